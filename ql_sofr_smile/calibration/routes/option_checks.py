"""The warnings of the routes that fit the quotes themselves."""

from collections.abc import Iterator, Sequence

import numpy as np
import QuantLib as ql

from ... import settings
from ...core.dates import today_serial
from ...curves.sources import Curves
from ...errors import SofrSmileError, collected_warnings
from ...market.exclusions import low_volatility_warnings
from ...market.quotes import SwaptionQuote
from ..quotes.convexity_helpers import TICK_BP, Convexities
from ..quotes.helpers import CalibrationHelper, Conventions, sections
from ..quotes.near_smiles import far_smiles
from ..quotes.plan import Plan
from ..quotes.sources import named
from ..quotes.volatility_helpers import Swaptions
from ..solver.least_squares import fixes_mean_reversion
from .passes import refit
from .route import Fit


def on_low_quotes(helpers: Sequence[CalibrationHelper]) -> Iterator[str]:
    """A kind of quote that is so low throughout that its unit may be wrong."""
    levels = [min(smile, key=lambda i: abs(i.moneyness)) for smile in sections(helpers)]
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


def on_far_smiles(plan: Plan) -> Iterator[str]:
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


def on_too_few_swaptions(fit: Fit, least: int) -> Iterator[str]:
    """Caps or listed options that set the level, although at `least` so many pairs were given."""
    level, quotes = fit.sources.level, fit.route.request.quotes
    pairs = {(q.expiry, q.tenor) for q in quotes if isinstance(q, SwaptionQuote) and q.weight}
    if {"caps", "options"}.intersection(level) and len(pairs) >= least:
        yield (
            "The swaptions that can be used are too few for a cube, so the level comes from "
            f"{named(level)}. Five, on three expiries and two tenors, would take it over, which "
            "can move the convexity by a fifth or more. They must expire in three months or more, "
            "end within ten years, and have a weight like that of the other options."
        )


def on_the_search(fit: Fit) -> Iterator[str]:
    """A parameter that ended on a bound, or a mean reversion that the quotes hardly determine."""
    if limits := [name for name in fit.unknowns.at_limits(fit.x) if name != "smile"]:
        yield (
            f"The fit ended at the limit of its search for {' and '.join(limits)}. Check the "
            "quotes for a jump between tenors that no model can follow."
        )
    is_free = "mean_reversion" in fit.unknowns.free
    if is_free and not fit.follows_convexity and not fixes_mean_reversion(fit):
        yield (
            "These quotes hardly fix mean reversion: other values fit them as well. Hold it at "
            "your own value, or add caps or a second underlying at one expiry."
        )


def on_quoted_convexities(fit: Fit) -> Iterator[str]:
    """Quotes of convexity that disagree with the options."""
    is_free = "mean_reversion" in fit.unknowns.free
    return _by_the_mean_reversion(fit) if is_free else _by_the_options_alone(fit)


def _by_the_mean_reversion(fit: Fit) -> Iterator[str]:
    """Mean reversion can reconcile any convexity with caps, so its value is the only sign."""
    unknowns = fit.unknowns
    if fit.route.sees_mean_reversion:
        return
    ends = unknowns.reversion.ends
    alpha = np.average(fit.x[unknowns.at["mean_reversion"]], weights=np.diff(ends, prepend=0))
    low, high = fit.usual_reversions
    if max(low - alpha, alpha - high) * ends[-1] > settings.ODD_DECAY:
        yield (
            f"The convexity quotes disagree with the options: to meet both takes a mean reversion "
            f"of {alpha:.2f}, where {low:g} to {high:.2g} is usual. Check the quotes, or fit each "
            "kind alone."
        )


def _by_the_options_alone(fit: Fit) -> Iterator[str]:
    """With mean reversion held, only a bent smile can reconcile a convexity with the options."""
    quoted = [item for item in fit.route.anchors if not item.is_option]
    if not quoted:
        return
    options = fit.route.selection.only("swaptions", "caps", "options")
    try:
        with collected_warnings():  # they would read as the main fit's
            alone = refit(fit, options, Curves(fit.frozen_curve))
    except SofrSmileError as error:
        yield f"The convexity quotes are not checked against a fit to the options alone. {error}"
        return
    quotes, no_curve = [item.quote for item in quoted], ql.YieldTermStructureHandle()
    theirs, ours = Convexities(quotes, no_curve, Conventions()).values_bp(alone.dynamics)
    i = int(np.abs(ours - theirs).argmax())
    if abs(ours[i] - theirs[i]) > TICK_BP:
        yield (
            f"The convexity quotes disagree with the options: {quoted[i].section.name} is quoted "
            f"at {theirs[i]:.1f} bp, and the options alone give {ours[i]:.1f}. With mean reversion "
            "held, the fit bends the smile to meet both, which can move later contracts the other "
            "way. Free the mean reversion, or fit each kind alone."
        )
