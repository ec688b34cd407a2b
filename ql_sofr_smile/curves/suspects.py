"""The futures and swaps that the other quotes contradict. numerics/cross_check.py has the method.

The check has a curve of its own, so its results do not depend on the interpolation, or on which
quotes are pillars.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import QuantLib as ql

from ..core.dates import today, today_serial
from ..core.period import Period
from ..core.rows import Rows
from ..core.threads import one_thread
from ..instruments.contract import SofrContract, period_of
from ..instruments.conventions import SWAP
from ..market.market import Market
from ..market.meetings import effective, fomc_meetings
from ..numerics.cross_check import CrossCheck, Outlier, curve_shapes, gap_shapes, step_shapes
from ..numerics.dynamics import Array
from ..numerics.flat_forwards import Rates
from .formulas import future_formula, swap_formula, time_to
from .meeting_steps import sr3_dates

# The strip is out of step if it moves a swap's rate by over _GAP_BP (real days reach 7.5), or if
# fitting SR1, SR3 and OIS apart saves over _APART, which is more than three bad quotes cost. A
# cause that many SR3 share is believed if it saves over _ONE_CAUSE, which is more than one costs.
_GAP_BP, _APART, _ONE_CAUSE = 10.0, 65.0, 21.0
_STEPPED_MONTHS = 19  # how far the check's curve steps at meetings: past the last listed SR1
_UNSCHEDULED = 10.0  # a meeting that the user adds may have a step of almost any size
_DRIFT = 0.25  # SOFR also drifts between meetings, by this share of a meeting's usual step
_TURN_BP_DAYS = 15.0  # what a month-end adds to a period; it matters only to the shortest swaps

_OUT_OF_STEP_WARNING = (
    "The whole strip is out of step with the {}, and no single quote explains it. Check that all "
    "the quotes are from the same day and time and in the right units, that each SR3 is named by "
    "the month in which it starts, and that the model's volatility is realistic."
)
_MISNAMED_WARNING = (
    "The whole strip of SR3 is out of step with the other quotes, but would fit them a quarter "
    "earlier. The contracts seem to be named by the month in which they end. Name each by the "
    "month in which it starts: SR3H25 runs from March to June 2025. If the names are right, check "
    "that all the quotes are from the same day."
)
_TAIL_WARNING = (
    "The SR3 from {} on are together about {:.0f} bp out of step with the other quotes, and no "
    "single quote explains it. Check that their prices are not stale, or exclude them all."
)


@dataclass(frozen=True)
class Suspect:
    """A future's symbol or a swap's tenor. `error_bp` is the others' rate for it less its own."""

    quote: str
    error_bp: float
    reason: str


def check_quotes(
    market: Market, convexities: Mapping[str, float], meetings: Iterable[ql.Date]
) -> tuple[Rows[Suspect], list[str]]:
    """An activated market's suspects, worst first, and the warnings to give.

    `meetings` may add to the scheduled ones.
    """
    contracts = sorted(market.futures, key=lambda contract: (contract.end, contract.start))
    forwards = {c.symbol: 1 - market.futures[c] / 100 - convexities[c.symbol] for c in contracts}
    rates, periods = forwards | dict(market.ois), [period_of(contract) for contract in contracts]
    fit_with = partial(_SmoothFit, list(market.ois), list(meetings))
    with one_thread():
        fit = fit_with(rates, periods)
        earlier = _a_quarter_earlier(contracts) if len(fit.families) > 1 else None
        tail, bp = fit.shifted_tail()
        mended = tail and fit_with(rates | {s: rates[s] + bp / 1e4 for s in tail}, periods)
        if earlier and (moved := fit_with(rates, earlier)).saving_on(fit) > _ONE_CAUSE:
            fit, outliers, warnings = moved, moved.outliers, [_MISNAMED_WARNING]
        elif mended and mended.saving_on(fit) > _ONE_CAUSE and not mended.is_out_of_step():
            outliers, warnings = mended.outliers, [_TAIL_WARNING.format(tail[0], abs(bp))]
        elif fit.is_out_of_step():
            # A quote can then be blamed only if its own kind contradict it.
            outliers = [one for family in fit.families for one in fit.check.split(family)[1]]
            warnings = [_OUT_OF_STEP_WARNING.format("swaps" if market.ois else "SR1")]
        else:
            outliers, warnings = fit.outliers, []
    outliers.sort(key=lambda outlier: -abs(outlier.error))
    suspects = Rows(_suspect(outlier, fit.names, market) for outlier in outliers)
    return suspects, warnings + ([_suspects_warning(suspects)] if suspects else [])


def _a_quarter_earlier(contracts: list[SofrContract]) -> list[Period] | None:
    """The periods that were meant, if SR3 are named by their last month; None if they cannot be."""
    periods = []
    for contract in contracts:
        period = period_of(contract)
        if contract.product == "SR3":
            if period.start <= today_serial():
                return None
            month = contract.start - ql.Period(3, ql.Months)
            start = ql.Date.nthWeekday(3, ql.Wednesday, month.month(), month.year())
            period = period._replace(start=start.serialNumber(), end=period.start)
        periods.append(period)
    return periods


