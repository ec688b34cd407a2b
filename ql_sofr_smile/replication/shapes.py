"""Each smile's final curve: steadied by the smiles around it, with a proxy where wings are thin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import settings
from ..numerics.dynamics import Array
from . import sabr
from .smiles import Smile, nearest


class ProxySmile(NamedTuple):
    """The shape of another market's smiles: SABR's n and ρ at each of some expiries, in years."""

    expiries: Array
    n: Array
    rho: Array

    def at(self, expiry: float) -> tuple[float, float]:
        """n and ρ, linear between the expiries and flat outside them."""
        n, rho = (float(np.interp(expiry, self.expiries, column)) for column in (self.n, self.rho))
        return n, rho


def lacking(smiles: Sequence[Smile]) -> Array:
    """The share of each smile's shape that neither its own wings nor those of the others give."""
    own = np.array([smile.wings for smile in smiles])
    together = own @ [smile.trust for smile in smiles] / settings.ENOUGH_SMILES
    return (1 - own) * max(1 - together, 0)


def curves(smiles: Sequence[Smile]) -> list[sabr.Sabr]:
    """Each smile's curve. One with too few strikes takes its shape from the nearest others."""
    drawn = [smile for smile in smiles if smile.has_shape]
    usual_n = float(np.median([smile.first_curve.n for smile in drawn] or [0.0]))
    near = nearest(smiles, drawn)
    own = {smile: _steadied(smile, near[smile], usual_n) for smile in drawn}

    def from_the_nearest(smile: Smile) -> sabr.Sabr:
        shapes = [(own[other].n, own[other].rho) for other in near[smile]]
        return _through(smile, *np.mean(shapes or [(0.0, 0.0)], axis=0))

    return [own.get(smile) or from_the_nearest(smile) for smile in smiles]


def blended(smile: Smile, own: sabr.Sabr, proxy: ProxySmile, share: float) -> sabr.Sabr:
    """The smile's `own` curve, moved that `share` of the way to one with the proxy's shape."""
    shaped = _through(smile, *proxy.at(smile.swap.expiry))
    return sabr.Sabr(*((1 - share) * np.array(own) + share * np.array(shaped)).tolist())


def _steadied(smile: Smile, neighbours: Sequence[Smile], usual_n: float) -> sabr.Sabr:
    """The smile's curve, once the unevenness that it shares with its neighbours is taken out.

    A vendor's wings may be too low on one side and too high on the other, on every smile. Those two
    errors cancel, but they would not on a smile that has lost one of its wings.
    """
    offsets, vols, weights = smile.columns
    ratios = [
        np.interp(offsets, other.columns[0], other.unevenness, left=1, right=1)
        for other in neighbours
    ]
    even = np.array([offsets, vols / np.median(ratios or [1], axis=0), weights])
    roughness = max(smile.roughness, np.median([s.roughness for s in (smile, *neighbours)]))
    return sabr.fitted(smile.swap.expiry, even, usual_n, roughness * len(offsets) ** 0.5)[0]


def _through(smile: Smile, n: float, rho: float) -> sabr.Sabr:
    """The curve with this shape at the level of the smile's quotes."""
    offsets, vols, weights = smile.columns
    curve = sabr.Sabr(smile.swap.expiry, vols.mean(), n, rho)
    for _ in range(5):  # the shape is in standard deviations, so it moves with the level
        ratio = np.average(vols / curve.vols(offsets), weights=weights)
        curve = curve._replace(alpha=curve.alpha * ratio)
        if abs(ratio - 1) < 1e-6:
            break
    return curve
