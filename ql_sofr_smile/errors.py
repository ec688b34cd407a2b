"""The one error and the one warning that the library gives."""

import math
import sys
import warnings
from types import FrameType


class SofrSmileError(ValueError):
    """An input that cannot be priced. The message names the value, the place and the remedy."""


class SofrSmileWarning(UserWarning):
    """A result that was returned but deserves a look."""


def warn(message: str) -> None:
    """Warn at the user's own line, however deep the call."""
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
