"""What each market table means."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

import QuantLib as ql

from ...calibration.quotes import CapQuote, FutureOptionQuote, Quote, SwaptionQuote
from ...curves.quotes import check_fixing_date
from ...dates import CALENDAR, to_tenor
from ...instruments.contract import MONTH_CODES, SofrContract, check_price
from ...instruments.fixings import check_rate
from ...instruments.future_option import option_terms
from . import units
from .cells import Cell, is_date, is_number, month_number, read_dates
from .layouts import from_the_money, is_tenor
from .sheet import Record, Sheet, words

_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")
_OPTION_TYPES = {
    "c": ql.Option.Call,
    "call": ql.Option.Call,
    "p": ql.Option.Put,
    "put": ql.Option.Put,
}


def read_futures(sheet: Sheet, date: ql.Date) -> dict[SofrContract, float]:
    """Prices by contract."""

    def quotes() -> Iterator[tuple[SofrContract, float, Cell, str]]:
        for record in sheet.records:
            key = record["contract"]
            if given(record, "strike") and record["strike"].measure()[0]:
                sheet.skip(key, "an option, not a future")
                continue
            with key.blamed():
                contract = SofrContract.parse(_symbol(record), date)
            if "class" in record and contract.end <= date:  # an exchange shows it on its last day
                sheet.skip(key, "expired", contract.symbol)
            elif mid := _mid(sheet, record, "price", Cell.number, key):
                with mid[1].blamed():
                    price = check_price(mid[0], f"The price of {contract.symbol}")
                yield contract, price, key, contract.symbol

    return _distinct(sheet, quotes())


def read_ois(sheet: Sheet) -> dict[str, float]:
    """Par rates by tenor."""
    column = "rate" if "rate" in sheet.headings or not sheet.headings else "bid"
    rate = units.rates(sheet, column, [c for n in ("rate", "bid", "ask") for c in sheet.cells(n)])

    def quotes() -> Iterator[tuple[str, float, Cell, str]]:
        for record in sheet.records:
            name = tenor(record["tenor"])
            if mid := _mid(sheet, record, "rate", rate, record["tenor"]):
                with mid[1].blamed():
                    check_rate(mid[0], f"The {name} OIS rate")
                yield name, mid[0], record["tenor"], name

    return _distinct(sheet, quotes())


def read_fixings(sheet: Sheet, date: ql.Date, day_first: bool | None) -> dict[ql.Date, float]:
    """Fixings before `date`."""
    new_york_fed = "series" in sheet.headings
    fred = words(sheet.headings.get("rate", "")) == ["sofr"]
    rate = units.rates(sheet, "rate", sheet.cells("rate"), published=fred or new_york_fed)
    days = read_dates(
        [r["date"] for r in sheet.records], day_first, False if new_york_fed else None
    )

    def quotes() -> Iterator[tuple[ql.Date, float, Cell, str]]:
        for day, record in zip(days, sheet.records, strict=True):
            if day < date and given(record, "rate"):
                with record["rate"].blamed():
                    check_rate(rate(record["rate"]), f"The fixing of {day.ISO()}")
                yield day, rate(record["rate"]), record["date"], day.ISO()
            elif day < date and CALENDAR.isBusinessDay(day):
                sheet.skip(record["date"], "no value")

    fixings = _distinct(sheet, quotes())
    for day, record in zip(days, sheet.records, strict=True):
        if day in fixings and not CALENDAR.isBusinessDay(day):
            # A calendar-day series repeats the last fixing over weekends, which is no conflict.
            value = fixings.pop(day)
            if fixings.get(CALENDAR.adjust(day, ql.Preceding), value) != value:
                with record["date"].blamed():
                    check_fixing_date(day)
    return fixings


def read_volatilities(sheet: Sheet, swaptions: bool) -> list[Quote]:
    """Cap or swaption quotes, from a list or a grid."""
    for record in sheet.records:
        if top := record.pop("across", None):
            record["tenor" if is_tenor(top.text) else "offset" if swaptions else "strike"] = top
            if swaptions and "tenor" not in record:
                raise top.error("a swaption grid by strike needs a column headed tenor. Add one.")
    terms = ("expiry", "tenor") if swaptions else ("tenor",)
    for record in sheet.records:
        if not given(record, "vol"):
            label = " ".join(record[n].text for n in (*terms, "strike", "offset") if n in record)
            sheet.skip(record["vol"], "no value: the volatility is missing", label)
    if not (cells := sheet.cells("vol")):
        return []
    kind, vol = units.volatilities(sheet, cells)
    rate = {
        name: units.rates(
            sheet, name, [c for c in sheet.cells(name) if from_the_money(c.text) is None]
        )
        for name in ("strike", "shift")
    }
    offset = units.offsets(
        sheet, [c for c in sheet.cells("offset") if from_the_money(c.text) is None]
    )
    if kind == "black_vol" and "shift" not in sheet.headings:
        said = [sheet.headings.get("vol", ""), *sheet.corner, *sheet.titles]
        if re.search(r"(?<!un)shift|displace|\bsln", " ".join(said), re.I):
            raise cells[0].error("the volatilities are shifted. Add a column headed shift_pct.")

    def quotes() -> Iterator[tuple[str, Quote, Cell, str]]:
        for record in (record for record in sheet.records if given(record, "vol")):
            fields: dict[str, Any] = {kind: vol(record["vol"]), "weight": _weight(record)}
            if given(record, "shift"):
                fields["shift"] = rate["shift"](record["shift"])
            for name, read in (("strike", rate["strike"]), ("offset", offset)):
                if name in record and (
                    given(record, name) or not {"strike", "offset"} <= {*record}
                ):
                    relative = from_the_money(record[name].text)
                    if relative is None:
                        fields[name] = read(record[name])
                    elif swaptions:
                        fields["offset"] = relative
                    elif relative:
                        raise record[name].error("a cap's strike is relative. Give a rate, or ATM.")
            with record["vol"].blamed():
                tenors = [tenor(record[name]) for name in terms]
                quote = (SwaptionQuote if swaptions else CapQuote)(*tenors, **fields)
            yield str(quote), quote, record["vol"], str(quote)

    return list(_distinct(sheet, quotes()).values())


def read_options(sheet: Sheet, date: ql.Date, day_first: bool | None) -> list[Quote]:
    """Listed options' prices."""
    dated = [cell for cell in sheet.cells("expiry") if is_date(cell.text)]
    expiries = dict(zip(dated, read_dates(dated, day_first), strict=True))

    def quotes() -> Iterator[tuple[str, Quote, Cell, str]]:
        for record in sheet.records:
            key = record["contract"]
            values: dict[str, Any] = {}
            for name in ("price", "bid", "ask"):
                if given(record, name):
                    cabinet = record[name].text.lower() in ("cab", "cabinet")
                    values[name] = 0.0 if cabinet else record[name].number()
            if not values:
                label = " ".join(record[name].text for name in ("contract", "strike", "type"))
                sheet.skip(key, "no value", label)
                continue
            # The exchange's file follows FIX, in which 1 is a call and 0 a put.
            types = _OPTION_TYPES | (
                {"1": ql.Option.Call, "0": ql.Option.Put} if "class" in record else {}
            )
            with key.blamed():
                code, listed, _ = option_terms(_symbol(record), date.serialNumber())
                expiry = expiries.get(record["expiry"]) if given(record, "expiry") else listed
                if expiry is None:
                    raise record["expiry"].error(
                        "the expiry is not a date. Write it as YYYY-MM-DD."
                    )
                quote = FutureOptionQuote(
                    *(code, option_type(record["type"], types), record["strike"].number()),
                    expiry=None if expiry == listed else expiry,
                    weight=_weight(record),
                    **values,
                )
            yield str(quote), quote, key, str(quote)

    return list(_distinct(sheet, quotes()).values())


