"""One fit, stored once. The summary, the range and every refit work from this object."""

from dataclasses import dataclass, field

import numpy as np

from ...core.period import Period
from ...market.activation import AsOf
from ...market.limits import SLACK_DAYS
from ...numerics.dynamics import Array, Dynamics
from ..choosing.screening import Selection
from .unknowns import Unknowns


@dataclass(frozen=True)
class Fit:
    """The chosen quotes, the knots and the solution. Use it with `as_of` activated.

    Attributes
    ----------
    as_of, curve
        The date and the fixings, and the source of the curve as `Curves` takes it.
    selection, unknowns
        The quotes, and the numbers that are free to fit them.
    x, errors
        Those numbers, and each chosen quote's error there, in bp.
    slopes
        The Jacobian of the weighted errors, at a point close to `x`.
    noise, standard_error
        The error in bp that no parameters could remove: as the smoothing used it, within its
        limits, and as measured.
    frozen_curve
        The curve as the fit left it, which no later tick can move.
    """

    as_of: AsOf
    curve: object
    selection: Selection
    unknowns: Unknowns
    x: Array
    errors: Array = field(default_factory=lambda: np.zeros(0))
    slopes: Array = field(default_factory=lambda: np.zeros(0))
    noise: float = 0.0
    standard_error: float = 0.0
    rounds: int = 0
    converged: bool = False
    frozen_curve: object = None

    @property
    def dynamics(self) -> Dynamics:
        """The model's parameters at `x`."""
        return self.unknowns.dynamics(self.x)

    def is_extrapolated(self, period: Period) -> bool:
        """Whether a contract starts after the last expiry, or ends after the last smile does."""
        level, smile = (self.unknowns.knots[name].ends[-1] for name in ("volatility", "smile"))
        if cube := self.selection.fitted_cube:
            level, smile = cube.last_expiry, max(one.swap.times[-1] for one in cube.smiles)
        now = self.as_of.date.serialNumber() + SLACK_DAYS
        return period.start > now + round(365 * level) or period.end > now + round(365 * smile)
