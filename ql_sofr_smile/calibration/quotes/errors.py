"""A model's errors on the quotes, one by one and by kind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import QuantLib as ql

from ...core.rows import Rows
from ...market.quotes import FutureOptionQuote
from ...numerics.dynamics import Dynamics
from .convexity_helpers import Convexities
from .helpers import CalibrationHelper, Conventions, helper_sets
from .screening import HELPER_SETS


@dataclass(frozen=True)
class QuoteFit:
    """One quote against the model. Volatilities are normal; errors are model less market.

    `strike` is a rate, `moneyness_bp` its distance above the forward, and prices are in points. A
    quote of convexity has only the two convexities, and their difference as `error_bp`. A cap's
    `expiry` is its end. Only a listed option has an `option_type`, as in `FutureOptionQuote`.
    """

    kind: str
    quote: str
    section: str
    strike: float | None = None
    moneyness_bp: float | None = None
    market_vol_bp: float | None = None
    model_vol_bp: float | None = None
    error_bp: float | None = None
    market_price: float | None = None
    model_price: float | None = None
    price_error_bp: float | None = None
    weight: float = 1.0
    inside_spread: bool | None = None
    market_convexity_bp: float | None = None
    model_convexity_bp: float | None = None
    expiry: ql.Date | None = None
    option_type: int | None = None


@dataclass(frozen=True)
class KindFit:
    """The errors of one kind of quote, in the unit in which it is fitted."""

    kind: str
    quotes: int
    unit: str
    rms_bp: float
    worst_bp: float
    worst_quote: str
    inside_spread: float | None


def quote_fits(
    dynamics: Dynamics,
    items: Sequence[CalibrationHelper],
    curve: ql.YieldTermStructureHandle,
    conventions: Conventions,
) -> Iterator[QuoteFit]:
    """Each of these quotes against the model, priced in full."""
    helpers = iter(items)
    for kind in helper_sets(items, curve, conventions):
        if isinstance(kind, Convexities):
            for quoted, modelled in np.transpose(kind.values_bp(dynamics)).tolist():
                yield replace(
                    _named(next(helpers)),
                    error_bp=modelled - quoted,
                    market_convexity_bp=quoted,
                    model_convexity_bp=modelled,
                )
            continue
        kind.update_early_exercise(dynamics, final=True)
        columns = kind.market_vols, kind.model_vols(dynamics), kind.prices(dynamics)
        for strip, market, model, prices in zip(kind.book.strips, *columns, strict=True):
            item = next(helpers)
            yield replace(
                _named(item),
                strike=strip.strike,
                moneyness_bp=1e4 * (strip.strike - strip.at_the_money),
                market_vol_bp=market and 1e4 * market,
                model_vol_bp=model and 1e4 * model,
                error_bp=None if market is None or model is None else 1e4 * (model - market),
                market_price=prices[0] if prices else None,
                model_price=prices[1] if prices else None,
                price_error_bp=100 * (prices[1] - prices[0]) if prices else None,
                inside_spread=kind.is_inside_spread(item.quote, prices[1]) if prices else None,
            )


def _named(item: CalibrationHelper) -> QuoteFit:
    return QuoteFit(
        item.kind.name,
        str(item.quote),
        item.section.name,
        weight=item.weight,
        expiry=ql.Date(item.section.expiry) if item.is_option else None,
        option_type=item.quote.option_type if isinstance(item.quote, FutureOptionQuote) else None,
    )


def kind_fits(quotes: Sequence[QuoteFit]) -> Rows[KindFit]:
    """A row for each kind among these quotes."""
    return Rows(_kind_fit(list(rows)) for _, rows in groupby(quotes, lambda row: row.kind))


def _kind_fit(rows: list[QuoteFit]) -> KindFit:
    unit = next(kind.unit for kind in HELPER_SETS.values() if kind.name == rows[0].kind)
    errors = [(row.price_error_bp if unit == "price" else row.error_bp) or 0.0 for row in rows]
    worst = int(np.abs(errors).argmax())
    inside = [row.inside_spread for row in rows if row.inside_spread is not None]
    share = sum(inside) / len(inside) if inside else None
    return KindFit(
        rows[0].kind, len(rows), unit, rms(errors), errors[worst], rows[worst].quote, share
    )


def rms(errors: Sequence[float]) -> float:
    """The root of their mean square."""
    return float(np.sqrt(np.mean(np.square(errors))))
