"""Futures, OIS and fixings from their tables."""

import re
from collections.abc import Callable
from itertools import pairwise

import QuantLib as ql

from ..core.dates import CALENDAR
from ..core.fixings import check_rate
from ..core.rows import LeftOut
from ..errors import SofrSmileError
from ..instruments.contract import check_price
from ..market.market import check_fixing_date
from . import records, row_dates, symbols, units
from .layouts import MONTH_NAME, is_symbol, is_tenor
from .records import given
from .tables.causes import BY_DATES, MIXED
from .tables.cells import Cell, is_date, is_number, read_dates
from .tables.header import words
from .tables.sheet import Record, Sheet
from .tables.table import InputTable

_WIDEST_SWAP = 0.005  # swaps are quoted either way round, but never 50 bp wide
_LAST_LOW_YEAR = 2022  # the last in which SOFR was under 0.1%
_ENDS = re.compile(r"\b(expir|matur|last trad|(end|exp|ltd)(date)?\b(?! of))")


def read_futures(sheet: Sheet, date: ql.Date, day_first: bool | None, product: str | None) -> None:
    """Keep each price under its contract's symbol."""
    product = symbols.to_product(product, sheet)
    starts = [cell for cell in sheet.cells("contract") if is_date(cell.text)]
    if starts and "contract" not in sheet.headings:
        _check_not_ends(sheet, starts[0])
    ends = [cell for cell in sheet.cells("end") if starts or is_date(cell.text)]
    for cell in ends:
        sheet.add_date("end", cell)
    # An end helps to find a contract that has no symbol.
    by_month = any(MONTH_NAME.fullmatch(cell.text) for cell in sheet.cells("contract"))
    dates = read_dates(starts + ends if starts or by_month else [], day_first)
    if sheet.is_headed("contract", "start startdate periodstart") and not product:
        product = "SR1" if symbols.are_monthly_starts([dates[cell] for cell in starts]) else None
    symbols.check_not_generic(sheet, "contract", date)
    for record in sheet.records:
        key, price_cell = record["contract"], record.get("price", record["contract"])
        if key.line != price_cell.line and price_cell.is_empty:
            # In a history with tickers across, most columns are blank on most days.
            if price_cell.is_unreadable and "n/a" not in price_cell.text.lower():
                sheet.skip(price_cell, f"no value, but {price_cell.text}", key.text)
            continue
        if is_tenor(key.text or record.get("product", key).text) and not given(record, "month"):
            raise key.error(f"the row is a swap's. {MIXED}")
        if given(record, "strike") and record["strike"].measure()[0]:
            sheet.skip(key, "an option, not a future")
            continue
        with key.blamed():
            own = sheet.said_above(key, symbols.product_in) or product
            contract = symbols.future(record, dates, own, date)
        # A final settlement comes out on the first business day after the period.
        settles_today = contract.end <= date <= CALENDAR.adjust(contract.end)
        if settles_today or (contract.end <= date and records.from_exchange(sheet)):
            sheet.skip(key, "expired, so its price is a final settlement", contract.symbol)
        elif mid := _mid(sheet, record, "price", Cell.number, key):
            with mid[1].blamed():
                price = symbols.check_not_globex(mid[0], "price")
                check_price(price, f"The price of {contract.symbol}")
            row_dates.check_listed(sheet, key, date, contract)
            if contract.end <= date:
                raise key.error(
                    f"{contract.symbol} expired on {contract.end.ISO()}, and the date is "
                    f"{date.ISO()}. Remove the row, or correct its year, in two digits."
                )
            sheet.keep(contract.symbol, price, key)


def _check_not_ends(sheet: Sheet, first: Cell) -> None:
    """Dates with no heading are starts, unless a title or a pandas index's name says otherwise."""
    for title in (title for title in sheet.titles if _ENDS.search(" ".join(words(title)))):
        raise first.error(
            f"the dates would be read as the contracts' starts, but they stand under {title!r}. "
            "Give symbols, or head the dates start."
        )


