"""Redraw the paper's three figures for a calibrated market, and set its two claims beside them.

    python examples/paper_figures.py [FOLDER] [--output DIRECTORY] [--variance-time end]

Needs the plot extra. With no folder it uses the made-up sample.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import ql_sofr_smile as qs

STYLES = {"3M SOFR": "#0b63c5", "1M SOFR": "#00906b", "3M term rate": "#c4550a"}


def convexities(market, model):
    """Convexity in bp of each kind of future, for each quarterly month yet to start."""
    engine, curve = qs.SpectralFuturesEngine(model), model.curve
    strip = [c for c in qs.SofrContract.listed() if c.is_quarterly and c.start > market.date + 30]
    kinds = {
        "3M SOFR": [qs.SofrFuture(c, curve) for c in strip],
        "1M SOFR": [qs.SofrFuture(("SR1", c.month, c.year), curve) for c in strip],
        "3M term rate": [qs.TermRateFuture(c.start, c.end, curve) for c in strip],
    }
    for futures in kinds.values():
        for future in futures:
            future.setPricingEngine(engine)
    years = np.array([(c.start - market.date) / 365 for c in strip])
    return years, {
        kind: 1e4 * np.array([f.convexityAdjustment() for f in futures])
        for kind, futures in kinds.items()
    }


def draw(path, title, years, panels):
    """Two panels, each a (title, unit, lines), where a line is a (label, values, style)."""
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    figure.suptitle(title)
    for axis, (heading, unit, lines) in zip(axes, panels, strict=True):
        for label, values, style in lines:
            axis.plot(years, values, label=label, **style)
        axis.set(title=heading, xlabel="years to the period's start", ylabel=unit)
        axis.grid(alpha=0.3)
        if len(lines) > 1:
            axis.legend(frameon=False)
    figure.savefig(path, dpi=90)
    plt.close(figure)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--output", type=Path, default=Path("figures"))
    parser.add_argument("--variance-time", choices=("decay", "end"), default="decay")
    arguments = parser.parse_args()
    market = qs.read_market(arguments.folder)
    market.activate()
    # The paper compares the two models at one mean reversion, which a default fit does not.
    terms = {"mean_reversion": 0.03, "variance_time": arguments.variance_time}
    model = qs.calibrate(market, **terms).model
    years, smile = convexities(market, model)
    _, plain = convexities(market, qs.calibrate(market, at_the_money=True, **terms).model)
    gap = {kind: plain[kind] - smile[kind] for kind in smile}
    share = {kind: 100 * gap[kind] / smile[kind] for kind in smile}
    term = smile["3M term rate"] - smile["3M SOFR"]
    term_share = 100 * term / smile["3M SOFR"]

    def line(kind, values, label="", dashes="-"):
        # The term rate lies almost on top of 3M SOFR, so it is drawn thinner.
        return (
            kind + label,
            values,
            {"color": STYLES[kind], "ls": dashes, "lw": 1 if "term" in kind else 2.2},
        )

    def both(*kinds):
        return [line(k, smile[k]) for k in kinds] + [
            line(k, plain[k], ", Hull-White", "--") for k in kinds
        ]

    day = market.date.ISO() + ("" if arguments.folder else ", made-up sample")
    figures = {
        "convexity": (
            "Convexity",
            [
                ("Three months", "bp", both("3M SOFR", "3M term rate")),
                ("One month", "bp", both("1M SOFR")),
            ],
        ),
        "smile-effect": (
            "Hull-White less the smile model",
            [
                ("Difference", "bp", [line(*item) for item in gap.items()]),
                ("Relative to the smile model", "%", [line(*item) for item in share.items()]),
            ],
        ),
        "term-rate": (
            "Term rate less 3M SOFR",
            [
                ("Difference", "bp", [line("3M SOFR", term)]),
                ("Relative to 3M SOFR", "%", [line("3M SOFR", term_share)]),
            ],
        ),
    }
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name, (title, panels) in figures.items():
        draw(
            arguments.output / f"{name}.png", f"{title} ({day}, mean reversion 0.03)", years, panels
        )

    print(
        "| Years | Smile, bp | Hull-White, bp | Hull-White against smile | Term rate against SOFR |"
    )
    print("|--:|--:|--:|--:|--:|")
    for i in np.unique([np.abs(years - t).argmin() for t in (0.25, 0.5, 0.75, 1, 2, 3, 5, 7, 10)]):
        print(
            f"| {years[i]:.2f} | {smile['3M SOFR'][i]:.2f} | {plain['3M SOFR'][i]:.2f} | "
            f"{share['3M SOFR'][i]:+.0f}% | {term_share[i]:+.1f}% |"
        )


if __name__ == "__main__":
    main()
