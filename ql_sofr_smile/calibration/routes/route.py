"""A route, which does all that differs between kinds of fit, and the fit that it makes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, TypeAlias, TypeVar

import QuantLib as ql

from ... import settings
from ...core.period import Period
from ...curves.sources import Curves
from ...market.activation import AsOf
from ...market.exclusions import Exclusion, Exclusions, Reason
from ...market.limits import SLACK_DAYS
from ...model.model import SmileHullWhite
from ...model.parameters import NAMES
from ...numerics.dynamics import Array
from ...replication.cube import Cube
from ...replication.shapes import ProxySmile
from ..quotes.errors import QuoteFit
from ..quotes.fixed_parameters import Profile
from ..quotes.plan import Plan, kinds_of, kinds_with_smiles
from ..quotes.screening import Selection
from ..quotes.sources import Sources
from ..quotes.volatility_helpers import Swaptions
from ..solver.least_squares import Solution
from ..solver.targets import Targets

ProxySource: TypeAlias = Selection | Profile | None
Self = TypeVar("Self", bound="Route")


@dataclass(frozen=True)
class Route(Plan, ABC):
    """A plan, with the way to carry it out and to check the result.

    Attributes
    ----------
    proxy_source
        The quotes, or the shape, that give a cube the part of its smile that it lacks.
    shape
        The strength and tilt of the smile, if an earlier step has fitted them.
    """

    proxy_source: ProxySource = None
    shape: Profile | None = None
    why_no_smile: ClassVar[str] = "fitted at the money: the quotes give no smile"

    def without(self: Self, found: Exclusions) -> Self:
        """The same, less these quotes."""
        return replace(self, selection=self.selection.without(found)) if found else self

    def with_proxy(self: Self, proxy: ProxySmile | None) -> Self:
        """The same, once the smile of its `proxy_source` is known."""
        return replace(self, selection=self.selection.with_proxy(proxy))

    def unpriced_beside_cube(self, reason: Reason) -> Exclusions:
        """The unsound quotes; and for this reason, every option that is not a swaption."""
        others = (i for i in self.selection.sound if i.is_option and i.kind is not Swaptions)
        return self.selection.unsound | {item.position: Exclusion(reason) for item in others}

    # Making the fit

    @abstractmethod
    def fit(self, curves: Curves, start: Profile | None = None) -> "Fit":
        """The converged fit, after any other fit that it needs."""

    @abstractmethod
    def targets(self, bumps: Array | None = None) -> Targets:
        """What the solver aims at, with each quote's normal volatility moved by its bump."""

    @abstractmethod
    def bad_before_fitting(self, targets: Targets) -> Exclusions:
        """The bad quotes that show with no model."""

    def bad_after_fitting(self, errors: Array) -> Exclusions:
        """The quotes that a robust fit, with these errors on the targets, shows to be bad."""
        return {}

    def impossible(self) -> Exclusions:
        """Of the quotes that the screen left out, those that are wrong and not just unhelpful."""
        return {}

    # Describing it

    def model(self, fit: "Fit") -> SmileHullWhite:
        """The model that the user is given."""
        return fit.unknowns.model(fit.x)

    @property
    def cube(self) -> Cube | None:
        """The swaptions whose replicated convexity is shown with the fit."""
        return self.selection.cube

    @property
    def gives_up_level(self) -> bool:
        """Whether the level is fitted to a cube's convexity, and not to the quoted volatilities."""
        return False

    @property
    def level_kinds(self) -> tuple[str, ...]:
        """The kinds of quote that set the level, if it is fitted."""
        return kinds_of(self.helpers)

    @property
    def smile_kinds(self) -> tuple[str, ...]:
        """The kinds of quote that set the smile, if it is fitted."""
        return kinds_with_smiles(self.fitted, self.fixed.strikes_needed)

    @abstractmethod
    def quoted_years(self, fit: "Fit") -> tuple[float, float, float]:
        """The last expiry, the end of the last underlying, and where the range starts to widen."""

    @abstractmethod
    def notes(self, fit: "Fit", fitted: Sequence[QuoteFit]) -> Iterator[str]:
        """What the user should know of this route, given the errors on the fitted quotes."""

    @abstractmethod
    def quote_warnings(self) -> Iterator[str]:
        """What is wrong with the quotes as a whole."""

    @abstractmethod
    def fit_warnings(self, fit: "Fit") -> Iterator[str]:
        """What is wrong with the result, besides its errors on the quotes."""

    # Its range

    def other_settings(self, fit: "Fit") -> Iterator[tuple[str, str, Selection]]:
        """Each other sound way to set the fit up: its cause, its name in messages, its quotes."""
        yield from ()

    @abstractmethod
    def other_replications(
        self, fit: "Fit", periods: list[Period], base: Array
    ) -> Iterator[tuple[str, Array]]:
        """The convexities under each other way to replicate them, where the fit has `base`."""

    @abstractmethod
    def assumed_share(self, fit: "Fit") -> float:
        """How much of the smile does not come from the quotes that set the level."""


