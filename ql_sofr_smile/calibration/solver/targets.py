"""What the solver aims at: the plan's quotes, or whatever is worked out from a cube.

One factor cannot have a cube's smile, its level and its convexity at once, since real rates are
not perfectly correlated. The level is the one to give up, so a cube is fitted in two steps.

1. `SmileTargets` are the near smiles. Of the fit to them, only the strength and the tilt are kept.
2. With that shape, `Targets` are the replicated convexities, which set the level.

If the user holds the level, there is one step, in which the other parameters meet what they can.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import QuantLib as ql

from ...core.dates import today_serial
from ...errors import SofrSmileError
from ...instruments.contract import listed_periods
from ...market.quotes import MOST_CONVEXITY, ConvexityQuote, SwaptionQuote
from ...numerics.dynamics import Array
from ...replication.cube import Cube
from ...replication.shapes import ProxySmile
from ...replication.table import convexities_bp
from ..quotes.convexity_helpers import Convexities, periods_in
from ..quotes.fixed_parameters import FixedParameters, Profile
from ..quotes.helpers import DERIVED, CalibrationHelper, Conventions
from ..quotes.plan import Method, Plan
from ..routes.proxy_smile import strikes_of


@dataclass(frozen=True)
class Targets:
    """A plan, with the `proxy` that it calls for, and for a cube the `shape` from the first step.

    `bumps` moves each quote's normal volatility.
    """

    plan: Plan
    proxy: ProxySmile | None = None
    shape: Profile | None = None
    bumps: Array | None = None

    @cached_property
    def cube(self) -> Cube | None:
        """The cube whose replicated convexity is fitted, if one is."""
        cube = self.plan.selection.cube
        if cube is None or self.plan.method is not Method.REPLICATION:
            return None
        cube = cube if self.bumps is None else cube.bumped(self.bumps)
        return cube if self.proxy is None else replace(cube, proxy=self.proxy)

    @property
    def fixed(self) -> FixedParameters:
        """What is held while these targets are fitted."""
        fixed = self.plan.fixed
        if self.shape and fixed.assumes_reversion:
            alpha = float(self.shape.values["mean_reversion"][0])
            fixed = fixed.holding(mean_reversion=alpha)._replace(assumes_reversion=False)
        return fixed._replace(shape=self.shape or fixed.shape)

    @cached_property
    def chosen(self) -> list[CalibrationHelper]:
        """Each target, grouped by kind."""
        helpers = list(self.plan.helpers)
        if self.bumps is not None:
            helpers = [item._replace(shift=self.bumps[item.position]) for item in helpers]
        if self.cube is None:
            return helpers
        quoted = [item for item in helpers if not item.is_option]
        smiles: list[CalibrationHelper] = []
        if "volatility" in self.fixed.held:
            smiles = list(self._near_smiles())
        elif self.fixed.by_piece:  # which is free to bring the level closer to the quotes as well
            smiles = [item for item in self._near_smiles() if not item.moneyness]
        return smiles + quoted + self._replicated(self.cube, quoted)

    @property
    def anchors(self) -> list[CalibrationHelper]:
        """The targets that each fix mean reversion up to their own date."""
        return [i for i in self.chosen if not i.is_option] if self.cube else list(self.plan.anchors)

    @property
    def vols(self) -> Array:
        """The normal volatility at which each target aims."""
        return np.array([item.market_vol + item.shift for item in self.chosen])

    def _near_smiles(self) -> Iterator[CalibrationHelper]:
        """Strikes on the smooth curve of each near smile, which includes any borrowed shape."""
        assert self.cube
        by_position = {item.position: item for item in self.plan.helpers}
        for smile, curve in zip(self.cube.smiles, self.cube.curves, strict=True):
            if own := [by_position[p.position] for p in smile.points if p.position in by_position]:
                weight = float(np.median([item.weight for item in own]))
                offsets = strikes_of(curve.alpha, smile.swap.expiry)
                for offset, vol in zip(offsets.tolist(), curve.vols(offsets).tolist(), strict=True):
                    yield _on_the_same_smile(own[0], offset, vol, weight)

    def _replicated(self, cube: Cube, quoted: list[CalibrationHelper]) -> list[CalibrationHelper]:
        """The cube's convexity for each quarterly that has yet to start, unless it is quoted."""
        taken = {period for item in quoted for period in periods_in(item.quote)}
        now, last = today_serial(), self.plan.request.limits.last_day
        periods = [p for p in listed_periods(quarterly=True) if now < p.start and p.end <= last]
        if not (periods := [period for period in periods if period not in taken]):
            return []
        listed = listed_periods()  # as in the replicated table, whose time steps end on their dates
        table = dict(zip(listed, (convexities_bp(cube.model, listed) / 1e4).tolist(), strict=True))
        values = [table[period] for period in periods]
        if not max(values) < MOST_CONVEXITY:
            advice = " ".join(cube.warnings()) or "Check their volatilities and units."
            raise SofrSmileError(
                f"The swaptions give a convexity of {1e4 * max(values):,.0f} bp, which is more "
                f"than any market has. {advice}"
            )
        weight = float(np.median([cube.quotes[i].weight for i in cube.positions]))
        pairs = zip(periods, values, strict=True)
        quotes = [ConvexityQuote(period.name, value, weight=weight) for period, value in pairs]
        kind = Convexities(quotes, ql.YieldTermStructureHandle(), Conventions())
        return kind.helpers([DERIVED] * len(quotes))


class SmileTargets(Targets):
    """The first step of a fit to a cube."""

    @property
    def fixed(self) -> FixedParameters:
        """These smiles cannot fix a mean reversion, so any that is to be fitted is assumed here."""
        fixed = self.plan.fixed
        return fixed.assuming(None) if "mean_reversion" in fixed.free else fixed

    @cached_property
    def chosen(self) -> list[CalibrationHelper]:
        """Five strikes on each near smile."""
        return list(self._near_smiles())


def _on_the_same_smile(
    item: CalibrationHelper, offset: float, vol: float, weight: float
) -> CalibrationHelper:
    own = item.quote
    assert isinstance(own, SwaptionQuote)
    quote = SwaptionQuote(own.expiry, own.tenor, offset=offset, normal_vol=vol, weight=weight)
    strip = item.strip._replace(strike=item.strip.at_the_money + offset)
    return CalibrationHelper(item.kind, quote, item.section, strip, vol, weight, offset)
