"""Time the library against plain QuantLib, and print the tables of docs/performance.md.

    python examples/benchmark.py [MARKETS] [--quick]

MARKETS holds the folders 2024-03-19 (caps), 2025-08-20 (listed options) and history, and the cubes
of swaptions-history.csv. Without it the packaged sample stands in for the first. The two sides of
each ratio run alternately, and each figure is a median. --quick runs everything once, to show that
the script works.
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
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import QuantLib as ql
import scipy.optimize  # imported here so that no timing pays for it

import ql_sofr_smile as qs
from ql_sofr_smile.reading.market import SAMPLE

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


def ticker(quote, size, curve):
    steps = itertools.cycle([size, -size])
    return lambda: (quote.setValue(quote.value() + next(steps)), curve.discount(1.0))


def curves():
    strip = [c for c in qs.SofrContract.listed(DATE + 1) if c.is_quarterly]
    symbols, months = [c.symbol for c in strip], [(c.month, c.year) for c in strip]
    ours, theirs, stepped = ([ql.SimpleQuote(96 + 0.01 * i) for i in range(39)] for _ in range(3))
    our_handles, their_handles = ([ql.QuoteHandle(q) for q in side] for side in (ours, theirs))

    # QuantLib 1.40 takes no number beside a handle.
    convexity = ql.makeQuoteHandle(1e-4) if ql.__version__ == "1.40" else 1e-4

    def plain():
        pairs = zip(their_handles, months, strict=True)
        return bootstrap(
            [ql.SofrFutureRateHelper(h, *month, ql.Quarterly, convexity) for h, month in pairs]
        )

    def smile(**options):
        prices = dict(zip(symbols, our_handles, strict=True))
        return bootstrap(qs.futures_helpers(prices, new_model(**options)))

    def simple():
        model = qs.SmileHullWhite(mean_reversion=0.03, volatility=ql.SimpleQuote(0.01), smile=20)
        return bootstrap(qs.futures_helpers(dict(zip(symbols, ours, strict=True)), model))

    heading("39 SR3 in PiecewiseLogLinearDiscount")
    show(
        "New model with a constant smile, helpers and bootstrap",
        *medians(simple, plain, repeats=500),
    )
    show("The same with ten pieces", *medians(smile, plain, repeats=500))
    show(
        "The same with 40 pieces, as a fit has",
        *medians(lambda: smile(split=4), plain, repeats=300),
    )
    alpha = ql.SimpleQuote(0.03)
    live, tick = smile(mean_reversion=alpha), ticker(theirs[20], 0.005, plain())
    show(
        "Rebuild after one price changes",
        *medians(ticker(ours[20], 0.005, live), tick, repeats=3000),
    )
    steps = bootstrap(qs.meeting_helpers(dict(zip(symbols, stepped, strict=True)), new_model()))
    show(
        "The same with meeting_helpers",
        *medians(ticker(stepped[20], 0.005, steps), tick, repeats=1000),
    )
    show(
        "Rebuild after a parameter changes (base: cold build)",
        *medians(ticker(alpha, 0.001, live), plain, repeats=300),
    )
    model, fits = new_model(4), itertools.cycle([new_model(4, alpha) for alpha in (0.04, 0.03)])
    curve = bootstrap(qs.futures_helpers(dict(zip(symbols, ours, strict=True)), model))
    jobs = lambda: (model.update_from(next(fits)), curve.discount(1.0)), lambda: smile(split=4)
    show("Rebuild after update_from (base: our cold build)", *medians(*jobs, repeats=300))


def repeated_passes():
    """SR1K24 ends on a Saturday, so our curve repeats its passes where QuantLib's makes one."""
    strip = [c for c in qs.SofrContract.listed(DATE + 1) if c.is_quarterly]
    monthly = [qs.SofrContract.parse(("SR1", month, 2024)) for month in (4, 5, 6, 7, 8)]
    mixed = [*monthly, *strip[1:]]
    prices = [[ql.SimpleQuote(96 + 0.01 * i) for i in range(len(mixed))] for _ in range(2)]
    repeated = bootstrap(qs.futures_helpers(dict(zip(mixed, prices[0], strict=True)), new_model()))
    once = bootstrap(
        [
            ql.SofrFutureRateHelper(ql.QuoteHandle(price), c.month, c.year, frequency, 1e-4)
            for c, price in zip(mixed, prices[1], strict=True)
            for frequency in [ql.Monthly if c in monthly else ql.Quarterly]
        ]
    )
    for name, i in ("SR3", 20), ("SR1", 1):
        jobs = ticker(prices[0][i], 0.005, repeated), ticker(prices[1][i], 0.005, once)
        show(f"One {name}'s price, with repeated passes for an SR1", *medians(*jobs, repeats=1000))


