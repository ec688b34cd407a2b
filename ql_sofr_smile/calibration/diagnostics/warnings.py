"""What is wrong with a fit, as sentences."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import QuantLib as ql

from ...core.dates import today_serial
from ...core.pricing import source_of
from ...curves.sources import Curves
from ...errors import SofrSmileError, collected_warnings
from ...instruments.contract import listed_periods
from ...market.exclusions import Reason, low_volatility_warnings
from ...market.limits import SLACK_DAYS
from ...model.tails import TailWarning
from ...replication.cube import Cube
from ...replication.table import convexities_bp, noises_bp, replication_warnings
from ..quotes import atm
from ..quotes.convexity_helpers import TICK_BP, ContractBook, Convexities, periods_in
from ..quotes.helpers import Conventions, sections
from ..quotes.near_smiles import far_smiles
from ..quotes.plan import Method, Plan, Role
from ..quotes.volatility_helpers import Swaptions
from ..routes.fit import Fit
from ..routes.passes import refit
from ..solver.least_squares import fixes_mean_reversion
from .result import KindFit

# In bp: two to three times the error of the fits to sound cap surfaces and option chains.
_POOR_RMS = {"normal volatility": 3.0, "price": 1.0, "convexity": TICK_BP}
_FAR = 0.1  # of the replicated convexity: about three times its own error on simulated markets
_MISSED = 0.03  # of it, where the level aims at nothing else: twice the most on real cubes
_ODD_DECAY = 0.5  # mean reversion beyond the usual, times years: it moves a convexity by a sixth


def fit_warnings(fit: Fit, kinds: Sequence[KindFit]) -> Iterator[str]:
    """Every warning, given the errors on the quotes that are fitted."""
    plan, unknowns = fit.plan, fit.unknowns
    yield from on_the_fit(fit, kinds)
    is_held = "mean_reversion" not in unknowns.free
    yield from _against_the_options_alone(fit) if is_held else _against_the_options(fit)
    yield from _beside_the_cube(plan, fit.targets.cube) if fit.targets.cube else ()
    yield from _against_the_cube(fit)
    if plan.method is not Method.REPLICATION:  # which is judged by the convexity that it reaches
        if limits := [name for name in unknowns.at_limits(fit.x) if name != "smile"]:
            yield (
                f"The fit ended at the limit of its search for {' and '.join(limits)}. Check the "
                "quotes for a jump between tenors that no model can follow."
            )
        only_options = all(item.is_option for item in plan.helpers)
        if only_options and not is_held and not fixes_mean_reversion(fit):
            yield (
                "These quotes hardly fix mean reversion: other values fit them as well. Hold it at "
                "your own value, or add caps or a second underlying at one expiry."
            )
    with collected_warnings() as on_tails:
        try:
            source_of(unknowns.model(fit.x)).of(listed_periods())
        except SofrSmileError as refusal:  # of far contracts, which the user may not need
            on_tails.append(TailWarning(refusal))
    yield from on_tails


def on_the_fit(fit: Fit, kinds: Sequence[KindFit]) -> Iterator[str]:
    """The warnings that apply even where a fit only lends its smile."""
    if not fit.converged:
        yield "The fit did not converge. Check the quotes, or hold a parameter fixed."
    yield from (
        replication_warnings(fit.targets.cube) if fit.targets.cube else _on_the_quotes(fit.plan)
    )
    yield from _poor_fits(fit, kinds)
    yield from _without_a_cube(fit.plan) if fit.plan.method is Method.NEAR_SMILES else ()
    yield from filter(None, [fit.bad_quotes])


def _on_the_quotes(plan: Plan) -> Iterator[str]:
    if lost := [i for i, why in plan.reasons.items() if why.reason is Reason.OFF_THE_MONEY]:
        yield (
            f"The at-the-money fit leaves out {len(lost)} quotes, from "
            f"{plan.request.quotes[lost[0]]} on: their smiles do not reach the money."
        )
    levels = [min(smile, key=lambda i: abs(i.moneyness)) for smile in sections(plan.helpers)]
    for kind in dict.fromkeys(item.kind for item in levels):
        own = [item for item in levels if item.kind is kind]
        last = (max(item.section.expiry for item in own) - today_serial()) / 365
        if kind.unit != "convexity":
            yield from low_volatility_warnings(
                kind.name, [(i.quote, i.market_vol) for i in own], last
            )
        elif all(item.market_vol < 1e-4 for item in own):
            yield (
                "The convexity quotes are all near 0, or negative. Give the futures rate less the "
                "forward rate, which is positive, and check its units: 5 bp is 0.0005."
            )


def _poor_fits(fit: Fit, kinds: Sequence[KindFit]) -> Iterator[str]:
    unknowns, plan = fit.unknowns, fit.plan
    remedy = "fit fewer kinds, tenors or strikes"
    if "mean_reversion" in unknowns.free and len(fit.x[unknowns.at["mean_reversion"]]) == 1:
        remedy += ', or try mean_reversion="piecewise"'
    replicates = plan.method is Method.REPLICATION
    if held := [name for name in plan.request.fixed.held if replicates or name != "mean_reversion"]:
        remedy = f"free what is held: {', '.join(held)}"
    if (
        fit.first_step
        and (rms := np.sqrt(np.mean(fit.first_step.errors**2))) > _POOR_RMS[Swaptions.unit]
    ):
        yield (
            f"The fit to the swaptions is poor: the shape of the model's smile is {rms:.1f} bp rms "
            "from theirs. The convexity does not depend on that, but a use of this model as a "
            f"shape does. Check the quotes far from the money{', or ' + remedy if held else ''}."
        )
    for kind in kinds:
        is_expected = plan.gives_up_level and kind.kind == Swaptions.name
        if kind.rms_bp > _POOR_RMS[kind.unit] and not is_expected:
            yield (
                f"The fit to the {kind.kind}s is poor: {kind.rms_bp:.1f} bp rms in {kind.unit}, "
                f"worst {kind.worst_quote} ({kind.worst_bp:+.1f} bp). Check the quotes, their "
                f"units and their conventions, or {remedy}."
            )
    for rows, shares in plan.pools:
        item, error = plan.helpers[rows[0]], fit.errors[rows] @ shares
        if abs(error) > 2 * _POOR_RMS[item.kind.unit]:
            yield (
                f"The fit to the variance of {item.section.name} is poor: it is {error:+.1f} bp "
                f"off in {item.kind.unit}. Check those quotes, or {remedy}."
            )


def _against_the_options(fit: Fit) -> Iterator[str]:
    """Mean reversion can reconcile any convexity with caps, so its value is the only sign."""
    unknowns = fit.unknowns
    if fit.plan.sees_mean_reversion:
        return
    ends = unknowns.reversion.ends
    alpha = np.average(fit.x[unknowns.at["mean_reversion"]], weights=np.diff(ends, prepend=0))
    low, high = fit.usual_reversions
    if max(low - alpha, alpha - high) * ends[-1] > _ODD_DECAY:
        yield (
            f"The convexity quotes disagree with the options: to meet both takes a mean reversion "
            f"of {alpha:.2f}, where {low:g} to {high:.2g} is usual. Check the quotes, or fit each "
            "kind alone."
        )


def _against_the_options_alone(fit: Fit) -> Iterator[str]:
    """With mean reversion held, only a bent smile can reconcile a convexity with the options."""
    quoted = [item for item in fit.plan.anchors if not item.is_option]
    if fit.plan.method is Method.REPLICATION or not quoted:
        return
    options = fit.plan.selection.only("swaptions", "caps", "options")
    try:
        with collected_warnings():  # they would read as the main fit's
            alone = refit(fit, options, Curves(fit.frozen_curve))
    except SofrSmileError as error:
        yield f"The convexity quotes are not checked against a fit to the options alone. {error}"
        return
    kind = Convexities(
        [item.quote for item in quoted], ql.YieldTermStructureHandle(), Conventions()
    )
    theirs, ours = kind.values_bp(alone.dynamics)
    i = int(np.abs(ours - theirs).argmax())
    if abs(ours[i] - theirs[i]) > TICK_BP:
        yield (
            f"The convexity quotes disagree with the options: {quoted[i].section.name} is quoted "
            f"at {theirs[i]:.1f} bp, and the options alone give {ours[i]:.1f}. With mean reversion "
            "held, the fit bends the smile to meet both, which can move later contracts the other "
            "way. Free the mean reversion, or fit each kind alone."
        )


def _without_a_cube(plan: Plan) -> Iterator[str]:
    """Smiles that expire long before their underlying ends need a cube, or nearer smiles."""
    far = [smile[0] for smile in far_smiles(plan.helpers)]
    if any(item.kind is Swaptions for item in far):
        yield (
            "The swaption smiles are too few to replicate the convexity, which may therefore be "
            f"{'a quarter' if plan.pools else '50% or more'} too high. Give at least five "
            "swaptions that end within ten years, on three expiries and two tenors."
        )
    elif far and not plan.pools:
        yield (
            f"The smiles, from {far[0].section.name} on, all expire long before their underlying "
            "ends. Fitted alone they can make the convexity 50% too high, so add caps or standard "
            "listed options."
        )


def _beside_the_cube(plan: Plan, cube: Cube) -> Iterator[str]:
    """Caps and listed options at the money, against the volatilities that the swaptions imply.

    The model's own errors on them say nothing, since it gives up the swaptions' level. Within a
    year, and past its last expiry, a cube says too little.
    """
    days = range(today_serial() + 365 - SLACK_DAYS, today_serial() + round(365 * cube.last_expiry))
    compared = [i for i in plan.with_role(Role.COMPARED) if i.section.expiry in days]
    far = atm.out_of_reach(compared)
    if not (compared := [item for item in compared if item.position not in far]):
        return
    gaussian = cube.other_model(wings=None)
    for kind, levels in groupby(atm.levels(compared), lambda item: item.kind):
        gaps = []
        for item in levels:
            times, later = item.strip.times, (item.section.end - item.section.expiry) / 365
            vols = gaussian.volatilities(times, times + later)
            implied = np.average(vols, weights=item.strip.annuities * np.sqrt(times))
            gaps.append(1e4 * (item.market_vol - implied))
        if (rms := np.sqrt(np.mean(np.square(gaps)))) > 2 * _POOR_RMS[Swaptions.unit]:
            yield (
                f"The {kind.name}s disagree with the swaptions: at the money, they are {rms:.1f} "
                "bp rms from the normal volatilities that the swaptions imply. They are not "
                "fitted, since the cube sets the convexity; the range includes what they give "
                "alone."
            )


def _against_the_cube(fit: Fit) -> Iterator[str]:
    plan, cube = fit.plan, fit.targets.cube or fit.plan.selection.cube
    if plan.method is Method.AT_THE_MONEY or not (cube and (cube.has_smiles or cube.proxy)):
        return
    last = plan.request.limits.last_day
    periods = [period for period in listed_periods(quarterly=True) if period.end <= last]
    theirs = convexities_bp(cube.model, periods)
    ours = ContractBook(periods).convexities_bp(fit.dynamics)
    quoted = {period for i in plan.helpers if not i.is_option for period in periods_in(i.quote)}
    # A quoted convexity does not contradict swaptions that leave as much open.
    noises = noises_bp(cube.model, periods) * [p in quoted for p in periods] if quoted else 0.0
    gaps = np.where(
        np.abs(ours - theirs) > np.maximum(noises, TICK_BP), np.abs(ours / theirs - 1), 0
    )
    if gaps[i := gaps.argmax()] > (_MISSED if plan.gives_up_level and not quoted else _FAR):
        remedy = "Free any parameter that is held, and check any shape or quotes of convexity."
        if plan.method is Method.EVERY_QUOTE:
            remedy = "This fit is for pricing options; for a curve, drop fit_to (--fit-to)."
        yield (
            f"The convexity is far from the one replicated from the swaptions: {periods[i].name} "
            f"has {ours[i]:.1f} bp, against {theirs[i]:.1f}. {remedy}"
        )
