"""The tables behind one day's market or many, each read once."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import QuantLib as ql

from ..core.dates import CALENDAR
from ..core.files import PathLike
from ..core.rows import LeftOut, Rows
from ..errors import SofrSmileError, warn
from ..market.market import Market, check_weekday
from ..market.quotes import Quote
from .curve_inputs import read_futures, read_ois
from .layouts import CAPS, CONVEXITIES, FIXINGS, FUTURES, OIS, OPTIONS, SWAPTIONS
from .market_date import Days, find_date_column, sheet_of
from .option_inputs import dated, read_convexities, read_options
from .tables.sheet import Sheet
from .tables.table import InputTable, read_table
from .volatility_inputs import read_volatilities

LAYOUTS = {
    layout.what: layout for layout in (FUTURES, OIS, FIXINGS, CAPS, OPTIONS, SWAPTIONS, CONVEXITIES)
}
# Each of these makes a market alone. A history takes its days from the first that it has.
MAIN_INPUTS = ("futures", "ois", "convexities")
_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx", ".xls")


class Inputs:
    """A folder's tables, with those that are `given` in their place.

    `tables` has those that belong to a day, and `fixings` the one that all days share.
    """

    def __init__(
        self,
        folder: PathLike | None,
        given: Mapping[str, Any],
        day_first: bool | None,
        product: str | None,
    ) -> None:
        sources = {name: source for name, source in given.items() if source is not None}
        self.day_first, self._product = day_first, product
        self.unread: list[LeftOut] = []
        if folder is not None:
            found, others = files_in(folder)
            sources = found | sources
            named = {
                Path(s).resolve() for s in sources.values() if isinstance(s, str | os.PathLike)
            }
            reason = "not read; to use it, rename it or name it with its flag"
            self.unread = [LeftOut(p.name, reason) for p in others if p.resolve() not in named]
        if not sources.keys() & {*MAIN_INPUTS}:
            where = f"{folder} has no futures.csv" if folder else "No futures are given"
            raise SofrSmileError(
                f"{where}, and a curve needs futures or swaps. Add futures.csv or ois.csv, or name "
                "one with --futures or --ois (futures= or ois= in Python)."
            )
        self._quotes: list[Quote] = []
        self.tables: dict[str, InputTable] = {}
        for name in (name for name in LAYOUTS if name in sources):
            source = sources[name]
            is_listed = name != "futures" and isinstance(source, list | tuple | dict)
            if is_listed and all(isinstance(quote, Quote) for quote in source):
                self._quotes += source
            else:
                self.tables[name] = read_table(source, LAYOUTS[name])
        self._names = {name: table.page.name for name, table in self.tables.items()}
        self.fixings = self.tables.pop("fixings", None)
        for table in self.tables.values():
            find_date_column(table)

    def market(
        self,
        day: ql.Date,
        days: Mapping[str, Days],
        fixings: Mapping[ql.Date, float],
        skipped: list[LeftOut],
    ) -> Market:
        """One day's market, given each table's dates. What gives no quote joins `skipped`."""
        check_weekday(day)
        readers: dict[str, Callable[[Sheet, ql.Date], None]] = {
            "futures": partial(read_futures, day_first=self.day_first, product=self._product),
            "ois": read_ois,
            "caps": read_volatilities,
            "swaptions": read_volatilities,
            "options": partial(read_options, day_first=self.day_first),
            "convexities": partial(read_convexities, product=self._product),
        }
        quotes, found = [dated(quote, day) for quote in self._quotes], {}
        for name, table in self.tables.items():
            readers[name](sheet := sheet_of(table, days[name], day), day)
            if not sheet.quotes:
                raise SofrSmileError(
                    f"{sheet.name} holds no {name} with a value for {day.ISO()}. Check it, or "
                    "leave that input out."
                )
            found[name] = sheet.quotes
            skipped += sheet.skipped
        futures, ois = found.pop("futures", {}), found.pop("ois", {})
        quotes += [quote for named in found.values() for quote in named.values()]
        return Market(day, futures, ois, fixings, quotes, Rows(skipped), self._names)


def carried(fixings: Mapping[ql.Date, float], day: ql.Date) -> Mapping[ql.Date, float]:
    """The fixings, with the last repeated if only the one that is due on `day` is missing."""
    due = CALENDAR.advance(day, -1, ql.Days)
    last = CALENDAR.advance(due, -1, ql.Days)
    if due in fixings or last not in fixings:
        return fixings
    warn(
        f"The SOFR fixing of {due.ISO()} is not out, so that of {last.ISO()}, "
        f"{fixings[last]:.2%}, is carried in its place."
    )
    return {**fixings, due: fixings[last]}


def files_in(folder: PathLike) -> tuple[dict[str, Path], list[Path]]:
    """A folder's inputs by name, in any letter case, and its other tables."""
    if not Path(folder).is_dir():
        raise SofrSmileError(
            f"{folder} is not a folder. Give the folder that holds futures.csv, or name a single "
            "file with --futures (futures= in Python)."
        )
    found: dict[str, Path] = {}
    others = []
    for path in sorted(Path(folder).iterdir()):
        name = path.stem.lower()
        if path.suffix.lower() not in _SUFFIXES or name.startswith((".", "~", "readme", "license")):
            continue
        if name in found:
            raise SofrSmileError(f"{folder} has both {found[name].name} and {path.name}. Keep one.")
        if name in (*LAYOUTS, "positions"):
            found[name] = path
        else:
            others.append(path)
    return found, others
