"""Matching a row of headings to the fields of a layout."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .cells import Cell

_UNIT_WORDS = {"pct", "percent", "bp", "bps", "decimal", "years", "months", "in"}


@dataclass(frozen=True)
class Layout:
    """What one kind of table holds.

    Attributes
    ----------
    columns
        Each field's usual names, best first. The first field is the key, which `is_key` knows.
    needs
        A header must have every field of one of these sets.
    bare
        The fields of a table with no header, if that is plain.
    across
        Knows the headings of a grid. They become the field "across", and its cells the field "vol".
    only
        Each (field, name, values) keeps just the rows with one of those values in that field, in a
        table that has a column of that name.
    hints
        For an optional field that changes a row's meaning, a pattern for other headings that may
        stand for it. Such a column is refused, since ignoring it would misread the row.
    telling
        Words that, for the same reason, may not stand in a column that is ignored.
    """

    what: str
    columns: Mapping[str, str]
    is_key: Callable[[str], bool]
    needs: Sequence[set[str]]
    example: str
    bare: Sequence[str] = ()
    across: Callable[[str], bool] | None = None
    only: Sequence[tuple[str, str, set[str]]] = ()
    hints: Mapping[str, str] = field(default_factory=dict)
    telling: Collection[str] = ()

    @property
    def key(self) -> str:
        """The field that says what a row is about."""
        return next(iter(self.columns))


class Header(NamedTuple):
    """A table's headings, the column of each field, and the columns of a grid."""

    texts: list[str]
    columns: dict[str, int]
    grid: Sequence[Cell] = ()


def words(heading: str) -> list[str]:
    """A heading's words in lower case, with "%" as "pct"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower().replace("%", " pct ")
    return re.findall(r"[^\W_]+", re.sub(r"basis.?points?", "bp", spaced))


def name_of(heading: str) -> str:
    """A heading without its case, spaces, punctuation and units."""
    return "".join(word for word in words(heading) if word not in _UNIT_WORDS)


def match_header(cells: Sequence[Cell], layout: Layout) -> Header | None:
    """The row as the layout's header, or None if it is not one."""
    names = [name_of(cell.text) for cell in cells]
    columns: dict[str, int] = {}
    for field_name, aliases in layout.columns.items():
        free = [None if i in columns.values() else name for i, name in enumerate(names)]
        if alias := next((alias for alias in aliases.split() if alias in free), None):
            columns[field_name] = free.index(alias)
    grid = [cell for cell in cells if layout.across and layout.across(cell.text)]
    grid = grid if len(grid) > 1 else []
    if grid:
        columns.pop("vol", None)  # that is the corner, which names the units
    taken = {*columns.values(), *(cell.column for cell in grid)}
    spare = [cell for cell in cells if cell.column not in taken]
    # A grid's corner and a pandas index need not name the key.
    unnamed = spare and (grid or (columns and not cells[0].text))
    if unnamed and layout.key not in columns and not layout.is_key(spare[0].text):
        columns[layout.key] = spare.pop(0).column
    if not any(need <= {*columns, *(("across", "vol") if grid else ())} for need in layout.needs):
        return None
    for cell in spare:
        _check_unread(cell, names, columns, layout)
    return Header([cell.text for cell in cells], columns, grid)


def _check_unread(cell: Cell, names: list[str], columns: dict[str, int], layout: Layout) -> None:
    """Extra columns are ignored, unless that would lose quotes or change what a row means."""
    name = names[cell.column]
    if name and name in (names[i] for i in columns.values()):
        raise cell.error(f"two columns are headed {cell.text!r}. Remove one.")
    between = slice(*sorted([columns[layout.key], cell.column]))
    if name in layout.columns[layout.key].split() and "" in names[between]:
        raise cell.error(f"a second table starts at {cell.text!r}. Put its rows under the first.")
    said = " ".join(words(cell.text))
    for field_name, pattern in layout.hints.items():
        if re.search(pattern, said) and not columns.keys() & field_name.split():
            raise cell.error(
                f"the column {cell.text!r} is not known, and may change what each row means. "
                f"Head it {field_name.split()[0]} if that is what it holds, or else remove it."
            )
