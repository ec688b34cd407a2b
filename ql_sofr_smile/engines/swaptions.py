"""European swaptions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import QuantLib as ql

from ..core.dates import today_serial
from ..core.discounting import discounts
from ..instruments.bachelier import Strip
from ..instruments.option import Valuation
from ..instruments.swaption import SofrSwaption, coupons_of
from ..numerics import swaptions
from ..numerics.dynamics import Array, Dynamics
from .base import OptionEngine


class SwaptionBook:
    """Swaptions read off one curve, ready to price under any parameters.

    The `options` give only the dates, so a smile can share one. With `from_forward`, a strike is a
    distance from the forward swap rate.
    """

    def __init__(
        self,
        options: Sequence[SofrSwaption],
        strikes: Sequence[float],
        from_forward: Sequence[bool],
        curve: ql.YieldTermStructureHandle,
    ) -> None:
        keys = [(option.expiry.serialNumber(), option.tenor) for option in options]
        unique = dict(zip(keys, options, strict=True))
        position = {key: i for i, key in enumerate(unique)}
        self._swaps = [_swap(option, curve) for option in unique.values()]
        self._rows = np.array([position[key] for key in keys])
        self.strips = []
        for given, row, relative in zip(strikes, self._rows, from_forward, strict=True):
            swap = self._swaps[row]
            annuity = swap.annuity.sum(keepdims=True)
            forward = swap.floating.sum() / annuity
            strike = given + relative * float(forward[0])
            self.strips.append(Strip(forward, strike, np.array([swap.expiry]), annuity))
        self._distances = np.array([s.strike - s.forwards[0] for s in self.strips])
        self._annuities = np.array([s.annuities[0] for s in self.strips])
        self.horizon = max(float(swap.times.max()) for swap in self._swaps)

    def time_values(self, dynamics: Dynamics) -> Array:
        """Each swaption's time value per unit of notional."""
        values = swaptions.time_values(dynamics, self._swaps, self._rows, self._distances)
        return values * self._annuities


def _swap(option: SofrSwaption, curve: ql.YieldTermStructureHandle) -> swaptions.Swap:
    """The swap as bonds. The two days from accrual end to payment are discounted on the curve."""
    now = today_serial()
    times = (np.array(coupons_of(option)).T - now) / 365
    start, end, paid = discounts(curve, times, str(option))
    accrual = (times[1] - times[0]) * 365 / 360
    floating = np.append(start * paid / end, 0) - np.insert(paid, 0, 0)
    expiry = (option.expiry.serialNumber() - now) / 365
    return swaptions.Swap(
        expiry, np.append(times[0], times[1, -1]), floating, np.insert(accrual * paid, 0, 0)
    )


class SwaptionEngine(OptionEngine):
    """Prices a `SofrSwaption` in currency. The model needs a curve.

    Parameters
    ----------
    model
        A `SmileHullWhite` with a curve, which both forecasts and discounts.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    >>> curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())
    >>> model = qs.SmileHullWhite(curve, mean_reversion=0.03, volatility=0.01, smile=20)
    >>> payers = [qs.SofrSwaption("1Y", "5Y", strike, notional=1e6) for strike in (0.04, 0.05)]
    >>> qs.SwaptionEngine(model).prices(payers).round(-2).tolist()  # dollars
    [17700.0, 3800.0]
    """

    _kind = SofrSwaption

    def _value(self, options: Sequence[SofrSwaption], **terms: Any) -> list[Valuation]:
        strikes = [option.strike for option in options]
        book = SwaptionBook(options, strikes, [False] * len(options), self.model.curve)
        longest = max(options, key=lambda option: coupons_of(option)[-1][1])
        values = book.time_values(self._guarded(longest, book.horizon)).tolist()
        return [
            Valuation(strip, -1 if option.receiver else 1, value)
            for option, strip, value in zip(options, book.strips, values, strict=True)
        ]
