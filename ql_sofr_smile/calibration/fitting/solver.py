"""The fit itself: a rough robust pass, then rounds until the curve and the model agree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...errors import SofrSmileError
from ...model.model import SmileHullWhite
from ...numerics.dynamics import Array
from ..choosing.basket import Basket, Terms
from ..choosing.screening import Chosen
from .unknowns import Unknowns

_SMOOTHING = 5.0  # the weight on roughness, per bp of noise
_MOST_NOISE_BP = 1.0
_ROBUST_BP = 3.0  # in the rough pass, an error counts in proportion beyond this, not as its square
_SETTLED_BP = 0.005  # how far a new curve may still move any error
_MAX_ROUNDS = 15
_MAX_STEPS = 150
_STRIDE = 0.4  # a typical move in any unknown
_BUMP = 1e-6
_MODELS_AT_ONCE = 16  # more makes arrays large enough that allocating them dominates


class Precision(NamedTuple):
    """When to stop, and when to work out the slopes again."""

    cost: float  # the relative gain that is worth another step
    reuse: float  # how far x may move on the same slopes


ROUGH = Precision(3e-2, 0.1)
NEARBY = Precision(2e-4, 0.02)
FINE = Precision(1e-5, 0.003)


class Solution(NamedTuple):
    """Where the fit ended. The model is linked to the curve that it gives."""

    x: Array
    model: SmileHullWhite
    baskets: list[Basket]
    slopes: Array  # of the weighted errors, in bp
    noise: float  # what the smoothing was scaled by
    standard_error: float  # in bp: what no parameters could remove
    rounds: int
    converged: bool


@dataclass
class Problem:
    """Quotes, unknowns and a way to build the curve: a fit that is ready to run.

    `least_noise` is the error, in bp, that the quotes are taken to have however well they fit.
    """

    chosen: Sequence[Chosen]
    unknowns: Unknowns
    terms: Terms
    curve_of: Callable[[SmileHullWhite], ql.YieldTermStructureHandle]
    least_noise: float

    def __post_init__(self) -> None:
        weights = np.array([item.weight for item in self.chosen])
        self._scale = np.sqrt(weights / weights.mean())
        self._baskets: list[Basket] = []
        self._last: tuple[bytes, Array] | None = None
        self._slopes: tuple[Array, Array] | None = None

    def rough(
        self, guesses: Sequence[Array], curve: ql.YieldTermStructureHandle
    ) -> tuple[Array, Array]:
        """From the best guess, a quick fit that bad quotes cannot pull far; and its errors."""
        self._read(curve)
        misses = [np.fmin(np.abs(self._errors(x)).mean(), np.inf) for x in guesses]
        if not np.isfinite(min(misses)):
            raise SofrSmileError(
                "The model overflows where the fit starts. Lower the smile or volatility that you "
                "hold fixed."
            )
        x = guesses[int(np.argmin(misses))]
        x, _ = self._minimise(x, _MOST_NOISE_BP, ROUGH, robust=True)
        self._refresh(x)
        return x, self._errors(x) / self._scale

    def settle(self, x: Array, noise: float = 0.0) -> Solution:
        """Fit on the model's curve, rebuild that from the fit, and repeat until neither moves.

        Smoothing is in proportion to the noise, so it steadies a fit to real quotes and leaves an
        exact one be. The noise is measured each round, unless it is given.
        """
        if not self._baskets:  # unless the rough pass has just read them
            self._refresh(x)
        given, converged, rounds = noise, False, 0
        errors = self._errors(x)
        noise = given or self._noise(x, errors)
        while not converged and rounds < _MAX_ROUNDS:
            x, finished = self._minimise(x, noise, FINE)
            before, used, rounds = self._errors(x), noise, rounds + 1
            model, errors = self._refresh(x), self._errors(x)
            noise = given or self._noise(x, errors)
            curve_is_still = np.abs(errors - before).max() < _SETTLED_BP
            converged = finished and curve_is_still and abs(noise / used - 1) < 0.03
        slopes = self._slopes_at(x, np.inf)
        error = standard_error(errors, slopes)
        return Solution(x, model, self._baskets, slopes, used, error, rounds, bool(converged))

    def refit(self, x: Array) -> Array:
        """Two looser rounds from a nearby fit: enough to size a move, at a fraction of the cost."""
        for _ in range(2):
            self._refresh(x)
            x, finished = self._minimise(x, self._noise(x, self._errors(x), NEARBY), NEARBY)
        if not finished:
            raise SofrSmileError("It did not converge. Check the quotes.")
        return x

    def penalty_slopes(self, noise: float) -> Array:
        """The Jacobian of the smoothing terms, which are linear."""
        roughness, size = self.unknowns.roughness, self.unknowns.bounds.shape[1]
        return _SMOOTHING * noise * (roughness(np.eye(size)) - roughness(np.zeros(size))).T

    def _read(self, curve: ql.YieldTermStructureHandle) -> None:
        self._last = None
        self._baskets = [
            kind([item.quote for item in items], curve, self.terms)
            for kind, items in groupby(self.chosen, lambda item: item.basket)
        ]

    def _refresh(self, x: Array) -> SmileHullWhite:
        """Bring up to date what a round holds still: the curve, and early exercise."""
        model = SmileHullWhite(**self.unknowns.parameters(x))
        model.curve = self.curve_of(model)
        self._read(model.curve)
        for basket in self._baskets:
            basket.settle(self.unknowns.dynamics(x))
        return model

    def _errors(self, x: Array) -> Array:
        """Each quote's weighted error in bp. Each step asks again where the last one ended."""
        if self._last is None or self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._price(x)
        return self._last[1]

    @np.errstate(all="ignore")  # the optimiser steps back from a point that overflows
    def _price(self, x: Array) -> Array:
        """The same, for one model or one a row."""
        dynamics = self.unknowns.dynamics(x)
        return self._scale * np.concatenate([b.errors(dynamics) for b in self._baskets], axis=-1)

    def _slopes_at(self, x: Array, reuse: float) -> Array:
        """The errors' Jacobian. It is the bulk of the cost, so it is kept while x stays close."""
        if self._slopes is None or np.abs(x - self._slopes[0]).max(initial=0) > reuse:
            self._slopes = x.copy(), differences(self._price, x)
        return self._slopes[1]

    def _noise(self, x: Array, errors: Array, precision: Precision = FINE) -> float:
        if len(errors) <= len(x):
            return self.least_noise
        noise = standard_error(errors, self._slopes_at(x, precision.reuse))
        return min(max(noise, self.least_noise), _MOST_NOISE_BP)

    def _minimise(
        self, x: Array, noise: float, precision: Precision, robust: bool = False
    ) -> tuple[Array, bool]:
        """The x with the least errors and roughness, and whether the optimiser finished."""
        from scipy.optimize import least_squares

        def residuals(x: Array) -> Array:
            return np.append(self._errors(x), _SMOOTHING * noise * self.unknowns.roughness(x))

        if not len(x):
            return x, True
        penalty = self.penalty_slopes(noise)
        result = least_squares(
            residuals,
            x,
            lambda x: np.vstack([self._slopes_at(x, precision.reuse), penalty]),
            tuple(self.unknowns.bounds),
            # The default method calls SciPy's own BLAS, whose threads `one_thread` cannot reach.
            method="dogbox",
            x_scale=_STRIDE,
            loss=self._robust_loss if robust else "linear",
            ftol=precision.cost,
            xtol=1e-4,
            max_nfev=_MAX_STEPS,
        )
        return result.x, result.status > 0

    def _robust_loss(self, squares: Array) -> Array:
        """SciPy's soft L1 on the quotes alone. Leaving out its curvature makes steps steadier."""
        loss = np.array([squares, np.ones_like(squares), np.zeros_like(squares)])
        root = np.sqrt(1 + squares[: len(self.chosen)] / _ROBUST_BP**2)
        loss[:2, : len(self.chosen)] = 2 * _ROBUST_BP**2 * (root - 1), 1 / root
        return loss


