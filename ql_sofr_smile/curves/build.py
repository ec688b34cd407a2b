"""`build_curve` and its result."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import QuantLib as ql

from ..core.dates import DateLike, years
from ..core.rows import Rows
from ..engines.futures import FuturesEngine
from ..errors import SofrSmileError, warn
from ..instruments.contract import period_of
from ..market.activation import AsOf
from ..market.market import Market, check_market
from ..model.adjustments import Adjustments, adjustments_of
from ..model.model import SmileHullWhite
from .bootstrap import TOLERANCE, Bootstrap, CurveOptions, forwards_on, without
from .market_convexity import market_convexities
from .meeting_bootstrap import bootstrap_for
from .meeting_steps import MeetingRow
from .packs import Figures, Pack, packs_of, priced_quietly
from .stored import StoredCurve
from .suspects import Suspect, check_quotes
from .swap_gaps import SwapGaps

_MISS_BP = 5.0  # ten ticks; meeting steps miss real futures by under 1 bp


@dataclass(frozen=True)
class ContractRow:
    """A quoted future. Rates are decimals, and `forward_rate` is the quote's own, less convexity.

    `engine_error_bp` is the engine's estimate of its error, as in `SofrFuture.errorEstimate`.
    `market_convexity_bp` is the futures rate less the forward from OIS alone, where they reach and
    are close enough together; a suspect or an excluded contract has none.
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


@dataclass
class Workings:
    """What it takes to solve a built curve again. A loaded one has no `bootstrap` until then."""

    market: Market
    options: CurveOptions
    adjustments: Adjustments
    as_of: AsOf
    curve: ql.YieldTermStructure
    bootstrap: Bootstrap | None = None

    @contextmanager
    def activated(self) -> Iterator[None]:
        """The curve's date and fixings in a `with` block, in which it follows the bootstrap."""
        with self.as_of.activated(), ExitStack() as stack:
            if self.bootstrap and isinstance(self.curve, StoredCurve):
                stack.enter_context(self.curve.following(self.bootstrap.curve))
            yield


@dataclass(frozen=True)
class BuiltCurve:
    """A day's curve and how each quote fared, as `build_curve` returns it.

    Rates are decimals, except in fields whose names end in `_bp`. Each table has `to_frame()`.

    Attributes
    ----------
    curve
        A QuantLib curve, frozen: it ignores later changes to the model, the evaluation date and the
        fixings. For a live curve use `futures_helpers`.
    contracts, swaps
        A row for each quote. `used` says whether it shapes the curve, `reason` why not, and
        `error_bp` is the curve's rate less the quoted one.
    nodes
        The pillars, with their discount factors and zero rates.
    meetings
        The move priced for each FOMC meeting. Only the "fomc" curve has any.
    suspects
        The futures and swaps that the other quotes contradict, worst first. Each row has `quote`,
        `reason` and `error_bp`, which is the rate that the others imply less the quoted one.
    packs
        The mean convexity of each four quarterly SR3, by the model and by the market.
    notes
        What to know when reading the tables, as sentences.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01)
    >>> built = qs.build_curve(qs.read_market(), model)
    >>> gold = built.packs[4]
    >>> gold.name, gold.first, gold.last, round(gold.convexity_bp, 1)
    ('Gold', 'SR3Z30', 'SR3U31', 10.0)
    >>> len(built.suspects)
    0
    """

    date: ql.Date
    curve: ql.YieldTermStructure = field(repr=False)
    interpolation: str
    contracts: Rows[ContractRow] = field(repr=False)
    swaps: Rows[SwapRow] = field(repr=False)
    nodes: Rows[Node] = field(repr=False)
    meetings: Rows[MeetingRow] = field(repr=False)
    notes: tuple[str, ...]
    suspects: Rows[Suspect] = field(repr=False)
    packs: Rows[Pack] = field(repr=False)
    _workings: Workings = field(repr=False)

    @property
    def handle(self) -> ql.YieldTermStructureHandle:
        """A handle on the curve, for QuantLib's indexes and engines."""
        return ql.YieldTermStructureHandle(self.curve)


