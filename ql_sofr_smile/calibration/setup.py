"""A fit as plain data, so that it can be pickled, and run again with a change."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Any, NamedTuple, TypeAlias

import QuantLib as ql

from ..core.dates import period, today
from ..core.discounting import CurveLike, CurveValues, to_handle
from ..core.rows import LeftOut
from ..curves.bootstrap import CurveOptions
from ..curves.build import BuiltCurve, bootstrap_for
from ..errors import SofrSmileError
from ..market.activation import AsOf
from ..market.market import Market
from ..market.quotes import FutureOptionQuote, Quote
from ..model.model import SmileHullWhite
from ..model.parameters import current_values
from ..numerics.dynamics import Array, Dynamics
from .choosing import outliers
from .choosing.basket import Terms
from .choosing.outliers import Finding
from .choosing.screening import (
    NEAR_THE_MONEY,
    Chosen,
    Screen,
    at_the_money_quotes,
    sections,
    strikes,
    strikes_needed,
)
from .fitting.solver import Problem, Solution
from .fitting.unknowns import DEFAULT_MEAN_REVERSION, Freedom, Profile, Unknowns

CurveSource: TypeAlias = CurveLike | Callable[[SmileHullWhite], CurveLike]
CurveOf: TypeAlias = Callable[[SmileHullWhite], ql.YieldTermStructureHandle]


class MarketCurve(NamedTuple):
    """The market's own bootstrap, as a source of curves."""

    market: Market
    options: CurveOptions


class Snapshot(NamedTuple):
    """A user's own curve as it stood in a fit: with no convexity, and with the fitted model."""

    plain: CurveValues
    fitted: CurveValues


class Curves(NamedTuple):
    """The curve of any model, and the one with no convexity.

    Quotes are screened on the plain one, so that the choice is the same from any start.
    """

    plain: ql.YieldTermStructureHandle
    of: CurveOf


class _Attempt(NamedTuple):
    """A rough fit, with each chosen quote's error."""

    setup: "Setup"
    problem: Problem
    x: Array
    errors: Array
    left_out: list[LeftOut]


class Outcome(NamedTuple):
    """A finished fit. `setup` no longer has the outliers among its quotes."""

    setup: "Setup"
    problem: Problem
    solution: Solution
    left_out: list[LeftOut]
    warnings: list[str]
    frozen: "Setup"


