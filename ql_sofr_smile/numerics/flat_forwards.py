"""A best fit of overnight forwards that are flat between given times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import SofrSmileError
from .dynamics import Array

# On second differences. Over 127 days of 2024, a third of this fits as well, and three times it
# predicts an excluded SR1 with 1.5 times the error.
_SMOOTHING = 0.03
_ANCHOR = 0.15  # fixings give the first level to about 2 bp, where steps differ by about 10
_TIE_BREAK = 0.001  # on first differences; it flattens a slope that no quote fixes
_LAST_STEP = 1e-9  # each step is a few hundred times smaller than the one before


class Term(NamedTuple):
    """`amount` times the growth from `start` to `end`, discounted from `paid`; times in years."""

    amount: float
    start: float = 0.0
    end: float = 0.0
    paid: float = 0.0


class Formula(NamedTuple):
    """A quoted rate as a ratio of two sums. Futures and par swaps all have this form."""

    top: Sequence[Term]
    bottom: Sequence[Term]


class Rates:
    """Formulas as functions of the levels, which are continuously compounded.

    Level i holds up to `ends[i]`.
    """

    def __init__(self, formulas: Sequence[Formula], ends: Array) -> None:
        sums = [side for formula in formulas for side in formula]
        amounts, *times = np.array([term for side in sums for term in side]).T
        starts = np.append(0, ends[:-1])
        start, end, paid = (np.clip(t[:, None], starts, ends) - starts for t in times)
        self._exposures, self._amounts = end - start - paid, amounts
        self._firsts = np.cumsum([0, *map(len, sums[:-1])])

    def at(self, levels: Array) -> Array:
        """Each formula's rate."""
        sums = np.add.reduceat(self._amounts * np.exp(self._exposures.dot(levels)), self._firsts)
        return sums[::2] / sums[1::2]

    def slopes(self, levels: Array) -> Array:
        """The Jacobian of `at`."""
        terms = self._amounts * np.exp(self._exposures @ levels)
        sums = np.add.reduceat(terms, self._firsts)[:, None]
        slopes = np.add.reduceat(terms[:, None] * self._exposures, self._firsts)
        return (slopes[::2] - sums[::2] / sums[1::2] * slopes[1::2]) / sums[1::2]


class StepFit:
    """Weighted least squares in the errors and the levels' second differences.

    `anchor`, if known, is a recent value of the first level. Rates are so nearly linear in the
    levels that one Jacobian serves every Gauss-Newton step, and every later set of quotes.
    """

    def __init__(self, rates: Rates, weights: Array, size: int, anchor: float | None) -> None:
        self._rates, unit = rates, np.eye(size)
        penalties = [_SMOOTHING * np.diff(unit, 2, axis=0), _TIE_BREAK * np.diff(unit, axis=0)]
        first = unit[:1] * (0.0 if anchor is None else _ANCHOR)
        penalty = np.vstack([*penalties, first])
        start = np.full(size, 0.04)
        slopes = np.sqrt(weights)[:, None] * rates.slopes(start)
        inverse = np.linalg.pinv(np.vstack([slopes, penalty]))
        self._gain = inverse[:, : len(weights)] * np.sqrt(weights)
        leverage = np.einsum("ij,ji->i", slopes, inverse[:, : len(weights)])
        # A fit bends towards a bad quote, so errors can be compared only once scaled by this.
        self.studentising = np.sqrt(weights / np.maximum(1 - leverage, 1e-9))
        self._keep = unit - inverse[:, len(weights) :] @ penalty
        self._pull = inverse[:, -1] * _ANCHOR * (anchor or 0.0)
        self._from_start = self._keep @ start - self._gain @ rates.at(start)

    def solve(self, quoted: Array) -> tuple[Array, Array]:
        """The levels that best give these rates, and the error in each rate."""
        aim = self._gain.dot(quoted) + self._pull
        levels = aim + self._from_start
        for _ in range(50):
            before, rates = levels, self._rates.at(levels)
            levels = aim + self._keep.dot(levels) - self._gain.dot(rates)
            step = levels - before
            if step.dot(step) < _LAST_STEP**2:
                return levels, rates - quoted
        raise SofrSmileError("No meeting steps fit these quotes. Check their values and units.")
