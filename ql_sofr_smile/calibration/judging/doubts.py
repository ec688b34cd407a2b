"""What a fit assumed, and what is wrong with it, as sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import QuantLib as ql

from ...core.dates import today_serial
from ...curves.sources import Curves
from ...curves.table import convexity_table
from ...errors import SofrSmileError, collected_warnings
from ...instruments.contract import SofrContract, period_of
from ...market.findings import doubt_low_volatilities
from ...market.limits import SLACK_DAYS
from ...model.parameters import current_values
from ...replication.cube import NO_SMILES
from ...replication.table import convexities_bp, doubts_on
from ..choosing.basket import Terms, sections, strikes
from ..choosing.convexity_basket import TICK_BP, ContractBook, Convexities
from ..choosing.near_smiles import THROUGH_VARIANCE, is_near
from ..choosing.screening import ONE_SIDED, Selection
from ..choosing.volatility_baskets import Swaptions
from ..fitting.fit import Fit
from ..fitting.passes import refit
from ..fitting.reversion import USUAL_MEAN_REVERSIONS, anchors
from ..fitting.solver import fixes_mean_reversion
from .result import KindFit

# In bp: two to three times the error of the fits to sound cap surfaces and option chains.
_POOR_RMS = {"normal volatility": 3.0, "price": 1.0, "convexity": TICK_BP}
_FAR = 0.1  # of the replicated convexity: about three times its own error on simulated markets
_ODD_DECAY = 0.5  # mean reversion beyond the usual, times years: it moves a convexity by a sixth


def notes(fit: Fit, unfitted: Sequence[KindFit]) -> Iterator[str]:
    """The assumptions and conventions. `unfitted` has the errors on quotes that are only priced."""
    unknowns, selection = fit.unknowns, fit.selection
    kinds, terms = {item.basket.kind for item in selection.chosen}, selection.terms
    if "smile" in unknowns.freedom.held and "smile" not in unknowns.asked.held:
        how = "at the money" + ": there are no quotes away from it" * (not selection.at_the_money)
        how = how if any(item.is_option for item in selection.chosen) else "to the convexities"
        yield f"This is Hull-White (smile 0), fitted {how}."
    if unknowns.freedom.shape:
        yield "The smile and skew are held at an earlier model's shape, not fitted."
    yield from _variance_notes(fit, unfitted)
    yield _mean_reversion_note(fit)
    time = "T2" if terms.variance_time == "end" else "T1 + (T2 - T1)/3"
    if "cap" in kinds:
        first = "every caplet included" if terms.first_caplet else "first caplet left out"
        yield f"Cap conventions: spot start, quarterly, Act/360, {first}, variance to {time}."
    elif "caplet" in kinds:
        yield f"Caplet conventions: Act/360, variance to {time}."
    if "smile" in unknowns.at_limits(fit.x):
        yield "At some tenors the smile is at its limit; the range shows how much that matters."
    smile_until = today_serial() + round(365 * unknowns.knots["smile"].ends[-1])
    if any(
        item.reach.smile > smile_until + SLACK_DAYS for item in selection.chosen if item.is_option
    ):
        yield f"The smile is extrapolated after {ql.Date(smile_until).ISO()}."
    reasons = [row.reason.partition(":")[0] for row in selection.left_out]
    if counts := Counter(reason for reason in reasons if reason != THROUGH_VARIANCE):
        listed = "; ".join(f"{count} {reason}" for reason, count in counts.items())
        yield f"{counts.total()} of {len(selection.quotes)} quotes left out: {listed}."


def _variance_notes(fit: Fit, unfitted: Sequence[KindFit]) -> Iterator[str]:
    cube = fit.selection.fitted_cube
    if cube:
        fitted = [item.reach.section for item in fit.selection.chosen if item.is_option]
        smiles = f", and to the smiles from {fitted[0]} to {fitted[-1]}" if fitted else ""
        yield (
            "The model is fitted to the convexity that the swaption cube implies (decorrelation "
            f"{cube.decorrelation:g}){smiles}."
        )
    if fit.selection.cube and not fit.selection.cube.has_smiles:
        yield NO_SMILES
    for kind in (kind for kind in unfitted if not cube or kind.kind == "swaption"):
        yield (
            f"{kind.quotes} other {kind.kind}s count only through their variance, since they "
            f"expire long before their underlying ends. The model misses them by {kind.rms_bp:.1f} "
            f"bp rms in {kind.unit}; the worst is {kind.worst_quote} ({kind.worst_bp:+.1f} bp). "
            'To price such options, give fit_to="options" (--fit-to options).'
        )


def _mean_reversion_note(fit: Fit) -> str:
    unknowns = fit.unknowns
    if (at := unknowns.at.get("mean_reversion")) is None:
        values = current_values("mean_reversion", unknowns.freedom.held["mean_reversion"])
        return f"Mean reversion{_span(values)} is an assumption, not fitted."
    values = fit.x[at].tolist()
    past = ", and is taken as 0 past the quotes" * (values[-1] < 0)
    if not fit.selection.sees_mean_reversion:
        past = f" to the convexities, and assumed to be {unknowns.freedom.assumed:g} after them"
    return f"Mean reversion{_span(values)} is fitted{past}."


def _span(values: Sequence[float]) -> str:
    if len(values) == 1:
        return f" {values[0]:.4g}"
    low, high = (round(value, 2) + 0.0 for value in (min(values), max(values)))
    return f", which varies in time between {low:g} and {high:g},"


def doubts(fit: Fit, kinds: Sequence[KindFit], unfitted: Sequence[KindFit]) -> Iterator[str]:
    """The warnings, but for that on single bad quotes."""
    unknowns, selection = fit.unknowns, fit.selection
    if not fit.converged:
        yield "The fit did not converge. Check the quotes, or hold a parameter fixed."
    yield from _on_the_quotes(fit)
    yield from _poor_fits(fit, kinds)
    is_held = "mean_reversion" not in unknowns.free
    yield from _against_the_options_alone(fit) if is_held else _against_the_options(fit)
    yield from _against_the_cube(fit, unfitted)
    if not selection.fitted_cube:  # whose convexity does not hang on any one parameter
        if limits := [name for name in unknowns.at_limits(fit.x) if name != "smile"]:
            yield (
                f"The fit ended at the limit of its search for {' and '.join(limits)}. Check the "
                "quotes for a jump between tenors that no model can follow."
            )
        only_options = all(item.is_option for item in selection.chosen)
        if only_options and "mean_reversion" in unknowns.free and not fixes_mean_reversion(fit):
            yield (
                "These quotes hardly fix mean reversion: other values fit them as well. Hold it at "
                "your own value, or add caps or a second underlying at one expiry."
            )
    with collected_warnings() as on_tails:
        try:
            convexity_table(unknowns.model(fit.x))
        except SofrSmileError as refusal:  # of far contracts, which the user may not need
            on_tails.append(str(refusal))
    yield from on_tails


def _on_the_quotes(fit: Fit) -> Iterator[str]:
    selection = fit.selection
    if lost := [row for row in selection.left_out if row.reason == ONE_SIDED]:
        yield (
            f"The at-the-money fit leaves out {len(lost)} quotes, from {lost[0].quote} on: their "
            "smiles do not reach the money."
        )
    if selection.fitted_cube:
        yield from doubts_on(selection.fitted_cube)
        return
    levels = [min(smile, key=lambda i: abs(i.moneyness)) for smile in sections(selection.chosen)]
    for kind in dict.fromkeys(item.basket for item in levels):
        own = [item for item in levels if item.basket is kind]
        last = (max(item.reach.volatility for item in own) - today_serial()) / 365
        if kind.unit != "convexity":
            yield from doubt_low_volatilities(
                kind.kind, [(i.quote, i.market_vol) for i in own], last
            )
        elif all(item.market_vol < 1e-4 for item in own):
            yield (
                "The convexity quotes are all near 0, or negative. Give the futures rate less the "
                "forward rate, which is positive, and check its units: 5 bp is 0.0005."
            )


def _poor_fits(fit: Fit, kinds: Sequence[KindFit]) -> Iterator[str]:
    unknowns, selection = fit.unknowns, fit.selection
    remedy = "fit fewer kinds, tenors or strikes"
    if "mean_reversion" in unknowns.free and len(fit.x[unknowns.at["mean_reversion"]]) == 1:
        remedy += ', or try mean_reversion="piecewise"'
    if held := [n for n in unknowns.asked.held if selection.fitted_cube or n != "mean_reversion"]:
        remedy = f"free what is held: {', '.join(held)}"
    # No smooth model can come closer to a vendor's uneven smiles than a smooth curve does.
    gaps = selection.unevenness_bp[[item.is_option for item in selection.chosen]]
    unevenness = float(np.sqrt(gaps @ gaps / max(len(gaps), 1)))
    for kind in kinds:
        if kind.rms_bp > _POOR_RMS[kind.unit] + unevenness * (kind.kind == "swaption"):
            yield (
                f"The fit to the {kind.kind}s is poor: {kind.rms_bp:.1f} bp rms in {kind.unit}, "
                f"worst {kind.worst_quote} ({kind.worst_bp:+.1f} bp). Check the quotes, their "
                f"units and their conventions, or {remedy}."
            )
    for positions, shares in selection.pools:
        item, error = selection.chosen[positions[0]], fit.errors[positions] @ shares
        if abs(error) > 2 * _POOR_RMS[item.basket.unit]:
            yield (
                f"The fit to the variance of {item.reach.section} is poor: it is {error:+.1f} bp "
                f"off in {item.basket.unit}. Check those quotes, or {remedy}."
            )


def _against_the_options(fit: Fit) -> Iterator[str]:
    """Mean reversion can reconcile any convexity with caps, so its value is the only sign."""
    unknowns = fit.unknowns
    if fit.selection.sees_mean_reversion:
        return
    ends = unknowns.reversion.ends
    alpha = np.average(fit.x[unknowns.at["mean_reversion"]], weights=np.diff(ends, prepend=0))
    low, high = USUAL_MEAN_REVERSIONS
    if max(low - alpha, alpha - high) * ends[-1] > _ODD_DECAY:
        yield (
            f"The convexity quotes disagree with the options: to meet both takes a mean reversion "
            f"of {alpha:.2f}, where {low:g} to {high:g} is usual. Check the quotes, or fit each "
            "kind alone."
        )


def _against_the_options_alone(fit: Fit) -> Iterator[str]:
    """With mean reversion held, only a bent smile can reconcile a convexity with the options."""
    selection = fit.selection
    quoted = [item for item in anchors(selection) if not item.is_option]
    if selection.fitted_cube or not quoted:
        return
    options = selection.without((item.quote, "") for item in selection.chosen if not item.is_option)
    try:
        with collected_warnings():  # they would read as the main fit's
            alone = refit(fit, options, fit.unknowns.asked, Curves(fit.frozen_curve))
    except SofrSmileError as error:
        yield f"The convexity quotes are not checked against a fit to the options alone. {error}"
        return
    basket = Convexities([item.quote for item in quoted], ql.YieldTermStructureHandle(), Terms())
    theirs, ours = basket.values_bp(alone.dynamics)
    i = int(np.abs(ours - theirs).argmax())
    if abs(ours[i] - theirs[i]) > TICK_BP:
        yield (
            f"The convexity quotes disagree with the options: {quoted[i].reach.section} is quoted "
            f"at {theirs[i]:.1f} bp, and the options alone give {ours[i]:.1f}. With mean reversion "
            "held, the fit bends the smile to meet both, which can move later contracts the other "
            "way. Free the mean reversion, or fit each kind alone."
        )


def _without_a_cube(selection: Selection) -> Iterator[str]:
    """Smiles that expire long before their underlying ends need a cube, or nearer smiles."""
    far = [s[0] for s in sections(selection.chosen) if strikes(s) > 1 and not is_near(s[0])]
    if any(item.basket is Swaptions for item in far):
        yield (
            "The swaption smiles are too few to replicate the convexity, which may therefore be "
            f"{'a quarter' if selection.pools else '50% or more'} too high. Give at least five "
            "swaptions that end within ten years, on three expiries and two tenors."
        )
    elif far and not selection.pools:
        yield (
            f"The smiles, from {far[0].reach.section} on, all expire long before their underlying "
            "ends. Fitted alone they can make the convexity 50% too high, so add caps or standard "
            "listed options."
        )


def _against_the_cube(fit: Fit, unfitted: Sequence[KindFit]) -> Iterator[str]:
    selection, cube = fit.selection, fit.selection.cube
    if not (cube and cube.has_smiles):
        yield from _without_a_cube(selection) if selection.fit_to == "convexity" else ()
        return
    for kind in unfitted:
        if kind.kind != "swaption" and kind.rms_bp > 2 * _POOR_RMS[kind.unit]:
            yield (
                f"The {kind.kind}s disagree with the swaptions: the model misses them by "
                f"{kind.rms_bp:.1f} bp rms in {kind.unit}. They are not fitted, since "
                "the cube sets the convexity; the range includes what they give alone."
            )
    last = selection.limits.last_day
    periods = [
        period_of(c) for c in SofrContract.listed() if c.is_quarterly and period_of(c).end <= last
    ]
    theirs, ours = (
        convexities_bp(cube.model, periods),
        ContractBook(periods).convexities_bp(fit.dynamics),
    )
    gaps = np.where(np.abs(ours - theirs) > TICK_BP, np.abs(ours / theirs - 1), 0)
    if gaps[i := gaps.argmax()] > _FAR:
        remedy = "Free any parameter that is held, and check any quotes of convexity."
        if not selection.fitted_cube:
            remedy = "This fit is for pricing options; for a curve, drop fit_to (--fit-to)."
        yield (
            f"The convexity is far from the one replicated from the swaptions: {periods[i].name} "
            f"has {ours[i]:.1f} bp, against {theirs[i]:.1f}. {remedy}"
        )
