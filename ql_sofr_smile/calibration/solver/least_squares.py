"""Least squares on the quotes' errors, plus a penalty on the roughness of the parameters.

The curve depends on the model through the futures' convexity, and the model on the curve through
the options' forwards. So the solver works in rounds: it fits on a fixed curve, rebuilds the curve
from that fit, and repeats until neither moves. An assumed mean reversion follows the smile in the
same way, between rounds. Within one, the fit would bend the smile just to move the mean reversion.

The penalty is in proportion to the noise, the error that no parameters could remove. So it steadies
a fit to real quotes, and leaves a fit to exact ones alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Generic, TypeVar

import numpy as np
import QuantLib as ql

from ... import settings
from ...core.threads import one_thread
from ...curves.sources import Curves
from ...errors import SofrSmileError
from ...numerics.dynamics import Array, Dynamics
from ..quotes.fixed_parameters import Profile
from ..quotes.helpers import HelperSet, helper_sets
from .targets import FINE, NEARBY, Precision, Targets
from .unknowns import Unknowns

_MAX_ROUNDS, _MAX_STEPS = 15, 150  # real markets have needed up to 3 and 50
_MODELS_AT_ONCE = 40  # by timing: enough for ten tenors in one pass, and more gains nothing


@dataclass(frozen=True)
class Solution:
    """A point that the solver has reached.

    Attributes
    ----------
    targets, unknowns
        What the fit aims at, and the numbers that are free to meet it.
    x, errors
        Those numbers, and each target's error there, in bp.
    slopes
        The Jacobian of the weighted errors, at a point close to `x`.
    noise, standard_error
        The error in bp that no parameters could remove: as the smoothing used it, within its
        limits, and as measured.
    """

    targets: Targets
    unknowns: Unknowns
    x: Array
    errors: Array = field(default_factory=lambda: np.zeros(0))
    slopes: Array = field(default_factory=lambda: np.zeros(0))
    noise: float = 0.0
    standard_error: float = 0.0
    rounds: int = 0
    converged: bool = False

    @cached_property
    def dynamics(self) -> Dynamics:
        """The model's parameters at `x`."""
        return self.unknowns.dynamics(self.x)

    @property
    def profile(self) -> Profile:
        """The same, as a start or a shape for another fit."""
        return Profile.of(self.dynamics)

    @property
    def misfit(self) -> float:
        """The weighted squares of the errors on the targets, for each degree of freedom."""
        pairs = zip(self.targets.chosen, self.errors.tolist(), strict=True)
        squares = [item.weight * error**2 for item, error in pairs]
        return sum(squares) / max(len(squares) - len(self.x), 1)


S = TypeVar("S", bound=Solution)
_LEVELS = Precision(1e-5, 0.1)  # with no smile to fit, the errors are nearly linear


