"""Reading the parts of a row that several tables share."""

import math
import re
from collections.abc import Callable
from functools import lru_cache

from ..core.dates import to_tenor
from ..errors import SofrSmileError
from .layouts import CAP_TICKER, SETTLEMENT, SWAP_TICKER
from .tables.cells import Cell, is_number
from .tables.header import name_of, words
from .tables.sheet import Record, Sheet
from .tables.unused import LAST_TRADE

Impossible = tuple[Cell, str, SofrSmileError]  # with the quote's name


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


def note_zero(sheet: Sheet, key: Cell, what: str) -> None:
    """Remark on an unlikely 0, which pandas passes on from a workbook that was never calculated."""
    sheet.skip(key, f"{what} of 0 is used, but may stand for a missing value")


def from_exchange(sheet: Sheet) -> bool:
    """Whether the table is laid out as CME's settlement file."""
    return sheet.is_headed("month", "mmy")


def is_cabinet(cell: Cell) -> bool:
    """Whether an option's price is the exchange's word for next to nothing."""
    return cell.text.lower() in ("cab", "cabinet")


def value_cells(
    sheet: Sheet,
    record: Record,
    name: str,
    read: Callable[[str, Cell], float],
    label: str,
    widest: float = math.inf,
) -> Record:
    """The row's price or rate, bid and ask, less a value that the two sides outrank.

    They outrank a last trade or a close, which may be stale, and any value outside them but a
    settlement. One side alone outranks nothing, but a value beyond it is noted too, under `label`.
    A screen shows 0 for a side with no order, so 0 counts only within `widest` of the other side.
    """
    cells = {field: record[field] for field in (name, "bid", "ask") if given(record, field)}
    numbers = {key for key, c in cells.items() if is_number(c.text.rstrip("s")) or is_cabinet(c)}
    sides = {side: read(side, cells[side]) for side in numbers - {name}}
    if not 0 < max(map(abs, sides.values()), default=0) <= widest:
        cells = {field: cell for field, cell in cells.items() if sides.get(field) != 0}
    heading = re.sub("calls?|puts?", "", name_of(sheet.headings.get(name, "")))
    if len(cells) == 3 and heading in LAST_TRADE.split():
        del cells[name]
    if name not in cells or cells.keys() - numbers:
        return cells
    bid, ask = sides.get("bid"), sides.get("ask")
    low, high = sorted([bid or -math.inf, ask or math.inf])  # swaps are quoted either way round
    if (bid and ask and heading == "close") or not low <= read(name, cells[name]) <= high:
        said = f"the {heading or name}, {cells[name].text},"
        shown = " and ".join(record[s].text if s in sides else "none" for s in ("bid", "ask"))
        spread = f"the bid and ask, {shown}"
        if bid and ask and heading not in SETTLEMENT.split():
            sheet.skip(cells.pop(name), f"{said} gives way to the middle of {spread}", label)
        else:
            sheet.skip(cells[name], f"{said} is used, though it lies outside {spread}", label)
    return cells


def tenor(cell: Cell, unit: str = "") -> str:
    """The tenor in a cell. `unit` is that of a bare number."""
    try:
        return _tenor(cell.text, unit)
    except SofrSmileError as error:
        raise cell.error(str(error)) from None


@lru_cache(maxsize=1024)  # a cube repeats a few tenors thousands of times
def _tenor(written: str, unit: str) -> str:
    text = written.replace(",", ".").replace("-", " ")
    if match := SWAP_TICKER.fullmatch(text) or CAP_TICKER.fullmatch(text):
        # 2Z is two weeks, and 1F a year and six months.
        months = 12 * int(match["years"] or 0) + ord((match["months"] or "@").upper()) - ord("@")
        text = f"{months}M" if months else f"{match.groupdict().get('weeks') or 0}W"
    elif re.fullmatch(r"\d+\.?\d*|\.\d+", text):
        if not unit:
            raise SofrSmileError(
                f"the tenor or maturity {written} has no unit. Write it as in 5Y or 6M, or end the "
                "heading with _years or _months."
            )
        text = _from_years(float(text)) if unit == "years" else f"{text}{unit}"
    return to_tenor(text)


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


def leave_out(sheet: Sheet, impossible: list[Impossible], what: str, unit_is_suspect: bool) -> None:
    """Name the odd impossible quote. If the fault may lie with the whole table, refuse that."""
    for cell, label, error in impossible:
        if unit_is_suspect or len(impossible) >= len(sheet.quotes):
            raise cell.error(str(error))
        sheet.skip(cell, f"an impossible {what}, {cell.text}", label)
