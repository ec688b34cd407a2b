"""What caps, swaptions and options on futures have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import QuantLib as ql

from ..core.dates import today
from ..core.pricing import wrong_engine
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

    _kind: ClassVar[type["Option"]]  # of the options that it prices

    @abstractmethod
    def _value(self, options: Sequence[Any], **terms: Any) -> list[Valuation]:
        """Value options of the engine's kind together."""


class Option(ABC):
    """An option priced on its engine's model and curve. Nothing is cached, so nothing is stale."""

    _engine_name: ClassVar[str]
    _engine: OptionPricer | None = None
    notional = 1.0

    def setPricingEngine(self, engine: OptionPricer) -> None:
        """Price with this engine."""
        self._engine = _matched(engine, self)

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

    def _valuation(self, **terms: Any) -> Valuation:
        return valuations(engine_of(self), [self], **terms)[0]

    @abstractmethod
    def _last_day(self) -> ql.Date:
        """The last date on which the option has a value."""

    @abstractmethod
    def __str__(self) -> str:
        """The option's name in messages."""


def engine_of(option: Option) -> Any:
    """The option's engine."""
    return _matched(option._engine, option)


def _matched(engine: object, option: Option) -> OptionPricer:
    if not (isinstance(engine, OptionPricer) and isinstance(option, engine._kind)):
        raise wrong_engine(engine, option, f"{option._engine_name}(model)")
    return engine


def valuations(engine: OptionPricer, options: Sequence[Option], **terms: Any) -> list[Valuation]:
    """Value options together, once each is known to be live and of the engine's kind."""
    for option in options:
        if not isinstance(option, Option):
            raise SofrSmileError(
                f"{type(engine).__name__} cannot price a {type(option).__name__}. Use this "
                "library's SofrCap with CapEngine, SofrSwaption with SwaptionEngine, or "
                "SofrFutureOption with FutureOptionEngine."
            )
        _matched(engine, option)
        check_not_expired(option)
    return engine._value(options, **terms) if options else []


def check_not_expired(option: Option) -> None:
    """Refuse an option that is past its last day."""
    if (last_day := option._last_day()) < today():
        raise SofrSmileError(
            f"{option} has expired: its last day was {last_day.ISO()}, and the evaluation date "
            f"is {today().ISO()}. Leave it out, or set an earlier date."
        )
