"""What can be wrong with any fit, as sentences. Its route adds the rest."""

from collections.abc import Iterator, Sequence

from ... import settings
from ...core.pricing import source_of
from ...errors import SofrSmileError, collected_warnings
from ...instruments.contract import listed_periods
from ...model.tails import TailWarning
from ..quotes.errors import KindFit, rms
from ..quotes.volatility_helpers import Swaptions
from ..routes.route import Fit


def fit_warnings(fit: Fit, kinds: Sequence[KindFit]) -> Iterator[str]:
    """Every warning, given the errors on the quotes that are fitted."""
    yield from on_the_fit(fit, kinds)
    yield from fit.route.fit_warnings(fit)
    with collected_warnings() as on_tails:
        try:
            source_of(fit.unknowns.model(fit.x)).of(listed_periods())
        except SofrSmileError as refusal:  # of far contracts, which the user may not need
            on_tails.append(TailWarning(refusal))
    yield from on_tails


def on_the_fit(fit: Fit, kinds: Sequence[KindFit]) -> Iterator[str]:
    """The warnings that apply even where a fit only gives a proxy smile."""
    if not fit.converged:
        yield "The fit did not converge. Check the quotes, or hold a parameter fixed."
    yield from fit.route.quote_warnings()
    yield from _poor_fits(fit, kinds)
    yield from filter(None, [fit.bad_quotes])


def _poor_fits(fit: Fit, kinds: Sequence[KindFit]) -> Iterator[str]:
    unknowns, plan = fit.unknowns, fit.route
    remedy = "fit fewer kinds, tenors or strikes"
    if "mean_reversion" in unknowns.free and len(fit.x[unknowns.at["mean_reversion"]]) == 1:
        remedy += ', or try mean_reversion="piecewise"'
    matters = plan.sees_mean_reversion and not plan.asked.reverts_as_shape
    if held := [name for name in plan.request.fixed.held if matters or name != "mean_reversion"]:
        remedy = f"free what is held: {', '.join(held)}"
    gap = rms(fit.first_step.errors.tolist()) if fit.first_step else 0.0
    if gap > settings.POOR_RMS_BP[Swaptions.unit]:
        yield (
            f"The fit to the swaptions is poor: the shape of the model's smile is {gap:.1f} bp rms "
            "from theirs. The convexity does not depend on that, but a use of this model as a "
            f"shape does. Check the quotes far from the money{', or ' + remedy if held else ''}."
        )
    for kind in kinds:
        is_expected = plan.gives_up_level and kind.kind == Swaptions.name
        if kind.rms_bp > settings.POOR_RMS_BP[kind.unit] and not is_expected:
            yield (
                f"The fit to the {kind.kind}s is poor: {kind.rms_bp:.1f} bp rms in {kind.unit}, "
                f"worst {kind.worst_quote} ({kind.worst_bp:+.1f} bp). Check the quotes, their "
                f"units and their conventions, or {remedy}."
            )
    for rows, shares in plan.pools:
        item, error = plan.helpers[rows[0]], fit.errors[rows] @ shares
        if abs(error) > 2 * settings.POOR_RMS_BP[item.kind.unit]:
            yield (
                f"The fit to the variance of {item.section.name} is poor: it is {error:+.1f} bp "
                f"off in {item.kind.unit}. Check those quotes, or {remedy}."
            )
