"""A new fit under a live curve."""

import copy
import pickle
import re
import subprocess
import sys
import warnings
from dataclasses import replace

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.core.live import Signal
from ql_sofr_smile.reading.market import SAMPLE
from tests.support import NAMES, ROOT, flat, hull_white, model, priced, refused, set_date, warned

PRICES = {f"SR3{code}{year}": 96.0 for year in range(25, 28) for code in "HMUZ"}


def fitted_on(date, name="fitted_2024"):
    dated = model(name, flat(0.02))
    qs.model.model.parameters_of(dated).date = ql.DateParser.parseISO(date)
    return dated


def held(model):
    return model.date, *(getattr(model, name) for name in NAMES)


def curve_of(helpers):
    return ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), helpers, ql.Actual365Fixed())


def holders(model):
    """A reader of each thing that holds a model."""
    future = priced(qs.SofrFuture("SR3H29", flat()), model)
    engines = {
        "exact": qs.SpectralFuturesEngine(model),
        "first order": qs.PerturbativeFuturesEngine(model),
        "simulation": qs.MonteCarloFuturesEngine(model, paths=1024),
    }
    curves = [curve_of(made(PRICES, model)) for made in (qs.futures_helpers, qs.meeting_helpers)]
    option = qs.SofrFutureOption("SR3H26", ql.Option.Put, 96)
    return [
        *(priced(qs.SofrFuture("SR3H29", flat()), engine).NPV for engine in engines.values()),
        *(lambda curve=curve: curve.discount(3.0) for curve in curves),
        lambda: ql.Instrument.NPV(future),  # as C++ sees it
        qs.convexity_quote("SR3M28", 96, model).value,
        priced(qs.SofrCap("3Y", 0.04), qs.CapEngine(model)).NPV,
        priced(qs.SofrSwaption("1Y", "2Y", 0.04), qs.SwaptionEngine(model)).NPV,
        priced(option, qs.FutureOptionEngine(model)).NPV,
        lambda: model.discount_bond(0.01, 1, 4),
    ]


def test_all_that_holds_a_model_prices_as_if_made_with_the_new_one_on_the_old_curve():
    live = qs.SmileHullWhite(
        flat(), mean_reversion=0.1, volatility=qs.Piecewise(["2026-02-01"], [0.005, 0.006])
    )
    readers = holders(live)
    before = [read() for read in readers]
    live.update_from(fitted_on("2025-01-02"))
    after = [read() for read in readers]
    assert after == pytest.approx([read() for read in holders(model(curve=flat()))], abs=1e-8)
    assert all(abs(new - old) > 1e-6 for new, old in zip(after, before, strict=True))


def test_an_observer_is_told_once_and_sees_the_whole_new_model():
    live, new, seen = hull_white(), fitted_on("2025-01-02"), []
    convexity = qs.convexity_quote("SR3H30", 96, live)
    convexity.value()
    observer = ql.Observer(lambda: seen.append((convexity.value(), held(live))))
    observer.registerWith(convexity)
    live.update_from(new)
    assert seen == [(qs.convexity_quote("SR3H30", 96, new).value(), held(new))]


def test_the_models_stay_apart_and_a_copy_brings_back_the_old_quotes():
    volatility = ql.SimpleQuote(0.01)
    live, new = hull_white(None, 0, volatility), hull_white(None, 0, 0.02)
    convexity, earlier = qs.convexity_quote("SR1J30", 96, live), copy.copy(live)
    first = convexity.value()
    live.update_from(new)
    new.volatility = 0.03
    volatility.setValue(0.005)
    assert convexity.value() == pytest.approx(4 * first)
    live.update_from(earlier)
    assert convexity.value() == pytest.approx(first / 4)
    volatility.setValue(0.01)
    assert convexity.value() == pytest.approx(first)


def test_a_call_that_is_refused_changes_nothing():
    live, smile = fitted_on("2025-01-02"), ql.SimpleQuote(10)
    before, spoilt = held(live), qs.SmileHullWhite(mean_reversion=0, volatility=0.02, smile=smile)
    smile.setValue(-1)
    for other, message in (spoilt, "smile is -1"), ("model.json", "update_from got a str"):
        with pytest.raises(refused, match=message):
            live.update_from(other)
        assert held(live) == before


