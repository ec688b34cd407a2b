"""Caps, swaptions, listed options and convexities from their tables."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import Any

import QuantLib as ql

from ..errors import SofrSmileError
from ..instruments.contract import SofrContract
from ..instruments.future_option import option_terms
from ..market.quotes import CapQuote, ConvexityQuote, FutureOptionQuote, Quote, SwaptionQuote
from . import records, symbols, units
from .layouts import UNCOVERED, from_the_money, is_tenor
from .records import distinct, given
from .tables.cells import Cell, is_number, read_dates, without_dates
from .tables.sheet import Sheet

_RELATIVE_CAPS = (
    "the strikes look like distances from the money. Give cap strikes as rates, or ATM."
)
_OFF_THE_MONEY = re.compile(
    r"(minus|plus|neg|pos|down|up|strike\W*|offset\W*|atmf? ?[-+])[ _]?[1-9]\d{0,2}(?!\d)"
    r"|(?<!\d)[1-9]\d+ ?bp|(?<=[_ (\[])[-+mp][1-9]\d\d?(?![-\d])"
    r"|(?<=[a-z])[-+](50|75|[1-4][05]0)\b",
    re.I,
)


def read_volatilities(sheet: Sheet, swaptions: bool) -> list[Quote]:
    """Cap or swaption quotes, from a list or a grid."""
    _unfold_grid(sheet, swaptions)
    terms = ("expiry", "tenor") if swaptions else ("tenor",)
    for record in sheet.records:
        if not given(record, "vol"):
            label = " ".join(record[n].text for n in (*terms, "strike", "offset") if n in record)
            sheet.skip(record["vol"], "no value: the volatility is missing", label)
    if not sheet.cells("vol"):
        return []
    _check_at_the_money(sheet)
    vols, tenor_units = units.volatilities(sheet), [records.tenor_unit(sheet, n) for n in terms]
    numbers = {
        name: [cell for cell in sheet.cells(name) if from_the_money(cell.text) is None]
        for name in ("strike", "offset", "shift")
    }
    read = {name: units.rates(sheet, name, numbers[name]) for name in ("strike", "shift")}
    read["offset"] = units.offsets(sheet, numbers["offset"])

    def quotes() -> Iterator[tuple[str, Quote, Cell, str]]:
        for record in (record for record in sheet.records if given(record, "vol")):
            fields: dict[str, Any] = {**vols(record), "weight": records.weight(record)}
            columns = [name for name in ("strike", "offset") if name in record]
            # A blank strike is an error, not the money; but of two such columns one may be blank.
            for name in [name for name in columns if given(record, name)] or columns[:1]:
                relative = from_the_money(record[name].text)
                if relative is None:
                    fields[name] = read[name](record[name])
                elif relative and not swaptions:
                    raise record[name].error(_RELATIVE_CAPS)
                elif relative:
                    fields["offset"] = relative
            if given(record, "shift"):
                fields["shift"] = read["shift"](record["shift"])
            with record["vol"].blamed():
                tenors = list(map(records.tenor, (record[name] for name in terms), tenor_units))
                quote = (SwaptionQuote if swaptions else CapQuote)(*tenors, **fields)
            yield str(quote), quote, record["vol"], str(quote)

    return list(distinct(sheet, quotes()).values())


def _check_at_the_money(sheet: Sheet) -> None:
    """A table with no strikes is at the money, unless its name marks it as a slice of a cube."""
    said = without_dates(" ".join([sheet.caption, *sheet.corner]))
    if not sheet.cells("strike", "offset") and (match := _OFF_THE_MONEY.search(said)):
        raise SofrSmileError(
            f"{sheet.name} has no strikes, and would be read as at the money, but its name or "
            f"title says {match[0]!r}. List the quotes with a column strike_offset_bp "
            "(strike_pct for caps), or rename it."
        )


def _unfold_grid(sheet: Sheet, swaptions: bool) -> None:
    """Make each heading of a grid the strike, offset or tenor of the cells below it."""
    tops = list(dict.fromkeys(sheet.cells("across")))
    if not tops:
        return
    said = " ".join([*sheet.titles, *sheet.corner])
    if swaptions and "tenor" not in sheet.headings:
        if not all(is_tenor(top.text) for top in tops):
            raise tops[0].error("a swaption grid by strike needs a column headed tenor. Add one.")
        if re.search(r"(tenor|term|swap).*(exp|option)", " ".join(sheet.corner), re.I):
            raise tops[0].error("the expiries seem to run across the top. Put them down the side.")
    elif not swaptions:
        texts = [top.text.lower() for top in tops]
        centred = any(a[0] == "-" and from_the_money(b) == 0 for a, b in pairwise(texts[:-1]))
        # A column for 0 beside one for the money shows that the others are strikes.
        centred &= not any(is_number(top.text) and not top.measure()[0] for top in tops)
        signed = any(text[0] == "+" or "bp" in text for text in texts)
        if centred or signed or re.search(r"offset|relative|(from|vs\.?|to) atm", said, re.I):
            raise tops[0].error(_RELATIVE_CAPS)
        _check_money_column(sheet)
    name = "strike" if not swaptions else "offset" if "tenor" in sheet.headings else "tenor"
    for record in sheet.records:
        record[name] = record.pop("across")


def _check_money_column(sheet: Sheet) -> None:
    """Some screens head the at-the-money strike, and not its volatility, ATM."""
    money: list[Cell] = []
    others: list[Cell] = []
    for record in (r for r in sheet.records if is_number(r["vol"].text)):
        (money if from_the_money(record["across"].text) == 0 else others).append(record["vol"])
    if money and others:
        ours, theirs = (median(c.measure()[0] for c in cells) for cells in (money, others))
        if 5 * ours < theirs:
            raise money[0].error("the ATM column seems to hold strikes. Head it atm_strike.")


def read_options(sheet: Sheet, date: ql.Date, day_first: bool | None) -> list[Quote]:
    """Listed options' prices."""
    for record in sheet.records:
        if "contract" not in record:
            record["contract"] = symbols.option_code(sheet, record)
    _skip_uncovered(sheet)
    expiries = read_dates(sheet.cells("expiry"), day_first)

    def points(name: str, cell: Cell) -> float:
        if cell.text.lower() in ("cab", "cabinet"):
            return 0.0
        return cell.number() / (
            100 if units.stated_unit(sheet.headings.get(name, "")) == "bp" else 1
        )

    def quotes() -> Iterator[tuple[str, Quote, Cell, str]]:
        for record in sheet.records:
            key, cells = record["contract"], records.value_cells(sheet, record, "price")
            with key.blamed():
                symbol, kind, strike = symbols.option(sheet, record, "contract")
                code, listed, _ = option_terms(symbol, date.serialNumber())
                if not cells:
                    sheet.skip(
                        key, "no value", f"{code} {strike:g} {'call' if kind > 0 else 'put'}"
                    )
                    continue
                expiry = expiries[record["expiry"]] if given(record, "expiry") else listed
                fields: dict[str, Any] = {name: points(name, cell) for name, cell in cells.items()}
                fields |= {
                    "expiry": None if expiry == listed else expiry,
                    "weight": records.weight(record),
                }
                quote = FutureOptionQuote(code, kind, strike, **fields)
            yield str(quote), quote, key, str(quote)

    return list(distinct(sheet, quotes()).values())


