"""What a fit assumed, as sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence

import QuantLib as ql

from ... import settings
from ...core.dates import today_serial
from ...market.exclusions import Reason
from ...market.limits import SLACK_DAYS
from ..quotes.errors import KindFit, QuoteFit
from ..quotes.plan import Plan, Role
from ..quotes.volatility_helpers import Caplets, Caps
from ..routes.route import Fit, Route


def notes(fit: Fit, fitted: Sequence[QuoteFit], unfitted: Sequence[KindFit]) -> Iterator[str]:
    """The assumptions and conventions, given the errors on quotes that are and are not fitted."""
    plan, unknowns = fit.route, fit.of_the_smile.unknowns
    if "smile" in unknowns.fixed.held and "smile" not in plan.request.fixed.held:
        yield f"This is Hull-White (smile 0), {_why_hull_white(fit.of_the_smile.route)}."
    if plan.fixed.shape:
        yield "The smile and skew are held at an earlier model's shape, not fitted."
    yield from plan.notes(fit, fitted)
    yield from _on_variances(plan, unfitted)
    yield from _on_other_options(plan, unfitted)
    yield _on_mean_reversion(fit)
    yield from _on_conventions(plan)
    if "smile" in unknowns.at_limits(fit.of_the_smile.x):
        effect = "the range shows how much that matters"
        if fit.first_step:
            effect = "the convexity does not depend on that"
        yield f"At some tenors the smile is at its limit; {effect}."
    smile_until = today_serial() + round(365 * unknowns.knots["smile"].ends[-1])
    ends = [item.section.end for item in plan.helpers if item.is_option]
    if not plan.fixed.shape and max(ends, default=0) > smile_until + SLACK_DAYS:
        yield f"The smile is extrapolated after {ql.Date(smile_until).ISO()}."
    yield from _on_left_out(plan)


def _why_hull_white(route: Route) -> str:
    if route.drops_smile:
        return "since a smile fits the quotes no better"
    if not any(item.is_option for item in route.helpers):
        return "fitted to the convexities"
    return route.why_no_smile


def _on_variances(plan: Plan, unfitted: Sequence[KindFit]) -> Iterator[str]:
    kinds = {item.kind.name for item in plan.with_role(Role.VARIANCE)}
    for kind in (kind for kind in unfitted if kind.kind in kinds):
        yield (
            f"{kind.quotes} other {kind.kind}s count only through their variance, since they "
            f"expire long before their underlying ends. The model misses them by {kind.rms_bp:.1f} "
            f"bp rms in {kind.unit}; the worst is {kind.worst_quote} ({kind.worst_bp:+.1f} bp). "
            'To price such options, give fit_to="options" (--fit-to options).'
        )


def _on_other_options(plan: Plan, unfitted: Sequence[KindFit]) -> Iterator[str]:
    """Caps and listed options beside a cube. A few swaptions fewer would reverse this choice."""
    role = "lend only their smile" if plan.with_role(Role.PROXY) else "are only priced"
    others = {item.kind.name for item in plan.with_role(Role.PROXY, Role.COMPARED)}
    for kind in (kind for kind in unfitted if kind.kind in others):
        yield (
            "The swaptions are enough for a cube, so they take over the level from the "
            f"{kind.quotes} {kind.kind}s, which {role}. The model misses those by "
            f"{kind.rms_bp:.1f} bp rms in {kind.unit}."
        )


def _on_mean_reversion(fit: Fit) -> str:
    fixed, at = fit.route.fixed, fit.unknowns.at.get("mean_reversion")
    values = fit.dynamics.alpha.tolist() if at is None else fit.x[at].tolist()
    assumed = float(fit.dynamics.alpha[-1])
    rises = fixed.assumed is None and assumed > settings.DEFAULT_MEAN_REVERSION
    why = (
        f" It rises with the smile, from {settings.DEFAULT_MEAN_REVERSION:g} with none to "
        f"{settings.SMILE_MEAN_REVERSION:g} with one as strong as real caps have, to stand for the "
        "decorrelation between rates that one factor lacks."
    ) * rises
    if fixed.assumes_reversion:
        return f"Mean reversion {assumed:.3g} is an assumption, not fitted.{why}"
    if at is None:
        return f"Mean reversion{_span(values)} is an assumption, not fitted."
    if fit.route.sees_mean_reversion:
        past = ", and is taken as 0 past the quotes" * (values[-1] < 0)
        return f"Mean reversion{_span(values)} is fitted{past}."
    return (
        f"Mean reversion{_span(values)} is fitted to the convexities, and assumed to be "
        f"{assumed:.3g} after them.{why}"
    )


def _span(values: Sequence[float]) -> str:
    if len(set(values)) == 1:
        return f" {values[0]:.4g}"
    low, high = (round(value, 2) + 0.0 for value in (min(values), max(values)))
    return f", which varies in time between {low:g} and {high:g},"


def _on_conventions(plan: Plan) -> Iterator[str]:
    kinds = {item.kind for item in (*plan.helpers, *plan.with_role(Role.PROXY))}
    first_caplet, variance_time = plan.request.conventions
    time = "T2" if variance_time == "end" else "T1 + (T2 - T1)/3"
    if Caps in kinds:
        first = "every caplet included" if first_caplet else "first caplet left out"
        yield f"Cap conventions: spot start, quarterly, Act/360, {first}, variance to {time}."
    elif Caplets in kinds:
        yield f"Caplet conventions: Act/360, variance to {time}."


def _on_left_out(plan: Plan) -> Iterator[str]:
    lost = [why for i, why in plan.reasons.items() if plan.role(i) is Role.LEFT_OUT]
    lost.sort(key=lambda why: list(Reason).index(why.reason))
    if counts := Counter("outlier" if why.reason is Reason.OUTLIER else str(why) for why in lost):
        listed = "; ".join(f"{count} {reason}" for reason, count in counts.items())
        yield f"{len(lost)} of {len(plan.request.quotes)} quotes left out: {listed}."
