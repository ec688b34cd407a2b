"""The terms of CME's one-month (SR1) and three-month (SR3) SOFR futures."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import count, islice
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import QuantLib as ql

from ..core import fixings
from ..core.dates import DateLike, to_date, today_serial
from ..core.period import Period
from ..errors import SofrSmileError, finite, warn
from ..numerics.futures import Payoff

MONTH_CODES = "FGHJKMNQUVXZ"
MONTH_AND_YEAR = rf" ?([{MONTH_CODES}]) ?(\d|\d\d|20\d\d)(?: +COMDTY| +COMB +COMDTY)?"
# The roots of CME, Bloomberg (SER, SFR), Refinitiv (SRA) and Barchart (SL, SQ).
PRODUCTS = dict.fromkeys(("SR1", "SER", "SL"), "SR1")
PRODUCTS |= dict.fromkeys(("SR3", "SFR", "SRA", "SQ"), "SR3")
_ROOT = rf"(?:CME\w*:|/)?({'|'.join(PRODUCTS)})"
_SYMBOL = re.compile(rf"{_ROOT}{MONTH_AND_YEAR}(?:[.:]X?CME)?")
_GENERIC = re.compile(rf"{_ROOT} ?(C?\d{{1,2}}!?|A|=F)( +COMDTY)?")
_LISTED_MONTHLY, _LISTED_QUARTERLY, _LISTED_SERIAL = 13, 39, 6
LOWEST_PRICE, HIGHEST_PRICE = 70.0, 130.0


@dataclass(frozen=True)
class SofrContract:
    """One SR1 or SR3 contract, named by the month in which its period starts.

    SR1 averages SOFR over a calendar month. SR3 compounds it from a third Wednesday to the third
    Wednesday three months on. Neither date moves for a holiday.

    Parameters
    ----------
    product
        "SR1" or "SR3". To start from a symbol, use `SofrContract.parse`.
    month, year
        When the period starts: a month from 1 to 12, and a year of four digits.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> contract = qs.SofrContract.parse("sfrm24 Comdty")
    >>> contract == qs.SofrContract("SR3", 6, 2024)
    True
    >>> contract.symbol, contract.start.ISO(), contract.end.ISO(), contract.bp_value
    ('SR3M24', '2024-06-19', '2024-09-18', 25.0)
    """

    product: str
    month: int
    year: int

    def __post_init__(self) -> None:
        product = PRODUCTS.get(str(self.product).upper())
        whole = isinstance(self.month, Integral) and isinstance(self.year, Integral)
        if not (product and whole and 1 <= self.month <= 12 and 2018 <= self.year <= 2099):
            raise SofrSmileError(
                f"There is no contract ({self.product!r}, {self.month!r}, {self.year!r}). "
                "Give SR1 or SR3, a month from 1 to 12, and a year from 2018 to 2099."
            )
        object.__setattr__(self, "product", product)

    @classmethod
    def parse(cls, symbol: "ContractLike", date: DateLike | None = None) -> "SofrContract":
        """Read CME's or a vendor's symbol, or a (product, month, year).

        A one-digit year means the first such contract that has not ended on `date` (by default the
        evaluation date), unless CME lists nothing near so far out; then it means the one that has
        expired.
        """
        if isinstance(symbol, SofrContract):
            return symbol
        if isinstance(symbol, tuple) and len(symbol) == 3:
            return cls(*symbol)
        return _parse(str(symbol), _serial(date))

    @classmethod
    def listed(cls, date: DateLike | None = None) -> list["SofrContract"]:
        """The strip on `date`, by end date: 13 SR1, 39 quarterly SR3 and 6 serial SR3."""
        return list(_listed(_serial(date)))

    @property
    def symbol(self) -> str:
        """CME's code with a two-digit year, such as SR3Z25."""
        return f"{self.product}{MONTH_CODES[self.month - 1]}{self.year % 100:02}"

    @cached_property
    def start(self) -> ql.Date:
        """The first day of the reference period."""
        return self._edge(0)

    @cached_property
    def end(self) -> ql.Date:
        """The day after the last of the reference period."""
        return self._edge(1 if self.product == "SR1" else 3)

    @property
    def last_trading_day(self) -> ql.Date:
        """The last business day before `end`."""
        return fixings.last_fixing_date(self.end)

    @property
    def bp_value(self) -> float:
        """Dollars per contract for 0.01 of price."""
        return 41.67 if self.product == "SR1" else 25.0

    @property
    def is_quarterly(self) -> bool:
        """Whether this is an SR3 of the March cycle."""
        return self.product == "SR3" and self.month % 3 == 0

    def final_settlement(self) -> float:
        """The final price from the stored fixings.

        The rate in percent is rounded to 0.001 for SR1 and 0.0001 for SR3, with ties going up.
        """
        rates = fixings.past_rates(
            f"The final settlement of {self.symbol}", self.start, self.end, self.end
        )
        scale = 1000 if self.product == "SR1" else 10000
        rate = fixings.settlement_rate(rates, compounded=self.product == "SR3")
        return (100 * scale - math.floor(rate * 100 * scale + Fraction(1, 2))) / scale

    @cached_property
    def _period(self) -> Period:
        payoff = Payoff.AVERAGED if self.product == "SR1" else Payoff.COMPOUNDED
        return Period(self.symbol, self.start.serialNumber(), self.end.serialNumber(), payoff)

    def _edge(self, months_on: int) -> ql.Date:
        year, month = divmod(12 * self.year + self.month - 1 + months_on, 12)
        if self.product == "SR1":
            return ql.Date(1, int(month) + 1, int(year))
        return ql.Date.nthWeekday(3, ql.Wednesday, int(month) + 1, int(year))


