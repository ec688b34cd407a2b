import scipy.linalg  # noqa: F401 (it loads SciPy's own BLAS)
from threadpoolctl import threadpool_info, threadpool_limits

from ql_sofr_smile.core.threads import one_thread


def counts():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


def test_every_blas_is_held_to_one_thread_and_put_back_in_any_order():
    with threadpool_limits(2):
        before, first, second = counts(), one_thread(), one_thread()
        with second, first:  # the first to begin ends first, as threads may
            assert counts() == {1}
        assert counts() == before
