"""Measuring a finished fit against its quotes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import QuantLib as ql

from ...core.dates import today, today_serial
from ...core.rows import LeftOut, Rows
from ...curves.sources import Curves
from ...market.exclusions import Exclusions
from ...market.limits import SLACK_DAYS
from ...model.model import SmileHullWhite, parameters_of
from ...numerics.dynamics import Array
from ...replication.table import replicated_rows
from ..quotes.errors import QuoteFit, kind_fits, quote_fits, rms
from ..quotes.helpers import CalibrationHelper
from ..quotes.plan import Plan, Role
from ..routes.route import Fit
from ..solver.knots import middles, spans, to_dates
from .notes import notes
from .result import Calibration, Piece
from .warnings import fit_warnings, on_the_fit


def summarise(fit: Fit, curves: Curves) -> tuple[Calibration, list[str]]:
    """The result that the user sees, and its warnings, which are yet to be given."""
    route, model = fit.route, fit.route.model(fit)
    on_proxy = proxy_warnings(fit.proxy_fit, curves)  # first, since it moves the curve
    model.curve, parameters_of(model).date = curves.of(model), today()
    quotes = _quote_fits(fit, route.fitted, model.curve)
    not_fitted = route.with_role(Role.VARIANCE, Role.PROXY, Role.COMPARED)
    unfitted = _quote_fits(fit, not_fitted, model.curve)
    kinds, others = kind_fits(quotes), kind_fits(unfitted)
    in_volatility = [row for row in quotes if row.market_convexity_bp is None]
    errors = [row.error_bp for row in in_volatility or quotes if row.error_bp is not None] or [0.0]
    listed = next((kind for kind in kinds if kind.unit == "price"), None)
    ends = np.concatenate([fit.unknowns.knots[name].ends for name in ("volatility", "smile")])
    # The last payment can fall a few days after the last day on which a quote may end.
    days = route.request.limits.last_day + SLACK_DAYS - today_serial()
    fit = replace(fit, frozen_curve=curves.frozen(model.curve, days))
    warnings = [*on_proxy, *fit_warnings(fit, kinds)]
    result = Calibration(
        today(),
        model,
        quotes,
        kinds,
        Rows(pieces_at(model, spans(date.serialNumber() for date in to_dates(ends)))),
        left_out(route, route.reasons),
        rms_bp=rms(errors),
        worst_bp=max(errors, key=abs),
        price_rms_bp=listed.rms_bp if listed else None,
        fitted=fit.fitted,
        converged=fit.converged,
        rounds=fit.rounds,
        notes=tuple(notes(fit, quotes, others)),
        warnings=tuple(map(str, warnings)),
        inside_spread=listed.inside_spread if listed else None,
        unfitted=unfitted,
        replicated=replicated_rows(route.cube) if route.cube else Rows(),
        _fit=fit,
        sources=fit.sources,
    )
    return result, warnings


def left_out(plan: Plan, found: Exclusions) -> Rows[LeftOut]:
    """These of the plan's quotes with their reasons, in the order in which they were given."""
    return Rows(LeftOut(str(plan.request.quotes[i]), str(found[i])) for i in sorted(found))


def proxy_warnings(fit: Fit | None, curves: Curves) -> list[str]:
    """The warnings about the fit that gives a proxy smile."""
    if fit is None:
        return []
    kinds = kind_fits(_quote_fits(fit, fit.route.fitted, curves.of(fit.unknowns.model(fit.x))))
    return [f"In the fit that lends the smile: {warning}" for warning in on_the_fit(fit, kinds)]


def _quote_fits(
    fit: Fit, items: Sequence[CalibrationHelper], curve: ql.YieldTermStructureHandle
) -> Rows[QuoteFit]:
    return Rows(quote_fits(fit.dynamics, items, curve, fit.route.request.conventions))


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
