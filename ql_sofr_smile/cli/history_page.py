"""The page that plots convexity through time."""

from collections.abc import Mapping, Sequence

from ..desk.day import Day
from ..desk.history import History
from . import sections, sentences
from .charts import LARGE, Trace, chart
from .page import folded, page, paragraphs, table

_MATURITIES = (1, 2, 3, 5, 7, 9)
_KEY = (
    "Each line is interpolated between the quarterly contracts that start around that time. The "
    "market's convexity is the futures rate less the forward from OIS alone, so it also carries "
    "any move between the two closing times."
)


def history_page(result: History, inputs: Mapping[str, object], warnings: Sequence[str]) -> str:
    """A chart for each fixed maturity that the futures reach, longest first."""
    (title, *answer), charts = sentences.history_headline(result), []
    longest = sentences.longest_maturity(result)
    for years in [longest, *(n for n in reversed(_MATURITIES) if n < longest - 0.25)]:
        traces = [
            Trace(name, style, _through_time(result.days, field, years), mark)
            for name, style, field, mark in (
                ("Market-implied", "market faint", "market_convexity_bp", "circle"),
                ("Hull-White", "plain", "hull_white_convexity_bp", "polyline"),
                ("Replicated", "replicated", "replicated_convexity_bp", "polyline"),
                ("Model", "model", "convexity_bp", "polyline"),
            )
        ]
        if traces[1].points == traces[-1].points:  # with no smile, the two are one model
            traces[1:] = [traces[-1]._replace(name="Model (Hull-White)"), traces[2]]
        far = any(value for _, value in _through_time(result.days, "extrapolated", years))
        heading = f"Starting in {years:g} year{'s' * (years != 1)}{', extrapolated' * far}"
        charts.append(chart(heading, traces, "", "convexity, bp", LARGE, dated=True))
    body = [
        f"<h1>{' '.join(answer) or title}</h1>",
        paragraphs([title] * bool(answer)),
        paragraphs(warnings, "warnings") or paragraphs(["There are no warnings."], "small"),
        f'<div class="wide">{"".join(charts)}</div>',
        paragraphs([_KEY], "small"),
        folded("Days that failed", [table(sections.failed_table(result)._replace(title=""))]),
    ]
    return page(title, body, inputs)


def _through_time(days: Sequence[Day], field: str, years: float) -> list[tuple[float, float]]:
    values = ((day.date.serialNumber(), sentences.at_maturity(day, field, years)) for day in days)
    return [(date, value) for date, value in values if value is not None]
