"""The page that plots convexity through time."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..desk.day import Day
from ..desk.history import History
from ..instruments.contract import SofrContract
from . import sections
from .charts import LARGE, Series, chart
from .page import page, paragraphs, table

_MATURITIES = (1, 2, 3, 5, 7, 9)
_KEY = (
    "Each line is interpolated between the quarterly contracts that end around that time. The "
    "market's convexity is the futures rate less the forward from OIS alone, so it also carries "
    "any move between the two closing times."
)


def history_page(result: History, inputs: Mapping[str, object], warnings: Sequence[str]) -> str:
    """A chart for each fixed maturity that the futures reach."""
    title, charts = sections.history_headline(result), []
    for maturity in _MATURITIES:
        series = [
            Series(name, style, _through_time(result.days, field, maturity), mark)
            for name, style, field, mark in (
                ("Market-implied", "market faint", "market_convexity_bp", "circle"),
                ("Hull-White", "plain", "hull_white_convexity_bp", "polyline"),
                ("Model", "model", "convexity_bp", "polyline"),
            )
        ]
        heading = f"Convexity at {maturity} year{'s' * (maturity > 1)}"
        charts.append(chart(heading, series, "", "bp", LARGE, dated=True))
    body = [
        f"<h1>{title}</h1>",
        paragraphs([_KEY], "small"),
        f'<div class="wide">{"".join(charts)}</div>',
        table(sections.failed_table(result)),
        paragraphs(warnings, "warnings"),
    ]
    return page(title, body, inputs)


def _through_time(days: Sequence[Day], field: str, maturity: int) -> list[tuple[float, float]]:
    points = []
    for day in days:
        known = [
            ((row.end - day.date) / 365, value)
            for row in day.contracts
            if SofrContract.parse(row.symbol).is_quarterly
            and (value := getattr(row, field, None)) is not None
        ]
        if known and known[0][0] <= maturity <= known[-1][0] + 0.05:
            points.append(
                (day.date.serialNumber(), float(np.interp(maturity, *np.transpose(known))))
            )
    return points
