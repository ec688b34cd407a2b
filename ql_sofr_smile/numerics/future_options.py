"""Options on a compounded future, with the premium paid up front.

Prices and strikes are given as growths, 1 + rate × accrual. `side` is +1 for an option that gains
when the rate rises, which is a put on the futures price, and -1 for a call.
"""

from functools import cache

import numpy as np

from . import ladder
from .dynamics import Array, Dynamics, bounded_x
from .lattice import WEIGHTS, Lattice, hermite_basis, series

EXERCISE_STEPS = 64
_REACH = 5.25  # standard deviations
# A step skips the modes of which it leaves less than this share. On the chain of 2025-08-20 that
# halves the work, and moves no price by 0.0001 bp, a hundredth of the method's own error.
_LEAST_DECAY = 0.01


def futures_at_expiry(dynamics: Dynamics, times: Array, lattice: Lattice | None = None) -> Array:
    """Each future at expiry, relative to its mean, as a Hermite series in u.

    Each row of `times` is an (expiry, T1, T2).
    """
    expiry, t1, t2 = times.T
    at_start = (lattice or Lattice(dynamics, times)).growth(t1, t2)
    return series(at_start / (at_start @ WEIGHTS)[..., None], dynamics.correlation(expiry, t1))


def european(
    dynamics: Dynamics, times: Array, rows: Array, growth: Array, strikes: Array, side: Array
) -> Array:
    """Values per unit of the discount factor to expiry.

    Option i is on row `rows[i]` of `times`. The future is a martingale that starts from
    `growth[i]`.
    """
    lattice = Lattice(dynamics, times)
    future = futures_at_expiry(dynamics, times, lattice) @ ladder.BASIS
    density = ladder.NORMAL * ladder.on_grid(lattice.state_prices(times[:, 0]))
    distance = strikes / growth - ladder.average(density, future)[..., rows]
    time_value = ladder.time_values(density, future, rows, distance)
    return growth * (time_value + np.maximum(-side * distance, 0))


def early_exercise(
    dynamics: Dynamics,
    t: Array,
    discounts: Array,
    at_expiry: Array,
    growth: Array,
    strikes: Array,
    side: Array,
) -> Array:
    """What the right to exercise early adds, for all options on one future and expiry in one pass.

    `t` runs from 0 to expiry in equal steps: `EXERCISE_STEPS` of them for full accuracy, or any
    even number. `discounts` are today's to those times, and `at_expiry` is the future's series.

    The exercise boundary is a kink that Hermite nodes cannot follow, so u moves here on a fine
    grid. Two Bermudan options, on every step and every other, extrapolate to the American.
    The European is priced on the same grid and subtracted, which cancels most of the grid's error.
    """
    steps = len(discounts) - 1
    u, stationary, hermite, rates, to_modes, to_nodes = _fine_grid(2 * round(8 * steps**0.5) + 1)
    rho = dynamics.correlation(t[:-1], t[1:])
    decays = np.exp(np.log(np.maximum(rho, 1e-12))[:, None] * rates)
    alive = (decays > _LEAST_DECAY).sum(1).tolist()
    piece = dynamics.piece((t[:-1] + t[1:]) / 2)[:, None]
    y = np.sqrt(dynamics.variance(t))[:, None] * u
    early, late = (
        np.exp(-bounded_x(dynamics.gamma[piece], dynamics.y_star[piece], end)[0] * t[1] / 2)
        for end in (y[:-1], y[1:])
    )

    def step(values: Array, k: int) -> Array:
        n = alive[k]
        return (values @ to_modes[:, :n] * decays[k, :n]) @ to_nodes[:n]

    state_prices = np.ones_like(u)
    for k in range(steps):
        state_prices = step(state_prices * early[k], k) * late[k]
        drift = discounts[k + 1] / (state_prices @ stationary)  # the curve and R* over the step
        state_prices *= drift
        late[k] *= drift

    future = at_expiry @ hermite
    future /= future @ stationary
    slope, offset = (side * growth)[:, None], (side * strikes)[:, None]
    payoff = np.maximum(slope * future - offset, 0)
    # The rows are the two Bermudans, then the future, which is not discounted.
    count = len(strikes)
    values = np.vstack([payoff, payoff, future])
    for k in reversed(range(steps)):
        values[:-1] *= late[k]
        values = step(values, k)
        values[:-1] *= early[k]
        exercise = slope * values[-1] - offset
        np.maximum(values[:count], exercise, out=values[:count])
        if k % 2 == 0:
            np.maximum(values[count:-1], exercise, out=values[count:-1])
    american = (2 * values[:count] - values[count:-1]) @ stationary
    return np.maximum(american - payoff @ (state_prices * stationary), 0)


@cache
def _fine_grid(nodes: int) -> tuple[Array, ...]:
    """Fourth-order differences for ∂² - u ∂.

    The nodes, the stationary law and the Hermite polynomials there; the decay rates and eigenbasis.
    """
    u, h = np.linspace(-_REACH, _REACH, nodes, retstep=True)
    root = np.exp(-(u**2) / 4)
    root /= np.linalg.norm(root)
    upper = (16 * np.eye(len(u), k=1) - np.eye(len(u), k=2)) / (12 * h**2)
    neighbours = upper + upper.T
    rates, modes = np.linalg.eigh(np.diag(neighbours @ root / root) - neighbours)
    rates[0] = 0.0
    to_modes, to_nodes = root[:, None] * modes, (modes.T / root).copy()
    return u, root**2, hermite_basis(u), rates / rates[1], to_modes, to_nodes
