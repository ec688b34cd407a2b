"""The sentences that the terminal and the pages share. Time to a contract is time to its start."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import QuantLib as ql

from ..calibration.diagnostics.convexity_range import CAUSES
from ..calibration.diagnostics.result import Calibration, gives_up_level
from ..core.dates import to_date
from ..desk.day import Day
from ..desk.history import History
from ..instruments.contract import SofrContract
from ..model.model import SmileHullWhite
from ..model.parameters import NAMES, Piecewise
from . import sections
from .tables import Records, rounded

_MARKS = {"extrapolated": "^ Extrapolated: the option quotes do not reach this contract."}
_COLUMNS = {
    "replicated_convexity_bp": "Replicated: from the swaptions' variances alone, with no smile "
    "model.",
    "hull_white_convexity_bp": "Hull-White: with no smile, fitted at the money.",
    "market_convexity_bp": "Market: the futures rate less the forward from OIS alone.",
    "net_of_front_bp": "Net of front: Market, shifted so that the first pack agrees with the "
    "model.",
    "volatility_bp": "Model vol, Market vol: the normal volatility at which Hull-White with no "
    "mean reversion gives that convexity.",
}
_SR1_MISS_BP = 2.0  # four ticks


def convexity_at(row: Mapping[str, Any], date: ql.Date) -> str:
    """Such as "8.7 bp at SR3H27, which starts in 3.0 years"."""
    years, far = (to_date(row["start"]) - date) / 365, row.get("extrapolated", False)
    when = f", which starts in {years:.1f} years" * (years > 0)
    return (
        f"{rounded(row['convexity_bp'], far)} bp{' (extrapolated)' * far} at {row['symbol']}{when}"
    )


def headline(day: Day, listed: Records) -> list[str]:
    """The answer for the packs in which convexity is traded, and the model's source."""
    source = verdict(day.fit) if day.fit else given(day.model)
    parts = []
    for pack in leading_packs(day, listed):
        far = pack["extrapolated"]
        asides = [_span(pack)] if "low_bp" in pack else []
        aside = ", ".join(asides + ["extrapolated"] * far)
        figure = f"{rounded(pack['convexity_bp'], far)} bp{f' ({aside})' * bool(aside)}"
        parts.append(f"{figure} in the {pack['name']}s")
    if not parts:
        return [f"SOFR curve on {day.date.ISO()}.", source]
    answer = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return [f"SOFR futures on {day.date.ISO()}: convexity is {answer}.", source]


def leading_packs(day: Day, listed: Records) -> Records:
    """The Greens, Blues and Golds, as far as the quoted futures go; or else the last they reach."""
    packs = sections.quoted_packs(day, listed)[:5]
    return packs[2:] or packs[-1:]


def _span(row: Mapping[str, Any]) -> str:
    return " to ".join(rounded(row[end], row["extrapolated"]) for end in ("low_bp", "high_bp"))


def given(model: SmileHullWhite) -> str:
    """What is known of a model that was not fitted here."""
    values = [getattr(model, name) for name in NAMES]
    if not any(isinstance(value, Piecewise) for value in values):
        shown = (f"{name.replace('_', ' ')} {v:g}" for name, v in zip(NAMES, values, strict=True))
        return f"The model is given, not fitted: {', '.join(shown)}."
    return (
        f"The model is a saved one{f', fitted on {model.date.ISO()}' if model.date else ''}. A "
        "saved model does not record where its quotes ended, so extrapolated contracts are not "
        "marked."
    )


def verdict(fit: Calibration) -> str:
    """The fit's sources, and its error in each kind's own unit, with listed options first."""
    parts = []
    for kind in sorted(fit.kinds, key=lambda kind: kind.unit != "price"):
        parts.append(f"{kind.quotes} {kind.kind}s has {kind.rms_bp:.2f} bp rms in {kind.unit}")
        if kind.unit == "normal volatility" and gives_up_level(fit):
            parts[-1] += ", as is expected where the level is fitted to the convexity"
        if kind.inside_spread is not None:
            parts[-1] += f", with {kind.inside_spread:.0%} of prices inside bid and ask"
    check = " See the warnings." * bool(fit.warnings) if fit.converged else " It DID NOT CONVERGE."
    errors = "; that to ".join(parts) or "the cube is to its convexity alone"
    return f"{fit.sources} The fit to {errors}.{check}"


