"""Which expiries and tenors of a structure are quoted, and not extrapolated.

QuantLib gives a value before a structure's first row without complaint, and a handle does not say
where that row is. So it is found from the shape of QuantLib's interpolation.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import QuantLib as ql

from ..core.dates import CALENDAR, period, to_tenor, today
from ..errors import SofrSmileError, explained, warn
from .source import SAME_DAYS, Source

YEARLY = tuple(f"{n}Y" for n in range(1, 11))
# On four real cubes and matrices, these replicate the whole grid's convexity to 2%.
_EXPIRIES = "3M", "6M", "9M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y"
_TENORS = "1Y", "2Y", "3Y", "5Y"
_HIDDEN_GRID = (
    "A handle hides its own grid, so the usual swaptions are read. If its grid is sparser than "
    "that, they are interpolated, which can move the convexity by a fifth or more. Give the "
    "cube or matrix itself, or give its own `expiries` and `tenors`."
)
_ACROSS = ql.Period("1Y")  # the other side of the swaptions that are searched for a bend


def cap_tenors(source: Source, tenors: Any) -> list[str]:
    """A flat surface's caps: those asked for; or else its own, or the yearly ones in its range."""
    structure = source.structure
    if hasattr(structure, "optionTenors"):
        return _asked_or_own(source, "tenors", tenors, list(map(str, structure.optionTenors())))
    if tenors is not None:
        return source.tenors(tenors, [])
    with explained("The structure's first tenor cannot be found", "Give `tenors`."):
        start = _spline_start(source)
    return _from(start, "tenors", source.tenors(None, YEARLY))


def swaption_grid(source: Source, expiries: Any, tenors: Any) -> list[tuple[str, str]]:
    """The pairs asked for; or else the structure's own, or the usual ones that it surely covers."""
    structure = source.structure
    tenors = tenors if tenors is None else source.tenors(tenors, [])
    if hasattr(structure, "optionDates"):
        expiries = _asked_or_own(source, "expiries", expiries, _own_expiries(structure))
        usual = list(map(str, structure.swapTenors()))
        tenors = tenors if tenors is None else _asked_or_own(source, "tenors", tenors, usual)
    elif structure.maxDate() == ql.Date.maxDate():  # a constant
        expiries, usual = source.tenors(expiries, _EXPIRIES), list(_TENORS)
    else:
        own = _covered(source, "expiries", _EXPIRIES) if expiries is None else []
        usual = _covered(source, "tenors", _TENORS) if tenors is None else []
        if own or usual:
            warn(_HIDDEN_GRID)
        expiries = source.tenors(expiries, own)
    return [(e, tenor) for e in expiries for tenor in source.tenors(tenors, usual, after=e)]


def _asked_or_own(source: Source, side: str, asked: Any, own: list[str]) -> list[str]:
    """With a warning if any that were asked for come before the structure's first."""
    tenors, first = source.tenors(asked, own), today() + period(to_tenor(own[0]))
    if early := [one for one in tenors if today() + period(one) < first - SAME_DAYS // 2]:
        warn(f"The structure's {side} start at {own[0]}, so {', '.join(early)} is extrapolated.")
    return tenors


def _own_expiries(structure: Any) -> list[str]:
    """A matrix that was built on dates has tenors of no length, so its dates are named instead."""
    if all(tenor.length() for tenor in structure.optionTenors()):
        return list(map(str, structure.optionTenors()))
    return [_tenor_to(date) for date in structure.optionDates() if date > today()]


def _tenor_to(date: ql.Date) -> str:
    days = date - today()
    months = round(days * 12 / 365.25)
    if months and abs(today() + ql.Period(months, ql.Months) - date) <= SAME_DAYS / 2:
        return f"{months}M"
    return f"{days}D" if days <= 1200 else f"{round(days / 7)}W"


def _covered(source: Source, side: str, usual: Sequence[str]) -> list[str]:
    """Those of the usual expiries or tenors that do not come before a hidden matrix's first."""
    structure = source.structure

    def point(months: int) -> tuple[float, float, float]:
        step = ql.Period(months, ql.Months)
        expiry, tenor = (step, _ACROSS) if side == "expiries" else (_ACROSS, step)
        # A cube's swap rate has no value on a SOFR holiday, which its own calendar may lack.
        date = CALENDAR.adjust(structure.optionDateFromTenor(expiry), ql.Preceding)
        section = source.section(date, tenor, True)
        atm = section.atmLevel() if abs(section.atmLevel()) < 1 else math.nan
        time = structure.timeFromReference(date) if side == "expiries" else months / 12
        held = atm if section.maxStrike() > 1 else math.nan  # only a formula holds its forward
        return time, section.volatility(0.04 if math.isnan(atm) else atm), held

    last = round((structure.maxDate() - today()) * 12 / 365.25) if side == "expiries" else None
    with explained(f"The structure's first {side} cannot be found", f"Give `{side}`."):
        start = _latest_start(point, last)
    return _from(start, side, usual)


def _from(start: int | None, side: str, usual: Sequence[str]) -> list[str]:
    """The usual tenors from the month `start`, which is None if it is not known."""
    hidden = f"A handle or curve hides its own {side}"
    remedy = f"Give the matrix or surface itself, or give its own as `{side}`."
    if start is None:
        warn(f"{hidden}, so {', '.join(usual)} are read, and may be extrapolated. {remedy}")
        return list(usual)
    early = [tenor for tenor in usual if period(tenor) < ql.Period(start, ql.Months)]
    if early and len(early) == len(usual):
        raise SofrSmileError(f"{hidden}, and they may all lie beyond {early[-1]}. {remedy}")
    if early:
        warn(f"{hidden}. It may start after {', '.join(early)}, which is left out. {remedy}")
    return list(usual[len(early) :])


def _latest_start(point: Callable[[int], tuple[float, ...]], last: int | None) -> int | None:
    """The latest month in which a matrix can start, if its shape shows that.

    A matrix is linear between its rows. Before the first it is either level, so that it first bends
    on that row; or it carries on the line from the second, where it then first bends. A SABR
    cube holds its parameters and its forward level, which leaves its volatility a slight slope.
    """
    (t0, v0, forward), (t1, v1, next_forward) = point(1), point(2)
    slope = (v1 - v0) / (t1 - t0)
    is_level = abs(slope) < 1e-9 or abs(forward - next_forward) < 1e-14
    # A later start would leave out all the usual ones anyway.
    for months, later in pairwise([2, *range(3, 90, 3)]):
        t, v, _ = point(later)
        if abs(v0 + slope * (t - t0) - v) > 1e-8:
            return months if is_level else _row_before(months)
    return None if is_level or last is None else _row_before(last)


def _row_before(months: int) -> int:
    """The latest month of the row before this one. Beyond a year, rows are a year apart or more."""
    return months - 3 if months <= 12 else max(months - 12, 12)


def _spline_start(source: Source) -> int | None:
    """The month of a flat surface's first cap, unless the surface is a straight line in time.

    It is a natural spline, whose first cubic is carried back. That has no curvature at the start.
    """
    times, strike = np.array([1, 2, 3, 4]) / 20, source.nearest(0.04)  # before any cap ends
    vols = [source.structure.volatility(time, strike, True) for time in times.tolist()]
    first, second = np.diff(vols, 2)
    if abs(second - first) < 1e-14:
        return None
    return round(12 * (times[1] - first / (second - first) / 20))
