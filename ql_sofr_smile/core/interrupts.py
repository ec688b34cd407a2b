"""Keeping Ctrl-C alive across a call from QuantLib into Python.

QuantLib replaces any exception from a callback with a RuntimeError, and a program that catches that
would swallow the KeyboardInterrupt too. So the interrupt is sent again, and arrives just after the
RuntimeError. Nothing here affects a price. It rests on CPython's reference counting, and a test
interrupts real rebuilds to hold it.
"""

from _thread import interrupt_main
from collections.abc import Callable
from functools import partial
from operator import attrgetter


class _Answer:
    """A call from QuantLib that has ended, with a number or with an ordinary error."""

    __slots__ = ("__float__",)


class Call(_Answer):
    """A call from QuantLib in progress. If it is thrown away unfinished, it sends Ctrl-C again.

    A `try` block cannot do this. Ctrl-C that comes while C++ runs is raised on entry to the next
    Python function, before its first line; and any Python code that sent it again would be the
    first to receive it. So this object exists before any of our code runs, and its finalizer is a
    built-in, which runs when QuantLib discards the KeyboardInterrupt and its traceback.
    """

    __slots__ = ()
    __del__ = staticmethod(interrupt_main)

    def __init__(self, read: Callable[[float], float], given: float, _step: float) -> None:
        try:
            # QuantLib takes float() of what it gets back, which is this object.
            self.__float__ = read(given).__float__
        except Exception:
            self.__class__ = _Answer  # type: ignore[assignment]
            raise
        self.__class__ = _Answer  # type: ignore[assignment]


class Callback:
    """What QuantLib calls. It calls `start`, through built-ins alone.

    A bootstrap that fails tries again while our exception is still pending. Python would then
    throw a new `Call` away, which would send a false Ctrl-C. So each call first goes through
    `next(empty, self)`, which gives `self`, unless there is a pending exception to raise.
    """

    __slots__ = ("start",)

    unless_failing = property(partial(next, iter(())))
    __call__ = property(attrgetter("unless_failing.start"))

    def __init__(self, start: Callable[[float, float], _Answer]) -> None:
        self.start = start
