"""The volatility σ that gives the rate a wanted variance."""

import numpy as np

from ...model.parameters import join
from ...numerics.dynamics import Array, Dynamics

_MOST_SIGMA = 0.1  # as in the model. Quotes that need more then show as a poor fit.
Steps = tuple[Array, Array]
"""A parameter's breaks and values."""


def constant(value: Array | float) -> Steps:
    """A parameter with no breaks, for one model or many."""
    return np.array([]), np.asarray(value)[..., None]


def gaussian(mean_reversion: Steps, volatility: Steps) -> Dynamics:
    """The model with no smile."""
    return join([mean_reversion, volatility, constant(0.0), constant(0.0)])


def sigma_for(variance: Array, mean_reversion: Steps, pieces: Array) -> Array:
    """The σ on each piece that gives y this variance at the piece's end."""
    decay, clock = gaussian(mean_reversion, constant(1.0)).integrals(pieces)
    gains = np.diff(variance * np.exp(2 * decay), prepend=0)
    return np.minimum(np.sqrt(np.maximum(gains / np.diff(clock, prepend=0), 1e-8)), _MOST_SIGMA)


def steady_past(anchor: int, variance: Array, slope: Array, decay: Array, clock: Array) -> Array:
    """The variance of y, replaced after piece `anchor` so that the rate's volatility stays steady.

    Quotes fix the rate's variance, E[x']² var(y), far better than they fix σ, which trades off
    against the smile. So that variance goes on growing at the mean of two paces: over all the
    quoted time, and over its later half. `slope` is E[x'], `decay` is ∫ α dt, and `clock` is
    ∫ exp(2 ∫ α) dt, on which variances add.
    """
    variance, scale, clock = np.broadcast_arrays(variance, slope**2 * np.exp(2 * decay), clock)
    ticks, gains = np.diff(clock, prepend=0), np.diff(variance * scale, prepend=0)
    overall, later = (
        gains[..., span].sum(-1, keepdims=True) / ticks[..., span].sum(-1, keepdims=True)
        for span in (slice(anchor + 1), slice((anchor + 1) // 2, anchor + 1))
    )
    pace = (overall + np.maximum(later, 0)) / 2
    steady = (variance * scale)[..., anchor, None] + pace * (clock - clock[..., anchor, None])
    return np.where(np.arange(variance.shape[-1]) > anchor, steady / scale, variance)


def scaled_past(anchor: int, sigma: Array, own: Array, clock: Array) -> Array:
    """σ, replaced after piece `anchor` by a multiple of a shape's `own`.

    A mean reversion that varies in time was fitted together with a σ that offsets it, so one must
    not go on without the other. The multiple is the one that gives the same variance at the anchor.
    """
    ticks = np.diff(clock, prepend=0)
    ours, theirs = ((vol**2 * ticks)[..., : anchor + 1].sum(-1) for vol in (sigma, own))
    past = np.sqrt(ours / theirs)[..., None] * own[anchor + 1 :]
    return np.concatenate([sigma[..., : anchor + 1], past], axis=-1)
