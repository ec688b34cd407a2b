"""Matching a row of headings to the fields of a layout."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import dropwhile
from typing import NamedTuple

from .cells import Cell, Line, is_date, is_number

_UNIT_WORDS = {"pct", "percent", "bp", "bps", "decimal", "years", "months", "in"}
NOTHING = "(?!)"  # a pattern that no text matches

Group = Mapping[str, int | Cell]
"""One record of a row that holds several: each field's column, or the heading that gives it."""


class Wide(NamedTuple):
    """A way to put several quotes on each row.

    `groups` finds them among the headings. `key` is the field that says what a row is about, if it
    is not the layout's own, and `is_key` knows it. `headings` are those that the form implies.
    """

    groups: Callable[[Sequence[Cell]], Sequence[Group]]
    key: str = ""
    is_key: Callable[[str], bool] | None = None
    headings: Mapping[str, str] = {}


class RowTerm(NamedTuple):
    """Something that could change a row's meaning, in a column that is not used.

    One of `headings` must be the column's whole heading, but for words such as leg and date; a ^
    allows none in front. Each cell under it must match any `sound` and not contain `unsound`; or
    it may be a date if `dated`, or a value that `follows` from the rest of its row.
    """

    name: str
    headings: str
    sound: str = ""
    unsound: str = NOTHING
    dated: bool = False
    follows: Callable[[Cell, Mapping[str, Cell]], bool] = lambda cell, record: False
    unless_beside: str = NOTHING  # words in other headings that give this one another meaning
    fields: str = ""  # a row that fills one of these states the term itself, and is exempt
    only_with: str = ""  # so is a row that lacks this field


@dataclass(frozen=True)
class Layout:
    """What one kind of table holds."""

    what: str
    columns: Mapping[str, str]  # each field's usual names, best first; the first field is the key
    is_key: Callable[[str], bool]
    needs: Sequence[set[str]]  # a header must have every field of one of these sets
    example: str
    bare: Sequence[str] = ()  # the fields of a table with no header, if that is plain
    wide: Sequence[Wide] = ()
    # The fields that hold the quote. Under these an error such as #N/A means no quote, and the row
    # is reported. Under any other it would change the row's meaning, and is refused.
    values: Collection[str] = ()
    incidental: Collection[str] = ()  # where such an error does no harm, and is taken as a blank
    # Each (field, name, values) keeps just the rows with one of those values in that field, in a
    # table that has a column of that name.
    only: Sequence[tuple[str, str, set[str]]] = ()
    terms: Sequence[RowTerm] = ()
    covers: str = "Only dollar overnight SOFR is covered."  # for a row whose terms differ
    wrong_title: str = NOTHING  # words in a title that mark the table as one of other quotes
    harmless: str = ""  # this input's own usual columns that are not used, and not worth a warning
    is_download: bool = True  # whether those of screens and exchanges' files are harmless too
    foreign: re.Pattern[str] | None = None  # a cell that marks its row as another instrument's

    @property
    def key(self) -> str:
        """The field that says what a row is about."""
        return next(iter(self.columns))


class Header(NamedTuple):
    """A table's headings, the column of each field, and the groups of a wide form."""

    texts: list[str]
    columns: dict[str, int]
    key: str
    is_key: Callable[[str], bool]
    groups: Sequence[Group] = ()
    implied: Mapping[str, str] = {}

    @property
    def fields(self) -> dict[str, int | Cell]:
        """Where each field of a row's first record is."""
        return {**(self.groups or [{}])[0], **self.columns}

    def text(self, column: int) -> str:
        """A column's heading. One past the header's end has none."""
        return "".join(self.texts[column : column + 1])

    def label(self, column: int) -> str:
        """What messages call a column."""
        return self.text(column) or f"no heading, in cell {column + 1}"

    def grouped_columns(self) -> list[int]:
        """The columns that the groups read."""
        return [at for group in self.groups for at in group.values() if isinstance(at, int)]


def words(heading: str) -> list[str]:
    """A heading's words in lower case, with "%" as "pct"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower().replace("%", " pct ")
    spaced = re.sub(r"\((y|yrs?)\)|(?<=[_ ])yrs\b", " years", spaced)
    return re.findall(r"[^\W_]+", re.sub(r"basis.?points?", "bp", spaced))


@lru_cache(maxsize=4096)
def name_of(heading: str) -> str:
    """A heading without its case, spaces, punctuation and units, unless a unit is all it has."""
    said = words(heading)
    return "".join(word for word in said if word not in _UNIT_WORDS) or "".join(said)


def match_header(cells: Sequence[Cell], layout: Layout, below: Sequence[Line]) -> Header | None:
    """The row as the layout's header, or None if it is not one. `below` has the next lines."""
    if len(cells) < min(map(len, layout.needs)):  # as is each line under the wrong separator
        return None
    for wide in layout.wide:
        if (groups := wide.groups(cells)) and (found := _match(cells, layout, wide, groups, below)):
            return found
    return _match(cells, layout, Wide(lambda _: ()), (), below)


def _match(
    cells: Sequence[Cell],
    layout: Layout,
    wide: Wide,
    groups: Sequence[Group],
    below: Sequence[Line],
) -> Header | None:
    names, texts = [name_of(cell.text) for cell in cells], [cell.text for cell in cells]
    key, is_key = wide.key or layout.key, wide.is_key or layout.is_key
    header = Header(texts, {}, key, is_key, groups, wide.headings)
    columns, grouped, taken = header.columns, {*(groups or [{}])[0]}, set(header.grouped_columns())
    for field_name, aliases in layout.columns.items():
        free = [None if i in taken else name for i, name in enumerate(names)]
        alias = next((alias for alias in aliases.split() if alias in free), None)
        if alias and field_name not in grouped:  # a grid's corner may name its cells' units
            columns[field_name] = free.index(alias)
            taken.add(columns[field_name])
    spare = [cell for cell in cells if cell.column not in taken]
    spare = list(dropwhile(lambda cell: _is_margin(cell, is_key, below), spare))
    # A grid's corner and a pandas index need not name the key.
    is_index = spare and not spare[0].text and spare[0].column < min(taken, default=0)
    unnamed = spare and (groups or is_index)
    if unnamed and key not in columns and not is_key(spare[0].text):
        columns[key] = spare.pop(0).column
    if key not in columns or not any(need <= {*columns, *grouped} for need in layout.needs):
        return None
    for cell in spare:
        _check_unread(cell, names, header, layout)
    return header


def _is_margin(cell: Cell, is_key: Callable[[str], bool], below: Sequence[Line]) -> bool:
    """Whether a column comes before the key's, as a date may, or A beside a grid from cell B2."""
    texts = [text for _, row in below for text in row[cell.column : cell.column + 1]]
    is_blank = not cell.text or cell.text.startswith("Unnamed: ")  # pandas' word for a blank
    has_key = any(is_key(text) or (is_number(text) and not is_date(text)) for text in texts)
    return (is_blank or any(map(is_date, texts))) and not has_key


def _check_unread(cell: Cell, names: list[str], header: Header, layout: Layout) -> None:
    """Refuse an extra column that shows that quotes would be lost."""
    name, columns = names[cell.column], header.columns
    if name and name in (names[i] for i in columns.values()):
        raise cell.error(f"two columns are headed {cell.text!r}. Remove one.")
    between = slice(*sorted([columns[header.key], cell.column]))
    if name in layout.columns[header.key].split() and "" in names[between]:
        raise cell.error(f"a second table starts at {cell.text!r}. Put its rows under the first.")
