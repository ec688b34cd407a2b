"""Listed options, which are fitted in price."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import QuantLib as ql

from ...core.dates import to_date, today_serial
from ...engines.future_options import FutureOptionBook, OptionTerms
from ...instruments.bachelier import Strip
from ...instruments.future_option import Series, is_mid_curve, series_of
from ...market.exclusions import Reason
from ...market.quotes import FutureOptionQuote, Quote
from ...numerics.dynamics import Array, Dynamics
from ...numerics.future_options import EXERCISE_STEPS
from .helpers import Conventions, HelperSet, Section

CABINET = 0.0025  # CME's least price for an option, in points
_STEPS = 16  # of early exercise within the fit: good to 0.02 bp, at a fifth of the cost


class ListedOptions(HelperSet):
    """Options on SR3, fitted in price against the quoted price of their future.

    The early-exercise premium is small and slow to compute, so it is held still within a round of
    the fit and brought up to date between rounds.
    """

    name, source, quote_type, unit = "listed option", "options", FutureOptionQuote, "price"
    book: FutureOptionBook
    _premiums: Array | float = 0.0

    @staticmethod
    def series(quote: FutureOptionQuote) -> Series:
        """The quote's expiry and future."""
        return _series(quote, today_serial())

    def _read(self, curve: ql.YieldTermStructureHandle) -> FutureOptionBook:
        now = today_serial()
        options = [
            OptionTerms(_series(q, now), q.option_type, q.strike, q.future_price, american=True)
            for q in self.quotes
        ]
        return FutureOptionBook(options, curve)

    @staticmethod
    def section(quote: FutureOptionQuote) -> Section:
        series = ListedOptions.series(quote)
        return Section(series.code, series.expiry, series.period.end)

    @classmethod
    def expiry(cls, quote: FutureOptionQuote) -> str:
        return ql.Date(cls.series(quote).expiry).ISO()

    @staticmethod
    def half_spread(quote: FutureOptionQuote) -> float:
        return 0.0 if quote.bid is None or not quote.ask else 50 * (quote.ask - quote.bid)

    @staticmethod
    def is_inside_spread(quote: FutureOptionQuote, price: float) -> bool | None:
        return None if quote.bid is None or not quote.ask else quote.bid <= price <= quote.ask

    @staticmethod
    def sees_mean_reversion(quote: FutureOptionQuote) -> bool:
        series = ListedOptions.series(quote)
        return is_mid_curve(series.expiry, series.period.start)

    @staticmethod
    def at_the_money(quote: Any, strip: Strip, vol: float) -> Quote:
        price = strip.time_value(vol)
        return replace(quote, strike=quote.future_price, price=price, bid=None, ask=None)

    @staticmethod
    def objection(quote: FutureOptionQuote, conventions: Conventions) -> Reason | None:
        return _price_objection(quote, today_serial())

    @staticmethod
    def duplicates(quotes: Mapping[int, Quote]) -> list[int]:
        """The positions of in-the-money options whose strike has a usable out-of-the-money one."""
        now = today_serial()
        listed = {
            i: q for i, q in quotes.items() if isinstance(q, FutureOptionQuote) and q.future_price
        }
        twins = {
            (_series(q, now), q.strike)
            for q in listed.values()
            if _intrinsic(q) <= 0 and _price_objection(q, now) in (None, Reason.CABINET)
        }
        return [
            i
            for i, q in listed.items()
            if _intrinsic(q) > 0 and (_series(q, now), q.strike) in twins
        ]

    def update_early_exercise(self, dynamics: Dynamics, final: bool = False) -> None:
        self._premiums = self.book.early_exercise(dynamics, EXERCISE_STEPS if final else _STEPS)

    @cached_property
    def _market_values(self) -> Array:
        """Quoted prices less intrinsic value, with any shift in volatility."""
        rows = zip(self.quotes, self.book.strips, self.book.sides.tolist(), strict=True)
        values = np.array([quote.mid - strip.intrinsic(side) for quote, strip, side in rows])
        for i, (strip, shift) in enumerate(zip(self.book.strips, self.shifts, strict=True)):
            if shift:
                values[i] = strip.time_value((strip.implied(values[i]) or 0.01) + shift)
        return values

    @property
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


def _series(quote: FutureOptionQuote, now: int) -> Series:
    expiry = None if quote.expiry is None else to_date(quote.expiry).serialNumber()
    return series_of(quote.code, expiry, now)


def _intrinsic(quote: Any) -> float:
    """What exercise would pay now; negative out of the money."""
    return quote.option_type * (quote.future_price - quote.strike)


def _price_objection(quote: FutureOptionQuote, now: int) -> Reason | None:
    if _series(quote, now).expiry <= now:
        return Reason.EXPIRING
    if quote.future_price is None:
        return Reason.NO_FUTURE
    if quote.bid is not None and quote.ask and quote.bid > quote.ask:
        return Reason.CROSSED
    if quote.mid is None:
        return Reason.CABINET if (quote.ask or 1) <= 2 * CABINET else Reason.ONE_SIDED
    if quote.mid < _intrinsic(quote) - 1e-9:
        return Reason.BELOW_INTRINSIC
    if quote.mid <= CABINET + 1e-9:
        return Reason.CABINET
    if quote.mid <= _intrinsic(quote) + CABINET + 1e-9:
        return Reason.DEEP_IN_THE_MONEY
    return None
