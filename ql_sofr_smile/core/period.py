"""A futures reference period, and how the model's curve-free number becomes its convexity."""

import math
from typing import NamedTuple

import QuantLib as ql

from ..errors import SofrSmileError, warn
from ..numerics.futures import Payoff
from . import fixings
from .dates import CALENDAR, today, today_serial


class Period(NamedTuple):
    """All that an engine needs of a future. Dates are serial numbers, which compare quickly."""

    name: str
    start: int
    end: int
    payoff: Payoff

    @property
    def accrual(self) -> float:
        """Act/360, over the whole period."""
        return (self.end - self.start) / 360

    def convexity_from_forward(self, number: float, forward: float) -> float:
        """The convexity as a rate: (F + 1/τ)(M - 1), or a/τ for an average."""
        if self.payoff == Payoff.AVERAGED:
            return number / self.accrual
        return (forward + 1 / self.accrual) * math.expm1(number)

    def convexity_from_price(self, number: float, price: float) -> float:
        """The same convexity with no curve: (R + 1/τ)(1 - 1/M), where R = 1 - price/100."""
        if self.payoff == Payoff.AVERAGED:
            return number / self.accrual
        return (1 - price / 100 + 1 / self.accrual) * -math.expm1(-number)

    def is_live(self, now: int) -> bool:
        """Whether the model has anything left to say on the date with serial number `now`."""
        return now <= self.start if self.payoff == Payoff.TERM else now < self.end

    def is_ahead(self, now: int) -> bool:
        """Whether the period needs no fixing yet."""
        if now < self.start - 4:  # no run of holidays is longer, and this is much the quickest
            return True
        return now <= CALENDAR.adjust(ql.Date(self.start), ql.Preceding).serialNumber()

    def has_fixings(self) -> bool:
        """Whether every fixing that the period needs so far is stored."""
        return not fixings.missing(ql.Date(self.start), ql.Date(self.end), today())

    def check(self) -> None:
        """Refuse a period that is over, or that has begun and lacks a fixing."""
        now = today_serial()
        if self.is_ahead(now):
            return
        self.check_live()
        if self.payoff == Payoff.TERM:
            return
        fixings.past_rates(self.name, ql.Date(self.start), ql.Date(self.end), today())
        if self.payoff == Payoff.COMPOUNDED and not CALENDAR.isBusinessDay(today()):
            self._check_holiday(now)

    def check_not_fixed(self, now: int) -> None:
        """Refuse a contract that no curve can move, which would break the bootstrap."""
        if self.end < now + 6 and fixings.is_fixed(ql.Date(self.end)):
            raise SofrSmileError(
                f"{self.name} has all its fixings, so it cannot shape the curve. Leave it out."
            )

    def _check_holiday(self, now: int) -> None:
        """Warn of the ways in which QuantLib compounds the wrong rate on a day with no fixing."""
        following = CALENDAR.adjust(today())
        if now == self.start:
            warn(
                f"{self.name} starts today, a holiday, and QuantLib forecasts tonight's "
                "rate though it is fixed. The rate is off by 1/91 of the difference; use "
                "a business day to avoid that."
            )
        elif now > self.start and fixings.stored_rate(following) is not None:
            warn(
                f"{self.name}: {today().ISO()} is a weekend or holiday, and QuantLib uses the "
                f"fixing stored for {following.ISO()}, which was not yet known. Remove it, or "
                "work inside `with market.activated():`."
            )

    def check_live(self) -> None:
        """Refuse a period that is over."""
        if self.is_live(today_serial()):
            return
        start, end = ql.Date(self.start), ql.Date(self.end)
        if self.payoff == Payoff.TERM:
            raise SofrSmileError(
                f"{self.name} expired when its rate was fixed on {start.ISO()}, before the "
                f"evaluation date {today().ISO()}. Leave it out, or set an earlier date."
            )
        raise SofrSmileError(
            f"{self.name} has expired: its period ended on {end.ISO()}, and the evaluation "
            f"date is {today().ISO()}. Leave it out, set an earlier date, or ask for its "
            "final_settlement(). For a contract ten years later, write a two-digit year."
        )


class IndexPeriod(Period):
    """A period on any overnight index, with an accrual by that index's day count.

    Its fixings are left to QuantLib, since the convexity needs none.
    """

    accrual = math.nan

    def check(self) -> None:
        """Refuse a period that is over."""
        self.check_live()

    def check_not_fixed(self, now: int) -> None:
        """SOFR's fixings say nothing of this index."""

    def check_live(self) -> None:
        """Refuse a period that is over."""
        if not self.is_live(today_serial()):
            raise SofrSmileError(
                f"{self.name} has expired: the evaluation date is {today().ISO()}. Leave it out, "
                "or set an earlier date."
            )
