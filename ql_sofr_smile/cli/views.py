"""What each command shows: as prose and tables, as one CSV table, and as JSON."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..calibration.judging.result import Calibration
from ..core.dates import today
from ..core.rows import Rows
from ..desk.day import Day
from ..desk.history import History
from ..desk.risk import Risk
from ..model import model_file
from ..model.model import SmileHullWhite, parameters_of
from . import sections
from .tables import Column, Records, Table, as_csv, as_text


class View(NamedTuple):
    """One result in the three output formats, with the notes that CSV has no room for."""

    text: list[str | Table]
    csv: Records
    json: dict[str, Any]
    notes: Sequence[str]

    def as_format(self, name: str) -> str:
        """The text of "table", "csv" or "json"."""
        if name == "json":
            return json.dumps(self.json, indent=2, default=str, allow_nan=False) + "\n"
        return as_csv(self.csv) if name == "csv" else as_text(self.text)


def _strip_document(day: Day) -> dict[str, Any]:
    return {
        "date": day.date.ISO(),
        "contracts": day.contracts.records(),
        "swaps": day.swaps.records(),
        "curve": day.nodes.records(),
        "interpolation": day.interpolation,
        "meetings": day.meetings.records(),
        "notes": sections.curve_notes(day),
        **_fit_summary(day.fit),
    }


def strip_view(day: Day, engine: str = "") -> View:
    """The strip, the meetings, the quotes left out, and the curve."""
    document = _strip_document(day)
    contracts, curve, notes = document["contracts"], document["curve"], document["notes"]
    nodes = [
        Column("date", "Date"),
        Column("discount", "Discount", "factor", ".8f"),
        Column("zero_rate", "Zero rate", "%", ".4f", 100),
    ]
    text: list[str | Table] = [
        "\n".join(sections.headline(day)),
        sections.strip_table(day, engine),
        "\n".join(sections.strip_key(day)),
        sections.meeting_table(day),
        "\n".join(notes),
        sections.left_out_table(day),
        Table(f"Curve ({day.interpolation}; zero rates continuous, Act/365)", nodes, curve),
    ]
    if day.fit:
        text += [sections.fit_table(day.fit), "\n".join(day.fit.notes)]
    return View(text, contracts or document["swaps"], document, [*notes, *_notes(day.fit)])


def convexity_view(rows: Rows[Any], model: SmileHullWhite, fit: Calibration | None) -> View:
    """The listed strip, with its range if the rows have one."""
    rate, records = rows[0].assumed_rate, rows.records()
    notes = [
        sections.verdict(fit) if fit else sections.given(model),
        f"A futures rate of {rate:.2%} is assumed; each 1% more adds 0.25% to an SR3's convexity.",
        *sections.range_sentences(rows[-1:] if "low_bp" in records[0] else ()),
        *_notes(fit),
    ]
    columns = [Column("symbol", "Contract"), Column("start", "Start"), Column("end", "End")]
    columns += [sections.CONVEXITY, *sections.RANGE, Column("cause", "Main cause")]
    shown = [
        row | {"cause": sections.CAUSE_NAMES.get(row.get("main_cause", ""))} for row in records
    ]
    text: list[str | Table] = [
        "\n".join([f"Convexity of the listed SOFR futures on {today().ISO()}.", *notes]),
        Table("", columns, shown),
    ]
    document = {"date": today().ISO(), "contracts": records, "notes": notes, **_fit_summary(fit)}
    return View(text, records, document, notes)


def history_view(result: History) -> View:
    """A line for each day; CSV has one for each day and contract."""
    columns = [
        Column("date", "Date"),
        Column("symbol", "Last contract"),
        sections.CONVEXITY,
        Column("hull_white_convexity_bp", "Hull-White", "bp", ".3f"),
        sections.MARKET,
        Column("rms_bp", "Fit rms", "bp", ".2f"),
        Column("warnings", "Warnings"),
    ]
    lines = [
        {
            **(day.contracts[-1:].records() or [{}])[0],
            "date": day.date.ISO(),
            "rms_bp": day.fit and (day.fit.price_rms_bp or day.fit.rms_bp),
            "warnings": len(day.warnings) or None,
        }
        for day in result.days
    ]
    text: list[str | Table] = [
        sections.history_headline(result),
        Table("", columns, lines),
        sections.failed_table(result),
    ]
    days = [_strip_document(day) for day in result.days]
    return View(text, result.records(), {"days": days, "failed": result.failed.records()}, ())


def calibration_view(fit: Calibration) -> View:
    """The fit, the parameters and each quote."""
    columns = [
        Column("quote", "Quote"),
        Column("market_vol_bp", "Market vol", "bp", ".1f"),
        Column("model_vol_bp", "Model vol", "bp", ".1f"),
        Column("error_bp", "Error", "bp", "+.2f"),
        Column("market_price", "Market price", "points", ".4f"),
        Column("model_price", "Model price", "points", ".4f"),
        Column("price_error_bp", "Error", "bp", "+.2f"),
    ]
    quotes, pieces = fit.quotes.records(), fit.pieces.records()
    text: list[str | Table] = [
        "\n".join([f"Calibration on {fit.date.ISO()}.", sections.verdict(fit), *fit.notes]),
        sections.fit_table(fit),
        sections.outlier_table(fit),
        sections.parameter_table(pieces),
        Table("Quotes (normal volatilities)", columns, quotes),
    ]
    document = {
        "date": fit.date.ISO(),
        **_fit_summary(fit),
        "model": model_file.to_document(parameters_of(fit.model)),
        "pieces": pieces,
        "quotes": quotes,
        "left_out": fit.left_out.records(),
    }
    return View(text, quotes, document, fit.notes)


def _notes(fit: Calibration | None) -> Sequence[str]:
    return fit.notes if fit else ()


def _fit_summary(fit: Calibration | None) -> dict[str, Any]:
    if fit is None:
        return {}
    listed = {"price_rms_bp": fit.price_rms_bp, "inside_spread": fit.inside_spread}
    summary = {
        "quotes": len(fit.quotes),
        "left_out": len(fit.left_out),
        "rms_bp": fit.rms_bp,
        "worst_bp": fit.worst_bp,
        **({} if fit.price_rms_bp is None else listed),
        "converged": fit.converged,
        "mean_reversion": fit.pieces[0].mean_reversion,
        "fitted": fit.fitted,
        "kinds": fit.kinds.records(),
        "notes": fit.notes,
        "warnings": fit.warnings,
    }
    return {"calibration": summary}


def risk_view(risk: Risk, fit: Calibration | None) -> View:
    """The book's value, buckets, hedges and model risk."""
    positions, buckets, model = (t.records() for t in (risk.positions, risk.buckets, risk.model))
    per_bp = Column("dollars_per_bp", "Rates +1 bp", "$", "+,.2f")
    held = [
        Column("name", "Position"),
        Column("quantity", "Quantity", "", ",.0f"),
        Column("value", "Value", "$", ",.0f"),
        per_bp,
    ]
    quoted = [
        Column("quote", "Quote"),
        per_bp,
        Column("hedge_contracts", "Hedge: buy", "contracts", "+,.1f"),
    ]
    factors = [
        Column("factor", "Factor"),
        Column("move", "Move"),
        Column("through_convexity", "Through convexity", "$", "+,.2f"),
        Column("on_options", "On options", "$", "+,.2f"),
        Column("total", "Total", "$", "+,.2f"),
    ]
    verb = "gains" if risk.dollars_per_bp >= 0 else "loses"
    text: list[str | Table] = [
        f"On {risk.date.ISO()} the book is worth "
        f"{'-' * (round(risk.value) < 0)}${abs(risk.value):,.0f}, and {verb} "
        f"${abs(risk.dollars_per_bp):,.0f} if every curve quote rises 1 bp in rate.",
        Table("Positions", held, positions),
        Table("Curve quotes (futures do not hedge the risk on OIS quotes)", quoted, buckets),
        Table("Model, with the curve's quotes held still", factors, model),
    ]
    document = {
        "date": risk.date.ISO(),
        "value": risk.value,
        "dollars_per_bp": risk.dollars_per_bp,
        "positions": positions,
        "buckets": buckets,
        "model": model,
        **_fit_summary(fit),
    }
    measures = [
        {"table": table, "name": next(iter(record.values())), "measure": measure, "value": value}
        for table, records in (("positions", positions), ("buckets", buckets), ("model", model))
        for record in records
        for measure, value in record.items()
        if isinstance(value, float)
    ]
    return View(text, measures, document, _notes(fit))