def workings_of(built: BuiltCurve) -> tuple[Bootstrap, Adjustments, Workings]:
    """What the rest of the package may know of a built curve's insides."""
    workings = built._workings
    if workings.bootstrap is None:
        with workings.as_of.activated():
            bootstrap = bootstrap_for(workings.market, workings.options)
            bootstrap.solve({row.symbol: row.convexity_bp / 1e4 for row in built.contracts})
            gap = max(
                abs(math.log(bootstrap.curve.discount(node.date, True) / node.discount))
                / years(node.date)
                for node in built.nodes[1:]
            )
        if gap > 10 * TOLERANCE:
            warn(
                f"The loaded curve's quotes now give zero rates up to {1e4 * gap:.2f} bp from its "
                "own, and the risk is measured on those. Check that the holidays are as they were "
                "when it was built."
            )
        workings.bootstrap = bootstrap
    return workings.bootstrap, workings.adjustments, workings


def stored_workings(built: BuiltCurve) -> dict[str, Any]:
    """The same as a pickle holds them."""
    own = built._workings
    fixings = own.as_of.fixings
    return {
        "market": own.market,
        "options": own.options,
        "method": own.adjustments,
        "fixings": fixings,
    }


def loaded_curve(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A pickle's fields, with the curve and the workings made again from their data."""
    nodes, stored = [(n.date, n.discount, n.zero_rate) for n in fields["nodes"]], fields["workings"]
    curve = StoredCurve(fields["interpolation"], *zip(*nodes, strict=True))
    if fields["curve"]["extrapolates"]:
        curve.enableExtrapolation()
    as_of = AsOf(fields["date"], stored["fixings"])
    workings = Workings(stored["market"], stored["options"], stored["method"], as_of, curve)
    return {**fields, "curve": curve, "workings": workings}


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
    futures. The evaluation date and the stored fixings are left as they were.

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
        tenors, or the families "SR1", "SR3", "serial" and "OIS". An included quote displaces at
        most one other. An excluded quote affects nothing but its own row.
    meetings
        For "fomc", decision dates in place of `fomc_meetings()`.

    Returns
    -------
    BuiltCurve
        The QuantLib curve, with tables of the quotes, the suspects and the packs.

    Warns
    -----
    SofrSmileWarning
        If the other quotes contradict a future or a swap, if the whole strip is out of step with
        the swaps, or if `include` or a best fit leaves a miss of over 5 bp. The curve is built from
        the quotes as given.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> market = qs.Market("2026-10-13", {"SR3Z26": 96.5, "SR3H27": 96.6}, {"2Y": 0.034})
    >>> built = qs.build_curve(market, qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01))
    >>> [(row.symbol, round(row.convexity_bp, 2)) for row in built.contracts]
    [('SR3Z26', 0.08), ('SR3H27', 0.21)]
    >>> round(built.curve.discount(1.0), 4)
    0.9662
    """
    return build(
        check_market(market), model, CurveOptions(interpolation, include, exclude, meetings)
    )


def build(market: Market, engine: object, options: CurveOptions) -> BuiltCurve:
    """`build_curve`, with its options as one object."""
    adjustments = adjustments_of(engine)
    with market.activated():
        bootstrap = bootstrap_for(market, options)
        convexities = bootstrap.convexities_from(adjustments)
        suspects, warnings = check_quotes(bootstrap.market, convexities, options.meetings or ())
        try:
            bootstrap.solve(convexities)
        except SofrSmileError as error:  # a gross typo, most likely, so name it
            raise SofrSmileError(" ".join([*warnings, str(error)])) from None
        curve, day_count = bootstrap.curve, ql.Actual365Fixed()
        nodes = Rows(
            Node(d, curve.discount(d), curve.zeroRate(d, day_count, ql.Continuous).rate())
            for d in curve.dates()
        )
        trusted = without(bootstrap.market, [suspect.quote for suspect in suspects])
        with bootstrap.extrapolating():
            contracts = Rows(
                _contracts(bootstrap, adjustments, market_convexities(trusted, options))
            )
            swaps = Rows(_swaps(bootstrap))
        contracts, packs, pack_notes = _with_packs(contracts, swaps, trusted, adjustments)
        workings = Workings(market, options, adjustments, AsOf.now(), curve, bootstrap)
        steps = bootstrap.steps
        meetings, notes = Rows(steps.rows(curve) if steps else ()), steps.notes() if steps else []
    if rowless := [s for s in bootstrap.contracts if all(s != row.symbol for row in contracts)]:
        notes.append(f"Excluded, and not shown as the model gives no price: {', '.join(rowless)}.")
    errors = {c.symbol: c.error_bp or 0.0 for c in contracts} | {s.tenor: s.error_bp for s in swaps}
    for message in (*warnings, *_misses(bootstrap, errors, trusted, explained=bool(warnings))):
        warn(message)
    tables = contracts, swaps, nodes, meetings, (*notes, *pack_notes), suspects, packs
    return BuiltCurve(market.date, curve, options.interpolation, *tables, workings)


def _with_packs(
    contracts: Rows[ContractRow], swaps: Rows[SwapRow], trusted: Market, adjustments: Adjustments
) -> tuple[Rows[ContractRow], Rows[Pack], list[str]]:
    """The contracts, less any market figure that the swaps cannot show; the packs; and notes."""
    periods = {contract.symbol: period_of(contract) for contract in trusted.futures}
    rows = [row for row in contracts if row.symbol in periods]
    ends = [swap.end.serialNumber() for swap in swaps if swap.tenor in trusted.ois]

    excess_bp = {
        periods[row.symbol]: row.market_convexity_bp - row.convexity_bp
        for row in rows
        if row.market_convexity_bp is not None
    }
    # An SR1's figure depends on the interpolation, so it has no say in which SR3 are shown.
    gaps = SwapGaps(ends, {p: bp for p, bp in excess_bp.items() if p.name.startswith("SR3")})
    months = [s for s in SwapGaps(ends, excess_bp).hidden_contracts() if s.startswith("SR1")]
    hidden = [*months, *gaps.hidden_contracts()]
    shown = (replace(c, market_convexity_bp=None) if c.symbol in hidden else c for c in contracts)
    quoted = {
        r.symbol: Figures(r.futures_rate, r.convexity_bp, r.market_convexity_bp) for r in rows
    }
    return Rows(shown), *packs_of(adjustments, quoted, gaps, hidden)


def _misses(
    bootstrap: Bootstrap, errors_bp: Mapping[str, float], trusted: Market, explained: bool
) -> Iterator[str]:
    """A warning of sound quotes that `include` or a best fit leaves far from the curve."""
    far = {
        name: f"{name} ({bp:+.1f} bp)"
        for name, bp in errors_bp.items()
        if abs(bp) > _MISS_BP and (name in trusted.futures or name in trusted.ois)
    }
    if bootstrap.added and far:
        yield (
            f"With {', '.join(bootstrap.added)} included, the curve misses "
            f"{', '.join(far.values())}. Quotes that overlap magnify any small disagreement "
            "between them, so include fewer, or check the forward rates."
        )
    elif not explained and (fitted := [far[name] for name in far if name in bootstrap.used]):
        yield f"The meeting steps miss {', '.join(fitted)}. Check the meeting dates."


def _contracts(
    bootstrap: Bootstrap, adjustments: Adjustments, by_market: Mapping[str, float]
) -> Iterable[ContractRow]:
    """A row for each contract, but for any excluded one that the model cannot price."""
    periods = [period_of(contract) for contract in bootstrap.contracts.values()]
    kept = [period for period in periods if period.name in bootstrap.market.futures]
    priced = dict(zip(kept, adjustments.of(kept), strict=True))
    if excluded := [period for period in periods if period not in priced]:
        priced |= priced_quietly(copy.copy(adjustments), excluded)[0]
    forwards = forwards_on(bootstrap.curve, priced)
    for period in (period for period in periods if period in priced):
        symbol, price = period.name, bootstrap.quotes[period.name].value()
        rate, convexity_of = 1 - price / 100, partial(period.convexity_from_price, price=price)
        convexity = convexity_of(priced[period].number)
        bootstrap.convexities[symbol].setValue(convexity)  # news only for an excluded contract
        error = priced[period].error_as_rate(convexity_of)
        yield ContractRow(
            symbol,
            ql.Date(period.start),
            ql.Date(period.end),
            price,
            rate,
            rate - convexity,
            convexity_bp=1e4 * convexity,
            engine_error_bp=1e4 * error if math.isfinite(error) else None,
            market_convexity_bp=by_market.get(symbol),
            used=symbol not in bootstrap.left_out,
            error_bp=1e4 * (forwards[symbol] + convexity - rate) if symbol in forwards else None,
            reason=bootstrap.left_out.get(symbol),
        )


def _swaps(bootstrap: Bootstrap) -> Iterable[SwapRow]:
    for swap in bootstrap.swaps:
        rate, reason = bootstrap.given.ois[swap.name], bootstrap.left_out.get(swap.name)
        error = 1e4 * (bootstrap.par_rate(swap.name) - rate)
        yield SwapRow(swap.name, ql.Date(swap.end), rate, not reason, error, reason)
