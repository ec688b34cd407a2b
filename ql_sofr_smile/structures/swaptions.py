"""Swaption quotes from a matrix or a cube."""

from functools import partial
from statistics import median
from typing import Any

import numpy as np

from ..core.dates import period
from ..engines.swaptions import SwaptionBook
from ..errors import warn
from ..instruments.swaption import SofrSwaption
from ..market.quotes import Quote, SwaptionQuote
from .grid import swaption_grid
from .source import Source, flat_normal

_UNKNOWN_REACH = 50e-4  # nearly every cube is quoted at least this far from the money
_OFF_CENTRE = 1e-4  # a Libor swap rate is about 2 bp from SOFR's even on the same curve
_REMEDY = "Build it with an OvernightIndexedSwapIndex on ql.Sofr, and on this curve."


def swaption_quotes(source: Source, expiries: Any, tenors: Any) -> list[Quote]:
    """The quotes of each expiry and tenor, with one warning for each fault in them."""
    structure = source.structure
    # After the evaluation date moves, a matrix keeps its old last date until it is next read.
    source.read("the money", partial(structure.volatility, 0.01, 1.0, 0.04, True))
    quotes, gaps, warnings = list[Quote](), list[float](), set[str]()
    for expiry, tenor in swaption_grid(source, expiries, tenors):
        if source.ends_in_time(expiry, tenor):
            quotes += _smile(source, expiry, tenor, gaps, warnings)
    for warning in warnings:
        warn(warning)
    bare = hasattr(structure, "swapIndexBase")  # a handle hides the index, as does QuantLib 1.40
    if bare and "SOFR" not in (index := structure.swapIndexBase().iborIndex().name()).upper():
        warn(f"The cube is on {index}, so its smiles are off centre for SOFR. {_REMEDY}")
    elif gaps and (gap := median(gaps)) > _OFF_CENTRE:
        warn(
            f"The cube's swap rates are about {1e4 * gap:.1f} bp from the curve's SOFR swap rates, "
            f"so its smiles are off centre. {_REMEDY}"
        )
    return quotes


def _smile(
    source: Source, expiry: str, tenor: str, gaps: list[float], warnings: set[str]
) -> list[Quote]:
    """One swaption's quotes. How far the cube's forward is from ours is added to `gaps`."""
    structure, option = source.structure, SofrSwaption(expiry, tenor, 0.0)
    (swap,) = SwaptionBook([option], [0.0], [True], source.curve).strips
    name, where = f"{expiry}x{tenor} swaption", (source.within(option.expiry), period(tenor))
    time = structure.timeFromReference(option.expiry)

    # A cube prices a whole swap to make each section, so every strike is read from this one.
    section = source.read(f"the {name}", partial(source.section, *where))

    def variance(strike: float) -> float:
        # QuantLib's ZABR formula is 0.2% out within a rounding error of its forward, so step aside.
        return time * source.read(f"the {name}", partial(section.volatility, strike + 1e-9)) ** 2

    shift = source.lognormal_shift((variance(swap.strike) / swap.times[0]) ** 0.5, *where)
    lowest, highest, centre = section.minStrike(), section.maxStrike(), section.atmLevel()
    if abs(centre) > 1:  # only a cube has a forward
        strikes = [swap.strike]  # a matrix says nothing of the smile, not that it is flat
    else:
        gaps.append(abs(centre - swap.strike))
        if hasattr(structure, "strikeSpreads"):
            lowest, highest = (centre + end(structure.strikeSpreads()) for end in (min, max))
        elif highest > 1 and source.offsets is None:  # a formula, which has a value at any strike
            lowest, highest = swap.strike - _UNKNOWN_REACH, swap.strike + _UNKNOWN_REACH
            warnings.add(
                "This cube does not say how far from the money it is quoted, so its smiles are "
                "read out to 50 bp. Give its strike spreads as offsets_bp."
            )
        strikes = source.strikes(swap.strike, lowest, highest)
    strikes = [k for k in strikes if shift is None or k + shift > 0]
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
