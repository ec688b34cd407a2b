"""Futures as QuantLib instruments."""

from collections.abc import Callable
from functools import partial

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from ..core import fixings
from ..core.dates import DateLike, to_date, to_time, today, today_serial, years
from ..core.discounting import CurveLike, check_curve_date, to_handle
from ..core.live import Signal, lazy_quote
from ..core.period import Period
from ..core.pricing import Adjustment, AdjustmentSource, source_of
from ..errors import SofrSmileError, explained, finite
from ..numerics.dynamics import Array
from ..numerics.futures import Payoff
from .contract import ContractLike, SofrContract, period_of


class _Future(ql.OvernightIndexFuture):
    """QuantLib's future, with a convexity quote that an engine drives. C++ callers see it too."""

    def __init__(self, period: Period, curve: CurveLike | None) -> None:
        self._period = period
        self._index = ql.Sofr() if curve is None else ql.Sofr(to_handle(curve))
        self._engine: AdjustmentSource | None = None
        self._convexity = ql.RelinkableQuoteHandle()
        terms = self._index, ql.Date(period.start), ql.Date(period.end)
        super().__init__(*terms, self._convexity, averaging(period))
        # The callbacks must not hold `self`, so they read the forward from an unadjusted twin.
        self._forward = forward_reader(period, self._index)
        self._connect(lambda _: source_of(None, period.name).of([period])[0], [])  # which refuses

    def setPricingEngine(self, engine: object) -> None:
        """Price with a futures engine, or with a model's exact one."""
        source = self._engine = source_of(engine)
        self._connect(partial(source.follow([self._period]), self._period), [source.signal.handle])

    def _connect(self, adjustment: Callable[[int], Adjustment], watched: list[object]) -> None:
        period, forward = self._period, self._forward

        def convexity(_: float = 0.0) -> float:
            rate = forward()
            return period.convexity_from_forward(adjustment(today_serial()).number, rate)

        self._adjustment, self._current_convexity = adjustment, convexity
        signal = Signal([self._index, *watched])
        self._convexity.linkTo(lazy_quote(signal.handle, signal, convexity).currentLink())

    def forward_rate(self) -> float:
        """The rate that the curve and the fixings give, with no convexity."""
        return self._forward()

    def convexityAdjustment(self) -> float:
        """The futures rate less the forward rate, as a decimal: 0.0001 lowers the price by 0.01."""
        convexity = self._current_convexity()  # in Python first, so that errors keep their type
        super().NPV()  # QuantLib tells observers of a change only after it has calculated
        return convexity

    def futures_rate(self) -> float:
        """The forward rate plus the convexity: 1 - price / 100."""
        return self.forward_rate() + self.convexityAdjustment()

    def NPV(self) -> float:
        """The price in points, such as 96.25."""
        return 100 * (1 - self.futures_rate())

    def errorEstimate(self) -> float:
        """The engine's own error, in price points.

        For simulation it is the standard error; for first order, the distance from the exact
        price; and for the exact engine, how far it moves if the bound on the smile is halved.
        """
        convexity = partial(self._period.convexity_from_forward, forward=self.forward_rate())
        return 100 * abs(self._adjustment(today_serial()).error_as_rate(convexity))

    def price_at(self, y: ArrayLike, t: DateLike | float) -> Array:
        """The price at a later date or time `t`, up to the period's start, in each state `y`.

        The spectral engine gives exact values, and the perturbative one the paper's.
        """
        period, forward, time = self._period, self.forward_rate(), to_time(t, "t")
        source = source_behind(self)
        start = ql.Date(period.start)
        if not 0 <= time <= years(start):
            raise SofrSmileError(
                f"{period.name}: t is {t}. Give a time from the evaluation date {today().ISO()} to "
                f"the start of the period, {start.ISO()}; after that the fixings matter too."
            )
        numbers = source.in_states(period, time, np.asarray(y, float))
        convexity = np.vectorize(period.convexity_from_forward, [float])(numbers, forward)
        return 100 * (1 - forward - convexity)


def averaging(period: Period) -> int:
    """QuantLib's name for the period's way of accruing."""
    simple = period.payoff == Payoff.AVERAGED
    return ql.RateAveraging.Simple if simple else ql.RateAveraging.Compound


