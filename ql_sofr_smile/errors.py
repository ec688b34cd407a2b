"""The one error and the one warning that the library gives, and how they reach the user."""

import logging
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ContextDecorator, contextmanager, suppress
from contextvars import ContextVar
from types import FrameType


class SofrSmileError(ValueError):
    """An input that cannot be priced. The message names the value, the place and the remedy.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> try:
    ...     qs.SmileHullWhite(mean_reversion=0.03, volatility=100)
    ... except qs.SofrSmileError as error:
    ...     print(error)
    volatility is 100, outside 0 to 0.1. Give a normal volatility as a decimal: 100 bp is 0.01.
    """


class SofrSmileWarning(UserWarning):
    """A result that was returned but deserves a look.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> import warnings
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=38)
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", qs.SofrSmileWarning)  # stop at any warning
    ...     qs.convexity_table(model)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    ql_sofr_smile.errors.SofrSmileWarning: ...convexity is uncertain by up to ... bp...
    """


_INNER = "ql_sofr_smile", "QuantLib", "contextlib"  # which wraps a call that is `explained`
_COLLECTOR: ContextVar[list[str] | None] = ContextVar("collector", default=None)
_CAUSE: ContextVar[str | BaseException] = ContextVar("cause", default="")


def report(error: BaseException, logged: set[str]) -> str:
    """Say why a live quote failed: to `explained`, and to the log unless it is there already."""
    is_bad_input = isinstance(error, (ValueError, RuntimeError, Warning))
    cause = str(error) if is_bad_input else repr(error)
    _CAUSE.set(cause if is_bad_input else error)
    if cause not in logged:
        logged.add(cause)
        logging.getLogger("ql_sofr_smile").error("A live quote has failed: %s", cause)
    return cause


class explained(ContextDecorator):
    """Turns QuantLib's RuntimeError into our own error, with the cause if a live quote failed.

    QuantLib's own faults are worded as `problem` and `remedy`, or without those left as they are.
    So is a callback's failure with no known cause, which may be a signal and not bad input.
    """

    def __init__(self, problem: str = "", remedy: str = "") -> None:
        self._prefix, self._remedy = problem and f"{problem}: ", remedy

    def __enter__(self) -> None:
        _CAUSE.set("")

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if not isinstance(error, RuntimeError):
            return
        if "Python function" not in str(error):
            if self._prefix:
                raise SofrSmileError(f"{self._prefix}{error}. {self._remedy}") from None
        elif isinstance(cause := _CAUSE.get(), BaseException):  # such as Ctrl-C, or a timeout
            raise cause from None
        elif cause:
            raise SofrSmileError(self._prefix + cause) from None


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back this thread's warnings, in a list. Python's own filters are shared by threads.

    The block is one of our own calls, so if a live quote fails in it, the cause is raised.
    """
    messages: list[str] = []
    token = _COLLECTOR.set(messages)
    try:
        with explained():
            yield messages
    finally:
        _COLLECTOR.reset(token)


def completed(step: Callable[[], None]) -> None:
    """Take a step that must not be left half done, and that can safely be taken twice.

    If a timeout or a Ctrl-C cuts it short, it is taken again before that exception is passed on.
    """
    try:
        step()
    except BaseException:
        with suppress(RuntimeError):  # an observer that failed may fail again, but all are told
            step()
        raise


def warn(message: str) -> None:
    """Warn at the user's own line, however deep the call."""
    if (messages := _COLLECTOR.get()) is not None:
        if message not in messages:
            messages.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(_INNER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SofrSmileWarning, stacklevel=level)


def finite(value: object, what: str) -> float:
    """`value` as a float, or an error that names it as `what`."""
    if isinstance(value, float) and math.isfinite(value):  # the usual case, and the quickest
        return float(value)
    try:
        number = math.nan if isinstance(value, (str, bool)) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise SofrSmileError(f"{what} is {value!r}. Give a finite number.")
    return number
