"""The passes that every route makes: a rough one that finds bad quotes, and the final one."""

from dataclasses import replace
from statistics import median

import numpy as np

from ... import settings
from ...curves.sources import Curves
from ...errors import SofrSmileError
from ...market.activation import AsOf
from ...market.exclusions import Exclusions
from ..quotes.fixed_parameters import Profile
from ..quotes.outliers import verdict
from ..quotes.screening import Selection
from ..solver.least_squares import Solver
from ..solver.unknowns import Unknowns
from .route import Fit, Route


def fit_in_passes(
    whole: Route, curves: Curves, start: Profile | None, known: Exclusions | None = None
) -> Fit:
    """The converged fit, once bad quotes, such as the `known` ones, are left out or kept."""
    solver = without_outliers(whole.without(known or {}), curves, start)
    keep, warning = verdict(whole, solver.fit.route, whole.impossible())
    try:
        if keep and warning:
            kept = replace(whole, selection=whole.selection.asking(keep_outliers=True))
            solver = _rough(first_guess(kept, curves), curves, start)
        return replace(or_with_no_smile(solver.converge(), curves), bad_quotes=warning)
    except SofrSmileError as error:
        if keep and warning:  # the cause, of which the error is only a symptom
            raise SofrSmileError(f"No sound model fits these quotes. {warning}") from error
        raise


def fit_sound_quotes(route: Route, curves: Curves) -> Fit:
    """The converged fit to quotes whose bad ones are already out, which needs no rough pass."""
    return Solver(first_guess(route, curves), curves).converge()


def or_with_no_smile(fit: Fit, curves: Curves) -> Fit:
    """The fit, or its special case with no smile if that explains the quotes as well.

    The search itself stops short of a smile of 0, where the tilt would have no effect.
    """
    at = fit.unknowns.at.get("smile")
    if at is None or np.median(fit.x[at]) > settings.WEAK_STRENGTH:
        return fit
    flat = fit_sound_quotes(replace(fit.route, drops_smile=True), curves)
    return flat if flat.converged and flat.misfit <= fit.misfit else fit


def refit(fit: Fit, selection: Selection, curves: Curves) -> Fit:
    """A fit to other quotes or with other parameters fixed, just good enough to size the move.

    Bad quotes are looked for only if some of the quotes are new.
    """
    route, start = replace(fit.route, selection=selection, drops_smile=False), fit.profile
    is_new = {item.position for item in route.used} - {item.position for item in fit.route.used}
    if is_new and not route.request.keep_outliers:
        return without_outliers(route, curves, start).nudge()
    other = first_guess(route, curves)
    return Solver(replace(other, x=other.unknowns.nearest(start)), curves).nudge()


def first_guess(route: Route, curves: Curves) -> Fit:
    """A model with one volatility throughout, from which the solver starts."""
    unknowns = Unknowns(targets := route.targets())
    x = unknowns.flat(median(item.market_vol for item in targets.chosen))
    return Fit(targets, unknowns, x, route=route, as_of=AsOf.now(), curve=curves.source)


def without_outliers(route: Route, curves: Curves, start: Profile | None) -> Solver[Fit]:
    """A rough fit, with the bad quotes dropped from its route.

    Each pass starts afresh, so the last is just the fit to a market that never had them.
    """
    while True:
        guess = first_guess(route, curves)
        if not (found := route.bad_before_fitting(guess.targets)):
            solver = _rough(guess, curves, start)
            if not (found := route.bad_after_fitting(solver.fit.errors)):
                return solver
        route = route.without(found)


def _rough(guess: Fit, curves: Curves, start: Profile | None) -> Solver[Fit]:
    """A quick fit that bad quotes cannot pull far, from the first guess or from `start`."""
    solver = Solver(guess, curves)
    solver.rough([guess.x, *([guess.unknowns.nearest(start)] if start else [])])
    return solver
