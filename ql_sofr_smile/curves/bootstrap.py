"""One QuantLib curve from futures and OIS, checked against every quote that it uses."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import QuantLib as ql

from ..core.dates import PAYMENT_LAG, SPOT_DAYS, period
from ..engines.futures import FuturesEngine, futures_engine
from ..errors import SofrSmileError
from ..instruments.contract import SofrContract
from ..instruments.future import SofrFuture
from ..market.market import CurveQuotes
from ..model.model import SmileHullWhite
from .helpers import check_not_fixed, rate_helper, reads_past_its_end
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
_SWAP_TERMS = {"paymentLag": PAYMENT_LAG, "telescopicValueDates": True}
_REMEDY = "Check the quotes, exclude any at fault, interpolate log-linearly, or upgrade QuantLib."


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

        index = ql.Sofr()
        candidates = [self._add_future(contract, index) for contract in self.contracts.values()]
        candidates += [self._add_swap(tenor, index) for tenor in market.ois]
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

    def _add_future(self, contract: SofrContract, index: ql.Sofr) -> Candidate:
        contract._period.check()
        name, start, end, _ = contract._period
        self.quotes[name] = ql.SimpleQuote(self.market.futures[contract])
        handles = ql.QuoteHandle(self.quotes[name]), ql.QuoteHandle(self.convexities[name])
        self.helpers[name] = rate_helper(contract, *handles, index)
        serial = contract.product == "SR3" and not contract.is_quarterly
        return Candidate(name, "SERIAL" if serial else contract.product, start, end, end)

    def _add_swap(self, tenor: str, index: ql.Sofr) -> Candidate:
        self.quotes[tenor] = ql.SimpleQuote(self.market.ois[tenor])
        rate = ql.QuoteHandle(self.quotes[tenor])
        helper = ql.OISRateHelper(SPOT_DAYS, period(tenor), rate, index, **_SWAP_TERMS)
        self.helpers[tenor] = helper
        days = helper.earliestDate(), helper.maturityDate(), helper.pillarDate()
        return Candidate(tenor, "OIS", *(day.serialNumber() for day in days))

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
        return {name: SofrFuture(c, curve).forward_rate() for name, c in self.contracts.items()}

    def par_rate(self, tenor: str) -> float:
        """A quoted swap's par rate on the curve, whether or not the curve uses it."""
        index = ql.Sofr(ql.YieldTermStructureHandle(self.curve))
        swap = ql.MakeOIS(period(tenor), index, 0.0, settlementDays=SPOT_DAYS, **_SWAP_TERMS)
        return swap.fairRate()
