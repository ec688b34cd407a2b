"""`calibrate`: the checks at the door, and the choice of what to fit."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import QuantLib as ql

from ..core.dates import TenorLike, to_tenor, years
from ..core.discounting import CurveLike, to_handle
from ..curves.bootstrap import CurveOptions
from ..curves.build import BuiltCurve, bootstrap_for
from ..errors import SofrSmileError, finite, warn
from ..instruments.cap import check_variance_time
from ..instruments.contract import SofrContract
from ..market.market import Market
from ..market.quotes import FutureOptionQuote, Quote
from ..model import tails
from ..model.model import SmileHullWhite, parameters_of
from ..model.parameters import NAMES, Parameter, current_values
from .basket import Terms
from .listed_basket import ListedOptions
from .result import Calibration, summarise
from .screening import (
    NEAR_THE_MONEY,
    Chosen,
    Screen,
    at_the_money_quotes,
    sections,
    strikes,
    strikes_needed,
)
from .solver import Penalties, Problem
from .unknowns import DEFAULT_MEAN_REVERSION, Unknowns

CurveSource: TypeAlias = CurveLike | Callable[[SmileHullWhite], CurveLike]


def calibrate(
    market: Market | Iterable[Quote],
    curve: CurveSource | None = None,
    *,
    mean_reversion: Parameter | None = None,
    volatility: Parameter | None = None,
    smile: Parameter | None = None,
    skew: Parameter | None = None,
    start: SmileHullWhite | None = None,
    max_tenor: TenorLike = "10Y",
    strike_range_bp: float = 250.0,
    weights: Callable[[Quote], float] | None = None,
    first_caplet: bool = True,
    variance_time: str = "decay",
    at_the_money: bool = False,
) -> Calibration:
    """Fit the model to any mix of caps, caplets, listed options and swaptions.

    The fit is deterministic. It warns if it is poor or unconverged, or if a quote is outlying. The
    evaluation date and the stored fixings are left as they were.

    Parameters
    ----------
    market
        A market from `read_market`; or a list of quotes, read on the evaluation date.
    curve
        A function that builds a curve from a model, which is iterated with the fit until both
        settle; or a curve, taken as it is. By default `build_curve` on the market.
    mean_reversion, volatility, smile, skew
        A parameter that is given is held there, and the rest are fitted. Mean reversion is fitted
        only with swaptions or mid-curves, and is otherwise 0.03.
    start
        A model to start from, such as yesterday's.
    max_tenor, strike_range_bp
        Quotes that end later, or are struck further from the money, are left out and counted.
    weights
        A function of a quote. Its value multiplies the quote's own `weight`.
    first_caplet, variance_time
        The vendor's conventions for caps, as in `SofrCap`.
    at_the_money
        Fit Hull-White to each smile's at-the-money level, for comparison.
    """
    check_variance_time(variance_time)
    if finite(strike_range_bp, "strike_range_bp") < 1:
        raise SofrSmileError(f"strike_range_bp is {strike_range_bp:g}. Give bp, such as 250.")
    if not (weights is None or callable(weights)):
        raise SofrSmileError(f"weights is {weights!r}. Give a function from a quote to its weight.")
    if not isinstance(start, SmileHullWhite | None):
        raise SofrSmileError(
            f"start is {start!r}. Give a model, such as SmileHullWhite.load(path)."
        )
    given = zip(NAMES, (mean_reversion, volatility, smile, skew), strict=True)
    fixed = {name: value for name, value in given if value is not None}
    screen = Screen(to_tenor(max_tenor, "max_tenor"), strike_range_bp / 1e4, weights)
    terms = Terms(first_caplet, variance_time)
    scope = market.activated if isinstance(market, Market) else nullcontext

    with scope():
        quotes, curve_of = _quotes(market), _curve_builder(market, curve)
        # Screening on a curve with no convexity makes the choice the same from any start.
        plain = curve_of(SmileHullWhite(mean_reversion=0.0, volatility=0.0))
        chosen, left_out = screen.apply(quotes, plain, terms)
        if at_the_money:
            chosen, one_sided = at_the_money_quotes(chosen)
            left_out += one_sided
        notes = _hold_what_quotes_cannot_fix(fixed, chosen, at_the_money)
        last_listed = SofrContract.listed()[-1].end
        unknowns = Unknowns(chosen, fixed)
        # Interpolated levels are not exact, and too few quotes need the smoothing to settle.
        loose = at_the_money or len(chosen) < unknowns.bounds.shape[1]
        least_noise = 0.15 if loose else 0.02
        problem = Problem(chosen, unknowns, curve_of, last_listed.serialNumber(), least_noise)
        level = float(np.median([item.market_vol for item in chosen]))
        first = unknowns.first_guess(level, start)
        solution = problem.solve(first, terms, None if start is None else Penalties())

        def refit(bump: float) -> SmileHullWhite:
            with scope():
                bumped = problem.solve(solution.x, replace(terms, bump=bump), solution.penalties)
                curve_of(solution.model)  # the curve is reused, so put it back
            if not bumped.converged:
                warn(f"The refit to volatilities moved by {1e4 * bump:+g} bp did not converge.")
            return bumped.model

        result = summarise(problem, solution, terms, left_out, notes, refit)
        dynamics = parameters_of(result.model).dynamics()
        tails.check_up_to("The last listed contracts", dynamics, years(last_listed), refuse=False)
    for message in result.warnings:
        warn(message)
    return result


def _quotes(market: Market | Iterable[Quote]) -> list[Quote]:
    """The option quotes, with each listed option given its future's price."""
    if isinstance(market, str | Mapping) or not isinstance(market, Market | Iterable):
        raise SofrSmileError(
            f"Cannot calibrate to a {type(market).__name__}. Give what read_market returns, or a "
            "list of quotes; quotes_from_optionlets makes one from a volatility structure."
        )
    quotes = list(market.option_quotes if isinstance(market, Market) else market)
    if not quotes:
        raise SofrSmileError(
            "There are no option quotes to calibrate to. Add caps.csv, options.csv or "
            "swaptions.csv to the market, or give a saved model."
        )
    prices = market.futures if isinstance(market, Market) else {}
    return [
        replace(quote, future_price=prices.get(ListedOptions.option(quote).underlying))
        if isinstance(quote, FutureOptionQuote) and quote.future_price is None
        else quote
        for quote in quotes
    ]


