"""Prices and flat volatilities of a strip of options, by QuantLib's Bachelier and Black formulas.

Everything is in time value, the price less the discounted intrinsic value. It is the same for a
call and a put, and keeps its precision deep in the money.
"""

import math
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ..numerics.dynamics import Array

_REACH = 5.0  # standard deviations; beyond them the option grids carry no volatility


class Strip(NamedTuple):
    """Options with one strike, each with its own forward, variance time and weight."""

    forwards: Array
    strike: float
    times: Array
    annuities: Array

    @property
    def at_the_money(self) -> float:
        """The strike at which the calls and the puts are worth the same."""
        if len(self.forwards) == 1:
            return self.forwards.item()
        return float(self.annuities @ self.forwards / self.annuities.sum())

    def intrinsic(self, side: int) -> float:
        """The calls' (side +1) or puts' (side -1) value at zero volatility."""
        return float(self.annuities @ np.maximum(side * (self.forwards - self.strike), 0))

    def time_value(self, volatility: float) -> float:
        """The time value at a flat normal volatility."""
        distances = np.abs(self.forwards - self.strike).tolist()
        deviations = (volatility * np.sqrt(self.times)).tolist()
        call, price = ql.Option.Call, ql.bachelierBlackFormula
        prices = [price(call, d, 0.0, sd) for d, sd in zip(distances, deviations, strict=True)]
        return float(self.annuities @ prices)

    def black_time_value(self, volatility: float, shift: float) -> float:
        """The time value at a flat shifted-lognormal volatility."""
        prices = [
            ql.blackFormula(
                ql.Option.Call if self.strike > forward else ql.Option.Put,
                self.strike,
                forward,
                volatility * math.sqrt(time),
                1.0,
                shift,
            )
            for forward, time in zip(self.forwards.tolist(), self.times.tolist(), strict=True)
        ]
        return float(self.annuities @ prices)

    def vega(self, volatility: float) -> float:
        """The slope of `time_value`."""
        d = (self.forwards - self.strike) / (volatility * np.sqrt(np.maximum(self.times, 1e-20)))
        return float(self.annuities @ (np.sqrt(self.times / (2 * np.pi)) * np.exp(-d * d / 2)))

    def within_reach(self, volatility: float) -> bool:
        """Whether any of the options is near enough to the money to carry this volatility."""
        pairs = zip(self.forwards.tolist(), self.times.tolist(), strict=True)
        return any(abs(f - self.strike) < _REACH * volatility * math.sqrt(t) for f, t in pairs)

    def implied(self, time_value: float, guess: float = 0.01) -> float | None:
        """The flat normal volatility with this time value, or None if there is none."""
        if not (time_value > 0 and self.times.any()):
            return None
        if len(self.times) == 1:
            distance = abs(self.forwards.item() - self.strike)
            value = time_value / self.annuities.item()
            terms = ql.Option.Call, distance, 0.0, self.times.item(), value
            return ql.bachelierBlackFormulaImpliedVol(*terms) or None
        volatility = guess
        for _ in range(100):
            # Newton's method in logs, where the function is concave and nearly straight.
            value, step = self.time_value(volatility), 1.0
            if value > 1e-100:
                step = math.log(time_value / value) * value / (volatility * self.vega(volatility))
            volatility *= math.exp(min(max(step, -1.0), 1.0))
            if abs(step) < 1e-5:  # the error left is of the order of its square
                return volatility
        return None
