"""The rows of a table that hold data, as records."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...core.rows import LeftOut
from ...errors import SofrSmileError, warn
from .causes import other_market
from .cells import Cell, Line, cleaned, is_date, is_number
from .header import Header, Layout, name_of
from .unused import FREE_TEXT, check_unused, named

_FOOTER = re.compile(
    r"#|((sub|grand )?totals?|sum|average|mean|count|number of|rows|records|source|page)\b", re.I
)
_FIGURE = re.compile(r"[-+(]?\d[\d.,]* ?(k|mm?|bn)?\)?", re.I)
_SUBHEADING = re.compile(r"|(maturit|tenor|term|expir|year|date|field).*", re.I)
_SOFR = re.compile(r"(?<!term )sofr|sr[13]|sfr|\b(ser|sra|s[ql02-5]|[02-5]q)[a-z]\d|uscnsq", re.I)
# A title such as "Swaps, with spreads to Treasuries" does not say that the rows are Treasuries.
_COMPARISON = re.compile(
    r"\b(and|with|to|over|against|versus|vs\.?) (the )?(U\.?S\.? )?(treasur\w+|UST)", re.I
)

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
    unused: dict[str, list[Cell]] = field(default_factory=dict)  # by heading
    remarks: list[Line] = field(default_factory=list)
    # By line, the starts and ends that must agree with the row's symbol or tenor.
    dates: dict[int, list[tuple[str, Cell]]] = field(default_factory=dict)
    quotes: dict[str, Any] = field(default_factory=dict)  # what the rows give, by name
    places: dict[str, Cell] = field(default_factory=dict)  # and where each was first found

    def cells(self, *names: str) -> list[Cell]:
        """The cells of these fields that hold something."""
        return [r[n] for r in self.records for n in names if n in r and not r[n].is_empty]

    @property
    def caption(self) -> str:
        """The file's and the sheet's names, and the titles: what may speak for every row."""
        return " ".join([re.split(r"[/\\]", self.name)[-1], *self.titles])

    def said_above(self, cell: Cell, find: Callable[[str], str | None]) -> str | None:
        """What `find` sees in the nearest title between the rows, where tables are stacked."""
        above = (" ".join(texts) for line, texts in reversed(self.remarks) if line < cell.line)
        return next(filter(None, map(find, above)), None)

    def is_headed(self, field_name: str, names: str) -> bool:
        """Whether the field's column goes by one of these names."""
        return name_of(self.headings.get(field_name, "")) in names.split()

    def add_date(self, name: str, cell: Cell) -> None:
        """Note a "start" or an "end" for the row's reader to check."""
        self.dates.setdefault(cell.line, []).append((name, cell))

    def keep(self, name: str, quote: object, cell: Cell) -> None:
        """Add to `quotes`. A repeat is reported if it agrees, and otherwise refused."""
        if name not in self.quotes:
            self.quotes[name], self.places[name] = quote, cell
        elif self.quotes[name] == quote:
            self.skip(cell, f"repeated from line {self.places[name].line}", name)
        else:
            raise cell.error(
                f"{name} is repeated, and disagrees with the quote on line "
                f"{self.places[name].line}. Keep one."
            )

    def skip(self, cell: Cell, reason: str, label: str = "") -> None:
        """Report a row that gives no quote."""
        place = f"{self.name}, line {cell.line}"
        self.skipped.append(LeftOut(label or cell.text, f"{reason} ({place})"))


def report_skipped(skipped: Sequence[LeftOut]) -> None:
    """One warning for all the rows and columns that gave nothing."""
    if skipped:
        warn(f"Skipped in the inputs: {listed(skipped, 10)}.")


def listed(skipped: Iterable[LeftOut], most: int) -> str:
    """What was skipped, with at most so many of a kind, so that a run of gaps hides nothing."""
    seen: Counter[str] = Counter()
    shown = []
    for entry in skipped:
        seen[kind := re.split(r"[(\d]", entry.reason)[0]] += 1
        shown += [f"{entry.quote}: {entry.reason}"] * (seen[kind] <= most)
    more = seen.total() - len(shown)
    return "; ".join(shown) + f"; and {more} more like these" * bool(more)


def holds_a_row(text: str, is_key: Callable[[str], bool], within: int = 1) -> bool:
    """Whether text that is not being read as a row has a key near its start, and a number."""
    parts = re.split(r"[\s;,|]+", text.strip())
    return any(map(is_key, parts[:within])) and any(map(is_number, parts[1:]))


