"""Where the swaps are too far apart to show the market's convexity.

That convexity is a futures rate less the forward from OIS alone. But the swaps fix only the mean
forward over each gap between their ends, and the rest is interpolation. The true excess of the
market's convexity over the model's changes slowly. So whatever the excess does inside a gap, around
its mean there, measures the error of that interpolation.
"""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean

import numpy as np

from ..core.dates import today_serial
from ..core.period import Period

# Chosen on six real days with their swaps thinned, so that full sets keep every figure.
_MOST_ERROR_BP = 2.5
_MOST_SINGLE_BP = 7.5  # for one contract, which is noisy in any case
_WIDE_DAYS = 380  # over a year, even after holidays


class SwapGaps:
    """The gaps up to each swap's end, given as a serial number, with each contract's excess."""

    def __init__(self, ends: Iterable[int], excess_bp: Mapping[Period, float]) -> None:
        self._today = today_serial()
        self._widths = np.diff(np.unique([self._today, *ends]))
        self._gap_of_day = np.repeat(np.arange(len(self._widths)), self._widths)
        self._errors_bp = self._errors(excess_bp) if excess_bp else {}

    def _errors(self, excess_bp: Mapping[Period, float]) -> dict[Period, float]:
        total, count = np.zeros((2, len(self._gap_of_day)))
        for period, bp in excess_bp.items():
            total[self._days(period)] += bp
            count[self._days(period)] += 1
        known = np.flatnonzero(count)
        # Past the last contract the model stands, or a few contracts would only judge themselves.
        daily = np.interp(np.arange(len(count)), known, total[known] / count[known], right=0)
        means = (np.bincount(self._gap_of_day, daily) / self._widths)[self._gap_of_day]
        return {period: bp - means[self._days(period)].mean() for period, bp in excess_bp.items()}

    def hidden_contracts(self) -> list[str]:
        """Those with a large error, and all those in a wide gap unless it is flat throughout."""
        errors = {period: abs(bp) for period, bp in self._errors_bp.items()}
        spoilt = {
            self._gap(period)
            for period, bp in errors.items()
            if bp > _MOST_ERROR_BP and self._is_in_wide_gap(period)
        }
        return [
            p.name for p, bp in errors.items() if bp > _MOST_SINGLE_BP or self._gap(p) in spoilt
        ]

    def hide(self, pack: Sequence[Period]) -> bool:
        """Whether a pack reaches into a wide gap, or its contracts' errors do not cancel."""
        error_bp = fmean(self._errors_bp[period] for period in pack)
        return any(map(self._is_in_wide_gap, pack)) or abs(error_bp) > _MOST_ERROR_BP

    def _days(self, period: Period) -> slice:
        return slice(max(period.start - self._today, 0), period.end - self._today)

    def _gap(self, period: Period) -> int:
        """The gap that holds the period's middle day."""
        gaps = self._gap_of_day[self._days(period)]
        return gaps[len(gaps) // 2]

    def _is_in_wide_gap(self, period: Period) -> bool:
        return self._widths[self._gap(period)] > _WIDE_DAYS
