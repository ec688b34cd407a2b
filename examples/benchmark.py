"""Time the library against plain QuantLib, and print the tables of docs/performance.md.

    python examples/benchmark.py [MARKETS] [--quick]

MARKETS holds the folders 2024-03-19 (caps) and 2025-08-12 (listed options). Without it the
packaged sample stands in for the first. The two sides of each ratio run alternately, and each
figure is a median. --quick runs everything once, to show that the script works.
"""

import argparse
import itertools
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import QuantLib as ql
import scipy.optimize  # imported here so that no timing pays for it

import ql_sofr_smile as qs

DATE = ql.Date(20, 3, 2024)  # a third Wednesday, so that no listed SR3 needs a fixing
CALENDAR, DAY_COUNT = ql.Sofr().fixingCalendar(), ql.Actual365Fixed()
VOLATILITY = [0.0059, 0.014, 0.0089, 0.0077, 0.0075, 0.0076, 0.0078, 0.008, 0.0081, 0.0081]
SMILE = [109, 65, 44, 42.5, 42, 41.5, 40, 38, 36.5, 35]
SKEW = [-0.0055, -0.0013, 0.0059, 0.0084, 0.01, 0.0115, 0.0126, 0.0136, 0.015, 0.0159]
QUICK = "--quick" in sys.argv


def medians(*jobs, repeats):
    times = [[] for _ in jobs]
    for _ in range(1 if QUICK else repeats):
        for job, taken in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def show(work, ours, baseline=None):
    against = f"{1e3 * baseline:10.2f} {ours / baseline:7.2f}" if baseline else ""
    print(f"{work:<62}{1e3 * ours:10.2f} {against}")


def heading(title, ours="ours ms", baseline="base ms"):
    print(f"\n{title:<62}{ours:>10} {baseline:>10} {'ratio':>7}")


def new_model(split=1, mean_reversion=0.03):
    breaks = np.arange(1, 10 * split) / split
    volatility, smile, skew = (
        qs.Piecewise(breaks, np.repeat(v, split)) for v in (VOLATILITY, SMILE, SKEW)
    )
    return qs.SmileHullWhite(
        mean_reversion=mean_reversion, volatility=volatility, smile=smile, skew=skew
    )


def bootstrap(helpers):
    curve = ql.PiecewiseLogLinearDiscount(0, CALENDAR, helpers, DAY_COUNT)
    curve.discount(1.0)
    return curve


def curves():
    strip = [c for c in qs.SofrContract.listed(DATE) if c.is_quarterly][:39]
    dates = [(c.start, c.end) for c in strip]
    symbols = [c.symbol for c in strip]
    ours, theirs = ([ql.SimpleQuote(96 + 0.01 * i) for i in range(39)] for _ in range(2))

    def plain():
        index = ql.Sofr()
        return bootstrap(
            [
                ql.OvernightIndexFutureRateHelper(
                    ql.QuoteHandle(price), *period, index, ql.QuoteHandle(ql.SimpleQuote(1e-4))
                )
                for price, period in zip(theirs, dates, strict=True)
            ]
        )

    def smile(mean_reversion=0.03):
        model = new_model(mean_reversion=mean_reversion)
        return bootstrap(qs.futures_helpers(dict(zip(symbols, ours, strict=True)), model))

    def ticker(quote, size, curve):
        steps = itertools.cycle([size, -size])
        return lambda: (quote.setValue(quote.value() + next(steps)), curve.discount(1.0))

    heading("39 SR3 in PiecewiseLogLinearDiscount")
    show("New model, helpers and bootstrap", *medians(smile, plain, repeats=300))
    alpha = ql.SimpleQuote(0.03)
    live, fixed = smile(alpha), plain()
    ticks = ticker(ours[20], 0.005, live), ticker(theirs[20], 0.005, fixed)
    show("Rebuild after one price changes", *medians(*ticks, repeats=2000))
    show(
        "Rebuild after a parameter changes (base: cold build)",
        *medians(ticker(alpha, 0.001, live), plain, repeats=300),
    )


def quantlib_hull_white(market, fit):
    """QuantLib's own fit of its two parameters to as many caps, at the money, in closed form."""
    with market.activated():
        curve = fit.model.curve
        index = ql.IborIndex(
            "Term",
            ql.Period("3M"),
            0,
            ql.USDCurrency(),
            CALENDAR,
            ql.ModifiedFollowing,
            False,
            ql.Actual360(),
            curve,
        )
        model = ql.HullWhite(curve, 0.03, 0.01)
        engine, helpers = ql.AnalyticCapFloorEngine(model, curve), []
        for row in fit.quotes:
            volatility = ql.QuoteHandle(ql.SimpleQuote(row.market_vol_bp / 1e4))
            helpers.append(
                ql.CapHelper(
                    ql.Period(row.section),
                    volatility,
                    index,
                    ql.Quarterly,
                    ql.Actual360(),
                    False,
                    curve,
                    ql.BlackCalibrationHelper.RelativePriceError,
                    ql.Normal,
                )
            )
            helpers[-1].setPricingEngine(engine)
        model.calibrate(
            helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 100, 1e-8, 1e-8, 1e-8)
        )


