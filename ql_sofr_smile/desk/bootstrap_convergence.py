"""A user's curve that depends on its own last build, rebuilt until it stops moving.

QuantLib solves for each pillar once. If a helper reads the curve past its pillar, as that of an SR1
that ends on a weekend can, it sees the next pillar as the last build left it. The difference
between two such builds is no sensitivity, but each further build comes closer to the true curve.
"""

from collections.abc import Sequence

import numpy as np

from ..curves.pillars import reads_past_its_end
from ..errors import warn
from ..instruments.contract import period_of
from ..numerics.dynamics import Array
from .position import Position, dollars_per_unit, npvs
from .quoted_curve import QuotedCurve, quotes_raised

# A change from one build to the next, in bp on every quote. The aim is ten times the accuracy of
# QuantLib's bootstrap; a change below the limit cannot show in a bucket.
_AIM_BP, _LIMIT_BP = 1e-7, 1e-4
_MOST_BUILDS = 20  # an SR1's weekend takes about six


class Rebuilder:
    """Watches the curve through the book's values, since the curve itself may not be given."""

    def __init__(self, book: Sequence[Position], curve: QuotedCurve) -> None:
        self._book, self._curve = book, curve
        self._dollars, self._warned = np.array([*map(dollars_per_unit, book)]), False
        before = self._values()
        with quotes_raised(curve.quotes.values(), 1):
            self._last = self._values()
            self._per_bp = np.abs(self._last - before).max()
            self.is_needed = bool(self._rebuild() > _AIM_BP * self._per_bp)

    def converge(self) -> None:
        """Rebuild until the book stops moving, or warn."""
        last, self._last = self._last, self._values()
        if np.array_equal(last, self._last):  # what was bumped does not reach the curve
            return
        for _ in range(_MOST_BUILDS):
            if (change := self._rebuild()) <= _AIM_BP * self._per_bp:
                return
        if change > _LIMIT_BP * self._per_bp and not self._warned:
            self._warned = True
            contracts = self._curve.contracts.items()
            named = ", ".join(name for name, c in contracts if reads_past_its_end(period_of(c)))
            warn(
                f"The curve does not settle: after {_MOST_BUILDS} builds from the same quotes, a "
                f"position still moves by ${change:,.2f}, so this risk is unreliable. Leave out "
                f"{named or 'any helper'}, which reads the curve past its pillar, or use "
                "build_curve."
            )

    def _rebuild(self) -> float:
        """Build once more from the same quotes, and give the largest change in a position."""
        with quotes_raised(self._curve.quotes.values(), 1):
            pass  # a quote that moves and returns leaves its curve out of date
        last, self._last = self._last, self._values()
        return float(np.abs(self._last - last).max())

    def _values(self) -> Array:
        return self._dollars * npvs(self._book)
