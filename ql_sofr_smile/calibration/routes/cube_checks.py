"""A fit against its cube: the level that it gives up, and the convexity that it reaches."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import fmean

import numpy as np

from ... import settings
from ...core.dates import today_serial
from ...instruments.contract import listed_periods
from ...market.limits import SLACK_DAYS
from ...replication.cube import Cube
from ...replication.table import convexities_bp, noises_bp
from ..quotes import atm
from ..quotes.convexity_helpers import TICK_BP, ContractBook, periods_in
from ..quotes.errors import QuoteFit, rms
from ..quotes.helpers import CalibrationHelper
from ..quotes.volatility_helpers import Swaptions
from .route import Fit

GIVES_UP_LEVEL = (
    "That is not a poor fit: with one factor, the model must give up the swaptions' level to meet "
    "the convexity of rates that do not move as one."
)


def on_the_two_steps(fit: Fit, fitted: Sequence[QuoteFit]) -> str:
    """The note on what the model is fitted to, and how far that leaves it from the quotes."""
    errors: dict[str, float] = {}  # on each smile, that of the quote nearest the money
    swaptions = [row for row in fitted if row.kind == Swaptions.name]
    for row in sorted(swaptions, key=lambda row: (row.expiry, abs(row.moneyness_bp or 0))):
        errors.setdefault(row.section, row.error_bp or 0.0)
    target = (
        "the convexity that the swaption cube implies "
        f"(decorrelation {fit.route.request.decorrelation:g})"
    )
    if not (errors and fit.route.gives_up_level):
        return f"The model is fitted to {target}."
    names, gaps = list(errors), list(errors.values())
    smiles = f"the smiles from {names[0]} to {names[-1]}" if names[1:] else f"the {names[0]} smile"
    spread = f" ({round(min(gaps)):+} to {round(max(gaps)):+})" * (len(gaps) > 1)
    steps = f"The model is fitted to {target}. On {smiles},"
    if {"smile", "skew"}.intersection(fit.fitted):
        steps = f"The model is fitted to the shape of {smiles}, and then to {target}. There,"
    return (
        f"{steps} its at-the-money volatilities are on average {abs(fmean(gaps)):.1f} bp "
        f"{'below' if fmean(gaps) < 0 else 'above'} the quotes{spread}. {GIVES_UP_LEVEL}"
    )


def on_other_options(cube: Cube, options: Sequence[CalibrationHelper]) -> Iterator[str]:
    """Caps and listed options at the money, against the volatilities that the swaptions imply.

    The model's own errors on them say nothing, since it gives up the swaptions' level. Within a
    year, and past its last expiry, a cube says too little.
    """
    days = range(today_serial() + 365 - SLACK_DAYS, today_serial() + round(365 * cube.last_expiry))
    compared = [i for i in options if i.section.expiry in days]
    far = atm.out_of_reach(compared)
    if not (compared := [item for item in compared if item.position not in far]):
        return
    for kind, levels in groupby(atm.levels(compared), lambda item: item.kind):
        gaps = []
        for item in levels:
            times, later = item.strip.times, (item.section.end - item.section.expiry) / 365
            vols = cube.atm_model.volatilities(times, times + later)
            implied = np.average(vols, weights=item.strip.annuities * np.sqrt(times))
            gaps.append(1e4 * (item.market_vol - implied))
        if rms(gaps) > 2 * settings.POOR_RMS_BP[Swaptions.unit]:
            yield (
                f"The {kind.name}s disagree with the swaptions: at the money, they are "
                f"{rms(gaps):.1f} bp rms from the normal volatilities that the swaptions imply. "
                "They are not fitted, since the cube sets the convexity; the range includes what "
                "they give alone."
            )


def on_the_gap_to(cube: Cube, fit: Fit, share: float, remedy: str) -> Iterator[str]:
    """A convexity that is further from the replicated one than a tick, and than this share."""
    plan = fit.route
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
    if gaps[i := gaps.argmax()] > share:
        yield (
            f"The convexity is far from the one replicated from the swaptions: {periods[i].name} "
            f"has {ours[i]:.1f} bp, against {theirs[i]:.1f}. {remedy}"
        )
