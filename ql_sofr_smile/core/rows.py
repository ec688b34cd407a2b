"""The tables inside results."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from html import escape
from typing import Any, SupportsIndex, TypeVar, overload

import QuantLib as ql

from ..errors import SofrSmileError

Row = TypeVar("Row")

_TERMINAL_ROWS, _NOTEBOOK_ROWS, _WIDTH, _CELL = 14, 60, 100, 40
_KEYS = "symbol", "tenor", "quote", "name", "factor"  # the fields that name a row


class Rows(tuple[Row, ...]):
    """A tuple of like records that shows as a table, and converts to dictionaries or pandas.

    A row is found by position or by name, as in `table["SR3H30"]`.
    """

    def records(self) -> list[dict[str, Any]]:
        """One dictionary a row, with Python dates."""
        rows: tuple[Any, ...] = self
        return [{f.name: _plain(getattr(row, f.name)) for f in fields(row)} for row in rows]

    def to_frame(self) -> Any:
        """A pandas DataFrame with one column a field."""
        try:
            import pandas
        except ImportError:
            raise SofrSmileError("to_frame needs pandas. Run: pip install pandas") from None
        return pandas.DataFrame(self.records())

    @overload
    def __getitem__(self, index: SupportsIndex | str) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> "Rows[Row]": ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            return self._named(index)
        found = super().__getitem__(index)
        return Rows(found) if isinstance(index, slice) else found

    def _named(self, name: str) -> Row:
        rows = [row for row in self if any(getattr(row, key, None) == name for key in _KEYS)]
        if len(rows) != 1:
            raise SofrSmileError(
                f"{len(rows) or 'No'} rows of this table are named {name!r}. Give one row's "
                "symbol, tenor or name as the table prints it, or its position. For a column, use "
                "to_frame()."
            )
        return rows[0]

    def __repr__(self) -> str:
        columns = [
            [text if len(text) <= _CELL else f"{text[: _CELL - 3]}..." for text in column]
            for column in zip(*self._grid(_TERMINAL_ROWS), strict=True)
        ]
        padded = [[text.rjust(max(map(len, column))) for text in column] for column in columns]
        hidden: list[str] = []
        while sum(len(column[0]) + 1 for column in padded) > _WIDTH:
            hidden.insert(0, padded.pop()[0].strip())
        lines = [" ".join(row) for row in zip(*padded, strict=True)]
        also = f"; also {', '.join(hidden)}" if hidden else ""
        return "\n".join([*lines, f"[{len(self)} rows{also}]"])

    def _repr_html_(self) -> str:
        rows = (
            "".join(f"<{tag}>{escape(text)}</{tag}>" for text in row)
            for i, row in enumerate(self._grid(_NOTEBOOK_ROWS))
            for tag in ["td" if i else "th"]
        )
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>{len(self)} rows"

    def _grid(self, most: int) -> list[Sequence[str]]:
        """The headings and the cells as text, with the middle of a long table left out."""
        if not self:
            return []
        half, long = most // 2, len(self) > most
        records = (Rows(self[:half] + self[-half:]) if long else self).records()
        grid: list[Sequence[str]] = [list(records[0])]
        grid += [[_text(value) for value in record.values()] for record in records]
        if long:
            grid.insert(half + 1, ["..."] * len(grid[0]))
        return grid


def _plain(value: object) -> object:
    return value.to_date() if isinstance(value, ql.Date) else value


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e5 else f"{round(value, 8) + 0.0:.6g}"
    return "" if value is None else str(value)


@dataclass(frozen=True)
class LeftOut:
    """A quote that was not used, and why."""

    quote: str
    reason: str
