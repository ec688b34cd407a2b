"""A cube of smiles: its bad quotes, and a variance for each of its swap rates."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ..market.findings import OUTLIER, doubt_low_volatilities, is_widespread, outlying, widespread
from ..market.limits import Limits
from ..market.quotes import Quote, SwaptionQuote
from ..numerics.dynamics import Array
from . import gaussian, sabr
from .smiles import Point, Smile, read_smiles

DEFAULT_DECORRELATION = (
    0.12  # close to the weekly moves of OIS forwards, January 2024 to March 2025
)
_NEIGHBOURS = 4  # the expiry and the tenor on each side
# These were chosen so that 31 real cubes, with all their unevenness, lose next to nothing.
_FACTOR = 2.5  # between a volatility and those at the same strike on the nearest smiles
_ROUGHNESS = 0.015, 3.0  # a smile's relative rms error may be the first, plus so many of theirs
_MISS = 0.12  # the same for a whole smile's relative distance from the Gaussian model

Dropped = list[tuple[Quote, str]]


class _Fitted(NamedTuple):
    curve: sabr.Sabr
    errors: Array


@dataclass(frozen=True)
class Cube:
    """The `smiles` that count, and the quotes that are `left_out` or `bad`, with their reasons.

    `kept` holds bad quotes that the user has chosen to leave in.
    """

    smiles: Sequence[Smile]
    left_out: Dropped
    bad: Dropped
    decorrelation: float
    kept: Sequence[tuple[Quote, str]] = ()

    def within(self, limits: Limits) -> "Cube":
        """The same, without the strikes that are too far from the money."""
        points = [point for smile in self.smiles for point in smile.points]
        far: Dropped = [(p.quote, why) for p in points if (why := limits.too_far(p.offset))]
        return replace(self, smiles=self._less(far), left_out=self.left_out + far)

    def trimmed(self) -> "Cube":
        """The same, with its bad quotes found and taken out."""
        cube = self
        while found := cube._out_of_scale() or cube._out_of_shape() or cube._out_of_line():
            cube = replace(cube, smiles=cube._less(found), bad=cube.bad + found)
        return cube

    def bumped(self, bump: float) -> "Cube":
        """The same, with every volatility moved by `bump`."""
        smiles = [
            smile._replace(points=[p._replace(vol=p.vol + bump) for p in smile.points])
            for smile in self.smiles
        ]
        return replace(self, smiles=smiles)

    @property
    def unused(self) -> Dropped:
        """Each swaption that does not count, with its reason."""
        return self.left_out + [(quote, f"{OUTLIER}{reason}") for quote, reason in self.bad]

    def doubts(self) -> list[str]:
        """The warnings about its quotes."""
        money = [min(smile.points, key=lambda point: abs(point.offset)) for smile in self.smiles]
        found = doubt_low_volatilities(
            "swaption", [(p.quote, p.vol) for p in money], self.last_expiry
        )
        total = len(self.bad) + sum(len(smile.points) for smile in self.smiles)
        if is_widespread(len(self.bad) + len(self.kept), total):
            found.append(widespread("swaption", [*self.bad, *self.kept], total))
        elif self.bad or self.kept:
            found.append(outlying([*self.bad, *self.kept], kept=bool(self.kept)))
        if not self._own:
            found.append(
                "The swaptions have no smiles, so the replicated convexity lacks what a smile "
                "adds, about a fifth on real cubes. Add strikes 100 bp or more from the money."
            )
        pairs = zip(self.smiles, self.curves, strict=True)
        if steep := [s.points[-1].quote for s, curve in pairs if curve.n > 0.99 * sabr.MOST_N]:
            found.append(
                f"The wings of {len(steep)} swaption smiles, from "
                f"{steep[0].expiry}x{steep[0].tenor} on, are too steep to give a reliable "
                "variance. Check their far strikes."
            )
        return found

    def _less(self, dropped: Dropped) -> list[Smile]:
        gone = {id(quote) for quote, _ in dropped}
        kept = ((s, [p for p in s.points if id(p.quote) not in gone]) for s in self.smiles)
        return [smile._replace(points=points) for smile, points in kept if points]

    @property
    def is_enough(self) -> bool:
        """Whether there are enough swaptions to tell time to expiry from the length of a swap."""
        expiries, lengths = {s.swap.expiry for s in self.smiles}, {s.length for s in self.smiles}
        return len(expiries) >= 3 and len(lengths) >= 2 and len(self.smiles) >= 5

    @property
    def has_smiles(self) -> bool:
        """Whether, besides, three or more have the strikes on which to draw a smile."""
        return self.is_enough and len(self._own) >= 3

    @property
    def near(self) -> list[Smile]:
        """The smiles that expire nearest to their swaps: the shortest tenor, from a year on."""
        drawn = [self.smiles[i] for i in self._own]
        length = min(smile.length for smile in drawn)
        first = min(0.95, max(smile.swap.expiry for smile in drawn if smile.length == length))
        return [s for s in self.smiles if s.length == length and s.swap.expiry >= first]

    def unevenness(self, quotes: Iterable[Quote]) -> Array:
        """Each quote's volatility less its smile's smooth curve; 0 for a quote not in the cube."""
        gaps: dict[int, float] = {}
        for smile, curve in zip(self.smiles, self.curves, strict=True):
            offsets, vols, _ = smile.columns()
            gaps |= dict(
                zip((id(p.quote) for p in smile.points), vols - curve.vols(offsets), strict=True)
            )
        return np.array([gaps.get(id(quote), 0.0) for quote in quotes])

    @property
    def last_expiry(self) -> float:
        """In years. Convexity after it is extrapolated."""
        return max(smile.swap.expiry for smile in self.smiles)

    @cached_property
    def model(self) -> gaussian.Gaussian:
        """The Gaussian model through the smiles' variances."""
        return self.other_model()

    def other_model(
        self, wings: float | None = 1.0, decorrelation: float | None = None
    ) -> gaussian.Gaussian:
        """The same with another choice. `wings` is as in `Sabr.variance`; None ignores smiles."""
        columns = [smile.columns() for smile in self.smiles]
        variances = [
            curve.alpha**2 if wings is None else curve.variance(offsets, wings)
            for curve, (offsets, _, _) in zip(self.curves, columns, strict=True)
        ]
        return gaussian.fitted(
            [smile.swap for smile in self.smiles],
            np.array(variances),
            np.array([weights.mean() for _, _, weights in columns]),
            self.decorrelation if decorrelation is None else decorrelation,
        )

    @cached_property
    def curves(self) -> list[sabr.Sabr]:
        """Each smile's curve. One with too few strikes takes its shape from the nearest others."""
        usual = float(np.median([fit.curve.n for fit in self._own.values()] or [0.0]))
        own = {
            i: sabr.fitted(curve.time, self.smiles[i].columns(), usual, math.hypot(*errors))[0]
            for i, (curve, errors) in self._own.items()
        }
        curves = []
        for i, smile in enumerate(self.smiles):
            if i in own:
                curves.append(own[i])
                continue
            shapes = [(own[j].n, own[j].rho) for j in self._nearest(i, own)] or [(0.0, 0.0)]
            offsets, vols, weights = smile.columns()
            curve = sabr.Sabr(smile.swap.expiry, vols.mean(), *np.mean(shapes, axis=0))
            for _ in range(5):  # the shape is in standard deviations, so it moves with the level
                ratio = np.average(vols / curve.vols(offsets), weights=weights)
                curve = curve._replace(alpha=curve.alpha * ratio)
            curves.append(curve)
        return curves

    @cached_property
    def _own(self) -> dict[int, _Fitted]:
        """The fit to each smile that has a shape of its own, by its position."""
        return {i: _fit(smile) for i, smile in enumerate(self.smiles) if _has_shape(smile)}

    @cached_property
    def _places(self) -> Array:
        return np.log([(smile.swap.expiry, smile.length) for smile in self.smiles])

    def _nearest(self, i: int, among: Iterable[int]) -> list[int]:
        """Smile i's neighbours. Smiles change about twice as fast with expiry as with tenor."""
        distances = (np.abs(self._places - self._places[i]) @ [2, 1]).tolist()
        return sorted((j for j in among if j != i), key=distances.__getitem__)[:_NEIGHBOURS]

    def _out_of_scale(self) -> Dropped:
        """Quotes that are a multiple or a fraction of those at the nearest strikes or smiles."""
        found: Dropped = []
        columns = [smile.columns() for smile in self.smiles]
        for i, (offsets, vols, _) in enumerate(columns if self.is_enough else ()):
            others = self._nearest(i, range(len(columns)))
            groups = [np.array([np.interp(offsets, *columns[j][:2]) for j in others])]
            if len(vols) > _NEIGHBOURS:  # a vendor may have a bad strike on a whole row of smiles
                ranks = np.abs(offsets - offsets[:, None]).argsort(0, kind="stable")
                groups.append(vols[ranks[1 : _NEIGHBOURS + 1]])
            apart = {
                k: 1e4 * np.median(theirs[:, k])
                for theirs in groups
                for k in np.flatnonzero(
                    (np.abs(np.log(theirs / vols)) < np.log(_FACTOR)).sum(0) == 0
                )
            }
            for k, bp in apart.items():
                reason = f"volatility {1e4 * vols[k]:.0f} bp, where its neighbours have {bp:.0f}"
                found.append((self.smiles[i].points[k].quote, reason))
        return found

    def _out_of_shape(self) -> Dropped:
        """In each smile that is far rougher than the nearest, the quote that makes it so.

        Unevenness that a vendor repeats from smile to smile is thus no fault of any one quote.
        """
        found: Dropped = []
        roughness = {i: float(np.sqrt(np.mean(fit.errors**2))) for i, fit in self._own.items()}
        for i, own in roughness.items():
            smile, theirs = self.smiles[i], [roughness[j] for j in self._nearest(i, roughness)]
            if len(smile.points) > 4 and own > np.dot(_ROUGHNESS, [1, np.median(theirs or [own])]):
                trials = [(point, _fit(smile, without=point)) for point in smile.points]
                point, fit = min(trials, key=lambda trial: np.linalg.norm(trial[1].errors))
                gap = 1e4 * (point.vol - fit.curve.vols(np.array(point.offset)))
                found.append(
                    (point.quote, f"{gap:+.1f} bp in volatility from the rest of its smile")
                )
        return found

    def _out_of_line(self) -> Dropped:
        """The quotes of the smile that the Gaussian model misses most, if it stands out."""
        if len(self.smiles) < 3 * _NEIGHBOURS or not self.is_enough:
            return []  # the model can follow every one of so few
        errors = self.model.errors
        i = int(np.abs(errors).argmax())
        if abs(errors[i]) < _MISS + 3 * np.median(np.abs(errors)):
            return []
        reason = f"its smile's level is {np.expm1(-errors[i]):+.0%} from the fit to the cube"
        return [(point.quote, reason) for point in self.smiles[i].points]


def read_cube(
    quotes: Iterable[Quote],
    curve: ql.YieldTermStructureHandle,
    limits: Limits,
    decorrelation: float,
) -> Cube:
    """The swaptions among these quotes, at all their strikes, and with any bad ones still in."""
    swaptions = [quote for quote in quotes if isinstance(quote, SwaptionQuote)]
    smiles, left_out = read_smiles(swaptions, curve, limits)
    return Cube(smiles, list(left_out), [], decorrelation)


def _fit(smile: Smile, without: Point | None = None) -> _Fitted:
    kept = smile._replace(points=[point for point in smile.points if point is not without])
    return _Fitted(*sabr.fitted(smile.swap.expiry, kept.columns()))


def _has_shape(smile: Smile) -> bool:
    """Three strikes over a third of a standard deviation: any closer, and rounding decides."""
    offsets, vols, _ = smile.columns()
    deviation = np.median(vols) * smile.swap.expiry**0.5
    return len(set(offsets.round(6))) >= 3 and np.ptp(offsets) > deviation / 3
