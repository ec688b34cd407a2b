"""Rows of text from a file, a workbook or a Python object."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import SofrSmileError
from .cells import Line, Page, to_text
from .workbook import worksheets

MAX_BYTES = 64 * 2**20


def pages(source: Any, what: str) -> list[Page]:
    """Every way to read `source`, the likeliest first."""
    if not isinstance(source, str | os.PathLike):
        return _python(source, what)
    path = Path(source)
    try:
        with path.open("rb") as file:
            _check_size(path, os.fstat(file.fileno()).st_size)
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SofrSmileError(
            f"Cannot read {what} from {path}: {error.strerror}. Check the path."
        ) from None
    _check_size(path, len(data))
    if data.startswith(b"PK\x03\x04"):
        return worksheets(path, data, partial(_check_size, path))
    encoding = _encoding(data)
    if data.startswith(b"\xd0\xcf\x11\xe0") or "\0" in data[:4096].decode(encoding, "replace"):
        raise SofrSmileError(
            f"{path} is neither text nor an .xlsx workbook. Save it as one of them."
        )
    separators = "\t", ";", ",", "|", " "
    return [Page(str(path), partial(_text, path, data, encoding, s)) for s in separators]


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise SofrSmileError(
            f"{path} holds over {MAX_BYTES >> 20} MB, the most that is read. Keep only its "
            "SOFR rows."
        )


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:200]
    if head.count(0) > len(head) // 3:  # UTF-16 with no mark: every other byte of ASCII is zero
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), 2**20):
            decoder.decode(data[start : start + 2**20])
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def _text(path: Path, data: bytes, encoding: str, separator: str) -> Iterator[Line]:
    stream = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
    lines: Iterable[str] = stream
    if separator == " ":
        lines, separator = map(_spaces_to_tabs, stream), "\t"
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise SofrSmileError(f"{path}, line {number}: {error}. Mend or remove that line.") from None


def _spaces_to_tabs(line: str) -> str:
    """Split columns that are lined up by eye: at wide gaps if there are any, else at spaces."""
    if "\t" in line:
        return line
    joined = re.sub(r"(?i) (?=(comdty|curncy|bp)\b|%)", "\xa0", line.strip())
    return re.sub(" {2,}" if "  " in joined else " ", "\t", joined)


def _python(source: Any, what: str) -> list[Page]:
    """A DataFrame, a Series, a mapping to values or to columns, or a list of rows."""

    def page(kind: str, rows: Iterable[Iterable[object]], label: object = None) -> Page:
        lines = [(number, [to_text(value) for value in row]) for number, row in enumerate(rows, 1)]
        return Page(
            f"the {what} {type(source).__name__}", lambda: iter(lines), kind, to_text(label)
        )

    if hasattr(source, "itertuples"):
        # An index holds data unless it only numbers the rows, or repeats a column.
        index = source.index
        numbered = index.names == [None] and index.dtype.kind in "iu"
        frame = source if numbered or {*index.names} & {*source.columns} else source.reset_index()
        names = [_heading(name) if isinstance(name, tuple) else name for name in frame.columns]
        names = ["" if name == "index" else name for name in names]
        rows = list(_without_nan(frame).itertuples(index=False))
        unnamed = all(isinstance(name, int) or not name for name in names)
        across = str(source.columns.name)  # a pivot's name for its columns serves as a title
        titles = [["expiries across"]] if re.search("(?i)expir|^option", across) else []
        if unnamed:  # its headings, if it has any, are among its rows
            return [page("series", rows), page("frame", rows)]
        return [page("frame", [*titles, names, *rows])]
    if hasattr(source, "notna"):
        titles = [[f"indexed by {source.index.name}"]] if source.index.name else []
        return [page("series", [*titles, *_without_nan(source).items()], source.name)]
    if isinstance(source, Mapping):
        if source and all(
            hasattr(v, "__len__") and not isinstance(v, str) for v in source.values()
        ):
            if len({len(column) for column in source.values()}) > 1:
                raise SofrSmileError(f"The {what} columns differ in length. Make them equal.")
            columns = ([name, *column] for name, column in source.items())
            return [page("frame", zip(*columns, strict=True))]
        return [page("pairs", source.items())]
    if isinstance(source, Iterable) and not isinstance(source, bytes):
        rows = list(source)
        if rows and all(isinstance(row, Mapping) for row in rows):
            names = list({name: None for row in rows for name in row})
            return [page("frame", [names, *([row.get(name) for name in names] for row in rows)])]
        if all(isinstance(row, tuple | list) for row in rows):
            return [page("pairs", rows), page("frame", rows)]
    raise SofrSmileError(
        f"Cannot read {what} from a {type(source).__name__}. "
        "Give a path, a mapping, a list of rows or a pandas object."
    )


def _heading(levels: tuple[Any, ...]) -> Any:
    """Bloomberg's histories put a field under each ticker."""
    is_ticker = re.search(r"(?i) (curncy|comdty)$", str(levels[0]))
    return levels[0] if is_ticker else levels[-1] or levels[0]


def _without_nan(table: Any) -> Any:
    """To pandas, NaN means no value."""
    return table.astype(object).where(table.notna(), None)
