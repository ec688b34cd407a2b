"""Reading the parts of a row that several tables share."""

import re
from collections.abc import Hashable, Iterable
from typing import TypeVar

import QuantLib as ql

from ..core.dates import to_tenor
from ..instruments.contract import MONTH_CODES
from .cells import Cell, is_number, month_number
from .layouts import LAST_TRADE, OPTION_TICKER, SWAP_TICKER
from .sheet import Record, Sheet

_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")
OPTION_TYPES = {
    "c": ql.Option.Call,
    "call": ql.Option.Call,
    "p": ql.Option.Put,
    "put": ql.Option.Put,
}
_FIX_TYPES = {"1": ql.Option.Call, "0": ql.Option.Put}


def given(record: Record, name: str) -> bool:
    """Whether the row has a value under this field."""
    return name in record and not record[name].is_empty


def weight(record: Record) -> float:
    """The row's weight in the fit."""
    return record["weight"].number() if given(record, "weight") else 1.0


def from_exchange(sheet: Sheet) -> bool:
    """Whether the table is laid out as CME's settlement file."""
    return sheet.is_headed("month", "mmy")


def value_cells(sheet: Sheet, record: Record, name: str) -> Record:
    """The row's price or rate, bid and ask. A last trade may be stale, so two sides outrank it."""
    cells = {field: record[field] for field in (name, "bid", "ask") if given(record, field)}
    if len(cells) == 3 and sheet.is_headed(name, LAST_TRADE):
        del cells[name]
    return cells


def tenor(cell: Cell, unit: str = "") -> str:
    """The tenor in a cell. `unit` is that of a bare number."""
    text = cell.text.replace(",", ".").replace("-", " ") + unit * is_number(cell.text)
    if match := SWAP_TICKER.fullmatch(text):  # 2Z is two weeks, and 1F a year and six months
        months = 12 * int(match[2] or 0) + (ord(match[3].upper()) - ord("A") + 1 if match[3] else 0)
        text = f"{match[1]}W" if match[1] else f"{months}M"
    with cell.blamed():
        return to_tenor(text)


def symbol(record: Record, key: str = "contract") -> str:
    """The row's symbol, joined from a product, month and year where those stand apart."""
    product = record[key].text
    if len(product) > 3 or not given(record, "month"):
        return product
    text = " ".join(record[name].text for name in ("month", "year") if given(record, name))
    if match := re.fullmatch(r"(20\d\d)-?(\d\d)(-?\d\d|[.,]0)?", text):
        year, month = match[1], int(match[2])
    elif match := re.fullmatch(r"([a-z]+|\d\d?)[-/ ]*(\d\d|20\d\d)", text, re.I):
        name, year = match[1].upper().replace("JLY", "JUL"), match[2]
        month = int(name) if is_number(name) else month_number(name) or MONTH_CODES.find(name) + 1
    if not (match and 1 <= month <= 12):
        raise record["month"].error(f"{text!r} is not a contract month. Write one such as 202512.")
    return f"{product}{MONTH_CODES[month - 1]}{year[-2:]}"


def option(sheet: Sheet, record: Record, key: str) -> tuple[str, int, float]:
    """An option's code, type and strike, from their columns or from a Bloomberg ticker."""
    if match := OPTION_TICKER.fullmatch(record[key].text):
        return match[1], OPTION_TYPES[match[2].lower()], float(match[3].replace(",", "."))
    if not (given(record, "type") and given(record, "strike")):
        raise record[key].error(
            "an option needs a type, C or P, and a strike. Add what is missing."
        )
    types = OPTION_TYPES | (_FIX_TYPES if from_exchange(sheet) else {})
    if (kind := record["type"].text.lower()) not in types:
        raise record["type"].error(f"the option type is {record['type'].text!r}. Write C or P.")
    return symbol(record, key), types[kind], record["strike"].number()


def distinct(sheet: Sheet, quotes: Iterable[tuple[_Key, _Value, Cell, str]]) -> dict[_Key, _Value]:
    """Each (key, value, cell, label) by key. A repeat is reported if it agrees, else refused."""
    found: dict[_Key, tuple[_Value, Cell]] = {}
    for key, value, cell, label in quotes:
        earlier, place = found.setdefault(key, (value, cell))
        if earlier != value:
            raise cell.error(
                f"{label} is repeated, and disagrees with the quote on line {place.line}. Keep one."
            )
        if place is not cell:
            sheet.skip(cell, f"repeated from line {place.line}", label)
    return {key: value for key, (value, _) in found.items()}
