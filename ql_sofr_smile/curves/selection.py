"""Which of the overlapping SR1, SR3 and OIS quotes become pillars.

Two quotes that cover nearly the same days fix the forward over the few days between them, and
magnify any disagreement into a zigzag. So quotes are taken in this order: quarterly SR3, SR1,
serial SR3, and OIS, each by date. One is left out if

- its pillar is within two weeks of that of a future already taken, or on that of a swap; or
- under a tenth of its days are new, that is, neither past nor covered by a quote already taken.

SR1 contracts that end before the first SR3 need only a tenth still to come, since they shape the
front of the curve. Once a swap beyond the futures is taken, so are all the longer ones.

Quotes that the user includes are added last, and each displaces at most one other.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.dates import to_tenor, today_serial
from ..errors import SofrSmileError
from ..instruments.contract import SofrContract

MIN_GAP_DAYS = 14
MIN_NEW_SHARE = 0.1
FAMILIES = ("SR3", "SR1", "SERIAL", "OIS")

# One text for each cause, so that the command can group the quotes by it.
EXCLUDED = "excluded on request"
DISPLACED = "an included quote takes its place"
_FIXED = "most of its period is already fixed"
_COVERED = "other quotes cover its period"
_TOO_CLOSE = "it ends too close to another quote"


class Candidate(NamedTuple):
    """A quote's name, family and days, as serial numbers."""

    name: str
    family: str
    start: int
    end: int
    pillar: int


class Choice(NamedTuple):
    """The reason for each quote that is left out; and the quotes that only `include` brought in."""

    left_out: dict[str, str]
    added: list[str]


def choose(
    candidates: Sequence[Candidate],
    include: Iterable[str],
    exclude: Iterable[str],
    best_fit: bool,
) -> Choice:
    """Apply the rule and the user's overrides. A `best_fit` has room for every future."""
    included, excluded = _named(candidates, include), _named(candidates, exclude)
    # A quote named on its own outranks its family named on the other side.
    forced = {name for name, rank in included.items() if rank > excluded.get(name, 0)}
    if clash := [name for name, rank in included.items() if rank == excluded.get(name)]:
        raise SofrSmileError(f"{clash[0]} is both included and excluded. Name it once.")
    reasons = {name: EXCLUDED for name in excluded if name not in forced}
    ordered = [quote for quote in candidates if quote.name not in reasons]
    ordered.sort(key=lambda quote: (FAMILIES.index(quote.family), quote.end))

    now, seated = today_serial(), list[Candidate]()
    known = np.zeros(max([now, *(quote.end for quote in ordered)]) - now, bool)
    for quote in ordered:
        days = slice(max(quote.start - now, 0), quote.end - now)
        is_fitted = best_fit and quote.family != "OIS"
        if not is_fitted and (reason := _objection(quote, seated, known[days])):
            reasons[quote.name] = reason
        else:
            seated.append(quote)
            known[days] = True

    added = [quote for quote in ordered if quote.name in forced and quote.name in reasons]
    for quote in added:
        rivals = [other for other in seated if not best_fit or other.family == "OIS"]
        if displaced := _displaced(quote, rivals, forced):
            seated.remove(displaced)
            reasons[displaced.name] = DISPLACED
        seated.append(quote)
        del reasons[quote.name]
    if not seated:
        shown = "; ".join(f"{name}: {reason}" for name, reason in reasons.items())
        raise SofrSmileError(f"No quote is left for the curve ({shown}). Add or include one.")
    return Choice(reasons, [quote.name for quote in added])


def _objection(quote: Candidate, seated: list[Candidate], known: np.ndarray) -> str | None:
    length = quote.end - quote.start
    if len(known) < MIN_NEW_SHARE * length:
        return _FIXED
    futures = [other for other in seated if other.family != "OIS"]
    if quote.family == "SR1":
        exempt = all(quote.end < other.end for other in futures if other.family != "SR1")
    else:
        last = max((other.end for other in futures), default=0)
        exempt = quote.family == "OIS" and (
            not futures or any(last < other.end < quote.end for other in seated)
        )
    if not exempt and (~known).sum() < MIN_NEW_SHARE * length:
        return _COVERED
    for other in seated:
        if abs(other.pillar - quote.pillar) < (1 if other.family == "OIS" else MIN_GAP_DAYS):
            return _TOO_CLOSE
    return None


def _displaced(quote: Candidate, seated: list[Candidate], forced: set[str]) -> Candidate | None:
    """The nearest quote that would make a zigzag with an included one, if any would.

    That is so if under a tenth of the longer one lies between their pillars. Swaps agree with each
    other, so one displaces another only on the same pillar.
    """
    for other in sorted(seated, key=lambda other: abs(other.pillar - quote.pillar)):
        gap = abs(other.pillar - quote.pillar)
        if gap == 0 and other.name in forced:
            raise SofrSmileError(
                f"{other.name} and {quote.name} have the same pillar date. Include only one."
            )
        longer = max(one.end - one.start for one in (quote, other))
        least = 1 if quote.family == other.family == "OIS" else MIN_NEW_SHARE * longer
        if gap < least and other.name not in forced:
            return other
    return None


def _named(candidates: Sequence[Candidate], names: Iterable[str]) -> dict[str, int]:
    """The quotes that `names` pick: rank 2 if named singly, and 1 if by family."""
    picked: dict[str, int] = {}
    for given in names:
        text = str(given).strip().upper()
        if text in FAMILIES:
            families = {text, "SERIAL"} if text == "SR3" else {text}
            picked = {c.name: 1 for c in candidates if c.family in families} | picked
            continue
        name = to_tenor(text) if text[:1].isdigit() else SofrContract.parse(given).symbol
        if all(candidate.name != name for candidate in candidates):
            raise SofrSmileError(
                f"{given!r} is not among the market's quotes. Name a quoted contract or OIS tenor, "
                "or one of SR1, SR3, serial and OIS."
            )
        picked[name] = 2
    return picked
