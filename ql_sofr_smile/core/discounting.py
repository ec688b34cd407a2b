"""Reading a user's curve, always by date."""

from typing import TypeAlias

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from ..errors import SofrSmileError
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
    try:
        first = curve.referenceDate().serialNumber()
        if first > now + 5:
            raise RuntimeError(f"it starts on {curve.referenceDate().ISO()}, not {today().ISO()}")
        nights = np.append(now, days)
        logs = np.log([curve.discount(ql.Date(max(int(day), first))) for day in nights])
        if first > now:
            logs += np.minimum(nights - first, 0) * np.log(curve.discount(ql.Date(first + 1)))
    except RuntimeError as error:
        raise SofrSmileError(
            f"{what} cannot be read from the curve: {error}. "
            "Check the evaluation date, and extend the curve or enable its extrapolation."
        ) from None
    return np.exp(np.interp(serials, days, logs[1:]) - logs[0])
