"""The units of a column of numbers.

They come from a sign in the cell, the heading, or a known layout. Failing those, size decides only
where just one unit is possible; otherwise the reader stops and says how to settle it.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from statistics import median_high

from ..errors import SofrSmileError
from .records import given, optional
from .tables.causes import PER_DAY, SPREADS, other_unit
from .tables.cells import THOUSANDS, Cell, is_number
from .tables.header import name_of, words
from .tables.sheet import Record, Sheet

_SCALES = {"%": Decimal(100), "bp": Decimal(10000), "decimal": Decimal(1)}
_NAMES = {"pct": "%", "percent": "%", "bp": "bp", "bps": "bp", "decimal": "decimal"}
# A quote whose comma may part thousands. From 70 up a price is a future's, as in 96,125.
_LARGE_QUOTE = re.compile(r"[-+]?([1-9]|[1-6]\d),\d{3}")
_AMOUNTS = "quantity", "notional", "weight"
# What a clause of a title may be about, and where one ends.
_OWN_SUBJECTS = "swap|ois|sofr|rate|yield|vol|convexit"
_OTHER_SUBJECTS = "change|chg|move|spread|width|strike|offset|shift|forward|volume|dv01"
_CLAUSE_END = re.compile(r"[;,:|(]|\. | - |\bwith\b|(?<!and)(?= change| chg| move)")
_IN_A_UNIT = re.compile(r"(.*?)(?:\bin |\()(%|per ?cent|bps?\b|basis points|decimal)")

Convert = Callable[[Cell], float]
_Infer = Callable[[list[Decimal]], str | None]  # the unit of bare numbers, if their sizes tell it


@lru_cache(maxsize=1024)  # asked of each price in a chain
def stated_unit(text: str) -> str | None:
    """The unit that a heading or title names, if it names exactly one."""
    units = {_NAMES[word] for word in words(text) if word in _NAMES}
    return units.pop() if len(units) == 1 else None


def _titled_unit(sheet: Sheet) -> str | None:
    """The unit in a title's "in bp" or "(%)". A title that only mentions one does not count.

    A clause is about the first thing that it names. So "changes in bp" gives no unit for a rate,
    and "rates and changes in bp" does.
    """
    others = [_OTHER_SUBJECTS, *(r"\W*".join(name_of(heading)) for heading in sheet.unused)]
    if sheet.unused and sheet.what == "convexities":
        others.append("rate|yield")
    subject = rf"\b(?:(?P<other>{'|'.join(filter(None, others))})s?\b|{_OWN_SUBJECTS})"
    units = []
    for before, unit in _IN_A_UNIT.findall(";".join(sheet.titles).lower()):
        first = re.search(subject, _CLAUSE_END.split(before)[-1])
        units += [] if first and first["other"] else [unit.replace("per cent", "percent")]
    return stated_unit(" ".join(units))


def _may_be_thousands(sheet: Sheet, name: str, cell: Cell) -> bool:
    if name in _AMOUNTS:
        return bool(THOUSANDS.fullmatch(cell.text))
    in_bp = name in ("strike", "shift") and stated_unit(sheet.headings.get(name, "")) == "bp"
    is_unbounded = in_bp or name in ("price", "bid", "ask", "vol", "offset")
    return is_unbounded and bool(_LARGE_QUOTE.fullmatch(cell.text))


def _marked(sheet: Sheet, mark: str) -> Iterator[tuple[str, Cell]]:
    """The numbers that have this mark, each with its field."""
    cells = (pair for record in sheet.records for pair in record.items())
    return ((name, cell) for name, cell in cells if mark in cell.text and is_number(cell.text))


def decimal_mark(sheet: Sheet) -> str | None:
    """The table's one decimal mark, going by the numbers in which it cannot part thousands."""
    marks = [m for m in ".," if not all(_may_be_thousands(sheet, *c) for c in _marked(sheet, m))]
    return marks[0] if len(marks) == 1 else None


def _check_commas(sheet: Sheet) -> None:
    """Refuse a price or a volatility such as 1,250, unless the table has decimal commas."""
    for name, cell in _marked(sheet, ",") if decimal_mark(sheet) != "," else ():
        if name not in _AMOUNTS and _may_be_thousands(sheet, name, cell):
            raise cell.error(
                f"{cell.text!r} could have a decimal comma or a thousands mark. Write it with a "
                "decimal point, or with no mark."
            )


