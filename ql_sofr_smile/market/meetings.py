"""The FOMC's decision dates."""

from collections.abc import Iterable

import QuantLib as ql

from ..core.dates import CALENDAR, DateLike, to_date
from ..errors import SofrSmileError

# The last day of each scheduled meeting, from the Federal Reserve Board's calendars
# (federalreserve.gov/monetarypolicy/fomccalendars.htm). The meeting of 2020-03-18 was scheduled
# and then cancelled; it stays, since markets priced it until the unscheduled cut of 2020-03-15.
_DECISIONS = {
    2018: "01-31 03-21 05-02 06-13 08-01 09-26 11-08 12-19",
    2019: "01-30 03-20 05-01 06-19 07-31 09-18 10-30 12-11",
    2020: "01-29 03-18 04-29 06-10 07-29 09-16 11-05 12-16",
    2021: "01-27 03-17 04-28 06-16 07-28 09-22 11-03 12-15",
    2022: "01-26 03-16 05-04 06-15 07-27 09-21 11-02 12-14",
    2023: "02-01 03-22 05-03 06-14 07-26 09-20 11-01 12-13",
    2024: "01-31 03-20 05-01 06-12 07-31 09-18 11-07 12-18",
    2025: "01-29 03-19 05-07 06-18 07-30 09-17 10-29 12-10",
    2026: "01-28 03-18 04-29 06-17 07-29 09-16 10-28 12-09",
    2027: "01-27 03-17 04-28 06-09 07-28 09-15 10-27 12-08",
    2028: "01-26",
}
_SCHEDULED = [to_date(f"{y}-{day}") for y, days in _DECISIONS.items() for day in days.split()]


def fomc_meetings() -> list[ql.Date]:
    """The FOMC's scheduled decision dates, from 2018 to the last that the Fed had published.

    Returns
    -------
    list of ql.Date
        The last day of each meeting, in order. SOFR moves on the next business day. The list is a
        copy, so you can add an unscheduled meeting and pass it as `meetings`.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> [day.ISO() for day in qs.fomc_meetings() if day.year() == 2025][:3]
    ['2025-01-29', '2025-03-19', '2025-05-07']
    """
    return list(_SCHEDULED)


def to_meetings(meetings: Iterable[DateLike] | None) -> tuple[ql.Date, ...]:
    """A user's decision dates in order, or by default the scheduled ones."""
    if isinstance(meetings, DateLike) or not isinstance(meetings, Iterable | None):
        raise SofrSmileError(f"meetings is {meetings!r}. Give a list of decision dates.")
    given = fomc_meetings() if meetings is None else meetings
    # Two decisions before one business day make one step, which goes under the later's date.
    dates = sorted(to_date(date, "A meeting date") for date in given)
    return tuple({effective(date).serialNumber(): date for date in dates}.values())


def effective(decision: ql.Date) -> ql.Date:
    """The first day whose SOFR feels a decision: the next business day."""
    return CALENDAR.advance(decision, 1, ql.Days)
