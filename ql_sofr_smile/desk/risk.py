"""A book's sensitivity to each curve quote, to the model, and to the quoted volatilities."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import QuantLib as ql

from ..calibration.diagnostics.result import Calibration
from ..calibration.routes.bumps import VegaBucket
from ..core.rows import Rows
from ..core.threads import one_thread
from ..curves.build import BuiltCurve
from ..errors import SofrSmileError, explained
from ..instruments.future import SofrFuture, source_behind
from ..instruments.option import engine_of
from ..market.activation import updates_on
from ..model.adjustments import adjustments_of
from ..model.model import SmileHullWhite, parameters_of
from ..numerics.dynamics import Array
from . import risk_warnings
from .book import to_book, with_options_on
from .bootstrap_convergence import Rebuilder
from .marks import Marks
from .position import Position, dollars_per_unit, is_option
from .quoted_curve import QuotedCurve, from_built, from_quotes
from .risk_tables import Bucket, ModelRisk, PositionRisk, Risk, SwaptionVega, Vega
from .sensitivities import ModelInUse, Sensitivities, restored_on_failure

_DELTA_NOTE = (
    "An option's delta and gamma hold the model still, so its smile moves with the forward rate. "
    "Refitting to unchanged volatilities at fixed strikes would give another delta."
)
_REBUILT_NOTE = (
    "Each build of your curve depends on the one before, as it does with an SR1 that ends on a "
    "weekend. So it was rebuilt until it settled, and a value here may differ from your own NPV."
)


def risk(
    positions: Any,
    built: BuiltCurve | Mapping[Any, ql.SimpleQuote] | None = None,
    calibration: Calibration | None = None,
    *,
    quotes: Mapping[Any, ql.SimpleQuote] | None = None,
    model: SmileHullWhite | None = None,
    option_model: SmileHullWhite | Calibration | None = None,
) -> Risk:
    """Bump each quote and parameter, rebuild the curve, and reprice the book.

    An option's delta and gamma hold the model still. The quotes, the parameters, the curve, the
    evaluation date and the fixings are all restored afterwards, even after an error.

    Parameters
    ----------
    positions
        A list of `Position` objects, instruments or (instrument, quantity) pairs, priced off
        the curve; or a positions table, as a path, a mapping or a pandas object. A number beside
        a `Position` multiplies its quantity. So `(swap, -5)` is short five of that swap.
    built
        From `build_curve`. This library's options are priced on its curve.
    quotes, model
        For your own live curve, in place of `built`: its `ql.SimpleQuote`s by name, futures as
        prices and the rest as rates; and the model that its helpers use. A table of positions is
        priced on `model.curve`.
    calibration
        The fit that gave the model. With it, the result includes a 1 bp rise in every quoted
        normal volatility, with recalibration, and its parts by position and by quote.
    option_model
        A model or a calibration that prices all this library's options, whatever their engines.
        The curve and the prices of futures keep their own model. Each factor moves in both models,
        and the options have a vega only if this is a calibration.

    Returns
    -------
    Risk
        The book's value, and its gain from each move, in dollars.

    Warns
    -----
    SofrSmileWarning
        If the options are priced by a calibration that was not made to match them, such as a
        swaption by a fit to caps; if a position does not move with what is bumped; or if it is
        one of QuantLib's own options, whose volatility cannot be moved.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> market = qs.Market("2025-01-02", futures={"SR3H25": 95.8, "SR3M25": 95.9})
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> built = qs.build_curve(market, model)
    >>> future = qs.SofrFuture("SR3M25", built.curve)
    >>> future.setPricingEngine(model)
    >>> for bucket in qs.risk([(future, 10)], built).buckets:
    ...     print(bucket.quote, round(bucket.dollars_per_bp), round(bucket.hedge_contracts))
    SR3H25 0 0
    SR3M25 -250 -10
    """
    curve = _quoted_curve(quotes if built is None else built, model, calibration)
    with updates_on(), curve.scope(), one_thread(), explained(), ExitStack() as restore:
        book = to_book(positions, curve)
        models = _models(book, curve, calibration, option_model)
        book = with_options_on(models[-1].copies[0], book, curve)
        notes = [_DELTA_NOTE] if any(map(is_option, book)) else []
        restore.enter_context(restored_on_failure(curve, models))
        refresh = curve.solve or _live_refresh(book, curve, notes)
        restore.callback(refresh)
        marks = Marks(book, curve)
        bumps = Sensitivities(marks, curve, models, refresh)
        by_quote, future_moves_bp = bumps.by_quote()
        gammas, by_factor = bumps.gamma(), list(bumps.by_factor())
        vega = bumps.vega() if any(model.fit for model in models) else None
        risk_warnings.warn_of_foreign_options(book)
    if fit := models[-1].fit:
        risk_warnings.warn_of_unfit_model(book, fit)
    risk_warnings.warn_of_premiums(book, marks.npvs)
    risk_warnings.warn_of_blind_spots(book, curve, marks.npvs, by_quote, by_factor)
    risk_warnings.warn_of_unused_futures(book, curve, future_moves_bp)

    per_bp = np.sum(list(by_quote.values()), axis=0)
    figures = np.transpose([marks.npvs, per_bp, gammas]).tolist()
    rows = Rows(
        PositionRisk(position.name, position.quantity, _value(position, npv, curve), delta, gamma)
        for position, (npv, delta, gamma) in zip(book, figures, strict=True)
    )
    result = Risk(
        curve.date,
        value=sum(row.value for row in rows),
        dollars_per_bp=float(per_bp.sum()),
        positions=rows,
        buckets=Rows(_bucket(name, float(gains.sum()), curve) for name, gains in by_quote.items()),
        model=Rows(_model_risk(book, *row) for row in by_factor),
        gamma=float(gammas.sum()),
        notes=tuple(notes),
    )
    return _with_vega(result, book, models, *vega) if vega else result


def _quoted_curve(
    given: object, model: SmileHullWhite | None, fit: Calibration | None
) -> QuotedCurve:
    if isinstance(given, Mapping):
        return from_quotes(given, model or (fit.model if fit else None))
    if isinstance(given, BuiltCurve) and model is None:
        return from_built(given)
    raise SofrSmileError(
        f"risk got a {type(given).__name__}{' and a model' * bool(model)}. Give what "
        "build_curve returns; or for your own curve, its quotes by name and model=model."
    )


def _models(
    book: Sequence[Position],
    curve: QuotedCurve,
    fit: Calibration | None,
    option_model: SmileHullWhite | Calibration | None,
) -> list[ModelInUse]:
    """The curve's model, with the copies of it in the book; and then any other for the options."""
    copies = [curve.adjustments.parameters]
    values = copies[0].values()
    for position in book:
        if is_option(position) and option_model is None:
            parameters = parameters_of(engine_of(position.instrument).model)
        elif isinstance(position.instrument, SofrFuture):
            parameters = adjustments_of(source_behind(position.instrument)).parameters
        else:
            continue
        if parameters not in copies:
            if parameters.values() != values:
                other = ", or give the option's as option_model" * is_option(position)
                raise SofrSmileError(
                    f"{position.name} is priced with another model than the curve's. Use one "
                    f"model for both{other}."
                )
            copies.append(parameters)
    if fit is not None and parameters_of(fit.model).values() != values:
        raise SofrSmileError(
            "The curve is not from this calibration. Build it with calibration.model."
        )
    if option_model is None:
        return [ModelInUse(copies, fit)]
    option_fit = option_model if isinstance(option_model, Calibration) else None
    given = parameters_of(option_fit.model if option_fit else option_model, "option_model")
    if given.values() == values:  # it is the curve's own after all
        return [ModelInUse(copies, fit or option_fit)]
    return [ModelInUse(copies, fit), ModelInUse([given], option_fit)]


