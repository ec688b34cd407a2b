"""A positions table, as instruments on a built curve."""

import re
from collections.abc import Iterator
from typing import Any

import QuantLib as ql

from ..core import fixings
from ..core.dates import CALENDAR, PAYMENT_LAG, period, spot
from ..curves.build import BuiltCurve
from ..desk.position import Position
from ..engines.future_options import FutureOptionEngine
from ..errors import SofrSmileError
from ..instruments.future import SofrFuture
from ..instruments.future_option import SofrFutureOption
from ..instruments.swaption import swap_schedule
from ..model.model import SmileHullWhite
from . import layouts, records, units
from .cells import is_date, read_dates
from .records import given
from .sheet import Record, Sheet, read_sheet, report_skipped

# The words that may stand under "type" or "side", beside C and P.
_SWAP_SIDES = {"pay": 1, "payer": 1, "receive": -1, "receiver": -1, "rec": -1}
_TRADE_SIDES = {"buy": 1, "b": 1, "long": 1, "l": 1, "sell": -1, "s": -1, "short": -1}
_SWAP_NAMES = {"ois", "swap", "irs", "sofr ois"}
_OTHER_NAMES = {"future", "futures", "fut", "f", "option", *_SWAP_NAMES}
_CONVENTIONS = {"spread": r"[0.,]+ ?(%|bps?)?", "currency": r"usd|\$", "index": r".*sofr.*|\d+"}


def read_positions(source: Any, built: BuiltCurve, day_first: bool | None = None) -> list[Position]:
    """Futures, listed options and OIS priced on `built`. Call it with that market activated."""
    sheet = read_sheet(source, layouts.POSITIONS)
    if len({cell.text for cell in sheet.cells("date")}) > 1:
        raise sheet.cells("date")[0].error(
            "the positions have several dates. Keep one day's, or head the column trade_date."
        )
    positions = list(_Reader(sheet, built, day_first).positions())
    if not positions:
        raise SofrSmileError(f"{sheet.name} holds no positions. Add a row under its header.")
    report_skipped(sheet.skipped)
    return positions


