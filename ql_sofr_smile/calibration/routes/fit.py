"""One fit, stored once. The summary, the range and every refit work from this object."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...market.activation import AsOf
from ...market.limits import SLACK_DAYS
from ...model.parameters import NAMES
from ...numerics.dynamics import Array, Dynamics
from ..quotes.fixed_parameters import DEFAULT_MEAN_REVERSION
from ..quotes.plan import Plan
from ..solver.targets import Targets
from ..solver.unknowns import Unknowns

# With no smile. It was chosen on simulated markets, so that the range from their caps holds their
# true convexity.
_MOST_USUAL_REVERSION = 0.15


@dataclass(frozen=True)
class Fit:
    """The chosen quotes, the knots and the solution. Use it with `as_of` activated.

    Attributes
    ----------
    as_of, curve
        The date and the fixings, and the source of the curve as `Curves` takes it.
    targets, unknowns
        What the fit aims at, and the numbers that are free to meet it.
    x, errors
        Those numbers, and each chosen quote's error there, in bp.
    slopes
        The Jacobian of the weighted errors, at a point close to `x`.
    noise, standard_error
        The error in bp that no parameters could remove: as the smoothing used it, within its
        limits, and as measured.
    frozen_curve
        The curve as the fit left it, which no later tick can move.
    lender
        The fit to the caps or listed options that lend their smile to the swaptions, if any do.
    first_step
        For a cube, the fit to the near smiles, whose shape this one keeps. It is not stored.
    bad_quotes
        The warning about any that were found.
    """

    as_of: AsOf
    curve: object
    targets: Targets
    unknowns: Unknowns
    x: Array
    errors: Array = field(default_factory=lambda: np.zeros(0))
    slopes: Array = field(default_factory=lambda: np.zeros(0))
    noise: float = 0.0
    standard_error: float = 0.0
    rounds: int = 0
    converged: bool = False
    frozen_curve: object = None
    proxy_fit: "Fit | None" = None
    first_step: "Fit | None" = None
    bad_quotes: str | None = None

    @property
    def plan(self) -> Plan:
        """What each quote is for."""
        return self.targets.plan

    @property
    def dynamics(self) -> Dynamics:
        """The model's parameters at `x`."""
        return self.unknowns.dynamics(self.x)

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
    def rise_in_reversion(self) -> float:
        """How far above the default the mean reversion is assumed to be, here or by a shape."""
        is_fitted = "mean_reversion" in self.unknowns.free and self.plan.sees_mean_reversion
        if is_fitted or self.plan.sources.mean_reversion == ("given",):
            return 0.0
        return max(float(self.dynamics.alpha[-1]) - DEFAULT_MEAN_REVERSION, 0.0)

    @property
    def usual_reversions(self) -> tuple[float, float]:
        """The least and the most mean reversion that would be as sound an assumption."""
        return 0.0, _MOST_USUAL_REVERSION + self.rise_in_reversion

    @property
    def misfit(self) -> float:
        """The weighted squares of the errors on the quotes, for each degree of freedom."""
        pairs = zip(self.targets.chosen, self.errors.tolist(), strict=True)
        squares = [item.weight * error**2 for item, error in pairs]
        return sum(squares) / max(len(squares) - len(self.x), 1)

    @property
    def follows_convexity(self) -> bool:
        """Whether any target is a convexity, replicated or quoted."""
        return not all(item.is_option for item in self.targets.chosen)

    @property
    def horizon(self) -> "Horizon":
        """How far the quotes reach."""
        level, smile = (self.unknowns.knots[name].ends[-1] for name in ("volatility", "smile"))
        if cube := self.targets.cube:
            level, smile = cube.last_expiry, max(one.swap.times[-1] for one in cube.smiles)
        return Horizon(*(self.as_of.date + SLACK_DAYS + round(365 * t) for t in (level, smile)))


class Horizon(NamedTuple):
    """The last expiry and the end of the last smile, each with a few days of slack."""

    last_start: ql.Date
    last_end: ql.Date

    def is_passed_by(self, start: ql.Date, end: ql.Date) -> bool:
        """Whether the convexity of a contract with these dates is extrapolated."""
        return start > self.last_start or end > self.last_end
