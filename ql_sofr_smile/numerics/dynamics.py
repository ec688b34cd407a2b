"""The model's parameters, and the Gaussian driver's moments in closed form."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

BOUND = 1.0
"""L: the exact model keeps x within this distance, as a rate, of its tangent at y = 0."""


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Piecewise-constant parameters of

        dy = -α y dt + σ dW,    r = r̄ + R* + x,    x = sinh(γ (y + y*)) / γ.

    Piece i holds up to and including `breaks[i]`, and the last for ever. Pieces run along the last
    axis. Leading axes, if any, are separate models, so that a fit prices all its bumps in one pass.
    """

    breaks: Array
    alpha: Array
    sigma: Array
    gamma: Array
    y_star: Array

    def piece(self, t: ArrayLike) -> Array:
        """The index of the piece that holds at t."""
        return np.asarray(self.breaks.searchsorted(np.asarray(t)))

    def phi(self, t: ArrayLike, v: ArrayLike) -> Array:
        """φ(t, v) = exp(-∫ α du), the decay of y from t to v."""
        decay, _ = self._between(t, v)
        return np.exp(decay[0] - decay[1])

    def sigma_rr(self, t: ArrayLike, v: ArrayLike) -> Array:
        """Σrr(t, v) = ∫ φ(u, v)² σ(u)² du, the variance of y(v) given y(t)."""
        decay, clock = self._between(t, v)
        return np.exp(-2 * decay[1]) * np.maximum(clock[1] - clock[0], 0)

    def variance(self, t: Array) -> Array:
        """Σrr(0, t), at half the cost."""
        decay, clock = self.integrals(t)
        return np.exp(-2 * decay) * clock

    def correlation(self, t: ArrayLike, v: ArrayLike) -> Array:
        """corr(y(t), y(v)), or 0 where y(t) is certain."""
        _, clock = self._between(t, v)
        return np.sqrt(np.minimum(ratio(clock[0], clock[1]), 1))

    def integrals(self, t: Array) -> tuple[Array, Array]:
        """A = ∫ α du and C = ∫ σ² exp(2 A) du from 0 to t: y is exp(-A) W(C) for a Brownian W."""
        starts, decays, clocks = self._at_starts
        i = self.piece(t)
        dt, alpha, decay = t - starts[i], self.alpha[..., i], decays[..., i]
        return decay + alpha * dt, clocks[..., i] + _clock_step(
            alpha, self.sigma[..., i], decay, dt
        )

    def _between(self, t: ArrayLike, v: ArrayLike) -> tuple[Sequence[Array], Sequence[Array]]:
        t, v = np.asarray(t, float), np.asarray(v, float)
        first, last = (self.integrals(np.array(x, ndmin=max(t.ndim, v.ndim))) for x in (t, v))
        return (first[0], last[0]), (first[1], last[1])

    @cached_property
    def _at_starts(self) -> tuple[Array, Array, Array]:
        starts = np.concatenate([[0.0], self.breaks])
        if not len(self.breaks):
            return starts, np.zeros(self.alpha.shape), np.zeros(self.alpha.shape)
        dt, alpha = self.breaks - starts[:-1], self.alpha[..., :-1]
        decays = running_sum(alpha * dt)
        clocks = running_sum(_clock_step(alpha, self.sigma[..., :-1], decays[..., :-1], dt))
        return starts, decays, clocks


def _clock_step(alpha: Array, sigma: Array, decay: Array, dt: Array) -> Array:
    z = 2 * alpha * dt
    z = np.where(z == 0, 1e-300, z)  # expm1(z) / z is then exactly 1
    return sigma**2 * np.exp(2 * decay) * dt * (np.expm1(z) / z)


def sinh_over(gamma: Array, z: ArrayLike) -> Array:
    """sinh(γ z) / γ, with full precision down to γ = 0."""
    if not gamma.any():
        return gamma + np.asarray(z)
    if gamma.min() < 1:
        gamma = np.maximum(gamma, 1e-30)
        return np.sinh(gamma * np.asarray(z)) / gamma
    value = np.exp(gamma * np.asarray(z))  # three times as fast, and within 1e-16 for γ >= 1
    value -= 1 / value
    value *= 0.5 / gamma
    return value


@np.errstate(over="ignore", divide="ignore")  # an infinite sinh is bounded like any other
def bounded_x(
    gamma: Array, y_star: Array, y: Array, bound: ArrayLike = BOUND
) -> tuple[Array, Array]:
    """x and its slope in y, with the smile bounded so that every expectation is finite:

    ℓ = sinh(γ y*) / γ + cosh(γ y*) y,    x = ℓ + clip(sinh(γ (y + y*)) / γ - ℓ, -L, L)
    """
    if not gamma.any():
        return y + y_star + 0 * np.asarray(bound), np.ones_like(y)
    tangent_slope, limit = np.cosh(gamma * y_star), np.asarray(bound)
    tangent = tangent_slope * y + sinh_over(gamma, y_star)
    bend = sinh_over(gamma, y + y_star)
    slope = np.square(gamma * bend)  # the large arrays are reused, since making them is slow
    slope += 1
    np.sqrt(slope, out=slope)
    bend -= tangent
    x = np.minimum(np.maximum(bend, -limit), limit)
    slope = np.where(x == bend, slope, tangent_slope)
    x += tangent
    return x, slope


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom for a bottom that is positive, or zero along with the top, which gives 0."""
    return top / np.maximum(bottom, 1e-300)


def running_sum(steps: Array) -> Array:
    """Sums along the last axis, starting from 0."""
    return np.concatenate([np.zeros((*steps.shape[:-1], 1)), steps.cumsum(-1)], axis=-1)


def time_grid(dynamics: Dynamics, start: float, dates: ArrayLike, max_step: float) -> Array:
    """Times from `start` that hit every date and break, no more than `max_step` apart.

    Steps shrink where mean reversion or the smile acts faster than about once a year.
    """
    ends = np.ravel(dates)
    last = ends.max()
    breaks = [t for t in dynamics.breaks.tolist() if start < t < last]
    cuts = np.array(sorted({start, *ends.tolist(), *breaks}))
    speed = np.maximum(np.abs(dynamics.alpha), (dynamics.gamma * dynamics.sigma) ** 2 / 2)
    speed = np.minimum(speed.reshape(-1, speed.shape[-1]).max(0, initial=1), 16)
    steps = (cuts[1:] - cuts[:-1]) * speed[dynamics.piece(cuts[1:])] / max_step
    if steps.max(initial=0) <= 1:
        return cuts
    position = running_sum(np.ceil(steps))
    return np.asarray(np.interp(np.arange(position[-1] + 1), position, cuts))
