"""Reading the parts of a row that several tables share."""

import re
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import TypeVar

import QuantLib as ql

from ..core.dates import period, to_tenor
from ..instruments.conventions import SWAP
from .layouts import CAP_TICKER, LAST_TRADE, SWAP_TICKER
from .tables.cells import Cell, is_number, read_dates
from .tables.header import name_of, words
from .tables.sheet import Record, Sheet

# Vendors roll and adjust a far date in their own ways, or give the last payment as the end.
_SLACK_DAYS = 7

_to_tenor = lru_cache(maxsize=1024)(to_tenor)  # a cube repeats a few tenors thousands of times

_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")


def given(record: Record, name: str) -> bool:
    """Whether the row has a value under this field."""
    return name in record and not record[name].is_empty


def check_dates(
    sheet: Sheet, line: int, name: str, expected: ql.Date, slack: int = _SLACK_DAYS
) -> None:
    """Refuse a "start" or "end" in an unused column that differs from the one assumed."""
    for cell in (cell for term, cell in sheet.dates.get(line, ()) if term == name):
        if all(abs(read_dates([cell], first)[cell] - expected) > slack for first in (True, False)):
            raise cell.error(
                f"the {name} is {cell.text}, but the row would be read with its {name} on "
                f"{expected.ISO()}. Forward starts and other dates of your own are not covered. "
                "Remove the row, or the column if it means something else."
            )


def check_from_spot(sheet: Sheet, line: int, date: ql.Date, tenors: Sequence[str]) -> None:
    """The same for a swap or a cap with one tenor, or a swaption with an expiry and a tenor."""
    if line not in sheet.dates:
        return
    start, slack = SWAP.spot(date), 0
    stated = [read_dates([c], first)[c] for _, c in sheet.dates[line] for first in (True, False)]
    if len(tenors) > 1 and start not in stated:  # a swaption may give spot, or its swap's start
        start, slack = start + period(tenors[0]), _SLACK_DAYS
    check_dates(sheet, line, "start", start, slack)
    check_dates(sheet, line, "end", start + period(tenors[-1]), _SLACK_DAYS)


def from_exchange(sheet: Sheet) -> bool:
    """Whether the table is laid out as CME's settlement file."""
    return sheet.is_headed("month", "mmy")


def value_cells(sheet: Sheet, record: Record, name: str) -> Record:
    """The row's price or rate, bid and ask. A last trade may be stale, so two sides outrank it."""
    cells = {field: record[field] for field in (name, "bid", "ask") if given(record, field)}
    heading = re.sub("calls?|puts?", "", name_of(sheet.headings.get(name, "")))
    if len(cells) == 3 and heading in LAST_TRADE.split():
        del cells[name]
    return cells


def tenor(cell: Cell, unit: str = "") -> str:
    """The tenor in a cell. `unit` is that of a bare number."""
    text = cell.text.replace(",", ".").replace("-", " ")
    if match := SWAP_TICKER.fullmatch(text) or CAP_TICKER.fullmatch(text):
        # 2Z is two weeks, and 1F a year and six months.
        months = 12 * int(match["years"] or 0) + ord((match["months"] or "@").upper()) - ord("@")
        text = f"{months}M" if months else f"{match.groupdict().get('weeks') or 0}W"
    elif is_number(cell.text):
        text = _from_years(cell.number()) if unit == "years" else f"{cell.text}{unit}"
    with cell.blamed():
        return _to_tenor(text)


def _from_years(years: float) -> str:
    """A fraction such as 0.083 or 0.019 is a month or a week, rounded."""
    for count, unit in ((12 * years, "M"), (365 / 7 * years, "W")):
        if round(count) and abs(count - round(count)) < 0.07 and (unit == "M" or count < 4):
            return f"{round(count)}{unit}"
    return f"{years:g} years"


def tenor_unit(sheet: Sheet, name: str) -> str:
    """The unit of a column's bare numbers: from its heading, or years if some are fractions."""
    stated = {"years", "months"} & set(words(sheet.headings.get(name, "")))
    numbers = {cell.number() for cell in sheet.cells(name) if is_number(cell.text)}
    could_be_months = numbers & {18, 24, 36, 60, 120} and 20 not in numbers
    return "".join(stated) or "years" * (any(n % 1 for n in numbers) and not could_be_months)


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
