"""The market's convexity: a futures rate less the forward from OIS alone.

The swaps fix only the mean forward between their ends. A curve that is flat in between would put
several bp of its own into a quarter's rate. So an SR3's forward comes from a smooth curve, whatever
the user's interpolation. An SR1's depends on the dates of meetings, so it follows the user's.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import QuantLib as ql

from ..core.dates import today_serial
from ..core.period import Period
from ..errors import SofrSmileError
from ..instruments.contract import period_of
from ..instruments.conventions import SWAP, Coupons
from ..market.market import Market
from ..numerics.dynamics import Array
from ..numerics.flat_forwards import Rates
from .bootstrap import TOLERANCE, CurveOptions, forwards_on
from .formulas import future_formula, swap_formula, time_to
from .meeting_bootstrap import bootstrap_for

# A spline carries a short span's slope far into the next. Through a real day's 1Y, 13M and 2Y swaps
# it put two contracts 13 bp out. This keeps every quarterly swap, which is all that an SR3 needs.
_LEAST_SPAN_DAYS = 80
_NEWTON_STEPS = 12  # real curves take four


def market_convexities(market: Market, options: CurveOptions) -> dict[str, float]:
    """By symbol, in bp, as far as the swaps reach. The market must be activated."""
    swaps = {SWAP.from_spot(today_serial(), tenor): rate for tenor, rate in market.ois.items()}
    last = max((coupons[-1][2] for coupons in swaps), default=0)
    periods = [p for p in map(period_of, market.futures) if p.end <= last and p.has_fixings()]
    forwards = {}
    if quarters := [period for period in periods if period.name.startswith("SR3")]:
        rates = _smooth_forwards(swaps, quarters).tolist()
        forwards = {period.name: rate for period, rate in zip(quarters, rates, strict=True)}
    if months := [period for period in periods if period.name not in forwards]:
        options = replace(options, include=(), exclude=())
        own = bootstrap_for(Market(market.date, ois=market.ois), options)
        own.solve({})
        with own.extrapolating():
            forwards |= forwards_on(own.curve, months)
    return {s: 1e4 * (1 - market.futures[s] / 100 - forward) for s, forward in forwards.items()}


def _smooth_forwards(swaps: dict[Coupons, float], periods: Sequence[Period]) -> Array:
    """Each period's rate, where -ln D(t) is a natural cubic spline with knots at swaps' pillars.

    That is QuantLib's log-cubic curve, whose own bootstrap can diverge before QuantLib 1.44. Where
    the swaps outnumber the knots, it is a least-squares fit to their discount factors.
    """
    ends, quoted = [coupons[-1][2] for coupons in swaps], np.array([*swaps.values()])
    knots, weights = [*map(time_to, _knots(ends))], np.array([*map(time_to, ends)])
    formulas = [*map(swap_formula, swaps), *map(future_formula, periods)]
    times = np.unique([term[1:] for formula in formulas for side in formula for term in side])
    # The unknowns are the zero rates at the knots. This is each one's share of -ln D at `times`.
    splines = [ql.CubicNaturalSpline(knots, column.tolist()) for column in np.diag(knots)[1:]]
    integrals = np.array([[spline(t, True) for spline in splines] for t in times.tolist()])
    to_forwards = np.diff(integrals, axis=0) / np.diff(times)[:, None]
    rates, zeros = Rates(formulas, times[1:]), np.full(len(splines), np.median(quoted))
    for _ in range(_NEWTON_STEPS):
        of_swaps, of_periods = np.split(rates.at(to_forwards @ zeros), [len(swaps)])
        slopes = rates.slopes(to_forwards @ zeros)[: len(swaps)] @ to_forwards
        step, *_ = np.linalg.lstsq(weights[:, None] * slopes, weights * (quoted - of_swaps), None)
        if np.abs(step).max() < TOLERANCE / 100:
            return of_periods
        zeros += step
    raise SofrSmileError(
        "No smooth curve fits the OIS. Check their rates, or exclude any at fault."
    )


def _knots(ends: list[int]) -> list[int]:
    """Today, and these last payment dates up to the latest, about a quarter apart or more."""
    knots = [today_serial()]
    for end in sorted(ends):
        if end - knots[-1] >= _LEAST_SPAN_DAYS:
            knots.append(end)
    return [knots[0], *knots[1:-1], max(ends)]
