"""The guard against results that depend on where the model's tails are clipped.

With any smile, E[exp(±∫ x dt)] is infinite, so the model is defined with y clipped at six standard
deviations. A number means something only if clipping at five or seven gives nearly the same.
"""

import numpy as np

from ..errors import SofrSmileError, warn
from ..numerics import futures
from ..numerics.dynamics import Array, Dynamics
from ..numerics.kernel import Kernel

WARNING = 0.1e-4
REFUSAL = 1e-4
"""How far, as a rate, a result may move with the clip before it is doubted, and refused."""


def check(what: str, moved: float, dynamics: Dynamics, end: float, *, refuse: bool = True) -> None:
    """Warn or refuse if the rate behind `what`, which ends at time `end`, has `moved` too far."""
    if moved <= WARNING:
        return
    size = f"{moved * 1e4:.2f} bp" if moved < 0.1 else "over 1,000 bp"
    found = f"{what}: the exact model moves by {size} with the clipping of its tails"
    if dynamics.gamma[: dynamics.piece(end) + 1].any():
        times = np.append(dynamics.breaks[dynamics.breaks < end], end)
        epsilon = Kernel(dynamics).epsilon(times)
        remedy = (
            f"Lower smile, with a Piecewise if only at long dates: ε = smile² × variance reaches "
            f"{epsilon.max():.2f} at {times[epsilon.argmax()]:.1f} years. A lower volatility, or a "
            "skew nearer zero, helps too."
        )
    else:
        remedy = "Lower volatility."
    if refuse and moved > REFUSAL:
        raise SofrSmileError(f"{found}, so it gives no price. {remedy}")
    warn(f"{found}. {remedy}")


def check_up_to(what: str, dynamics: Dynamics, end: float, *, refuse: bool = True) -> None:
    """The same check for something that depends on all rates up to `end`."""
    if end > 0:
        moved = float(futures.tail_dependence(dynamics, end).max())
        check(what, moved, dynamics, end, refuse=refuse)


def check_states(what: str, y: Array, values: Array, moved: Array) -> None:
    """Far out, a future state sits near the clip even in a sound model: say from where."""
    if not np.isfinite(values).all():
        raise SofrSmileError(
            f"{what} has no meaningful value at y = {y[~np.isfinite(values)].flat[0]:g}. "
            "Give y as a decimal rate, within a few standard deviations of 0."
        )
    if (doubtful := moved > WARNING).any():
        warn(
            f"{what} moves by up to {moved.max() * 1e4:.2f} bp with the clipping of the tails, at "
            f"states from |y| = {np.abs(y[doubtful]).min():.4f} outwards. Use states nearer 0, or "
            "lower smile."
        )
