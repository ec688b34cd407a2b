"""One day's work: fit or take a model, build the curve, and compare with Hull-White."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import QuantLib as ql

from ..calibration.fitting.freedom import DEFAULT_MEAN_REVERSION
from ..calibration.judging.result import Calibration
from ..calibration.stages import calibrate
from ..core.pricing import FuturesPricer, source_of
from ..core.rows import Rows
from ..curves.bootstrap import CurveOptions
from ..curves.build import BuiltCurve, ContractRow, Node, SwapRow, build
from ..curves.meeting_steps import MeetingRow
from ..engines.futures import SpectralFuturesEngine
from ..errors import SofrSmileError, collected_warnings, warn
from ..instruments.contract import SofrContract, period_of
from ..market.market import Market
from ..model.model import SmileHullWhite
from ..model.parameters import NAMES


@dataclass(frozen=True)
class ComparedRow(ContractRow):
    """A quoted future after a calibration, beside Hull-White fitted at the money."""

    hull_white_convexity_bp: float | None
    extrapolated: bool


@dataclass(frozen=True)
class Day:
    """What `strip` shows for one day, as plain data. `fit` is None if the model was given."""

    date: ql.Date
    interpolation: str
    model: SmileHullWhite = field(repr=False)
    fit: Calibration | None = field(repr=False)
    contracts: Rows[ContractRow] = field(repr=False)
    swaps: Rows[SwapRow] = field(repr=False)
    nodes: Rows[Node] = field(repr=False)
    meetings: Rows[MeetingRow] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...] = ()  # kept only by history, which does not issue them


@dataclass(frozen=True)
class Recipe:
    """How to treat any day's market."""

    model: SmileHullWhite | None = None
    curve: CurveOptions = field(default_factory=CurveOptions)
    fit: Mapping[str, Any] = field(default_factory=dict)
    engine: Callable[[SmileHullWhite], FuturesPricer] = SpectralFuturesEngine

    def __post_init__(self) -> None:
        if self.model is not None and self.fit:
            raise SofrSmileError(
                f"A given model turns calibration off, so {next(iter(self.fit))} would do nothing. "
                "Drop one of the two."
            )

    def calibrate(self, market: Market) -> Calibration:
        """The fit, on the same kind of curve as is built."""
        return calibrate(market, self.curve, **self.fit)

    def model_for(self, market: Market) -> tuple[SmileHullWhite, Calibration | None]:
        """The model, and the calibration if there was one."""
        if self.model is not None or ("volatility" in self.fit and not market.option_quotes):
            return self.given_model(), None
        fit = self.calibrate(market)
        return fit.model, fit

    def given_model(self) -> SmileHullWhite:
        """The model as it was given, whole or by its parameters, where there is nothing to fit."""
        if idle := [
            name for name, value in self.fit.items() if name not in NAMES or isinstance(value, str)
        ]:
            raise SofrSmileError(
                f"There are no option quotes to fit, so {idle[0]} would do nothing. Add some, or "
                "drop it."
            )
        return self.model or SmileHullWhite(
            **{"mean_reversion": DEFAULT_MEAN_REVERSION, **self.fit}
        )

    def build(self, market: Market, model: SmileHullWhite) -> BuiltCurve:
        """The curve."""
        return build(market, self.engine(model), self.curve)

    def run(self, market: Market) -> tuple[Day, BuiltCurve]:
        """The whole day, and its curve."""
        with market.activated():
            model, fit = self.model_for(market)
            built = self.build(market, model)
            contracts = self._compared(market, built, fit) if fit else built.contracts
        tables = contracts, built.swaps, built.nodes, built.meetings, built.notes
        return Day(market.date, built.interpolation, model, fit, *tables), built

    def _compared(self, market: Market, built: BuiltCurve, fit: Calibration) -> Rows[ContractRow]:
        plain = self._hull_white(market, fit) if built.contracts else None
        theirs = convexities_bp(built.contracts, plain) if plain else {}
        return Rows(
            ComparedRow(
                **vars(row),
                hull_white_convexity_bp=theirs.get(row.symbol),
                extrapolated=fit.is_extrapolated(row.symbol),
            )
            for row in built.contracts
        )

    def _hull_white(self, market: Market, fit: Calibration) -> SmileHullWhite | None:
        """Hull-White fitted at the money to the same quotes, with the same mean reversion."""
        if (
            fit.model.smile == 0
            and "volatility" in fit.fitted
            and not any(q.moneyness_bp for q in fit.quotes)
        ):
            return fit.model
        free = dict.fromkeys(("volatility", "smile", "skew", "start", "shape"))
        options: dict[str, Any] = {**self.fit, **free, "at_the_money": True}
        options["mean_reversion"] = fit.model.mean_reversion
        try:
            with collected_warnings() as doubts:  # they would read as the main fit's
                plain = calibrate(market, self.curve, **options)
        except SofrSmileError as error:  # the comparison is no reason to withhold the curve
            warn(f"There is no Hull-White comparison. {error}")
            return None
        if doubts:
            lost = f", and leaves out {len(plain.left_out)} quotes" * bool(plain.left_out)
            warn(
                f"The Hull-White comparison is rough: it has {plain.rms_bp:.1f} bp rms on "
                f"{len(plain.quotes)} at-the-money levels{lost}."
            )
        return plain.model


def convexities_bp(contracts: Rows[ContractRow], engine: FuturesPricer) -> dict[str, float]:
    """The same contracts' convexities under another model or engine."""
    periods = [period_of(SofrContract.parse(row.symbol)) for row in contracts]
    rows = zip(contracts, periods, source_of(engine).of(periods), strict=True)
    return {r.symbol: 1e4 * p.convexity_from_price(a.number, r.price) for r, p, a in rows}
