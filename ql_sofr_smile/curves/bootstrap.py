"""One QuantLib curve from futures and OIS, checked against every quote that it uses."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import QuantLib as ql

from ..dates import PAYMENT_LAG, SPOT_DAYS, period
from ..engines.futures import FuturesEngine, futures_engine
from ..errors import SofrSmileError
from ..instruments.future import averaging
from ..model import SmileHullWhite
from .helpers import check_not_fixed, rate_helper, reads_past_its_end
from .quotes import CurveQuotes
from .selection import Candidate, choose

INTERPOLATIONS = {
    "log-linear": "PiecewiseLogLinearDiscount",
    "linear-zero": "PiecewiseLinearZero",
    "log-cubic": "PiecewiseNaturalLogCubicDiscount",
    "monotone-log-cubic": "PiecewiseMonotonicLogParabolicCubicDiscount",
}
TOLERANCE = 0.001e-4
_AIM = 1e-11
_MAX_PASSES = 12


class Bootstrap:
    """A frozen curve with the quotes behind it. Use it only while its market is activated.

    The curve moves only in `solve`, so no later change of evaluation date or fixings can quietly
    turn it into something else.
    """

    def __init__(
        self,
        market: CurveQuotes,
        interpolation: str = "log-linear",
        include: Iterable[str] = (),
        exclude: Iterable[str] = (),
    ) -> None:
        if interpolation not in INTERPOLATIONS:
            raise SofrSmileError(
                f"interpolation is {interpolation!r}. Give one of {', '.join(INTERPOLATIONS)}."
            )
        if not (market.futures or market.ois):
            raise SofrSmileError("The market has no futures and no OIS. Give at least one quote.")
        self.market, self.interpolation = market, interpolation
        self.contracts = {c.symbol: c for c in sorted(market.futures, key=lambda c: c._period.end)}
        self.quotes: dict[str, ql.SimpleQuote] = {}
        self.convexities = {symbol: ql.SimpleQuote(0.0) for symbol in self.contracts}
        self.helpers: dict[str, ql.RateHelper] = {}

        index, candidates = ql.Sofr(), []
        for symbol, contract in self.contracts.items():
            contract._period.check()
            self.quotes[symbol] = ql.SimpleQuote(market.futures[contract])
            handles = ql.QuoteHandle(self.quotes[symbol]), ql.QuoteHandle(self.convexities[symbol])
            self.helpers[symbol] = rate_helper(contract, *handles, index)
            serial = contract.product == "SR3" and not contract.is_quarterly
            _, start, end, _ = contract._period
            candidates.append(
                Candidate(symbol, "SERIAL" if serial else contract.product, start, end, end)
            )
        for tenor, rate in market.ois.items():
            self.quotes[tenor] = ql.SimpleQuote(rate)
            self.helpers[tenor] = helper = ql.OISRateHelper(
                *(SPOT_DAYS, period(tenor), ql.QuoteHandle(self.quotes[tenor]), index),
                telescopicValueDates=True,
                paymentLag=PAYMENT_LAG,
            )
            days = helper.earliestDate(), helper.maturityDate(), helper.pillarDate()
            candidates.append(Candidate(tenor, "OIS", *(day.serialNumber() for day in days)))

        self.left_out = choose(candidates, include, exclude)
        candidates.sort(key=lambda candidate: candidate.pillar)
        self.tenors = [c.name for c in candidates if c.family == "OIS"]
        self.used = [c.name for c in candidates if c.name not in self.left_out]
        check_not_fixed(c._period for name, c in self.contracts.items() if name in self.used)

        # Cubics couple all the pillars, and QuantLib's pillar-by-pillar loop can diverge on them.
        name, helpers = INTERPOLATIONS[interpolation], [self.helpers[n] for n in self.used]
        arguments = [market.date, helpers, ql.Actual365Fixed()]
        if "Cubic" in name and hasattr(ql, f"Global{name}"):
            name = f"Global{name}"
            arguments.append(ql.GlobalBootstrap(1e-13))
        self.curve = getattr(ql, name)(*arguments)
        self.curve.freeze()
        last = self.contracts.get(self.used[-1])
        if last and reads_past_its_end(last):
            self.curve.enableExtrapolation()

    def convexities_from(self, engine: FuturesEngine) -> dict[str, float]:
        """Each quoted contract's convexity at its current price."""
        periods = [contract._period for contract in self.contracts.values()]
        return {
            terms.name: terms.convexity_from_price(number, self.quotes[terms.name].value())
            for terms, (number, _) in zip(periods, engine._adjustments(periods), strict=True)
        }

    def solve(self, engine: FuturesEngine) -> None:
        """Bootstrap at the quotes' current values, with the engine's convexity."""
        for symbol, convexity in self.convexities_from(engine).items():
            self.convexities[symbol].setValue(convexity)
        # An SR1 that ends on a weekend depends on the next pillar too. Each pass starts from the
        # last one's curve, so repeating it solves for both.
        for _ in range(_MAX_PASSES):
            try:
                with self.extrapolating():
                    self.curve.recalculate()
                    errors = {name: abs(self._error(name)) for name in self.used}
            except RuntimeError as error:
                raise SofrSmileError(f"{self._cannot()} ({error}). {_REMEDY}") from None
            worst = max(errors, key=errors.__getitem__)
            if errors[worst] < _AIM:
                return
        if not errors[worst] <= TOLERANCE:
            raise SofrSmileError(
                f"{self._cannot()}: {worst} is off by {errors[worst] * 1e4:.4f} bp. {_REMEDY}"
            )

    def handle_for(self, model: SmileHullWhite) -> ql.YieldTermStructureHandle:
        """Solve with the model's exact convexity, and give the curve."""
        self.solve(futures_engine(model))
        return ql.YieldTermStructureHandle(self.curve)

    def _cannot(self) -> str:
        return f"QuantLib {ql.__version__} cannot fit a {self.interpolation} curve to these quotes"

    def _error(self, name: str) -> float:
        return self.helpers[name].quoteError() / (100 if name in self.contracts else 1)

    @contextmanager
    def extrapolating(self) -> Iterator[None]:
        """Let the curve be read past its last pillar inside a `with` block."""
        allowed = self.curve.allowsExtrapolation()
        self.curve.enableExtrapolation()
        try:
            yield
        finally:
            if not allowed:
                self.curve.disableExtrapolation()

    def forward_rates(self, curve: ql.YieldTermStructure) -> dict[str, float]:
        """Each quoted contract's rate on any curve, with its fixings and no convexity."""
        index = ql.Sofr(ql.YieldTermStructureHandle(curve))
        return {
            symbol: 1
            - ql.OvernightIndexFuture(
                index, c.start, c.end, ql.QuoteHandle(), averaging(c._period)
            ).NPV()
            / 100
            for symbol, c in self.contracts.items()
        }

    def par_rate(self, tenor: str) -> float:
        """A quoted swap's par rate on the curve, whether or not the curve uses it."""
        index = ql.Sofr(ql.YieldTermStructureHandle(self.curve))
        swap = ql.MakeOIS(
            *(period(tenor), index, 0.0),
            settlementDays=SPOT_DAYS,
            telescopicValueDates=True,
            paymentLag=PAYMENT_LAG,
        )
        return swap.fairRate()


_REMEDY = (
    "Check the quotes, exclude the one at fault, use log-linear interpolation, or upgrade QuantLib."
)
