"""Swaption quotes from a matrix or a cube."""


import numpy as np

from ..core.dates import period
from ..engines.swaptions import SwaptionBook
from ..instruments.swaption import SofrSwaption
from ..market.quotes import Quote, SwaptionQuote
from .source import Source, flat_normal


def swaptions(source: Source, expiry: str, tenor: str) -> list[Quote]:
    structure, option = source.structure, SofrSwaption(expiry, tenor, 0.0)
    (swap,) = SwaptionBook([option], source.curve, [True]).strips
    name, where = f"{expiry}x{tenor} swaption", (option.expiry, period(tenor))

    def variance(strike: float) -> float:
        return source.read(f"the {name}", lambda: structure.blackVariance(*where, strike))

    shift = source.lognormal_shift((variance(swap.strike) / swap.times[0]) ** 0.5, *where)
    # The slack is for a cube whose own forward is not quite ours.
    strikes = source.strikes(swap.strike, structure.smileSection(*where), slack=0.002)
    strikes = [k for k in strikes if shift is None or k + shift > 0]
    if len({variance(strike) for strike in [*strikes, swap.strike + 1e-3]}) == 1:
        strikes = [swap.strike]  # a matrix says nothing of the smile, not that it is flat
    return [
        SwaptionQuote(
            expiry,
            tenor,
            offset=round(strike - swap.strike, 12),
            normal_vol=flat_normal(
                name, swap._replace(strike=strike), np.array([variance(strike)]), shift
            ),
        )
        for strike in strikes
    ]
