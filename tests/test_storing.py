"""Pickles hold versioned plain data, and name nothing that may move."""

import copy
import copyreg
import dataclasses
import io
import pickle
import pickletools
import re
import shutil
import subprocess
import sys
import typing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.calibration.diagnostics.result import fit_of, stored_fit
from ql_sofr_smile.calibration.routes.bumps import bumped
from ql_sofr_smile.curves.bootstrap import INTERPOLATIONS, Bootstrap
from ql_sofr_smile.reading.market import SAMPLE
from ql_sofr_smile.storing.kinds import KINDS
from tests.calibration.support import caps, chain, known
from tests.released.figures import figures
from tests.released.test_pickles import ARCHIVED, assert_shows
from tests.support import TODAY, flat, hull_white, model, refused, warned, world


def loaded(thing):
    return pickle.loads(pickle.dumps(thing))


def names_in(thing):
    """Each class and function that its pickle names. Protocol 3 spells them out in one place."""
    steps = pickletools.genops(pickle.dumps(thing, protocol=3))
    return {name for step, name, _ in steps if step.name == "GLOBAL"}


PLAIN = {"ql_sofr_smile restore", "QuantLib.QuantLib Date", "datetime date"}


@pytest.mark.parametrize("name", [name for name in ARCHIVED if name.startswith("0.3")])
def test_every_kind_of_object_is_pickled_as_plain_data_and_comes_back(name):
    thing = pickle.loads(ARCHIVED[name][0])
    assert names_in(thing) <= PLAIN
    assert_shows(figures(loaded(thing)), figures(thing))


@pytest.mark.filterwarnings("ignore:.*the fit saw no swaption")
def test_todays_results_are_pickled_as_plain_data_under_public_field_names():
    market = qs.read_market()
    fit = qs.calibrate(market, max_tenor="2Y")
    built = qs.build_curve(market, qs.MonteCarloFuturesEngine(fit.model, paths=2, progress=id))
    risk = qs.risk(SAMPLE / "positions.csv", qs.build_curve(market, fit.model), fit)
    cap = qs.SofrCap("2Y", 0.04)
    cap.setPricingEngine(qs.CapEngine(fit.model))
    tables = fit.convexity_range(), qs.replicated_convexity(world("flat")), risk
    results = market, fit, built, cap, qs.history([market], max_tenor="2Y"), *tables
    assert names_in(results) <= PLAIN
    assert loaded(tables) == tables
    texts = {text for _, text, _ in pickletools.genops(pickle.dumps(results))}
    assert [text for text in texts if re.match(r"_[a-z]", str(text))] == []


def test_no_class_that_a_result_may_hold_is_forgotten():
    def classes(hint):
        for part in (typing.get_origin(hint) or hint, *typing.get_args(hint)):
            if part is not hint and typing.get_args(part):
                yield from classes(part)
            elif getattr(part, "__module__", "").startswith(qs.__name__):
                yield part

    def held_by(owner):
        hints = typing.get_type_hints(owner)
        if not isinstance(owner, type):
            hints = {"return": hints.get("return")}
        return {c for name, hint in hints.items() if name[0] != "_" for c in classes(hint)}

    stored, public = {kind.cls for kind in KINDS.values()}, [getattr(qs, n) for n in qs.__all__]
    owners = [*filter(dataclasses.is_dataclass, stored), *public, qs.Calibration.convexity_range]
    needed = {c for owner in owners for c in held_by(owner)} | set(
        filter(dataclasses.is_dataclass, public)
    )
    assert KINDS["QuoteFit"].cls in needed
    # The quotes' base class is never made.
    assert {c.__name__ for c in needed - stored} == {"Quote"}, "Add it to storing/kinds.py."


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda version, kind, fields: (version + 1, kind, fields), "has format version 2"),
        (lambda version, kind, fields: (version, "Bond", fields), "holds a Bond"),
        (lambda version, kind, fields: (version, kind, fields | {"day": 1}), "Contract with day"),
    ],
)
def test_a_pickle_from_a_later_release_is_refused(change, message):
    class Later(pickle.Unpickler):
        def find_class(self, module, name):
            return lambda *stored: qs.restore(*change(*stored))

    with pytest.raises(refused, match=f"{message}.*upgrade"):
        Later(io.BytesIO(pickle.dumps(qs.SofrContract.parse("SR3H28")))).load()


def test_a_field_that_is_newer_than_the_pickle_takes_its_default():
    market = qs.restore(1, "Market", {"date": TODAY})
    assert (market.option_quotes, market.sources) == ((), {})
    with pytest.raises(refused, match="lacks the field date"):
        qs.restore(1, "Market", {})


