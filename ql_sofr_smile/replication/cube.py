"""A cube: the smiles that count, and the Gaussian model through their variances."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import QuantLib as ql

from ..core.dates import today_serial
from ..core.period import Period
from ..market.findings import OUTLIER, doubt_low_volatilities, is_widespread, outlying, widespread
from ..market.limits import SLACK_DAYS, Limits
from ..market.quotes import Quote, SwaptionQuote
from ..numerics.dynamics import Array
from . import gaussian, sabr, shapes
from .outliers import Dropped, out_of_line, out_of_scale, out_of_shape
from .smiles import Smile, read_smiles

# Close to the weekly moves of OIS forwards from January 2024 to March 2025.
DEFAULT_DECORRELATION = 0.12
NO_SMILES = (
    "The swaptions have no smiles, so the replicated convexity lacks what a smile adds, "
    "about a fifth on real cubes. Add strikes 100 bp or more from the money."
)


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
        while found := cube.is_enough and (
            out_of_scale(cube.smiles)
            or out_of_shape(cube.smiles)
            or out_of_line(cube.smiles, cube.model.errors)
        ):
            cube = replace(cube, smiles=cube._less(found), bad=cube.bad + found)
        return cube

    def bumped(self, bump: float) -> "Cube":
        """The same, with every volatility moved by `bump`."""
        smiles = [
            Smile(smile.swap, [p._replace(vol=p.vol + bump) for p in smile.points])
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
        if not self.has_smiles:
            found.append(NO_SMILES)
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
        return [kept for smile in self.smiles if (kept := smile.without(gone)).points]

    @property
    def _drawn(self) -> list[Smile]:
        return [smile for smile in self.smiles if smile.has_shape]

    @property
    def is_enough(self) -> bool:
        """Whether there are enough swaptions to tell time to expiry from the length of a swap."""
        expiries, lengths = {s.swap.expiry for s in self.smiles}, {s.length for s in self.smiles}
        return len(expiries) >= 3 and len(lengths) >= 2 and len(self.smiles) >= 5

    @property
    def has_smiles(self) -> bool:
        """Whether, besides, any has the strikes for a smile, which the others can borrow."""
        return self.is_enough and bool(self._drawn)

    @property
    def near(self) -> list[Smile]:
        """The smiles that expire nearest to their swaps.

        They are those of the shortest tenor with a smile, from an expiry of a year on; or from its
        last expiry, if that comes sooner.
        """
        length = min(smile.length for smile in self._drawn)
        first = min(0.95, max(smile.swap.expiry for smile in self._drawn if smile.length == length))
        return [s for s in self.smiles if s.length == length and s.swap.expiry >= first]

    def unevenness(self, quotes: Iterable[Quote]) -> Array:
        """Each quote's volatility less its smile's smooth curve; 0 for a quote not in the cube."""
        gaps: dict[int, float] = {}
        for smile, curve in zip(self.smiles, self.curves, strict=True):
            offsets, vols, _ = smile.columns
            gaps |= dict(
                zip((id(p.quote) for p in smile.points), vols - curve.vols(offsets), strict=True)
            )
        return np.array([gaps.get(id(quote), 0.0) for quote in quotes])

    @property
    def last_expiry(self) -> float:
        """In years. Convexity after it is extrapolated."""
        return max(smile.swap.expiry for smile in self.smiles)

    def reaches(self, period: Period) -> bool:
        """Whether a contract starts by the last expiry."""
        return period.start <= today_serial() + 365 * self.last_expiry + SLACK_DAYS

    @cached_property
    def model(self) -> gaussian.Gaussian:
        """The Gaussian model through the smiles' variances."""
        return self.other_model()

    def other_model(
        self, wings: float | None = 1.0, decorrelation: float | None = None
    ) -> gaussian.Gaussian:
        """The same with another choice. `wings` is as in `Sabr.variance`; None ignores smiles."""
        columns = [smile.columns for smile in self.smiles]
        variances = [
            curve.alpha**2 if wings is None else curve.variance(offsets, wings)
            for curve, (offsets, _, _) in zip(self.curves, columns, strict=True)
        ]
        given = np.array([np.median(weights) for _, _, weights in columns])
        return gaussian.fitted(
            [smile.swap for smile in self.smiles],
            np.array(variances),
            given / np.median(given) * [smile.trust for smile in self.smiles],
            self.decorrelation if decorrelation is None else decorrelation,
        )

    @cached_property
    def curves(self) -> list[sabr.Sabr]:
        """Each smile's curve."""
        return shapes.curves(self.smiles)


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
