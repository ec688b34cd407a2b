"""The numbers that the optimiser moves, and the model that they stand for.

At each knot they are the level ln(σ / 1%), the strength γ × sd and the tilt γ × y*, where sd is the
standard deviation of y at the end of a piece. All are of order one, and the strength is √ε.

An assumed mean reversion is there to decorrelate the rates, and must leave their variances alone.
So the level is then that of a model with the default mean reversion, and σ is raised until the
variance is the same as in that model at every date, past the quotes too.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import QuantLib as ql

from ... import settings
from ...core.dates import today_serial
from ...model.model import SmileHullWhite
from ...model.parameters import NAMES, Piecewise, join, steps
from ...numerics.dynamics import Array, Dynamics
from ..quotes.fixed_parameters import Profile, reversion_beside
from .knots import Knots, middles, piece_ends, to_dates
from .reversion import Reversion
from .targets import Targets
from .variances import Steps, constant, gaussian, scaled_past, sigma_for, steady_past


class Unknowns:
    """The vector x: mean reversion, then the knots of level, strength and tilt, where free."""

    def __init__(self, targets: Targets) -> None:
        fixed = targets.fixed
        self.fixed, self.free = fixed, fixed.free
        self._held = {name: steps(name, p, today_serial()) for name, p in fixed.held.items()}
        level, smile = targets.quoted_spans()
        self.pieces = piece_ends(np.union1d(level, smile[-1:]))
        shaped = Knots(smile, self.pieces)
        self.knots = {"volatility": Knots(level, self.pieces), "smile": shaped, "skew": shaped}
        self._anchor = int(np.searchsorted(self.pieces, max(level[-1], smile[-1]) - 0.01))
        self.reversion = Reversion(targets, self.pieces)
        alpha = self._held.get("mean_reversion")
        self._follows_shape = alpha is not None and (len(alpha[1]) > 1 or targets.follows_shape)
        self._rise_in_shape = 0.0 if self._follows_shape else fixed.rise_in_shape
        # Quoted convexities fix the mean reversion only up to their own dates.
        ends_early = "mean_reversion" in self.free and not targets.plan.sees_mean_reversion
        is_default = fixed.assumed == settings.DEFAULT_MEAN_REVERSION
        self._assumes = (fixed.assumes_reversion or ends_early) and not is_default

        sizes = [len(self._ends(name)) for name in self.free]
        edges = np.cumsum([0, *sizes])
        self.at = {name: slice(*edges[i : i + 2]) for i, name in enumerate(self.free)}
        limits = settings.BOUNDS | {"smile": (settings.LEAST_STRENGTH, fixed.most_strength)}
        limits["volatility"] = tuple(np.log(100 * np.array(limits["volatility"])))
        if len(self.reversion.ends) > 1:  # one piece of several may go as low as the model allows
            limits["mean_reversion"] = -0.5, 1.0
        self.bounds = np.repeat(np.reshape([limits[n] for n in self.free], (-1, 2)), sizes, 0).T

    @property
    def end_of_quotes(self) -> ql.Date:
        """The end of the last piece that the quotes reach."""
        return to_dates(self.pieces[[self._anchor]])[0]

    def _ends(self, name: str) -> Array:
        return self.reversion.ends if name == "mean_reversion" else self.knots[name].ends

    def flat(self, volatility: float) -> Array:
        """A first guess: this volatility throughout, with a mild smile."""
        values = settings.DEFAULT_MEAN_REVERSION, np.log(100 * volatility), 0.5, 0.0
        return self._inside(dict(zip(NAMES, values, strict=True)))

    def nearest(self, start: Profile) -> Array:
        """A first guess: the point closest to another model."""
        guess = {n: knots.nearest(start.at(n, self.pieces)) for n, knots in self.knots.items()}
        guess["mean_reversion"] = start.at("mean_reversion", middles(self.reversion.ends))
        if self._assumes:
            reversion = self._reversion(self._inside(guess), settings.DEFAULT_MEAN_REVERSION)
            sigma = sigma_for(start.dynamics().variance(self.pieces), reversion, self.pieces)
            guess["volatility"] = self.knots["volatility"].nearest(np.log(100 * sigma))
        return self._inside(guess)

    def _inside(self, guess: Mapping[str, Any]) -> Array:
        x = np.zeros(self.bounds.shape[1])
        for name, at in self.at.items():
            x[at] = guess[name]
        return np.clip(x, self.bounds[0] + 1e-6, self.bounds[1] - 1e-6)

    def roughness(self, x: Array) -> Array:
        """The penalty's terms: each line's roughness, and mean reversion's distance from usual."""
        parts = [x[..., :0]]
        for name, at in self.at.items():
            own = self.reversion if name == "mean_reversion" else self.knots[name]
            parts.append(own.roughness(x[..., at]))
        return np.concatenate(parts, axis=-1)

    def on_bounds(self, x: Array) -> Array:
        """Whether each number is on its lower bound, and in a second row, on its upper one."""
        return np.abs(x - self.bounds) < 1e-3

    def at_limits(self, x: Array) -> list[str]:
        """Parameters that ended on a bound of the search. The least smile is just no smile."""
        low, high = self.on_bounds(x)
        return [
            n for n, at in self.at.items() if high[at].any() or (n != "smile" and low[at].any())
        ]

    def assumed(self, x: Array) -> Array:
        """The mean reversion wherever the quotes do not fix it, for one model or many."""
        return self._steps(x)["mean_reversion"][1][..., -1]

    def dynamics(self, x: Array, assumed: Array | float | None = None) -> Dynamics:
        """The model, or one model for each row of x. `assumed` overrules what its smile implies."""
        found = self._steps(x, assumed)
        return join(found[name] for name in NAMES)

    def model(self, x: Array) -> SmileHullWhite:
        """The same model as a user sees it, with dated breaks."""
        parameters = dict(self.fixed.held)
        for name, (breaks, values) in self._steps(x).items():
            if name not in parameters:
                changes = ~np.isclose(values[1:], values[:-1], rtol=1e-11, atol=0)
                kept = values[np.append(changes, True)].tolist()
                parameters[name] = (
                    Piecewise(to_dates(breaks[changes]), kept) if kept[1:] else kept[0]
                )
        return SmileHullWhite(**{name: parameters[name] for name in NAMES})

    def _steps(self, x: Array, assumed: Array | float | None = None) -> dict[str, Steps]:
        """Each parameter in turn, since γ needs the variance, and y* needs γ."""
        found, breaks = dict(self._held), self.pieces[:-1]
        strength, tilt = (0.0 if n in found else self._line(n, x) for n in ("smile", "skew"))
        if "smile" in self.at:
            limit = np.interp(strength, *settings.MOST_TILT)
            tilt = np.clip(tilt, -limit, limit)
            most = np.interp(np.broadcast_to(tilt, np.shape(strength)), *settings.FAR_STRENGTH)
            strength = strength - self.knots["smile"].past * np.maximum(strength - most, 0)
        if "mean_reversion" not in found:
            found["mean_reversion"] = self._reversion(x, settings.DEFAULT_MEAN_REVERSION)
        if "volatility" not in found:
            sigma = np.exp(self._line("volatility", x)) / 100
            slope = np.exp(strength**2 / 2) * np.cosh(tilt * ("smile" not in found))
            found["volatility"] = breaks, self._extrapolated(sigma, slope, found["mean_reversion"])
        variance = gaussian(found["mean_reversion"], found["volatility"]).variance(self.pieces)
        deviation = np.sqrt(np.maximum(variance, 1e-12))
        found.setdefault("smile", (breaks, strength / deviation))
        gamma = found["smile"][1][..., np.searchsorted(found["smile"][0], self.pieces)]
        found.setdefault("skew", (breaks, tilt / np.where(gamma > 0, gamma, np.inf)))
        if self._assumes:
            alpha = assumed if self.fixed.assumed is None else self.fixed.assumed
            by_smile = reversion_beside(gamma * deviation, self.pieces)
            found["mean_reversion"] = self._reversion(x, by_smile if alpha is None else alpha)
            if "volatility" in self.at:
                sigma = sigma_for(variance, found["mean_reversion"], self.pieces)
                found["volatility"] = breaks, sigma
        return found

    def _extrapolated(self, sigma: Array, slope: Array, mean_reversion: Steps) -> Array:
        """σ on each piece, with those past the quotes replaced."""
        (breaks, alpha), pieces, anchor = mean_reversion, self.pieces, self._anchor
        damping = breaks, alpha - self._rise_in_shape
        decay, clock = gaussian(damping, constant(1.0)).integrals(pieces)
        if (shape := self.fixed.shape) and self._follows_shape:
            return scaled_past(anchor, sigma, np.exp(shape.at("volatility", pieces)) / 100, clock)
        variance = gaussian(mean_reversion, (pieces[:-1], sigma)).variance(pieces)
        past = sigma_for(steady_past(anchor, variance, slope, decay, clock), mean_reversion, pieces)
        return np.where(np.arange(len(pieces)) > anchor, past, sigma)

    def _reversion(self, x: Array, assumed: Array | float) -> Steps:
        """A mean reversion that is not held, with this value wherever the quotes do not fix it."""
        if "mean_reversion" not in self.at:
            return constant(assumed)
        return self.reversion.steps(x[..., self.at["mean_reversion"]], assumed)

    def _line(self, name: str, x: Array) -> Array:
        """The level, strength or tilt on each piece."""
        if name in self.at:
            return self.knots[name].on_pieces(x[..., self.at[name]])
        assert self.fixed.shape
        return self.fixed.shape.at(name, self.pieces)