@pytest.mark.parametrize("duplicate", [copy.deepcopy, loaded])
def test_a_model_and_its_engine_stay_joined_and_apart_from_the_original(duplicate):
    def last(engine):
        return qs.convexity_table(engine)[-1].convexity_bp

    original = hull_white()
    engine = qs.PerturbativeFuturesEngine(original)
    before, (other, its_engine) = last(engine), duplicate((original, engine))
    other.volatility = 0.02
    assert (last(engine), last(its_engine)) == pytest.approx((before, 4 * before), rel=0.01)


class Named(qs.SmileHullWhite):
    pass


def test_a_users_subclass_of_the_model_and_attributes_of_an_option_are_pickled():
    assert loaded(Named(flat(), mean_reversion=0.03, volatility=0.01)).volatility == 0.01
    cap = qs.SofrCap("2Y", 0.04)
    cap.trade = "A1"
    assert loaded(cap).trade == "A1"


def open_to_attributes():
    model = qs.SmileHullWhite(flat(), mean_reversion=0.03, volatility=0.01)
    engines = qs.CapEngine(model), qs.SwaptionEngine(model), qs.FutureOptionEngine(model)
    options = [
        qs.SofrCap("2Y", 0.04),
        qs.SofrSwaption("1Y", "2Y", 0.04),
        qs.SofrFutureOption("SR3Z25", ql.Option.Call, 96),
    ]
    for option, engine in zip(options, engines, strict=True):
        option.setPricingEngine(engine)
    return [*options, *engines, qs.SpectralFuturesEngine(model), qs.convexity_table(model)]


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, loaded])
def test_a_users_attributes_come_back_as_they_were_even_in_a_cycle(duplicate):
    for thing in open_to_attributes():
        thing.weights, thing.book, thing.engine = np.arange(3.0), [thing], "theirs"
        other = duplicate(thing)
        assert (other.weights @ other.weights, other.engine) == (5, "theirs")
        assert other.book[0] is (thing if duplicate is copy.copy else other)
        assert (other.weights is thing.weights) == (duplicate is copy.copy)
        if hasattr(thing, "NPV"):
            assert other.NPV() == pytest.approx(thing.NPV())


def test_none_of_our_own_attributes_is_stored_as_a_users():
    added = [copyreg.dispatch_table[type(thing)](thing)[2] for thing in open_to_attributes()]
    assert added == [None] * 8


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_a_loaded_curve_is_not_bootstrapped_and_still_gives_risk(interpolation, monkeypatch):
    def book(built):
        swap = ql.MakeOIS(ql.Period("7Y"), ql.Sofr(built.handle), 0.035, nominal=1e8)
        return [swap]

    market = qs.read_market()
    market = replace(market, futures={c: p for c, p in market.futures.items() if c.is_quarterly})
    built = qs.build_curve(market, model(), interpolation=interpolation)
    with monkeypatch.context() as patched:
        patched.delattr(Bootstrap, "solve")
        other = loaded(built)
    times = np.linspace(0, built.curve.maxTime(), 500).tolist()
    stored = list(map(other.curve.discount, times))
    assert stored == pytest.approx(list(map(built.curve.discount, times)), abs=1e-14)
    assert other.curve.dates() == built.curve.dates()
    market.activate()
    risks = [[row.dollars_per_bp for row in qs.risk(book(b), b).buckets] for b in (built, other)]
    assert risks[1] == pytest.approx(risks[0], abs=1e-3)
    assert sum(risks[1]) > 50_000
    assert list(map(other.curve.discount, times)) == stored


def test_a_loaded_curve_keeps_its_figures_after_a_new_holiday_and_its_risk_says_so():
    market = qs.Market(TODAY, {"SR3H25": 95.8}, {"1Y": 0.042, "2Y": 0.047})
    built, calendar = qs.build_curve(market, hull_white()), ql.Sofr().fixingCalendar()
    stored, holiday = pickle.dumps(built), built.swaps["2Y"].end
    calendar.addHoliday(holiday)
    try:
        other = pickle.loads(stored)
        assert other.curve.nodes() == built.curve.nodes()
        with pytest.warns(warned, match="now give zero rates up to 0.\\d+ bp"):
            qs.risk({"contract": ["SR3H25"], "lots": [1]}, other)
    finally:
        calendar.removeHoliday(holiday)