class Solver(Generic[S]):
    """Improves its `fit`. Call `rough` and then `converge`; or, for a quick refit, `nudge`."""

    def __init__(self, fit: S, curves: Curves) -> None:
        self.fit, self._curves, self._unknowns = fit, curves, fit.unknowns
        chosen = fit.targets.chosen
        weights = np.array([item.weight for item in chosen], float)
        self._count = sum(item.fade for item in chosen)  # so that no quote leaves with a jump
        if fit.targets.convexity_first:
            weights *= [1 if item.is_option else settings.CONVEXITY_FIRST for item in chosen]
        self._scale = np.sqrt(weights * self._count / weights.sum())
        self._last: tuple[Array, Array] | None = None
        self._slopes: tuple[Array, Array] | None = None
        self._sets: list[HelperSet] = []
        # The rough pass holds the assumed mean reversion at the value where most fits end.
        self._assumed: Array | float = settings.SMILE_MEAN_REVERSION
        if "smile" not in fit.unknowns.free or fit.unknowns.fixed.assumed is not None:
            self._assumed = fit.unknowns.assumed(fit.x)

    def rough(self, guesses: Sequence[Array]) -> None:
        """From the best of these guesses, a quick fit that bad quotes cannot pull far."""
        self._read(self._curves.plain)
        misses = [np.fmin(np.abs(self._errors(x)).mean(), np.inf) for x in guesses]
        if not np.isfinite(min(misses)):
            raise SofrSmileError(
                "The model overflows where the fit starts. Lower the smile or volatility that you "
                "hold fixed."
            )
        start, targets = guesses[int(np.argmin(misses))], self.fit.targets
        x, _ = self._minimise(start, settings.MOST_NOISE_BP, targets.rough, is_robust=True)
        self._start_round(x, keeps_reversion=True)  # a new one would swamp a bad quote's error
        self.fit = replace(self.fit, x=x, errors=self._quote_errors(x))

    def converge(self, given_noise: float = 0.0) -> S:
        """Fit and rebuild the curve in turn, until neither they nor the noise move any more."""
        x, converged, rounds = self.fit.x, False, 0
        if not self._sets:  # if there was a rough pass, it has left the curve up to date
            self._start_round(x)
        elif (assumed := self._unknowns.assumed(x)) != self._assumed:
            self._last, self._assumed = None, assumed
        precision = _LEVELS if self._unknowns.free == ["volatility"] else FINE
        precision = self.fit.targets.precision or precision
        noise = given_noise or self._noise(x, precision)
        while not converged and rounds < _MAX_ROUNDS:
            x, finished = self._minimise(x, noise, precision)
            before, used, rounds = self._errors(x), noise, rounds + 1
            self._start_round(x)
            noise = given_noise or self._noise(x, precision)
            curve_is_still = np.abs(self._errors(x) - before).max() < precision.still
            converged = finished and curve_is_still and abs(noise / used - 1) < 0.03
        slopes = self._slopes_at(x, np.inf)
        return replace(
            self.fit,
            x=x,
            errors=self._quote_errors(x),
            slopes=slopes,
            noise=used,
            standard_error=self._standard_error(x, slopes),
            rounds=rounds,
            converged=bool(converged),
        )

    def nudge(self) -> S:
        """Two rounds from a nearby fit, which are enough to size a move."""
        x = self.fit.x
        for _ in range(2):
            self._start_round(x)
            # NEARBY is up to twice as fast, but on a bound it stops short of the best fit: by
            # 0.04 bp of convexity at three years, on the swaptions of 2025-03-18.
            precision = FINE if self._unknowns.on_bounds(x).any() else NEARBY
            x, finished = self._minimise(x, self._noise(x, precision), precision)
        if not finished:
            raise SofrSmileError("It did not converge. Check the quotes.")
        return replace(self.fit, x=x)

    def slopes(self) -> Array:
        """The Jacobian at the fit's own point, and not at one nearby."""
        self._start_round(self.fit.x)
        return self._slopes_at(self.fit.x, 0.0)

    def response(self) -> Array:
        """The slope of the best x in the volatility of each target, by one Gauss-Newton step."""
        fit, step = self.fit, 1e-5
        slopes = np.vstack([self.slopes(), penalty_slopes(fit.unknowns, fit.noise)])
        slopes[:, fit.unknowns.on_bounds(fit.x).any(0)] = 0  # such a number stays where it is
        curve, errors = self._curves.of(fit.unknowns.model(fit.x)), []
        for shift in (step, -step):
            chosen = [item._replace(shift=item.shift + shift) for item in fit.targets.chosen]
            own = helper_sets(chosen, curve, fit.targets.plan.request.conventions)
            errors.append(np.concatenate([kind.errors(fit.dynamics) for kind in own]))
        pushes = self._weighted(np.diag(errors[0] - errors[1]) / (2 * step))
        inverse = np.linalg.pinv(slopes)[:, : len(pushes)]
        # That move changes the smile, and so the assumed mean reversion, which moves the fit again.
        follows = differences(lambda x: fit.unknowns.assumed(x)[..., None], fit.x)
        before, self._assumed, self._last = self._errors(fit.x), self._assumed + step, None
        again = np.outer(inverse @ (self._errors(fit.x) - before) / step, follows)
        return -np.linalg.solve(np.eye(len(fit.x)) + again, inverse @ pushes.T)

    def _read(self, curve: ql.YieldTermStructureHandle) -> None:
        conventions = self.fit.targets.plan.request.conventions
        self._last, self._sets = None, helper_sets(self.fit.targets.chosen, curve, conventions)

    def _start_round(self, x: Array, keeps_reversion: bool = False) -> None:
        """Bring up to date the curve, early exercise and the assumed mean reversion."""
        if not keeps_reversion:
            self._assumed = self._unknowns.assumed(x)
        self._read(self._curves.of(self._unknowns.model(x)))
        for kind in self._sets:
            kind.update_early_exercise(self._unknowns.dynamics(x))

    def _errors(self, x: Array) -> Array:
        """Each quote's weighted error in bp, for one model or for one model a row."""
        return self._weighted(self._quote_errors(x))

    @np.errstate(all="ignore")
    def _weighted(self, errors: Array) -> Array:
        """The quotes' errors as the fit counts them: pooled, and scaled by their weights."""
        errors = errors.copy()
        for rows, shares in self.fit.targets.plan.pools:
            errors[..., rows] = (errors[..., rows] @ shares)[..., None]
        return self._scale * errors

    @np.errstate(all="ignore")  # the optimiser steps back from a point that overflows
    def _quote_errors(self, x: Array) -> Array:
        """Each quote's own error in bp. The last is kept, since the next step starts there."""
        if self._last and np.array_equal(x, self._last[0]):
            return self._last[1]
        dynamics = self._unknowns.dynamics(x, self._assumed)
        errors = np.concatenate([kind.errors(dynamics) for kind in self._sets], axis=-1)
        if x.ndim == 1:
            self._last = x.copy(), errors
        return errors

    def _slopes_at(self, x: Array, reuse: float) -> Array:
        """The errors' Jacobian. It is the bulk of the cost, so it is kept while x stays close."""
        if self._slopes is None or np.abs(x - self._slopes[0]).max(initial=0) > reuse:
            self._slopes = x.copy(), differences(self._errors, x)
        return self._slopes[1]

    def _noise(self, x: Array, precision: Precision) -> float:
        least, most = self.fit.targets.noise_bp
        if least == most or len(self._scale) <= len(x):  # an exact fit leaves none to measure
            return least
        noise = self._standard_error(x, self._slopes_at(x, precision.reuse))
        return min(max(noise, least), most)

    def _standard_error(self, x: Array, slopes: Array) -> float:
        """The standard error of a linear fit with no penalty.

        A smile on its limit leaves an error that no move can remove. If that error were not
        counted, the smoothing would swing as rates move, and the convexity with it.
        """
        from scipy.optimize import lsq_linear

        errors, room = self._errors(x), np.full(len(x), np.inf)
        left = _unexplained(errors, slopes)
        if at := self._unknowns.at.get("smile"):
            room[at] = settings.OVERSHOOT * (self._unknowns.bounds[1] - x)[at]
            limited = lsq_linear(slopes, -errors, (-np.inf, room), method="bvls")
            left = limited.fun if limited.active_mask.any() else left
        return float(np.sqrt(left @ left / max(self._count - len(x), 1)))

    def _minimise(
        self, x: Array, noise: float, precision: Precision, is_robust: bool = False
    ) -> tuple[Array, bool]:
        """The x with the least errors and roughness, and whether the optimiser finished."""
        from scipy.optimize import least_squares

        def residuals(x: Array) -> Array:
            roughness = settings.SMOOTHING * noise * self._unknowns.roughness(x)
            return np.append(self._errors(x), roughness)

        if not len(x):
            return x, True
        if np.abs(x).max() < 0.01:  # SciPy's first step is as short as its start, unless that is 0
            x = np.zeros_like(x)
        penalty = penalty_slopes(self._unknowns, noise)
        search = partial(
            least_squares,
            residuals,
            jac=lambda x: np.vstack([self._slopes_at(x, precision.reuse), penalty]),
            bounds=tuple(self._unknowns.bounds),
            loss=self._robust_loss if is_robust else "linear",
            ftol=precision.cost,
            max_nfev=_MAX_STEPS,
        )
        # "dogbox" is the quicker, but on a bound it can stall far from the best fit, and still
        # report success. So "trf" takes over there.
        with one_thread():  # again, since SciPy may have been loaded only now
            if not self._unknowns.on_bounds(x).any():
                result = search(x, method="dogbox", xtol=1e-4)
                x = result.x
            if self._unknowns.on_bounds(x).any():
                result = search(x, method="trf")
        return result.x, result.status > 0

    def _robust_loss(self, squares: Array) -> Array:
        """SciPy's soft L1 on the quotes alone. Leaving out its curvature makes steps steadier."""
        loss = np.array([squares, np.ones_like(squares), np.zeros_like(squares)])
        root = np.sqrt(1 + squares[: len(self._scale)] / settings.ROBUST_BP**2)
        loss[:2, : len(self._scale)] = 2 * settings.ROBUST_BP**2 * (root - 1), 1 / root
        return loss


