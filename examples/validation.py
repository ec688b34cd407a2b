"""Print the manual's tables of accuracy against known values.

    python examples/validation.py TABLE [MARKETS]

TABLE is inputs, worlds, reference, engines, first-order or daily. Given the real quotes in MARKETS,
the inputs table adds real days. The reference table works in year fractions, so it calls the
library's numerics directly; the others use only its public names.
"""

import argparse
import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.numerics import caplets, future_options, futures, swaptions
from ql_sofr_smile.numerics.dynamics import Dynamics

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
WORLDS = sorted(folder.name for folder in (REFERENCE / "worlds").iterdir())
NAMES = ("mean_reversion", "volatility", "smile", "skew")
TODAY = ql.Date(20, 3, 2024)
CURVE = ql.FlatForward(TODAY, 0.04, ql.Actual365Fixed())
ONLY = np.array([0])


def load(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


MODELS = {model["name"]: model for model in load("models")["models"]}


def table(header, rows):
    print(f"| {' | '.join(header)} |\n|:--|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |")
    print()


def dynamics(case):
    return Dynamics(*(np.array(MODELS[case["model"]][key], float) for key in ("breaks", *NAMES)))


def volatility_gap_bp(strike, forward, time, time_value, price):
    ours = time_value + max(forward - strike, 0)
    vols = [
        ql.bachelierBlackFormulaImpliedVol(ql.Option.Call, strike, forward, time, p)
        for p in (ours, price)
    ]
    return 1e4 * (vols[0] - vols[1])


def futures_errors_bp(column):
    for case in load("futures")["futures"]:
        terms = dynamics(case), np.full(3, float(case["t1"])), np.full(3, case["t2"]), np.arange(3)
        ours = futures.exact(*terms)[0] if column == "exact" else futures.first_order(*terms)
        theirs = [case[column][key] for key in ("log_m", "a", "log_m_term")]
        yield from 1e4 * (ours - theirs) / (case["t2"] - case["t1"])


def caplet_error_bp(case):
    t1, t2, accrual, strike = (case[key] for key in ("t1", "t2", "accrual", "strike"))
    growth = np.exp(0.04 * (t2 - t1))
    terms = np.array([[t1], [t2], [growth]])
    (value,) = caplets.time_values(dynamics(case), *terms, ONLY, np.array([1 + accrual * strike]))
    price = case["value"] * np.exp(0.04 * t2) / accrual
    return volatility_gap_bp(
        strike, (growth - 1) / accrual, t1 + (t2 - t1) / 3, value / accrual, price
    )


def swaption_error_bp(case):
    times = case["expiry"] + np.arange(case["years"] + 1.0)
    discounts = np.exp(-0.04 * times)
    swap = swaptions.Swap(
        times[0],
        times,
        discounts * np.r_[1, np.zeros(case["years"] - 1), -1],
        discounts * (times > times[0]),
    )
    forward = swap.floating.sum() / swap.annuity.sum()
    (value,) = swaptions.time_values(
        dynamics(case), [swap], ONLY, np.array([case["strike"] - forward])
    )
    return volatility_gap_bp(
        case["strike"], forward, times[0], value, case["payer"] / swap.annuity.sum()
    )


def option_errors_points(case):
    model, points = dynamics(case), 100 / case["accrual"]
    times = np.array([case["expiry"], case["t1"], case["t2"]])
    growth = np.exp(
        0.04 * (times[2] - times[1]) + futures.exact(model, times[1:2], times[2:], ONLY)[0]
    )
    terms = (
        growth,
        np.array([1 + (100 - case["strike"]) / points]),
        np.array([1 if case["type"] == "put" else -1]),
    )
    dates = np.linspace(0, times[0], future_options.EXERCISE_STEPS + 1)
    discounts, (future,) = (
        np.exp(-0.04 * dates),
        future_options.futures_at_expiry(model, times[None]),
    )
    (european,) = points * discounts[-1] * future_options.european(model, times[None], ONLY, *terms)
    (premium,) = points * future_options.early_exercise(model, dates, discounts, future, *terms)
    return european - case["european"], european + premium - case["american"]


def reference_errors():
    """For each kind of value: our errors, and their unit."""
    options = load("options")
    european, american = np.transpose(
        [option_errors_points(case) for case in options["futures_options"]]
    )
    return {
        "Futures, exact": (list(futures_errors_bp("exact")), "bp of rate"),
        "Futures, first order": (list(futures_errors_bp("first_order")), "bp of rate"),
        "Caplets": (list(map(caplet_error_bp, options["caplets"])), "bp of volatility"),
        "Swaptions": (list(map(swaption_error_bp, options["swaptions"])), "bp of volatility"),
        "Options on futures, European": (european, "points"),
        "Options on futures, American": (american, "points"),
    }


def reference():
    rows = (
        [name, str(len(errors)), f"{np.abs(errors).max():.5f}", unit]
        for name, (errors, unit) in reference_errors().items()
    )
    table(["Values", "Count", "Worst error", "Unit"], rows)


def priced(future, engine):
    future.setPricingEngine(engine)
    return future


def engines():
    spec = MODELS["fitted_2024"]
    model = qs.SmileHullWhite(**{name: qs.Piecewise(spec["breaks"], spec[name]) for name in NAMES})
    five = qs.SofrContract.parse("SR3H29")
    symbols = ("SR3H25", "SR3H27", "SR3H29", "SR1H29", "Term rate, as SR3H29", "SR3U33")
    strip = [
        qs.TermRateFuture(five.start, five.end, CURVE) if "Term" in s else qs.SofrFuture(s, CURVE)
        for s in symbols
    ]
    columns = []
    for kind in (
        qs.SpectralFuturesEngine,
        qs.MonteCarloFuturesEngine,
        qs.PerturbativeFuturesEngine,
    ):
        engine = kind(model)
        attached = [priced(future, engine) for future in strip]
        columns.append([f"{1e4 * future.convexityAdjustment():.3f}" for future in attached])
        columns.append([f"{100 * future.errorEstimate():.3f}" for future in attached])
    header = ["Contract", "Exact", "Tail dependence", "Simulation", "Standard error", "First order"]
    table(header, zip(symbols, *columns[:5], strict=True))


def first_order():
    def error(symbol, epsilon):
        future = qs.SofrFuture(symbol, CURVE)
        model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01)
        deviation = float(model.kernel.sigma_rr(0, (future.contract.end - TODAY) / 365)) ** 0.5
        model.smile, model.skew = epsilon**0.5 / deviation, deviation / 2
        exact = priced(future, model).convexityAdjustment()
        gap = priced(future, qs.PerturbativeFuturesEngine(model)).convexityAdjustment() - exact
        return f"{1e4 * gap:.3f} ({100 * gap / exact:.1f}%)"

    symbols = {"1 year": "SR3H25", "3 years": "SR3H27", "5 years": "SR3H29", "9.5 years": "SR3U33"}
    rows = (
        [f"{e:g}", *(error(symbol, e) for symbol in symbols.values())]
        for e in (0.05, 0.1, 0.2, 0.4, 0.8)
    )
    table(["ε", *symbols], rows)


