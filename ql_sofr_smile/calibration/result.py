"""What a calibration returns."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import QuantLib as ql

from ..core.dates import today
from ..core.rows import LeftOut, Rows
from ..instruments.contract import ContractLike, SofrContract, period_of
from ..model.model import SmileHullWhite, parameters_of
from ..model.parameters import current_values
from ..numerics.dynamics import Array
from .basket import Terms
from .screening import sections, strikes, strikes_needed
from .solver import Problem, Solution, unexplained

# In bp of volatility, and of price for quotes that are fitted in price.
_POOR_RMS = {"normal volatility": 3.0, "price": 1.0}
_OUTLIER_FLOOR = {"normal volatility": 5.0, "price": 2.0}
_OUTLIER_MULTIPLE = 4.0
_SLACK_DAYS = 14  # a quarterly option expires five days before its future's period starts


@dataclass(frozen=True)
class QuoteFit:
    """One quote against the model. Volatilities are normal; errors are model less market.

    `strike` is a rate, `moneyness_bp` its distance above the forward, and prices are in points.
    """

    kind: str
    quote: str
    section: str
    strike: float
    moneyness_bp: float
    market_vol_bp: float | None
    model_vol_bp: float | None
    error_bp: float | None
    market_price: float | None
    model_price: float | None
    price_error_bp: float | None
    weight: float


@dataclass(frozen=True)
class KindFit:
    """The errors of one kind of quote, in the unit in which it is fitted."""

    kind: str
    quotes: int
    unit: str
    rms_bp: float
    worst_bp: float
    worst_quote: str


@dataclass(frozen=True)
class Piece:
    """The parameters that hold up to a quoted date, and ε = γ² Σrr on it."""

    until: ql.Date
    years: float
    mean_reversion: float
    volatility: float
    smile: float
    skew: float
    epsilon: float


@dataclass(frozen=True)
class Calibration:
    """A fitted model and the evidence on it.

    Attributes
    ----------
    model
        Linked to the curve on which it was fitted.
    quotes, kinds, pieces, left_out
        Tables of each quote's fit, each kind's errors, the parameters and ε by tenor, and the
        quotes not used; each has `to_frame()`.
    rms_bp, worst_bp
        Over all quotes, in normal volatility.
    price_rms_bp
        Over listed options, in price; None without them.
    fitted
        The names of the parameters that were fitted. The rest were held.
    converged
        Whether the optimiser finished and the curve and the model settled together.
    notes
        The assumptions and conventions, as sentences.
    warnings
        What is wrong with the fit, if anything: unconverged, poor, or with an outlying quote.
    """

    date: ql.Date
    model: SmileHullWhite = field(repr=False)
    quotes: Rows[QuoteFit] = field(repr=False)
    kinds: Rows[KindFit] = field(repr=False)
    pieces: Rows[Piece] = field(repr=False)
    left_out: Rows[LeftOut] = field(repr=False)
    rms_bp: float
    worst_bp: float
    price_rms_bp: float | None
    fitted: tuple[str, ...]
    converged: bool
    rounds: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _seen_until: tuple[int, int] = field(repr=False)
    _refit: Callable[[float], SmileHullWhite] = field(repr=False)

    def is_extrapolated(self, symbol: ContractLike) -> bool:
        """Whether the contract's convexity rests on parameters past the last quote."""
        _, start, end, _ = period_of(SofrContract.parse(symbol, self.date))
        volatility, smile = self._seen_until
        return start > volatility + _SLACK_DAYS or end > smile + _SLACK_DAYS


def summarise(
    problem: Problem,
    solution: Solution,
    terms: Terms,
    left_out: Sequence[LeftOut],
    notes: Sequence[str],
    refit: Callable[[float], SmileHullWhite],
) -> Calibration:
    """Measure a solution against its quotes."""
    unknowns, model = problem.unknowns, solution.model
    quotes = Rows(_quote_fits(problem, solution))
    kinds, warnings = [], []
    for kind, group in groupby(quotes, lambda row: row.kind):
        summary, doubts = _judge(kind, list(group))
        kinds.append(summary)
        warnings += doubts
    if not solution.converged:
        warnings.insert(0, "The fit did not converge. Check the quotes, or hold a parameter fixed.")
    if limits := unknowns.at_limits(solution.x):
        warnings.append(
            f"The fit ended at the limit of its search for {' and '.join(limits)}. Check the "
            "quotes for a jump between tenors that no model can follow."
        )
    if "mean_reversion" in unknowns.free and not _fixes_mean_reversion(solution):
        warnings.append(
            "These quotes hardly fix mean reversion: other values fit them as well. Hold it at "
            "your own value, or add caps or a second underlying at one expiry."
        )
    errors = [row.error_bp for row in quotes if row.error_bp is not None] or [0.0]
    ends = np.union1d(unknowns.ends["volatility"], unknowns.ends["smile"])
    return Calibration(
        today(),
        model,
        quotes,
        Rows(kinds),
        Rows(pieces_at(model, ends)),
        Rows(left_out),
        rms_bp=_rms(errors),
        worst_bp=max(errors, key=abs),
        price_rms_bp=next((kind.rms_bp for kind in kinds if kind.unit == "price"), None),
        fitted=tuple(unknowns.free),
        converged=solution.converged,
        rounds=solution.rounds,
        notes=(*notes, *_assumptions(problem, model, terms, left_out)),
        warnings=tuple(warnings),
        _seen_until=_seen_until(problem),
        _refit=refit,
    )