class _SmoothFit:
    """One curve through the futures on these periods, and the swaps. `rates` has them by name."""

    def __init__(
        self,
        tenors: list[str],
        meetings: list[ql.Date],
        rates: Mapping[str, float],
        periods: list[Period],
    ) -> None:
        periods = [period for period in periods if period.has_fixings()]
        swaps = [SWAP.from_spot(today_serial(), tenor) for tenor in tenors]
        self.names = [period.name for period in periods] + tenors
        kinds = np.array([period.name[:3] for period in periods] + ["OIS"] * len(swaps))
        self.families = [np.flatnonzero(kinds == kind).tolist() for kind in np.unique(kinds)]
        quoted, is_future = np.array([rates[name] for name in self.names]), kinds != "OIS"

        spans = [(p.start, p.end) for p in periods] + [(s[0][0], s[-1][1]) for s in swaps]
        starts, ends = np.array(spans).T
        noise = np.hypot(1, _TURN_BP_DAYS / (ends - starts))
        pieces, shapes, gaps = _curve(meetings, int(ends.max()))
        formulas = Rates([*map(future_formula, periods), *map(swap_formula, swaps)], pieces)

        # Linearise about a flat curve, and then about the fit to the quotes that pass on that.
        levels = flat = np.full(len(pieces), np.median(quoted))
        for _ in range(2):
            slopes = formulas.slopes(levels)
            moves = quoted - formulas.at(levels) + slopes @ (levels - flat)
            effects = np.hstack([slopes @ shapes, is_future[:, None] * (slopes @ gaps)])
            self.check = CrossCheck(effects, noise, 1e4 * moves)
            kept, self.outliers = self.check.split(range(len(quoted)))
            of_curve, of_gap = np.split(self.check.amounts(kept), [shapes.shape[1]])
            levels = flat + shapes @ of_curve / 1e4
        within_strip = ~is_future & (ends <= ends[is_future].max(initial=0))
        self._gap_bp = np.abs(slopes[within_strip] @ gaps @ of_gap).max(initial=0)

    def shifted_tail(self) -> tuple[list[str], float]:
        """The last few SR3, if they seem to share an error, as stale prices do; and that error."""
        sr3 = [name for name in self.names if name.startswith("SR3")]
        tails = [sr3[first:] for first in range(1, len(sr3) - 1)]
        found = tails and self.check.worst_group(np.array([np.isin(self.names, t) for t in tails]))
        return (tails[found.position], found.error) if found else ([], 0.0)

    def saving_on(self, other: "_SmoothFit") -> float:
        """How much better this fits the quotes that both have."""
        shared = [i for i, name in enumerate(other.names) if name in self.names]
        return other.check.cost(shared) - self.check.cost(range(len(self.names)))

    def is_out_of_step(self) -> bool:
        """Whether SR1, SR3 and OIS disagree with each other as a whole."""
        apart = sum(map(self.check.cost, self.families))
        return self._gap_bp > _GAP_BP or self.check.cost(range(len(self.names))) > apart + _APART


def _curve(meetings: Iterable[ql.Date], last: int) -> tuple[Array, Array, Array]:
    """The ends of the curve's flat pieces; and on each piece, its shapes and those of the gap."""
    now = today_serial()
    month_ends = [
        ql.Date.endOfMonth(today() + ql.Period(n, ql.Months)) for n in range(_STEPPED_MONTHS)
    ]
    months = np.array([time_to(day.serialNumber() + 1) for day in month_ends])

    def near(dates: Iterable[ql.Date]) -> Array:
        times = [time_to(effective(date).serialNumber()) for date in dates if date > today() - 7]
        return np.array([time for time in times if 0 < time < months[-1]])

    scheduled = near(fomc_meetings())
    unscheduled = np.setdiff1d(near(meetings), scheduled)
    far = [*sr3_dates(now + 365, now + 3650), *range(now + 4000, last + 400, 365)]
    ends = np.unique([*scheduled, *unscheduled, *months, *map(time_to, far)])
    middles = times = (ends + np.r_[0, ends[:-1]]) / 2
    if len(scheduled):
        # Rates move meeting by meeting. So the smooth shapes are read on a clock that stands still
        # between meetings, which come eight times a year, and moves on evenly at each.
        clock = np.linspace(scheduled[0] - 1 / 16, scheduled[-1] + 1 / 16, len(scheduled) + 1)
        times = np.where(middles < scheduled[-1], clock[scheduled.searchsorted(middles)], middles)
    steps = [
        step_shapes(middles, scheduled),
        step_shapes(middles, unscheduled) * _UNSCHEDULED,
        step_shapes(middles, months) * _DRIFT,
    ]
    shapes = np.hstack([curve_shapes(times), *steps])
    return ends, shapes, gap_shapes(middles)


def _suspect(outlier: Outlier, names: list[str], market: Market) -> Suspect:
    name, error = names[outlier.position], outlier.error
    if name in market.ois:
        rate = 100 * market.ois[name]
        reason = f"quoted at {rate:.3f}%, but the other quotes imply {rate + error / 100:.3f}%"
    else:
        price = market.futures[name]
        reason = f"quoted at {price:.3f}, but the other quotes imply {price - error / 100:.3f}"
        if any(c.symbol == name and c.start < market.date for c in market.futures):
            reason += "; or one of its fixings is wrong"
    if outlier.rival is not None:
        reason += f"; or else {names[outlier.rival]} is wrong"
    return Suspect(name, error, reason)


def _suspects_warning(suspects: Rows[Suspect]) -> str:
    found = " ".join(f"{s.quote} looks {abs(s.error_bp):.0f} bp off: {s.reason}." for s in suspects)
    names = [suspect.quote for suspect in suspects]
    return (
        f"{found} The curve is built from the quotes as given. Correct them, or leave them out "
        f"with exclude={names} in Python or --exclude {','.join(names)} in the command."
    )
