"""Caplets and floorlets on a compounded rate.

A caplet pays on its period's growth, which is a constant times exp X, with X = ∫ x dt over the
period. X depends on the whole path of y, but it is nearly a function of one Gaussian variable: its
own linear part, ∫ E[x'] y dt, where x' = ∂x/∂y. Let g be that part, scaled to variance 1. We price
the option as an integral over g, as is often done for Asian options. At γ = 0 this is exact.

Given g, each y(t) is Gaussian, with mean β(t) g for β = cov(y, g), and variance Σrr - β². The
mean of a sinh of a Gaussian has a closed form, so

    m(g) = E[X | g] = ∫ ψ x(β g) dt,    ψ = exp(½ γ² (Σrr - β²))

What g leaves unexplained is small. Taking x as linear about y = β g, its variance is

    v(g) = var(∫ ψ x'(β g) y dt) - m'(g)²

Such noise changes the density p of m by ½ ∂²(v p)/∂m². To first order, that moves the quantile
at g by -½ ∂(v p)/∂m / p = ½ (g k - k'), with k = v / m'. So we take X = m + ½ (g k - k'), which is
again a function of g alone.

The payoff is discounted to the period's end. The lattice gives the discounting up to its start, as
a function of y there and so of g, and exp(-X) gives the rest. The constant in the growth is then
set so that its mean is the curve's forward, which makes put-call parity exact. `ladder` does the
last integral, over g.
"""

from collections.abc import Callable

import numpy as np

from . import ladder
from .dynamics import Array, Dynamics, bounded_x, ratio, time_grid
from .lattice import Lattice
from .panels import Panels

# To first order, independent noise moves each quantile by (g k - k') / 2, which is linear in k.
_QUANTILE_MOVE = (
    np.diag(ladder.GRID) - np.gradient(np.eye(len(ladder.GRID)), ladder.STEP, axis=1)
) / 2


def time_values(
    dynamics: Dynamics, t1: Array, t2: Array, growth: Array, rows: Array, strikes: Array
) -> Array:
    """Undiscounted values of out-of-the-money options on each period's growth, 1 + rate × accrual.

    `growth` holds the forward of each period [t1, t2]. Option i is on period `rows[i]`, and its
    strike is a growth too.
    """
    cuts = time_grid(dynamics, 0.0, t2.max(), 1.0) if (t2 - t1).max() > 0.5 else dynamics.breaks
    period = Panels(t1, t2, cuts, order=3)
    t, dt = period.nodes, period.weights
    piece = dynamics.piece(t)
    gamma, y_star = dynamics.gamma[..., piece], dynamics.y_star[..., piece]
    decay, clock = dynamics.integrals(np.column_stack([t1, t]))
    variance, phi = np.exp(-2 * decay) * clock, np.exp(decay[..., :1] - decay[..., 1:])
    at_start, variance = variance[..., 0], variance[..., 1:]

    # cov(y(t), g), and from it what g leaves unknown about each y(t)
    slope = np.exp(gamma**2 * variance / 2) * np.cosh(gamma * y_star)
    covariance = phi * period.up_to(slope * variance / phi)
    covariance += variance / phi * period.onward(slope * phi)
    sd_g = np.sqrt(period.integral(slope * covariance))
    beta = ratio(covariance, sd_g[..., None])
    psi = np.exp(gamma**2 * np.maximum(variance - beta**2, 0) / 2)

    # up_to as a matrix makes var(∫ x' y dt) = 2 ∫ x' φ ∫ x' Σrr / φ a quadratic form in the slopes.
    up_to = np.moveaxis(period.up_to(np.eye(t.shape[-1])[:, None, :]), 0, -1)
    form = 2 * (dt * psi * phi)[..., None] * up_to * (psi * variance / phi)[..., None, :]
    growth_factor = _where_changed(_growth_factor, gamma, y_star, beta, dt * psi, form)

    rho = ratio(np.sqrt(at_start) * period.integral(slope * phi), sd_g)
    before = ladder.on_grid(Lattice(dynamics, np.append(t1, t2.max())).state_prices(t1), rho)
    density = ladder.NORMAL * before / growth_factor  # under the measure of the payment date
    growth_factor *= (growth / ladder.average(density, growth_factor))[..., None]
    return ladder.time_values(density, growth_factor, rows, strikes - growth[rows])


def _growth_factor(gamma: Array, y_star: Array, beta: Array, weights: Array, form: Array) -> Array:
    """exp X on the grid of g, relative to its value at g = 0."""
    x, slopes = bounded_x(gamma[..., None], y_star[..., None], beta[..., None] * ladder.GRID)
    m = (weights[..., None, :] @ x)[..., 0, :]
    m_slope = ((weights * beta)[..., None, :] @ slopes)[..., 0, :]
    v = np.maximum(np.einsum("...ng,...ng->...g", slopes, form @ slopes) - m_slope**2, 0)
    k = ratio(v, m_slope)
    level = m + k @ _QUANTILE_MOVE
    return np.exp(level - level[..., len(ladder.GRID) // 2, None])


def _where_changed(function: Callable[..., Array], *inputs: Array) -> Array:
    """`function` of each model's periods, reusing the first model's value where inputs agree.

    A fit prices many models that each differ from the first in a few periods.
    """
    if inputs[0].ndim < 3:
        return function(*inputs)
    flat = np.concatenate([values.reshape(*values.shape[:2], -1) for values in inputs], axis=-1)
    changed = (np.abs(flat - flat[0]) > 1e-14 * np.abs(flat[0])).any(-1)
    changed[0] = True
    found = function(*(values[changed] for values in inputs))
    result = np.repeat(found[None, : changed.shape[1]], len(changed), axis=0)
    result[changed] = found
    return result
