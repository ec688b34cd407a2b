"""Which quotes are sound enough to use, with a reason for each that is not.

`screen` reads each quote off the curve, once. Whatever follows, such as taking out a bad quote or
trying other limits on the strikes, only picks again among those readings.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import QuantLib as ql

from ...market.exclusions import Findings, Reason, Why
from ...market.quotes import Quote
from ...replication.cube import Cube, read_cube
from .convexity_helpers import Convexities
from .helpers import Basket, Reading
from .listed_helpers import ListedOptions
from .request import Request
from .volatility_helpers import Caplets, Caps, Swaptions

_KINDS: tuple[type[Basket], ...] = (Caps, Caplets, ListedOptions, Swaptions, Convexities)
BASKETS = {basket.quote_type: basket for basket in _KINDS}
_MODEL_ERROR_BP = 1.0  # in price, two ticks: no spread makes a quote surer than the model is


@dataclass(frozen=True)
class Selection:
    """The quotes of a request, as read.

    Attributes
    ----------
    readings, unread
        The quotes that have a meaning, grouped by kind; and why each of the rest has none.
    cube
        The swaptions as smiles, if they are enough to replicate from.
    dropped
        The quotes that have been taken out since: as bad ones, or for another fit.
    """

    request: Request
    readings: Sequence[Reading]
    unread: Findings
    cube: Cube | None
    dropped: Findings = field(default_factory=dict)

    def asking(self, **changes: Any) -> "Selection":
        """The same quotes, with these fields of the request changed."""
        return replace(self, request=self.request._replace(**changes))

    def without(self, found: Findings) -> "Selection":
        """The same, less these quotes."""
        return replace(self, dropped=self.dropped | found)

    def setting_aside(self, positions: Collection[int]) -> "Selection":
        """The same, as if the quotes at these positions had not been given."""
        return self.without(dict.fromkeys(positions, Why(Reason.SET_ASIDE)))

    def only(self, *sources: str) -> "Selection":
        """The same, with no other kinds of quote than these."""
        quotes = enumerate(self.request.quotes)
        others = [i for i, quote in quotes if BASKETS[type(quote)].source not in sources]
        cube = self.cube if Swaptions.source in sources else None
        return replace(self.setting_aside(others), cube=cube)

    @property
    def remaining(self) -> dict[int, Quote]:
        """The quotes that are not dropped, by position."""
        return {i: quote for i, quote in enumerate(self.request.quotes) if i not in self.dropped}

    @cached_property
    def unsound(self) -> Findings:
        """Why each quote that cannot be used is left out."""
        limits, twins = self.request.limits, set(ListedOptions.duplicates(self.remaining))
        found = dict(self.unread)
        for item in (item for item in self.readings if item.is_option):
            if item.position in twins:
                found[item.position] = Why(Reason.DUPLICATE)
            elif not limits.fade(item.quote, item.moneyness):
                found[item.position] = limits.too_far
            elif not item.market_vol:
                found[item.position] = Why(Reason.NO_TIME_VALUE)
        return found | self.dropped

    @cached_property
    def sound(self) -> list[Reading]:
        """The rest, with their final weights."""
        fade = self.request.limits.fade
        passed = [
            item.faded(fade(item.quote, item.moneyness))
            for item in self.readings
            if item.position not in self.unsound
        ]
        return [item for basket in _KINDS for item in _weighted_by_spread(passed, basket)]


def screen(request: Request, curve: ql.YieldTermStructureHandle) -> Selection:
    """Read each quote off the curve, unless it says nothing or ends too late."""
    quotes, limits, conventions = request.quotes, request.limits, request.conventions
    readings: list[Reading] = []
    unread: Findings = {}
    for basket in _KINDS:
        own = [i for i, quote in enumerate(quotes) if type(quote) is basket.quote_type]
        for i in own:
            objection = basket.objection(quotes[i], conventions)
            if objection or not quotes[i].weight:
                unread[i] = Why(objection or Reason.NO_WEIGHT)
        own = [i for i in own if i not in unread]
        ends = [basket.reach(quotes[i]).smile for i in own]
        too_long = limits.too_long(ends, None if basket is Convexities else curve)
        unread |= {i: why for i, why in zip(own, too_long, strict=True) if why}
        if own := [i for i in own if i not in unread]:
            readings += basket([quotes[i] for i in own], curve, conventions).readings(own)
    cube = read_cube(quotes, curve, limits, request.decorrelation).trimmed(request.keep_outliers)
    return Selection(request, readings, unread, cube if cube.is_enough else None)


def _weighted_by_spread(readings: Sequence[Reading], basket: type[Basket]) -> list[Reading]:
    """One kind's quotes, with a wide market trusted less and their total weight as it was."""
    items = [item for item in readings if item.basket is basket]
    trust = [1 / (_MODEL_ERROR_BP**2 + item.half_spread**2) for item in items]
    if len(set(trust)) <= 1:
        return items
    pairs = list(zip(items, trust, strict=True))
    mean = sum(item.fade * own for item, own in pairs) / sum(item.fade for item in items)
    return [item._replace(weight=item.weight * own / mean) for item, own in pairs]
