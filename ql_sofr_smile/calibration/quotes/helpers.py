"""Calibration helpers, as in QuantLib: the solver prices them and never asks their kind."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import QuantLib as ql

from ...instruments.bachelier import Strip
from ...market.exclusions import Reason
from ...market.quotes import Quote
from ...numerics.dynamics import Array, Dynamics

DERIVED = -1
SMILE_STRIKES = 3  # the fewest that fix a level, a smile and a skew


class Conventions(NamedTuple):
    """The vendor's conventions for caps, as in `SofrCap`."""

    first_caplet: bool = True
    variance_time: str = "decay"


class Section(NamedTuple):
    """A smile's name, its options' expiry and the end of their underlying, as serial numbers."""

    name: str
    expiry: int
    end: int


class CalibrationHelper(NamedTuple):
    """One quote, with its forward and its volatility as read on a curve with no convexity.

    Attributes
    ----------
    position
        Its place among the user's quotes, or `DERIVED` for one that is worked out from a cube.
    market_vol, moneyness
        Its normal volatility, or 0 if it has no time value; and its strike less the forward.
    weight, fade
        Its weight in the fit. That includes `fade`, the share of a whole quote for which it counts.
    shift
        How far above `market_vol` the fit aims.
    """

    kind: type["HelperSet"]
    quote: Quote
    section: Section
    strip: Strip
    market_vol: float
    weight: float
    moneyness: float
    position: int = DERIVED
    fade: float = 1.0
    shift: float = 0.0

    def faded(self, share: float) -> "CalibrationHelper":
        """The same, counting for this share of a quote."""
        return self if share == 1 else self._replace(weight=share * self.weight, fade=share)

    @property
    def half_spread(self) -> float:
        """In bp, and 0 for a quote with no bid and ask."""
        return self.kind.half_spread(self.quote)

    @property
    def in_price(self) -> bool:
        """Whether it is fitted in price."""
        return self.kind.unit == "price"

    @property
    def is_option(self) -> bool:
        """False for a quote of convexity."""
        return self.kind.unit != "convexity"

    @property
    def sees_mean_reversion(self) -> bool:
        """Whether it is on rates well after its expiry."""
        return self.kind.sees_mean_reversion(self.quote)


class Book(Protocol):
    """Options read off one curve."""

    strips: list[Strip]

    def time_values(self, dynamics: Dynamics) -> Array:
        """Each option's time value, for one model or many."""


class HelperSet(ABC):
    """The helpers of one kind, priced together on one curve. Their errors are in `unit`.

    `source` is their name in `Sources`. Each of the `shifts` adds to a quote's normal volatility.
    """

    name: ClassVar[str]
    source: ClassVar[str]
    quote_type: ClassVar[type[Quote]]
    unit: ClassVar[str] = "normal volatility"
    is_smooth: ClassVar[bool] = False
    """Whether each is on many periods, so that its level cannot step from one tenor to the next."""

    def __init__(
        self,
        quotes: Sequence[Any],
        curve: ql.YieldTermStructureHandle,
        conventions: Conventions,
        shifts: Sequence[float] | None = None,
    ) -> None:
        self.quotes, self.conventions = quotes, conventions
        self.shifts = shifts or [0.0] * len(quotes)
        self.book = self._read(curve)

    @abstractmethod
    def _read(self, curve: ql.YieldTermStructureHandle) -> Book: ...

    @staticmethod
    @abstractmethod
    def section(quote: Any) -> Section:
        """The smile that the quote is on."""

    @staticmethod
    def objection(quote: Any, conventions: Conventions) -> Reason | None:
        """Why the quote says nothing whatever the curve, or None."""
        return None

    @classmethod
    def expiry(cls, quote: Any) -> str:
        """The label under which its vega is shown."""
        return cls.section(quote).name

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
        for quote, strip, shift in zip(self.quotes, self.book.strips, self.shifts, strict=True):
            vol = quote.normal_vol
            if vol is None:
                quote.check_lognormal(min(strip.strike, strip.forwards.min()), "strike or forward")
                guess = quote.black_vol * (strip.at_the_money + quote.shift)
                vol = strip.implied(strip.black_time_value(quote.black_vol, quote.shift), guess)
            vols.append(vol and vol + shift)
        return vols

    def helpers(self, positions: Sequence[int]) -> list[CalibrationHelper]:
        """A helper for each quote, given their positions among the user's quotes."""
        return [
            CalibrationHelper(
                type(self),
                quote,
                self.section(quote),
                strip,
                vol if vol and strip.within_reach(vol) else 0.0,
                quote.weight,
                strip.strike - strip.at_the_money,
                position,
            )
            for quote, strip, vol, position in zip(
                self.quotes, self.book.strips, self.market_vols, positions, strict=True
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


def helper_sets(
    chosen: Sequence[CalibrationHelper],
    curve: ql.YieldTermStructureHandle,
    conventions: Conventions,
) -> list[HelperSet]:
    """The chosen quotes, ready to be priced on this curve.

    Each run of one kind makes a set, so the sets' errors come in the order of `chosen`.
    """
    runs = ((kind, list(items)) for kind, items in groupby(chosen, lambda item: item.kind))
    return [
        kind([item.quote for item in items], curve, conventions, [item.shift for item in items])
        for kind, items in runs
    ]


def sections(chosen: Sequence[CalibrationHelper]) -> list[list[CalibrationHelper]]:
    """The quotes of each smile by strike, with the smiles of each kind in order of expiry."""
    grouped = defaultdict(list)
    for item in chosen:
        grouped[item.kind, item.section].append(item)
    kinds = list(dict.fromkeys(kind for kind, _ in grouped))
    order = sorted(grouped, key=lambda key: (kinds.index(key[0]), key[1][1:]))
    return [sorted(grouped[key], key=lambda item: item.moneyness) for key in order]


def strikes(section: Sequence[CalibrationHelper]) -> int:
    """The number of distinct strikes on a smile."""
    return len({round(item.moneyness, 6) for item in section})
