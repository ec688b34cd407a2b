"""Print the table in docs/validation.md of how often a bad future or swap is named first.

    python examples/curve_checks.py MARKETS

The quotes are in the folder MARKETS, which is not shipped. Each draw takes a day and one of its
quotes at random, and moves that quote's rate up or down.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import ql_sofr_smile as qs

CHAINS = "2025-06-24", "2025-07-31", "2025-08-12", "2025-08-20"
KINDS = "SR3", "SR1", "OIS"
MODEL = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01)


def suspects(market):
    return [row.quote for row in qs.build_curve(market, MODEL).suspects]


def quotes_of(market, kind):
    if kind == "OIS":
        return list(market.ois)
    return [contract.symbol for contract in market.futures if contract.product == kind]


def spoiled(market, quote, bp):
    value = (
        market.ois[quote] + bp / 1e4 if quote in market.ois else market.futures[quote] - bp / 100
    )
    return market.with_quotes({quote: value})


def share_named(days, kind, sizes_bp, rng):
    """The share of errors of these sizes that are named first, as text."""
    pool = [(market, quote) for market in days for quote in quotes_of(market, kind)]
    if not pool:
        return ""
    named = []
    for size in sizes_bp:
        market, quote = pool[rng.integers(len(pool))]
        try:
            named.append(
                suspects(spoiled(market, quote, size * rng.choice([-1, 1])))[:1] == [quote]
            )
        except qs.SofrSmileError as error:  # no curve fits, and the error opens with the suspect
            named.append(str(error).startswith(f"{quote} "))
    return f"{np.mean(named):.0%}"


def table(cases, draws):
    """Each cell has the share named at 15 bp, and then at sizes spread evenly from 15 to 150 bp."""
    print(f"| Markets | Days | Days with a suspect | {' | '.join(KINDS)} |\n|:--|{'--:|' * 5}")
    rng, sizes = np.random.default_rng(0), (np.full(draws, 15), np.linspace(15, 150, draws))
    for name, days in cases.items():
        alarms = sum(bool(suspects(market)) for market in days)
        shares = [[share_named(days, kind, some, rng) for some in sizes] for kind in KINDS]
        cells = [" / ".join(filter(None, pair)) for pair in shares]
        print(f"| {name} | {len(days)} | {alarms} | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("markets", type=Path)
    parser.add_argument("--draws", type=int, default=200, help="for each figure")
    arguments = parser.parse_args()
    folder = arguments.markets
    warnings.simplefilter("ignore", qs.SofrSmileWarning)  # the suspects are counted instead
    history = qs.read_history(folder / "history")
    first, second = (qs.read_market(folder / day) for day in ("2024-03-19", "2025-03-18"))
    # The 18M swap of 2025-03-18 is wrong in its source.
    second = replace(second, ois={t: rate for t, rate in second.ois.items() if t != "18M"})
    cases = {
        "Settlements and closing OIS, 2024": history,
        "The same, futures alone": [replace(market, ois={}) for market in history],
        "The same, OIS alone": [replace(market, futures={}) for market in history],
        "With OIS to 40 and 50 years": [first, second],
        "A few intraday futures, 2025": [qs.read_market(folder / day) for day in CHAINS],
    }
    table(cases, arguments.draws)


if __name__ == "__main__":
    main()
