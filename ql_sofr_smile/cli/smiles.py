"""A fit's quotes as smiles, and their charts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import QuantLib as ql

from ..calibration.judging.result import Calibration, QuoteFit
from ..instruments.future_option import SofrFutureOption
from .charts import SMALL, Series, chart
from .page import paragraphs

_LISTED = (
    "Out-of-the-money calls on the futures price are to the left, at lower rates, and puts to the "
    "right. Their volatilities step at the money, in the market and in the model alike, because by "
    "convention they take the futures price as the forward. The fit uses prices, which have no "
    "step. An option whose price is mostly intrinsic value is fitted but not drawn, since one tick "
    "would move its volatility off the chart."
)


def smiles_of(fit: Calibration) -> list[list[QuoteFit]]:
    """Each smile's quotes by strike, with listed options in order of expiry."""
    grouped = defaultdict(list)
    for row in fit.quotes:
        grouped[row.kind, row.section].append(row)
    smiles = [sorted(rows, key=lambda row: row.moneyness_bp or 0) for rows in grouped.values()]
    return sorted(smiles, key=lambda rows: _expiry(rows[0], fit.date))


def _expiry(row: QuoteFit, date: ql.Date) -> int:
    """A key that puts listed options in order of expiry, and leaves the rest as they are."""
    code, _, expiry = row.section.partition(" ")
    if row.market_price is None:
        return 0
    return SofrFutureOption(code, ql.Option.Call, 96, expiry=expiry or None).expiry - date


def smile_section(fit: Calibration) -> list[str]:
    """The report's charts of the fitted smiles."""
    if not (charts := "".join(_charts(fit))):
        return []
    return [
        "<h2>Fitted smiles: market (dots) and model (line)</h2>",
        paragraphs([_LISTED] * (fit.price_rms_bp is not None), "small"),
        f'<div class="many">{charts}</div>',
    ]


def _charts(fit: Calibration) -> Iterator[str]:
    for smile in smiles_of(fit):
        rows = [row for row in smile if row.market_vol_bp and not _is_mostly_intrinsic(row)]
        # Calls and puts get a line each, since the convention sets them apart.
        sides = [[r for r in rows if r.quote.endswith("put") == is_put] for is_put in (False, True)]
        series = [Series("", "model", _points(side, "model_vol_bp")) for side in sides]
        series.append(Series("", "market", _points(rows, "market_vol_bp"), "circle"))
        title = f"{smile[0].section} {smile[0].kind}"
        yield chart(title, series, "strike rate less forward, bp", "normal vol, bp", SMALL)


def _points(rows: Sequence[QuoteFit], field: str) -> list[tuple[float, float]]:
    return [(row.moneyness_bp or 0, vol) for row in rows if (vol := getattr(row, field))]


def _is_mostly_intrinsic(row: QuoteFit) -> bool:
    """A call on the price is in the money when its strike rate is above the futures rate."""
    if row.market_price is None:
        return False
    intrinsic = (row.moneyness_bp or 0) / 100 * (-1 if row.quote.endswith("put") else 1)
    return intrinsic > row.market_price / 2
