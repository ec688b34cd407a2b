"""The three futures engines."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from ..core.pricing import FuturesPricer
from ..errors import SofrSmileError
from ..model.adjustments import Adjustments, PeriodTerms
from ..model.model import SmileHullWhite, parameters_of
from ..numerics import futures, simulation
from ..numerics.dynamics import Array, Dynamics


class _FirstOrder(Adjustments):
    _refuses_tails = False

    def _numbers(
        self, dynamics: Dynamics, terms: PeriodTerms, exact: Array, moved: Array
    ) -> tuple[Array, Array]:
        numbers = futures.first_order(dynamics, *terms)
        return numbers, np.where(np.isfinite(moved), numbers - exact, np.inf)

    def _state_numbers(
        self, dynamics: Dynamics, terms: PeriodTerms, t: float, y: Array
    ) -> tuple[Array, Array]:
        numbers = futures.first_order(dynamics, *terms, t, y)
        return numbers, np.zeros_like(numbers)


class _Simulated(Adjustments):
    def __reduce__(self) -> tuple[Any, ...]:
        return _Simulated, (self.parameters, *self._settings[:2])  # not the progress callback

    def _numbers(
        self, dynamics: Dynamics, terms: PeriodTerms, exact: Array, moved: Array
    ) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):  # the guard refuses any period that overflows
            return simulation.simulate(dynamics, *terms, *self._settings)

    def _state_numbers(
        self, dynamics: Dynamics, terms: PeriodTerms, t: float, y: Array
    ) -> tuple[Array, Array]:
        raise SofrSmileError(
            "MonteCarloFuturesEngine does not price future states. Use SpectralFuturesEngine for "
            "exact values, or PerturbativeFuturesEngine for first-order ones."
        )


class FuturesEngine(FuturesPricer):
    """Prices every future that uses it in one pass, and keeps the results until a change."""

    def __init__(self, method: type[Adjustments], model: SmileHullWhite, *settings: object) -> None:
        self._adjustments = method(parameters_of(model, type(self).__name__), *settings)

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("model", "paths", "seed"):
            raise SofrSmileError(
                f"Setting {name} on a {type(self).__name__} would do nothing. Change the "
                "parameters of its model, or make a new engine and call setPricingEngine again."
            )
        super().__setattr__(name, value)

    def _source(self) -> Adjustments:
        return self._adjustments


class SpectralFuturesEngine(FuturesEngine):
    """The exact model, on Gauss-Hermite nodes. It is used wherever a model stands for an engine.

    It warns where halving the bound on the smile moves a rate by over both 0.1 bp and 1% of its
    convexity, and refuses over both 1 bp and 25%.

    Parameters
    ----------
    model
        A `SmileHullWhite`. It needs no curve, since each future has its own.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> future = qs.SofrFuture("SR3Z29", curve)
    >>> future.setPricingEngine(qs.SpectralFuturesEngine(model))
    >>> print(f"{1e4 * future.convexityAdjustment():.2f} bp")
    13.56 bp
    """

    def __init__(self, model: SmileHullWhite) -> None:
        super().__init__(Adjustments, model)


class PerturbativeFuturesEngine(FuturesEngine):
    """The paper's first-order theorems, corrected, through the model's kernel.

    The future's `errorEstimate()` is its distance from the exact price. Where the exact model
    depends on its tails this engine only warns, since its own formula does not.

    Parameters
    ----------
    model
        A `SmileHullWhite`. It needs no curve, since each future has its own.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> future = qs.SofrFuture("SR3Z29", curve)
    >>> future.setPricingEngine(qs.PerturbativeFuturesEngine(model))
    >>> print(f"{1e4 * future.convexityAdjustment():.2f} bp")
    13.52 bp
    >>> print(f"{100 * future.errorEstimate():.2f} bp from the exact price")
    0.04 bp from the exact price
    """

    def __init__(self, model: SmileHullWhite) -> None:
        super().__init__(_FirstOrder, model)


class MonteCarloFuturesEngine(FuturesEngine):
    """Simulation, as an independent check. The future's `errorEstimate()` is the standard error.

    All the futures and helpers that use one engine share one set of paths. The exact method serves
    only to guard the tails, which no simulation reaches.

    Parameters
    ----------
    model
        A `SmileHullWhite`. It needs no curve, since each future has its own.
    paths
        Rounded up to a power of two, as Sobol points need, and to at least 1,024.
    seed
        The same seed and contracts give the same numbers.
    progress
        Called with the fraction done.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> future = qs.SofrFuture("SR3Z29", curve)
    >>> future.setPricingEngine(qs.MonteCarloFuturesEngine(model, paths=4096))
    >>> print(f"{1e4 * future.convexityAdjustment():.0f} bp")
    14 bp
    """

    def __init__(
        self,
        model: SmileHullWhite,
        *,
        paths: int = 65536,
        seed: int = 1,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        for name, value, least in (("paths", paths, 2), ("seed", seed, 0)):
            if not isinstance(value, Integral) or value < least:
                raise SofrSmileError(f"{name} is {value!r}. Give a whole number from {least} up.")
        paths = max(1 << (int(paths) - 1).bit_length(), 1024)
        super().__init__(_Simulated, model, paths, int(seed), progress)
