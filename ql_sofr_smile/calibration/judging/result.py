"""What a calibration returns."""

from dataclasses import dataclass, field, replace
from typing import Any

import QuantLib as ql

from ...core.rows import LeftOut, Rows
from ...curves.table import DEFAULT_RATE
from ...instruments.contract import ContractLike, SofrContract, period_of
from ...market.limits import SLACK_DAYS
from ...model.model import SmileHullWhite
from ..fitting.fit import Fit
from ..fitting.passes import bumped
from .envelope import RangeRow, envelope


@dataclass(frozen=True)
class QuoteFit:
    """One quote against the model. Volatilities are normal; errors are model less market.

    `strike` is a rate, `moneyness_bp` its distance above the forward, and prices are in points.
    """

    kind: str
    quote: str
    section: str
    strike: float
    moneyness_bp: float
    market_vol_bp: float | None
    model_vol_bp: float | None
    error_bp: float | None
    market_price: float | None
    model_price: float | None
    price_error_bp: float | None
    weight: float
    inside_spread: bool | None


@dataclass(frozen=True)
class KindFit:
    """The errors of one kind of quote, in the unit in which it is fitted."""

    kind: str
    quotes: int
    unit: str
    rms_bp: float
    worst_bp: float
    worst_quote: str
    inside_spread: float | None


@dataclass(frozen=True)
class Piece:
    """The parameters and ε = γ² Σrr at a `knot`, the middle of the span `until` a quoted date."""

    until: ql.Date
    years: float
    mean_reversion: float
    volatility: float
    smile: float
    skew: float
    epsilon: float
    knot: ql.Date


@dataclass(frozen=True)
class Calibration:
    """A fitted model and the evidence on it.

    Attributes
    ----------
    model
        Linked to the curve on which it was fitted.
    quotes, kinds, pieces, left_out
        Tables of each quote's fit, each kind's errors, the parameters and ε by tenor, and the
        quotes not used; each has `to_frame()`.
    rms_bp, worst_bp
        Over all quotes, in normal volatility.
    price_rms_bp, inside_spread
        For listed options, the error in price and the share of prices from bid to ask.
    fitted
        The names of the parameters that were fitted. The rest were held.
    converged
        Whether the optimiser finished and the curve and the model settled together.
    notes
        The assumptions and conventions, as sentences.
    warnings
        What is wrong with the fit, if anything: unconverged, poor, bad quotes, or heavy tails.
    """

    date: ql.Date
    model: SmileHullWhite = field(repr=False)
    quotes: Rows[QuoteFit] = field(repr=False)
    kinds: Rows[KindFit] = field(repr=False)
    pieces: Rows[Piece] = field(repr=False)
    left_out: Rows[LeftOut] = field(repr=False)
    rms_bp: float
    worst_bp: float
    price_rms_bp: float | None
    fitted: tuple[str, ...]
    converged: bool
    rounds: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    inside_spread: float | None
    _fit: Fit = field(repr=False, compare=False)

    def is_extrapolated(self, symbol: ContractLike) -> bool:
        """Whether the contract's convexity rests on parameters past the last quote."""
        _, start, end, _ = period_of(SofrContract.parse(symbol, self.date))
        level, smile = (
            self.date.serialNumber() + round(365 * self._fit.unknowns.knots[name].ends[-1])
            for name in ("volatility", "smile")
        )
        return start > level + SLACK_DAYS or end > smile + SLACK_DAYS

    def convexity_range(self, *, rate: float = DEFAULT_RATE) -> Rows[RangeRow]:
        """Each listed contract's convexity, with a low, a high and the largest move by cause.

        This is an envelope of stated alternatives, not a confidence interval. Each alternative is a
        refit, so it costs a few calibrations. `rate` is as in `convexity_table`.
        """
        return envelope(self._fit, rate)

    def __getstate__(self) -> dict[str, Any]:
        """A user's own curve cannot be pickled, so a copy refits on the curve's values."""
        return vars(self) | {"_fit": replace(self._fit, curve=self._fit.frozen_curve)}


def refitted(fit: Calibration, bump: float) -> SmileHullWhite:
    """The model with every quoted normal volatility moved by `bump`."""
    return bumped(fit._fit, bump)
