"""The sentences and tables that the terminal and the report share."""

from collections.abc import Sequence

from ..calibration.judging.envelope import RangeRow
from ..calibration.judging.result import Calibration
from ..core.rows import Rows
from ..desk.day import Day
from ..desk.history import History
from ..model.model import SmileHullWhite
from ..model.parameters import NAMES, Piecewise
from .tables import Column, Records, Table

CAUSE_NAMES = {
    "mean_reversion": "mean reversion",
    "cap_convention": "the cap convention",
    "strike_range": "the range of strikes",
    "quote_kind": "the kind of quote",
    "noise": "noise in the quotes",
    "extrapolation": "extrapolation past the quotes",
}
CONVEXITY = Column("convexity_bp", "Convexity", "bp", ".3f")
MARKET = Column("market_convexity_bp", "Market", "bp", ".2f")
RANGE = Column("low_bp", "Low", "bp", ".3f"), Column("high_bp", "High", "bp", ".3f")
_ENGINE_ERRORS = {
    "perturbative": [Column("engine_error_bp", "vs exact", "bp", "+.3f")],
    "monte-carlo": [Column("engine_error_bp", "Std err", "bp", ".3f")],
}
_SR1_MISS_BP = 2.0


def headline(day: Day) -> list[str]:
    """The answer, and where the model came from."""
    source = verdict(day.fit) if day.fit else given(day.model)
    if not day.contracts:
        return [f"SOFR curve on {day.date.ISO()}, from OIS alone.", source]
    last = day.contracts.records()[-1]
    plain = last.get("hull_white_convexity_bp")
    return [
        f"SOFR futures on {day.date.ISO()}: convexity is {last['convexity_bp']:.2f} bp at "
        f"{last['symbol']}{'' if plain is None else f' (Hull-White: {plain:.2f} bp)'}.",
        source,
    ]


def given(model: SmileHullWhite) -> str:
    """What is known of a model that was not fitted here."""
    values = [getattr(model, name) for name in NAMES]
    if not any(isinstance(value, Piecewise) for value in values):
        shown = (f"{name.replace('_', ' ')} {v:g}" for name, v in zip(NAMES, values, strict=True))
        return f"The model is given, not fitted: {', '.join(shown)}."
    return f"The model is a saved one{f', fitted on {model.date.ISO()}' if model.date else ''}."


def verdict(fit: Calibration) -> str:
    """The fit's error in each kind's own unit, with listed options first."""
    parts = []
    for kind in sorted(fit.kinds, key=lambda kind: kind.unit != "price"):
        parts.append(f"{kind.quotes} {kind.kind}s has {kind.rms_bp:.2f} bp rms in {kind.unit}")
        if kind.inside_spread is not None:
            parts[-1] += f", with {kind.inside_spread:.0%} of prices inside bid and ask"
    doubt = " See the warnings." * bool(fit.warnings) if fit.converged else " It DID NOT CONVERGE."
    return f"The fit to {'; that to '.join(parts)}.{doubt}"


def range_sentences(rows: Sequence[RangeRow]) -> list[str]:
    """These contracts' ranges and main causes, and what a range is."""
    lines = [
        f"Other sound choices put {row.symbol} between {row.low_bp:.1f} and {row.high_bp:.1f} bp, "
        f"mainly through {CAUSE_NAMES[row.main_cause]}."
        for row in rows
    ]
    return lines and [
        *lines,
        "A range is an envelope of stated alternatives, not a confidence interval.",
    ]


def curve_notes(day: Day) -> list[str]:
    """Where the curve steps; or, if it misses an SR1 that it leaves out, that it could."""
    left_out = [row for row in day.contracts if row.symbol.startswith("SR1") and not row.used]
    worst = max(left_out, key=lambda row: abs(row.error_bp or 0), default=None)
    if worst and abs(worst.error_bp or 0) > _SR1_MISS_BP and day.interpolation != "fomc":
        return [
            f"The curve misses {worst.symbol} by {worst.error_bp:+.1f} bp. To fit every SR1, with "
            "forwards that step on meeting dates, give --interpolation fomc."
        ]
    return list(day.notes)


def strip_table(day: Day, engine: str = "") -> Table:
    """One row a contract, with the convexity first so that it shows on a narrow screen."""
    columns = [
        Column("label", "Contract"),
        CONVEXITY,
        *_ENGINE_ERRORS.get(engine, ()),
        Column("hull_white_convexity_bp", "Hull-White", "bp", ".3f"),
        MARKET,
        Column("price", "Price", "points", ".4f"),
        Column("futures_rate", "Futures", "%", ".4f", 100),
        Column("forward_rate", "Forward", "%", ".4f", 100),
        *[Column("error_bp", "Error", "bp", "+.2f")] * (day.interpolation == "fomc"),
        Column("start", "Start"),
        *[Column("end", "End")] * (day.interpolation != "fomc" or engine not in _ENGINE_ERRORS),
    ]
    labelled = [
        {**c, "label": c["symbol"] + "*" * (not c["used"]) + "^" * c.get("extrapolated", False)}
        for c in day.contracts.records()
    ]
    return Table("", columns, labelled)


def strip_key(day: Day) -> list[str]:
    """What the strip's marks and comparison columns mean."""
    contracts, lines = day.contracts.records(), []
    if not all(c["used"] for c in contracts):
        lines.append("* Not used in the curve.")
    if any(c.get("extrapolated") for c in contracts):
        lines.append("^ Rests on parameters extrapolated past the last option quote.")
    if any(c.get("hull_white_convexity_bp") is not None for c in contracts):
        lines.append("Hull-White: the convexity with no smile, fitted at the money.")
    if any(c["market_convexity_bp"] is not None for c in contracts):
        lines.append("Market: the futures rate less the forward from OIS alone, as interpolated.")
    if contracts and day.interpolation == "fomc":
        lines.append("Error: the curve, which is a best fit, less the quote.")
    return lines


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
    records = [{**row, "quote": row.get("symbol") or f"OIS {row['tenor']}"} for row in rows]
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


def outlier_table(fit: Calibration) -> Table:
    """The bad quotes that the fit leaves out."""
    rows = Rows(row for row in fit.left_out if row.reason.startswith("outlier"))
    columns = [Column("quote", "Quote"), Column("reason", "Reason")]
    return Table("Bad quotes, left out of the fit", columns, rows.records())


def parameter_table(records: Records) -> Table:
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


def history_headline(result: History) -> str:
    """How many days there are."""
    span = f"from {result.days[0].date.ISO()} to {result.days[-1].date.ISO()}"
    failed = f"; {len(result.failed)} failed" * bool(result.failed)
    return f"SOFR convexity on {len(result.days)} days {span}{failed}."


def failed_table(result: History) -> Table:
    """The days that gave no result."""
    columns = [Column("date", "Date"), Column("reason", "Reason")]
    return Table("Days that failed", columns, result.failed.records())