def _curve_builder(
    market: Market | Iterable[Quote], curve: CurveSource | None
) -> Callable[[SmileHullWhite], ql.YieldTermStructureHandle]:
    """The function from a model to its curve: the user's, or the market's own bootstrap."""
    if not isinstance(curve, CurveOptions | None):

        def given(model: SmileHullWhite) -> ql.YieldTermStructureHandle:
            built = curve(model) if callable(curve) else curve
            return to_handle(built.curve if isinstance(built, BuiltCurve) else built)

        return given
    if not isinstance(market, Market):
        raise SofrSmileError("A list of quotes needs a curve. Call calibrate(quotes, curve).")
    return bootstrap_for(market, curve or CurveOptions()).handle_for


def _hold_what_quotes_cannot_fix(
    fixed: dict[str, Parameter], chosen: Sequence[Chosen], at_the_money: bool
) -> list[str]:
    """Add to `fixed` whatever these quotes say nothing about, and say so."""
    notes, most = [], max(map(strikes, sections(chosen)))
    only_the_money = most == 1 and all(abs(c.moneyness) < NEAR_THE_MONEY for c in chosen)
    if "smile" not in fixed and (at_the_money or only_the_money):
        fixed["smile"] = 0.0
        notes.append(
            "This is Hull-White (smile 0), fitted at the money"
            + ("." if at_the_money else ": there are no quotes away from it.")
        )
    if "smile" in fixed and (only_the_money or not any(current_values("smile", fixed["smile"]))):
        fixed.setdefault("skew", 0.0)
    if most < (needed := strikes_needed(set(NAMES) - fixed.keys())):
        raise SofrSmileError(
            f"There are too few strikes to fix a smile: no tenor has more than {most} in range, "
            f"and {needed} are needed. Add strikes, widen strike_range_bp, or hold smile at 0 to "
            "fit Hull-White."
        )
    if not any(item.basket.sees_mean_reversion(item.quote) for item in chosen):
        fixed.setdefault("mean_reversion", DEFAULT_MEAN_REVERSION)
    return notes
