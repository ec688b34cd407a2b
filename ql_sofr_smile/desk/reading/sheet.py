"""Finding the header, the columns and the rows that hold data."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from ...errors import SofrSmileError
from ...rows import LeftOut
from .cells import Cell, clean, is_number
from .source import Line, Reading, readings

MAX_ROWS = 50_000
_HEADER_WITHIN = 100
_UNIT_WORDS = {"pct", "percent", "bp", "bps", "decimal", "in"}
_TOTALS = re.compile(
    r"(sub|grand )?totals?\b|sum\b|average\b|mean\b|count\b|rows\b|records\b|source\b|page\b", re.I
)

Record = dict[str, Cell]


@dataclass(frozen=True)
class Layout:
    """What one kind of table holds.

    `columns` gives each field's usual names, best first; the first field is the key, which
    `is_key` recognises. A header needs every field of one set in `needs`. `bare` is the fields of a
    table with no header, if that is plain. `across` recognises the headings of a grid, whose cells
    become the field "vol" and whose headings the field "across". Each (field, sign, values) in
    `only` keeps just the rows with one of those values in that field, if the table also has `sign`.
    """

    what: str
    columns: Mapping[str, str]
    is_key: Callable[[str], bool]
    needs: Sequence[set[str]]
    example: str
    bare: Sequence[str] = ()
    across: Callable[[str], bool] | None = None
    only: Sequence[tuple[str, str, set[str]]] = ()

    @property
    def key(self) -> str:
        """The field that says what a row is about."""
        return next(iter(self.columns))


@dataclass
class Sheet:
    """A table's data rows, with what stood around them."""

    name: str
    kind: str
    headings: dict[str, str]
    titles: list[str]
    corner: Sequence[str] = ()  # a grid's other headings
    records: list[Record] = field(default_factory=list)
    skipped: list[LeftOut] = field(default_factory=list)

    def cells(self, name: str) -> list[Cell]:
        """The cells of one field that hold something."""
        return [r[name] for r in self.records if name in r and not r[name].is_empty]

    def skip(self, cell: Cell, reason: str, label: str = "") -> None:
        """Report a row that gives no quote."""
        self.skipped.append(
            LeftOut(label or cell.text, f"{reason} ({self.name}, line {cell.line})")
        )


