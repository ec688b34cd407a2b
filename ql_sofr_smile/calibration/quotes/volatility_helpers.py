"""The kinds of quote that are fitted in volatility."""

from dataclasses import replace
from typing import Any, ClassVar

import QuantLib as ql

from ...core.dates import cached_dates, today, today_serial
from ...engines.caps import CapBook
from ...engines.swaptions import SwaptionBook
from ...instruments.bachelier import Strip
from ...instruments.cap import Periods, spot_quarters
from ...instruments.swaption import SofrSwaption, coupons_of
from ...market.exclusions import Reason
from ...market.quotes import CapletQuote, CapQuote, Quote, SwaptionQuote
from .helpers import Book, Conventions, HelperSet, Section


class Caps(HelperSet):
    """Spot-starting caps."""

    name, source, is_smooth = "cap", "caps", True
    quote_type: ClassVar[type[Quote]] = CapQuote

    @staticmethod
    def periods(quote: Any, conventions: Conventions) -> Periods:
        return spot_quarters(today_serial(), quote.tenor)[0 if conventions.first_caplet else 1 :]

    def _read(self, curve: ql.YieldTermStructureHandle) -> Book:
        caps = [
            (self.periods(quote, self.conventions), quote.fixed_strike) for quote in self.quotes
        ]
        return CapBook(caps, curve, self.conventions.variance_time)

    @staticmethod
    def section(quote: CapQuote) -> Section:
        end = spot_quarters(today_serial(), quote.tenor)[-1][1]
        return Section(quote.tenor, end, end)

    @staticmethod
    def objection(quote: CapQuote, conventions: Conventions) -> Reason | None:
        return None if Caps.periods(quote, conventions) else Reason.NO_CAPLET


class Caplets(Caps):
    """Single caplets."""

    name, quote_type, is_smooth = "caplet", CapletQuote, False

    @staticmethod
    def periods(quote: Any, conventions: Conventions) -> Periods:
        return ((quote.start.serialNumber(), quote.end.serialNumber()),)

    @staticmethod
    def section(quote: Any) -> Section:
        return Section(quote.end.ISO(), quote.end.serialNumber(), quote.end.serialNumber())

    @staticmethod
    def objection(quote: Any, conventions: Conventions) -> Reason | None:
        return Reason.EXPIRED if quote.end <= today() else None


@cached_dates
def _swaption(now: int, expiry: str, tenor: str) -> SofrSwaption:
    """A swaption's dates are slow to work out, and a cube asks for them at every strike."""
    return SofrSwaption(expiry, tenor, 0.0)


class Swaptions(HelperSet):
    """European swaptions."""

    name, source, quote_type, is_smooth = "swaption", "swaptions", SwaptionQuote, True

    def _read(self, curve: ql.YieldTermStructureHandle) -> Book:
        now, quotes = today_serial(), self.quotes
        options = [_swaption(now, quote.expiry, quote.tenor) for quote in quotes]
        strikes = [q.offset if q.fixed_strike is None else q.fixed_strike for q in quotes]
        return SwaptionBook(options, strikes, [q.fixed_strike is None for q in quotes], curve)

    @staticmethod
    def section(quote: SwaptionQuote) -> Section:
        option = _swaption(today_serial(), quote.expiry, quote.tenor)
        section = f"{quote.expiry}x{quote.tenor}"
        return Section(section, option.expiry.serialNumber(), coupons_of(option)[-1][2])

    @classmethod
    def expiry(cls, quote: SwaptionQuote) -> str:
        return quote.expiry

    @staticmethod
    def sees_mean_reversion(quote: SwaptionQuote) -> bool:
        return True

    @staticmethod
    def at_the_money(quote: SwaptionQuote, strip: Strip, vol: float) -> Quote:
        return HelperSet.at_the_money(replace(quote, offset=0.0), strip, vol)