def _fixes_mean_reversion(solution: Solution) -> bool:
    """Whether moving it by 0.05, and refitting all else, costs more than one typical error."""
    left = unexplained(solution.slopes[:, 0], solution.slopes[:, 1:])
    return bool(0.05 * np.linalg.norm(left) > solution.penalties.noise)


def _seen_until(problem: Problem) -> tuple[int, int]:
    """The last dates up to which quotes fix the volatility, and the smile with its skew."""
    needed = strikes_needed(problem.unknowns.free)
    shaped = [items[0] for items in sections(problem.chosen) if strikes(items) >= needed]
    return max(c.reach.volatility for c in problem.chosen), max(c.reach.smile for c in shaped)


def _quote_fits(problem: Problem, solution: Solution) -> Iterable[QuoteFit]:
    dynamics, chosen = problem.unknowns.dynamics(solution.x), iter(problem.chosen)
    for basket in solution.baskets:
        columns = basket.market_vols, basket.model_vols(dynamics), basket.prices(dynamics)
        for strip, market, model, prices in zip(basket.book.strips, *columns, strict=True):
            item = next(chosen)
            yield QuoteFit(
                basket.kind,
                str(item.quote),
                item.reach.section,
                strip.strike,
                moneyness_bp=1e4 * (strip.strike - strip.at_the_money),
                market_vol_bp=market and 1e4 * market,
                model_vol_bp=model and 1e4 * model,
                error_bp=None if market is None or model is None else 1e4 * (model - market),
                market_price=prices[0] if prices else None,
                model_price=prices[1] if prices else None,
                price_error_bp=100 * (prices[1] - prices[0]) if prices else None,
                weight=item.weight,
            )


def pieces_at(model: SmileHullWhite, times: Array) -> Iterable[Piece]:
    """The parameters that hold up to each time, and ε there."""
    dynamics = parameters_of(model).dynamics()
    i = dynamics.piece(times)
    columns = [
        values[i] for values in (dynamics.alpha, dynamics.sigma, dynamics.gamma, dynamics.y_star)
    ]
    columns.append(model.kernel.epsilon(times))
    for t, *values in np.transpose([times, *columns]).tolist():
        yield Piece(today() + round(365 * t), t, *values)


def _judge(kind: str, rows: list[QuoteFit]) -> tuple[KindFit, list[str]]:
    unit = "normal volatility" if rows[0].price_error_bp is None else "price"
    errors = [(row.price_error_bp if unit == "price" else row.error_bp) or 0.0 for row in rows]
    ranked = sorted(zip(errors, rows, strict=True), key=lambda pair: -abs(pair[0]))
    summary = KindFit(kind, len(rows), unit, _rms(errors), ranked[0][0], ranked[0][1].quote)
    doubts = []
    if summary.rms_bp > _POOR_RMS[unit]:
        doubts.append(
            f"The fit to the {kind}s is poor: {summary.rms_bp:.1f} bp rms in {unit}, worst "
            f"{summary.worst_quote} ({summary.worst_bp:+.1f} bp). Check the quotes and their "
            "conventions, or fit fewer kinds, tenors or strikes."
        )
    # Each error is set against the smaller ones, so that a bad quote cannot hide in its own rms.
    outliers = [
        f"{row.quote} ({error:+.1f} bp)"
        for i, (error, row) in enumerate(ranked[: min(5, len(ranked) // 4)])
        if abs(error)
        > max(_OUTLIER_MULTIPLE * _rms([e for e, _ in ranked[i + 1 :]]), _OUTLIER_FLOOR[unit])
    ]
    if outliers:
        doubts.append(
            f"Outlying in {unit}, model less market: {', '.join(outliers)}. "
            "Check the quote, or give it no weight."
        )
    return summary, doubts


def _assumptions(
    problem: Problem, model: SmileHullWhite, terms: Terms, left_out: Sequence[LeftOut]
) -> Iterable[str]:
    alpha = ", ".join(f"{a:.4g}" for a in current_values("mean_reversion", model.mean_reversion))
    if "mean_reversion" in problem.unknowns.free:
        yield f"Mean reversion {alpha} is fitted."
    else:
        yield f"Mean reversion {alpha} is an assumption, not fitted."
    kinds = {item.basket.kind for item in problem.chosen}
    time = "T2" if terms.variance_time == "end" else "T1 + (T2 - T1)/3"
    if "cap" in kinds:
        first = "every caplet included" if terms.first_caplet else "first caplet left out"
        yield f"Cap conventions: spot start, quarterly, Act/360, {first}, variance to {time}."
    elif "caplet" in kinds:
        yield f"Caplet conventions: Act/360, variance to {time}."
    _, smile = _seen_until(problem)
    if any(item.reach.smile > smile + _SLACK_DAYS for item in problem.chosen):
        yield f"The smile is extrapolated after {ql.Date(smile).ISO()}: later tenors lack strikes."
    if left_out:
        counts = Counter(row.reason for row in left_out)
        reasons = "; ".join(f"{count} {reason}" for reason, count in counts.items())
        yield (
            f"{len(left_out)} of {len(left_out) + len(problem.chosen)} quotes left out: {reasons}."
        )


def _rms(errors: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def refitted(fit: Calibration, bump: float) -> SmileHullWhite:
    """The model with every quoted normal volatility moved by `bump`."""
    return fit._refit(bump)
