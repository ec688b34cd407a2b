"""`read_market`: a day's inputs, from a folder, files or Python objects."""

import os
from collections.abc import Sized
from pathlib import Path
from typing import Any

from ..core.dates import DateLike
from ..core.files import PathLike
from ..core.rows import LeftOut, Rows
from ..errors import SofrSmileError
from ..market.market import Market, check_weekday
from ..market.quotes import Quote
from . import layouts
from .curve_inputs import read_fixings, read_futures, read_ois
from .market_date import settle_date
from .option_inputs import read_options, read_volatilities
from .sheet import Sheet, read_sheet, report_skipped

SAMPLE = Path(__file__).parent / "sample"
LAYOUTS = {
    layout.what: layout
    for layout in (
        layouts.FUTURES,
        layouts.OIS,
        layouts.FIXINGS,
        layouts.CAPS,
        layouts.OPTIONS,
        layouts.SWAPTIONS,
    )
}
_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx", ".xls")


def read_market(
    folder: PathLike | None = None,
    *,
    date: DateLike | None = None,
    futures: Any = None,
    ois: Any = None,
    fixings: Any = None,
    caps: Any = None,
    options: Any = None,
    swaptions: Any = None,
    day_first: bool | None = None,
) -> Market:
    """Read one day's quotes. With no folder and no inputs, it reads the made-up sample.

    Rows that hold no value are listed in the result's `skipped`, with a warning. Nothing in
    QuantLib changes.

    Parameters
    ----------
    folder
        Holds futures.csv and, optionally, ois, fixings, caps, options and swaptions files.
    date
        By default from the folder's name or the files; never from the clock.
    futures, ois, fixings, caps, options, swaptions
        Each replaces the folder's file: a path, a mapping, a list of rows or a pandas object. Rates
        in a mapping are decimals. The last three also take lists of quote objects.
    day_first
        Settles dates such as 03/04/2024 where the file itself does not.

    Examples
    --------
    >>> market = read_market(date="2025-01-02", futures={"SFRH5 Comdty": 95.8}, ois={"24m": 0.041})
    >>> [contract.symbol for contract in market.futures], market.ois
    (['SR3H25'], {'2Y': 0.041})
    """
    given = zip(LAYOUTS, (futures, ois, fixings, caps, options, swaptions), strict=True)
    sources = {name: source for name, source in given if source is not None}
    if folder is None and not sources:
        folder = SAMPLE
    skipped: list[LeftOut] = []
    if folder is not None:
        found, others = files_in(folder)
        sources = {name: found[name] for name in LAYOUTS if name in found} | sources
        named = {Path(s).resolve() for s in sources.values() if isinstance(s, str | os.PathLike)}
        reason = "not read; to use it, rename it or name it with its flag"
        skipped += [LeftOut(path.name, reason) for path in others if path.resolve() not in named]
    if "futures" not in sources:
        where = f"{folder} has no futures.csv" if folder else "No futures are given"
        raise SofrSmileError(
            f"{where}. Add that file, or name one with --futures (futures= in Python)."
        )

    quotes: list[Quote] = []
    sheets: dict[str, Sheet] = {}
    for name in (name for name in LAYOUTS if name in sources):
        source = sources[name]
        is_listed = name != "futures" and isinstance(source, list | tuple | dict)
        if is_listed and all(isinstance(quote, Quote) for quote in source):
            quotes += source
        else:
            sheets[name] = read_sheet(source, LAYOUTS[name])
    day = settle_date(
        date, folder, [s for name, s in sheets.items() if name != "fixings"], day_first
    )
    check_weekday(day)

    tables: dict[str, Any] = {}
    values: Sized
    for name, sheet in sheets.items():
        if name == "futures":
            tables[name] = values = read_futures(sheet, day)
        elif name == "ois":
            tables[name] = values = read_ois(sheet)
        elif name == "fixings":
            tables[name] = read_fixings(sheet, day, day_first)
            values = sheet.cells("rate")
        elif name == "options":
            quotes += (values := read_options(sheet, day, day_first))
        else:
            quotes += (values := read_volatilities(sheet, swaptions=name == "swaptions"))
        if not values:
            raise SofrSmileError(
                f"{sheet.name} holds no {name} with a value. Check it, or leave that input out."
            )
        skipped += sheet.skipped
    report_skipped(skipped)
    names = {name: sheet.name for name, sheet in sheets.items()}
    return Market(day, **tables, option_quotes=tuple(quotes), skipped=Rows(skipped), sources=names)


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
