"""A book's sensitivity to each curve quote, and to the model through convexity."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import QuantLib as ql

from ..calibration.result import Calibration
from ..core.rows import Rows
from ..curves.build import BuiltCurve
from ..errors import SofrSmileError, warn
from ..instruments.future import SofrFuture
from ..instruments.option import Option
from ..model.parameters import Parameter, Piecewise, current_values, pieces
from ..numerics.dynamics import Array
from ..reading.positions import read_positions
from .position import Position, npvs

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
    """A book's value and sensitivities, in dollars. Each table has `to_frame()`."""

    date: ql.Date
    value: float
    dollars_per_bp: float
    positions: Rows[PositionRisk] = field(repr=False)
    buckets: Rows[Bucket] = field(repr=False)
    model: Rows[ModelRisk] = field(repr=False)


def risk(positions: Any, built: BuiltCurve, calibration: Calibration | None = None) -> Risk:
    """Bump each quote and parameter, rebuild the curve, and reprice the book.

    Differences are central. The quotes, the parameters, the curve, the evaluation date and the
    fixings are all restored afterwards, even after an error.

    Parameters
    ----------
    positions
        A list of `Position` objects, instruments or (instrument, quantity) pairs, priced off
        `built.curve`; or a positions table, as a path, a mapping or a pandas object.
    built
        From `build_curve`. This library's options are priced on its curve.
    calibration
        The fit that gave the model. With it, the result includes a 1 bp rise in every quoted
        normal volatility, with recalibration.
    """
    if not isinstance(built, BuiltCurve):
        raise SofrSmileError(f"risk got a {type(built).__name__}. Give what build_curve returns.")
    bootstrap, engine = built._bootstrap, built._engine
    with bootstrap.market.activated(), ExitStack() as restore:
        book = _book(positions, built)
        _check_one_model(book, built, calibration)
        for model in {
            p.instrument._pricer().model for p in book if isinstance(p.instrument, Option)
        }:
            restore.callback(setattr, model, "curve", model.curve)
            model.curve = built.curve
        dollars, base = np.array([position._dollars for position in book]), npvs(book)

        def revalue() -> Array:
            bootstrap.solve(engine)
            return dollars * npvs(book)

        restore.callback(bootstrap.solve, engine)
        by_quote = {name: _quote_risk(built, name, revalue) for name in bootstrap.used}
        by_factor = list(_model_risks(built, calibration, revalue))

    per_bp = np.sum(list(by_quote.values()), axis=0)
    is_option = np.array([isinstance(position.instrument, Option) for position in book])
    _warn_of_blind_spots(book, built, np.any(list(by_quote.values()), axis=0) | is_option)
    rows = [
        PositionRisk(position.name, position.quantity, _value(position, npv, built), slope)
        for position, npv, slope in zip(book, base.tolist(), per_bp.tolist(), strict=True)
    ]
    buckets = []
    for name, gains in by_quote.items():
        contract, gain = bootstrap.contracts.get(name), float(gains.sum())
        buckets.append(Bucket(name, gain, gain / contract.bp_value if contract else None))
    factors = (
        ModelRisk(
            factor, move, *(float(g.sum()) for g in (gains[~is_option], gains[is_option], gains))
        )
        for factor, move, gains in by_factor
    )
    value = sum(row.value for row in rows)
    return Risk(built.date, value, float(per_bp.sum()), Rows(rows), Rows(buckets), Rows(factors))


def _value(position: Position, npv: float, built: BuiltCurve) -> float:
    if not isinstance(position.instrument, SofrFuture):
        return position._dollars * (npv - (position.price or 0.0))
    settled = built._bootstrap.market.futures.get(position.instrument.contract, npv)
    return 0.0 if position.price is None else position._dollars * (settled - position.price)


def _warn_of_blind_spots(book: Sequence[Position], built: BuiltCurve, moves: Array) -> None:
    if still := [p.name for p, moved in zip(book, moves, strict=True) if p.quantity and not moved]:
        warn(
            f"{', '.join(still)}: the value does not move with the curve. Price it off built.curve."
        )
    held = {p.instrument.contract.symbol for p in book if isinstance(p.instrument, SofrFuture)}
    if unused := sorted(held - set(built._bootstrap.used)):
        warn(
            f"{', '.join(unused)}: the curve does not use this contract, so its risk shows in "
            "other quotes' buckets. To give it its own, quote it and include it in the curve."
        )


def _book(positions: Any, built: BuiltCurve) -> list[Position]:
    """Instruments in any of the accepted forms; whatever holds none is read as a table."""

    def is_held(item: object) -> bool:
        return isinstance(item, Position) or hasattr(item, "NPV")

    if is_held(positions):
        positions = [positions]
    elif isinstance(positions, Mapping) and any(map(is_held, positions)):
        positions = list(positions.items())
    elif isinstance(positions, Iterator):
        positions = list(positions)
    if isinstance(positions, list | tuple):
        items = [item if isinstance(item, list | tuple) else [item] for item in positions]
        if any(is_held(item[0]) for item in items if item):
            return [item[0] if isinstance(item[0], Position) else Position(*item) for item in items]
    return read_positions(positions, built)


def _check_one_model(book: Sequence[Position], built: BuiltCurve, fit: Calibration | None) -> None:
    """Refuse a set-up in which bumping the curve's model would give a partial or stale answer."""
    parameters = built._engine._parameters
    for position in book:
        pricer = getattr(position.instrument, "_engine", None)
        if pricer is not None and pricer._parameters is not parameters:
            raise SofrSmileError(
                f"{position.name} is priced with another model than the curve's. Use one "
                "model for both."
            )
    if fit is not None and fit.model._parameters is not parameters:
        raise SofrSmileError(
            "The curve is not from this calibration. Build it with calibration.model."
        )
    now = built._bootstrap.convexities_from(built._engine)
    if any(abs(1e4 * now[row.symbol] - row.convexity_bp) > 1e-3 for row in built.contracts):
        raise SofrSmileError(
            "The model has changed since the curve was built. Call build_curve again."
        )


def _quote_risk(built: BuiltCurve, name: str, revalue: Callable[[], Array]) -> Array:
    quote = built._bootstrap.quotes[name]
    level, one_bp = quote.value(), -0.01 if name in built._bootstrap.contracts else 1e-4
    try:
        quote.setValue(level + one_bp)
        up = revalue()
        quote.setValue(level - one_bp)
        return (up - revalue()) / 2
    finally:
        quote.setValue(level)


def _model_risks(
    built: BuiltCurve, fit: Calibration | None, revalue: Callable[[], Array]
) -> Iterator[tuple[str, str, Array]]:
    parameters = built._engine._parameters
    original = dict(parameters.given)

    def value_with(changed: Mapping[str, Parameter]) -> Array:
        try:
            parameters.update(**changed)
            return revalue()
        finally:
            parameters.update(**original)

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
    if fit is not None:
        high, low = (value_with(fit._refit(bump)._parameters.given) for bump in (1e-4, -1e-4))
        yield "quoted_volatility", "+1 bp, refitted", (high - low) / 2