class _Reader:
    def __init__(self, sheet: Sheet, built: BuiltCurve, day_first: bool | None) -> None:
        self._sheet, self._built = sheet, built
        dated = [cell for cell in sheet.cells("instrument", "maturity") if is_date(cell.text)]
        dated += sheet.cells("start", "traded", "expiry")
        self._dates = read_dates(dated, day_first)
        self._rate = units.rates(sheet, "rate", sheet.cells("rate"))
        marks = {
            m for cell in sheet.cells("strike", "rate", "price") for m in ".," if m in cell.text
        }
        self._decimal_mark = marks.pop() if len(marks) == 1 else None
        model = SmileHullWhite._sharing(built._engine._parameters, built.curve)
        self._options = FutureOptionEngine(model)

    def positions(self) -> Iterator[Position]:
        for record in self._sheet.records:
            with record["instrument"].blamed():
                yield self._position(record)

    def _position(self, record: Record) -> Position:
        key = record["instrument"]
        said = {
            record[n].text.lower().removesuffix(" fixed")
            for n in ("type", "side")
            if given(record, n)
        }
        for name, usual in _CONVENTIONS.items():
            if given(record, name) and not re.fullmatch(usual, record[name].text, re.I):
                raise record[name].error(
                    f"the {name} is {record[name].text}. Only plain dollar SOFR is priced here; "
                    "for anything else, pass a QuantLib instrument to risk in Python."
                )
        price = record["price"].number() if given(record, "price") else None
        instrument: Any
        if layouts.is_tenor(key.text) or key in self._dates or key.text.lower() in _SWAP_NAMES:
            sides = {_SWAP_SIDES.get(word) for word in said - _SWAP_NAMES}
            if sides not in ({1}, {-1}) or not given(record, "rate") or price is not None:
                raise SofrSmileError(
                    "a swap needs a type, pay or receive, and a fixed rate under rate_pct; it has "
                    "no price. Correct the row."
                )
            instrument, label = self._swap(record, pays=sides == {1})
            quantity = self._size(
                record, "notional" if given(record, "notional") else "quantity", True
            )
        else:
            if unknown := said - {*_TRADE_SIDES, *_OTHER_NAMES, *records.OPTION_TYPES}:
                raise SofrSmileError(
                    f"{min(unknown)!r} is no type or side. Write C, P, buy or sell."
                )
            instrument, label = self._listed(record, said)
            sells = any(_TRADE_SIDES.get(word, 1) < 0 for word in said)
            quantity = self._size(record, "quantity", bool(said & {*_TRADE_SIDES}))
            quantity *= -1 if sells else 1
        return Position(
            instrument, quantity, record["name"].text if given(record, "name") else label, price
        )

    def _size(self, record: Record, name: str, has_side: bool) -> float:
        key = record["instrument"]
        if not given(record, name):
            raise SofrSmileError(f"{key.text} has no quantity. Give one, in lots if it is listed.")
        size = record[name].amount(self._decimal_mark)
        if size < 0 and has_side:
            raise record[name].error(
                "a minus sign beside a side is ambiguous. Give one of the two."
            )
        return size

    def _listed(self, record: Record, said: set[str]) -> tuple[SofrFuture | SofrFutureOption, str]:
        text = record["instrument"].text
        struck = given(record, "strike") and record["strike"].number()
        if not (
            struck
            or said & {"option", *records.OPTION_TYPES}
            or layouts.OPTION_TICKER.fullmatch(text)
        ):
            future = SofrFuture(text, self._built.curve)
            future.setPricingEngine(self._built._engine)
            future.forward_rate()  # so that an expiry or a missing fixing is blamed on this row
            return future, future.contract.symbol
        terms = records.option(self._sheet, record, "instrument")
        option = SofrFutureOption(*terms)
        if given(record, "expiry") and self._dates[record["expiry"]] != option.expiry:
            option = SofrFutureOption(*terms, expiry=self._dates[record["expiry"]])
        option._check_not_expired(option.expiry)
        option.setPricingEngine(self._options)
        return option, str(option)

    def _swap(self, record: Record, pays: bool) -> tuple[ql.OvernightIndexedSwap, str]:
        """A swap of unit notional on the curve's conventions."""
        today, curve, rate = self._built.date, self._built.handle, self._rate(record["rate"])
        fixings.check_rate(rate, "the swap's fixed rate")
        ends = [record[name] for name in ("maturity", "instrument") if given(record, name)]
        last = next((cell for cell in ends if cell in self._dates), ends[0])
        if given(record, "expiry") or (
            last in self._dates and not (given(record, "start") or given(record, "traded"))
        ):
            raise SofrSmileError("a swap needs a tenor, or a start and a maturity, and no expiry.")
        start = spot(self._dates[record["traded"]] if given(record, "traded") else today)
        start = self._dates[record["start"]] if given(record, "start") else start
        end = self._dates[last] if last in self._dates else start + period(records.tenor(last))
        if end <= max(start, today):
            raise SofrSmileError(
                f"the swap ends on {end.ISO()}. Give an end after its start and today."
            )
        schedule = swap_schedule(start, end)
        paid = [d for d in schedule.dates() if CALENDAR.advance(d, PAYMENT_LAG, ql.Days) <= today]
        fixings.past_rates("the swap", paid[-1] if paid else schedule[0], end, today)
        side = ql.Swap.Payer if pays else ql.Swap.Receiver
        terms = side, 1.0, schedule, rate, ql.Actual360(), ql.Sofr(curve)
        # Telescoping the daily dates is much faster, and exact until the swap has begun.
        swap = ql.OvernightIndexedSwap(
            *terms, 0.0, PAYMENT_LAG, ql.Following, CALENDAR, start >= today
        )
        swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
        return swap, f"{'pay' if pays else 'receive'} {rate:.3%} to {end.ISO()}"
