"""What the tests of risk share."""

from dataclasses import replace

import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import BP, priced


def smile(**changes):
    return qs.SmileHullWhite(
        **{"mean_reversion": 0.03, "volatility": 0.009, "smile": 30.0, "skew": 0.004} | changes
    )


def payer(built, tenor="2Y"):
    return ql.MakeOIS(
        ql.Period(tenor), ql.Sofr(built.handle), 0.033, nominal=1e8, settlementDays=2, paymentLag=2
    )


def moved(market, shifts_bp):
    futures = {c: p - shifts_bp.get(c.symbol, 0) / 100 for c, p in market.futures.items()}
    return replace(
        market,
        futures=futures,
        ois={t: r + shifts_bp.get(t, 0) * BP for t, r in market.ois.items()},
    )


def listed(model, code="SR3Z27", kind=ql.Option.Call, **terms):
    return priced(qs.SofrFutureOption(code, kind, 96.5, **terms), qs.FutureOptionEngine(model))


def own_build(market, model):
    quotes = {c.symbol: ql.SimpleQuote(p) for c, p in market.futures.items() if c.is_quarterly}
    helpers = qs.futures_helpers(quotes, model)
    for tenor, rate in market.ois.items():
        quotes[tenor] = ql.SimpleQuote(rate)
        helpers.append(
            ql.OISRateHelper(
                2, ql.Period(tenor), ql.QuoteHandle(quotes[tenor]), ql.Sofr(), paymentLag=2
            )
        )
    return quotes, ql.PiecewiseLogLinearDiscount(market.date, helpers, ql.Actual365Fixed())
