"""`read_history`: a market for each of many days."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import QuantLib as ql

from ..core.dates import DateLike, to_date
from ..core.files import PathLike
from ..core.rows import LeftOut, Rows
from ..errors import SofrSmileError, warn
from ..market.activation import LONGEST_PERIOD_DAYS
from ..market.market import Market
from .curve_inputs import read_fixings
from .inputs import LAYOUTS, MAIN_INPUTS, Inputs, carried, files_in
from .market import read_day
from .market_date import days_of
from .tables.cells import date_within
from .tables.sheet import listed, report_skipped


@dataclass(frozen=True)
class FailedDay:
    """A day that gave no result, and why."""

    date: ql.Date
    reason: str


class Markets(list[Market]):
    """Markets in order of date. `failed` has the days that could not be read."""

    failed: Rows[FailedDay] = Rows()


def read_history(
    folder: PathLike | None = None,
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
    futures: Any = None,
    ois: Any = None,
    fixings: Any = None,
    caps: Any = None,
    options: Any = None,
    swaptions: Any = None,
    convexities: Any = None,
    day_first: bool | None = None,
    product: str | None = None,
    carry_fixing: bool = False,
) -> Markets:
    """Read a market for each day that has futures, or else each that has OIS or convexities.

    Parameters
    ----------
    folder
        Holds the files of `read_market`, each with a column of dates; or a folder for each day,
        named by its date.
    start, end
        The first and last dates to read, inclusive. By default every day is read.
    futures, ois, fixings, caps, options, swaptions, convexities
        Each replaces the folder's file. The forms and units are those of `read_market`.
    day_first, product, carry_fixing
        As in `read_market`.

    Returns
    -------
    list of Market
        The markets in order of date, each with a year of fixings. The list also has `failed`, with
        the `date` and `reason` of each day that could not be read, and one warning counts them. A
        day fails if any dated input lacks it, so that every day is fitted to the same kinds of
        quote.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> prices = {"date": ["2025-01-02", "2025-01-03"], "SFRH5 Comdty": [95.8, 95.79]}
    >>> [(market.date.ISO(), market.futures) for market in qs.read_history(futures=prices)]
    [('2025-01-02', {'SR3H25': 95.8}), ('2025-01-03', {'SR3H25': 95.79})]
    """
    sources = futures, ois, fixings, caps, options, swaptions, convexities
    given = dict(zip(LAYOUTS, sources, strict=True))
    first = ql.Date.minDate() if start is None else to_date(start, "The first date")
    last = ql.Date.maxDate() if end is None else to_date(end, "The last date")
    readers = []
    found = {} if folder is None else files_in(folder)[0]
    if folder is not None and futures is None and "futures" not in found:
        read = partial(read_day, day_first=day_first, product=product, carry_fixing=carry_fixing)
        readers = list(_folders(Path(folder), read, given))
    if not readers and (
        folder is None or any(found.get(n, given[n]) is not None for n in MAIN_INPUTS)
    ):
        readers = list(_readers(Inputs(folder, given, day_first, product), last, carry_fixing))
    wanted = sorted((pair for pair in readers if first <= pair[0] <= last), key=lambda p: p[0])
    if not wanted:
        raise SofrSmileError(
            f"{folder or 'The input'} has no futures for those dates. Give futures a column of "
            "dates, or put each day in a folder named by its date; and check the first and last."
        )
    return _read_all(wanted)


def _folders(
    folder: Path, read: Callable[..., Market], given: dict[str, Any]
) -> Iterable[tuple[ql.Date, "partial[Market]"]]:
    """Each dated folder, with the function that reads it. They may share a file of fixings."""
    shared, undated = files_in(folder)[0].get("fixings"), []

    def read_folder(path: Path, day: ql.Date) -> Market:
        lacks = given["fixings"] is None and "fixings" not in files_in(path)[0]
        return read(path, day, given | {"fixings": shared} if lacks else given)

    for path in sorted(p for p in folder.iterdir() if p.is_dir() and p.name[0] not in "._"):
        if day := date_within(path.name.replace("_", "-")):
            yield day, partial(read_folder, path, day)
        else:
            undated.append(LeftOut(path.name, "not read; to use it, name it YYYY-MM-DD"))
    report_skipped(undated)


def _readers(
    inputs: Inputs, last: ql.Date, carry_fixing: bool
) -> Iterable[tuple[ql.Date, "partial[Market]"]]:
    """Each day of the futures' table, with the function that reads it."""
    for table in inputs.tables.values():
        table.localise_faults()
    days = {name: days_of(table, inputs.day_first) for name, table in inputs.tables.items()}
    if undated := [inputs.tables[name].page.name for name in days if not days[name]]:
        raise SofrSmileError(f"{undated[0]} has no dates. Add a column headed date, or remove it.")
    try:
        whole = sorted(read_fixings(inputs.fixings, last, inputs.day_first, inputs.unread).items())
    except SofrSmileError:
        whole = None  # each day reads its own, so that those before the fault still run
    report_skipped(inputs.unread)

    def read(day: ql.Date) -> Market:
        known = whole or sorted(read_fixings(inputs.fixings, day, inputs.day_first, []).items())
        span = (bisect_left(known, (d,)) for d in (day - LONGEST_PERIOD_DAYS, day))
        recent = dict(known[slice(*span)])
        return inputs.market(day, days, carried(recent, day) if carry_fixing else recent, [])

    main = next((days[name] for name in MAIN_INPUTS if name in days), {})
    return [(day, partial(read, day)) for day in main]


def _read_all(readers: Iterable[tuple[ql.Date, Callable[[], Market]]]) -> Markets:
    markets, failed = Markets(), []
    for day, read in readers:
        try:
            markets.append(read())
        except SofrSmileError as error:
            failed.append(FailedDay(day, str(error)))
    markets.failed = Rows(failed)
    if failed:
        warn(f"{len(failed)} days cannot be read, from {failed[0].date.ISO()}: {failed[0].reason}")
    if gaps := [market for market in markets if market.skipped]:
        skipped = dict.fromkeys(entry for market in gaps for entry in market.skipped)
        warn(
            f"Rows or columns are skipped on {len(gaps)} days, from {gaps[0].date.ISO()}: "
            f"{listed(skipped, 1)}. Each market lists its own in skipped."
        )
    return markets
