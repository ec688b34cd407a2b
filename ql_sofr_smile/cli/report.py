"""The day's report: the answer first, then the trader's tables, then the validator's."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape
from itertools import groupby
from statistics import mean
from typing import Any

import numpy as np
import QuantLib as ql

from ..calibration.choosing.listed_basket import ListedOptions
from ..calibration.judging.result import Calibration
from ..calibration.judging.summary import pieces_at
from ..core.dates import to_date, today, years
from ..core.rows import Rows
from ..curves.build import BuiltCurve
from ..curves.table import convexity_table
from ..desk.day import Day, convexities_bp
from ..engines.futures import PerturbativeFuturesEngine
from ..errors import SofrSmileError, warn
from ..instruments.contract import SofrContract
from ..instruments.future_option import SofrFutureOption
from . import sections
from .charts import LARGE, SMALL, Series, chart
from .page import page, paragraphs, table
from .tables import Column, Records, Table

_FORWARD_YEARS = 12
_PACKS = ["White", "Red", "Green", "Blue", "Gold", "Purple", "Orange", "Pink", "Silver", "Copper"]
_JUMP = (
    "Listed options' volatilities step at the money, in the market and in the model alike. By "
    "convention they take the futures price as the forward. But the premium is paid up front, so "
    "the true forward rate is lower by about the convexity, and that sets puts (right) apart from "
    "calls (left). Prices, which the fit uses, have no step."
)


def report(
    day: Day, built: BuiltCurve, inputs: Mapping[str, object], warnings: Callable[[], Sequence[str]]
) -> str:
    """The page. `warnings` is called last, so that it includes any that arise on the way."""
    (title, source), listed = sections.headline(day), _listed(day)
    quarterlies = [r for r in listed.records() if SofrContract.parse(r["symbol"]).is_quarterly]
    quoted = {row["symbol"]: row for row in day.contracts.records()}
    strip = [row | quoted.get(row["symbol"], {}) for row in quarterlies]
    last = day.contracts[-1].symbol if day.contracts else None
    ranges = [row for row in listed if day.fit and row.symbol in (last, listed[-1].symbol)]
    meetings = table(sections.meeting_table(day))
    body = [
        f'<div class="wide"><div>{table(_pack_table(strip))}</div>',
        f"{_convexity_chart(strip or list(quoted.values()))}</div>",
        table(sections.strip_table(day)._replace(title="Strip")),
        paragraphs([*sections.strip_key(day), *sections.curve_notes(day)], "small"),
        f'<div class="wide">{meetings and f"<div>{meetings}</div>"}',
        f"{_forward_chart(day, built)}</div>",
        table(sections.left_out_table(day)),
        *(_fit_sections(day.fit) if day.fit else ()),
        table(sections.parameter_table(_pieces(day))),
        table(_first_order_table(day)),
    ]
    top = [
        f"<h1>{escape(title)}</h1>",
        paragraphs([*sections.range_sentences(ranges), source]),
        paragraphs(warnings(), "warnings") or paragraphs(["There are no warnings."], "small"),
    ]
    about = {"market date": day.date.ISO(), "curve": day.interpolation, **inputs}
    return page(f"SOFR convexity {day.date.ISO()}", top + body, about)


def _listed(day: Day) -> Rows[Any]:
    """The whole listed strip, with its range if there was a fit."""
    try:
        return day.fit.convexity_range() if day.fit else convexity_table(day.model)
    except SofrSmileError as error:  # far contracts are no reason to withhold the quoted ones
        warn(f"The report shows only the quoted contracts. {error}")
        return Rows()


def _pack_table(strip: Records) -> Table:
    """Each four quarterlies' mean, from the first that has yet to start."""
    ahead, packs = [row for row in strip if to_date(row["start"]) > today()], []
    for name, first in zip(_PACKS, range(0, len(ahead) - 3, 4), strict=False):
        rows = ahead[first : first + 4]
        pack: dict[str, Any] = {"pack": f"{name} {rows[0]['symbol'][3:]}"}
        for field in ("convexity_bp", "market_convexity_bp", "low_bp", "high_bp"):
            if all(row.get(field) is not None for row in rows):
                pack[field] = mean(row[field] for row in rows)
        packs.append(pack)
    columns = [
        Column("pack", "Pack", "from"),
        *(c._replace(style=".2f") for c in (sections.CONVEXITY, sections.MARKET, *sections.RANGE)),
    ]
    return Table("Convexity by pack of four", columns, packs)


