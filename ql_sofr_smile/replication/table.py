"""The listed strip, from the covariances of the Gaussian model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import QuantLib as ql

from .. import settings
from ..core.dates import today_serial
from ..core.period import Period
from ..core.rows import LeftOut, Rows
from ..curves.table import DEFAULT_RATE, ConvexityRow, a_quarter_nearer
from ..errors import SofrSmileError, finite
from ..instruments.contract import listed_periods
from ..numerics.dynamics import Array
from ..numerics.futures import Payoff
from .cube import Cube
from .gaussian import GaussianModel


@dataclass(frozen=True)
class ReplicatedRow(ConvexityRow):
    """A listed contract's convexity from the cube alone.

    `smile_bp` is that less the value from at-the-money volatilities. `correlation_bp` is that less
    the value with rates that are perfectly correlated. `noise_bp` is two standard deviations of
    what the swaptions leave open, and grows where they are few or uneven. A contract that starts
    after the cube's last expiry is `extrapolated`.
    """

    smile_bp: float
    correlation_bp: float
    noise_bp: float
    extrapolated: bool


class Replication(Rows[ReplicatedRow]):
    """The rows, and in `left_out` each swaption that they do not rest on, with the reason."""

    left_out: Rows[LeftOut]


def check_decorrelation(decorrelation: float) -> None:
    """Refuse a β that is negative, or so large that it was meant as something else."""
    if not 0 <= finite(decorrelation, "decorrelation") <= 1:
        raise SofrSmileError(
            f"decorrelation is {decorrelation:g}. Give 0 to 1: rates move as one at 0, and about "
            f"as they do in the market at {settings.DEFAULT_DECORRELATION}."
        )


def replicated_rows(cube: Cube) -> Replication:
    """The table for a cube that has been read and trimmed."""
    periods = listed_periods()
    full, at_the_money, one_factor = (
        convexities_bp(model, periods).tolist()
        for model in (cube.model, cube.atm_model, cube.other_model(decorrelation=0.0))
    )
    noises = noises_bp(cube.model, periods).tolist()
    nearer = a_quarter_nearer(periods)
    rolled = dict(
        zip((p.name for p in nearer), convexities_bp(cube.model, nearer).tolist(), strict=True)
    )
    rows = Replication(
        ReplicatedRow(
            period.name,
            ql.Date(period.start),
            ql.Date(period.end),
            bp,
            DEFAULT_RATE,
            roll_bp=bp - rolled.get(period.name, 0.0),
            smile_bp=bp - without_smile,
            correlation_bp=bp - correlated,
            noise_bp=noise,
            extrapolated=not cube.reaches(period),
        )
        for period, bp, without_smile, correlated, noise in zip(
            periods, full, at_the_money, one_factor, noises, strict=True
        )
    )
    rows.left_out = Rows(LeftOut(str(cube.quotes[i]), str(why)) for i, why in cube.unused.items())
    return rows


def replication_warnings(cube: Cube) -> list[str]:
    """The warnings about its quotes, and one if they hardly fix a contract that they reach."""
    periods = [period for period in listed_periods(quarterly=True) if cube.reaches(period)]
    values, noises = convexities_bp(cube.model, periods), noises_bp(cube.model, periods)
    excess = noises - np.maximum(settings.LOOSE_SHARE * values, settings.LOOSE_BP)
    if excess[i := excess.argmax()] < 0:
        return cube.warnings()
    loose = (
        f"The swaptions are too few or too uneven to fix the convexity: {periods[i].name} has "
        f"{values[i]:.1f} bp, give or take {noises[i]:.1f}. Add expiries and tenors, above all the "
        "short ones."
    )
    return [*cube.warnings(), loose]


def convexities_bp(model: GaussianModel, periods: Sequence[Period]) -> Array:
    """Each period's convexity, if its futures rate is the one that `convexity_table` assumes.

    With X(a, b) = ∫ r dt, a period from T1 to T2 with accrual τ has exactly

        compounded    (rate + 1/τ) (1 - exp(-c)),      c = Cov(X(T1, T2), X(0, T2))
        averaged      (c - ½ Var X(T1, T2)) / τ
    """
    days = np.maximum(np.array([(p.start, p.end) for p in periods]) - today_serial(), 0)
    grid = np.union1d(days, [0])
    covariance, (first, last) = model.covariances(grid / 365), grid.searchsorted(days).T
    c = covariance[..., last, last] - covariance[..., first, last]
    variance = c - covariance[..., first, last] + covariance[..., first, first]
    tau = np.array([period.accrual for period in periods])
    averaged = [period.payoff == Payoff.AVERAGED for period in periods]
    compounded = (DEFAULT_RATE + 1 / tau) * -np.expm1(-c)
    return 1e4 * np.where(averaged, (c - variance / 2) / tau, compounded)


def noises_bp(model: GaussianModel, periods: Sequence[Period]) -> Array:
    """Two standard deviations of each convexity: large where the swaptions are few or uneven."""
    step = 1e-3
    logs = np.vstack([model.logs, model.logs + step * model.deviations])
    values = convexities_bp(model._replace(logs=logs), periods)
    return 2 * np.linalg.norm(values[1:] - values[0], axis=0) / step
