"""How a fitted mean reversion may vary in time.

Caps and standard listed options hardly depend on it, but a fit that is free to move it will move it
a long way to gain a little on them, and the convexity with it. So it is fitted only as finely as
other quotes fix it.
"""

from collections.abc import Sequence

import numpy as np

from ... import settings
from ...core.dates import today_serial
from ...numerics.dynamics import Array
from ..quotes.helpers import CalibrationHelper
from .knots import Knots
from .targets import Targets
from .variances import Steps, constant


def _years(items: Sequence[CalibrationHelper]) -> list[float]:
    return [(item.section.end - today_serial()) / 365 for item in items]


class Reversion:
    """A fitted mean reversion, with a value for each span that ends at `ends`, in years.

    It is one number, or steps if `by_piece`. With anchors it follows a line instead, as the other
    parameters do, since a step would show in the convexity as a kink.
    """

    def __init__(self, targets: Targets, pieces: Array) -> None:
        by_piece = targets.fixed.by_piece
        fixed_at, is_seen = _years(targets.anchors), targets.plan.sees_mean_reversion
        last = max(_years(targets.chosen) if is_seen or not fixed_at else fixed_at)
        breaks = np.array(settings.REVERSION_BREAKS if by_piece else ())
        if fixed_at:  # a knot for each span that holds an anchor, the last of which ends the line
            knots = np.array(settings.REVERSION_KNOTS)
            breaks = knots if by_piece else knots[np.unique(knots.searchsorted(fixed_at))[:-1]]
        self.ends = np.append(breaks[breaks < last - 0.5], last)
        self._line = Knots(self.ends, pieces) if fixed_at else None
        self._pieces, self._is_seen = pieces, is_seen

    def roughness(self, values: Array) -> Array:
        """The penalty's terms: the mean's distance from usual, and each value's from the mean."""
        mean = values.mean(-1, keepdims=True)
        prior = settings.LINE_PRIOR if self._line else settings.PIECE_PRIOR
        from_usual = mean - settings.DEFAULT_MEAN_REVERSION
        return np.concatenate([from_usual, prior * (values - mean)], axis=-1)

    def steps(self, values: Array, assumed: Array | float) -> Steps:
        """The breaks and the values, with one more for the time past the quotes.

        There it is as assumed, unless options have fixed it. It is never negative there, since the
        variance would then grow exponentially.
        """
        ends = self.ends
        if self._line:
            ends = self._pieces[: np.searchsorted(self._pieces, ends[-1]) + 1]
            values = self._line.on_pieces(values)[..., : len(ends)]
        last = values[..., -1:]
        past = np.maximum(last, 0) if self._is_seen else 0 * last + constant(assumed)[1]
        return ends, np.concatenate([values, past], axis=-1)
