"""The tables that the terminal and the pages share."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from statistics import fmean
from typing import Any

import numpy as np
import QuantLib as ql

from ..calibration.diagnostics.convexity_range import KINDS
from ..calibration.diagnostics.result import Calibration, fit_of
from ..calibration.diagnostics.summary import left_out
from ..calibration.quotes.errors import QuoteFit
from ..calibration.quotes.sources import named
from ..core.dates import to_date
from ..core.rows import Rows
from ..desk.day import Day
from ..desk.history import History
from ..instruments.contract import SofrContract
from .tables import ROUNDED, Column, Records, Table

MARKET = Column("market_convexity_bp", "Market", "bp", ".1f")
_FIGURES = {
    "convexity_bp": "Convexity",
    "low_bp": "Low",
    "high_bp": "High",
    "replicated_convexity_bp": "Replicated",
    "hull_white_convexity_bp": "Hull-White",
}
_ENGINE_ERRORS = {
    "perturbative": [Column("engine_error_bp", "vs exact", "bp", "+.3f")],
    "monte-carlo": [Column("engine_error_bp", "Std err", "bp", ".3f")],
}


def figures(rounded: bool) -> list[Column]:
    """The convexity, its range and its comparisons. A fitted one is best shown `rounded`."""
    return [Column(f, name, "bp", ROUNDED if rounded else ".3f") for f, name in _FIGURES.items()]


def labelled(records: Records, name: str = "symbol") -> Records:
    """Each record with its `label`: its name, marked * if unused and ^ if extrapolated."""
    return [
        {**r, "label": r[name] + "*" * (not r.get("used", True)) + "^" * r.get("extrapolated", 0)}
        for r in records
    ]


def quarterlies(records: Records) -> Records:
    """The records of the quarterly SR3."""
    return [row for row in records if SofrContract.parse(row["symbol"]).is_quarterly]


def strip_table(day: Day, engine: str | None = None, verbose: bool = False) -> Table:
    """One row a contract, with the convexity first so that it shows on a narrow screen."""
    errors = _ENGINE_ERRORS.get(engine or "", [])
    convexity, *others = figures(rounded=bool(day.fit) and not (verbose or errors))
    columns = [
        Column("label", "Contract"),
        convexity,
        *errors,
        *others,
        MARKET,
        Column("price", "Price", "points", ".4f"),
        Column("futures_rate", "Futures", "%", ".4f", 100),
        Column("forward_rate", "Forward", "%", ".4f", 100),
        *[Column("error_bp", "Error", "bp", "+.2f")] * (day.interpolation == "fomc"),
        Column("start", "Start"),
    ]
    return Table("", columns, labelled(day.contracts.records()))


def at_years(listed: Records, date: ql.Date, *years: float) -> Records:
    """The quarterlies that start nearest to so many years after this date."""
    starts = {to_date(row["start"]) - date: row for row in quarterlies(listed)}
    return [starts[min(starts, key=lambda days: abs(days - 365 * n))] for n in years if starts]


def kinds_table(listed: Records, date: ql.Date) -> Table:
    """What each kind of quote gives alone. It is empty unless there are several kinds."""
    years = 1, 2, 3, 5, 9
    rows = labelled(at_years(listed, date, *years))
    alone = [
        Column(f"from_{kind}_bp", named((kind,)).capitalize(), "bp", ROUNDED) for kind in KINDS
    ]
    is_mixed = rows and sum(rows[0].get(column.field) is not None for column in alone) > 1
    return Table(
        "The fit, and what each kind of quote gives alone",
        [Column("years", "Years"), Column("label", "Contract"), *figures(True)[:3], *alone],
        [{**row, "years": n} for n, row in zip(years, rows, strict=True)] if is_mixed else [],
    )


def packs(day: Day, listed: Records) -> Records:
    """Each pack, with the means of whatever other figures its contracts have in `listed`."""
    strip = quarterlies(listed)
    symbols, found = [row["symbol"] for row in strip], []
    for pack in day.packs.records():
        first = symbols.index(pack["first"]) if pack["first"] in symbols else len(strip)
        rows = strip[first : first + 4]
        means = {
            field: fmean(row[field] for row in rows)
            for field in _FIGURES
            if rows and all(row.get(field) is not None for row in rows)
        }
        found.append(means | pack | {"extrapolated": any(row.get("extrapolated") for row in rows)})
    return found


def quoted_packs(day: Day, listed: Records) -> Records:
    """The same, as far as the quoted futures go."""
    every = packs(day, listed)
    if not day.contracts:
        return every
    last = max(row.start for row in day.contracts)
    return [pack for pack in every if SofrContract.parse(pack["first"]).start <= last] or every[:1]


def pack_table(day: Day, shown: Records, verbose: bool = False) -> Table:
    """These packs, each named with its first contract."""
    rows = [{**pack, "name": f"{pack['name']} {pack['first'][3:]}"} for pack in shown]
    columns = [
        Column("label", "Pack", "from"),
        *figures(rounded=bool(day.fit) and not verbose),
        MARKET,
        Column("net_of_front_bp", "Net of front", "bp", ".1f"),
        Column("volatility_bp", "Model vol", "bp", ".0f"),
        Column("market_volatility_bp", "Market vol", "bp", ".0f"),
    ]
    return Table("Convexity by pack of four", columns, labelled(rows, "name"))


def meeting_table(day: Day) -> Table:
    """What is priced for each meeting."""
    columns = [
        Column("date", "Decision"),
        Column("rate", "Rate", "%", ".3f", 100),
        Column("step_bp", "Move", "bp", "+.1f"),
        Column("total_bp", "Total", "bp", "+.1f"),
        Column("effective", "From"),
    ]
    return Table("FOMC meetings", columns, day.meetings.records())


def left_out_table(day: Day) -> Table:
    """The curve quotes that are not used."""
    columns = [
        Column("quote", "Quote"),
        Column("error_bp", "Curve less quote", "bp", "+.2f"),
        Column("reason", "Reason"),
    ]
    rows = [row for row in (*day.contracts.records(), *day.swaps.records()) if not row["used"]]
    records = [{**row, "quote": row.get("symbol") or row["tenor"]} for row in rows]
    return Table("Left out of the curve", columns, records)


def fit_table(fit: Calibration) -> Table:
    """The errors of each kind of quote."""
    columns = [
        Column("kind", "Kind"),
        Column("quotes", "Quotes", "", ".0f"),
        Column("unit", "Fitted in"),
        Column("rms_bp", "Rms", "bp", ".2f"),
        Column("inside_spread", "In spread", "%", ".0f", 100),
        Column("worst_bp", "Worst", "bp", "+.2f"),
        Column("worst_quote", "Worst quote"),
    ]
    return Table("Fit (errors are model less market)", columns, fit.kinds.records())


def error_bp(row: QuoteFit) -> float:
    """The quote's error in the unit in which it is fitted."""
    return (row.error_bp if row.price_error_bp is None else row.price_error_bp) or 0.0


