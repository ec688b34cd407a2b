"""A positions table, as instruments on a built curve."""

from typing import Any

import QuantLib as ql

from ...curves.build import BuiltCurve
from ...dates import CALENDAR, PAYMENT_LAG, period, spot
from ...engines.future_options import FutureOptionEngine
from ...errors import SofrSmileError, warn
from ...instruments import fixings
from ...instruments.future import SofrFuture
from ...instruments.future_option import SofrFutureOption
from ...instruments.swaption import swap_schedule
from ...model import SmileHullWhite
from ..position import Position
from . import layouts, units
from .cells import Cell, is_date, read_dates
from .inputs import given, option_type, tenor
from .sheet import Record, read_sheet

_SWAP_SIDES = {"pay": 1, "payer": 1, "receive": -1, "receiver": -1, "rec": -1}
_TRADE_SIDES = {"": 1, "buy": 1, "long": 1, "future": 1, "fut": 1, "sell": -1, "short": -1}


def read_positions(source: Any, built: BuiltCurve, day_first: bool | None = None) -> list[Position]:
    """Futures, listed options and OIS priced on `built`. Call it with that market activated."""
    sheet = read_sheet(source, layouts.POSITIONS)
    dated = [
        c
        for n in ("instrument", "start", "expiry")
        for c in sheet.cells(n)
        if n != "instrument" or is_date(c.text)
    ]
    dates = dict(zip(dated, read_dates(dated, day_first), strict=True))
    rate = units.rates(sheet, "rate", sheet.cells("rate"))
    marks = {
        m for n in ("strike", "rate", "price") for c in sheet.cells(n) for m in ".," if m in c.text
    }
    mark = marks.pop() if len(marks) == 1 else None
    options = FutureOptionEngine(SmileHullWhite._sharing(built._engine._parameters, built.curve))

    positions = []
    for record in sheet.records:
        key = record["instrument"]
        if not given(record, "quantity"):
            raise record["quantity"].error(
                f"{key.text} has no quantity. Give one, or remove the row."
            )
        quantity = record["quantity"].amount(mark)
        kind = record["type"].text.lower() if given(record, "type") else ""
        price = record["price"].number() if given(record, "price") else None
        with key.blamed():
            instrument: Any
            if layouts.is_tenor(key.text) or key in dates:
                fixed = rate(record["rate"]) if given(record, "rate") else None
                instrument, label = _swap(record, kind, fixed, dates, built)
            elif given(record, "strike") or kind not in _TRADE_SIDES:
                instrument = _option(record, dates)
                instrument.setPricingEngine(options)
                label = str(instrument)
            else:
                instrument = SofrFuture(key.text, built.curve)
                instrument.setPricingEngine(built._engine)
                instrument.forward_rate()
                label = instrument.contract.symbol
                if _TRADE_SIDES[kind] < 0 and quantity < 0:
                    raise SofrSmileError(
                        f"a {kind} of {quantity:g} is ambiguous. Give the sign once."
                    )
                quantity *= _TRADE_SIDES[kind]
            name = record["name"].text if given(record, "name") else label
            positions.append(Position(instrument, quantity, name, price))
    if not positions:
        raise SofrSmileError(f"{sheet.name} holds no positions. Add a row under its header.")
    if sheet.skipped:
        warn(
            "Skipped in the positions: "
            + "; ".join(f"{s.quote}: {s.reason}" for s in sheet.skipped)
            + "."
        )
    return positions


def _option(record: Record, dates: dict[Cell, ql.Date]) -> SofrFutureOption:
    if not (given(record, "type") and given(record, "strike")):
        raise SofrSmileError(
            "this row is neither a future nor an option. An option needs a type, C or P, and a "
            "strike; a future needs neither."
        )
    terms = record["instrument"].text, option_type(record["type"]), record["strike"].number()
    option = SofrFutureOption(*terms)
    if given(record, "expiry") and dates[record["expiry"]] != option.expiry:
        option = SofrFutureOption(*terms, expiry=dates[record["expiry"]])
    option._check_not_expired(option.expiry)
    return option


def _swap(
    record: Record, kind: str, rate: float | None, dates: dict[Cell, ql.Date], built: BuiltCurve
) -> tuple[ql.OvernightIndexedSwap, str]:
    """A swap of unit notional on the curve's conventions."""
    if kind not in _SWAP_SIDES or rate is None or given(record, "price"):
        raise SofrSmileError(
            "a swap needs a type, pay or receive, and its fixed rate under rate_pct, with no price."
        )
    fixings.check_rate(rate, "the swap's fixed rate")
    key = record["instrument"]
    start = dates[record["start"]] if given(record, "start") else spot(built.date)
    end = dates[key] if key in dates else start + period(tenor(key))
    if end <= max(start, built.date):
        raise SofrSmileError(
            f"the swap ends on {end.ISO()}. Give an end after its start and after today."
        )
    schedule = swap_schedule(start, end)
    paying = [
        d for d in schedule.dates() if CALENDAR.advance(d, PAYMENT_LAG, ql.Days) <= built.date
    ]
    fixings.past_rates("the swap", paying[-1] if paying else schedule[0], end, built.date)
    side = ql.Swap.Payer if _SWAP_SIDES[kind] > 0 else ql.Swap.Receiver
    swap = ql.OvernightIndexedSwap(
        *(side, 1.0, schedule, rate, ql.Actual360(), ql.Sofr(built.handle)),
        *(0.0, PAYMENT_LAG, ql.Following, CALENDAR, start >= built.date),
    )
    swap.setPricingEngine(ql.DiscountingSwapEngine(built.handle))
    return swap, f"{'pay' if side == ql.Swap.Payer else 'receive'} {rate:.3%} to {end.ISO()}"
