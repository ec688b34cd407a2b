"""The numbers that the optimiser moves, and the model that they stand for.

Per piece they are ln(σ / 1%), γ × sd and γ × y*, where sd is the standard deviation of y at the end
of the piece. All are of order one, and the second is √ε.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import QuantLib as ql

from ..core.dates import today_serial
from ..model.model import SmileHullWhite, parameters_of
from ..model.parameters import NAMES, Parameter, Piecewise, frozen, join, steps
from ..numerics import futures
from ..numerics.dynamics import Array, Dynamics
from .screening import Chosen

DEFAULT_MEAN_REVERSION = 0.03
TAIL_LIMIT = 0.04e-4  # well inside the 0.1 bp at which the engines warn

_BOUNDS = {
    "mean_reversion": (-0.2, 1.0),
    "volatility": (np.log(0.02), np.log(5.0)),
    "smile": (0.05, 2.0),
    "skew": (-2.0, 2.0),
}
_MIN_PIECE_DAYS = 20
_NONE = np.array([]), np.zeros(1)

Steps = dict[str, tuple[Array, Array]]


class Unknowns:
    """The free parameters, with one piece for each date up to which some quote sees them."""

    def __init__(self, chosen: Sequence[Chosen], fixed: Mapping[str, Parameter]) -> None:
        self._now = today_serial()
        self._fixed = {name: frozen(name, parameter) for name, parameter in fixed.items()}
        self._fixed_steps = {name: steps(name, parameter) for name, parameter in fixed.items()}
        smile_ends = self._ends(item.reach.smile for item in chosen)
        self.ends = {
            "mean_reversion": smile_ends[-1:],
            "volatility": self._ends(item.reach.volatility for item in chosen),
            "smile": smile_ends,
            "skew": smile_ends,
        }
        self.free = [name for name in NAMES if name not in fixed]
        sizes = [len(self.ends[name]) for name in self.free]
        edges = np.cumsum([0, *sizes])
        self._at = {name: slice(*edges[i : i + 2]) for i, name in enumerate(self.free)}
        self.bounds = np.repeat(np.reshape([_BOUNDS[n] for n in self.free], (-1, 2)), sizes, 0).T

    def _ends(self, serials: Iterable[int]) -> Array:
        """Piece ends in years. Of two dates too close to tell apart, the later stands for both."""
        kept: list[int] = []
        for serial in sorted(set(serials), reverse=True):
            if not kept or kept[-1] - serial >= _MIN_PIECE_DAYS:
                kept.append(serial)
        return (np.array(kept[::-1]) - self._now) / 365

    def first_guess(self, level: float, start: SmileHullWhite | None) -> Array:
        """A flat volatility with a mild smile, or the nearest point to a given model."""
        guess = {"mean_reversion": DEFAULT_MEAN_REVERSION, "volatility": np.log(100 * level)}
        guess |= {"smile": 0.5, "skew": 0.0}
        x = np.zeros(self.bounds.shape[1])
        for name, at in self._at.items():
            x[at] = (
                guess[name] if start is None else self._read(parameters_of(start).dynamics(), name)
            )
        return np.clip(x, self.bounds[0] + 1e-6, self.bounds[1] - 1e-6)

    def _read(self, dynamics: Dynamics, name: str) -> Array:
        ends = self.ends[name]
        i = dynamics.piece(ends - np.diff(ends, prepend=0) / 2)
        return {
            "mean_reversion": dynamics.alpha[i],
            "volatility": np.log(np.maximum(100 * dynamics.sigma[i], 0.1)),
            # A start with no smile is a stationary point, and one with too much overflows.
            "smile": np.clip(dynamics.gamma[i] * np.sqrt(dynamics.sigma_rr(0, ends)), 0.2, 1.2),
            "skew": np.clip(dynamics.gamma[i] * dynamics.y_star[i], -1.5, 1.5),
        }[name]

    def soften(self, x: Array) -> Array:
        """The same point with less smile and skew."""
        softer = x.copy()
        for name in {"smile", "skew"} & set(self.free):
            softer[self._at[name]] *= 0.8
        return np.clip(softer, *self.bounds)

    def roughness(self, x: Array) -> Array:
        """Terms whose squares sum to ∫ (dx / d ln t)² d ln t, and α's distance from the usual.

        Measuring in ln t lets the front of the curve move fast, and does not depend on the spacing.
        """
        parts = [x[..., :0]]
        for name, at in self._at.items():
            if name == "mean_reversion":
                parts.append(x[..., at] - DEFAULT_MEAN_REVERSION)
            else:
                parts.append(np.diff(x[..., at]) / np.sqrt(np.diff(np.log(self.ends[name]))))
        return np.concatenate(parts, axis=-1)

    def at_limits(self, x: Array) -> list[str]:
        """Parameters that ended on a bound of the search. The least smile is just no smile."""
        low, high = np.abs(x - self.bounds) < 1e-3
        return [
            n for n, at in self._at.items() if high[at].any() or (n != "smile" and low[at].any())
        ]

    def dynamics(self, x: Array) -> Dynamics:
        """The model, or one model for each row of x."""
        return _join(self._steps(x))

    def _steps(self, x: Array) -> Steps:
        found = self._fixed_steps | {
            n: (self.ends[n][:-1], x[..., at]) for n, at in self._at.items()
        }
        if "volatility" in self._at:
            found["volatility"] = found["volatility"][0], np.exp(found["volatility"][1]) / 100
        ends = self.ends["smile"]
        if "smile" in self._at:
            found["smile"] = ends[:-1], found["smile"][1] / _deviation(found, ends)
        if "skew" in self._at:
            breaks, smile = found["smile"]
            smile = smile[..., np.searchsorted(breaks, ends)]
            found["skew"] = ends[:-1], found["skew"][1] / np.where(smile > 0, smile, np.inf)
        return found

    def model(self, x: Array, horizon: int) -> SmileHullWhite:
        """The model with dated breaks, extended to be sound up to the serial number `horizon`."""
        found = self._steps(x)
        years = (horizon - self._now) / 365
        if "smile" in self._at and years > self.ends["smile"][-1]:
            found = self._extended(found, years)
        parameters = dict(self._fixed)
        for name in self.free:
            breaks, values = found[name]
            dates = [ql.Date(self._now + round(365 * t)) for t in breaks]
            parameters[name] = Piecewise(dates, values.tolist()) if dates else float(values[0])
        return SmileHullWhite(**parameters)

    def _extended(self, found: Steps, horizon: float) -> Steps:
        """Yearly pieces past the quotes, where a constant γ would let ε grow without limit.

        They hold ε and y*/sd at their last values. If the tails would still come to matter, the
        smile fades by the least yearly factor that prevents it.
        """
        from scipy.optimize import brentq

        last = self.ends["smile"][-1]
        age = np.arange(1, np.ceil(horizon - last) + 2)  # a year spare, for contracts yet to list
        spread = _deviation(found, last + age) / _deviation(found, np.array([last]))

        def extended(fade: float) -> Steps:
            result = dict(found)
            for name, scale in (("smile", fade**age / spread), ("skew", spread)):
                if name in self._at:
                    values = found[name][1]
                    breaks = np.concatenate([self.ends[name], last + age[:-1]])
                    result[name] = breaks, np.concatenate([values, values[-1] * scale])
            return result

        def excess(fade: float) -> float:
            dynamics = _join(extended(fade))
            moved = futures.tail_dependence(dynamics, last + age[-1])[dynamics.piece(last) + 1 :]
            return float(np.log(np.clip(moved.max() / (1.5 * TAIL_LIMIT), 1e-9, 1e9)))

        if excess(1.0) <= 0:
            return extended(1.0)
        return extended(brentq(excess, 0.1, 1.0, xtol=1e-5) if excess(0.1) < 0 else 0.1)


def _join(found: Steps) -> Dynamics:
    return join(found[name] for name in NAMES)


def _deviation(found: Steps, times: Array) -> Array:
    gaussian = join([found["mean_reversion"], found["volatility"], _NONE, _NONE])
    return np.sqrt(np.maximum(gaussian.sigma_rr(0, times), 1e-12))
