"""Reading the parts of a row that several tables share."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import accumulate
from operator import add
from typing import TypeVar

import QuantLib as ql

from ..core.dates import period, to_tenor
from ..instruments.conventions import SWAP
from .layouts import CAP_TICKER, LAST_TRADE, SETTLEMENT, SWAP_TICKER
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


def optional(record: Record, name: str, blanks: str = "-") -> Cell | None:
    """The cell of a field that has a default. A blank asks for it, but n/a or NaN may be a loss."""
    if given(record, name):
        return record[name]
    if name in record and record[name].text.strip(blanks):
        raise record[name].error(
            f"the {name} is {record[name].text}. Give it, or empty the cell if there is none."
        )
    return None


def is_near(cell: Cell, expected: Iterable[ql.Date], slack: int = _SLACK_DAYS) -> bool:
    """Whether the cell has about one of these dates, with either its day or its month first."""
    stated = [read_dates([cell], day_first)[cell] for day_first in (True, False)]
    return any(abs(date - own) <= slack for date in expected for own in stated)


def check_from_spot(sheet: Sheet, line: int, date: ql.Date, tenors: Sequence[str]) -> None:
    """Refuse a date in an unused column that differs from the one assumed.

    A swap or a cap has one tenor. A swaption has an expiry and a tenor, and either its option or
    its swap may be what starts or ends.
    """
    for name, cell in sheet.dates.get(line, ()):
        dates = list(accumulate(map(period, tenors), add, initial=SWAP.spot(date)))
        expected = dates[:-1] if name == "start" else dates[1:]
        if not any(is_near(cell, [day], _SLACK_DAYS * (day != dates[0])) for day in expected):
            raise cell.error(
                f"the {name} is {cell.text}, but the row would be read with its {name} on "
                f"{' or '.join(day.ISO() for day in expected)}. Forward starts and other dates of "
                "your own are not covered. Correct the row, or remove it."
            )


def from_exchange(sheet: Sheet) -> bool:
    """Whether the table is laid out as CME's settlement file."""
    return sheet.is_headed("month", "mmy")


def value_cells(
    sheet: Sheet, record: Record, name: str, read: Callable[[str, Cell], float], label: str
) -> Record:
    """The row's price or rate, bid and ask, less a value that the two sides outrank.

    They outrank a last trade or a close, which may be stale, and any value outside them but a
    settlement. `label` names the quote in the note that says so.
    """
    cells = {field: record[field] for field in (name, "bid", "ask") if given(record, field)}
    heading = re.sub("calls?|puts?", "", name_of(sheet.headings.get(name, "")))
    if len(cells) == 3 and heading in LAST_TRADE.split():
        del cells[name]
    if len(cells) < 3 or not all(is_number(cell.text.rstrip("s")) for cell in cells.values()):
        return cells
    value, bid, ask = (read(field, cell) for field, cell in cells.items())
    is_outside = not min(bid, ask) <= value <= max(bid, ask)
    if bid and ask and (is_outside or heading == "close"):  # a side of 0 is no side
        said = f"the {heading or name}, {cells[name].text},"
        spread = f"the bid and ask, {cells['bid'].text} and {cells['ask'].text}"
        if heading in SETTLEMENT.split():
            sheet.skip(cells[name], f"{said} is used, though it lies outside {spread}", label)
        else:
            sheet.skip(cells.pop(name), f"{said} gives way to the middle of {spread}", label)
    return cells


def tenor(cell: Cell, unit: str = "") -> str:
    """The tenor in a cell. `unit` is that of a bare number."""
    text = cell.text.replace(",", ".").replace("-", " ")
    if match := SWAP_TICKER.fullmatch(text) or CAP_TICKER.fullmatch(text):
        # 2Z is two weeks, and 1F a year and six months.
        months = 12 * int(match["years"] or 0) + ord((match["months"] or "@").upper()) - ord("@")
        text = f"{months}M" if months else f"{match.groupdict().get('weeks') or 0}W"
    elif is_number(cell.text):
        if not unit:
            raise cell.error(
                f"the tenor or maturity {cell.text} has no unit. Write it as in 5Y or 6M, or end "
                "the heading with _years or _months."
            )
        text = _from_years(cell.number()) if unit == "years" else f"{cell.text}{unit}"
    with cell.blamed():
        return _to_tenor(text)


def _from_years(years: float) -> str:
    """A fraction such as 0.083 or 0.019 is a month or a week, rounded."""
    for count, unit in ((12 * years, "M"), (365 / 7 * years, "W")):
        if round(count) and abs(count - round(count)) < 0.07 and (unit == "M" or count < 4):
            return f"{round(count)}{unit}"
    return f"{years:g} years"


def stated_tenor_unit(sheet: Sheet, name: str) -> str:
    """Years or months, if the column's heading says so."""
    return "".join({"years", "months"} & set(words(sheet.headings.get(name, ""))))


def tenor_unit(sheet: Sheet, name: str) -> str:
    """The unit of a column's bare numbers: from its heading, or years if some are fractions."""
    numbers = {cell.number() for cell in sheet.cells(name) if is_number(cell.text)}
    could_be_months = numbers & {18, 24, 36, 60, 120} and 20 not in numbers
    are_years = any(n % 1 for n in numbers) and not could_be_months
    return stated_tenor_unit(sheet, name) or "years" * are_years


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
