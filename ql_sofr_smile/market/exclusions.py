"""Why an option quote is not fitted, and the warnings about bad ones.

The calibration and the replication share these. Both know a quote by its position among the user's.
"""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from .. import settings
from .quotes import Quote, VolatilityQuote

_MOST_NAMED = 12  # in one warning


class Reason(Enum):
    """Each value is the wording that the user sees, with room for a detail."""

    EXPIRED = "expired"
    EXPIRING = "expired, or expires today"
    NO_CAPLET = "no caplet after the first"
    NO_FUTURE = "its future has no quoted price"
    CROSSED = "crossed market"
    CABINET = "cabinet price"
    ONE_SIDED = "one-sided market"
    BELOW_INTRINSIC = "below intrinsic value"
    DEEP_IN_THE_MONEY = "deep in the money, with no time value"
    NO_WEIGHT = "zero weight"
    TOO_LIGHT = "next to no weight beside the other options"
    TOO_LONG = "longer than {}"
    PAST_THE_CURVE = "ends after the curve does"
    TOO_SHORT = "under three months to expiry"
    DUPLICATE = "in-the-money duplicate"
    TOO_FAR = "strike over {} bp from the money"
    NO_TIME_VALUE = "too little time value"
    NOT_AN_OPTION = "not an option"
    OFF_THE_MONEY = "no strike near or across the money"
    OUTLIER = "outlier: {}"
    THROUGH_VARIANCE = "counted through its variance"
    PROXY_SMILE = "lends its smile to the swaptions"
    BESIDE_A_CUBE = "not fitted beside a swaption cube"
    SET_ASIDE = "set aside for another fit"


class Exclusion(NamedTuple):
    """A reason, with any detail that its wording needs."""

    reason: Reason
    detail: str = ""

    def __str__(self) -> str:
        return self.reason.value.format(self.detail)


Exclusions = dict[int, Exclusion]
"""Why each of some quotes is not fitted, by its position."""


def outlier(detail: str) -> Exclusion:
    """The reason for leaving out a bad quote."""
    return Exclusion(Reason.OUTLIER, detail)


def outlying(bad: Exclusions, quotes: Sequence[Quote], kept: bool) -> str:
    """The warning for a few bad ones among the quotes."""
    names = _named(bad, quotes)
    if kept:
        return f"Outlying, but kept in the fit: {names}. Check them, or give them no weight."
    return (
        f"Outlying, and left out of the fit: {names}. Check them; to calibrate to them as "
        "they are, give keep_outliers=True (--keep-outliers)."
    )


def is_widespread(bad: int, total: int) -> bool:
    """Whether so many of one kind's quotes look bad that the fault is not in single ones."""
    return bad > max(settings.WIDESPREAD * total, 3)


def widespread(kind: str, bad: Exclusions, quotes: Sequence[Quote], total: int) -> str:
    """The warning for that many bad quotes."""
    return (
        f"{len(bad)} of {total} {kind}s look wrong. So many point to a unit, a convention or a "
        "stale future's price, not to typing errors, so the fit is not to be trusted. Check the "
        f"inputs, starting with {_named(bad, quotes)}."
    )


def _named(bad: Exclusions, quotes: Sequence[Quote]) -> str:
    names = "; ".join(f"{quotes[i]} ({bad[i].detail})" for i in list(bad)[:_MOST_NAMED])
    return names + f"; and {len(bad) - _MOST_NAMED} more" * (len(bad) > _MOST_NAMED)


def low_volatility_warnings(
    kind: str, levels: Sequence[tuple[Quote, float]], years: float
) -> list[str]:
    """The warning, if all of one kind's volatilities are too low to be yearly.

    `levels` has each smile's quote nearest the money, with its normal volatility, and `years` is
    the longest expiry. Quoted by the day, a usual market has 4 to 11 bp, which may also be misread
    as 4 to 11% Black. The limit, which rises from 10 bp at one year to 40, is a judgement: it is
    meant to lie above those, and below the quietest market so far, that of 2020 and 2021.
    """
    vols = [vol for _, vol in levels]
    low_black = all(
        isinstance(q, VolatilityQuote) and not q.shift and (q.black_vol or 1) < 0.11
        for q, _ in levels
    )
    if max(vols) >= min(6e-4 + 4e-4 * years, 40e-4) and not low_black:
        return []
    return [
        f"The {kind}s' volatilities are very low: at most {1e4 * max(vols):.1f} bp a year at the "
        "money. If they are in bp a day, multiply them by √252, about 15.9, and give them as "
        "normal volatilities; the convexity goes as their square."
    ]
