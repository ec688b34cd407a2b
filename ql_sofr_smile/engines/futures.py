"""The three futures engines."""

import math
import weakref
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from numbers import Integral
from typing import cast

import numpy as np

from ..core.dates import today_serial
from ..core.period import Period
from ..errors import SofrSmileError
from ..instruments.future import Adjustment, FuturesPricer, to_engine
from ..model import tails
from ..model.model import SmileHullWhite
from ..model.parameters import LiveParameters
from ..numerics import futures, simulation
from ..numerics.dynamics import Array, Dynamics


def parameters_of(model: SmileHullWhite, engine: object) -> LiveParameters:
    """The model's live parameters, for an engine that is being made."""
    if not isinstance(model, SmileHullWhite):
        raise SofrSmileError(
            f"{type(engine).__name__} got a {type(model).__name__}. Give a SmileHullWhite model."
        )
    return model._parameters


class FuturesEngine(FuturesPricer):
    """Prices every future that follows it in one pass, and keeps the results until a change.

    It holds the model's parameters but not the model, whose curve may hold this engine's helpers.
    """

    _refuses_tails = True

    def __init__(self, model: SmileHullWhite) -> None:
        self._parameters = parameters_of(model, self)
        self._signal = self._parameters.signal
        self._followers: weakref.WeakKeyDictionary[object, Period] = weakref.WeakKeyDictionary()
        self._dynamics: Dynamics | None = None
        self._results: dict[Period, tuple[Adjustment, float]] = {}
        self._sound: dict[Period, Adjustment] = {}

    @abstractmethod
    def _numbers(
        self, dynamics: Dynamics, terms: tuple[Array, Array, Array], exact: Array, moved: Array
    ) -> tuple[Array, Array]:
        """This method's numbers and errors, given the exact ones and their tail dependence."""

    def _follow(self, period: Period) -> Callable[[], Adjustment]:
        follower = partial(self._adjustment, period)
        self._followers[follower] = period
        return follower

    def _adjustment(self, period: Period) -> Adjustment:
        if self._parameters.dynamics() is self._dynamics and period in self._sound:
            return self._sound[period]
        return self._adjustments([period])[0]

    def _adjustments(self, periods: Sequence[Period]) -> list[Adjustment]:
        """The periods' adjustments, after the checks on expiry, fixings and tails."""
        dynamics, now = self._parameters.dynamics(), today_serial()
        if dynamics is not self._dynamics:
            self._dynamics, self._results, self._sound = dynamics, {}, {}
        for period in periods:
            if not period.is_ahead(now):
                period.check()
        if not self._results.keys() >= set(periods):
            live = (period for period in self._followers.values() if period.is_live(now))
            self._compute(dynamics, sorted({*periods, *live} - self._results.keys()), now)
        unchecked = {p: self._results[p] for p in periods if p not in self._sound}
        self._guard(dynamics, unchecked, now)
        self._sound.update({period: result for period, (result, _) in unchecked.items()})
        return [self._sound[period] for period in periods]

    def _compute(self, dynamics: Dynamics, periods: list[Period], now: int) -> None:
        terms = _terms(periods, now)
        exact, moved = futures.exact(dynamics, *terms)
        numbers, errors = self._numbers(dynamics, terms, exact, moved)
        columns = periods, numbers.tolist(), errors.tolist(), moved.tolist()
        for period, number, error, tail in zip(*columns, strict=True):
            self._results[period] = result = Adjustment(number, error), tail / period.accrual
            if result[1] <= tails.WARNING and math.isfinite(number) and period.is_ahead(now):
                self._sound[period] = result[0]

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

    def _in_states(self, period: Period, t: float, y: Array) -> Array:
        self._adjustment(period)  # a contract with no price today has none later
        terms = _terms([period], today_serial())
        numbers, moved = self._state_numbers(self._parameters.dynamics(), terms, t, y)
        numbers = np.where(np.abs(numbers) < 100, numbers, np.nan)
        tails.check_states(period.name, y, numbers[..., 0], moved[..., 0] / period.accrual)
        return numbers[..., 0]

    def _state_numbers(
        self, dynamics: Dynamics, terms: tuple[Array, Array, Array], t: float, y: Array
    ) -> tuple[Array, Array]:
        """The numbers at (y, t), and how far they move with the clip."""
        raise SofrSmileError(
            f"{type(self).__name__} does not price future states. Use SpectralFuturesEngine for "
            "exact values, or PerturbativeFuturesEngine for first-order ones."
        )


