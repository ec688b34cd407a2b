"""What names a contract in a table: a symbol, a month, or its dates; and an option's terms."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

import QuantLib as ql

from ..core.dates import CALENDAR
from ..errors import SofrSmileError
from ..instruments.contract import MONTH_CODES, PRODUCTS, SofrContract
from . import units
from .layouts import GENERIC, GENERIC_CAUSE, MONTH_NAME, OPTION_CODE, OPTION_TICKER
from .records import from_exchange, given
from .tables.cells import Cell, is_number, month_number
from .tables.sheet import Record, Sheet

OPTION_TYPES = dict.fromkeys(("c", "call", "calls"), ql.Option.Call)
OPTION_TYPES |= dict.fromkeys(("p", "put", "puts"), ql.Option.Put)
GLOBEX_OPTION = re.compile(r"\d ?[CP] ?(\d{4,6})$", re.I)  # as in SR3Z6 C9606
_FIX_TYPES = {"1": ql.Option.Call, "0": ql.Option.Put}
_PRODUCT_NAMES = {
    "SR1": r"sr1|ser|(1|one)[-_ ]?m(onth)?",
    "SR3": r"sr3|sfr|(3|three)[-_ ]?m(onth)?",
}
_SOFR_WORDS = "|".join([*_PRODUCT_NAMES.values(), r"sofr|cme|fut(ures?)?|serial|quarterly|[\W_]"])
_ONE_DIGIT = re.compile(rf"({'|'.join(PRODUCTS)}) ?([{MONTH_CODES}]\d)\b", re.I)
_SLACK_DAYS = 4  # vendors move a period's dates to business days, or give its last day as the end


def to_product(product: str | None, sheet: Sheet) -> str | None:
    """The product for rows that name none: as given, or the one that the file's name has."""
    if product is None:
        return product_in(sheet.caption)
    if found := PRODUCTS.get(str(product).upper()) or product_in(str(product)):
        return found
    raise SofrSmileError(f"product is {product!r}. Give SR1 or SR3.")


def product_in(text: str) -> str | None:
    """The product that the text names, if it names just one."""
    said = text.replace("_", " ")
    found = [p for p, name in _PRODUCT_NAMES.items() if re.search(rf"(?i)\b({name})\b", said)]
    return found[0] if len(found) == 1 else None


def future(
    record: Record, dates: Mapping[Cell, ql.Date], product: str | None, date: ql.Date
) -> SofrContract:
    """The row's contract on `date`. `dates` has the cells that are dates."""
    key = record["contract"]
    year = f" {record['year'].text}" if given(record, "year") else ""
    match = MONTH_NAME.fullmatch(key.text + year)
    end = dates.get(record["end"]) if "end" in record else None
    if not (match or key in dates):
        return SofrContract.parse(symbol(record, "contract"), date)
    if said := record["product"].text if "product" in record else "":
        if re.sub(_SOFR_WORDS, "", said, flags=re.I):
            raise SofrSmileError(f"the product is {said!r}. Write SR1 or SR3, or remove the row.")
        product = product_in(said) or product
    if key in dates or not match:
        return _starting(dates[key], end, product, date, dates.values())
    month = month_number(match["month"]), 2000 + int(match["year"][-2:])
    for name in _PRODUCT_NAMES if end else ():
        if abs(SofrContract(name, *month).end - end) <= _SLACK_DAYS:
            product = name
    return SofrContract(
        _asked(f"SR{match['length']}" if match["length"] else product, key.text), *month
    )


def are_monthly_starts(starts: Collection[ql.Date]) -> bool:
    """Whether firsts of the month are SR1 starts, and not what a spreadsheet made of Jun24."""
    months = sorted({12 * day.year() + day.month() for day in starts})
    every_month = len(months) > 1 and months[-1] - months[0] == len(months) - 1
    return every_month or any(day.dayOfMonth() > _SLACK_DAYS for day in starts)


