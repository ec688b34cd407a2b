"""What each position is marked at while `risk` moves the curve and the model."""

import copy
from collections.abc import Sequence
from dataclasses import replace

from ..engines.future_options import model_prices
from ..instruments.contract import period_of
from ..instruments.future import SofrFuture
from ..instruments.future_option import SofrFutureOption
from ..instruments.option import engine_of
from ..numerics.dynamics import Array
from .position import Position, npvs
from .quoted_curve import QuotedCurve


class Marks:
    """Each instrument's NPV, but for two rules.

    A future is marked at its own quote, which a best-fit curve only comes close to. And an option
    that was given a `future_price` keeps that price at the same distance from its future's.
    """

    def __init__(self, book: Sequence[Position], curve: QuotedCurve) -> None:
        self._quotes = {c: curve.quotes[name][0] for name, c in curve.contracts.items()}
        self._book, self._distances = list(book), []
        for i, position in enumerate(book):
            option = position.instrument
            if isinstance(option, SofrFutureOption) and option.future_price is not None:
                distance = float(option.future_price) - self._future_price(option)
                self._book[i] = replace(position, instrument=copy.copy(option))  # not the user's
                self._distances.append((self._book[i].instrument, distance))

    def now(self) -> Array:
        """The marks at the quotes and parameters as they stand."""
        for option, distance in self._distances:
            option.future_price = self._future_price(option) + distance
        values = npvs(self._book)
        for i, position in enumerate(self._book):
            future = position.instrument
            if isinstance(future, SofrFuture) and future.contract in self._quotes:
                values[i] = self._quotes[future.contract].value()
        return values

    def _future_price(self, option: SofrFutureOption) -> float:
        if option.underlying in self._quotes:
            return self._quotes[option.underlying].value()
        return model_prices(engine_of(option).model, [option])[period_of(option.underlying)]
