"""What the tests share: reference data, real data where it is present, and closed forms."""

import csv
import json
import math
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.numerics.dynamics import Dynamics

ROOT = Path(__file__).parents[1]
TODAY = ql.Date(2, 1, 2025)
CALENDAR = ql.UnitedStates(ql.UnitedStates.SOFR)
BP = 1e-4
NAMES = ("mean_reversion", "volatility", "smile", "skew")
refused = qs.SofrSmileError
warned = qs.SofrSmileWarning
starts_at_a_year = pytest.mark.filterwarnings("ignore:No swaption that counts has an expiry under")


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


MODELS = {model["name"]: model for model in reference("models")["models"]}


def dynamics(name):
    return Dynamics(*(np.array(MODELS[name][key], float) for key in ("breaks", *NAMES)))


def model(name="fitted_2024", curve=None):
    spec = MODELS[name]
    return qs.SmileHullWhite(curve, **{n: qs.Piecewise(spec["breaks"], spec[n]) for n in NAMES})


def hull_white(curve=None, mean_reversion=0.03, volatility=0.01):
    return qs.SmileHullWhite(curve, mean_reversion=mean_reversion, volatility=volatility)


def flat(rate=0.04):
    return ql.YieldTermStructureHandle(
        ql.FlatForward(0, ql.NullCalendar(), rate, ql.Actual365Fixed())
    )


def set_date(text):
    ql.Settings.instance().evaluationDate = date = ql.DateParser.parseISO(text)
    return date


def years(date):
    return (date - ql.Settings.instance().evaluationDate) / 365


def priced(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument


def shared(path):
    """Real quotes may not be redistributed, so they are read from beside the checkout."""
    full = ROOT.parent / "shared" / path
    if not full.exists():
        pytest.skip(f"needs the real market data in ../shared/{path}")
    return full


WORLDS = "flat", "humped", "falling"  # those with the richest dynamics
ALL_WORLDS = sorted(folder.name for folder in (ROOT / "tests" / "reference" / "worlds").iterdir())


@cache
def world(name, quotes="swaptions"):
    """A simulated market, with its swaptions or its caps."""
    folder = ROOT / "tests" / "reference" / "worlds" / name
    return qs.read_market(ois=folder / "ois.csv", **{quotes: folder / f"{quotes}.csv"})


def truth(name):
    """Its true convexity in bp, for the quarterlies that start from two to nine years out."""
    path = ROOT / "tests" / "reference" / "worlds" / name / "truth.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1)[8:37, 1]


def two_to_nine(table, date, field="convexity_bp"):
    """A field of the same contracts, from any table of the listed strip."""
    ahead = [r for r in table if qs.SofrContract.parse(r.symbol).is_quarterly and r.start >= date]
    return np.array([getattr(row, field) for row in ahead[8:37]])


def rows(path):
    with shared(path).open() as file:
        return list(csv.DictReader(file))


def real_fixings(before="2100-01-01"):
    history = rows("market/sofr-fixings.csv")
    return {r["date"]: float(r["rate_pct"]) / 100 for r in history if r["date"] < before}


def store(fixings):
    ql.Sofr().addFixings([ql.DateParser.parseISO(d) for d in fixings], list(fixings.values()))


def store_flat(start, rate=0.043):
    days = CALENDAR.businessDayList(
        ql.DateParser.parseISO(start), ql.Settings.instance().evaluationDate - 1
    )
    store({day.ISO(): rate for day in days})


def hull_white_variance(a, sigma, t1, t2):
    """The variance of the short rate's integral over [t1, t2], in closed form."""
    tau, b = t2 - t1, -math.expm1(-a * (t2 - t1)) / a
    before = b**2 * sigma**2 * -math.expm1(-2 * a * t1) / (2 * a)
    return before + sigma**2 / a**2 * (tau - 2 * b - math.expm1(-2 * a * tau) / (2 * a))


def hull_white_drift(a, sigma, t1, t2):
    """The integral of the mean short rate less the forward rate."""
    return (hull_white_variance(a, sigma, 0, t2) - hull_white_variance(a, sigma, 0, t1)) / 2


@contextmanager
def disabled(deferred=False):
    ql.ObservableSettings.instance().disableUpdates(deferred)
    try:
        yield
    finally:
        ql.ObservableSettings.instance().enableUpdates()
