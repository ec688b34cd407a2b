"""Which parameters are fixed, and which are fitted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import settings
from ...core.dates import today_serial
from ...errors import SofrSmileError
from ...model.model import SmileHullWhite, parameters_of
from ...model.parameters import NAMES, Parameter, Piecewise, frozen, steps
from ...numerics.dynamics import Array, Dynamics, time_grid


def reversion_beside(strengths: Array, ends: Array) -> Array:
    """The mean reversion to assume for a smile with these strengths, on pieces with these ends.

    A smile adds variance, which raises the convexity. Decorrelation lowers it, and in one factor
    only mean reversion can stand for that. Hull-White is close to the market because it has
    neither, so a fit that has more of the first needs more of the second.
    """
    epsilon = strengths**2 @ np.diff(np.minimum(ends / 10, 1), prepend=0)  # its mean to ten years
    way = np.minimum(epsilon / settings.REAL_EPSILON, 1)
    share = way**2 * (3 - 2 * way)  # level at both ends, so the convexity has no kink
    return (1 - share) * settings.DEFAULT_MEAN_REVERSION + share * settings.SMILE_MEAN_REVERSION


class Profile(NamedTuple):
    """A model in the fit's terms (see `unknowns`), by time from its own date."""

    ends: Array
    values: Mapping[str, Array]

    @classmethod
    def of(cls, model: Dynamics) -> "Profile":
        """The mean reversion, level, strength and tilt, about once a quarter."""
        ends = time_grid(model, 0.0, max(12.0, model.breaks.max(initial=0)), 0.3)[1:]
        i, sd = model.piece(ends), np.sqrt(model.variance(ends))
        level = np.log(np.maximum(100 * model.sigma[i], 0.01))
        values = model.alpha[i], level, model.gamma[i] * sd, model.gamma[i] * model.y_star[i]
        return cls(ends, dict(zip(NAMES, values, strict=True)))

    @classmethod
    def of_given(cls, model: SmileHullWhite, argument: str) -> "Profile":
        """A user's `start` or `shape`, as it stood on the date of its fit."""
        return cls.of(parameters_of(model, argument).as_of(_own_date(model)))

    def at(self, name: str, times: Array) -> Array:
        """The mean reversion, level, strength or tilt at these times."""
        return np.interp(times, self.ends, self.values[name])

    def dynamics(self) -> Dynamics:
        """The model that has this profile."""
        alpha, level, strength, tilt = (np.asarray(self.values[name]) for name in NAMES)
        plain = Dynamics(self.ends[:-1], alpha, np.exp(level) / 100, 0 * level, 0 * level)
        gamma = strength / np.sqrt(plain.variance(self.ends))
        return replace(plain, gamma=gamma, y_star=tilt / np.where(gamma > 0, gamma, np.inf))


def _own_date(model: SmileHullWhite) -> int:
    return model.date.serialNumber() if model.date else today_serial()


class FixedParameters(NamedTuple):
    """What is held: parameters as given, and the strength and tilt of a `shape`.

    Attributes
    ----------
    by_piece
        Whether a mean reversion that is fitted may vary in time.
    assumed
        The mean reversion wherever the quotes do not fix it. If None, it rises with the smile.
    assumes_reversion
        Whether that applies at every date.
    reverts_as_shape
        Whether the mean reversion is the shape's.
    """

    held: Mapping[str, Parameter]
    shape: Profile | None = None
    by_piece: bool = False
    most_strength: float = settings.MOST_STRENGTH
    assumed: float | None = None
    assumes_reversion: bool = False
    reverts_as_shape: bool = False

    @classmethod
    def asked(
        cls, given: Mapping[str, Parameter | None], shape: SmileHullWhite | None
    ) -> "FixedParameters":
        """From the arguments of `calibrate`."""
        alpha = given["mean_reversion"]
        if by_piece := isinstance(alpha, str):
            if alpha != "piecewise":
                raise SofrSmileError(f'mean_reversion is {alpha!r}. Give a number, or "piecewise".')
            given = {**given, "mean_reversion": None}
        held = {name: frozen(name, value) for name, value in given.items() if value is not None}
        if shape is None:
            return cls(held, by_piece=by_piece)
        profile = Profile.of_given(shape, "shape")
        if alpha is None:
            rolling = Piecewise(*steps("mean_reversion", shape.mean_reversion, _own_date(shape)))
            held["mean_reversion"] = frozen("mean_reversion", rolling)
        return cls(held, profile, by_piece, reverts_as_shape=alpha is None)

    def holding(self, **values: Parameter) -> "FixedParameters":
        """The same, with these parameters held too, unless they are already."""
        return self._replace(held={**values, **self.held})

    def assuming(self, alpha: float | None) -> "FixedParameters":
        """The same, with this mean reversion assumed at every date, in place of a fitted one."""
        return self._replace(by_piece=False, assumed=alpha, assumes_reversion=True)

    @property
    def rise_in_shape(self) -> float:
        """The part of a shape's constant mean reversion that stands for decorrelation.

        It is whatever lies above the default, up to what would be assumed for the shape's smile.
        """
        alpha = self.held.get("mean_reversion")
        if not (self.shape and self.reverts_as_shape and isinstance(alpha, float)):
            return 0.0
        most = float(reversion_beside(self.shape.values["smile"], self.shape.ends))
        return max(min(alpha, most) - settings.DEFAULT_MEAN_REVERSION, 0.0)

    @property
    def free(self) -> list[str]:
        """The names of the parameters that are fitted."""
        fixed = set(self.held)
        if self.shape:
            fixed |= {"smile", "skew"}
        if self.assumes_reversion:
            fixed.add("mean_reversion")
        return [name for name in NAMES if name not in fixed]

    @property
    def strikes_needed(self) -> int:
        """The strikes that one smile needs to fix the free parameters."""
        return 1 + len({"smile", "skew"}.intersection(self.free))