def daily_convexity(contract, alpha, sigma):
    """Hull-White's convexity when each night's rate is fixed at its start, in closed form.

    A night's growth is 1 / P(t, t'), and its logarithm is Gaussian: B y(t) plus a known drift.
    """
    calendar = ql.Sofr().fixingCalendar()
    days = sorted(
        {contract.start, *calendar.businessDayList(contract.start, contract.end), contract.end}
    )
    times = np.array([(day - TODAY) / 365 for day in days])
    t, b = times[:-1], -np.expm1(-alpha * np.diff(times)) / alpha
    variance = sigma**2 * -np.expm1(-2 * alpha * t) / (2 * alpha)
    drift = b * (sigma * np.expm1(-alpha * t) / alpha) ** 2 / 2 + b**2 * variance / 2
    growth, accrual = np.exp(0.04 * np.diff(times)), (contract.end - contract.start) / 360
    if contract.product == "SR1":
        return growth @ np.expm1(drift + b**2 * variance / 2) / accrual
    covariance = np.minimum.outer(variance, variance) * np.exp(-alpha * np.abs(t - t[:, None]))
    return growth.prod() * np.expm1(drift.sum() + b @ covariance @ b / 2) / accrual


def daily():
    model, rows = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01), []
    for symbol in ("SR3H25", "SR3H29", "SR3U33", "SR1J25", "SR1H29"):
        future = priced(qs.SofrFuture(symbol, CURVE), model)
        ours, nightly = (
            1e4 * future.convexityAdjustment(),
            1e4 * daily_convexity(future.contract, 0.03, 0.01),
        )
        rows.append([symbol, f"{ours:.4f}", f"{nightly:.4f}", f"{ours - nightly:+.4f}"])
    table(["Contract", "Continuous, bp", "Daily, bp", "Difference, bp"], rows)


