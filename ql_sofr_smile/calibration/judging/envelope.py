"""How far the convexity moves under other choices that are as sound as the fit's own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.dates import today_serial
from ...core.rows import Rows
from ...core.threads import one_thread
from ...curves.sources import Curves
from ...curves.table import ConvexityRow, convexity_table
from ...errors import SofrSmileError, collected_warnings, warn
from ...instruments.contract import SofrContract, period_of
from ...model.adjustments import terms_of
from ...numerics import futures
from ...numerics.dynamics import Array, Dynamics
from ..choosing.screening import Selection
from ..fitting.fit import Fit
from ..fitting.freedom import Freedom
from ..fitting.passes import refit
from ..fitting.solver import differences, fixes_mean_reversion, penalty_slopes

CAUSES = (
    "mean_reversion",
    "cap_convention",
    "strike_range",
    "quote_kind",
    "noise",
    "extrapolation",
)

_MEAN_REVERSIONS = 0.0, 0.10  # the span of usual desk settings
_STRIKE_RANGES = 0.6, 1.6  # times the fit's own: 150 and 400 bp by default
# Past the last knot t₀, rate moves are scaled by k = exp(±_DRIFT √ln(t / t₀)). It was chosen so
# that real markets, cut short by some years, hold their full fits.
_DRIFT = 0.22
_LEAST_NOISE_BP = 0.5  # a tick
_QUOTES_PER_UNKNOWN = 3  # as on a cap surface, whose strikes are far enough apart to be independent


@dataclass(frozen=True)
class RangeRow(ConvexityRow):
    """A contract's lowest and highest convexity over the alternatives, in bp.

    Each cause's field is the size of the largest move that it gives, or 0 if it does not apply.
    """

    low_bp: float
    high_bp: float
    main_cause: str
    mean_reversion_bp: float
    cap_convention_bp: float
    strike_range_bp: float
    quote_kind_bp: float
    noise_bp: float
    extrapolation_bp: float


def envelope(fit: Fit, rate: float) -> Rows[RangeRow]:
    """The range of each contract that was listed on the fit's date."""
    with fit.as_of.activated(), one_thread():
        table, strip = convexity_table(fit.unknowns.model(fit.x), rate=rate), _Strip(rate)
        base = strip.convexities_bp(fit.dynamics)
        moves = {cause: [np.zeros(len(table))] for cause in CAUSES}
        for cause, other in _other_fits(fit):
            moves[cause].append(strip.convexities_bp(other.dynamics) - base)
        deviation = _deviation(fit, strip)
    noise, size = 2 * deviation, np.maximum(np.abs(base), 1e-12)
    moves["noise"] += [size * np.expm1(-noise / size), noise]  # in logs downwards, to stay above 0
    last_knot = min(knots.times[-1] for knots in fit.unknowns.knots.values())
    drift = _DRIFT * np.sqrt(np.log(np.maximum(strip.middles / last_knot, 1)))
    moves["extrapolation"] += [base * np.expm1(2 * sign * drift) for sign in (-1, 1)]  # as k²
    every = np.concatenate(list(moves.values()))
    largest = np.array([np.abs(found).max(0) for found in moves.values()])
    return Rows(
        RangeRow(
            **vars(row),
            low_bp=row.convexity_bp + float(every[:, i].min()),
            high_bp=row.convexity_bp + float(every[:, i].max()),
            main_cause=CAUSES[largest[:, i].argmax()],
            **dict(zip((f"{cause}_bp" for cause in CAUSES), largest[:, i].tolist(), strict=True)),
        )
        for i, row in enumerate(table)
    )


def _other_fits(fit: Fit) -> Iterator[tuple[str, Fit]]:
    """Each alternative's fit, with its cause."""
    curves = Curves(fit.frozen_curve)
    for cause, what, selection, freedom in _alternatives(fit):
        try:
            with collected_warnings():  # they would read as the main fit's
                other = refit(fit, selection, freedom, curves)
        except SofrSmileError as error:
            warn(f"The range leaves out the fit with {what}. {error}")
        else:
            yield cause, other


