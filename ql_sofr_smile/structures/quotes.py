"""Quotes from QuantLib's volatility structures."""

from collections.abc import Iterable
from typing import Any

import QuantLib as ql

from ..core.dates import TenorLike, to_tenor, today
from ..core.discounting import CurveLike, to_handle
from ..errors import SofrSmileError, explained, finite, warn
from ..instruments.cap import check_variance_time
from ..market.limits import Limits
from ..market.quotes import CapQuote, Quote
from .caps import adapted, check_old_stripper, flat_caps, optionlet_caps, strippers_calendar
from .grid import YEARLY, cap_tenors
from .source import HAS_OLD_STRIPPER, OFFSETS_BP, OLD_STRIPPER, Source
from .swaptions import swaption_quotes

_OPTIONLETS = ql.OptionletVolatilityStructure, ql.OptionletVolatilityStructureHandle
_FLAT_CAPS = ql.CapFloorTermVolatilityStructure, ql.CapFloorTermVolatilityStructureHandle
_SWAPTIONS = ql.SwaptionVolatilityStructure, ql.SwaptionVolatilityStructureHandle


class _Default(str):
    """An argument's default, which can be told from the same word given by the user."""


_UNSAID = _Default("decay")
_REMEDY = "Check the quotes behind it." + f" {OLD_STRIPPER}" * HAS_OLD_STRIPPER


@explained("QuantLib cannot read the structure", _REMEDY)
def quotes_from(
    structure: Any,
    curve: CurveLike,
    *,
    tenors: Iterable[TenorLike] | None = None,
    expiries: Iterable[TenorLike] | None = None,
    max_tenor: TenorLike | None = None,
    offsets_bp: Iterable[float] | None = None,
    variance_time: str = _UNSAID,
    volatility_type: int | None = None,
    shift: float = 0.0,
) -> list[Quote]:
    """Quotes for `calibrate` from a QuantLib structure or its handle, on the evaluation date.

    A flat cap surface gives its own quotes, and a cap curve or a swaption matrix gives quotes at
    the money. Optionlets and swaption cubes give quotes that carry QuantLib's prices.

    Parameters
    ----------
    structure
        A cap, optionlet or swaption volatility structure, a handle on one, or a stripper.
    curve
        The SOFR curve, a handle on it, or a SOFR index.
    tenors, expiries
        The caps, or the swaptions' swaps and expiries. By default the structure's own. A handle
        hides those, so it gives yearly caps, or the usual expiries from 3M to 7Y on swaps of 1 to
        5Y with a warning. It leaves out any that may come before the structure's first, on the
        assumption that a matrix's rows beyond a year are at least a year apart.
    max_tenor
        Read nothing that ends later than this. `calibrate` leaves out what ends after its own
        `max_tenor`, so "10Y" changes no default fit. It saves most of the time on a large cube.
    offsets_bp
        Strikes, as distances from the money in bp. By default a flat surface's own strikes; for
        other structures 0, ±50, ±100 and ±200, cut short where their quotes end. Strikes that a
        lognormal volatility cannot price are passed over. A SABR cube in a handle hides where its
        quotes end, so it is read to ±50, with a warning.
    variance_time
        For optionlets, as in `quotes_from_optionlets`.
    volatility_type, shift
        `ql.Normal` or `ql.ShiftedLognormal`, and the shift as a decimal rate. Give them if the
        structure does not know its own, or was left at QuantLib's default of unshifted lognormal.
        Without them, a volatility under 3% is refused if the structure calls it lognormal, and is
        taken as normal if the structure has no type, as a flat cap surface has none.

    Returns
    -------
    list of CapQuote or SwaptionQuote
        With strikes and volatilities as decimals.

    Warns
    -----
    SofrSmileWarning
        For a stripper of SOFR caps, which accrues variance to each period's end, and so gives more
        convexity than its flat surface. Before QuantLib 1.44 it is wrong, and is refused.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())
    >>> structure = ql.ConstantSwaptionVolatility(
    ...     0, ql.NullCalendar(), ql.Following, 0.009, ql.Actual365Fixed(), ql.Normal
    ... )
    >>> (quote,) = qs.quotes_from(structure, curve, expiries=["1Y"], tenors=["5Y"])
    >>> quote.expiry, quote.tenor, round(quote.normal_vol, 6)
    ('1Y', '5Y', 0.009)
    """
    check_variance_time(variance_time)
    if isinstance(structure, ql.StrippedOptionletBase):
        structure = adapted(structure)
    if not isinstance(structure, (*_OPTIONLETS, *_FLAT_CAPS, *_SWAPTIONS)):
        raise SofrSmileError(
            f"Cannot make quotes from a {type(structure).__name__}. Give a QuantLib cap, optionlet "
            "or swaption volatility structure, or an optionlet stripper."
        )
    handle = to_handle(curve)
    if not handle or (hasattr(structure, "currentLink") and not structure):
        what = "structure" if handle else "curve"
        raise SofrSmileError(f"The {what} is an empty handle. Link it to a {what}.")
    _check_date(structure.referenceDate())
    limits = None if max_tenor is None else Limits(to_tenor(max_tenor, "max_tenor"))
    source = Source(structure, handle, _offsets(offsets_bp), volatility_type, shift, limits)
    if isinstance(structure, _SWAPTIONS):
        quotes = swaption_quotes(source, expiries, tenors)
    elif isinstance(structure, _FLAT_CAPS):
        caps = filter(source.ends_in_time, cap_tenors(source, tenors))
        quotes = [q for tenor in caps for q in flat_caps(source, tenor)]
    else:
        own = None
        if HAS_OLD_STRIPPER:
            check_old_stripper(source)
        elif variance_time is _UNSAID:
            own = strippers_calendar(source)
        caps = filter(source.ends_in_time, source.tenors(tenors, YEARLY))
        quotes = [q for tenor in caps for q in optionlet_caps(source, tenor, variance_time, own)]
    if not quotes:
        within = f" within max_tenor, {max_tenor}. Raise that, or extend" if limits else ". Extend"
        raise SofrSmileError(f"The structure and the curve have no tenor in common{within} them.")
    return quotes


