"""What the solver aims at, and the priors with which it does so. A route supplies both."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.dates import today_serial
from ...market.limits import SLACK_DAYS
from ...numerics.dynamics import Array
from ..quotes.fixed_parameters import FixedParameters
from ..quotes.helpers import CalibrationHelper, sections, strikes
from ..quotes.plan import Plan
from .knots import spans


class Precision(NamedTuple):
    """When a pass of the solver stops."""

    cost: float  # the relative gain that is worth another step
    reuse: float  # how far x may move before the Jacobian is worked out again
    still: float = 0.005  # how far a new round may still move any error: a hundredth of a tick


# Each is the loosest, by timing on the real markets, that serves its pass.
ROUGH, NEARBY, FINE = Precision(3e-2, 0.1), Precision(2e-4, 0.02), Precision(3e-6, 0.003)


class Targets(NamedTuple):
    """One least-squares problem.

    Attributes
    ----------
    chosen, fixed
        Each quote to be met, grouped by kind; and the parameters that may not move to meet them.
    anchors
        The targets that each determine the mean reversion up to their own date.
    noise_bp
        The least and the most noise that the smoothing may assume.
    convexity_first
        Whether a convexity is to outweigh the options that it competes with.
    knot_for_each
        Whether each target has a knot of its own, however close their dates are.
    follows_shape
        Whether the volatility past the quotes goes on in proportion to a shape's.
    rough, precision
        That of the rough pass; and that of the final one, if it is not the solver's own.
    """

    plan: Plan
    chosen: Sequence[CalibrationHelper]
    fixed: FixedParameters
    anchors: Sequence[CalibrationHelper]
    noise_bp: tuple[float, float]
    convexity_first: bool
    knot_for_each: bool = False
    follows_shape: bool = False
    rough: Precision = ROUGH
    precision: Precision | None = None

    @property
    def vols(self) -> Array:
        """The normal volatility at which each target aims."""
        return np.array([item.market_vol + item.shift for item in self.chosen])

    def quoted_spans(self) -> tuple[Array, Array]:
        """The spans of the level, and of the smile. A tenor with too few strikes gets no knot.

        Strikes out of range count too, or a knot would vanish as rates carry one of them away.
        """
        chosen, plan, needed = self.chosen, self.plan, self.fixed.strikes_needed
        if self.knot_for_each:
            ends = (np.unique([item.section.expiry for item in chosen]) - today_serial()) / 365
            return ends, ends
        pooled = {chosen[pool.rows[0]].section for pool in plan.pools}
        quoted = {(s[0].kind, s[0].section): strikes(s) for s in sections([*chosen, *plan.too_far])}
        counts = [(item, quoted[item.kind, item.section]) for item, *_ in sections(chosen)]
        shaped = [item for item, count in counts if count >= needed and item.section not in pooled]
        # A lone listed option may be at any strike, so it cannot tell the level from the smile.
        levels = [item for item, count in counts if count >= needed or not item.in_price]
        # Between the options' own expiries, a convexity is met through mean reversion instead.
        options = [item.section.expiry for item in levels if item.is_option]
        first, last = min(options, default=0) - SLACK_DAYS, max(options, default=0) + SLACK_DAYS
        others = [i.section.expiry for i in levels if not first < i.section.expiry < last]
        return spans(options + others), spans(item.section.end for item in shaped)
