"""Which quotes the fit uses, with a reason for each that it does not."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...core.dates import period, today
from ...core.rows import LeftOut
from ...errors import SofrSmileError, warn
from ...instruments.bachelier import Strip
from ...market.quotes import Quote
from .basket import Basket, Reach, Terms
from .listed_basket import ListedOptions
from .volatility_baskets import Caplets, Caps, Swaptions

BASKETS: tuple[type[Basket], ...] = (Caps, Caplets, ListedOptions, Swaptions)
NEAR_THE_MONEY = 0.0025
NO_TIME_VALUE = "too little time value"
_SLACK_DAYS = 14  # a 10Y cap or swap ends a few days after today's date ten years on
_MODEL_ERROR_BP = 1.0  # in price; no spread, however tight, makes a quote surer than the model


class Chosen(NamedTuple):
    """A quote in the fit, as read on the curve with no convexity."""

    basket: type[Basket]
    quote: Quote
    reach: Reach
    strip: Strip
    market_vol: float
    weight: float
    moneyness: float  # the strike less the forward, as rates

    @property
    def half_spread(self) -> float:
        """In bp, and 0 for a quote with no bid and ask."""
        return self.basket.half_spread(self.quote)


@dataclass(frozen=True)
class Screen:
    """The user's limits on the quotes."""

    max_tenor: str
    strike_range: float

    def apply(
        self, quotes: Sequence[Quote], curve: ql.YieldTermStructureHandle, terms: Terms
    ) -> tuple[list[Chosen], list[LeftOut]]:
        """The quotes to fit, grouped by kind, and the rest."""
        chosen: list[Chosen] = []
        left_out: list[LeftOut] = []

        def keep(own: list[Quote], reasons: Sequence[str | None]) -> list[Quote]:
            left_out.extend(
                LeftOut(str(q), why) for q, why in zip(own, reasons, strict=True) if why
            )
            return [quote for quote, why in zip(own, reasons, strict=True) if not why]

        last = (today() + period(self.max_tenor)).serialNumber() + _SLACK_DAYS
        if not curve:
            raise SofrSmileError("The curve is an empty handle. Link it to a curve.")
        # Forwards far past the last pillar are guesses, even where extrapolation allows them.
        curve_end = curve.maxDate().serialNumber() + _SLACK_DAYS * curve.allowsExtrapolation()
        for basket in BASKETS:
            own = [quote for quote in quotes if type(quote) is basket.quote_type]
            own = keep(own, basket.objections(own, terms))
            own = keep(own, [None if q.weight else "zero weight" for q in own])
            ends = [basket.reach(quote).smile for quote in own]
            own = keep(own, [self._too_long(end, last, curve_end) for end in ends])
            if not own:
                continue
            strips = basket(own, curve, terms).book.strips
            far = f"strike over {1e4 * self.strike_range:g} bp from the money"
            distances = (abs(strip.strike - strip.at_the_money) for strip in strips)
            own = keep(own, [far if d > self.strike_range + 1e-12 else None for d in distances])
            if not own:
                continue
            read = basket(own, curve, terms)
            informative = read.informative()
            keep(own, [None if good else NO_TIME_VALUE for good in informative])
            rows = zip(own, read.book.strips, read.market_vols, informative, strict=True)
            chosen += _weighted_by_spread(
                Chosen(basket, q, basket.reach(q), s, vol, q.weight, s.strike - s.at_the_money)
                for q, s, vol, good in rows
                if good and vol
            )
        if not chosen:
            reasons = "; ".join(sorted({row.reason for row in left_out}))
            raise SofrSmileError(
                f"None of the {len(quotes)} option quotes can be used ({reasons}). "
                "Check them and their date, or widen max_tenor or strike_range_bp."
            )
        return chosen, left_out

    def _too_long(self, end: int, last: int, curve_end: int) -> str | None:
        if end > last:
            return f"longer than {self.max_tenor}"
        return "ends after the curve does" if end > curve_end else None


def _weighted_by_spread(items: Iterable[Chosen]) -> list[Chosen]:
    """Trust a wide market less, leaving the kind's total weight as it was."""
    items = list(items)
    trust = [1 / (_MODEL_ERROR_BP**2 + item.half_spread**2) for item in items]
    mean = sum(trust) / max(len(trust), 1)
    return [i._replace(weight=i.weight * t / mean) for i, t in zip(items, trust, strict=True)]


def sections(chosen: Sequence[Chosen]) -> list[list[Chosen]]:
    """The quotes of each smile, by strike."""
    grouped = defaultdict(list)
    for item in chosen:
        grouped[item.basket, item.reach].append(item)
    return [sorted(items, key=lambda item: item.moneyness) for items in grouped.values()]


def strikes(section: Sequence[Chosen]) -> int:
    """The number of distinct strikes on a smile."""
    return len({round(item.moneyness, 6) for item in section})


def strikes_needed(free: Iterable[str]) -> int:
    """The strikes that one smile needs to fix these parameters."""
    return 1 + len({"smile", "skew"}.intersection(free))


def at_the_money_quotes(chosen: Sequence[Chosen]) -> tuple[list[Chosen], list[LeftOut]]:
    """One quote for each smile: its normal volatility at the money, linear between strikes."""
    picked, left_out = [], []
    for items in sections(chosen):
        item = items[0]
        if item.moneyness > NEAR_THE_MONEY or items[-1].moneyness < -NEAR_THE_MONEY:
            left_out += [LeftOut(str(i.quote), "no strike near or across the money") for i in items]
            continue
        vol = float(np.interp(0, [i.moneyness for i in items], [i.market_vol for i in items]))
        strip = item.strip._replace(strike=item.strip.at_the_money)
        quote = item.basket.at_the_money(item.quote, strip, vol)
        picked.append(
            item._replace(quote=quote, strip=strip, market_vol=vol, weight=1.0, moneyness=0.0)
        )
    if not picked:
        raise SofrSmileError("No smile has strikes near or across the money. Add some that are.")
    if left_out:
        warn(
            f"The at-the-money fit leaves out {len(left_out)} quotes, from "
            f"{left_out[0].quote} on: their smiles do not reach the money."
        )
    return picked, left_out
