"""The test for a bad level: each smile's volatility at the money, against a fit that leaves it out.

A fit with a knot for each quote follows a wrong one, so its errors show nothing. Here the logarithm
of the level is a Gaussian process in expiry and maturity, with a Matérn 5/2 covariance K and an
unknown mean. With P the inverse of K once that mean is taken out, the error of level i from the fit
to all the others is (P y)ᵢ / Pᵢᵢ, and its variance is in proportion to 1 / Pᵢᵢ. So one inverse
gives all the fits. A bad level spoils its neighbours' errors too, so only the least likely is
blamed. The same algebra leaves out several levels together, which must gain that much more.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import settings
from ..numerics.dynamics import Array
from .exclusions import Exclusions, outlier


class QuotedSmile(NamedTuple):
    """Its expiry and its underlying's tenor in years; and its quotes, in order of strike."""

    expiry: float
    tenor: float
    positions: Sequence[int]
    offsets: Array
    vols: Array

    def level(self, without: int = -1) -> float:
        """The logarithm of its shifted volatility at the money, perhaps `without` one quote."""
        kept = np.not_equal(self.positions, without)
        vol = np.interp(0, self.offsets[kept], self.vols[kept])
        return float(np.log(vol + settings.RATIO_SHIFT))

    def gap(self, usual_vol: float) -> float:
        """The squared distance from the money to its strikes there, in standard deviations."""
        variance = max(np.median(self.vols), usual_vol) ** 2 * self.expiry
        return float(np.interp(0, self.offsets, self.offsets**2) / variance)


def bad_level(smiles: Sequence[QuotedSmile], least_error: float) -> Exclusions:
    """The quotes of the worst smile, if any, that the others contradict by over `least_error`.

    The smiles come in order of time, from the shortest.
    """
    if len(smiles) < 3:
        return {}
    levels = np.array([smile.level() for smile in smiles])
    usual_vol = np.exp(np.median(levels)) - settings.RATIO_SHIFT
    leeway = settings.LEVEL_LEEWAY * np.array([smile.gap(usual_vol) for smile in smiles])
    inverse = np.linalg.inv(_covariance(smiles, leeway))
    inverse -= np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()
    pulls, best, i, error = inverse @ levels, 0.0, 0, 0.0
    least, most = np.square(settings.LEVEL_SCALES)
    # To save time: a group that is far off has some level that is a little off by itself.
    is_off = (np.abs(pulls / inverse.diagonal()) > settings.BAD_LEVEL_ERROR / 10).tolist()
    for group in (group for group in _groups(smiles) if any(is_off[i] for i in group)):
        errors = np.linalg.solve(inverse[np.ix_(group, group)], pulls[group])
        gain = errors @ pulls[group]  # what leaving them out takes off the sum of squares
        rest = (levels @ pulls - gain) / (len(smiles) - len(group) - 1)
        # A Fed on hold can pin the front far below whatever the later volatilities suggest.
        variance = most if group[0] == 0 and errors[0] < 0 else min(max(rest, least), most)
        score = gain - len(group) * settings.BAD_LEVEL_DEVIATIONS**2 * variance
        large = np.count_nonzero(np.abs(errors) > settings.BAD_LEVEL_ERROR)
        if large >= min(len(group), 2) and score > best:
            # Only the worst goes. The others may look sound once it has, so they are tried again.
            best, worst = score, np.abs(errors).argmax()
            i, error = group[worst], errors[worst]
    return _blamed(smiles[i], error) if abs(error) > least_error + leeway[i] else {}


def _groups(smiles: Sequence[QuotedSmile]) -> list[list[int]]:
    """Each smile alone; and each short run, row and column, since neighbours can be wrong alike."""
    count, lines = len(smiles), defaultdict(list)
    for i, smile in enumerate(smiles):
        lines["expiry", smile.expiry].append(i)
        lines["tenor", round(12 * smile.tenor)].append(i)
    runs = [list(range(i, i + size)) for size in (1, 2, 3) for i in range(count - size + 1)]
    return [group for group in (*runs, *lines.values()) if len(group) < count / 2]


def _blamed(smile: QuotedSmile, error: float) -> Exclusions:
    """All its quotes, unless one near the money accounts for most of the error."""
    expected = smile.level() - error
    ours, theirs = 1e4 * (np.exp([smile.level(), expected]) - settings.RATIO_SHIFT)
    why = outlier(f"volatility {ours:.0f} bp at the money, where its neighbours have {theirs:.0f}")
    if len(smile.positions) > 1:
        left, position = min((abs(smile.level(p) - expected), p) for p in smile.positions)
        if left < abs(error) / 2:
            return {position: why}
    return dict.fromkeys(smile.positions, why)


def _covariance(smiles: Sequence[QuotedSmile], leeway: Array) -> Array:
    """Volatility changes fastest at short dates, so those are stretched, and are noisier too."""
    expiries, tenors = np.transpose([(smile.expiry, smile.tenor) for smile in smiles])
    x = np.log(expiries) / settings.LEVEL_LENGTHS[0]
    y = 3 / np.cbrt(expiries + 2 * tenors / 3) / settings.LEVEL_LENGTHS[1]
    r = np.hypot(x - x[:, None], y - y[:, None])
    noise = settings.LEVEL_NOISE**2 / np.minimum(expiries, 1) + leeway**2
    return (1 + r + r**2 / 3) * np.exp(-r) + np.diag(noise)
