"""Quotes from QuantLib's volatility structures."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from ..calibration.choosing.basket import Terms
from ..calibration.choosing.volatility_baskets import Caps
from ..core.dates import CALENDAR, TenorLike, period, to_tenor, today
from ..core.discounting import CurveLike, to_handle
from ..engines.swaptions import SwaptionBook
from ..errors import SofrSmileError, explained, finite, warn
from ..instruments.bachelier import Strip
from ..instruments.cap import check_variance_time
from ..instruments.swaption import SofrSwaption
from ..market.quotes import CapQuote, Quote, SwaptionQuote
from ..numerics.dynamics import Array

_YEARLY = tuple(f"{n}Y" for n in range(1, 11))
_OFFSETS_BP = (-200, -100, -50, 0, 50, 100, 200)
_OPTIONLETS = ql.OptionletVolatilityStructure, ql.OptionletVolatilityStructureHandle
_FLAT_CAPS = ql.CapFloorTermVolatilityStructure, ql.CapFloorTermVolatilityStructureHandle
_SWAPTIONS = ql.SwaptionVolatilityStructure, ql.SwaptionVolatilityStructureHandle
_MOST_NORMAL = 0.03  # no lognormal volatility is this low, and no normal one higher


@explained()
def quotes_from(
    structure: Any,
    curve: CurveLike,
    *,
    tenors: Iterable[TenorLike] | None = None,
    expiries: Iterable[TenorLike] | None = None,
    offsets_bp: Iterable[float] | None = None,
    variance_time: str = "decay",
    volatility_type: int | None = None,
    shift: float = 0.0,
) -> list[Quote]:
    """Quotes for `calibrate` from a QuantLib structure or its handle, on the evaluation date.

    A flat cap surface gives its own quotes, and a cap curve or a swaption matrix gives quotes at
    the money. Optionlets and swaption cubes give quotes that carry QuantLib's prices.

    Parameters
    ----------
    tenors, expiries
        The caps, or the swaptions' swaps and expiries. By default the structure's own, or yearly.
    offsets_bp
        Strikes, as distances from the money. By default the structure's own strikes, or up to 200
        bp each way where it has quotes. Those that a lognormal one cannot have are passed over.
    variance_time
        For optionlets, as in `quotes_from_optionlets`.
    volatility_type, shift
        `ql.Normal` or `ql.ShiftedLognormal`, and the shift, for a structure that does not know its
        own. Volatilities under 3% are taken as normal.
    """
    check_variance_time(variance_time)
    if not isinstance(structure, (*_OPTIONLETS, *_FLAT_CAPS, *_SWAPTIONS)):
        raise SofrSmileError(
            f"Cannot make quotes from a {type(structure).__name__}. Give a QuantLib cap, optionlet "
            "or swaption volatility structure; for a stripper, its StrippedOptionletAdapter."
        )
    handle = to_handle(curve)
    if not handle or (hasattr(structure, "currentLink") and not structure):
        what = "structure" if handle else "curve"
        raise SofrSmileError(f"The {what} is an empty handle. Link it to a {what}.")
    _check_date(structure.referenceDate())
    source = _Source(structure, handle, _offsets(offsets_bp), volatility_type, shift)
    quotes: list[Quote] = []
    if isinstance(structure, _SWAPTIONS):
        for expiry in source.tenors(expiries, "optionTenors", ("1Y", "2Y", "3Y", "5Y")):
            for tenor in source.tenors(tenors, "swapTenors", ("1Y", "2Y", "5Y"), after=expiry):
                quotes += _swaptions(source, expiry, tenor)
    else:
        for tenor in source.tenors(tenors, "optionTenors", _YEARLY):
            flat = isinstance(structure, _FLAT_CAPS)
            quotes += _flat_caps(source, tenor) if flat else _caps(source, tenor, variance_time)
    if not quotes:
        raise SofrSmileError("The structure and the curve have no tenor in common. Extend them.")
    return quotes


def quotes_from_optionlets(
    structure: ql.OptionletVolatilityStructure | ql.OptionletVolatilityStructureHandle,
    curve: CurveLike,
    *,
    tenors: Iterable[TenorLike] = _YEARLY,
    offsets_bp: Iterable[float] = _OFFSETS_BP,
    variance_time: str = "decay",
    volatility_type: int | None = None,
    shift: float = 0.0,
) -> list[CapQuote]:
    """`quotes_from`, for optionlet structures alone.

    Each cap is priced caplet by caplet, as QuantLib's Black overnight coupon pricer would, and
    quoted as a flat normal volatility under `calibrate`'s default conventions.

    Parameters
    ----------
    variance_time
        "decay" reads each volatility at the period's first fixing and accrues it to a third of the
        way to the last. "end" reads it at the last and accrues it to there: QuantLib's effective
        volatility input.
    """
    if not isinstance(structure, _OPTIONLETS):
        raise SofrSmileError(
            f"A {type(structure).__name__} does not hold caplet volatilities. Give it to "
            "quotes_from, which reads flat cap and swaption volatilities too."
        )
    options: dict[str, Any] = {"volatility_type": volatility_type, "shift": shift}
    options |= {"tenors": tenors, "offsets_bp": offsets_bp, "variance_time": variance_time}
    return [q for q in quotes_from(structure, curve, **options) if isinstance(q, CapQuote)]


def _check_date(date: ql.Date) -> None:
    """A structure counts time from its own date, which is today or spot."""
    found = f"The structure is dated {date.ISO()}, and the evaluation date is {today().ISO()}"
    remedy = "Set the evaluation date to the quotes' own, or build the structure again."
    if date > today() + 7:
        raise SofrSmileError(f"{found}. {remedy}")
    if date < today():
        warn(f"{found}, so its quotes are stale, and their times too long. {remedy}")


def _offsets(given: Iterable[float] | float | None) -> list[float] | None:
    if given is None:
        return None
    values = given if isinstance(given, Iterable) else [given]
    if not (offsets := [finite(bp, "An offset in offsets_bp") / 1e4 for bp in values]):
        raise SofrSmileError("offsets_bp is empty. Give distances from the money, such as [0].")
    return offsets


class _Source(NamedTuple):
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
        usual = forward + np.array(_OFFSETS_BP) / 1e4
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


def _cap(tenor: str, curve: ql.YieldTermStructureHandle) -> Strip:
    """The cap at the money, under the default conventions."""
    return Caps([CapQuote(tenor, normal_vol=0.01)], curve, Terms()).book.strips[0]


def _flat_caps(source: _Source, tenor: str) -> Iterator[Quote]:
    structure, money = source.structure, _cap(tenor, source.curve).strike
    strikes: list[Any] = source.strikes(money, structure)
    if structure.minStrike() < -1:  # a curve, with no strikes of its own
        strikes = ["ATM"]
    elif source.offsets is None and hasattr(structure, "strikes"):
        strikes = list(structure.strikes())
    for strike in strikes:
        rate = money if strike == "ATM" else strike
        vol = source.read(
            f"{tenor} at {rate:.3%}", partial(structure.volatility, period(tenor), rate)
        )
        if (shift := source.lognormal_shift(vol)) is None:
            yield CapQuote(tenor, strike, normal_vol=vol)
        elif rate + shift > 0:
            yield CapQuote(tenor, strike, black_vol=vol, shift=shift)


def _caps(source: _Source, tenor: str, variance_time: str) -> Iterator[Quote]:
    """QuantLib's pricer stops at the last fixing date, and keeps the structure's own clock."""
    structure, cap = source.structure, _cap(tenor, source.curve)
    dates, times = [], []
    for start, end in Caps.periods(CapQuote(tenor, normal_vol=0.01), Terms()):
        first, last = ql.Date(start), CALENDAR.advance(ql.Date(end), -1, ql.Days)
        t1, t2 = structure.timeFromReference(first), structure.timeFromReference(last)
        begun = max(t1, 0)
        times.append(
            t2 if variance_time == "end" else begun + (t2 - begun) ** 3 / (t2 - t1) ** 2 / 3
        )
        dates.append(last if variance_time == "end" else max(first, structure.referenceDate() + 1))

    def volatility(date: ql.Date, strike: float) -> float:
        return source.read(
            f"{date.ISO()} at {strike:.3%}", lambda: structure.volatility(date, strike)
        )

    shift = source.lognormal_shift(volatility(dates[-1], cap.strike))
    for strike in source.strikes(cap.strike, structure):
        if shift is None or strike + shift > 0:
            variances = np.array([volatility(date, strike) ** 2 for date in dates]) * times
            quoted = cap._replace(strike=strike)
            yield CapQuote(
                tenor, strike, normal_vol=_normal(f"{tenor} cap", quoted, variances, shift)
            )


def _swaptions(source: _Source, expiry: str, tenor: str) -> list[Quote]:
    structure, option = source.structure, SofrSwaption(expiry, tenor, 0.0)
    (swap,) = SwaptionBook([option], source.curve, [True]).strips
    name, where = f"{expiry}x{tenor} swaption", (option.expiry, period(tenor))

    def variance(strike: float) -> float:
        return source.read(f"the {name}", lambda: structure.blackVariance(*where, strike))

    shift = source.lognormal_shift((variance(swap.strike) / swap.times[0]) ** 0.5, *where)
    # The slack is for a cube whose own forward is not quite ours.
    strikes = source.strikes(swap.strike, structure.smileSection(*where), slack=0.002)
    strikes = [k for k in strikes if shift is None or k + shift > 0]
    if len({variance(strike) for strike in [*strikes, swap.strike + 1e-3]}) == 1:
        strikes = [swap.strike]  # a matrix says nothing of the smile, not that it is flat
    return [
        SwaptionQuote(
            expiry,
            tenor,
            offset=round(strike - swap.strike, 12),
            normal_vol=_normal(
                name, swap._replace(strike=strike), np.array([variance(strike)]), shift
            ),
        )
        for strike in strikes
    ]


def _normal(name: str, strip: Strip, variances: Array, shift: float | None) -> float:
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
