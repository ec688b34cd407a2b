"""Three figures side by side: the model, Hull-White at the money, and the replication."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..calibration.calibrate import hull_white_beside
from ..calibration.diagnostics.result import Calibration
from ..core.pricing import FuturesPricer, source_of
from ..curves.table import DEFAULT_RATE, convexity_table
from ..errors import SofrSmileError, collected_warnings, warn
from ..instruments.contract import SofrContract, period_of
from ..model.model import SmileHullWhite


class Comparison(NamedTuple):
    """A fit, with Hull-White fitted to the same quotes, and any note on how well that went."""

    fit: Calibration
    hull_white: SmileHullWhite | None
    notes: tuple[str, ...] = ()

    def fields(self, rates: Mapping[str, float]) -> dict[str, dict[str, Any]]:
        """By symbol, the other figures for contracts with these futures rates."""
        plain = convexities_bp(rates, self.hull_white) if self.hull_white else {}
        replicated = {}
        for row in (row for row in self.fit.replicated if row.symbol in rates):
            accrual = (row.end - row.start) / 360  # an SR3's convexity goes as 1 + rate × accrual
            ratio = (1 + rates[row.symbol] * accrual) / (1 + row.assumed_rate * accrual)
            replicated[row.symbol] = row.convexity_bp * (ratio if row.symbol[:3] == "SR3" else 1)
        return {
            symbol: {
                "hull_white_convexity_bp": plain.get(symbol),
                "extrapolated": self.fit.is_extrapolated(symbol),
                "replicated_convexity_bp": replicated.get(symbol),
            }
            for symbol in rates
        }


def listed_strip(
    model: SmileHullWhite,
    comparison: Comparison | None,
    with_range: bool = False,
    rate: float = DEFAULT_RATE,
) -> list[dict[str, Any]]:
    """The rows of `convexity_table`, with a fit's other figures, and perhaps its range."""
    if comparison is None:
        return convexity_table(model, rate=rate).records()
    rows = (
        comparison.fit.convexity_range(rate=rate)
        if with_range
        else convexity_table(model, rate=rate)
    )
    others = comparison.fields({row.symbol: rate for row in rows})
    return [record | others[record["symbol"]] for record in rows.records()]


def compare(fit: Calibration) -> Comparison:
    """Fit Hull-White at the money, to the quotes that set this fit's level."""
    is_plain = fit.model.smile == 0 and not any(row.moneyness_bp for row in fit.quotes)
    if is_plain and "volatility" in fit.fitted and not (fit.replicated and fit.follows_convexity):
        return Comparison(fit, fit.model)
    try:
        with collected_warnings():  # they would read as the main fit's
            plain = hull_white_beside(fit)
    except SofrSmileError as error:  # the comparison is no reason to withhold the curve
        warn(f"There is no Hull-White comparison. {error}")
        return Comparison(fit, None)
    plain.model.curve = None
    note = (
        f"The Hull-White comparison is rough: it misses {len(plain.quotes)} at-the-money "
        f"volatilities by {plain.rms_bp:.1f} bp rms."
    )
    return Comparison(fit, plain.model, (note,) if plain.warnings else ())


def convexities_bp(rates: Mapping[str, float], engine: FuturesPricer) -> dict[str, float]:
    """By symbol, the convexities of contracts with these futures rates."""
    prices = {period_of(SofrContract.parse(s)): 100 * (1 - rate) for s, rate in rates.items()}
    return {symbol: 1e4 * value for symbol, value in source_of(engine).convexities(prices).items()}