def world(name):
    """A simulated market, and the true convexity of its quarterlies."""
    folder = REFERENCE / "worlds" / name
    files = {kind: folder / f"{kind}.csv" for kind in ("ois", "swaptions", "caps")}
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)[:, 1]
    return qs.read_market(**files), truth


def only(market, *kinds):
    """The market with only these kinds of quote. A matrix is a cube's quotes at the money."""

    def kinds_of(quote):
        if isinstance(quote, qs.SwaptionQuote):
            return (
                {"cube", "matrix"} if quote.fixed_strike is None and not quote.offset else {"cube"}
            )
        return {"caps"} if isinstance(quote, qs.CapQuote) else set()

    kept = [quote for quote in market.option_quotes if kinds_of(quote).intersection(kinds)]
    return replace(market, option_quotes=kept)


def strip(rows, date, field="convexity_bp"):
    """A field of each quarterly that has yet to start, so that [4 * n] is about n years out."""
    ahead = [r for r in rows if r.start >= date and qs.SofrContract.parse(r.symbol).is_quarterly]
    return np.array([getattr(row, field) for row in ahead[:37]])


def strip_of(fit):
    return strip(qs.convexity_table(fit.model, date=fit.date), fit.date)


def span(errors):
    return f"{round(100 * errors.min()):+} to {round(100 * errors.max()):+}"


def world_row(name):
    """Each method's least and greatest error from two to nine years, in percent."""
    market, truth = world(name)
    cube = only(market, "cube")
    fits = (
        qs.calibrate(cube),
        qs.calibrate(cube, at_the_money=True),
        qs.calibrate(cube, fit_to="options"),
        qs.calibrate(only(market, "matrix", "caps")),
        qs.calibrate(only(market, "caps")),
    )
    strips = strip(qs.replicated_convexity(cube), market.date), *map(strip_of, fits)
    return [f"`{name}`", *(span(ours[8:] / truth[8:37] - 1) for ours in strips)]


def worlds():
    methods = "Replication", "Cube", "Hull-White", '`fit_to="options"`', "Matrix and caps", "Caps"
    table(["Error, %", *methods], map(world_row, WORLDS))


def at_the_money(fit):
    """A cap for each tenor in a fit, at the volatility interpolated to its forward rate."""
    for tenor in dict.fromkeys(row.section for row in fit.quotes):
        smile = sorted((r.moneyness_bp, r.market_vol_bp) for r in fit.quotes if r.section == tenor)
        yield qs.CapQuote(tenor, normal_vol=np.interp(0, *np.transpose(smile)) / 1e4)


def is_ore(market):
    """Whether its caps are ORE's: those of two real days, unless they are all at the money."""
    strikes = {quote.fixed_strike for quote in only(market, "caps").option_quotes}
    return market.date.ISO() in ("2024-03-19", "2025-02-10") and len(strikes) > 1