def weights(sheet: Sheet) -> Callable[[Record], float]:
    """How to read a row's weight in the fit."""
    mark = decimal_mark(sheet) if "weight" in sheet.headings else None
    scale = float(_SCALES[stated_unit(sheet.headings.get("weight", "")) or "decimal"])

    def read(record: Record) -> float:
        if not (cell := optional(record, "weight")):
            return 1.0
        is_plain = is_number(cell.text) and not THOUSANDS.fullmatch(cell.text)
        return (cell.number() if is_plain else cell.amount(mark)) / scale

    return read


def points(sheet: Sheet, name: str, cell: Cell) -> float:
    """A listed option's price or strike. A point is 1%, or 100 bp."""
    heading = sheet.headings.get(name, "")
    if name != "strike" and re.search("[$¢]", heading):
        raise cell.error(f"{heading!r} is in money. Give prices in points, or bp under {name}_bp.")
    return cell.number() / (100 if stated_unit(heading) == "bp" else 1)


def check_prices_and_sizes(sheet: Sheet) -> None:
    """Refuse prices or sizes that a heading or a title gives in a unit that is not read."""
    _check_commas(sheet)
    sides = [sheet.headings[name] for name in ("bid", "ask") if name in sheet.headings]
    if len({stated_unit(heading) == "bp" for heading in sides}) > 1:
        raise SofrSmileError(f"{sheet.name} has only one of its bid and ask in bp. Use one unit.")
    said = [
        h for name in ("quantity", "notional") if stated_unit(h := sheet.headings.get(name, ""))
    ]
    has_unit = any(stated_unit(sheet.headings.get(name, "")) for name in ("price", "bid", "ask"))
    for title in sheet.titles:
        in_bp = re.search(r"(?i)(price|premi)\w*\W+(in )?(bp|basis p)", title)
        if other_unit(title) not in (None, PER_DAY, SPREADS) or (in_bp and not has_unit):
            said.append(title)
    if said:
        raise SofrSmileError(
            f"{sheet.name}: the unit in {said[0]!r} is not read there. Give prices in points, or "
            "in bp under a heading such as price_bp, and sizes in full or as in 25m."
        )


def _converter(
    cells: Sequence[Cell],
    name: str,
    unit: str | None,
    infer: _Infer,
    titled: str | None = None,
    hint: str = "",
) -> Convert:
    """How to read cells in their own units, else in `unit`, else in the one that is inferred.

    A title may speak of another column, so its unit counts only if the sizes suggest no other.
    """
    bare = [] if unit else [cell for cell in cells if not cell.measure()[1]]
    sizes = [abs(cell.measure()[0]) for cell in bare]
    if any(sizes):
        unit = infer(sizes) or titled
        if not unit or titled not in (None, unit):
            largest = bare[sizes.index(max(sizes))]
            doubt = f": a title says {titled}, which is unlikely at that size" if titled else ""
            raise largest.error(
                f"the units of {largest.text} are ambiguous{doubt}. Head the column {name}_pct, "
                f"{name}_bp or {name}_decimal, or put % or bp after each value.{hint}"
            )

    def convert(cell: Cell) -> float:
        # Dividing as decimals makes every spelling of a number give the same float.
        value, sign = cell.measure()
        return float(value / _SCALES[sign or unit or "decimal"])

    return convert


def rates(
    sheet: Sheet, name: str, cells: Sequence[Cell], published: bool = False, may_be_low: bool = True
) -> Convert:
    """How to read rates. `published` marks a layout in which SOFR comes in percent, to 0.01.

    Unless they `may_be_low`, a title alone does not make 0.0341 a percent.
    """
    unit = stated_unit(sheet.headings.get(name, ""))
    titled = _titled_unit(sheet) if name in ("rate", "bid") else None

    def infer(sizes: list[Decimal]) -> str | None:
        top, two_places = max(sizes), all(abs(v - round(v, 2)) < 1e-7 for v in sizes)
        if sheet.kind == "pairs":
            return "decimal"
        # Under a title in bp, even a rate below 0.25 is likelier to be a percent.
        if top < 25 and (top > 0.25 or (published and two_places) or titled == "bp"):
            return "%"
        # In Python the library speaks decimals; but 0.05 among fixings may be 2021's percent.
        is_plain = top < 0.1 and not (two_places and sheet.what == "fixings")
        is_likely = sheet.kind in ("frame", "series") or (titled and not may_be_low)
        return "decimal" if is_plain and is_likely else None

    return _converter(cells, name, unit, infer, titled)


def convexities(sheet: Sheet) -> Convert:
    """How to read convexities. They run from 0.001 bp to over 50, so their unit must be stated."""
    unit, titled = stated_unit(sheet.headings.get("convexity", "")), _titled_unit(sheet)

    def infer(sizes: list[Decimal]) -> str | None:
        if titled == "bp" and max(sizes) < 0.01:  # no strip is that small in bp
            return "decimal"
        if titled and max(sizes) > 1:  # nor that large in any other unit
            return "bp"
        return "decimal" if sheet.kind == "pairs" else None

    return _converter(sheet.cells("convexity"), "convexity", unit, infer, titled)


