"""The market's date: given, or found in the folder's name or the tables. Never the clock's."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import QuantLib as ql

from ..core.dates import DateLike, to_date
from ..core.files import PathLike
from ..errors import SofrSmileError, warn
from .tables.cells import both_ways, date_within, is_real_date, read_dates, without_time
from .tables.header import Header, name_of
from .tables.sheet import Sheet
from .tables.table import InputTable, day_in

Days = dict[ql.Date, list[str]]
"""A table's dates, each with the ways in which it is written."""

_OF_THE_QUOTES = (
    "curve|market|mkt|quote|quoted|quotation|price|px|pricing|rates?|vols?|surface|data|close|"
    "closing|eod|cob|snap|snapshot|report|reporting|valuation|val|eval|evaluation|calc|mark|obs|"
    "observation|business|biz|trade|trd|trading|session|source|publication|asof|asat|utc|ny|et"
)
_MARKET_DATE = re.compile(
    f"({_OF_THE_QUOTES})*(date|dt|day|datetime|asof|asat|cob|eod|snapshot|valuation)"
    f"({_OF_THE_QUOTES})*"
)
# These may be a few days from the market's date, as when a file is made the next morning.
_STAMP = re.compile(
    rf"({_OF_THE_QUOTES}|run|file|load|download|export|last|updated?|settle(ment)?|ref(erence)?|base)*"
    f"(date|dt|time|timestamp|datetime|updated?|today)({_OF_THE_QUOTES})*"
)
_STAMP_SLACK_DAYS = 5


def find_date_column(table: InputTable) -> None:
    """Date a table by a column such as curve_date, unless that dates each row in its own way.

    It must hold one date, or be a history's, in which an instrument comes again on another day.
    """
    header, lines = table.header, table.days.get("", [])
    naming = [i for name, i in header.columns.items() if name not in table.layout.values]
    # A report may be of the day before, so its date is the last choice.
    names = sorted(enumerate(map(name_of, header.texts)), key=lambda pair: "report" in pair[1])
    for column, name in names:
        if "date" in header.columns or not _MARKET_DATE.fullmatch(name):
            continue
        rows = {
            (without_time(day), tuple(cells[i] for i in naming if i < len(cells)))
            for _, cells in lines
            if (day := day_in(cells, column))
        }
        if len({day for day, _ in rows}) == 1 or len({row for _, row in rows}) < len(rows):
            table.take_dates_from(column)


def find_date(
    date: DateLike | None,
    folder: PathLike | None,
    tables: Sequence[InputTable],
    day_first: bool | None,
) -> ql.Date:
    """The date of a single day's inputs."""
    named = {
        day: table.page.name
        for table in tables
        for text in (*table.titles, Path(table.page.name).name)
        if (day := date_within(text))
    }
    day = None if date is None else to_date(date, "The date")
    if day is None and folder is not None:
        day = date_within(Path(folder).resolve().name)
    if day is None:
        stated = {d: t.page.name for t in tables for d in days_of(t, day_first)} or named
        if len(stated) != 1:
            shown = ", ".join(f"{d.ISO()} in {name}" for d, name in list(stated.items())[:3])
            raise SofrSmileError(
                f"The inputs give {f'several dates ({shown})' if stated else 'no date'}. "
                "Give --date YYYY-MM-DD (date= in Python), or name the folder by its date."
            )
        (day,) = stated
    if others := [f"{name} says {other.ISO()}" for other, name in named.items() if other != day]:
        warn(f"The market's date is {day.ISO()}, but {' and '.join(others)}. Check which is right.")
    return day


def days_of(table: InputTable, day_first: bool | None, expected: ql.Date | None = None) -> Days:
    """The table's dates. If it has only one, the `expected` day can decide how that is written."""
    cells, days = table.date_cells(), defaultdict(list)
    if day_first is None and expected and len({without_time(cell.text) for cell in cells}) == 1:
        day_first = read_dates(cells, True)[cells[0]] == expected
    for cell, day in read_dates(cells, day_first).items():
        days[day].append(cell.text)
    return dict(days)


def sheet_of(table: InputTable, days: Days, day: ql.Date) -> Sheet:
    """The table's rows for one day."""
    if days and day not in days:
        first, last = min(days).ISO(), max(days).ISO()
        dated = first if first == last else f"from {first} to {last}, with none for this day"
        raise table.date_cells()[0].error(
            f"the quotes are dated {dated}, but the market's date is {day.ISO()}. "
            "Give that day's quotes, or change the date. If the column is not the quotes' date, "
            "rename it."
        )
    sheet = table.sheet(days.get(day, ()))
    for cell in (record["date"] for record in sheet.records if "date" in record):
        if cell.is_empty and len(days) > 1:
            raise cell.error("the date is blank, in a table of several days. Fill it in.")
        if not cell.is_empty and cell.text not in days.get(day, ()):
            raise cell.error(f"{cell.text!r} is not a date. Write it as YYYY-MM-DD.")
    _check_stamps(sheet, table.header, day)
    return sheet


def _check_stamps(sheet: Sheet, header: Header, day: ql.Date) -> None:
    """Note a column of time stamps, none of which is near the market's date."""
    for heading, cells in sheet.unused.items():
        text = header.text(cells[0].column)
        if text and not _STAMP.fullmatch(name_of(text)):  # a pandas index has no heading
            continue
        stamps = [*filter(is_real_date, {cell.text: cell for cell in cells}.values())]
        gaps = [own - day for cell in stamps for own in both_ways(cell)]
        if any(cell == cells[0] for _, cell in sheet.dates.get(cells[0].line, ())):
            # Under a heading such as Last Trade Date, one that is still to come is the contract's.
            gaps = [min(gap, 0) for gap in gaps]
        if gaps and min(map(abs, gaps)) > _STAMP_SLACK_DAYS:
            reason = f"it says {stamps[0].text}, but the market's date is {day.ISO()}. Check both"
            sheet.skip(stamps[0], reason, f"column {heading!r}")