def words(heading: str) -> list[str]:
    """A heading's words in lower case, with "%" as "pct"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower().replace("%", " pct ")
    return re.findall(r"[^\W_]+", re.sub(r"basis.?points?", "bp", spaced))


def read_sheet(source: Any, layout: Layout) -> Sheet:
    """The rows of `source` under `layout`."""
    options = readings(source, layout.what)
    for attempt in (_headed, _bare):
        found = (sheet for reading in options if (sheet := attempt(reading, layout)))
        sheets = list(found if options and options[0].kind == "workbook" else islice(found, 1))
        if len(sheets) > 1:
            named = [s for s in sheets if layout.what in s.name.rpartition("[")[2].lower()]
            if len(named) != 1:
                raise SofrSmileError(
                    f"{' and '.join(s.name for s in sheets)} could each hold the {layout.what}. "
                    f"Name the right sheet '{layout.what}', or save it on its own."
                )
            sheets = named
        if sheets:
            return sheets[0]
    first = next((cells for r in options[:1] for _, cells in _head(r.lines()) if any(cells)), None)
    seen = f"it starts with {' '.join(first)[:60]!r}" if first else "it is empty"
    raise SofrSmileError(
        f"{options[0].name if options else source}: no table of {layout.what} was found; {seen}. "
        f"Give it a header such as: {layout.example}"
    )


def _head(lines: Iterator[Line]) -> Iterator[Line]:
    return ((n, _cleaned(cells)) for n, cells in islice(lines, _HEADER_WITHIN))


def _cleaned(cells: list[str]) -> list[str]:
    cleaned = [clean(cell) for cell in cells]
    while cleaned and not cleaned[-1]:
        cleaned.pop()
    return cleaned


def _headed(reading: Reading, layout: Layout) -> Sheet | None:
    lines = reading.lines()
    titles: list[str] = []
    for number, header in _head(lines) if reading.kind != "pairs" else ():
        columns, grid = _columns(header, layout, Cell("", reading.name, number, 0))
        present = {*columns, *(("across", "vol") if grid else ())}
        if any(need <= present for need in layout.needs):
            headings = {name: header[i] for name, i in columns.items()}
            corner = [text for i, text in enumerate(header) if grid and i not in grid]
            sheet = Sheet(reading.name, reading.kind, headings, titles, corner)
            across = [Cell(header[i], reading.name, number, i) for i in grid]
            _collect(sheet, layout, lines, columns, across, header)
            return sheet
        if header and layout.is_key(header[0]) and any(map(is_number, header[1:])):
            break  # data has begun, and must not pass for a title
        titles += [" ".join(header)] if header else []
    return None


def _columns(header: list[str], layout: Layout, where: Cell) -> tuple[dict[str, int], list[int]]:
    """The column of each field that the header names, and the columns of a grid."""
    names = ["".join(w for w in words(text) if w not in _UNIT_WORDS) for text in header]
    columns: dict[str, int] = {}
    twice = None
    for name, aliases in layout.columns.items():
        for alias in aliases.split():
            if at := [
                i for i, text in enumerate(names) if text == alias and i not in columns.values()
            ]:
                columns[name], twice = at[0], at[1] if at[1:] else twice
                break
    grid = [i for i, text in enumerate(header) if layout.across and layout.across(text)]
    grid = grid if len(grid) > 1 else []
    if grid:
        columns.pop("vol", None)  # a grid's corner, which names the units
    # A grid's corner and a pandas index need not name the key.
    spare = [i for i in range(len(header)) if i not in (*grid, *columns.values())]
    if spare and (grid or (columns and not header[0])) and not layout.is_key(header[spare[0]]):
        columns.setdefault(layout.key, spare[0])
    if twice is not None and any(need <= set(columns) for need in layout.needs):
        raise where._replace(column=twice).error(
            f"two columns are headed {header[twice]!r}. Remove one."
        )
    return columns, grid


def _bare(reading: Reading, layout: Layout) -> Sheet | None:
    """A table with no header, where each row is a key and its values and nothing else."""
    lines = reading.lines()
    above: list[Line] = []
    for number, cells in _head(lines) if layout.bare else ():
        filled = [i for i, text in enumerate(cells) if text]
        keys = [0] if reading.kind == "pairs" else [i for i in filled if layout.is_key(cells[i])]
        if keys and len(filled) == len(layout.bare):
            columns = dict(
                zip(layout.bare, sorted(filled, key=lambda i: i != keys[0]), strict=True)
            )
            sheet = Sheet(reading.name, reading.kind, {}, [" ".join(row) for _, row in above])
            # A row above that starts with a key is a quote with no value; the rest are titles.
            earlier = [
                (n, row) for n, row in above if row and layout.is_key(re.split("[;,|]", row[0])[0])
            ]
            rows = chain(earlier, [(number, cells)], lines)
            _collect(sheet, layout, rows, columns, [], [""] * len(cells))
            return sheet
        if len(filled) > 1:
            return None  # headings that are not known may mean something else
        above.append((number, cells))
    return None


@lru_cache(maxsize=4096)
def _label(text: str) -> str:
    return clean(text).upper().rstrip(".")


def _collect(
    sheet: Sheet,
    layout: Layout,
    lines: Iterator[Line],
    columns: dict[str, int],
    across: list[Cell],
    header: list[str],
) -> None:
    filters = [(columns[f], kept) for f, sign, kept in layout.only if {f, sign} <= columns.keys()]
    values = [i for name, i in columns.items() if name != layout.key] + [c.column for c in across]
    for number, raw in lines:
        # This test comes first and is cheap: it is all that most rows of an exchange's file meet.
        if any(i < len(raw) and _label(raw[i]) not in kept for i, kept in filters):
            continue
        texts = _cleaned(raw)
        if not texts or (texts == header):
            continue
        extra, texts = texts[len(header) :], texts + [""] * (len(header) - len(texts))
        key = Cell(texts[columns[layout.key]], sheet.name, number, columns[layout.key])
        if not layout.is_key(key.text) and sheet.kind != "pairs":
            remark = " ".join(filter(None, texts))
            # A bad key beside a number is a mistake in a quote, and is refused when it is read.
            if (
                remark.startswith("#")
                or _TOTALS.match(remark)
                or not any(is_number(texts[i]) for i in values)
            ):
                sheet.skip(key, "not a row of data", repr(remark[:40]))
                continue
        if any(map(is_number, extra)):
            raise key._replace(column=len(header)).error(
                f"the row has more cells than the table has columns, from {extra[0]!r} on. With "
                "decimal commas, separate the cells with semicolons; otherwise head that column."
            )
        record = {name: Cell(texts[i], sheet.name, number, i) for name, i in columns.items()}
        sheet.records += [
            {
                **record,
                "across": top,
                "vol": Cell(texts[top.column], sheet.name, number, top.column),
            }
            for top in across
        ] or [record]
        if len(sheet.records) > MAX_ROWS:
            raise key.error(f"there are over {MAX_ROWS:,} rows of {layout.what}. Keep one day's.")
