"""Which quotes are sound enough to use, with a reason for each that is not.

`screen` reads each quote off the curve, once. Whatever follows, such as taking out a bad quote or
trying other limits on the strikes, only picks again among those helpers.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import QuantLib as ql

from ... import settings
from ...market.exclusions import Exclusion, Exclusions, Reason
from ...market.quotes import Quote
from ...replication.cube import Cube, read_cube
from ...replication.shapes import ProxySmile
from .convexity_helpers import Convexities
from .helpers import CalibrationHelper, HelperSet, sections
from .listed_helpers import ListedOptions
from .request import Aim, Request
from .volatility_helpers import Caplets, Caps, Swaptions

_KINDS: tuple[type[HelperSet], ...] = (Caps, Caplets, ListedOptions, Swaptions, Convexities)
HELPER_SETS = {kind.quote_type: kind for kind in _KINDS}


@dataclass(frozen=True)
class Selection:
    """The quotes of a request, as read.

    Attributes
    ----------
    helpers, unread
        The quotes that could be read, grouped by kind; and the others, each with the reason.
    cube
        The swaptions as smiles, if they are enough to replicate from; with any proxy smile, once
        that is known.
    dropped
        The quotes that have been taken out since: as bad ones, or for another fit.
    """

    request: Request
    helpers: Sequence[CalibrationHelper]
    unread: Exclusions
    cube: Cube | None
    dropped: Exclusions = field(default_factory=dict)

    def asking(self, **changes: Any) -> "Selection":
        """The same quotes, with these fields of the request changed."""
        return replace(self, request=self.request._replace(**changes))

    def without(self, found: Exclusions) -> "Selection":
        """The same, less these quotes."""
        return replace(self, dropped=self.dropped | found) if found else self

    def with_proxy(self, proxy: ProxySmile | None) -> "Selection":
        """The same, with this proxy smile for its cube."""
        if self.cube is None or self.cube.proxy is proxy:
            return self
        return replace(self, cube=replace(self.cube, proxy=proxy))

    def setting_aside(self, positions: Collection[int]) -> "Selection":
        """The same, as if the quotes at these positions had not been given."""
        return self.without(dict.fromkeys(positions, Exclusion(Reason.SET_ASIDE)))

    def only(self, *sources: str) -> "Selection":
        """The same, with no other kinds of quote than these."""
        quotes = enumerate(self.request.quotes)
        others = [i for i, quote in quotes if HELPER_SETS[type(quote)].source not in sources]
        cube = self.with_proxy(None).cube if Swaptions.source in sources else None
        return replace(self.setting_aside(others), cube=cube)

    @property
    def remaining(self) -> dict[int, Quote]:
        """The quotes that are not dropped, by position."""
        return {i: quote for i, quote in enumerate(self.request.quotes) if i not in self.dropped}

    @cached_property
    def unsound(self) -> Exclusions:
        """Why each quote that cannot be used is left out."""
        limits, twins = self.request.limits, set(ListedOptions.duplicates(self.remaining))
        found = dict(self.unread)
        for item in (item for item in self.helpers if item.is_option):
            if item.position in twins:
                found[item.position] = Exclusion(Reason.DUPLICATE)
            elif not limits.fade(item.quote, item.moneyness):
                found[item.position] = limits.too_far
            elif not item.market_vol:
                found[item.position] = Exclusion(Reason.NO_TIME_VALUE)
        return found | self.dropped

    @cached_property
    def sound(self) -> list[CalibrationHelper]:
        """The quotes that can be used, with their final weights."""
        fade = self.request.limits.fade
        faded = [
            item.faded(fade(item.quote, item.moneyness))
            for item in self.helpers
            if item.position not in self.unsound
        ]
        return [item for kind in _KINDS for item in _weighted_by_spread(faded, kind)]


def screen(
    request: Request, curve: ql.YieldTermStructureHandle, kinds_compete: bool = True
) -> Selection:
    """Read each quote off the curve, unless it says nothing or ends too late.

    Unless `kinds_compete` for the level, one kind's weights are not compared with another's.
    """
    quotes, limits, conventions = request.quotes, request.limits, request.conventions
    helpers: list[CalibrationHelper] = []
    unread: Exclusions = {}
    for kind in _KINDS:
        own = [i for i, quote in enumerate(quotes) if type(quote) is kind.quote_type]
        for i in own:
            objection = kind.objection(quotes[i], conventions)
            if objection or not quotes[i].weight:
                unread[i] = Exclusion(objection or Reason.NO_WEIGHT)
        own = [i for i in own if i not in unread]
        ends = [kind.section(quotes[i]).end for i in own]
        too_long = limits.too_long(ends, None if kind is Convexities else curve)
        unread |= {i: why for i, why in zip(own, too_long, strict=True) if why}
        if own := [i for i in own if i not in unread]:
            helpers += kind([quotes[i] for i in own], curve, conventions).helpers(own)
    competes = kinds_compete and request.aim is not Aim.OPTIONS
    light: Exclusions = {}
    if competes and any(item.sees_mean_reversion for item in helpers):
        light = _too_light(Selection(request, helpers, unread, None).sound)
    cube = read_cube(quotes, curve, limits, request.decorrelation).without(light)
    cube = cube.trimmed(request.keep_outliers)
    helpers = [item for item in helpers if item.position not in light]
    return Selection(request, helpers, unread | light, cube if cube.is_enough else None)


def _too_light(helpers: Sequence[CalibrationHelper]) -> Exclusions:
    """The smiles of swaptions and mid-curves that weigh next to nothing beside the other options.

    However light they are, their presence would decide what sets the level and the mean reversion.
    """
    others = [i.quote.weight for i in helpers if i.is_option and not i.sees_mean_reversion]
    least = settings.LEAST_WEIGHT * np.median(others or [0])
    return {
        item.position: Exclusion(Reason.TOO_LIGHT)
        for smile in sections(helpers)
        if smile[0].sees_mean_reversion and max(item.quote.weight for item in smile) <= least
        for item in smile
    }


def _weighted_by_spread(
    helpers: Sequence[CalibrationHelper], kind: type[HelperSet]
) -> list[CalibrationHelper]:
    """One kind's quotes, with a wide market trusted less and their total weight as it was."""
    items = [item for item in helpers if item.kind is kind]
    trust = [1 / (settings.MODEL_ERROR_BP**2 + item.half_spread**2) for item in items]
    if len(set(trust)) <= 1:
        return items
    pairs = list(zip(items, trust, strict=True))
    mean = sum(item.fade * own for item, own in pairs) / sum(item.fade for item in items)
    return [item._replace(weight=item.weight * own / mean) for item, own in pairs]
