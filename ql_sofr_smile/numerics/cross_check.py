"""Find the quotes that the others contradict, by fitting one smooth forward curve to them all.

The forward curve is a sum of shapes: a level, a change of slope at each knot, and a step at each
meeting. Futures also carry a smooth gap to the swaps, mostly because the two close at different
times. Each shape has a usual size. The fit minimises the squares of the quotes' errors in bp, plus
the squares of the shapes' amounts in units of those sizes.

Rates are nearly linear in the forwards, so this is a ridge regression. Let y be the quotes, X the
effect of each shape on each quote, and A = (I + X X')⁻¹. Then

    e = A y              the errors of the fit
    1 - h = diag A       where h is each quote's leverage
    e / (1 - h)          the error of each quote in a fit to the others alone
    |e| / √(1 - h)       its score, whose square is what the minimum falls by without it

The quote with the highest score is set aside and the rest are fitted again, until no score is over
the limit. Rates here are in bp, and times in years.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .dynamics import Array

# The limit and the shapes' sizes were chosen on 133 real days of 2024 and 2025, and on made-up days
# with the 75 bp steps of 2022. examples/curve_checks.py measures the result.
_LIMIT = 4.5
_GROSS = 150.0  # a quote this far from the others is named even if they are too few to score it
_RIVAL = 0.95  # a score this close to the highest does not tell the two quotes apart
_KNOTS = np.r_[np.arange(0, 1, 1 / 12), np.arange(1, 3.5, 0.25), np.arange(3.5, 50, 0.5)]


class Outlier(NamedTuple):
    """A quote's position, and the others' value for it less its own. `rival` is as likely wrong."""

    position: int
    error: float
    rival: int | None


def curve_shapes(times: Array) -> Array:
    """The level and each change of slope, as columns.

    Curves bend less the further out they are. A slope fades, and an early one fades sooner.
    """
    slope, life = 29 * (_KNOTS + 0.2) ** -1.15, 2 * (_KNOTS + 0.2)
    ramps = -life * np.expm1(-np.maximum(times[:, None] - _KNOTS, 0) / life)
    return np.column_stack([np.full(len(times), 1000.0), slope * ramps])


def step_shapes(times: Array, steps: Array) -> Array:
    """A step at each of `steps`. Markets single out one meeting only if it is near."""
    return (times[:, None] > steps) * 15 * np.exp(-steps / 0.3)


def gap_shapes(times: Array) -> Array:
    """Futures less swaps: a shift, a part of it that the front lacks, and an error in convexity."""
    return np.column_stack([np.full(len(times), 10.0), 2 * np.exp(-2 * times), 0.2 * times**2])


class CrossCheck:
    """The regression of `quoted` on the columns of `effects`. `noise` takes the place of I."""

    def __init__(self, effects: Array, noise: Array, quoted: Array) -> None:
        self._effects, self._quoted = effects, quoted
        self._covariance = effects @ effects.T + np.diag(noise**2)

    def _fit(self, kept: list[int]) -> tuple[Array, Array]:
        """e and 1 - h in a fit to the quotes at these positions."""
        inverse = np.linalg.inv(self._covariance[np.ix_(kept, kept)])
        return inverse @ self._quoted[kept], inverse.diagonal()

    def amounts(self, kept: list[int]) -> Array:
        """How much of each shape there is in a fit to these quotes."""
        return self._fit(kept)[0] @ self._effects[kept]

    def cost(self, among: Sequence[int]) -> float:
        """The minimum for these quotes, with each outlier counted as if it were at the limit."""
        kept, outliers = self.split(among)
        return float(self._fit(kept)[0] @ self._quoted[kept]) + _LIMIT**2 * len(outliers)

    def worst_group(self, groups: Array) -> Outlier | None:
        """The group whose common error has the highest score, if that is over the limit.

        Each row of `groups` has 1 for its members. A quote's own score is that of a group of one.
        """
        pulls = np.linalg.solve(self._covariance, groups.T)
        errors, freedom = self._quoted @ pulls, (groups * pulls.T).sum(1)
        if not (scores := _bad_scores(errors, freedom)).any():
            return None
        return Outlier(i := int(scores.argmax()), -float(errors[i] / freedom[i]), None)

    def split(self, among: Sequence[int]) -> tuple[list[int], list[Outlier]]:
        """Of these quotes, those that agree with each other, and those that do not."""
        kept, rivals = list(among), {}
        while len(kept) > 1 and (scores := _bad_scores(*self._fit(kept))).any():
            second, first = np.argsort(scores)[-2:]
            rival = kept[second] if scores[second] > _RIVAL * scores[first] else None
            rivals[kept.pop(first)] = rival
        outliers = []
        for position, rival in rivals.items():
            errors, freedom = self._fit([*kept, position])
            if _bad_scores(errors, freedom)[-1]:
                outliers.append(Outlier(position, -float(errors[-1] / freedom[-1]), rival))
            else:  # a good quote that two bad neighbours made look bad
                kept.append(position)
        return kept, outliers


def _bad_scores(errors: Array, freedom: Array) -> Array:
    """Each quote's score, or 0 if it passes."""
    scores = np.abs(errors) / np.sqrt(freedom)
    return scores * ((scores > _LIMIT) | (np.abs(errors) / freedom > _GROSS))
