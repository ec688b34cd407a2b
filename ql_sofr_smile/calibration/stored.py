"""A calibration's request and solution as plain data, from which its `Fit` can be made again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import QuantLib as ql

from .. import settings
from ..core.threads import one_thread
from ..curves.sources import Curves
from ..errors import collected_warnings
from ..market.activation import AsOf
from ..market.limits import Limits
from ..market.quotes import Quote
from ..model import tails
from ..model.model import SmileHullWhite, parameters_of
from ..model.parameters import NAMES, Piecewise
from ..numerics.dynamics import Array, Dynamics
from ..version import __version__
from .quotes.fixed_parameters import FixedParameters, Profile
from .quotes.helpers import Conventions
from .quotes.request import Aim, Request
from .quotes.screening import Selection, screen
from .routes.choice import choose_route
from .routes.passes import first_guess
from .routes.proxy_smile import proxy_from, proxy_smile_of
from .routes.route import Fit, Horizon
from .solver.least_squares import Solver


@dataclass(frozen=True)
class StoredFit:
    """What a pickled `Calibration` holds in place of its `Fit`. Its fields are part of the format.

    Attributes
    ----------
    date, fixings, quotes, curve, arguments
        The request: the quotes with their full weights, the frozen curve as `Curves` takes it, and
        the other arguments of `calibrate`, by name.
    model
        The model as it was fitted, with no curve. A user may since have changed the calibration's.
    follows_convexity, last_start, last_end
        As the calibration showed them. A contract is extrapolated if it passes either date.
    solution
        Where the solver ended. Only the release that made it uses it, as others may aim elsewhere.
    """

    date: ql.Date
    fixings: Mapping[ql.Date, float]
    quotes: Sequence[Quote]
    curve: object
    arguments: Mapping[str, Any]
    model: SmileHullWhite
    follows_convexity: bool
    last_start: ql.Date
    last_end: ql.Date
    solution: Mapping[str, Any]

    @classmethod
    def of(cls, fit: Fit) -> "StoredFit":
        """This leaves QuantLib's date alone, since any thread may be the one that pickles."""
        request, cube = fit.route.request, fit.route.selection.cube
        asked = request.fixed
        arguments = {
            **asked.held,
            **({"mean_reversion": "piecewise"} if asked.by_piece else {}),
            "shape": asked.shape and shape_model(*asked.shape),
            "max_tenor": request.limits.max_tenor,
            "strike_range_bp": 1e4 * request.limits.strike_range,
            **request.conventions._asdict(),
            "at_the_money": request.aim is Aim.AT_THE_MONEY,
            "keep_outliers": cube.keeps_bad if cube else request.keep_outliers,
            "fit_to": "options" if request.aim is Aim.OPTIONS else "convexity",
            "decorrelation": request.decorrelation,
        }
        solution = _solution(fit) | {
            "made_with": __version__,
            "profile": asked.shape and list(asked.shape),
            "reverts_as_shape": asked.reverts_as_shape,
            "assumed": asked.assumed,
        }
        return cls(
            *fit.as_of,
            request.quotes,
            fit.frozen_curve,
            arguments,
            _model(fit.dynamics),
            fit.follows_convexity,
            *fit.horizon,
            solution,
        )

    @property
    def horizon(self) -> Horizon:
        """As in `Fit`."""
        return Horizon(self.last_start, self.last_end)

    @cached_property
    def fit(self) -> Fit:
        """The fit as it was; or if this release fits in another way, a refit from `model`."""
        # Any warnings were given when the fit was made, and are in the calibration.
        with AsOf(self.date, self.fixings).activated(), one_thread(), collected_warnings():
            curves, stored = Curves(self.curve), parameters_of(self.model).dynamics()
            selection = screen(self._request(), curves.plain)
            if self.solution.get("made_with") == __version__:
                fit = _as_solved(selection, self.solution, curves)
                if fit and self.is_reproduced_by(fit):
                    return fit
            with tails.ignored():
                refit = choose_route(selection).fit(curves, Profile.of(stored))
            return replace(refit, frozen_curve=self.curve)

    def _request(self) -> Request:
        given, solution = self.arguments, self.solution
        held = {name: given.get(name) for name in NAMES}
        fixed = FixedParameters.asked(held, given["shape"])._replace(
            # Before release 0.5 it did not rise with the smile, and such a fit keeps its own risk.
            assumed=solution.get("assumed", settings.DEFAULT_MEAN_REVERSION),
            reverts_as_shape=solution.get("reverts_as_shape", False),
        )
        if profile := _profile(solution.get("profile")):
            fixed = fixed._replace(shape=profile)
        return Request(
            self.quotes,
            fixed,
            Aim.AT_THE_MONEY if given["at_the_money"] else Aim(given["fit_to"]),
            Limits(given["max_tenor"], given["strike_range_bp"] / 1e4),
            Conventions(given["first_caplet"], given["variance_time"]),
            given.get("decorrelation", settings.DEFAULT_DECORRELATION),
            given["keep_outliers"],
        )

    def is_reproduced_by(self, fit: Fit) -> bool:
        """Whether that fit's model is the stored one on every day, up to rounding."""
        models = fit.dynamics, parameters_of(self.model).dynamics()
        days = np.union1d(0, np.append(*(model.breaks for model in models))) + 0.5 / 365
        ours, theirs = (_columns(model)[:, model.piece(days)] for model in models)
        return np.allclose(ours, theirs, rtol=1e-9, atol=1e-14)