@pytest.mark.parametrize("extrapolates", [False, True])
def test_a_loaded_curve_extrapolates_only_if_the_original_did(extrapolates):
    built = qs.build_curve(qs.Market(TODAY, ois={"1Y": 0.042, "2Y": 0.047}), hull_white())
    if extrapolates:
        built.curve.enableExtrapolation()
        assert loaded(built).curve.discount(3.0) == pytest.approx(built.curve.discount(3.0))
    else:
        with pytest.raises(RuntimeError, match="past max curve time"):
            loaded(built).curve.discount(3.0)


def _small_cube():
    market = world("humped")
    kept = [q for q in market.option_quotes if q.tenor in ("1Y", "5Y") and "M" not in q.expiry]
    return replace(market, option_quotes=kept)


def _with_an_outlier():
    quotes = caps(known(), tenors=("1Y", "2Y", "3Y"), strikes=np.arange(5, 12) / 200)
    quotes[10] = replace(quotes[10], normal_vol=1.5 * quotes[10].normal_vol)
    return quotes


FITS = {
    "caps": lambda: qs.calibrate(qs.read_market(), max_tenor="3Y", weights=lambda q: len(str(q))),
    "other cap conventions": lambda: qs.calibrate(
        qs.read_market(), max_tenor="3Y", first_caplet=False, variance_time="end"
    ),
    "a cube": lambda: qs.calibrate(_small_cube(), max_tenor="6Y", decorrelation=0.2),
    "options": lambda: qs.calibrate(_small_cube(), max_tenor="6Y", fit_to="options"),
    "a chain": lambda: qs.calibrate(chain()[:54], flat(), mean_reversion=0.05),
    "a shape": lambda: qs.calibrate(caps(known(), strikes=[0.04]), flat(), shape=model()),
    "an outlier": lambda: qs.calibrate(_with_an_outlier(), flat()),
    "a kept outlier": lambda: qs.calibrate(_with_an_outlier(), flat(), keep_outliers=True),
    "the money": lambda: qs.calibrate(qs.read_market(), max_tenor="3Y", at_the_money=True),
    "convexities": lambda: qs.calibrate([qs.ConvexityQuote("SR3H28", 0.0006, last="SR3Z28")]),
}


@pytest.mark.filterwarnings("ignore::ql_sofr_smile.SofrSmileWarning")
@pytest.mark.parametrize("name", FITS)
def test_a_loaded_calibration_has_the_same_range_and_vega(name, monkeypatch):
    fit = FITS[name]()
    ql.Settings.instance().evaluationDate = TODAY + 400
    fit.model.curve = None
    fit.model.volatility = 0.02  # which is no part of the fit
    other = loaded(fit)
    monkeypatch.delattr("ql_sofr_smile.calibration.calibrate.calibrate")  # there is no refit
    assert other.follows_convexity == fit.follows_convexity
    assert other.convexity_range() == fit.convexity_range()
    ours, theirs = (
        qs.convexity_table(bumped(fit_of(f), 1e-4), date=fit.date)[-1] for f in (fit, other)
    )
    assert theirs.convexity_bp == pytest.approx(ours.convexity_bp, abs=1e-4)


def test_a_solution_that_no_longer_suits_is_refitted_and_the_range_keeps_the_stored_model():
    fit = qs.calibrate(qs.read_market(), max_tenor="3Y")
    stored = stored_fit(fit)
    higher = stored.model.scaled(1.5)
    rows = replace(fit, _fit=replace(stored, model=higher)).convexity_range()
    own, before = (
        qs.convexity_table(higher, date=fit.date)["SR3H28"],
        fit.convexity_range()["SR3H28"],
    )
    assert rows["SR3H28"].convexity_bp == rows["SR3H28"].high_bp == own.convexity_bp
    assert rows["SR3H28"].low_bp == pytest.approx(before.low_bp, abs=0.01)


def test_pickling_leaves_the_evaluation_date_alone():
    fit, heard = qs.calibrate(qs.read_market(), max_tenor="2Y"), []
    index, observer = ql.Sofr(), ql.Observer(lambda: heard.append(True))
    observer.registerWith(index)
    loaded((fit, fit.date))
    assert heard == []


def test_the_package_imports_beside_files_that_an_old_build_left_behind(tmp_path):
    package = shutil.copytree(Path(qs.__file__).parent, tmp_path / "ql_sofr_smile")
    (stale := package / "calibration" / "choosing").mkdir()
    (stale / "__init__.py").write_text("raise ImportError('from an earlier release')")
    code = "import ql_sofr_smile as qs; print(qs.__file__)"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.startswith(str(package)), done.stderr
