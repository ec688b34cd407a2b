import math

import pytest
import QuantLib as ql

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


def test_the_roll_is_ho_and_lees_convexity_less_that_of_the_period_91_days_nearer():
    def averaged_bp(start, end):
        """Under Ho and Lee, the mean short rate at t is σ² t² / 2 above the forward."""
        t1, t2 = max(years(start), 0), max(years(end), 0)
        return 0.01**2 * (t2**3 - t1**3) / 6 / ((end - start) / 360) / BP

    rows = qs.convexity_table(hull_white(mean_reversion=0))
    for row in (row for row in rows if row.symbol.startswith("SR1")):
        expected = averaged_bp(row.start, row.end) - averaged_bp(row.start - 91, row.end - 91)
        assert row.roll_bp == pytest.approx(expected, abs=1e-6)
    # One rolls onto the running contract, and the running one ends.
    for symbol, nearer in [("SR3Z29", "SR3U29"), ("SR3H25", "SR3Z24")]:
        expected = rows[symbol].convexity_bp - rows[nearer].convexity_bp
        assert rows[symbol].roll_bp == pytest.approx(expected)
    assert rows["SR3Z24"].roll_bp == rows["SR3Z24"].convexity_bp > 0


def test_a_date_gives_that_days_table_and_leaves_the_evaluation_date():
    model = support.model()
    given = qs.convexity_table(model, date="2024-03-19")
    assert ql.Settings.instance().evaluationDate == support.TODAY
    support.set_date("2024-03-19")
    assert given == qs.convexity_table(model)
    with pytest.raises(support.refused, match="'soon'"):
        qs.convexity_table(model, date="soon")


def test_the_roll_adds_no_warning_of_the_tails():
    model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=38)
    with pytest.warns(support.warned, match="depends on its tails") as caught:
        qs.convexity_table(model)
    assert len(caught) == 1
