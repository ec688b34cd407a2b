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
from .layouts import OPTION_CODE, UNCOVERED, from_the_money, is_tenor
from .records import distinct, given
from .tables.cells import Cell, is_number, read_dates, without_dates
from .tables.sheet import Record, Sheet

_RELATIVE_CAPS = (
    "the strikes look like distances from the money. Give cap strikes as rates, or ATM."
)
_RELATIVE_SWAPTIONS = "the strikes look like distances from the money. Head them strike_offset_bp."
_Impossible = tuple[Cell, str]  # with its error, which starts with the quote's name and a colon
_OFF_THE_MONEY = re.compile(
    r"(minus|plus|neg|pos|down|up|strike\W*|offset\W*|atmf? ?[-+])[ _]?[1-9]\d{0,2}(?!\d)"
    r"|(?<!\d)[1-9]\d+ ?bp|(?<=[_ (\[])[-+mp][1-9]\d\d?(?![-\d])"
    r"|(?<=[a-z])[-+](50|75|[1-4][05]0)\b",
    re.I,
)


def read_volatilities(sheet: Sheet, date: ql.Date, swaptions: bool) -> list[Quote]:
    """Cap or swaption quotes, from a list or a grid."""
    _unfold_grid(sheet, swaptions)
    terms = ("expiry", "tenor") if swaptions else ("tenor",)
    for record in sheet.records:
        if record["vol"].text.lower().lstrip("+-") in ("inf", "infinity"):  # a failed calculation
            record["vol"] = record["vol"]._replace(text="")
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
    strikes = [read["strike"](cell) for cell in numbers["strike"]]
    if strikes and min(strikes) == -max(strikes) < 0:
        raise numbers["strike"][0].error(_RELATIVE_SWAPTIONS if swaptions else _RELATIVE_CAPS)
    weight = units.weights(sheet)
    impossible: list[_Impossible] = []

    def quotes() -> Iterator[tuple[str, Quote, Cell, str]]:
        for record in (record for record in sheet.records if given(record, "vol")):
            fields: dict[str, Any] = {**(vol := vols(record)), "weight": weight(record)}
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
            tenors = list(map(records.tenor, (record[name] for name in terms), tenor_units))
            records.check_from_spot(sheet, record["vol"].line, date, tenors)
            try:
                quote = (SwaptionQuote if swaptions else CapQuote)(*tenors, **fields)
            except SofrSmileError as error:
                if _is_possible(vol):  # so the fault lies in another cell
                    raise record["vol"].error(str(error)) from None
                impossible.append((record["vol"], str(error)))
            else:
                yield (label := str(quote)), quote, record["vol"], label

    found = list(distinct(sheet, quotes()).values())
    # A file in the wrong unit may straddle a limit, as 0.9 and 1.1 do when percents pass for bp.
    typical = median(cell.measure()[0] for cell in sheet.cells("vol")) if impossible else 0
    is_near = any(typical < 5 * cell.measure()[0] < 25 * typical for cell, _ in impossible)
    _leave_out(sheet, impossible, len(found), "volatility", is_unit_in_doubt=is_near)
    return found


def _is_possible(vol: dict[str, Any]) -> bool:
    try:
        CapQuote("1Y", **vol)
    except SofrSmileError:
        return False
    return True


def _leave_out(
    sheet: Sheet, impossible: list[_Impossible], others: int, what: str, is_unit_in_doubt: bool
) -> None:
    """Name the odd impossible quote. If the fault may lie with the whole table, refuse that."""
    for cell, error in impossible:
        if is_unit_in_doubt or len(impossible) >= others:
            raise cell.error(error)
        sheet.skip(cell, f"an impossible {what}, {cell.text}", error.partition(":")[0])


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
    units.check_listed(sheet)
    weight = units.weights(sheet)
    impossible: list[_Impossible] = []
    prices: list[float] = []
    expiries = read_dates(sheet.cells("expiry"), day_first)

    def points(name: str, cell: Cell) -> float:
        return 0.0 if cell.text.lower() in ("cab", "cabinet") else units.points(sheet, name, cell)

    def quotes() -> Iterator[tuple[str, Quote, Cell, str]]:
        for record in sheet.records:
            key, cells = record["contract"], records.value_cells(sheet, record, "price")
            with key.blamed():
                symbol, kind, strike = symbols.option(sheet, record, "contract")
                code, listed, future = option_terms(symbol, date.serialNumber())
                label = f"{code} {strike:g} {'call' if kind > 0 else 'put'}"
                if not cells:
                    sheet.skip(key, "no value", label)
                    continue
                _check_underlying(record, future, date)
                expiry = expiries[record["expiry"]] if given(record, "expiry") else listed
                fields: dict[str, Any] = {name: points(name, cell) for name, cell in cells.items()}
                fields |= {"expiry": None if expiry == listed else expiry, "weight": weight(record)}
                try:
                    quote = FutureOptionQuote(code, kind, strike, **fields)
                except SofrSmileError as error:
                    if not (bad := [cells[n] for n in cells if not 0 <= fields[n] <= 100]):
                        raise
                    impossible.append((bad[0], str(error)))
                    continue
                prices.extend(fields[name] for name in cells)
            yield str(quote), quote, key, str(quote)

    found = list(distinct(sheet, quotes()).values())
    # Hardly any option is 10 points in the money, but many cost over 10 bp.
    if 10 * sum(price > 10 for price in prices) > max(len(prices), 10):
        raise SofrSmileError(
            f"{sheet.name} has prices of up to {max(prices):g} points. Give points, so that 12.5 "
            "bp is 0.125, or end each heading with _bp."
        )
    _leave_out(sheet, impossible, len(found), "price", is_unit_in_doubt=max(prices, default=0) > 10)
    return found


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
        reason = "not covered" if "SR1" in kind else "to use one, list its future and its expiry"
        sheet.skip(sheet.records[kinds.index(kind)]["contract"], reason, f"{count} {kind}")
    sheet.records = [record for record, kind in zip(sheet.records, kinds, strict=True) if not kind]


def read_convexities(sheet: Sheet, date: ql.Date, product: str | None) -> list[Quote]:
    """Quoted convexities, of single contracts or of packs."""
    read, product = units.convexities(sheet), symbols.to_product(product, sheet)
    weight = units.weights(sheet)

    def quotes() -> Iterator[tuple[str, Quote, Cell, str]]:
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
            records.check_dates(sheet, key.line, "start", first.start)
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
