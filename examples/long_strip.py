"""Print the tables in docs/validation.md that set each input against the market, out to the Golds.

    python examples/long_strip.py MARKETS

The market's convexity is the futures rate less the forward from a log-cubic curve through the OIS.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import ql_sofr_smile as qs

PACKS = "Green", "Blue", "Gold"
TENORS = "3M", "6M", "9M", "1Y", "18M", *(f"{n}Y" for n in range(2, 11))
# The swaptions of these days are corrupt in their source, and the library refuses or warns of them.
BAD_SWAPTIONS = "2023-04-19", "2023-05-03", "2023-06-30"
NO_CONVEXITY = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.0)


def pack_symbols(market):
    """The contracts of the three packs, counting from the first quarterly that has yet to start."""
    listed = qs.SofrContract.listed(market.date)
    return [c.symbol for c in listed if c.is_quarterly and c.start > market.date][8:20]


def by_pack(convexities_bp):
    return np.reshape(convexities_bp, (len(PACKS), 4)).mean(1)


def market_packs(market):
    swaps = {tenor: rate for tenor, rate in market.ois.items() if tenor in TENORS}
    alone = replace(market, futures={}, ois=swaps)
    with market.activated():
        curve = qs.build_curve(alone, NO_CONVEXITY, interpolation="log-cubic").curve
        symbols = pack_symbols(market)
        rates = np.array([1 - market.futures[symbol] / 100 for symbol in symbols])
        forwards = [qs.SofrFuture(symbol, curve).forward_rate() for symbol in symbols]
    return by_pack(1e4 * (rates - forwards))


def model_packs(market, **options):
    table = qs.convexity_table(qs.calibrate(market, **options).model, date=market.date)
    return by_pack([table[symbol].convexity_bp for symbol in pack_symbols(market)])


def inputs_of(market, shape):
    """Each input that can be cut from this day's quotes, with the arguments of its fit."""
    caps = [quote for quote in market.option_quotes if isinstance(quote, qs.CapQuote)]
    cube = [quote for quote in market.option_quotes if isinstance(quote, qs.SwaptionQuote)]
    matrix = [quote for quote in cube if not quote.offset]
    return {
        "Whole cube": (cube if cube != matrix else [], {}),
        "Matrix and a `shape`": (matrix, {"shape": shape}),
        "Matrix": (matrix, {}),
        "At-the-money caps and a `shape`": (caps, {"shape": shape}),
        "The same, with a mean reversion of 0.03": (caps, {"shape": shape, "mean_reversion": 0.03}),
        "At-the-money caps": (caps, {}),
    }


def measure(folder):
    """The packs in bp, for the market and for each input, by date."""
    days = qs.read_history(folder / "long-strip")
    some = qs.read_history(folder / "long-strip", swaptions=folder / "swaptions-long-strip.csv")
    with_swaptions = {day.date: day for day in some if day.date.ISO() not in BAD_SWAPTIONS}
    days = [with_swaptions.get(day.date, day) for day in days]
    shape = qs.calibrate(qs.read_market(folder / "2024-03-19"), variance_time="end").model
    found = {"Market": {}} | {name: {} for name in inputs_of(days[0], shape)}
    for day in days:
        found["Market"][day.date] = market_packs(day)
        for name, (quotes, options) in inputs_of(day, shape).items():
            if quotes:
                found[name][day.date] = model_packs(replace(day, option_quotes=quotes), **options)
    return found


def errors(found, name, dates=None):
    """Model less market, with a row a day and a column a pack."""
    return np.array([found[name][date] - found["Market"][date] for date in dates or found[name]])


def mean_errors(found):
    print("| Model less market, bp | Days | Greens | Blues | Golds |")
    print("|:--|--:|--:|--:|--:|")
    for name in list(found)[1:]:
        own = errors(found, name)
        cells = [f"{mean:+.1f}" for mean in own.mean(0)]
        print(f"| {name} | {len(own)} | {' | '.join(cells)} |")
    print()


def golds_by_half_year(found):
    def half(date):
        return f"{date.year()} H{(date.month() + 5) // 6}"

    halves = list(dict.fromkeys(map(half, found["Market"])))
    print(f"| Golds, bp | {' | '.join(halves)} |\n|:--|{'--:|' * len(halves)}")
    for name, packs in found.items():
        cells = []
        for one in halves:
            golds = [bp[-1] for date, bp in packs.items() if half(date) == one]
            cells.append(f"{np.mean(golds):.1f}" if golds else "")
            if name == "Market":
                cells[-1] += f" ± {np.std(golds, ddof=1) / len(golds) ** 0.5:.1f}"
        print(f"| {name} | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("markets", type=Path)
    warnings.simplefilter("ignore", qs.SofrSmileWarning)  # every day counts, however it fits
    found = measure(parser.parse_args().markets)
    mean_errors(found)
    golds_by_half_year(found)


if __name__ == "__main__":
    main()
