"""The futures numbers by simulation: the independent check.

It works from the stochastic equation and the definitions in `futures` alone. It takes no moment,
transform or drift from the other methods, only their parameters and their way of cutting time.
"""

from collections.abc import Callable

import numpy as np

from .dynamics import BOUND, Array, Dynamics, time_grid
from .futures import Payoff

BATCHES = 32  # independent scramblings, whose scatter gives the standard error
_MAX_STEP = 1 / 24
_SOBOL_FACTORS = 16
_WIDENING = np.array([1.6, 1.25])  # of the leading factors, to visit the tails that sinh rewards
_BLOCK_NUMBERS = 2**19
_INNER_PATHS = 32


def simulate(
    dynamics: Dynamics,
    t1: Array,
    t2: Array,
    payoffs: Array,
    paths: int,
    seed: int,
    progress: Callable[[float], None] | None = None,
) -> tuple[Array, Array]:
    """The curve-free number for each period and its standard error, all on one set of paths.

    Paths are exact in law and built from principal components. The leading ones come from scrambled
    Sobol points, with importance sampling. Z(T1), Z(T2) and the payoff share their paths, so their
    first-order noise cancels. `paths` is `BATCHES` times a power of two.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    model = _Paths(dynamics, np.concatenate([t1, t2]))
    first, last = np.searchsorted(model.times, t1), np.searchsorted(model.times, t2)
    size = len(model.times)
    block = min(paths // BATCHES, 1 << max(int(_BLOCK_NUMBERS / size).bit_length() - 1, 5))
    wide, leading = min(len(_WIDENING), size), min(_SOBOL_FACTORS, size)
    sums = np.zeros((BATCHES, 6, len(t1)))
    for batch, rng in enumerate(np.random.default_rng(seed).spawn(BATCHES)):
        sobol = qmc.Sobol(leading, seed=rng)
        for _ in range(paths // BATCHES // block):
            normals = rng.standard_normal((block, size))
            normals[:, :leading] = ndtri(sobol.random(block) + 2.0**-31)
            weight = np.exp(-(normals[:, :wide] ** 2) @ (_WIDENING[:wide] ** 2 - 1) / 2)
            normals[:, :wide] *= _WIDENING[:wide]
            y = normals @ model.factors
            total = model.x_dt(y, slice(None)).cumsum(-1)
            before, inside = total[:, first], total[:, last] - total[:, first]
            sums[batch, 0] += weight.sum()
            sums[batch, 1] += weight @ np.exp(-before)
            sums[batch, 2] += weight @ np.exp(-before - inside)
            sums[batch, 3] += weight @ np.where(payoffs == Payoff.AVERAGED, inside, np.exp(inside))
        sums[batch, 4:] = 1.0
        for i in np.flatnonzero(payoffs == Payoff.TERM):
            sums[batch, 4:, i] = model.nested(y, weight, first[i], last[i])
        if progress:
            progress((batch + 1) / BATCHES)

    def estimate(totals: Array) -> Array:
        mass, z1, z2, payoff, fixed, compounded = np.moveaxis(totals, -2, 0)
        mean = payoff / mass * fixed / compounded
        averaged = payoffs == Payoff.AVERAGED
        return np.log(z2 / z1) + np.where(averaged, mean, np.log(np.where(averaged, 1, mean)))

    jackknife = estimate(sums.sum(0) - sums)
    return estimate(sums.sum(0)), np.sqrt((BATCHES - 1) * jackknife.var(0))


class _Paths:
    """y at the dates and at the middle of each step, where x is sampled."""

    def __init__(self, dynamics: Dynamics, dates: Array) -> None:
        edges = time_grid(dynamics, 0.0, dates, _MAX_STEP)
        middles = (edges[:-1] + edges[1:]) / 2
        cuts = np.concatenate([[0.0], dates, dynamics.breaks[dynamics.breaks < edges[-1]]])
        self.times = np.union1d(middles, cuts)
        self._dt = np.zeros(len(self.times))
        self._dt[np.searchsorted(self.times, middles)] = np.diff(edges)
        piece = dynamics.piece(self.times)
        self._gamma, self._y_star = np.maximum(dynamics.gamma[piece], 1e-12), dynamics.y_star[piece]

        # One exact step is y' = exp(-α dt) y + noise; row i holds the effect of the i-th noise.
        dt = np.diff(self.times, prepend=0.0)
        z = dynamics.alpha[piece] * dt
        shrink = np.divide(-np.expm1(-2 * z), 2 * z, out=np.ones_like(z), where=z != 0)
        self._decay = z.cumsum()
        carry = np.triu(np.exp(np.triu(self._decay[:, None] - self._decay)))
        effects = (dynamics.sigma[piece] * np.sqrt(dt * shrink))[:, None] * carry
        variances, directions = np.linalg.eigh(effects.T @ effects)
        directions *= np.where(directions[-1] < 0, -1, 1)  # so that a seed means the same anywhere
        self.factors = (directions * np.sqrt(np.maximum(variances, 0))).T[::-1].copy()

    def x_dt(self, y: Array, at: slice) -> Array:
        gamma, y_star = self._gamma[at], self._y_star[at]
        tangent = np.sinh(gamma * y_star) / gamma + np.cosh(gamma * y_star) * y
        bend = np.sinh(gamma * (y + y_star)) / gamma - tangent
        return (tangent + np.clip(bend, -BOUND, BOUND)) * self._dt[at]

    def nested(self, y: Array, weight: Array, first: int, last: int) -> tuple[float, float]:
        """Sums over y(T1) of 1 / E[exp(-X)] and E[exp X], whose ratio turns SOFR into a term rate.

        What y does after T1 is independent of y(T1), so the paths' own increments serve as the
        inner paths.
        """
        at, outer = slice(first, last), slice(4 * _INNER_PATHS)
        carry = np.exp(self._decay[first] - self._decay[at])
        noise = y[:_INNER_PATHS, at] - y[:_INNER_PATHS, first, None] * carry
        inner = np.tile(weight[:_INNER_PATHS], 2) / (2 * weight[:_INNER_PATHS].sum())
        x = self.x_dt(y[outer, first, None, None] * carry + np.vstack([noise, -noise]), at).sum(-1)
        return weight[outer] @ (1 / (np.exp(-x) @ inner)), weight[outer] @ np.exp(x) @ inner
