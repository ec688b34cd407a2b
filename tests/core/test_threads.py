import pytest

from ql_sofr_smile.core import threads as blas


@pytest.mark.skipif(blas._controls() is None, reason="NumPy does not use OpenBLAS here")
def test_the_thread_count_is_put_back():
    count, _ = blas._controls()
    before = count()
    with blas.one_thread(), blas.one_thread():
        assert count() == 1
    assert count() == before
