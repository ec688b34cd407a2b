"""The route for a cube, or for a matrix with a proxy smile: to the replicated convexity.

One factor cannot have a cube's smile, its level and its convexity at once, since real rates are
not perfectly correlated. The level is the one to give up, so there are two steps.

1. The model is fitted to the near smiles. Only the strength and the tilt of its smile are kept.
2. With that shape, its level is fitted to the replicated convexity of each quarterly contract.

If the user holds the level, there is one step, in which the other parameters meet what they can.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ... import settings
from ...core.period import Period
from ...curves.sources import Curves
from ...market.exclusions import Exclusion, Exclusions, Reason
from ...model.model import SmileHullWhite
from ...model.parameters import Piecewise
from ...numerics.dynamics import Array
from ...replication.cube import Cube
from ...replication.table import replication_warnings
from ..quotes import outliers
from ..quotes.errors import QuoteFit
from ..quotes.fixed_parameters import FixedParameters, Profile
from ..quotes.helpers import SMILE_STRIKES, CalibrationHelper
from ..quotes.plan import Role, kinds_with_smiles
from ..quotes.screening import Selection
from ..quotes.sources import QUOTED
from ..quotes.volatility_helpers import Swaptions
from ..solver.targets import Precision, Targets
from . import cube_checks
from .alternatives import other_replications
from .cube_targets import replicated_convexities, smooth_near_smiles
from .options import shifted
from .passes import fit_in_passes, fit_sound_quotes, or_with_no_smile
from .proxy_smile import proxy_from
from .route import Fit, Route

_SHAPE = Precision(1e-3, 0.1, 0.2)  # a cube's convexity does not depend on its first step


class ReplicationRoute(Route):
    """Only the near smiles are priced. The other swaptions count through the replication."""

    raises_reversion = True

    @property
    def cube(self) -> Cube:
        assert self.selection.cube
        return self.selection.cube

    @property
    def gives_up_level(self) -> bool:
        return "volatility" not in self.asked.held

    def unpriced(self) -> Exclusions:
        is_proxy = isinstance(self.proxy_source, Selection)
        found = self.unpriced_beside_cube(Reason.PROXY_SMILE if is_proxy else Reason.BESIDE_A_CUBE)
        # The cube has the last word on swaptions, since it can use one that the model cannot price.
        near = {p.position for s in self.cube.near(bool(self.proxy_source)) for p in s.points}
        far = {*self.cube.positions} - (near - found.keys())
        return found | self.cube.unused | dict.fromkeys(far, Exclusion(Reason.THROUGH_VARIANCE))

    @property
    def helpers(self) -> Sequence[CalibrationHelper]:
        return self.used  # there may be none, since the convexities are still targets

    @property
    def reversion_kinds(self) -> tuple[str, ...]:
        """A free level can meet any convexity, so the mean reversion is fitted only on request."""
        return ("swaptions",) if self.asked.by_piece or not self.gives_up_level else ()

    @property
    def most_strikes(self) -> int:
        """A proxy's wings make up the strikes of a smile."""
        has_wings = self.proxy_source and any(item.is_option for item in self.helpers)
        return max(super().most_strikes, SMILE_STRIKES if has_wings else 1)

    def fit(self, curves: Curves, start: Profile | None = None) -> Fit:
        proxy, proxy_fit = proxy_from(self.proxy_source, curves)
        route = self.with_proxy(proxy).without(proxy_fit.route.outliers if proxy_fit else {})
        first = route._first_step(curves)
        route = replace(route, shape=first.profile) if first else route
        if route.gives_up_level:  # the level that goes with the shape is a close guess
            start = route.shape or route.fixed.shape or start
        fit = fit_in_passes(route, curves, start)
        converged = fit.converged and (first or fit).converged
        return replace(fit, proxy_fit=proxy_fit, first_step=first, converged=converged)

    def _first_step(self, curves: Curves) -> Fit | None:
        """The fit to the near smiles, unless a shape takes its place or the level is held.

        If the whole smile is held, this step still shows how well that smile fits.
        """
        has_smiles = any(item.is_option for item in self.helpers)
        if not (self.gives_up_level and has_smiles) or self.fixed.shape:
            return None
        # The strikes follow the forwards, so any curve gives the same shape.
        plain = Curves(curves.plain)
        step = _FirstStep(self.selection, proxy_source=self.proxy_source)
        return or_with_no_smile(fit_sound_quotes(step, plain), plain)

    def targets(self, bumps: Array | None = None) -> Targets:
        cube, fixed = self.cube if bumps is None else self.cube.bumped(bumps), self.fixed
        if self.shape and fixed.assumes_reversion:  # as it was assumed in the first step
            alpha = float(self.shape.values["mean_reversion"][0])
            fixed = fixed.holding(mean_reversion=alpha)._replace(assumes_reversion=False)
        quoted = [item for item in shifted(self.helpers, bumps) if not item.is_option]
        smiles: list[CalibrationHelper] = []
        if not self.gives_up_level:
            smiles = smooth_near_smiles(cube, self.helpers)
        elif fixed.by_piece:  # which is free to bring the level closer to the quotes as well
            smiles = [item for item in smooth_near_smiles(cube, self.helpers) if not item.moneyness]
        convexities = quoted + replicated_convexities(cube, quoted, self.request.limits)
        return self._aiming_at(smiles, convexities, fixed._replace(shape=self.shape or fixed.shape))

    def _aiming_at(
        self,
        smiles: list[CalibrationHelper],
        convexities: list[CalibrationHelper],
        fixed: FixedParameters,
    ) -> Targets:
        is_level = fixed.free == ["volatility"]
        noise = settings.CUBE_LEVEL_NOISE_BP if is_level else settings.CUBE_SMILE_NOISE_BP
        return Targets(
            self,
            smiles + convexities,
            fixed,
            anchors=convexities,
            noise_bp=(noise, noise),
            convexity_first=True,
            knot_for_each=not smiles,  # so that no choice of knots changes from day to day
            follows_shape=True,
        )

    def bad_before_fitting(self, targets: Targets) -> Exclusions:
        return outliers.odd_convexities(targets.chosen)  # the cube has left out its own

    def model(self, fit: Fit) -> SmileHullWhite:
        """Programs rely on a cube's mean reversion being a `Piecewise`, even if it is constant."""
        model = super().model(fit)
        alpha = model.mean_reversion
        if "mean_reversion" not in self.asked.held and not isinstance(alpha, Piecewise):
            model.mean_reversion = Piecewise([fit.unknowns.end_of_quotes], [alpha, alpha])
        return model

    @property
    def level_kinds(self) -> tuple[str, ...]:
        return tuple(sorted({*super().level_kinds, Swaptions.source}, key=QUOTED.index))

    @property
    def smile_kinds(self) -> tuple[str, ...]:
        own = (Swaptions.source,) * self.cube.has_smiles
        return own + kinds_with_smiles(self.with_role(Role.PROXY))

    def quoted_years(self, fit: Fit) -> tuple[float, float, float]:
        expiry = self.cube.last_expiry  # the last contract that it reaches ends a quarter later
        return expiry, max(smile.swap.times[-1] for smile in self.cube.smiles), expiry + 0.25

    def notes(self, fit: Fit, fitted: Sequence[QuoteFit]) -> Iterator[str]:
        yield cube_checks.on_the_two_steps(fit, fitted)
        if self.proxy_source and self.cube.has_smiles:
            share = max(self.cube.lacking.mean(), 0.01)
            yield f"The swaptions' own wings are thin, so {share:.0%} of their smile is borrowed."

    def quote_warnings(self) -> Iterator[str]:
        yield from replication_warnings(self.cube)

    def fit_warnings(self, fit: Fit) -> Iterator[str]:
        yield from cube_checks.on_other_options(self.cube, self.with_role(Role.COMPARED))
        is_only_aim = self.gives_up_level and all(item.is_option for item in self.helpers)
        share = settings.MISSED_CUBE if is_only_aim else settings.FAR_FROM_CUBE
        remedy = "Free any parameter that is held, and check any shape or quotes of convexity."
        yield from cube_checks.on_the_gap_to(self.cube, fit, share, remedy)

    def other_replications(
        self, fit: Fit, periods: list[Period], base: Array
    ) -> Iterator[tuple[str, Array]]:
        return other_replications(self.cube, self.request.limits, periods, base)

    def assumed_share(self, fit: Fit) -> float:
        return float(self.cube.proxy_shares.mean())


class _FirstStep(ReplicationRoute):
    def targets(self, bumps: Array | None = None) -> Targets:
        """The near smiles cannot determine a mean reversion, so any that is free is assumed."""
        fixed = self.fixed.assuming(None) if "mean_reversion" in self.fixed.free else self.fixed
        smiles = smooth_near_smiles(self.cube, self.helpers)
        return self._aiming_at(smiles, [], fixed)._replace(precision=_SHAPE)
