"""Caps and floors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import QuantLib as ql

from ..core import fixings
from ..core.dates import today_serial
from ..core.discounting import discounts
from ..instruments.bachelier import Strip
from ..instruments.cap import Periods, SofrCap, periods_of
from ..instruments.option import Valuation
from ..numerics import caplets
from ..numerics.dynamics import Array, Dynamics
from .base import OptionEngine


class CapBook:
    """Caps read off one curve, ready to price under any parameters.

    Each cap is its periods and a strike, None for at the money. Periods and strikes that caps
    share are priced once.
    """

    def __init__(
        self,
        caps: Sequence[tuple[Periods, float | None]],
        curve: ql.YieldTermStructureHandle,
        variance_time: str = "decay",
    ) -> None:
        now = today_serial()
        schedules = {periods: [p for p in periods if p[1] > now] for periods, _ in caps}
        unique = sorted({period for live in schedules.values() for period in live})
        position = {period: i for i, period in enumerate(unique)}
        rows = {key: np.array([position[p] for p in live]) for key, live in schedules.items()}

        starts, ends = np.array(unique).T
        accrued, forecast_from = np.array([_accrued(*period, now) for period in unique]).T
        self._t1, self._t2 = np.maximum(starts - now, 0) / 365, (ends - now) / 365
        name = f"The caplet ending on {ql.Date(int(ends.max())).ISO()}"
        first, last = discounts(curve, [(forecast_from - now) / 365, self._t2], name)
        accrual, self._growth = (ends - starts) / 360, accrued * first / last
        forwards, annuities = (self._growth - 1) / accrual, accrual * last
        times = self._t2
        if variance_time == "decay":
            times = self._t1 + (self._t2 - self._t1) ** 3 / ((ends - starts) / 365) ** 2 / 3

        self.strips = []
        for periods, strike in caps:
            i = rows[periods]
            strip = Strip(forwards[i], strike or 0.0, times[i], annuities[i])
            self.strips.append(
                strip._replace(strike=strip.at_the_money) if strike is None else strip
            )

        owner = np.repeat(np.arange(len(caps)), [len(strip.times) for strip in self.strips])
        row = np.concatenate([rows[periods] for periods, _ in caps])
        strikes = np.array([strip.strike for strip in self.strips])[owner]
        pairs, self._pair = np.unique(row + 1j * strikes, return_inverse=True)
        self._rows = pairs.real.astype(int)
        self._strikes = 1 + pairs.imag * accrual[self._rows]
        self._discounts = last[self._rows]
        self._firsts = np.searchsorted(owner, np.arange(len(caps)))
        self.horizon = float(self._t2.max())

    def time_values(self, dynamics: Dynamics) -> Array:
        """Each cap's time value per unit of notional."""
        values = caplets.time_values(
            dynamics, self._t1, self._t2, self._growth, self._rows, self._strikes
        )
        return np.add.reduceat((values * self._discounts)[..., self._pair], self._firsts, axis=-1)


def _accrued(start: int, end: int, now: int) -> tuple[float, int]:
    """A period's growth from its known fixings, and the date from which the curve takes over."""
    if start > now:
        return 1.0, start
    name = f"The caplet from {ql.Date(start).ISO()} to {ql.Date(end).ISO()}"
    rates, first = fixings.known_so_far(name, start, end)
    return fixings.growth(rates), first


class CapEngine(OptionEngine):
    """Prices a `SofrCap` in currency. The model needs a curve.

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
    >>> caps = [qs.SofrCap("5Y", strike, notional=1e6) for strike in (0.04, 0.05)]
    >>> qs.CapEngine(model).prices(caps).round(-2).tolist()  # dollars
    [25400.0, 10100.0]
    """

    _kind = SofrCap

    def _value(self, options: Sequence[SofrCap], **terms: Any) -> list[Valuation]:
        book = CapBook([(periods_of(c), c.strike) for c in options], self.model.curve, **terms)
        longest = max(options, key=lambda cap: periods_of(cap)[-1][1])
        values = book.time_values(self._guarded(longest, book.horizon)).tolist()
        return [
            Valuation(strip, -1 if cap.floor else 1, value)
            for cap, strip, value in zip(options, book.strips, values, strict=True)
        ]