def _asked(product: str | None, what: str) -> str:
    if product is None:
        raise SofrSmileError(
            f"{what!r} could be an SR1 or an SR3. Give --product (product= in Python), or put SR1 "
            "or SR3 in the file's name."
        )
    return product


def _starting(
    start: ql.Date,
    end: ql.Date | None,
    product: str | None,
    today: ql.Date,
    others: Collection[ql.Date],
) -> SofrContract:
    """The contract with these dates. `others` are all the dates in the table."""
    month = start.month(), start.year()
    if not end and start.dayOfMonth() <= _SLACK_DAYS:
        # Spreadsheets turn Mar24 into the first of March, so that day does not make it an SR1.
        found = {SofrContract(_asked(product, start.ISO()), *month)}
    else:
        own = (SofrContract(name, *month) for name in _PRODUCT_NAMES)
        found = {c for c in own if 0 <= start - c.start < _SLACK_DAYS}
        found = {c for c in found if not end or abs(end - c.end) <= _SLACK_DAYS}
    if start == today and (running := _running(today, end, others)):
        found = running | {c for c in found if start in (c.start, CALENDAR.adjust(c.start))}
    if len(found) == 1:
        return found.pop()
    which = " or ".join(sorted(contract.symbol for contract in found))
    span = start.ISO() + (f" to {end.ISO()}" if end else "")
    raise SofrSmileError(
        f"{f'either {which}' if found else 'no contract'} runs from {span}. An SR1 covers a "
        "calendar month, and an SR3 three months from a third Wednesday. Check the dates and the "
        "order of day and month, or give the symbol."
    )


def _running(today: ql.Date, end: ql.Date | None, others: Collection[ql.Date]) -> set[SofrContract]:
    """Screens start a running contract today. With no end, it runs to where another row starts."""
    ends = [end] if end else [day for day in others if day != today]
    return {
        contract
        for contract in SofrContract.listed(today)
        if contract.start < today
        and any(abs(day - contract.end) <= _SLACK_DAYS for day in ends)
        and (end or contract.start not in others)
    }


def check_not_generic(sheet: Sheet, key: str, today: ql.Date) -> None:
    """Refuse SR3M1, SR3M2 and so on, where nothing shows that they are Junes a year apart.

    A contract of another month in those years shows it, or a run from year 9 to year 0, or the
    rows' own dates. An M1 or an M2 with no other month beside it is suspect too, if as a June it
    would be in the next decade.
    """
    dated = {
        line for line, dates in sheet.dates.items() if {*dict(dates)} & {"start", "end", "maturity"}
    }
    by_root: dict[str, dict[str, Cell]] = defaultdict(dict)
    for cell in (record[key] for record in sheet.records if not given(record, "strike")):
        if cell.line not in dated and (match := _ONE_DIGIT.search(cell.text)):
            by_root[match[1].upper()][match[2].upper()] = cell
    for found in by_root.values():
        for code in filter(GENERIC.match, found):
            years = {int(other[1]) for other in found if other[0] == code[0]}
            other_years = {int(other[1]) for other in found if other[0] != code[0]}
            if other_years:
                is_generic = {1, 2} <= years and not other_years & {0, 1, 2}
            else:
                is_generic = len(years) > 1 or today.year() % 10 > max(years)
            if is_generic and not ({9, 0} <= years and len(years) < 10):
                cell = found[code]
                raise cell.error(
                    f"{cell.text} is ambiguous. {GENERIC_CAUSE} Name each contract with a year of "
                    "two digits, as in SR3Z25."
                )


