"""A holding, and its value in dollars."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import QuantLib as ql

from ..errors import SofrSmileError, explained, finite
from ..instruments.contract import SofrContract, check_price
from ..instruments.future import SofrFuture
from ..instruments.future_option import SofrFutureOption
from ..instruments.option import Option, engine_of
from ..numerics.dynamics import Array


@dataclass(frozen=True)
class Position:
    """An instrument held `quantity` times; negative is short.

    Parameters
    ----------
    instrument
        One of this library's, or anything with an `NPV()` in dollars, such as a QuantLib swap.
    quantity
        The number of contracts for futures and listed options; otherwise a multiple of the NPV.
    name
        For the tables of `risk`. By default it is made from the instrument.
    price
        A trade price in the units of `NPV()`, against which the value is measured. Without one, a
        future is taken as settled today and is worth 0.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> market = qs.Market("2025-01-02", futures={"SR3H25": 95.8, "SR3M25": 95.9})
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> built = qs.build_curve(market, model)
    >>> future = qs.SofrFuture("SR3M25", built.curve)
    >>> future.setPricingEngine(model)
    >>> bought = qs.Position(future, 10, price=95.85)
    >>> round(qs.risk([bought], built).value)  # 10 contracts × 5 bp × $25
    1250
    """

    instrument: Any
    quantity: float = 1.0
    name: str = ""
    price: float | None = None

    def __post_init__(self) -> None:
        instrument = self.instrument
        if not self.name:
            name = str(instrument) if isinstance(instrument, Option) else type(instrument).__name__
            name = instrument.contract.symbol if isinstance(instrument, SofrFuture) else name
            object.__setattr__(self, "name", name)
        if not hasattr(instrument, "NPV"):
            raise SofrSmileError(
                f"{instrument!r} is not an instrument. Give one with an NPV method."
            )
        if isinstance(instrument, ql.OvernightIndexFuture) and not isinstance(
            instrument, SofrFuture
        ):
            raise SofrSmileError(
                f"A {self.name} is priced in points and has no contract size. Use SofrFuture."
            )
        finite(self.quantity, f"The quantity of {self.name}")
        if self.price is not None:
            check = check_price if isinstance(instrument, SofrFuture) else finite
            check(self.price, f"The trade price of {self.name}")
            if isinstance(instrument, SofrFutureOption) and not 0 <= self.price <= 10:
                raise SofrSmileError(
                    f"The trade price of {self.name} is {self.price:g}. Give points: 20 bp is 0.2."
                )


def is_option(position: Position) -> bool:
    """Whether the instrument is one of this library's options."""
    return isinstance(position.instrument, Option)


def contract_of(position: Position) -> SofrContract | None:
    """The future that is held, or that a listed option is on."""
    if isinstance(position.instrument, SofrFutureOption):
        return position.instrument.underlying
    return position.instrument.contract if isinstance(position.instrument, SofrFuture) else None


def dollars_per_unit(position: Position) -> float:
    """Dollars per unit of the instrument's NPV."""
    contract = contract_of(position)
    return float(position.quantity) * (100 * contract.bp_value if contract else 1)


def npvs(positions: Sequence[Position]) -> Array:
    """Each instrument's NPV, with the options of one engine priced together."""
    values, groups = np.zeros(len(positions)), defaultdict(list)
    remedy = "Check its engine and fixings, and that the curve's quotes reach its last payment."
    for i, position in enumerate(positions):
        if isinstance(position.instrument, Option):
            groups[engine_of(position.instrument)].append(i)
            continue
        with explained(f"QuantLib cannot price {position.name}", remedy):
            values[i] = finite(position.instrument.NPV(), f"The value of {position.name}")
    for engine, members in groups.items():
        values[members] = engine.prices(positions[i].instrument for i in members)
    return values