@dataclass(frozen=True, kw_only=True)
class Fit(Solution):
    """A solution, with all that is needed to describe it or refit it. Use it with `as_of` active.

    Attributes
    ----------
    as_of, curve
        The date and the fixings, and the source of the curve as `Curves` takes it.
    frozen_curve
        The curve as the fit left it, which no later tick can move.
    proxy_fit
        The fit to the caps or listed options whose smile this fit rests on, if there is one.
    first_step
        For a cube, the fit to the near smiles, whose shape this one keeps. It is not stored.
    bad_quotes
        The warning about any that were found.
    """

    route: Route
    as_of: AsOf
    curve: object
    frozen_curve: object = None
    proxy_fit: "Fit | None" = None
    first_step: "Fit | None" = None
    bad_quotes: str | None = None

    @property
    def of_the_smile(self) -> "Fit":
        """The step in which the smile was fitted or held."""
        return self.first_step or self

    @property
    def fitted(self) -> tuple[str, ...]:
        """The names of the parameters that were free, in either step."""
        shaped = {"smile", "skew"}.intersection(self.of_the_smile.unknowns.free)
        return tuple(name for name in NAMES if name in shaped or name in self.unknowns.free)

    @property
    def sources(self) -> Sources:
        """What set the level, the smile and the mean reversion of the model as it turned out."""
        route, asked = self.route, self.route.request.fixed
        level = ("given",) if "volatility" in asked.held else route.level_kinds
        smile: tuple[str, ...] = ("shape",) if asked.shape else ()
        if {"smile", "skew"} & asked.held.keys():
            smile += ("given",)
        if {"smile", "skew"}.intersection(self.fitted):
            smile += route.smile_kinds
        reversion = route.reversion_kinds or ("default",)
        if "mean_reversion" in asked.held:
            reversion = ("shape" if asked.reverts_as_shape else "given",)
        return Sources(level, smile if self.dynamics.gamma.any() else (), reversion)

    @property
    def rise_in_reversion(self) -> float:
        """How far above the default the mean reversion is assumed to be, here or by a shape."""
        is_fitted = "mean_reversion" in self.unknowns.free and self.route.sees_mean_reversion
        if is_fitted or self.sources.mean_reversion == ("given",):
            return 0.0
        return max(float(self.dynamics.alpha[-1]) - settings.DEFAULT_MEAN_REVERSION, 0.0)

    @property
    def usual_reversions(self) -> tuple[float, float]:
        """The least and the most mean reversion that would be as sound an assumption."""
        return 0.0, settings.MOST_USUAL_REVERSION + self.rise_in_reversion

    @property
    def follows_convexity(self) -> bool:
        """Whether any target is a convexity, replicated or quoted."""
        return not all(item.is_option for item in self.targets.chosen)

    @property
    def horizon(self) -> "Horizon":
        """How far the quotes reach."""
        years = self.route.quoted_years(self)[:2]
        return Horizon(*(self.as_of.date + SLACK_DAYS + round(365 * t) for t in years))


class Horizon(NamedTuple):
    """The last expiry and the end of the last underlying, each with a few days of slack."""

    last_start: ql.Date
    last_end: ql.Date

    def is_passed_by(self, start: ql.Date, end: ql.Date) -> bool:
        """Whether the convexity of a contract with these dates is extrapolated."""
        return start > self.last_start or end > self.last_end
