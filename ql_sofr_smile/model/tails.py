"""The guard against results that depend on the model's tails.

With any smile, E[exp(±∫ x dt)] is infinite, so the model is defined with the smile bounded. A
number means something only if halving that bound leaves it nearly the same.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ..errors import SofrSmileError, collected_warnings, warn
from ..numerics import futures
from ..numerics.dynamics import Array, Dynamics
from ..numerics.kernel import Kernel

# A rate must move by more than both: a size, and a share of its convexity.
_WARNING = 0.1e-4, 0.01
_REFUSAL = 1e-4, 0.25


class TailWarning(str):
    """A warning about the tails, which is told from others by its type and not by its wording."""


@contextmanager
def ignored() -> Iterator[None]:
    """Drop this thread's warnings about the tails, and pass any others on after the block."""
    with collected_warnings() as messages:
        yield
    for message in messages:
        if not isinstance(message, TailWarning):
            warn(message)


def is_sound(moved: Array, convexity: Array) -> Array:
    """Whether each rate moves too little, when the bound is halved, to deserve a word."""
    return _within(_WARNING, moved, convexity)


def _within(limits: tuple[float, float], moved: Array, convexity: Array) -> Array:
    return np.isfinite(moved) & (moved <= np.maximum(limits[0], limits[1] * np.abs(convexity)))


def has_price(moved: Array, convexity: Array) -> Array:
    """Whether each rate moves little enough to be given, if only with a warning."""
    return _within(_REFUSAL, moved, convexity)


def tell(names: Sequence[str], moved: float, dynamics: Dynamics, end: float, refuse: bool) -> None:
    """One warning or refusal for these rates, in order up to time `end`, which move by `moved`."""
    what = ", ".join(names)
    if len(names) > 3:
        what = f"{names[0]} to {names[-1]} ({len(names)} contracts)"
    size = f"up to {moved * 1e4:.2f} bp" if moved < 0.1 else "over 1,000 bp"
    found = (
        f"{what}: convexity is uncertain by {size}, because the exact model depends on its tails "
        "(extreme rate moves)"
    )
    if refuse:
        raise SofrSmileError(f"{found}, so it gives no price. {_remedy(dynamics, end)}")
    warn(TailWarning(f"{found}."))


def said_once(messages: Iterable[str]) -> list[str]:
    """The distinct warnings. The fit, the curve and the table may each find the same tails."""
    first: dict[object, str] = {}
    for message in messages:
        first.setdefault(TailWarning if isinstance(message, TailWarning) else message, str(message))
    return list(first.values())


def _remedy(dynamics: Dynamics, end: float) -> str:
    if not dynamics.gamma[: dynamics.piece(end) + 1].any():
        return "Lower volatility."
    times = np.append(dynamics.breaks[dynamics.breaks < end], end)
    epsilon = Kernel(dynamics).epsilon(times)
    return (
        f"Lower smile, at least at long dates: ε = smile² × variance reaches "
        f"{epsilon.max():.2f} at {times[epsilon.argmax()]:.1f} years. If it was fitted, check the "
        "quotes far from the money. To bump volatility, use model.scaled(k), which keeps ε."
    )


def check_up_to(what: str, dynamics: Dynamics, end: float, *, refuse: bool = True) -> None:
    """Warn of the tails, or refuse, for something that depends on all rates up to `end`.

    Within a piece ε grows with time, so the quarters that end on a break matter most.
    """
    if end > 0:
        t2 = np.append(dynamics.breaks[dynamics.breaks < end], end)
        t1 = np.maximum(t2 - 0.25, 0)
        numbers, moved = futures.exact(
            dynamics, t1, t2, np.full(len(t2), futures.Payoff.COMPOUNDED)
        )
        rates = moved / (t2 - t1), numbers / (t2 - t1)
        if not is_sound(*rates).all():
            worst = rates[0][~is_sound(*rates)].max()
            tell([what], worst, dynamics, end, refuse and not has_price(*rates).all())


def check_states(what: str, y: Array, values: Array, moved: Array) -> None:
    """Far out, a future state sits near the bound even in a sound model: say from where."""
    if not np.isfinite(values).all():
        raise SofrSmileError(
            f"{what} has no meaningful value at y = {y[~np.isfinite(values)].flat[0]:g}. "
            "Give y as a decimal rate, within a few standard deviations of 0."
        )
    if (dependent := moved > _WARNING[0]).any():
        warn(
            f"{what} moves by up to {moved.max() * 1e4:.2f} bp with the bound on the tails, at "
            f"states from |y| = {np.abs(y[dependent]).min():.4f} outwards. Use states nearer 0, or "
            "lower smile."
        )
