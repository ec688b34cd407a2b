"""A Gaussian model of the forward rates, fitted to the variances of swap rates.

At time s, the instantaneous forward rate for time T has the normal volatility

    σ(s, T) = a(s) g(T - s) h(T)

so it can depend on the date, on the time still to run, and on the rate's own date. Each of the
three is log-linear between knots. Two rates that are u and v years ahead have the correlation

    ρ(u, v) = exp(-β ln²((u + ¼) / (v + ¼)))

where β is the decorrelation. Times are years from today, and integrals use the midpoint rule.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import settings
from ..errors import SofrSmileError
from ..numerics.dynamics import Array

_KNOTS = np.array(settings.GAUSSIAN_KNOTS)


class SwapRate(NamedTuple):
    """A swap rate up to its option's `expiry`.

    It rises by `exposures[i]` times the integral of a rise in the forwards from `times[i]` to
    `times[i + 1]`.
    """

    expiry: float
    times: Array
    exposures: Array


class GaussianModel(NamedTuple):
    """The model. `logs` holds ln a, ln g and ln h at the knots, one after the other.

    Each row of `deviations` is an independent move of the `logs` by one standard deviation, given
    how well the swaptions fix them.
    """

    logs: Array
    decorrelation: float
    deviations: Array

    def volatilities(self, expiries: Array, dates: Array) -> Array:
        """The normal volatility, up to each expiry, of the forward rate for the date beside it."""
        s = expiries[:, None] * (np.arange(20) + 0.5) / 20
        return np.sqrt(np.exp(2 * _design(s, dates[:, None] + 0 * s) @ self.logs).mean(-1))

    def covariances(self, times: Array) -> Array:
        """Cov(X(0, a), X(0, b)) for each two `times`, which rise from 0; X is ∫ r dt.

        If `logs` has several rows, there is one matrix for each.
        """
        dt, (design, correlation) = np.diff(times), _on_grid(times, self.decorrelation)
        vols, same = np.exp(np.inner(self.logs, design)), np.eye(len(dt))
        # Over its own step a rate is fixed day by day, so on average half of it can still move.
        moves = vols * dt * (np.tri(len(dt)).T - same / 2)
        cells = np.einsum("...si,sij,...sj->...ij", dt[:, None] * moves, correlation, moves)
        cells += same * vols**2 * dt**3 / 12  # as the mean of t² is 1/3, and not 1/4
        return np.insert(np.insert(cells, 0, 0, -1), 0, 0, -2).cumsum(-1).cumsum(-2)


class Problem:
    """The search for the smoothest model that gives these swap rates about these variances a year.

    A variance that is to be fully trusted has a weight of 1.
    """

    def __init__(
        self, swaps: list[SwapRate], variances: Array, weights: Array, decorrelation: float
    ) -> None:
        times = np.arange(0, max(swap.times[-1] for swap in swaps) + 0.25, 0.25)
        design, correlation = _on_grid(times, decorrelation)
        exposures = np.transpose([swap.exposures @ _overlaps(swap.times, times) for swap in swaps])
        shares = np.transpose(
            [_overlaps(np.array([0, swap.expiry]), times)[0] / swap.expiry for swap in swaps]
        )

        @lru_cache(maxsize=1)  # the optimiser asks for the errors and then the slopes at one point
        def parts(*logs: float) -> Array:
            """What each step and each forward add to each swap rate's variance."""
            vols = np.exp(design @ logs)
            found = (vols[..., None] * correlation * vols[:, None]) @ exposures
            found *= exposures
            found *= shares[:, None]
            return found.reshape(-1, len(swaps))

        self._parts, self._design = parts, design.reshape(-1, 3 * len(_KNOTS))
        self._variances, self._scale = variances, np.sqrt(weights)
        self._penalty = _penalty(sorted(swap.times[-1] for swap in swaps)[-2])
        self._decorrelation = decorrelation

    def fitted(self) -> GaussianModel:
        """The model."""
        from scipy.optimize import least_squares

        flat = np.repeat([np.log(np.median(self._variances)) / 2, 0, 0], len(_KNOTS))
        result = least_squares(self._errors, flat, self._slopes, method="lm", ftol=1e-6)
        if not result.success:
            raise SofrSmileError("No Gaussian model fits the swaptions. Check their volatilities.")
        _, firmness, directions = np.linalg.svd(result.jac, full_matrices=False)
        errors = result.fun[: len(self._variances)]
        noise = max(float(np.sqrt(np.mean(errors**2))), settings.GAUSSIAN_NOISE)
        return GaussianModel(result.x, self._decorrelation, noise * directions / firmness[:, None])

    def response(self, logs: Array) -> Array:
        """A row for each swap rate: the slope of the fitted `logs` in the log of its variance.

        It needs the cost's whole Hessian. On real cubes, Gauss-Newton's part alone is 10% out.
        """

        def gradient(logs: Array) -> Array:
            return self._errors(logs) @ self._slopes(logs)

        step = 1e-6
        hessian = ([*map(gradient, logs + step * np.eye(len(logs)))] - gradient(logs)) / step
        pushes = self._scale[:, None] / 2 * self._slopes(logs)[: len(self._variances)]
        return np.linalg.solve(hessian, pushes.T).T

    def _errors(self, logs: Array) -> Array:
        """The relative error in each swap rate's volatility, and then the penalty's terms."""
        ratios = self._parts(*logs).sum(0) / self._variances
        return np.append(self._scale * np.log(ratios) / 2, self._penalty @ logs)

    def _slopes(self, logs: Array) -> Array:
        parts = self._parts(*logs)
        of_errors = (self._scale / parts.sum(0))[:, None] * (parts.T @ self._design)
        return np.vstack([of_errors, self._penalty])


def _penalty(reach: float) -> Array:
    """Rows whose products with the logs measure their roughness.

    The one swaption that ends last must not set the far end. So g and h keep to their slope on the
    last span that starts within the `reach` of two swaptions, and are flat after that span.
    """
    rises, spans = np.diff(np.eye(len(_KNOTS)), axis=0), np.diff(_KNOTS)
    last = int(np.searchsorted(_KNOTS[:-1] + spans / 4, reach)) - 1
    bend = (rises[last] / spans[last] - rises[last - 1] / spans[last - 1]) * _KNOTS[last] / 5
    # Only the product of the three matters, so g(0) and h(0) are set to 1.
    of_g_and_h = np.vstack([np.eye(len(_KNOTS))[0], bend, rises[last + 1 :]])
    steps = np.kron(np.diag(settings.GAUSSIAN_STIFFNESS), rises)
    return np.vstack([steps, np.kron(np.eye(3)[1:], of_g_and_h)])


def _on_grid(times: Array, decorrelation: float) -> tuple[Array, Array]:
    """For each step s: the weight of each knot in each ln σ(s, T), and the rates' correlations."""
    middles = (times[:-1] + times[1:]) / 2
    s, t = np.meshgrid(middles, middles, indexing="ij")
    logs = np.log(np.maximum(t - s, 0) + 0.25)
    return _design(s, t), np.exp(-decorrelation * (logs[..., None] - logs[:, None]) ** 2)


def _design(s: Array, t: Array) -> Array:
    """The weight of each knot in ln σ(s, t), along a new last axis."""
    arguments = s, np.maximum(t - s, 0), t
    return np.stack([np.interp(x, _KNOTS, u) for x in arguments for u in np.eye(len(_KNOTS))], -1)


def _overlaps(edges: Array, times: Array) -> Array:
    """The time that each span between `edges` shares with each span between `times`."""
    return np.diff(np.clip(times, edges[:-1, None], edges[1:, None]))
