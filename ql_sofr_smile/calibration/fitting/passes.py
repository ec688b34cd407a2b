"""The passes of the solver: a first that finds bad quotes, and refits from where a fit ended."""

from dataclasses import replace
from statistics import median

from ...curves.sources import Curves
from ...errors import warn
from ...market.activation import AsOf
from ...model.model import SmileHullWhite
from ..choosing import outliers
from ..choosing.freedom import Freedom, Profile
from ..choosing.screening import Selection
from .fit import Fit
from .solver import Solver
from .unknowns import Unknowns


def rough_fit(
    selection: Selection, freedom: Freedom, curves: Curves, start: Profile | None
) -> Solver:
    """A quick fit that bad quotes cannot pull far, from a flat guess or from `start`."""
    unknowns = Unknowns(selection, freedom)
    guesses = [unknowns.flat(median(item.market_vol for item in selection.chosen))]
    guesses += [unknowns.nearest(start)] if start else []
    solver = Solver(Fit(AsOf.now(), curves.source, selection, unknowns, guesses[0]), curves)
    solver.rough(guesses)
    return solver


def rough_fit_without_outliers(
    selection: Selection, freedom: Freedom, curves: Curves, start: Profile | None
) -> Solver:
    """The same, with the bad quotes dropped from its selection.

    Each pass starts afresh, so the last is just the fit to a market that never had them.
    """
    while True:
        found = outliers.before_fitting(selection)
        if not found:
            solver = rough_fit(selection, freedom, curves, start)
            if not (found := outliers.after_fitting(selection, solver.fit.errors)):
                return solver
        selection = selection.without(outliers.as_dropped(found))


def refit(fit: Fit, selection: Selection, freedom: Freedom, curves: Curves) -> Fit:
    """A fit to other quotes or with other freedom, just good enough to size the move.

    Bad quotes are looked for only if some of the quotes are new.
    """
    start, seen = Profile.of(fit.dynamics), {id(item.quote) for item in fit.selection.in_range}
    if selection.trims and any(id(item.quote) not in seen for item in selection.in_range):
        return rough_fit_without_outliers(selection, freedom, curves, start).nudge()
    unknowns = Unknowns(selection, freedom)
    other = replace(fit, selection=selection, unknowns=unknowns, x=unknowns.nearest(start))
    return Solver(other, curves).nudge()


def bumped(fit: Fit, bump: float) -> SmileHullWhite:
    """The model with every quoted normal volatility moved by `bump`, on the same knots."""
    with fit.as_of.activated():
        selection = fit.selection.bumped(bump)
        moved = Solver(replace(fit, selection=selection), Curves(fit.curve)).converge(fit.noise)
        if not moved.converged:
            warn(f"The refit to volatilities moved by {1e4 * bump:+g} bp did not converge.")
        return moved.unknowns.model(moved.x)