def fits_by_input(market):
    """The fit to each input that can be cut from this market's quotes."""
    found = {"Whole cube": qs.calibrate(only(market, "cube"))}
    found["Matrix"] = qs.calibrate(only(market, "matrix"))
    terms = {"variance_time": "end"} if is_ore(market) else {}
    caps = qs.calibrate(only(market, "caps"), **terms)
    if not caps.sources.smile:
        return found | {"At-the-money caps": caps}
    money = replace(market, option_quotes=list(at_the_money(caps)))
    return found | {
        "Matrix and caps": qs.calibrate(only(market, "matrix", "caps"), **terms),
        "Matrix and a `shape`": qs.calibrate(only(market, "matrix"), shape=caps.model),
        "Caps": caps,
        "At-the-money caps and a `shape`": qs.calibrate(money, shape=caps.model, **terms),
        "At-the-money caps": qs.calibrate(money, **terms),
    }


def real_days(folder):
    """Three cubes with caps at many strikes, and a cube a month with caps at the money."""
    weekly = folder / "swaptions-history.csv"
    yield qs.read_market(folder / "2024-03-19", swaptions=folder / "swaptions-2024-03-19.csv")
    yield qs.read_market(folder / "2024-03-19", date="2024-03-19", swaptions=weekly)
    yield qs.read_market(folder / "2025-02-10", date="2025-02-10")
    days = qs.read_history(folder / "history", swaptions=weekly)
    yield from [day for day in days if only(day, "cube").option_quotes][1::4]


class Trial(NamedTuple):
    """One input on one market, against the truth if that is known, and otherwise the whole cube."""

    is_real: bool
    errors: np.ndarray  # from two to nine years
    held: np.ndarray  # from one to nine years, to within 0.1 bp
    width: float  # at five years


def trials(market, truth=None):
    fits, is_real = fits_by_input(market), truth is None
    if is_real:
        truth = strip_of(fits.pop("Whole cube"))
    for name, fit in fits.items():
        rows = fit.convexity_range()
        low, ours, high = (strip(rows, fit.date, f"{f}_bp") for f in ("low", "convexity", "high"))
        held = (low - 0.1 <= truth[:37]) & (truth[:37] <= high + 0.1)
        yield name, Trial(is_real, (ours / truth[:37] - 1)[8:], held[4:], ((high - low) / ours)[20])


def golds(markets):
    """Each input's mean convexity less the market's, in the Golds, on the days with a cube."""
    import long_strip  # the script beside this one

    found = long_strip.measure(markets)
    means = {n: long_strip.errors(found, n, found["Whole cube"])[:, -1].mean() for n in found}
    return {name: f"{mean:+.1f} bp" for name, mean in means.items()}


def input_row(name, own, by_market):
    cells = []
    for is_real in (False, True):
        errors = np.array([trial.errors for trial in own if trial.is_real == is_real])
        cells.append(f"{np.median(np.abs(errors)):.0%} ({span(errors)})" if errors.size else "")
    held, width = np.mean([t.held for t in own]), np.median([t.width for t in own])
    return [name, *cells, by_market.get(name, ""), f"{held:.0%}", f"{width:.0%}"]


def inputs(markets=None):
    cases = [*map(world, WORLDS), *((day, None) for day in (real_days(markets) if markets else ()))]
    found = {}
    for name, trial in (pair for case in cases for pair in trials(*case)):
        found.setdefault(name, []).append(trial)
    rows = sorted(found.items(), key=lambda row: np.median([trial.width for trial in row[1]]))
    by_market = golds(markets) if markets else {}
    header = "Input", "Error in simulated markets", "Gap to the cube on real days"
    header += "Golds less the market", "Range holds", "Its width"
    table(header, (input_row(*row, by_market) for row in rows))


def main():
    tables = {
        "inputs": lambda: inputs(arguments.markets),
        "worlds": worlds,
        "reference": reference,
        "engines": engines,
        "first-order": first_order,
        "daily": daily,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=tables)
    parser.add_argument("markets", type=Path, nargs="?")
    arguments = parser.parse_args()
    ql.Settings.instance().evaluationDate = TODAY
    warnings.simplefilter("ignore", qs.SofrSmileWarning)  # the tables show what these would say
    tables[arguments.table]()


if __name__ == "__main__":
    main()
