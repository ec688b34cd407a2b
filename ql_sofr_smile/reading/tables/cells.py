"""Lines of cells, and the numbers and dates in them as people write them."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

import QuantLib as ql

from ...core.dates import to_date
from ...errors import SofrSmileError
from ...instruments.contract import SofrContract

Line = tuple[int, list[str]]
"""A row's number, from 1, and its cells."""

UNSAVED = "#UNSAVED"
"""Stands for a workbook's formula that has no saved value."""

THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose mark may part thousands, or may be a decimal one."""

_EMPTY = re.compile(
    r"|[-.?]+|#?n/?a\b.*|#(value|ref|name|div/0|num|null)[!?]|null|none|nan|nd", re.I
)
_UNREADABLE = re.compile(r"\?+|#(?!.*not applicable)(n/?a\b.*|[a-z/0_]+[!?]|#+)|err:\d+", re.I)
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,3})?) ?(%|bps?)?", re.I)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"({'|'.join(_MONTHS)})[a-z]*\.?"
_TIME = r"(?:[t ,]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:[a-z]{1,4}|[-+]\d\d:?\d\d)?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]? )?"
_DAY = r"(\d{1,2})(?:st|nd|rd|th)?"
_DATE_FORMS = {
    "ymd": r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})",
    "compact": r"(20\d\d)(\d\d)(\d\d)",
    "dby": rf"{_DAY}[-/. ]*{_MONTH}[-/, ]*(\d{{4}}|\d\d)",
    "bdy": rf"{_MONTH}[-/ ]*{_DAY}[-/, ]+(\d{{4}}|\d\d)",
    "either": r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)",
    "serial": r"([45]\d{4})(?:[.,]\d+)?",
}
_FORMS_IN_TEXT = "ymd", "compact", "dby", "bdy", "either"  # a serial could be any number
_DATES = {form: re.compile(_WEEKDAY + text + _TIME, re.I) for form, text in _DATE_FORMS.items()}
_MARKS = {
    **dict.fromkeys(map(ord, "−–—"), "-"),
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a")),
}


class Page(NamedTuple):
    """One way to see a source as lines: under one separator, or one sheet of a workbook."""

    name: str
    lines: Callable[[], Iterator[Line]]
    kind: str = "text"  # or "workbook"; from Python, "frame", "series" or "pairs"
    label: str = ""  # a Series' name, or a sheet's
    hidden: bool = False
    # The line and column of each formula that awaits recalculation, once the lines are read.
    unverified: Collection[tuple[int, int]] = ()


class Exact(str):
    """A number that came typed, so that its point is known to be a decimal point."""


def to_text(value: object) -> str:
    """A Python value as a cell's text."""
    if isinstance(value, ql.Quote | ql.QuoteHandle):
        value = value.value() if value.isValid() else None
    if value is None or str(value) in ("NaT", "<NA>"):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return Exact(repr(float(value)).removesuffix(".0"))
    if isinstance(value, ql.Date):
        return value.ISO()
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, tuple):  # a (product, month, year)
        value = SofrContract.parse(value)
    return value.symbol if isinstance(value, SofrContract) else str(value)


def cleaned(cells: list[str]) -> list[str]:
    """A row's cleaned cells, less any blank ones at its end."""
    texts = [clean(cell) for cell in cells]
    while texts and not texts[-1]:
        texts.pop()
    return texts


@lru_cache(maxsize=4096, typed=True)  # a cube repeats its dates, tenors and strikes
def clean(text: str) -> str:
    """A cell without the padding, marks and text guards that spreadsheets add."""
    if isinstance(text, Exact):
        return text
    text = " ".join(unicodedata.normalize("NFKC", text).translate(_MARKS).split())
    if match := re.fullmatch(r"\(([\d.,]+ ?%?)\)|([\d.,]+)-", text):  # an accountant's minus
        return f"-{match[1] or match[2]}"
    guarded = re.fullmatch(r"=?\"(.*)\"|'(.*?)'?", text)
    return (guarded[1] or guarded[2] or "").strip() if guarded else text


class CellError(SofrSmileError):
    """An error that already points to its cell."""


class Cell(NamedTuple):
    """A cell's text, and where it stands."""

    text: str
    source: str
    line: int
    column: int

    @property
    def place(self) -> str:
        """The file, line and cell, for messages."""
        return f"{self.source}, line {self.line}, cell {self.column + 1}"

    @property
    def is_empty(self) -> bool:
        """Whether the cell is blank, or holds a vendor's mark for no value."""
        return bool(_EMPTY.fullmatch(self.text))

    @property
    def is_unreadable(self) -> bool:
        """Whether a value was meant to be here, and a spreadsheet or a feed failed to give it."""
        return bool(_UNREADABLE.fullmatch(self.text))

    def error(self, problem: str) -> SofrSmileError:
        """An error that points here."""
        return CellError(f"{self.place}: {problem}")

    def check_saved(self, what: str) -> None:
        """Refuse a workbook's formula that was never worked out."""
        if self.text == UNSAVED:
            raise self.error(
                f"the {what} is a formula with no saved value, or only the 0 that a program leaves "
                "in its place. Recalculate the workbook in a spreadsheet program and save it, or "
                "paste the values."
            )

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Point any error of the library's inside the block here."""
        try:
            yield
        except CellError:
            raise
        except SofrSmileError as error:
            raise self.error(str(error)) from None

    def measure(self) -> tuple[Decimal, str]:
        """The number, and its own unit: "%", "bp" or "".

        No price, rate or volatility reaches a thousand with decimals, so a comma is a decimal one.
        """
        if not (found := _measure(self.text)):
            raise self.error(f"{self.text!r} is not a number. Correct it, or remove the row.")
        return found

    def number(self) -> float:
        """A plain number, such as a price."""
        value, unit = _measure(self.text.removesuffix("s")) or self.measure()  # s is for "settled"
        if unit:
            raise self.error(
                f"{self.text!r} has a unit. Give a plain number; for a future, a price."
            )
        return float(value)

    def amount(self, decimal_mark: str | None) -> float:
        """A quantity, which may have thousands marks, brackets for minus, or k, m or bn."""
        text = re.sub(r"[ '’$]", "", self.text.lower())
        match = re.fullmatch(r"(\((?=.*\)$)|[-+])?(\d[\d.,]*(?:e\+?\d\d?)?)(k|mm?|bn)?\)?", text)
        digits = match[2] if match else ""
        if isinstance(self.text, Exact):
            decimal_mark = "."
        values = {
            float(digits.replace(group, "").replace(point, "."))
            for point, group in (".,", ",.")
            if re.fullmatch(rf"([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d+)(\{point}\d*)?(e.*)?", digits)
            and (decimal_mark in (None, point) or not THOUSANDS.fullmatch(digits))
        }
        if not (match and values):
            raise self.error(f"{self.text!r} is not a quantity. Write one such as -250 or 25m.")
        if len(values) > 1:
            raise self.error(
                f"{self.text!r} could be {min(values):g} or {max(values):g}. "
                "Write it without a thousands mark."
            )
        scale = {None: 1, "k": 1e3, "m": 1e6, "mm": 1e6, "bn": 1e9}[match[3]]
        return values.pop() * scale * (-1 if match[1] in ("(", "-") else 1)


