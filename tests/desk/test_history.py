import multiprocessing
import pickle
from concurrent import futures
from dataclasses import replace
from functools import partial

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.instruments.conventions import SWAP
from tests.support import BP, CALENDAR, hull_white, refused, shared, warned

POOL = futures.ProcessPoolExecutor


def test_every_real_day_fits_with_the_held_shape():
    shape = qs.calibrate(qs.read_market(shared("market/2024-03-19"))).model
    result = qs.history(qs.read_history(shared("market/history")), shape=shape, jobs=2)
    assert (len(result.days), len(result.failed)) == (127, 0)
    assert all(day.fit.converged and day.fit.rms_bp < 0.5 for day in result.days)
    assert len(result.records()) == 127 * 18


def test_the_result_does_not_depend_on_jobs_and_a_bad_day_stops_nothing():
    good = qs.read_market()
    markets = [good, replace(good, date="2026-10-15"), replace(good, date="2026-10-09")]
    options, results, done = {"max_tenor": "2Y", "interpolation": "fomc"}, [], []
    for jobs in (1, 2):
        with pytest.warns(warned, match="1 days failed, from 2026-10-15.*fixing"):
            results.append(qs.history(markets, jobs=jobs, progress=done.append, **options))
    assert (
        results[0].records()
        == results[1].records()
        == pickle.loads(pickle.dumps(results[0])).records()
    )
    assert [day.date.ISO() for day in results[1].days] == ["2026-10-09", "2026-10-13"]
    assert done[:3] == [1 / 3, 2 / 3, 1]


def test_a_day_that_rests_on_other_kinds_of_quote_is_named():
    full = qs.read_market()
    level = [qs.CapQuote("2Y", normal_vol=0.009)]
    markets = [replace(full, date="2026-10-09", option_quotes=level), full]
    with pytest.warns(warned, match="2026-10-13: .* may step.*smile from caps.*10-09.*no smile"):
        first, _ = qs.history(markets, max_tenor="2Y").days
    assert first.warnings == ()


def test_options_that_cannot_work_are_refused_at_once():
    markets = [qs.read_market()] * 2
    with pytest.raises(refused, match="jobs is 0"):
        qs.history(markets, jobs=0)
    with pytest.raises(refused, match="cannot be sent to other processes"):
        qs.history(markets, jobs=2, weights=lambda quote: 1)


def test_spawned_workers_get_the_fixings_and_holidays_that_only_quantlib_holds(monkeypatch):
    spawn = multiprocessing.get_context("spawn")
    monkeypatch.setattr(futures, "ProcessPoolExecutor", partial(POOL, mp_context=spawn))
    sample, holiday = qs.read_market(), ql.Date(15, 10, 2026)
    sample.activate()
    markets = [replace(sample, date=date, fixings={}) for date in ("2026-10-09", "2026-10-13")]
    forget_dates = getattr(SWAP.from_spot, "cache_clear", lambda: None)  # before QuantLib 1.43
    CALENDAR.addHoliday(holiday)
    try:
        forget_dates()
        alone, spawned = (
            qs.history(markets, hull_white(), jobs=jobs, interpolation="fomc") for jobs in (1, 2)
        )
    finally:
        CALENDAR.removeHoliday(holiday)
        forget_dates()
    assert len(spawned.days) == 2
    for table in ("contracts", "swaps", "nodes", "meetings"):
        assert [getattr(d, table) for d in spawned.days] == [getattr(d, table) for d in alone.days]


# With no main guard, Python 3.14's fork server dies and resets its connection.
@pytest.mark.parametrize("death", [futures.BrokenExecutor, ConnectionResetError, EOFError])
def test_a_pool_is_no_larger_than_windows_allows_and_its_death_is_explained(monkeypatch, death):
    sizes = []

    class Broken(futures.Executor):
        def __init__(self, size, **_):
            sizes.append(size)

        def submit(self, *_):
            raise death

    monkeypatch.setattr(futures, "ProcessPoolExecutor", Broken)
    with pytest.raises(refused, match=r"worker process died.*__main__"):
        qs.history([qs.read_market()] * 70, hull_white(), jobs=128)
    assert sizes == [61]


def test_each_day_of_a_made_up_history_has_the_convexity_of_its_own_volatility(tmp_path):
    """Each day's caps are Bachelier's at one volatility, which is Ho and Lee's model."""
    days = {"2025-03-19": 80, "2025-06-18": 100, "2025-09-17": 120}  # no future has begun
    lines = {
        "futures": ["date,contract,price"],
        "ois": ["date,tenor,rate_pct"],
        "caps": ["date,tenor,strike_pct,normal_vol_bp"],
    }
    for date, vol in reversed(days.items()):
        lines["futures"] += [f"{date},SR3{code}27,96" for code in "HMUZ"]
        lines["ois"] += [f"{date},{tenor},4" for tenor in ("1Y", "5Y")]
        lines["caps"] += [f"{date},{n}Y,4,{vol}" for n in (1, 2, 3, 4)]
    for name, rows in lines.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(rows))
    result = qs.history(qs.read_history(tmp_path), mean_reversion=0, smile=0)
    assert [day.date.ISO() for day in result.days] == list(days)
    assert len(result.records()) == 3 * 4
    for row in result.records():
        t1, t2 = ((row[edge] - row["date"]).days / 365 for edge in ("start", "end"))
        # A caplet's rate is simple and Act/360, so it moves this much for 1 in the short rate.
        growth = 360 / 365 * (1 + 0.04 * 91 / 360)
        sigma = days[row["date"].isoformat()] * BP / growth
        log_m = sigma**2 * ((t2**3 - t1**3) / 6 + (t2 - t1) ** 2 * (t1 + (t2 - t1) / 3) / 2)
        expected = (0.04 + 360 / 365 / (t2 - t1)) * log_m
        assert row["convexity_bp"] * BP == pytest.approx(expected, rel=0.005)
