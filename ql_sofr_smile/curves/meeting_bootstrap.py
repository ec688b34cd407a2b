"""The bootstrap whose front steps on FOMC dates."""

import numpy as np
import QuantLib as ql

from ..core.dates import today_serial
from ..instruments.contract import period_of
from ..instruments.conventions import SWAP
from ..market.market import Market
from ..market.meetings import to_meetings
from .bootstrap import Bootstrap, CurveOptions
from .meeting_steps import HORIZON_DAYS, Steps, step_helper


class SteppedBootstrap(Bootstrap):
    """A best fit to all the futures, or to the short swaps if there are none; then swaps, exactly.

    Each step is a helper of its own, whose quote comes from the fit.
    """

    is_best_fit = True

    def _seat(self) -> dict[str, ql.RateHelper]:
        futures = [period_of(self.contracts[name]) for name in self.used if name in self.contracts]
        swaps = [swap for swap in self.swaps if swap.name in self.used]
        # An included swap overlaps the futures, so it joins their fit.
        ends = [period.end for period in futures] or [today_serial() + HORIZON_DAYS + 10]
        reach = max(ends + [swap.pillar for swap in swaps if swap.name in self.added])
        fitted = [swap for swap in swaps if swap.pillar <= reach + 4] or swaps[: not futures]
        self._fitted = [period.name for period in futures] + [swap.name for swap in fitted]
        last = max([*(period.end for period in futures), *(swap.pillar for swap in fitted)])

        self.steps = Steps(to_meetings(self.options.meetings), last)
        self._fitter = self.steps.fitter(
            futures, [SWAP.from_spot(today_serial(), s.name) for s in fitted]
        )
        self._prices = [ql.SimpleQuote(100.0) for _ in self.steps.periods]
        helpers = {
            period.name: step_helper(period, ql.QuoteHandle(price))
            for period, price in zip(self.steps.periods, self._prices, strict=True)
        }
        return helpers | {s.name: self._helper(s.name) for s in swaps if s not in fitted}

    def _update(self) -> None:
        forwards = [
            1 - self.quotes[name].value() / 100 - self.convexities[name].value()
            if name in self.contracts
            else self.quotes[name].value()
            for name in self._fitted
        ]
        prices, _ = self._fitter.solve(np.array(forwards))
        for quote, price in zip(self._prices, prices, strict=True):
            quote.setValue(price)


def bootstrap_for(market: Market, options: CurveOptions) -> Bootstrap:
    """The kind of curve that the options ask for, not yet solved."""
    return (SteppedBootstrap if options.interpolation == "fomc" else Bootstrap)(market, options)
