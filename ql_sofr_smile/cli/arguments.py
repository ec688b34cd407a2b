"""The command's flags and help."""

import argparse
from typing import Any

from ..curves.bootstrap import INTERPOLATIONS
from ..model.parameters import NAMES
from ..reading.inputs import LAYOUTS
from ..version import __version__

READER_FLAGS = ("day_first", "product", "carry_fixing")
CURVE_FLAGS = ("interpolation", "include", "exclude", "meetings")
FIT_FLAGS = (
    *NAMES,
    "start",
    "shape",
    "keep_outliers",
    "max_tenor",
    "strike_range_bp",
    "first_caplet",
    "variance_time",
    "fit_to",
    "decorrelation",
)

_COMMANDS = {
    "convexity": (
        "print the convexity of every listed contract, with no prices",
        "convexity --date 2026-10-13 --volatility 0.01",
        "convexity 2024-03-19 --range --format csv",
    ),
    "strip": (
        "build the curve, and print each contract's convexity and forward rate",
        "strip                                   # the made-up sample",
        "strip 2024-03-19 --interpolation fomc",
        "strip 2024-03-19 --model model.json --table curve",
        "strip --futures settlements.csv --fixings SOFR.csv --caps vols.xlsx",
    ),
    "calibrate": (
        "fit the model to caps, listed options, swaptions or convexities",
        "calibrate 2024-03-19 --output model.json",
        "calibrate 2024-03-20 --start model.json --mean-reversion 0.05",
    ),
    "risk": (
        "show a book's value, dollars per bp, gamma, vegas, hedges and model risk",
        "risk 2024-03-19 --positions book.csv",
        "risk 2024-03-19 --model curve-fit.json --option-model options-fit.json",
    ),
    "report": (
        "write the day's report as one HTML page",
        "report 2024-03-19 --output report.html",
    ),
    "history": (
        "run strip on every day of a history",
        "history my-days --shape model.json --output history.html",
        "history my-days --from 2024-06-01 --format csv",
    ),
}
_DAY_TABLES = "contracts", "swaps", "curve", "meetings", "suspects", "packs"
TABLES = {
    "convexity": ("contracts",),
    "strip": (*_DAY_TABLES, "listed"),
    "calibrate": ("quotes", "pieces", "left_out", "unfitted", "replicated"),
    "risk": ("positions", "buckets", "model", "vegas", "swaption_vegas"),
    "history": (*_DAY_TABLES, "failed"),
}
_SWITCH: dict[str, Any] = {"action": "store_const", "const": True}
_OFF: dict[str, Any] = _SWITCH | {"const": False}


