"""One QuantLib curve from futures and OIS, checked against every helper that it is given."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import QuantLib as ql

from ..core.dates import DateLike
from ..core.period import Period
from ..core.pricing import AdjustmentSource, source_of
from ..errors import SofrSmileError
from ..instruments.contract import SofrContract, period_of
from ..instruments.conventions import SWAP
from ..instruments.future import forward_reader
from ..market.market import Market
from ..market.meetings import to_meetings
from .helpers import rate_helper
from .meeting_steps import Steps
from .pillars import reads_past_its_end
from .selection import EXCLUDED, Candidate, choose

INTERPOLATIONS = {
    "log-linear": "PiecewiseLogLinearDiscount",
    "linear-zero": "PiecewiseLinearZero",
    "log-cubic": "PiecewiseNaturalLogCubicDiscount",
    "monotone-log-cubic": "PiecewiseMonotonicLogParabolicCubicDiscount",
    "fomc": "PiecewiseLogLinearDiscount",
}
TOLERANCE = 0.001e-4
_AIM = 1e-11
_MAX_PASSES = 12
_REMEDY = "Check the quotes, exclude any at fault, interpolate log-linearly, or upgrade QuantLib."


@dataclass(frozen=True)
class CurveOptions:
    """The arguments of `build_curve` that shape the curve, as plain data."""

    interpolation: str = "log-linear"
    include: Iterable[str] = ()
    exclude: Iterable[str] = ()
    meetings: Iterable[DateLike] | None = None

    def __post_init__(self) -> None:
        if self.interpolation not in INTERPOLATIONS:
            raise SofrSmileError(
                f"interpolation is {self.interpolation!r}. Give one of {', '.join(INTERPOLATIONS)}."
            )
        for name in ("include", "exclude"):
            names = getattr(self, name)
            is_one = isinstance(names, str) or not isinstance(names, Iterable | None)
            vars(self)[name] = (names,) if is_one else tuple(() if names is None else names)
        if self.meetings is not None:
            if self.interpolation != "fomc":
                raise SofrSmileError(
                    f"meetings would do nothing on a {self.interpolation} curve. Add "
                    'interpolation="fomc" (--interpolation fomc).'
                )
            vars(self)["meetings"] = to_meetings(self.meetings)


class Bootstrap:
    """A frozen curve with the quotes behind it. Use it only while its market is activated.

    The curve moves only in `solve`, so no later change of evaluation date or fixings can quietly
    turn it into something else. Each quote that is `used` is a pillar; another kind of curve
    overrides `_seat` and `_update`.

    `given` is the user's market, and `market` is the same without the quotes that they exclude.
    """

    steps: Steps | None = None
    is_best_fit = False

    def __init__(self, market: Market, options: CurveOptions) -> None:
        if not (market.futures or market.ois):
            raise SofrSmileError("The market has no futures and no OIS. Give at least one quote.")
        self.given, self.options = market, options
        self.contracts = {c.symbol: c for c in sorted(market.futures, key=lambda c: c.end)}
        self.quotes = {c.symbol: ql.SimpleQuote(price) for c, price in market.futures.items()}
        self.quotes |= {tenor: ql.SimpleQuote(rate) for tenor, rate in market.ois.items()}
        self.convexities = {symbol: ql.SimpleQuote(0.0) for symbol in self.contracts}
        self.spot = SWAP.spot(market.date)

        candidates = [*map(_future, self.contracts.values()), *map(self._swap, market.ois)]
        choice = choose(candidates, options.include, options.exclude, self.is_best_fit)
        self.left_out, self.added = choice
        self.market = without(market, [n for n, why in self.left_out.items() if why == EXCLUDED])
        self._priced = [period_of(c) for c in self.contracts.values() if c in self.market.futures]
        for period in self._priced:
            period.check_live()
        candidates.sort(key=lambda candidate: candidate.pillar)
        self.swaps = [c for c in candidates if c.family == "OIS"]
        self.used = [c.name for c in candidates if c.name not in self.left_out]
        periods = [period for period in self._priced if period.name in self.used]
        for period in periods:
            period.check()
            period.check_not_fixed(market.date.serialNumber())
        self._helpers = self._seat()

        # Cubics couple all the pillars, and QuantLib's pillar-by-pillar loop can diverge on them.
        name = INTERPOLATIONS[options.interpolation]
        arguments = [market.date, list(self._helpers.values()), ql.Actual365Fixed()]
        if "Cubic" in name and hasattr(ql, f"Global{name}"):
            name = f"Global{name}"
            arguments.append(ql.GlobalBootstrap(1e-13))
        self.curve = getattr(ql, name)(*arguments)
        self.curve.freeze()
        last = self.contracts.get(self.used[-1])
        if last and reads_past_its_end(period_of(last)):
            self.curve.enableExtrapolation()

    def _swap(self, tenor: str) -> Candidate:
        coupons = SWAP.from_spot(self.given.date.serialNumber(), tenor)
        return Candidate(tenor, "OIS", coupons[0][0], *coupons[-1][1:])

    def _seat(self) -> dict[str, ql.RateHelper]:
        """The curve's helpers, by name."""
        return {name: self._helper(name) for name in self.used}

    def _update(self) -> None:
        """Set any helper's quote that is derived from the market's."""

    def _helper(self, name: str) -> ql.RateHelper:
        quote = ql.QuoteHandle(self.quotes[name])
        if name not in self.contracts:
            return SWAP.helper(self.spot, name, quote)
        convexity = ql.QuoteHandle(self.convexities[name])
        return rate_helper(period_of(self.contracts[name]), quote, convexity)

    def convexities_from(self, source: AdjustmentSource) -> dict[str, float]:
        """Each contract's convexity at its current price.

        An excluded contract keeps the value that it has, so that the model need not price it.
        """
        held = {symbol: quote.value() for symbol, quote in self.convexities.items()}
        return held | source.convexities({p: self.quotes[p.name].value() for p in self._priced})

    def solve(self, convexities: Mapping[str, float]) -> None:
        """Bootstrap at the quotes' current values, with these convexities."""
        for symbol, convexity in convexities.items():
            self.convexities[symbol].setValue(convexity)
        self._update()
        # An SR1 that ends on a weekend depends on the next pillar too, so the passes are repeated.
        # An early pillar would make QuantLib do that, but not in every release.
        for _ in range(_MAX_PASSES):
            try:
                with self.extrapolating():
                    self.curve.recalculate()
                    errors = {
                        name: abs(helper.quoteError()) / (1 if name in self.market.ois else 100)
                        for name, helper in self._helpers.items()
                    }
            except RuntimeError as error:
                raise SofrSmileError(f"{self._cannot()} ({error}). {_REMEDY}") from None
            worst = max(errors, key=errors.__getitem__)
            if errors[worst] < _AIM:
                return
        if not errors[worst] <= TOLERANCE:
            raise SofrSmileError(
                f"{self._cannot()}: {worst} is off by {errors[worst] * 1e4:.4f} bp. {_REMEDY}"
            )

    def handle_for(self, engine: object) -> ql.YieldTermStructureHandle:
        """Solve with the convexity of a model or an engine, and give the curve."""
        self.solve(self.convexities_from(source_of(engine)))
        return ql.YieldTermStructureHandle(self.curve)

    def _cannot(self) -> str:
        kind = self.options.interpolation
        return f"QuantLib {ql.__version__} cannot fit a {kind} curve to these quotes"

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

    def par_rate(self, tenor: str) -> float:
        """A swap's par rate on the curve, whether or not the curve uses it."""
        curve = ql.YieldTermStructureHandle(self.curve)
        return SWAP.swap(SWAP.schedule(self.spot, tenor), 0.0, curve, pays=True).fairRate()


def forwards_on(curve: ql.YieldTermStructure, periods: Iterable[Period]) -> dict[str, float]:
    """Each period's rate on a curve, with no convexity, if it has its fixings."""
    index = ql.Sofr(ql.YieldTermStructureHandle(curve))
    return {p.name: forward_reader(p, index)() for p in periods if p.has_fixings()}


def without(market: Market, names: Collection[str]) -> Market:
    """The market less the futures and swaps with these symbols and tenors."""
    if not names:
        return market
    futures = {c: price for c, price in market.futures.items() if c.symbol not in names}
    ois = {tenor: rate for tenor, rate in market.ois.items() if tenor not in names}
    return replace(market, futures=futures, ois=ois)


def _future(contract: SofrContract) -> Candidate:
    period = period_of(contract)
    serial = contract.product == "SR3" and not contract.is_quarterly
    family = "SERIAL" if serial else contract.product
    return Candidate(period.name, family, period.start, period.end, period.end)
