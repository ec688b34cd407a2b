"""`build_curve` and its result."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import QuantLib as ql

from ..core.rows import Rows
from ..engines.futures import FuturesEngine, futures_engine
from ..errors import SofrSmileError, warn
from ..market.market import CurveQuotes
from ..model.model import SmileHullWhite
from .bootstrap import Bootstrap

_FAR_OFF_BP = 40.0
_JUMP = 0.02
_CHECK = "Check the values, units and dates of the futures, swaps and fixings."


@dataclass(frozen=True)
class ContractRow:
    """A quoted future. Rates are decimals, and `forward_rate` is the quote's own, less convexity.

    `engine_error_bp` is the engine's estimate of its error, as in `SofrFuture.errorEstimate`.
    `market_convexity_bp` is the futures rate less the forward from OIS alone, where they reach.
    `error_bp` is the curve's rate less the quoted one, and `reason` says why it is not `used`.
    """

    symbol: str
    start: ql.Date
    end: ql.Date
    price: float
    futures_rate: float
    forward_rate: float
    convexity_bp: float
    engine_error_bp: float | None
    market_convexity_bp: float | None
    used: bool
    error_bp: float
    reason: str | None


@dataclass(frozen=True)
class SwapRow:
    """A quoted OIS, with the curve's par rate less the quoted one as `error_bp`."""

    tenor: str
    end: ql.Date
    rate: float
    used: bool
    error_bp: float
    reason: str | None


@dataclass(frozen=True)
class Node:
    """A pillar, with the continuously compounded Act/365 zero rate."""

    date: ql.Date
    discount: float
    zero_rate: float


@dataclass(frozen=True)
class BuiltCurve:
    """A day's curve and how each quote fared.

    Attributes
    ----------
    curve
        A QuantLib curve, frozen: it ignores later changes to the model, the evaluation date and the
        fixings. For a live curve use `futures_helpers`.
    contracts, swaps, nodes
        Tables; each has `to_frame()`.
    """

    date: ql.Date
    curve: ql.YieldTermStructure = field(repr=False)
    interpolation: str
    contracts: Rows[ContractRow] = field(repr=False)
    swaps: Rows[SwapRow] = field(repr=False)
    nodes: Rows[Node] = field(repr=False)
    _bootstrap: Bootstrap = field(repr=False)
    _engine: FuturesEngine = field(repr=False)

    @property
    def handle(self) -> ql.YieldTermStructureHandle:
        """A handle on the curve, for QuantLib's indexes and engines."""
        return ql.YieldTermStructureHandle(self.curve)


def build_curve(
    market: CurveQuotes,
    model: SmileHullWhite | FuturesEngine,
    *,
    interpolation: str = "log-linear",
    include: Iterable[str] = (),
    exclude: Iterable[str] = (),
) -> BuiltCurve:
    """Bootstrap a market's futures, with the model's convexity, and its OIS into one curve.

    Every quote used reprices within 0.001 bp, or this raises. The evaluation date and the stored
    fixings are left as they were.

    Parameters
    ----------
    market
        From `read_market`.
    model
        A model, or a futures engine.
    interpolation
        "log-linear", "linear-zero", "log-cubic" or "monotone-log-cubic".
    include, exclude
        Overrides of the rule in docs/curves.md that chooses among overlapping quotes: symbols, OIS
        tenors, or the families "SR1", "SR3", "serial" and "OIS".
    """
    engine = futures_engine(model)
    if not isinstance(market, CurveQuotes):
        raise SofrSmileError(
            f"The market is a {type(market).__name__}. Give what read_market returns."
        )
    with market.activated():
        bootstrap = Bootstrap(market, interpolation, include, exclude)
        bootstrap.solve(engine)
        curve, day_count = bootstrap.curve, ql.Actual365Fixed()
        nodes = Rows(
            Node(d, curve.discount(d), curve.zeroRate(d, day_count, ql.Continuous).rate())
            for d in curve.dates()
        )
        with bootstrap.extrapolating():
            contracts, swaps = Rows(_contracts(bootstrap, engine)), Rows(_swaps(bootstrap))
    _check_consistency(contracts, swaps, nodes)
    return BuiltCurve(market.date, curve, interpolation, contracts, swaps, nodes, bootstrap, engine)


def _check_consistency(
    contracts: Rows[ContractRow], swaps: Rows[SwapRow], nodes: Rows[Node]
) -> None:
    """A curve reprices a mistyped quote as well as a good one; the damage shows around it."""
    errors = {c.symbol: c.error_bp for c in contracts} | {s.tenor: s.error_bp for s in swaps}
    if far := [f"{name} ({bp:+.0f} bp)" for name, bp in errors.items() if abs(bp) > _FAR_OFF_BP]:
        warn(f"The curve is far from quotes that it leaves out: {', '.join(far)}. {_CHECK}")
    forwards = [
        math.log(a.discount / b.discount) * 365 / (b.date - a.date) for a, b in pairwise(nodes)
    ]
    steps = zip(nodes[1:], pairwise(forwards), strict=False)
    if jumps := [
        f"from {a:.2%} to {b:.2%} on {node.date.ISO()}"
        for node, (a, b) in steps
        if abs(b - a) > _JUMP
    ]:
        warn(f"The forward rate jumps {', and '.join(jumps)}. {_CHECK}")


def _contracts(bootstrap: Bootstrap, engine: FuturesEngine) -> Iterable[ContractRow]:
    market, forwards = bootstrap.market, bootstrap.forward_rates(bootstrap.curve)
    from_swaps = {}
    if market.ois and market.futures:
        swaps = Bootstrap(CurveQuotes(market.date, ois=market.ois), bootstrap.interpolation)
        swaps.solve(engine)
        with swaps.extrapolating():
            from_swaps = {
                symbol: rate
                for symbol, rate in bootstrap.forward_rates(swaps.curve).items()
                if bootstrap.contracts[symbol].end <= swaps.curve.maxDate()
            }
    for symbol, contract in bootstrap.contracts.items():
        price, convexity = market.futures[contract], bootstrap.convexities[symbol].value()
        rate, terms = 1 - price / 100, contract._period
        error = engine._adjustment(terms).error_as_rate(
            partial(terms.convexity_from_price, price=price)
        )
        yield ContractRow(
            symbol,
            contract.start,
            contract.end,
            price,
            rate,
            rate - convexity,
            convexity_bp=1e4 * convexity,
            engine_error_bp=1e4 * error if math.isfinite(error) else None,
            market_convexity_bp=1e4 * (rate - from_swaps[symbol]) if symbol in from_swaps else None,
            used=symbol not in bootstrap.left_out,
            error_bp=1e4 * (forwards[symbol] + convexity - rate),
            reason=bootstrap.left_out.get(symbol),
        )


def _swaps(bootstrap: Bootstrap) -> Iterable[SwapRow]:
    for tenor in bootstrap.tenors:
        rate, reason = bootstrap.market.ois[tenor], bootstrap.left_out.get(tenor)
        error = 1e4 * (bootstrap.par_rate(tenor) - rate)
        yield SwapRow(
            tenor, bootstrap.helpers[tenor].maturityDate(), rate, not reason, error, reason
        )
