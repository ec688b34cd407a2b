"""One day's work: fit or take a model, build the curve, and compare with Hull-White."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import QuantLib as ql

from .. import settings
from ..calibration.calibrate import calibrate
from ..calibration.diagnostics.result import Calibration
from ..core.pricing import FuturesPricer
from ..core.rows import Rows
from ..curves.bootstrap import CurveOptions
from ..curves.build import BuiltCurve, ContractRow, Node, SwapRow, build
from ..curves.meeting_steps import MeetingRow
from ..curves.packs import Pack
from ..curves.suspects import Suspect
from ..engines.futures import SpectralFuturesEngine
from ..errors import SofrSmileError
from ..market.market import Market
from ..model.model import SmileHullWhite
from ..model.parameters import NAMES
from .comparison import Comparison, compare


@dataclass(frozen=True)
class ComparedRow(ContractRow):
    """A quoted future after a calibration, beside Hull-White and any replicated figure."""

    hull_white_convexity_bp: float | None
    extrapolated: bool
    replicated_convexity_bp: float | None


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
    suspects: Rows[Suspect] = field(repr=False)
    packs: Rows[Pack] = field(repr=False)
    comparison: Comparison | None = field(repr=False)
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
            **{"mean_reversion": settings.DEFAULT_MEAN_REVERSION, **self.fit}
        )

    def build(self, market: Market, model: SmileHullWhite) -> BuiltCurve:
        """The curve."""
        return build(market, self.engine(model), self.curve)

    def run(self, market: Market) -> tuple[Day, BuiltCurve]:
        """The whole day, and its curve."""
        with market.activated():
            model, fit = self.model_for(market)
            built, comparison = self.build(market, model), compare(fit) if fit else None
            contracts, notes = built.contracts, built.notes
            if comparison:
                others = comparison.fields({row.symbol: row.futures_rate for row in contracts})
                contracts = Rows(
                    ComparedRow(**vars(row), **others[row.symbol]) for row in contracts
                )
                notes += comparison.notes
        tables = contracts, built.swaps, built.nodes, built.meetings, notes
        checks = built.suspects, built.packs, comparison
        return Day(market.date, built.interpolation, model, fit, *tables, *checks), built
