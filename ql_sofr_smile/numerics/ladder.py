"""Option values when the underlying is an increasing function of one normal variable u."""

import numpy as np
from numpy.typing import ArrayLike

from .dynamics import Array, ratio
from .lattice import hermite_basis, series

GRID, STEP = np.linspace(-6.0, 6.0, 49, retstep=True)
NORMAL = np.exp(-(GRID**2) / 2)
BASIS = hermite_basis(GRID)


def _upper_integrals(width: int = 8) -> Array:
    """The matrix that takes values on the grid to their integrals from each node upwards."""
    cells = np.zeros((len(GRID), len(GRID)))
    for cell in range(len(GRID) - 1):
        first = min(max(cell + 1 - width // 2, 0), len(GRID) - width)
        powers = np.vander(np.arange(first, first + width) - cell, increasing=True).T
        cells[first : first + width, cell] = np.linalg.solve(powers, 1 / np.arange(1, width + 1))
    return STEP * cells[:, ::-1].cumsum(1)[:, ::-1]


_UPPER = _upper_integrals()


def on_grid(values: Array, rho: ArrayLike = 1.0) -> Array:
    """E[f(u') | u] on the grid, for f on the lattice's nodes and corr(u, u') = ρ."""
    return series(values, rho) @ BASIS


def average(density: Array, values: Array) -> Array:
    """The mean of `values` under a density on the grid, which need not be normalised."""
    return (density * values) @ _UPPER[:, 0] / (density @ _UPPER[:, 0])


def time_values(density: Array, level: Array, rows: Array, distance: Array) -> Array:
    """The value of the out-of-the-money option on `level`, struck `distance` above its mean.

    `density` and `level` hold one underlying a row; `rows` says which row each option is on.

    A call struck at a node's level has its kink on that node, so its value and its slope in strike
    are integrals of smooth functions. Cubic Hermite interpolation joins those strikes.
    """
    density = density / (density @ _UPPER[:, :1])
    level = level - (density * level) @ _UPPER[:, :1]
    above = density @ _UPPER
    calls = (density * level) @ _UPPER - level * above

    size = len(GRID)
    bottom = np.arange(0, level.size, size).reshape(level.shape[:-1])[..., rows]
    low, high = bottom, bottom + size - 1
    for _ in range((size - 1).bit_length()):
        middle = (low + high) // 2
        below = level.take(middle) <= distance
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    high = low + 1
    left = level.take(low)
    width = level.take(high) - left
    s = ratio(np.clip(distance - left, 0, np.maximum(width, 0)), width)
    call = (1 - s) ** 2 * ((1 + 2 * s) * calls.take(low) - s * width * above.take(low))
    call += s**2 * ((3 - 2 * s) * calls.take(high) + (1 - s) * width * above.take(high))
    return np.maximum(call + np.minimum(left + s * width, 0), 0)
