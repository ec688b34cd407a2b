"""Finding bad quotes. Each test sets a quote beside its neighbours, and gives a reason.

A poor fit is smooth in strike and a bad quote is not, so neither is taken for the other.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from ...market.findings import OUTLIER, is_widespread, outlying, widespread
from ...market.quotes import FutureOptionQuote, Quote
from ...numerics.dynamics import Array
from .basket import Reading, sections
from .convexity_basket import TICK_BP, Convexities, quoted_bp
from .listed_basket import BELOW_INTRINSIC, ListedOptions
from .screening import BASKETS, NO_TIME_VALUE, Selection

_FEW = 4  # a smile with fewer strikes than this cannot vouch for its own quotes

# These were chosen so that a cap surface and four uncleaned chains lose no sound quote, while any
# one quote that is multiplied or divided by ten, or has the wrong side, is found or does no harm.
_STRIKE_FACTOR = 2.5  # between a volatility and those at the nearest strikes
_TENOR_FACTOR = 4.0  # the same for the nearest tenors, which differ more
_FLOOR_BP = {False: 7.5, True: 2.0}  # the least error of a spike: in volatility, and in price
_PARITY_BP = 5.0  # beyond the spreads: a future's price can be a few bp out of step
_WIDE_BP = 10.0  # by which a spread must exceed its neighbours'
_MULTIPLE = 3.0  # times the typical error or spread at the nearest strikes


class Finding(NamedTuple):
    """A bad quote, and why."""

    quote: Quote
    reason: str


def before_fitting(selection: Selection) -> list[Finding]:
    """The bad quotes that show with no model."""
    # A cube has tested its own quotes, against far more neighbours.
    options = [i for i in selection.in_range if i.is_option and not selection.fitted_cube]
    return _out_of_scale(options) or _too_wide(options) or _odd_convexities(selection.chosen)


def after_fitting(selection: Selection, errors: Array) -> list[Finding]:
    """The quotes that a robust fit, with these errors, shows to be bad."""
    if selection.at_the_money or selection.fitted_cube:  # the errors are not the quotes' own
        return []
    chosen = selection.chosen
    error_of = {id(item.quote): error for item, error in zip(chosen, errors.tolist(), strict=True)}
    chosen = [item for item in chosen if item.is_option]
    found = [*_spikes(chosen, error_of), *_parity_breaks(chosen, error_of, selection.remaining)]
    return list({id(finding.quote): finding for finding in found}.values())


def as_dropped(found: Sequence[Finding]) -> list[tuple[Quote, str]]:
    """The findings as a selection records them."""
    return [(quote, f"{OUTLIER}{reason}") for quote, reason in found]


def verdict(whole: Selection, trimmed: Selection, keep: bool) -> tuple[bool, str | None]:
    """Whether to fit the `whole` selection after all, and the warning about its bad quotes."""
    bad = [Finding(quote, reason.removeprefix(OUTLIER)) for quote, reason in trimmed.dropped]
    unusable = [] if whole.fitted_cube else _impossible(whole)
    if message := _widespread([*bad, *unusable], trimmed.chosen):
        return True, message
    if not keep:  # a price below intrinsic value is routine, and the screen's reason says it all
        bad += [finding for finding in unusable if not isinstance(finding.quote, FutureOptionQuote)]
    return keep, outlying(bad, keep) if bad else None


def _impossible(selection: Selection) -> list[Finding]:
    """Of the quotes that the screen left out, those that are wrong and not just uninformative."""
    chosen, quotes, within = selection.in_range, selection.quotes, selection.limits.strike_range
    reasons, found = {row.quote: row.reason for row in selection.left_out}, []
    if not {BELOW_INTRINSIC, NO_TIME_VALUE} & {*reasons.values()}:
        return []
    smiles = {(items[0].basket, items[0].reach): items for items in sections(chosen)}
    for quote in quotes:
        reason = reasons.get(str(quote))
        if isinstance(quote, FutureOptionQuote):
            if reason == BELOW_INTRINSIC and quote.future_price and quote.mid:
                distance = abs(quote.future_price - quote.strike)
                gap = 100 * (distance - quote.mid)
                if distance < 100 * within and gap > _PARITY_BP + ListedOptions.half_spread(quote):
                    found.append(Finding(quote, f"{gap:.1f} bp below intrinsic value"))
        elif reason == NO_TIME_VALUE:
            basket = next(b for b in BASKETS if b.quote_type is type(quote))
            others = [_quoted(item.quote) for item in smiles.get((basket, basket.reach(quote)), ())]
            if others and _apart(_quoted(quote), others, _TENOR_FACTOR):
                found.append(Finding(quote, "a fraction of its neighbours' volatility"))
    return found


def _quoted(quote: Any) -> float:
    return quote.normal_vol or quote.black_vol


def _out_of_scale(chosen: Sequence[Reading]) -> list[Finding]:
    """Quotes whose volatility is a multiple or a fraction of their neighbours'. It needs no fit."""
    smiles, found = sorted(sections(chosen), key=lambda items: items[0].reach[1:]), []
    for kind in dict.fromkeys(item.basket for item in chosen):
        own = [items for items in smiles if items[0].basket is kind]
        apart = list(_apart_from_neighbours(own))
        if all(len(items) == 1 for items in own):  # one bad level makes others look bad too
            apart = sorted(apart, key=lambda pair: abs(np.log(pair[0].market_vol / pair[1])))[-1:]
        for item, theirs in apart:
            reason = f"{1e4 * item.market_vol:.0f} bp, where its neighbours have {1e4 * theirs:.0f}"
            found.append(Finding(item.quote, f"volatility {reason}"))
    return found


