"""European swaptions on SOFR overnight-indexed swaps."""

from functools import lru_cache
from itertools import pairwise

import QuantLib as ql

from ..core.dates import (
    CALENDAR,
    PAYMENT_LAG,
    DateLike,
    TenorLike,
    date_or_tenor,
    period,
    spot,
    to_tenor,
    today,
)
from ..core.fixings import to_rate
from ..errors import finite
from .option import Option


def swap_schedule(start: ql.Date, end: ql.Date) -> ql.Schedule:
    """Annual periods, modified following, with any stub first."""
    rule = ql.ModifiedFollowing
    return ql.Schedule(
        start, end, ql.Period(1, ql.Years), CALENDAR, rule, rule, ql.DateGeneration.Backward, False
    )


@lru_cache(maxsize=1024)
def _coupons(expiry: int, tenor: str) -> tuple[tuple[int, int, int], ...]:
    start = spot(ql.Date(expiry))
    return tuple(
        (
            a.serialNumber(),
            b.serialNumber(),
            CALENDAR.advance(b, PAYMENT_LAG, ql.Days).serialNumber(),
        )
        for a, b in pairwise(swap_schedule(start, start + period(tenor)).dates())
    )


class SofrSwaption(Option):
    """The right to enter a SOFR OIS: spot start from expiry, annual, Act/360, paid two days late.

    Parameters
    ----------
    expiry
        A tenor from the evaluation date, such as "1Y", or a date.
    tenor
        The length of the swap.
    strike
        The fixed rate, as a decimal.
    receiver
        True for the right to receive the fixed rate.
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
        unadjusted = date_or_tenor(expiry, today(), "The swaption's expiry")
        self.expiry = CALENDAR.adjust(unadjusted, ql.ModifiedFollowing)
        self.tenor = to_tenor(tenor, "The swaption's tenor")
        self.strike, self.receiver = to_rate(strike, "The swaption's strike"), receiver
        self.notional = finite(notional, "The swaption's notional")
        # Each coupon's start, end and payment date, as serial numbers.
        self._coupons = _coupons(self.expiry.serialNumber(), self.tenor)

    def forward_rate(self) -> float:
        """The forward swap rate."""
        return self._valuation().strip.at_the_money

    def __str__(self) -> str:
        kind = "receiver" if self.receiver else "payer"
        return f"{self.strike:.3%} {kind} swaption, {self.expiry.ISO()} into {self.tenor}"
