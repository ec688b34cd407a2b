"""A Gaussian model of the forward rates, fitted to the variances of swap rates.

At time s, the instantaneous forward rate for time T has the normal volatility

    σ(s, T) = a(s) g(T - s) h(T)

so it can depend on the date, on the time still to run, and on the rate's own date. Each of the
three is log-linear between knots. Two rates that are u and v years ahead have the correlation

    ρ(u, v) = exp(-β ln²((u + ¼) / (v + ¼)))

where β is the decorrelation. Times are years from today, and integrals use the midpoint rule.
"""

from typing import NamedTuple

import numpy as np

from ..errors import SofrSmileError
from ..numerics.dynamics import Array

_KNOTS = np.array([0, 0.5, 1, 2, 3, 5, 7, 10])
# The cost of a step of 1 in ln a, ln g and ln h between knots, against an error of 100% in one
# volatility. It is least for g, since volatility depends mostly on the time still to run. They were
# chosen on simulated markets whose true convexity is known.
_STIFFNESS = np.array([0.08, 0.03, 0.15])


class Swap(NamedTuple):
    """A swap rate up to its option's `expiry`.

    It rises by `exposures[i]` times the integral of a rise in the forwards from `times[i]` to
    `times[i + 1]`.
    """

    expiry: float
    times: Array
    exposures: Array


class Gaussian(NamedTuple):
    """`logs` holds ln a, ln g and ln h at the knots, one after the other.

    `errors` holds the relative error in each swap rate's volatility.
    """

    logs: Array
    decorrelation: float
    errors: Array

    def covariances(self, times: Array) -> Array:
        """Cov(X(0, a), X(0, b)) for each two `times`, which rise from 0; X is ∫ r dt."""
        dt, (design, correlation) = np.diff(times), _on_grid(times, self.decorrelation)
        vols = np.exp(design @ self.logs)
        # Over its own step a rate is fixed day by day, so on average half of it can still move.
        moves = vols * dt * (np.triu(np.ones_like(vols)) - np.eye(len(dt)) / 2)
        cells = np.einsum("si,sij,sj->ij", dt[:, None] * moves, correlation, moves)
        cells += np.diag(np.diag(vols) ** 2 * dt**3 / 12)  # as the mean of t² is 1/3, and not 1/4
        return np.pad(cells.cumsum(0).cumsum(1), (1, 0))


def fitted(swaps: list[Swap], variances: Array, weights: Array, decorrelation: float) -> Gaussian:
    """The smoothest model that gives these swap rates about these variances a year."""
    from scipy.optimize import least_squares

    times = np.arange(0, max(swap.times[-1] for swap in swaps) + 0.25, 0.25)
    design, correlation = _on_grid(times, decorrelation)
    exposures = np.transpose([swap.exposures @ _overlaps(swap.times, times) for swap in swaps])
    shares = np.transpose([_overlaps(np.array([0, s.expiry]), times)[0] / s.expiry for s in swaps])
    scale, size = np.sqrt(weights / weights.mean()), len(_KNOTS)
    # The last two rows set g(0) and h(0) to 1, since only the product of the three matters.
    steps = np.kron(np.diag(_STIFFNESS), np.diff(np.eye(size), axis=0))
    penalty = np.vstack([steps, np.eye(3 * size)[[size, 2 * size]]])

    def parts(logs: Array) -> Array:
        """What each step and each forward add to each swap rate's variance."""
        moves = np.exp(design @ logs)[..., None] * exposures
        return (shares[:, None] * moves * (correlation @ moves)).reshape(-1, len(swaps))

    def errors(logs: Array) -> Array:
        return np.append(scale * np.log(parts(logs).sum(0) / variances) / 2, penalty @ logs)

    def slopes(logs: Array) -> Array:
        found = parts(logs)
        return np.vstack([(scale * found / found.sum(0)).T @ design.reshape(-1, 3 * size), penalty])

    flat = np.repeat([np.log(np.median(variances)) / 2, 0, 0], size)
    result = least_squares(errors, flat, slopes, method="lm", ftol=1e-6)
    if not result.success:
        raise SofrSmileError("No Gaussian model fits the swaptions. Check their volatilities.")
    return Gaussian(result.x, decorrelation, result.fun[: len(swaps)] / scale)


def _on_grid(times: Array, decorrelation: float) -> tuple[Array, Array]:
    """For each step s: the weight of each knot in each ln σ(s, T), and the rates' correlations."""
    middles = (times[:-1] + times[1:]) / 2
    s, t = np.meshgrid(middles, middles, indexing="ij")
    ahead = np.maximum(t - s, 0)
    design = [np.interp(x, _KNOTS, unit) for x in (s, ahead, t) for unit in np.eye(len(_KNOTS))]
    logs = np.log(ahead + 0.25)
    return np.stack(design, -1), np.exp(-decorrelation * (logs[..., None] - logs[:, None]) ** 2)


def _overlaps(edges: Array, times: Array) -> Array:
    """The time that each span between `edges` shares with each span between `times`."""
    return np.diff(np.clip(times, edges[:-1, None], edges[1:, None]))
