"""One run of the command: a market, its model and its curve."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..calibration.fit import calibrate
from ..calibration.result import Calibration
from ..curves.bootstrap import Bootstrap
from ..curves.build import BuiltCurve, build_curve
from ..engines.futures import FuturesEngine, SpectralFuturesEngine
from ..errors import SofrSmileError, SofrSmileWarning, warn
from ..market.quotes import Market
from ..model.model import SmileHullWhite


@dataclass(frozen=True)
class Day:
    """Each result is worked out when first asked for. Use it with the market activated."""

    market: Market
    saved_model: SmileHullWhite | None = None
    engine: Callable[[SmileHullWhite], FuturesEngine] = SpectralFuturesEngine
    curve_options: Mapping[str, Any] = field(default_factory=dict)
    fit_options: Mapping[str, Any] = field(default_factory=dict)

    def _calibrate(self, **changes: Any) -> Calibration:
        return calibrate(
            self.market,
            Bootstrap(self.market, **self.curve_options).handle_for,
            **{**self.fit_options, **changes},
        )

    @cached_property
    def fit(self) -> Calibration | None:
        """The calibration, unless a saved model was given."""
        return None if self.saved_model else self._calibrate()

    @property
    def model(self) -> SmileHullWhite:
        """The saved or fitted model."""
        model = self.fit.model if self.fit else self.saved_model
        assert model is not None
        return model

    @cached_property
    def built(self) -> BuiltCurve:
        """The curve."""
        return build_curve(self.market, self.engine(self.model), **self.curve_options)

    @cached_property
    def hull_white(self) -> Calibration | None:
        """Hull-White fitted at the money to the same quotes, with the same mean reversion."""
        if self.fit is None:
            return None
        free = dict.fromkeys(("volatility", "smile", "skew", "start"))
        alpha = self.model.mean_reversion
        try:
            # Its warnings are held back, since they would read as the main fit's.
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always", SofrSmileWarning)
                plain = self._calibrate(**free, mean_reversion=alpha, at_the_money=True)
        except SofrSmileError as error:  # the comparison is no reason to withhold the curve
            warn(f"There is no Hull-White comparison. {error}")
            return None
        if doubts:
            warn(
                f"The Hull-White comparison is rough: it has {plain.rms_bp:.1f} bp rms on "
                f"{len(plain.quotes)} at-the-money levels, and leaves out "
                f"{len(plain.left_out)} quotes."
            )
        return plain

    def convexities_bp(self, engine: FuturesEngine) -> dict[str, float]:
        """Each quoted contract's convexity under another engine."""
        return {s: 1e4 * c for s, c in self.built._bootstrap.convexities_from(engine).items()}

    @cached_property
    def contracts(self) -> list[dict[str, Any]]:
        """The strip, with Hull-White's convexity and the extrapolation mark after a calibration."""
        records = self.built.contracts.records()
        if self.fit:
            plain = self.hull_white and self.convexities_bp(
                SpectralFuturesEngine(self.hull_white.model)
            )
            for record in records:
                record["hull_white_convexity_bp"] = plain and plain[record["symbol"]]
                record["extrapolated"] = self.fit.is_extrapolated(record["symbol"])
        return records