ContractLike = SofrContract | str | tuple[str, int, int]
_Quoted = TypeVar("_Quoted")
ByContract: TypeAlias = Mapping[Any, _Quoted] | Iterable[tuple[ContractLike, _Quoted]]
"""Values by symbol or contract. A mapping's keys are Any, since a key type must match exactly."""


def period_of(contract: SofrContract) -> Period:
    """The contract's terms as the pricing code takes them."""
    return contract._period


def listed_periods(quarterly: bool = False) -> list[Period]:
    """Those of the strip on the evaluation date, or of its quarterly SR3 alone."""
    return [c._period for c in _listed(today_serial()) if c.is_quarterly or not quarterly]


def by_contract(
    quotes: ByContract[_Quoted],
    date: ql.Date | None = None,
) -> dict[SofrContract, _Quoted]:
    """Quotes keyed by contract, refusing two spellings of one."""
    symbols: dict[str, ContractLike] = {}  # as they were written, by our own spelling
    found, now = {}, _serial(date)
    for pair in quotes.items() if hasattr(quotes, "items") else quotes:
        if isinstance(pair, (str, SofrContract)):
            raise SofrSmileError(f"{pair!r} has no price. Give a mapping of symbols to prices.")
        symbol, value = pair
        contract = _parse(symbol, now) if isinstance(symbol, str) else SofrContract.parse(symbol)
        if (name := contract._period.name) in symbols:
            raise SofrSmileError(
                f"{name} is repeated, as {symbols[name]!r} and {symbol!r}. Keep one."
            )
        symbols[name], found[contract] = symbol, value
    if len(found) > 1 and all(contract._period.start >= now + 2 * 365 for contract in found):
        first = min(found, key=lambda contract: contract.start)
        _warn_of_far_strip(first, symbols[first.symbol], now)
    return found


def _warn_of_far_strip(first: SofrContract, text: ContractLike, now: int) -> None:
    """An old strip with one-digit years reads as ten years later, and so starts years ahead."""
    if isinstance(text, str) and re.search(r"[A-Za-z] ?\d\b", text):
        warn(
            f"The strip only starts years ahead: {text!r} is read as {first.symbol}, since the "
            f"date is {ql.Date(now).ISO()}. Set the evaluation date to the quotes' own, or write "
            "the years with two digits."
        )


def check_price(value: object, what: str) -> float:
    """A futures price as a float. Prices above 100 are valid; rates are not."""
    if type(value) is float and LOWEST_PRICE <= value <= HIGHEST_PRICE:  # the usual case
        return value
    price = finite(value, what)
    if not LOWEST_PRICE <= price <= HIGHEST_PRICE:
        raise SofrSmileError(
            f"{what} is {price:g}, outside 70 to 130. Give a price, not a rate: 4.25% is 95.75."
        )
    return price


def _serial(date: DateLike | None) -> int:
    return today_serial() if date is None else to_date(date).serialNumber()


@lru_cache(maxsize=1024)
def _parse(symbol: str, now: int) -> SofrContract:
    text = symbol.strip().upper()
    match = _SYMBOL.fullmatch(text)
    if not match and _GENERIC.fullmatch(text):
        raise SofrSmileError(
            f"{symbol!r} is a generic ticker, which rolls from one contract to the next. "
            "Name the contract, as in SR3Z25 or SFRZ5 Comdty."
        )
    if not match:
        raise SofrSmileError(
            f"{symbol!r} is an unknown contract. Write SR1 or SR3 (or Bloomberg's SER or SFR), a "
            f"month code from {MONTH_CODES} and the year, as in SR3Z25."
        )
    product, month, digits = match[1], MONTH_CODES.index(match[2]) + 1, match[3]
    if len(digits) > 1:
        year = 2000 + int(digits[-2:])
        if year < 2018:
            raise SofrSmileError(f"{symbol!r} is from {year}, before SOFR futures. Check the year.")
        return SofrContract(product, month, year)

    candidates = (SofrContract(product, month, y) for y in count(2018) if y % 10 == int(digits))
    contract = next(c for c in candidates if c._period.end > now)
    # Quarterlies are listed for most of a decade, so the listing must decide. For the others the
    # nearer decade does, which no change in their listing can upset.
    if contract.is_quarterly:
        last = [c for c in _listed(now) if c.is_quarterly][-1]._period.start
    else:
        last = now + 5 * 365
    if contract._period.start <= last or contract.year < 2028:
        return contract
    return SofrContract(product, month, contract.year - 10)


@lru_cache(maxsize=16)
def _listed(now: int) -> tuple[SofrContract, ...]:
    date = ql.Date(now)

    def nearest(product: str, quarterly: bool, number: int) -> Iterable[SofrContract]:
        months = (divmod(m, 12) for m in count(max(12 * date.year() + date.month() - 4, 12 * 2018)))
        contracts = (SofrContract(product, month + 1, year) for year, month in months)
        live = (c for c in contracts if c.is_quarterly == quarterly and c._period.end > now)
        return islice(live, number)

    strip = [
        *nearest("SR1", False, _LISTED_MONTHLY),
        *nearest("SR3", True, _LISTED_QUARTERLY),
        *nearest("SR3", False, _LISTED_SERIAL),
    ]
    return tuple(sorted(strip, key=lambda contract: contract._period.end))
