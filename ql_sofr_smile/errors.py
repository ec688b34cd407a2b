"""The one error and the one warning that the library gives."""

import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class SofrSmileError(ValueError):
    """An input that cannot be priced. The message names the value, the place and the remedy."""


class SofrSmileWarning(UserWarning):
    """A result that was returned but deserves a look."""


_COLLECTOR: ContextVar[list[str] | None] = ContextVar("collector", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back this thread's warnings, in a list. Python's own filters are shared by threads."""
    messages: list[str] = []
    token = _COLLECTOR.set(messages)
    try:
        yield messages
    finally:
        _COLLECTOR.reset(token)


def warn(message: str) -> None:
    """Warn at the user's own line, however deep the call."""
    if (messages := _COLLECTOR.get()) is not None:
        if message not in messages:
            messages.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("ql_sofr_smile", "QuantLib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SofrSmileWarning, stacklevel=level)


def finite(value: object, what: str) -> float:
    """`value` as a float, or an error that names it as `what`."""
    try:
        number = math.nan if isinstance(value, (str, bool)) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise SofrSmileError(f"{what} is {value!r}. Give a finite number.")
    return number