def source_behind(future: _Future) -> AdjustmentSource:
    """Where the future gets its adjustment."""
    return source_of(future._engine, future._period.name)


def forward_reader(period: Period, index: ql.Sofr) -> Callable[[], float]:
    """A function that gives the period's rate from the index's curve and fixings alone."""
    dates = ql.Date(period.start), ql.Date(period.end)
    unadjusted = ql.OvernightIndexFuture(index, *dates, ql.QuoteHandle(), averaging(period))
    return partial(_forward_rate, period, index, unadjusted)


def _forward_rate(period: Period, index: ql.Sofr, unadjusted: ql.OvernightIndexFuture) -> float:
    period.check()
    remedy = "Give it a curve that covers the period, or enable the curve's extrapolation."
    with explained(f"{period.name} cannot be read from its curve", remedy):
        dated = check_curve_date(index.forwardingTermStructure())
        if dated > max(period.start, today_serial()):
            raise SofrSmileError(
                f"{period.name} needs rates from before {ql.Date(dated).ISO()}, where its curve "
                f"starts. Build the curve from the evaluation date {today().ISO()}, with 0 "
                "settlement days."
            )
        rate = 1 - unadjusted.NPV() / 100
    finite(rate, f"The curve's forward rate for {period.name}")
    end = ql.Date(period.end)
    if period.payoff == Payoff.COMPOUNDED and fixings.is_fixed(end):
        # QuantLib 1.40 accrues the last fixing past an end date that is a holiday.
        known = fixings.past_rates(period.name, ql.Date(period.start), end, end)
        if abs(rate - fixings.settlement_rate(known, compounded=True)) > 1e-9:
            raise SofrSmileError(
                f"{period.name} has all its fixings, and QuantLib {ql.__version__} misprices it "
                "because it ends on a holiday. Use final_settlement(), or upgrade QuantLib."
            )
    return rate


class SofrFuture(_Future):
    """A CME SR1 or SR3 future. Inside its period it uses the fixings stored for `ql.Sofr`.

    Parameters
    ----------
    symbol
        A symbol such as "SR3Z27" or "SERF6 Comdty", a `SofrContract`, or a (product, month, year).
    curve
        A yield curve, a handle or a SOFR index. The final settlement needs none.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> future = qs.SofrFuture("SR3Z29", curve)
    >>> future.setPricingEngine(model)
    >>> print(f"{future.NPV():.3f} points, with {1e4 * future.convexityAdjustment():.1f} bp")
    95.899 points, with 13.6 bp
    """

    def __init__(self, symbol: ContractLike, curve: CurveLike | None = None) -> None:
        self._contract = SofrContract.parse(symbol)
        super().__init__(period_of(self._contract), curve)

    @property
    def contract(self) -> SofrContract:
        """The contract's terms. For another contract, make another future."""
        return self._contract

    def final_settlement(self) -> float:
        """The final price from the stored fixings, with CME's rounding."""
        return self.contract.final_settlement()

    def __repr__(self) -> str:
        return f"SofrFuture({self.contract.symbol!r})"


class TermRateFuture(_Future):
    """A future on the simple Act/360 rate from `start` to `end`, fixed at `start`.

    This is the paper's Eurodollar case.

    Parameters
    ----------
    start, end
        The rate's period, as QuantLib dates, Python dates or ISO text.
    curve
        A yield curve, a handle or a SOFR index.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> future = qs.TermRateFuture("2029-12-19", "2030-03-20", curve)
    >>> future.setPricingEngine(model)
    >>> print(f"{future.NPV():.3f} points, with {1e4 * future.convexityAdjustment():.1f} bp")
    95.900 points, with 13.5 bp
    """

    def __init__(self, start: DateLike, end: DateLike, curve: CurveLike) -> None:
        self.start, self.end = to_date(start, "start"), to_date(end, "end")
        name = f"The term-rate future from {self.start.ISO()} to {self.end.ISO()}"
        if self.end <= self.start:
            raise SofrSmileError(f"{name} has no days. Give an end after the start.")
        serials = self.start.serialNumber(), self.end.serialNumber()
        super().__init__(Period(name, *serials, Payoff.TERM), curve)
