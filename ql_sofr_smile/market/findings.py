"""The warnings about bad option quotes, which the calibration and the replication share."""

from collections.abc import Sequence

from .quotes import Quote, VolatilityQuote

OUTLIER = "outlier: "  # how the reason for leaving out a bad quote begins
_LARGE_SHARE = 0.2  # of one kind of quote: more than typing errors can explain
_MOST_NAMED = 12  # in one warning


def outlying(bad: Sequence[tuple[Quote, str]], kept: bool) -> str:
    """The warning for a few bad quotes, each given with its reason."""
    if kept:
        return f"Outlying, but kept in the fit: {_named(bad)}. Check them, or give them no weight."
    return (
        f"Outlying, and left out of the fit: {_named(bad)}. Check them; to calibrate to them as "
        "they are, give keep_outliers=True (--keep-outliers)."
    )


def is_widespread(bad: int, total: int) -> bool:
    """Whether so many of one kind's quotes look bad that the fault is not in single ones."""
    return bad > max(_LARGE_SHARE * total, 3)


def widespread(kind: str, bad: Sequence[tuple[Quote, str]], total: int) -> str:
    """The warning for that many bad quotes."""
    return (
        f"{len(bad)} of {total} {kind}s look wrong. So many point to a unit, a convention or a "
        "stale future's price, not to typing errors, so the fit is not to be trusted. Check the "
        f"inputs, starting with {_named(bad)}."
    )


def _named(bad: Sequence[tuple[Quote, str]]) -> str:
    names = "; ".join(f"{quote} ({reason})" for quote, reason in bad[:_MOST_NAMED])
    return names + f"; and {len(bad) - _MOST_NAMED} more" * (len(bad) > _MOST_NAMED)


def doubt_low_volatilities(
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
