"""Print the tables in docs/validation.md that rest on real quotes.

    python examples/real_markets.py TABLE MARKETS

TABLE is fits, cubes, bad-quotes, bad-levels or meetings. MARKETS holds the quotes, which are not
shipped.
"""

import argparse
import csv
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import QuantLib as ql

import ql_sofr_smile as qs

CHAINS = "2025-06-24", "2025-07-31", "2025-08-12", "2025-08-20"
SMALL_MATRIX = [(e, f"{t}Y") for e in ("3M", "6M", "1Y", "2Y", "5Y") for t in (1, 2, 3, 5)]
ORE = {"variance_time": "end"}  # the convention of the caps of 2024-03-19


def table(header, rows):
    print(f"| {' | '.join(header)} |\n|:--|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |")
    print()


def quarterlies(market, rows):
    """The rows of the quarterly contracts that have yet to start."""
    contracts = (qs.SofrContract.parse(row.symbol, market.date) for row in rows)
    pairs = zip(rows, contracts, strict=True)
    return [row for row, c in pairs if c.is_quarterly and c.start > market.date]


def convexities_bp(market, quotes):
    model = qs.calibrate(replace(market, option_quotes=quotes), **ORE).model
    with market.activated():
        return np.array([r.convexity_bp for r in quarterlies(market, qs.convexity_table(model))])


def fits(folder):
    march = qs.read_market(folder / "2024-03-19")
    smiles = folder / "swaptions-2024-03-19.csv"
    vendor = {"date": march.date, "swaptions": folder / "swaptions-history.csv"}
    whole = qs.read_market(folder / "2025-03-18", swaptions=folder / "swaptions-2025-03-18.csv")
    cases = {
        "2024-03-19, caps": (march, ORE),
        "The same, Hull-White at the money": (march, ORE | {"at_the_money": True}),
        "2024-03-19, part of a cube": (
            qs.read_market(folder / "2024-03-19", caps=[], swaptions=smiles),
            {},
        ),
        "2024-03-19, another vendor's cube": (
            qs.read_market(folder / "2024-03-19", caps=[], **vendor),
            {},
        ),
        "2025-03-18, cube": (whole, {}),
        'Part of the same, `fit_to="options"`': (
            qs.read_market(folder / "2025-03-18"),
            {"fit_to": "options"},
        ),
        **{f"{day}, chain": (qs.read_market(folder / day), {}) for day in CHAINS},
    }
    rows = []
    for name, (market, options) in cases.items():
        fit = qs.calibrate(market, **options)
        strip = quarterlies(market, fit.convexity_range())
        errors = "; ".join(f"{k.quotes} {k.kind}s: {k.rms_bp:.2f}" for k in fit.kinds)
        cells = [
            f"{r.convexity_bp:.1f}{'^' * fit.is_extrapolated(r.symbol)} "
            f"({r.low_bp:.1f} to {r.high_bp:.1f})"
            for r in (
                min(strip, key=lambda r: abs(r.start - market.date - 365 * n)) for n in (2, 5, 9)
            )
        ]
        rows.append([name, errors, *cells])
    table(["Market", "Rms error, bp", "2 years", "5 years", "9 years"], rows)


def days_change_bp(market, rows):
    """How far these contracts' change over one business day is from the replication's."""
    misses = []
    for days in (0, 1):
        date = ql.Sofr().fixingCalendar().advance(market.date, days, ql.Days)
        fit = qs.calibrate(replace(market, date=date, futures={}))
        ours = qs.convexity_table(fit.model, date=date)
        misses.append(
            [ours[r.symbol].convexity_bp - fit.replicated[r.symbol].convexity_bp for r in rows]
        )
    return np.abs(np.diff(misses, axis=0)).max()


def carry_error(fit, row):
    """A week's fall in convexity with the model held, as a relative error from its roll."""
    later = qs.convexity_table(fit.model, date=fit.date + 7)[row.symbol]
    return (row.convexity_bp - later.convexity_bp) / (row.roll_bp * 7 / 91) - 1