def calibrations(caps_folder, options_folder):
    market = qs.read_market(caps_folder)
    fit = qs.calibrate(market)
    # Yesterday is made up: the same day with every volatility 1% lower.
    lower = [replace(q, normal_vol=0.99 * q.normal_vol) for q in market.option_quotes]
    yesterday = qs.calibrate(replace(market, option_quotes=lower)).model
    heading("Calibration, curve included")
    jobs = lambda: qs.calibrate(market), lambda: quantlib_hull_white(market, fit)
    show(
        f"{len(fit.quotes)} caps (base: QuantLib's Hull-White, curve given)",
        *medians(*jobs, repeats=7),
    )
    show(
        "The same from yesterday's model",
        *medians(lambda: qs.calibrate(market, start=yesterday), repeats=7),
    )
    if options_folder:
        chain = qs.read_market(options_folder)
        show(
            f"{len(chain.option_quotes)} listed options",
            *medians(lambda: qs.calibrate(chain), repeats=5),
        )
    return market


def against_simulation():
    curve = ql.FlatForward(DATE, 0.04, DAY_COUNT)
    future = qs.SofrFuture("SR3H29", curve)

    def price(engine, **settings):
        future.setPricingEngine(engine(new_model(), **settings))
        return future.NPV()

    heading("Five-year future (base: the exact engine)", "paths ms", "exact ms")
    for paths in [2**10] if QUICK else [2**16, 2**20]:
        jobs = (
            lambda: price(qs.SpectralFuturesEngine),
            lambda n=paths: price(qs.MonteCarloFuturesEngine, paths=n),
        )
        exact, simulated = medians(*jobs, repeats=3)
        show(
            f"{paths:,} paths, standard error {100 * future.errorEstimate():.4f} bp",
            simulated,
            exact,
        )


def scaling(market):
    def strip(count, split=1):
        months = [divmod(12 * 2024 + 4 + n, 12) for n in range(115)]
        prices = {
            ("SR3", month + 1, year): 96.0 for year, month in months[:: -(115 // count)][:count]
        }
        return lambda: qs.futures_helpers(prices, new_model(split))

    heading("Ten times the input", "10x ms", "1x ms")
    show(
        "Helpers for 110 contracts, not 11, over ten years",
        *medians(strip(110), strip(11), repeats=50),
    )
    show(
        "Helpers with 100 parameter pieces, not 10", *medians(strip(38, 10), strip(38), repeats=50)
    )
    dense = [
        replace(q, strike=q.strike + n * 1e-6) for q in market.option_quotes for n in range(10)
    ]
    jobs = lambda: qs.calibrate(replace(market, option_quotes=dense)), lambda: qs.calibrate(market)
    show("Calibration with ten times the strikes", *medians(*jobs, repeats=3))


def run(*arguments):
    """Run the command, or with no arguments the baseline, and give its peak memory in MB."""
    report = (
        "import "
        "atexit,sys;atexit.register(lambda:print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0],file=sys.stderr));"
    )
    code = (
        "import QuantLib, scipy.optimize"
        if not arguments
        else "from ql_sofr_smile.cli.main import main;sys.exit(main())"
    )
    prefix = report if Path("/proc/self/status").exists() else "import sys;"
    done = subprocess.run(
        [sys.executable, "-c", prefix + code, *map(str, arguments)],
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stderr.split()[-1]) / 1024 if prefix == report else float("nan")


def commands(caps_folder, options_folder):
    folder = [caps_folder] if caps_folder else []
    heading("Commands (base: import QuantLib, scipy.optimize)")
    show("strip, with calibration", *medians(lambda: run("strip", *folder), run, repeats=9))
    if QUICK:
        return
    print("\nPeak memory, MB")
    with tempfile.TemporaryDirectory() as scratch:
        settlements = Path(scratch, "settlements.csv")
        other = "2024-03-19,ES,ES,5200.0,OOF,202406,1,CME,12.25" + ",0.000000" * 17 + "\n"
        header = "BizDt,Sym,ID,StrkPx,SecTyp,MMY,PutCall,Exch,SettlePrice" + "".join(
            f",X{n}" for n in range(17)
        )
        settlements.write_text(
            f"{header}\n{other * 200_000}2024-03-19,SR3,SR3,,FUT,202406,,CME,94.855\n"
        )
        new_model().save(model := Path(scratch, "model.json"))
        jobs = {
            "strip": ["strip", *folder],
            "strip --engine monte-carlo (sample)": ["strip", "--engine", "monte-carlo"],
            "calibrate (listed options)": [
                "calibrate",
                *([options_folder] if options_folder else []),
            ],
            "risk (sample)": ["risk"],
            "report": ["report", *folder, "--output", Path(scratch, "report.html")],
            "strip from a settlement file of 200,000 rows": [
                "strip",
                "--futures",
                settlements,
                "--model",
                model,
            ],
        }
        for name, arguments in jobs.items():
            start = time.perf_counter()
            print(f"{name:<62}{run(*arguments):10.0f}   in {time.perf_counter() - start:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("markets", nargs="?", type=Path)
    parser.add_argument("--quick", action="store_true")
    markets = parser.parse_args().markets
    folders = (markets / "2024-03-19", markets / "2025-08-12") if markets else (None, None)
    print(
        f"Python {platform.python_version()}, QuantLib {ql.__version__}, NumPy "
        f"{np.__version__}, SciPy {scipy.__version__}, {os.cpu_count()} cores"
    )
    ql.Settings.instance().evaluationDate = DATE
    curves()
    market = calibrations(*folders)
    against_simulation()
    scaling(market)
    commands(*folders)


if __name__ == "__main__":
    main()
