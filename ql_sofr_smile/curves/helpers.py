"""Live convexity for QuantLib curves that users build themselves."""

from functools import lru_cache, partial

import QuantLib as ql

from ..core.dates import DateLike, to_date, today_serial
from ..core.live import Signal, lazy_quote
from ..core.period import IndexPeriod, Period
from ..core.pricing import AdjustmentSource, source_of
from ..engines.futures import FuturesEngine
from ..errors import SofrSmileError
from ..instruments.contract import (
    ByContract,
    ContractLike,
    SofrContract,
    by_contract,
    check_price,
    period_of,
)
from ..instruments.future import averaging
from ..market.activation import may_follow_clock
from ..model.model import SmileHullWhite
from ..model.parameters import QUOTES, Value
from ..numerics.futures import Payoff
from .pillars import early_pillar, reads_past_its_end, warn_of_one_pass

_SOFR = ql.Sofr()
_OWN_PILLAR = (
    "Give your last future's helper a pillar one day early (ql.Pillar.CustomDate, in QuantLib 1.42)"
)
_date = lru_cache(maxsize=1024)(ql.Date)  # making one costs a tenth of a whole helper


def convexity_quote(
    symbol: ContractLike, price: Value, model: SmileHullWhite | FuturesEngine
) -> ql.QuoteHandle:
    """A contract's convexity as a live quote, for a rate helper that you already build.

    It is a decimal rate, and follows the price, the parameters and the evaluation date. It needs
    no curve, and keeps working after you drop the model.

    Parameters
    ----------
    symbol
        Such as "SR3Z27".
    price
        A number, a QuantLib quote or a quote handle.
    model
        A model, or a futures engine.

    Returns
    -------
    ql.QuoteHandle
        The futures rate less the forward rate: 0.0001 is 1 bp. If a later input is bad, reading it
        raises QuantLib's RuntimeError, and the cause is logged once.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> convexity = qs.convexity_quote("SR3Z29", 96.0, model)
    >>> print(f"{1e4 * convexity.value():.1f} bp")
    13.6 bp
    >>> model.smile = 0
    >>> print(f"{1e4 * convexity.value():.1f} bp")
    11.6 bp
    """
    contract = SofrContract.parse(symbol)
    period = period_of(contract)
    period.check()
    if reads_past_its_end(period):
        warn_of_one_pass([period], f"{_OWN_PILLAR}, as futures_helpers does")
    return _convexities([period], [price_handle(period, price)], source_of(model))[0]


def overnight_convexity_quote(
    price: Value,
    start: DateLike,
    end: DateLike,
    index: ql.OvernightIndex,
    model: SmileHullWhite | FuturesEngine,
    averaging: int = ql.RateAveraging.Compound,
) -> ql.QuoteHandle:
    """`convexity_quote` for any overnight future, given by its dates.

    The arguments are those of `ql.OvernightIndexFutureRateHelper`, with the model in the
    convexity's place. A SOFR model serves for Fed funds, which moves with SOFR. Another currency
    needs a model with its own parameters.

    Parameters
    ----------
    price, model
        As in `convexity_quote`.
    start, end
        The rate's period, as QuantLib dates, Python dates or ISO text.
    index
        It gives the day count and the calendar. Its curve and its fixings are not read.
    averaging
        `ql.RateAveraging.Compound` as for SR3, or `Simple` as for SR1 and Fed funds futures.

    Returns
    -------
    ql.QuoteHandle
        The futures rate less the forward rate: 0.0001 is 1 bp.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> terms = ql.makeQuoteHandle(96.0), ql.Date(1, 6, 2027), ql.Date(1, 7, 2027), ql.FedFunds()
    >>> convexity = qs.overnight_convexity_quote(*terms, model, ql.RateAveraging.Simple)
    >>> helper = ql.OvernightIndexFutureRateHelper(*terms, convexity, ql.RateAveraging.Simple)
    >>> print(f"{1e4 * convexity.value():.1f} bp")
    3.0 bp
    """
    period = _index_period(to_date(start, "start"), to_date(end, "end"), index, averaging)
    period.check()
    if reads_past_its_end(period, index.fixingCalendar()):
        warn_of_one_pass([period], _OWN_PILLAR, "an averaged future")
    return _convexities([period], [price_handle(period, price)], source_of(model))[0]


