"""European options on a swap whose floating leg compounds the short rate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import ladder
from .dynamics import Array, Dynamics
from .lattice import Lattice


class Swap(NamedTuple):
    """A swap as zero-coupon bonds: today's value of each leg's amount at each of `times`."""

    expiry: float
    times: Array
    floating: Array
    annuity: Array


def time_values(dynamics: Dynamics, swaps: Sequence[Swap], rows: Array, distance: Array) -> Array:
    """Out-of-the-money values per unit of annuity, struck `distance` above the forward swap rate.

    Option i is on swap `rows[i]`. At expiry every bond is a function of y alone, and so are the
    swap rate and the density of the annuity measure.
    """
    flows = np.array([(swap.expiry, t) for swap in swaps for t in swap.times])
    bonds, position = np.unique(flows, axis=0, return_inverse=True)
    owner = np.repeat(np.arange(len(swaps)), [len(swap.times) for swap in swaps])
    legs = np.zeros((2, len(swaps), len(bonds)))
    legs[0, owner, position.ravel()] = np.concatenate([swap.floating for swap in swaps])
    legs[1, owner, position.ravel()] = np.concatenate([swap.annuity for swap in swaps])

    lattice = Lattice(dynamics, bonds)
    expiry, maturity = bonds.T
    scale = lattice.z(expiry) / lattice.z(maturity)  # each bond then reprices today's curve
    prices = ladder.on_grid(lattice.discount(expiry, maturity) * scale[..., None])
    floating, annuity = legs[0] @ prices, np.maximum(legs[1] @ prices, 1e-12)
    state_prices = ladder.on_grid(lattice.state_prices([swap.expiry for swap in swaps]))
    density = ladder.NORMAL * state_prices * annuity
    return ladder.time_values(density, floating / annuity, rows, distance)
