"""QuantLib quotes whose values come from Python.

QuantLib holds callbacks from C++, where the garbage collector cannot see them. So that nothing
leaks, no callback here refers strongly to anything that holds it; so that nothing goes stale, the
callbacks hold the observers.

QuantLib replaces any exception from a callback with a RuntimeError that says only "failed to call
Python function". So the cause of a failure goes to the log. Ctrl-C is sent again, and arrives just
after that RuntimeError, in or after whatever handles it.
"""

import math
from _thread import interrupt_main
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count, repeat
from operator import attrgetter
from types import MethodType

import QuantLib as ql
from QuantLib._QuantLib import SimpleQuote_setValue, new_CompositeQuote, new_QuoteHandle

from ..errors import report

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
    return handle(new_CompositeQuote(source, signal.handle, _Callback(signal, function)))


class _Answer:
    """A call from QuantLib that has ended, with a number or with an ordinary error."""

    __slots__ = ("__float__",)


class _Call(_Answer):
    """A call from QuantLib in progress. If it is thrown away unfinished, it sends Ctrl-C again.

    A `try` block cannot do this. Ctrl-C that comes while C++ runs is raised on entry to the next
    Python function, before its first line; and any Python code that sent it again would be the
    first to receive it. So this object exists before any of our code runs, and its finalizer is a
    built-in, which runs when QuantLib discards the KeyboardInterrupt and its traceback.
    """

    __slots__ = ()
    __del__ = staticmethod(interrupt_main)

    def __init__(self, callback: "_Callback", given: float, step: float) -> None:
        try:
            # QuantLib takes float() of what it gets back, which is this object.
            self.__float__ = callback.value(given, step).__float__
        except Exception:
            self.__class__ = _Answer  # type: ignore[assignment]
            raise
        self.__class__ = _Answer  # type: ignore[assignment]


class _Callback:
    """What QuantLib calls. Each call becomes `_Call(self, given, step)`, through built-ins alone.

    A bootstrap that fails tries again while our exception is still pending. Python would then
    throw a new `_Call` away, which would send a false Ctrl-C. So each call first goes through
    `next(empty, self)`, which gives `self`, unless there is a pending exception to raise.
    """

    __slots__ = ("_failure", "_function", "_inputs", "_signal", "_value")

    unless_failing = property(partial(next, iter(())))
    start = property(partial(MethodType, _Call))
    __call__ = property(attrgetter("unless_failing.start"))

    def __init__(self, signal: Signal, function: Callable[[float], float]) -> None:
        self._signal, self._function = signal, function
        self._inputs, self._value, self._failure = (math.nan, math.nan), math.nan, ""

    def value(self, given: float, step: float) -> float:
        """The function's value, which is kept because older QuantLib asks again on every read."""
        if self._failure or self._inputs != (given, step):
            try:
                self._value, self._inputs = self._function(given), (given, step)
            except Exception as error:
                self._become(str(error))
                report(self._failure, self._signal.logged)
                raise
            if self._failure:
                self._become("")
        return self._value

    def _become(self, failure: str) -> None:
        """The last failure is over unless this is the same one, so it is news if it comes back."""
        if failure != self._failure:
            self._signal.logged.discard(self._failure)
            self._failure = failure
