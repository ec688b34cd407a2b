"""The sheets of an .xlsx workbook as rows of text, as a person looking at them would read them.

openpyxl reads the cells. Its quick reader skips merged ranges, and it reports a workbook that is
silent on recalculation as asking for it, so those two are taken from the XML itself (ECMA-376).
"""

import datetime
import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...errors import SofrSmileError
from .cells import UNSAVED, Exact, Line, Page, is_number, to_text

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^>]*ref="([A-Z\d:]+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
# What a program stores for a formula that it cannot work out. Formatted as a date, 0 is midnight.
_PLACEHOLDERS = None, 0, "0", "", datetime.time()
# A workbook with one of these settings asks to be recalculated, or was saved without that.
_STALE = {*product(["fullCalcOnLoad"], ["1", "true"]), *product(["calcOnSave"], ["0", "false"])}

_Places = set[tuple[int, int]]  # each a cell's line and column


def worksheets(path: Path, data: bytes, check_size: Callable[[int], None]) -> list[Page]:
    """Every sheet. `check_size` is given the unpacked size before anything is unpacked."""
    try:
        import openpyxl
    except ImportError:
        raise SofrSmileError(
            f"{path} is a workbook, which needs the excel extra. Run: pip install openpyxl"
        ) from None
    load = partial(openpyxl.load_workbook, io.BytesIO(data), read_only=True)
    bounds = openpyxl.utils.range_boundaries

    def formulas_in(title: str) -> Iterator[tuple[int, int]]:
        for cell in (c for row in _rows(load()[title]) for c in row if c.data_type == "f"):
            # An array formula is stored once, with the range that it fills.
            left, top, right, last = bounds(getattr(cell.value, "ref", cell.coordinate))
            yield from ((n, i) for n in range(top, last + 1) for i in range(left - 1, right))

    def lines(sheet: Any, unverified: _Places) -> Iterator[Line]:
        with _as_workbook(path):
            xml = archive.read(links[ids[sheet.title]])
            formulas = {*formulas_in(sheet.title)} if _FORMULA.search(xml) else set()
            unverified |= formulas if is_stale else set()
            unsaved = _unsaved(sheet, formulas, is_stale, "calcChain" in links)
            merged = [bounds(area.decode()) for area in _MERGED.findall(xml)]
            yield from _lines(_rows(sheet), unsaved, merged)

    def page(sheet: Any, unverified: _Places) -> Page:
        name, hidden = f"{path} [{sheet.title}]", sheet.sheet_state != "visible"
        read = partial(lines, sheet, unverified)
        return Page(name, read, "workbook", sheet.title, hidden, unverified)

    with _as_workbook(path):
        archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(sum(entry.file_size for entry in archive.infolist()))
    with _as_workbook(path):
        part = _links(archive, "")["officeDocument"]
        book, links = ElementTree.fromstring(archive.read(part)), _links(archive, part)
        entries = book.iterfind(".//{*}sheet")
        ids = {e.get("name"): v for e in entries for key, v in e.items() if key.endswith("}id")}
        is_stale = any(_STALE & {*e.items()} for e in book.iterfind("{*}calcPr"))
        return [page(sheet, set()) for sheet in load(data_only=True).worksheets]


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, str]:
    """The files in the archive that `part` refers to, both by their ids and by their kinds."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        key: posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"]))[1:]
        for link in links
        for key in (link.attrib["Id"], posixpath.basename(link.attrib["Type"]))
    }


@contextmanager
def _as_workbook(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its XML parser raises
        raise SofrSmileError(
            f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some writers declare too few rows
    return sheet.iter_rows()


def _unsaved(sheet: Any, formulas: _Places, is_stale: bool, has_calc_chain: bool) -> _Places:
    """The formulas that were never worked out.

    A stored 0 counts as a result only if the workbook is not stale, and shows that it has been
    calculated: by Excel's record of the calculation, or by a formula with another value.
    """
    rows = enumerate(_rows(sheet), 1) if formulas else ()
    cells = {(n, i): cell for n, row in rows for i, cell in enumerate(row) if (n, i) in formulas}
    results = {at for at, cell in cells.items() if cell.value not in _PLACEHOLDERS}
    if not is_stale and (has_calc_chain or results):
        # A formula that gave empty text is saved with no value, and the type "str".
        results = {at for at, c in cells.items() if c.value is not None or c.data_type == "str"}
    return formulas - results


def _lines(rows: Iterable[Any], unsaved: _Places, merged: list[tuple[int, ...]]) -> Iterator[Line]:
    """Each row's text. A range merged down the page gives its value to every row of data in it.

    A row with no number of its own is a title, or just the lower half of a tall row.
    """
    covered, lacking = defaultdict(list), defaultdict(list)
    for left, top, right, last in merged:
        for row in range(top, last + 1):
            covered[row].append((left - 1, right, row > top))
    for row, column in unsaved:
        lacking[row].append(column)
    tops: dict[int, str] = {}
    for number, cells in enumerate(rows, 1):
        texts = list(map(_text, cells))
        for column in lacking.get(number, ()):
            texts += [""] * (column - len(texts))
            texts[column : column + 1] = [UNSAVED]
        is_data = number in covered and any(map(is_number, texts))
        for left, right, continues in covered.get(number, ()):
            texts += [""] * (right - len(texts))
            if not continues:
                tops[left] = texts[left]
            if is_data and tops.get(left):
                texts[left:right] = [tops[left], *["#MERGED!"] * (right - left - 1)]
        yield number, texts


def _text(cell: Any) -> str:
    if isinstance(cell.value, int | float):
        style = re.sub(r"[_*].|\[[^]]*]", "", cell.number_format or "")  # _% is only a space
        if "%" in style:
            scale = 100 if "%" in re.sub(r'"[^"]*"|\\.', "", style) else 1  # quoted, it is a label
            return Exact(f"{cell.value * scale:.15g}%")
    return to_text(cell.value)
