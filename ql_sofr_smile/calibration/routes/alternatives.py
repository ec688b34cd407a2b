"""The other ways to make a fit that are as sound as its own. They give its range."""

from collections.abc import Iterator

import numpy as np

from ... import settings
from ...core.dates import today_serial
from ...core.period import Period
from ...market.limits import SLACK_DAYS, Limits
from ...numerics.dynamics import Array
from ...replication.cube import Cube
from ...replication.table import convexities_bp, noises_bp
from ..quotes.screening import Selection
from ..quotes.volatility_helpers import Caplets, Caps, Swaptions
from ..solver.least_squares import fixes_mean_reversion
from .route import Fit


def other_settings(fit: Fit) -> Iterator[tuple[str, str, Selection]]:
    """The other sound settings of a fit to the quotes themselves. Each needs a refit."""
    plan, selection, request = fit.route, fit.route.selection, fit.route.request
    fixed, limits, conventions = request.fixed, request.limits, request.conventions
    for strength in settings.OTHER_STRENGTHS if "smile" in fit.unknowns.at_limits(fit.x) else ():
        limited = selection.asking(fixed=fixed._replace(most_strength=strength))
        yield "strength_limit", f"a limit of {strength:g} on the smile's strength", limited

    is_fixed = fixes_mean_reversion(fit)
    for alpha in fit.usual_reversions:
        if not is_fixed:
            held = fixed._replace(held={**fixed.held, "mean_reversion": alpha}, by_piece=False)
            # It is assumed and not held, or the variance would stop growing past the quotes.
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

    for share in settings.OTHER_STRIKE_RANGES:
        moved = selection.asking(limits=limits._replace(strike_range=share * limits.strike_range))
        if _weights(moved) != _weights(selection):
            what = f"strikes within {1e4 * share * limits.strike_range:g} bp"
            yield "strike_range", what, moved

    swaptions = [item for item in plan.fitted if item.kind is Swaptions]
    short = [i.position for i in swaptions if i.section.expiry < today_serial() + 365 - SLACK_DAYS]
    if 0 < len(short) < len(swaptions):
        what = "no swaptions that expire within a year"
        yield "quote_kind", what, selection.setting_aside(short)


def _weights(selection: Selection) -> list[float]:
    return [item.weight for item in selection.sound]


def other_decorrelations(cube: Cube) -> list[float]:
    """A lower and a higher decorrelation than the cube's own."""
    return [
        k * max(cube.decorrelation, settings.DEFAULT_DECORRELATION)
        for k in settings.OTHER_DECORRELATIONS
    ]


def other_replications(
    cube: Cube, limits: Limits, periods: list[Period], base: Array
) -> Iterator[tuple[str, Array]]:
    """The other sound replications of a cube. Its fit would follow each, so needs no refit."""
    own, betas = convexities_bp(cube.model, periods), other_decorrelations(cube)
    others = [("correlation", cube.other_model(decorrelation=beta)) for beta in betas]
    if cube.has_smiles:  # a proxy smile has an add-on of its own
        for scale in settings.OTHER_WINGS:
            others.append(("wings", cube.other_model(1 + (scale - 1) * (1 - cube.proxy_shares))))
        distance = settings.OTHER_STRIKE_RANGES[0] * limits.strike_range
        narrow = cube.within(limits._replace(strike_range=distance))
        others += [("strike_range", narrow.model)] if narrow.is_enough and narrow.has_smiles else []
    for cause, gaussian in others:
        yield cause, base * convexities_bp(gaussian, periods) / own
    error = np.maximum(np.polyval(settings.REPLICATION_ERROR, own), noises_bp(cube.model, periods))
    yield "noise", np.maximum(own - error, 0)
    yield "noise", own + error
