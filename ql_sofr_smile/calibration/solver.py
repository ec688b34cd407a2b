"""The one fitting loop, for any mix of quotes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ..errors import SofrSmileError
from ..model.model import SmileHullWhite
from ..numerics import futures
from ..numerics.dynamics import Array
from .basket import Basket, Terms
from .screening import Chosen
from .unknowns import TAIL_LIMIT, Unknowns

_SMOOTHING = 5.0
_MOST_NOISE_BP = 1.0
_TAIL_ONSET, _TAIL_CEILING = 0.5, 2.0  # in units of TAIL_LIMIT
_SETTLED_BP = 0.005
_MAX_ROUNDS = 15
_MAX_STEPS = 150
_BUMP = 1e-6
_REUSE_WITHIN = 0.003
_MODELS_AT_ONCE = 16  # more makes arrays large enough that allocating them dominates


class Penalties(NamedTuple):
    """The strengths of the two terms that are added to the quotes' errors.

    Smoothing is in proportion to `noise`, the part of the errors that no parameters could remove:
    it steadies a fit to real quotes, and leaves an exact fit be. `barrier` keeps the tails out,
    and rises if the quotes push through it.
    """

    noise: float = _MOST_NOISE_BP
    barrier: float = 3.0


class Solution(NamedTuple):
    """Where the fit ended. The model is linked to the curve that it gives."""

    x: Array
    model: SmileHullWhite
    baskets: list[Basket]
    penalties: Penalties
    rounds: int
    converged: bool
    slopes: Array  # of the weighted errors, in bp


@dataclass(frozen=True)
class Problem:
    """A fit that is ready to run.

    `horizon` is the serial up to which the tails must not matter. `least_noise` is the error, in
    bp, that the quotes are taken to have however well they fit.
    """

    chosen: Sequence[Chosen]
    unknowns: Unknowns
    curve_of: Callable[[SmileHullWhite], ql.YieldTermStructureHandle]
    horizon: int
    least_noise: float

    def solve(self, x: Array, terms: Terms, warm: Penalties | None) -> Solution:
        """Fit on a fixed curve, rebuild the curve from the fit, and repeat until neither moves.

        `warm` gives the penalties for an x that is already near the answer.
        """
        for _ in range(20):
            if _tail_load(self.unknowns, x).max(initial=0) < _TAIL_CEILING:
                break
            x = self.unknowns.soften(x)
        weights = np.array([item.weight for item in self.chosen])
        fit = _LeastSquares(self.unknowns, weights, warm or Penalties())
        _, fit.baskets = self._read(x, terms, settle=warm is not None)
        if not np.isfinite(fit.errors(x)).all():
            raise SofrSmileError(
                "The model overflows where the fit starts. Lower the smile or volatility that you "
                "hold fixed or start from."
            )
        for rounds in range(1, _MAX_ROUNDS + 1):
            # From a cold start the curve will move, so precision would be wasted at first.
            rough = rounds == 1 and warm is None
            x, finished = fit.run(x, tolerance=3e-2 if rough else 1e-5)
            if _tail_load(self.unknowns, x).max(initial=0) > _TAIL_CEILING:
                fit.penalties = fit.penalties._replace(barrier=4 * fit.penalties.barrier)
                continue
            before = fit.errors(x)
            noise = min(max(fit.noise(x, before), self.least_noise), _MOST_NOISE_BP)
            model, fit.baskets = self._read(x, terms, settle=True)
            if abs(noise / fit.penalties.noise - 1) > 0.03:
                fit.penalties = fit.penalties._replace(noise=noise)
            elif not rough and np.abs(fit.errors(x) - before).max() < _SETTLED_BP:
                return Solution(
                    x, model, fit.baskets, fit.penalties, rounds, finished, fit.slopes(x)
                )
        model, baskets = self._read(x, terms, settle=True)
        return Solution(x, model, baskets, fit.penalties, _MAX_ROUNDS, False, fit.slopes(x))

    def _read(self, x: Array, terms: Terms, settle: bool) -> tuple[SmileHullWhite, list[Basket]]:
        model = self.unknowns.model(x, self.horizon)
        model.curve = self.curve_of(model)
        baskets = [
            kind([item.quote for item in items], model.curve, terms)
            for kind, items in groupby(self.chosen, lambda item: item.basket)
        ]
        if settle:
            for basket in baskets:
                basket.settle(self.unknowns.dynamics(x))
        return model, baskets


class _LeastSquares:
    """The residuals and their slopes for the current baskets and penalties."""

    def __init__(self, unknowns: Unknowns, weights: Array, penalties: Penalties) -> None:
        self._unknowns, self._scale = unknowns, np.sqrt(weights / weights.mean())
        self.penalties = penalties
        self.baskets: list[Basket] = []
        self._error_slopes, self._tail_slopes = _Slopes(), _Slopes()

    @np.errstate(all="ignore")  # the optimiser steps back from a point that overflows
    def errors(self, x: Array) -> Array:
        """Each quote's weighted error in bp, for one model or one a row."""
        dynamics = self._unknowns.dynamics(x)
        return self._scale * np.concatenate([b.errors(dynamics) for b in self.baskets], axis=-1)

    def slopes(self, x: Array) -> Array:
        """The errors' Jacobian."""
        return self._error_slopes.at(x, self.errors)

    def noise(self, x: Array, errors: Array) -> float:
        """The standard error of a linear fit with no penalty."""
        left = unexplained(errors, self.slopes(x))
        return float(np.sqrt(left @ left / max(len(errors) - len(x), 1)))

    def run(self, x: Array, tolerance: float) -> tuple[Array, bool]:
        """The best x, and whether the optimiser finished."""
        from scipy.optimize import least_squares

        if not len(x):
            return x, True
        noise, barrier = self.penalties
        roughness = self._unknowns.roughness
        rough_slopes = _SMOOTHING * noise * (roughness(np.eye(len(x))) - roughness(0 * x)).T
        depth = np.empty(0)

        def log_load(x: Array) -> Array:
            return np.log(np.maximum(_tail_load(self._unknowns, x), 1e-9) / _TAIL_ONSET)

        def residuals(x: Array) -> Array:
            # The barrier is nil well inside, and smooth, so the optimiser sees it coming.
            nonlocal depth
            depth = np.maximum(log_load(x), 0)
            wall = barrier * (np.hypot(depth, 1) - 1)
            return np.concatenate([self.errors(x), _SMOOTHING * noise * roughness(x), wall])

        def jacobian(x: Array) -> Array:  # SciPy asks for it straight after the residuals at x
            wall = (barrier * depth / np.hypot(depth, 1))[:, None]
            wall = wall * (self._tail_slopes.at(x, log_load) if depth.any() else np.zeros(len(x)))
            return np.vstack([self.slopes(x), rough_slopes, wall])

        result = least_squares(
            residuals,
            x,
            jacobian,
            tuple(self._unknowns.bounds),
            ftol=tolerance,
            xtol=1e-4,
            max_nfev=_MAX_STEPS,
        )
        return result.x, result.status > 0


