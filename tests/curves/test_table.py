import math

import pytest

import ql_sofr_smile as qs
from tests import support
from tests.support import BP, hull_white, years


def test_the_listed_strip_needs_no_fixings_and_is_hull_whites_at_smile_zero():
    rows = qs.convexity_table(hull_white(), rate=0.05)
    assert [row.symbol for row in rows] == [c.symbol for c in qs.SofrContract.listed()]
    for row in rows:
        terms, accrual = (
            (0.03, 0.01, max(years(row.start), 0), years(row.end)),
            (row.end - row.start) / 360,
        )
        expected = support.hull_white_drift(*terms) / accrual
        if row.symbol.startswith("SR3"):
            log_m = support.hull_white_drift(*terms) + support.hull_white_variance(*terms) / 2
            expected = (0.05 + 1 / accrual) * -math.expm1(-log_m)
        assert row.convexity_bp == pytest.approx(expected / BP, abs=0.0002)
