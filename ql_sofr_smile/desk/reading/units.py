"""The units of a column of rates or volatilities.

They come from a sign in the cell, the heading, or a known layout. Failing those, size decides only
where just one unit is possible; otherwise the reader stops and says how to settle it.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal

from .cells import Cell
from .sheet import Sheet, words

_SCALES = {"%": Decimal(100), "bp": Decimal(10000), "decimal": Decimal(1)}
_NAMES = {"pct": "%", "percent": "%", "bp": "bp", "bps": "bp", "decimal": "decimal"}

Convert = Callable[[Cell], float]


def stated_unit(text: str) -> str | None:
    """The unit that a heading or title names, if it names exactly one."""
    units = {_NAMES[word] for word in words(text) if word in _NAMES}
    return units.pop() if len(units) == 1 else None


def _converter(
    cells: Sequence[Cell], unit: str | None, infer: Callable[[list[Decimal]], str]
) -> Convert:
    measures = [cell.measure() for cell in cells]
    bare = [abs(value) for value, sign in measures if not sign]
    default = unit or (infer(bare) if any(bare) else "decimal")

    def convert(cell: Cell) -> float:
        value, sign = cell.measure()
        return float(
            value / _SCALES[sign or default]
        )  # in decimal, so every spelling agrees exactly

    return convert


def rates(sheet: Sheet, name: str, cells: Sequence[Cell], published: bool = False) -> Convert:
    """How to read rates. `published` marks a layout in which SOFR comes in percent, to 0.01."""
    heading = sheet.headings.get(name, "")

    def infer(values: list[Decimal]) -> str:
        two_places = all(value == round(value, 2) for value in values)
        if sheet.kind == "pairs":
            return "decimal"
        if Decimal("0.25") < max(values) < 25 or (published and two_places):
            return "%"
        if (
            sheet.kind == "frame"
            and max(values) < 1
            and not (two_places and "date" in sheet.headings)
        ):
            return "decimal"
        cell = next(c for c in cells if c.measure() in ((max(values), ""), (-max(values), "")))
        raise cell.error(
            f"the units of {cell.text} are ambiguous: it could be a percent, a decimal or bp. Head "
            f"the column {name}_pct, {name}_decimal or {name}_bp, or put % after each value."
        )

    return _converter(cells, stated_unit(heading), infer)


def volatilities(sheet: Sheet, cells: Sequence[Cell]) -> tuple[str, Convert]:
    """Whether a column holds "normal_vol" or "black_vol", and how to read it."""
    signs = {cell.measure()[1] for cell in cells}
    heading = sheet.headings.get("vol") or " ".join(sheet.corner)
    kind = _kind(heading) or _kind(" ".join(sheet.titles))
    unit = stated_unit(heading)
    if kind is None and (unit == "bp" or signs == {"bp"}):
        kind = "normal_vol"
    if kind is None:
        raise cells[0].error(
            f"the volatility {cells[0].text} is ambiguous: it could be normal or lognormal. Head "
            "the column, or the corner of a grid, normal_vol_bp or black_vol_pct."
        )

    def infer(values: list[Decimal]) -> str:
        typical = sorted(values)[len(values) // 2]
        if kind == "normal_vol" and not 3 < typical < 10:
            return "bp" if typical > 3 else "%" if typical > Decimal("0.1") else "decimal"
        if kind == "black_vol" and not 1 < typical < 5:
            return "%" if typical > 1 else "decimal"
        raise cells[0].error(
            f"the units of the volatility {cells[0].text} are ambiguous. "
            f"Head the column {kind}_pct, {kind}_decimal or {kind}_bp."
        )

    return kind, _converter(cells, unit, infer)


def _kind(text: str) -> str | None:
    said = " ".join(words(text)).replace("log normal", "lognormal").split()
    normal = {"normal", "normalised", "normalized", "bachelier", "nvol", "bpvol", "normalvol"} & {
        *said
    }
    black = {"black", "lognormal", "sln", "blackvol"} & {*said}
    if bool(normal) == bool(black):
        return None
    return "normal_vol" if normal else "black_vol"


def offsets(sheet: Sheet, cells: Sequence[Cell]) -> Convert:
    """How to read distances from the money. Across the top of a grid they must plainly be bp."""
    in_grid = bool(sheet.corner)
    if in_grid and (percent := [cell for cell in cells if cell.measure()[1] == "%"]):
        raise percent[0].error(
            f"{percent[0].text} is ambiguous: it could be a strike or an offset. "
            "Head the grid with offsets in bp, or list the quotes under strike_pct."
        )

    def infer(values: list[Decimal]) -> str:
        if max(values) >= 20:
            return "bp"
        if sheet.kind == "frame" and max(values) < Decimal("0.1"):
            return "decimal"
        raise cells[0].error(
            "the units of the strike offsets are ambiguous. Head the column strike_offset_bp, "
            "or put bp after each value."
        )

    return _converter(cells, stated_unit(sheet.headings.get("offset", "")), infer)
