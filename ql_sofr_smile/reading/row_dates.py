"""Checking the dates in a row's other columns against those that its symbol or tenor implies."""

from collections.abc import Sequence
from itertools import accumulate
from operator import add

import QuantLib as ql

from ..core.dates import period
from ..instruments.contract import SofrContract
from ..instruments.conventions import SWAP
from ..instruments.future_option import option_terms
from .layouts import GENERIC, GENERIC_CAUSE
from .tables.cells import Cell, both_ways
from .tables.sheet import Sheet

# Vendors roll and adjust a far date in their own ways, or give the last payment as the end.
SWAP_SLACK_DAYS = 7
_LISTED_SLACK_DAYS = 5  # less, since weekly options are seven days apart
_WEEKLIES_DAYS = 60  # weeklies expire on Fridays, and only the next few are listed
_NAMING = "A future is named by the month in which its period starts, not that in which it ends."
_OWN_EXPIRY = "A weekly or a mid-curve that is named by its future needs a column headed expiry."


def check_from_spot(sheet: Sheet, line: int, today: ql.Date, tenors: Sequence[str]) -> None:
    """For a swap or a cap; or a swaption, whose option or whose swap may be what starts or ends."""
    for name, cell in sheet.dates.get(line, ()):
        dates = list(accumulate(map(period, tenors), add, initial=SWAP.spot(today)))
        expected = dates[:-1] if name == "start" else dates[1:]
        slack = {day: 0 if day == dates[0] else SWAP_SLACK_DAYS for day in expected}
        if not any(abs(own - day) <= slack[day] for own in both_ways(cell) for day in expected):
            raise cell.error(
                f"the {name} is {cell.text}, but the row would be read with its {name} on "
                f"{' or '.join(day.ISO() for day in expected)}. Forward starts and other dates of "
                "your own are not covered. Correct the row, or remove it."
            )


def check_listed(
    sheet: Sheet,
    key: Cell,
    today: ql.Date,
    future: SofrContract,
    other_end: ql.Date | None = None,
    month: ql.Date | None = None,
) -> None:
    """For a future. `other_end` may stand for its end: an option's expiry, or a pack's end.

    A date may also be just a month. Any but an end may be the month that names the row, which is
    `month` or the future's; and any but a start may be the month in which an SR3 ends.
    """
    for name, cell in sheet.dates.get(key.line, ()):
        stated = both_ways(cell)
        if name.endswith("day") and min(stated) <= today + _LISTED_SLACK_DAYS:
            continue  # the date of the latest trade or price
        is_start = name in ("start", "first day")
        months = [] if name == "end" else [month or future.start]
        months += [future.end] if future.product == "SR3" and not is_start else []
        if any(_is_month_of(own, day) for own in stated for day in months):
            continue
        starts = future.start, max(future.start, today)  # screens start a running contract today
        expected = starts if is_start else (future.end, other_end or future.end)
        if not any(abs(own - day) <= _LISTED_SLACK_DAYS for own in stated for day in expected):
            cause = _OWN_EXPIRY if sheet.what == "options" else _NAMING
            raise cell.error(
                f"{cell.text} contradicts {key.text}, which stands for the period of "
                f"{future.symbol}, {future.start.ISO()} to {future.end.ISO()}. "
                f"{GENERIC_CAUSE if GENERIC.search(key.text) else cause} Correct the symbol or "
                "the date."
            )


def checked_expiry(
    sheet: Sheet, key: Cell, today: ql.Date, code: str, expiry: ql.Date | None
) -> ql.Date | None:
    """For a listed option. Returns its `expiry` if that is a weekly's, and not its code's own.

    A future's own symbol goes with any expiry. Under a mid-curve's or a serial's code, an expiry in
    another quarter would belong to another future.
    """
    code, listed, future = option_terms(code, today.serialNumber())
    if not expiry or (_is_month_of(expiry, listed) and not _may_be_weekly(sheet, expiry, today)):
        expiry = listed
    if code != future.symbol and ql.IMM.nextDate(expiry) != ql.IMM.nextDate(listed):
        raise key.error(
            f"the expiry contradicts {key.text}, which expires on {listed.ISO()}. Correct the code "
            "or the date. For a weekly, name its future."
        )
    check_listed(sheet, key, today, future, expiry, month=listed)
    return None if expiry == listed else expiry


def _may_be_weekly(sheet: Sheet, expiry: ql.Date, today: ql.Date) -> bool:
    """Only a near Friday may, and not in a column of several firsts of the month."""
    if expiry.weekday() != ql.Friday or expiry - today > _WEEKLIES_DAYS:
        return False
    cells = {cell.text: cell for cell in sheet.cells("expiry")}.values()
    return len(cells) < 2 or not all(1 in map(ql.Date.dayOfMonth, both_ways(c)) for c in cells)


def _is_month_of(stated: ql.Date, day: ql.Date) -> bool:
    """A spreadsheet stores a month such as Dec-26 as its first day, and pandas may use its last."""
    return stated in (ql.Date(1, day.month(), day.year()), ql.Date.endOfMonth(day))
