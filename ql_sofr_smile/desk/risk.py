"""A book's sensitivity to each curve quote, and to the model through convexity."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import QuantLib as ql

from ..calibration.judging.result import Calibration, refitted
from ..core.rows import Rows
from ..core.threads import one_thread
from ..curves.build import BuiltCurve
from ..errors import SofrSmileError, explained, warn
from ..instruments.future import SofrFuture, TermRateFuture, source_behind
from ..instruments.future_option import SofrFutureOption
from ..instruments.option import Option, engine_of
from ..model.adjustments import adjustments_of
from ..model.model import SmileHullWhite, parameters_of
from ..model.parameters import LiveParameters, Parameter, Piecewise, current_values, pieces, scaled
from ..numerics.dynamics import Array
from .book import to_book
from .marks import Marks
from .position import Position, dollars_per_unit, npvs
from .quoted_curve import QuotedCurve, from_built, from_quotes

# The move that is reported, in words and as a number. The bump taken is a small share of it.
_MOVES = {
    "volatility": ("+1 bp", 1e-4),
    "smile": ("+1", 1.0),
    "skew": ("+1 bp", 1e-4),
    "mean_reversion": ("+0.01", 0.01),
}
_SHARE = 0.02


@dataclass(frozen=True)
class PositionRisk:
    """A position's value, and its gain if every curve quote rises 1 bp in rate; in dollars."""

    name: str
    quantity: float
    value: float
    dollars_per_bp: float


@dataclass(frozen=True)
class Bucket:
    """The book's gain if one quote rises 1 bp in rate, and the futures to buy to cancel it."""

    quote: str
    dollars_per_bp: float
    hedge_contracts: float | None


@dataclass(frozen=True)
class ModelRisk:
    """The book's gain, in dollars, from a move in the model with every curve quote held still.

    `through_convexity` is the gain on futures, swaps and other instruments that feel the model only
    through the curve. `on_options` is the gain on this library's options, which also feel it
    directly.
    """

    factor: str
    move: str
    through_convexity: float
    on_options: float
    total: float


@dataclass(frozen=True)
class Risk:
    """A book's value and sensitivities, in dollars. Each table has `to_frame()`.

    Attributes
    ----------
    date, value
        The curve's date, and the book's value on it.
    dollars_per_bp
        The gain if every curve quote rises 1 bp in rate.
    positions
        Each position's `name`, `quantity`, `value` and `dollars_per_bp`.
    buckets
        For each curve `quote`, the `dollars_per_bp` if it alone rises; and for a future, the
        `hedge_contracts` to buy to cancel that.
    model
        For each `factor` of the model, the gain from its `move` with the curve's quotes held still:
        `through_convexity`, `on_options` and their `total`.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> market = qs.Market("2025-01-02", futures={"SR3H25": 95.8, "SR3M25": 95.9})
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> built = qs.build_curve(market, model)
    >>> future = qs.SofrFuture("SR3M25", built.curve)
    >>> future.setPricingEngine(model)
    >>> round(qs.risk([(future, 10)], built).dollars_per_bp)
    -250
    """

    date: ql.Date
    value: float
    dollars_per_bp: float
    positions: Rows[PositionRisk] = field(repr=False)
    buckets: Rows[Bucket] = field(repr=False)
    model: Rows[ModelRisk] = field(repr=False)


