"""Positions from whatever the user holds: instruments, pairs, or the rows of a table."""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any

import QuantLib as ql

from ..core import fixings
from ..engines.base import OptionEngine
from ..engines.caps import CapEngine
from ..engines.future_options import FutureOptionEngine
from ..engines.swaptions import SwaptionEngine
from ..errors import SofrSmileError, finite
from ..instruments.cap import SofrCap
from ..instruments.conventions import SWAP
from ..instruments.future import SofrFuture
from ..instruments.future_option import SofrFutureOption
from ..instruments.option import Option, check_not_expired, engine_of
from ..instruments.swaption import SofrSwaption
from ..model.model import SmileHullWhite, model_on
from ..model.parameters import LiveParameters
from ..reading.positions import FutureTerms, PositionRow, SwapTerms, read_positions
from .position import Position, is_option
from .quoted_curve import QuotedCurve

_ENGINES: dict[type[Option], Callable[[SmileHullWhite], OptionEngine]] = {
    SofrCap: CapEngine,
    SofrSwaption: SwaptionEngine,
    SofrFutureOption: FutureOptionEngine,
}


def to_book(positions: Any, curve: QuotedCurve) -> list[Position]:
    """Instruments in any of the accepted forms; whatever holds none is read as a table."""

    def is_held(item: object) -> bool:
        return isinstance(item, Position) or hasattr(item, "NPV")

    if is_held(positions):
        positions = [positions]
    elif isinstance(positions, Mapping) and any(map(is_held, positions)):
        positions = list(positions.items())
    elif isinstance(positions, Iterator):
        positions = list(positions)
    if isinstance(positions, list | tuple) and positions:
        if len(positions) == 2 and is_held(positions[0]) and isinstance(positions[1], Real):
            positions = [positions]
        if all(isinstance(item, PositionRow) for item in positions):
            return _from_rows(list(positions), curve)
        items = [item if isinstance(item, list | tuple) else [item] for item in positions]
        if any(is_held(item[0]) for item in items if item):
            return [_position(*item) for item in items]
    return _from_rows(read_positions(positions), curve)


def with_options_on(
    parameters: LiveParameters, book: list[Position], curve: QuotedCurve
) -> list[Position]:
    """The book with a copy of each option, priced by these parameters on the curve.

    A user's own curve may come with no handle. Each option then stays on its own model's curve.
    """

    @cache  # so that options of one kind on one curve are priced together
    def engine_for(kind: type[Option], own: SmileHullWhite | None) -> OptionEngine:
        return _ENGINES[kind](model_on(parameters, own.curve if own else curve.handle))

    def repriced(position: Position) -> Position:
        check_not_expired(option := copy.copy(position.instrument))
        kind = next(kind for kind in _ENGINES if isinstance(option, kind))
        option.setPricingEngine(engine_for(kind, None if curve.handle else engine_of(option).model))
        return replace(position, instrument=option)

    return [repriced(position) if is_option(position) else position for position in book]


def _position(held: Any = None, *terms: Any) -> Position:
    """An instrument with its quantity and so on; or a position with a multiplier of its own."""
    if not isinstance(held, Position):
        return Position(held, *terms)
    if len(terms) > 1:
        raise SofrSmileError(f"{held.name} is a Position, so give at most a multiplier beside it.")
    multiplier = finite(terms[0], f"The multiplier of {held.name}") if terms else 1
    return replace(held, quantity=held.quantity * multiplier)


def _from_rows(rows: list[PositionRow], curve: QuotedCurve) -> list[Position]:
    if not curve.handle:
        raise SofrSmileError(
            "A table of positions needs a curve to be priced on. Set model.curve to yours."
        )
    model = model_on(curve.adjustments.parameters, curve.handle)
    options, book = FutureOptionEngine(model), []
    for terms, quantity, name, price, cell in rows:
        instrument: Any
        with cell.blamed():
            if isinstance(terms, SwapTerms):
                instrument, label = _swap(terms, curve)
                name = name or label
            elif isinstance(terms, FutureTerms):
                instrument = SofrFuture(terms.symbol, curve.handle)
                instrument.setPricingEngine(curve.adjustments)
                instrument.forward_rate()  # so that an expiry or a missing fixing is blamed here
            else:
                instrument = SofrFutureOption(*terms[:3], expiry=terms.expiry)
                instrument.setPricingEngine(options)
                check_not_expired(instrument)
            book.append(Position(instrument, quantity, name, price))
    return book


def _swap(terms: SwapTerms, curve: QuotedCurve) -> tuple[ql.OvernightIndexedSwap, str]:
    """A swap of unit notional on the curve's conventions, and a name for it."""
    start = terms.start or SWAP.spot(terms.traded or curve.date)
    coupons = SWAP.coupons(start, terms.maturity)
    end = ql.Date(coupons[-1][1]) if coupons else terms.maturity
    assert isinstance(end, ql.Date)
    if end <= start:
        raise SofrSmileError(f"the swap ends on {end.ISO()}. Give an end after its start.")
    if (last_payment := ql.Date(coupons[-1][2])) <= curve.date:
        raise SofrSmileError(
            f"the swap ends on {end.ISO()}, and made its last payment on {last_payment.ISO()}. "
            "Leave it out, or correct its dates."
        )
    running = next(first for first, _, paid in coupons if paid > curve.date.serialNumber())
    fixings.past_rates("the swap", ql.Date(running), end, curve.date)
    swap = SWAP.swap(SWAP.schedule(start, terms.maturity), terms.rate, curve.handle, terms.pays)
    return swap, f"{'pay' if terms.pays else 'receive'} {terms.rate:.3%} to {end.ISO()}"