def _terms(periods: Iterable[Period], now: int) -> tuple[Array, Array, Array]:
    """T1, T2 and the payoff of each period. Inside a period, T1 is 0."""
    starts, ends, payoffs = np.array([period[1:] for period in periods]).T
    return np.maximum(starts - now, 0) / 365, (ends - now) / 365, payoffs


class SpectralFuturesEngine(FuturesEngine):
    """The exact model, on Gauss-Hermite nodes. It is used wherever a model stands for an engine.

    It warns where a rate depends on the clipping of the tails by over 0.1 bp, and refuses where
    it does by over 1 bp.
    """

    def _numbers(
        self, dynamics: Dynamics, terms: tuple[Array, Array, Array], exact: Array, moved: Array
    ) -> tuple[Array, Array]:
        return exact, moved

    def _state_numbers(
        self, dynamics: Dynamics, terms: tuple[Array, Array, Array], t: float, y: Array
    ) -> tuple[Array, Array]:
        return futures.exact(dynamics, *terms, t, y)


class PerturbativeFuturesEngine(FuturesEngine):
    """The paper's first-order theorems, corrected, through the model's kernel.

    The future's `errorEstimate()` is its distance from the exact price. Where the exact model
    depends on its tails this engine only warns, since its own formula does not.
    """

    _refuses_tails = False

    def _numbers(
        self, dynamics: Dynamics, terms: tuple[Array, Array, Array], exact: Array, moved: Array
    ) -> tuple[Array, Array]:
        numbers = futures.first_order(dynamics, *terms)
        return numbers, np.where(np.isfinite(moved), numbers - exact, np.inf)

    def _state_numbers(
        self, dynamics: Dynamics, terms: tuple[Array, Array, Array], t: float, y: Array
    ) -> tuple[Array, Array]:
        numbers = futures.first_order(dynamics, *terms, t, y)
        return numbers, np.zeros_like(numbers)


class MonteCarloFuturesEngine(FuturesEngine):
    """Simulation, as an independent check. The future's `errorEstimate()` is the standard error.

    All the futures and helpers that use one engine share one set of paths. The exact method serves
    only to guard the tails, which no simulation reaches.

    Parameters
    ----------
    paths
        Rounded up to a power of two, as Sobol points need, and to at least 1,024.
    seed
        The same seed and contracts give the same numbers.
    progress
        Called with the fraction done.
    """

    def __init__(
        self,
        model: SmileHullWhite,
        *,
        paths: int = 65536,
        seed: int = 1,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        super().__init__(model)
        for name, value, least in (("paths", paths, 2), ("seed", seed, 0)):
            if not isinstance(value, Integral) or value < least:
                raise SofrSmileError(f"{name} is {value!r}. Give a whole number from {least} up.")
        self._settings = max(1 << (int(paths) - 1).bit_length(), 1024), int(seed), progress

    def _numbers(
        self, dynamics: Dynamics, terms: tuple[Array, Array, Array], exact: Array, moved: Array
    ) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):  # the guard refuses any period that overflows
            return simulation.simulate(dynamics, *terms, *self._settings)


# One exact engine a model while anything uses it, so that separate quotes share one pass.
_SHARED: weakref.WeakValueDictionary[int, FuturesEngine] = weakref.WeakValueDictionary()


@to_engine.register
def _exact_engine(model: SmileHullWhite) -> FuturesPricer:
    key = id(model._parameters)
    if (engine := _SHARED.get(key)) is None:
        engine = _SHARED[key] = SpectralFuturesEngine(model)
    return engine


def futures_engine(model_or_engine: SmileHullWhite | FuturesEngine) -> FuturesEngine:
    """The engine given, or the model's exact engine."""
    return cast(FuturesEngine, to_engine(model_or_engine))
