"""What futures and rate helpers ask of a model or a futures engine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..errors import SofrSmileError
from ..numerics.dynamics import Array
from .live import Signal
from .period import Period


def wrong_engine(engine: object, subject: object, advice: str) -> SofrSmileError:
    """The error for an engine that is missing, or that cannot price `subject`."""
    if engine is None:
        return SofrSmileError(f"{subject} has no pricing engine. Call setPricingEngine({advice}).")
    return SofrSmileError(f"A {type(engine).__name__} cannot price {subject}. Give {advice}.")


class Adjustment(NamedTuple):
    """A period's curve-free number, and the engine's estimate of its own error in it."""

    number: float
    error: float

    def error_as_rate(self, convexity: Callable[[float], float]) -> float:
        """The error in the convexity, given the function from a number to it."""
        if not abs(self.error) < 100:
            return math.inf
        return convexity(self.number) - convexity(self.number - self.error)


class FuturesPricer(ABC):
    """A futures engine, or a model, which stands for its exact engine."""

    __slots__ = ()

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

    def convexities(self, prices: Mapping[Period, float]) -> dict[str, float]:
        """By name, the convexity of each period at its futures price."""
        return {
            period.name: period.convexity_from_price(number, price)
            for (period, price), (number, _) in zip(prices.items(), self.of([*prices]), strict=True)
        }

    @abstractmethod
    def follow(self, periods: Sequence[Period]) -> Callable[[Period, int], Adjustment]:
        """A function of any of these and today's serial number, which checks its fixings too."""

    @abstractmethod
    def in_states(self, period: Period, t: float, y: Array) -> Array:
        """The period's number at time t in each state y."""


def source_of(engine: object, subject: object = "futures") -> AdjustmentSource:
    """The adjustments behind a model or a futures engine."""
    if not isinstance(engine, FuturesPricer):
        advice = "SpectralFuturesEngine(model), or the SmileHullWhite model itself"
        raise wrong_engine(engine, subject, advice)
    return engine._source()
