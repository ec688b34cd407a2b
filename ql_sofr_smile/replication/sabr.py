"""A smooth curve through one smile, and the variance of the rate that it implies.

The curve is the leading term of normal SABR (Hagan, Kumar, Lesniewski and Woodward, "Managing Smile
Risk", 2002). Let k be the strike less the forward, v its normal volatility, and z = k / (v √T) its
distance from the money in its own standard deviations. Then

    k = (α √T / n) (sinh n z + ρ (cosh n z - 1))

where α is the volatility at the money, n is the volatility of volatility times √T, and ρ is the
correlation. For any smile, the variance of the rate is T ∫ v² dN(z), with N the normal law.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import settings
from ..numerics.dynamics import Array

_Z = np.linspace(-6.0, 6.0, 96)  # an even count, which leaves out the 0 / 0 at the money
_NORMAL = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()


class Sabr(NamedTuple):
    """One smile at expiry `time`, in years."""

    time: float
    alpha: float
    n: float
    rho: float

    def vols(self, offsets: Array) -> Array:
        """The normal volatility at each distance k from the forward."""
        zeta = self.n * offsets / (self.alpha * self.time**0.5)
        zeta = np.where(np.abs(zeta) < 1e-7, 1e-7, zeta)
        # ζ / ln((√(1 + u) + ζ + ρ) / (1 + ρ)), written so that nothing cancels near the money.
        u = 2 * self.rho * zeta + zeta**2
        return self.alpha * zeta / np.log1p((u / (1 + np.sqrt(1 + u)) + zeta) / (1 + self.rho))

    def variance(self, offsets: Array, wings: float = 1.0) -> float:
        """The rate's variance a year.

        Beyond the quoted `offsets` the curve is a guess. `wings` scales what it adds there: with 0,
        the volatility stays flat from the last quote on.
        """
        edges = np.array([min(offsets.min(), -1e-9), max(offsets.max(), 1e-9)])
        quoted = np.clip(_Z, *(edges / (self.vols(edges) * self.time**0.5)))
        nz = max(self.n, 1e-9) * np.array([quoted, _Z])
        vols = self.alpha * (np.sinh(nz) + self.rho * (np.cosh(nz) - 1)) / nz
        flat, full = vols**2 @ _NORMAL
        return float(flat + wings * (full - flat))


def fitted(
    time: float, quotes: Array, usual_n: float = 0.0, noise: float = 0.0
) -> tuple[Sabr, Array]:
    """The closest curve to three or more quotes, and each quote's weighted relative error from it.

    `quotes` has rows of offsets, volatilities and weights.

    A quote counts about as much as its strike does in the variance. The variance is very sensitive
    to n, which uneven quotes fix badly, so n is pulled towards `usual_n` in proportion to `noise`,
    the size of the errors that such a smile has without that pull.
    """
    from scipy.optimize import leastsq

    offsets, vols, weights = quotes
    level = float(np.median(vols))
    nearness = np.exp(-((offsets / vols) ** 2) / time / 4) + settings.FAR_STRIKE_WEIGHT
    scale = np.sqrt(weights / np.median(weights) * nearness)

    def curve(x: Array) -> Sabr:
        return Sabr(
            time,
            level * math.exp(x[0]),
            settings.MOST_N * abs(math.sin(x[1])),
            0.999 * math.sin(x[2]),
        )

    def errors(x: Array) -> Array:
        guess = curve(x)
        pull = noise * (guess.n - usual_n) / settings.SPREAD_OF_N
        return np.append(scale * (guess.vols(offsets) - vols) / level, pull)

    # Near the money v / α = 1 + ρ n z / 2 + (2 - 3 ρ²) n² z² / 12, which gives the first guess.
    bend, slope, _ = np.polyfit(offsets / (level * time**0.5), vols / level, 2, w=scale)
    n = min(max(6 * (bend + slope**2), 0.01) ** 0.5, 1.0)
    start = [
        0.001,
        math.asin(n / settings.MOST_N),
        math.asin(min(max(2 * slope / n, -0.8), 0.8)) + 0.001,
    ]
    x, _, found, *_ = leastsq(errors, start, full_output=True, ftol=1e-5, xtol=1e-5)
    return curve(x), found["fvec"][:-1]
