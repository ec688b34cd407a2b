"""Quotes from a QuantLib optionlet volatility structure."""

from collections.abc import Iterable

import numpy as np
import QuantLib as ql

from ..core.dates import TenorLike, to_tenor
from ..core.discounting import CurveLike, to_handle
from ..errors import SofrSmileError
from ..instruments.cap import check_variance_time
from ..market.quotes import CapletQuote, CapQuote
from .basket import Terms
from .volatility_baskets import Caplets, Caps

_YEARLY = tuple(f"{n}Y" for n in range(1, 11))


def quotes_from_optionlets(
    structure: ql.OptionletVolatilityStructure | ql.OptionletVolatilityStructureHandle,
    curve: CurveLike,
    *,
    tenors: Iterable[TenorLike] = _YEARLY,
    offsets_bp: Iterable[float] = (-200, -100, -50, 0, 50, 100, 200),
    variance_time: str = "decay",
    volatility_type: int | None = None,
    shift: float = 0.0,
) -> list[CapQuote]:
    """Cap quotes for `calibrate` that carry a structure's prices, on the evaluation date.

    Each cap is priced caplet by caplet on the structure, as QuantLib's Black overnight coupon
    pricer would, and quoted as a flat normal volatility under `calibrate`'s default conventions.

    Parameters
    ----------
    tenors, offsets_bp
        The caps to make, and their strikes as distances from the money. Strikes that a
        lognormal structure cannot have are passed over.
    variance_time
        "decay" reads each volatility at the period's start and accrues it to T1 + (T2 - T1)/3.
        "end" reads it at the end and accrues it to T2: QuantLib's effective volatility input.
    volatility_type, shift
        `ql.Normal` or `ql.ShiftedLognormal`, and the shift. They are needed only where QuantLib is
        too old to tell Python the structure's own.
    """
    check_variance_time(variance_time)
    if hasattr(structure, "volatilityType"):
        volatility_type, shift = structure.volatilityType(), structure.displacement()
    if volatility_type not in (ql.Normal, ql.ShiftedLognormal):
        raise SofrSmileError(
            f"QuantLib {ql.__version__} does not say whether this structure is normal or "
            "lognormal. Give volatility_type=ql.Normal, or ql.ShiftedLognormal with its shift."
        )
    name = "normal_vol" if volatility_type == ql.Normal else "black_vol"
    handle, offsets, quotes = to_handle(curve), list(offsets_bp), []
    for tenor in map(to_tenor, [tenors] if isinstance(tenors, TenorLike) else tenors):
        at_the_money = CapQuote(tenor, normal_vol=0.01)
        (cap,) = Caps([at_the_money], handle, Terms()).book.strips
        periods = [(ql.Date(a), ql.Date(b)) for a, b in Caps.periods(at_the_money, Terms())]
        for strike in (cap.strike + offset / 1e4 for offset in offsets):
            if name == "black_vol" and strike + shift <= 0:
                continue
            caplets = []
            for start, end in periods:
                date = end if variance_time == "end" else start
                try:
                    value = structure.volatility(date, strike)
                except RuntimeError as error:
                    raise SofrSmileError(
                        f"The structure has no volatility for {date.ISO()} at {strike:.3%}: "
                        f"{error}. Give shorter tenors or smaller offsets_bp, or enable its "
                        "extrapolation."
                    ) from None
                caplets.append(CapletQuote(start, end, strike, shift=shift, **{name: value}))
            basket = Caplets(caplets, handle, Terms(variance_time=variance_time))
            pairs = zip(basket.book.strips, basket.market_vols, strict=True)
            time_value = np.sum([strip.time_value(vol or 0.0) for strip, vol in pairs])
            flat = cap._replace(strike=strike).implied(float(time_value))
            if flat is None:
                raise SofrSmileError(
                    f"The {tenor} cap at {strike:.3%} has no time value. Give smaller offsets_bp."
                )
            quotes.append(CapQuote(tenor, strike, normal_vol=flat))
    return quotes
