"""Print the tables in docs/validation.md that test the model against the swap market.

    python examples/market_verdict.py MARKETS

A curve built from futures alone should reprice the day's OIS. The two close at different times,
which moves all their rates together, so each day's figure is the miss at 3Y less the miss at 1Y.
"""

import argparse
import csv
import warnings
from pathlib import Path

import numpy as np

import ql_sofr_smile as qs

LAGS = 20  # about a month of trading days


def gap_bp(market, model, interpolation):
    """None if the day lacks either swap."""
    built = qs.build_curve(market, model, interpolation=interpolation, exclude="OIS")
    misses = {row.tenor: row.error_bp for row in built.swaps if row.error_bp is not None}
    return misses["3Y"] - misses["1Y"] if {"1Y", "3Y"} <= misses.keys() else None


def standard_error(values, lags=LAGS):
    """Newey and West's error of a mean, which allows for correlation between nearby days."""
    x = np.asarray(values) - np.mean(values)
    bartlett = np.maximum(1 - np.abs(np.subtract.outer(*2 * [np.arange(len(x))])) / (lags + 1), 0)
    return np.sqrt(x @ bartlett @ x) / len(x)


def daily_models(days, surface, jobs):
    """For each way of choosing convexity, the model of each day."""
    none = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.0)
    yield "None", {market.date: none for market in days}
    for first_caplet in (True, False):
        shape = qs.calibrate(surface, first_caplet=first_caplet, variance_time="end").model
        for name, options in (("Hull-White at the money", {}), ("Held smile", {"shape": shape})):
            run = qs.history(days, jobs=jobs, first_caplet=first_caplet, **options)
            label = f"{name}, first caplet {'in' if first_caplet else 'out'}"
            yield label, {day.date: day.model for day in run.days}


def cube_models(days, jobs):
    """The same for the days that have a swaption cube."""
    none = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.0)
    yield "None", {market.date: none for market in days}
    choices = {
        "Hull-White at the money": {"at_the_money": True},
        "The model, fitted to the cube's convexity": {},
        'The model, with `fit_to="options"`': {"fit_to": "options"},
    }
    for label, options in choices.items():
        yield label, {day.date: day.model for day in qs.history(days, jobs=jobs, **options).days}


def over_time(days, choices, lags):
    print("| Convexity | Days | Meeting steps, bp | Log-linear, bp |\n|:--|--:|--:|--:|")
    for label, models in choices:
        cells = []
        for interpolation in ("fomc", "log-linear"):
            gaps = [gap_bp(m, models[m.date], interpolation) for m in days if m.date in models]
            gaps = [gap for gap in gaps if gap is not None]
            cells.append(f"{np.mean(gaps):+.2f} ± {standard_error(gaps, lags):.2f}")
        print(f"| {label} | {len(gaps)} | {' | '.join(cells)} |")
    print()


def beside_bloomberg(market, theirs):
    fit, plain = qs.calibrate(market), qs.calibrate(market, at_the_money=True)
    with market.activated():
        tables = qs.convexity_table(plain.model), fit.replicated, fit.convexity_range()
    print("| Contract | Bloomberg | Hull-White | Replicated | Model | Its range |")
    print("|:--|--:|--:|--:|--:|--:|")
    for rows in zip(*tables, strict=True):
        if (symbol := rows[0].symbol) in theirs:
            cells = [f"{x:.1f}" for x in (theirs[symbol], *(row.convexity_bp for row in rows))]
            span = f"{rows[-1].low_bp:.1f} to {rows[-1].high_bp:.1f}"
            print(f"| {symbol} | {' | '.join(cells)} | {span} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("markets", type=Path)
    folder = parser.parse_args().markets
    warnings.simplefilter("ignore", qs.SofrSmileWarning)  # a failed day shows in the count of days
    days = qs.read_history(folder / "history")
    over_time(days, daily_models(days, qs.read_market(folder / "2024-03-19"), jobs=2), LAGS)
    days = qs.read_history(folder / "history", caps=[], swaptions=folder / "swaptions-history.csv")
    over_time(days, cube_models(days, jobs=2), LAGS // 5)  # these are a week apart
    with (folder / "bloomberg-convexity-2025-03-18.csv").open() as file:
        theirs = {row["contract"]: float(row["convexity_bp"]) for row in csv.DictReader(file)}
    yearly = {symbol: theirs[symbol] for symbol in ("SR3H26", "SR3H27", "SR3H28")}
    cube = folder / "swaptions-2025-03-18.csv"
    beside_bloomberg(qs.read_market(folder / "2025-03-18", swaptions=cube), yearly)


if __name__ == "__main__":
    main()
