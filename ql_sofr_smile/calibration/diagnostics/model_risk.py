"""Model-risk add-ons: what the quotes cannot show, and how far it could move the convexity.

A range that varied only what a fit contains would be narrowest for the poorest input.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import settings
from ...numerics.dynamics import Array
from ...replication.sabr import Sabr
from ...replication.shapes import ProxySmile
from ..quotes.convexity_helpers import ContractBook, quoted_bp
from ..routes.proxy_smile import proxy_smile_of
from ..routes.route import Fit
from ..solver.variances import sigma_for


def model_risk_add_ons(fit: Fit, strip: ContractBook, base: Array) -> Iterator[tuple[str, Array]]:
    """Each add-on's cause, and the convexities with that add-on."""
    level, assumed = fit.sources.level, fit.route.assumed_share(fit)
    lacks_swaptions = bool({"caps", "options"}.intersection(level)) and "swaptions" not in level
    if not (lacks_swaptions or assumed):
        return
    smile, unquoted = _own_smile(fit), _unquoted(fit, base)
    weaker = -settings.UNSURE_SHARE * _smile_effect(smile, strip.t2)
    if lacks_swaptions:  # swaptions are cheaper than caps, both in level and in their wings
        down, up = settings.SWAPTION_BASIS
        for log in (np.minimum(down + weaker - _already_off(fit, strip, base), -up), up):
            yield "swaption_basis", base * np.exp(unquoted * log)
    if assumed:
        strong = ProxySmile(*map(np.array, settings.STRONG_SMILE))
        stronger = _smile_effect(strong, strip.t2) * (settings.UNSURE_SHARE if smile else 1)
        for log in (weaker, stronger):
            yield "assumed_smile", base * np.exp(assumed * unquoted * log)


def _already_off(fit: Fit, strip: ContractBook, base: Array) -> Array | float:
    """The logarithm of the factor by which a raised mean reversion has lowered each convexity.

    That rise was chosen to close the gap to swaptions, so the range must not count the gap again.
    """
    if not (rise := fit.rise_in_reversion):
        return 0.0
    own = fit.dynamics
    ends = np.append(own.breaks, own.breaks[-1] + 1)
    alpha = own.alpha - rise * (own.alpha == own.alpha[-1])
    sigma = sigma_for(own.variance(ends), (own.breaks, alpha), ends)
    without_rise = strip.convexities_bp(replace(own, alpha=alpha, sigma=sigma))
    return np.log(base / np.maximum(without_rise, base))


def _unquoted(fit: Fit, base: Array) -> Array:
    """The share of each convexity that lies outside those that are quoted: 1 if none is."""
    quoted = [quoted_bp(item) for item in fit.route.helpers if not item.is_option] or [0.0]
    return np.minimum(np.abs(1 - np.clip(base, min(quoted), max(quoted)) / base), 1)


def _own_smile(fit: Fit) -> ProxySmile | None:
    proxy = fit.route.cube.proxy if fit.route.cube else None
    return proxy or (proxy_smile_of(fit.dynamics) if fit.sources.smile else None)


def _smile_effect(smile: ProxySmile | None, times: Array) -> Array:
    """The logarithm of the factor by which it raises the variance of the rate at each time."""
    if smile is None:
        return np.zeros_like(times)
    return np.log([Sabr(1.0, 1.0, *smile.at(t)).variance(np.zeros(1)) for t in times.tolist()])
