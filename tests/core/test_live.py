"""What a user sees when a live quote fails, or is interrupted, inside QuantLib."""

import math
import re
import signal
import subprocess
import sys
import time
from functools import partial

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import CALENDAR, disabled, flat, hull_white, priced, refused

SYMBOLS = [f"SR3{code}{year}" for year in range(25, 34) for code in "HMUZ"]
BAD_PRICE = r"The price of SR3Z29 is 4, outside 70 to 130\. Give a price, not a rate"


class Desk:
    """A user's own live curve, with its model linked to it."""

    def __init__(self):
        self.price, self.volatility, self.smile = map(ql.SimpleQuote, (96, 0.01, 20))
        self.quotes = {s: self.price if s == "SR3Z29" else ql.SimpleQuote(96) for s in SYMBOLS}
        self.model = qs.SmileHullWhite(
            mean_reversion=0.03, volatility=self.volatility, smile=self.smile
        )
        self.model.curve = self.curve = self.build(self.model)

    def build(self, model):
        helpers = qs.futures_helpers(self.quotes, model)
        return ql.PiecewiseLogLinearDiscount(0, CALENDAR, helpers, ql.Actual365Fixed())

    def swap(self):
        return ql.MakeOIS(ql.Period("2Y"), ql.Sofr(self.model.curve), 0.04)


