"""Which quotes the fit uses, with a reason for each that it does not.

`screen` reads each quote off the curve, once. Whatever follows, such as taking out a bad quote or
trying other limits on the strikes, only picks again among those readings.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import QuantLib as ql

from ...core.rows import LeftOut
from ...errors import SofrSmileError
from ...market.limits import Limits
from ...market.quotes import Quote
from ...numerics.dynamics import Array
from ...replication.cube import Cube
from . import near_smiles
from .basket import Basket, Reading, Terms, sections
from .convexity_basket import Convexities, Replicated
from .listed_basket import ListedOptions
from .near_smiles import BESIDE_A_CUBE, THROUGH_VARIANCE
from .volatility_baskets import Caplets, Caps, Swaptions

BASKETS: tuple[type[Basket], ...] = (Caps, Caplets, ListedOptions, Swaptions, Convexities)
NEAR_THE_MONEY = 0.0025  # the usual gap between quoted strikes
NO_TIME_VALUE = "too little time value"
ONE_SIDED = "no strike near or across the money"
_MODEL_ERROR_BP = 1.0  # in price, two ticks: no spread makes a quote surer than the model is


@dataclass(frozen=True)
class Selection:
    """The choice of quotes for one fit.

    Attributes
    ----------
    quotes, readings, unread
        The quotes as given; those that have a meaning; and the rest, with their reasons.
    fit_to
        "convexity" or "options", as in `calibrate`; or "money", for each smile's level there.
    cube
        The swaptions as smiles, if they are enough to replicate from.
    trims, dropped
        Whether bad quotes are taken out; and those that have been, with their reasons.
    """

    quotes: Sequence[Quote]
    readings: Sequence[Reading]
    unread: Sequence[tuple[Quote, str]]
    limits: Limits
    terms: Terms
    fit_to: str
    cube: Cube | None
    trims: bool = True
    dropped: Sequence[tuple[Quote, str]] = ()

    def without(self, quotes: Iterable[tuple[Quote, str]]) -> "Selection":
        """The same, less these quotes, each given with its reason."""
        return replace(self, dropped=[*self.dropped, *quotes])

    def bumped(self, bump: float) -> "Selection":
        """The same quotes, with every normal volatility moved by `bump`."""
        cube = self.fitted_cube and self.fitted_cube.bumped(bump)
        return replace(self, terms=replace(self.terms, bump=bump), cube=cube)

    @property
    def at_the_money(self) -> bool:
        """Whether each smile gives only its level at the money."""
        return self.fit_to == "money"

    @property
    def fitted_cube(self) -> Cube | None:
        """The cube, if the fit is to its replicated convexity."""
        fits = self.fit_to == "convexity" and self.cube and self.cube.has_smiles
        return self.cube if fits else None

    @property
    def remaining(self) -> list[Quote]:
        """The quotes as given, less the dropped."""
        gone = {id(quote) for quote, _ in self.dropped}
        return [quote for quote in self.quotes if id(quote) not in gone]

    @cached_property
    def _reasons(self) -> list[tuple[Reading, str | None]]:
        """Each reading that is not dropped, with why it is not fitted, or None."""
        gone = {id(quote) for quote, _ in self.dropped}
        twins = set(map(id, ListedOptions.duplicates(self.remaining)))
        cube, has_options = self.fitted_cube, any(item.is_option for item in self.readings)
        in_cube = near_smiles.roles(cube) if cube else {}

        def reason(item: Reading) -> str | None:
            if not item.is_option:
                return "not an option" if self.at_the_money and has_options else None
            if id(item.quote) in twins:
                return "in-the-money duplicate"
            if far := self.limits.too_far(item.moneyness):
                return far
            if not item.market_vol:
                return NO_TIME_VALUE
            return in_cube.get(id(item.quote), BESIDE_A_CUBE) if cube else None

        return [(item, reason(item)) for item in self.readings if id(item.quote) not in gone]

    @cached_property
    def in_range(self) -> list[Reading]:
        """The quotes that pass every test, grouped by kind."""
        passed = [item for item, reason in self._reasons if not reason]
        return [item for basket in BASKETS for item in _weighted_by_spread(passed, basket)]

    @cached_property
    def chosen(self) -> list[Reading]:
        """What the solver sees: the quotes in range, or their levels; and any cube's convexity."""
        chosen = self.in_range
        if self.at_the_money and all(item.is_option for item in chosen):
            chosen = [_level(smile) for smile in sections(chosen) if _reaches_the_money(smile)]
        if self.fitted_cube:
            chosen = chosen + near_smiles.replicated(self.fitted_cube, chosen, self.limits)
        if not chosen:
            reasons = "; ".join(sorted({reason for _, reason in self._left_out()}))
            raise SofrSmileError(
                f"None of the {len(self.quotes)} option quotes can be used ({reasons}). "
                "Check them and their date, or widen max_tenor or strike_range_bp."
            )
        return chosen

    @property
    def sees_mean_reversion(self) -> bool:
        """Whether an option is on rates well after its expiry, as a swaption or a mid-curve is."""
        return any(item.sees_mean_reversion for item in self.chosen)

    @cached_property
    def pools(self) -> list[tuple[Array, Array]]:
        """As `near_smiles.pools`: the chosen smiles that each give one error."""
        has_pools = self.fit_to == "convexity" and not self.fitted_cube
        return near_smiles.pools(self.chosen) if has_pools else []

    @cached_property
    def unevenness_bp(self) -> Array:
        """How far each chosen quote lies above its cube's smooth smile, at which the fit aims."""
        if not self.fitted_cube:
            return np.zeros(len(self.chosen))
        return 1e4 * self.fitted_cube.unevenness(item.quote for item in self.chosen)

    @property
    def fitted(self) -> list[Reading]:
        """The user's quotes that are fitted one by one."""
        pooled = set(map(id, self._pooled()))
        return [i for i in self.chosen if id(i) not in pooled and i.basket is not Replicated]

    @property
    def unfitted(self) -> list[Reading]:
        """The sound quotes that are not fitted one by one, but whose errors a user should see."""
        others = [i for i, reason in self._reasons if reason in (THROUGH_VARIANCE, BESIDE_A_CUBE)]
        return others or sorted(self._pooled(), key=lambda item: BASKETS.index(item.basket))

    @cached_property
    def left_out(self) -> list[LeftOut]:
        """Every quote that is not among the `fitted`, with its reason."""
        pairs = self._left_out() + [(item.quote, THROUGH_VARIANCE) for item in self._pooled()]
        return [LeftOut(str(quote), reason) for quote, reason in pairs]

    def _pooled(self) -> list[Reading]:
        return [self.chosen[i] for positions, _ in self.pools for i in positions]

    def _left_out(self) -> list[tuple[Quote, str]]:
        pairs = [*self.unread, *((item.quote, why) for item, why in self._reasons if why)]
        for smile in sections(self.in_range) if self.at_the_money else ():
            pairs += [(item.quote, ONE_SIDED) for item in smile if not _reaches_the_money(smile)]
        if self.fitted_cube:  # which can use a swaption that the model cannot price
            roles = near_smiles.roles(self.fitted_cube)
            pairs = [(q, roles.get(id(q), why) or THROUGH_VARIANCE) for q, why in pairs]
        return [*pairs, *self.dropped]


