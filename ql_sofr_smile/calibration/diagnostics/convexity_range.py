"""Each contract's range: how far its convexity could move, and through what.

Each cause is tried on its own, in both directions. Causes can act together, so on each side their
relative moves are added as independent errors are, by the root of the sum of their squares. The
range is then widened, if need be, to hold what each kind of quote gives alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ... import settings
from ...core.rows import Rows
from ...core.threads import one_thread
from ...curves.sources import Curves
from ...curves.table import ConvexityRow, convexity_table
from ...instruments.contract import listed_periods
from ...market.activation import AsOf
from ...numerics.dynamics import Array
from ..quotes.convexity_helpers import TICK_BP, ContractBook
from ..routes.route import Fit, Route
from ..solver.least_squares import Solver, differences, penalty_slopes
from ..stored import StoredFit
from .alternatives import each_kind_alone, other_fits
from .model_risk import model_risk_add_ons

CAUSES = {
    "mean_reversion": "mean reversion",
    "cap_convention": "the cap convention",
    "strike_range": "the range of strikes",
    "quote_kind": "the kind of quote",
    "noise": "noise in the quotes",
    "extrapolation": "extrapolation",
    "correlation": "decorrelation",
    "wings": "the unquoted wings",
    "strength_limit": "the smile's limit",
    "assumed_smile": "the assumed smile",
    "swaption_basis": "the basis to swaptions",
}
"""Each cause, with its name in a sentence."""
KINDS = "swaptions", "caps", "options"

_TINY_BP = 1e-12  # stands for a convexity of 0, which has no logarithm


@dataclass(frozen=True)
class RangeRow(ConvexityRow):
    """A contract's lowest and highest convexity, in bp.

    Each cause's field is the size of the largest move that it gives, or 0 if it does not apply. A
    `from_` field is the convexity from that kind of quote alone, or None if there is no such quote.
    `advice` names the quotes that would narrow the range most, if any would.
    """

    low_bp: float
    high_bp: float
    main_cause: str
    mean_reversion_bp: float
    cap_convention_bp: float
    strike_range_bp: float
    quote_kind_bp: float
    noise_bp: float
    extrapolation_bp: float
    correlation_bp: float
    wings_bp: float
    strength_limit_bp: float
    extrapolated: bool
    assumed_smile_bp: float = field(default=0.0, kw_only=True)
    swaption_basis_bp: float = field(default=0.0, kw_only=True)
    from_swaptions_bp: float | None = field(default=None, kw_only=True)
    from_caps_bp: float | None = field(default=None, kw_only=True)
    from_options_bp: float | None = field(default=None, kw_only=True)
    advice: str | None = field(default=None, kw_only=True)


def convexity_range(fit: Fit, rate: float) -> Rows[RangeRow]:
    """The range of each contract that was listed on the fit's date."""
    with fit.as_of.activated(), one_thread():
        periods = listed_periods()
        strip, curves = ContractBook(periods, rate), Curves(fit.frozen_curve)
        table = convexity_table(fit.unknowns.model(fit.x), rate=rate)
        base = np.maximum(strip.convexities_bp(fit.dynamics), _TINY_BP)
        tried = [
            *((cause, strip.convexities_bp(f.dynamics)) for cause, f in other_fits(fit, curves)),
            *fit.route.other_replications(fit, periods, base),
            *model_risk_add_ons(fit, strip, base),
            *_noise(fit, curves, strip, base),
            *_extrapolation(fit, strip, base),
        ]
        kinds = each_kind_alone(fit, curves)
        alone = {kind: strip.convexities_bp(other.dynamics) for kind, other in kinds.items()}
    low, high = _combined(_by_cause(tried, base), base)
    low, high = np.min([low, *alone.values()], 0), np.max([high, *alone.values()], 0)
    every = _by_cause([*tried, *(("quote_kind", bp) for bp in alone.values())], base)
    sizes = {cause: np.abs(values - base).max(0) for cause, values in every.items()}

    rows = []
    for i, row in enumerate(table):
        shift = row.convexity_bp - base[i]  # the table's own arithmetic differs in the last digits
        fields = {f"{cause}_bp": size[i] for cause, size in sizes.items()}
        fields |= {f"from_{kind}_bp": alone[kind][i] + shift for kind in KINDS if kind in alone}
        fields |= {"low_bp": max(low[i] + shift, 0), "high_bp": high[i] + shift}
        figures: dict[str, Any] = {name: float(bp) for name, bp in fields.items()}
        main_cause = max(sizes, key=lambda cause: sizes[cause][i])
        rows.append(
            RangeRow(
                **vars(row),
                **figures,
                main_cause=main_cause,
                extrapolated=fit.horizon.is_passed_by(row.start, row.end),
                advice=_advice(fit.route, main_cause),
            )
        )
    return Rows(rows)


