"""A curve as `risk` sees it: quotes to bump, and a model behind the convexity."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import QuantLib as ql

from ..core.dates import today
from ..core.fixings import to_rate
from ..curves.build import BuiltCurve, workings_of
from ..errors import SofrSmileError
from ..instruments.contract import SofrContract, check_price
from ..market.activation import TURN
from ..model.adjustments import Adjustments, adjustments_of
from ..model.model import SmileHullWhite, parameters_of


class QuotedCurve(NamedTuple):
    """`quotes` holds each quote with the change in it that is 1 bp up in rate.

    `contracts` names the quotes that are futures, and `settlements` has every future's price.
    `solve` brings a frozen curve up to date, inside `scope`; a live curve has none.
    """

    date: ql.Date
    handle: ql.YieldTermStructureHandle
    quotes: Mapping[str, tuple[ql.SimpleQuote, float]]
    contracts: Mapping[str, SofrContract]
    settlements: Mapping[SofrContract, float]
    adjustments: Adjustments
    solve: Callable[[], None] | None
    scope: Callable[[], AbstractContextManager[object]]


def from_built(built: BuiltCurve) -> QuotedCurve:
    """The curve of `build_curve`, which is frozen and so is solved again after each bump."""
    bootstrap, adjustments, as_of = workings_of(built)
    with as_of.activated():
        now = bootstrap.convexities_from(adjustments)
    if any(abs(1e4 * now[row.symbol] - row.convexity_bp) > 1e-3 for row in built.contracts):
        raise SofrSmileError(
            "The model has changed since the curve was built. Call build_curve again."
        )
    contracts = {name: c for name, c in bootstrap.contracts.items() if name in bootstrap.used}
    return QuotedCurve(
        built.date,
        built.handle,
        {n: (bootstrap.quotes[n], -0.01 if n in contracts else 1e-4) for n in bootstrap.used},
        contracts,
        bootstrap.market.futures,
        adjustments,
        lambda: bootstrap.solve(bootstrap.convexities_from(adjustments)),
        as_of.activated,
    )


def from_quotes(quotes: Mapping[Any, Any], model: SmileHullWhite | None) -> QuotedCurve:
    """A user's own live curve, known only by its quotes and by its model."""
    if model is None or not quotes:
        raise SofrSmileError(
            "For your own curve, call risk(positions, quotes, model=model), with the "
            "ql.SimpleQuote of each of its helpers and the model behind their convexity."
        )
    parameters_of(model, "risk")
    bumps, contracts = dict[str, tuple[ql.SimpleQuote, float]](), {}
    for key, quote in quotes.items():
        name = key.symbol if isinstance(key, SofrContract) else str(key)
        if not (isinstance(quote, ql.SimpleQuote) and quote.isValid()):
            raise SofrSmileError(
                f"The quote {name} is a {type(quote).__name__} that cannot be bumped. Give the "
                "ql.SimpleQuote itself, with its value set."
            )
        if twins := [other for other, (bumped, _) in bumps.items() if bumped is quote]:
            raise SofrSmileError(
                f"{twins[0]} and {name} are one quote, which would count twice. Keep one."
            )
        if is_price := quote.value() > 50:
            with suppress(SofrSmileError):  # under another name it is bumped, but gets no hedge
                contracts[name] = SofrContract.parse(key)
        (check_price if is_price else to_rate)(quote.value(), f"The quote {name}")
        bumps[name] = quote, -0.01 if is_price else 1e-4
    prices = {contract: bumps[name][0].value() for name, contract in contracts.items()}
    source = adjustments_of(model)
    return QuotedCurve(today(), model.curve, bumps, contracts, prices, source, None, lambda: TURN)


@contextmanager
def quotes_raised(quotes: Iterable[tuple[ql.SimpleQuote, float]], bp: float) -> Iterator[None]:
    """Raise some of a curve's `quotes` by so many bp in rate, inside a `with` block."""
    with ExitStack() as restore:
        for quote, one_bp in quotes:
            restore.callback(quote.setValue, quote.value())
            quote.setValue(quote.value() + bp * one_bp)
        yield
