"""A fit's quotes as smiles, and their charts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import QuantLib as ql

from ..calibration.diagnostics.result import Calibration, gives_up_level
from ..calibration.quotes.errors import QuoteFit
from ..calibration.routes.cube_checks import GIVES_UP_LEVEL
from .charts import SMALL, Trace, chart
from .page import paragraphs
from .sections import expiry_name

_OFF_LEVEL = (
    "Only the shapes of these smiles are fitted, so the model's lines lie some bp from the quotes, "
    f"and furthest below them at short expiries. {GIVES_UP_LEVEL}"
)
_LISTED = (
    "Out-of-the-money calls on the futures price are to the left, at lower rates, and puts to the "
    "right. Their volatilities step at the money, in the market and in the model alike, because by "
    "convention they take the futures price as the forward. The fit uses prices, which have no "
    "step. An option whose price is mostly intrinsic value is fitted but not drawn, since one tick "
    "would move its volatility off the chart."
)


def smiles_of(fit: Calibration) -> list[list[QuoteFit]]:
    """Each smile's quotes by strike, with each kind's smiles in order of expiry."""
    grouped = defaultdict(list)
    for row in fit.quotes:
        grouped[row.kind, row.section].append(row)
    smiles = [sorted(rows, key=lambda row: row.moneyness_bp or 0) for rows in grouped.values()]
    kinds = [kind.kind for kind in fit.kinds]
    return sorted(smiles, key=lambda rows: (kinds.index(rows[0].kind), rows[0].expiry or fit.date))


def smile_section(fit: Calibration) -> list[str]:
    """The report's charts of the fitted smiles."""
    if not (charts := "".join(_charts(fit))):
        return []
    return [
        "<h2>Fitted smiles: market (dots) and model (line)</h2>",
        paragraphs([_OFF_LEVEL] * gives_up_level(fit), "small"),
        paragraphs([_LISTED] * (fit.price_rms_bp is not None), "small"),
        f'<div class="many">{charts}</div>',
    ]


def _charts(fit: Calibration) -> Iterator[str]:
    """A panel for each smile. Those of one kind that have a single strike share one."""
    lone: dict[str, list[QuoteFit]] = defaultdict(list)
    for smile in smiles_of(fit):
        rows = [row for row in smile if row.market_vol_bp and not _is_mostly_intrinsic(row)]
        if len(rows) == 1:
            lone[rows[0].kind] += rows
        else:
            yield _smile_chart(f"{smile[0].section} {smile[0].kind}", rows)
    for kind, rows in lone.items():
        yield _expiry_chart(kind, rows, fit.date)


def _smile_chart(title: str, rows: Sequence[QuoteFit]) -> str:
    # Calls and puts get a line each, since the convention sets them apart.
    sides = [[r for r in rows if r.option_type == side] for side in {r.option_type for r in rows}]
    traces = [Trace("", "model", _points(side, "model_vol_bp")) for side in sides]
    traces.append(Trace("", "market", _points(rows, "market_vol_bp"), "circle"))
    return chart(title, traces, "strike rate less forward, bp", "normal vol, bp", SMALL)


def _expiry_chart(kind: str, rows: Sequence[QuoteFit], date: ql.Date) -> str:
    def points(rows: Sequence[QuoteFit], field: str) -> list[tuple[float, float]]:
        return [((r.expiry - date) / 365, v) for r in rows if r.expiry and (v := getattr(r, field))]

    by_tenor = defaultdict(list)  # swaptions get a line for each
    for row in rows:
        by_tenor[row.section.removeprefix(expiry_name(row))].append(row)
    traces = [Trace("", "model", points(own, "model_vol_bp")) for own in by_tenor.values()]
    traces.append(Trace("", "market", points(rows, "market_vol_bp"), "circle"))
    return chart(
        f"{kind}s quoted at one strike", traces, "years to expiry", "normal vol, bp", SMALL
    )


def _points(rows: Sequence[QuoteFit], field: str) -> list[tuple[float, float]]:
    return [(row.moneyness_bp or 0, vol) for row in rows if (vol := getattr(row, field))]


def _is_mostly_intrinsic(row: QuoteFit) -> bool:
    """A call on the price is in the money when its strike rate is above the futures rate."""
    if row.market_price is None or row.option_type is None:
        return False
    intrinsic = row.option_type * (row.moneyness_bp or 0) / 100
    return intrinsic > row.market_price / 2