def cubes(folder, draws=2):
    """Over every whole cube: the model against the replication, its smoothness, and a bad quote."""
    days = qs.read_history(folder / "history", caps=[], swaptions=folder / "swaptions-history.csv")
    days.append(
        qs.read_market(folder / "2025-03-18", swaptions=folder / "swaptions-2025-03-18.csv")
    )
    rng, found = np.random.default_rng(0), []
    for market in days:
        fit, quotes = qs.calibrate(market), list(market.option_quotes)
        with market.activated():
            rows = quarterlies(market, qs.convexity_table(fit.model))
        ours = np.array([row.convexity_bp for row in rows])
        theirs = np.array([row.convexity_bp for row in quarterlies(market, fit.replicated)])
        t = np.array([(row.start - market.date) + (row.end - market.date) for row in rows]) / 730
        around = np.arange(2, len(t) - 2)[:, None] + [-2, -1, 1, 2]
        kinks = [np.polyfit(t[i] - t[n], ours[i], 3)[-1] - ours[n] for n, i in enumerate(around, 2)]
        fitted, moves = {row.quote for row in fit.quotes}, []
        for i in rng.choice([i for i, q in enumerate(quotes) if str(q) in fitted], draws):
            dirty = [*quotes[:i], spoiled(quotes[i], rng), *quotes[i + 1 :]]
            moves.append(np.abs(convexities_bp(market, dirty) - ours)[:21].max())
        lost = sum(row.reason.startswith("outlier") for row in fit.left_out)
        gap = 100 * np.abs(ours / theirs - 1)[3:37].max()
        matrix = replace(market, option_quotes=[quote for quote in quotes if not quote.offset])
        shaped = qs.convexity_table(qs.calibrate(matrix, shape=fit.model).model, date=market.date)
        again = np.array([row.convexity_bp for row in quarterlies(market, shaped)])
        found.append(
            [
                gap,
                days_change_bp(market, rows[:21]),
                100 * np.abs(again / ours - 1)[7:37].max(),
                fit.rms_bp,
                100 * carry_error(fit, rows[19]),
                np.abs(kinks).max(),
                max(moves),
                lost,
                len(fit.warnings),
            ]
        )
    names = [
        "Model against replication from 1 to 9 years, %",
        "A day's change with the same quotes, against the replication's, within five years, bp",
        "Its matrix with the fit as `shape`, against the cube, from 2 to 9 years, %",
        "Error on the swaptions that set the smile, bp rms",
        "A held model's carry at five years, against `roll_bp`, %",
        "Largest kink, bp",
        "Largest move within five years, if a quote is multiplied or divided by ten, bp",
        "Outliers in the untouched cube",
        "Warnings",
    ]
    columns = zip(names, np.transpose(found), strict=True)
    rows = [
        [name, *(f"{float(f'{x:.2g}'):g}" for x in (np.median(own), max(own, key=abs)))]
        for name, own in columns
    ]
    table([f"Over {len(days)} cubes", "Median", "Worst"], rows)


def spoiled(quote, rng):
    """The quote times or over ten; or, for a listed option, perhaps with the wrong side."""
    factor = rng.choice([10, 0.1])
    if isinstance(quote, qs.CapQuote | qs.SwaptionQuote):
        return replace(quote, normal_vol=factor * quote.normal_vol)
    if rng.random() < 1 / 3:
        return replace(quote, option_type=-quote.option_type)
    return replace(quote, bid=factor * quote.bid, ask=factor * quote.ask)


def bad_quotes(folder, draws=40):
    rng, rows = np.random.default_rng(0), []
    for day in ("2024-03-19", *CHAINS):
        market = qs.read_market(folder / day)
        clean, quotes = qs.calibrate(market, **ORE), market.option_quotes
        fitted = {row.quote for row in clean.quotes}
        pool = [i for i, quote in enumerate(quotes) if str(quote) in fitted]
        count = 1 if day in CHAINS else round(0.08 * len(pool))
        with market.activated():
            strip = quarterlies(market, qs.convexity_table(clean.model))[:21]
        reached = np.flatnonzero([not clean.is_extrapolated(row.symbol) for row in strip])
        moves = []
        for _ in range(draws):
            bad = set(rng.choice(pool, count, replace=False))
            dirty = [spoiled(q, rng) if i in bad else q for i, q in enumerate(quotes)]
            rest = [q for i, q in enumerate(quotes) if i not in bad]
            gaps = convexities_bp(market, dirty) - convexities_bp(market, rest)
            moves.append(np.abs(gaps[reached]).max())
        lost = sum(row.reason.startswith("outlier") for row in clean.left_out)
        rows.append([day, str(len(pool)), str(lost), str(count), f"{max(moves):.3f}"])
    table(
        ["Market", "Quotes", "Outliers when untouched", "Mistyped in a draw", "Largest move, bp"],
        rows,
    )


