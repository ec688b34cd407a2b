"""Convexity by pack of four quarterly SR3, as dealers quote it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

from ..core.dates import today_serial
from ..core.period import Period
from ..core.pricing import Adjustment
from ..core.rows import Rows
from ..errors import SofrSmileError, collected_warnings
from ..instruments.contract import listed_periods
from ..model.adjustments import Adjustments, terms_of
from .swap_gaps import SwapGaps
from .table import DEFAULT_RATE

_NAMES = ("White", "Red", "Green", "Blue", "Gold", "Purple", "Orange", "Pink", "Silver", "Copper")
_LARGE_GAP_BP = 2.0  # as much as the whole convexity of the second pack


@dataclass(frozen=True)
class Pack:
    """The mean convexity of the four quarterlies from `first` to `last`, by the model.

    `market_convexity_bp` is the mean of the futures rate less the forward from OIS alone, if all
    four are quoted and the swaps are close enough together. `net_of_front_bp` is the same less the
    front gap, which is the first pack's market figure less its model figure.

    `volatility_bp` and `market_volatility_bp` are the normal volatilities at which Hull-White with
    no mean reversion gives those first two figures. Each is None unless its figure is positive.
    """

    name: str
    first: str
    last: str
    convexity_bp: float
    market_convexity_bp: float | None
    net_of_front_bp: float | None
    volatility_bp: float | None = None
    market_volatility_bp: float | None = None


class Figures(NamedTuple):
    """A contract's futures rate, and its convexity by the model and by the market."""

    rate: float
    convexity_bp: float
    market_convexity_bp: float | None


def packs_of(
    adjustments: Adjustments, quoted: Mapping[str, Figures], gaps: SwapGaps, blank: Sequence[str]
) -> tuple[Rows[Pack], list[str]]:
    """The listed packs that the model can price, from the first contract yet to start; and notes.

    Contracts that are not `quoted` are priced as in `convexity_table`. Those whose market figure is
    left `blank` are named in the notes.
    """
    strip = [period for period in listed_periods(quarterly=True) if period.start > today_serial()]
    strip = strip[: len(strip) // 4 * 4]
    unquoted = [period for period in strip if period.name not in quoted]
    priced, dependent = priced_quietly(Adjustments(adjustments.parameters), unquoted)
    figures = dict(quoted)
    for period, (number, _) in priced.items():
        convexity = period.convexity_from_price(number, 100 * (1 - DEFAULT_RATE))
        figures[period.name] = Figures(DEFAULT_RATE, 1e4 * convexity, None)

    packs, hidden = [], []
    for name, first in zip(_NAMES, range(0, len(strip), 4), strict=False):
        periods = strip[first : first + 4]
        symbols = [period.name for period in periods]
        if not all(symbol in figures for symbol in symbols):
            break
        rates, model, market = zip(*(figures[symbol] for symbol in symbols), strict=True)
        by_market = None if None in market else fmean(market)
        if by_market is not None and gaps.hide(periods):
            hidden.append(name)
            by_market = None
        vols = (_volatility_bp(periods, rates, bp) for bp in (fmean(model), by_market))
        packs.append(Pack(name, symbols[0], symbols[-1], fmean(model), by_market, None, *vols))
    notes = list(_on_sparse_swaps(hidden, blank))
    if dependent:
        notes.append(
            f"From {dependent[0]} on, the model's convexity depends on its tails, so the far "
            "packs are rough, or left out."
        )
    if packs and packs[0].market_convexity_bp is not None:
        gap = packs[0].market_convexity_bp - packs[0].convexity_bp
        for i, pack in enumerate(packs):
            if pack.market_convexity_bp is not None:
                packs[i] = replace(pack, net_of_front_bp=pack.market_convexity_bp - gap)
        if abs(gap) > _LARGE_GAP_BP:
            notes.append(
                f"The market's convexity reads {abs(gap):.1f} bp {'above' if gap > 0 else 'below'} "
                "the model's in the front pack, where there is almost none. Most likely the "
                "futures and the swaps were quoted at different times. That shifts every market "
                "figure, so read the packs net of this gap."
            )
    return Rows(packs), notes


def _volatility_bp(
    periods: Sequence[Period], rates: Sequence[float], convexity_bp: float | None
) -> float | None:
    """The volatility σ at which Hull-White with no mean reversion gives this mean convexity.

    A contract from T₁ to T₂ = T₁ + τ then has ln M = σ² τ (T₁ T₂ - T₁² / 2 + τ² / 3).
    """
    if convexity_bp is None or convexity_bp <= 0:
        return None
    t1, t2, _ = terms_of(periods, today_serial())
    slopes = (t2 - t1) * (t1 * t2 - t1**2 / 2 + (t2 - t1) ** 2 / 3)
    variance = 1e-4
    for _ in range(6):  # convexity is so nearly proportional to σ² that each gains two digits
        terms = zip(periods, (variance * slopes).tolist(), rates, strict=True)
        mean = fmean(p.convexity_from_price(log_m, 100 * (1 - rate)) for p, log_m, rate in terms)
        variance *= convexity_bp / 1e4 / mean
    return 1e4 * variance**0.5


def _on_sparse_swaps(packs: Sequence[str], contracts: Sequence[str]) -> Iterator[str]:
    """Why these have no market figure."""
    names = [f"the {name} pack" for name in packs]
    if len(contracts) > 4:
        contracts = [f"{len(contracts)} contracts from {contracts[0]} to {contracts[-1]}"]
    if names := [*names, *contracts]:
        yield (
            f"The market's convexity is left empty for {', '.join(names)}. The swaps there are too "
            "sparse, so it would mostly show how they are interpolated. Add OIS that end in those "
            "periods."
        )


def priced_quietly(
    spare: Adjustments, periods: Sequence[Period]
) -> tuple[dict[Period, Adjustment], list[str]]:
    """Those of the periods that have a price; and the names of all that rest on the tails.

    An engine warns of a period only once, so `spare` must not be the user's own.
    """
    _follower = spare.follow(periods)  # while it lives, they are all priced in one pass
    priced, dependent = {}, []
    for period in periods:
        with collected_warnings() as warnings, suppress(SofrSmileError):
            (priced[period],) = spare.of([period])
        if warnings or period not in priced:
            dependent.append(period.name)
    return priced, dependent
