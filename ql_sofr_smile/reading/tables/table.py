"""Finding the table in a source, and sorting its lines by day."""

import re
import sys
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, dropwhile, islice, tee
from operator import not_
from typing import Any

from ...core.rows import LeftOut
from ...errors import SofrSmileError
from .causes import other_layout, other_market, other_unit
from .cells import (
    UNSAVED,
    Cell,
    Exact,
    Line,
    Page,
    clean,
    cleaned,
    is_date,
    is_number,
    is_real_date,
)
from .header import Header, Layout, match_header, name_of, words
from .sheet import Sheet, collect, holds_a_row
from .source import pages

MAX_ROWS = 50_000
_HEADER_WITHIN = 100
# A page, with its header, each field's heading, the titles above, and the lines below.
_Found = tuple[Page, Header, dict[str, str], list[str], Iterable[Line]]


class InputTable:
    """A header with the lines under it. Only the days that are asked for become records.

    `days` has the lines by the text of their date; those with none are under "".
    """

    def __init__(self, layout: Layout, found: _Found) -> None:
        self.layout = layout
        self.page, self.header, self.headings, self.titles, lines = found
        columns, names = self.header.columns, {name_of(text) for text in self.header.texts}
        filters = [(columns[f], kept) for f, n, kept in layout.only if n in names and f in columns]
        dated = None if layout.key == "date" else columns.get("date")
        most = MAX_ROWS // max(len(self.header.groups), 1)
        self.days: dict[str, list[Line]] = defaultdict(list)
        for number, raw in _filled(lines):
            # This test is cheap, and is all that most rows of an exchange's file meet.
            if filters and any(i < len(raw) and _label(raw[i]) not in kept for i, kept in filters):
                continue
            day = self.days["" if dated is None else day_in(raw, dated)]
            day.append((number, [t if isinstance(t, Exact) else sys.intern(t) for t in raw]))
            if len(day) > most:
                raise Cell("", self.page.name, number, 0).error(
                    f"there are over {MAX_ROWS:,} rows of {layout.what} for one day. Keep fewer."
                )

    def take_dates_from(self, column: int) -> None:
        """Make a column the date of a table that has none."""
        self.header.columns["date"] = column
        for line in self.days.pop("", ()):
            self.days[day_in(line[1], column)].append(line)

    def date_cells(self) -> list[Cell]:
        """The first cell of each date that the table has."""
        column = self.header.columns.get("date", 0)
        return [Cell(day, self.page.name, ls[0][0], column) for day, ls in self.days.items() if day]

    def localise_faults(self) -> None:
        """Give each line with no sound date to the day above it, so that it fails that day only."""
        unsound = ["", *(cell.text for cell in self.date_cells() if not is_real_date(cell))]
        if self.days.keys() - unsound:
            stray = [line for text in unsound for line in self.days.pop(text, ())]
            dated = sorted((line[0], text) for text, lines in self.days.items() for line in lines)
            for line in stray:
                self.days[dated[max(bisect(dated, (line[0],)) - 1, 0)][1]].append(line)

    def sheet(self, days: Iterable[str] | None = None) -> Sheet:
        """The records of these dates, or of all, and any that have no date."""
        texts = {"", *(self.days if days is None else days)}
        lines = sorted(line for text in texts for line in self.days.get(text, ()))
        header, page = self.header, self.page
        corner = self._corner(lines) if header.groups else []
        sheet = Sheet(self.layout.what, page.name, page.kind, self.headings, self.titles, corner)
        if page.hidden:
            sheet.skipped.append(LeftOut(page.name, "a hidden sheet, read for want of another"))
        collect(sheet, self.layout, lines, header)
        used = sheet.cells(*header.fields) if page.unverified else []
        if stale := [cell for cell in used if (cell.line, cell.column) in page.unverified]:
            reason = "their saved values are read, though the workbook awaits recalculation"
            sheet.skip(stale[0], reason, "formulas")
        return sheet

    def _corner(self, lines: Sequence[Line]) -> list[str]:
        """A grid's other headings, after any label down its side, which also names its rows."""
        texts, grouped = self.header.texts, self.header.grouped_columns()
        margin = [i for i in range(self.header.columns[self.header.key]) if not texts[i]]
        labels = dict.fromkeys(clean(row[i]) for _, row in lines for i in margin if i < len(row))
        others = [text for i, text in enumerate(texts) if i not in grouped]
        return list(filter(None, [*labels, *others])) or [""]


@lru_cache(maxsize=4096)
def _label(text: str) -> str:
    return clean(text).upper().rstrip(".")


def day_in(cells: list[str], column: int) -> str:
    """The text of the row's cell in this column if it is a date, and otherwise ""."""
    return _day(cells[column]) if column < len(cells) else ""


@lru_cache(maxsize=4096)
def _day(text: str) -> str:
    return clean(text) if is_date(clean(text)) else ""


