"""How a few fitted numbers become a smooth parameter on quarterly pieces.

A step in γ or y* is a step in the convexity. So each quoted tenor gives one knot, at the middle of
its span, and the pieces take their values from the line through the knots.
"""

from collections.abc import Iterable

import numpy as np
import QuantLib as ql

from ... import settings
from ...core.dates import today, today_serial
from ...instruments.contract import SofrContract
from ...instruments.conventions import CAP
from ...numerics.dynamics import Array


def spans(serials: Iterable[int]) -> Array:
    """The quoted dates in years. Of dates too close to tell apart, the last stands for all.

    Monthly expiries stay apart at first, and yearly ones always.
    """
    share, least, most = settings.KNOT_GAP
    kept: list[float] = []
    for t in (np.unique(list(serials))[::-1] - today_serial()) / 365:
        if not kept or kept[-1] - t >= np.clip(share * kept[-1], least, most):
            kept.append(t)
    return np.array(kept[::-1])


def piece_ends(quoted: Array) -> Array:
    """Caplet dates in years, to a year past the listed strip; monthly while tenors are that close.

    Pieces that end with the caplets halve the work of pricing caps.
    """
    last = max(SofrContract.listed()[-1].end - today() + 365, 365 * quoted[-1]) / 365
    close = quoted[(np.diff(quoted, prepend=0) < 0.15) & (quoted < 1.1)]
    months = np.arange(1, int(12 * last) + 4)
    last_monthly = 12 * close.max() + 1 if close.size else 0
    months = months[(months % 3 == 0) | (months <= last_monthly)]
    spot = CAP.spot(today())
    return np.array([CAP.roll_date(spot, month) - today() for month in months.tolist()]) / 365


def to_dates(times: Array) -> list[ql.Date]:
    """Model times as dates."""
    now = today_serial()
    return [ql.Date(now + round(365 * t)) for t in times.tolist()]


class Knots:
    """One parameter's knots, for spans that end at `ends` and pieces that end at `pieces`."""

    def __init__(self, ends: Array, pieces: Array) -> None:
        self.ends, self.times = ends, middles(ends)
        t = middles(pieces)
        self._weights = np.array([np.interp(t, self.times, unit) for unit in np.eye(len(ends))])
        self._quoted = t <= max(ends[-1], t[0])
        # This is 0 within the quotes, and then rises to 1.
        self.past = np.clip((t - ends[-1]) / settings.FADE_YEARS, 0, 1)

    def on_pieces(self, values: Array) -> Array:
        """The line through the knots' `values`, flat before the first and after the last."""
        return values @ self._weights

    def nearest(self, on_pieces: Array) -> Array:
        """The knots' values whose line is closest to these pieces."""
        mean, weights = on_pieces[self._quoted].mean(), self._weights[:, self._quoted]
        return mean + np.linalg.lstsq(weights.T, on_pieces[self._quoted] - mean, rcond=1e-2)[0]

    def roughness(self, values: Array) -> Array:
        """Terms whose squares sum to ∫ (dx / d ln t)² d ln t.

        Measuring in ln t lets the front of the curve move fast, and does not depend on the spacing.
        """
        return np.diff(values) / np.sqrt(np.diff(np.log(self.ends)))


def middles(ends: Array) -> Array:
    """The middle of each span, where the first starts at 0."""
    return ends - np.diff(ends, prepend=0) / 2
