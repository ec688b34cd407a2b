"""What a fit assumed, as sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence

import QuantLib as ql

from ...core.dates import today_serial
from ...market.findings import Reason
from ...market.limits import SLACK_DAYS
from ...model.parameters import current_values
from ...replication.cube import NO_SMILES
from ..choosing.basket import sections
from ..choosing.plan import Method, Plan, Role
from ..choosing.sources import named
from ..choosing.volatility_baskets import Caplets, Caps, Swaptions
from ..fitting.fit import Fit
from .result import KindFit


def notes(fit: Fit, unfitted: Sequence[KindFit]) -> Iterator[str]:
    """The assumptions and conventions. `unfitted` has the errors on quotes that are only priced."""
    plan, unknowns = fit.plan, fit.unknowns
    if "smile" in plan.freedom.held and "smile" not in plan.request.freedom.held:
        yield f"This is Hull-White (smile 0), {_why_hull_white(plan)}."
    if plan.freedom.shape:
        yield "The smile and skew are held at an earlier model's shape, not fitted."
    yield from _on_variances(fit, unfitted)
    yield from _on_who_took_over(plan, unfitted)
    yield _on_mean_reversion(fit)
    yield from _on_conventions(plan)
    if "smile" in unknowns.at_limits(fit.x):
        yield "At some tenors the smile is at its limit; the range shows how much that matters."
    smile_until = today_serial() + round(365 * unknowns.knots["smile"].ends[-1])
    if any(item.reach.smile > smile_until + SLACK_DAYS for item in plan.readings if item.is_option):
        yield f"The smile is extrapolated after {ql.Date(smile_until).ISO()}."
    yield from _on_left_out(plan)


def _why_hull_white(plan: Plan) -> str:
    if plan.sources.smile:
        return "since a smile fits the quotes no better"
    if not any(item.is_option for item in plan.readings):
        return "fitted to the convexities"
    if plan.method is Method.AT_THE_MONEY:
        return "fitted at the money"
    return "fitted at the money: the quotes give no smile"


def _on_variances(fit: Fit, unfitted: Sequence[KindFit]) -> Iterator[str]:
    plan, cube = fit.plan, fit.plan.selection.cube
    if plan.method is Method.REPLICATION:
        fitted = [smile[0].reach.section for smile in sections(plan.readings) if smile[0].is_option]
        smiles = f", and to the smiles from {fitted[0]} to {fitted[-1]}" if fitted else ""
        yield (
            "The model is fitted to the convexity that the swaption cube implies (decorrelation "
            f"{plan.request.decorrelation:g}){smiles}."
        )
    elif cube and not cube.has_smiles and plan.method is not Method.AT_THE_MONEY:
        yield NO_SMILES
    kinds = {item.basket.kind for item in plan.with_role(Role.VARIANCE)}
    for kind in (kind for kind in unfitted if kind.kind in kinds):
        yield (
            f"{kind.quotes} other {kind.kind}s count only through their variance, since they "
            f"expire long before their underlying ends. The model misses them by {kind.rms_bp:.1f} "
            f"bp rms in {kind.unit}; the worst is {kind.worst_quote} ({kind.worst_bp:+.1f} bp). "
            'To price such options, give fit_to="options" (--fit-to options).'
        )


def _on_who_took_over(plan: Plan, unfitted: Sequence[KindFit]) -> Iterator[str]:
    """The choices that a few more or fewer quotes could reverse."""
    cube = plan.selection.cube
    role = "lend only their smile" if plan.with_role(Role.LENDER) else "are only priced"
    others = {item.basket.kind for item in plan.with_role(Role.LENDER, Role.COMPARED)}
    for kind in (kind for kind in unfitted if kind.kind in others):
        yield (
            "The swaptions are enough for a cube, so they take over the level from the "
            f"{kind.quotes} {kind.kind}s, which {role}. The model misses those by "
            f"{kind.rms_bp:.1f} bp rms in {kind.unit}."
        )
    if cube and plan.lender and cube.has_smiles:
        share = max(cube.lacking.mean(), 0.01)
        yield f"The swaptions' own wings are thin, so {share:.0%} of their smile is borrowed."
    has_swaptions = any(item.basket is Swaptions for item in plan.readings)
    if has_swaptions and "swaptions" not in plan.sources.level and not cube:
        yield (
            "The swaptions are too few for a cube, so the level comes from "
            f"{named(plan.sources.level)}. Five, on three expiries and two tenors, would "
            "take it over."
        )


def _on_mean_reversion(fit: Fit) -> str:
    unknowns = fit.unknowns
    if (at := unknowns.at.get("mean_reversion")) is None:
        values = current_values("mean_reversion", unknowns.freedom.held["mean_reversion"])
        return f"Mean reversion{_span(values)} is an assumption, not fitted."
    values = fit.x[at].tolist()
    past = ", and is taken as 0 past the quotes" * (values[-1] < 0)
    if not fit.plan.sees_mean_reversion:
        past = f" to the convexities, and assumed to be {unknowns.freedom.assumed:g} after them"
    return f"Mean reversion{_span(values)} is fitted{past}."


def _span(values: Sequence[float]) -> str:
    if len(values) == 1:
        return f" {values[0]:.4g}"
    low, high = (round(value, 2) + 0.0 for value in (min(values), max(values)))
    return f", which varies in time between {low:g} and {high:g},"


def _on_conventions(plan: Plan) -> Iterator[str]:
    kinds = {item.basket for item in (*plan.readings, *plan.with_role(Role.LENDER))}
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
