"""The model's curve-free number for each futures period, kept until something changes."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from ..core.dates import today_serial
from ..core.period import Period
from ..core.pricing import Adjustment, AdjustmentSource, source_of
from ..numerics import futures
from ..numerics.dynamics import Array, Dynamics
from . import tails
from .parameters import LiveParameters

PeriodTerms = tuple[Array, Array, Array]
"""T1, T2 and the payoff of each period."""


class Adjustments(AdjustmentSource):
    """The exact method. Every period that is followed is priced in one pass.

    It holds the model's parameters but not the model, whose curve may hold helpers that hold this.
    Other methods override `_numbers` and `_state_numbers`.
    """

    _refuses_tails = True

    def __init__(self, parameters: LiveParameters, *settings: Any) -> None:
        self.parameters, self.signal, self._settings = parameters, parameters.signal, settings
        self._followers: WeakKeyDictionary[object, Sequence[Period]] = WeakKeyDictionary()
        self._dynamics: Dynamics | None = None
        self._state = math.nan, 0
        self._results: dict[Period, Adjustment] = {}
        self._on_tails: dict[Period, Array] = {}  # tail dependence and convexity, as rates
        self._ready: dict[Period, Adjustment] = {}  # those with nothing left to check

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.parameters, *self._settings)

    def follow(self, periods: Sequence[Period]) -> Callable[[Period, int], Adjustment]:
        """A function of any of these and today's serial number, which checks its fixings too."""

        def follower(period: Period, now: int) -> Adjustment:
            # The signal does not hear when a date that follows the clock moves at midnight.
            if (self.signal.state(), now) == self._state and (ready := self._ready.get(period)):
                return ready
            return self._one(period)

        self._followers[follower] = periods  # while it lives, its periods share each pass
        return follower

    def _one(self, period: Period) -> Adjustment:
        period.check()
        (adjustment,) = self.of([period])
        self._ready[period] = adjustment
        return adjustment

    def of(self, periods: Sequence[Period]) -> list[Adjustment]:
        """The periods' adjustments, after the checks on expiry and tails. They need no fixings."""
        dynamics, now = self.parameters.dynamics(), today_serial()
        if dynamics is not self._dynamics:
            self._dynamics, self._results, self._on_tails, self._ready = dynamics, {}, {}, {}
            self._state = self.signal.state(), now
        if new := set(periods) - self._results.keys():
            for period in periods:
                if period.start < now:
                    period.check_live()
            live = {p for some in self._followers.values() for p in some if p.is_live(now)}
            self._compute(dynamics, sorted(new | live - self._results.keys()), now)
        if dependent := [period for period in periods if period in self._on_tails]:
            self._guard(dynamics, dependent, now)
        return [self._results[period] for period in periods]

    def _compute(self, dynamics: Dynamics, periods: list[Period], now: int) -> None:
        terms = terms_of(periods, now)
        exact, moved = futures.exact(dynamics, *terms)
        numbers, errors = self._numbers(dynamics, terms, exact, moved)
        rates = np.array([np.where(np.isfinite(numbers), moved, np.inf), exact])
        rates /= [period.accrual for period in periods]
        for i in np.flatnonzero(~tails.is_sound(*rates)):
            self._on_tails[periods[i]] = rates[:, i]
        results = zip(periods, map(Adjustment, numbers.tolist(), errors.tolist()), strict=True)
        for period, adjustment in results:
            self._results[period] = adjustment
            if period.is_ahead(now) and period not in self._on_tails:
                self._ready[period] = adjustment

    def _guard(self, dynamics: Dynamics, periods: list[Period], now: int) -> None:
        """Warn of these periods' tails, once, or refuse them.

        Followed periods in the same plight are named too, so that one cause gives one message.
        """

        def is_refused(period: Period) -> bool:
            if self._refuses_tails:
                return not tails.has_price(*self._on_tails[period])
            return not math.isfinite(self._results[period].number)

        refuse = any(map(is_refused, periods))
        wanted = set(periods).union(*self._followers.values())
        named = sorted(
            (period for period in wanted & self._on_tails.keys() if is_refused(period) == refuse),
            key=lambda period: (period.end, period.start),
        )
        moved, end = max(self._on_tails[p][0] for p in named), (named[-1].end - now) / 365
        tails.tell([period.name for period in named], moved, dynamics, end, refuse)
        for period in named:
            self._on_tails.pop(period, None)

    def in_states(self, period: Period, t: float, y: Array) -> Array:
        """The period's number at time t in each state y."""
        self._one(period)  # a contract with no price today has none later
        terms = terms_of([period], today_serial())
        numbers, moved = self._state_numbers(self.parameters.dynamics(), terms, t, y)
        numbers = np.where(np.abs(numbers) < 100, numbers, np.nan)
        tails.check_states(period.name, y, numbers[..., 0], moved[..., 0] / period.accrual)
        return numbers[..., 0]

    def _numbers(
        self, dynamics: Dynamics, terms: PeriodTerms, exact: Array, moved: Array
    ) -> tuple[Array, Array]:
        """This method's numbers and errors, given the exact ones and their tail dependence."""
        return exact, moved

    def _state_numbers(
        self, dynamics: Dynamics, terms: PeriodTerms, t: float, y: Array
    ) -> tuple[Array, Array]:
        """The numbers at (y, t), and their tail dependence."""
        return futures.exact(dynamics, *terms, t, y)


def adjustments_of(engine: object) -> Adjustments:
    """What stands behind a model or a futures engine, with its parameters."""
    return cast(Adjustments, source_of(engine))


def terms_of(periods: Iterable[Period], now: int) -> PeriodTerms:
    """Inside a period, T1 is 0."""
    starts, ends, payoffs = np.array([period[1:] for period in periods]).T
    return np.maximum(starts - now, 0) / 365, (ends - now) / 365, payoffs