def differences(function: Callable[[Array], Array], x: Array) -> Array:
    """The Jacobian by forward differences, with the bumped models priced together as arrays."""
    blocks = []
    for bumps in np.array_split(_BUMP * np.eye(len(x)), len(x) // _MODELS_AT_ONCE + 1):
        values = function(np.vstack([x, x + bumps]))
        values = np.broadcast_to(values, (len(bumps) + 1, values.shape[-1]))
        blocks.append((values[1:] - values[0]) / _BUMP)
    return np.nan_to_num(np.vstack(blocks).T, posinf=0, neginf=0)


def standard_error(errors: Array, slopes: Array) -> float:
    """That of a linear fit with no penalty."""
    left = unexplained(errors, slopes)
    return float(np.sqrt(left @ left / max(len(errors) - slopes.shape[1], 1)))


def unexplained(errors: Array, slopes: Array) -> Array:
    """What is left of `errors` after the best linear move along the columns of `slopes`."""
    if not slopes.size:
        return errors
    return errors - slopes @ np.linalg.lstsq(slopes, errors, rcond=1e-5)[0]


def fixes_mean_reversion(unknowns: Unknowns, slopes: Array, noise: float) -> bool:
    """Whether moving it by 0.05, and refitting all else, costs more than one typical error."""
    own = unknowns.at["mean_reversion"]
    left = unexplained(slopes[:, own].sum(1), slopes[:, own.stop :])
    return bool(0.05 * np.linalg.norm(left) > noise)
