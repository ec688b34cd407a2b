"""QuantLib quotes whose values come from Python.

QuantLib holds callbacks from C++, where the garbage collector cannot see them. So that nothing
leaks, no callback here refers strongly to anything that holds it; so that nothing goes stale, the
callbacks hold the observers.

QuantLib replaces any exception from a callback, even a KeyboardInterrupt, with a RuntimeError that
says only "failed to call Python function". So the cause of a failure goes to the log.
"""

import weakref
from collections.abc import Callable, Iterable
from functools import cache, lru_cache, partial
from itertools import count, repeat
from typing import Any

import QuantLib as ql

from ..errors import report

# The public setValue is a Python wrapper. While that ran, another thread or a signal handler could
# take over in the middle of QuantLib's walk through its observers. So the C function is preferred.
try:
    from QuantLib._QuantLib import SimpleQuote_setValue as _set_value
except ImportError:
    _set_value = ql.SimpleQuote.setValue

_NOTHING = iter(())


class Signal:
    """A counter quote that steps whenever something that it watches changes."""

    def __init__(self, watched: Iterable[object] = ()) -> None:
        counter = ql.SimpleQuote(0.0)
        self.handle = ql.QuoteHandle(counter)
        self.step = partial(next, map(_set_value, repeat(counter), count(1.0)))  # all built-ins
        self.state: Callable[[], float] = counter.value
        self.logged: set[str] = set()  # the failures of its quotes that have not cleared yet
        self._observer, self._watched = ql.Observer(self.step), set[object]()
        self.watch(watched)

    def watch(self, watched: Iterable[object]) -> None:
        """Watch these QuantLib observables and handles, and no others."""
        # Only differences are touched, since this may run while one of them is notifying.
        before, self._watched = self._watched, set(watched)
        for observable in before - self._watched:
            self._observer.unregisterWith(observable)
        for observable in self._watched:
            self._observer.registerWith(observable)


def lazy_quote(
    source: ql.QuoteHandle, signal: Signal, function: Callable[[float], float]
) -> ql.QuoteHandle:
    """A quote worth `function(source's value)`, recomputed on demand after either input changes."""
    reader = _Reader(signal, function)
    read: Any = reader.read
    if not _quantlib_caches():
        read = lru_cache(maxsize=1)(read)
        reader.cache = weakref.proxy(read)
    return ql.QuoteHandle(ql.CompositeQuote(source, signal.handle, read))


@cache
def _quantlib_caches() -> bool:
    """Whether a composite quote keeps its value. Before 1.42 it asks again on every read."""
    zero, reads = ql.makeQuoteHandle(0.0), count()
    quote = ql.CompositeQuote(zero, zero, lambda *_: next(reads))
    return quote.value() == quote.value()


class _Reader:
    """A quote's function, with the failure that it last had."""

    __slots__ = ("_failure", "_function", "_signal", "cache")

    def __init__(self, signal: Signal, function: Callable[[float], float]) -> None:
        self._signal, self._function, self._failure = signal, function, ""
        self.cache: Any = None

    def read(self, given: float, _step: float) -> float:
        """The function's value. A failure is reported, and is news again once it has cleared."""
        try:
            # A bootstrap that fails tries again while the exception is still pending. Python could
            # then drop it, and with it a Ctrl-C. An empty iterator's `next` raises it instead.
            next(_NOTHING, None)
            value = self._function(given)
        except BaseException as error:
            failure = report(error, self._signal.logged)
            if failure != self._failure:
                self._signal.logged.discard(self._failure)
            self._failure = failure
            if self.cache:  # or a return to the last good input would go unseen
                self.cache.cache_clear()
            raise
        if self._failure:
            self._signal.logged.discard(self._failure)
            self._failure = ""
        return value