def _index_period(start: ql.Date, end: ql.Date, index: object, averaging: int) -> Period:
    if not isinstance(index, ql.OvernightIndex):
        raise SofrSmileError(
            f"index is a {type(index).__name__}. Give an overnight index, such as ql.FedFunds()."
        )
    if averaging not in (ql.RateAveraging.Compound, ql.RateAveraging.Simple):
        raise SofrSmileError(
            f"averaging is {averaging!r}. Give ql.RateAveraging.Compound or .Simple."
        )
    days = index.dayCounter()
    name = f"{index.familyName()} ({days.name()}) from {start.ISO()} to {end.ISO()}"
    payoff = Payoff.COMPOUNDED if averaging == ql.RateAveraging.Compound else Payoff.AVERAGED
    period = IndexPeriod(name, start.serialNumber(), end.serialNumber(), payoff)
    period.accrual = days.yearFraction(start, end)
    if period.accrual <= 0:
        raise SofrSmileError(f"{name} has no days. Give an end after the start.")
    return period


def futures_helpers(
    prices: ByContract[Value],
    model: SmileHullWhite | FuturesEngine,
) -> list[ql.RateHelper]:
    """QuantLib rate helpers with the model's convexity, in the order given.

    They work in any piecewise curve, beside other helpers, and follow the prices, the parameters
    and the evaluation date. The model may be linked to the curve that they build.

    Parameters
    ----------
    prices
        Symbols with their prices, each a number, a QuantLib quote or a quote handle.
    model
        A model, or a futures engine.

    Returns
    -------
    list of ql.RateHelper
        One for each price. If a later input is bad, reading their curve raises QuantLib's
        RuntimeError until the input is mended, and the cause is logged once.

    Warns
    -----
    SofrSmileWarning
        An SR1 that ends on a weekend or holiday reads the curve beyond its end. One contract's
        pillar is then put a day early, so that QuantLib repeats its passes until they converge. The
        SR1 is named if that cannot be done, as before QuantLib 1.42, or if no contract ends later.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> price = ql.SimpleQuote(95.9)
    >>> helpers = qs.futures_helpers({"SR3H25": 95.8, "SR3M25": price}, model)
    >>> curve = ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), helpers, ql.Actual365Fixed())
    >>> print(f"{curve.discount(ql.Date(17, 9, 2025)):.5f}")
    0.97076
    >>> price.setValue(96.0)
    >>> print(f"{curve.discount(ql.Date(17, 9, 2025)):.5f}")
    0.97100
    """
    source, quotes, now = source_of(model), by_contract(prices), today_serial()
    periods = [period_of(contract) for contract in quotes]
    for period in periods:
        if not period.is_ahead(now):
            period.check()
            period.check_not_fixed(now)
    handles = list(map(price_handle, periods, quotes.values()))
    source.of(periods)  # so that any refusal comes now, not inside a bootstrap
    convexities = _convexities(periods, handles, source)
    early = early_pillar(periods, now)
    return list(map(rate_helper, periods, handles, convexities, (p is early for p in periods)))


def rate_helper(
    period: Period, price: ql.QuoteHandle, convexity: ql.QuoteHandle, is_early: bool = False
) -> ql.RateHelper:
    """QuantLib's helper on the period's own dates. Its pillar is the end, or the day before."""
    terms = price, _date(period.start), _date(period.end), _SOFR, convexity, averaging(period)
    if not is_early:
        return ql.OvernightIndexFutureRateHelper(*terms)
    return ql.OvernightIndexFutureRateHelper(*terms, ql.Pillar.CustomDate, _date(period.end - 1))


def price_handle(period: Period, price: Value) -> ql.QuoteHandle:
    """A handle on a price, checked if it has a value yet."""
    what = f"The price of {period.name}"
    if not isinstance(price, QUOTES):
        return ql.QuoteHandle(ql.SimpleQuote(check_price(price, what)))
    try:  # noqa: SIM105 (suppress costs more than the check)
        check_price(price.value(), what)
    except RuntimeError:
        pass  # an empty quote may be waiting for its first tick
    return price if isinstance(price, ql.QuoteHandle) else ql.QuoteHandle(price)


def _convexities(
    periods: list[Period], prices: list[ql.QuoteHandle], source: AdjustmentSource
) -> list[ql.QuoteHandle]:
    """A live convexity quote for each period."""
    adjustment, signal = source.follow(periods), source.signal
    if prices[1:] and may_follow_clock():  # nobody hears of midnight, so any tick renews them all
        signal = Signal([signal.handle, *prices])

    def convexity(period: Period, price: float) -> float:
        check_price(price, f"The price of {period.name}")
        number = adjustment(period, now := today_serial()).number
        period.check_not_fixed(now)  # QuantLib would put an arbitrary number at its pillar
        return period.convexity_from_price(number, price)

    return [
        lazy_quote(price, signal, partial(convexity, period))
        for period, price in zip(periods, prices, strict=True)
    ]
