"""The limits on the option quotes that are used: how long, and how far from the money."""

import math
from typing import NamedTuple

import QuantLib as ql

from .. import settings
from ..core.dates import period, today
from .exclusions import Exclusion, Reason
from .quotes import Quote, SwaptionQuote

SLACK_DAYS = 14
"""Dates this close count as one. A 10Y cap ends a few days after today's date ten years on, and a
quarterly option expires five days before its future's period starts."""


class Limits(NamedTuple):
    """The longest tenor, and the furthest strike as a rate."""

    max_tenor: str = "10Y"
    strike_range: float = 0.025

    @property
    def last_day(self) -> int:
        """The serial number of the last date on which a quote may end."""
        return (today() + period(self.max_tenor)).serialNumber() + SLACK_DAYS

    def too_long(
        self, ends: list[int], curve: ql.YieldTermStructureHandle | None, overhang: int = 0
    ) -> list[Exclusion | None]:
        """For each serial number, why a quote that ends then is left out, or None.

        A quote that needs a `curve` may end `overhang` days after it.
        """
        # Forwards far past the last pillar are guesses, even where extrapolation allows them.
        curve_end = math.inf
        if curve:
            overhang = max(overhang, SLACK_DAYS * curve.allowsExtrapolation())
            curve_end = curve.maxDate().serialNumber() + overhang
        last = self.last_day
        longer, past = Exclusion(Reason.TOO_LONG, self.max_tenor), Exclusion(Reason.PAST_THE_CURVE)
        return [longer if end > last else past if end > curve_end else None for end in ends]

    def fade(self, quote: Quote, moneyness: float) -> float:
        """The share of its weight that a quote keeps if it is struck this far above the forward.

        It falls smoothly to 0 at the limit, so that the result does not jump as rates carry a
        strike out of range. A strike that follows the forward never drifts, so it does not fade.
        """
        inside = 1 - abs(moneyness) / self.strike_range
        if isinstance(quote, SwaptionQuote) and quote.fixed_strike is None:
            return float(inside > -1e-9)
        # It is rounded so that a copy of the curve gives the same weight.
        way = min(max(round(inside / settings.STRIKE_FADE, 8), 0.0), 1.0)
        return way**2 * (3 - 2 * way)

    @property
    def too_far(self) -> Exclusion:
        """The reason for leaving out a quote that keeps no weight."""
        return Exclusion(Reason.TOO_FAR, f"{1e4 * self.strike_range:g}")
