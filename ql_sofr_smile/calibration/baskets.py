"""Each kind of quote as the fit sees it. A new kind is one more `Basket` in `BASKETS`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import QuantLib as ql

from ..dates import period, spot, to_date, today, today_serial
from ..engines.caps import CapBook
from ..engines.future_options import FutureOptionBook
from ..engines.swaptions import SwaptionBook
from ..instruments.bachelier import Strip
from ..instruments.cap import Periods, quarters
from ..instruments.future_option import SofrFutureOption
from ..instruments.swaption import SofrSwaption
from ..numerics.dynamics import Array, Dynamics
from .quotes import CapletQuote, CapQuote, FutureOptionQuote, Quote, SwaptionQuote

CABINET = 0.0025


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


class Book(Protocol):
    """Options read off one curve."""

    strips: list[Strip]

    def time_values(self, dynamics: Dynamics) -> Array:
        """Each option's time value, for one model or many."""


class Basket(ABC):
    """The quotes of one kind, read off one curve. By default they are fitted in volatility."""

    kind: ClassVar[str]
    quote_type: ClassVar[type[Quote]]

    def __init__(
        self, quotes: Sequence[Any], curve: ql.YieldTermStructureHandle, terms: Terms
    ) -> None:
        self.quotes, self.terms = quotes, terms
        self.book = self._read(curve)

    @abstractmethod
    def _read(self, curve: ql.YieldTermStructureHandle) -> Book: ...

    @staticmethod
    @abstractmethod
    def reach(quote: Any, terms: Terms) -> Reach:
        """Where the quote sits in time."""

    @staticmethod
    def objections(quotes: Sequence[Any], terms: Terms) -> list[str | None]:
        """For each quote, why it says nothing whatever the curve, or None."""
        return [None] * len(quotes)

    @staticmethod
    def sees_mean_reversion(quote: Any) -> bool:
        """Whether the quote is on rates well after its expiry."""
        return False

    @staticmethod
    def at_the_money(quote: Any, strip: Strip, vol: float) -> Quote:
        """The quote on the same smile that is struck at the money with this normal volatility."""
        centred = {"offset": 0.0} if hasattr(quote, "offset") else {}
        return replace(quote, strike="ATM", normal_vol=vol, black_vol=None, **centred)

    def settle(self, dynamics: Dynamics) -> None:  # noqa: B027
        """Bring up to date whatever is too slow to recompute at each step of the fit."""

    @cached_property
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

    def informative(self) -> list[bool]:
        """Whether each quote has enough time value to fit."""
        pairs = zip(self.book.strips, self.market_vols, strict=True)
        return [vol is not None and strip.within_reach(vol) for strip, vol in pairs]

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


class Caps(Basket):
    """Spot-starting caps."""

    kind = "cap"
    quote_type: ClassVar[type[Quote]] = CapQuote

    @staticmethod
    def periods(quote: Any, terms: Terms) -> Periods:
        return _spot_quarters(today_serial(), quote.tenor)[0 if terms.first_caplet else 1 :]

    def _read(self, curve: ql.YieldTermStructureHandle) -> Book:
        caps = [(self.periods(quote, self.terms), quote.fixed_strike) for quote in self.quotes]
        return CapBook(caps, curve, self.terms.variance_time)

    @staticmethod
    def reach(quote: CapQuote, terms: Terms) -> Reach:
        end = _spot_quarters(today_serial(), quote.tenor)[-1][1]
        return Reach(quote.tenor, end, end)

    @staticmethod
    def objections(quotes: Sequence[CapQuote], terms: Terms) -> list[str | None]:
        return [None if Caps.periods(q, terms) else "no caplet after the first" for q in quotes]


@lru_cache(maxsize=256)
def _spot_quarters(now: int, tenor: str) -> Periods:
    start = spot(ql.Date(now))
    return quarters(start.serialNumber(), (start + period(tenor)).serialNumber())


class Caplets(Caps):
    """Single caplets."""

    kind, quote_type = "caplet", CapletQuote

    @staticmethod
    def periods(quote: Any, terms: Terms) -> Periods:
        return ((quote.start.serialNumber(), quote.end.serialNumber()),)

    @staticmethod
    def reach(quote: Any, terms: Terms) -> Reach:
        return Reach(quote.end.ISO(), quote.end.serialNumber(), quote.end.serialNumber())

    @staticmethod
    def objections(quotes: Sequence[Any], terms: Terms) -> list[str | None]:
        return ["expired" if quote.end <= today() else None for quote in quotes]


class Swaptions(Basket):
    """European swaptions."""

    kind, quote_type = "swaption", SwaptionQuote

    @staticmethod
    def _option(quote: SwaptionQuote) -> SofrSwaption:
        strike = quote.offset if quote.fixed_strike is None else quote.fixed_strike
        return SofrSwaption(quote.expiry, quote.tenor, strike)

    def _read(self, curve: ql.YieldTermStructureHandle) -> Book:
        relative = [quote.fixed_strike is None for quote in self.quotes]
        return SwaptionBook([self._option(quote) for quote in self.quotes], curve, relative)

    @staticmethod
    def reach(quote: SwaptionQuote, terms: Terms) -> Reach:
        option = Swaptions._option(quote)
        section = f"{quote.expiry}x{quote.tenor}"
        return Reach(section, option.expiry.serialNumber(), option._coupons[-1][1])

    @staticmethod
    def sees_mean_reversion(quote: SwaptionQuote) -> bool:
        return True


