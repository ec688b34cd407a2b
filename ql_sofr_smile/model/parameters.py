"""The model's four parameters as users give them, kept current as quotes and dates move."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, repeat
from typing import Any, TypeAlias

import numpy as np
import QuantLib as ql

from ..core.dates import DateLike, to_date, today_serial
from ..core.live import Signal
from ..errors import SofrSmileError, completed, finite, warn
from ..numerics.dynamics import Array, Dynamics

Value: TypeAlias = float | ql.Quote | ql.QuoteHandle
QUOTES = ql.Quote, ql.QuoteHandle
_SOFR = ql.Sofr()  # an index passes on new evaluation dates and new fixings

# Wide enough for any market, and narrow enough to catch a percent or a bp taken for a decimal.
_RANGES = {
    "mean_reversion": (-0.5, 2.0, "a decimal rate a year: 3% is 0.03"),
    "volatility": (0.0, 0.1, "a normal volatility as a decimal: 100 bp is 0.01"),
    "smile": (0.0, math.inf, "0 for Hull-White, or a positive number such as 30"),
    "skew": (-5.0, 5.0, "a rate as a decimal: 50 bp is 0.005"),
}
NAMES = tuple(_RANGES)
STALE_DAYS = 14


@dataclass(frozen=True, init=False)
class Piecewise:
    """A step function of time: `values[i]` holds up to `breaks[i]`, and the last value for ever.

    Parameters
    ----------
    breaks
        Increasing years, which roll with the evaluation date, or increasing dates, which stay and
        drop out once past.
    values
        One more than there are breaks: numbers, QuantLib quotes or quote handles.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> qs.Piecewise([1.0], [0.008, 0.011])
    Piecewise(breaks=(1.0,), values=(0.008, 0.011))
    """

    breaks: tuple[float | ql.Date, ...]
    values: tuple[Value, ...]

    def __init__(self, breaks: Iterable[float | DateLike], values: Iterable[Value]) -> None:
        if not all(isinstance(x, Iterable) and not isinstance(x, str) for x in (breaks, values)):
            raise SofrSmileError(
                f"Piecewise got breaks {breaks!r} and values {values!r}. Give a list of each."
            )
        # An array gives its elements much faster as a list.
        given, values = (
            x.tolist() if isinstance(x, np.ndarray) else list(x) for x in (breaks, values)
        )
        dated = any(issubclass(kind, DateLike) for kind in set(map(type, given)))
        read, what = (to_date, "A break among dates") if dated else (finite, "A break")
        cuts = tuple(map(read, given, repeat(what)))
        for before, after in pairwise(cuts if dated else (0.0, *cuts)):
            if not before < after:
                raise SofrSmileError(
                    f"Piecewise breaks go from {before} to {after}. "
                    "Sort the breaks in increasing order, with none repeated and years above 0."
                )
        object.__setattr__(self, "breaks", cuts)
        object.__setattr__(self, "values", tuple(values))
        if len(self.values) != len(cuts) + 1:
            raise SofrSmileError(
                f"Piecewise has {len(cuts)} breaks and {len(self.values)} values. "
                "Give one more value than breaks; the last holds for ever."
            )

    def __repr__(self) -> str:
        if len(self.values) > 12:
            return f"<Piecewise of {len(self.values)}: {self.values[0]} to {self.values[-1]}>"
        return f"Piecewise(breaks={self.breaks!r}, values={self.values!r})"


Parameter: TypeAlias = Value | Piecewise


def pieces(parameter: Parameter) -> tuple[tuple[float | ql.Date, ...], tuple[Value, ...]]:
    """The breaks and values of any parameter."""
    if isinstance(parameter, Piecewise):
        return parameter.breaks, parameter.values
    return (), (parameter,)


def current_values(name: str, parameter: Parameter) -> list[float]:
    """The parameter's values as they stand now, checked."""
    low, high, remedy = _RANGES[name]
    _, values = pieces(parameter)
    plain = [value for value in values if type(value) is float and low <= value < high]
    if len(plain) == len(values):  # the usual case, and much the quickest
        return plain
    numbers = []
    for i, value in enumerate(values):
        what = f"{name} (piece {i + 1})" if len(values) > 1 else name
        if isinstance(value, QUOTES):
            if not (value and value.isValid()):
                raise SofrSmileError(f"{what} is an empty quote. Set its value.")
            value = value.value()
        number = finite(value, what)
        if not low <= number <= high:
            raise SofrSmileError(
                f"{what} is {number:g}, outside {low:g} to {high:g}. Give {remedy}."
            )
        numbers.append(number)
    return numbers