def expiry_name(row: QuoteFit) -> str:
    """The quote's section, less a swaption's tenor: "1Y" for 1Yx5Y."""
    return row.section.partition("x")[0]


def expiry_table(smiles: Iterable[Sequence[QuoteFit]]) -> Table:
    """The errors of each expiry, given its smiles in order."""
    records = []
    options = (smile for smile in smiles if smile[0].market_convexity_bp is None)
    for (kind, expiry), group in groupby(options, lambda s: (s[0].kind, expiry_name(s[0]))):
        rows = [row for smile in group for row in smile]
        errors, atm = [*map(error_bp, rows)], min(rows, key=lambda r: abs(r.moneyness_bp or 0))
        records.append(
            {
                "expiry": f"{expiry} {kind}",
                "quotes": len(rows),
                "vol": atm.market_vol_bp,
                "rms": float(np.sqrt(np.mean(np.square(errors)))),
                "worst": max(errors, key=abs),
            }
        )
    columns = [
        Column("expiry", "Expiry"),
        Column("quotes", "Quotes", "", ".0f"),
        Column("vol", "Vol nearest the money", "bp", ".1f"),
        Column("rms", "Rms error", "bp", ".2f"),
        Column("worst", "Worst", "bp", "+.2f"),
    ]
    title = (
        "Errors by expiry (model less market, in price for listed options and else in volatility)"
    )
    return Table(title, columns, records)


def quote_table(title: str, rows: Iterable[QuoteFit]) -> Table:
    """Each quote beside the model."""
    columns = [
        Column("quote", "Quote"),
        Column("market_vol_bp", "Market vol", "bp", ".1f"),
        Column("model_vol_bp", "Model vol", "bp", ".1f"),
        Column("market_convexity_bp", "Quoted", "bp", ".2f"),
        Column("model_convexity_bp", "Model", "bp", ".2f"),
        Column("error_bp", "Error", "bp", "+.2f"),
        Column("market_price", "Market price", "points", ".4f"),
        Column("model_price", "Model price", "points", ".4f"),
        Column("price_error_bp", "Error", "bp", "+.2f"),
    ]
    return Table(title, columns, Rows(rows).records())


def outlier_table(fit: Calibration) -> Table:
    """The bad quotes that the fit leaves out."""
    plan = fit_of(fit).route
    columns = [Column("quote", "Quote"), Column("reason", "Reason")]
    return Table(
        "Bad quotes, left out of the fit", columns, left_out(plan, plan.outliers).records()
    )


def parameter_table(records: Sequence[Mapping[str, Any]]) -> Table:
    """The parameters and ε at each knot."""
    columns = [
        Column("knot", "Knot"),
        Column("until", "For quotes to"),
        Column("mean_reversion", "Mean reversion", "a year", ".4f"),
        Column("volatility", "Volatility", "bp", ".1f", 1e4),
        Column("smile", "Smile", "1/rate", ".1f"),
        Column("skew", "Skew", "bp", ".1f", 1e4),
        Column("epsilon", "Epsilon", "", ".2f"),
    ]
    return Table("Parameters", columns, records)


def failed_table(result: History) -> Table:
    """The days that gave no result."""
    columns = [Column("date", "Date"), Column("reason", "Reason")]
    return Table("Days that failed", columns, result.failed.records())