def _alternatives(fit: Fit) -> Iterator[tuple[str, str, Selection, Freedom]]:
    """Each other way to set the fit up: its cause, its name in messages, its quotes and freedom."""
    selection, freedom = fit.selection, fit.unknowns.asked
    for alpha in () if fixes_mean_reversion(fit) else _MEAN_REVERSIONS:
        held = freedom._replace(held={**freedom.held, "mean_reversion": alpha}, by_piece=False)
        yield "mean_reversion", f"mean reversion {alpha:g}", selection, held

    kinds, terms = list(dict.fromkeys(item.basket for item in selection.chosen)), selection.terms
    if any(kind.kind in ("cap", "caplet") for kind in kinds):
        other = replace(terms, variance_time="end" if terms.variance_time == "decay" else "decay")
        yield "cap_convention", "the other variance time", replace(selection, terms=other), freedom
    if any(kind.kind == "cap" for kind in kinds):
        other = replace(terms, first_caplet=not terms.first_caplet)
        empty = [
            (i.quote, why)
            for i in selection.readings
            if (why := i.basket.objection(i.quote, other))
        ]
        changed = replace(selection.without(empty), terms=other)
        yield "cap_convention", "the other rule for the first caplet", changed, freedom

    for share in _STRIKE_RANGES:
        limits = selection.limits._replace(strike_range=share * selection.limits.strike_range)
        what = f"strikes within {1e4 * limits.strike_range:g} bp"
        yield "strike_range", what, replace(selection, limits=limits), freedom

    for kind in kinds if len(kinds) > 1 else ():
        alone = selection.without(
            (q, "") for q in selection.quotes if type(q) is not kind.quote_type
        )
        yield "quote_kind", f"the {kind.kind}s alone", alone, freedom._replace(by_piece=False)

    # A steep smile on a short option into a long swap can be met only by a strong γ years later.
    swaptions = [item for item in selection.chosen if item.basket.kind == "swaption"]
    short = [(i.quote, "") for i in swaptions if i.reach.volatility < today_serial() + 350]
    if 0 < len(short) < len(swaptions):
        yield (
            "quote_kind",
            "no swaptions that expire within a year",
            selection.without(short),
            freedom,
        )


def _deviation(fit: Fit, strip: "_Strip") -> Array:
    """Each convexity's standard deviation, for independent errors the size of the fit's own."""
    slopes = np.vstack([fit.slopes, penalty_slopes(fit.unknowns, fit.noise)])
    gradients = differences(lambda x: strip.convexities_bp(fit.unknowns.dynamics(x)), fit.x)
    # Errors at close strikes are alike, so a dense chain counts for fewer quotes than it has.
    crowding = max(len(fit.slopes) / (_QUOTES_PER_UNKNOWN * max(len(fit.x), 1)), 1)
    size = max(fit.standard_error, _LEAST_NOISE_BP) * crowding**0.5
    return size * np.linalg.norm(gradients @ np.linalg.pinv(slopes), axis=-1)


class _Strip:
    """The listed contracts' convexities at one rate, for one model or many, with no guard."""

    def __init__(self, rate: float) -> None:
        periods = [period_of(contract) for contract in SofrContract.listed()]
        t1, t2, self._payoffs = terms_of(periods, today_serial())
        self._times, self.middles = (t1, t2), (t1 + t2) / 2
        self._rate, self._accruals = rate, np.array([period.accrual for period in periods])

    def convexities_bp(self, dynamics: Dynamics) -> Array:
        numbers = futures.numbers(dynamics, *self._times, self._payoffs)
        compounded = (self._rate + 1 / self._accruals) * -np.expm1(-numbers)
        averaged = self._payoffs == futures.Payoff.AVERAGED
        return 1e4 * np.where(averaged, numbers / self._accruals, compounded)
