"""European swaptions."""

from collections.abc import Sequence
from itertools import pairwise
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

_SWAPS_AT_ONCE = 100  # by timing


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
        self._swaps = _swaps(list(unique.values()), curve)
        self._rows = np.array([position[key] for key in keys])
        annuities = np.array([[swap.annuity.sum()] for swap in self._swaps])
        forwards = np.array([[swap.floating.sum()] for swap in self._swaps]) / annuities
        expiries = np.array([[swap.expiry] for swap in self._swaps])
        self.strips = [
            Strip(forwards[i], given + relative * forwards.item(i), expiries[i], annuities[i])
            for given, i, relative in zip(strikes, self._rows.tolist(), from_forward, strict=True)
        ]
        self._distances = np.array([s.strike - s.forwards[0] for s in self.strips])
        self._annuities = np.array([s.annuities[0] for s in self.strips])
        # A lattice steps through every date of every swap on it, so its cost goes as their square.
        # Swaps that start in the same month share most of their dates, and so share a lattice.
        by_month = np.argsort([option.expiry.month() for option in unique.values()], kind="stable")
        batches = map(np.sort, np.array_split(by_month, len(by_month) // _SWAPS_AT_ONCE + 1))
        self._batches = [(batch, np.flatnonzero(np.isin(self._rows, batch))) for batch in batches]
        self._order = np.concatenate([own for _, own in self._batches]).argsort()
        self.horizon = max(float(swap.times.max()) for swap in self._swaps)

    def time_values(self, dynamics: Dynamics) -> Array:
        """Each swaption's time value per unit of notional."""
        parts = []
        for batch, own in self._batches:
            swaps, rows = [self._swaps[i] for i in batch], batch.searchsorted(self._rows[own])
            parts.append(swaptions.time_values(dynamics, swaps, rows, self._distances[own]))
        return np.concatenate(parts, axis=-1)[..., self._order] * self._annuities


def _swaps(
    options: Sequence[SofrSwaption], curve: ql.YieldTermStructureHandle
) -> list[swaptions.Swap]:
    """Each swap as bonds. The two days from accrual end to payment are discounted on the curve."""
    now, legs = today_serial(), [coupons_of(option) for option in options]
    times = (np.concatenate(legs).T - now) / 365
    last = max(range(len(legs)), key=lambda i: legs[i][-1][2])
    factors = discounts(curve, times, str(options[last]))  # in one call, as swaps share most dates
    swaps, edges = [], np.cumsum([0, *map(len, legs)]).tolist()
    for option, (first, after) in zip(options, pairwise(edges), strict=True):
        (t_start, t_end, _), (start, end, paid) = times[:, first:after], factors[:, first:after]
        floating, annuity = np.zeros((2, len(paid) + 1))
        floating[:-1] = start * paid / end
        floating[1:] -= paid
        annuity[1:] = (t_end - t_start) * 365 / 360 * paid
        expiry = (option.expiry.serialNumber() - now) / 365
        swaps.append(swaptions.Swap(expiry, np.append(t_start, t_end[-1]), floating, annuity))
    return swaps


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
