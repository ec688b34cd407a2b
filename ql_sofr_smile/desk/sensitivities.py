"""Each position's gain, in dollars, as the curve's quotes and the models are bumped."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from ..calibration.diagnostics.result import Calibration, fit_of
from ..calibration.routes.bumps import VegaBucket, bumped, bumped_by_bucket
from ..model.model import parameters_of
from ..model.parameters import LiveParameters, Parameter, Piecewise, current_values, pieces, scaled
from ..numerics.dynamics import Array
from .marks import Marks
from .quoted_curve import QuotedCurve, quotes_raised

Parameters = Mapping[str, Parameter]

# The move that is reported, in words and as a number. The bump taken is a small share of it.
_MOVES = {
    "volatility": ("+1 bp", 1e-4),
    "smile": ("+1", 1.0),
    "skew": ("+1 bp", 1e-4),
    "mean_reversion": ("+0.01", 0.01),
}
_SHARE = 0.02


class ModelInUse(NamedTuple):
    """A model's parameters and any copies of them, which are bumped together; and its fit."""

    copies: list[LiveParameters]
    fit: Calibration | None


@contextmanager
def restored_on_failure(curve: QuotedCurve, models: Sequence[ModelInUse]) -> Iterator[None]:
    """Put back all that can be bumped. Each bump undoes itself, but a timeout can stop that."""
    with ExitStack() as restore:
        if curve.solve:
            restore.callback(curve.solve)
        for quote, _ in curve.quotes.values():
            restore.callback(quote.setValue, quote.value())
        for parameters in (copy for model in models for copy in model.copies):
            restore.callback(parameters.update, **parameters.given)
        yield
        restore.pop_all()


class Sensitivities:
    """The bumps. Each gives an array with a gain for each position, and restores what it moved."""

    def __init__(
        self,
        marks: Marks,
        curve: QuotedCurve,
        models: Sequence[ModelInUse],
        refresh: Callable[[], None],
    ) -> None:
        self._marks, self._curve, self._models, self._refresh = marks, curve, models, refresh
        self._originals = [model.copies[0].values() for model in models]
        self._base = marks.dollars()
        self._per_bp_of_own_future = (marks.dollars(1) - marks.dollars(-1)) / 2

    def by_quote(self) -> tuple[dict[str, Array], Array]:
        """The gain if each quote alone rises 1 bp in rate; and how far they all move each future.

        A future's own rate rises by 1 bp in all. If the future is no pillar, the curve moves it by
        more or less than that, and the difference is shared among the quotes that move it.
        """
        slopes = []
        for bump in self._curve.quotes.values():
            sides = []
            for bp in (1, -1):
                with quotes_raised([bump], bp):
                    self._refresh()
                    sides.append(np.array([self._marks.dollars(), self._marks.rates_bp()]))
            slopes.append((sides[0] - sides[1]) / 2)
        gains, rates_bp = np.swapaxes(slopes, 0, 1)
        gains += self._per_bp_of_own_future * _adding_up_to(1.0, rates_bp)
        return dict(zip(self._curve.quotes, gains, strict=True)), rates_bp.sum(0)

    def gamma(self) -> Array:
        """The second difference, as every quote and every future moves by 1 bp.

        The part of it that comes from a position's own future is taken over a step that suits it.
        """

        def in_own_future(bp: Array | float) -> Array:
            return (self._marks.dollars(bp) + self._marks.dollars(-bp) - 2 * self._base) / bp**2

        self._refresh()
        gamma = in_own_future(self._marks.smooth_steps_bp()) - in_own_future(1.0)
        for bp in (1, -1):
            with quotes_raised(self._curve.quotes.values(), bp):
                self._refresh()
                gamma += self._marks.dollars(bp) - self._base
        return gamma

    def by_factor(self) -> Iterator[tuple[str, str, Array]]:
        """Each factor of the models, with its move in words, and the gain from that."""
        for name, (move, size) in _MOVES.items():
            # Volatility and smile cannot go below zero, so next to it the difference is one-sided.
            least = min(min(current_values(name, model[name])) for model in self._originals)
            down = _SHARE * (name in ("skew", "mean_reversion") or least >= _SHARE * size)
            high, low = (
                self._value_with([_shifted(model, name, s * size) for model in self._originals])
                for s in (_SHARE, -down)
            )
            yield name, move, (high - low) / (_SHARE + down)
        high, low = (
            self._value_with([scaled(model, 1 + s / 100) for model in self._originals])
            for s in (_SHARE, -_SHARE)
        )
        yield "scaled", "+1% on every rate move", (high - low) / (2 * _SHARE)

    def vega(self) -> tuple[Array, dict[VegaBucket, Array]]:
        """The gain if every quoted volatility rises 1 bp; and its parts, by bucket.

        The whole comes from refitting each model that has a fit. A refit for each part would be
        slow, so the parts are first-order moves of the fit, adjusted to add up to the whole.
        """
        fits = [fit_of(model.fit) if model.fit else None for model in self._models]
        high, low = (
            self._value_with([parameters_of(bumped(f, bump)).given if f else {} for f in fits])
            for bump in (1e-4, -1e-4)
        )
        whole, base = (high - low) / 2, self._value_with(self._originals)
        parts = defaultdict[VegaBucket, Array](lambda: np.zeros_like(base))
        for i, fit in enumerate(fits):
            models, weights = bumped_by_bucket(fit, _SHARE * 1e-4) if fit else ([], {})
            gains = np.zeros((len(models), len(base)))
            for gain, model in zip(gains, models, strict=True):
                changes = [parameters_of(model).given if j == i else {} for j in range(len(fits))]
                gain[:] = (self._value_with(changes) - base) / _SHARE
            for bucket, own in weights.items():
                parts[bucket] += own @ gains
        adjusted = _adding_up_to(whole, np.reshape([*parts.values()], (-1, len(whole))))
        return whole, dict(zip(parts, adjusted, strict=True))

    def _value_with(self, changes: Sequence[Parameters]) -> Array:
        """The marks, but for a constant, with these changes to each model's parameters."""
        with ExitStack() as restore:
            for model, changed in zip(self._models, changes, strict=True):
                for parameters in model.copies if changed else ():
                    restore.callback(parameters.update, **parameters.given)
                    parameters.update(**changed)
            self._refresh()
            # A future that has a quote stays at it. Any other follows the curve and the convexity.
            rates_bp = np.where(self._marks.is_quoted, 0, self._marks.rates_bp())
            return self._marks.dollars() + self._per_bp_of_own_future * rates_bp


def _shifted(model: Parameters, name: str, shift: float) -> Parameters:
    values = np.array(current_values(name, model[name]))
    return {name: Piecewise(pieces(model[name])[0], values + shift)}


def _adding_up_to(whole: Array | float, parts: Array) -> Array:
    """Each column of `parts`, with what it lacks of `whole` shared in proportion to their sizes.

    Parts of one sign are thus scaled alike. Scaling would blow up parts that nearly cancel.
    """
    sizes = np.abs(parts)
    shares = np.divide(sizes, sizes.sum(0), out=np.zeros_like(sizes), where=sizes > 0)
    return parts + shares * (whole - parts.sum(0))