def _live_refresh(
    book: Sequence[Position], curve: QuotedCurve, notes: list[str]
) -> Callable[[], None]:
    """What a live curve needs after each bump: nothing, unless its bootstrap must be repeated."""
    rebuilder = Rebuilder(book, curve)
    if not rebuilder.is_needed:
        return lambda: None
    notes.append(_REBUILT_NOTE)
    rebuilder.converge()
    return rebuilder.converge


def _value(position: Position, npv: float, curve: QuotedCurve) -> float:
    dollars = dollars_per_unit(position)
    if not isinstance(position.instrument, SofrFuture):
        return dollars * (npv - float(position.price or 0.0))
    settled = curve.settlements.get(position.instrument.contract, npv)
    return 0.0 if position.price is None else dollars * (settled - float(position.price))


def _bucket(quote: str, gain: float, curve: QuotedCurve) -> Bucket:
    contract = curve.contracts.get(quote)
    return Bucket(quote, gain, gain / contract.bp_value if contract else None)


def _model_risk(book: Sequence[Position], factor: str, move: str, gains: Array) -> ModelRisk:
    options = np.array([*map(is_option, book)])
    parts = gains[~options], gains[options], gains
    return ModelRisk(factor, move, *(float(part.sum()) for part in parts))


def _with_vega(
    result: Risk,
    book: Sequence[Position],
    models: Sequence[ModelInUse],
    whole: Array,
    parts: Mapping[VegaBucket, Array],
) -> Risk:
    """The result with the vega of each position whose model came with its calibration."""
    known = np.array([bool(models[-1 if is_option(position) else 0].fit) for position in book])
    move, notes = "+1 bp, refitted", result.notes
    if not known.all():
        part, whose = ("no options", "option") if models[0].fit else ("options only", "curve's")
        move += f"; {part}"
        notes += (
            f"The {whose} model came with no calibration, so the vegas and quoted_volatility leave "
            "out the positions that it prices. The other factors include them.",
        )
    if any(model.fit and "volatility" not in model.fit.fitted for model in models):
        notes += (
            "The calibration was given its volatility, and each refit holds it too. So the vegas "
            "and quoted_volatility are too small to hedge with; use the factor scaled.",
        )
    rows = zip(result.positions, whole.tolist(), known, strict=True)
    by_expiry, swaptions = defaultdict[tuple[str, str], float](float), []
    for (kind, expiry, tenor), gains in parts.items():
        by_expiry[kind, expiry] += (dollars := float(gains[known].sum()))
        if tenor:
            swaptions.append(SwaptionVega(expiry, tenor, dollars))
    return replace(
        result,
        positions=Rows(replace(row, vega=vega) if has else row for row, vega, has in rows),
        model=Rows([*result.model, _model_risk(book, "quoted_volatility", move, whole * known)]),
        vegas=Rows(Vega(*quotes, dollars) for quotes, dollars in by_expiry.items()),
        swaption_vegas=Rows(swaptions),
        notes=notes,
    )
