"""CME options on three-month SOFR futures."""

import copy
import re
from itertools import count
from typing import NamedTuple

import QuantLib as ql

from ..core.dates import CALENDAR, DateLike, cached_dates, to_date, today_serial
from ..core.period import Period
from ..errors import SofrSmileError
from .contract import MONTH_AND_YEAR, MONTH_CODES, SofrContract, check_price, period_of
from .option import Option, engine_of, valuations

# Years from the standard option's future to the mid-curve's, by CME's and Bloomberg's roots.
_YEARS_OUT = {"SR3": 0, "SFR": 0, "S0": 1, "0Q": 1} | {
    root: n for n in range(2, 6) for root in (f"S{n}", f"{n}Q")
}
_CODE = re.compile(f"({'|'.join(_YEARS_OUT)}){MONTH_AND_YEAR}")
_STANDARD = re.compile("SR3|SFR")
_LISTED_YEARS = 5  # CME lists options for 16 quarters


class Series(NamedTuple):
    """The options of one expiry on one future. `expiry` is a serial number."""

    code: str
    expiry: int
    period: Period


def is_mid_curve(expiry: int, start: int) -> bool:
    """Whether an option's future starts about a year or more after it, given serial numbers."""
    return start - expiry > 300


@cached_dates
def series_of(code: str, expiry: int | None, now: int) -> Series:
    """What a code, and any expiry of its own, mean on the date with serial number `now`."""
    # With an expiry, the code only names the future, which may be listed further out than options.
    named = expiry is not None and _STANDARD.match(code.strip().upper())
    if named and (future := SofrContract.parse(code, ql.Date(now))).is_quarterly:
        code = future.symbol
    spelling, listed, future = option_terms(code, now)
    if expiry is None or expiry == listed.serialNumber():
        return Series(spelling, listed.serialNumber(), period_of(future))
    if ql.Date(expiry) > future.start:
        raise SofrSmileError(
            f"An option on {future.symbol} expiring on {ql.Date(expiry).ISO()} is not covered. "
            "Give an expiry no later than the start of the future's period."
        )
    return Series(f"{future.symbol} {ql.Date(expiry).ISO()}", expiry, period_of(future))


@cached_dates
def option_terms(code: str, now: int) -> tuple[str, ql.Date, SofrContract]:
    """An option code's standard spelling, expiry and future, on the date with serial `now`."""
    match = _CODE.fullmatch(code.strip().upper())
    if not match:
        raise SofrSmileError(
            f"{code!r} is an unknown option. Write SR3, or S0 or S2 to S5 for a mid-curve, then "
            "the option's month code and year, as in SR3V25 or S2H26. For a weekly, name its "
            "future and give the expiry."
        )
    years_out, month, digits = _YEARS_OUT[match[1]], MONTH_CODES.index(match[2]) + 1, match[3]

    def expiry(year: int) -> ql.Date:
        friday = ql.Date.nthWeekday(3, ql.Wednesday, month, year) - 5
        return CALENDAR.adjust(friday, ql.Preceding)

    year = 2000 + int(digits[-2:])
    if len(digits) == 1:
        year = next(y for y in count(2010 + int(digits), 10) if expiry(y).serialNumber() >= now)
        year -= 10 * (expiry(year).serialNumber() > now + 365 * _LISTED_YEARS)
    root = next(name for name, out in _YEARS_OUT.items() if out == years_out)
    future = SofrContract("SR3", month + -month % 3, year + years_out)
    return f"{root}{match[2]}{year % 100:02}", expiry(year), future


def check_option_type(option_type: object, code: str) -> None:
    """Refuse anything but a call or a put."""
    if isinstance(option_type, bool) or option_type not in (ql.Option.Call, ql.Option.Put):
        raise SofrSmileError(
            f"{code}: the type is {option_type!r}. Give ql.Option.Call or ql.Option.Put."
        )


class SofrFutureOption(Option):
    """An option on an SR3 future, with the premium paid up front. Values are in price points.

    A listed option expires on the Friday before the third Wednesday of its month, or on the
    business day before if that Friday is a holiday.

    Parameters
    ----------
    code
        A quarterly or serial option (SR3Z25, SR3V25) or a mid-curve (S0H26, S2H26 to S5H26).
    option_type
        `ql.Option.Call` or `ql.Option.Put`, on the futures price.
    strike
        A price, such as 96.25.
    expiry
        Any other expiry on the same future. A weekly is its quarterly future with its expiry.
    american
        False for European exercise.
    future_price
        The underlying's price. By default the model's, from its curve. `risk` moves a given
        price by as much as it moves the future's.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())
    >>> model = qs.SmileHullWhite(curve, mean_reversion=0.03, volatility=0.01, smile=20)
    >>> option = qs.SofrFutureOption("S2H26", ql.Option.Call, 96.5)
    >>> option.expiry.ISO(), option.underlying.symbol
    ('2026-03-13', 'SR3H28')
    >>> option.setPricingEngine(qs.FutureOptionEngine(model))
    >>> print(f"{option.NPV():.3f} points, delta {option.delta():.2f}")
    0.203 points, delta 0.30
    """

    _engine_name = "FutureOptionEngine"

    def __init__(
        self,
        code: str,
        option_type: int,
        strike: float,
        *,
        expiry: DateLike | None = None,
        american: bool = True,
        future_price: float | None = None,
    ) -> None:
        self._name(code, None if expiry is None else to_date(expiry, "The expiry").serialNumber())
        check_option_type(option_type, self.code)
        self.option_type, self.american = option_type, american
        self.strike = check_price(strike, f"The strike of {self.code}")
        self.future_price = future_price

    @property
    def code(self) -> str:
        """The option's code. Setting it also sets the expiry and the underlying."""
        return self._code

    @code.setter
    def code(self, code: str) -> None:
        self._name(code, None)

    def _name(self, code: str, expiry: int | None) -> None:
        series = series_of(str(code), expiry, today_serial())
        self._code, self.expiry = series.code, ql.Date(series.expiry)
        self.underlying = SofrContract.parse(series.period.name)

    def delta(self) -> float:
        """The change in value per point of the underlying's price, with discounting held still."""
        price, bump = 100 * (1 - self._valuation().strip.at_the_money), 0.02
        up, down = copy.copy(self), copy.copy(self)
        up.future_price, down.future_price = price + bump, price - bump
        high, low = valuations(engine_of(self), [up, down])
        return (high.value - low.value) / (2 * bump)

    def implied_volatility(self) -> float:
        """The normal volatility of the futures rate, as a decimal, up to expiry.

        As the market does, it takes the futures price as the forward. Early exercise is left out
        of the value, so the American and the European have the same volatility.
        """
        return super().implied_volatility()

    def _last_day(self) -> ql.Date:
        return self.expiry

    def __str__(self) -> str:
        return (
            f"{self.code} {self.strike:g} {'call' if self.option_type == ql.Option.Call else 'put'}"
        )
