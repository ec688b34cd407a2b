"""How an instrument meets its engine: it names a kind of `Pricer`, and takes any of that type."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, TypeVar

from ..errors import SofrSmileError
from ..numerics.dynamics import Array
from .live import Signal
from .period import Period


class Pricer(ABC):
    """What one kind of instrument asks of its engine. `_advice` tells a user how to make one."""

    __slots__ = ()
    _advice: ClassVar[str]


_Kind = TypeVar("_Kind", bound=Pricer)


def matched(engine: object, kind: type[_Kind], subject: object) -> _Kind:
    """The engine, if it is of the kind that prices `subject`."""
    if not isinstance(engine, kind):
        advice = kind._advice
        if engine is None:
            raise SofrSmileError(
                f"{subject} has no pricing engine. Call setPricingEngine({advice})."
            )
        raise SofrSmileError(f"A {type(engine).__name__} cannot price {subject}. Give {advice}.")
    return engine


class Adjustment(NamedTuple):
    """A period's curve-free number, and the engine's estimate of its own error in it."""

    number: float
    error: float

    def error_as_rate(self, convexity: Callable[[float], float]) -> float:
        """The error in the convexity, given the function from a number to it."""
        if not abs(self.error) < 100:
            return math.inf
        return convexity(self.number) - convexity(self.number - self.error)


class FuturesPricer(Pricer):
    """A futures engine, or a model, which stands for its exact engine."""

    __slots__ = ()
    _advice = "SpectralFuturesEngine(model), or the SmileHullWhite model itself"

    @abstractmethod
    def _source(self) -> "AdjustmentSource": ...


class AdjustmentSource(FuturesPricer):
    """The current adjustment of any period. `signal` steps whenever they may have changed."""

    signal: Signal

    def _source(self) -> "AdjustmentSource":
        return self

    @abstractmethod
    def of(self, periods: Sequence[Period]) -> list[Adjustment]:
        """The periods' adjustments, after the checks on expiry and tails."""

    @abstractmethod
    def follow(self, periods: Sequence[Period]) -> Callable[[Period], Adjustment]:
        """A function that checks the fixings of any of these, and gives its current adjustment."""

    @abstractmethod
    def in_states(self, period: Period, t: float, y: Array) -> Array:
        """The period's number at time t in each state y."""


def source_of(engine: object, subject: object = "futures") -> AdjustmentSource:
    """The adjustments behind a model or a futures engine."""
    return matched(engine, FuturesPricer, subject)._source()
