"""How a fitted model moves with the quoted volatilities."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...core.threads import one_thread
from ...curves.sources import Curves
from ...errors import warn
from ...model.model import SmileHullWhite
from ...numerics.dynamics import Array
from ..quotes.plan import Role
from ..quotes.screening import HELPER_SETS
from ..solver.least_squares import Solver
from .proxy_smile import proxy_smile_of
from .route import Fit

# The rise over which slopes are taken. A cube's replication curves so much that 1 bp on one expiry
# at a time misses a third of the front's vega, and 0.1 bp a thirtieth.
_STEP = 0.02e-4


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


def bumped_by_expiry(fit: Fit, bump: float) -> dict[tuple[str, str], SmileHullWhite]:
    """The same for each kind and expiry in turn, to first order."""
    with fit.as_of.activated(), one_thread():
        moves = _moves(fit).items()
        return {key: fit.unknowns.model(fit.x + bump / _STEP * move) for key, move in moves}


def _moves(fit: Fit) -> dict[tuple[str, str], Array]:
    """The change in x when the quotes of each kind and expiry rise by `_STEP`."""
    route, quotes, others = fit.route, fit.route.request.quotes, {}
    if source := fit.proxy_fit:
        for key, move in _moves(source).items():
            proxy = proxy_smile_of(source.unknowns.dynamics(source.x + move))
            others[key] = route.with_proxy(proxy).targets()
    bumps: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(len(quotes)))
    used = [i for i in range(len(quotes)) if route.role(i) in (Role.FITTED, Role.VARIANCE)]
    for kind in HELPER_SETS.values():
        own = [i for i in used if type(quotes[i]) is kind.quote_type]
        for _, i in sorted((kind.section(quotes[i]).expiry, i) for i in own):
            bumps[kind.name, kind.expiry(quotes[i])][i] = _STEP
    others |= {key: route.targets(own) for key, own in bumps.items()}
    response = Solver(fit, Curves(fit.curve)).response()
    return {key: response @ (other.vols - fit.targets.vols) for key, other in others.items()}
