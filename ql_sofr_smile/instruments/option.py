"""What caps, swaptions and options on futures have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import QuantLib as ql

from ..core.dates import today
from ..errors import SofrSmileError
from .bachelier import Strip


class Valuation(NamedTuple):
    """An option's value per unit of notional, in parts."""

    strip: Strip
    side: int  # +1 if it gains when rates rise
    time_value: float
    early_exercise: float = 0.0

    @property
    def value(self) -> float:
        """The sum of the parts."""
        return self.strip.intrinsic(self.side) + self.time_value + self.early_exercise


class OptionPricer(ABC):
    """What an option asks of its engine."""

    @abstractmethod
    def _value(self, options: Sequence[Any]) -> list[Valuation]:
        """Value options of the engine's kind together."""


class Option(ABC):
    """An option priced on its engine's model and curve. Nothing is cached, so nothing is stale."""

    _engine_name: ClassVar[str]
    _engine: OptionPricer | None = None
    notional = 1.0

    def setPricingEngine(self, engine: OptionPricer) -> None:
        """Price with this engine."""
        if self._engine_name not in (kind.__name__ for kind in type(engine).__mro__):
            raise SofrSmileError(
                f"A {type(engine).__name__} cannot price {self}. Give {self._engine_name}(model)."
            )
        self._engine = engine

    def NPV(self) -> float:
        """The value today."""
        return self.notional * self._valuation().value

    def implied_volatility(self) -> float:
        """The normal volatility, as a decimal, at which Bachelier's formula gives this value."""
        return self._implied(self._valuation())

    def _implied(self, valuation: Valuation) -> float:
        volatility = valuation.strip.implied(valuation.time_value)
        if volatility is None or not valuation.strip.within_reach(volatility):
            raise SofrSmileError(
                f"{self} has too little time value to imply a volatility. "
                "Use a strike nearer the money, or a later expiry."
            )
        return volatility

    def _pricer(self) -> Any:
        if self._engine is None:
            raise SofrSmileError(
                f"{self} has no pricing engine. Call setPricingEngine({self._engine_name}(model))."
            )
        return self._engine

    def _valuation(self) -> Valuation:
        return self._pricer()._value([self])[0]

    def _check_not_expired(self, last_day: ql.Date) -> None:
        if last_day < today():
            raise SofrSmileError(
                f"{self} has expired: its last day was {last_day.ISO()}, and the evaluation date "
                f"is {today().ISO()}. Leave it out, or set an earlier date."
            )

    @abstractmethod
    def __str__(self) -> str:
        """The option's name in messages."""