def test_if_an_observer_fails_the_model_and_its_curve_are_as_they_were():
    live = hull_white()
    curve = curve_of(qs.futures_helpers(PRICES, live))
    before, discount = held(live), curve.discount(3.0)
    observer = ql.Observer(lambda: curve.discount(3.0) / 0)
    observer.registerWith(curve)
    with pytest.raises(RuntimeError, match="observers"):
        live.update_from(fitted_on("2025-01-02"))
    assert (held(live), curve.discount(3.0)) == (before, pytest.approx(discount, abs=1e-11))


def test_each_fit_that_grows_old_warns_once():
    live = fitted_on("2024-12-01")
    convexity = qs.convexity_quote("SR3H28", 96, live)
    with pytest.warns(warned, match="market of 2024-12-01"):
        convexity.value()
    for name in ("mild_smile", "negative_skew"):
        live.update_from(fitted_on("2025-01-02", name))
        convexity.value()
    set_date("2025-02-03")
    with pytest.warns(warned, match="market of 2025-01-02"):
        convexity.value()
    live.update_from(hull_white())
    assert (live.date, convexity.value() > 0) == (None, True)


def test_files_and_pickles_hold_the_new_model(tmp_path):
    live, new = hull_white(flat()), fitted_on("2025-01-02")
    engine = qs.SpectralFuturesEngine(live)
    live.update_from(new)
    live.save(tmp_path / "model.json")
    loaded, loaded_engine = pickle.loads(pickle.dumps((live, engine)))
    assert held(qs.SmileHullWhite.load(tmp_path / "model.json")) == held(loaded) == held(new)
    assert loaded.curve.discount(2.0) == pytest.approx(flat().discount(2.0))
    loaded.update_from(hull_white())
    assert qs.convexity_table(loaded_engine) == qs.convexity_table(hull_white())


def test_results_made_before_stay_as_they_were_and_risk_takes_the_new_fit():
    market, book = qs.read_market(), SAMPLE / "positions.csv"
    higher = [replace(q, normal_vol=1.1 * q.normal_vol) for q in market.option_quotes]
    old, new = (
        qs.calibrate(m, max_tenor="2Y") for m in (market, replace(market, option_quotes=higher))
    )
    live = old.model
    built = qs.build_curve(market, live)
    discount, ranged = built.curve.discount(5.0), old.convexity_range()
    live.update_from(new.model)
    assert (built.curve.discount(5.0), old.convexity_range()) == (discount, ranged)
    for stale in (built, pickle.loads(pickle.dumps(built))):
        with pytest.raises(refused, match="changed since the curve was built"):
            qs.risk(book, stale)
    built = qs.build_curve(market, live)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", warned)
        ours, theirs = (qs.risk(book, b, new) for b in (built, qs.build_curve(market, new.model)))
    assert ours.model == theirs.model
    assert held(live) == held(new.model)


def test_the_example_of_a_day_takes_two_fits_and_outlives_one_that_fails():
    script = [sys.executable, "-m", "examples.live_day"]
    lines = subprocess.check_output(script, cwd=ROOT, text=True, timeout=300).splitlines()
    assert [re.search(r"bp  (\w+ \w+)", line)[1] for line in lines] == [
        *("First fit", "New fit", "Model kept", "New fit")
    ]
    first, *later = (float(re.search(r"convexity (\S+)", line)[1]) for line in lines)
    # Convexity goes about as the square of volatility.
    assert later == pytest.approx([first * k**2 for k in (1.05, 1.05, 0.95)], rel=0.04)


def test_prices_follow_a_parameter_though_a_timeout_comes_as_it_is_set(monkeypatch):
    live = hull_white()
    quote, watch = qs.convexity_quote("SR3Z29", 96.0, live), Signal.watch
    before = quote.value()

    def time_out(*_):
        monkeypatch.setattr(Signal, "watch", watch)
        raise TimeoutError

    monkeypatch.setattr(Signal, "watch", time_out)
    with pytest.raises(TimeoutError):
        live.volatility = 2 * live.volatility
    assert quote.value() == pytest.approx(4 * before, rel=0.001)
