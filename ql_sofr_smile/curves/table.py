"""The convexity of the whole listed strip, with no prices."""

import copy
from dataclasses import dataclass, field

import QuantLib as ql

from ..core.dates import DateLike, to_date, today_serial
from ..core.fixings import to_rate
from ..core.period import Period
from ..core.pricing import source_of
from ..core.rows import Rows
from ..engines.futures import FuturesEngine
from ..errors import collected_warnings
from ..instruments.contract import listed_periods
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
        periods = listed_periods()
        now = source.convexities(dict.fromkeys(periods, price))
        # The listed contracts have just had any warning of the tails. An engine gives each warning
        # once, so only a copy of it may be silenced.
        with collected_warnings():
            rolled = copy.copy(source).convexities(dict.fromkeys(a_quarter_nearer(periods), price))
    return Rows(
        ConvexityRow(
            period.name,
            ql.Date(period.start),
            ql.Date(period.end),
            1e4 * now[period.name],
            rate,
            roll_bp=1e4 * (now[period.name] - rolled.get(period.name, 0.0)),
        )
        for period in periods
    )


def a_quarter_nearer(periods: list[Period]) -> list[Period]:
    """The periods 91 days earlier, under the same names, less any that would then be over.

    One that would have begun is priced like any running contract, on the days that are left.
    """
    nearer = (p._replace(start=p.start - _QUARTER_DAYS, end=p.end - _QUARTER_DAYS) for p in periods)
    return [period for period in nearer if period.is_live(today_serial())]
