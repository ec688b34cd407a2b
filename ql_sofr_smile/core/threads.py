"""Keeping NumPy's matrix products on one thread.

Ours are too small to gain from more. And OpenBLAS's idle threads spin, so with a process on each
core they made a fit to a whole chain eight times as slow.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numpy.linalg import _umath_linalg

_NAMES = "scipy_openblas_{}_num_threads64_", "openblas_{}_num_threads64_", "openblas_{}_num_threads"


@cache
def _controls() -> tuple[Any, Any] | None:
    """OpenBLAS's functions to get and set its thread count, or None with any other library."""
    library = ctypes.CDLL(_umath_linalg.__file__)  # which finds the symbols of what it links to
    for name in _NAMES:
        if hasattr(library, name.format("get")):
            return getattr(library, name.format("get")), getattr(library, name.format("set"))
    return None


@contextmanager
def one_thread() -> Iterator[None]:
    """For a `with` block; the count is put back after it."""
    get, set_count = _controls() or (lambda: 1, lambda _: None)
    before = get()
    set_count(1)
    try:
        yield
    finally:
        if before > 1:  # else an outer block, or another thread, has the count to put back
            set_count(before)
