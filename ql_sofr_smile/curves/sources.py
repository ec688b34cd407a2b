"""Where a fit gets its quotes and its curve: from a market, or from the user's own objects."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import QuantLib as ql

from ..core.discounting import CurveLike, CurveValues, to_handle
from ..errors import SofrSmileError
from ..market.market import Market
from ..market.quotes import QUOTE_TYPES, Quote
from ..model.model import SmileHullWhite
from .bootstrap import CurveOptions
from .build import BuiltCurve
from .meeting_bootstrap import bootstrap_for

CurveSource: TypeAlias = CurveLike | Callable[[SmileHullWhite], CurveLike]


class MarketCurve(NamedTuple):
    """The market's own bootstrap, as plain data."""

    market: Market
    options: CurveOptions


def quotes_in(market: Market | Iterable[Quote]) -> list[Quote]:
    """A market's option quotes, or the user's list of them."""
    if isinstance(market, str | Mapping) or not isinstance(market, Market | Iterable):
        raise SofrSmileError(
            f"Cannot calibrate to a {type(market).__name__}. Give what read_market returns, or a "
            "list of quotes; quotes_from makes one from a QuantLib volatility structure."
        )
    quotes = list(market.option_quotes if isinstance(market, Market) else market)
    for quote in quotes:
        if type(quote) not in QUOTE_TYPES:
            kinds = ", ".join(kind.__name__ for kind in QUOTE_TYPES)
            raise SofrSmileError(f"Cannot calibrate to {quote!r}. Give {kinds} objects.")
    return quotes


def curve_source(market: object, curve: object, is_needed: bool = True) -> object:
    """The user's curve or function, or else the market's own bootstrap; or None, for no curve."""
    if not isinstance(curve, CurveOptions | None):
        return curve
    if not is_needed and not (isinstance(market, Market) and (market.futures or market.ois)):
        return None
    if not isinstance(market, Market):
        raise SofrSmileError("A list of quotes needs a curve. Give one as the second argument.")
    return MarketCurve(market, curve or CurveOptions())


class Curves:
    """The curve that goes with any model. Each object builds its own, so no earlier one moves."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self._bootstrap = bootstrap_for(*source) if isinstance(source, MarketCurve) else None
        self._built_from = source.handle() if isinstance(source, CurveValues) else source

    def of(self, model: SmileHullWhite) -> ql.YieldTermStructureHandle:
        """The curve with this model's convexity. It may be the last call's curve, solved again."""
        if self._bootstrap:
            return self._bootstrap.handle_for(model)
        if self.source is None:
            return ql.YieldTermStructureHandle()
        built = self._built_from(model) if callable(self._built_from) else self._built_from
        if not (handle := to_handle(built.curve if isinstance(built, BuiltCurve) else built)):
            raise SofrSmileError("The curve is an empty handle. Link it to a curve.")
        return handle

    @cached_property
    def plain(self) -> ql.YieldTermStructureHandle:
        """The curve with no convexity. Quotes are chosen on it, so the start does not matter."""
        return Curves(self.source).of(SmileHullWhite(mean_reversion=0.0, volatility=0.0))

    def frozen(self, curve: ql.YieldTermStructureHandle, days: int) -> object:
        """A source that no later tick can move: for a user's curve, `days` of its values."""
        return self.source if self._bootstrap or not curve else CurveValues.read(curve, days)
