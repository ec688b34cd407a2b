"""How far the convexity moves under other choices that are as sound as the fit's own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.dates import today_serial
from ...core.period import Period
from ...core.rows import Rows
from ...core.threads import one_thread
from ...curves.sources import Curves
from ...curves.table import ConvexityRow, convexity_table
from ...errors import SofrSmileError, collected_warnings, warn
from ...instruments.contract import SofrContract, period_of
from ...market.limits import Limits
from ...numerics.dynamics import Array
from ...replication.cube import DEFAULT_DECORRELATION, Cube
from ...replication.table import convexities_bp, noises_bp
from ..choosing.convexity_basket import ContractBook
from ..choosing.plan import Method
from ..choosing.screening import Selection
from ..choosing.volatility_baskets import Caplets, Caps, Swaptions
from ..fitting.fit import Fit
from ..fitting.passes import refit
from ..fitting.reversion import USUAL_MEAN_REVERSIONS
from ..fitting.solver import Solver, differences, fixes_mean_reversion, penalty_slopes

CAUSES = (
    "mean_reversion",
    "cap_convention",
    "strike_range",
    "quote_kind",
    "noise",
    "extrapolation",
    "correlation",
    "wings",
    "strength_limit",
)

_MOST_STRENGTHS = 1.0, 1.6  # around the fit's own limit
_DECORRELATIONS = 0.0, 2.5  # times the fit's own: from one factor to well beyond what history shows
_WINGS = 0.5, 1.5  # times what a smile's curve adds to its variance beyond the last strikes
_STRIKE_RANGES = 0.6, 1.6  # times the fit's own: 150 and 400 bp by default
# Past the last knot t₀, rate moves are scaled by k = exp(±_DRIFT √ln(t / t₀)). It was chosen so
# that real markets, cut short by some years, hold their full fits.
_DRIFT = 0.22
_REPLICATION_ERROR = 0.04, 0.03  # a share, plus bp: the most seen in simulated markets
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
    correlation_bp: float
    wings_bp: float
    strength_limit_bp: float
    extrapolated: bool


def envelope(fit: Fit, rate: float) -> Rows[RangeRow]:
    """The range of each contract that was listed on the fit's date."""
    with fit.as_of.activated(), one_thread():
        periods = [period_of(contract) for contract in SofrContract.listed()]
        table, strip = (
            convexity_table(fit.unknowns.model(fit.x), rate=rate),
            ContractBook(periods, rate),
        )
        base = strip.convexities_bp(fit.dynamics)
        moves = {cause: [np.zeros(len(table))] for cause in CAUSES}
        curves = Curves(fit.frozen_curve)
        for cause, other in _other_fits(fit, curves):
            moves[cause].append(strip.convexities_bp(other.dynamics) - base)
        if cube := fit.targets.cube:
            for cause, bp in _other_replications(cube, fit.plan.request.limits, periods, base):
                moves[cause].append(bp - base)
        deviation = _deviation(fit, curves, strip)
    noise, size = 2 * deviation, np.maximum(np.abs(base), 1e-12)
    moves["noise"] += [size * np.expm1(-noise / size), noise]  # in logs downwards, to stay above 0
    last_knot = min(knots.times[-1] for knots in fit.unknowns.knots.values())
    if cube:
        last_knot = cube.last_expiry + 0.25  # the end of the last contract that it reaches
    drift = _DRIFT * np.sqrt(np.log(np.maximum((strip.t1 + strip.t2) / 2 / last_knot, 1)))
    moves["extrapolation"] += [base * np.expm1(2 * sign * drift) for sign in (-1, 1)]  # as k²
    every = np.concatenate(list(moves.values()))
    largest = np.array([np.abs(found).max(0) for found in moves.values()])
    return Rows(
        RangeRow(
            **vars(row),
            low_bp=row.convexity_bp + float(every[:, i].min()),
            high_bp=row.convexity_bp + float(every[:, i].max()),
            extrapolated=fit.horizon.is_passed_by(row.start, row.end),
            main_cause=CAUSES[largest[:, i].argmax()],
            **dict(zip((f"{cause}_bp" for cause in CAUSES), largest[:, i].tolist(), strict=True)),
        )
        for i, row in enumerate(table)
    )


def _other_fits(fit: Fit, curves: Curves) -> Iterator[tuple[str, Fit]]:
    """Each alternative's fit, with its cause."""
    for cause, what, selection in _alternatives(fit):
        try:
            with collected_warnings():  # they would read as the main fit's
                other = refit(fit, selection, curves)
        except SofrSmileError as error:
            warn(f"The range leaves out the fit with {what}. {error}")
        else:
            yield cause, other


