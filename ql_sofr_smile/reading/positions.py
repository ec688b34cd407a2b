"""A positions table, as plain rows."""

import re
from typing import Any, NamedTuple

import QuantLib as ql

from ..core.dates import period, today
from ..core.fixings import check_rate
from ..errors import SofrSmileError
from ..instruments.contract import SofrContract
from ..instruments.conventions import SWAP
from . import layouts, records, row_dates, symbols, units
from .records import given, optional
from .tables.cells import UNSAVED, Cell, is_date, read_dates
from .tables.sheet import Record, Sheet, report_skipped
from .tables.table import read_table
from .terms import SPOT

# The words that may stand under "type" or "side", beside C and P.
_SWAP_SIDES = {"pay": 1, "payer": 1, "receive": -1, "receiver": -1, "rec": -1, "rcv": -1}
_TRADE_SIDES = {"buy": 1, "b": 1, "long": 1, "l": 1, "sell": -1, "s": -1, "short": -1}
_LISTED_NAMES = {"future", "futures", "fut", "f", "option"}
_SWAP_NAME = re.compile(r"((usd|sofr|vanilla|interest rate)[- ])*(ois|irs|(ois )?swap)", re.I)


class FutureTerms(NamedTuple):
    """A future."""

    symbol: str


class FutureOptionTerms(NamedTuple):
    """A listed option, as `SofrFutureOption` takes it."""

    code: str
    option_type: int
    strike: float
    expiry: ql.Date | None


ListedTerms = FutureTerms | FutureOptionTerms


class SwapTerms(NamedTuple):
    """An OIS. With no start it begins at spot from `traded`, or else from today."""

    maturity: str | ql.Date
    rate: float
    pays: bool
    start: ql.Date | None
    traded: ql.Date | None


class PositionRow(NamedTuple):
    """One holding, and the cell to blame for it."""

    terms: ListedTerms | SwapTerms
    quantity: float
    name: str
    price: float | None
    cell: Cell


def read_positions(
    source: Any, day_first: bool | None = None, date: ql.Date | None = None
) -> list[PositionRow]:
    """Futures, listed options and OIS, as held on `date`: by default the evaluation date."""
    sheet = read_table(source, layouts.POSITIONS).sheet()
    if len({cell.text for cell in sheet.cells("date")}) > 1:
        raise sheet.cells("date")[0].error(
            "the positions have several dates. Keep one day's, or head the column trade_date."
        )
    if not sheet.records:
        raise SofrSmileError(f"{sheet.name} holds no positions. Add a row under its header.")
    reader, rows = _PositionReader(sheet, day_first, date or today()), []
    for record in sheet.records:
        with record["instrument"].blamed():
            rows.append(reader.row(record))
    report_skipped(sheet.skipped)
    return rows


