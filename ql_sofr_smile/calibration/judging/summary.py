"""Measuring a finished fit against its quotes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import QuantLib as ql

from ...core.dates import today, today_serial
from ...core.rows import Rows
from ...curves.sources import Curves
from ...market.limits import SLACK_DAYS
from ...model.model import SmileHullWhite, parameters_of
from ...numerics.dynamics import Array
from ...replication.table import replicated_rows
from ..choosing.basket import Reading, baskets
from ..choosing.convexity_basket import Convexities
from ..choosing.screening import BASKETS
from ..fitting.fit import Fit
from ..fitting.knots import middles, spans, to_dates
from . import remarks
from .result import Calibration, KindFit, Piece, QuoteFit


def summarise(fit: Fit, curves: Curves, bad_quotes: str | None) -> Calibration:
    """The result that the user sees. `bad_quotes` is the warning about any outliers."""
    selection, model = fit.selection, fit.unknowns.model(fit.x)
    model.curve, parameters_of(model).date = curves.of(model), today()
    quotes = Rows(_quote_fits(fit, selection.fitted, model.curve))
    unfitted = Rows(_quote_fits(fit, selection.unfitted, model.curve))
    kinds, others = _kind_fits(quotes), _kind_fits(unfitted)
    in_volatility = [row for row in quotes if row.market_convexity_bp is None]
    errors = [row.error_bp for row in in_volatility or quotes if row.error_bp is not None] or [0.0]
    listed = next((kind for kind in kinds if kind.unit == "price"), None)
    ends = np.concatenate([fit.unknowns.knots[name].ends for name in ("volatility", "smile")])
    # The last payment can fall a few days after the last day on which a quote may end.
    days = selection.limits.last_day + SLACK_DAYS - today_serial()
    fit = replace(fit, frozen_curve=curves.frozen(model.curve, days))
    return Calibration(
        today(),
        model,
        quotes,
        kinds,
        Rows(pieces_at(model, spans(date.serialNumber() for date in to_dates(ends)))),
        Rows(selection.left_out),
        rms_bp=_rms(errors),
        worst_bp=max(errors, key=abs),
        price_rms_bp=listed.rms_bp if listed else None,
        fitted=tuple(fit.unknowns.free),
        converged=fit.converged,
        rounds=fit.rounds,
        notes=tuple(remarks.notes(fit, others)),
        warnings=(*remarks.doubts(fit, kinds, others), *filter(None, [bad_quotes])),
        inside_spread=listed.inside_spread if listed else None,
        unfitted=unfitted,
        replicated=replicated_rows(selection.cube) if selection.cube else Rows(),
        _fit=fit,
    )


def _quote_fits(
    fit: Fit, items: Sequence[Reading], curve: ql.YieldTermStructureHandle
) -> Iterator[QuoteFit]:
    dynamics, readings = fit.dynamics, iter(items)
    for basket in baskets(items, curve, fit.selection.terms):
        if isinstance(basket, Convexities):
            for quoted, modelled in np.transpose(basket.values_bp(dynamics)).tolist():
                yield replace(
                    _named(next(readings)),
                    error_bp=modelled - quoted,
                    market_convexity_bp=quoted,
                    model_convexity_bp=modelled,
                )
            continue
        basket.update_early_exercise(dynamics, final=True)
        columns = basket.market_vols, basket.model_vols(dynamics), basket.prices(dynamics)
        for strip, market, model, prices in zip(basket.book.strips, *columns, strict=True):
            item = next(readings)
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
                inside_spread=basket.is_inside_spread(item.quote, prices[1]) if prices else None,
            )


def _named(item: Reading) -> QuoteFit:
    return QuoteFit(item.basket.kind, str(item.quote), item.reach.section, weight=item.weight)


def pieces_at(model: SmileHullWhite, ends: Array) -> Iterator[Piece]:
    """The parameters and ε at the middle of each span, which is its knot."""
    dynamics, knots = parameters_of(model).dynamics(), middles(ends)
    parameters = dynamics.alpha, dynamics.sigma, dynamics.gamma, dynamics.y_star
    columns = [values[dynamics.piece(knots)] for values in parameters]
    rows = np.transpose([ends, *columns, model.kernel.epsilon(knots)]).tolist()
    for until, knot, (t, alpha, sigma, gamma, y_star, epsilon) in zip(
        to_dates(ends), to_dates(knots), rows, strict=True
    ):
        yield Piece(until, t, alpha, sigma, gamma, y_star, epsilon, knot)


def _kind_fits(quotes: Sequence[QuoteFit]) -> Rows[KindFit]:
    return Rows(_kind_fit(list(rows)) for _, rows in groupby(quotes, lambda row: row.kind))


def _kind_fit(rows: list[QuoteFit]) -> KindFit:
    unit = next(basket.unit for basket in BASKETS if basket.kind == rows[0].kind)
    errors = [(row.price_error_bp if unit == "price" else row.error_bp) or 0.0 for row in rows]
    worst = int(np.abs(errors).argmax())
    inside = [row.inside_spread for row in rows if row.inside_spread is not None]
    share = sum(inside) / len(inside) if inside else None
    return KindFit(
        rows[0].kind, len(rows), unit, _rms(errors), errors[worst], rows[worst].quote, share
    )


def _rms(errors: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