def parser() -> argparse.ArgumentParser:
    """The parser. A flag that is not given is None, so that the library's default holds."""
    top = argparse.ArgumentParser(
        prog="ql-sofr-smile",
        description="SOFR futures convexity with the smile and skew of the options market.",
        epilog=_examples([examples[0] for _, *examples in _COMMANDS.values()]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, *examples) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            usage="%(prog)s [FOLDER] [options]",
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=_examples(examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.set_defaults(model=None, engine="spectral", paths=None, seed=None)
        command.set_defaults(format=None, table=None)
        _add_own(command, name)
        _add_shared(command, name)
    return top


def _examples(lines: list[str]) -> str:
    return "\n".join(["examples:", *(f"  ql-sofr-smile {line}" for line in lines)])


def _add_own(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument
    add(
        "folder",
        nargs="?",
        metavar="FOLDER",
        help="holds futures.csv and the other inputs"
        + " (default: a made-up sample)" * (name != "history"),
    )
    if name != "report":
        add("--format", choices=("table", "csv", "json"), help="default: table")
        tables = TABLES[name]
        add("--table", choices=tables, metavar="NAME", help=f"as CSV, one of {', '.join(tables)}")
    add("--verbose", action="store_true", help="add the long tables, more digits and every warning")
    if name != "calibrate":
        add("--model", metavar="FILE", help="use this saved model and do not calibrate")
    if name == "strip":
        add(
            "--engine",
            choices=("spectral", "perturbative", "monte-carlo"),
            help="default: spectral, the exact one",
        )
        add("--paths", type=int, metavar="N", help="for monte-carlo (default: 65536)")
        add("--seed", type=int, metavar="N", help="for monte-carlo (default: 1)")
    elif name == "calibrate":
        add("--output", metavar="FILE", help="save the model here")
    elif name == "risk":
        add("--positions", metavar="FILE", help="default: positions.csv in the folder")
        add("--option-model", metavar="FILE", help="price the options with this saved model")
    elif name == "convexity":
        add("--range", action="store_true", help="add each contract's low, high and main cause")
        add("--rate", type=float, metavar="X", help="the futures rate assumed (default: 0.04)")
    elif name == "history":
        add("--from", dest="first", metavar="YYYY-MM-DD", help="the first day")
        add("--to", dest="last", metavar="YYYY-MM-DD", help="the last day")
        add("--jobs", type=int, metavar="N", help="processes (default: one for each core)")
        add("--output", metavar="FILE", help="write charts to .html, or the rows to .csv or .json")
    else:
        add("--output", metavar="FILE.html", help="default: sofr-report-DATE.html")


def _add_shared(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument_group("inputs").add_argument
    if name != "history":
        add("--date", metavar="YYYY-MM-DD", help="default: from the folder's name or its files")
    for table in LAYOUTS:
        add(f"--{table}", metavar="FILE", help=f"in place of the folder's {table}.csv")
    add("--product", metavar="SR1|SR3", help="for futures that are named only by their month")
    add("--carry-fixing", **_SWITCH, help="repeat the last fixing if yesterday's is not yet out")
    add("--day-first", **_SWITCH, help="read 03/04/2024 as 3 April")
    add("--month-first", **_OFF, dest="day_first", help="read it as 4 March")

    add = command.add_argument_group("curve").add_argument
    add(
        "--interpolation",
        choices=INTERPOLATIONS,
        metavar="NAME",
        help=f"{', '.join(INTERPOLATIONS)} (default: the first)",
    )
    names: dict[str, Any] = {
        "action": "extend",
        "type": lambda text: text.split(","),
        "metavar": "A,B",
    }
    add(
        "--include",
        **names,
        help="quotes to use whatever the rule says: symbols, OIS tenors, or SR1, SR3, serial, OIS",
    )
    add("--exclude", **names, help="quotes to leave out, named in the same way")
    add("--meetings", metavar="FILE", help="for fomc: decision dates, in place of the scheduled")

    add = command.add_argument_group("calibration").add_argument
    add(
        "--mean-reversion",
        type=_number_or_piecewise,
        metavar="X",
        help="fix it at X, or let it vary in time if X is piecewise (default: kept from --shape; "
        "or fitted, if swaptions, mid-curves or quoted convexities fix it; or else assumed, from "
        "0.03 with no smile to 0.2 with that of real caps)",
    )
    alone = "; with no option quotes, this is the model" * (name != "calibrate")
    for parameter, example in (
        ("volatility", f"0.01 is 100 bp{alone}"),
        ("smile", "0 is Hull-White"),
        ("skew", "0.005 is 50 bp"),
    ):
        add(f"--{parameter}", type=float, metavar="X", help=f"fix it at X ({example})")
    add(
        "--fit-to",
        choices=("convexity", "options"),
        help="convexity (the default) is for curves; options fits every swaption and mid-curve",
    )
    add(
        "--decorrelation",
        type=float,
        metavar="X",
        help="for a swaption cube or matrix; with 0, all rates move as one (default: 0.12)",
    )
    add("--start", metavar="FILE", help="start from this saved model")
    add(
        "--shape",
        metavar="FILE",
        help="hold this saved model's smile, skew and mean reversion, and fit only the level; a "
        "swaption matrix borrows its smile",
    )
    add("--keep-outliers", **_SWITCH, help="name bad quotes, but leave them in the fit")
    add("--max-tenor", metavar="TENOR", help="default: 10Y")
    add(
        "--strike-range-bp", type=float, metavar="BP", help="distance from the money (default: 250)"
    )
    add(
        "--no-first-caplet",
        **_OFF,
        dest="first_caplet",
        help="the cap quotes leave out the first caplet",
    )
    add(
        "--variance-time",
        choices=("decay", "end"),
        help="caplet variance accrues to T1 + (T2 - T1)/3 (the default), or to T2 as in ORE's caps",
    )


def _number_or_piecewise(text: str) -> float | str:
    try:
        return text if text == "piecewise" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor piecewise") from None
