"""`build_curve` and its result."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import QuantLib as ql

from ..core.dates import DateLike
from ..core.period import Period
from ..core.rows import Rows
from ..engines.futures import FuturesEngine
from ..errors import warn
from ..instruments.contract import period_of
from ..instruments.future import forward_reader
from ..market.activation import AsOf
from ..market.market import Market, check_market
from ..model.adjustments import Adjustments, adjustments_of
from ..model.model import SmileHullWhite
from .bootstrap import Bootstrap, CurveOptions
from .meeting_bootstrap import SteppedBootstrap
from .meeting_steps import MeetingRow, bad_fit_warning

_FAR_OFF_BP = 40.0
_JUMP = 0.02
_CHECK = "Check the values, units and dates of the futures, swaps and fixings."


@dataclass(frozen=True)
class ContractRow:
    """A quoted future. Rates are decimals, and `forward_rate` is the quote's own, less convexity.

    `engine_error_bp` is the engine's estimate of its error, as in `SofrFuture.errorEstimate`.
    `market_convexity_bp` is the futures rate less the forward from OIS alone, where they reach.
    `error_bp` is the curve's rate less the quoted one, and `reason` says why it is not `used`.
    A contract that is not used and lacks a fixing has no error.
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
    error_bp: float | None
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


class Workings(NamedTuple):
    """What it takes to solve a built curve again."""

    bootstrap: Bootstrap
    adjustments: Adjustments
    as_of: AsOf


@dataclass(frozen=True)
class BuiltCurve:
    """A day's curve and how each quote fared.

    Attributes
    ----------
    curve
        A QuantLib curve, frozen: it ignores later changes to the model, the evaluation date and the
        fixings. For a live curve use `futures_helpers`.
    contracts, swaps, nodes, meetings
        Tables; each has `to_frame()`. Only the "fomc" curve has meetings.
    notes
        Where the steps fall, as sentences.
    """

    date: ql.Date
    curve: ql.YieldTermStructure = field(repr=False)
    interpolation: str
    contracts: Rows[ContractRow] = field(repr=False)
    swaps: Rows[SwapRow] = field(repr=False)
    nodes: Rows[Node] = field(repr=False)
    meetings: Rows[MeetingRow] = field(repr=False)
    notes: tuple[str, ...]
    _workings: Workings = field(repr=False)

    @property
    def handle(self) -> ql.YieldTermStructureHandle:
        """A handle on the curve, for QuantLib's indexes and engines."""
        return ql.YieldTermStructureHandle(self.curve)

    def __reduce__(self) -> tuple[Any, ...]:
        """QuantLib's curve cannot be pickled, so a copy solves for it again."""
        bootstrap, *rest = self._workings
        convexities = {row.symbol: row.convexity_bp / 1e4 for row in self.contracts}
        tables = {k: v for k, v in vars(self).items() if k not in ("curve", "_workings")}
        return _rebuilt, (tables, bootstrap.market, bootstrap.options, convexities, *rest)


def _rebuilt(
    tables: dict[str, Any],
    market: Market,
    options: CurveOptions,
    convexities: dict[str, float],
    adjustments: Adjustments,
    as_of: AsOf,
) -> BuiltCurve:
    with as_of.activated():
        bootstrap = bootstrap_for(market, options)
        bootstrap.solve(convexities)
    workings = Workings(bootstrap, adjustments, as_of)
    return BuiltCurve(curve=bootstrap.curve, _workings=workings, **tables)


def workings_of(built: BuiltCurve) -> Workings:
    """What the rest of the package may know of a built curve's insides."""
    return built._workings


def bootstrap_for(market: Market, options: CurveOptions) -> Bootstrap:
    """The kind of curve that the options ask for, not yet solved."""
    return (SteppedBootstrap if options.interpolation == "fomc" else Bootstrap)(market, options)


def build_curve(
    market: Market,
    model: SmileHullWhite | FuturesEngine,
    *,
    interpolation: str = "log-linear",
    include: Iterable[str] = (),
    exclude: Iterable[str] = (),
    meetings: Iterable[DateLike] | None = None,
) -> BuiltCurve:
    """Bootstrap a market's futures, with the model's convexity, and its OIS into one curve.

    Every quote used reprices within 0.001 bp, or this raises; but "fomc" is a best fit to the
    futures, and warns of any that it misses by over 2 bp. The evaluation date and the stored
    fixings are left as they were.

    Parameters
    ----------
    market
        From `read_market`.
    model
        A model, or a futures engine.
    interpolation
        "log-linear", "linear-zero", "log-cubic" or "monotone-log-cubic"; or "fomc", for forwards
        that step on meeting dates.
    include, exclude
        Overrides of the rule in docs/curves.md that chooses among overlapping quotes: symbols, OIS
        tenors, or the families "SR1", "SR3", "serial" and "OIS".
    meetings
        For "fomc", decision dates in place of `fomc_meetings()`.
    """
    return build(
        check_market(market), model, CurveOptions(interpolation, include, exclude, meetings)
    )