def _skip_uncovered(sheet: Sheet) -> None:
    """Count the exchange's SOFR options that the model does not price as they are listed."""
    kinds = [UNCOVERED.get(record["contract"].text.upper()) for record in sheet.records]
    for kind, count in Counter(filter(None, kinds)).items():
        reason = "not covered" if "SR1" in kind else "to use one, list its future and its expiry"
        sheet.skip(sheet.records[kinds.index(kind)]["contract"], reason, f"{count} {kind}")
    sheet.records = [record for record, kind in zip(sheet.records, kinds, strict=True) if not kind]


def read_convexities(sheet: Sheet, date: ql.Date, product: str | None) -> list[Quote]:
    """Quoted convexities, of single contracts or of packs."""
    read, product = units.convexities(sheet), symbols.to_product(product, sheet)

    def quotes() -> Iterator[tuple[str, Quote, Cell, str]]:
        for record in sheet.records:
            key = record["contract"]
            if not given(record, "convexity"):
                sheet.skip(key, "no value")
                continue
            with key.blamed():
                first = symbols.future(record, {}, product, date)
                last = record["last"].text if given(record, "last") else None
                value, weight = read(record["convexity"]), records.weight(record)
                quote = dated(ConvexityQuote(first, value, last, weight=weight), date)
            yield str(quote), quote, key, str(quote)

    return list(distinct(sheet, quotes()).values())


def dated(quote: Quote, date: ql.Date) -> Quote:
    """A convexity with its symbols as they are read on `date`. Any other quote is unchanged."""
    if not isinstance(quote, ConvexityQuote):
        return quote
    first, last = (SofrContract.parse(c or quote.contract, date) for c in (None, quote.last))
    if last.end < first.end:
        raise SofrSmileError(f"{quote} runs backwards. Give the earlier contract first.")
    return replace(quote, contract=first, last=quote.last and last)
