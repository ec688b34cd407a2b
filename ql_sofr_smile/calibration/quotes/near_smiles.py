"""Which smiles are fitted strike by strike, and which count only through their variance.

In the market a smile flattens as its expiry grows. In this model it depends on the dates of the
underlying, and hardly on the expiry. So the steep smile of a short option on a distant rate can be
met only by a strong smile years later, which inflates that rate's variance, and its convexity.

Only an option that expires near its underlying therefore says what the model's smile should be.
Any other smile, a mid-curve's or a long swaption's, counts through its variance:

- Where the swaptions make up a cube, their variances give the replicated convexity, and the model
  is fitted to that. Caps and listed options then give at most a proxy smile: their level often
  disagrees with the swaptions', and a fit to both would be true to neither.
- Otherwise each such smile gives one error, the mean that weights its strikes as its variance does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.dates import today_serial
from ...market.limits import SLACK_DAYS
from ...numerics.dynamics import Array
from .helpers import SMILE_STRIKES, CalibrationHelper, sections, strikes


class Pool(NamedTuple):
    """A smile that gives one error: its rows among the quotes that are fitted, and their shares."""

    rows: Array
    shares: Array


def is_near(item: CalibrationHelper) -> bool:
    """Whether its underlying ends within six months of expiry; for a long option, within a year."""
    _, expiry, end = item.section
    is_a_year_off = expiry - today_serial() > 365 - SLACK_DAYS
    return end - expiry <= (365 if is_a_year_off else 182) + SLACK_DAYS


def far_smiles(helpers: Sequence[CalibrationHelper]) -> list[list[CalibrationHelper]]:
    """The smiles, of two strikes or more, that expire long before their underlying ends."""
    return [smile for smile in sections(helpers) if strikes(smile) > 1 and not is_near(smile[0])]


def pools(helpers: Sequence[CalibrationHelper]) -> list[Pool]:
    """The far smiles, each as one error. There are none unless a near smile can set the model's.

    A variance is twice the integral over strikes of the out-of-the-money price, so a strike's share
    goes as the width that it stands for, times the price that one unit of its error is worth.
    """
    if not any(is_near(s[0]) and strikes(s) >= SMILE_STRIKES for s in sections(helpers)):
        return []
    row_of, found = {item.position: row for row, item in enumerate(helpers)}, []
    for smile in far_smiles(helpers):
        shares = np.gradient([item.moneyness for item in smile]) * [
            item.quote.weight
            * item.fade
            * (1 if item.in_price else item.strip.vega(item.market_vol))
            for item in smile
        ]
        found.append(Pool(np.array([row_of[i.position] for i in smile]), shares / shares.sum()))
    return found
