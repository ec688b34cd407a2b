"""The observable model."""

import copy
import copyreg
from typing import Any

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from ..core.dates import DateLike, to_time, today
from ..core.discounting import CurveLike, discounts, to_handle
from ..core.files import PathLike
from ..core.pricing import FuturesPricer
from ..errors import SofrSmileError, finite
from ..numerics import futures
from ..numerics.dynamics import Array
from ..numerics.kernel import Kernel
from . import model_file, tails
from .adjustments import Adjustments
from .parameters import LiveParameters, Parameter, scaled


class _Settable:
    """A parameter as an attribute. Setting it notifies everything priced with the model."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, model: "SmileHullWhite | None", owner: type | None = None) -> Parameter:
        return self if model is None else model._parameters.given[self._name]

    def __set__(self, model: "SmileHullWhite", value: Parameter) -> None:
        model._parameters.update(**{self._name: value})


class SmileHullWhite(FuturesPricer):
    """Hull-White with smile and skew, after Romero-Bermúdez and Turfus (arXiv:2401.15728).

        dy = -α(t) y dt + σ(t) dW,    y(0) = 0
        r(t) = r̄(t) + R*(t) + sinh(γ(t) (y + y*(t))) / γ(t)

    r̄ is the curve's forward rate, and R* is the drift with which the model reprices the curve. Time
    is Act/365 Fixed from the evaluation date.

    Each parameter is a number, a QuantLib quote or handle, or a `Piecewise`, and is also an
    attribute that can be set. Prices and curves follow every change. A pickle holds quotes and the
    curve at their current values.

    Parameters
    ----------
    curve
        A yield curve, a handle or a SOFR index. Futures need none; bonds and options do.
    mean_reversion
        α, a year: 0.03 is 3%. It may be zero or negative.
    volatility
        σ, a normal volatility: 0.01 is 100 bp a year.
    smile
        γ, in units of 1/rate. 0 is exactly Hull-White.
    skew
        y*, a rate. A positive skew makes high rates more volatile than low ones.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> model = qs.SmileHullWhite(mean_reversion=0.0, volatility=0.01)
    >>> model.smile = 30.0
    >>> print(f"{model.kernel.epsilon(5.0):.2f}")  # 30² × 0.01² × 5
    0.45
    """

    # Slots make a misspelt parameter an error.
    __slots__ = ("__weakref__", "_curve", "_exact", "_parameters")

    mean_reversion = _Settable()
    volatility = _Settable()
    smile = _Settable()
    skew = _Settable()

    def __init__(
        self,
        curve: CurveLike | None = None,
        *,
        mean_reversion: Parameter,
        volatility: Parameter,
        smile: Parameter = 0.0,
        skew: Parameter = 0.0,
    ) -> None:
        parameters = LiveParameters(
            mean_reversion=mean_reversion, volatility=volatility, smile=smile, skew=skew
        )
        self._attach(parameters, curve)

    def _attach(self, parameters: LiveParameters, curve: CurveLike | None) -> None:
        self._parameters, self._exact, self.curve = parameters, Adjustments(parameters), curve

    def _source(self) -> Adjustments:
        return self._exact

    @property
    def curve(self) -> ql.YieldTermStructureHandle:
        """The handle on the model's curve, empty if it has none. It can be set."""
        return self._curve

    @curve.setter
    def curve(self, curve: CurveLike | None) -> None:
        self._curve = ql.YieldTermStructureHandle() if curve is None else to_handle(curve)

    @property
    def date(self) -> ql.Date | None:
        """The market date of the fit, or None. Use before it, or over two weeks after, warns."""
        return self._parameters.date

    @classmethod
    def from_hull_white(
        cls, ql_model: ql.HullWhite, curve: CurveLike | None = None
    ) -> "SmileHullWhite":
        """The same model, with no smile, at the current parameters of a `ql.HullWhite`.

        QuantLib's model measures time and rates by its curve's day count, so the parameters are
        converted to Act/365. If a year of ours is k of its years (365/360 on Act/360), mean
        reversion becomes a k, and volatility σ k √k: k for the rate's unit, and √k for the time's.
        """
        if not isinstance(ql_model, ql.HullWhite):
            raise SofrSmileError(
                f"from_hull_white got a {type(ql_model).__name__}. Give a ql.HullWhite."
            )
        mean_reversion, volatility = ql_model.params()
        days = 8 * 365 + 2  # two whole cycles of leap years, over which every day count is even
        day_count = ql_model.termStructure().dayCounter()
        k = day_count.yearFraction(today(), today() + days) / (days / 365)
        return cls(curve, mean_reversion=mean_reversion * k, volatility=volatility * k**1.5)

    def update_from(self, other: "SmileHullWhite") -> None:
        """Take all of another model's parameters, and its date, in one step.

        This puts a new fit under a live curve. Observers are told only when the model is wholly
        the new one. It keeps its own curve, and follows any quotes among the other's parameters in
        place of its own. If the call fails, even in one of your observers, the model is as it was.

        Examples
        --------
        >>> import ql_sofr_smile as qs
        >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01)
        >>> model.update_from(qs.calibrate(qs.read_market(), max_tenor="2Y").model)
        >>> model.date.ISO()
        '2026-10-13'
        """
        self._parameters.take(parameters_of(other, "update_from"))

    def scaled(self, factor: float) -> "SmileHullWhite":
        """A new model whose every rate move is `factor` times as large: σ k, γ / k and y* k.

        This is the way to bump volatility. It keeps the smile's shape, and gives about k² times the
        convexity; raising `volatility` alone steepens the smile too. The new model has the same
        curve and date, and any quotes at their current values.
        """
        if finite(factor, "The factor") <= 0:
            raise SofrSmileError(f"The factor is {factor:g}. Give one above 0: 5% more is 1.05.")
        parameters = LiveParameters(self.date, **scaled(self._parameters.given, factor))
        return model_on(parameters, self.curve)

    @property
    def kernel(self) -> Kernel:
        """The paper's functions, for the parameters and evaluation date as they stand now."""
        return Kernel(self._parameters.dynamics())

    def discount_bond(
        self,
        y: ArrayLike,
        t: DateLike | float,
        maturity: DateLike | float,
        *,
        first_order: bool = False,
    ) -> Array:
        """F(y, t, T): the price at `t`, in each state `y`, of 1 paid at `maturity`.

        Times are dates or years. The value is exact unless `first_order` asks for the paper's.
        """
        states, times = _scenario(y, t=t, maturity=maturity)
        start, end = discounts(self.curve, times, "A bond")
        return end / start * self._relative("The bond", states, times, first_order)

    def forward_rate(
        self,
        y: ArrayLike,
        t: DateLike | float,
        start: DateLike | float,
        end: DateLike | float,
        *,
        first_order: bool = False,
    ) -> Array:
        """The simple Act/360 forward rate from `start` to `end`, at `t` and in each state `y`.

        Times the accrual, it is the paper's forward contract, F(y, t, T1) / F(y, t, T2) - 1.
        """
        states, times = _scenario(y, t=t, start=start, end=end)
        if times[1] == times[2]:
            raise SofrSmileError(f"start and end are both {start}. Give an end after the start.")
        first, last = discounts(self.curve, times[1:], "A forward rate")
        growth = first / last * self._relative("The forward", states, times, first_order)
        return (growth - 1) / ((times[2] - times[1]) * 365 / 360)

    def _relative(self, what: str, y: Array, times: Array, first_order: bool) -> Array:
        """A bond (two times) or a forward's growth (three), over its value on today's curve."""
        dynamics, is_bond = self._parameters.dynamics(), len(times) == 2
        tails.check_up_to(what, dynamics, times[-1], refuse=not first_order)
        with np.errstate(all="ignore"):
            if first_order:
                values = (self.kernel.bond if is_bond else self.kernel.forward)(y, *times)
                values, moved = np.where(values > 0, values, np.nan), np.zeros_like(values)
            else:
                logs, moved = futures.log_forward(dynamics, times[0], times[-2], times[-1], y)
                values = np.exp(-logs if is_bond else logs)
        tails.check_states(what, y, values, moved / max(times[-1] - times[-2], 1e-9))
        return values

    def save(self, path: PathLike) -> None:
        """Write the parameters' current values and the date, but not the curve, as JSON."""
        model_file.write(path, self._parameters)

    @classmethod
    def load(cls, path: PathLike, curve: CurveLike | None = None) -> "SmileHullWhite":
        """Read a model that `save` wrote, in this release or an earlier one."""
        date, parameters = model_file.read(path)
        model = cls(curve, **parameters)
        model._parameters.date = date
        return model

    def __copy__(self) -> "SmileHullWhite":
        """A separate model on the same curve, following the same quotes."""
        return model_on(LiveParameters(self.date, **self._parameters.given), self.curve)

    def __deepcopy__(self, memo: dict[int, Any]) -> "SmileHullWhite":
        """A separate model on the same curve, with any quotes at their current values."""
        return model_on(copy.deepcopy(self._parameters, memo), self.curve)

    def __reduce__(self) -> tuple[Any, ...]:
        """A user's subclass is pickled as a plain model."""
        return copyreg.dispatch_table[SmileHullWhite](self)  # type: ignore[return-value]

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in self._parameters.given.items())
        return f"SmileHullWhite({shown})"


def parameters_of(model: object, asker: str = "This") -> LiveParameters:
    """The model's live parameters: what the rest of the package may know of its insides."""
    if not isinstance(model, SmileHullWhite):
        raise SofrSmileError(
            f"{asker} got a {type(model).__name__}. Give a SmileHullWhite model, such as "
            "a calibration's .model or SmileHullWhite.load(path)."
        )
    return model._parameters


def model_on(parameters: LiveParameters, curve: CurveLike | None = None) -> SmileHullWhite:
    """A model on `curve` that moves with these parameters."""
    model = SmileHullWhite.__new__(SmileHullWhite)
    model._attach(parameters, curve)
    return model


def _scenario(y: ArrayLike, **named: DateLike | float) -> tuple[Array, Array]:
    times = np.array([to_time(value, name) for name, value in named.items()])
    if times[0] < 0 or (np.diff(times) < 0).any():
        shown = ", ".join(f"{name} is {value}" for name, value in named.items())
        raise SofrSmileError(f"{shown}. Give them in that order, none before the evaluation date.")
    return np.asarray(y, float), times
