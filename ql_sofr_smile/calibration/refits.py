"""Fitting the same quotes again with a change, from where the first fit ended."""

from dataclasses import replace
from typing import NamedTuple

from ..errors import warn
from ..model.model import SmileHullWhite
from ..numerics.dynamics import Array
from .setup import Setup


class Evidence(NamedTuple):
    """What a finished fit keeps, as plain data. The last two are serial numbers."""

    setup: Setup
    frozen: Setup  # the same, on a curve that cannot have moved since
    x: Array
    slopes: Array
    noise: float  # what the smoothing was scaled by
    standard_error: float
    level_until: int
    smile_until: int


def bumped(evidence: Evidence, bump: float) -> SmileHullWhite:
    """The model with every quoted normal volatility moved by `bump`."""
    setup = evidence.setup
    with setup.as_of.activated():
        problem = setup.problem_on(setup.curves())
        problem = replace(problem, terms=replace(setup.terms, bump=bump))
        solution = problem.settle(evidence.x, noise=evidence.noise)
    if not solution.converged:
        warn(f"The refit to volatilities moved by {1e4 * bump:+g} bp did not converge.")
    return solution.model