def read_ois(sheet: Sheet, date: ql.Date) -> None:
    """Keep each par rate under its tenor."""
    for key in sheet.cells("tenor"):
        if is_symbol(key.text) or is_date(key.text):
            cause = BY_DATES if is_date(key.text) else MIXED
            raise key.error(f"{cause} Correct or remove {key.text}.")
    names = "rate", "bid", "ask"
    main = "rate" if "rate" in sheet.headings else "bid"
    rate = units.rates(sheet, main, sheet.cells(*names), may_be_low=date.year() <= _LAST_LOW_YEAR)
    if len({units.stated_unit(sheet.headings.get(name, "")) for name in names} - {None}) > 1:
        raise SofrSmileError(f"{sheet.name} has rates, bids or asks in two units. Use one unit.")
    unit = records.tenor_unit(sheet, "tenor")
    for record in sheet.records:
        key = record["tenor"]
        own_unit = record["unit"].text if given(record, "unit") else unit
        if re.fullmatch(r"(?i)[ots]/?n|1[ -]?d(ays?)?", key.text + own_unit * is_number(key.text)):
            sheet.skip(key, "an overnight rate, not a swap")
            continue
        name = records.tenor(key, own_unit)
        if mid := _mid(sheet, record, "rate", rate, key):
            with mid[1].blamed():
                check_rate(mid[0], f"The {name} OIS rate")
            row_dates.check_from_spot(sheet, key.line, date, [name])
            sheet.keep(name, mid[0], key)
    if len(sheet.quotes) > 1 and not any(sheet.quotes.values()) and sheet.kind != "pairs":
        records.note_zero(sheet, sheet.records[0]["tenor"], "like every other swap's, its rate")


def read_fixings(
    table: InputTable | None, date: ql.Date, day_first: bool | None, skipped: list[LeftOut]
) -> dict[ql.Date, float]:
    """Fixings before `date`. Rows that give none join `skipped`."""
    if table is None:
        return {}
    sheet = table.sheet()
    if not sheet.cells("rate"):
        raise SofrSmileError(
            f"{sheet.name} holds no fixings with a value. Check it, or leave it out."
        )
    new_york_fed = "series" in sheet.headings
    published = new_york_fed or sheet.is_headed("rate", "sofr")  # FRED heads the column so
    rate = units.rates(sheet, "rate", sheet.cells("rate"), published, may_be_low=False)
    if day_first is None and new_york_fed:
        day_first = False
    days = read_dates([record["date"] for record in sheet.records], day_first)
    fixings = {}
    for record, (key, day) in zip(sheet.records, days.items(), strict=True):
        if day < date and given(record, "rate"):
            with record["rate"].blamed():
                fixings[day] = rate(record["rate"])
                check_rate(fixings[day], f"The fixing of {day.ISO()}")
            sheet.keep(day.ISO(), fixings[day], key)
        elif day < date and CALENDAR.isBusinessDay(day):
            sheet.skip(key, "no value")
    for day in [day for day in fixings if not CALENDAR.isBusinessDay(day)]:
        # A calendar-day series repeats the last fixing over weekends, which is no conflict.
        value = fixings.pop(day)
        if fixings.get(CALENDAR.adjust(day, ql.Preceding), value) != value:
            with sheet.places[day.ISO()].blamed():
                check_fixing_date(day)
    for (before, old), (day, new) in pairwise(sorted(fixings.items())):
        if max(old, new) > max(0.005, 8 * min(old, new)) and day - before < 7:
            raise sheet.places[day.ISO()].error(
                f"the fixing goes from {old:.4%} to {new:.4%} in a day. Check both, and their "
                "units."
            )
    skipped += sheet.skipped
    return fixings


def _mid(
    sheet: Sheet, record: Record, name: str, read: Callable[[Cell], float], key: Cell
) -> tuple[float, Cell] | None:
    """The row's value, or the middle of its bid and ask. A row with neither is reported."""
    cells = records.value_cells(sheet, record, name, lambda _, c: read(c), key.text, _WIDEST_SWAP)
    if name in cells:
        return read(cells[name]), cells[name]
    if name in record and record[name].text.lower() == "nan":  # a failed sum, not a missing quote
        raise record[name].error(
            f"the {name} of {key.text} is NaN. Give a number, or remove the row."
        )
    if len(cells) < 2:
        sheet.skip(key, "no value")
        return None
    bid, ask = read(cells["bid"]), read(cells["ask"])
    if bid > ask if name == "price" else abs(bid - ask) > _WIDEST_SWAP:
        raise cells["bid"].error(
            f"{key.text} is crossed or too wide, at {cells['bid'].text} and {cells['ask'].text}. "
            "Correct it, or remove the row."
        )
    return round((bid + ask) / 2, 12), cells["bid"]
