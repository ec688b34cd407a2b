"""Reading a user's curve, always by date."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from ..errors import SofrSmileError, explained, warn
from ..numerics.dynamics import Array
from .dates import today, today_serial

CurveLike: TypeAlias = ql.YieldTermStructure | ql.YieldTermStructureHandle | ql.OvernightIndex


def to_handle(curve: CurveLike) -> ql.YieldTermStructureHandle:
    """A handle on a curve, a handle, or a SOFR index's forecasting curve."""
    if isinstance(curve, ql.YieldTermStructureHandle):
        return curve
    if isinstance(curve, ql.YieldTermStructure):
        return ql.YieldTermStructureHandle(curve)
    if isinstance(curve, ql.OvernightIndex) and curve.name() == ql.Sofr().name():
        return curve.forwardingTermStructure()
    given = curve.name() if isinstance(curve, ql.Index) else f"a {type(curve).__name__}"
    raise SofrSmileError(
        f"The curve is {given}. Give a QuantLib yield curve, a handle on one, or a ql.Sofr index."
    )


def check_curve_date(curve: ql.YieldTermStructureHandle) -> int:
    """The serial number of the curve's own date, with a warning if it is an earlier day's curve."""
    date = curve.referenceDate()
    if date < today():
        warn(
            f"The curve is dated {date.ISO()}, before the evaluation date {today().ISO()}. Set the "
            "evaluation date to the quotes' own, or build the curve again."
        )
    return date.serialNumber()


def discounts(curve: ql.YieldTermStructureHandle, times: ArrayLike, what: str) -> Array:
    """Discount factors from today to model times, log-linear between midnights.

    Going through dates makes the curve's own day count irrelevant. If the curve starts at spot, its
    first night's rate covers the nights before.
    """
    if not curve:
        raise SofrSmileError(f"{what} needs a curve. Set model.curve, or link its handle.")
    now = today_serial()
    serials = now + np.round(np.asarray(times, float) * 365, 6)
    days = np.unique([np.floor(serials), np.ceil(serials)])
    remedy = "Check the evaluation date, and extend the curve or enable its extrapolation."
    with explained(f"{what} cannot be read from the curve", remedy):
        first = check_curve_date(curve)
        if first > now + 5:
            raise RuntimeError(f"it starts on {curve.referenceDate().ISO()}, not {today().ISO()}")
        nights = np.append(now, days)
        logs = np.log([curve.discount(ql.Date(max(int(day), first))) for day in nights])
        if first > now:
            logs += np.minimum(nights - first, 0) * np.log(curve.discount(ql.Date(first + 1)))
    return np.exp(np.interp(serials, days, logs[1:]) - logs[0])


class CurveValues(NamedTuple):
    """A curve as plain data. It gives the same discount factor on every date, up to 60 years."""

    serials: Sequence[int]
    discounts: Sequence[float]
    extrapolates: bool
    is_act_360: bool  # any other day count becomes Act/365, which changes reads by time

    @classmethod
    def read(cls, curve: ql.YieldTermStructureHandle, most_days: int = 60 * 366) -> "CurveValues":
        """The curve as it stands now, less the days that its neighbours imply."""
        remedy = "Activate its market, or set model.curve to None."
        with explained("The curve cannot be read, so it cannot be pickled", remedy):
            first, extrapolates = curve.referenceDate().serialNumber(), curve.allowsExtrapolation()
            own = min(curve.maxDate().serialNumber() - first, most_days)
            days = first + np.arange((most_days if extrapolates else own) + 1)
            factors = np.array([curve.discount(ql.Date(day)) for day in days.tolist()])
        bends = 1 + np.flatnonzero(np.abs(np.diff(np.log(factors), 2)) > 1e-14)
        kept = np.unique([0, *bends, len(days) - 1 if (bends >= own).any() else own])
        is_act_360 = curve.dayCounter() == ql.Actual360()
        return cls(days[kept].tolist(), factors[kept].tolist(), extrapolates, is_act_360)

    def handle(self) -> ql.YieldTermStructureHandle:
        """A frozen QuantLib curve with these values."""
        dates = [ql.Date(int(serial)) for serial in self.serials]
        day_count = ql.Actual360() if self.is_act_360 else ql.Actual365Fixed()
        curve = ql.DiscountCurve(dates, list(self.discounts), day_count)
        if self.extrapolates:
            curve.enableExtrapolation()
        return ql.YieldTermStructureHandle(curve)
