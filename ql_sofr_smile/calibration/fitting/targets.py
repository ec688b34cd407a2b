"""What the solver aims at: the plan's quotes, and whatever is worked out from a cube."""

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
from ...replication.shapes import Loan
from ...replication.table import convexities_bp
from ..choosing.basket import DERIVED, Conventions, Reading
from ..choosing.convexity_basket import Convexities, periods_in
from ..choosing.plan import Method, Plan
from .lending import strikes_of

_MODEL_ERROR = 1.5e-4  # its rms error on near smiles that are exact, in simulated markets


@dataclass(frozen=True)
class Targets:
    """A plan, with the `loan` that it calls for. `bumps` moves each quote's normal volatility."""

    plan: Plan
    loan: Loan | None = None
    bumps: Array | None = None

    @cached_property
    def cube(self) -> Cube | None:
        """The cube whose replicated convexity is fitted, if one is."""
        cube = self.plan.selection.cube
        if cube is None or self.plan.method is not Method.REPLICATION:
            return None
        cube = cube if self.bumps is None else cube.bumped(self.bumps)
        return cube if self.loan is None else replace(cube, loan=self.loan)

    @cached_property
    def chosen(self) -> list[Reading]:
        """Each target, grouped by kind."""
        readings = list(self.plan.readings)
        if self.bumps is not None:
            readings = [item._replace(shift=self.bumps[item.position]) for item in readings]
        if self.cube is None:
            return readings
        options = [
            i._replace(shift=i.shift + self._gaps[i.position]) for i in readings if i.is_option
        ]
        quoted = [item for item in readings if not item.is_option]
        wings = self._lent_wings(self.cube, options)
        return options + wings + quoted + self._replicated(self.cube, options, quoted)

    @property
    def anchors(self) -> list[Reading]:
        """The targets that each fix mean reversion up to their own date."""
        return [i for i in self.chosen if not i.is_option] if self.cube else list(self.plan.anchors)

    @property
    def vols(self) -> Array:
        """The normal volatility at which each target aims."""
        return np.array([item.market_vol + item.shift for item in self.chosen])

    @property
    def unevenness(self) -> float:
        """The rms distance of a cube's fitted quotes from their smooth smiles."""
        own = [item for item in self.plan.readings if item.position in self._gaps]
        squares = sum(item.fade * self._gaps[item.position] ** 2 for item in own)
        return (squares / sum(item.fade for item in own)) ** 0.5 if own else 0.0

    @cached_property
    def _gaps(self) -> dict[int, float]:
        """How far its smile's smooth curve lies above each of a cube's quotes."""
        gaps: dict[int, float] = {}
        if self.cube is None:
            return gaps
        for smile, curve in zip(self.cube.smiles, self.cube.curves, strict=True):
            offsets, vols, _ = smile.columns
            positions = (point.position for point in smile.points)
            gaps |= zip(positions, (curve.vols(offsets) - vols).tolist(), strict=True)
        return gaps

    def _lent_wings(self, cube: Cube, options: list[Reading]) -> list[Reading]:
        """Strikes on the fitted smiles' curves, which stand in as far as their own are lacking."""
        if not (self.loan and self.plan.freedom.strikes_needed > 1):
            return []
        by_position, wings = {item.position: item for item in options}, []
        for smile, curve, lacking in zip(cube.smiles, cube.curves, cube.lacking, strict=True):
            own = [by_position[p.position] for p in smile.points if p.position in by_position]
            if own and lacking:
                money = min(own, key=lambda item: abs(item.moneyness))
                offsets = strikes_of(money.market_vol, smile.swap.expiry)
                pairs = zip(offsets.tolist(), curve.vols(offsets).tolist(), strict=True)
                wings += [
                    _wing(money, offset, vol).faded(lacking) for offset, vol in pairs if offset
                ]
        return wings

    def _replicated(
        self, cube: Cube, options: list[Reading], quoted: list[Reading]
    ) -> list[Reading]:
        """The cube's convexity for each quarterly that has yet to start, unless it is quoted."""
        taken = {period for item in quoted for period in periods_in(item.quote)}
        now, last = today_serial(), self.plan.request.limits.last_day
        periods = [p for p in listed_periods(quarterly=True) if now < p.start and p.end <= last]
        if not (periods := [period for period in periods if period not in taken]):
            return []
        values = (convexities_bp(cube.model, periods) / 1e4).tolist()
        if not max(values) < MOST_CONVEXITY:
            advice = " ".join(cube.doubts()) or "Check their volatilities and units."
            raise SofrSmileError(
                f"The swaptions give a convexity of {1e4 * max(values):,.0f} bp, which is more "
                f"than any market has. {advice}"
            )
        # The more uneven the smiles are, the less they may pull the model away from the convexity.
        weight = 1 + (self.unevenness / _MODEL_ERROR) ** 2
        weight *= float(np.mean([item.quote.weight for item in options] or [1]))
        pairs = zip(periods, values, strict=True)
        quotes = [ConvexityQuote(period.name, value, weight=weight) for period, value in pairs]
        basket = Convexities(quotes, ql.YieldTermStructureHandle(), Conventions())
        return basket.readings([DERIVED] * len(quotes))


def _wing(item: Reading, offset: float, vol: float) -> Reading:
    """A quote on the same smile, at this distance from the money."""
    own = item.quote
    assert isinstance(own, SwaptionQuote)
    quote = SwaptionQuote(own.expiry, own.tenor, offset=offset, normal_vol=vol, weight=own.weight)
    strip = item.strip._replace(strike=item.strip.at_the_money + offset)
    return Reading(item.basket, quote, item.reach, strip, vol, quote.weight, offset)