def risk(
    positions: Any,
    built: BuiltCurve | Mapping[Any, ql.SimpleQuote] | None = None,
    calibration: Calibration | None = None,
    *,
    quotes: Mapping[Any, ql.SimpleQuote] | None = None,
    model: SmileHullWhite | None = None,
) -> Risk:
    """Bump each quote and parameter, rebuild the curve, and reprice the book.

    Differences are central. The quotes, the parameters, the curve, the evaluation date and the
    fixings are all restored afterwards, even after an error.

    Parameters
    ----------
    positions
        A list of `Position` objects, instruments or (instrument, quantity) pairs, priced off
        the curve; or a positions table, as a path, a mapping or a pandas object. A number beside
        a `Position` multiplies its quantity.
    built
        From `build_curve`. This library's options are priced on its curve.
    quotes, model
        For your own live curve, in place of `built`: its `ql.SimpleQuote`s by name, futures as
        prices and the rest as rates; and the model that its helpers use. A table of positions is
        priced on `model.curve`.
    calibration
        The fit that gave the model. With it, the result includes a 1 bp rise in every quoted
        normal volatility, with recalibration.

    Returns
    -------
    Risk
        The book's value, and its gain from each move, in dollars.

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
    given = quotes if built is None else built
    if isinstance(given, Mapping):
        curve = from_quotes(given, model or (calibration.model if calibration else None))
    elif isinstance(given, BuiltCurve) and model is None:
        curve = from_built(given)
    else:
        raise SofrSmileError(
            f"risk got a {type(given).__name__}{' and a model' * bool(model)}. Give what "
            "build_curve returns; or for your own curve, its quotes by name and model=model."
        )
    with curve.scope(), one_thread(), explained(), ExitStack() as restore:
        book = to_book(positions, curve)
        models = _models(book, curve, calibration)
        for linked in {engine_of(p.instrument).model for p in book if _is_option(p)}:
            restore.callback(setattr, linked, "curve", linked.curve)
            linked.curve = curve.handle or linked.curve
        dollars, base = np.array([dollars_per_unit(position) for position in book]), npvs(book)
        marks = Marks(book, curve)

        def revalue() -> Array:
            curve.refresh()
            return dollars * marks.now()

        restore.callback(curve.refresh)
        by_quote = {name: _quote_risk(*bump, revalue) for name, bump in curve.quotes.items()}
        by_factor = list(_model_risks(models, calibration, revalue))
    if calibration and calibration.unfitted and any(map(_is_option, book)):
        warn(
            "The model is fitted for its convexity, and does not match every option's price, so "
            "the book's options may be mispriced. To value them, calibrate with "
            'fit_to="options" (--fit-to options).'
        )
    _warn_of_premiums(book, base)
    _warn_of_blind_spots(book, curve, base, by_quote, by_factor)
    return _tabulate(book, curve, base, by_quote, by_factor)


def _tabulate(
    book: Sequence[Position],
    curve: QuotedCurve,
    base: Array,
    by_quote: Mapping[str, Array],
    by_factor: Sequence[tuple[str, str, Array]],
) -> Risk:
    """Sum each position's gains into the result's tables."""
    per_bp, options = np.sum(list(by_quote.values()), axis=0), np.array([*map(_is_option, book)])
    rows = [
        PositionRisk(position.name, position.quantity, _value(position, npv, curve), slope)
        for position, npv, slope in zip(book, base.tolist(), per_bp.tolist(), strict=True)
    ]
    buckets = []
    for name, gains in by_quote.items():
        contract, gain = curve.contracts.get(name), float(gains.sum())
        buckets.append(Bucket(name, gain, gain / contract.bp_value if contract else None))
    factors = (
        ModelRisk(factor, move, *(float(g.sum()) for g in (gains[~options], gains[options], gains)))
        for factor, move, gains in by_factor
    )
    value = sum(row.value for row in rows)
    return Risk(curve.date, value, float(per_bp.sum()), Rows(rows), Rows(buckets), Rows(factors))


def _is_option(position: Position) -> bool:
    return isinstance(position.instrument, Option)


def _value(position: Position, npv: float, curve: QuotedCurve) -> float:
    dollars = dollars_per_unit(position)
    if not isinstance(position.instrument, SofrFuture):
        return dollars * (npv - float(position.price or 0.0))
    settled = curve.settlements.get(position.instrument.contract, npv)
    return 0.0 if position.price is None else dollars * (settled - float(position.price))


def _warn_of_premiums(book: Sequence[Position], base: Array) -> None:
    """Few options lose a whole point, but a premium in bp that is read as points looks so."""
    for position, npv in zip(book, base.tolist(), strict=True):
        if isinstance(position.instrument, SofrFutureOption) and (position.price or 0) > npv + 1:
            warn(
                f"The trade price of {position.name} is {position.price:g} points, and it is worth "
                f"{npv:.4f}. If it is in bp, divide it by 100, or head its column premium_bp."
            )


def _warn_of_blind_spots(
    book: Sequence[Position],
    curve: QuotedCurve,
    base: Array,
    by_quote: Mapping[str, Array],
    by_factor: Sequence[tuple[str, str, Array]],
) -> None:
    """A risk of exactly 0 most often means that the position is not wired to what was bumped."""
    rows = zip(book, base, np.any(list(by_quote.values()), axis=0), strict=True)
    if still := [
        p.name for p, npv, moved in rows if p.quantity and not moved and (npv or not _is_option(p))
    ]:
        warn(
            f"{', '.join(still)}: the value does not move with the curve. Price it off "
            "built.curve, or off the curve that the quotes build; for an option, set model.curve."
        )
    linear = np.array([not isinstance(p.instrument, Option | SofrFuture) for p in book])
    if any(by_quote[name][linear].any() for name in curve.contracts) and not any(
        gains[linear].any() for *_, gains in by_factor
    ):
        warn(
            "No helper or convexity quote uses this model, so its risk through convexity shows as "
            "0. Give the model that the curve was built with."
        )
    held = {p.instrument.contract for p in book if isinstance(p.instrument, SofrFuture)}
    if unused := sorted(contract.symbol for contract in held - {*curve.contracts.values()}):
        warn(
            f"{', '.join(unused)}: the curve does not use this contract, so its risk shows in "
            "other quotes' buckets. To give it its own, quote it and include it in the curve."
        )


def _models(
    book: Sequence[Position], curve: QuotedCurve, fit: Calibration | None
) -> list[LiveParameters]:
    """The curve's model and the copies of it in the book, which are bumped together."""
    models = [curve.adjustments.parameters]
    values = models[0].values()
    for position in book:
        instrument = position.instrument
        if isinstance(instrument, Option):
            parameters = parameters_of(engine_of(instrument).model)
        elif isinstance(instrument, SofrFuture | TermRateFuture):
            parameters = adjustments_of(source_behind(instrument)).parameters
        else:
            continue
        if parameters not in models:
            if parameters.values() != values:
                raise SofrSmileError(
                    f"{position.name} is priced with another model than the curve's. Use one "
                    "model for both."
                )
            models.append(parameters)
    if fit is not None and parameters_of(fit.model).values() != values:
        raise SofrSmileError(
            "The curve is not from this calibration. Build it with calibration.model."
        )
    return models


