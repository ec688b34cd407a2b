"""From a plan to a fit: a first pass that finds bad quotes, the final pass, and refits."""

from dataclasses import replace
from statistics import median

import numpy as np

from ...curves.sources import Curves
from ...errors import SofrSmileError
from ...market.activation import AsOf
from ...market.exclusions import Exclusions
from ...replication.shapes import ProxySmile
from ..quotes import outliers
from ..quotes.fixed_parameters import FixedParameters, Profile
from ..quotes.plan import Method, Plan, ProxySource, kinds_with_smiles, make_plan
from ..quotes.request import Aim
from ..quotes.screening import Selection
from ..solver.least_squares import Solver
from ..solver.targets import SmileTargets, Targets
from ..solver.unknowns import Unknowns
from .fit import Fit
from .proxy_smile import proxy_smile_of

# A stronger smile than this is plain in the quotes, so a second fit with none would only cost time.
# Real markets have 0.6 and more.
_WEAK_STRENGTH = 0.3


def fit_quotes(selection: Selection, curves: Curves, start: Profile | None = None) -> Fit:
    """The fit to a user's quotes, after any other fit that its plan calls for."""
    plan = make_plan(selection)
    if plan.method is Method.AT_THE_MONEY:
        return fit_targets(Targets(plan), curves, start, _bad_on_smiles(selection, curves))
    proxy, proxy_source = proxy_from(plan.proxy_source, curves)
    if proxy_source:
        plan = make_plan(selection.without(proxy_source.plan.outliers))
    first = _to_near_smiles(plan, proxy, curves)
    shape = Profile.of(first.dynamics) if first else None
    targets = Targets(plan, proxy, shape)
    if plan.gives_up_level:  # the level that goes with the shape is a close guess
        start = targets.fixed.shape or start
    fit = fit_targets(targets, curves, start)
    converged = fit.converged and (first or fit).converged
    return replace(fit, proxy_fit=proxy_source, first_step=first, converged=converged)


def _to_near_smiles(plan: Plan, proxy: ProxySmile | None, curves: Curves) -> Fit | None:
    """The first of a cube's two steps, unless a shape takes its place or the level is held.

    If the whole smile is held, this step still shows how well that smile fits.
    """
    has_smiles = any(item.is_option for item in plan.helpers)
    if not (plan.gives_up_level and has_smiles) or plan.fixed.shape:
        return None
    plain = Curves(curves.plain)  # the strikes follow the forwards, so any curve gives one shape
    return _or_with_no_smile(fit_sound_targets(SmileTargets(plan, proxy), plain), plain)


def proxy_from(proxy_source: ProxySource, curves: Curves) -> tuple[ProxySmile | None, Fit | None]:
    """The smile that is borrowed, if any; and the fit that lends it, unless a shape does."""
    if isinstance(proxy_source, Selection):
        fit = fit_quotes(proxy_source, curves)
        return proxy_smile_of(fit.dynamics), fit
    return proxy_smile_of(proxy_source.dynamics()) if proxy_source else None, None


def fit_targets(
    whole: Targets, curves: Curves, start: Profile | None = None, known: Exclusions | None = None
) -> Fit:
    """The converged fit, once bad quotes, such as the `known` ones, are left out or kept."""
    solver = _without_outliers(_less(whole, known) if known else whole, curves, start)
    keep, warning = outliers.verdict(whole.plan, solver.fit.plan)
    try:
        if keep and warning:
            kept = make_plan(whole.plan.selection.asking(keep_outliers=True))
            solver = _rough(replace(whole, plan=kept), curves, start)
        return replace(_or_with_no_smile(solver.converge(), curves), bad_quotes=warning)
    except SofrSmileError as error:
        if keep and warning:  # the cause, of which the error is only a symptom
            raise SofrSmileError(f"No sound model fits these quotes. {warning}") from error
        raise


def fit_sound_targets(targets: Targets, curves: Curves) -> Fit:
    """The converged fit to quotes whose bad ones are already out, which needs no rough pass."""
    return _at_a_flat_guess(targets, curves).converge()


def _or_with_no_smile(fit: Fit, curves: Curves) -> Fit:
    """The fit, or its special case with no smile if that explains the quotes as well.

    The search itself stops short of a smile of 0, where the tilt would have no effect.
    """
    at = fit.unknowns.at.get("smile")
    if at is None or np.median(fit.x[at]) > _WEAK_STRENGTH:
        return fit
    flat = fit_sound_targets(replace(fit.targets, plan=fit.plan.with_no_smile()), curves)
    return flat if flat.converged and flat.misfit <= fit.misfit else fit


def refit(fit: Fit, selection: Selection, curves: Curves) -> Fit:
    """A fit to other quotes or with other freedom, just good enough to size the move.

    Bad quotes are looked for only if some of the quotes are new.
    """
    plan, start = make_plan(selection), Profile.of(fit.dynamics)
    targets = Targets(plan, fit.targets.proxy if plan.proxy_source else None)
    is_new = {item.position for item in plan.used} - {item.position for item in fit.plan.used}
    if is_new and not plan.request.keep_outliers:
        return _without_outliers(targets, curves, start).nudge()
    unknowns = Unknowns(targets)
    other = replace(fit, targets=targets, unknowns=unknowns, x=unknowns.nearest(start))
    return Solver(other, curves).nudge()


def _rough(targets: Targets, curves: Curves, start: Profile | None) -> Solver:
    """A quick fit that bad quotes cannot pull far, from a flat guess or from `start`."""
    solver = _at_a_flat_guess(targets, curves)
    solver.rough([solver.fit.x, *([solver.fit.unknowns.nearest(start)] if start else [])])
    return solver


def _at_a_flat_guess(targets: Targets, curves: Curves) -> Solver:
    unknowns = Unknowns(targets)
    x = unknowns.flat(median(item.market_vol for item in targets.chosen))
    return Solver(Fit(AsOf.now(), curves.source, targets, unknowns, x), curves)


def _without_outliers(targets: Targets, curves: Curves, start: Profile | None) -> Solver:
    """A rough fit, with the bad quotes dropped from its plan.

    Each pass starts afresh, so the last is just the fit to a market that never had them.
    """
    while True:
        found = outliers.before_fitting(targets.plan, targets.chosen)
        if not found:
            solver = _rough(targets, curves, start)
            if not (found := outliers.after_fitting(targets.plan, solver.fit.errors)):
                return solver
        targets = _less(targets, found)


def _less(targets: Targets, found: Exclusions) -> Targets:
    return replace(targets, plan=make_plan(targets.plan.selection.without(found)))


def _bad_on_smiles(selection: Selection, curves: Curves) -> Exclusions:
    """The bad quotes that a fit to the smiles finds. Hull-White would follow them at the money."""
    smiles = selection.asking(aim=Aim.CONVEXITY, fixed=FixedParameters({}))
    smiles = smiles.only("caps", "options") if smiles.cube else smiles  # a cube has its own tests
    if not kinds_with_smiles(smiles.sound):
        return {}
    return _without_outliers(Targets(make_plan(smiles)), curves, None).fit.plan.outliers
