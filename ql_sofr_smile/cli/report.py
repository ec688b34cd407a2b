"""The day's report: one self-contained HTML page."""

import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape
from importlib import metadata
from pathlib import Path

import numpy as np
import QuantLib as ql

from ..calibration.result import Calibration
from ..calibration.summary import pieces_at
from ..core.dates import years
from ..core.rows import Rows
from ..curves.build import BuiltCurve
from ..desk.day import Day, convexities_bp
from ..engines.futures import PerturbativeFuturesEngine
from ..model.model import parameters_of
from ..version import __version__
from . import views
from .charts import Series, chart
from .tables import Records, Table

_LARGE, _SMALL = (540, 290), (230, 170)
_FORWARD_YEARS = 12


def report(
    day: Day, built: BuiltCurve, inputs: Mapping[str, str], warnings: Callable[[], Sequence[str]]
) -> str:
    """The page. `warnings` is called last, so that it includes any that arise on the way."""
    first_order = convexities_bp(day.contracts, PerturbativeFuturesEngine(day.model))
    contracts = [
        {**c, "first_order_convexity_bp": first_order[c["symbol"]]} for c in day.contracts.records()
    ]
    body = [
        f'<div class="wide">{_convexity_chart(contracts)}{_forward_chart(built, contracts)}</div>',
        _table(views.strip_table(contracts)._replace(title="Strip")),
        _paragraphs(views.strip_key(day, contracts).splitlines(), "small"),
    ]
    if day.fit:
        body += [
            _table(views.fit_table(day.fit)),
            _paragraphs(day.fit.notes, "small"),
            "<h2>Smiles: market (dots) and model (line)</h2>",
            f'<div class="many">{"".join(_smile_charts(day.fit))}</div>',
        ]
    body += [_table(views.parameter_table(_pieces(day))), _table(views.left_out_table(day))]

    title, *summary = views.headline(day).splitlines()
    versions = [f"ql-sofr-smile {__version__}", f"QuantLib {ql.__version__}"]
    versions += [f"{name} {metadata.version(name)}" for name in ("numpy", "scipy")]
    provenance = [
        f"Market date {day.date.ISO()}; {day.interpolation} curve.",
        *(f"{name}: {source}" for name, source in inputs.items()),
        ", ".join([*versions, f"Python {platform.python_version()}"]),
    ]
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    page = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>SOFR convexity {day.date.ISO()}</title><style>{style}</style></head><body>",
        f"<h1>{escape(title)}</h1>",
        _paragraphs(summary, ""),
        _paragraphs(warnings(), "warnings") or _paragraphs(["There are no warnings."], "small"),
        *body,
        f"<footer>{_paragraphs(provenance, '')}</footer></body></html>\n",
    ]
    return "\n".join(page)


def _pieces(day: Day) -> Records:
    """The fitted pieces, or a saved model's with the last running at least to the strip's end."""
    if day.fit:
        return day.fit.pieces.records()
    breaks = parameters_of(day.model).dynamics().breaks
    last = max(years(day.contracts[-1].end), breaks.max(initial=0) + 1)
    return Rows(pieces_at(day.model, np.append(breaks, last))).records()


def _convexity_chart(contracts: Records) -> str:
    shown = [c for c in contracts if c["symbol"].startswith("SR3")] or contracts

    def points(name: str) -> list[tuple[float, float]]:
        return [(_years(c["end"]), c[name]) for c in shown if c.get(name) is not None]

    series = [
        Series("Smile", "model", points("convexity_bp")),
        Series("First order", "first", points("first_order_convexity_bp")),
        Series("Hull-White", "plain", points("hull_white_convexity_bp")),
        Series("Market-implied", "market", points("market_convexity_bp"), dots=True),
    ]
    return chart("Convexity", series, "years to the contract's end", "bp", _LARGE)


def _forward_chart(built: BuiltCurve, contracts: Records) -> str:
    curve, date = built.curve, built.date
    days = min(curve.maxDate() - date, 365 * _FORWARD_YEARS)
    forwards = [
        (n / 365, 100 * curve.forwardRate(date + n, date + n + 1, ql.Actual360(), ql.Simple).rate())
        for n in range(0, days, days // 1000 + 1)
    ]
    futures = [
        ((max(_years(c["start"]), 0) + _years(c["end"])) / 2, 100 * c["futures_rate"])
        for c in contracts
    ]
    series = [
        Series("Overnight forward", "model", forwards),
        Series("Futures rate", "market", futures, dots=True),
    ]
    return chart("Forward curve", series, "years", "%", _LARGE)


def _smile_charts(fit: Calibration) -> Iterator[str]:
    for kind, section in dict.fromkeys((row.kind, row.section) for row in fit.quotes):
        rows = [row for row in fit.quotes if (row.kind, row.section) == (kind, section)]
        rows.sort(key=lambda row: row.moneyness_bp)
        model = [(row.moneyness_bp, row.model_vol_bp) for row in rows if row.model_vol_bp]
        market = [(row.moneyness_bp, row.market_vol_bp) for row in rows if row.market_vol_bp]
        if market:
            series = [Series("", "model", model), Series("", "market", market, dots=True)]
            yield chart(
                f"{section} {kind}",
                series,
                "strike rate less forward, bp",
                "normal vol, bp",
                _SMALL,
            )


def _years(date: object) -> float:
    return years(ql.Date.from_date(date))


def _paragraphs(lines: Sequence[str], style: str) -> str:
    inner = "".join(f"<p>{escape(line)}</p>" for line in lines)
    return f'<div class="{style}">{inner}</div>' if lines else ""


def _table(table: Table) -> str:
    cells = table.cells()
    if not cells:
        return ""
    columns = []
    for column, texts in cells:
        align = ' class="number"' if column.style else ""
        head = f"<th{align}>{escape(column.heading)}<small>{escape(column.unit)}</small></th>"
        columns.append([head, *(f"<td{align}>{escape(text)}</td>" for text in texts)])
    rows = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    return f'<h2>{escape(table.title)}</h2><div class="scroll"><table>{rows}</table></div>'
