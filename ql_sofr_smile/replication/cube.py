"""A cube: the smiles that count, and the Gaussian model through their variances."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import QuantLib as ql

from .. import settings
from ..core.dates import today_serial
from ..core.period import Period
from ..market.exclusions import (
    Exclusions,
    is_widespread,
    low_volatility_warnings,
    outlying,
    widespread,
)
from ..market.limits import SLACK_DAYS, Limits
from ..market.quotes import Quote
from ..numerics.dynamics import Array
from . import gaussian, sabr, shapes
from .outliers import out_of_line, out_of_scale, out_of_shape
from .smiles import Smile, read_smiles

NO_SMILES = (
    "The swaptions have no smiles, so the replicated convexity lacks what a smile adds, about a "
    "fifth on real cubes. Add strikes 100 bp or more from the money, or lend them a smile from "
    "caps, listed options or a shape."
)
NO_SHORT_EXPIRY = (
    "No swaption that counts has an expiry under a year, so how rates move in the first year is a "
    "guess. That can double the convexity at one year, and add a fifth at three. Add expiries of "
    "3M, 6M and 9M."
)
_A_YEAR = 0.95  # a 1Y expiry can roll back a few days


@dataclass(frozen=True)
class Cube:
    """The swaptions among some `quotes`.

    Attributes
    ----------
    smiles
        Those that count, by expiry.
    left_out, bad
        Those that are outside the limits, and those that their neighbours contradict.
    keeps_bad
        Whether the user has chosen to leave the bad ones in.
    proxy
        The shapes that stand in where the swaptions' own wings are missing or thin.
    """

    quotes: Sequence[Quote]
    smiles: Sequence[Smile]
    decorrelation: float
    left_out: Exclusions
    bad: Exclusions = field(default_factory=dict)
    keeps_bad: bool = False
    proxy: shapes.ProxySmile | None = None

    def within(self, limits: Limits) -> "Cube":
        """The same, with each weight faded towards the limit on strikes, and no quote beyond it."""
        smiles = []
        far: Exclusions = {}
        for smile in self.smiles:
            points = [
                point._replace(weight=point.quote.weight * limits.fade(point.quote, point.offset))
                for point in smile.points
            ]
            far |= {point.position: limits.too_far for point in points if not point.weight}
            smiles.append(smile if points == smile.points else Smile(smile.swap, points))
        return replace(self, smiles=smiles).without(far)

    def without(self, gone: Exclusions) -> "Cube":
        """The same, less any of its quotes that are among these."""
        own = {position: gone[position] for position in self.positions if position in gone}
        return replace(self, smiles=_less(self.smiles, own), left_out=self.left_out | own)

    def trimmed(self, keep: bool = False) -> "Cube":
        """The same, with its bad quotes found, and taken out unless it is to `keep` them."""
        cube = self
        while found := cube.is_enough and (
            out_of_scale(cube.smiles) or out_of_shape(cube.smiles) or out_of_line(cube.smiles)
        ):
            cube = replace(cube, smiles=_less(cube.smiles, found), bad=cube.bad | found)
        return replace(self, bad=cube.bad, keeps_bad=True) if keep else cube

    def bumped(self, bumps: Array) -> "Cube":
        """The same, with the volatility of the quote at each position moved by its bump."""
        smiles = []
        for smile in self.smiles:
            points = [
                point._replace(vol=point.vol + bumps[point.position]) for point in smile.points
            ]
            smiles.append(smile if points == smile.points else Smile(smile.swap, points))
        return self if smiles == self.smiles else replace(self, smiles=smiles)

    @property
    def unused(self) -> Exclusions:
        """Why each swaption that does not count is left out."""
        return self.left_out if self.keeps_bad else self.left_out | self.bad

    def warnings(self) -> list[str]:
        """The warnings about its quotes."""
        atm = [min(smile.points, key=lambda point: abs(point.offset)) for smile in self.smiles]
        found = low_volatility_warnings(
            "swaption", [(p.quote, p.vol) for p in atm], self.last_expiry
        )
        total = len({*self.bad, *self.positions})
        if is_widespread(len(self.bad), total):
            found.append(widespread("swaption", self.bad, self.quotes, total))
        elif self.bad:
            found.append(outlying(self.bad, self.quotes, self.keeps_bad))
        if self.is_bare:
            found.append(NO_SMILES)
        if self.lacks_short_expiries:
            found.append(NO_SHORT_EXPIRY)
        pairs = zip(self.smiles, self.curves, strict=True)
        if steep := [s.points[-1].quote for s, curve in pairs if curve.n > 0.99 * settings.MOST_N]:
            found.append(
                f"The wings of {len(steep)} swaption smiles, from "
                f"{steep[0].expiry}x{steep[0].tenor} on, are too steep to give a reliable "
                "variance. Check their far strikes."
            )
        return found

    @property
    def positions(self) -> list[int]:
        """The positions of the quotes that count."""
        return [point.position for smile in self.smiles for point in smile.points]

    @property
    def is_enough(self) -> bool:
        """Whether there are enough swaptions to tell time to expiry from the length of a swap."""
        expiries, lengths = {s.swap.expiry for s in self.smiles}, {s.length for s in self.smiles}
        counts = len(self.smiles), len(expiries), len(lengths)
        return all(np.greater_equal(counts, settings.LEAST_CUBE))

    @property
    def has_smiles(self) -> bool:
        """Whether any pair of expiry and tenor has the strikes for a smile of its own."""
        return any(smile.has_shape for smile in self.smiles)

    @property
    def is_bare(self) -> bool:
        """Whether it has neither a smile of its own nor a proxy."""
        return not (self.has_smiles or self.proxy)

    @property
    def lacks_short_expiries(self) -> bool:
        """Whether no swaption that counts expires in under a year."""
        return all(smile.swap.expiry >= _A_YEAR for smile in self.smiles)

    @cached_property
    def lacking(self) -> Array:
        """The share of each smile that a proxy would fill: 1 in a matrix, and 0 in a whole cube."""
        return shapes.lacking(self.smiles)

    @property
    def proxy_shares(self) -> Array:
        """The share of each smile that the proxy does fill."""
        return self.lacking * bool(self.proxy)

    def near(self, has_proxy: bool) -> list[Smile]:
        """The smiles that expire nearest to their swaps.

        They are those of the shortest tenor with a smile, from an expiry of a year on; or from its
        last expiry, if that comes sooner. If the cube `has_proxy`, every tenor has a smile.
        """
        drawn = [smile for smile in self.smiles if has_proxy or smile.has_shape]
        length = min(smile.length for smile in drawn)
        first = min(_A_YEAR, max(smile.swap.expiry for smile in drawn if smile.length == length))
        return [s for s in self.smiles if s.length == length and s.swap.expiry >= first]

    @property
    def last_expiry(self) -> float:
        """The last expiry, in years. Convexity after it is extrapolated."""
        return max(smile.swap.expiry for smile in self.smiles)

    def reaches(self, period: Period) -> bool:
        """Whether a contract starts by the last expiry."""
        return period.start <= today_serial() + 365 * self.last_expiry + SLACK_DAYS

    @cached_property
    def curves(self) -> list[sabr.Sabr]:
        """Each smile's curve."""
        own = shapes.curves(self.smiles)
        if self.proxy is None:
            return own
        rows = zip(self.smiles, own, self.lacking.tolist(), strict=True)
        return [shapes.blended(smile, curve, self.proxy, share) for smile, curve, share in rows]

    @cached_property
    def model(self) -> gaussian.GaussianModel:
        """The Gaussian model through the smiles' variances."""
        return self.other_model()

    @cached_property
    def atm_model(self) -> gaussian.GaussianModel:
        """The Gaussian model through the volatilities at the money."""
        return self.model if self.is_bare else self.other_model(wings=None)

    def other_model(
        self, wings: float | Array | None = 1.0, decorrelation: float | None = None
    ) -> gaussian.GaussianModel:
        """The Gaussian model with other wings, or another decorrelation.

        `wings` is as in `Sabr.variance`, for all the smiles or for each; None ignores the smiles.
        """
        return self._problem(wings, decorrelation).fitted()

    def bumped_models(self, bump: float) -> gaussian.GaussianModel:
        """The model with a row of `logs` for each smile, to first order in a bump to it alone."""
        rises = self.bumped(np.full(len(self.quotes), bump))._variances() / self._variances()
        moves = np.log(rises)[:, None] * self._problem().response(self.model.logs)
        return self.model._replace(logs=self.model.logs + moves)

    def _problem(
        self, wings: float | Array | None = 1.0, decorrelation: float | None = None
    ) -> gaussian.Problem:
        given = np.array([np.median(smile.columns[2]) for smile in self.smiles])
        return gaussian.Problem(
            [smile.swap for smile in self.smiles],
            self._variances(wings),
            given / np.median(given) * [smile.trust for smile in self.smiles],
            self.decorrelation if decorrelation is None else decorrelation,
        )

    def _variances(self, wings: float | Array | None = 1.0) -> Array:
        if wings is None:
            return np.array([curve.alpha**2 for curve in self.curves])
        rows = zip(self.curves, self.smiles, np.broadcast_to(wings, len(self.smiles)), strict=True)
        return np.array([curve.variance(smile.columns[0], own) for curve, smile, own in rows])


def _less(smiles: Sequence[Smile], gone: Exclusions) -> list[Smile]:
    return [kept for smile in smiles if (kept := smile.without(gone)).points]


def read_cube(
    quotes: Sequence[Quote],
    curve: ql.YieldTermStructureHandle,
    limits: Limits,
    decorrelation: float,
) -> Cube:
    """The swaptions among these quotes that are within the limits, with any bad ones still in."""
    smiles, left_out = read_smiles(quotes, curve, limits)
    return Cube(quotes, smiles, decorrelation, left_out).within(limits)
