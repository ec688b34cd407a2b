"""The model's curve-free number for each futures period, kept until something changes."""

import math
import weakref
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from ..core.dates import today_serial
from ..core.period import Period
from ..core.pricing import Adjustment, AdjustmentSource, source_of
from ..numerics import futures
from ..numerics.dynamics import Array, Dynamics
from . import tails
from .parameters import LiveParameters

Terms = tuple[Array, Array, Array]
"""T1, T2 and the payoff of each period."""


class Adjustments(AdjustmentSource):
    """The exact method. Every period that is followed is priced in one pass.

    It holds the model's parameters but not the model, whose curve may hold helpers that hold this.
    Other methods override `_numbers` and `_state_numbers`.
    """

    _refuses_tails = True

    def __init__(self, parameters: LiveParameters, *settings: Any) -> None:
        self.parameters, self.signal, self._settings = parameters, parameters.signal, settings
        self._followers: weakref.WeakKeyDictionary[object, Period] = weakref.WeakKeyDictionary()
        self._dynamics: Dynamics | None = None
        self._results: dict[Period, tuple[Adjustment, float]] = {}
        self._guarded: set[Period] = set()  # whose tails have been checked
        self._ready: dict[Period, Adjustment] = {}  # and their fixings too

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.parameters, *self._settings)

    def follow(self, period: Period) -> Callable[[], Adjustment]:
        """A function that always gives the period's current adjustment, and checks its fixings."""
        follower = partial(self._one, period)
        self._followers[follower] = period
        return follower

    def _one(self, period: Period) -> Adjustment:
        if self.parameters.dynamics() is self._dynamics and period in self._ready:
            return self._ready[period]
        period.check()
        (adjustment,) = self.of([period])
        self._ready[period] = adjustment
        return adjustment

    def of(self, periods: Sequence[Period]) -> list[Adjustment]:
        """The periods' adjustments, after the checks on expiry and tails. They need no fixings."""
        dynamics, now = self.parameters.dynamics(), today_serial()
        if dynamics is not self._dynamics:
            self._dynamics, self._results, self._guarded, self._ready = dynamics, {}, set(), {}
        if new := set(periods) - self._results.keys():
            for period in periods:
                if not period.is_live(now):
                    period.check_live()
            live = {period for period in self._followers.values() if period.is_live(now)}
            self._compute(dynamics, sorted(new | live - self._results.keys()), now)
        if unchecked := {p: self._results[p] for p in periods if p not in self._guarded}:
            self._guard(dynamics, unchecked, now)
            self._guarded.update(unchecked)
        return [self._results[period][0] for period in periods]

    def _compute(self, dynamics: Dynamics, periods: list[Period], now: int) -> None:
        terms = _terms(periods, now)
        exact, moved = futures.exact(dynamics, *terms)
        numbers, errors = self._numbers(dynamics, terms, exact, moved)
        columns = periods, numbers.tolist(), errors.tolist(), moved.tolist()
        for period, number, error, tail in zip(*columns, strict=True):
            self._results[period] = result = Adjustment(number, error), tail / period.accrual
            if result[1] <= tails.WARNING and math.isfinite(number):
                self._guarded.add(period)
                if period.is_ahead(now):
                    self._ready[period] = result[0]

    def _guard(
        self, dynamics: Dynamics, results: dict[Period, tuple[Adjustment, float]], now: int
    ) -> None:
        """One message for all the periods of a strip that depend on the tails."""
        moved = {period: tail for period, (_, tail) in results.items()}
        broken = [p for p, (result, _) in results.items() if not math.isfinite(result.number)]
        refused = [p for p in moved if self._refuses_tails and moved[p] > tails.REFUSAL] or broken
        if named := refused or [period for period in moved if moved[period] > tails.WARNING]:
            worst = math.inf if broken else max(moved.values())
            end = (max(period.end for period in named) - now) / 365
            names = ", ".join(period.name for period in named)
            tails.check(names, worst, dynamics, end, refuse=bool(refused))

    def in_states(self, period: Period, t: float, y: Array) -> Array:
        """The period's number at time t in each state y."""
        self._one(period)  # a contract with no price today has none later
        terms = _terms([period], today_serial())
        numbers, moved = self._state_numbers(self.parameters.dynamics(), terms, t, y)
        numbers = np.where(np.abs(numbers) < 100, numbers, np.nan)
        tails.check_states(period.name, y, numbers[..., 0], moved[..., 0] / period.accrual)
        return numbers[..., 0]

    def _numbers(
        self, dynamics: Dynamics, terms: Terms, exact: Array, moved: Array
    ) -> tuple[Array, Array]:
        """This method's numbers and errors, given the exact ones and their tail dependence."""
        return exact, moved

    def _state_numbers(
        self, dynamics: Dynamics, terms: Terms, t: float, y: Array
    ) -> tuple[Array, Array]:
        """The numbers at (y, t), and their tail dependence."""
        return futures.exact(dynamics, *terms, t, y)


def adjustments_of(engine: object) -> Adjustments:
    """What stands behind a model or a futures engine, with its parameters."""
    return cast(Adjustments, source_of(engine))


def _terms(periods: Iterable[Period], now: int) -> Terms:
    """Inside a period, T1 is 0."""
    starts, ends, payoffs = np.array([period[1:] for period in periods]).T
    return np.maximum(starts - now, 0) / 365, (ends - now) / 365, payoffs
