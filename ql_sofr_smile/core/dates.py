"""Dates, tenors and the model's clock."""

import copyreg
import datetime
import re
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeAlias, TypeVar, cast

import QuantLib as ql

from ..errors import SofrSmileError, finite

CALENDAR = ql.UnitedStates(ql.UnitedStates.SOFR)

DateLike: TypeAlias = ql.Date | datetime.date | str
TenorLike: TypeAlias = ql.Period | str
_Function = TypeVar("_Function", bound=Callable[..., Any])

_SETTINGS = ql.Settings.instance()
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()
_UNITS = {"D": ql.Days, "W": ql.Weeks, "M": ql.Months, "Y": ql.Years}
_TENOR_PART = re.compile(
    r"(\d+(?:\.\d+)?) *(D(?:AYS?)?|W(?:KS?|EEKS?)?|M(?:ONTHS?|OS?|THS?)?|Y(?:RS?|EARS?)?) *"
)


# QuantLib's dates cannot be pickled or copied as they come, and every result holds some.
copyreg.pickle(ql.Date, lambda date: (ql.Date, (date.serialNumber(),) if date else ()))


def today() -> ql.Date:
    """QuantLib's evaluation date."""
    return _SETTINGS.evaluationDate


def today_serial() -> int:
    """Its serial number, which is quicker than a date to compare and subtract."""
    return _SETTINGS.evaluationDate.serialNumber()


def cached_dates(function: _Function) -> _Function:
    """Keep a function's results, but only while the user leaves the calendar's holidays alone."""
    if not hasattr(CALENDAR, "addedHolidays"):  # before 1.43, QuantLib does not show such changes
        return cast(_Function, lru_cache(maxsize=1024)(function))
    cached = lru_cache(maxsize=1024)(lambda _added, _removed, *arguments: function(*arguments))

    @wraps(function)
    def with_holidays(*arguments: Any) -> Any:
        return cached(CALENDAR.addedHolidays(), CALENDAR.removedHolidays(), *arguments)

    return cast(_Function, with_holidays)


def to_date(value: DateLike, what: str = "The date") -> ql.Date:
    """A QuantLib date from itself, a Python date or ISO text."""
    try:
        if isinstance(value, ql.Date) and value.serialNumber():
            return value
        day = datetime.date.fromisoformat(value.strip()) if isinstance(value, str) else value
        return ql.Date(day.toordinal() - _SERIAL_ZERO)
    except (AttributeError, OverflowError, RuntimeError, TypeError, ValueError):
        raise SofrSmileError(
            f"{what} is {value!r}. Write it as YYYY-MM-DD, or in Python give a date object."
        ) from None


def to_tenor(value: TenorLike, what: str = "The tenor") -> str:
    """A tenor in its shortest spelling.

    >>> [to_tenor(text) for text in ("12m", "1y 6m", "2.5 years", "14D")]
    ['1Y', '18M', '30M', '14D']
    """
    text = str(value).strip().upper()
    parts = [] if _TENOR_PART.sub("", text) else _TENOR_PART.findall(text)
    units = [unit[0] for _, unit in parts]
    count, unit = 0.0, "M"
    if units in (["M"], ["Y"], ["Y", "M"]):  # but 5Y5Y is a forward swap, not 10Y
        count = sum(float(number) * (12 if name[0] == "Y" else 1) for number, name in parts)
        if count % 12 == 0:
            count, unit = count / 12, "Y"
    elif len(parts) == 1:
        count, unit = float(parts[0][0]), units.pop()
    if count < 1 or count % 1 or count > (100 if unit == "Y" else 1200):
        raise SofrSmileError(f"{what} is {value!r}. Give one such as 1W, 18M or 5Y, up to 100Y.")
    return f"{count:.0f}{unit}"


def period(tenor: str) -> ql.Period:
    """The QuantLib period of a tenor from `to_tenor`."""
    return ql.Period(int(tenor[:-1]), _UNITS[tenor[-1]])


def is_tenor(value: DateLike | TenorLike) -> bool:
    """Whether something that may be a date or a tenor is meant as a tenor."""
    return isinstance(value, ql.Period) or (isinstance(value, str) and value.strip()[-1:].isalpha())


def years(date: ql.Date) -> float:
    """Model time: Act/365 Fixed from the evaluation date."""
    return (date.serialNumber() - today_serial()) / 365


def to_time(value: DateLike | float, what: str) -> float:
    """Model time from a date, or from a number that already is one."""
    if isinstance(value, DateLike):
        return years(to_date(value, what))
    return finite(value, what)