def reading_a_cube():
    """`quotes_from`, against the one smile section that each pair of expiry and tenor needs."""
    curve = ql.YieldTermStructureHandle(ql.FlatForward(DATE, 0.04, DAY_COUNT))
    months = [1, 3, 6, 9, *(12 * n for n in (1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30))]
    expiries = [ql.Period(n, ql.Months) for n in months[: 6 if QUICK else None]]
    tenors = [
        ql.Period(n, ql.Years) for n in (1, 2, 3, 5, 7, 10, 15, 20, 30)[: 4 if QUICK else None]
    ]
    vols = [
        [0.011 - 2e-4 * (i**0.5 + j**0.5) for j in range(len(tenors))] for i in range(len(expiries))
    ]
    terms = expiries, tenors, ql.Matrix(vols), DAY_COUNT, False, ql.Normal
    handle = ql.SwaptionVolatilityStructureHandle
    matrix = handle(ql.SwaptionVolatilityMatrix(CALENDAR, ql.ModifiedFollowing, *terms))
    index = ql.OvernightIndexedSwapIndex("SOFR", tenors[0], 2, ql.USDCurrency(), ql.Sofr(curve))
    offsets = [-0.02, -0.01, -0.005, 0, 0.005, 0.01, 0.02]
    spreads = [[ql.makeQuoteHandle(4 * k * k) for k in offsets]] * (len(expiries) * len(tenors))
    terms = expiries, tenors, offsets, spreads, index, index, False
    cube = ql.InterpolatedSwaptionVolatilityCube(matrix, *terms)

    def sections(pairs):
        for expiry, tenor in pairs:
            handle(cube).smileSection(cube.optionDateFromTenor(ql.Period(expiry)), ql.Period(tenor))

    heading("quotes_from on a 15x9 cube (base: a smileSection a pair)")
    for name, job in {
        "The whole cube": partial(qs.quotes_from, cube, curve),
        'With max_tenor="10Y"': partial(qs.quotes_from, cube, curve, max_tenor="10Y"),
        "In a handle": partial(qs.quotes_from, handle(cube), curve),
    }.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a handle hides its grid
            pairs = {(quote.expiry, quote.tenor) for quote in job()}
            show(f"{name}: {len(pairs)} pairs", *medians(job, partial(sections, pairs), repeats=3))


def real_markets(folder):
    """One for each kind of input, by name."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the weekly file's other days are skipped
        read = partial(qs.read_market, folder / "2024-03-19")
        cube = read(caps=[], swaptions=folder / "swaptions-history.csv")
        caps = read()
    matrix = [quote for quote in cube.option_quotes if not quote.offset]
    return {
        "Caps": caps,
        "Listed options": qs.read_market(folder / "2025-08-20"),
        "A cube": cube,
        "A matrix and caps": replace(caps, option_quotes=[*matrix, *caps.option_quotes]),
    }


def calibrations(markets):
    heading("Calibration, curve included (base: one import)")
    for name, market in markets.items():
        fit = qs.calibrate(market)
        jobs = partial(qs.calibrate, market), fit.convexity_range, run
        alone, with_range, imported = medians(*jobs, repeats=9)
        show(f"{name}: {len(fit.quotes) + len(fit.unfitted)} quotes", alone, imported)
        show("  its convexity_range (base: the calibration)", with_range, alone)

    sample, book = qs.read_market(), SAMPLE / "positions.csv"
    fit = qs.calibrate(sample)
    job = partial(qs.risk, book, qs.build_curve(sample, fit.model), fit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its mid-curve is priced on a fit to caps
        show("risk of the sample's book, with its calibration", *medians(job, run, repeats=9))


def gsr(market, swaptions):
    """A calibration of QuantLib's Gsr, with a volatility for each expiry, by its fastest engine."""
    curve = qs.build_curve(market, qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01)).handle
    year, basis, handle = ql.Period("1Y"), ql.Actual360(), ql.makeQuoteHandle
    index = ql.IborIndex(
        "SOFR", year, 2, ql.USDCurrency(), CALENDAR, ql.ModifiedFollowing, False, basis, curve
    )
    expiries = sorted({CALENDAR.advance(market.date, ql.Period(q.expiry)) for q in swaptions})
    model = ql.Gsr(curve, expiries[:-1], [handle(0.01) for _ in expiries], [handle(0.03)])
    engine, helpers = ql.Gaussian1dJamshidianSwaptionEngine(model), []
    terms = index, year, basis, basis, curve, ql.BlackCalibrationHelper.RelativePriceError
    for quote in swaptions:
        quoted = ql.Period(quote.expiry), ql.Period(quote.tenor), handle(quote.normal_vol)
        helpers.append(ql.SwaptionHelper(*quoted, *terms, ql.nullDouble(), 1.0, ql.Normal))
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(1000, 10, 1e-5, 1e-5, 1e-5))


