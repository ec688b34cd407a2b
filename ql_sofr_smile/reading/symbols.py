"""What names a contract in a table: a symbol, a month, or its dates; and an option's terms."""

import re
from collections.abc import Mapping
from decimal import Decimal

import QuantLib as ql

from ..errors import SofrSmileError
from ..instruments.contract import MONTH_CODES, PRODUCTS, SofrContract
from .cells import Cell, is_number, month_number
from .layouts import MONTH_NAME, OPTION_CODE, OPTION_TICKER
from .records import from_exchange, given
from .sheet import Record, Sheet

OPTION_TYPES = {
    "c": ql.Option.Call,
    "call": ql.Option.Call,
    "p": ql.Option.Put,
    "put": ql.Option.Put,
}
_FIX_TYPES = {"1": ql.Option.Call, "0": ql.Option.Put}
_PRODUCT_NAMES = {
    "SR1": r"sr1|ser|(1|one)[-_ ]?m(onth)?",
    "SR3": r"sr3|sfr|(3|three)[-_ ]?m(onth)?",
}
_SLACK_DAYS = 4  # vendors move a period's dates to business days, or give its last day as the end


def to_product(product: str | None, sheet: Sheet) -> str | None:
    """The product for rows that name none: as given, or the one that the file's name has."""
    if product is None:
        return _product_in(sheet.caption)
    if found := PRODUCTS.get(str(product).upper()) or _product_in(str(product)):
        return found
    raise SofrSmileError(f"product is {product!r}. Give SR1 or SR3.")


def _product_in(text: str) -> str | None:
    found = [
        p
        for p, name in _PRODUCT_NAMES.items()
        if re.search(rf"(?i)(?<![^\W_])({name})(?![^\W_])", text)
    ]
    return found[0] if len(found) == 1 else None


def future(
    record: Record, dates: Mapping[Cell, ql.Date], product: str | None, date: ql.Date
) -> SofrContract:
    """The row's contract on `date`. `dates` has the cells that are dates."""
    key = record["contract"]
    if given(record, "product"):
        product = _product_in(record["product"].text) or product
    if key in dates:
        return _starting(dates[key], dates.get(record.get("end", key), dates[key]), product)
    year = f" {record['year'].text}" if given(record, "year") else ""
    if match := MONTH_NAME.fullmatch(key.text + year):
        product = _asked(f"SR{match['length']}" if match["length"] else product, key.text)
        return SofrContract(product, month_number(match["month"]), 2000 + int(match["year"][-2:]))
    return SofrContract.parse(symbol(record, "contract"), date)


def _asked(product: str | None, what: str) -> str:
    if product is None:
        raise SofrSmileError(
            f"{what!r} could be an SR1 or an SR3. Give --product (product= in Python), or put SR1 "
            "or SR3 in the file's name."
        )
    return product


def _starting(start: ql.Date, end: ql.Date, product: str | None) -> SofrContract:
    """The contract with these dates. With no end, `end` is `start`."""
    if end == start and start.dayOfMonth() <= _SLACK_DAYS:
        # Spreadsheets turn Mar24 into the first of March, so that day does not make it an SR1.
        return SofrContract(_asked(product, start.ISO()), start.month(), start.year())
    for name in _PRODUCT_NAMES:
        contract = SofrContract(name, start.month(), start.year())
        ends = end == start or abs(end - contract.end) <= _SLACK_DAYS
        if ends and 0 <= start - contract.start < _SLACK_DAYS:
            return contract
    span = start.ISO() + f" to {end.ISO()}" * (end != start)
    raise SofrSmileError(
        f"no contract runs from {span}. An SR1 covers a calendar month, and an SR3 three months "
        "from a third Wednesday. Check the dates, and the order of day and month."
    )


def symbol(record: Record, key: str) -> str:
    """The row's symbol, joined from a product, month and year where those stand apart."""
    product = record[key].text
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


def option_code(sheet: Sheet) -> Cell:
    """The one option that the file's name or title gives, for a table with no such column."""
    codes = {code.upper() for code in OPTION_CODE.findall(sheet.caption)}
    if len(codes) != 1:
        raise SofrSmileError(
            f"{sheet.name} does not say which option it holds. Add a column headed contract, or "
            "put one code such as SR3Z26 in the file's name."
        )
    return sheet.records[0]["strike"]._replace(text=codes.pop())


def option(sheet: Sheet, record: Record, key: str) -> tuple[str, int, float]:
    """An option's code, type and strike, from their columns or from a Bloomberg ticker."""
    types = OPTION_TYPES | (_FIX_TYPES if from_exchange(sheet) else {})
    kind = types.get(record["type"].text.lower()) if given(record, "type") else None
    strike = _strike(record["strike"]) if given(record, "strike") else None
    if match := OPTION_TICKER.fullmatch(record[key].text):
        own = OPTION_TYPES[match[2].lower()], _strike(record[key]._replace(text=match[3]))
        for name, column, value in zip(("type", "strike"), (kind, strike), own, strict=True):
            if column and column != value:
                raise record[name].error(
                    f"the {name} is {record[name].text}, but the ticker is {record[key].text}. "
                    "Correct one of the two."
                )
        return match[1], *own
    if not given(record, "type") or strike is None:
        raise record[key].error(
            "an option needs a type, C or P, and a strike. Add what is missing."
        )
    if kind is None:
        raise record["type"].error(f"the option type is {record['type'].text!r}. Write C or P.")
    return symbol(record, key), kind, strike


def _strike(cell: Cell) -> float:
    """Strikes are listed in sixteenths, and screens cut them short: 96.18 is 96.1875."""
    strike = cell.number()
    listed, places = (
        round(16 * strike) / 16,
        max(-int(Decimal(repr(strike)).as_tuple().exponent), 2),
    )
    return listed if abs(listed - strike) < 10.0**-places else strike
