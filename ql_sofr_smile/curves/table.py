"""The convexity of the whole listed strip, with no prices."""

import copy
from dataclasses import dataclass, field

import QuantLib as ql

from ..core.dates import DateLike, to_date, today
from ..core.fixings import to_rate
from ..core.period import Period
from ..core.pricing import AdjustmentSource, source_of
from ..core.rows import Rows
from ..engines.futures import FuturesEngine
from ..errors import collected_warnings
from ..instruments.contract import SofrContract, period_of
from ..market.activation import TURN, AsOf
from ..model.model import SmileHullWhite

DEFAULT_RATE = 0.04
_QUARTER_DAYS = 91  # thirteen weeks, so that nearly every SR3 rolls onto the dates of another


@dataclass(frozen=True)
class ConvexityRow:
    """A listed contract's convexity, if its futures rate is `assumed_rate`.

    `roll_bp` is that less the convexity of the same period three months nearer.
    """

    symbol: str
    start: ql.Date
    end: ql.Date
    convexity_bp: float
    assumed_rate: float
    roll_bp: float | None = field(default=None, kw_only=True)


def convexity_table(
    model: SmileHullWhite | FuturesEngine,
    *,
    rate: float = DEFAULT_RATE,
    date: DateLike | None = None,
) -> Rows[ConvexityRow]:
    """Each listed contract's convexity. It needs no prices, curve or fixings.

    Parameters
    ----------
    model
        A model, or a futures engine.
    rate
        The futures rate assumed, as a decimal. Each 1% more raises an SR3's convexity by 0.25% of
        itself, and leaves an SR1's as it is.
    date
        By default the evaluation date, which is left as it was.

    Returns
    -------
    Rows
        A row for each contract, by end date, with `symbol`, `start`, `end`, `convexity_bp`,
        `assumed_rate` and `roll_bp`. The last is what the contract's convexity loses in three
        months if the strip keeps today's shape: the convexity, less that of the same period 91 days
        nearer. A contract that ends by then loses all of it. `to_frame()` gives a pandas DataFrame.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> last = qs.convexity_table(model, date="2025-01-02")[-1]
    >>> print(f"{last.symbol}: {last.convexity_bp:.1f} bp, and it rolls down by {last.roll_bp:.1f}")
    SR3M34: 46.2 bp, and it rolls down by 2.3
    """
    price, source = 100 * (1 - to_rate(rate, "The assumed rate")), source_of(model)
    with TURN if date is None else AsOf(to_date(date), {}).activated():
        periods = [period_of(contract) for contract in SofrContract.listed(today())]
        now = _convexities_bp(source, periods, price)
        # The listed contracts have just had any warning of the tails. An engine gives each warning
        # once, so only a copy of it may be silenced.
        with collected_warnings():
            live = [nearer for period in periods if (nearer := three_months_nearer(period))]
            rolled = _convexities_bp(copy.copy(source), live, price)
    return Rows(
        ConvexityRow(
            period.name,
            ql.Date(period.start),
            ql.Date(period.end),
            now[period.name],
            rate,
            roll_bp=now[period.name] - rolled.get(period.name, 0.0),
        )
        for period in periods
    )


def three_months_nearer(period: Period) -> Period | None:
    """The period 91 days earlier, under the same name; or None if it would then be over.

    If it would have begun, it is priced like any running contract, on the days that are left.
    """
    nearer = period._replace(start=period.start - _QUARTER_DAYS, end=period.end - _QUARTER_DAYS)
    return nearer if nearer.is_live(today().serialNumber()) else None


def _convexities_bp(
    source: AdjustmentSource, periods: list[Period], price: float
) -> dict[str, float]:
    return {
        period.name: 1e4 * period.convexity_from_price(number, price)
        for period, (number, _) in zip(periods, source.of(periods), strict=True)
    }
