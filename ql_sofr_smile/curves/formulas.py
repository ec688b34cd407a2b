"""Futures and swaps as formulas in the overnight forwards, for fits that run outside QuantLib."""

from itertools import pairwise

import QuantLib as ql

from ..core import fixings
from ..core.dates import CALENDAR, today_serial
from ..core.period import Period
from ..instruments.conventions import Coupons
from ..numerics.flat_forwards import Formula, Term
from ..numerics.futures import Payoff


def time_to(serial: int) -> float:
    """Act/360, so that a level is close to the rate as quoted."""
    return (serial - today_serial()) / 360


def future_formula(period: Period) -> Formula:
    """A contract's forward rate, as QuantLib has it: the fixings so far, then the curve."""
    bottom = [Term(period.accrual)]
    if period.payoff == Payoff.COMPOUNDED:
        known, first = fixings.known_so_far(period.name, period.start, period.end)
        growth = Term(fixings.growth(known), time_to(first), time_to(period.end))
        return Formula([growth, Term(-1.0)], bottom)
    # Each fixing runs from one business day to the next, and counts for its nights in the month.
    # So a month that opens on a weekend or a holiday has its first fixing before it starts.
    opening = CALENDAR.adjust(ql.Date(period.start), ql.Preceding).serialNumber()
    known, first = fixings.known_so_far(period.name, opening, period.end)
    if known:
        known[0] = known[0][0], known[0][1] - (period.start - opening)
    first = max(first, period.start)
    edges = CALENDAR.adjust(ql.Date(first), ql.Preceding), CALENDAR.adjust(ql.Date(period.end))
    days, now = [day.serialNumber() for day in CALENDAR.businessDayList(*edges)], today_serial()
    top = [
        Term((min(b, period.end) - max(a, first)) / (b - a), (a - now) / 360, (b - now) / 360)
        for a, b in pairwise(days)
    ]
    accrued = sum(rate * nights / 360 for rate, nights in known)
    return Formula([*top, Term(accrued - sum(term.amount for term in top))], bottom)


def swap_formula(coupons: Coupons) -> Formula:
    """A swap's par rate."""
    times = [[time_to(day) for day in coupon] for coupon in coupons]
    top = [t for a, b, paid in times for t in (Term(1.0, a, b, paid), Term(-1.0, paid=paid))]
    return Formula(top, [Term(b - a, paid=paid) for a, b, paid in times])