class _PositionReader:
    """What the whole table settles for each row: the order of dates, units and the decimal mark."""

    def __init__(self, sheet: Sheet, day_first: bool | None, date: ql.Date) -> None:
        self._sheet, self._today = sheet, date
        dated = [cell for cell in sheet.cells("instrument", "maturity") if is_date(cell.text)]
        for record in sheet.records:
            if "start" in record and re.fullmatch(SPOT, record["start"].text, re.I):
                del record["start"]
        dated += sheet.cells("start", "traded", "expiry")
        self._dates = read_dates(dated, day_first)
        self._rate = units.rates(sheet, "rate", sheet.cells("rate"))
        self._decimal_mark = units.decimal_mark(sheet)
        self._has_sides = any(cell.text.lower() in _TRADE_SIDES for cell in sheet.cells("side"))
        units.check_prices_and_sizes(sheet)
        for cell in sheet.cells("expiry", "maturity"):
            if cell in self._dates:
                sheet.add_date("maturity", cell)
        for cell in sheet.cells("start"):
            sheet.add_date("first day", cell)
        symbols.check_not_generic(sheet, "instrument", date)

    def row(self, record: Record) -> PositionRow:
        key = record["instrument"]
        said = {
            record[n].text.lower().removesuffix(" fixed")
            for n in ("type", "side")
            if given(record, n)
        }
        name = record["name"].text if given(record, "name") else ""
        name = "" if name == UNSAVED else name
        is_swap = layouts.is_tenor(key.text) or key in self._dates or _SWAP_NAME.fullmatch(key.text)
        said = {word for word in said if not _SWAP_NAME.fullmatch(word)}
        has_swap_terms = said & {*_SWAP_SIDES} or given(record, "rate")
        if is_swap or (has_swap_terms and not layouts.is_symbol(key.text)):
            swap, size = self._swap(record, said), "notional"
            quantity = self._size(record, size if given(record, size) else "quantity", True)
            return PositionRow(swap, quantity, name, None, key)
        terms = self._checked(record, self._listed(record, said))
        signs = {_TRADE_SIDES[word] for word in said & {*_TRADE_SIDES}}
        if len(signs) > 1:
            raise SofrSmileError("the row is both bought and sold. Correct its type or side.")
        if self._has_sides and not signs:
            self._optional(record, "side", "no side, so the sign of its quantity decides")
        quantity = self._size(record, "quantity", bool(signs)) * min(signs, default=1)
        if "$" in self._sheet.headings["quantity"]:
            raise SofrSmileError(f"the size of {key.text} is in dollars. Give it in lots.")
        return PositionRow(terms, quantity, name, self._price(record, terms), key)

    def _price(self, record: Record, terms: ListedTerms) -> float | None:
        is_future = isinstance(terms, FutureTerms)
        note = f"no trade price, so its value is {'0' if is_future else 'its whole premium'}"
        if not (cell := self._optional(record, "price", note, blanks="")):
            return None
        if is_future:
            return symbols.check_not_globex(cell.number(), "price")
        if (premium := units.points(self._sheet, "price", cell)) == 0:
            records.note_zero(self._sheet, record["instrument"], "its trade price")
        return premium

    def _optional(self, record: Record, name: str, note: str, blanks: str = "-") -> Cell | None:
        """A cell that may be blank. pandas makes a blank of n/a too, so there it gets the note."""
        cell = optional(record, name, blanks)
        if not cell and name in record and self._sheet.kind == "frame":
            self._sheet.skip(record["instrument"], note)
        return cell

    def _size(self, record: Record, name: str, has_side: bool) -> float:
        key = record["instrument"]
        if not given(record, name):
            raise SofrSmileError(f"{key.text} has no quantity. Give one, in lots if it is listed.")
        size = record[name].amount(self._decimal_mark)
        if size == 0 and self._sheet.kind == "frame":
            records.note_zero(self._sheet, key, f"its {name}")
        if size < 0 and has_side:
            raise record[name].error(
                "a minus sign beside a side is ambiguous. Give one of the two."
            )
        return size

    def _date(self, record: Record, name: str) -> ql.Date | None:
        cell = optional(record, name)
        return cell and self._dates[cell]

    def _listed(self, record: Record, said: set[str]) -> ListedTerms:
        if unknown := said - {*_TRADE_SIDES, *_LISTED_NAMES, *symbols.OPTION_TYPES}:
            raise SofrSmileError(f"{min(unknown)!r} is no type or side. Write C, P, buy or sell.")
        key = record["instrument"]
        struck = given(record, "strike") and record["strike"].number()
        is_ticker = layouts.OPTION_TICKER.match(key.text) or symbols.GLOBEX_OPTION.search(key.text)
        if struck or is_ticker or said & {"option", *symbols.OPTION_TYPES}:
            terms = symbols.option(self._sheet, record, "instrument")
            if {symbols.OPTION_TYPES.get(word, terms[1]) for word in said} - {terms[1]}:
                raise SofrSmileError("the row is both a call and a put. Correct one of the two.")
            return FutureOptionTerms(*terms, self._date(record, "expiry"))
        return FutureTerms(key.text)

    def _checked(self, record: Record, terms: ListedTerms) -> ListedTerms:
        """Refuse an expiry, a maturity or a start to come that is not the contract's."""
        key, date = record["instrument"], self._today
        if key.line not in self._sheet.dates:
            return terms
        if isinstance(terms, FutureTerms):
            row_dates.check_listed(self._sheet, key, date, SofrContract.parse(key.text, date))
            return terms
        expiry = row_dates.checked_expiry(self._sheet, key, date, terms.code, terms.expiry)
        return terms._replace(expiry=expiry)

    def _swap(self, record: Record, said: set[str]) -> SwapTerms:
        ends = [
            self._dates.get(record[name])
            or records.tenor(record[name], records.stated_tenor_unit(self._sheet, name))
            for name in ("maturity", "instrument")
            if given(record, name) and not _SWAP_NAME.fullmatch(record[name].text)
        ]
        if unknown := said - {*_SWAP_SIDES}:
            raise SofrSmileError(f"{min(unknown)!r} is no side of a swap. Write pay or receive.")
        sides = {_SWAP_SIDES[word] for word in said}
        if len(sides) != 1 or not given(record, "rate") or given(record, "price"):
            raise SofrSmileError(
                "a swap needs a type, pay or receive, and a fixed rate under rate_pct; it has "
                "no price. Correct the row."
            )
        rate = self._rate(record["rate"])
        check_rate(rate, "the swap's fixed rate")
        if rate == 0:
            records.note_zero(self._sheet, record["instrument"], "its fixed rate")
        start = self._date(record, "start")
        traded = self._date(record, "traded") if given(record, "traded") or not start else None
        dates = [end for end in ends if isinstance(end, ql.Date)]
        if given(record, "expiry") or not ends or (dates and not (start or traded)):
            raise SofrSmileError("a swap needs a tenor, or a start and a maturity, and no expiry.")
        # Two tenors can be compared from any day.
        first = start or (SWAP.spot(traded) if traded else ql.Date.minDate())
        days = [first + period(end) if isinstance(end, str) else end for end in ends]
        if max(days) - min(days) > row_dates.SWAP_SLACK_DAYS:
            raise SofrSmileError(
                f"{record['instrument'].text} contradicts {record['maturity'].text}. Correct one "
                "of the two."
            )
        return SwapTerms((dates or ends)[0], rate, sides == {1}, start, traded)
