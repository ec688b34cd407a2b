"""One day's quotes."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import QuantLib as ql

from ..core.dates import CALENDAR, DateLike, to_date, to_tenor
from ..core.fixings import to_rate
from ..core.rows import LeftOut, Rows
from ..errors import SofrSmileError
from ..instruments.contract import SofrContract, by_contract, check_price
from .activation import AsOf
from .quotes import Quote


class _Quotes(dict[Any, float]):
    """A dictionary that cannot change, and that finds a key under any of its spellings."""

    def __init__(self, values: Mapping[Any, float], date: ql.Date) -> None:
        super().__init__(values)
        self.date = date

    def key(self, given: Any) -> Any:
        """The standard form of a key."""
        raise NotImplementedError

    def _find(self, given: Any) -> Any:
        with suppress(SofrSmileError):
            return self.key(given)
        return given

    def __getitem__(self, key: Any) -> float:
        return super().__getitem__(self._find(key))

    def __contains__(self, key: object) -> bool:
        return super().__contains__(self._find(key))

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(self._find(key), default)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "A market's quotes cannot be changed in place. For a market with other values, call "
            'market.with_quotes({"SR3H27": 96.7}).'
        )

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


class FuturesPrices(_Quotes):
    """By contract."""

    def key(self, given: Any) -> SofrContract:
        return SofrContract.parse(given, self.date)

    def __repr__(self) -> str:
        return repr({contract.symbol: price for contract, price in self.items()})


class SwapRates(_Quotes):
    """By tenor."""

    def key(self, given: Any) -> str:
        return to_tenor(given)


class Fixings(_Quotes):
    """By date."""

    def key(self, given: Any) -> ql.Date:
        return to_date(given)


@dataclass(frozen=True)
class Market:
    """One day's quotes, from `read_market`. It is plain data, and changes nothing in QuantLib.

    To price your own instruments on that day, call `activate()` or use `with activated():`.

    Parameters
    ----------
    date
        The day of the quotes, which must be a weekday.
    futures
        Prices, such as 96.68, by contract or symbol.
    ois
        Par rates of spot-starting swaps by tenor, as decimals: 3.4% is 0.034.
    fixings
        SOFR by date, as decimals. Those dated on or after `date` are dropped, since a day's rate is
        published the next morning.
    option_quotes
        The quotes that `calibrate` fits: caps, caplets, listed options, swaptions and convexities.
    skipped
        The rows and columns of the inputs that were not used, each with its `quote` and `reason`.
    sources
        The file that each input came from.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> market = qs.Market("2026-10-13", {"SR3H27": 96.68}, {"5Y": 0.034})
    >>> market.with_quotes({"SFRH7": 96.7}).futures["SR3H27"], market.futures["SR3H27"]
    (96.7, 96.68)
    """

    date: ql.Date
    futures: Mapping[Any, float] = field(default_factory=dict)
    ois: Mapping[Any, float] = field(default_factory=dict)
    fixings: Mapping[Any, float] = field(default_factory=dict, repr=False)
    option_quotes: Sequence[Quote] = field(default=(), repr=False)
    skipped: Rows[LeftOut] = field(default=Rows(), repr=False)
    sources: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        date = to_date(self.date, "The market's date")
        check_weekday(date)
        futures = {
            contract: check_price(price, f"The price of {contract.symbol}")
            for contract, price in by_contract(self.futures, date).items()
        }
        ois: dict[str, float] = {}
        for given, rate in self.ois.items():
            tenor = to_tenor(given, "An OIS tenor")
            if tenor in ois:
                raise SofrSmileError(f"The {tenor} OIS is repeated, as {given!r}. Keep one.")
            ois[tenor] = to_rate(rate, f"The {tenor} OIS rate")
        fixings = {}
        for given, rate in self.fixings.items():
            if (day := to_date(given, "A fixing date")) < date:
                check_fixing_date(day)
                fixings[day] = to_rate(rate, f"The SOFR fixing of {day.ISO()}")
        vars(self).update(
            date=date,
            futures=FuturesPrices(futures, date),
            ois=SwapRates(ois, date),
            fixings=Fixings(fixings, date),
            option_quotes=tuple(self.option_quotes),
        )

    def with_quotes(self, changes: Mapping[Any, float]) -> "Market":
        """A market with these quotes changed or added. This market stays as it is.

        Give futures prices by symbol, decimal OIS rates by tenor, and decimal fixings by date.
        """
        tables = {name: dict(getattr(self, name)) for name in ("futures", "ois", "fixings")}
        for given, value in changes.items():
            name = _table_for(given)
            key = getattr(self, name).key(given)
            if name == "fixings" and key >= self.date:
                raise SofrSmileError(
                    f"The fixing of {key.ISO()} is not out on {self.date.ISO()}. Leave it out."
                )
            tables[name][key] = value
        return replace(self, **tables)  # type: ignore[arg-type]

    def activate(self) -> None:
        """Set QuantLib's evaluation date to this market's and store its fixings, for good.

        No stored fixing is removed, so QuantLib will use any that it has for the market's own date
        (on a holiday, for the next business day). To go back to an earlier day without that
        look-ahead, use `activated()`.
        """
        AsOf(self.date, self.fixings).activate()

    def activated(self) -> AbstractContextManager[None]:
        """The same inside a `with` block; the date and the fixings are put back after it.

        Other threads that activate a market wait for the block to end. Stored fixings from the
        market's own date on are hidden meanwhile, since they were not yet out.
        """
        return AsOf(self.date, self.fixings).activated()


def _table_for(key: object) -> str:
    text = str(key).strip()
    if isinstance(key, ql.Period | str) and text[:1].isdigit():
        return "ois" if text[-1].isalpha() else "fixings"
    return "fixings" if isinstance(key, DateLike) and not isinstance(key, str) else "futures"


def check_market(market: object) -> Market:
    """Refuse anything else where a market is needed."""
    if not isinstance(market, Market):
        raise SofrSmileError(
            f"The market is a {type(market).__name__}. Give what read_market returns."
        )
    return market


def check_weekday(date: ql.Date) -> None:
    """Refuse a market date on a weekend. On some holidays futures trade, so those may pass."""
    if CALENDAR.isWeekend(date.weekday()):
        raise SofrSmileError(
            f"The date {date.ISO()} falls on a weekend, when nothing trades and Friday's fixing is "
            f"not yet out. Use a business day, such as {CALENDAR.adjust(date, ql.Preceding).ISO()}."
        )


def check_fixing_date(day: ql.Date) -> None:
    """Refuse a fixing on a day that has none."""
    if not CALENDAR.isBusinessDay(day):
        raise SofrSmileError(
            f"There is a fixing for {day.ISO()}, a weekend or holiday with no SOFR. "
            "Remove it, or check the order of day and month."
        )
