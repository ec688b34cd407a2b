"""Reading a volatility structure: its tenors, its strikes and its type of volatility."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from ..core.dates import TenorLike, period, to_tenor, today
from ..errors import SofrSmileError, explained
from ..instruments.bachelier import Strip
from ..numerics.dynamics import Array

OFFSETS_BP = (-200, -100, -50, 0, 50, 100, 200)
_MOST_NORMAL = 0.03  # no lognormal volatility is this low, and no normal one higher


class Source(NamedTuple):
    """A structure, with what the user says of it."""

    structure: Any
    curve: ql.YieldTermStructureHandle
    offsets: Sequence[float] | None
    volatility_type: int | None
    shift: float

    def tenors(self, given: Any, own: str, usual: Sequence[str], after: str = "") -> list[str]:
        """Those given; or else the structure's own, or the usual, as far as it and the curve go."""
        if given is not None:
            return [
                to_tenor(tenor) for tenor in ([given] if isinstance(given, TenorLike) else given)
            ]
        tenors, start = map(to_tenor, getattr(self.structure, own, lambda: usual)()), today()
        last = self.curve.maxDate() - start - 2  # in days; caps and swaps start at spot
        if after:
            last -= (start + period(after) - start) + 3
        else:
            last = min(last, self.structure.maxDate() - start + 7)
        return [tenor for tenor in tenors if start + period(tenor) - start <= last]

    def strikes(self, forward: float, smile: Any, slack: float = 0.0) -> list[float]:
        """The strikes asked for; or else the usual, as far as `smile` is quoted."""
        if self.offsets is not None:
            return [forward + offset for offset in self.offsets]
        usual = forward + np.array(OFFSETS_BP) / 1e4
        inside = (smile.minStrike() - slack <= usual) & (usual <= smile.maxStrike() + slack)
        return usual[inside].tolist()

    def read(self, what: str, value: Callable[[], float]) -> float:
        """A value from the structure."""
        remedy = "Give shorter tenors or smaller offsets_bp, or enable its extrapolation."
        with explained(f"The structure has no volatility for {what}", remedy):
            return value()

    def lognormal_shift(self, sample: float, *where: object) -> float | None:
        """The shift, or None if volatilities such as `sample` are normal."""
        kind, shift = self.volatility_type, self.shift
        if hasattr(self.structure, "volatilityType"):
            kind = self.structure.volatilityType()
        if kind is None and sample < _MOST_NORMAL:
            kind = ql.Normal
        if kind not in (ql.Normal, ql.ShiftedLognormal):
            raise SofrSmileError(
                f"QuantLib {ql.__version__} does not say whether this structure's volatility of "
                f"{sample:g} is normal or lognormal. Give volatility_type=ql.Normal, or "
                "ql.ShiftedLognormal with its shift."
            )
        if kind == ql.Normal:
            return None
        if where:
            return self.structure.shift(*where)
        return self.structure.displacement() if hasattr(self.structure, "displacement") else shift


def flat_normal(name: str, strip: Strip, variances: Array, shift: float | None) -> float:
    """The strip's flat normal volatility, if its options have these variances."""
    priced = strip._replace(times=variances)  # at a volatility of 1
    if shift is not None and strip.forwards.min() + shift <= 0:
        raise SofrSmileError(f"The {name} has a forward below the shift. Use normal volatilities.")
    value = priced.time_value(1.0) if shift is None else priced.black_time_value(1.0, shift)
    if (flat := strip.implied(value)) is None:
        raise SofrSmileError(
            f"The {name} at {strip.strike:.3%} has no time value. Give smaller offsets_bp."
        )
    return flat