def _quote_risk(quote: ql.SimpleQuote, one_bp: float, revalue: Callable[[], Array]) -> Array:
    level = quote.value()
    try:
        quote.setValue(level + one_bp)
        up = revalue()
        quote.setValue(level - one_bp)
        return (up - revalue()) / 2
    finally:
        quote.setValue(level)


def _model_risks(
    models: Sequence[LiveParameters], fit: Calibration | None, revalue: Callable[[], Array]
) -> Iterator[tuple[str, str, Array]]:
    original = models[0].values()

    def value_with(changed: Mapping[str, Parameter]) -> Array:
        with ExitStack() as restore:
            for parameters in models:
                restore.callback(parameters.update, **parameters.given)
                parameters.update(**changed)
            return revalue()

    for name, (move, size) in _MOVES.items():
        breaks, values = (
            pieces(original[name])[0],
            np.array(current_values(name, original[name])),
        )
        # Volatility and smile cannot go below zero, so next to it the difference is one-sided.
        down = _SHARE * (name in ("skew", "mean_reversion") or values.min() >= _SHARE * size)
        high, low = (
            value_with({name: Piecewise(breaks, values + s * size)}) for s in (_SHARE, -down)
        )
        yield name, move, (high - low) / (_SHARE + down)
    high, low = (value_with(scaled(original, 1 + s / 100)) for s in (_SHARE, -_SHARE))
    yield "scaled", "+1% on every rate move", (high - low) / (2 * _SHARE)
    if fit is not None:
        high, low = (value_with(parameters_of(refitted(fit, bump)).given) for bump in (1e-4, -1e-4))
        yield "quoted_volatility", "+1 bp, refitted", (high - low) / 2
