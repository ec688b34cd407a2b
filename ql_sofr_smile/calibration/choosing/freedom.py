"""Which parameters are held, and which are fitted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.dates import today_serial
from ...errors import SofrSmileError
from ...model.model import SmileHullWhite, parameters_of
from ...model.parameters import NAMES, Parameter, Piecewise, frozen, steps
from ...numerics.dynamics import Array, Dynamics, time_grid

DEFAULT_MEAN_REVERSION = 0.03  # a usual desk setting; the range shows what others would give
# Above this strength, short options drive the fit to smiles that distort the convexity. It was
# chosen on the real markets; where it binds, the range shows what other limits would give.
MOST_STRENGTH = 1.3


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
        """One of the four, at these times."""
        return np.interp(times, self.ends, self.values[name])

    @property
    def has_smile(self) -> bool:
        """False for Hull-White."""
        return bool(np.any(self.values["smile"]))

    def dynamics(self) -> Dynamics:
        """The model again."""
        alpha, level, strength, tilt = (np.asarray(self.values[name]) for name in NAMES)
        plain = Dynamics(self.ends[:-1], alpha, np.exp(level) / 100, 0 * level, 0 * level)
        gamma = strength / np.sqrt(plain.variance(self.ends))
        return replace(plain, gamma=gamma, y_star=tilt / np.where(gamma > 0, gamma, np.inf))


def _own_date(model: SmileHullWhite) -> int:
    return model.date.serialNumber() if model.date else today_serial()


class Freedom(NamedTuple):
    """What is held: parameters as given, and the strength and tilt of a `shape`."""

    held: Mapping[str, Parameter]
    shape: Profile | None = None
    by_piece: bool = False  # for a mean reversion that is fitted
    most_strength: float = MOST_STRENGTH
    assumed: float = DEFAULT_MEAN_REVERSION  # wherever the quotes do not fix it
    reverts_as_shape: bool = False  # whether the mean reversion that is held is the shape's

    @classmethod
    def asked(
        cls, given: Mapping[str, Parameter | None], shape: SmileHullWhite | None
    ) -> "Freedom":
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

    def holding(self, **values: Parameter) -> "Freedom":
        """The same, with these parameters held too, unless they are already."""
        return self._replace(held={**values, **self.held})

    @property
    def free(self) -> list[str]:
        """The names of the parameters that are fitted."""
        return [name for name in NAMES[: 2 if self.shape else 4] if name not in self.held]

    @property
    def strikes_needed(self) -> int:
        """The strikes that one smile needs to fix the free parameters."""
        return 1 + len({"smile", "skew"}.intersection(self.free))
