import copy
import datetime
import pickle
import subprocess
import sys
from dataclasses import replace

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import hull_white, refused


def test_a_quote_is_found_under_any_spelling():
    market = qs.Market("2026-10-13", {"SR3H27": 96.68}, {"60M": 0.034}, {"2026-10-09": 0.036})
    for key in ("SR3H27", "sfrh7 comdty", ("SR3", 3, 2027), qs.SofrContract("SR3", 3, 2027)):
        assert (market.futures[key], market.futures.get(key), key in market.futures) == (
            96.68,
            96.68,
            True,
        )
    assert market.ois[ql.Period("5Y")] == 0.034
    assert market.fixings[datetime.date(2026, 10, 9)] == 0.036
    assert "nonsense" not in market.futures
    with pytest.raises(KeyError, match="month=6"):
        market.futures["SR3M27"]


def test_a_changed_market_is_a_new_one():
    market = qs.read_market()
    moved = market.with_quotes({"SR3H7": 96.0, "60m": 0.04, "2026-10-09": 0.03, "SR3Z35": 95.0})
    assert (moved.futures["SR3H27"], moved.ois["5Y"], moved.fixings["2026-10-09"]) == (
        96,
        0.04,
        0.03,
    )
    assert len(moved.futures) == len(market.futures) + 1
    assert market == qs.read_market()
    for change in (lambda: market.futures.update(SR3H27=96), lambda: market.ois.pop("5Y")):
        with pytest.raises(TypeError, match="with_quotes"):
            change()
    with pytest.raises(TypeError, match="with_quotes"):
        market.futures["SR3H27"] = 96.0
    with pytest.raises(refused, match="not a rate"):
        market.with_quotes({"SR3H27": 0.04})
    with pytest.raises(refused, match="is not out"):
        market.with_quotes({market.date: 0.04})


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_markets_contracts_and_quotes_are_plain_data(duplicate):
    market = qs.read_market()
    caplet = qs.CapletQuote("2027-10-15", "2028-01-18", 0.04, normal_vol=0.0095)
    for thing in (market, qs.SofrContract.listed(), caplet):
        assert duplicate(thing) == thing
    assert duplicate(market).futures["SR3H27"] == market.futures["SR3H27"]


def test_a_date_that_follows_the_clock_goes_on_following_it():
    def anchoring_is_news():
        heard = []
        observer, index = ql.Observer(lambda: heard.append(1)), ql.Sofr()
        observer.registerWith(index)
        settings.anchorEvaluationDate()
        return bool(heard)

    settings = ql.Settings.instance()
    settings.resetEvaluationDate()
    qs.build_curve(qs.read_market(), hull_white())
    assert anchoring_is_news()
    qs.build_curve(qs.read_market(), hull_white())
    assert not anchoring_is_news()


THREADS = """
import sys
from concurrent.futures import ThreadPoolExecutor
import QuantLib as ql, ql_sofr_smile as qs
sys.setswitchinterval(1e-5)
calendar = ql.Sofr().fixingCalendar()
def run(n):
    date = calendar.adjust(ql.Date(4, 1, 2023) + 40 * (n % 12))
    strip = [c for c in qs.SofrContract.listed(date) if c.is_quarterly][:12]
    fixings = dict.fromkeys(calendar.businessDayList(date - 110, date), 0.04 + n % 12 / 1e4)
    market = qs.Market(date, dict.fromkeys(strip, 96.0), {"5Y": 0.04}, fixings)
    model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    return qs.build_curve(market, model).contracts
serial = list(map(run, range(60)))
with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(run, range(60))) == serial
assert not ql.Sofr().timeSeries().dates()
"""


def test_threads_take_turns_and_give_the_serial_result():
    done = subprocess.run([sys.executable, "-c", THREADS], capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr


OLD, NEW = ql.Date(3, 1, 2023), ql.Date(4, 1, 2023)


@pytest.mark.parametrize(
    "change",
    [
        lambda market: ql.Sofr().addFixing(NEW, 0.05),
        lambda market: ql.Sofr().addFixing(OLD, 0.05, True),
        lambda market: ql.Sofr().clearFixings(),
        lambda market: ql.IndexManager.instance().clearHistories(),
        lambda market: replace(market, fixings={NEW: 0.05}).activate(),
    ],
    ids=["added", "overwritten", "cleared", "all cleared", "activated for good"],
)
def test_no_change_to_the_fixings_outlives_an_activated_block(change):
    market = qs.Market("2025-01-02", ois={"1Y": 0.04})  # with no fixings of its own to store
    ql.Sofr().addFixing(OLD, 0.043)
    with market.activated():
        change(market)
    history = ql.Sofr().timeSeries()
    assert (history.dates(), history.values()) == ((OLD,), (0.043,))


def test_a_block_that_changes_nothing_disturbs_no_curve():
    index, heard = ql.Sofr(), []
    index.addFixing(OLD, 0.043)
    observer = ql.Observer(lambda: heard.append(1))
    observer.registerWith(index)
    with qs.Market("2025-01-02", ois={"1Y": 0.04}).activated():
        pass
    assert heard == []
