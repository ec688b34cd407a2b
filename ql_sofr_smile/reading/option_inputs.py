"""Listed options and convexities from their tables."""

from collections import Counter
from dataclasses import replace
from typing import Any

import QuantLib as ql

from ..errors import SofrSmileError
from ..instruments.contract import SofrContract
from ..instruments.future_option import option_terms
from ..market.quotes import ConvexityQuote, FutureOptionQuote, Quote
from . import records, row_dates, symbols, units
from .layouts import OPTION_CODE, UNCOVERED
from .records import given
from .tables.cells import Cell, read_dates
from .tables.sheet import Record, Sheet


def read_options(sheet: Sheet, date: ql.Date, day_first: bool | None) -> None:
    """Keep each listed option."""
    for record in sheet.records:
        if "contract" not in record:
            record["contract"] = symbols.option_code(sheet, record)
    _skip_uncovered(sheet)
    units.check_prices_and_sizes(sheet)
    weight = units.weights(sheet)
    impossible: list[records.Impossible] = []
    prices: list[float] = []
    expiries = read_dates(sheet.cells("expiry"), day_first)

    def points(name: str, cell: Cell) -> float:
        return 0.0 if records.is_cabinet(cell) else units.points(sheet, name, cell)

    for record in sheet.records:
        key = record["contract"]
        with key.blamed():
            symbol, kind, strike = symbols.option(sheet, record, "contract")
            code, _, future = option_terms(symbol, date.serialNumber())
            label = f"{code} {strike:g} {'call' if kind > 0 else 'put'}"
            if not (cells := records.value_cells(sheet, record, "price", points, label)):
                sheet.skip(key, "no value", label)
                continue
            _check_underlying(record, future, date)
            expiry = expiries[record["expiry"]] if records.optional(record, "expiry") else None
            expiry = row_dates.checked_expiry(sheet, key, date, code, expiry)
            fields: dict[str, Any] = {name: points(name, cell) for name, cell in cells.items()}
            fields |= {"expiry": expiry, "weight": weight(record)}
            try:
                quote = FutureOptionQuote(code, kind, strike, **fields)
            except SofrSmileError as error:
                if not (bad := [cells[n] for n in cells if not 0 <= fields[n] <= 100]):
                    raise
                impossible.append((bad[0], label, error))
                continue
            prices.extend(fields[name] for name in cells)
        sheet.keep(str(quote), quote, key)
    # Hardly any option is 10 points in the money, but many cost over 10 bp.
    if 10 * sum(price > 10 for price in prices) > max(len(prices), 10):
        raise SofrSmileError(
            f"{sheet.name} has prices of up to {max(prices):g} points. Give points, so that 12.5 "
            "bp is 0.125, or end each heading with _bp."
        )
    records.leave_out(sheet, impossible, "price", unit_is_suspect=max(prices, default=0) > 10)


def _check_underlying(record: Record, future: SofrContract, date: ql.Date) -> None:
    """Another future beside the code marks a mid-curve that is listed under the wrong one."""
    cell = record.get("future")
    if cell and OPTION_CODE.match(cell.text) and SofrContract.parse(cell.text, date) != future:
        raise cell.error(
            f"the future is {cell.text}, but {record['contract'].text} is an option on "
            f"{future.symbol}. Correct one of the two; a mid-curve has a code such as S2H27."
        )


def _skip_uncovered(sheet: Sheet) -> None:
    """Count the exchange's SOFR options that the model does not price as they are listed."""
    kinds = [UNCOVERED.get(record["contract"].text.upper()) for record in sheet.records]
    for kind, count in Counter(filter(None, kinds)).items():
        on_sr1 = kind == UNCOVERED["SR1"]
        reason = "not covered" if on_sr1 else "to use one, list its future and its expiry"
        sheet.skip(sheet.records[kinds.index(kind)]["contract"], reason, f"{count} {kind}")
    sheet.records = [record for record, kind in zip(sheet.records, kinds, strict=True) if not kind]


def read_convexities(sheet: Sheet, date: ql.Date, product: str | None) -> None:
    """Keep each quoted convexity, of a single contract or of a pack."""
    read, product = units.convexities(sheet), symbols.to_product(product, sheet)
    weight = units.weights(sheet)
    symbols.check_not_generic(sheet, "contract", date)
    for record in sheet.records:
        key = record["contract"]
        if not given(record, "convexity"):
            sheet.skip(key, "no value")
            continue
        with key.blamed():
            first = symbols.future(record, {}, product, date)
            last = record["last"].text if given(record, "last") else None
            value = read(record["convexity"])
            quote = dated(ConvexityQuote(first, value, last, weight=weight(record)), date)
        row_dates.check_listed(sheet, key, date, first, SofrContract.parse(last or first, date).end)
        sheet.keep(str(quote), quote, key)


def dated(quote: Quote, date: ql.Date) -> Quote:
    """A convexity with its symbols as they are read on `date`. Any other quote is unchanged."""
    if not isinstance(quote, ConvexityQuote):
        return quote
    first, last = (SofrContract.parse(c or quote.contract, date) for c in (None, quote.last))
    if last.end < first.end:
        raise SofrSmileError(f"{quote} runs backwards. Give the earlier contract first.")
    return replace(quote, contract=first, last=quote.last and last)
