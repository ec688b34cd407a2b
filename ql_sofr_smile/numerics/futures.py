"""The curve-free number behind a future's convexity, exactly and at first order.

With X = ∫ x dt, Z(t) = E[exp(-X(0, t))] and S = ∫ R* dt = ln Z(T2) - ln Z(T1), that number is

    compounded   log_m      = S + ln E[exp X(T1, T2)]
    averaged     a          = S + E[X(T1, T2)]
    term         log_m_term = S + ln E[1 / E[exp(-X(T1, T2)) | y(T1)]]

Given a later state (y, t), the expectations are conditional on it and S stays as it is today.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .dynamics import BOUND, Array, Dynamics
from .kernel import Kernel
from .lattice import WEIGHTS, Lattice

_STATES_AT_ONCE = 64  # bounds memory over long arrays of states


class Payoff(IntEnum):
    """How a contract turns overnight rates into its settlement rate."""

    COMPOUNDED = 0
    AVERAGED = 1
    TERM = 2


def exact(
    dynamics: Dynamics, t1: Array, t2: Array, payoffs: Array, t: float = 0.0, y: ArrayLike = 0.0
) -> tuple[Array, Array]:
    """The number for each period, and how far it moves if the bound on the smile is halved."""

    value = partial(_numbers, t1, t2, payoffs)
    return _with_both_bounds(value, dynamics, np.concatenate([t1, t2]), t, y)


def numbers(dynamics: Dynamics, t1: Array, t2: Array, payoffs: Array) -> Array:
    """Today's numbers alone, for one model or many."""
    today = Lattice(dynamics, np.concatenate([t1, t2]))
    return _numbers(t1, t2, payoffs, today, today)


def _numbers(t1: Array, t2: Array, payoffs: Array, today: Lattice, later: Lattice) -> Array:
    values = np.empty((*later.shape, len(t1)))
    for payoff in set(payoffs.tolist()):
        chosen = payoffs == payoff
        start, end = t1[chosen], t2[chosen]
        if payoff == Payoff.AVERAGED:
            values[..., chosen] = later.mean(start, end)
            continue
        growth = later.growth(start, end)
        if payoff == Payoff.TERM:
            # By Jensen, 1 / discount <= growth: this bounds the noise at the outermost nodes.
            growth = np.minimum(1 / np.abs(later.discount(start, end)), 2 * np.abs(growth))
        values[..., chosen] = np.log(growth @ WEIGHTS)
    return values + np.log(today.z(t2) / today.z(t1))


def log_forward(
    dynamics: Dynamics, t: float, t1: float, t2: float, y: ArrayLike
) -> tuple[Array, Array]:
    """ln(D(T1, T2) F(y, t, T1) / F(y, t, T2)), and how far it moves with the bound."""
    dates = np.array([t1, t2])

    def log_ratio(today: Lattice, later: Lattice) -> Array:
        return np.diff(np.log(today.z(dates) / later.z(dates)))

    values, moved = _with_both_bounds(log_ratio, dynamics, dates, t, y)
    return values[..., 0], moved[..., 0]


@np.errstate(all="ignore")  # the caller refuses what is not finite
def first_order(
    dynamics: Dynamics, t1: Array, t2: Array, payoffs: Array, t: float = 0.0, y: ArrayLike = 0.0
) -> Array:
    """The number for each period from the paper's theorems."""
    kernel = Kernel(dynamics)
    numbers = np.empty((*np.shape(y), len(t1)))
    for payoff in set(payoffs.tolist()):
        chosen = payoffs == payoff
        arguments = np.asarray(y)[..., None], t, t1[chosen], t2[chosen]
        if payoff == Payoff.AVERAGED:
            numbers[..., chosen] = kernel.averaged(*arguments)
        else:
            theorem = kernel.term if payoff == Payoff.TERM else kernel.compounded
            numbers[..., chosen] = np.log(theorem(*arguments))
    return numbers


@np.errstate(all="ignore")  # overflow shows up as infinite dependence on the bound
def _with_both_bounds(
    value: Callable[[Lattice, Lattice], Array],
    dynamics: Dynamics,
    dates: Array,
    t: float,
    y: ArrayLike,
) -> tuple[Array, Array]:
    """`value(lattice from today, lattice from (y, t))`, and how far halving the bound moves it."""
    bounds = np.array([BOUND, BOUND / 2])
    if t == 0 and np.ndim(y) == 0 and y == 0:
        today = Lattice(dynamics, dates, bound=bounds)
        values = value(today, today)
    else:
        today = Lattice(dynamics, np.append(dates, t), bound=bounds[:, None])
        blocks = np.array_split(np.ravel(y), np.size(y) // _STATES_AT_ONCE + 1)
        lattices = (Lattice(dynamics, dates, start=t, y=b, bound=bounds[:, None]) for b in blocks)
        values = np.concatenate([value(today, later) for later in lattices], axis=1)
        values = values.reshape(2, *np.shape(y), values.shape[-1])
    moved = np.abs(values[1] - values[0])
    return values[0], np.where(np.isfinite(moved), moved, np.inf)