def named_as_bad(work, market, quotes):
    left_out = work(replace(market, option_quotes=quotes)).left_out
    return {row.quote for row in left_out if row.reason.startswith("outlier")}


def planted(work, markets, factors, draws):
    """The days that lose a quote untouched; and how often one planted error is named, and alone."""
    rng, lost, found = np.random.default_rng(0), 0, []
    for market in markets:
        quotes = market.option_quotes
        lost += bool(named_as_bad(work, market, quotes))
        for bad in rng.choice(quotes, draws, replace=False):
            wrong = replace(bad, normal_vol=rng.choice(factors) * bad.normal_vol)
            named = named_as_bad(work, market, [wrong if q == bad else q for q in quotes])
            found.append((str(bad) in named, bool(named - {str(bad)})))
    return [str(len(markets)), str(lost), *(f"{share:.0%}" for share in np.mean(found, 0))]


def bad_levels(folder):
    def matrices(file):
        days = defaultdict(list)
        for row in csv.DictReader((folder / file).read_text().splitlines()):
            terms = row["expiry"], row["tenor"]
            if terms in SMALL_MATRIX and not float(row["strike_offset_bp"]):
                vol = float(row["normal_vol_bp"]) / 1e4
                days[row["date"]].append(qs.SwaptionQuote(*terms, normal_vol=vol))
        return [qs.Market(day, ois={"15Y": 0.02}, option_quotes=own) for day, own in days.items()]

    rows = []
    for years, file in {"2020 to 2022": "matrices-2020-2022", "2024": "swaptions-history"}.items():
        cells = planted(qs.replicated_convexity, matrices(f"{file}.csv"), (0.75, 1.25), 12)
        rows.append([f"Matrices of {years}, one quote 25% off", *cells])
    days = [*qs.read_history(folder / "history"), *qs.read_history(folder / "long-strip")]
    cells = planted(qs.calibrate, days, (0.8, 1.2), 2)
    rows.append(["Ten caps at the money, one 20% off", *cells])
    table(["Quotes", "Days", "Days that lose a sound one", "Named", "Another blamed"], rows)


def curve_errors_bp(market, model, interpolation):
    """Every future's error; each SR1's when it is excluded; and those of the SR3 past the SR1."""

    def rows(*exclude):
        return qs.build_curve(market, model, interpolation=interpolation, exclude=exclude).contracts

    every = rows()
    monthly = [row for row in every if row.symbol.startswith("SR1")]
    return (
        [row.error_bp for row in every],
        [r.error_bp for one in monthly for r in rows(one.symbol) if r.symbol == one.symbol],
        [row.error_bp for row in every if row.start >= max(one.end for one in monthly)],
    )


def meetings(folder):
    model = qs.calibrate(qs.read_market(folder / "2024-03-19"), **ORE).model
    days = [replace(market, ois={}) for market in qs.read_history(folder / "history")]
    columns = []
    for interpolation in ("log-linear", "fomc"):
        by_day = [curve_errors_bp(market, model, interpolation) for market in days]
        errors = [np.concatenate(kind) for kind in zip(*by_day, strict=True)]
        columns.append([f"{np.sqrt(np.mean(e**2)):.2f} ({np.abs(e).max():.1f})" for e in errors])
    names = "All futures", "One SR1 excluded, then predicted", "SR3 that start after the last SR1"
    table(
        ["Rms (worst) error, bp", "Log-linear", "Meeting steps"], zip(names, *columns, strict=True)
    )


def main():
    tables = {
        "fits": fits,
        "cubes": cubes,
        "bad-quotes": bad_quotes,
        "bad-levels": bad_levels,
        "meetings": meetings,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=tables)
    parser.add_argument("markets", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", qs.SofrSmileWarning)  # the tables show the poor fits
    tables[arguments.table](arguments.markets)


if __name__ == "__main__":
    main()
