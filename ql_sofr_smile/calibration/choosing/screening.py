"""Which quotes the fit uses, with a reason for each that it does not.

`screen` reads each quote off the curve, once. Whatever follows, such as taking out a bad quote or
trying other limits on the strikes, only picks again among those readings.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import QuantLib as ql

from ...core.rows import LeftOut
from ...errors import SofrSmileError
from ...market.limits import Limits
from ...market.quotes import Quote
from .basket import Basket, Reading, Terms, sections
from .listed_basket import ListedOptions
from .volatility_baskets import Caplets, Caps, Swaptions

BASKETS: tuple[type[Basket], ...] = (Caps, Caplets, ListedOptions, Swaptions)
NEAR_THE_MONEY = 0.0025  # the usual gap between quoted strikes
NO_TIME_VALUE = "too little time value"
ONE_SIDED = "no strike near or across the money"
_MODEL_ERROR_BP = 1.0  # in price, two ticks: no spread makes a quote surer than the model is


@dataclass(frozen=True)
class Selection:
    """The `quotes` as given, the `readings` of those that have a meaning, and the choice of them.

    `dropped` holds the quotes that were taken out after the screen, each with its reason.
    `trims` is False for a fit that keeps its outliers.
    """

    quotes: Sequence[Quote]
    readings: Sequence[Reading]
    unread: Sequence[LeftOut]
    limits: Limits
    terms: Terms
    at_the_money: bool
    trims: bool = True
    dropped: Sequence[tuple[Quote, str]] = ()

    def without(self, quotes: Iterable[tuple[Quote, str]]) -> "Selection":
        """The same, less these quotes, each given with its reason."""
        return replace(self, dropped=[*self.dropped, *quotes])

    @property
    def remaining(self) -> list[Quote]:
        """The quotes as given, less the dropped."""
        gone = {id(quote) for quote, _ in self.dropped}
        return [quote for quote in self.quotes if id(quote) not in gone]

    @cached_property
    def _reasons(self) -> list[tuple[Reading, str | None]]:
        """Each reading that is not dropped, with why it is left out, or None."""
        remaining = self.remaining
        kept, twins = set(map(id, remaining)), set(map(id, ListedOptions.duplicates(remaining)))

        def reason(item: Reading) -> str | None:
            if id(item.quote) in twins:
                return "in-the-money duplicate"
            far = self.limits.too_far(item.moneyness)
            return far or (None if item.market_vol else NO_TIME_VALUE)

        return [(item, reason(item)) for item in self.readings if id(item.quote) in kept]

    @cached_property
    def in_range(self) -> list[Reading]:
        """The quotes that pass every test, grouped by kind."""
        passed = [item for item, reason in self._reasons if not reason]
        return [i for b in BASKETS for i in _weighted_by_spread(passed, b)]

    @cached_property
    def chosen(self) -> list[Reading]:
        """What is fitted: the quotes in range, or else each smile's level at the money."""
        chosen = self.in_range
        if self.at_the_money:
            chosen = [_level(smile) for smile in sections(chosen) if _reaches_the_money(smile)]
        if not chosen:
            reasons = "; ".join(sorted({row.reason for row in self.left_out}))
            raise SofrSmileError(
                f"None of the {len(self.quotes)} option quotes can be used ({reasons}). "
                "Check them and their date, or widen max_tenor or strike_range_bp."
            )
        return chosen

    @property
    def left_out(self) -> list[LeftOut]:
        """Every quote that is not used, with its reason."""
        pairs = [(item.quote, reason) for item, reason in self._reasons if reason]
        for smile in sections(self.in_range) if self.at_the_money else ():
            pairs += [(item.quote, ONE_SIDED) for item in smile if not _reaches_the_money(smile)]
        return [*self.unread, *(LeftOut(str(q), why) for q, why in (*pairs, *self.dropped))]


def screen(
    quotes: Sequence[Quote],
    curve: ql.YieldTermStructureHandle,
    limits: Limits,
    terms: Terms,
    at_the_money: bool,
) -> Selection:
    """Read each quote off the curve, unless it says nothing or ends too late."""
    readings: list[Reading] = []
    unread: list[LeftOut] = []

    def keep(own: list[Quote], reasons: Sequence[str | None]) -> list[Quote]:
        unread.extend(LeftOut(str(q), why) for q, why in zip(own, reasons, strict=True) if why)
        return [quote for quote, why in zip(own, reasons, strict=True) if not why]

    for basket in BASKETS:
        own = [quote for quote in quotes if type(quote) is basket.quote_type]
        own = keep(own, [basket.objection(quote, terms) for quote in own])
        own = keep(own, [None if quote.weight else "zero weight" for quote in own])
        own = keep(own, limits.too_long([basket.reach(quote).smile for quote in own], curve))
        readings += basket(own, curve, terms).readings() if own else []
    return Selection(quotes, readings, unread, limits, terms, at_the_money)


def _weighted_by_spread(readings: Sequence[Reading], basket: type[Basket]) -> list[Reading]:
    """One kind's quotes, with a wide market trusted less and their total weight as it was."""
    items = [item for item in readings if item.basket is basket]
    trust = [1 / (_MODEL_ERROR_BP**2 + item.half_spread**2) for item in items]
    mean = sum(trust) / max(len(trust), 1)
    return [i._replace(weight=i.weight * t / mean) for i, t in zip(items, trust, strict=True)]


def _reaches_the_money(smile: Sequence[Reading]) -> bool:
    return smile[0].moneyness <= NEAR_THE_MONEY and smile[-1].moneyness >= -NEAR_THE_MONEY


def _level(smile: Sequence[Reading]) -> Reading:
    """The smile as one quote: its normal volatility at the money, linear between strikes."""
    item, strikes = smile[0], [item.moneyness for item in smile]
    vol = float(np.interp(0, strikes, [item.market_vol for item in smile]))
    strip = item.strip._replace(strike=item.strip.at_the_money)
    quote = item.basket.at_the_money(item.quote, strip, vol)
    return item._replace(quote=quote, strip=strip, market_vol=vol, weight=1.0, moneyness=0.0)