def quotes_from_optionlets(
    structure: Any,
    curve: CurveLike,
    *,
    tenors: Iterable[TenorLike] = YEARLY,
    offsets_bp: Iterable[float] = OFFSETS_BP,
    variance_time: str = _UNSAID,
    volatility_type: int | None = None,
    shift: float = 0.0,
) -> list[CapQuote]:
    """`quotes_from`, for optionlet structures alone.

    Each cap is priced caplet by caplet, as QuantLib's Black overnight coupon pricer would, and
    quoted as a flat normal volatility under `calibrate`'s default conventions.

    Parameters
    ----------
    structure, curve, tenors, offsets_bp, volatility_type, shift
        As in `quotes_from`.
    variance_time
        "decay" reads each volatility at the period's first fixing and accrues it to a third of the
        way to the last. "end" reads it at the last and accrues it to there: QuantLib's effective
        volatility input. If you give neither, optionlets that `ql.OptionletStripper1` made on an
        overnight index are read so as to reprice its caps, and all others under "decay".

    Returns
    -------
    list of CapQuote
        One for each tenor and strike, with strikes and normal volatilities as decimals.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())
    >>> structure = ql.ConstantOptionletVolatility(
    ...     0, ql.NullCalendar(), ql.Following, 0.009, ql.Actual365Fixed(), ql.Normal
    ... )
    >>> (quote,) = qs.quotes_from_optionlets(structure, curve, tenors=["5Y"], offsets_bp=[0])
    >>> print(f"{quote.tenor} at {quote.strike:.2%}: {1e4 * quote.normal_vol:.0f} bp")
    5Y at 3.97%: 90 bp
    """
    if not isinstance(structure, (*_OPTIONLETS, ql.StrippedOptionletBase)):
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
