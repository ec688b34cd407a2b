"""A kind of quote as the fit sees it. A new kind is one more entry in `screening.BASKETS`."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import QuantLib as ql

from ...instruments.bachelier import Strip
from ...market.quotes import Quote
from ...numerics.dynamics import Array, Dynamics


@dataclass(frozen=True)
class Terms:
    """How quotes are read: the vendor's cap conventions, and a bump to every normal volatility."""

    first_caplet: bool = True
    variance_time: str = "decay"
    bump: float = 0.0


class Reach(NamedTuple):
    """A quote's smile section, and the last dates whose parameters it sees, as serial numbers."""

    section: str
    volatility: int
    smile: int


class Reading(NamedTuple):
    """A quote as read on the curve with no convexity. With no time value, `market_vol` is 0."""

    basket: type["Basket"]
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

    @property
    def in_price(self) -> bool:
        """Whether it is fitted in price."""
        return self.basket.unit == "price"

    @property
    def is_option(self) -> bool:
        """False for a quote of convexity."""
        return self.basket.unit != "convexity"

    @property
    def sees_mean_reversion(self) -> bool:
        """Whether it is on rates well after its expiry."""
        return self.basket.sees_mean_reversion(self.quote)


class Book(Protocol):
    """Options read off one curve."""

    strips: list[Strip]

    def time_values(self, dynamics: Dynamics) -> Array:
        """Each option's time value, for one model or many."""


class Basket(ABC):
    """The quotes of one kind, read off one curve. They are fitted in `unit`."""

    kind: ClassVar[str]
    quote_type: ClassVar[type[Quote]]
    unit: ClassVar[str] = "normal volatility"

    def __init__(
        self, quotes: Sequence[Any], curve: ql.YieldTermStructureHandle, terms: Terms
    ) -> None:
        self.quotes, self.terms = quotes, terms
        self.book = self._read(curve)

    @abstractmethod
    def _read(self, curve: ql.YieldTermStructureHandle) -> Book: ...

    @staticmethod
    @abstractmethod
    def reach(quote: Any) -> Reach:
        """Where the quote sits in time."""

    @staticmethod
    def objection(quote: Any, terms: Terms) -> str | None:
        """Why the quote says nothing whatever the curve, or None."""
        return None

    @staticmethod
    def half_spread(quote: Any) -> float:
        """Half the distance from bid to ask, in bp."""
        return 0.0

    @staticmethod
    def is_inside_spread(quote: Any, price: float) -> bool | None:
        """Whether a price lies from bid to ask, or None for a quote that lacks either."""
        return None

    @staticmethod
    def sees_mean_reversion(quote: Any) -> bool:
        """Whether the quote is on rates well after its expiry."""
        return False

    @staticmethod
    def at_the_money(quote: Any, strip: Strip, vol: float) -> Quote:
        """The quote on the same smile that is struck at the money with this normal volatility."""
        return replace(quote, strike="ATM", normal_vol=vol, black_vol=None)

    def update_early_exercise(self, dynamics: Dynamics, final: bool = False) -> None:  # noqa: B027
        """For American options, work out again what is too slow for each step of the fit."""

    @property
    def market_vols(self) -> list[float | None]:
        """Each quote as a normal volatility, or None if it has no time value."""
        vols = []
        for quote, strip in zip(self.quotes, self.book.strips, strict=True):
            vol = quote.normal_vol
            if vol is None:
                quote.check_lognormal(min(strip.strike, strip.forwards.min()), "strike or forward")
                guess = quote.black_vol * (strip.at_the_money + quote.shift)
                vol = strip.implied(strip.black_time_value(quote.black_vol, quote.shift), guess)
            vols.append(vol and vol + self.terms.bump)
        return vols

    def readings(self) -> list[Reading]:
        """Each quote with its place in time and strike, and its normal volatility."""
        return [
            Reading(
                type(self),
                quote,
                self.reach(quote),
                strip,
                vol if vol and strip.within_reach(vol) else 0.0,
                quote.weight,
                strip.strike - strip.at_the_money,
            )
            for quote, strip, vol in zip(
                self.quotes, self.book.strips, self.market_vols, strict=True
            )
        ]

    @cached_property
    def _targets(self) -> tuple[Array, Array, Array]:
        vols = np.array(self.market_vols, float)
        pairs = list(zip(self.book.strips, vols.tolist(), strict=True))
        values = np.array([strip.time_value(vol) for strip, vol in pairs])
        return vols, values, values / (vols * [strip.vega(vol) for strip, vol in pairs])

    def _rough_vols(self, time_values: Array) -> Array:
        """Implied volatilities without a root search.

        Time value is close to a power of volatility. Using the power at the market's volatility is
        exact at the money, and right to first order in the error elsewhere.
        """
        vols, values, powers = self._targets
        return vols * (np.maximum(time_values, 1e-30) / values) ** powers

    def errors(self, dynamics: Dynamics) -> Array:
        """Model less market, in bp, for one model or many."""
        return 1e4 * (self._rough_vols(self.book.time_values(dynamics)) - self._targets[0])

    def model_vols(self, dynamics: Dynamics) -> list[float | None]:
        """Each quote's exact implied normal volatility in the model."""
        values = self.book.time_values(dynamics)
        columns = self.book.strips, values.tolist(), self._rough_vols(values).tolist()
        return [
            strip.implied(value, guess) or 0.0 for strip, value, guess in zip(*columns, strict=True)
        ]

    def prices(self, dynamics: Dynamics) -> list[tuple[float, float] | None]:
        """The market's and the model's price, for a kind that is fitted in price."""
        return [None] * len(self.quotes)


def baskets(
    chosen: Sequence[Reading], curve: ql.YieldTermStructureHandle, terms: Terms
) -> list[Basket]:
    """The chosen quotes, ready to be priced on this curve.

    Each run of one kind makes a basket, so the baskets' errors come in the order of `chosen`.
    """
    kinds = groupby(chosen, lambda item: item.basket)
    return [kind([item.quote for item in items], curve, terms) for kind, items in kinds]


def sections(chosen: Sequence[Reading]) -> list[list[Reading]]:
    """The quotes of each smile, by strike."""
    grouped = defaultdict(list)
    for item in chosen:
        grouped[item.basket, item.reach].append(item)
    return [sorted(items, key=lambda item: item.moneyness) for items in grouped.values()]


def strikes(section: Sequence[Reading]) -> int:
    """The number of distinct strikes on a smile."""
    return len({round(item.moneyness, 6) for item in section})
