"""The convexity of the whole listed strip, with no prices."""

from dataclasses import dataclass

import QuantLib as ql

from ..core.dates import today
from ..core.fixings import to_rate
from ..core.pricing import source_of
from ..core.rows import Rows
from ..engines.futures import FuturesEngine
from ..instruments.contract import SofrContract, period_of
from ..market.activation import TURN
from ..model.model import SmileHullWhite

DEFAULT_RATE = 0.04


@dataclass(frozen=True)
class ConvexityRow:
    """A listed contract's convexity, if its futures rate is `assumed_rate`."""

    symbol: str
    start: ql.Date
    end: ql.Date
    convexity_bp: float
    assumed_rate: float


def convexity_table(
    model: SmileHullWhite | FuturesEngine, *, rate: float = DEFAULT_RATE
) -> Rows[ConvexityRow]:
    """Each contract listed on the evaluation date. It needs no prices, curve or fixings.

    Parameters
    ----------
    model
        A model, or a futures engine.
    rate
        The futures rate assumed, as a decimal. Each 1% more raises an SR3's convexity by 0.25% of
        itself, and leaves an SR1's as it is.

    Returns
    -------
    Rows
        A row for each contract, by end date, with `symbol`, `start`, `end`, `convexity_bp` and
        `assumed_rate`. `to_frame()` gives a pandas DataFrame.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> last = qs.convexity_table(model)[-1]
    >>> print(f"{last.symbol}: {last.convexity_bp:.1f} bp")
    SR3M34: 46.2 bp
    """
    price = 100 * (1 - to_rate(rate, "The assumed rate"))
    with TURN:
        periods = [period_of(contract) for contract in SofrContract.listed(today())]
        adjustments = source_of(model).of(periods)
    return Rows(
        ConvexityRow(
            period.name,
            ql.Date(period.start),
            ql.Date(period.end),
            1e4 * period.convexity_from_price(number, price),
            rate,
        )
        for period, (number, _) in zip(periods, adjustments, strict=True)
    )
