"""Which of the overlapping SR1, SR3 and OIS quotes become pillars.

Two quotes that cover nearly the same days fix the forward over the few days between them, and
magnify any disagreement into a zigzag. So quotes are seated in this order: those that the user
includes, quarterly SR3, SR1, serial SR3, and OIS, each by date. One is left out if

- its pillar is within two weeks of a seated future's, or on a seated swap's; or
- under a tenth of its days are new, that is, neither past nor covered by a seated quote.

SR1 contracts that end before the first SR3 need only a tenth still to come, since they shape the
front of the curve. Once a swap beyond the futures is seated, so are all the longer ones.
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


class Candidate(NamedTuple):
    """A quote's name, family and days, as serial numbers."""

    name: str
    family: str
    start: int
    end: int
    pillar: int


def choose(
    candidates: Sequence[Candidate],
    include: Iterable[str],
    exclude: Iterable[str],
    all_futures: bool = False,
) -> dict[str, str]:
    """The reason for each quote that is left out, by name. A best fit takes `all_futures`."""
    included, excluded = _named(candidates, include), _named(candidates, exclude)
    # A quote named on its own outranks its family named on the other side.
    forced = {name for name, rank in included.items() if rank > excluded.get(name, 0)}
    if clash := [name for name, rank in included.items() if rank == excluded.get(name)]:
        raise SofrSmileError(f"{clash[0]} is both included and excluded. Name it once.")
    reasons = {name: "excluded on request" for name in excluded if name not in forced}

    now = today_serial()
    known = np.zeros(max(c.end for c in candidates) - now, bool)
    seated: list[Candidate] = []
    for quote in sorted(
        candidates, key=lambda c: (c.name not in forced, FAMILIES.index(c.family), c.end)
    ):
        if quote.name in reasons:
            continue
        days = slice(max(quote.start - now, 0), quote.end - now)
        twin = next((other for other in seated if other.pillar == quote.pillar), None)
        if twin and quote.name in forced and not all_futures:
            raise SofrSmileError(
                f"{twin.name} and {quote.name} have the same pillar date. Include only one."
            )
        sure = quote.name in forced or (all_futures and quote.family != "OIS")
        reason = None if sure else _objection(quote, seated, known[days])
        if reason:
            reasons[quote.name] = reason
        else:
            seated.append(quote)
            known[days] = True
    if not seated:
        shown = "; ".join(f"{name}: {reason}" for name, reason in reasons.items())
        raise SofrSmileError(f"No quote is left for the curve ({shown}). Add or include one.")
    return reasons


def _objection(quote: Candidate, seated: list[Candidate], known: np.ndarray) -> str | None:
    length = quote.end - quote.start
    if len(known) < MIN_NEW_SHARE * length:
        return "over nine tenths of it is already fixed"
    futures = [other for other in seated if other.family != "OIS"]
    if quote.family == "SR1":
        exempt = all(quote.end < other.end for other in futures if other.family != "SR1")
    else:
        last = max((other.end for other in futures), default=0)
        exempt = quote.family == "OIS" and (
            not futures or any(last < other.end < quote.end for other in seated)
        )
    if not exempt and (~known).sum() < MIN_NEW_SHARE * length:
        return "other quotes cover nine tenths or more of it"
    for other in seated:
        gap = abs(other.pillar - quote.pillar)
        if gap < (1 if other.family == "OIS" else MIN_GAP_DAYS):
            return f"its pillar is {gap} days from that of {other.name}"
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
        name = to_tenor(text) if text[:1].isdigit() else SofrContract.parse(text).symbol
        if all(candidate.name != name for candidate in candidates):
            raise SofrSmileError(
                f"{given!r} is not among the market's quotes. Name a quoted contract or OIS tenor, "
                "or one of SR1, SR3, serial and OIS."
            )
        picked[name] = 2
    return picked