def against_gsr(cube, caps):
    matrix = replace(cube, option_quotes=[q for q in cube.option_quotes if not q.offset])
    fitted = {row.quote for row in qs.calibrate(matrix).quotes}  # those that end within ten years
    theirs = partial(gsr, matrix, [q for q in matrix.option_quotes if str(q) in fitted])
    jobs = {
        "A matrix": partial(qs.calibrate, matrix),
        "A matrix and a shape": partial(qs.calibrate, matrix, shape=qs.calibrate(caps).model),
        "A whole cube": partial(qs.calibrate, cube),
    }
    heading(f"Calibration (base: ql.Gsr on the {len(fitted)} of the matrix)")
    with cube.activated():
        *ours, baseline = medians(*jobs.values(), theirs, repeats=5)
    for name, taken in zip(jobs, ours, strict=True):
        show(name, taken, baseline)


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
    fit = partial(qs.calibrate, market)
    quotes = market.option_quotes
    dense = [replace(q, strike=q.strike + n * 1e-6) for q in quotes for n in range(10)]
    jobs = partial(qs.calibrate, replace(market, option_quotes=dense)), fit
    show("Calibration with ten times the strikes", *medians(*jobs, repeats=3))

    with market.activated():
        engine = qs.CapEngine(fit().model)

        def caps(months):
            options = [qs.SofrCap(f"{n}M", k / 100) for n in months for k in (2.5, 3, 4, 5, 5.5)]
            for option in options:
                option.setPricingEngine(engine)
            tenors = np.repeat([f"{n}M" for n in months], 5)
            quotes = [
                qs.CapQuote(str(tenor), cap.strike, normal_vol=round(cap.implied_volatility(), 5))
                for tenor, cap in zip(tenors, options, strict=True)
            ]
            return partial(qs.calibrate, replace(market, option_quotes=quotes))

        jobs = caps(range(12, 25 if QUICK else 121)), caps(range(12, 121, 12))
    show("Calibration to 109 monthly cap tenors, not 10 yearly", *medians(*jobs, repeats=3))

    def cube(step):
        quotes = [
            qs.SwaptionQuote(
                f"{e}Y", f"{t}Y", offset=k / 1e4, normal_vol=np.hypot(0.01, k / 5e4 / e**0.5)
            )
            for e in (0.5, 1, 2, 3, 5, 7)
            for t in (1, 2, 3)
            for k in range(-200, 200 + 1, step)
        ]
        return partial(qs.calibrate, replace(market, option_quotes=quotes))

    show("A cube with 81 strikes a smile, not 9", *medians(cube(5), cube(50), repeats=3))

    def matrix(expiries, tenors, count):
        pairs = [(e, t) for t in tenors for e in expiries if e + t <= 120][:count]
        quotes = [
            qs.SwaptionQuote(f"{e}M", f"{t}M", normal_vol=0.008 + 0.004 * np.exp(-e / 60 - t / 120))
            for e, t in pairs
        ]
        return partial(qs.calibrate, replace(market, option_quotes=quotes))

    years = range(12, 109, 12)
    large = matrix(range(3, 109), [*years, 18, 30, 42], 250 if QUICK else 744)
    usual = matrix([3, 6, 9, 18, *years], years, 76)
    show("A matrix of 744 pairs, not 76", *medians(large, usual, repeats=3))

    def stepped(days):
        dates = [market.date + n for n in range(3, 730, days)]
        return partial(qs.build_curve, market, new_model(), interpolation="fomc", meetings=dates)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # these dates are not the real ones, so they fit badly
        show("Meeting steps for 146 dates, not 15", *medians(stepped(5), stepped(50), repeats=5))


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


def commands(caps_folder, options_folder, history_folder):
    folder = [caps_folder] if caps_folder else []
    heading("Commands (base: import QuantLib, scipy.optimize)")
    show("strip, with calibration", *medians(lambda: run("strip", *folder), run, repeats=9))
    if QUICK:
        return
    with tempfile.TemporaryDirectory() as scratch:
        shape = Path(scratch, "shape.json")
        run("calibrate", *folder, "--output", shape)
        for name, flags in {"history": [], "history --shape": ["--shape", shape]}.items():
            if history_folder:
                job = partial(run, "history", history_folder, "--jobs", 2, *flags)
                show(f"{name}, two processes", *medians(job, run, repeats=3))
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
        if history_folder:
            jobs["history, in one process"] = ["history", history_folder, "--jobs", 1]
        for name, arguments in jobs.items():
            start = time.perf_counter()
            print(f"{name:<62}{run(*arguments):10.0f}   in {time.perf_counter() - start:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("markets", nargs="?", type=Path)
    parser.add_argument("--quick", action="store_true")
    markets = parser.parse_args().markets
    folders = [markets and markets / name for name in ("2024-03-19", "2025-08-20", "history")]
    print(
        f"Python {platform.python_version()}, QuantLib {ql.__version__}, NumPy "
        f"{np.__version__}, SciPy {scipy.__version__}, {os.cpu_count()} cores"
    )
    ql.Settings.instance().evaluationDate = DATE
    curves()
    if ql.__hexversion__ >= 0x01420000:  # before that, the passes cannot be repeated
        repeated_passes()
    reading_a_cube()
    by_input = real_markets(markets) if markets else {"Caps": qs.read_market()}
    calibrations(by_input)
    if markets:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Hull-White fits a real matrix poorly
            against_gsr(by_input["A cube"], by_input["Caps"])
    against_simulation()
    scaling(by_input["Caps"])
    commands(*folders)


if __name__ == "__main__":
    main()
