"""Fitting the options themselves. This is the usual route for caps and listed options."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from ... import settings
from ...core.period import Period
from ...curves.sources import Curves
from ...market.exclusions import Exclusions
from ...numerics.dynamics import Array
from ...replication.cube import NO_SMILES
from ...replication.table import convexities_bp
from ..quotes import near_smiles, outliers
from ..quotes.errors import QuoteFit
from ..quotes.fixed_parameters import Profile
from ..quotes.helpers import CalibrationHelper
from ..quotes.screening import Selection
from ..quotes.sources import QUOTED
from ..quotes.volatility_helpers import Swaptions
from ..solver.targets import Targets
from . import option_checks
from .alternatives import other_decorrelations, other_settings
from .passes import fit_in_passes
from .route import Fit, Route


class OptionsRoute(Route):
    """What is common to the routes whose targets are the quotes."""

    def fit(self, curves: Curves, start: Profile | None = None) -> Fit:
        return fit_in_passes(self, curves, start)

    def targets(self, bumps: Array | None = None) -> Targets:
        chosen = shifted(self.helpers, bumps)
        has_options = any(item.is_option for item in chosen)
        least = settings.LEAST_NOISE_BP if has_options else settings.CONVEXITY_NOISE_BP
        noise = least, settings.MOST_NOISE_BP
        is_held = "mean_reversion" not in self.fixed.free
        return Targets(self, chosen, self.fixed, self.anchors, noise, convexity_first=is_held)

    def bad_before_fitting(self, targets: Targets) -> Exclusions:
        bad = self.selection.cube.bad if self.selection.cube else {}
        in_cube = {item.position: bad[item.position] for item in self.used if item.position in bad}
        return in_cube or outliers.before_fitting(self, targets.chosen)

    def bad_after_fitting(self, errors: Array) -> Exclusions:
        return outliers.after_fitting(self, errors)

    def impossible(self) -> Exclusions:
        return outliers.impossible(self)

    def quoted_years(self, fit: Fit) -> tuple[float, float, float]:
        level, smile = (fit.unknowns.knots[name] for name in ("volatility", "smile"))
        return level.ends[-1], smile.ends[-1], min(level.times[-1], smile.times[-1])

    def notes(self, fit: Fit, fitted: Sequence[QuoteFit]) -> Iterator[str]:
        if self.cube and self.cube.is_bare:
            yield NO_SMILES

    def quote_warnings(self) -> Iterator[str]:
        yield from option_checks.on_low_quotes(self.helpers)

    def fit_warnings(self, fit: Fit) -> Iterator[str]:
        yield from option_checks.on_quoted_convexities(fit)
        yield from option_checks.on_the_search(fit)

    def other_settings(self, fit: Fit) -> Iterator[tuple[str, str, Selection]]:
        return other_settings(fit)

    def other_replications(
        self, fit: Fit, periods: list[Period], base: Array
    ) -> Iterator[tuple[str, Array]]:
        """The model does not follow the replication, so that is itself another way."""
        if cube := self.selection.cube:
            wings = 1.0 if fit.sources.smile else None  # a missing smile is a cause of its own
            for beta in other_decorrelations(cube):
                yield "correlation", convexities_bp(cube.other_model(wings, beta), periods)

    def assumed_share(self, fit: Fit) -> float:
        is_quoted = self.drops_smile or set(QUOTED).intersection(fit.sources.smile)
        return float(any(item.is_option for item in self.helpers) and not is_quoted)


class NearSmilesRoute(OptionsRoute):
    """With no cube: the near smiles strike by strike, and any others through their variance."""

    raises_reversion = True

    @cached_property
    def pools(self) -> list[near_smiles.Pool]:
        return near_smiles.pools(self.helpers)

    @property
    def level_kinds(self) -> tuple[str, ...]:
        """Beside caps or listed options, a few swaptions are met through a free mean reversion."""
        kinds = super().level_kinds
        if {"caps", "options"}.intersection(kinds) and "mean_reversion" in self.fixed.free:
            return tuple(kind for kind in kinds if kind != Swaptions.source)
        return kinds

    def notes(self, fit: Fit, fitted: Sequence[QuoteFit]) -> Iterator[str]:
        return option_checks.on_too_few_swaptions(fit, least=1)

    def quote_warnings(self) -> Iterator[str]:
        yield from super().quote_warnings()
        yield from option_checks.on_far_smiles(self)

    def fit_warnings(self, fit: Fit) -> Iterator[str]:
        yield from option_checks.on_too_few_swaptions(fit, settings.LEAST_MATRIX)
        yield from super().fit_warnings(fit)


def shifted(helpers: Sequence[CalibrationHelper], bumps: Array | None) -> list[CalibrationHelper]:
    """The same, each aiming at its quote's volatility plus that quote's bump."""
    if bumps is None:
        return list(helpers)
    return [item._replace(shift=bumps[item.position]) for item in helpers]
