"""Quotes of convexity: a broker's or a vendor's, or those replicated from a swaption cube."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import QuantLib as ql

from ...core.dates import today_serial
from ...core.period import Period
from ...curves.table import DEFAULT_RATE
from ...errors import SofrSmileError
from ...instruments.bachelier import Strip
from ...instruments.contract import SofrContract, period_of
from ...market.exclusions import Reason
from ...market.quotes import ConvexityQuote, Quote
from ...model.adjustments import terms_of
from ...numerics import futures
from ...numerics.dynamics import Array, Dynamics
from .helpers import CalibrationHelper, Conventions, HelperSet, Section

TICK_BP = 0.5


class ContractBook:
    """Contracts at one futures rate, ready for their convexity under any parameters."""

    def __init__(self, periods: Sequence[Period], rate: float = DEFAULT_RATE) -> None:
        self.t1, self.t2, self._payoffs = terms_of(periods, today_serial())
        self._rate, self._accruals = rate, np.array([period.accrual for period in periods])

    def convexities_bp(self, dynamics: Dynamics) -> Array:
        """For one model or many, with no guard on the tails."""
        numbers = futures.numbers(dynamics, self.t1, self.t2, self._payoffs)
        compounded = (self._rate + 1 / self._accruals) * -np.expm1(-numbers)
        averaged = self._payoffs == futures.Payoff.AVERAGED
        return 1e4 * np.where(averaged, numbers / self._accruals, compounded)


class _QuoteBook:
    """The mean convexity over each quote's contracts."""

    def __init__(self, quotes: Sequence[ConvexityQuote]) -> None:
        groups = [periods_in(quote) for quote in quotes]
        periods = sorted({period for group in groups for period in group})
        self._contracts = ContractBook(periods)
        self._means = np.array([[(p in group) / len(group) for group in groups] for p in periods])
        # Ho-Lee's convexity is about ½ σ² T2², so each quote is like an option with this time.
        self.times = self._contracts.t2**2 / 2 @ self._means
        self.strips = [Strip(np.zeros(1), 0.0, time[None], np.ones(1)) for time in self.times]

    def time_values(self, dynamics: Dynamics) -> Array:
        """Each quote's value in the model, in bp."""
        return self._contracts.convexities_bp(dynamics) @ self._means


def periods_in(quote: Any) -> list[Period]:
    """The contracts whose mean convexity is quoted."""
    first, last = (SofrContract.parse(c) for c in (quote.contract, quote.last or quote.contract))
    months = range(12 * first.year + first.month - 1, 12 * last.year + last.month, 3)
    if not months:
        raise SofrSmileError(f"{quote} runs backwards. Give the earlier contract first.")
    return [period_of(SofrContract(first.product, m % 12 + 1, m // 12)) for m in months]


def quoted_bp(item: CalibrationHelper) -> float:
    """The quoted convexity, in bp."""
    assert isinstance(item.quote, ConvexityQuote)
    return 1e4 * item.quote.convexity


class Convexities(HelperSet):
    """Convexities are fitted in proportion: an error of 1% counts as 1 bp of volatility does.

    Under a tick an error counts by its size, since so small a quote may be mostly rounding.
    """

    name, source, unit = "convexity quote", "convexities", "convexity"
    quote_type: ClassVar[type[Quote]] = ConvexityQuote
    book: _QuoteBook

    def _read(self, curve: ql.YieldTermStructureHandle) -> _QuoteBook:
        return _QuoteBook(self.quotes)

    @staticmethod
    def section(quote: ConvexityQuote) -> Section:
        # A pack's mean hardly depends on the volatility during its last contract.
        periods = periods_in(quote)
        level = max(periods[0].end, periods[-1].start)
        return Section(str(quote).partition(" ")[2], level, periods[-1].end)

    @staticmethod
    def objection(quote: Any, conventions: Conventions) -> Reason | None:
        return None if periods_in(quote)[0].is_live(today_serial()) else Reason.EXPIRED

    @property
    def market_vols(self) -> list[float | None]:
        """Each quote's Ho-Lee volatility, by which it is compared with others and is shifted."""
        quoted = np.array([quote.convexity for quote in self.quotes])
        return np.sqrt(np.maximum(quoted, 1e-12) / self.book.times).tolist()

    def values_bp(self, dynamics: Dynamics) -> tuple[Array, Array]:
        """The quoted convexities, with any shift in volatility, and the model's."""
        quoted = np.array([quote.convexity for quote in self.quotes])
        quoted += (2 * np.array(self.market_vols) + self.shifts) * self.shifts * self.book.times
        return 1e4 * quoted, self.book.time_values(dynamics)

    def errors(self, dynamics: Dynamics) -> Array:
        market, model = self.values_bp(dynamics)
        return 100 * (np.arcsinh(model / TICK_BP) - np.arcsinh(market / TICK_BP))
