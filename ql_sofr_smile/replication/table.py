"""`replicated_convexity`: the listed strip, from the covariances of the Gaussian model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import QuantLib as ql

from ..core.dates import today_serial
from ..core.period import Period
from ..core.rows import LeftOut, Rows
from ..core.threads import one_thread
from ..curves.sources import Curves, CurveSource, curve_source, quotes_in
from ..curves.table import DEFAULT_RATE, ConvexityRow
from ..errors import SofrSmileError, explained, finite, warn
from ..instruments.contract import SofrContract, period_of
from ..market.activation import TURN
from ..market.limits import Limits
from ..market.market import Market
from ..market.quotes import Quote
from ..numerics.dynamics import Array
from ..numerics.futures import Payoff
from .cube import DEFAULT_DECORRELATION, Cube, read_cube
from .gaussian import Gaussian

# A noise over both is a warning. They were chosen so that real cubes stay under them, even when
# cut down to three expiries of the 1Y and 5Y tenors.
_LOOSE_SHARE, _LOOSE_BP = 0.3, 1.0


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


def replicated_convexity(
    market: Market | Iterable[Quote],
    curve: CurveSource | None = None,
    *,
    decorrelation: float = DEFAULT_DECORRELATION,
) -> Replication:
    """Each listed contract's convexity from a swaption cube alone, with no smile model.

    It takes a variance from each smile, and fits a correlated Gaussian model through them. It uses
    the swaptions that expire in three months or more, end within ten years, and are struck within
    250 bp of the money; there must be at least five, on three expiries and two tenors. An expiry
    and tenor with too few strikes borrows the shape of the nearest smiles. Bad quotes are named in
    a warning, and left out.

    Parameters
    ----------
    market, curve
        As in `calibrate`. Quotes other than swaptions are not used.
    decorrelation
        β: rates that are u and v years ahead have correlation exp(-β ln²((u + ¼) / (v + ¼))). With
        0 they move as one. The default gives 0.77 between nine months and four years.

    Returns
    -------
    Rows
        The rows of `convexity_table`, in bp, with the part of each that comes from the smile
        (`smile_bp`) and from decorrelation (`correlation_bp`, which is negative), how loosely the
        swaptions fix it (`noise_bp`), and whether it is `extrapolated`. The table's `left_out`
        lists the swaptions that are not used.

    Examples
    --------
    With one factor and no smile, five years give about ½ × (1%)² × 5.25², or 14 bp.

    >>> import ql_sofr_smile as qs
    >>> cube = [
    ...     qs.SwaptionQuote(expiry, tenor, offset=offset, normal_vol=0.01)
    ...     for expiry in ("1Y", "3Y", "5Y")
    ...     for tenor in ("1Y", "5Y")
    ...     for offset in (-0.01, 0, 0.01)
    ... ]
    >>> market = qs.Market("2026-03-18", ois={"10Y": 0.0}, option_quotes=cube)
    >>> rows = qs.replicated_convexity(market, decorrelation=0)
    >>> [round(row.convexity_bp) for row in rows if row.symbol == "SR3H31"]
    [14]
    """
    check_decorrelation(decorrelation)
    with market.activated() if isinstance(market, Market) else TURN, one_thread(), explained():
        quotes, plain = quotes_in(market), Curves(curve_source(market, curve)).plain
        cube = read_cube(quotes, plain, Limits(), decorrelation).within(Limits()).trimmed()
        if not cube.is_enough:
            reasons = "; ".join(sorted({reason for _, reason in cube.left_out}))
            raise SofrSmileError(
                f"There are too few swaptions to replicate the convexity: {len(cube.smiles)} pairs "
                f"of expiry and tenor can be used{f' (left out: {reasons})' * bool(reasons)}. Give "
                "at least five, on three expiries and two tenors, that end within ten years."
            )
        rows = replicated_rows(cube)
    for doubt in doubts_on(cube):
        warn(doubt)
    return rows


def check_decorrelation(decorrelation: float) -> None:
    """Refuse a β that is negative, or so large that it was meant as something else."""
    if not 0 <= finite(decorrelation, "decorrelation") <= 1:
        raise SofrSmileError(
            f"decorrelation is {decorrelation:g}. Give 0 to 1: rates move as one at 0, and about "
            f"as they do in the market at {DEFAULT_DECORRELATION}."
        )


def replicated_rows(cube: Cube) -> Replication:
    """The table for a cube that has been read and trimmed."""
    periods = [period_of(contract) for contract in SofrContract.listed()]
    full, at_the_money, one_factor = (
        convexities_bp(model, periods).tolist()
        for model in (cube.model, cube.other_model(wings=None), cube.other_model(decorrelation=0.0))
    )
    noises = noises_bp(cube.model, periods).tolist()
    rows = Replication(
        ReplicatedRow(
            period.name,
            ql.Date(period.start),
            ql.Date(period.end),
            bp,
            DEFAULT_RATE,
            smile_bp=bp - without_smile,
            correlation_bp=bp - correlated,
            noise_bp=noise,
            extrapolated=not cube.reaches(period),
        )
        for period, bp, without_smile, correlated, noise in zip(
            periods, full, at_the_money, one_factor, noises, strict=True
        )
    )
    rows.left_out = Rows(LeftOut(str(quote), reason) for quote, reason in cube.unused)
    return rows


def doubts_on(cube: Cube) -> list[str]:
    """The warnings about its quotes, and one if they hardly fix a contract that they reach."""
    periods = [period_of(contract) for contract in SofrContract.listed() if contract.is_quarterly]
    periods = [period for period in periods if cube.reaches(period)]
    values, noises = convexities_bp(cube.model, periods), noises_bp(cube.model, periods)
    excess = noises - np.maximum(_LOOSE_SHARE * values, _LOOSE_BP)
    if excess[i := excess.argmax()] < 0:
        return cube.doubts()
    loose = (
        f"The swaptions are too few or too uneven to fix the convexity: {periods[i].name} has "
        f"{values[i]:.1f} bp, give or take {noises[i]:.1f}. Add expiries and tenors, above all the "
        "short ones."
    )
    return [*cube.doubts(), loose]


def convexities_bp(model: Gaussian, periods: Sequence[Period]) -> Array:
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


def noises_bp(model: Gaussian, periods: Sequence[Period]) -> Array:
    """Two standard deviations of each convexity: large where the swaptions are few or uneven."""
    step = 1e-3
    logs = np.vstack([model.logs, model.logs + step * model.deviations])
    values = convexities_bp(model._replace(logs=logs), periods)
    return 2 * np.linalg.norm(values[1:] - values[0], axis=0) / step
