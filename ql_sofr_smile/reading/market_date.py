"""The market's date: given, or found in the folder's name or the tables. Never the clock's."""

from collections.abc import Sequence
from pathlib import Path

import QuantLib as ql

from ..core.dates import DateLike, to_date
from ..core.files import PathLike
from ..core.rows import LeftOut
from ..errors import SofrSmileError, warn
from .cells import date_within, read_dates
from .sheet import Sheet


def settle_date(
    date: DateLike | None, folder: PathLike | None, sheets: Sequence[Sheet], day_first: bool | None
) -> ql.Date:
    """The date. Tables with a column of dates keep only their rows of that day."""
    named = {
        day: sheet.name
        for sheet in sheets
        for text in (*sheet.titles, Path(sheet.name).name)
        if (day := date_within(text))
    }
    day = None if date is None else to_date(date, "The date")
    if day is None and folder is not None:
        day = date_within(Path(folder).resolve().name)
    if day is None:
        listed = {
            d: s.name for s in sheets for d in read_dates(s.cells("date"), day_first).values()
        }
        day = _only(listed or named)
    if others := [f"{name} says {other.ISO()}" for other, name in named.items() if other != day]:
        warn(f"The market's date is {day.ISO()}, but {' and '.join(others)}. Check which is right.")
    for sheet in sheets:
        _keep_day(sheet, day, day_first)
    return day


def _only(stated: dict[ql.Date, str]) -> ql.Date:
    if len(stated) != 1:
        shown = ", ".join(f"{day.ISO()} in {name}" for day, name in list(stated.items())[:3])
        raise SofrSmileError(
            f"The inputs give {f'several dates ({shown})' if stated else 'no date'}. "
            "Give --date YYYY-MM-DD (date= in Python), or name the folder by its date."
        )
    return next(iter(stated))


def _keep_day(sheet: Sheet, day: ql.Date, day_first: bool | None) -> None:
    cells = sheet.cells("date")
    if day_first is None and len({cell.text for cell in cells}) == 1:  # the day itself settles it
        day_first = read_dates(cells[:1], True)[cells[0]] == day
    dates = read_dates(cells, day_first)
    blank = [record["date"] for record in sheet.records if cells and record["date"].is_empty]
    if blank and len(set(dates.values())) > 1:
        raise blank[0].error("the date is blank, in a table of several days. Fill it in.")
    kept = [r for r in sheet.records if not cells or dates.get(r["date"], dates[cells[0]]) == day]
    if cells and not kept:
        raise cells[0].error(
            f"the quotes are dated {dates[cells[0]].ISO()}, but the market's date is {day.ISO()}. "
            "Give that day's file, or change the date."
        )
    if dropped := len(sheet.records) - len(kept):
        sheet.skipped.append(LeftOut(sheet.name, f"rows of other dates: {dropped}"))
    sheet.records = kept