def volatilities(sheet: Sheet) -> Callable[[Record], tuple[str, float]]:
    """How to read a row's volatility, with "normal_vol" or "black_vol". A column may say which."""

    def model(record: Record) -> str:
        return record["model"].text if given(record, "model") else ""

    _check_commas(sheet)
    by_model = defaultdict(list)
    for record in sheet.records:
        by_model[model(record)].append(record["vol"])
    readers = {said: _volatilities(sheet, cells, said) for said, cells in by_model.items()}

    def read(record: Record) -> tuple[str, float]:
        kind, convert = readers[model(record)]
        return kind, convert(record["vol"])

    return read


def _volatilities(sheet: Sheet, cells: Sequence[Cell], model: str) -> tuple[str, Convert]:
    """Whether these cells hold "normal_vol" or "black_vol", and how to read them."""
    heading, titles = sheet.headings.get("vol") or " ".join(sheet.corner), " ".join(sheet.titles)
    heading = re.sub(r"(?i)strikes?\W*(in )?(%|pct|percent)", "", heading)  # not the cells' unit
    unit, titled = stated_unit(heading), _titled_unit(sheet)
    if _kind(heading) and not (_kind(model) or "premi" in model.lower()):
        model = ""  # such as "Mid Price"
    kind = _kind(model) if model else _kind(heading) or _kind(titles)
    if _kind(heading) not in (None, kind):
        raise cells[0].error(f"the model is {model}, under {heading!r}. Correct one of the two.")
    in_bp = (unit or titled) == "bp" or {cell.measure()[1] for cell in cells} == {"bp"}
    if kind is None and in_bp and not re.search("(?i)premi|price", titles):
        kind = "normal_vol"
    said = f"{heading} {model}"
    if re.search(r"(?i)(/|per) ?day|daily", said) or re.search(r"(?i)(/|per |\ba )day\b", titles):
        raise cells[0].error(f"{cells[0].text} is said to be for a day. {PER_DAY}")
    if kind is None or re.search(r"(?i)premi|price", said):
        size = abs(cells[0].measure()[0])
        normal = "decimal" if size < 0.1 else "pct" if size < 5 else "bp"
        raise cells[0].error(
            f"{cells[0].text} is ambiguous: it must be a yearly volatility, normal or lognormal. "
            f"Head the column, or a grid's corner (in pandas, its index), normal_vol_{normal} or "
            f"black_vol_{'decimal' if size < 2 else 'pct'}.{f' {PER_DAY}' * (2 < size < 15)}"
        )
    shifted = re.search(r"(?i)(?<!un)shift|displace|\bsln", f"{heading} {titles} {model}")
    if kind == "black_vol" and shifted and "shift" not in sheet.headings:
        raise cells[0].error("the volatilities are shifted. Add a column headed shift_pct.")

    def infer(sizes: list[Decimal]) -> str | None:
        typical = median_high(sizes)
        if kind == "normal_vol" and not 3 < typical < 10:
            return "bp" if typical > 3 else "%" if typical > 0.1 else "decimal"
        if kind == "black_vol" and not 1 < typical < 5:
            return "%" if typical > 1 else "decimal"
        return None

    return kind, _converter(cells, kind, unit, infer, titled, f" {PER_DAY}")


def _kind(text: str) -> str | None:
    said = " ".join(words(text))
    normal = re.search(r"\b((?<!log )normal|bachelier|nvol|bpvol|^n$)", said)
    black = re.search(r"\b(black|log ?normal|sln|^ln$)", said)
    return None if bool(normal) == bool(black) else "normal_vol" if normal else "black_vol"


def offsets(sheet: Sheet, cells: Sequence[Cell]) -> Convert:
    """How to read distances from the money. Across the top of a grid they must plainly be bp."""
    if sheet.corner and (percent := [cell for cell in cells if cell.measure()[1] == "%"]):
        raise percent[0].error(
            f"{percent[0].text} is ambiguous: it could be a strike or an offset. "
            "Head the grid with offsets in bp, or list the quotes under strike_pct."
        )

    def infer(sizes: list[Decimal]) -> str | None:
        is_decimal = sheet.kind == "frame" and max(sizes) < Decimal("0.1")
        return "bp" if max(sizes) >= 20 else "decimal" if is_decimal else None

    return _converter(cells, "strike_offset", stated_unit(sheet.headings.get("offset", "")), infer)
