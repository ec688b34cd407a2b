"""Measuring a finished fit against its quotes, and saying what it assumed."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import QuantLib as ql

from ...core.dates import today, today_serial, years
from ...core.rows import Rows
from ...curves.sources import Curves
from ...errors import collected_warnings
from ...instruments.contract import SofrContract
from ...market.limits import SLACK_DAYS
from ...model import tails
from ...model.model import SmileHullWhite, parameters_of
from ...model.parameters import current_values
from ...numerics.dynamics import Array
from ..choosing.basket import baskets
from ..choosing.screening import ONE_SIDED
from ..fitting.fit import Fit
from ..fitting.knots import middles, spans, to_dates
from ..fitting.solver import fixes_mean_reversion
from ..fitting.unknowns import MOST_STRENGTH
from .result import Calibration, KindFit, Piece, QuoteFit

# In bp: two to three times the error of the fits to sound cap surfaces and option chains.
_POOR_RMS = {"normal volatility": 3.0, "price": 1.0}


def summarise(fit: Fit, curves: Curves, bad_quotes: str | None) -> Calibration:
    """The result that the user sees. `bad_quotes` is the warning about any outliers."""
    unknowns, model = fit.unknowns, fit.unknowns.model(fit.x)
    model.curve = curves.of(model)
    parameters_of(model).date = today()
    # The last payment can fall a few days after the last day on which a quote may end.
    days = fit.selection.limits.last_day + SLACK_DAYS - today_serial()
    quotes = Rows(_quote_fits(fit, model.curve))
    kinds = Rows(_kind_fit(list(rows)) for _, rows in groupby(quotes, lambda row: row.kind))
    errors = [row.error_bp for row in quotes if row.error_bp is not None] or [0.0]
    listed = next((kind for kind in kinds if kind.unit == "price"), None)
    ends = (unknowns.knots[name].ends for name in ("volatility", "smile"))
    seen = [[day.serialNumber() for day in to_dates(times)] for times in ends]
    return Calibration(
        today(),
        model,
        quotes,
        kinds,
        Rows(pieces_at(model, spans([*seen[0], *seen[1]]))),
        Rows(fit.selection.left_out),
        rms_bp=_rms(errors),
        worst_bp=max(errors, key=abs),
        price_rms_bp=listed.rms_bp if listed else None,
        fitted=tuple(unknowns.free),
        converged=fit.converged,
        rounds=fit.rounds,
        notes=tuple(_notes(fit, model, seen[1][-1])),
        warnings=(*_doubts(fit, kinds), *filter(None, [bad_quotes]), *_tail_doubts(fit)),
        inside_spread=listed.inside_spread if listed else None,
        _fit=replace(fit, frozen_curve=curves.frozen(model.curve, days)),
    )


def _quote_fits(fit: Fit, curve: ql.YieldTermStructureHandle) -> Iterable[QuoteFit]:
    dynamics, chosen = fit.dynamics, iter(fit.selection.chosen)
    for basket in baskets(fit.selection.chosen, curve, fit.selection.terms):
        basket.update_early_exercise(dynamics, final=True)
        columns = basket.market_vols, basket.model_vols(dynamics), basket.prices(dynamics)
        for strip, market, model, prices in zip(basket.book.strips, *columns, strict=True):
            item = next(chosen)
            yield QuoteFit(
                basket.kind,
                str(item.quote),
                item.reach.section,
                strip.strike,
                moneyness_bp=1e4 * (strip.strike - strip.at_the_money),
                market_vol_bp=market and 1e4 * market,
                model_vol_bp=model and 1e4 * model,
                error_bp=None if market is None or model is None else 1e4 * (model - market),
                market_price=prices[0] if prices else None,
                model_price=prices[1] if prices else None,
                price_error_bp=100 * (prices[1] - prices[0]) if prices else None,
                weight=item.weight,
                inside_spread=basket.is_inside_spread(item.quote, prices[1]) if prices else None,
            )


def pieces_at(model: SmileHullWhite, ends: Array) -> Iterable[Piece]:
    """The parameters and ε at the middle of each span, which is its knot."""
    dynamics, knots = parameters_of(model).dynamics(), middles(ends)
    parameters = dynamics.alpha, dynamics.sigma, dynamics.gamma, dynamics.y_star
    columns = [values[dynamics.piece(knots)] for values in parameters]
    rows = np.transpose([ends, *columns, model.kernel.epsilon(knots)]).tolist()
    for until, knot, (t, alpha, sigma, gamma, y_star, epsilon) in zip(
        to_dates(ends), to_dates(knots), rows, strict=True
    ):
        yield Piece(until, t, alpha, sigma, gamma, y_star, epsilon, knot)


def _kind_fit(rows: list[QuoteFit]) -> KindFit:
    unit = "normal volatility" if rows[0].price_error_bp is None else "price"
    errors = [(row.price_error_bp if unit == "price" else row.error_bp) or 0.0 for row in rows]
    worst = int(np.abs(errors).argmax())
    inside = [row.inside_spread for row in rows if row.inside_spread is not None]
    share = sum(inside) / len(inside) if inside else None
    return KindFit(
        rows[0].kind, len(rows), unit, _rms(errors), errors[worst], rows[worst].quote, share
    )


def _tail_doubts(fit: Fit) -> list[str]:
    with collected_warnings() as doubts:
        end = years(SofrContract.listed()[-1].end)
        tails.check_up_to("The listed strip", fit.dynamics, end, refuse=False)
    return doubts


def _doubts(fit: Fit, kinds: Rows[KindFit]) -> Iterable[str]:
    unknowns = fit.unknowns
    if lost := [row for row in fit.selection.left_out if row.reason == ONE_SIDED]:
        yield (
            f"The at-the-money fit leaves out {len(lost)} quotes, from {lost[0].quote} on: their "
            "smiles do not reach the money."
        )
    if not fit.converged:
        yield "The fit did not converge. Check the quotes, or hold a parameter fixed."
    held = [name for name in ("volatility", "smile", "skew") if name in unknowns.asked.held]
    for kind in kinds:
        if kind.rms_bp > _POOR_RMS[kind.unit]:
            remedy = "fit fewer kinds, tenors or strikes"
            if "mean_reversion" in unknowns.free and not unknowns.freedom.by_piece:
                remedy += ', or try mean_reversion="piecewise"'
            if held:
                remedy = f"free what is held: {', '.join(held)}"
            yield (
                f"The fit to the {kind.kind}s is poor: {kind.rms_bp:.1f} bp rms in {kind.unit}, "
                f"worst {kind.worst_quote} ({kind.worst_bp:+.1f} bp). Check the quotes, their "
                f"units and their conventions, or {remedy}."
            )
    if limits := [name for name in unknowns.at_limits(fit.x) if name != "smile"]:
        yield (
            f"The fit ended at the limit of its search for {' and '.join(limits)}. Check the "
            "quotes for a jump between tenors that no model can follow."
        )
    if "mean_reversion" in unknowns.free and not fixes_mean_reversion(fit):
        yield (
            "These quotes hardly fix mean reversion: other values fit them as well. Hold it at "
            "your own value, or add caps or a second underlying at one expiry."
        )


def _notes(fit: Fit, model: SmileHullWhite, smile_until: int) -> Iterable[str]:
    """The assumptions and conventions, as sentences."""
    unknowns, selection = fit.unknowns, fit.selection
    terms, left_out = selection.terms, selection.left_out
    if "smile" in unknowns.freedom.held and "smile" not in unknowns.asked.held:
        why = "." if selection.at_the_money else ": there are no quotes away from it."
        yield f"This is Hull-White (smile 0), fitted at the money{why}"
    if unknowns.freedom.shape:
        yield "The smile and skew are held at an earlier model's shape, not fitted."
    yield _mean_reversion_note(fit, model)
    kinds = {item.basket.kind for item in selection.chosen}
    time = "T2" if terms.variance_time == "end" else "T1 + (T2 - T1)/3"
    if "cap" in kinds:
        first = "every caplet included" if terms.first_caplet else "first caplet left out"
        yield f"Cap conventions: spot start, quarterly, Act/360, {first}, variance to {time}."
    elif "caplet" in kinds:
        yield f"Caplet conventions: Act/360, variance to {time}."
    if "smile" in unknowns.at_limits(fit.x):
        yield f"At some tenors the smile is at its limit, smile × sd = {MOST_STRENGTH}."
    if any(item.reach.smile > smile_until + SLACK_DAYS for item in selection.chosen):
        date = ql.Date(smile_until).ISO()
        yield f"The smile is extrapolated after {date}: later tenors lack strikes."
    if left_out:
        counts = Counter(row.reason.partition(":")[0] for row in left_out)
        reasons = "; ".join(f"{count} {reason}" for reason, count in counts.items())
        total = len(left_out) + len(selection.chosen)
        yield f"{len(left_out)} of {total} quotes left out: {reasons}."


def _mean_reversion_note(fit: Fit, model: SmileHullWhite) -> str:
    if "mean_reversion" not in fit.unknowns.free:
        values = current_values("mean_reversion", model.mean_reversion)
        return f"Mean reversion {_listed(values)} is an assumption, not fitted."
    values = fit.x[fit.unknowns.at["mean_reversion"]].tolist()
    after = ", and 0 past the quotes" if values[-1] < 0 else ""
    return f"Mean reversion {_listed(values)} is fitted{after}."


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:.4g}" for value in values)


def _rms(errors: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
