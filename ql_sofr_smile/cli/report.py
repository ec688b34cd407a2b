"""The day's report: the answer first, then the trader's tables, then the validator's."""

from collections.abc import Callable, Mapping, Sequence
from html import escape

import numpy as np
import QuantLib as ql

from ..calibration.diagnostics.summary import pieces_at
from ..core.dates import to_date, years
from ..core.rows import Rows
from ..curves.build import BuiltCurve
from ..desk.comparison import convexities_bp, listed_strip
from ..desk.day import Day
from ..engines.futures import PerturbativeFuturesEngine
from ..errors import SofrSmileError, warn
from . import sections, sentences
from .charts import LARGE, Trace, chart
from .page import folded, page, paragraphs, table
from .smiles import smile_section
from .tables import Column, Records, Table

_FORWARD_YEARS = 12


def report(
    day: Day,
    built: BuiltCurve,
    inputs: Mapping[str, object],
    verbose: bool,
    warnings: Callable[[], Sequence[str]],
) -> str:
    """The page. `warnings` is called last, so that it includes any that arise on the way."""
    listed, quoted = _listed(day), {row["symbol"]: row for row in day.contracts.records()}
    curve = [{**row, **quoted.get(row["symbol"], {})} for row in sections.quarterlies(listed)]
    strip = sections.strip_table(day, verbose=verbose)
    packs = sections.pack_table(day, sections.packs(day, listed), verbose)
    meetings = table(sections.meeting_table(day))
    details = [
        table(sections.left_out_table(day)),
        table(sections.outlier_table(day.fit)) if day.fit else "",
        table(sections.parameter_table(_pieces(day))),
        table(_first_order_table(day)),
    ]
    body = [
        f'<div class="lead"><div>{table(packs)}</div>',
        f"{_convexity_chart(curve or list(quoted.values()))}</div>",
        table(sections.kinds_table(listed, day.date)),
        paragraphs(sentences.curve_notes(day)),
        paragraphs(sentences.key(strip.records, packs.records), "small"),
        table(strip._replace(title="Strip")),
        paragraphs(sentences.left_out(day), "small"),
        f'<div class="wide">{meetings and f"<div>{meetings}</div>"}',
        f"{_forward_chart(day, built)}</div>",
    ]
    if day.fit:
        body += [table(sections.fit_table(day.fit)), paragraphs(day.fit.notes, "small")]
        body += smile_section(day.fit)
    body.append(folded("For validators: unused quotes, parameters, first order", details, verbose))
    title, source = sentences.headline(day, listed)
    lasts = [pack["last"] for pack in sentences.leading_packs(day, listed)[-1:]]
    on_range = [line for r in listed if r["symbol"] in lasts for line in sentences.on_range(r)]
    top = [
        f"<h1>{escape(title)}</h1>",
        paragraphs([source, *on_range]),
        paragraphs(warnings(), "warnings") or paragraphs(["There are no warnings."], "small"),
    ]
    about = {"market date": day.date.ISO(), "curve": day.interpolation, **inputs}
    return page(f"SOFR convexity {day.date.ISO()}", top + body, about)


def _listed(day: Day) -> Records:
    """The whole listed strip, with its range if there was a fit."""
    try:
        return listed_strip(day.model, day.comparison, with_range=True)
    except SofrSmileError as error:  # far contracts are no reason to withhold the quoted ones
        warn(f"The report shows only the quoted contracts. {error}")
        return []


def _convexity_chart(strip: Records) -> str:
    def points(name: str, rows: Records = strip) -> list[tuple[float, float]]:
        return [
            (max(years(to_date(r["start"])), 0), r[name]) for r in rows if r.get(name) is not None
        ]

    reached = sum(not row.get("extrapolated") for row in strip)
    far = strip[max(reached - 1, 0) :] if reached < len(strip) else []
    traces = [
        Trace("Model", "model", points("convexity_bp", strip[:reached])),
        Trace("Extrapolated", "far", points("convexity_bp", far)),
        Trace("Replicated", "replicated", points("replicated_convexity_bp")),
        Trace("Hull-White", "plain", points("hull_white_convexity_bp")),
        Trace("Market-implied", "market", points("market_convexity_bp"), "circle"),
    ]
    band = Trace("Range", "band", points("low_bp") + points("high_bp")[::-1], "polygon")
    return chart("Convexity", [band, *traces], "years to the contract's start", "bp", LARGE)


def _forward_chart(day: Day, built: BuiltCurve) -> str:
    curve, date = built.curve, built.date
    days = min(curve.maxDate() - date, 365 * _FORWARD_YEARS)
    forwards = [
        (n / 365, 100 * curve.forwardRate(date + n, date + n + 1, ql.Actual360(), ql.Simple).rate())
        for n in range(0, days, days // 1000 + 1)
    ]
    futures = [
        ((max(years(c.start), 0) + years(c.end)) / 2, 100 * c.futures_rate) for c in day.contracts
    ]
    traces = [
        Trace("Overnight forward", "model", forwards),
        Trace("Futures rate", "market", futures, "circle"),
    ]
    return chart("Forward curve", traces, "years", "%", LARGE)


def _pieces(day: Day) -> Records:
    """The fit's knots, or a given model's parameters year by year."""
    pieces = day.fit.pieces if day.fit else Rows(pieces_at(day.model, np.arange(1.0, 11)))
    return [row if day.fit else row | {"until": None} for row in pieces.records()]


def _first_order_table(day: Day) -> Table:
    """Every fourth quarterly, and the last."""
    rows = Rows(row for row in day.contracts if row.symbol.startswith("SR3"))[::-4][::-1]
    first = convexities_bp(
        {row.symbol: row.futures_rate for row in rows}, PerturbativeFuturesEngine(day.model)
    )
    columns = [
        Column("symbol", "Contract"),
        Column("convexity_bp", "Exact", "bp", ".3f"),
        Column("first", "First order", "bp", ".3f"),
    ]
    records = [row | {"first": first[row["symbol"]]} for row in rows.records()]
    return Table("The paper's first-order formula", columns, records)