class _Slopes:
    """Forward differences, with all the bumped models priced together as arrays.

    They are the bulk of the cost and change slowly, so they are kept while x stays close.
    """

    _x: Array | None = None

    def at(self, x: Array, function: Callable[[Array], Array]) -> Array:
        if self._x is None or np.abs(x - self._x).max(initial=0) > _REUSE_WITHIN:
            blocks = []
            for bumps in np.array_split(_BUMP * np.eye(len(x)), len(x) // _MODELS_AT_ONCE + 1):
                values = function(np.vstack([x, x + bumps]))
                values = np.broadcast_to(values, (len(bumps) + 1, values.shape[-1]))
                blocks.append((values[1:] - values[0]) / _BUMP)
            self._x, self._slopes = x.copy(), np.nan_to_num(np.vstack(blocks).T, posinf=0, neginf=0)
        return self._slopes


def unexplained(errors: Array, slopes: Array) -> Array:
    """What is left of `errors` after the best linear move along the columns of `slopes`."""
    if not slopes.size:
        return errors
    return errors - slopes @ np.linalg.lstsq(slopes, errors, rcond=1e-5)[0]


def _tail_load(unknowns: Unknowns, x: Array) -> Array:
    """Tail dependence by piece, in units of its limit. A smile that is held is left alone."""
    if "smile" not in unknowns.free:
        return x[..., :0]
    moved = futures.tail_dependence(unknowns.dynamics(x), unknowns.ends["smile"][-1])
    return np.minimum(moved / TAIL_LIMIT, 1e30)
