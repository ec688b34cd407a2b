"""Live convexity for QuantLib curves that users build themselves."""

from collections.abc import Iterable
from functools import lru_cache, partial

import QuantLib as ql

from ..core import fixings
from ..core.dates import CALENDAR, today_serial
from ..core.live import Signal, lazy_quote
from ..core.period import Period
from ..core.pricing import AdjustmentSource, source_of
from ..engines.futures import FuturesEngine
from ..errors import SofrSmileError, warn
from ..instruments.contract import (
    ByContract,
    ContractLike,
    SofrContract,
    by_contract,
    check_price,
    period_of,
)
from ..instruments.future import averaging
from ..market.activation import follows_clock
from ..model.model import SmileHullWhite
from ..model.parameters import QUOTES, Value
from ..numerics.futures import Payoff

_SOFR = ql.Sofr()
_HAS_PILLARS = ql.__hexversion__ >= 0x01420000  # from 1.42, a future's helper takes a pillar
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
        remedy = "Use futures_helpers, or give your helper a pillar one day before its end"
        _warn_of_one_pass([period], f"{remedy} (ql.Pillar.CustomDate, in QuantLib 1.42)")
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
        An SR1 that ends on a weekend or holiday reads the curve beyond its end. Its pillar is put a
        day early, which makes QuantLib repeat the bootstrap until it settles. It is named if that
        cannot be done, as before QuantLib 1.42, or if no other contract ends later.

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
            check_not_fixed(period, now)
    handles = list(map(price_handle, periods, quotes.values()))
    source.of(periods)  # so that any refusal comes now, not inside a bootstrap
    convexities = _convexities(periods, handles, source)
    return list(map(rate_helper, periods, handles, convexities, _pillars(periods, now)))


def rate_helper(
    period: Period, price: ql.QuoteHandle, convexity: ql.QuoteHandle, pillar: int | None = None
) -> ql.RateHelper:
    """QuantLib's helper on the period's own dates. Its pillar is by default the period's end."""
    terms = price, _date(period.start), _date(period.end), _SOFR, convexity, averaging(period)
    if pillar is None:
        return ql.OvernightIndexFutureRateHelper(*terms)
    return ql.OvernightIndexFutureRateHelper(*terms, ql.Pillar.CustomDate, _date(pillar))


def reads_past_its_end(period: Period) -> bool:
    """Whether the period's last rate is forecast up to a business day after its end."""
    return period.payoff == Payoff.AVERAGED and not CALENDAR.isBusinessDay(_date(period.end))


def _pillars(periods: list[Period], now: int) -> Iterable[int | None]:
    """A pillar one day early for each period that reads past its end.

    Such a contract depends on the next pillar too, so one pass of a bootstrap cannot fit it.
    QuantLib allows no later pillar, but if any is early it repeats its passes until they settle.
    """
    reaching = list(filter(reads_past_its_end, periods))
    # QuantLib would skip a helper whose pillar is today.
    early = {p: p.end - 1 for p in reaching if p.end - 1 > now and _HAS_PILLARS}
    if reaching and not early:
        remedy = "Leave it out" if _HAS_PILLARS else "Upgrade to QuantLib 1.42"
        _warn_of_one_pass(reaching, remedy)
    if reaching and (last := max(periods, key=lambda period: period.end)) in reaching:
        warn(
            f"{last.name}: an SR1 that ends on a non-business day reads the curve past its end. "
            "Unless a later helper follows it, call curve.enableExtrapolation() before first use."
        )
    return map(early.get, periods)


def _warn_of_one_pass(periods: list[Period], remedy: str) -> None:
    warn(
        f"{', '.join(period.name for period in periods)}: an SR1 that ends on a non-business day "
        "reads the curve past its pillar, and one pass of QuantLib's bootstrap can miss its price "
        f"by a few bp. {remedy}, or call curve.recalculate() four times after each change."
    )


def check_not_fixed(period: Period, now: int) -> None:
    """Refuse a contract that no curve can move, which would break the bootstrap."""
    if period.end < now + 6 and fixings.is_fixed(ql.Date(period.end)):
        raise SofrSmileError(
            f"{period.name} has all its fixings, so it cannot shape the curve. Leave it out."
        )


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
    if prices[1:] and follows_clock():  # nobody hears of midnight, so any tick renews them all
        signal = Signal([signal.handle, *prices])

    def convexity(period: Period, price: float) -> float:
        check_price(price, f"The price of {period.name}")
        number = adjustment(period, now := today_serial()).number
        check_not_fixed(period, now)  # QuantLib would put an arbitrary number at its pillar
        return period.convexity_from_price(number, price)

    return [
        lazy_quote(price, signal, partial(convexity, period))
        for period, price in zip(periods, prices, strict=True)
    ]
