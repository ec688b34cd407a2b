"""What each position is marked at while `risk` moves the curve and the model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.dates import years
from ..engines.future_options import model_prices
from ..instruments.contract import period_of
from ..instruments.future_option import SofrFutureOption
from ..instruments.option import engine_of
from ..model.model import model_on
from ..numerics.dynamics import Array
from .position import Position, contract_of, dollars_per_unit, npvs
from .quoted_curve import QuotedCurve

# Early exercise is valued on a grid, so its value has a kink about every 8 bp × √(years to expiry),
# at a volatility of 100 bp. A second difference over 1 bp can be 30% off. This spans two kinks.
_AMERICAN_STEP_BP = 16.0


class Marks:
    """A book's marks, with the price of each future kept apart from the curve and the model.

    A future, or an option on one, is marked at the futures price with which it began. `rates_bp`
    says how that price would have moved, and the caller decides how much of the move to apply.
    The book's options must be copies, since this sets their `future_price`.
    """

    def __init__(self, book: Sequence[Position], curve: QuotedCurve) -> None:
        self._book, self._dollars = book, np.array([*map(dollars_per_unit, book)])
        self._contracts = {i: c for i, p in enumerate(book) if (c := contract_of(p))}
        self._options: dict[int, Any] = {
            i: p.instrument
            for i, p in enumerate(book)
            if isinstance(p.instrument, SofrFutureOption)
        }
        self._futures = [i for i in self._contracts if i not in self._options]
        # An option's future takes the curve's convexity, whichever model prices the option.
        self._curve_models = {
            engine: model_on(curve.adjustments.parameters, engine.model.curve)
            for engine in map(engine_of, self._options.values())
        }
        # A pillar follows its own quote, which a best-fit curve only comes close to. But an option
        # that has no futures price of its own is priced off the curve, and so follows that.
        modelled = {i for i, option in self._options.items() if option.future_price is None}
        pillars = {contract: curve.quotes[name][0] for name, contract in curve.contracts.items()}
        self._quotes = {
            i: pillars[contract]
            for i, contract in self._contracts.items()
            if contract in pillars and i not in modelled
        }
        self.is_quoted = np.array([contract_of(p) in curve.settlements for p in book])

        for i, price in self._model_prices(modelled).items():
            self._options[i].future_price = price
        self.npvs = npvs(book)
        self._future_prices = {i: float(option.future_price) for i, option in self._options.items()}

    def dollars(self, rise_bp: Array | float = 0.0) -> Array:
        """Each position's mark now, with every futures rate `rise_bp` above where it began."""
        fall = np.full(len(self._book), rise_bp) / 100
        for i, option in self._options.items():
            option.future_price = self._future_prices[i] - float(fall[i])
        values, others = self.npvs - fall, np.delete(range(len(self._book)), self._futures)
        values[others] = npvs([self._book[i] for i in others])
        return self._dollars * values

    def rates_bp(self) -> Array:
        """The rate of each position's future now, or 0 if it has none."""
        prices = np.full(len(self._book), 100.0)
        for i, quote in self._quotes.items():
            prices[i] = quote.value()
        for i, price in self._model_prices(self._options.keys() - self._quotes.keys()).items():
            prices[i] = price
        off_curve = [i for i in self._futures if i not in self._quotes]
        prices[off_curve] = npvs([self._book[i] for i in off_curve])
        return 100 * (100 - prices)

    def smooth_steps_bp(self) -> Array:
        """For each position, the least move in its future that gives a smooth gamma."""
        steps = np.ones(len(self._book))
        for i, option in self._options.items():
            if option.american:
                steps[i] = max(_AMERICAN_STEP_BP * years(option.expiry) ** 0.5, 1)
        return steps

    def _model_prices(self, members: set[int]) -> dict[int, float]:
        """The price that the curve gives the future of each of these options."""
        found: dict[int, float] = {}
        for engine, model in self._curve_models.items():
            own = {i: self._options[i] for i in members if engine_of(self._options[i]) is engine}
            prices = model_prices(model, own.values())
            found |= {i: prices[period_of(option.underlying)] for i, option in own.items()}
        return found
