"""Properties that hold for any parameters and dates."""

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import ql_sofr_smile as qs
from tests.support import BP, CALENDAR, flat, priced, store_flat

dates = st.integers(0, 3000).map(lambda n: CALENDAR.adjust(ql.Date(4, 1, 2021) + n))
engines = st.sampled_from([qs.SpectralFuturesEngine, qs.PerturbativeFuturesEngine])
picks = st.integers(0, 57)
parameters = st.fixed_dictionaries(
    {
        "mean_reversion": st.floats(-0.02, 0.6),
        "volatility": st.floats(0.001, 0.012),
        "smile": st.floats(0, 15),
        "skew": st.floats(-0.01, 0.02),
    }
)


def move_to(date):
    ql.IndexManager.instance().clearHistories()
    ql.Settings.instance().evaluationDate = date
    store_flat((date - 110).ISO())


def convexity(pick, engine, **values):
    future = qs.SofrFuture(qs.SofrContract.listed()[pick], flat())
    return priced(future, engine(qs.SmileHullWhite(**values))).convexityAdjustment()


@given(dates, picks, engines, parameters)
def test_zero_volatility_gives_zero_convexity(date, pick, engine, values):
    move_to(date)
    assert convexity(pick, engine, **values | {"volatility": 0.0}) == pytest.approx(0, abs=1e-11)


@given(
    dates,
    picks,
    engines,
    parameters,
    st.sampled_from([("smile", 1e-7), ("mean_reversion", 1e-10), ("mean_reversion", -1e-10)]),
)
def test_values_are_continuous_through_zero(date, pick, engine, values, nudge):
    move_to(date)
    at_zero, beside = (convexity(pick, engine, **values | {nudge[0]: x}) for x in (0.0, nudge[1]))
    assert beside == pytest.approx(at_zero, abs=1e-6 * BP)


@given(dates, picks, engines, parameters, st.floats(0.001, 11))
def test_splitting_a_piece_changes_nothing(date, pick, engine, values, cut):
    move_to(date)
    split = {name: qs.Piecewise([cut], [value, value]) for name, value in values.items()}
    assert convexity(pick, engine, **split) == pytest.approx(
        convexity(pick, engine, **values), abs=0.0002 * BP
    )


@pytest.mark.filterwarnings("ignore:.*(bp off|out of step)")  # random prices are rightly suspects
@given(
    dates,
    parameters,
    st.lists(st.floats(95, 96), min_size=58, max_size=58),
    st.sets(picks, min_size=6),
)
def test_a_bootstrapped_curve_reprices_its_inputs(date, values, prices, chosen):
    move_to(date)
    listed, model = qs.SofrContract.listed(), qs.SmileHullWhite(**values)
    futures = {listed[i]: 95.6 + (prices[i] - 95.5) / 10 for i in chosen}
    built = qs.build_curve(qs.Market(date, futures, {"12Y": 0.043}), model)
    used = [row for row in built.contracts if row.used]
    assert used
    for row in used:
        future = priced(qs.SofrFuture(row.symbol, built.curve), model)
        assert future.NPV() == pytest.approx(row.price, abs=100 * 0.001 * BP)
