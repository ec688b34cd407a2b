"""Caps and floors on compounded SOFR."""

import QuantLib as ql

from ..core.dates import DateLike, TenorLike, cached_dates, to_date, today
from ..core.fixings import to_rate
from ..errors import SofrSmileError, finite
from .conventions import CAP
from .option import Option

Periods = tuple[tuple[int, int], ...]
"""Accrual periods as pairs of serial numbers."""


def quarters(start: ql.Date, maturity: TenorLike | DateLike) -> Periods:
    """A cap's periods."""
    return tuple(coupon[:2] for coupon in CAP.coupons(start, maturity, "The cap's maturity"))


@cached_dates
def spot_quarters(trade_date: int, tenor: str) -> Periods:
    """Those of a cap that is traded on the date with this serial number."""
    return quarters(CAP.spot(ql.Date(trade_date)), tenor)


def check_variance_time(variance_time: str) -> None:
    """Refuse an unknown convention for the time over which a caplet's variance accrues."""
    if variance_time not in ("decay", "end"):
        raise SofrSmileError(
            f"variance_time is {variance_time!r}. Give 'decay' for T1 + (T2 - T1)/3, or 'end' "
            "for T2."
        )


class SofrCap(Option):
    """A cap or floor on SOFR compounded in arrears: quarterly, Act/360, paid at each period's end.

    A period that has begun uses the fixings stored for `ql.Sofr`.

    Parameters
    ----------
    maturity
        A tenor such as "5Y", or an end date.
    strike
        A decimal rate: 4% is 0.04.
    start
        By default the spot date, two business days after the evaluation date.
    floor
        True for a floor.
    notional
        In currency, as `NPV()` is.
    first_caplet
        False leaves out the first period, as some vendors do.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())
    >>> model = qs.SmileHullWhite(curve, mean_reversion=0.03, volatility=0.01, smile=20)
    >>> cap = qs.SofrCap("5Y", 0.04, notional=1e6)
    >>> cap.setPricingEngine(qs.CapEngine(model))
    >>> print(f"${cap.NPV():,.0f} at {1e4 * cap.implied_volatility():.1f} bp")
    $25,354 at 98.8 bp
    """

    _engine_name = "CapEngine"

    def __init__(
        self,
        maturity: TenorLike | DateLike,
        strike: float,
        *,
        start: DateLike | None = None,
        floor: bool = False,
        notional: float = 1.0,
        first_caplet: bool = True,
    ) -> None:
        first = CAP.spot(today()) if start is None else to_date(start, "The cap's start")
        self.strike, self.floor = to_rate(strike, "The cap's strike"), floor
        self.notional = finite(notional, "The cap's notional")
        self._periods = quarters(first, maturity)[0 if first_caplet else 1 :]
        if not self._periods:
            raise SofrSmileError(
                f"The cap from {first.ISO()} to {maturity} has no periods. Give a later maturity."
            )

    @classmethod
    def caplet(
        cls,
        start: DateLike,
        end: DateLike,
        strike: float,
        *,
        floor: bool = False,
        notional: float = 1.0,
    ) -> "SofrCap":
        """One caplet or floorlet on exactly these dates, however far apart."""
        first, last = to_date(start, "The caplet's start"), to_date(end, "The caplet's end")
        if last <= first:
            raise SofrSmileError(f"The caplet ends on {last.ISO()}. Give an end after its start.")
        caplet = cls("3M", strike, start=first, floor=floor, notional=notional)
        caplet._periods = ((first.serialNumber(), last.serialNumber()),)
        return caplet

    @property
    def periods(self) -> list[tuple[ql.Date, ql.Date]]:
        """Each period's start and end."""
        return [(ql.Date(start), ql.Date(end)) for start, end in self._periods]

    def forward_rate(self) -> float:
        """The at-the-money strike, at which the cap and the floor are worth the same."""
        return self._valuation().strip.at_the_money

    def implied_volatility(self, variance_time: str = "decay") -> float:
        """The flat normal volatility, as a decimal.

        Variance accrues to T1 + (T2 - T1)/3 under "decay", as in QuantLib's Black overnight coupon
        pricer, and to T2 under "end".
        """
        check_variance_time(variance_time)
        return self._implied(self._valuation(variance_time=variance_time))

    def _last_day(self) -> ql.Date:
        return ql.Date(self._periods[-1][1] - 1)

    def __str__(self) -> str:
        start, end = ql.Date(self._periods[0][0]), ql.Date(self._periods[-1][1])
        kind = "floor" if self.floor else "cap"
        return f"{self.strike:.3%} {kind} from {start.ISO()} to {end.ISO()}"


def periods_of(cap: SofrCap) -> Periods:
    """The cap's periods as the pricing code takes them."""
    return cap._periods
