"""QuantLib quotes whose values come from Python.

QuantLib holds callbacks from C++, where the garbage collector cannot see them. So that nothing
leaks, no callback here refers strongly to anything that holds it; so that nothing goes stale, the
outermost callback holds everything else.
"""

import math
import weakref
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import QuantLib as ql


class Signal:
    """A counter quote that steps whenever something that it watches changes."""

    def __init__(self, watched: Iterable[object] = ()) -> None:
        self.counter = ql.SimpleQuote(0.0)
        self.handle = ql.QuoteHandle(self.counter)
        self.step = partial(_step, self.counter)
        self.watch(watched)

    def watch(self, watched: Iterable[object]) -> None:
        """Watch these QuantLib observables and handles, and no others."""
        self._observer = ql.Observer(self.step)
        for observable in watched:
            self._observer.registerWith(observable)


def _step(counter: ql.SimpleQuote) -> None:
    counter.setValue(counter.value() + 1)


def lazy_quote(
    source: ql.QuoteHandle, signal: Signal, function: Callable[[float], float]
) -> ql.Quote:
    """A quote worth `function(source's value)`, recomputed on demand after either input changes."""
    relay = _Relay(source, signal, function)
    return ql.CompositeQuote(relay.link, relay.link, relay.first)


class _Relay:
    """Carries a function's value, or its error message, into C++.

    QuantLib replaces any exception from a callback with "failed to call Python function". To get
    the real message out, the outer quote reads `link` twice. If the first read fails, it points the
    link at an alarm, and the second read makes QuantLib itself throw the message. The alarm uses
    the same double read to reconnect the link first, so the next attempt starts afresh.
    """

    def __init__(
        self, source: ql.QuoteHandle, signal: Signal, function: Callable[[float], float]
    ) -> None:
        self._source, self._signal, self._function = source, signal, function
        self._inputs = (math.nan, math.nan)
        self._value = math.nan
        self._weak: Any = weakref.proxy(self)
        self._quote = self._connect()
        self.link = ql.RelinkableQuoteHandle(self._quote)

    def first(self, value: float, _: float) -> float:
        """The outer quote's callback. Being a bound method, it keeps the relay alive."""
        return value

    def _connect(self) -> ql.Quote:
        return ql.CompositeQuote(
            self._source, self._signal.handle, partial(_Relay._compute, self._weak)
        )

    def _compute(self, value: float, count: float) -> float:
        if self._inputs != (value, count):  # older QuantLib asks again on every read
            try:
                self._value = self._function(value)
            except Exception as error:
                self._arm(str(error))
                return math.nan
            self._inputs = value, count
        return self._value

    def _arm(self, message: str) -> None:
        # Each quote stays on `self`, since C++ is still inside it when it is unlinked.
        callback = partial(_Relay._trip, self._weak, message)
        self._trigger = ql.DerivedQuote(self._signal.handle, callback)
        self._fuse = ql.RelinkableQuoteHandle(self._trigger)
        self._alarm = ql.CompositeQuote(self._fuse, self._fuse, max)
        self.link.linkTo(self._alarm)

    def _trip(self, message: str, _: float) -> float:
        self._quote = self._connect()
        self.link.linkTo(self._quote)
        # This quote throws "<index name> has no fixing"; the NUL ends the text after the name.
        index = ql.EquityIndex(message + "\0", ql.NullCalendar(), ql.USDCurrency())
        self._fuse.linkTo(ql.LastFixingQuote(index))
        return math.nan
