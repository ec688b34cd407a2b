"""Tables of records, laid out for a terminal or as CSV."""

import csv
import io
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

WIDTH = 100
ROUNDED = "rounded"  # the style of a fitted convexity
# A sheet may read a CSV by position, so a new field must not shift those that were released before.
_LAST_IN_CSV = (
    *("roll_bp", "assumed_smile_bp", "swaption_basis_bp"),
    *("from_swaptions_bp", "from_caps_bp", "from_options_bp", "advice"),
)

Records = Sequence[Mapping[str, Any]]


def rounded(bp: float, extrapolated: bool = False) -> str:
    """A fitted convexity to the digits that its range supports.

    That range is about a tenth of the value each way, and four tenths past the quotes.
    """
    digits = 2 if bp < 0.995 else 0 if extrapolated and bp >= 9.95 else 1
    return f"{round(bp, digits) + 0.0:.{digits}f}"  # never "-0.00"


class Column(NamedTuple):
    """A field with its heading and unit. Numbers have a `style`, and are shown times `scale`."""

    field: str
    heading: str
    unit: str = ""
    style: str = ""
    scale: float = 1.0

    def show(self, record: Mapping[str, Any]) -> str:
        """The record's value as text."""
        value = record.get(self.field)
        if value is None:
            return ""
        if not self.style:
            return "".join(c if c.isprintable() else " " for c in str(value))
        if self.style == ROUNDED:  # padded, so that the decimal points line up
            whole, point, decimals = rounded(value, record.get("extrapolated", False)).partition(
                "."
            )
            return whole + (point + decimals).ljust(3)
        text = format(value * self.scale, self.style)
        return text if text.strip("-+0.,") else format(0.0, self.style.lstrip("+"))  # never "-0.00"


class Table(NamedTuple):
    """A titled table. Columns with nothing in them are dropped."""

    title: str
    columns: Sequence[Column]
    records: Records

    def cells(self) -> list[tuple[Column, list[str]]]:
        """Each column that has something in it, with its text."""
        shown = [(column, [column.show(r) for r in self.records]) for column in self.columns]
        return [(column, texts) for column, texts in shown if any(texts)]


def as_text(parts: Iterable[str | Table]) -> str:
    """Paragraphs and tables within `WIDTH` columns, with blank lines between."""
    blocks = [
        _lay_out(part) if isinstance(part, Table) else "\n".join(map(wrap, part.splitlines()))
        for part in parts
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def wrap(text: str) -> str:
    """One paragraph within `WIDTH` columns."""
    return textwrap.fill(
        text, WIDTH, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )


def _lay_out(table: Table) -> str:
    cells = table.cells()
    if not cells:
        return ""
    heads = 2 if any(column.unit for column, _ in cells) else 1
    texts = [[column.heading, column.unit][:heads] + values for column, values in cells]
    widths = [max(map(len, column)) for column in texts]
    gap = 2 if sum(widths) + 2 * (len(widths) - 1) <= WIDTH else 1
    excess = sum(widths) + gap * (len(widths) - 1) - WIDTH
    if excess > 0:  # shorten a name, never a number
        longest = max(range(len(cells)), key=lambda i: widths[i] * (not cells[i][0].style))
        widths[longest] = width = max(widths[longest] - excess, 8)
        texts[longest] = [t if len(t) <= width else t[: width - 3] + "..." for t in texts[longest]]
    padded = [
        [text.rjust(width) if column.style else text.ljust(width) for text in values]
        for (column, _), values, width in zip(cells, texts, widths, strict=True)
    ]
    lines = [(" " * gap).join(row).rstrip() for row in zip(*padded, strict=True)]
    return "\n".join([table.title, *lines] if table.title else lines)


def as_csv(records: Records) -> str:
    """CSV at full precision. Text that a spreadsheet would run as a formula gets a leading '."""
    if not records:
        return ""
    out = io.StringIO()
    names = dict.fromkeys(name for record in records for name in record)
    columns = sorted(names, key=lambda name: name in _LAST_IN_CSV)
    writer = csv.DictWriter(out, columns, lineterminator="\n")
    writer.writeheader()
    for record in records:
        writer.writerow({name: _inert(value) for name, value in record.items()})
    return out.getvalue()


def _inert(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return str(value).lower() if isinstance(value, bool) else value
