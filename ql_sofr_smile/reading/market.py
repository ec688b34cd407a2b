"""`read_market`: a day's inputs, from a folder, files or Python objects."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import QuantLib as ql

from ..core.dates import DateLike
from ..core.files import PathLike
from ..core.rows import LeftOut
from ..market.market import Market
from . import layouts
from .curve_inputs import read_fixings
from .inputs import LAYOUTS, Inputs, carried
from .market_date import days_of, find_date
from .tables.cells import read_dates
from .tables.sheet import report_skipped
from .tables.table import read_table

SAMPLE = Path(__file__).parent / "sample"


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
    convexities: Any = None,
    day_first: bool | None = None,
    product: str | None = None,
    carry_fixing: bool = False,
) -> Market:
    """Read one day's quotes. With no folder and no inputs, it reads the made-up sample.

    Rows with no usable value, and columns that are not used, are listed in the result's `skipped`,
    with one warning. A column headed by a term that changes a row, such as a forward start, stops
    the read. Nothing in QuantLib changes.

    Parameters
    ----------
    folder
        Holds a file for each input, named as in futures.csv. It needs at least one of futures, ois
        and convexities.
    date
        The market's date. By default it comes from the folder's name or the files, and never from
        the clock.
    futures, ois, fixings
        Each replaces the folder's file, and may be a path, a mapping, a list of rows or a pandas
        object. Futures are prices, such as 95.8. Rates in a mapping are decimals; a table states
        its unit in the heading, as in rate_pct.
    caps, options, swaptions, convexities
        The same, or a list of quote objects. Listed options are priced in points, so 12.5 bp is
        0.125. Convexities in a mapping are decimals, so 5.1 bp is 0.00051.
    day_first
        True reads 03/04/2024 as 3 April and False as 4 March, where the file does not show which.
    product
        "SR1" or "SR3", for futures that are named only by their month.
    carry_fixing
        If yesterday's fixing is not yet out, repeat the one before it, with a warning.

    Returns
    -------
    Market
        The quotes, with every rate, volatility and convexity as a decimal.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> market = qs.read_market(
    ...     date="2025-01-02",
    ...     futures={"SFRH5 Comdty": 95.8},
    ...     ois={"24m": 0.041},
    ...     convexities={"contract": ["SR3H8"], "convexity_bp": [5.1]},
    ... )
    >>> market.futures, market.ois
    ({'SR3H25': 95.8}, {'2Y': 0.041})
    >>> [(quote.contract, quote.convexity) for quote in market.option_quotes]
    [('SR3H28', 0.00051)]
    """
    sources = futures, ois, fixings, caps, options, swaptions, convexities
    given = dict(zip(LAYOUTS, sources, strict=True))
    if folder is None and all(source is None for source in given.values()):
        folder = SAMPLE
    market = read_day(folder, date, given, day_first, product, carry_fixing)
    report_skipped(market.skipped)
    return market


def read_day(
    folder: PathLike | None,
    date: DateLike | None,
    given: Mapping[str, Any],
    day_first: bool | None,
    product: str | None,
    carry_fixing: bool,
) -> Market:
    """`read_market` without its warning of what was skipped, which a history gives only once."""
    inputs = Inputs(folder, given, day_first, product)
    day = find_date(date, folder, list(inputs.tables.values()), day_first)
    days = {name: days_of(table, day_first, day) for name, table in inputs.tables.items()}
    skipped = list(inputs.unread)
    for name, table in inputs.tables.items():
        if others := len(days[name]) - (day in days[name]):
            skipped.append(LeftOut(table.page.name, f"rows of other dates: {others} days"))
    known = read_fixings(inputs.fixings, day, day_first, skipped)
    return inputs.market(day, days, carried(known, day) if carry_fixing else known, skipped)


def read_meetings(source: Any, day_first: bool | None = None) -> list[ql.Date]:
    """Decision dates, one to a row."""
    sheet = read_table(source, layouts.MEETINGS).sheet()
    report_skipped(sheet.skipped)
    return list(read_dates(sheet.cells("date"), day_first).values())
