"""The exact model, on Gauss-Hermite nodes.

Every price needs expectations of exp(±X), where X = ∫ x(y, t) dt and y is Gaussian. The lattice
takes them one time step at a time: it multiplies by the step's share of exp(±X) at each node, and
then carries the result across the step.

The state is u = (y - its mean) / its standard deviation, which is standard normal at every time.
So one set of 24 nodes serves throughout. If u and u' have correlation ρ, Mehler's formula gives

    E[Heₙ(u') | u] = ρⁿ Heₙ(u)

for the Hermite polynomials Heₙ. To carry a function across a step, we therefore expand it in those
polynomials, multiply term n by ρⁿ, and sum the series at the nodes again. That is exact for a step
of any length. The formula is symmetric in u and u', so it serves both forwards and backwards.

Within a step of length dt, X is taken by Simpson's rule from the start, the middle and the end.
If x moves like a Brownian motion with volatility s = σ ∂x/∂y, then given its start,

    the true integral has variance   s² dt³ / 3
    Simpson's sum has variance       s² dt³ (5² + 1²) / (2 × 6²) = s² dt³ (1/3 + 1/36)

since the two half steps' moves enter the sum with weights 5/6 and 1/6. Half of that excess, or
s² dt³ / 72, comes off the exponent. The error left is of order dt⁴, so a quarter can be one step.

Sweeping forwards from today gives the state prices, and from them Z(t) = E[exp(-X(0, t))], which
fixes the drift that reprices the curve. Rolling back over a period gives its growth or discount.
"""

from functools import cached_property

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import ArrayLike

from .dynamics import BOUND, Array, Dynamics, bounded_x, ratio, running_sum, time_grid

_ORDER = 24  # the outer nodes lie at 8.5 standard deviations
_MAX_STEP = 0.27  # the longest reference quarter, 98 days, is one step
_DEGREES = np.arange(_ORDER)
_POINTS, _SIMPSON = np.array([0, 0.5, 1]), np.array([1, 4, 1]) / 6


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
    bounded = np.minimum(np.maximum(rho, 1e-12), 1)
    return np.vander(bounded.ravel(), _ORDER, increasing=True).reshape(*bounded.shape, _ORDER)


class Lattice:
    """Expectations of exp(±X), X = ∫ x dt, given y(start) = y.

    Results have the leading axes of `dynamics`, `y` and `bound` broadcast together, then one axis
    for the times asked for (which must be among `dates`), then one for the nodes.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        dates: ArrayLike,
        *,
        start: float = 0.0,
        y: ArrayLike = 0.0,
        bound: ArrayLike = BOUND,
    ) -> None:
        times = time_grid(dynamics, start, dates, _MAX_STEP)
        self._times = times = times if len(times) > 1 else times.repeat(2)  # one step of no length
        dt = (times[1:] - times[:-1])[:, None]
        t = times[:-1, None] + dt * _POINTS
        piece = dynamics.piece(t[:, 1:2])
        gamma, y_star = dynamics.gamma[..., piece, None], dynamics.y_star[..., piece, None]
        decay, clock = dynamics.integrals(t)
        shrink, since = np.exp(-decay), np.maximum(clock - clock[..., :1, :1], 0)
        self._decay = _powers(np.sqrt(ratio(since[..., :2], since[..., 1:])))

        state = (shrink * np.sqrt(since))[..., None] * NODES
        if np.ndim(y) or y:
            state = (
                state + (np.asarray(y)[..., None, None] * shrink / shrink[..., :1, :1])[..., None]
            )
        x, slope = bounded_x(gamma, y_star, state, np.asarray(bound)[..., None, None, None])
        self.shape = x.shape[:-3]
        self._excess = dynamics.sigma[..., piece] ** 2 * dt**3 / 72 * slope[..., 1, :] ** 2
        self._x_dt = x * (dt * _SIMPSON)[..., None]

    def state_prices(self, t: ArrayLike) -> Array:
        """E[exp(-X(start, t)) | u(t)]."""
        return self._swept.take(self._index(t), -2)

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
        return self._roll_back(self._factors(self._x_dt.copy()), t1, t2)

    def discount(self, t1: Array, t2: Array) -> Array:
        """E[exp(-X(t1, t2)) | u(t1)]."""
        return self._roll_back(self._discounts, t1, t2)

    def _index(self, t: ArrayLike) -> Array:
        return np.asarray(self._times.searchsorted(np.asarray(t)))

    def _factors(self, exponent: Array) -> Array:
        """What each of a step's three points contributes to exp(±X), from ±x dt, in its place."""
        exponent[..., 1, :] -= self._excess
        return np.exp(exponent, out=exponent)

    @cached_property
    def _discounts(self) -> Array:
        return self._factors(-self._x_dt)

    @cached_property
    def _swept(self) -> Array:
        """The state prices at every time: the method's one long Python loop, over half steps."""
        factors = _by_step(self._discounts)
        before = factors[:, :2].copy()  # what multiplies the state before each half step
        before[1:, 0] *= factors[:-1, 2]
        before, state = before.reshape(-1, *factors.shape[2:]), np.ones(factors.shape[2:])
        decays = _by_step(np.broadcast_to(self._decay, self.shape + self._decay.shape[-3:]))
        states, modes = [state], np.empty_like(state)
        for factor, decay in zip(before, decays.reshape(before.shape), strict=True):
            # This is `_diffuse` in place. Making an array costs more than the arithmetic on it.
            factor *= state
            decay *= factor.dot(_TO_SERIES, modes)
            states.append(state := decay.dot(_TO_NODES, factor))
        swept = np.array(states[::2])
        swept[1:] *= factors[:, 2]
        return swept.swapaxes(0, 1).reshape(*self.shape, len(swept), _ORDER)

    def _roll_back(self, factors: Array, t1: Array, t2: Array) -> Array:
        first, last = self._index(t1), self._index(t2)
        values, steps = np.ones((*factors.shape[:-3], len(first), _ORDER)), last - first
        for back in range(1, steps.max(initial=0) + 1):
            live = (steps >= back).nonzero()[0]
            step = last[live] - back
            factor, decay = factors.take(step, -3), self._decay.take(step, -3)
            middle = _diffuse(values.take(live, -2) * factor[..., 2, :], decay[..., 1, :])
            early = _diffuse(middle * factor[..., 1, :], decay[..., 0, :])
            values[..., live, :] = early * factor[..., 0, :]
        return values


def _by_step(values: Array) -> Array:
    """Axes (models..., step, point, node) as (step, point, model, node)."""
    return values.reshape(-1, *values.shape[-3:]).transpose(1, 2, 0, 3).copy()


def _diffuse(values: Array, decay: Array) -> Array:
    """One transition. The process is reversible, so the same matrix serves in both directions."""
    return (values @ _TO_SERIES * decay) @ _TO_NODES