def penalty_slopes(unknowns: Unknowns, noise: float) -> Array:
    """The Jacobian of the smoothing terms, which are linear."""
    roughness, size = unknowns.roughness, unknowns.bounds.shape[1]
    return settings.SMOOTHING * noise * (roughness(np.eye(size)) - roughness(np.zeros(size))).T


def differences(function: Callable[[Array], Array], x: Array, bump: float = 1e-6) -> Array:
    """The Jacobian by forward differences, with the bumped models priced together as arrays."""
    blocks = []
    for bumps in np.array_split(bump * np.eye(len(x)), len(x) // _MODELS_AT_ONCE + 1):
        values = function(np.vstack([x, x + bumps]))
        values = np.broadcast_to(values, (len(bumps) + 1, values.shape[-1]))
        blocks.append((values[1:] - values[0]) / bump)
    return np.nan_to_num(np.vstack(blocks).T, posinf=0, neginf=0)


def _unexplained(errors: Array, slopes: Array) -> Array:
    """What is left of `errors` after the best linear move along the columns of `slopes`."""
    if not slopes.size:
        return errors
    return errors - slopes @ np.linalg.lstsq(slopes, errors, rcond=1e-5)[0]


def fixes_mean_reversion(fit: Solution) -> bool:
    """Whether it is fitted, and the other parameters cannot make up for a move in it."""
    if (own := fit.unknowns.at.get("mean_reversion")) is None:
        return False
    left = _unexplained(fit.slopes[:, own].sum(1), fit.slopes[:, own.stop :])
    return bool(settings.REVERSION_STEP * np.linalg.norm(left) > fit.noise)
