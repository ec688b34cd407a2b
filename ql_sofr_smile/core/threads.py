"""Keeping the matrix products of NumPy and SciPy on one thread.

Ours are too small to gain from more. And OpenBLAS's idle threads spin, so with a process on each
core they made a fit to a whole chain eight times as slow.
"""

import sys
from contextlib import AbstractContextManager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """The BLAS libraries that are loaded. Looking is slow, and SciPy's own arrives with SciPy."""
    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[object]:
    """For a `with` block, after which the counts are put back. Import SciPy first to cover it."""
    libraries = _libraries("scipy.linalg" in sys.modules)
    # A count of 1 may be another thread's limit, which that thread must be the one to undo.
    busy = [library["filepath"] for library in libraries.info() if library["num_threads"] > 1]
    return libraries.select(filepath=busy).limit(limits=1) if busy else nullcontext()