@dataclass(frozen=True)
class Setup:
    """The quotes, the curve and the user's choices. Use it with `as_of` activated."""

    as_of: AsOf
    quotes: Sequence[Quote]
    curve: Any  # a MarketCurve, Snapshot or CurveSource
    screen: Screen
    terms: Terms
    freedom: Freedom
    at_the_money: bool
    keep_outliers: bool

    def curves(self) -> Curves:
        """New curves, so that no earlier fit's curve moves."""
        source = self.curve
        if isinstance(source, Snapshot):
            fitted = source.fitted.handle()
            return Curves(source.plain.handle(), lambda _: fitted)

        def given(model: SmileHullWhite) -> ql.YieldTermStructureHandle:
            built = source(model) if callable(source) else source
            return to_handle(built.curve if isinstance(built, BuiltCurve) else built)

        def builder() -> CurveOf:
            return bootstrap_for(*source).handle_for if isinstance(source, MarketCurve) else given

        return Curves(builder()(SmileHullWhite(mean_reversion=0.0, volatility=0.0)), builder())

    def fit(self, start: Profile | None) -> Outcome:
        """Find the bad quotes, decide whether to leave them out, and fit."""
        curves = self.curves()
        chosen, left_out = self.screen.apply(self.quotes, curves.plain, self.terms)
        unusable = outliers.impossible(chosen, self.quotes, left_out, self.screen.strike_range)
        bad, attempt = self._search(curves, start, (chosen, list(left_out)))
        widespread = outliers.widespread([*bad, *unusable], attempt.problem.chosen)
        kept = self.keep_outliers or bool(widespread)
        try:
            if bad and kept:
                attempt = self._attempt(chosen, left_out, curves, start)
            setup, problem, x, _, left_out = attempt
            solution = problem.settle(x)
        except SofrSmileError as error:
            if widespread:  # the cause, of which the error is only a symptom
                raise SofrSmileError(f"No sound model fits these quotes. {widespread}") from error
            raise
        if not kept:
            left_out += [LeftOut(str(found.quote), f"outlier: {found.reason}") for found in bad]
        # A price below intrinsic value is routine, and the screen's own reason says it all.
        named = bad + [f for f in unusable if not (kept or isinstance(f.quote, FutureOptionQuote))]
        warnings = [widespread or outliers.report(named, kept)] if widespread or named else []
        setup = replace(setup, keep_outliers=kept)
        frozen = setup._frozen(curves.plain, solution.model.curve)
        return Outcome(setup, problem, solution, left_out, warnings, frozen)

    def _frozen(self, *curves: ql.YieldTermStructureHandle) -> "Setup":
        """The same fit, on curves that later ticks cannot move."""
        if isinstance(self.curve, MarketCurve):
            return self
        days = today() + period(self.screen.max_tenor) + 60 - today()
        return replace(self, curve=Snapshot(*(CurveValues.read(c, days) for c in curves)))

    def refit(self, curves: Curves, start: Profile, new_quotes: bool) -> Dynamics:
        """A quicker fit from a nearby one. Bad quotes are looked for only if some are new."""
        if new_quotes and not self.keep_outliers:
            screened = self.screen.apply(self.quotes, curves.plain, self.terms)
            _, (_, problem, x, *_) = self._search(curves, start, screened)
        else:
            problem = self.problem_on(curves)
            x = problem.unknowns.nearest(start)
        return problem.unknowns.dynamics(problem.refit(x))

    def _search(
        self, curves: Curves, start: Profile | None, screened: tuple[list[Chosen], list[LeftOut]]
    ) -> tuple[list[Finding], "_Attempt"]:
        """The bad quotes, and a rough fit without them.

        Each pass starts afresh, so the last is just the fit to a market that never had them.
        """
        setup, bad = self, list[Finding]()
        while True:
            chosen, left_out = screened
            found = outliers.out_of_scale(chosen) or outliers.too_wide(chosen)
            if not found:
                attempt = setup._attempt(chosen, left_out, curves, start)
                if not self.at_the_money:  # whose levels are not the quotes
                    found = outliers.misfits(chosen, attempt.errors, setup.quotes)
                if not found:
                    return bad, attempt
            bad += found
            setup = setup.without(finding.quote for finding in found)
            screened = setup.screen.apply(setup.quotes, curves.plain, setup.terms)

    def _attempt(
        self, chosen: list[Chosen], left_out: list[LeftOut], curves: Curves, start: Profile | None
    ) -> "_Attempt":
        problem = self._problem(chosen, left_out, curves)
        guesses = [problem.unknowns.flat(median(item.market_vol for item in chosen))]
        guesses += [problem.unknowns.nearest(start)] if start else []
        x, errors = problem.rough(guesses, curves.plain)
        return _Attempt(self, problem, x, errors, left_out)

    def without(self, quotes: Iterable[Quote]) -> "Setup":
        """The same fit with these quotes taken out."""
        gone = set(map(id, quotes))
        return replace(self, quotes=[quote for quote in self.quotes if id(quote) not in gone])

    def problem_on(self, curves: Curves) -> Problem:
        """The fit to all the quotes that pass the screen."""
        return self._problem(*self.screen.apply(self.quotes, curves.plain, self.terms), curves)

    def _problem(self, chosen: list[Chosen], left_out: list[LeftOut], curves: Curves) -> Problem:
        """The fit to the quotes that passed the screen. Any more that it drops join `left_out`."""
        if self.at_the_money:
            chosen, one_sided = at_the_money_quotes(chosen)
            left_out += one_sided
        unknowns = Unknowns(chosen, self._what_quotes_can_fix(chosen))
        # With no quotes to spare the noise cannot be measured, and an exact fit would zigzag.
        loose = self.at_the_money or len(chosen) <= unknowns.bounds.shape[1]
        return Problem(chosen, unknowns, self.terms, curves.of, 0.05 if loose else 0.02)

    def _what_quotes_can_fix(self, chosen: Sequence[Chosen]) -> Freedom:
        """The user's choices, with whatever these quotes say nothing about held as well."""
        held, most = dict(self.freedom.held), max(map(strikes, sections(chosen)))
        only_the_money = most == 1 and all(abs(c.moneyness) < NEAR_THE_MONEY for c in chosen)
        if not self.freedom.shape and (self.at_the_money or only_the_money):
            held.setdefault("smile", 0.0)
        if "smile" in held and (only_the_money or not any(current_values("smile", held["smile"]))):
            held.setdefault("skew", 0.0)
        if not any(item.basket.sees_mean_reversion(item.quote) for item in chosen):
            if self.freedom.by_piece:
                raise SofrSmileError(
                    'mean_reversion is "piecewise", but only swaptions and mid-curve options can '
                    "fix it, and the fit has none. Add some, or give a number."
                )
            held.setdefault("mean_reversion", DEFAULT_MEAN_REVERSION)
        freedom = self.freedom._replace(held=held)
        if most < (needed := strikes_needed(freedom.free)):
            raise SofrSmileError(
                f"There are too few strikes to fix a smile: no tenor has more than {most} in "
                f"range, and {needed} are needed. Add strikes, widen strike_range_bp, give an "
                "earlier model as shape, or hold smile at 0 to fit Hull-White."
            )
        return freedom
