"""Finding the table in a source, and the rows of it that hold data."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from ..core.rows import LeftOut
from ..errors import SofrSmileError, warn
from .cells import Cell, clean, is_number
from .header import Header, Layout, match_header, name_of
from .source import Line, Reading, readings

MAX_ROWS = 50_000
_HEADER_WITHIN = 100
_FOOTER = re.compile(
    r"#|((sub|grand )?totals?|sum|average|mean|count|number of|rows|records|source|page)\b", re.I
)
_FIGURE = re.compile(r"[-+(]?\d[\d.,]* ?(k|mm?|bn)?\)?", re.I)

Record = dict[str, Cell]


@dataclass
class Sheet:
    """A table's data rows, with what stood around them."""

    what: str
    name: str
    kind: str
    headings: dict[str, str]
    titles: list[str]
    corner: Sequence[str] = ()  # a grid's other headings
    records: list[Record] = field(default_factory=list)
    skipped: list[LeftOut] = field(default_factory=list)

    def cells(self, *names: str) -> list[Cell]:
        """The cells of these fields that hold something."""
        return [r[n] for r in self.records for n in names if n in r and not r[n].is_empty]

    def is_headed(self, field_name: str, names: str) -> bool:
        """Whether the field's column goes by one of these names."""
        return name_of(self.headings.get(field_name, "")) in names.split()

    def skip(self, cell: Cell, reason: str, label: str = "") -> None:
        """Report a row that gives no quote."""
        place = f"{self.name}, line {cell.line}"
        self.skipped.append(LeftOut(label or cell.text, f"{reason} ({place})"))


def report_skipped(skipped: Sequence[LeftOut]) -> None:
    """One warning for all the rows that gave nothing."""
    if skipped:
        warn(f"Skipped in the inputs: {'; '.join(f'{s.quote}: {s.reason}' for s in skipped)}.")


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
        f"Give it these columns, under a header: {layout.example}"
    )


def _head(lines: Iterator[Line]) -> Iterator[Line]:
    return ((n, _cleaned(cells)) for n, cells in islice(lines, _HEADER_WITHIN))


def _cleaned(cells: list[str]) -> list[str]:
    cleaned = [clean(cell) for cell in cells]
    while cleaned and not cleaned[-1]:
        cleaned.pop()
    return cleaned


def _holds_a_row(text: str, layout: Layout, within: int = 1) -> bool:
    """Whether text that is not being read as a row has a key near its start, and a number."""
    parts = re.split(r"[\s;,|]+", text.strip())
    return any(map(layout.is_key, parts[:within])) and any(map(is_number, parts[1:]))


def _headed(reading: Reading, layout: Layout) -> Sheet | None:
    lines = reading.lines()
    titles: list[str] = []
    for number, texts in _head(lines) if reading.kind not in ("pairs", "series") else ():
        cells = [Cell(text, reading.name, number, i) for i, text in enumerate(texts)]
        if header := match_header(cells, layout):
            headings = {name: texts[i] for name, i in header.columns.items()}
            corner = [cell.text for cell in cells if header.grid and cell not in header.grid]
            sheet = Sheet(layout.what, reading.name, reading.kind, headings, titles, corner)
            _collect(sheet, layout, lines, header)
            return sheet
        if texts and layout.is_key(texts[0]) and any(map(is_number, texts[1:])):
            break  # data has begun, and must not pass for a title
        titles += [" ".join(texts)] if texts else []
    return None


def _bare(reading: Reading, layout: Layout) -> Sheet | None:
    """A table with no header, where each row is a key and its value and nothing else."""
    lines = reading.lines()
    above: list[Line] = []
    for number, cells in _head(lines) if layout.bare else ():
        filled = [i for i, text in enumerate(cells) if text]
        keys = [0] if reading.kind == "pairs" else [i for i in filled if layout.is_key(cells[i])]
        if keys and len(filled) == len(layout.bare):
            order = sorted(filled, key=lambda i: i != keys[0])
            header = Header([""] * len(cells), dict(zip(layout.bare, order, strict=True)))
            titles = [" ".join(row) for _, row in above]
            sheet = Sheet(
                layout.what, reading.name, reading.kind, {layout.bare[-1]: reading.label}, titles
            )
            earlier = [
                line
                for line, text in zip(above, titles, strict=True)
                if layout.is_key(text) or _holds_a_row(text, layout)
            ]
            _collect(sheet, layout, chain(earlier, [(number, cells)], lines), header)
            return sheet
        if len(filled) > 1:
            return None  # headings that are not known may mean something else
        above.append((number, cells))
    return None


@lru_cache(maxsize=4096)
def _label(text: str) -> str:
    return clean(text).upper().rstrip(".")


def _collect(sheet: Sheet, layout: Layout, lines: Iterable[Line], header: Header) -> None:
    columns, width = header.columns, len(header.texts)
    names = {name_of(text) for text in header.texts}
    filters = [
        (columns[f], kept) for f, name, kept in layout.only if name in names and f in columns
    ]
    values = [i for name, i in columns.items() if name != layout.key]
    values += [top.column for top in header.grid]
    for number, raw in lines:
        # This test comes first and is cheap: it is all that most rows of an exchange's file meet.
        if any(i < len(raw) and _label(raw[i]) not in kept for i, kept in filters):
            continue
        texts = _cleaned(raw)
        if not texts or texts == header.texts:
            continue
        texts += [""] * (width - len(texts))
        row = [Cell(text, sheet.name, number, i) for i, text in enumerate(texts)]
        for cell, text in zip(row, raw, strict=False):
            if any(_holds_a_row(line, layout, width) for line in text.splitlines()[1:]):
                raise cell.error("an open quotation mark swallows the rows below. Remove it.")
        key, remark = row[columns[layout.key]], " ".join(filter(None, texts))
        # A bad key beside a figure is a mistake in a quote, and is refused when it is read.
        has_figure = any(is_number(texts[i]) or _FIGURE.fullmatch(texts[i]) for i in values)
        is_remark = _FOOTER.match(remark) or not has_figure
        if is_remark and not layout.is_key(key.text) and sheet.kind != "pairs":
            if _holds_a_row(remark, layout):
                raise key.error(
                    f"{remark[:40]!r} is not split like the other rows. Use one separator."
                )
            sheet.skip(key, "not a row of data", repr(remark[:40]))
            continue
        if any(map(is_number, texts[width:])):
            raise row[width].error(
                "the row has more cells than the table has columns. With decimal commas, separate "
                "the cells with semicolons; otherwise head that column."
            )
        for cell in row[:width]:
            if cell.text.lower() in layout.telling and cell.column not in columns.values():
                raise cell.error(
                    f"{cell.text!r} stands under {header.texts[cell.column]!r}, which is not a "
                    "known column. Head it side or type if that is what it holds, or else "
                    "remove it."
                )
        record = {name: row[i] for name, i in columns.items()}
        grid = [{**record, "across": top, "vol": row[top.column]} for top in header.grid]
        sheet.records += grid or [record]
        if len(sheet.records) > MAX_ROWS:
            raise key.error(f"there are over {MAX_ROWS:,} rows of {layout.what}. Keep one day's.")
