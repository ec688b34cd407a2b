"""Quotes made from a known model, and the real markets."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import TODAY, flat, priced, shared, two_to_nine, warned, world

CALL, PUT = ql.Option.Call, ql.Option.Put
STRIKES = (0.02, 0.03, 0.04, 0.05, 0.06)


_FITS = {}


def shared_fit(market, **options):
    """`calibrate`, worked out once for all the tests that ask for it. They must not change it."""
    rates = *market.futures.items(), *market.ois.items(), *market.fixings.items()
    key = repr((market.date, rates, market.option_quotes, options))
    if key not in _FITS:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", warned)
            _FITS[key] = qs.calibrate(market, **options), caught
    fit, caught = _FITS[key]
    for warning in caught:  # each test still fails on any warning that it does not expect
        warnings.warn(warning.message, stacklevel=2)
    return fit


def known(mean_reversion=0.03):
    """Parameters that drift smoothly, on monthly pieces that owe nothing to the fit's own."""
    t = np.arange(1, 145) / 12
    age = np.clip(t, 0.5, 6)
    volatility, strength, tilt = 0.0095 * np.exp(-0.02 * age), 0.5 + 0.03 * age, 0.05 * age - 0.1
    plain = qs.SmileHullWhite(
        mean_reversion=mean_reversion, volatility=qs.Piecewise(t[:-1], volatility)
    )
    smile = strength / np.sqrt(plain.kernel.sigma_rr(0, t + 0.08))
    plain.smile, plain.skew = qs.Piecewise(t[:-1], smile), qs.Piecewise(t[:-1], tilt / smile)
    plain.curve = flat()
    return plain


def caps(
    truth, tenors=("1Y", "2Y", "3Y", "5Y", "7Y"), strikes=STRIKES, variance_time="decay", **terms
):
    engine = qs.CapEngine(truth)
    return [
        qs.CapQuote(
            t,
            k,
            normal_vol=priced(qs.SofrCap(t, k, **terms), engine).implied_volatility(variance_time),
        )
        for t in tenors
        for k in strikes
    ]


def listed(truth, codes, **terms):
    quotes, engine = [], qs.FutureOptionEngine(truth)
    for code in codes:
        options = [
            qs.SofrFutureOption(code, PUT if k < 96 else CALL, k, **terms)
            for k in (95.25, 95.625, 96.125, 96.5, 96.75)
        ]
        price = priced(qs.SofrFuture(options[0].underlying, flat()), truth).NPV()
        quotes += [
            qs.FutureOptionQuote(code, o.option_type, o.strike, value, future_price=price, **terms)
            for o, value in zip(options, engine.prices(options), strict=True)
        ]
    return quotes


def chain():
    """A made-up chain, with calls and puts at each strike, quoted a tick or more wide."""
    truth, quotes = known(), []
    for code in ("SR3M25", "SR3U25", "SR3Z25", "SR3M26", "SR3Z26"):
        strikes = 95 + np.arange(9) / 4
        options = [qs.SofrFutureOption(code, side, k) for side in (CALL, PUT) for k in strikes]
        price = round(priced(qs.SofrFuture(code, flat()), truth).NPV(), 3)
        for option, value in zip(
            options, qs.FutureOptionEngine(truth).prices(options), strict=True
        ):
            bid, ask = (
                0.005 * f(value * k / 0.005) for f, k in [(np.floor, 0.99), (np.ceil, 1.01)]
            )
            terms = code, option.option_type, option.strike
            quotes.append(qs.FutureOptionQuote(*terms, bid=bid, ask=ask, future_price=price))
    return quotes


def strip_of(fit, market):
    """The fit's convexities from two to nine years."""
    with market.activated():
        return two_to_nine(qs.convexity_table(fit.model), market.date)


def is_in_matrix(quote):
    return isinstance(quote, qs.SwaptionQuote) and quote.fixed_strike is None and not quote.offset


def matrix(name):
    """The swaptions of a simulated market that are at the money."""
    return [quote for quote in world(name).option_quotes if is_in_matrix(quote)]


def matrix_and_caps(name, *more):
    market = world(name, "caps")
    return replace(market, option_quotes=[*matrix(name), *market.option_quotes, *more])


def convexities(smile, last_year=2029):
    strip = [c for c in qs.SofrContract.listed() if c.is_quarterly and c.year <= last_year][1:]
    return np.array([qs.convexity_quote(c, 96.0, smile).value() for c in strip])


CHAINS = ["2025-06-24", "2025-07-31", "2025-08-12", "2025-08-20"]


def real(day):
    """A real market, activated. "joint" is the caps of 2024-03-19 with that day's swaptions.

    "made-up caps" and "made-up chain" stand in for them where a test must run anywhere.
    """
    if day.startswith("made-up"):
        quotes = chain() if "chain" in day else caps(known(), strikes=np.arange(4, 13) / 200)
        return qs.Market(TODAY, ois={"10Y": 0.0402}, option_quotes=quotes)
    market = _read(day)
    market.activate()
    return market


@cache
def _read(day):
    extra = {"swaptions": shared("market/swaptions-2024-03-19.csv")} if day == "joint" else {}
    return qs.read_market(shared(f"market/{'2024-03-19' if extra else day}"), **extra)


def quarterlies(smile):
    """Each listed quarterly's mid-period time in years, and its convexity in bp."""
    rows = [r for r in qs.convexity_table(smile) if qs.SofrContract.parse(r.symbol).is_quarterly]
    today = ql.Settings.instance().evaluationDate
    return np.array([(((r.start - today) + (r.end - today)) / 730, r.convexity_bp) for r in rows]).T


def largest_kink(smile):
    """The most by which a convexity misses the cubic through two neighbours on each side."""
    t, bp = quarterlies(smile)
    around = np.arange(2, len(t) - 2)[:, None] + [-2, -1, 1, 2]
    return max(abs(np.polyfit(t[i] - t[n], bp[i], 3)[-1] - bp[n]) for n, i in enumerate(around, 2))
