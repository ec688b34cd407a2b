"""Cap quotes from flat cap volatilities, or from optionlets."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from ..calibration.choosing.basket import Terms
from ..calibration.choosing.volatility_baskets import Caps
from ..core.dates import CALENDAR, period
from ..instruments.bachelier import Strip
from ..market.quotes import CapQuote, Quote
from .source import Source, flat_normal


def _cap(tenor: str, curve: ql.YieldTermStructureHandle) -> Strip:
    """The cap at the money, under the default conventions."""
    return Caps([CapQuote(tenor, normal_vol=0.01)], curve, Terms()).book.strips[0]


def flat_caps(source: Source, tenor: str) -> Iterator[Quote]:
    structure, money = source.structure, _cap(tenor, source.curve).strike
    strikes: list[Any] = source.strikes(money, structure)
    if structure.minStrike() < -1:  # a curve, with no strikes of its own
        strikes = ["ATM"]
    elif source.offsets is None and hasattr(structure, "strikes"):
        strikes = list(structure.strikes())
    for strike in strikes:
        rate = money if strike == "ATM" else strike
        vol = source.read(
            f"{tenor} at {rate:.3%}", partial(structure.volatility, period(tenor), rate)
        )
        if (shift := source.lognormal_shift(vol)) is None:
            yield CapQuote(tenor, strike, normal_vol=vol)
        elif rate + shift > 0:
            yield CapQuote(tenor, strike, black_vol=vol, shift=shift)


def optionlet_caps(source: Source, tenor: str, variance_time: str) -> Iterator[Quote]:
    """QuantLib's pricer stops at the last fixing date, and keeps the structure's own clock."""
    structure, cap = source.structure, _cap(tenor, source.curve)
    dates, times = [], []
    for start, end in Caps.periods(CapQuote(tenor, normal_vol=0.01), Terms()):
        first, last = ql.Date(start), CALENDAR.advance(ql.Date(end), -1, ql.Days)
        t1, t2 = structure.timeFromReference(first), structure.timeFromReference(last)
        begun = max(t1, 0)
        times.append(
            t2 if variance_time == "end" else begun + (t2 - begun) ** 3 / (t2 - t1) ** 2 / 3
        )
        dates.append(last if variance_time == "end" else max(first, structure.referenceDate() + 1))

    def volatility(date: ql.Date, strike: float) -> float:
        return source.read(
            f"{date.ISO()} at {strike:.3%}", lambda: structure.volatility(date, strike)
        )

    shift = source.lognormal_shift(volatility(dates[-1], cap.strike))
    for strike in source.strikes(cap.strike, structure):
        if shift is None or strike + shift > 0:
            variances = np.array([volatility(date, strike) ** 2 for date in dates]) * times
            quoted = cap._replace(strike=strike)
            yield CapQuote(
                tenor, strike, normal_vol=flat_normal(f"{tenor} cap", quoted, variances, shift)
            )
