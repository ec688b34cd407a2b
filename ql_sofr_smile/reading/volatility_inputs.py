"""Caps and swaptions from their tables."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from statistics import median
from typing import Any

import QuantLib as ql

from ..errors import SofrSmileError, warn
from ..market.quotes import CapQuote, Quote, SwaptionQuote
from . import records, row_dates, units
from .layouts import from_the_money, is_tenor
from .records import given
from .tables.causes import SPREADS, SWAP_WORDS, TRANSPOSED, other_unit
from .tables.cells import Cell, is_number, without_dates
from .tables.sheet import Record, Sheet

_RELATIVE_CAPS = (
    "the strikes look like distances from the money. Give cap strikes as rates, or ATM."
)
_RELATIVE_SWAPTIONS = "the strikes look like distances from the money. Head them strike_offset_bp."
_EXPIRIES_ACROSS = re.compile(
    r"^\W*((option\W)?expir\w*|option\W(tenor|term|maturit)\w*)( \(\w+\))?\W*$"
    r"|expir\w* (\w+ )?(across|in columns)|columns?\W+(\w+ ){0,2}expir",
    re.I,
)
# A corner names its rows first. Its words may run together, but "swaption" names no swap.
_SWAPS_FIRST = re.compile(rf"({SWAP_WORDS})(?!tion).*(exp|option)|^(({SWAP_WORDS}) ?)+$", re.I)
_SWAP_BY_EXPIRY = re.compile(rf"({SWAP_WORDS})[ _]?(x|×|by|\\)[ _]?(option[ _])?exp", re.I)
_UNDER_A_YEAR = re.compile(r"\d+[DW]|(\d|10|11)M")
_OFF_THE_MONEY = re.compile(
    r"(minus|plus|neg|pos|down|up|strike\W*|offset\W*|atmf? ?[-+])[ _]?[1-9]\d{0,2}(?!\d)"
    r"|(?<!\d)[1-9]\d+ ?bp|(?<=[_ (\[])[-+mp][1-9]\d\d?(?![-\d])"
    r"|(?<=[a-z])[-+](50|75|[1-4][05]0)\b",
    re.I,
)


def read_volatilities(sheet: Sheet, date: ql.Date) -> None:
    """Keep each cap or swaption, from a list or a grid."""
    swaptions = sheet.what == "swaptions"
    kind: Callable[..., Quote] = SwaptionQuote if swaptions else CapQuote
    terms = ["expiry", "tenor"] if swaptions else ["tenor"]
    _drop_widths(sheet)
    _unfold_grid(sheet, swaptions)
    quoted = []
    for record in sheet.records:
        is_infinite = record["vol"].text.lower().lstrip("+-") in ("inf", "infinity")
        if given(record, "vol") and not is_infinite:
            quoted.append(record)
        else:
            label = " ".join(record[n].text for n in (*terms, "strike", "offset") if n in record)
            sheet.skip(record["vol"], "no value: the volatility is missing", label)
    if not quoted:
        return
    sheet.records = quoted
    _check_at_the_money(sheet)
    _check_wings(sheet, terms)
    vols, tenor_units = units.volatilities(sheet), [records.tenor_unit(sheet, n) for n in terms]
    strikes, weight = _strikes(sheet, swaptions), units.weights(sheet)
    shift = units.rates(sheet, "shift", sheet.cells("shift"))
    impossible: list[records.Impossible] = []
    for record in quoted:
        cell, (model, vol) = record["vol"], vols(record)
        fields = {**strikes(record), "weight": weight(record)}
        if (given if model == "normal_vol" else records.optional)(record, "shift"):
            fields["shift"] = shift(record["shift"])
        tenors = list(map(records.tenor, (record[name] for name in terms), tenor_units))
        row_dates.check_from_spot(sheet, cell.line, date, tenors)
        try:
            quote = kind(*tenors, **fields, **{model: vol})
        except SofrSmileError as error:
            with cell.blamed():  # if a sound volatility fails too, the fault is another cell's
                impossible.append((cell, str(kind(*tenors, **fields, **{model: 0.01})), error))
        else:
            sheet.keep(str(quote), quote, cell)
    # A file in the wrong unit may straddle a limit, as 0.9 and 1.1 do when percents pass for bp.
    typical = median(cell.measure()[0] for cell in sheet.cells("vol")) if impossible else 0
    is_near = any(typical < 5 * cell.measure()[0] < 25 * typical for cell, *_ in impossible)
    records.leave_out(sheet, impossible, "volatility", unit_is_suspect=is_near)
    if swaptions:
        _check_way_round(sheet)


def _drop_widths(sheet: Sheet) -> None:
    """Beside a bid, a Spread of a few bp on every row is the quote's width, and no strike's."""
    cells = sheet.cells("offset") if sheet.is_headed("offset", "spread") else []
    is_narrow = cells and all(is_number(c.text) and 0 < c.measure()[0] < 20 for c in cells)
    if is_narrow and any("bid" in heading.lower() for heading in sheet.unused):
        sheet.skip(cells[0], "not used", f"column {sheet.headings['offset']!r}")
        for record in sheet.records:
            del record["offset"]


def _strikes(sheet: Sheet, swaptions: bool) -> Callable[[Record], dict[str, Any]]:
    """How to read a row's strike, or its offset from the money."""
    strikes, offsets = (
        [cell for cell in sheet.cells(name) if from_the_money(cell.text) is None]
        for name in ("strike", "offset")
    )
    read = {
        "strike": units.rates(sheet, "strike", strikes),
        "offset": units.offsets(sheet, offsets),
    }
    rates = list(map(read["strike"], strikes))
    if rates and min(rates) == -max(rates) < 0:
        raise strikes[0].error(_RELATIVE_SWAPTIONS if swaptions else _RELATIVE_CAPS)

    def fields(record: Record) -> dict[str, Any]:
        found, columns = {}, [name for name in read if name in record]
        # A blank strike is an error, not the money; but of two such columns one may be blank.
        for name in [name for name in columns if given(record, name)] or columns[:1]:
            relative = from_the_money(record[name].text)
            if relative is None:
                found[name] = read[name](record[name])
            elif relative and not swaptions:
                raise record[name].error(_RELATIVE_CAPS)
            elif relative:
                found["offset"] = relative
        return found

    return fields


