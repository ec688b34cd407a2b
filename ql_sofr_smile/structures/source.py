"""Reading a volatility structure: its tenors, its strikes and its type of volatility."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import QuantLib as ql

from ..core.dates import TenorLike, period, to_tenor, today
from ..errors import SofrSmileError, explained
from ..instruments.bachelier import Strip
from ..numerics.dynamics import Array

OFFSETS_BP = (-200, -100, -50, 0, 50, 100, 200)
_MOST_NORMAL = 0.03  # no lognormal volatility is this low, and no normal one higher
_ABSURD_NORMAL = 0.1  # the most that a model may have
_NEAR = 10e-4  # strikes this close say the same of a smile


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

    def strikes(self, forward: float, lowest: float, highest: float) -> list[float]:
        """The strikes asked for; or else the usual, cut short at the lowest and highest quoted."""
        if self.offsets is not None:
            return [forward + offset for offset in self.offsets]
        usual = [forward + bp / 1e4 for bp in OFFSETS_BP]
        # The 1 bp allows for a cube whose own forward is not quite ours.
        strikes = [strike for strike in usual if lowest - 1e-4 <= strike <= highest + 1e-4]
        for end in lowest, highest:
            if usual[0] < end < usual[-1] and all(abs(end - k) > _NEAR for k in strikes):
                strikes.append(end)
        return sorted(strikes)

    def read(self, what: str, value: Callable[[], float]) -> float:
        """A value from the structure."""
        remedy = "Give shorter tenors or smaller offsets_bp, or enable its extrapolation."
        with explained(f"The structure has no volatility for {what}", remedy):
            return value()

    def lognormal_shift(self, sample: float, *where: object) -> float | None:
        """The shift, or None if volatilities such as `sample` are normal."""
        if self._kind(sample) == ql.Normal:
            return None
        structure = self.structure
        own = structure.shift(*where) if where else getattr(structure, "displacement", float)()
        if own and self.shift and abs(own - self.shift) > 1e-12:
            raise SofrSmileError(
                f"shift is {self.shift:g}, but the structure's own is {own:g}. Leave shift out."
            )
        return own or self.shift

    def _kind(self, sample: float) -> int:
        """The user's type, or else the structure's, if a volatility of this size can be of it.

        A structure that calls itself lognormal may only have been left at QuantLib's default.
        """
        given, own = self.volatility_type, getattr(self.structure, "volatilityType", lambda: None)()
        kind, is_low = own if given is None else given, sample < _MOST_NORMAL
        if kind == ql.ShiftedLognormal and (not is_low or (given == kind and own != ql.Normal)):
            return kind
        if kind == ql.Normal and sample > _ABSURD_NORMAL:
            raise SofrSmileError(
                f"The structure's volatility of {sample:g} cannot be a normal one: 100 bp is 0.01. "
                "Check its type and units. On QuantLib 1.40, OptionletStripper1 gives such values "
                "for ql.Sofr; give quotes_from the flat surface instead."
            )
        if kind == ql.Normal or (kind is None and is_low):
            return ql.Normal
        raise SofrSmileError(
            f"It is not clear whether this structure's volatility of {sample:g} is normal or "
            "lognormal; QuantLib calls it lognormal unless told otherwise. Give "
            "volatility_type=ql.Normal, or ql.ShiftedLognormal with its shift."
        )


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
