"""The one rule for the dates of swaps, caps and swaptions.

QuantLib's own makers differ between releases on month ends and on trades dated on a holiday, so
they are always given explicit dates from here.
"""

from dataclasses import dataclass
from itertools import pairwise

import QuantLib as ql

from ..core.dates import (
    CALENDAR,
    DateLike,
    TenorLike,
    cached_dates,
    is_tenor,
    period,
    to_date,
    to_tenor,
)

Coupons = tuple[tuple[int, int, int], ...]
"""Each period's start, end and payment date, as serial numbers."""


@dataclass(frozen=True)
class Convention:
    """Act/360 periods on the SOFR calendar, modified following, starting two days after the trade.

    A tenor in months or years that starts on a month's last business day rolls on month ends.
    """

    months: int
    rule: int  # Backward puts any stub first, and Forward last
    payment_lag: int

    @staticmethod
    def spot(trade_date: ql.Date) -> ql.Date:
        """The second business day after the trade, whether or not that was on a holiday."""
        return CALENDAR.advance(trade_date, 2, ql.Days)

    def schedule(
        self, start: ql.Date, maturity: TenorLike | DateLike, what: str = "The maturity"
    ) -> ql.Schedule:
        """The periods from `start`, for a tenor or up to a date that may be already adjusted."""
        end, month_ends = self._roll(start, maturity, what)
        adjust, length = ql.ModifiedFollowing, ql.Period(self.months, ql.Months)
        return ql.Schedule(start, end, length, CALENDAR, adjust, adjust, self.rule, month_ends)

    def coupons(
        self, start: ql.Date, maturity: TenorLike | DateLike, what: str = "The maturity"
    ) -> Coupons:
        """The same periods with their payment dates; none if the maturity is not after `start`."""
        if self._roll(start, maturity, what)[0] <= start:
            return ()
        return tuple(
            (a.serialNumber(), b.serialNumber(), self.payment_date(b).serialNumber())
            for a, b in pairwise(self.schedule(start, maturity, what).dates())
        )

    @cached_dates
    def from_spot(self, trade_date: int, tenor: str) -> Coupons:
        """The periods of a tenor that is traded on the date with this serial number."""
        return self.coupons(self.spot(ql.Date(trade_date)), tenor)

    def roll_date(self, start: ql.Date, months: int) -> ql.Date:
        """The adjusted end of a tenor of so many months."""
        month_ends = CALENDAR.isEndOfMonth(start)
        return CALENDAR.advance(start, months, ql.Months, ql.ModifiedFollowing, month_ends)

    def payment_date(self, end: ql.Date) -> ql.Date:
        """When the period that ends on `end` is paid."""
        return CALENDAR.advance(end, self.payment_lag, ql.Days)

    def _roll(
        self, start: ql.Date, maturity: TenorLike | DateLike, what: str
    ) -> tuple[ql.Date, bool]:
        """The unadjusted end, and whether the periods keep to month ends."""
        month_ends = CALENDAR.isEndOfMonth(start)
        if is_tenor(maturity):
            tenor = to_tenor(maturity, what)
            end, month_ends = start + period(tenor), month_ends and tenor[-1] in "MY"
            return CALENDAR.endOfMonth(end) if month_ends else end, month_ends
        # A blotter's maturity is adjusted. Rolling back from it would move every coupon, and add
        # a stub of a day or two.
        end = to_date(maturity, what)
        if month_ends and CALENDAR.isEndOfMonth(end):
            return end, True
        months = 12 * (end.year() - start.year()) + end.month() - start.month()
        unadjusted = start + ql.Period(months, ql.Months)
        is_whole_months = CALENDAR.adjust(unadjusted, ql.ModifiedFollowing) == end
        return (unadjusted if is_whole_months else end), False

    def swap(
        self, schedule: ql.Schedule, rate: float, curve: ql.YieldTermStructureHandle, pays: bool
    ) -> ql.OvernightIndexedSwap:
        """A swap of unit notional, priced on `curve`."""
        side = ql.Swap.Payer if pays else ql.Swap.Receiver
        terms = side, 1.0, schedule, rate, ql.Actual360(), ql.Sofr(curve), 0.0, self.payment_lag
        # Telescoping the daily dates is much faster, and exact until the swap has begun.
        telescopic = schedule[0] >= ql.Settings.instance().evaluationDate
        swap = ql.OvernightIndexedSwap(*terms, ql.Following, CALENDAR, telescopic)
        swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
        return swap

    def helper(self, start: ql.Date, tenor: str, rate: ql.QuoteHandle) -> ql.RateHelper:
        """QuantLib's helper for the same swap."""
        end, month_ends = self._roll(start, tenor, "The tenor")
        return ql.OISRateHelper.forDates(
            start,
            end,
            rate,
            ql.Sofr(),
            telescopicValueDates=True,
            paymentLag=self.payment_lag,
            endOfMonth=month_ends,
        )


SWAP = Convention(12, ql.DateGeneration.Backward, payment_lag=2)
CAP = Convention(3, ql.DateGeneration.Forward, payment_lag=0)
