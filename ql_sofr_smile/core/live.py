"""QuantLib quotes whose values come from Python.

QuantLib holds callbacks from C++, where the garbage collector cannot see them. So that nothing
leaks, no callback here refers strongly to anything that holds it; so that nothing goes stale, the
callbacks hold the observers.

QuantLib replaces any exception from a callback with a RuntimeError that says only "failed to call
Python function". So the cause of a failure goes to the log.
"""

import sys
import weakref
from collections.abc import Callable, Iterable
from functools import cache, lru_cache, partial
from itertools import count, repeat
from typing import Any

import QuantLib as ql
from QuantLib._QuantLib import SimpleQuote_setValue, new_CompositeQuote, new_QuoteHandle

from ..errors import report
from .interrupts import Call, Callback

HandleMaker = Callable[[ql.Quote], ql.QuoteHandle]
bare_handle: HandleMaker = new_QuoteHandle
"""A handle with no Python methods, for passing straight to QuantLib. It costs half as much."""


class Signal:
    """A counter quote that steps whenever something that it watches changes."""

    def __init__(self, watched: Iterable[object] = ()) -> None:
        counter = ql.SimpleQuote(0.0)
        self.handle = ql.QuoteHandle(counter)
        # No Python bytecode runs in a step, as it would in counter.setValue. If any did, another
        # thread could take over while QuantLib was going through its list of observers.
        self.step = partial(next, map(SimpleQuote_setValue, repeat(counter), count(1.0)))
        self.state: Callable[[], float] = counter.value
        self.logged: set[str] = set()  # the failures of its quotes that have not cleared yet
        self._observer, self._watched = ql.Observer(self.step), list[object]()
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
    source: ql.QuoteHandle,
    signal: Signal,
    function: Callable[[float], float],
    handle: HandleMaker = ql.QuoteHandle,
) -> ql.QuoteHandle:
    """A quote worth `function(source's value)`, recomputed on demand after either input changes."""
    reader = _Reader(signal, function)
    start: Any = partial(Call, reader.read)
    if not _quantlib_caches():
        start = lru_cache(maxsize=1)(start)
        reader.cache = weakref.proxy(start)
    return handle(new_CompositeQuote(source, signal.handle, Callback(start)))


@cache
def _quantlib_caches() -> bool:
    """Whether a composite quote keeps its value. In QuantLib 1.40 it asks again on every read."""
    zero, reads = ql.makeQuoteHandle(0.0), count()
    quote = ql.CompositeQuote(zero, zero, lambda *_: next(reads))
    return quote.value() == quote.value()


class _Reader:
    """A quote's function, with the failure that it last had."""

    __slots__ = ("_failure", "_function", "_signal", "cache")

    def __init__(self, signal: Signal, function: Callable[[float], float]) -> None:
        self._signal, self._function, self._failure = signal, function, ""
        self.cache: Any = None

    def read(self, given: float) -> float:
        """The function's value. A failure is reported, and is news again once it has cleared."""
        try:
            value = self._function(given)
        except Exception:
            # A name for the error could outlive a Ctrl-C here. The error and this frame would then
            # keep each other alive, and with them the `Call` that has to send Ctrl-C again.
            failure = str(sys.exc_info()[1])
            if failure != self._failure:
                self._signal.logged.discard(self._failure)
            self._failure = failure
            report(self._failure, self._signal.logged)
            if self.cache:  # or a return to the last good input would go unseen
                self.cache.cache_clear()
            raise
        if self._failure:
            self._signal.logged.discard(self._failure)
            self._failure = ""
        return value
