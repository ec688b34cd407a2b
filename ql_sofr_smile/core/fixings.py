"""SOFR fixings over an accrual period."""

import math
from fractions import Fraction

import QuantLib as ql

from ..errors import SofrSmileError, finite
from .dates import CALENDAR, today

_SOFR, _NULL = ql.Sofr(), ql.nullDouble()


def stored_rate(date: ql.Date) -> float | None:
    """The fixing that QuantLib holds. Its hasHistoricalFixing would leave a blank entry behind."""
    rate = _SOFR.pastFixing(date) if CALENDAR.isBusinessDay(date) else _NULL
    return None if rate == _NULL else rate


def last_fixing_date(end: ql.Date) -> ql.Date:
    """The date whose rate covers the last night of a period."""
    return CALENDAR.adjust(end - 1, ql.Preceding)


def is_fixed(end: ql.Date) -> bool:
    """Whether a period has no rate left to forecast."""
    last, now = last_fixing_date(end), today()
    return last < now or (last == now and stored_rate(now) is not None)


def past_rates(what: str, start: ql.Date, end: ql.Date, before: ql.Date) -> list[tuple[float, int]]:
    """The stored rate, and the nights that it covers in [start, end), of each date before `before`.

    A rate holds until the next business day, so a period that starts on a holiday or a weekend
    begins with the rate of the business day before.
    """
    dates = _fixing_dates(start, min(before, end))
    rates = [rate for rate in map(stored_rate, dates) if rate is not None]
    if len(rates) < len(dates):
        absent = missing(start, end, before)
        raise SofrSmileError(f"{what} needs the SOFR fixing of {_explain(absent)}")
    for date, rate in zip(dates, rates, strict=True):
        check_rate(rate, f"{what}: the SOFR fixing of {date.ISO()}")
    edges = [start, *dates[1:], min(CALENDAR.adjust(min(before, end)), end)]
    nights = [d.serialNumber() for d in edges]
    return [(rate, nights[i + 1] - nights[i]) for i, rate in enumerate(rates)]


def known_so_far(what: str, start: int, end: int) -> tuple[list[tuple[float, int]], int]:
    """A period's rates so far, with today's if it is stored; and where the curve takes over."""
    before = today() if stored_rate(today()) is None else today() + 1
    begun = start < before.serialNumber()
    rates = past_rates(what, ql.Date(start), ql.Date(end), before) if begun else []
    return rates, start + sum(nights for _, nights in rates)


def growth(rates: list[tuple[float, int]]) -> float:
    """What 1 compounds to over `past_rates`."""
    return math.prod(1 + rate * nights / 360 for rate, nights in rates)


def missing(start: ql.Date, end: ql.Date, before: ql.Date) -> list[ql.Date]:
    """The dates that `past_rates` would lack."""
    return [date for date in _fixing_dates(start, min(before, end)) if stored_rate(date) is None]


def _fixing_dates(start: ql.Date, stop: ql.Date) -> list[ql.Date]:
    first = CALENDAR.adjust(start, ql.Preceding)
    return [d for d in CALENDAR.businessDayList(first, stop) if d < stop] if first < stop else []


def _explain(missing: list[ql.Date]) -> str:
    first, now = missing[0], today()
    if len(missing) == 1 and not CALENDAR.isBusinessDay(now) and first == last_fixing_date(now):
        return (
            f"{first.ISO()}, which is not published until {CALENDAR.adjust(now).ISO()}: the "
            f"evaluation date {now.ISO()} is a weekend or holiday. Use a business day such as "
            f"{first.ISO()}, or add an estimate of that fixing."
        )
    is_only_late = stored_rate(CALENDAR.advance(first, -1, ql.Days)) is not None
    if is_only_late and first == CALENDAR.advance(now, -1, ql.Days):
        return (
            f"{first.ISO()}, which comes out at about 8:00 in New York today. Until then, give "
            "--carry-fixing (carry_fixing=True in read_market), exclude the contracts that are "
            "running, or call ql.Sofr().addFixing."
        )
    more = f" and {len(missing) - 1} more up to {missing[-1].ISO()}" if missing[1:] else ""
    return (
        f"{first.ISO()}{more}. Add what is missing to the fixings file, or call "
        "ql.Sofr().addFixing."
    )


def check_rate(rate: float, what: str) -> None:
    """Refuse a rate that can only be a percent taken for a decimal, or not a number."""
    if not -0.25 < rate < 0.25:
        raise SofrSmileError(f"{what} is {rate:g}, or {rate:.0%}. Check its units: 5.3% is 0.053.")


def to_rate(value: object, what: str) -> float:
    """A user's decimal rate as a checked float."""
    rate = finite(value, what)
    check_rate(rate, what)
    return rate


def settlement_rate(rates: list[tuple[float, int]], compounded: bool) -> Fraction:
    """The Act/360 rate over `past_rates`, in exact arithmetic so that ties round as CME's do."""
    interest = [Fraction(f"{rate:.12f}") * nights / 360 for rate, nights in rates]
    total = math.prod(1 + amount for amount in interest) - 1 if compounded else sum(interest)
    return Fraction(total) * 360 / sum(nights for _, nights in rates)
