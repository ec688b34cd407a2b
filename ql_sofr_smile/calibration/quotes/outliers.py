"""Finding bad quotes. Each test sets a quote beside its neighbours, and gives a reason.

A poor fit is smooth in strike and a bad quote is not, so neither is taken for the other.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from ... import settings
from ...market.exclusions import Exclusions, Reason, is_widespread, outlier, outlying, widespread
from ...market.leave_one_out import QuotedSmile, bad_level
from ...market.quotes import FutureOptionQuote
from ...numerics.dynamics import Array
from .convexity_helpers import TICK_BP, quoted_bp
from .helpers import DERIVED, CalibrationHelper, sections
from .listed_helpers import ListedOptions
from .plan import Plan
from .screening import HELPER_SETS, Selection


def before_fitting(plan: Plan, chosen: Sequence[CalibrationHelper]) -> Exclusions:
    """The bad quotes that show with no model. `chosen` is all that the fit aims at."""
    options = [item for item in plan.used if item.is_option]
    # Mid-curves are kept apart, since near zero rates they can be ten times the front options.
    groups = defaultdict(list)
    for items in sorted(sections(options), key=lambda s: (s[0].section.end, s[0].section.expiry)):
        groups[items[0].kind, items[0].sees_mean_reversion].append(items)
    found: Exclusions = {}
    for smiles in groups.values():
        found |= _out_of_scale(smiles) or _bad_level(smiles)
    return found or _too_wide(options) or odd_convexities(chosen)


def after_fitting(plan: Plan, errors: Array) -> Exclusions:
    """The quotes that a robust fit, with these errors, shows to be bad."""
    error_of = dict(zip((item.position for item in plan.helpers), errors.tolist(), strict=True))
    options = [item for item in plan.helpers if item.is_option]
    return _spikes(options, error_of) | _parity_breaks(options, error_of, plan.selection)


def verdict(whole: Plan, trimmed: Plan, unusable: Exclusions) -> tuple[bool, str | None]:
    """Whether the bad quotes are to stay in the fit after all, and the warning that names them."""
    request, known = whole.request, whole.selection.dropped
    bad = {i: why for i, why in trimmed.selection.dropped.items() if i not in known}
    if message := _widespread(bad | unusable, trimmed):
        return True, message
    keep = request.keep_outliers
    if not keep:  # a listed price below intrinsic value is routine, and needs no warning
        bad |= {
            i: why
            for i, why in unusable.items()
            if not isinstance(request.quotes[i], FutureOptionQuote)
        }
    return keep, outlying(bad, request.quotes, keep) if bad else None


def impossible(plan: Plan) -> Exclusions:
    """Of the quotes that the screen left out, those that are wrong and not just uninformative."""
    request, found = plan.request, {}
    smiles = {(items[0].kind, items[0].section): items for items in sections(plan.used)}
    for i, why in plan.reasons.items():
        quote = request.quotes[i]
        if isinstance(quote, FutureOptionQuote):
            if why.reason is Reason.BELOW_INTRINSIC and quote.future_price and quote.mid:
                distance = abs(quote.future_price - quote.strike)
                gap = 100 * (distance - quote.mid)
                is_near = distance < 100 * request.limits.strike_range
                if is_near and gap > settings.PARITY_BP + ListedOptions.half_spread(quote):
                    found[i] = outlier(f"{gap:.1f} bp below intrinsic value")
        elif why.reason is Reason.NO_TIME_VALUE:
            kind = HELPER_SETS[type(quote)]
            others = [_quoted(item.quote) for item in smiles.get((kind, kind.section(quote)), ())]
            if others and _apart(_quoted(quote), others):
                found[i] = outlier("a fraction of its neighbours' volatility")
    return found


def _quoted(quote: Any) -> float:
    return quote.normal_vol or quote.black_vol


def _out_of_scale(smiles: list[list[CalibrationHelper]]) -> Exclusions:
    """Quotes whose volatility is a multiple or a fraction of those at the nearest strikes."""
    levels, found = [median(item.market_vol for item in items) for items in smiles], {}
    for i, items in enumerate(smiles):
        vols, nearest = [item.market_vol for item in items], min(abs(x.moneyness) for x in items)
        tenors = _around(levels, i)
        for j, item in enumerate(items if len(items) > 1 or items[0].in_price else ()):
            is_bottom = not item.in_price and abs(item.moneyness) == nearest
            shift = settings.RISE_SHIFT if is_bottom else settings.RATIO_SHIFT
            is_apart = partial(_apart, vols[j], shift=shift)
            near = _around(vols, j)
            near += tenors if len(near) < settings.NEIGHBOURS else []
            # Several strikes in a row can be bad, so the nearest tenors must contradict it too.
            if len(near) > 1 and is_apart(near) and (not tenors or is_apart(tenors)):
                reason = (
                    f"{1e4 * vols[j]:.0f} bp, where its neighbours have {1e4 * median(near):.0f}"
                )
                found[item.position] = outlier(f"volatility {reason}")
    return found


def _bad_level(smiles: list[list[CalibrationHelper]]) -> Exclusions:
    """The test by a fit that leaves each level out. A cap's expiry is the mean of its caplets'."""
    quoted = [
        QuotedSmile(
            items[0].strip.times.mean(),
            (items[0].section.end - items[0].section.expiry) / 365,
            [item.position for item in items],
            *np.transpose([(item.moneyness, item.market_vol) for item in items]),
        )
        for items in smiles
    ]
    least = settings.BAD_LEVEL_ERROR if smiles[0][0].kind.is_smooth else np.log(settings.BAD_FACTOR)
    return bad_level(quoted, least)


def _around(values: list[float], i: int, count: int = settings.NEIGHBOURS) -> list[float]:
    """The `count` values nearest to position i, without its own."""
    first = max(min(i - count // 2, len(values) - count - 1), 0)
    return values[first:i] + values[i + 1 : first + count + 1]


def _apart(value: float, others: list[float], shift: float = 0.0) -> bool:
    """Whether over two thirds of the others are `BAD_FACTOR` away, once `shift` is added to all."""
    logs = np.abs(np.log((value + shift) / np.add(others, shift)))
    return np.mean(logs >= np.log(settings.BAD_FACTOR)) > 2 / 3


def odd_convexities(helpers: Sequence[CalibrationHelper]) -> Exclusions:
    """The quoted convexity, if any, that is most out of scale with the nearest, by over a tick.

    Those that are replicated from a cube count among the nearest.
    """
    items = sorted((i for i in helpers if not i.is_option), key=lambda i: i.section.end)
    vols, found = [item.market_vol for item in items], []
    for i, item in enumerate(items):
        variances = [vol**2 for vol in _around(vols, i)]  # in which convexity is linear
        if item.position == DERIVED or len(variances) < 2:
            continue
        own, theirs = quoted_bp(item), 1e4 * median(variances) * item.strip.times[0]
        if _apart(vols[i] ** 2, variances) and abs(own - theirs) > TICK_BP:
            reason = f"{own:.1f} bp, where its neighbours imply {theirs:.1f}"
            size = abs(np.log(vols[i] ** 2 / median(variances)))
            found.append((size, {item.position: outlier(reason)}))
    return max(found, key=lambda pair: pair[0])[1] if found else {}


def _too_wide(chosen: Sequence[CalibrationHelper]) -> Exclusions:
    """Markets so much wider than their neighbours that one side must be stale."""
    found = {}
    for items in sections(chosen):
        spreads = [2 * item.half_spread for item in items]
        for i, (item, own) in enumerate(zip(items, spreads, strict=True)):
            if own > settings.WIDE_BP and len(items) >= settings.NEIGHBOURS:
                theirs = median(_around(spreads, i))
                if own > settings.WIDE_BP + settings.BAD_MULTIPLE * theirs and theirs > 0:
                    reason = f"spread {own:.1f} bp, where its neighbours have {theirs:.1f}"
                    found[item.position] = outlier(reason)
    return found


def _spikes(chosen: Sequence[CalibrationHelper], error_of: dict[int, float]) -> Exclusions:
    """Quotes whose error is unlike those at the strikes around them."""
    found = {}
    for items in sections(chosen):
        errors, in_price = [error_of[item.position] for item in items], items[0].in_price
        few, unit = len(items) < settings.NEIGHBOURS, "price" if in_price else "volatility"
        floor = settings.SPIKE_PRICE_BP if in_price else settings.SPIKE_VOLATILITY_BP
        if few and not in_price:
            continue  # the tenor has its own knot, so the fit follows these wherever they are
        for i, item in enumerate(items):
            leeway = 4 if few else 2 if i in (0, len(items) - 1) else 1  # for want of neighbours
            limit = leeway * floor + item.half_spread
            if abs(errors[i]) > limit:
                typical = 0.0 if few else median(map(abs, _around(errors, i)))
                if _surprise(items, errors, i) > max(limit, settings.BAD_MULTIPLE * typical):
                    reason = f"{-errors[i]:+.1f} bp in {unit} from the fit to its neighbours"
                    found[item.position] = outlier(reason)
    return found


def _surprise(items: list[CalibrationHelper], errors: list[float], i: int) -> float:
    """The least of an error's distances from 0, from its neighbours' median and their trend."""
    guesses = [0.0]
    if len(items) >= settings.NEIGHBOURS:
        guesses.append(median(_around(errors, i)))
        strikes = _around([item.moneyness for item in items], i, 2)
        if strikes[0] != strikes[1]:
            share = (items[i].moneyness - strikes[0]) / (strikes[1] - strikes[0])
            guesses.append(float(np.dot(_around(errors, i, 2), [1 - share, share])))
    return min(abs(errors[i] - guess) for guess in guesses)


def _parity_breaks(
    chosen: Sequence[CalibrationHelper], error_of: dict[int, float], selection: Selection
) -> Exclusions:
    """Of a call and a put that disagree beyond their spreads, the one further from the fit."""
    at_strike: dict[object, list[Any]] = defaultdict(list)
    found = {}
    for position, quote in selection.remaining.items():
        if isinstance(quote, FutureOptionQuote) and quote.mid and quote.weight:
            at_strike[ListedOptions.series(quote), quote.strike].append((position, quote))
    for item in chosen:
        own = item.quote
        if not isinstance(own, FutureOptionQuote):
            continue
        for position, twin in at_strike[ListedOptions.series(own), own.strike]:
            if twin.option_type == own.option_type:
                continue
            # For American options, the difference lies between the forward and its present value.
            forward = 1e4 * twin.option_type * item.moneyness
            low, high = sorted([forward, forward * item.strip.annuities[0] / 100])
            gap = 100 * (twin.mid - own.mid)
            gap -= min(max(gap, low), high)
            if abs(gap) > settings.PARITY_BP + item.half_spread + ListedOptions.half_spread(twin):
                error = error_of[item.position]
                guilty = item.position if abs(error) > abs(error - gap) else position
                found[guilty] = outlier(f"breaks put-call parity by {abs(gap):.1f} bp")
    return found


def _widespread(bad: Exclusions, trimmed: Plan) -> str | None:
    """The warning, if so many quotes of a kind look bad that the fault is not in single quotes."""
    quotes = trimmed.request.quotes
    for quote_type, kind in HELPER_SETS.items():
        own = {i: why for i, why in bad.items() if type(quotes[i]) is quote_type}
        total = len(own) + sum(item.kind is kind for item in trimmed.used)
        if is_widespread(len(own), total):
            return widespread(kind.name, own, quotes, total)
    return None
