"""A calibration's request and solution as plain data, from which its `Fit` can be made again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import QuantLib as ql

from ..core.period import Period
from ..core.rows import Rows
from ..core.threads import one_thread
from ..curves.sources import Curves
from ..curves.table import convexity_table
from ..errors import collected_warnings
from ..market.activation import AsOf
from ..market.limits import SLACK_DAYS, Limits
from ..market.quotes import Quote
from ..model.model import SmileHullWhite, parameters_of
from ..model.parameters import NAMES, Piecewise
from ..numerics.dynamics import Array, Dynamics
from ..replication.cube import DEFAULT_DECORRELATION
from .choosing.basket import Terms
from .choosing.screening import screen
from .fitting.fit import Fit
from .fitting.freedom import Freedom, Profile
from .fitting.solver import Solver
from .fitting.unknowns import Unknowns

if TYPE_CHECKING:
    from .judging.envelope import RangeRow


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
        Where the solver ended. It is used only if it still gives `model`.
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
        selection, cube, asked = fit.selection, fit.selection.cube, fit.unknowns.asked
        has_bad_swaptions = cube and (cube.bad or cube.kept)
        arguments = {
            **asked.held,
            **({"mean_reversion": "piecewise"} if asked.by_piece else {}),
            **({"decorrelation": cube.decorrelation} if cube else {}),
            "shape": asked.shape and shape_model(*asked.shape),
            "max_tenor": selection.limits.max_tenor,
            "strike_range_bp": 1e4 * selection.limits.strike_range,
            "first_caplet": selection.terms.first_caplet,
            "variance_time": selection.terms.variance_time,
            "at_the_money": selection.at_the_money,
            "fit_to": "options" if selection.fit_to == "options" else "convexity",
            "keep_outliers": bool(cube.kept) if cube and has_bad_swaptions else not selection.trims,
        }
        level, smile = (fit.unknowns.knots[name].ends[-1] for name in ("volatility", "smile"))
        if cube := selection.fitted_cube:
            level, smile = cube.last_expiry, max(one.swap.times[-1] for one in cube.smiles)
        return cls(
            fit.as_of.date,
            fit.as_of.fixings,
            selection.quotes,
            fit.frozen_curve,
            arguments,
            _model(fit.dynamics),
            follows_convexity=not all(item.is_option for item in selection.chosen),
            last_start=fit.as_of.date + SLACK_DAYS + round(365 * level),
            last_end=fit.as_of.date + SLACK_DAYS + round(365 * smile),
            solution={
                "x": fit.x,
                "noise": fit.noise,
                "standard_error": fit.standard_error,
                "trims": selection.trims,
                "dropped": selection.dropped,
                "profile": asked.shape and list(asked.shape),
            },
        )

    def is_extrapolated(self, period: Period) -> bool:
        """As in `Fit`."""
        return ql.Date(period.start) > self.last_start or ql.Date(period.end) > self.last_end

    @cached_property
    def fit(self) -> Fit:
        """The fit as it was; or if this release fits in another way, a refit from `model`."""
        from . import stages  # which imports the result, which imports this

        # Any warnings were given when the fit was made, and are in the calibration.
        with AsOf(self.date, self.fixings).activated(), one_thread(), collected_warnings():
            if fit := self._as_solved():
                return fit
            refit = stages.calibrate(self.quotes, self.curve, start=self.model, **self.arguments)
            return vars(refit)["_fit"]

    def _as_solved(self) -> Fit | None:
        from .stages import _cube

        given, solution, curves = self.arguments, self.solution, Curves(self.curve)
        limits = Limits(given["max_tenor"], given["strike_range_bp"] / 1e4)
        terms, cube, aim = Terms(given["first_caplet"], given["variance_time"]), None, "money"
        if not given["at_the_money"]:
            beta, aim = given.get("decorrelation", DEFAULT_DECORRELATION), given["fit_to"]
            cube = _cube(list(self.quotes), curves, limits, beta, given["keep_outliers"])
        selection = screen(self.quotes, curves.plain, limits, terms, aim, cube)
        selection = replace(selection, trims=solution["trims"], dropped=solution["dropped"])
        freedom = Freedom.asked({name: given.get(name) for name in NAMES}, given["shape"])
        if solution["profile"]:  # the shape's own, on the very times at which it was read
            ends, values = solution["profile"]
            freedom = freedom._replace(shape=Profile(np.array(ends), values))
        unknowns, x = Unknowns(selection, freedom), np.array(solution["x"], float)
        stored = parameters_of(self.model).dynamics()
        if len(x) != unknowns.bounds.shape[1] or not _agree(unknowns.dynamics(x), stored):
            return None
        fit = Fit(
            AsOf(self.date, self.fixings),
            self.curve,
            selection,
            unknowns,
            x,
            noise=solution["noise"],
            standard_error=solution["standard_error"],
            frozen_curve=self.curve,
        )
        return replace(fit, slopes=Solver(fit, curves).slopes())

    def around_model(self, rows: "Rows[RangeRow]", rate: float) -> "Rows[RangeRow]":
        """A range of `fit` with the stored model's own figures, widened if need be to hold them."""
        with AsOf(self.date, self.fixings).activated():
            if _agree(self.fit.dynamics, parameters_of(self.model).dynamics()):
                return rows
            table = convexity_table(self.model, rate=rate)
        return Rows(
            replace(
                row,
                **vars(own),
                low_bp=min(row.low_bp, own.convexity_bp),
                high_bp=max(row.high_bp, own.convexity_bp),
                extrapolated=own.start > self.last_start or own.end > self.last_end,
            )
            for row, own in zip(rows, table, strict=True)
        )


def shape_model(ends: Array, values: Mapping[str, Array]) -> SmileHullWhite:
    """The model that has this `Profile`."""
    alpha, level, strength, tilt = (values[name] for name in NAMES)
    plain = Dynamics(ends[:-1], alpha, np.exp(level) / 100, 0 * alpha, 0 * alpha)
    gamma = strength / np.sqrt(plain.sigma_rr(0, ends))
    y_star = tilt / np.where(gamma > 0, gamma, np.inf)
    return _model(Dynamics(ends[:-1], alpha, plain.sigma, gamma, y_star))


def _columns(dynamics: Dynamics) -> Array:
    return np.array([dynamics.alpha, dynamics.sigma, dynamics.gamma, dynamics.y_star])


def _model(dynamics: Dynamics) -> SmileHullWhite:
    columns = (Piecewise(dynamics.breaks, column) for column in _columns(dynamics))
    return SmileHullWhite(**dict(zip(NAMES, columns, strict=True)))


def _agree(one: Dynamics, other: Dynamics) -> bool:
    """Whether two models are the same on every day, up to rounding."""
    days = np.union1d(0, np.append(one.breaks, other.breaks)) + 0.5 / 365
    ours, theirs = (_columns(model)[:, model.piece(days)] for model in (one, other))
    return np.allclose(ours, theirs, rtol=1e-9, atol=1e-14)
