"""A curve as `risk` sees it: quotes to bump, and a model behind the convexity."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import NamedTuple

import QuantLib as ql

from ..curves.build import BuiltCurve, workings_of
from ..errors import SofrSmileError
from ..instruments.contract import SofrContract
from ..model.adjustments import Adjustments


class QuotedCurve(NamedTuple):
    """`quotes` holds each quote with the change in it that is 1 bp up in rate.

    `contracts` names the quotes that are futures, and `settlements` has every future's price.
    `refresh` brings the curve up to date, inside `scope`.
    """

    date: ql.Date
    handle: ql.YieldTermStructureHandle
    quotes: Mapping[str, tuple[ql.SimpleQuote, float]]
    contracts: Mapping[str, SofrContract]
    settlements: Mapping[SofrContract, float]
    adjustments: Adjustments
    refresh: Callable[[], None]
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