def build(market: Market, engine: object, options: CurveOptions) -> BuiltCurve:
    """`build_curve`, with its options as one object."""
    adjustments = adjustments_of(engine)
    with market.activated():
        bootstrap = bootstrap_for(market, options)
        bootstrap.handle_for(adjustments)
        curve, day_count = bootstrap.curve, ql.Actual365Fixed()
        nodes = Rows(
            Node(d, curve.discount(d), curve.zeroRate(d, day_count, ql.Continuous).rate())
            for d in curve.dates()
        )
        with bootstrap.extrapolating():
            contracts, swaps = Rows(_contracts(bootstrap, adjustments)), Rows(_swaps(bootstrap))
        workings, steps = Workings(bootstrap, adjustments, AsOf.now()), bootstrap.steps
        meetings, notes = Rows(steps.rows(curve) if steps else ()), steps.notes() if steps else ()
    if bootstrap.misfits:
        warn(bad_fit_warning(bootstrap.misfits))
    _check_consistency(contracts, swaps, nodes)
    tables = contracts, swaps, nodes, meetings
    return BuiltCurve(market.date, curve, options.interpolation, *tables, tuple(notes), workings)


def _check_consistency(
    contracts: Rows[ContractRow], swaps: Rows[SwapRow], nodes: Rows[Node]
) -> None:
    """A curve reprices a mistyped quote as well as a good one; the damage shows around it."""
    rows: dict[str, ContractRow | SwapRow] = {c.symbol: c for c in contracts}
    rows |= {s.tenor: s for s in swaps}
    unused = {name: row.error_bp or 0 for name, row in rows.items() if not row.used}
    if far := [f"{name} ({bp:+.0f} bp)" for name, bp in unused.items() if abs(bp) > _FAR_OFF_BP]:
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


def _contracts(bootstrap: Bootstrap, adjustments: Adjustments) -> Iterable[ContractRow]:
    periods = [period_of(contract) for contract in bootstrap.contracts.values()]
    forwards, from_swaps = _forwards(periods, bootstrap.curve), _from_swaps(periods, bootstrap)
    for period, adjustment in zip(periods, adjustments.of(periods), strict=True):
        symbol = period.name
        price, convexity = bootstrap.quotes[symbol].value(), bootstrap.convexities[symbol].value()
        rate = 1 - price / 100
        error = adjustment.error_as_rate(partial(period.convexity_from_price, price=price))
        yield ContractRow(
            symbol,
            ql.Date(period.start),
            ql.Date(period.end),
            price,
            rate,
            rate - convexity,
            convexity_bp=1e4 * convexity,
            engine_error_bp=1e4 * error if math.isfinite(error) else None,
            market_convexity_bp=1e4 * (rate - from_swaps[symbol]) if symbol in from_swaps else None,
            used=symbol not in bootstrap.left_out,
            error_bp=1e4 * (forwards[symbol] + convexity - rate) if symbol in forwards else None,
            reason=bootstrap.left_out.get(symbol),
        )


def _forwards(periods: Iterable[Period], curve: ql.YieldTermStructure) -> dict[str, float]:
    """Each period's rate on a curve, with no convexity, if it has its fixings."""
    index = ql.Sofr(ql.YieldTermStructureHandle(curve))
    return {p.name: forward_reader(p, index)() for p in periods if p.has_fixings()}


def _from_swaps(periods: list[Period], bootstrap: Bootstrap) -> dict[str, float]:
    """The same on a curve of the market's OIS alone, as far as they reach."""
    market = bootstrap.market
    if not (market.ois and periods):
        return {}
    options = replace(bootstrap.options, include=(), exclude=())
    swaps = bootstrap_for(Market(market.date, ois=market.ois), options)
    swaps.solve({})
    last = swaps.curve.maxDate().serialNumber()
    with swaps.extrapolating():
        return _forwards((period for period in periods if period.end <= last), swaps.curve)


def _swaps(bootstrap: Bootstrap) -> Iterable[SwapRow]:
    for swap in bootstrap.swaps:
        rate, reason = bootstrap.market.ois[swap.name], bootstrap.left_out.get(swap.name)
        error = 1e4 * (bootstrap.par_rate(swap.name) - rate)
        yield SwapRow(swap.name, ql.Date(swap.end), rate, not reason, error, reason)
