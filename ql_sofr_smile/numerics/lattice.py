"""The exact model on Gauss-Hermite nodes."""

from functools import cached_property

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import ArrayLike

from .dynamics import CLIP, Array, Dynamics, running_sum, sinh_over, time_grid

_ORDER = 24  # the outer nodes, at 8.5, lie beyond the widest clip that is tried
_MAX_STEP = 0.27  # the longest reference quarter, 98 days, is one step
_DEGREES = np.arange(_ORDER)
_SIMPSON = np.array([1, 4, 1]) / 6


def hermite_basis(u: Array) -> Array:
    """The orthonormal Hermite polynomials at u, one degree a row."""
    return (hermite_e.hermevander(u, _ORDER - 1) / np.sqrt(np.maximum(_DEGREES, 1.0).cumprod())).T


NODES, WEIGHTS = hermite_e.hermegauss(_ORDER)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
_TO_NODES = hermite_basis(NODES)
_TO_SERIES = (_TO_NODES * WEIGHTS).T


def series(values: Array, rho: ArrayLike = 1.0) -> Array:
    """The Hermite series in u' of E[f(u) | u'], for f on the nodes and corr(u, u') = ρ."""
    return values @ _TO_SERIES * _powers(rho)


def _powers(rho: ArrayLike) -> Array:
    return np.exp(np.log(np.maximum(rho, 1e-12))[..., None] * _DEGREES)


class Lattice:
    """Expectations of exp(±X), X = ∫ x dt, given y(start) = y.

    The state is u = (y(t) - its mean) / its standard deviation. In the Hermite basis its transition
    is exactly diag(ρⁿ), ρ being the correlation across the step. Each step takes X by Simpson's
    rule, which overstates its variance by σ² x'² dt³ / 36; half of that comes off the exponent.
    That leaves an error of order dt⁴.

    Results have the leading axes of `dynamics`, `y` and `clip` broadcast together, then one axis
    for the times asked for (which must be among `dates`), then one for the nodes.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        dates: ArrayLike,
        *,
        start: float = 0.0,
        y: ArrayLike = 0.0,
        clip: ArrayLike = CLIP,
    ) -> None:
        self._times = times = time_grid(dynamics, start, dates, _MAX_STEP)
        dt = np.diff(times)
        t = np.stack([times[:-1], times[:-1] + dt / 2, times[1:]], axis=-1)
        piece = dynamics.piece(t[:, 1:2])
        gamma, y_star = dynamics.gamma[..., piece, None], dynamics.y_star[..., piece, None]
        sd = np.sqrt(dynamics.sigma_rr(start, t))[..., None]
        state = sd * NODES
        bound = np.asarray(clip)[..., None, None, None] * (
            np.sqrt(dynamics.sigma_rr(0, t))[..., None] if start else sd
        )
        if np.any(y) or np.ndim(y):
            mean = (np.asarray(y)[..., None, None] * dynamics.phi(start, t))[..., None]
            state = state + mean
            bound = bound + (gamma == 0) * np.abs(mean)  # Hull-White holds for any state
        x = sinh_over(gamma, np.clip(state, -bound, bound) + y_star)
        self.shape = x.shape[:-3]
        self._x_dt = x * (dt[:, None] * _SIMPSON)[..., None]
        slope_squared = 1 + (gamma[..., 0, :] * x[..., 1, :]) ** 2
        inside = np.abs(state[..., 1, :]) <= bound[..., 1, :]
        self._excess = (
            dynamics.sigma[..., piece] ** 2 * dt[:, None] ** 3 / 72 * slope_squared * inside
        )
        self._decay = _powers(dynamics.correlations(t[:, :2], t[:, 1:], start))

    def state_prices(self, t: ArrayLike) -> Array:
        """E[exp(-X(start, t)) | u(t)]."""
        return self._swept[..., self._index(t), :]

    def z(self, t: ArrayLike) -> Array:
        """Z(t) = E[exp(-X(start, t))]."""
        return self.state_prices(t) @ WEIGHTS

    def mean(self, t1: ArrayLike, t2: ArrayLike) -> Array:
        """E[X(t1, t2)]."""
        steps = (self._x_dt @ WEIGHTS).sum(-1)
        total = running_sum(steps)
        return total[..., self._index(t2)] - total[..., self._index(t1)]

    def growth(self, t1: Array, t2: Array) -> Array:
        """E[exp(X(t1, t2)) | u(t1)]."""
        return self._roll_back(self._factors(+1), t1, t2)

    def discount(self, t1: Array, t2: Array) -> Array:
        """E[exp(-X(t1, t2)) | u(t1)]."""
        return self._roll_back(self._discounts, t1, t2)

    def _index(self, t: ArrayLike) -> Array:
        return np.asarray(np.searchsorted(self._times, np.asarray(t)))

    def _factors(self, sign: int) -> Array:
        exponent = sign * self._x_dt
        exponent[..., 1, :] -= self._excess
        return np.exp(exponent)

    @cached_property
    def _discounts(self) -> Array:
        return self._factors(-1)

    @cached_property
    def _swept(self) -> Array:
        # Steps go first, so that the one Python loop of the method touches contiguous blocks.
        factors = np.ascontiguousarray(np.moveaxis(self._discounts, (-3, -2), (0, 1)))
        decays = np.ascontiguousarray(np.moveaxis(self._decay, (-3, -2), (0, 1)))
        states = np.ones((len(factors) + 1, *factors.shape[2:]))
        for k, (factor, decay) in enumerate(zip(factors, decays, strict=True)):
            middle = _diffuse(states[k] * factor[0], decay[0]) * factor[1]
            np.multiply(_diffuse(middle, decay[1]), factor[2], out=states[k + 1])
        return np.moveaxis(states, 0, -2)

    def _roll_back(self, factors: Array, t1: Array, t2: Array) -> Array:
        first, last = self._index(t1), self._index(t2)
        values = np.ones((*factors.shape[:-3], len(first), _ORDER))
        for back in range(1, np.max(last - first, initial=0) + 1):
            live = np.flatnonzero(last - back >= first)
            factor = factors[..., last[live] - back, :, :]
            decay = self._decay[..., last[live] - back, :, :]
            middle = _diffuse(values[..., live, :] * factor[..., 2, :], decay[..., 1, :])
            early = _diffuse(middle * factor[..., 1, :], decay[..., 0, :])
            values[..., live, :] = early * factor[..., 0, :]
        return values


def _diffuse(values: Array, decay: Array) -> Array:
    """One transition. The process is reversible, so the same matrix serves in both directions."""
    return (values @ _TO_SERIES * decay) @ _TO_NODES
