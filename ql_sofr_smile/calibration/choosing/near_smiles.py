"""Which smiles are fitted strike by strike, and which count only through their variance.

In the market a smile flattens as its expiry grows. In this model it depends on the dates of the
underlying, and hardly on the expiry. So the steep smile of a short option on a distant rate can be
met only by a strong smile years later, which inflates that rate's variance, and its convexity.

Only an option that expires near its underlying therefore says what the model's smile should be.
Any other smile, a mid-curve's or a long swaption's, counts through its variance:

- Where the swaptions make up a cube, their variances give the replicated convexity, and the model
  is fitted to that. Caps and listed options are then only priced: they often disagree with the
  swaptions, and a fit to both would be true to neither.
- Otherwise each such smile gives one error, the mean that weights its strikes as its variance does.
"""

from collections.abc import Sequence

import numpy as np
import QuantLib as ql

from ...core.dates import today_serial
from ...instruments.contract import SofrContract, period_of
from ...market.limits import SLACK_DAYS, Limits
from ...market.quotes import ConvexityQuote
from ...numerics.dynamics import Array
from ...replication.cube import Cube
from ...replication.table import convexities_bp
from .basket import Reading, Terms, sections, strikes
from .convexity_basket import Replicated, periods_in

THROUGH_VARIANCE = "counted through its variance"
BESIDE_A_CUBE = "not fitted beside a swaption cube"
_MODEL_ERROR = 1.5e-4  # its rms error on near smiles that are exact, in simulated markets


def roles(cube: Cube) -> dict[int, str | None]:
    """For each swaption, by its `id`, why it is not fitted strike by strike; None if it is."""
    found: dict[int, str | None] = {id(quote): reason for quote, reason in cube.unused}
    found |= {id(point.quote): THROUGH_VARIANCE for smile in cube.smiles for point in smile.points}
    return found | {id(point.quote): None for smile in cube.near for point in smile.points}


def replicated(cube: Cube, chosen: Sequence[Reading], limits: Limits) -> list[Reading]:
    """The cube's convexity for each quarterly that has yet to start, unless the user quotes it."""
    quoted = {p for item in chosen if not item.is_option for p in periods_in(item.quote)}
    periods = [period_of(c) for c in SofrContract.listed() if c.is_quarterly]
    options = [item.quote for item in chosen if item.is_option]
    # The more uneven the smiles are, the less they may pull the model away from the convexity.
    weight = 1 + float(np.sum((cube.unevenness(options) / _MODEL_ERROR) ** 2)) / max(
        len(options), 1
    )
    weight *= sum(quote.weight for quote in options) / len(options) if options else 1
    quotes = [
        ConvexityQuote(period.name, bp / 1e4, weight=weight)
        for period, bp in zip(periods, convexities_bp(cube.model, periods).tolist(), strict=True)
        if period not in quoted and today_serial() < period.start and period.end <= limits.last_day
    ]
    return Replicated(quotes, ql.YieldTermStructureHandle(), Terms()).readings() if quotes else []


def is_near(item: Reading) -> bool:
    """Whether its underlying ends within six months of expiry; for a long option, within a year."""
    _, expiry, end = item.reach
    is_a_year_off = expiry - today_serial() > 365 - SLACK_DAYS
    return end - expiry <= (365 if is_a_year_off else 182) + SLACK_DAYS


def pools(chosen: Sequence[Reading]) -> list[tuple[Array, Array]]:
    """For each smile that counts through its variance: its positions in `chosen`, and their shares.

    A variance is twice the integral over strikes of the out-of-the-money price. There are no pools
    unless some near smile is left to give the model its own.
    """
    smiles = [smile for smile in sections(chosen) if strikes(smile) > 1]
    if not any(is_near(smile[0]) and strikes(smile) >= 3 for smile in smiles):
        return []
    position, found = {id(item): i for i, item in enumerate(chosen)}, []
    for smile in (smile for smile in smiles if not is_near(smile[0])):
        shares = np.gradient([item.moneyness for item in smile]) * [
            item.quote.weight * (1 if item.in_price else item.strip.vega(item.market_vol))
            for item in smile
        ]
        found.append((np.array([position[id(item)] for item in smile]), shares / shares.sum()))
    return found