def _solution(fit: Fit) -> dict[str, Any]:
    return {
        "x": fit.x,
        "free": list(fit.unknowns.free),
        "noise": fit.noise,
        "standard_error": fit.standard_error,
        "keep_outliers": fit.route.request.keep_outliers,
        "dropped": list(fit.route.selection.dropped),
        "smile_shape": fit.route.shape and list(fit.route.shape),
        "proxy_fit": fit.proxy_fit and _solution(fit.proxy_fit),
    }


def _as_solved(selection: Selection, solution: Mapping[str, Any], curves: Curves) -> Fit | None:
    """The fit that has this `_solution`, if its numbers suit these quotes."""
    route = choose_route(selection.asking(keep_outliers=solution["keep_outliers"]))
    shape, proxy_fit = _profile(solution["smile_shape"]), None
    route = replace(
        route, selection=route.selection.setting_aside(solution["dropped"]), shape=shape
    )
    if "smile" in route.fixed.free and "smile" not in solution["free"] and not shape:
        route = replace(route, drops_smile=True)
    if isinstance(route.proxy_source, Selection) and solution.get("proxy_fit"):
        proxy_fit = _as_solved(route.proxy_source, solution["proxy_fit"], curves)
    if proxy_fit:
        route = route.with_proxy(proxy_smile_of(proxy_fit.dynamics))
    else:
        route = route.with_proxy(proxy_from(route.proxy_source, curves)[0])
    guess, x = first_guess(route, curves), np.array(solution["x"], float)
    if len(x) != len(guess.x):
        return None
    noises = {name: solution[name] for name in ("noise", "standard_error")}
    fit = replace(guess, x=x, **noises, frozen_curve=curves.source, proxy_fit=proxy_fit)
    return replace(fit, slopes=Solver(fit, curves).slopes())


def _profile(stored: Any) -> Profile | None:
    if not stored:
        return None
    return Profile(np.array(stored[0]), {name: np.array(v) for name, v in stored[1].items()})


def shape_model(ends: Array, values: Mapping[str, Array]) -> SmileHullWhite:
    """The model that has this `Profile`."""
    return _model(Profile(ends, values).dynamics())


def _columns(dynamics: Dynamics) -> Array:
    return np.array([dynamics.alpha, dynamics.sigma, dynamics.gamma, dynamics.y_star])


def _model(dynamics: Dynamics) -> SmileHullWhite:
    columns = (Piecewise(dynamics.breaks, column) for column in _columns(dynamics))
    return SmileHullWhite(**dict(zip(NAMES, columns, strict=True)))
