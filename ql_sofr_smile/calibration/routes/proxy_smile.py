"""The proxy smile, which stands in where the swaptions' own wings are missing or thin.

A replication needs only the shape of each smile, in standard deviations. Caps and listed options
give that shape well, even though their level is not the swaptions'. So the model is fitted to them
alone, or is given as a `shape`, and its own swaptions on one-year swaps are priced. The curve of
normal SABR through each of those smiles gives the proxy's two numbers, n and ρ.
"""

import numpy as np
import QuantLib as ql

from ... import settings
from ...curves.sources import Curves
from ...numerics import swaptions
from ...numerics.dynamics import Array, Dynamics
from ...replication import sabr
from ...replication.shapes import ProxySmile
from ..quotes.fixed_parameters import FixedParameters
from ..quotes.plan import kinds_with_smiles
from ..quotes.request import Aim
from ..quotes.screening import Selection
from .options import NearSmilesRoute
from .route import Fit, ProxySource

_EXPIRIES = np.array(settings.PROXY_EXPIRIES)
_STRIKES = np.array([-1, -0.5, 0, 0.5, 1])  # as shares of the furthest
# A smile's shape hardly depends on the level of rates, and the user's curve may end too soon.
_RATE = 0.04


def proxy_source_for(selection: Selection) -> ProxySource:
    """The source of a proxy smile, if these swaptions need one and there is any."""
    cube, shape = selection.cube, selection.request.fixed.shape
    if cube is None or not cube.lacking.any():
        return None
    if shape:  # even one with no smile, or the result would jump as its smile fell to 0
        return shape
    # The proxy is the smile that these quotes have, so what the user holds does not apply to them.
    # Nor need their mean reversion rise, since the replication has its own decorrelation.
    fixed = FixedParameters({}, assumed=settings.DEFAULT_MEAN_REVERSION)
    others = selection.only("caps", "options").asking(fixed=fixed, aim=Aim.CONVEXITY)
    return others if kinds_with_smiles(others.sound) else None


def proxy_from(source: ProxySource, curves: Curves) -> tuple[ProxySmile | None, Fit | None]:
    """The proxy smile, if there is a source; and the fit behind it, unless that is a shape."""
    if isinstance(source, Selection):
        fit = NearSmilesRoute(source).fit(curves)
        return proxy_smile_of(fit.dynamics), fit
    return proxy_smile_of(source.dynamics()) if source else None, None


def proxy_smile_of(model: Dynamics) -> ProxySmile:
    """The shapes of this model's smiles."""
    at_the_money = _vols(model, np.zeros((len(_EXPIRIES), 1)))[:, 0]
    offsets = np.array([strikes_of(vol, t) for vol, t in zip(at_the_money, _EXPIRIES, strict=True)])
    curves = [
        sabr.fitted(expiry, np.array([own, vols, np.ones_like(vols)]))[0]
        for expiry, own, vols in zip(_EXPIRIES, offsets, _vols(model, offsets), strict=True)
    ]
    return ProxySmile(
        _EXPIRIES,
        *np.transpose([(min(curve.n, settings.MOST_PROXY_N), curve.rho) for curve in curves]),
    )


def strikes_of(vol: float, expiry: float) -> Array:
    """Distances from the money, out to 200 bp or to two standard deviations if that is less."""
    return _STRIKES * min(settings.FULL_WING, 2 * vol * expiry**0.5)


def _vols(model: Dynamics, offsets: Array) -> Array:
    """The normal volatilities at these distances from the money, with a row for each expiry."""
    legs = np.array([[1, -np.exp(-_RATE)], [0, np.exp(-_RATE)]])
    swaps = [swaptions.Swap(t, np.array([t, t + 1]), *legs) for t in _EXPIRIES]
    rows = np.repeat(np.arange(len(swaps)), offsets.shape[1])
    values = swaptions.time_values(model, swaps, rows, offsets.ravel())
    vols = [
        ql.bachelierBlackFormulaImpliedVol(ql.Option.Call, abs(offset), 0.0, expiry, value)
        for offset, expiry, value in zip(offsets.ravel(), _EXPIRIES[rows], values, strict=True)
    ]
    return np.reshape(vols, offsets.shape)