class ListedOptions(Basket):
    """Options on SR3, fitted in price against the quoted price of their future.

    The early-exercise premium is small and slow to compute, so it is held still within a round of
    the fit and brought up to date between rounds.
    """

    kind, quote_type = "listed option", FutureOptionQuote
    book: FutureOptionBook
    _premiums: Array | float = 0.0

    @staticmethod
    def option(quote: FutureOptionQuote) -> SofrFutureOption:
        """The instrument that the quote is on."""
        return SofrFutureOption(quote.code, quote.option_type, quote.strike, expiry=quote.expiry)

    def _read(self, curve: ql.YieldTermStructureHandle) -> FutureOptionBook:
        options = [self.option(quote) for quote in self.quotes]
        return FutureOptionBook(options, curve, [quote.future_price for quote in self.quotes])

    @staticmethod
    def reach(quote: FutureOptionQuote, terms: Terms) -> Reach:
        option = ListedOptions.option(quote)
        return Reach(option.code, option.expiry.serialNumber(), option.underlying._period.end)

    @staticmethod
    def sees_mean_reversion(quote: FutureOptionQuote) -> bool:
        option = ListedOptions.option(quote)
        return option.underlying.start - to_date(option.expiry) > 300

    @staticmethod
    def at_the_money(quote: Any, strip: Strip, vol: float) -> Quote:
        price = strip.time_value(vol)
        return replace(quote, strike=quote.future_price, price=price, bid=None, ask=None)

    @staticmethod
    def objections(quotes: Sequence[FutureOptionQuote], terms: Terms) -> list[str | None]:
        options = [ListedOptions.option(quote) for quote in quotes]
        reasons = [_price_objection(*pair) for pair in zip(quotes, options, strict=True)]
        # At one strike the out-of-the-money option says it all, with less early exercise in it.
        keys = [(o.expiry.serialNumber(), o.underlying, o.strike) for o in options]
        quoted_out = {
            key
            for key, quote, reason in zip(keys, quotes, reasons, strict=True)
            if reason in (None, _CABINET_PRICE) and _intrinsic(quote) <= 0
        }
        return [
            reason
            or ("in-the-money duplicate" if _intrinsic(q) > 0 and key in quoted_out else None)
            for key, q, reason in zip(keys, quotes, reasons, strict=True)
        ]

    def settle(self, dynamics: Dynamics) -> None:
        self._premiums = self.book.early_exercise(dynamics)
        vars(self).pop("market_vols", None)

    @cached_property
    def _intrinsic_values(self) -> Array:
        pairs = zip(self.book.strips, self.book.sides.tolist(), strict=True)
        return np.array([strip.intrinsic(side) for strip, side in pairs])

    @cached_property
    def _market_values(self) -> Array:
        """Quoted prices less intrinsic value, with any bump in volatility."""
        values = np.array([quote.mid for quote in self.quotes]) - self._intrinsic_values
        if self.terms.bump:
            for i, strip in enumerate(self.book.strips):
                values[i] = strip.time_value((strip.implied(values[i]) or 0.01) + self.terms.bump)
        return values

    @cached_property
    def market_vols(self) -> list[float | None]:
        return self._implied(self._market_values - self._premiums)

    def errors(self, dynamics: Dynamics) -> Array:
        return 100 * (self.book.time_values(dynamics) + self._premiums - self._market_values)

    def model_vols(self, dynamics: Dynamics) -> list[float | None]:
        return self._implied(self.book.time_values(dynamics))

    def prices(self, dynamics: Dynamics) -> list[tuple[float, float] | None]:
        errors = (self.errors(dynamics) / 100).tolist()
        return [(q.mid, q.mid + error) for q, error in zip(self.quotes, errors, strict=True)]

    def _implied(self, values: Array) -> list[float | None]:
        return [s.implied(v) for s, v in zip(self.book.strips, values.tolist(), strict=True)]


_CABINET_PRICE = "cabinet price"


def _intrinsic(quote: Any) -> float:
    """What exercise would pay now; negative out of the money."""
    return quote.option_type * (quote.future_price - quote.strike)


def _price_objection(quote: FutureOptionQuote, option: SofrFutureOption) -> str | None:
    if option.expiry <= today():
        return "expired, or expires today"
    if quote.future_price is None:
        return "its future has no quoted price"
    if quote.bid is not None and quote.ask and quote.bid > quote.ask:
        return "crossed market"
    if quote.mid is None:
        return _CABINET_PRICE if (quote.ask or 1) <= 2 * CABINET else "one-sided market"
    if quote.mid < _intrinsic(quote) - 1e-9:
        return "below intrinsic value"
    if quote.mid <= CABINET + 1e-9:
        return _CABINET_PRICE
    if quote.mid <= _intrinsic(quote) + CABINET + 1e-9:
        return "deep in the money, with no time value"
    return None


BASKETS: tuple[type[Basket], ...] = (Caps, Caplets, ListedOptions, Swaptions)