def _check_way_round(sheet: Sheet) -> None:
    """A matrix has more expiries under a year than swaps that short, unless it is transposed."""
    expiries, tenors = (
        sorted(filter(_UNDER_A_YEAR.fullmatch, {getattr(q, name) for q in sheet.quotes.values()}))
        for name in ("expiry", "tenor")
    )
    if len(tenors) > len(expiries):
        said = f"{sheet.name} has swaps of {', '.join(tenors)}, which look like expiries."
        if sheet.corner and "tenor" not in sheet.headings:
            raise SofrSmileError(f"{said} {TRANSPOSED}")
        warn(f"{said} Check that the columns expiry and tenor are the right way round.")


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
        corner = " ".join(sheet.corner)
        if (
            _SWAPS_FIRST.search(corner)
            or any(map(_EXPIRIES_ACROSS.search, sheet.titles))
            or (_SWAP_BY_EXPIRY.search(sheet.caption) and "exp" not in corner.lower())
        ):
            raise tops[0].error(TRANSPOSED)
    elif not swaptions:
        texts = [top.text.lower() for top in tops]
        centred = any(a[0] == "-" and from_the_money(b) == 0 for a, b in pairwise(texts[:-1]))
        # A column for 0 beside one for the money shows that the others are strikes.
        centred &= not any(is_number(top.text) and not top.measure()[0] for top in tops)
        signed = any(text[0] == "+" or "bp" in text for text in texts)
        if centred or signed or re.search(r"offset|relative|(from|vs\.?|to) atm", said, re.I):
            raise tops[0].error(_RELATIVE_CAPS)
        by_strike = re.match(r"(?i)\W*strike", " ".join(sheet.corner))
        if by_strike and all(is_number(cell.text) for cell in sheet.cells("tenor")):
            raise tops[0].error("the strikes seem to run down the side. Put them across the top.")
    name = "strike" if not swaptions else "offset" if "tenor" in sheet.headings else "tenor"
    for record in sheet.records:
        record[name] = record.pop("across")


def _check_wings(sheet: Sheet, terms: Sequence[str]) -> None:
    """Refuse wings that are spreads over the money's volatility, and an ATM column of strikes."""
    atm: dict[tuple[str, ...], Cell] = {}
    wings: dict[Cell, tuple[str, ...]] = {}
    for record in sheet.records:
        smile = tuple(record[name].text for name in (*terms, "model") if name in record)
        if _is_at_the_money(record):
            atm[smile] = record["vol"]
        else:
            wings[record["vol"]] = smile
    pairs = [(cell.measure(), atm[s].measure()) for cell, s in wings.items() if s in atm]
    # A typical wing is at least as high as the money, and a typical spread a tenth of it.
    small = sum(w < m * 2 / 5 or m <= 0 for (w, a), (m, b) in pairs if {a, b} != {"%", "bp"})
    negative = {cell.text for cell in wings if cell.text.startswith("-")}
    if wings and (
        small > max(1, len(pairs) / 2)
        or len(negative) > max(1, len(wings) / 10)
        or SPREADS in map(other_unit, [*sheet.titles, *sheet.corner])
    ):
        raise (first := next(iter(wings))).error(
            f"the wings, such as {first.text}, seem to be spreads over the at-the-money "
            f"volatility, and not volatilities. {SPREADS}"
        )
    large = sum(w > 5 * m for (w, _), (m, _) in pairs)
    if sheet.what == "caps" and sheet.corner and large > len(pairs) / 2:
        raise next(iter(atm.values())).error(
            "the ATM column seems to hold strikes. Head it atm_strike."
        )


def _is_at_the_money(record: Record) -> bool:
    offset = record["offset"].text if given(record, "offset") else ""
    if is_number(offset):
        return not record["offset"].measure()[0]
    return from_the_money(offset or (record["strike"].text if "strike" in record else "ATM")) == 0