def screen(
    quotes: Sequence[Quote],
    curve: ql.YieldTermStructureHandle,
    limits: Limits,
    terms: Terms,
    fit_to: str,
    cube: Cube | None,
) -> Selection:
    """Read each quote off the curve, unless it says nothing or ends too late."""
    readings: list[Reading] = []
    unread: list[tuple[Quote, str]] = []

    def keep(own: list[Quote], reasons: Sequence[str | None]) -> list[Quote]:
        unread.extend((quote, why) for quote, why in zip(own, reasons, strict=True) if why)
        return [quote for quote, why in zip(own, reasons, strict=True) if not why]

    for basket in BASKETS:
        own = [quote for quote in quotes if type(quote) is basket.quote_type]
        own = keep(own, [basket.objection(quote, terms) for quote in own])
        own = keep(own, [None if quote.weight else "zero weight" for quote in own])
        ends = [basket.reach(quote).smile for quote in own]
        own = keep(own, limits.too_long(ends, None if basket is Convexities else curve))
        readings += basket(own, curve, terms).readings() if own else []
    return Selection(quotes, readings, unread, limits, terms, fit_to, cube)


def _weighted_by_spread(readings: Sequence[Reading], basket: type[Basket]) -> list[Reading]:
    """One kind's quotes, with a wide market trusted less and their total weight as it was."""
    items = [item for item in readings if item.basket is basket]
    trust = [1 / (_MODEL_ERROR_BP**2 + item.half_spread**2) for item in items]
    mean = sum(trust) / max(len(trust), 1)
    return [i._replace(weight=i.weight * t / mean) for i, t in zip(items, trust, strict=True)]


def _reaches_the_money(smile: Sequence[Reading]) -> bool:
    return smile[0].moneyness <= NEAR_THE_MONEY and smile[-1].moneyness >= -NEAR_THE_MONEY


def _level(smile: Sequence[Reading]) -> Reading:
    """The smile as one quote: its normal volatility at the money, linear between strikes."""
    item, strikes = smile[0], [item.moneyness for item in smile]
    vol = float(np.interp(0, strikes, [item.market_vol for item in smile]))
    strip = item.strip._replace(strike=item.strip.at_the_money)
    quote = item.basket.at_the_money(item.quote, strip, vol)
    # An error's variance goes as one over its weight, so that is what is linear between strikes.
    weight = 1 / float(np.interp(0, strikes, [1 / item.quote.weight for item in smile]))
    return item._replace(quote=quote, strip=strip, market_vol=vol, weight=weight, moneyness=0.0)