def symbol(record: Record, key: str) -> str:
    """The row's symbol, joined from a product, month and year where those stand apart."""
    product = record[key].text.partition(" (")[0]  # Barchart adds the month in brackets
    if not given(record, "month"):
        return product
    text = " ".join(record[name].text for name in ("month", "year") if given(record, name))
    year, month = "", 0
    if match := re.fullmatch(r"(20\d\d)-?(\d\d)(-?\d\d|[.,]0)?", text):
        year, month = match[1], int(match[2])
    elif match := re.fullmatch(r"([a-z]+|\d\d?)[-/ ]*(\d\d|20\d\d)", text, re.I):
        name, year = match[1].upper(), match[2]
        month = int(name) if is_number(name) else month_number(name) or MONTH_CODES.find(name) + 1
    code = MONTH_CODES[month - 1] if 1 <= month <= 12 else ""
    if len(product) <= 3 and not code:
        raise record["month"].error(f"{text!r} is not a contract month. Write one such as 202512.")
    if len(product) <= 3:
        return f"{product}{code}{year[-2:]}"
    own = re.search(rf"(?i)(?<=\w\w) ?([{MONTH_CODES}]) ?(\d+)\b", product)
    if code and own and not (own[1].upper() == code and year.endswith(own[2][-2:])):
        raise record["month"].error(f"{text} contradicts {product}. Correct one of the two.")
    return product


def option_code(sheet: Sheet, record: Record) -> Cell:
    """The option that the file's name or a title gives, for a table with no such column."""
    cell = record["strike"]
    if not (code := sheet.said_above(cell, _code_in) or _code_in(sheet.caption)):
        raise SofrSmileError(
            f"{sheet.name} does not say which option it holds. Add a column headed contract, or "
            "put one code such as SR3Z26 in the file's name."
        )
    return cell._replace(text=code.rstrip("0123456789")[:-1] if given(record, "month") else code)


def _code_in(text: str) -> str | None:
    codes = {code.upper() for code in OPTION_CODE.findall(text)}
    if re.search("(?i)mid.?curve|underlying|weekly", text):  # then an SR3 code is the future's
        codes = {code for code in codes if not code.startswith(("SR3", "SFR"))}
    return codes.pop() if len(codes) == 1 else None


def option(sheet: Sheet, record: Record, key: str) -> tuple[str, int, float]:
    """An option's code, type and strike, from their columns or from a Bloomberg ticker."""
    types = OPTION_TYPES | (_FIX_TYPES if from_exchange(sheet) else {})
    kind = types.get(record["type"].text.lower()) if given(record, "type") else None
    struck = given(record, "strike")
    strike = _strike(units.points(sheet, "strike", record["strike"])) if struck else None
    if match := OPTION_TICKER.fullmatch(record[key].text):
        own = OPTION_TYPES[match[2].lower()], _strike(float(match[3].replace(",", ".")))
        for name, column, value in zip(("type", "strike"), (kind, strike), own, strict=True):
            if column and column != value:
                raise record[name].error(
                    f"the {name} is {record[name].text}, but the ticker is {record[key].text}. "
                    "Correct one of the two."
                )
        return match[1], *own
    if match := GLOBEX_OPTION.search(record[key].text):
        check_not_globex(float(match[1]), "strike")
    if not given(record, "type") or strike is None:
        raise record[key].error(
            "an option needs a type, C or P, and a strike. Add what is missing."
        )
    if kind is None:
        raise record["type"].error(f"the option type is {record['type'].text!r}. Write C or P.")
    return symbol(record, key), kind, strike


def check_not_globex(value: float, what: str) -> float:
    """Refuse a strike or a futures price that is written without its decimal point."""
    for scale in (100, 1000, 10000):
        if 85 <= value / scale <= 105:
            meant = _strike(value / scale) if what == "strike" else value / scale
            raise SofrSmileError(
                f"the {what} {value:g} looks like Globex's, which has no decimal point. Write it "
                f"in points, as {meant:g}."
            )
    return value


def _strike(strike: float) -> float:
    """Strikes are listed in sixteenths, and screens cut them short: 96.18 is 96.1875."""
    check_not_globex(strike, "strike")
    listed = round(16 * strike) / 16
    places = max(len(repr(strike).partition(".")[2]), 2)
    return listed if abs(listed - strike) < 10.0**-places else strike
