"""Swaption quotes as smiles: normal volatilities by distance from each swap's forward rate."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from .. import settings
from ..core.dates import today_serial, years
from ..core.discounting import discounts
from ..instruments.swaption import SofrSwaption, coupons_of
from ..market.exclusions import Exclusion, Exclusions, Reason
from ..market.limits import SLACK_DAYS, Limits
from ..market.quotes import Quote, SwaptionQuote
from ..numerics.dynamics import Array
from . import sabr
from .gaussian import SwapRate


class SmilePoint(NamedTuple):
    """A quote as a normal volatility, at its strike less the forward."""

    offset: float
    vol: float
    weight: float
    position: int
    quote: SwaptionQuote


@dataclass(frozen=True, eq=False)
class Smile:
    """The quotes of one expiry and tenor, by strike."""

    swap: SwapRate
    points: list[SmilePoint]

    @cached_property
    def length(self) -> float:
        """The swap's tenor in years, to the nearest month."""
        return round(12 * (self.swap.times[-1] - self.swap.times[0])) / 12

    @cached_property
    def columns(self) -> Array:
        """The offsets, the volatilities and the weights."""
        return np.array([(point.offset, point.vol, point.weight) for point in self.points]).T

    def without(self, gone: Collection[int]) -> "Smile":
        """The same, less the quotes at these positions. If it loses none, it keeps its fit."""
        points = [point for point in self.points if point.position not in gone]
        return self if len(points) == len(self.points) else Smile(self.swap, points)

    @cached_property
    def has_shape(self) -> bool:
        """Whether it has three strikes, far enough apart that rounding does not set its shape."""
        offsets, vols, _ = self.columns
        deviation = np.median(vols) * self.swap.expiry**0.5
        return len(set(offsets.round(6))) >= 3 and np.ptp(offsets) > deviation / 3

    @cached_property
    def wings(self) -> float:
        """How much of its own shape it shows: 0 for none, and 1 for strikes at ±200 bp or as good.

        A smile rises as the square of the distance from the money, so a strike counts in that way.
        """
        offsets, _, weights = self.columns
        reach = np.minimum((offsets / settings.FULL_WING) ** 2, 1) * np.minimum(
            weights / np.median(weights), 1
        )
        return min(float(reach.sum()) / 2, 1.0) if self.has_shape else 0.0

    @cached_property
    def trust(self) -> float:
        """How much it says about the variances that a convexity is made of, from 0 to 1.

        A smile says less if its strikes are all far from the money, or it expires within a year.
        """
        offsets, vols, _ = self.columns
        z = np.abs(offsets / vols).min() / self.swap.expiry**0.5
        return float(np.exp(-(min(z, 3) ** 2)) * min(self.swap.expiry, 1))

    @property
    def first_curve(self) -> sabr.Sabr:
        """The curve through its own quotes, unweighted so that no weight can hide a bad quote."""
        return self._first_fit[0]

    @cached_property
    def unevenness(self) -> Array:
        """Each quote's volatility over that curve's."""
        offsets, vols, _ = self.columns
        return vols / self.first_curve.vols(offsets)

    @cached_property
    def roughness(self) -> float:
        """The quotes' relative rms error from that curve."""
        return float(np.sqrt(np.mean(self._first_fit[1] ** 2)))

    @cached_property
    def _first_fit(self) -> tuple[sabr.Sabr, Array]:
        offsets, vols, weights = self.columns
        return sabr.fitted(self.swap.expiry, np.array([offsets, vols, np.ones_like(weights)]))


def nearest(smiles: Sequence[Smile], among: Sequence[Smile]) -> dict[Smile, list[Smile]]:
    """Each one's neighbours. Smiles change about twice as fast with expiry as with tenor."""
    places, found = np.reshape([(s.swap.expiry, s.length) for s in among], (-1, 2)), {}
    for smile in smiles:
        distances = np.abs(np.log(places / (smile.swap.expiry, smile.length))) @ (2, 1)
        closest = (among[i] for i in distances.argsort(kind="stable")[: settings.NEIGHBOURS + 1])
        found[smile] = [other for other in closest if other is not smile][: settings.NEIGHBOURS]
    return found


def read_smiles(
    quotes: Sequence[Quote], curve: ql.YieldTermStructureHandle, limits: Limits
) -> tuple[list[Smile], Exclusions]:
    """The smiles within the limit on tenors, by expiry; and why any swaption is not there."""
    grouped: dict[tuple[str, str], dict[int, SwaptionQuote]] = defaultdict(dict)
    smiles: list[Smile] = []
    left_out: Exclusions = {}
    for position, quote in enumerate(quotes):
        if isinstance(quote, SwaptionQuote) and quote.weight:
            grouped[quote.expiry, quote.tenor][position] = quote
        elif isinstance(quote, SwaptionQuote):
            left_out[position] = Exclusion(Reason.NO_WEIGHT)
    limits = min(limits, Limits(), key=lambda one: one.last_day)  # no contract is listed past that
    for (expiry, tenor), own in grouped.items():
        option = SofrSwaption(expiry, tenor, 0.0)
        (why,) = limits.too_long([coupons_of(option)[-1][2]], curve, SLACK_DAYS)
        if option.expiry.serialNumber() < today_serial() + settings.LEAST_EXPIRY_DAYS:
            why = why or Exclusion(Reason.TOO_SHORT)
        if why:
            left_out |= dict.fromkeys(own, why)
            continue
        forward, swap = _swap(option, curve)
        points = [
            SmilePoint(*_offset_and_vol(quote, forward, swap.expiry), quote.weight, position, quote)
            for position, quote in own.items()
        ]
        left_out |= {
            point.position: Exclusion(Reason.NO_TIME_VALUE) for point in points if not point.vol
        }
        if points := sorted((point for point in points if point.vol), key=lambda p: p.offset):
            smiles.append(Smile(swap, points))
    return sorted(smiles, key=lambda smile: (smile.swap.expiry, smile.length)), left_out


def _swap(option: SofrSwaption, curve: ql.YieldTermStructureHandle) -> tuple[float, SwapRate]:
    """The forward swap rate S = (D₀ - Dₙ) / annuity, and its slope in the forwards of each year."""
    coupons = coupons_of(option)
    times = (np.array([coupons[0][0], *(end for _, end, _ in coupons)]) - today_serial()) / 365
    known = np.minimum(times, years(curve.maxDate()))  # a swap may end a few days past the curve
    factors = discounts(curve, known, str(option)) ** (times / known)
    annuities = (np.diff(times) * 365 / 360 * factors[1:])[::-1].cumsum()[::-1]  # from each year on
    forward = float((factors[0] - factors[-1]) / annuities[0])
    exposures = (factors[-1] + forward * annuities) / annuities[0]
    return forward, SwapRate(years(option.expiry), times, exposures)


def _offset_and_vol(quote: SwaptionQuote, forward: float, time: float) -> tuple[float, float]:
    offset = quote.offset if quote.fixed_strike is None else quote.fixed_strike - forward
    if quote.black_vol is None:
        return offset, quote.normal_vol or 0.0
    quote.check_lognormal(forward + min(offset, 0), "strike or forward")
    terms = ql.Option.Call if offset > 0 else ql.Option.Put, forward + offset, forward
    price = ql.blackFormula(*terms, quote.black_vol * time**0.5, 1.0, quote.shift)
    vol = ql.bachelierBlackFormulaImpliedVol(*terms, time, price) if price > 1e-14 else 0.0
    return offset, vol