@pytest.mark.parametrize(
    ("name", "bad", "message"),
    [
        ("price", 4.0, BAD_PRICE),
        ("price", math.nan, "price of SR3Z29 is nan"),
        ("volatility", 100.0, "volatility is 100.*100 bp is 0.01"),
        ("smile", 80.0, "SR3Z33.*tails.*Lower smile"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*tails")
def test_each_failure_raises_is_logged_once_and_clears(caplog, name, bad, message):
    desk = Desk()
    quote, readers = getattr(desk, name), [lambda: desk.curve.discount(8.0)]
    readers += [qs.convexity_quote(s, desk.price, desk.model).value for s in SYMBOLS[-8:]] * (
        name != "price"
    )
    before, good = [read() for read in readers], quote.value()
    indexes = ql.IndexManager.instance().histories()
    for failures in (1, 2):
        quote.setValue(bad)
        for read in readers * 2:
            desk.quotes["SR3H26"].setValue(96.1)  # other ticks are no new failure
            with pytest.raises(RuntimeError):
                read()
            desk.quotes["SR3H26"].setValue(96)
        assert len(caplog.messages) == failures
        assert re.search(message, caplog.messages[-1])
        quote.setValue(good)
        assert [read() for read in readers] == pytest.approx(before, abs=1e-11)
    assert ql.IndexManager.instance().histories() == indexes


def test_a_failed_read_notifies_nobody():
    desk, heard = Desk(), []
    convexity = qs.convexity_quote("SR3Z29", desk.price, desk.model)
    desk.price.setValue(0)
    observer = ql.Observer(lambda: heard.append(1))
    observer.registerWith(convexity)
    with pytest.raises(RuntimeError):
        convexity.value()
    assert heard == []
    desk.price.setValue(96)
    assert heard


CAPS = [qs.CapQuote(tenor, 0.04, normal_vol=0.01) for tenor in ("1Y", "2Y")]
CALLS = {
    "future": lambda d: priced(qs.SofrFuture("SR3H27", d.curve), d.model).NPV(),
    "cap": lambda d: priced(qs.SofrCap("2Y", 0.04), qs.CapEngine(d.model)).NPV(),
    "swaption": lambda d: qs.SwaptionEngine(d.model).prices(qs.SofrSwaption("1Y", "1Y", 0.04)),
    "option": lambda d: qs.FutureOptionEngine(d.model).prices(
        qs.SofrFutureOption("SR3H27", ql.Option.Put, 96)
    ),
    "bond": lambda d: d.model.discount_bond(0.0, 1.0, 2.0),
    "risk": lambda d: qs.risk(d.swap(), {"SR3H26": d.quotes["SR3H26"]}, model=d.model),
    "calibrate": lambda d: qs.calibrate(CAPS, d.curve),
    "curve function": lambda d: qs.calibrate(CAPS, lambda _: d.curve.nodes() and d.curve),
    "quotes_from": lambda d: qs.quotes_from(
        ql.ConstantSwaptionVolatility(0, CALENDAR, ql.Following, 0.01, ql.Actual360(), ql.Normal),
        d.curve,
    ),
}


@pytest.mark.parametrize("call", CALLS)
def test_our_own_calls_raise_the_cause(caplog, call):
    desk = Desk()
    desk.curve.discount(1.0)
    desk.price.setValue(4.0)
    with pytest.raises(refused, match=BAD_PRICE):
        CALLS[call](desk)
    with pytest.raises(refused, match=BAD_PRICE):  # though it has been logged by now
        CALLS[call](desk)
    assert len(caplog.messages) == 1


def test_an_earlier_failure_is_not_blamed_for_a_users_own_callback():
    desk = Desk()
    desk.price.setValue(4.0)
    with pytest.raises(RuntimeError):
        desk.curve.discount(1.0)
    broken = ql.QuoteHandle(ql.DerivedQuote(ql.makeQuoteHandle(0.0), lambda x: 1 / x))
    with pytest.raises(RuntimeError, match="failed to call Python function"):
        qs.SofrFuture("SR3H27", ql.ZeroSpreadedTermStructure(flat(), broken)).forward_rate()


SET_UP = """
import signal, QuantLib as ql, ql_sofr_smile as qs
settings = ql.Settings.instance()
settings.evaluationDate = today = ql.Date(2, 1, 2025)
price, volatility = ql.SimpleQuote(96), ql.SimpleQuote(0.01)
model = qs.SmileHullWhite(mean_reversion=0.03, volatility=volatility, smile=20)
prices = {"SR3H25": 96, "SR3M25": price, "SR3U25": 96}
def build(engine):
    helpers = qs.futures_helpers(prices, engine)
    return ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), helpers, ql.Actual365Fixed())
"""


def run(script):
    done = subprocess.run(
        [sys.executable, "-c", SET_UP + script], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_an_observer_may_read_during_a_failure_whose_cause_shows_by_default():
    shown = run("""
curve = build(model)
quotes = [qs.convexity_quote(symbol, price, model) for symbol in prices]
readers = [lambda: curve.discount(0.5), *(quote.value for quote in quotes)]
def read():
    for reader in readers:
        try:
            yield round(reader(), 10)
        except RuntimeError:
            yield None
before = list(read())
observer = ql.Observer(lambda: list(read()))
for observable in (curve, *quotes):
    observer.registerWith(observable)
def set_date(date):
    settings.evaluationDate = date
for change, bad, good in [
    (price.setValue, 0, 96), (volatility.setValue, 100, 0.01), (set_date, today + 90, today)
] * 2:
    change(bad)
    assert list(read())[:2] == [None, None]
    change(good)
    assert list(read()) == before
""")
    assert [shown.count(text) for text in ("SR3M25 is 0", "100 bp is", "SOFR fixing")] == [2, 2, 2]


@pytest.mark.parametrize("stop", [KeyboardInterrupt, SystemExit, TimeoutError])
def test_an_interruption_is_logged_and_our_own_calls_raise_it(caplog, stop):
    def progress(_):
        if presses:
            raise presses.pop()

    desk, presses = Desk(), []
    desk.quotes = {symbol: desk.quotes[symbol] for symbol in SYMBOLS[:3]}
    curve = desk.build(qs.MonteCarloFuturesEngine(desk.model, paths=1024, progress=progress))
    future = qs.SofrFuture("SR3M25", curve)
    before = future.forward_rate()
    for read, raised in [(future.forward_rate, stop), (curve.nodes, RuntimeError)]:
        desk.volatility.setValue(0.011)
        presses.append(stop)
        with pytest.raises(raised):
            read()
        desk.volatility.setValue(0.01)
        assert future.forward_rate() == pytest.approx(before, abs=1e-10)
    assert caplog.messages == [f"A live quote has failed: {stop.__name__}()"] * 2


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a POSIX timer")
@pytest.mark.parametrize("stop", ["TimeoutError", "SystemExit", "KeyboardInterrupt"])
def test_a_signal_at_any_moment_comes_as_itself_or_as_quantlibs_error(stop):
    """Most of these arrive while C++ runs, and so on entry to a callback."""
    run(f"""
import logging
logging.disable()
def handler(*_):
    raise {stop}
signal.signal(signal.SIGALRM, handler)
curve = build(model)
before = curve.discount(0.5)
def rebuild():
    for quote, value in (price, 96.1), (volatility, 0.011), (price, 96), (volatility, 0.01):
        quote.setValue(value)
        discount = curve.discount(0.5)
    return discount
def carry_on():  # Python 3.13 can raise a signal at a loop's end outside the `try` around it
    while signal.getitimer(signal.ITIMER_REAL)[0]:
        rebuild()
    rebuild()
for trial in range(200):
    try:
        signal.setitimer(signal.ITIMER_REAL, 1e-4 + 7e-6 * trial)
        carry_on()
    except ({stop}, RuntimeError):
        assert abs(rebuild() - before) < 1e-11
    else:
        raise AssertionError("The signal was lost")
""")


def test_quotes_stay_live_without_quantlibs_private_module():
    script = f"""
import sys, QuantLib
sys.modules["QuantLib._QuantLib"] = None
{SET_UP}
assert qs.core.live._set_value is ql.SimpleQuote.setValue
curve = build(model)
before = curve.discount(0.9)
volatility.setValue(0.02)
assert before < curve.discount(0.9)
assert abs(curve.discount(0.9) - build(model).discount(0.9)) < 1e-11
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


@pytest.fixture
def midnight(monkeypatch):
    """A date that follows the clock, and a function that moves the clock on by a day."""

    def set_zone(zone):
        monkeypatch.setenv("TZ", zone)
        time.tzset()

    if not hasattr(time, "tzset"):
        pytest.skip("needs POSIX time zones")
    set_zone("WEST+12")
    ql.Settings.instance().resetEvaluationDate()
    yield partial(set_zone, "EAST-12")
    monkeypatch.undo()
    time.tzset()


def quarterlies_ahead():
    ahead = qs.SofrContract.listed()
    return [c for c in ahead if c.is_quarterly and c.start > ql.Date.todaysDate() + 7][:24]


@pytest.mark.filterwarnings("ignore:No meeting is known")  # once the clock is past the calendar
@pytest.mark.parametrize("helpers", [qs.futures_helpers, qs.meeting_helpers])
def test_with_no_evaluation_date_set_a_tick_after_midnight_renews_every_helper(midnight, helpers):
    def build():
        made = helpers(quotes, hull_white())
        return ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), made, ql.Actual365Fixed())

    quotes = {contract: ql.SimpleQuote(96) for contract in quarterlies_ahead()}
    first, *_, last = quotes
    curve = build()
    curve.discount(last.end)
    midnight()
    quotes[first].setValue(96.005)
    ticked = curve.discount(last.end)
    # A new set of steps may take in one more meeting, which moves this by far less than a night.
    tolerance = 1e-11 if helpers is qs.futures_helpers else 1e-6
    assert ticked == pytest.approx(build().discount(last.end), abs=tolerance)


@pytest.mark.skipif(not hasattr(ql, "ObservableSettings"), reason="it cannot disable updates")
@pytest.mark.parametrize("deferred", [False, True])
def test_a_call_made_while_updates_are_off_leaves_the_date_following_the_clock(midnight, deferred):
    switch = ql.ObservableSettings.instance()
    with disabled(deferred):
        qs.futures_helpers(dict.fromkeys(quarterlies_ahead(), 96), hull_white())
        qs.convexity_table(hull_white(), date="2024-03-19")
        assert (switch.updatesEnabled(), switch.updatesDeferred()) == (False, deferred)
    midnight()
    assert ql.Settings.instance().evaluationDate == ql.Date.todaysDate()


def test_with_no_evaluation_date_set_a_futures_convexity_follows_the_clock(midnight):
    contract = quarterlies_ahead()[-1]
    rate = ql.SimpleQuote(0.04)
    curve = ql.FlatForward(0, ql.NullCalendar(), ql.QuoteHandle(rate), ql.Actual365Fixed())
    future = priced(qs.SofrFuture(contract, curve), hull_white())
    before = future.convexityAdjustment()
    midnight()
    rate.setValue(0.0401)
    fresh = priced(qs.SofrFuture(contract, curve), hull_white()).convexityAdjustment()
    assert future.convexityAdjustment() == pytest.approx(fresh, abs=1e-12)
    assert fresh < before - 1e-7
