"""Meeting steps as live helpers for a curve that users build themselves."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import QuantLib as ql

from ..core import fixings
from ..core.dates import DateLike, today, today_serial
from ..core.live import Signal, lazy_quote
from ..core.period import Period
from ..core.pricing import AdjustmentSource, source_of
from ..engines.futures import FuturesEngine
from ..errors import SofrSmileError, warn
from ..instruments.contract import ByContract, by_contract, check_price, period_of
from ..market.meetings import to_meetings
from ..model.model import SmileHullWhite
from ..model.parameters import Value
from .helpers import price_handle
from .meeting_steps import Steps, step_helper


def meeting_helpers(
    prices: ByContract[Value],
    model: SmileHullWhite | FuturesEngine,
    meetings: Iterable[DateLike] | None = None,
) -> list[ql.RateHelper]:
    """Helpers that give a `PiecewiseLogLinearDiscount` forwards that step on FOMC dates.

    They are a best fit to all the prices, with the model's convexity, and there is one for each
    step. Use them in place of your futures helpers, and keep only swaps that end some months after
    the last contract: a shorter one can put a spike in the forwards. They follow the prices, the
    parameters, the fixings and the evaluation date. A step drops out once it is past, and a
    contract once it has all its fixings; call this again to add later contracts.

    Parameters
    ----------
    prices
        SR1 and SR3 symbols with their prices, each a number, a QuantLib quote or a quote handle.
    model
        A model, or a futures engine.
    meetings
        Decision dates, in place of `fomc_meetings()`.

    Returns
    -------
    list of ql.RateHelper
        One for each step, in order of date. Each fixes the discount factor at its step's end.

    Warns
    -----
    SofrSmileWarning
        When the steps miss a price by over 2 bp. The helpers see no swaps, so for the full check
        on the quotes use `build_curve`.

    Examples
    --------
    The move priced for the meeting of 2026-12-09, in bp:

    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(30, 10, 2026)
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01)
    >>> helpers = qs.meeting_helpers({"SR3Z26": 96.5, "SR1Z26": 96.45}, model)
    >>> curve = ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), helpers, ql.Actual360())
    >>> def overnight(day):
    ...     return curve.forwardRate(day, day + 1, ql.Actual360(), ql.Simple).rate()
    >>> round(1e4 * (overnight(ql.Date(10, 12, 2026)) - overnight(ql.Date(9, 12, 2026))))
    -8
    """
    source, quotes, dates = source_of(model), by_contract(prices), to_meetings(meetings)
    if not quotes:
        raise SofrSmileError("There are no prices. Give at least one future.")
    handles = {period_of(c): price_handle(period_of(c), price) for c, price in quotes.items()}
    for period in handles:
        period.check()
        period.check_not_fixed(today_serial())
    source.of(list(handles))  # so that any refusal comes now, not inside a bootstrap
    steps = Steps(dates, max(period.end for period in handles))
    if steps.quarters and not steps.meetings:
        warn(f"No meeting is known after {today().ISO()}. Give meetings, or upgrade ql-sofr-smile.")
    live, helpers = _LiveSteps(steps, handles, source), []
    for period in steps.periods:
        price = lazy_quote(live.signal.handle, live.signal, partial(live.price, period.end))
        helpers.append(step_helper(period, price))
    if all(handle and handle.isValid() for handle in handles.values()):
        live.price(steps.periods[0].end, live.signal.state())  # and any warning too
    return helpers


class _LiveSteps:
    """Each step's price, fitted once after each change and only when asked for."""

    def __init__(
        self, steps: Steps, prices: dict[Period, ql.QuoteHandle], source: AdjustmentSource
    ) -> None:
        self.signal = Signal([source.signal.handle, *prices.values()])
        self._steps, self._quotes, self._source = steps, prices, source
        self._adjustment = source.follow(list(prices))
        self._set_up_at, self._fitted_at = (math.nan, 0), math.nan
        self._bad: set[str] = set()

    def price(self, end: int, state: float) -> float:
        """The price of the helper for the step with this end, when the signal stands at `state`."""
        if state != self._fitted_at:
            # A date that follows the clock moves at midnight, and no signal hears of it.
            if (model_state := (self._source.signal.state(), today_serial())) != self._set_up_at:
                self._set_up()
                self._set_up_at = model_state
            self._fit()
            self._fitted_at = state
        place = self._places.get(end)
        return 100.0 if place is None else self._prices[place]  # QuantLib skips a step that is past

    def _set_up(self) -> None:
        """Whatever depends on the date, the fixings and the model, but not on the prices."""
        live = [period for period in self._quotes if not fixings.is_fixed(ql.Date(period.end))]
        if not live:
            raise SofrSmileError(
                "Every contract has expired or has all its fixings. Call meeting_helpers with "
                "later ones."
            )
        self._fitter = self._steps.fitter(live)
        self._places = {step.end: i for i, step in enumerate(self._fitter.steps)}
        self._live = [(p.name, self._quotes[p].value, f"The price of {p.name}") for p in live]
        # A forward is linear in the futures rate, so its values at rates of 0 and 1 give it.
        numbers = [(period, self._adjustment(period, today_serial()).number) for period in live]
        self._at_par, at_one = (
            np.array([rate - p.convexity_from_price(n, 100 - 100 * rate) for p, n in numbers])
            for rate in (0, 1)
        )
        self._per_point = (at_one - self._at_par) / 100

    def _fit(self) -> None:
        prices = []
        for _, value, what in self._live:
            try:
                prices.append(check_price(value(), what))
            except RuntimeError:
                raise SofrSmileError(f"{what} is an empty quote. Set its value.") from None
        forwards = self._at_par + self._per_point * (100 - np.array(prices))
        self._prices, misfits = self._fitter.solve(forwards)
        bad = {self._live[i][0]: bp for i, bp in misfits.items()}
        if bad.keys() - self._bad:  # each quote is named when it goes bad, and not on every tick
            names = ", ".join(f"{name} ({bp:+.1f} bp)" for name, bp in bad.items())
            warn(
                f"The meeting steps fit badly: {names}. One bad quote pulls its neighbours too, "
                "and the first is the likeliest. Check them, and the meeting dates."
            )
        self._bad = set(bad)
