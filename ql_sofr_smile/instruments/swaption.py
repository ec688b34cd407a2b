"""European swaptions on SOFR overnight-indexed swaps."""

import QuantLib as ql

from ..core.dates import (
    CALENDAR,
    DateLike,
    TenorLike,
    is_tenor,
    period,
    to_date,
    to_tenor,
    today,
)
from ..core.fixings import to_rate
from ..errors import finite
from .conventions import SWAP, Coupons
from .option import Option


class SofrSwaption(Option):
    """The right to enter a SOFR OIS: spot start from expiry, annual, Act/360, paid two days late.

    Parameters
    ----------
    expiry
        A tenor from the evaluation date, such as "1Y", or a date.
    tenor
        The length of the swap.
    strike
        The fixed rate, as a decimal: 4% is 0.04.
    receiver
        True for the right to receive the fixed rate.
    notional
        In currency, as `NPV()` is.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())
    >>> model = qs.SmileHullWhite(curve, mean_reversion=0.03, volatility=0.01, smile=20)
    >>> payer = qs.SofrSwaption("1Y", "5Y", 0.04, notional=1e6)
    >>> payer.setPricingEngine(qs.SwaptionEngine(model))
    >>> print(f"${payer.NPV():,.0f} at {1e4 * payer.implied_volatility():.1f} bp")
    $17,707 at 99.4 bp
    """

    _engine_name = "SwaptionEngine"

    def __init__(
        self,
        expiry: TenorLike | DateLike,
        tenor: TenorLike,
        strike: float,
        *,
        receiver: bool = False,
        notional: float = 1.0,
    ) -> None:
        what = "The swaption's expiry"
        unadjusted = (
            today() + period(to_tenor(expiry, what)) if is_tenor(expiry) else to_date(expiry, what)
        )
        self.expiry = CALENDAR.adjust(unadjusted, ql.ModifiedFollowing)
        self.tenor = to_tenor(tenor, "The swaption's tenor")
        self.strike, self.receiver = to_rate(strike, "The swaption's strike"), receiver
        self.notional = finite(notional, "The swaption's notional")

    def forward_rate(self) -> float:
        """The forward swap rate."""
        return self._valuation().strip.at_the_money

    def _last_day(self) -> ql.Date:
        return self.expiry

    def __str__(self) -> str:
        kind = "receiver" if self.receiver else "payer"
        return f"{self.strike:.3%} {kind} swaption, {self.expiry.ISO()} into {self.tenor}"


def coupons_of(swaption: SofrSwaption) -> Coupons:
    """The periods of the swap that it delivers."""
    return SWAP.from_spot(swaption.expiry.serialNumber(), swaption.tenor)
