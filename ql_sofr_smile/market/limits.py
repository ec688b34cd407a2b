"""The limits on the option quotes that are used: how long, and how far from the money."""

import math
from typing import NamedTuple

import QuantLib as ql

from ..core.dates import period, today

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
    ) -> list[str | None]:
        """For each serial number, why a quote that ends then is left out, or None.

        A quote that needs a `curve` may end `overhang` days after it.
        """
        # Forwards far past the last pillar are guesses, even where extrapolation allows them.
        curve_end = math.inf
        if curve:
            overhang = max(overhang, SLACK_DAYS * curve.allowsExtrapolation())
            curve_end = curve.maxDate().serialNumber() + overhang
        last, longer = self.last_day, f"longer than {self.max_tenor}"
        return [
            longer if end > last else "ends after the curve does" if end > curve_end else None
            for end in ends
        ]

    def too_far(self, moneyness: float) -> str | None:
        """Why a quote struck this far above the forward is left out, or None."""
        if abs(moneyness) > self.strike_range + 1e-12:
            return f"strike over {1e4 * self.strike_range:g} bp from the money"
        return None