def collect(sheet: Sheet, layout: Layout, lines: Iterable[Line], header: Header) -> None:
    """Add each line to the sheet's records, or to what it skips."""
    width, columns = len(header.texts), header.columns
    values = [i for name, i in columns.items() if name != header.key] + header.grouped_columns()
    used = {*columns.values(), *values}
    names = enumerate(map(name_of, header.texts))
    marking = [i for i, name in names if "settle" not in name and not FREE_TEXT.fullmatch(name)]
    unused: dict[int, list[tuple[Cell, Record]]] = defaultdict(list)
    for number, raw in lines:
        texts = cleaned(raw)
        if not texts or texts == header.texts:
            continue
        texts += [""] * (width - len(texts))
        row = [Cell(text, sheet.name, number, i) for i, text in enumerate(texts)]
        for cell, text in zip(row, raw, strict=False):
            if any(holds_a_row(line, header.is_key, width) for line in text.splitlines()[1:]):
                raise cell.error("an open quotation mark swallows the rows below. Remove it.")
        key = row[columns[header.key]]
        under_tickers = header.key == "date" and header.groups and not sheet.records
        if under_tickers and _SUBHEADING.fullmatch(key.text):  # such as a row of maturities
            continue
        if sheet.kind != "pairs" and _is_remark(row, key, values, header):
            sheet.skip(key, "not a row of data", repr(" ".join(filter(None, texts))[:40]))
            sheet.remarks.append((number, texts))
        elif layout.foreign and (mark := _mark(layout.foreign, texts, header, marking)):
            sheet.skip(key, f"marked {mark!r}, so not among the {layout.what}")
        else:
            if layout.terms and (market := other_market(key.text)):
                raise key.error(f"{market} Remove the row.")
            _check_other_cells(row, header)
            for group in header.groups or [{}]:
                fields = {**columns, **group}.items()
                record = {name: row[at] if isinstance(at, int) else at for name, at in fields}
                sheet.records.append(_readable(record, layout))
            for cell in (cell for cell in row if cell.column not in used):
                if not cell.is_empty or (cell.is_unreadable and _has_quote(record, layout)):
                    unused[cell.column].append((cell, record))
    _check_titles(sheet, layout)
    unknown = []
    for column, cells in sorted(unused.items()):
        heading = header.label(column)
        sheet.unused[heading] = [cell for cell, _ in cells]
        is_known = check_unused(layout, header, cells, sheet.add_date)
        is_row_number = not (column or header.texts[0]) and is_number(cells[0][0].text)  # pandas'
        unknown += [] if is_known or is_row_number else [heading]
    says_sofr = any(_SOFR.search(cell.text) for cell in sheet.cells(layout.key))
    sheet.skipped += named(layout, sheet.name, unknown, header, says_sofr)


def _check_titles(sheet: Sheet, layout: Layout) -> None:
    """Refuse a table that is said to hold other instruments, or another market and not SOFR."""
    if not (layout.terms and sheet.records):
        return
    last = sheet.records[-1].values()
    end = max(cell.line for cell in last)
    above = [" ".join([*sheet.titles, *sheet.headings.values(), *sheet.corner[:1]])]
    for text in above + [" ".join(texts) for line, texts in sheet.remarks if line < end]:
        said = " ".join([text, *(cell.text for cell in last)])
        if (market := other_market(_COMPARISON.sub("", text))) and not re.search(_SOFR, said):
            raise SofrSmileError(f"{sheet.name}: {market} Give SOFR quotes, or correct the title.")
        if re.search(layout.wrong_title, text, re.I):
            raise SofrSmileError(f"{sheet.name} says {text!r}. {layout.covers} Check that title.")


def _mark(
    foreign: re.Pattern[str], texts: list[str], header: Header, columns: list[int]
) -> str | None:
    """The cell, alone or after its heading, that marks the row as another instrument."""
    marks = (mark for i in columns for mark in (texts[i], f"{header.texts[i]} {texts[i]}"))
    return next(filter(foreign.fullmatch, marks), None)


def _is_remark(row: list[Cell], key: Cell, values: list[int], header: Header) -> bool:
    """A bad key beside a figure is not a remark but a mistake, and is refused when it is read."""
    remark = " ".join(cell.text for cell in row if cell.text)
    if header.is_key(key.text):
        return header.key != "date" and remark == key.text and is_date(remark)  # a time stamp
    filled = [row[i].text for i in values if row[i].text]
    if filled or not values:
        key.check_saved(header.key)
    has_figure = any(is_number(text) or _FIGURE.fullmatch(text) for text in filled)
    if has_figure and (key.is_unreadable or not _FOOTER.match(remark)):
        return False
    if holds_a_row(remark, header.is_key):
        raise key.error(f"{remark[:40]!r} is not split like the other rows. Use one separator.")
    return True


def _check_other_cells(row: list[Cell], header: Header) -> None:
    width = len(header.texts)
    if any(is_number(cell.text) for cell in row[width:]):
        raise row[width].error(
            "the row has more cells than the table has columns. With decimal commas, separate "
            "the cells with semicolons; otherwise head that column."
        )
    if header.key == "date" and header.groups:
        day = row[header.columns["date"]].text
        if other := next((c for c in row if c.text != day and is_date(c.text)), None):
            raise other.error(f"the row has two dates, {day} and {other.text}. Give it one.")


def _has_quote(record: Record, layout: Layout) -> bool:
    values = [record[name] for name in layout.values if name in record]
    return not values or not all(cell.is_empty for cell in values)


def _readable(record: Record, layout: Layout) -> Record:
    """The record, unless a cell that failed would be taken for a blank and so for its default."""
    for name, cell in record.items():
        if name in layout.incidental:
            continue
        cell.check_saved(name)
        if name not in layout.values and cell.is_unreadable and _has_quote(record, layout):
            raise cell.error(f"the {name} is {cell.text}. Correct the cell, or empty it.")
    return record
