"""Measuring a finished fit against its quotes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import QuantLib as ql

from ...core.dates import today, today_serial
from ...core.rows import LeftOut, Rows
from ...curves.sources import Curves
from ...market.exclusions import Exclusions
from ...market.limits import SLACK_DAYS
from ...market.quotes import FutureOptionQuote
from ...model.model import SmileHullWhite, parameters_of
from ...numerics.dynamics import Array
from ...replication.table import replicated_rows
from ..quotes.convexity_helpers import Convexities
from ..quotes.helpers import CalibrationHelper, helper_sets
from ..quotes.plan import Method, Plan, Role
from ..quotes.screening import HELPER_SETS
from ..routes.fit import Fit
from ..solver.knots import middles, spans, to_dates
from .notes import notes
from .result import Calibration, KindFit, Piece, QuoteFit
from .warnings import fit_warnings, on_the_fit


def summarise(fit: Fit, curves: Curves) -> tuple[Calibration, list[str]]:
    """The result that the user sees, and its warnings, which are yet to be given."""
    plan, model = fit.plan, fit.unknowns.model(fit.x)
    on_proxy = proxy_warnings(fit.proxy_fit, curves)  # first, since it moves the curve
    model.curve, parameters_of(model).date = curves.of(model), today()
    quotes = Rows(_quote_fits(fit, plan.fitted, model.curve))
    unfitted = Rows(
        _quote_fits(fit, plan.with_role(Role.VARIANCE, Role.PROXY, Role.COMPARED), model.curve)
    )
    kinds, others = _kind_fits(quotes), _kind_fits(unfitted)
    in_volatility = [row for row in quotes if row.market_convexity_bp is None]
    errors = [row.error_bp for row in in_volatility or quotes if row.error_bp is not None] or [0.0]
    listed = next((kind for kind in kinds if kind.unit == "price"), None)
    ends = np.concatenate([fit.unknowns.knots[name].ends for name in ("volatility", "smile")])
    # The last payment can fall a few days after the last day on which a quote may end.
    days = plan.request.limits.last_day + SLACK_DAYS - today_serial()
    fit = replace(fit, frozen_curve=curves.frozen(model.curve, days))
    warnings = [*on_proxy, *fit_warnings(fit, kinds)]
    cube = fit.targets.cube or (plan.method is not Method.AT_THE_MONEY and plan.selection.cube)
    result = Calibration(
        today(),
        model,
        quotes,
        kinds,
        Rows(pieces_at(model, spans(date.serialNumber() for date in to_dates(ends)))),
        left_out(plan, plan.reasons),
        rms_bp=_rms(errors),
        worst_bp=max(errors, key=abs),
        price_rms_bp=listed.rms_bp if listed else None,
        fitted=fit.fitted,
        converged=fit.converged,
        rounds=fit.rounds,
        notes=tuple(notes(fit, quotes, others)),
        warnings=tuple(map(str, warnings)),
        inside_spread=listed.inside_spread if listed else None,
        unfitted=unfitted,
        replicated=replicated_rows(cube) if cube else Rows(),
        _fit=fit,
        sources=plan.sources,
    )
    return result, warnings


def left_out(plan: Plan, found: Exclusions) -> Rows[LeftOut]:
    """These of the plan's quotes with their reasons, in the order in which they were given."""
    return Rows(LeftOut(str(plan.request.quotes[i]), str(found[i])) for i in sorted(found))


def proxy_warnings(proxy_source: Fit | None, curves: Curves) -> list[str]:
    """The warnings about the fit from which a smile is borrowed."""
    if proxy_source is None:
        return []
    curve = curves.of(proxy_source.unknowns.model(proxy_source.x))
    kinds = _kind_fits(list(_quote_fits(proxy_source, proxy_source.plan.fitted, curve)))
    return [
        f"In the fit that lends the smile: {warning}" for warning in on_the_fit(proxy_source, kinds)
    ]


def _quote_fits(
    fit: Fit, items: Sequence[CalibrationHelper], curve: ql.YieldTermStructureHandle
) -> Iterator[QuoteFit]:
    dynamics, helpers = fit.dynamics, iter(items)
    for kind in helper_sets(items, curve, fit.plan.request.conventions):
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
    unit = next(kind.unit for kind in HELPER_SETS.values() if kind.name == rows[0].kind)
    errors = [(row.price_error_bp if unit == "price" else row.error_bp) or 0.0 for row in rows]
    worst = int(np.abs(errors).argmax())
    inside = [row.inside_spread for row in rows if row.inside_spread is not None]
    share = sum(inside) / len(inside) if inside else None
    return KindFit(
        rows[0].kind, len(rows), unit, _rms(errors), errors[worst], rows[worst].quote, share
    )


def _rms(errors: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