def _apart_from_neighbours(smiles: list[list[Reading]]) -> Iterator[tuple[Reading, float]]:
    """Each such quote among one kind's smiles, with its neighbours' volatility."""
    levels = [median(item.market_vol for item in items) for items in smiles]
    for i, items in enumerate(smiles):
        vols, tenors = [item.market_vol for item in items], _around(levels, i, 4)
        steps = pairwise(levels[max(i - 1, 0) : i + 2])
        if not items[0].in_price and all(
            1 / _TENOR_FACTOR < a / b < _TENOR_FACTOR for a, b in steps
        ):
            tenors = [levels[i]] * len(tenors)  # a steep but steady curve, as at low rates
        for j, item in enumerate(items):
            near = _around(vols, j, 4)
            near += tenors if len(near) < _FEW else []
            # Bad quotes can outnumber good ones on a stretch of strikes, so tenors must agree.
            if len(near) > 1 and _apart(vols[j], near, _STRIKE_FACTOR):
                if not tenors or _apart(vols[j], tenors, _STRIKE_FACTOR):
                    yield item, median(near)
            elif len(tenors) > 1 and _apart(vols[j], tenors, _TENOR_FACTOR):
                yield item, median(tenors)


def _around(values: list[float], i: int, count: int) -> list[float]:
    """The `count` values nearest to position i, without its own."""
    first = max(min(i - count // 2, len(values) - count - 1), 0)
    return values[first:i] + values[i + 1 : first + count + 1]


def _apart(value: float, others: list[float], factor: float) -> bool:
    """Whether most of the others are over `factor` away."""
    return sum(not 1 / factor < value / other < factor for other in others) > 0.7 * len(others)


def _odd_convexities(readings: Sequence[Reading]) -> list[Finding]:
    """The quoted convexity, if any, that is most out of scale with the nearest, by over a tick.

    Those that are replicated from a cube count among the nearest.
    """
    items = sorted((i for i in readings if not i.is_option), key=lambda i: i.reach.smile)
    vols, found = [item.market_vol for item in items], []
    for i, item in enumerate(items):
        variances = [vol**2 for vol in _around(vols, i, 4)]  # in which convexity is linear
        if item.basket is not Convexities or len(variances) < 2:
            continue
        own, theirs = quoted_bp(item), 1e4 * median(variances) * item.strip.times[0]
        if _apart(vols[i] ** 2, variances, _STRIKE_FACTOR) and abs(own - theirs) > TICK_BP:
            reason = f"{own:.1f} bp, where its neighbours imply {theirs:.1f}"
            size = abs(np.log(vols[i] ** 2 / median(variances)))
            found.append((size, Finding(item.quote, reason)))
    return [max(found, key=lambda pair: pair[0])[1]] if found else []


def _too_wide(chosen: Sequence[Reading]) -> list[Finding]:
    """Markets so much wider than their neighbours that one side must be stale."""
    found = []
    for items in sections(chosen):
        spreads = [2 * item.half_spread for item in items]
        for i, (item, own) in enumerate(zip(items, spreads, strict=True)):
            if own > _WIDE_BP and len(items) >= _FEW:
                theirs = median(_around(spreads, i, 4))
                if own > _WIDE_BP + _MULTIPLE * theirs and theirs > 0:
                    reason = f"spread {own:.1f} bp, where its neighbours have {theirs:.1f}"
                    found.append(Finding(item.quote, reason))
    return found


def _spikes(chosen: Sequence[Reading], error_of: dict[int, float]) -> Iterator[Finding]:
    """Quotes whose error is unlike those at the strikes around them."""
    for items in sections(chosen):
        errors, in_price = [error_of[id(item.quote)] for item in items], items[0].in_price
        few, unit = len(items) < _FEW, "price" if in_price else "volatility"
        if few and not in_price:
            continue  # the tenor has its own knot, so the fit follows these wherever they are
        for i, item in enumerate(items):
            leeway = 4 if few else 2 if i in (0, len(items) - 1) else 1  # for want of neighbours
            limit = leeway * _FLOOR_BP[in_price] + item.half_spread
            if abs(errors[i]) > limit:
                typical = 0.0 if few else median(map(abs, _around(errors, i, 4)))
                if _surprise(items, errors, i) > max(limit, _MULTIPLE * typical):
                    reason = f"{-errors[i]:+.1f} bp in {unit} from the fit to its neighbours"
                    yield Finding(item.quote, reason)


def _surprise(items: list[Reading], errors: list[float], i: int) -> float:
    """How far an error is from 0, from its neighbours' median, and from their trend: the least."""
    guesses = [0.0]
    if len(items) >= _FEW:
        guesses.append(median(_around(errors, i, 4)))
        strikes = _around([item.moneyness for item in items], i, 2)
        if strikes[0] != strikes[1]:
            share = (items[i].moneyness - strikes[0]) / (strikes[1] - strikes[0])
            guesses.append(float(np.dot(_around(errors, i, 2), [1 - share, share])))
    return min(abs(errors[i] - guess) for guess in guesses)


def _parity_breaks(
    chosen: Sequence[Reading], error_of: dict[int, float], quotes: Sequence[Quote]
) -> Iterator[Finding]:
    """Of a call and a put that disagree beyond their spreads, the one further from the fit."""
    at_strike: dict[object, list[Any]] = defaultdict(list)
    for quote in quotes:
        if isinstance(quote, FutureOptionQuote) and quote.mid and quote.weight:
            at_strike[ListedOptions.series(quote), quote.strike].append(quote)
    for item in chosen:
        own = item.quote
        if not isinstance(own, FutureOptionQuote):
            continue
        for twin in at_strike[ListedOptions.series(own), own.strike]:
            if twin.option_type == own.option_type:
                continue
            # For American options, the difference lies between the forward and its present value.
            forward = 1e4 * twin.option_type * item.moneyness
            low, high = sorted([forward, forward * item.strip.annuities[0] / 100])
            gap = 100 * (twin.mid - own.mid)
            gap -= min(max(gap, low), high)
            if abs(gap) > _PARITY_BP + item.half_spread + ListedOptions.half_spread(twin):
                error = error_of[id(own)]
                guilty = own if abs(error) > abs(error - gap) else twin
                yield Finding(guilty, f"breaks put-call parity by {abs(gap):.1f} bp")


def _widespread(bad: Sequence[Finding], sound: Sequence[Reading]) -> str | None:
    """The warning, if so many quotes of a kind look bad that the fault is not in single quotes."""
    counts = Counter(type(finding.quote) for finding in bad)
    for basket in BASKETS:
        count = counts[basket.quote_type]
        total = count + sum(item.basket is basket for item in sound)
        if is_widespread(count, total):
            return widespread(
                basket.kind, [f for f in bad if type(f.quote) is basket.quote_type], total
            )
    return None
