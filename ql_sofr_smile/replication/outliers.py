"""A cube's bad quotes. Each test sets a quote beside its neighbours, and gives a reason."""

from collections.abc import Sequence

import numpy as np

from .. import settings
from ..market.exclusions import Exclusions, outlier
from ..market.leave_one_out import QuotedSmile, bad_level
from .smiles import Smile, nearest


def out_of_scale(smiles: Sequence[Smile]) -> Exclusions:
    """Quotes that are a multiple or a fraction of those at the nearest strikes or smiles."""
    found: Exclusions = {}
    for smile, near in nearest(smiles, smiles).items():
        offsets, vols, _ = smile.columns
        across = np.array([np.interp(offsets, *other.columns[:2]) for other in near])
        ends_later = np.array([other.swap.times[-1] > smile.swap.times[-1] for other in near])
        only_rises = ((across > vols) == ends_later[:, None]).all(0)
        groups = [(across, settings.RISE_SHIFT * only_rises)]
        if len(vols) > settings.NEIGHBOURS:  # a vendor may have one strike wrong on every smile
            ranks = np.abs(offsets - offsets[:, None]).argsort(0, kind="stable")
            is_bottom = np.abs(offsets) == np.abs(offsets).min()
            shifts = np.where(is_bottom, settings.RISE_SHIFT, settings.RATIO_SHIFT)
            groups.append((vols[ranks[1 : settings.NEIGHBOURS + 1]], shifts))
        for theirs, shift in groups:
            logs = np.abs(np.log((theirs + shift) / (vols + shift)))
            for k in np.flatnonzero((logs >= np.log(settings.BAD_FACTOR)).all(0)):
                ours, bp = 1e4 * vols[k], 1e4 * np.median(theirs[:, k])
                reason = f"volatility {ours:.0f} bp, where its neighbours have {bp:.0f}"
                found[smile.points[k].position] = outlier(reason)
    return found


def out_of_shape(smiles: Sequence[Smile]) -> Exclusions:
    """In each smile that is far rougher than the nearest, the quote that makes it so.

    Unevenness that a vendor repeats from smile to smile is thus no fault of any one quote.
    """
    found: Exclusions = {}
    drawn = [smile for smile in smiles if smile.has_shape]
    full = [smile for smile in drawn if len(smile.points) > settings.NEIGHBOURS]
    for smile, near in nearest(full, drawn).items():
        theirs = np.median([other.roughness for other in near or [smile]])
        if smile.roughness > settings.ROUGH_SMILE + settings.BAD_MULTIPLE * theirs:
            trials = [(point, smile.without({point.position})) for point in smile.points]
            point, rest = min(trials, key=lambda trial: trial[1].roughness)
            gap = 1e4 * (point.vol - rest.first_curve.vols(np.array(point.offset)))
            found[point.position] = outlier(
                f"{gap:+.1f} bp in volatility from the rest of its smile"
            )
    return found


def out_of_line(smiles: Sequence[Smile]) -> Exclusions:
    """The quotes of the smile, if any, whose level the others contradict."""
    quoted = [
        QuotedSmile(s.swap.expiry, s.length, [p.position for p in s.points], *s.columns[:2])
        for s in smiles
    ]
    return bad_level(quoted, settings.BAD_LEVEL_ERROR)
