"""Each smile's final curve, steadied by the smiles around it."""

from collections.abc import Sequence

import numpy as np

from . import sabr
from .smiles import Smile


def curves(smiles: Sequence[Smile]) -> list[sabr.Sabr]:
    """One for each smile. A smile with too few strikes takes its shape from the nearest others."""
    drawn = [smile for smile in smiles if smile.has_shape]
    usual_n = float(np.median([smile.first_curve.n for smile in drawn] or [0.0]))
    own = {smile: _steadied(smile, smile.nearest(drawn), usual_n) for smile in drawn}
    return [
        own.get(smile) or _borrowed(smile, [own[other] for other in smile.nearest(drawn)])
        for smile in smiles
    ]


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


def _borrowed(smile: Smile, others: Sequence[sabr.Sabr]) -> sabr.Sabr:
    """The mean shape of the `others`, or a flat one, at the level of this smile's quotes."""
    offsets, vols, weights = smile.columns
    n, rho = np.mean([(other.n, other.rho) for other in others] or [(0.0, 0.0)], axis=0)
    curve = sabr.Sabr(smile.swap.expiry, vols.mean(), n, rho)
    for _ in range(5):  # the shape is in standard deviations, so it moves with the level
        ratio = np.average(vols / curve.vols(offsets), weights=weights)
        curve = curve._replace(alpha=curve.alpha * ratio)
    return curve
