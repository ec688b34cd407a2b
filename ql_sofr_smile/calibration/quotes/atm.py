"""Each smile as one quote at the money, to which Hull-White is fitted."""

from collections.abc import Sequence

import numpy as np

from ... import settings
from .helpers import CalibrationHelper, sections


def out_of_reach(options: Sequence[CalibrationHelper]) -> list[int]:
    """The positions of the quotes whose smile has no strike near or across the money."""
    return [
        item.position
        for smile in sections(options)
        if smile[0].moneyness > settings.NEAR_THE_MONEY
        or smile[-1].moneyness < -settings.NEAR_THE_MONEY
        for item in smile
    ]


def levels(helpers: Sequence[CalibrationHelper]) -> Sequence[CalibrationHelper]:
    """One quote for each smile. Quotes of convexity have none, and stay as they are."""
    if not helpers[0].is_option:
        return helpers
    return [_level(smile) for smile in sections(helpers)]


def _level(smile: Sequence[CalibrationHelper]) -> CalibrationHelper:
    """The normal volatility at the money, linear between strikes."""
    item, strikes = smile[0], [item.moneyness for item in smile]
    vol = float(np.interp(0, strikes, [item.market_vol for item in smile]))
    strip = item.strip._replace(strike=item.strip.at_the_money)
    quote = item.kind.at_the_money(item.quote, strip, vol)
    # An error's variance goes as one over its weight, so that is what is linear between strikes.
    weight = 1 / float(np.interp(0, strikes, [1 / item.quote.weight for item in smile]))
    return CalibrationHelper(item.kind, quote, item.section, strip, vol, weight, 0.0, item.position)
