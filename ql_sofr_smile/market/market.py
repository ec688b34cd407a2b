"""The quotes that define one day's curve."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import QuantLib as ql

from ..core.dates import CALENDAR, to_date, to_tenor, today
from ..core.fixings import stored_rate, to_rate
from ..errors import SofrSmileError
from ..instruments.contract import by_contract, check_price


@dataclass(frozen=True)
class CurveQuotes:
    """Futures prices by contract, OIS par rates by tenor and fixings by date; rates are decimals.

    Fixings dated on or after `date` are dropped: a day's rate is published the next morning.
    """

    date: ql.Date
    futures: Mapping[Any, float] = field(default_factory=dict)
    ois: Mapping[Any, float] = field(default_factory=dict)
    fixings: Mapping[Any, float] = field(default_factory=dict, repr=False)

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
        for name, value in {
            "date": date,
            "futures": futures,
            "ois": ois,
            "fixings": fixings,
        }.items():
            object.__setattr__(self, name, value)

    def activate(self) -> None:
        """Set QuantLib's evaluation date to this market's and store its fixings, for good."""
        if today() != self.date:
            ql.Settings.instance().evaluationDate = self.date
        if missing := self._unstored():
            ql.Sofr().addFixings(list(missing), list(missing.values()), True)

    @contextmanager
    def activated(self) -> Iterator[None]:
        """The same inside a `with` block; the date and the fixings are put back after it.

        A stored fixing for the market's own date is hidden meanwhile, since it was not yet out.
        """
        date, stored = today(), None
        early = stored_rate(self.date) is not None
        try:
            if early or self._unstored():
                history = ql.Sofr().timeSeries()  # a view of QuantLib's own store, so copy it
                stored = dict(zip(history.dates(), history.values(), strict=True))
                if early:
                    _replace_fixings({d: rate for d, rate in stored.items() if d < self.date})
            self.activate()
            yield
        finally:
            if stored is not None:
                _replace_fixings(stored)
            if today() != date:
                ql.Settings.instance().evaluationDate = date

    def _unstored(self) -> dict[ql.Date, float]:
        return {day: rate for day, rate in self.fixings.items() if stored_rate(day) != rate}


def _replace_fixings(fixings: Mapping[ql.Date, float]) -> None:
    index = ql.Sofr()
    index.clearFixings()
    index.addFixings(list(fixings), list(fixings.values()))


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
