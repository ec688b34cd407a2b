import pickle
from dataclasses import replace

import pytest

import ql_sofr_smile as qs
from tests.support import doubted, refused, shared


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
        with pytest.warns(doubted, match="1 days failed, from 2026-10-15.*fixing"):
            results.append(qs.history(markets, jobs=jobs, progress=done.append, **options))
    assert (
        results[0].records()
        == results[1].records()
        == pickle.loads(pickle.dumps(results[0])).records()
    )
    assert [day.date.ISO() for day in results[1].days] == ["2026-10-09", "2026-10-13"]
    assert done[:3] == [1 / 3, 2 / 3, 1]


def test_options_that_cannot_work_are_refused_at_once():
    markets = [qs.read_market()] * 2
    with pytest.raises(refused, match="jobs is 0"):
        qs.history(markets, jobs=0)
    with pytest.raises(refused, match="cannot be sent to other processes"):
        qs.history(markets, jobs=2, weights=lambda quote: 1)
