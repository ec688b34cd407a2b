"""The tables inside results."""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

import QuantLib as ql

from ..errors import SofrSmileError

Row = TypeVar("Row")


class Rows(tuple[Row, ...]):
    """A tuple of like records that converts to dictionaries or a DataFrame."""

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


def _plain(value: object) -> object:
    return value.to_date() if isinstance(value, ql.Date) else value


@dataclass(frozen=True)
class LeftOut:
    """A quote that was not used, and why."""

    quote: str
    reason: str