def read_table(source: Any, layout: Layout) -> InputTable:
    """The table in `source` that has this layout."""
    options = pages(source, layout.what)
    is_workbook = bool(options) and options[0].kind == "workbook"
    # A sheet with the input's name is the one. Failing that, any visible sheet before a hidden.
    visible = [page for page in options if not page.hidden]
    exact = [page for page in visible if words(page.label) == [layout.what]]
    named = [page for page in visible if layout.what in words(page.label)]
    for candidates in [exact] if exact else [named, visible, options]:
        for attempt in (_headed, _bare):
            tables = filter(None, (attempt(page, layout) for page in candidates))
            if not (found := next(tables, None)):
                continue
            if is_workbook and (other := next(tables, None)):
                raise SofrSmileError(
                    f"{found[0].name} and {other[0].name} could each hold the {layout.what}. Name "
                    f"the right sheet '{layout.what}', or save it on its own."
                )
            return InputTable(layout, found)
    raise _not_found(source, exact or named or visible[: None if is_workbook else 1], layout)


def _not_found(source: Any, tried: Sequence[Page], layout: Layout) -> SofrSmileError:
    rows = [" ".join(cells) for page in tried for _, cells in islice(page.lines(), _HEADER_WITHIN)]
    top = " ".join(rows[:8])
    cause = other_layout(layout.what, rows) or other_market(top) or other_unit(top)
    if UNSAVED in top:
        cause = "It has formulas with no saved value, so first recalculate it and save it."
    if len(tried) == 1:
        first = next((cells for _, cells in _head(tried[0].lines()) if any(cells)), None)
        source = tried[0].name
        seen = f"it starts with {' '.join(first)[:60]!r}" if first else "it is empty"
    else:
        seen = f"its sheets are {', '.join(page.label for page in tried)}"
    return SofrSmileError(
        f"{source}: no table of {layout.what} was found; {seen}. {f'{cause} ' if cause else ''}"
        f"Give it these columns, under a header: {layout.example}"
    )


def _head(lines: Iterator[Line]) -> Iterator[Line]:
    return ((n, cleaned(cells)) for n, cells in islice(_filled(lines), _HEADER_WITHIN))


def _filled(lines: Iterable[Line]) -> Iterator[Line]:
    """Blank rows count towards no limit."""
    return (line for line in lines if "".join(line[1]).strip())


def _headed(page: Page, layout: Layout) -> _Found | None:
    lines, ahead = tee(page.lines())
    head = list(_head(ahead)) if page.kind not in ("pairs", "series") else []
    titles: list[str] = []
    for row, (number, texts) in enumerate(head, 1):
        cells = [Cell(text, page.name, number, i) for i, text in enumerate(texts)]
        if header := match_header(cells, layout, head[row:]):
            for cell in cells:
                cell.check_saved("heading")
            headings = {name: texts[i] for name, i in header.fields.items() if isinstance(i, int)}
            below = islice(_filled(lines), row, None)
            return page, header, headings | {**header.implied}, titles, below
        texts = list(dropwhile(not_, texts))
        if texts and layout.is_key(texts[0]) and any(map(is_number, texts[1:])):
            break  # data has begun, and must not pass for a title
        if sum(text.lower().startswith(("usosfr", "uscnsq")) for text in texts) > 1:
            break  # another input's history, whose row of maturities could pass for strikes
        titles += [" ".join(texts)] if texts else []
    return None


def _bare(page: Page, layout: Layout) -> _Found | None:
    """A table with no header, where each row is a key and its value and nothing else."""
    lines = page.lines()
    above: list[Line] = []
    for number, cells in _head(lines) if layout.bare else ():
        filled = [i for i, text in enumerate(cells) if text]
        keys = [0] if page.kind == "pairs" else [i for i in filled if layout.is_key(cells[i])]
        if keys and len(filled) == len(layout.bare):
            if layout.key == "contract" and _is_a_fixing(cells[keys[0]], cells[filled[-1]]):
                return None
            filled.sort(key=lambda i: i != keys[0])
            columns = dict(zip(layout.bare, filled, strict=True))
            header = Header([""] * len(cells), columns, layout.key, layout.is_key)
            titles = [" ".join(row) for _, row in above]
            earlier = [
                line
                for line, text in zip(above, titles, strict=True)
                if (layout.is_key(text) or holds_a_row(text, layout.is_key))
                and (layout.key == "date" or not is_date(text))
            ]
            headings = {layout.bare[-1]: page.label if page.kind == "series" else ""}
            return page, header, headings, titles, chain(earlier, [(number, cells)], lines)
        if len(filled) > 1:
            return None  # headings that are not known may mean something else
        above.append((number, cells))
    return None


def _is_a_fixing(key: str, value: str) -> bool:
    return is_date(key) and bool(re.fullmatch(r"\d?([.,]\d*)? ?%?", value))
