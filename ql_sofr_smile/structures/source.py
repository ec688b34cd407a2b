"""Reading a volatility structure: its tenors, its strikes and its type of volatility."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import QuantLib as ql

from ..core.dates import TenorLike, period, to_tenor, today
from ..errors import SofrSmileError, explained
from ..instruments.bachelier import Strip
from ..market.limits import Limits
from ..numerics.dynamics import Array

OFFSETS_BP = (-200, -100, -50, 0, 50, 100, 200)
SAME_DAYS = 7  # another calendar, or a start at spot, moves a tenor's date by no more
MOST_NORMAL = 0.03  # no lognormal volatility is this low, and no normal one higher
_ABSURD_NORMAL = 0.1  # the most that a model may have
_NEAR = 10e-4  # strikes this close say the same of a smile
HAS_OLD_STRIPPER = ql.__hexversion__ < 0x01440000
OLD_STRIPPER = (
    "Before QuantLib 1.44, OptionletStripper1 gives wrong values for an overnight index such as "
    "ql.Sofr; give quotes_from the flat surface instead, or upgrade QuantLib."
)
_Value = TypeVar("_Value")


class Source(NamedTuple):
    """A structure, with what the user says of it."""

    structure: Any
    curve: ql.YieldTermStructureHandle
    offsets: Sequence[float] | None
    volatility_type: int | None
    shift: float
    limits: Limits | None

    def ends_in_time(self, *tenors: str) -> bool:
        """Whether these tenors, end to end, may be within any limit that the user has set."""
        end = sum(map(period, tenors), today())
        return self.limits is None or end.serialNumber() <= self.limits.last_day

    def tenors(self, given: Any, own: Iterable[TenorLike], after: str = "") -> list[str]:
        """Those given; or else `own`, as far as the structure and the curve go."""
        if given is not None:
            return [
                to_tenor(tenor) for tenor in ([given] if isinstance(given, TenorLike) else given)
            ]
        tenors, start = map(to_tenor, own), today()
        last = self.curve.maxDate() - start - 2  # in days; caps and swaps start at spot
        if after:
            last -= (start + period(after) - start) + 3
        else:
            last = min(last, self.structure.maxDate() - start + SAME_DAYS)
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

    def read(self, what: str, value: Callable[[], _Value]) -> _Value:
        """A value from the structure."""
        remedy = "Give shorter tenors or smaller offsets_bp, or enable its extrapolation."
        with explained(f"The structure has no volatility for {what}", remedy):
            return value()

    def within(self, date: ql.Date) -> ql.Date:
        """The date; or the structure's last, if only calendars put this one after it."""
        last = self.structure.maxDate()
        return last if 0 < date - last <= SAME_DAYS else date

    def nearest(self, strike: float) -> float:
        """The strike; or the structure's lowest or highest, if it lies beyond them."""
        return min(max(strike, self.structure.minStrike()), self.structure.maxStrike())

    def section(self, *where: object) -> ql.SmileSection:
        """A swaption's smile. A SABR cube's own smileSection takes no date, but its base's does."""
        is_bare = isinstance(self.structure, ql.SwaptionVolatilityStructure)
        base = ql.SwaptionVolatilityStructure if is_bare else ql.SwaptionVolatilityStructureHandle
        return base.smileSection(self.structure, *where)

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
        kind, is_low = own if given is None else given, sample < MOST_NORMAL
        if kind == ql.ShiftedLognormal and (not is_low or (given == kind and own != ql.Normal)):
            return kind
        if kind == ql.Normal and sample > _ABSURD_NORMAL:
            raise SofrSmileError(
                f"The structure's volatility of {sample:g} cannot be a normal one: 100 bp is 0.01. "
                f"Check its type and units. {OLD_STRIPPER}"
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
