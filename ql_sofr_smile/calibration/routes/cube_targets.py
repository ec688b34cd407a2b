"""The targets that are worked out from a cube, and are not among the user's quotes."""

from collections.abc import Sequence

import numpy as np
import QuantLib as ql

from ...core.dates import today_serial
from ...errors import SofrSmileError
from ...instruments.contract import listed_periods
from ...market.limits import Limits
from ...market.quotes import MOST_CONVEXITY, ConvexityQuote, SwaptionQuote
from ...replication.cube import Cube
from ...replication.table import convexities_bp
from ..quotes.convexity_helpers import Convexities, periods_in
from ..quotes.helpers import DERIVED, CalibrationHelper, Conventions
from .proxy_smile import strikes_of


def smooth_near_smiles(cube: Cube, near: Sequence[CalibrationHelper]) -> list[CalibrationHelper]:
    """Five strikes on the smooth curve, with any proxy, of each smile that has `near` quotes."""
    by_position, found = {item.position: item for item in near}, []
    for smile, curve in zip(cube.smiles, cube.curves, strict=True):
        if own := [by_position[p.position] for p in smile.points if p.position in by_position]:
            weight = float(np.median([item.weight for item in own]))
            offsets = strikes_of(curve.alpha, smile.swap.expiry)
            for offset, vol in zip(offsets.tolist(), curve.vols(offsets).tolist(), strict=True):
                found.append(_on_the_same_smile(own[0], offset, vol, weight))
    return found


def _on_the_same_smile(
    item: CalibrationHelper, offset: float, vol: float, weight: float
) -> CalibrationHelper:
    own = item.quote
    assert isinstance(own, SwaptionQuote)
    quote = SwaptionQuote(own.expiry, own.tenor, offset=offset, normal_vol=vol, weight=weight)
    strip = item.strip._replace(strike=item.strip.at_the_money + offset)
    return CalibrationHelper(item.kind, quote, item.section, strip, vol, weight, offset)


def replicated_convexities(
    cube: Cube, quoted: Sequence[CalibrationHelper], limits: Limits
) -> list[CalibrationHelper]:
    """The cube's convexity for each quarterly that has yet to start, unless it is `quoted`."""
    taken = {period for item in quoted for period in periods_in(item.quote)}
    now, last = today_serial(), limits.last_day
    periods = [p for p in listed_periods(quarterly=True) if now < p.start and p.end <= last]
    if not (periods := [period for period in periods if period not in taken]):
        return []
    listed = listed_periods()  # as in the replicated table, whose time steps end on their dates
    table = dict(zip(listed, (convexities_bp(cube.model, listed) / 1e4).tolist(), strict=True))
    values = [table[period] for period in periods]
    if not max(values) < MOST_CONVEXITY:
        advice = " ".join(cube.warnings()) or "Check their volatilities and units."
        raise SofrSmileError(
            f"The swaptions give a convexity of {1e4 * max(values):,.0f} bp, which is more than "
            f"any market has. {advice}"
        )
    weight = float(np.median([cube.quotes[i].weight for i in cube.positions]))
    pairs = zip(periods, values, strict=True)
    quotes = [ConvexityQuote(period.name, value, weight=weight) for period, value in pairs]
    convexities = Convexities(quotes, ql.YieldTermStructureHandle(), Conventions())
    return convexities.helpers([DERIVED] * len(quotes))
