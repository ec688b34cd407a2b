"""How far the convexity moves under other choices that are as sound as the fit's own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.dates import today_serial
from ...core.rows import Rows
from ...core.threads import one_thread
from ...curves.table import ConvexityRow, convexity_table
from ...errors import SofrSmileError, collected_warnings, warn
from ...instruments.contract import SofrContract, period_of
from ...model.adjustments import terms_of
from ...model.model import SmileHullWhite, parameters_of
from ...numerics import futures
from ...numerics.dynamics import Array, Dynamics
from ..fitting.solver import Problem, differences, fixes_mean_reversion
from ..fitting.unknowns import Profile
from ..refits import Evidence
from ..setup import Curves, Setup

CAUSES = (
    "mean_reversion",
    "cap_convention",
    "strike_range",
    "quote_kind",
    "noise",
    "extrapolation",
)

_MEAN_REVERSIONS = 0.0, 0.10
_STRIKE_RANGES = 0.6, 1.6  # times the fit's own: 150 and 400 bp by default
_DRIFT = 0.22  # past the last knot t₀, rate moves are scaled by k = exp(±_DRIFT √ln(t / t₀))
_LEAST_NOISE_BP = 0.5
_QUOTES_PER_UNKNOWN = 3
_DEVIATIONS = 2.0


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


def envelope(evidence: Evidence, rate: float) -> Rows[RangeRow]:
    """The range of each contract that was listed on the fit's date."""
    setup = evidence.frozen
    with setup.as_of.activated(), one_thread():
        curves = setup.curves()
        problem = setup.problem_on(curves)
        model = SmileHullWhite(**problem.unknowns.parameters(evidence.x))
        table, strip = convexity_table(model, rate=rate), _Strip(rate)
        base = strip.convexities_bp(problem.unknowns.dynamics(evidence.x))
        moves = {cause: [np.zeros(len(table))] for cause in CAUSES}
        for cause, dynamics in _other_models(evidence, problem, curves, model):
            moves[cause].append(strip.convexities_bp(dynamics) - base)
        deviation = _deviation(evidence, problem, strip)
    noise, size = _DEVIATIONS * deviation, np.maximum(np.abs(base), 1e-12)
    moves["noise"] += [size * np.expm1(-noise / size), noise]  # in logs downwards, to stay above 0
    last_knot = min(knots.times[-1] for knots in problem.unknowns.knots.values())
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


def _other_models(
    evidence: Evidence, problem: Problem, curves: Curves, model: SmileHullWhite
) -> Iterator[tuple[str, Dynamics]]:
    """Each alternative's model, with its cause."""
    start = Profile.of(parameters_of(model))
    for cause, what, setup in _other_setups(evidence, problem):
        try:
            with collected_warnings():  # they would read as the main fit's
                wider = setup.screen.strike_range > evidence.frozen.screen.strike_range
                dynamics = setup.refit(curves, start, new_quotes=wider)
        except SofrSmileError as error:
            warn(f"The range leaves out the fit with {what}. {error}")
        else:
            yield cause, dynamics


def _other_setups(evidence: Evidence, problem: Problem) -> Iterator[tuple[str, str, Setup]]:
    """Each other way to set the fit up: its cause, and its name for messages."""
    setup, unknowns = evidence.frozen, problem.unknowns

    def holding(alpha: float) -> Setup:
        held = {**setup.freedom.held, "mean_reversion": alpha}
        return replace(setup, freedom=setup.freedom._replace(held=held, by_piece=False))

    if "mean_reversion" not in unknowns.free or not fixes_mean_reversion(
        unknowns, evidence.slopes, evidence.noise
    ):
        for alpha in _MEAN_REVERSIONS:
            yield "mean_reversion", f"mean reversion {alpha:g}", holding(alpha)

    kinds, terms = list(dict.fromkeys(item.basket for item in problem.chosen)), setup.terms
    if any(kind.kind in ("cap", "caplet") for kind in kinds):
        other = replace(terms, variance_time="end" if terms.variance_time == "decay" else "decay")
        yield "cap_convention", "the other variance time", replace(setup, terms=other)
    if any(kind.kind == "cap" for kind in kinds):
        other = replace(terms, first_caplet=not terms.first_caplet)
        yield "cap_convention", "the other rule for the first caplet", replace(setup, terms=other)

    for share in _STRIKE_RANGES:
        screen = replace(setup.screen, strike_range=share * setup.screen.strike_range)
        what = f"strikes within {1e4 * screen.strike_range:g} bp"
        yield "strike_range", what, replace(setup, screen=screen)

    for kind in kinds if len(kinds) > 1 else ():
        alone = setup.without(q for q in setup.quotes if type(q) is not kind.quote_type)
        alone = replace(alone, freedom=alone.freedom._replace(by_piece=False))
        yield "quote_kind", f"the {kind.kind}s alone", alone

    # A steep smile on a short option into a long swap can be met only by a strong γ years later.
    swaptions = [item for item in problem.chosen if item.basket.kind == "swaption"]
    short = [item.quote for item in swaptions if item.reach.volatility < today_serial() + 350]
    if 0 < len(short) < len(swaptions):
        yield "quote_kind", "no swaptions that expire within a year", setup.without(short)


def _deviation(evidence: Evidence, problem: Problem, strip: "_Strip") -> Array:
    """Each convexity's standard deviation, for independent errors the size of the fit's own."""
    slopes = np.vstack([evidence.slopes, problem.penalty_slopes(evidence.noise)])
    gradients = differences(
        lambda x: strip.convexities_bp(problem.unknowns.dynamics(x)), evidence.x
    )
    # Errors at close strikes are alike, so a dense chain counts for fewer quotes than it has.
    crowding = max(len(evidence.slopes) / (_QUOTES_PER_UNKNOWN * max(len(evidence.x), 1)), 1)
    size = max(evidence.standard_error, _LEAST_NOISE_BP) * crowding**0.5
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