def frozen(name: str, parameter: Parameter) -> Parameter:
    """The parameter with any quotes at their current values."""
    breaks, values = pieces(parameter)[0], current_values(name, parameter)
    return Piecewise(breaks, values) if breaks else values[0]


def scaled(parameters: Mapping[str, Parameter], factor: float) -> dict[str, Parameter]:
    """The parameters of k x, for k = `factor`: σ k, γ / k and y* k."""
    result = {}
    for name, power in zip(NAMES, (0, 1, -1, 1), strict=True):
        breaks = pieces(parameters[name])[0]
        values = [value * factor**power for value in current_values(name, parameters[name])]
        result[name] = Piecewise(breaks, values) if breaks else values[0]
    return result


def steps(name: str, parameter: Parameter, now: int) -> tuple[Array, Array]:
    """The parameter's breaks in model time and its values, less the pieces that are past."""
    times = pieces(parameter)[0]
    if times and isinstance(times[0], ql.Date):
        times = tuple((date.serialNumber() - now) / 365 for date in times)  # type: ignore[union-attr]
    past = bisect_right(times, 0)
    return np.array(times[past:]), np.array(current_values(name, parameter)[past:])


def join(parameters: Iterable[tuple[Array, Array]]) -> Dynamics:
    """Four (breaks, values) pairs, in the order of `NAMES`, on one set of breaks."""
    pairs = list(parameters)
    breaks = np.array(sorted({t for own, _ in pairs for t in own.tolist()}), float)
    ends = np.append(breaks, np.inf)
    columns = [values[..., own.searchsorted(ends)] for own, values in pairs]
    is_one_model = all(column.ndim == 1 for column in columns)
    return Dynamics(breaks, *(columns if is_one_model else np.broadcast_arrays(*columns)))


def _state(steps: Callable[[], float], quotes: list[Any]) -> Any:
    """A signal's count with its quotes' values, which can change unheard while updates are off."""
    try:
        return steps(), [quote.value() for quote in quotes]
    except RuntimeError:
        return object()  # like no other state, so the parameters are read and the fault is named


class LiveParameters:
    """The part of a model that has no curve.

    Rate helpers hold this and never the model, whose curve may be the one that they build.
    """

    def __init__(self, date: ql.Date | None = None, /, **given: Parameter) -> None:
        self.given: dict[str, Parameter] = {}
        self.date, self.signal = date, Signal()
        self._steps = self.signal.state
        self._seen, self._warned_of = (math.nan, 0), set[ql.Date]()
        self.update(**given)

    def values(self) -> dict[str, Parameter]:
        """The parameters with any quotes at their current values."""
        return {name: frozen(name, parameter) for name, parameter in self.given.items()}

    def update(self, **changed: Parameter) -> None:
        """Replace parameters and notify whatever depends on them."""
        for name, parameter in changed.items():
            current_values(name, parameter)
        completed(partial(self._hold, self.given | changed))

    def _hold(self, given: dict[str, Parameter]) -> None:
        self.given = given  # a new dict, so that no reader meets half a change
        values = [v for parameter in given.values() for v in pieces(parameter)[1]]
        quotes = [v for v in values if not isinstance(v, float) and isinstance(v, QUOTES)]
        self.signal.watch([_SOFR, *quotes])
        self.signal.state = partial(_state, self._steps, quotes) if quotes else self._steps
        self.signal.step()

    def take(self, other: "LiveParameters") -> None:
        """Replace all the parameters and the date, with one notification; or else none of them."""
        date, given, before = other.date, other.given, (self.date, self.given)
        for name, parameter in given.items():
            current_values(name, parameter)
        try:
            self.date = date
            self._hold(given)
        except BaseException:  # an observer failed, or the call was interrupted
            self.date = before[0]
            with suppress(RuntimeError):  # that observer may fail again, but all are told
                self._hold(before[1])
            raise

    def dynamics(self) -> Dynamics:
        """The parameters now. It is the same object until one of them, or the date, changes."""
        state = self.signal.state(), today_serial()
        if state != self._seen:
            self._check_age(state[1])
            self._dynamics, self._seen = self.as_of(state[1]), state
        return self._dynamics

    def as_of(self, now: int) -> Dynamics:
        """The parameters in the model time of the date with serial number `now`."""
        given = self.given
        return join(steps(name, given[name], now) for name in NAMES)

    def _check_age(self, now: int) -> None:
        date = self.date
        if (
            date
            and not 0 <= now - date.serialNumber() <= STALE_DAYS
            and date not in self._warned_of
        ):
            warn(
                f"The model was fitted to the market of {date.ISO()}, and is used on "
                f"{ql.Date(now).ISO()}. Check the evaluation date, or calibrate again; "
                "shape=model keeps its smile."
            )
            self._warned_of.add(date)