def around_stored_model(rows: Rows[RangeRow], stored: StoredFit, rate: float) -> Rows[RangeRow]:
    """The range of a refit with the stored model's own figures, widened if need be to hold them."""
    with AsOf(stored.date, stored.fixings).activated():
        if stored.is_reproduced_by(stored.fit):
            return rows
        table = convexity_table(stored.model, rate=rate)
    return Rows(
        replace(
            row,
            **vars(own),
            low_bp=min(row.low_bp, own.convexity_bp),
            high_bp=max(row.high_bp, own.convexity_bp),
            extrapolated=stored.horizon.is_passed_by(own.start, own.end),
        )
        for row, own in zip(rows, table, strict=True)
    )


def _by_cause(tried: list[tuple[str, Array]], base: Array) -> dict[str, Array]:
    """For each cause, a row for the fit's own convexities and one for each alternative's."""
    return {cause: np.array([base, *(bp for c, bp in tried if c == cause)]) for cause in CAUSES}


def _combined(by_cause: dict[str, Array], base: Array) -> tuple[Array, Array]:
    """The low and the high. The moves are taken in logarithms, so the low stays above 0."""
    logs = [np.log(np.maximum(values, _TINY_BP) / base) for values in by_cause.values()]
    down, up = (np.linalg.norm([end(own, 0) for own in logs], axis=0) for end in (np.min, np.max))
    return base * np.exp(-down), base * np.exp(up)


def _advice(route: Route, main_cause: str) -> str | None:
    if main_cause == "assumed_smile" and route.proxy_source:
        bring = "Swaptions struck 100 to 200 bp from the money"
    elif main_cause == "assumed_smile":
        bring = "A smile, from swaptions, caps or listed options away from the money,"
    elif route.selection.cube is None:
        bring = "An at-the-money swaption matrix"
    elif main_cause == "extrapolation":
        bring = "Swaptions that expire later"
    else:
        return None
    return f"{bring} would narrow this most."


def _extrapolation(fit: Fit, strip: ContractBook, base: Array) -> Iterator[tuple[str, Array]]:
    last_knot = fit.route.quoted_years(fit)[2]
    drift = settings.DRIFT * np.sqrt(np.log(np.maximum((strip.t1 + strip.t2) / 2 / last_knot, 1)))
    for sign in (-1, 1):
        yield "extrapolation", base * np.exp(2 * sign * drift)  # a convexity goes as k²


def _noise(
    fit: Fit, curves: Curves, strip: ContractBook, base: Array
) -> Iterator[tuple[str, Array]]:
    noise = 2 * _deviation(fit, curves, strip)
    yield "noise", base * np.exp(-noise / base)  # in logs downwards, to stay above 0
    yield "noise", base + noise


def _deviation(fit: Fit, curves: Curves, strip: ContractBook) -> Array:
    """Each convexity's standard deviation, for independent errors the size of the fit's own."""
    slopes = np.vstack([Solver(fit, curves).slopes(), penalty_slopes(fit.unknowns, fit.noise)])
    gradients = differences(lambda x: strip.convexities_bp(fit.unknowns.dynamics(x)), fit.x)
    # Errors at close strikes are alike, so a dense chain counts for fewer quotes than it has.
    crowding = max(len(fit.slopes) / (settings.QUOTES_PER_UNKNOWN * max(len(fit.x), 1)), 1)
    size = max(fit.standard_error, TICK_BP) * crowding**0.5
    return size * np.linalg.norm(gradients @ np.linalg.pinv(slopes), axis=-1)
