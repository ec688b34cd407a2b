"""Where a fit gets its curve: the market's own bootstrap, the user's build, or a fixed curve."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import QuantLib as ql

from ..core.discounting import CurveLike, CurveValues, to_handle
from ..errors import SofrSmileError
from ..market.market import Market
from ..model.model import SmileHullWhite
from .bootstrap import CurveOptions
from .build import BuiltCurve, bootstrap_for

CurveSource: TypeAlias = CurveLike | Callable[[SmileHullWhite], CurveLike]


class MarketCurve(NamedTuple):
    """The market's own bootstrap, as plain data."""

    market: Market
    options: CurveOptions


def curve_source(market: object, curve: object) -> object:
    """The user's curve or function, or else the market's own bootstrap."""
    if not isinstance(curve, CurveOptions | None):
        return curve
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
        return self.source if self._bootstrap else CurveValues.read(curve, days)
