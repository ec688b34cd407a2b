"""Print the tables of docs/validation.md.

    python examples/validation.py TABLE [MARKETS]

TABLE is reference, engines, first-order, daily or markets. The last reads the real quotes in
MARKETS, and is passed over without it. The reference table works in year fractions, so it calls
the library's numerics directly; the others use only its public names.
"""

import argparse
import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.numerics import caplets, future_options, futures, swaptions
from ql_sofr_smile.numerics.dynamics import Dynamics

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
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
    discounts = np.exp(-0.04 * np.linspace(0, times[0], future_options.EXERCISE_STEPS + 1))
    (european,) = points * discounts[-1] * future_options.european(model, times[None], ONLY, *terms)
    (premium,) = points * future_options.early_exercise(model, times, discounts, *terms)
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


def reference(_):
    rows = (
        [name, str(len(errors)), f"{np.abs(errors).max():.5f}", unit]
        for name, (errors, unit) in reference_errors().items()
    )
    table(["Values", "Count", "Worst error", "Unit"], rows)


def priced(future, engine):
    future.setPricingEngine(engine)
    return future


def engines(_):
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


def first_order(_):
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


def daily(_):
    model, rows = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01), []
    for symbol in ("SR3H25", "SR3H29", "SR3U33", "SR1J25", "SR1H29"):
        future = priced(qs.SofrFuture(symbol, CURVE), model)
        ours, nightly = (
            1e4 * future.convexityAdjustment(),
            1e4 * daily_convexity(future.contract, 0.03, 0.01),
        )
        rows.append([symbol, f"{ours:.4f}", f"{nightly:.4f}", f"{ours - nightly:+.4f}"])
    table(["Contract", "Continuous, bp", "Daily, bp", "Difference, bp"], rows)


def markets(folder):
    if folder is None:
        return
    warnings.simplefilter("ignore", qs.SofrSmileWarning)  # the table shows the poor fits
    march, august = (qs.read_market(folder / day) for day in ("2024-03-19", "2025-08-12"))
    both = qs.read_market(folder / "2024-03-19", swaptions=folder / "swaptions-2024-03-19.csv")

    def convexity_bp(market, fit, years):
        with market.activated():
            symbol = [
                c for c in qs.SofrContract.listed() if c.is_quarterly and c.start > market.date
            ][4 * years]
            return 1e4 * qs.convexity_quote(symbol, 96.3, fit.model).value()

    fits = {
        "2024-03-19": (march, {}),
        "The same, smile held at 0": (march, {"smile": 0}),
        "The same, mean reversion 0.10": (march, {"mean_reversion": 0.1}),
        "The same, variance to T2": (march, {"variance_time": "end"}),
        "The same, with swaptions": (both, {}),
        "2025-08-12": (august, {}),
    }
    rows = []
    for name, (market, options) in fits.items():
        fit = qs.calibrate(market, **options)
        errors = "; ".join(
            f"{k.quotes} {k.kind}s: {k.rms_bp:.2f} ({abs(k.worst_bp):.1f})" for k in fit.kinds
        )
        far = (f"{convexity_bp(market, fit, y):.1f}" for y in (2, 5, 9))
        rows.append([name, errors, f"{fit.model.mean_reversion:.3f}", *far])
    table(
        ["Market", "Rms (worst) error, bp", "Mean reversion", "2 years", "5 years", "9 years"], rows
    )

    base, rng = convexity_bp(march, qs.calibrate(march), 5), np.random.default_rng(0)
    starts = [
        qs.SmileHullWhite(mean_reversion=0.03, volatility=v, smile=g, skew=k)
        for v in (0.005, 0.02)
        for g, k in ((0, 0), (20, 0.01), (80, -0.01))
    ]
    noisy = (
        replace(
            march,
            option_quotes=[
                replace(q, normal_vol=q.normal_vol + 1e-5 * rng.normal())
                for q in march.option_quotes
            ],
        )
        for _ in range(40)
    )
    moves = {
        "6 starting points": [
            convexity_bp(march, qs.calibrate(march, start=s), 5) - base for s in starts
        ],
        "40 draws of 0.1 bp normal noise": [
            convexity_bp(march, qs.calibrate(m), 5) - base for m in noisy
        ],
    }
    rows = (
        [name, f"{np.sqrt(np.mean(np.square(x))):.3f}", f"{np.abs(x).max():.3f}"]
        for name, x in moves.items()
    )
    table(["Five-year convexity under", "Rms move, bp", "Largest, bp"], rows)


def main():
    tables = {
        "reference": reference,
        "engines": engines,
        "first-order": first_order,
        "daily": daily,
        "markets": markets,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=tables)
    parser.add_argument("markets", nargs="?", type=Path)
    arguments = parser.parse_args()
    ql.Settings.instance().evaluationDate = TODAY
    tables[arguments.table](arguments.markets)


if __name__ == "__main__":
    main()