def given(record: Record, name: str) -> bool:
    """Whether the row has a value under this field."""
    return name in record and not record[name].is_empty


def tenor(cell: Cell) -> str:
    """The tenor in a cell."""
    with cell.blamed():
        return to_tenor(cell.text.replace(",", "."))


def option_type(cell: Cell, types: dict[str, int] = _OPTION_TYPES) -> int:
    """Call or put."""
    if cell.text.lower() not in types:
        raise cell.error(f"the option type is {cell.text!r}. Write C or P.")
    return types[cell.text.lower()]


def _weight(record: Record) -> float:
    return record["weight"].number() if given(record, "weight") else 1.0


def _symbol(record: Record) -> str:
    """The row's symbol, joined from a product, month and year where those stand apart."""
    product = record["contract"].text
    if len(product) > 3 or not given(record, "month"):
        return product
    text = " ".join(record[name].text for name in ("month", "year") if given(record, name))
    if match := re.fullmatch(r"(20\d\d)-?(\d\d)(-?\d\d|[.,]0)?", text):
        year, month = match[1], int(match[2])
    elif match := re.fullmatch(r"([a-z]+|\d\d?)[-/ ]*(\d\d|20\d\d)", text, re.I):
        name, year = match[1].upper(), match[2]
        month = int(name) if is_number(name) else month_number(name) or MONTH_CODES.find(name) + 1
    if not (match and 1 <= month <= 12):
        raise record["month"].error(f"{text!r} is not a contract month. Write one such as 202512.")
    return f"{product}{MONTH_CODES[month - 1]}{year[-2:]}"


def _mid(
    sheet: Sheet, record: Record, name: str, read: Callable[[Cell], float], key: Cell
) -> tuple[float, Cell] | None:
    """The row's value, or the middle of its bid and ask. A row with neither is reported."""
    if given(record, name):
        return read(record[name]), record[name]
    if given(record, "bid") and given(record, "ask"):
        return (read(record["bid"]) + read(record["ask"])) / 2, record["bid"]
    if name in record and record[name].text.lower() == "nan":  # a failed sum, not a missing quote
        raise record[name].error(
            f"the {name} of {key.text} is NaN. Give a number, or remove the row."
        )
    sheet.skip(key, "no value")
    return None


def _distinct(sheet: Sheet, quotes: Iterable[tuple[_Key, _Value, Cell, str]]) -> dict[_Key, _Value]:
    """Quotes by key. A repeat is reported if it agrees, and refused if it does not."""
    found: dict[_Key, tuple[_Value, Cell]] = {}
    for key, value, cell, label in quotes:
        earlier, place = found.setdefault(key, (value, cell))
        if earlier != value:
            raise cell.error(
                f"{label} is repeated, and disagrees with the quote on line {place.line}. Keep one."
            )
        if place is not cell:
            sheet.skip(cell, f"repeated from line {place.line}", label)
    return {key: value for key, (value, _) in found.items()}