def _convexity_chart(strip: Records) -> str:
    def points(name: str) -> list[tuple[float, float]]:
        return [(years(to_date(r["end"])), r[name]) for r in strip if r.get(name) is not None]

    series = [
        Series("Range", "band", points("low_bp") + points("high_bp")[::-1], "polygon"),
        Series("Model", "model", points("convexity_bp")),
        Series("Hull-White", "plain", points("hull_white_convexity_bp")),
        Series("Market-implied", "market", points("market_convexity_bp"), "circle"),
    ]
    return chart("Convexity", series, "years to the contract's end", "bp", LARGE)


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
    series = [
        Series("Overnight forward", "model", forwards),
        Series("Futures rate", "market", futures, "circle"),
    ]
    return chart("Forward curve", series, "years", "%", LARGE)


def _fit_sections(fit: Calibration) -> list[str]:
    return [
        table(sections.fit_table(fit)),
        paragraphs(fit.notes, "small"),
        table(sections.outlier_table(fit)),
        "<h2>Smiles: market (dots) and model (line)</h2>",
        paragraphs([_JUMP] * (fit.price_rms_bp is not None), "small"),
        f'<div class="many">{"".join(_smile_charts(fit))}</div>',
    ]


def _smile_charts(fit: Calibration) -> Iterator[str]:
    smiles = dict.fromkeys((row.kind, row.section) for row in fit.quotes)
    for kind, section in sorted(smiles, key=_expiry):
        rows = [row for row in fit.quotes if (row.kind, row.section) == (kind, section)]
        rows.sort(key=lambda row: row.moneyness_bp or 0.0)
        # Calls and puts get a line each, since the convention sets them apart.
        wings = groupby(rows, lambda row: row.quote.endswith("put"))
        series = [
            Series(
                "", "model", [(r.moneyness_bp or 0, r.model_vol_bp) for r in wing if r.model_vol_bp]
            )
            for _, wing in wings
        ]
        market = [(row.moneyness_bp or 0, row.market_vol_bp) for row in rows if row.market_vol_bp]
        series.append(Series("", "market", market, "circle"))
        yield chart(
            f"{section} {kind}", series, "strike rate less forward, bp", "normal vol, bp", SMALL
        )


def _expiry(smile: tuple[str, str]) -> int:
    """A key that puts listed options in order of expiry, and leaves the rest as they are."""
    code, _, expiry = smile[1].partition(" ")
    if smile[0] != ListedOptions.kind:
        return 0
    return SofrFutureOption(code, ql.Option.Call, 96, expiry=expiry or None).expiry.serialNumber()


def _pieces(day: Day) -> Records:
    """The fit's knots, or a given model's parameters year by year."""
    pieces = day.fit.pieces if day.fit else Rows(pieces_at(day.model, np.arange(1.0, 11)))
    return [row if day.fit else row | {"until": None} for row in pieces.records()]


def _first_order_table(day: Day) -> Table:
    """Every fourth quarterly, and the last."""
    rows = Rows(row for row in day.contracts if row.symbol.startswith("SR3"))[::-4][::-1]
    first = convexities_bp(rows, PerturbativeFuturesEngine(day.model))
    columns = [
        Column("symbol", "Contract"),
        sections.CONVEXITY._replace(heading="Exact"),
        Column("first", "First order", "bp", ".3f"),
    ]
    records = [row | {"first": first[row["symbol"]]} for row in rows.records()]
    return Table("The paper's first-order formula", columns, records)
