"""The sheets of an .xlsx workbook as rows of text, as a person looking at them would read them."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import SofrSmileError
from .cells import UNSAVED, Exact, Line, is_number, to_text

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^>]*ref="([A-Z\d:]+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


class Worksheet(NamedTuple):
    """One sheet of a workbook."""

    title: str
    lines: Callable[[], Iterator[Line]]
    hidden: bool


def worksheets(path: Path, data: bytes, check_size: Callable[[int], None]) -> list[Worksheet]:
    """Every sheet. `check_size` is given the unpacked size before anything is unpacked."""
    try:
        import openpyxl
    except ImportError:
        raise SofrSmileError(
            f"{path} is a workbook, which needs the excel extra. Run: pip install openpyxl"
        ) from None

    def load(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)

    def lines(sheet: Any) -> Iterator[Line]:
        try:
            xml = archive.read(sheet._worksheet_path)  # the fast reader skips merged ranges
            merged = [openpyxl.utils.range_boundaries(m.decode()) for m in _MERGED.findall(xml)]
            formulas = _rows(load(False)[sheet.title]) if _FORMULA.search(xml) else repeat(None)
            yield from _lines(zip(_rows(sheet), formulas, strict=False), merged)
        except Exception as error:  # openpyxl passes on whatever its XML parser raises
            raise _broken(path, error) from None

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_size(sum(entry.file_size for entry in archive.infolist()))
        sheets = load(True).worksheets
    except SofrSmileError:
        raise
    except Exception as error:
        raise _broken(path, error) from None
    return [Worksheet(s.title, partial(lines, s), s.sheet_state != "visible") for s in sheets]


def _broken(path: Path, error: Exception) -> SofrSmileError:
    return SofrSmileError(
        f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
    )


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some writers declare too few rows
    return sheet.iter_rows()


def _lines(rows: Iterator[tuple[Any, Any]], merged: list[tuple[int, ...]]) -> Iterator[Line]:
    """Each row's text. A range merged down the page gives its value to every row of data in it.

    A row with no number of its own is a title, or just the lower half of a tall row.
    """
    covered = defaultdict(list)
    for left, top, right, last in merged:
        for row in range(top, last + 1):
            covered[row].append((left - 1, right, row > top))
    tops: dict[int, str] = {}
    for number, (values, formulas) in enumerate(rows, 1):
        texts = list(map(_text, values, formulas or values))
        is_data = number in covered and any(map(is_number, texts))
        for left, right, continues in covered.get(number, ()):
            texts += [""] * (right - len(texts))
            if not continues:
                tops[left] = texts[left]
            if is_data and tops.get(left):
                texts[left:right] = [tops[left], *["#MERGED!"] * (right - left - 1)]
        yield number, texts


def _text(cell: Any, as_typed: Any) -> str:
    # A formula that gave empty text is saved with the type "str".
    if cell.value is None and as_typed.data_type == "f" and cell.data_type != "str":
        return UNSAVED
    if isinstance(cell.value, int | float):
        style = re.sub(r"[_*].|\[[^]]*]", "", cell.number_format or "")  # _% is only a space
        if "%" in style:
            scale = 100 if "%" in re.sub(r'"[^"]*"|\\.', "", style) else 1  # quoted, it is a label
            return Exact(f"{cell.value * scale:.15g}%")
    return to_text(cell.value)
