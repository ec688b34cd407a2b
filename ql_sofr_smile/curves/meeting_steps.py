"""Where the overnight forward steps, and the fit of its levels to futures and short swaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np
import QuantLib as ql

from ..core import fixings
from ..core.dates import CALENDAR, today, today_serial
from ..core.period import Period
from ..instruments.conventions import Coupons
from ..market.meetings import effective, fomc_meetings
from ..numerics.dynamics import Array
from ..numerics.flat_forwards import Rates, StepFit
from ..numerics.futures import Payoff
from .formulas import future_formula, swap_formula, time_to

HORIZON_DAYS = 2 * 366  # meetings further off are too many for quarterly contracts to tell apart
_BAD_FIT_BP = 2.0
_LEAST_STEP_DAYS = 14  # of a step that ends on an SR3 date


@dataclass(frozen=True)
class MeetingRow:
    """A decision, and the overnight Act/360 forward `rate` from the day that it is `effective`.

    `step_bp` is the move priced for it, and `total_bp` the sum of the moves so far.
    """

    date: ql.Date
    effective: ql.Date
    rate: float
    step_bp: float
    total_bp: float


class Steps:
    """The flat stretches from the evaluation date to the serial number `last`."""

    def __init__(self, meetings: Sequence[ql.Date], last: int) -> None:
        now, self._known = today_serial(), meetings
        last = CALENDAR.adjust(ql.Date(last)).serialNumber()  # an SR1's last rate runs to Monday
        days = {effective(date).serialNumber(): date for date in meetings}
        self.meetings = {d: m for d, m in days.items() if now < d < min(last, now + HORIZON_DAYS)}
        after = max(self.meetings, default=now) + _LEAST_STEP_DAYS
        self.quarters = [day for day in sr3_dates(after, last) if day + _LEAST_STEP_DAYS < last]
        self.periods = [
            Period(f"The step to {ql.Date(end).ISO()}", start, end, Payoff.COMPOUNDED)
            for start, end in pairwise([now, *self.meetings, *self.quarters, last])
        ]

    def notes(self) -> list[str]:
        """What a reader must know of where the steps fall."""
        notes, last = [], max(self.meetings, default=today_serial())
        if self.quarters:
            known = self._known and effective(self._known[-1]).serialNumber() > last
            after = self.meetings[last].ISO() if self.meetings else "today"
            why = "further meetings are over two years off" if known else "no later one is known"
            notes.append(
                f"Forwards step on meetings up to {after}, and on SR3 dates from "
                f"{ql.Date(self.quarters[0]).ISO()}: {why}."
            )
        given = {effective(date).serialNumber() for date in self._known}
        scheduled = (date for date in fomc_meetings() if today() <= date < ql.Date(last))
        if absent := [d.ISO() for d in scheduled if effective(d).serialNumber() not in given]:
            notes.append(f"The dates given leave out scheduled meetings: {', '.join(absent)}.")
        return notes

    def rows(self, curve: ql.YieldTermStructure) -> list[MeetingRow]:
        """Each meeting as the curve prices it."""

        def overnight(day: int) -> float:
            return 360 * (curve.discount(ql.Date(day)) / curve.discount(ql.Date(day + 1)) - 1)

        rates = [overnight(day) for day in (self.periods[0].start, *self.meetings)]
        return [
            MeetingRow(date, ql.Date(day), rate, 1e4 * (rate - before), 1e4 * (rate - rates[0]))
            for (day, date), (before, rate) in zip(
                self.meetings.items(), pairwise(rates), strict=True
            )
        ]

    def fitter(self, futures: Sequence[Period], swaps: Sequence[Coupons] = ()) -> "Fitter":
        """The fit to these quotes, as the evaluation date and the fixings stand now."""
        now = today_serial()
        started = [
            day for day in map(effective, (*self._known, *fomc_meetings())) if day <= today()
        ]
        live = [period for period in self.periods if period.is_live(now)]
        return Fitter(live, futures, swaps, _recent_level(max(started, default=None)))


class Fitter:
    """From quoted forward rates to the price of each step's `step_helper`."""

    def __init__(
        self,
        steps: Sequence[Period],
        futures: Sequence[Period],
        swaps: Sequence[Coupons],
        anchor: float | None,
    ) -> None:
        now, self.steps = today_serial(), steps
        ends = np.array([time_to(step.end) for step in steps])
        self._to_logs = -np.tri(len(ends)) * np.diff(ends, prepend=0)  # from levels to ln D
        rates = Rates([*map(future_formula, futures), *map(swap_formula, swaps)], ends)
        # A contract counts for the share of it that is still to come.
        weights = [(p.end - max(p.start, now)) / (p.end - p.start) for p in futures]
        weights += [1.0] * len(swaps)
        self._fit = StepFit(rates, np.array(weights), len(steps), anchor)

    def solve(self, forwards: Array) -> tuple[list[float], dict[int, float]]:
        """Each step's price; and if the fit is bad, the errors in bp to name, by position.

        First comes the quote whose removal would mend the fit most.
        """
        (levels, errors), misfits = self._fit.solve(forwards), {}
        if np.count_nonzero(bad := np.abs(errors) > _BAD_FIT_BP / 1e4):
            ranked = np.argsort(-np.abs(errors) * self._fit.studentising).tolist()
            misfits = {i: 1e4 * float(errors[i]) for i in ranked if bad[i] or i == ranked[0]}
        return (100 * np.exp(self._to_logs.dot(levels))).tolist(), misfits


def step_helper(step: Period, price: ql.QuoteHandle) -> ql.RateHelper:
    """A zero-coupon bond that pays 100 when the step ends, and so fixes that discount factor.

    A future on the step would not do: once it has all its fixings it says nothing of the curve,
    and QuantLib would put an arbitrary number at its pillar.
    """
    bond = ql.ZeroCouponBond(0, ql.NullCalendar(), 100.0, ql.Date(step.end), ql.Unadjusted)
    return ql.BondHelper(price, bond, ql.BondPrice.Dirty)  # the same price, and quicker to find


def sr3_dates(after: int, last: int) -> list[int]:
    """The quarterly SR3 dates after one serial number, up to the first on or past `last`."""
    days = [ql.IMM.nextDate(ql.Date(after))]
    while days[-1].serialNumber() < last:
        days.append(ql.IMM.nextDate(days[-1]))
    return [day.serialNumber() for day in days]


def _recent_level(since: ql.Date | None) -> float | None:
    """The median of the last five fixings, less any from before the last decision took effect."""
    days = CALENDAR.businessDayList(today() - 10, today())
    known = [
        r for d in days if not (since and d < since) and (r := fixings.stored_rate(d)) is not None
    ]
    return median(known[-5:]) if known else None
