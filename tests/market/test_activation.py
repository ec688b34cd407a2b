"""A market hides the fixings that its date could not know, and leaves QuantLib as it found it."""

from contextlib import suppress

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import CALENDAR, TODAY, flat, hull_white, set_date, store, store_flat, warned

GOOD_FRIDAY = ql.Date(29, 3, 2024)


def market_of(date):
    last = ql.DateParser.parseISO(date) - 1
    fixings = dict.fromkeys(CALENDAR.businessDayList(last - 110, last), 0.043)
    strip = [contract for contract in qs.SofrContract.listed(date) if contract.is_quarterly]
    return qs.Market(date, dict.fromkeys(strip[:3], 95.7), fixings=fixings)


def state():
    history = ql.Sofr().timeSeries()
    return ql.Settings.instance().evaluationDate, history.dates(), history.values()


@pytest.mark.parametrize(
    ("date", "later"),
    [
        pytest.param("2025-09-01", "2025-09-02", id="Labor Day"),
        pytest.param("2025-04-18", "2025-04-21", id="Good Friday"),
        pytest.param("2025-09-02", "2025-09-02", id="a business day"),
    ],
)
def test_a_market_does_not_look_ahead_to_a_stored_fixing(date, later):
    expected = qs.build_curve(market_of(date), hull_white()).nodes
    store({later: 0.06})
    before = state()
    assert qs.build_curve(market_of(date), hull_white()).nodes == expected
    assert state() == before


def test_a_future_on_a_holiday_warns_that_quantlib_looks_ahead():
    set_date("2025-09-01")
    store_flat("2025-06-18")
    future = qs.SofrFuture("SR3M25", flat())
    honest = future.forward_rate()
    store({"2025-09-02": 0.06})
    with pytest.warns(warned, match="SR3M25.*fixing stored for 2025-09-02"):
        assert future.forward_rate() > honest + 1e-4


def store_on_another_calendar():
    calendar = ql.UnitedStates(ql.UnitedStates.FederalReserve)
    index = ql.OvernightIndex("SOFR", 0, ql.USDCurrency(), calendar, ql.Actual360())
    index.addFixing(GOOD_FRIDAY, 0.06)


def have_one_rejected():
    with suppress(RuntimeError):
        ql.Sofr().addFixing(GOOD_FRIDAY, 0.06)


@pytest.mark.parametrize("date", ["2024-03-19", "2024-04-03"], ids=["ahead", "behind"])
@pytest.mark.parametrize("spoil", [store_on_another_calendar, have_one_rejected])
def test_a_holiday_in_the_store_of_fixings_changes_nothing_and_is_kept(spoil, date):
    expected = qs.build_curve(market_of(date), hull_white()).nodes
    spoil()
    before = state()
    assert GOOD_FRIDAY in before[1]
    assert qs.build_curve(market_of(date), hull_white()).nodes == expected
    assert state() == before


def test_the_date_and_fixings_are_put_back_though_an_observer_fails():
    index, market = ql.Sofr(), market_of("2024-04-03")
    store({"2024-04-01": 0.05, "2024-06-03": 0.06})
    observer = ql.Observer(lambda: 1 / 0)
    try:
        with pytest.raises(RuntimeError, match="observer"), market.activated():
            observer.registerWith(index)
    finally:
        observer.unregisterWith(index)
    date, days, rates = state()
    stored = {d.ISO(): rate for d, rate in zip(days, rates, strict=True) if rate != ql.nullDouble()}
    assert (date, stored) == (TODAY, {"2024-04-01": 0.05, "2024-06-03": 0.06})


def test_the_fixings_are_put_back_though_a_timeout_comes_just_as_they_are_cleared(monkeypatch):
    store({"2024-04-01": 0.05, "2024-06-03": 0.06})
    before, add = state(), ql.OvernightIndex.addFixings

    def time_out(*_):
        monkeypatch.setattr(ql.OvernightIndex, "addFixings", add)
        raise TimeoutError

    with pytest.raises(TimeoutError), market_of("2024-04-03").activated():
        monkeypatch.setattr(ql.OvernightIndex, "addFixings", time_out)
    assert state() == before
