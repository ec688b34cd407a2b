"""Live convexity for QuantLib curves that users build themselves."""

from collections.abc import Iterable
from functools import lru_cache, partial
from itertools import repeat

import QuantLib as ql

from ..core import fixings
from ..core.dates import CALENDAR, today_serial
from ..core.live import HandleMaker, bare_handle, lazy_quote
from ..core.period import Period
from ..core.pricing import AdjustmentSource, source_of
from ..engines.futures import FuturesEngine
from ..errors import SofrSmileError, warn
from ..instruments.contract import (
    HIGHEST_PRICE,
    LOWEST_PRICE,
    ByContract,
    ContractLike,
    SofrContract,
    by_contract,
    check_price,
    period_of,
)
from ..instruments.future import averaging
from ..model.model import SmileHullWhite
from ..model.parameters import QUOTES, Value

_SOFR = ql.Sofr()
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
    _warn_of_weekend_ends([contract])
    return _convexities([period], [price_handle(period, price)], source_of(model))[0]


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
        For an SR1 that ends on a non-business day, which QuantLib's one-pass bootstrap misprices.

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
    handles = list(map(price_handle, periods, quotes.values(), repeat(bare_handle)))
    source.of(periods)  # so that any refusal comes now, not inside a bootstrap
    check_not_fixed(periods)
    _warn_of_weekend_ends(quotes)
    convexities = _convexities(periods, handles, source, bare_handle)
    return list(map(rate_helper, periods, handles, convexities))


def _warn_of_weekend_ends(contracts: Iterable[SofrContract]) -> None:
    if awkward := [contract.symbol for contract in contracts if reads_past_its_end(contract)]:
        warn(
            f"{', '.join(awkward)}: an SR1 that ends on a non-business day reads the curve past "
            "its pillar, and QuantLib's one-pass bootstrap can miss its price by a few bp. "
            "Enable the curve's extrapolation and use a GlobalPiecewise curve (QuantLib 1.44), "
            "or call curve.recalculate() four times after each change; build_curve does this "
            "itself."
        )


def rate_helper(period: Period, price: ql.QuoteHandle, convexity: ql.QuoteHandle) -> ql.RateHelper:
    """QuantLib's helper on the period's own dates."""
    dates = _date(period.start), _date(period.end)
    return ql.OvernightIndexFutureRateHelper(price, *dates, _SOFR, convexity, averaging(period))


def reads_past_its_end(contract: SofrContract) -> bool:
    """Whether the contract's last rate is forecast up to a business day after its end."""
    return contract.product == "SR1" and not CALENDAR.isBusinessDay(contract.end)


def check_not_fixed(periods: Iterable[Period]) -> None:
    """Refuse a contract that no curve can move, which would break the bootstrap."""
    soon = today_serial() + 6
    for period in periods:
        if period.end < soon and fixings.is_fixed(ql.Date(period.end)):
            raise SofrSmileError(
                f"{period.name} has all its fixings, so it cannot shape the curve. Leave it out."
            )


def price_handle(
    period: Period, price: Value, handle: HandleMaker = ql.QuoteHandle
) -> ql.QuoteHandle:
    """A handle on a price, checked if it has a value yet."""
    what = f"The price of {period.name}"
    if not isinstance(price, QUOTES):
        return handle(ql.SimpleQuote(check_price(price, what)))
    try:  # noqa: SIM105 (suppress costs more than the check)
        check_price(price.value(), what)
    except RuntimeError:
        pass  # an empty quote may be waiting for its first tick
    return price if isinstance(price, ql.QuoteHandle) else handle(price)


def _convexities(
    periods: list[Period],
    prices: list[ql.QuoteHandle],
    source: AdjustmentSource,
    handle: HandleMaker = ql.QuoteHandle,
) -> list[ql.QuoteHandle]:
    """A live convexity quote for each period."""
    adjustment = source.follow(periods)

    def convexity(period: Period, price: float) -> float:
        if not LOWEST_PRICE <= price <= HIGHEST_PRICE:  # only then is the message worth wording
            check_price(price, f"The price of {period.name}")
        number = adjustment(period).number
        check_not_fixed([period])  # QuantLib would put an arbitrary number at its pillar
        return period.convexity_from_price(number, price)

    return [
        lazy_quote(price, source.signal, partial(convexity, period), handle)
        for period, price in zip(periods, prices, strict=True)
    ]
