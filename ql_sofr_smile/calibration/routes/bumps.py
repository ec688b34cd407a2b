"""How a fitted model moves with the quoted volatilities."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.threads import one_thread
from ...curves.sources import Curves
from ...errors import warn
from ...instruments.contract import listed_periods
from ...market.quotes import Quote, SwaptionQuote
from ...model.model import SmileHullWhite
from ...numerics.dynamics import Array
from ...replication.table import convexities_bp
from ..quotes.convexity_helpers import periods_in
from ..quotes.helpers import DERIVED, HelperSet
from ..quotes.plan import Role
from ..quotes.screening import HELPER_SETS
from ..quotes.volatility_helpers import Swaptions
from ..solver.least_squares import Solver
from .proxy_smile import proxy_smile_of
from .route import Fit

# The rise over which slopes are taken. A cube's replication curves so much that 1 bp on one expiry
# at a time misses a third of the front's vega, and 0.1 bp a thirtieth.
_STEP = 0.02e-4
# Singular values of the buckets' moves are dropped below this share of the largest. On a real cube,
# for seven books on six kinds of fit, that changed no bucket by over 1.3% of the largest bucket.
_LEAST_MOVE = 1e-3


class VegaBucket(NamedTuple):
    """The quotes of one kind and expiry; and for swaptions, of one tenor."""

    kind: str
    expiry: str
    tenor: str | None


def bumped(fit: Fit, bump: float) -> SmileHullWhite:
    """The model with every quoted normal volatility moved by `bump`, refitted on the same knots.

    A fit to a cube keeps the shape of its smile, on which its convexity does not depend.
    """
    with fit.as_of.activated():
        return fit.unknowns.model(_refitted(fit, bump).x)


def _refitted(fit: Fit, bump: float) -> Fit:
    route = fit.route
    if fit.proxy_fit:
        route = route.with_proxy(proxy_smile_of(_refitted(fit.proxy_fit, bump).dynamics))
    targets = route.targets(np.full(len(route.request.quotes), bump))
    moved = Solver(replace(fit, targets=targets), Curves(fit.curve)).converge(fit.noise)
    if not moved.converged:
        warn(f"The refit to volatilities moved by {1e4 * bump:+g} bp did not converge.")
    return moved


def bumped_by_bucket(fit: Fit, bump: float) -> tuple[list[SmileHullWhite], dict[VegaBucket, Array]]:
    """The same for each bucket in turn, to first order: a few models, and the buckets' weights.

    A bucket's gain is the sum of its weights times the gains in these models. A cube has many
    buckets, but they move the fit in few independent ways, so the book is valued only for those.
    """
    with fit.as_of.activated(), one_thread():
        moves = _moves(fit)
        if not moves:
            return [], {}
        weights, sizes, ways = np.linalg.svd([*moves.values()], full_matrices=False)
        count = np.count_nonzero(sizes > _LEAST_MOVE * sizes.max(initial=0))
        steps = bump / _STEP * sizes[:count, None] * ways[:count]
        models = [fit.unknowns.model(fit.x + step) for step in steps]
    return models, dict(zip(moves, weights[:, :count], strict=True))


def _moves(fit: Fit) -> dict[VegaBucket, Array]:
    """The change in x when the quotes of each bucket rise by `_STEP`."""
    rises = {}
    if source := fit.proxy_fit:
        for bucket, move in _moves(source).items():
            proxy = proxy_smile_of(source.unknowns.dynamics(source.x + move))
            rises[bucket] = fit.route.with_proxy(proxy).targets().vols - fit.targets.vols
    response = Solver(fit, Curves(fit.curve)).response()
    return {bucket: response @ rise for bucket, rise in (rises | _rises(fit)).items()}


def _rises(fit: Fit) -> dict[VegaBucket, Array]:
    """The rise in each target's volatility when the quotes of each bucket rise by `_STEP`.

    All the quotes are raised at once, and each target's rise is then shared among the buckets.
    """
    route, quotes, chosen = fit.route, fit.route.request.quotes, fit.targets.chosen
    used = [q for i, q in enumerate(quotes) if route.role(i) in (Role.FITTED, Role.VARIANCE)]
    shares: dict[VegaBucket, Array] = {}
    for kind in HELPER_SETS.values():
        own = {_bucket(kind, quote): quote for quote in used if type(quote) is kind.quote_type}
        for bucket in sorted(own, key=lambda bucket: kind.section(own[bucket])[1:]):
            shares[bucket] = np.zeros(len(chosen))
    replicated = [j for j, i in enumerate(chosen) if i.position == DERIVED and not i.is_option]
    for j, item in enumerate(chosen):
        if j not in replicated:
            shares[_bucket(item.kind, item.quote)][j] = 1
    if replicated and (cube := route.cube):
        listed = listed_periods()  # their dates set the time steps, as they do for the targets
        gains = convexities_bp(cube.bumped_models(_STEP), listed)
        gains -= convexities_bp(cube.model, listed)
        gains = gains[:, [listed.index(periods_in(chosen[j].quote)[0]) for j in replicated]]
        for smile, share in zip(cube.smiles, gains / gains.sum(0), strict=True):
            shares[_bucket(Swaptions, smile.points[0].quote)][replicated] = share
    rises = route.targets(np.full(len(quotes), _STEP)).vols - fit.targets.vols
    return {bucket: share * rises for bucket, share in shares.items()}


def _bucket(kind: HelperSet | type[HelperSet], quote: Quote) -> VegaBucket:
    tenor = quote.tenor if isinstance(quote, SwaptionQuote) else None
    return VegaBucket(kind.name, kind.expiry(quote), tenor)
