"""Options on SR3 futures."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from ..core.dates import today_serial
from ..core.discounting import discounts
from ..core.period import Period
from ..core.pricing import source_of
from ..instruments.bachelier import Strip
from ..instruments.contract import check_price, period_of
from ..instruments.future_option import Series, SofrFutureOption
from ..instruments.option import Valuation
from ..model.model import SmileHullWhite
from ..numerics import future_options
from ..numerics.dynamics import Array, Dynamics
from .base import OptionEngine


class OptionTerms(NamedTuple):
    """One option, with the price of its future."""

    series: Series
    option_type: int
    strike: float
    future_price: float
    american: bool


class FutureOptionBook:
    """Options read off one curve, ready to price under any parameters."""

    def __init__(self, options: Sequence[OptionTerms], curve: ql.YieldTermStructureHandle) -> None:
        series, types, strikes, future_prices, american = zip(*options, strict=True)
        position = {one: i for i, one in enumerate(dict.fromkeys(series))}
        serials = np.array([(one.expiry, one.period.start, one.period.end) for one in position])
        self._rows = np.array([position[one] for one in series])
        self._times = (serials - today_serial()) / 365
        self._curve, self._name = curve, f"An option on {series[-1].period.name}"
        self._american = np.array(american)
        self.sides = np.where(np.array(types) == ql.Option.Put, 1, -1)

        accrual = (serials[:, 2] - serials[:, 1])[self._rows] / 360
        rates = 1 - np.array([future_prices, strikes]) / 100
        self._growth, self._strikes = 1 + accrual * rates
        self._points = 100 / accrual
        expiries = self._times[self._rows, :1]
        self._discounts = discounts(curve, expiries[:, 0], self._name)
        annuities = 100 * self._discounts[:, None]
        self.strips = list(map(Strip, rates[0, :, None], rates[1].tolist(), expiries, annuities))
        self.horizon = float(self._times.max())

    def time_values(self, dynamics: Dynamics) -> Array:
        """Each European value less the discounted intrinsic value, in price points."""
        terms = self._growth, self._strikes, self.sides
        values = future_options.european(dynamics, self._times, self._rows, *terms)
        intrinsic = np.maximum(self.sides * (self._growth - self._strikes), 0)
        return (values - intrinsic) * self._discounts * self._points

    def early_exercise(
        self, dynamics: Dynamics, count: int = future_options.EXERCISE_STEPS
    ) -> Array:
        """What early exercise adds to each option, in price points, from `count` dates each."""
        premiums = np.zeros(len(self._rows))
        if not self._american.any():
            return premiums
        dates = np.linspace(0, self._times[:, 0], count + 1).T
        factors = discounts(self._curve, dates, self._name)
        futures = future_options.futures_at_expiry(dynamics, self._times)
        for row, shared in enumerate(zip(dates, factors, futures, strict=True)):
            chosen = (self._rows == row) & self._american
            if dates[row, -1] > 0 and chosen.any():
                terms = self._growth[chosen], self._strikes[chosen], self.sides[chosen]
                premiums[chosen] = future_options.early_exercise(dynamics, *shared, *terms)
        return premiums * self._points


class FutureOptionEngine(OptionEngine):
    """Prices a `SofrFutureOption` in price points. The model needs a curve.

    `prices(options)` takes all the strikes of an expiry in one pass.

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
    >>> puts = [qs.SofrFutureOption("SR3Z25", ql.Option.Put, strike) for strike in (95.5, 96)]
    >>> qs.FutureOptionEngine(model).prices(puts).round(3).tolist()  # points, of $2,500 each
    [0.171, 0.359]
    """

    _kind = SofrFutureOption

    def _value(self, options: Sequence[SofrFutureOption], **terms: Any) -> list[Valuation]:
        book = FutureOptionBook(
            [
                OptionTerms(
                    _series(option), option.option_type, option.strike, price, option.american
                )
                for option, price in zip(options, self._future_prices(options), strict=True)
            ],
            self.model.curve,
        )
        longest = max(options, key=lambda option: period_of(option.underlying).end)
        dynamics = self._guarded(longest, book.horizon)
        parts = book.sides, book.time_values(dynamics), book.early_exercise(dynamics)
        valuations = []
        for option, strip, side, time_value, premium in zip(
            options, book.strips, *(part.tolist() for part in parts), strict=True
        ):
            valuation = Valuation(strip, side, time_value, premium)
            if option.american:  # extrapolation must not leave it below immediate exercise
                shortfall = 100 * side * (strip.at_the_money - strip.strike) - valuation.value
                valuation = valuation._replace(early_exercise=premium + max(shortfall, 0))
            valuations.append(valuation)
        return valuations

    def _future_prices(self, options: Sequence[SofrFutureOption]) -> list[float]:
        """Each option's own futures price, or else the model's."""
        modelled = model_prices(self.model, (o for o in options if o.future_price is None))
        return [
            modelled[period_of(option.underlying)]
            if option.future_price is None
            else check_price(option.future_price, f"The future_price of {option}")
            for option in options
        ]


def model_prices(model: SmileHullWhite, options: Iterable[SofrFutureOption]) -> dict[Period, float]:
    """The price of each option's future, from the model and its curve."""
    now, prices = today_serial(), {}
    periods = sorted({period_of(option.underlying) for option in options})
    for period, (number, _) in zip(periods, source_of(model).of(periods), strict=True):
        times = (period.start - now) / 365, (period.end - now) / 365
        start, end = discounts(model.curve, times, period.name)
        forward = (start / end - 1) / period.accrual
        prices[period] = 100 * (1 - forward - period.convexity_from_forward(number, forward))
    return prices


def _series(option: SofrFutureOption) -> Series:
    return Series(option.code, option.expiry.serialNumber(), period_of(option.underlying))