def _alternatives(fit: Fit) -> Iterator[tuple[str, str, Selection]]:
    """Each other way to set the fit up: its cause, its name in messages, and its quotes."""
    plan, selection = fit.plan, fit.plan.selection
    freedom, limits, conventions = (
        plan.request.freedom,
        plan.request.limits,
        plan.request.conventions,
    )
    for strength in _MOST_STRENGTHS if "smile" in fit.unknowns.at_limits(fit.x) else ():
        what = f"a limit of {strength:g} on the smile's strength"
        yield (
            "strength_limit",
            what,
            selection.asking(freedom=freedom._replace(most_strength=strength)),
        )

    sources = list(dict.fromkeys(item.basket.source for item in selection.sound))
    for source in sources if len(sources) > 1 else ():
        alone = selection.only(source).asking(freedom=freedom._replace(by_piece=False))
        yield "quote_kind", f"the {source} alone", alone
    if plan.method is Method.REPLICATION:
        return  # what follows would leave its convexity as it is

    is_fixed = fixes_mean_reversion(fit)
    for alpha in USUAL_MEAN_REVERSIONS:
        if not is_fixed:
            held = freedom._replace(held={**freedom.held, "mean_reversion": alpha}, by_piece=False)
            yield "mean_reversion", f"mean reversion {alpha:g}", selection.asking(freedom=held)
        elif not plan.sees_mean_reversion:
            what = f"mean reversion {alpha:g} after the last convexity quote"
            yield "mean_reversion", what, selection.asking(freedom=freedom._replace(assumed=alpha))

    kinds = {item.basket for item in plan.used}
    if kinds & {Caps, Caplets}:
        other = conventions._replace(
            variance_time="end" if conventions.variance_time == "decay" else "decay"
        )
        yield "cap_convention", "the other variance time", selection.asking(conventions=other)
    if Caps in kinds:
        other = conventions._replace(first_caplet=not conventions.first_caplet)
        empty = [i.position for i in selection.readings if i.basket.objection(i.quote, other)]
        changed = selection.setting_aside(empty).asking(conventions=other)
        yield "cap_convention", "the other rule for the first caplet", changed

    for share in _STRIKE_RANGES:
        moved = limits._replace(strike_range=share * limits.strike_range)
        what = f"strikes within {1e4 * moved.strike_range:g} bp"
        yield "strike_range", what, selection.asking(limits=moved)

    swaptions = [item for item in plan.fitted if item.basket is Swaptions]
    short = [i.position for i in swaptions if i.reach.volatility < today_serial() + 350]
    if 0 < len(short) < len(swaptions):
        what = "no swaptions that expire within a year"
        yield "quote_kind", what, selection.setting_aside(short)


def _other_replications(
    cube: Cube, limits: Limits, periods: list[Period], base: Array
) -> Iterator[tuple[str, Array]]:
    """The convexities under each other way to replicate them, with its cause.

    The model follows the replication, so it moves in proportion and needs no refit.
    """
    own, beta = convexities_bp(cube.model, periods), max(cube.decorrelation, DEFAULT_DECORRELATION)
    others = [("correlation", cube.other_model(decorrelation=k * beta)) for k in _DECORRELATIONS]
    others += [("wings", cube.other_model(wings)) for wings in _WINGS]
    narrow = cube.within(limits._replace(strike_range=_STRIKE_RANGES[0] * limits.strike_range))
    others += [("strike_range", narrow.model)] if narrow.is_enough and narrow.has_smiles else []
    for cause, gaussian in others:
        yield cause, base * convexities_bp(gaussian, periods) / own
    error = np.maximum(np.polyval(_REPLICATION_ERROR, own), noises_bp(cube.model, periods))
    yield "noise", np.maximum(own - error, 0)
    yield "noise", own + error


def _deviation(fit: Fit, curves: Curves, strip: ContractBook) -> Array:
    """Each convexity's standard deviation, for independent errors the size of the fit's own."""
    slopes = np.vstack([Solver(fit, curves).slopes(), penalty_slopes(fit.unknowns, fit.noise)])
    gradients = differences(lambda x: strip.convexities_bp(fit.unknowns.dynamics(x)), fit.x)
    # Errors at close strikes are alike, so a dense chain counts for fewer quotes than it has.
    crowding = max(len(fit.slopes) / (_QUOTES_PER_UNKNOWN * max(len(fit.x), 1)), 1)
    size = max(fit.standard_error, _LEAST_NOISE_BP) * crowding**0.5
    return size * np.linalg.norm(gradients @ np.linalg.pinv(slopes), axis=-1)
