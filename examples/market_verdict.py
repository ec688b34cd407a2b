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
        shape = qs.calibrate(surface, first_caplet=first_caplet).model
        for name, options in (("Hull-White at the money", {}), ("Held smile", {"shape": shape})):
            run = qs.history(days, jobs=jobs, first_caplet=first_caplet, **options)
            label = f"{name}, first caplet {'in' if first_caplet else 'out'}"
            yield label, {day.date: day.model for day in run.days}


def over_time(days, surface, jobs=2):
    print("| Convexity | Days | Meeting steps, bp | Log-linear, bp |\n|:--|--:|--:|--:|")
    for label, models in daily_models(days, surface, jobs):
        cells = []
        for interpolation in ("fomc", "log-linear"):
            gaps = [gap_bp(m, models[m.date], interpolation) for m in days if m.date in models]
            gaps = [gap for gap in gaps if gap is not None]
            cells.append(f"{np.mean(gaps):+.2f} ± {standard_error(gaps):.2f}")
        print(f"| {label} | {len(gaps)} | {' | '.join(cells)} |")


def beside_bloomberg(market, theirs):
    fit = qs.calibrate(market)
    plain = qs.calibrate(market, at_the_money=True, mean_reversion=fit.model.mean_reversion)
    with market.activated():
        ours = [{r.symbol: r for r in qs.convexity_table(f.model)} for f in (plain, fit)]
    ranges = {row.symbol: row for row in fit.convexity_range()}
    print("\n| Contract | Bloomberg | Hull-White | Smile | Its range |\n|:--|--:|--:|--:|--:|")
    for symbol, value in theirs.items():
        cells = [f"{x:.2f}" for x in (value, *(rows[symbol].convexity_bp for rows in ours))]
        span = f"{ranges[symbol].low_bp:.2f} to {ranges[symbol].high_bp:.2f}"
        print(f"| {symbol} | {' | '.join(cells)} | {span} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("markets", type=Path)
    folder = parser.parse_args().markets
    warnings.simplefilter("ignore", qs.SofrSmileWarning)  # a failed day shows in the count of days
    over_time(qs.read_history(folder / "history"), qs.read_market(folder / "2024-03-19"))
    with (folder / "bloomberg-convexity-2025-03-18.csv").open() as file:
        theirs = {row["contract"]: float(row["convexity_bp"]) for row in csv.DictReader(file)}
    yearly = {symbol: theirs[symbol] for symbol in ("SR3H26", "SR3H27", "SR3H28")}
    beside_bloomberg(qs.read_market(folder / "2025-03-18"), yearly)


if __name__ == "__main__":
    main()