@lru_cache(maxsize=4096)  # each number is looked at by several checks
def _measure(text: str) -> tuple[Decimal, str] | None:
    match = _NUMBER.fullmatch(text)
    return (Decimal(match[1].replace(",", ".")), (match[2] or "").lower()[:2]) if match else None


def is_number(text: str) -> bool:
    """Whether `Cell.measure` would read this."""
    return bool(_measure(text))


def is_date(text: str) -> bool:
    """Whether this has the form of a date."""
    return any(pattern.fullmatch(text) for pattern in _DATES.values())


def is_real_date(cell: Cell) -> bool:
    """Whether the calendar has this date, with either the day or the month first."""
    try:
        return bool(read_dates([cell], day_first=True))
    except SofrSmileError:
        return False


def without_dates(text: str) -> str:
    """A title or a file's name, less any dates in it."""
    forms = (_DATE_FORMS[form] for form in _FORMS_IN_TEXT)
    return re.sub(rf"(?i)(?<!\d)(?:{'|'.join(forms)})(?!\d)", "", text)


def without_time(text: str) -> str:
    """A date, less any time of day."""
    return re.sub(f"(?i){_TIME}$", "", text)


def month_number(name: str) -> int:
    """1 to 12 for an English month's name, and 0 for anything else."""
    short = name[:3].lower().replace("jly", "jul")  # CME's July
    return _MONTHS.index(short) + 1 if short in _MONTHS else 0


def read_dates(cells: Sequence[Cell], day_first: bool | None) -> dict[Cell, ql.Date]:
    """Each cell's date, in the order of day and month that they force, or else `day_first`."""
    either = [(c, int(m[1]), int(m[2])) for c in cells if (m := _DATES["either"].fullmatch(c.text))]
    forced = {
        first > 12: cell for cell, first, second in reversed(either) if max(first, second) > 12
    }
    if len(forced) > 1:
        raise forced[True].error(
            f"{forced[True].text!r} has the day first, but {forced[False].text!r} on line "
            f"{forced[False].line} has the month first. Write the dates as YYYY-MM-DD."
        )
    order = next(iter(forced), day_first)
    if order is None and (open_cells := [cell for cell, a, b in either if a != b]):
        raise open_cells[0].error(
            f"{open_cells[0].text!r} is ambiguous: the day or the month could come first. Write "
            "the dates as YYYY-MM-DD, or give --day-first or --month-first (day_first in Python)."
        )
    return {cell: _date(cell, bool(order)) for cell in cells}


def both_ways(cell: Cell) -> list[ql.Date]:
    """The cell's date with the day first and with the month first, wherever it could be either."""
    return [read_dates([cell], day_first)[cell] for day_first in (True, False)]


def _date(cell: Cell, day_first: bool) -> ql.Date:
    for form, pattern in _DATES.items():
        if not (match := pattern.fullmatch(cell.text)):
            continue
        if form == "serial":
            return ql.Date(int(match[1]))
        parts = [month_number(part) or int(part) for part in match.groups()]
        if form in ("ymd", "compact"):
            year, month, day = parts
        elif form == "dby" or (form == "either" and day_first):
            day, month, year = parts
        else:
            month, day, year = parts
        try:
            return to_date(datetime.date(year + 2000 * (year < 100), month, day))
        except ValueError:
            break
    raise cell.error(f"{cell.text!r} is not a date. Write it as YYYY-MM-DD.")


def date_within(text: str) -> ql.Date | None:
    """The one date, if there is exactly one, that a title or a file's name plainly holds."""
    found: set[ql.Date] = set()
    for form in _FORMS_IN_TEXT:
        start = r"(?<!\d)" if form in ("ymd", "compact") else r"(?<![a-z\d])"  # not the 3 of SR3
        for match in re.finditer(rf"{start}(?:{_DATE_FORMS[form]})(?!\d)", text, re.I):
            if re.search(r"20\d\d", match[0]):  # "Mar 24 25" is more likely two contracts
                try:
                    found.update(read_dates([Cell(match[0], text, 0, 0)], None).values())
                except SofrSmileError:
                    continue
    return found.pop() if len(found) == 1 else None
