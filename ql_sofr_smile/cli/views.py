"""What each command shows: as prose and tables, as CSV, and as JSON.

The text gives the answer and any warnings, and the long tables only if `verbose`. CSV and JSON
always have every field.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..calibration.diagnostics.convexity_range import CAUSES
from ..calibration.diagnostics.result import Calibration
from ..core.dates import today
from ..desk.day import Day
from ..desk.history import History
from ..model import model_file
from ..model.model import SmileHullWhite, parameters_of
from ..version import __version__
from . import sections, sentences
from .smiles import smiles_of
from .tables import ROUNDED, Column, Records, Table, as_csv, as_text

_MADE_WITH = {"made_with": __version__}
_ROLL_KEY = "Roll: what the convexity loses in three months, if the strip keeps today's shape."
_MOST_ROWS, _WORST_QUOTES = 30, 8  # so that a calibration of any size fits in 80 lines


class View(NamedTuple):
    """One result in the three output formats, with the notes that CSV has no room for.

    CSV holds `csv`, unless one of the lists in `tables` is asked for.
    """

    text: list[str | Table]
    csv: Records
    json: dict[str, Any]
    notes: Sequence[str]
    tables: Mapping[str, Any]

    def as_format(self, name: str, table: str | None = None) -> str:
        """The text of "table", "csv" or "json"."""
        if name == "json":
            document = self.json | _MADE_WITH
            return json.dumps(document, indent=2, default=str, allow_nan=False) + "\n"
        if name == "csv":
            return as_csv(self.tables[table] if table else self.csv)
        return as_text(self.text)


def _strip_document(day: Day) -> dict[str, Any]:
    return {
        "date": day.date.ISO(),
        "contracts": day.contracts.records(),
        "swaps": day.swaps.records(),
        "curve": day.nodes.records(),
        "interpolation": day.interpolation,
        "meetings": day.meetings.records(),
        "suspects": day.suspects.records(),
        "packs": day.packs.records(),
        "notes": sentences.curve_notes(day),
        **fit_summary(day.fit),
        **_MADE_WITH,  # so that a day taken out of a history has it too
    }


def strip_view(day: Day, listed: Records, engine: str | None, verbose: bool) -> View:
    """The quoted contracts, their packs, and any meetings."""
    document = _strip_document(day)
    strip = sections.strip_table(day, engine, verbose)
    shown = (sections.packs if verbose else sections.quoted_packs)(day, listed)
    packs = sections.pack_table(day, shown, verbose)
    key = sentences.key(strip.records, packs.records, columns=verbose)
    if verbose and day.interpolation == "fomc":
        key.append("Error: the curve, which is a best fit, less the quote.")
    notes = [*document["notes"], *_notes(day.fit)]
    text: list[str | Table] = [
        "\n".join(sentences.headline(day, listed)),
        strip,
        packs,
        "\n".join(key),
        sections.meeting_table(day),
    ]
    if verbose:
        nodes = [
            Column("date", "Date"),
            Column("discount", "Discount", "factor", ".8f"),
            Column("zero_rate", "Zero rate", "%", ".4f", 100),
        ]
        title = f"Curve ({day.interpolation}; zero rates continuous, Act/365)"
        text += [_listed_table(listed, rounded=False)._replace(title="Every listed contract")]
        text += [sections.left_out_table(day), Table(title, nodes, document["curve"])]
        text += [sections.fit_table(day.fit) if day.fit else "", "\n".join(notes)]
    else:
        more = "For the key, the assumptions, and the misses on unused quotes, give --verbose."
        text.append("\n".join([*day.notes, more]))
    csv = document["contracts"] or document["swaps"]
    return View(text, csv, document, notes, document | {"listed": listed})


def _listed_table(listed: Records, rounded: bool) -> Table:
    columns = [Column("label", "Contract"), Column("start", "Start"), Column("end", "End")]
    # The page is too narrow for both the range and the roll.
    cause = Column("cause", "Main cause")
    roll = Column("roll_bp", "Roll", "bp", ROUNDED if rounded else ".3f")
    columns += [*sections.figures(rounded), cause if _has_range(listed) else roll]
    causes = [{**r, "cause": CAUSES.get(r.get("main_cause", ""))} for r in listed]
    return Table("", columns, sections.labelled(causes))


def _has_range(listed: Records) -> bool:
    return any("main_cause" in row for row in listed)


def convexity_view(
    listed: Records,
    model: SmileHullWhite,
    fit: Calibration | None,
    notes: Sequence[str],
    verbose: bool,
) -> View:
    """The listed strip, with its range if the rows have one."""
    notes = [
        sentences.verdict(fit) if fit else sentences.given(model),
        f"A futures rate of {listed[0]['assumed_rate']:.2%} is assumed; each 1% more adds 0.25% to "
        "an SR3's convexity.",
        *sentences.on_range(sections.at_years(listed, today(), 5)[0]),
        *notes,
        *_notes(fit),
    ]
    text: list[str | Table] = [
        f"Convexity of the listed SOFR futures on {today().ISO()}.\n{notes[0]}",
        sections.kinds_table(listed, today()),
        _listed_table(listed, rounded=bool(fit) and not verbose),
        "\n".join([*sentences.key(listed), *[_ROLL_KEY] * (not _has_range(listed)), *notes[1:]]),
    ]
    document = {"date": today().ISO(), "contracts": listed, "notes": notes, **fit_summary(fit)}
    return View(text, listed, document, notes, {"contracts": listed})


def history_view(result: History, verbose: bool) -> View:
    """A line for each day; CSV has one for each day and contract."""
    columns = [
        Column("date", "Date"),
        Column("label", "Last contract"),
        *sections.figures(rounded=bool(result.days[0].fit) and not verbose),
        sections.MARKET,
        Column("rms_bp", "Fit rms", "bp", ".2f"),
        Column("warnings", "Warnings"),
    ]
    lines = [
        {
            **(sections.labelled(day.contracts[-1:].records()) or [{}])[0],
            "date": day.date.ISO(),
            "rms_bp": day.fit and (day.fit.price_rms_bp or day.fit.rms_bp),
            "warnings": len(day.warnings) or None,
        }
        for day in result.days
    ]
    text: list[str | Table] = [
        "\n".join(sentences.history_headline(result)),
        Table("", columns, lines),
        "\n".join(sentences.key(lines)),
        sections.failed_table(result) if verbose else "",
    ]
    days, failed = [_strip_document(day) for day in result.days], result.failed.records()
    tables = {
        name: [{"market_date": day["date"], **row} for day in days for row in day[name]]
        for name in ("swaps", "curve", "meetings", "suspects", "packs")
    }
    contracts = result.records()
    tables |= {"contracts": contracts, "failed": failed}
    return View(text, contracts, {"days": days, "failed": failed}, (), tables)


def calibration_view(fit: Calibration, listed: Records, verbose: bool) -> View:
    """The convexity at a few dates, the errors by expiry and the worst quotes."""
    shown = sections.at_years(listed, fit.date, 2, 5, 9)
    answers = [f"The convexity is {sentences.convexity_at(row, fit.date)}." for row in shown]
    quotes, pieces = fit.quotes.records(), fit.pieces.records()
    expiries = sections.expiry_table(smiles_of(fit))
    text: list[str | Table] = [
        "\n".join([f"Calibration on {fit.date.ISO()}.", sentences.verdict(fit), *answers]),
        "\n".join(fit.notes),
    ]
    if verbose:
        text += [sections.fit_table(fit), expiries, sections.outlier_table(fit)]
        text += [sections.parameter_table(pieces), sections.quote_table("Quotes", fit.quotes)]
        text += [sections.quote_table("Quotes that are priced, but not fitted", fit.unfitted)]
    else:
        worst = sorted(fit.quotes, key=lambda row: -abs(sections.error_bp(row)))[:_WORST_QUOTES]
        hidden = len(expiries.records) - _MOST_ROWS
        text += [expiries._replace(records=expiries.records[:_MOST_ROWS])]
        text += [f"There are {hidden} more expiries." * (hidden > 0)]
        text += [sections.quote_table("The worst quotes", worst)]
        text += ["For the parameters and every quote, give --verbose."]
    document = {
        "date": fit.date.ISO(),
        **fit_summary(fit),
        "model": model_file.to_document(parameters_of(fit.model)),
        "pieces": pieces,
        "quotes": quotes,
        "left_out": fit.left_out.records(),
        "unfitted": fit.unfitted.records(),
        "replicated": fit.replicated.records(),
    }
    return View(text, quotes, document, fit.notes, document)


def _notes(fit: Calibration | None) -> Sequence[str]:
    return fit.notes if fit else ()


def fit_summary(fit: Calibration | None) -> dict[str, Any]:
    """The JSON's `calibration`, if there was one."""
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
        "sources": vars(fit.sources),
        "kinds": fit.kinds.records(),
        "notes": fit.notes,
        "warnings": fit.warnings,
    }
    return {"calibration": summary}
