"""QuantLib quotes whose values come from Python.

QuantLib holds callbacks from C++, where the garbage collector cannot see them. So that nothing
leaks, no callback here refers strongly to anything that holds it; so that nothing goes stale, the
callbacks hold the observers.
"""

import math
import weakref
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import cache, partial
from itertools import count, repeat
from operator import sub
from typing import Any

import QuantLib as ql
from QuantLib._QuantLib import (
    Quote_value,
    SimpleQuote_setValue,
    new_CompositeQuote,
    new_QuoteHandle,
)

from ..errors import SofrSmileError

_ZERO = ql.SimpleQuote(0.0)
_NO_VALUE = ql.nullDouble()  # the one result that QuantLib does not cache
_CAN_HUSH = hasattr(ql, "ObservableSettings")


class Signal:
    """A counter quote that steps whenever something that it watches changes."""

    def __init__(self, watched: Iterable[object] = ()) -> None:
        counter = ql.SimpleQuote(0.0)
        self.handle = ql.QuoteHandle(counter)
        # No Python bytecode runs in a step. If any did, another thread could take over while
        # QuantLib was going through its list of observers, and change that list.
        self.step = partial(next, map(SimpleQuote_setValue, repeat(counter), count(1.0)))
        self.state: Callable[[], float] = partial(Quote_value, counter)
        self._observer, self._watched = ql.Observer(self.step), list[object]()
        self.relay = _Relay()
        self.watch(watched)

    def watch(self, watched: Iterable[object]) -> None:
        """Watch these QuantLib observables and handles, and no others."""
        # Only differences are touched, since this may run while one of them is notifying.
        before, self._watched = self._watched, list(watched)
        kept = set(map(id, self._watched))
        for observable in before:
            if id(observable) not in kept:
                self._observer.unregisterWith(observable)
        for observable in self._watched:
            self._observer.registerWith(observable)


def lazy_quote(
    source: ql.QuoteHandle, signal: Signal, function: Callable[[float], float]
) -> ql.QuoteHandle:
    """A quote worth `function(source's value)`, recomputed on demand after either input changes."""
    # Where relinking cannot be hushed it wakes every quote on the gate, so each needs its own.
    relay = signal.relay if _CAN_HUSH else _Relay()
    inputs, value = (math.nan, math.nan), math.nan

    def compute(given: float, step: float) -> float:
        nonlocal inputs, value
        if inputs != (given, step):  # older QuantLib asks again on every read
            try:
                value = function(given)
            except Exception as error:
                return relay.fail(error)
            inputs = given, step
        return value

    # QuantLib's own constructors skip the cost of a Python proxy, which these quotes never need.
    computed = new_QuoteHandle(new_CompositeQuote(source, signal.handle, compute))
    operands = (computed, relay.gate) if _reads_left_first() else (relay.gate, computed)
    return ql.QuoteHandle(new_CompositeQuote(*operands, partial(_sum, signal)))


def _sum(_: Signal, first: float, second: float) -> float:
    """The outer quote's callback. It holds the signal so that the signal goes on watching."""
    if first + second >= _NO_VALUE:
        raise SofrSmileError("A failed quote got past its gate.")
    return first + second


class _Relay:
    """Carries a function's error message into C++.

    QuantLib replaces any exception from a callback with "failed to call Python function". To get
    the real message out, the outer quote adds a `gate` that is normally 0, and reads it after the
    function. On failure the function points the gate at an alarm, which resets the gate and then
    makes QuantLib itself throw the message. Each failing read thus leaves things as it found them.
    """

    _relinking = False  # shared, since an observer that a relink wakes may read any quote

    def __init__(self) -> None:
        self.gate = ql.RelinkableQuoteHandle(_ZERO)

    def fail(self, error: Exception) -> float:
        """Make the next read of the gate throw this error's message."""
        if _Relay._relinking:
            raise error
        self._arm(str(error))
        return _NO_VALUE

    def _arm(self, message: str) -> None:
        # The alarm reads its fuse twice: the first read trips it, and the second throws. The quotes
        # stay on `self`, since C++ is still inside them when they are unlinked.
        trip = partial(_Relay._trip, weakref.ref(self), message)
        self._trigger = ql.DerivedQuote(ql.QuoteHandle(_ZERO), trip)
        self._fuse = ql.RelinkableQuoteHandle(self._trigger)
        self._alarm = ql.CompositeQuote(self._fuse, self._fuse, max)
        self._relink(self._alarm)

    @staticmethod
    def _trip(reference: Callable[[], Any], message: str, _: float) -> float:
        relay = reference()
        relay._relink(_ZERO)
        # This quote throws "<index name> has no fixing"; the NUL ends the text after the name.
        index = ql.EquityIndex(message + "\0", ql.NullCalendar(), ql.USDCurrency())
        relay._fuse.linkTo(ql.LastFixingQuote(index))
        return math.nan

    def _relink(self, quote: ql.Quote) -> None:
        # Relinking is no news, so hush it where QuantLib can; elsewhere observers wake and read.
        settings = ql.ObservableSettings.instance() if _CAN_HUSH else None
        with ExitStack() as stack:
            if settings and settings.updatesEnabled():
                settings.disableUpdates(False)
                stack.callback(settings.enableUpdates)
            _Relay._relinking = True
            stack.callback(setattr, _Relay, "_relinking", False)
            with suppress(RuntimeError):  # from a woken observer that met the same failure
                self.gate.linkTo(quote)


@cache
def _reads_left_first() -> bool:
    """The order in which a CompositeQuote reads its operands, which C++ leaves to the compiler."""
    reads = count()
    left, right = (ql.DerivedQuote(ql.QuoteHandle(_ZERO), lambda _: next(reads)) for _ in range(2))
    return ql.CompositeQuote(ql.QuoteHandle(left), ql.QuoteHandle(right), sub).value() < 0