def on_range(row: Mapping[str, Any]) -> list[str]:
    """This contract's range, with its main cause and its remedy; and what a range is."""
    if "low_bp" not in row:
        return []
    cause, advice = CAUSES[row["main_cause"]], f" {row['advice']}" if row["advice"] else ""
    return [
        f"{row['symbol']} has a range of {_span(row)} bp, mainly through {cause}.{advice}",
        "A range covers other sound choices and what the quotes cannot show. It is not a "
        "confidence interval.",
    ]


def key(*tables: Records, columns: bool = True) -> list[str]:
    """What the marks of these tables mean; and their comparison `columns`."""
    records = [record for table in tables for record in table]
    lines = ["* Not used in the curve."] * any(r.get("used") is False for r in records)
    return lines + [
        line
        for field, line in (_MARKS | _COLUMNS if columns else _MARKS).items()
        if any(r.get(field) not in (None, False) for r in records)
    ]


def curve_notes(day: Day) -> list[str]:
    """The curve's own notes; and, if it misses an SR1 that it leaves out, that it need not."""
    suspects = {suspect.quote for suspect in day.suspects}
    left_out = [
        row
        for row in day.contracts
        if row.symbol.startswith("SR1") and not row.used and row.symbol not in suspects
    ]
    worst = max(left_out, key=lambda row: abs(row.error_bp or 0), default=None)
    if worst and abs(worst.error_bp or 0) > _SR1_MISS_BP and day.interpolation != "fomc":
        return [
            f"The curve misses {worst.symbol} by {worst.error_bp:+.1f} bp. To fit every SR1, with "
            "forwards that step on meeting dates, give --interpolation fomc.",
            *day.notes,
        ]
    return list(day.notes)


def left_out(day: Day) -> list[str]:
    """The quotes that the curve does not use, with each reason once."""
    by_reason = defaultdict(list)
    for row in sections.left_out_table(day).records:
        by_reason[row["reason"]].append(row["quote"])
    return [
        f"Not in the curve ({reason}): {', '.join(names)}." for reason, names in by_reason.items()
    ]


def at_maturity(day: Day, field: str, years: float) -> float | None:
    """A field of the quarterly contracts, interpolated to one that starts in so many years."""
    known = [
        ((row.start - day.date) / 365, value)
        for row in day.contracts
        if SofrContract.parse(row.symbol).is_quarterly
        and (value := getattr(row, field, None)) is not None
    ]
    is_inside = known and known[0][0] <= years <= known[-1][0]
    return float(np.interp(years, *np.transpose(known))) if is_inside else None


def longest_maturity(result: History) -> float:
    """In whole quarters, the furthest start that the futures reach on most days; or 0."""
    reach = [(day.contracts[-1].start - day.date) / 365 for day in result.days if day.contracts]
    return max(float(np.floor(4 * np.quantile(reach or [0], 0.1)) / 4), 0.0)


def history_headline(result: History) -> list[str]:
    """How many days there are, and what the convexity did over them."""
    span = f"from {result.days[0].date.ISO()} to {result.days[-1].date.ISO()}"
    failed = f"; {len(result.failed)} failed" * bool(result.failed)
    lines = [f"SOFR convexity on {len(result.days)} days {span}{failed}."]
    years = longest_maturity(result)
    values = [bp for d in result.days if (bp := at_maturity(d, "convexity_bp", years)) is not None]
    if values:
        far = any(at_maturity(day, "extrapolated", years) for day in result.days)
        first, last, low, high = (
            rounded(bp, far) for bp in (values[0], values[-1], min(values), max(values))
        )
        lines.append(
            f"Convexity {years:g} years out went from {first} to {last} bp, with "
            f"a low of {low} and a high of {high}.{' Some of that is extrapolated.' * far}"
        )
    return lines
