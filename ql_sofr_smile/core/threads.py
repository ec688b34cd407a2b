"""Keeping the matrix products of NumPy and SciPy on one thread.

Ours are too small to gain from more. And OpenBLAS's idle threads spin, so with a process on each
core they made a fit to a whole chain eight times as slow.
"""

import sys
from contextlib import AbstractContextManager, ExitStack
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries(with_scipy: bool) -> list[Any]:
    """The BLAS libraries that are loaded. Looking is slow, and SciPy's own arrives with SciPy."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


def one_thread() -> AbstractContextManager[object]:
    """For a `with` block, after which the counts are put back. Import SciPy first to cover it."""
    restore = ExitStack()
    # The controller's own `limit` gathers every detail of each library, which is too slow here.
    for library in _libraries("scipy.linalg" in sys.modules):
        # A count of 1 may be another thread's limit, which that thread must be the one to undo.
        if (count := library.get_num_threads() or 1) > 1:
            library.set_num_threads(1)
            restore.callback(library.set_num_threads, count)
    return restore
