"""The other ways to make a fit that are as sound as its own, and the convexities that they give."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...core.dates import today_serial
from ...core.period import Period
from ...curves.sources import Curves
from ...errors import SofrSmileError, collected_warnings, warn
from ...numerics.dynamics import Array
from ...replication.cube import DEFAULT_DECORRELATION
from ...replication.table import convexities_bp, noises_bp
from ..quotes.plan import Method, Role
from ..quotes.screening import Selection
from ..quotes.sources import named
from ..quotes.volatility_helpers import Caplets, Caps, Swaptions
from ..routes.fit import Fit
from ..routes.passes import fit_quotes, refit
from ..solver.least_squares import fixes_mean_reversion

_COUNTED = Role.FITTED, Role.VARIANCE, Role.PROXY
_MOST_STRENGTHS = 1.0, 1.6  # around the fit's own limit
_DECORRELATIONS = 0.0, 2.5  # times the fit's own: from one factor to well beyond what history shows
_WINGS = 0.5, 1.5  # times what a smile's curve adds to its variance beyond the last strikes
_STRIKE_RANGES = 0.6, 1.6  # times the fit's own: 150 and 400 bp by default
_REPLICATION_ERROR = 0.04, 0.03  # a share, plus bp: the most seen in simulated markets


def each_kind_alone(fit: Fit, curves: Curves) -> dict[str, Fit]:
    """The fit to each kind of quote alone, by its name in `Sources`.

    The user sees these values, so they are fitted in full.
    """
    selection, found = fit.plan.selection, {}
    sources = dict.fromkeys(item.kind.source for item in selection.sound)
    fixed = selection.request.fixed._replace(by_piece=False)
    counted = {item.kind.source for item in fit.plan.with_role(*_COUNTED)}
    for source in sources:
        if counted <= {source}:
            found[source] = fit
            continue
        with _left_out_if_it_fails(f"the {named((source,))} alone"):
            other = fit_quotes(selection.only(source).asking(fixed=fixed), curves)
            if not other.converged:
                raise SofrSmileError("It did not converge. Check the quotes.")
            found[source] = other
    return found


def other_fits(fit: Fit, curves: Curves) -> list[tuple[str, Fit]]:
    """The fit with each other setting, and the cause that it stands for."""
    found = []
    for cause, what, selection in _settings(fit):
        with _left_out_if_it_fails(what):
            found.append((cause, refit(fit, selection, curves)))
    return found


@contextmanager
def _left_out_if_it_fails(what: str) -> Iterator[None]:
    try:
        with collected_warnings():  # they would read as the main fit's
            yield
    except SofrSmileError as error:
        warn(f"The range leaves out the fit with {what}. {error}")


def _settings(fit: Fit) -> Iterator[tuple[str, str, Selection]]:
    """Each other way to set the fit up: its cause, its name in messages, and its quotes."""
    plan, selection, request = fit.plan, fit.plan.selection, fit.plan.request
    fixed, limits, conventions = request.fixed, request.limits, request.conventions
    if plan.method is Method.REPLICATION:
        return  # its convexity is the replication's, whatever these settings are
    for strength in _MOST_STRENGTHS if "smile" in fit.unknowns.at_limits(fit.x) else ():
        limited = selection.asking(fixed=fixed._replace(most_strength=strength))
        yield "strength_limit", f"a limit of {strength:g} on the smile's strength", limited

    is_fixed = fixes_mean_reversion(fit)
    for alpha in fit.usual_reversions:
        if not is_fixed:
            held = fixed._replace(held={**fixed.held, "mean_reversion": alpha}, by_piece=False)
            # If a high one were held, the variance would stop growing past the quotes.
            chosen = fixed.assuming(alpha) if alpha and plan.fixed.assumes_reversion else held
            yield "mean_reversion", f"mean reversion {alpha:.2g}", selection.asking(fixed=chosen)
        elif not plan.sees_mean_reversion:
            what = f"mean reversion {alpha:.2g} after the last convexity quote"
            yield "mean_reversion", what, selection.asking(fixed=fixed._replace(assumed=alpha))

    kinds = {item.kind for item in plan.used}
    if kinds & {Caps, Caplets}:
        time = "end" if conventions.variance_time == "decay" else "decay"
        other = conventions._replace(variance_time=time)
        yield "cap_convention", "the other variance time", selection.asking(conventions=other)
    if Caps in kinds:
        other = conventions._replace(first_caplet=not conventions.first_caplet)
        empty = [i.position for i in selection.helpers if i.kind.objection(i.quote, other)]
        changed = selection.setting_aside(empty).asking(conventions=other)
        yield "cap_convention", "the other rule for the first caplet", changed

    for share in _STRIKE_RANGES:
        moved = selection.asking(limits=limits._replace(strike_range=share * limits.strike_range))
        if _weights(moved) != _weights(selection):
            what = f"strikes within {1e4 * share * limits.strike_range:g} bp"
            yield "strike_range", what, moved

    swaptions = [item for item in plan.fitted if item.kind is Swaptions]
    short = [i.position for i in swaptions if i.section.expiry < today_serial() + 350]
    if 0 < len(short) < len(swaptions):
        what = "no swaptions that expire within a year"
        yield "quote_kind", what, selection.setting_aside(short)


def _weights(selection: Selection) -> list[float]:
    return [item.weight for item in selection.sound]


def other_replications(fit: Fit, periods: list[Period], base: Array) -> Iterator[tuple[str, Array]]:
    """The convexities under each other way to replicate them from a cube, with its cause.

    Where the model follows the replication, it moves in proportion and needs no refit. Where it
    does not, as for a matrix that is fitted by Hull-White, the replication is itself another way.
    """
    if not (cube := fit.targets.cube or fit.plan.selection.cube):
        return
    betas = [k * max(cube.decorrelation, DEFAULT_DECORRELATION) for k in _DECORRELATIONS]
    if fit.plan.method is not Method.REPLICATION:
        wings = 1.0 if fit.plan.sources.smile else None  # a missing smile is a cause of its own
        for beta in betas:
            yield "correlation", convexities_bp(cube.other_model(wings, beta), periods)
        return
    own, limits = convexities_bp(cube.model, periods), fit.plan.request.limits
    others = [("correlation", cube.other_model(decorrelation=beta)) for beta in betas]
    if cube.has_smiles:  # a borrowed one is a cause of its own
        others += [
            ("wings", cube.other_model(1 + (w - 1) * (1 - cube.proxy_shares))) for w in _WINGS
        ]
        narrow = cube.within(limits._replace(strike_range=_STRIKE_RANGES[0] * limits.strike_range))
        others += [("strike_range", narrow.model)] if narrow.is_enough and narrow.has_smiles else []
    for cause, gaussian in others:
        yield cause, base * convexities_bp(gaussian, periods) / own
    error = np.maximum(np.polyval(_REPLICATION_ERROR, own), noises_bp(cube.model, periods))
    yield "noise", np.maximum(own - error, 0)
    yield "noise", own + error
