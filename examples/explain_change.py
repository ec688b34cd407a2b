"""Explain the change in a book's value, and in a convexity, from one day to another.

    python examples/explain_change.py [FIRST_FOLDER SECOND_FOLDER]

The book is valued four times, and each step changes one more thing: the date, then the futures and
swaps, then the quoted volatilities. So the three parts add up to the whole change. The model is
fitted again at each step: the same volatilities give another model on another day or curve, and
that change belongs to time or to rates.

With no folders, the first day is the made-up sample, and the second is the next day with rates 5 bp
and volatilities 2 bp higher.
"""

import sys
from dataclasses import replace

import QuantLib as ql

import ql_sofr_smile as qs

if len(sys.argv) not in (1, 3):
    sys.exit("Give two folders, the earlier day first; or none, to use the sample.")
if sys.argv[1:]:
    first, second = (qs.read_market(folder) for folder in sys.argv[1:])
else:
    first = qs.read_market()
    second = qs.Market(
        first.date + 1,
        {contract: price - 0.05 for contract, price in first.futures.items()},
        {tenor: rate + 0.0005 for tenor, rate in first.ois.items()},
        {**first.fixings, first.date: 0.0364},
        [replace(quote, normal_vol=quote.normal_vol + 0.0002) for quote in first.option_quotes],
    )

live = {c: price for c, price in first.futures.items() if c in second.futures}
if second.date < first.date or not live:
    sys.exit("Give the earlier day first, and two days that both have a price for some future.")

# Put your own book here. Its dates are fixed, so that it ages from one day to the next.
contract = max(live, key=lambda c: c.end)
start = ql.Sofr().fixingCalendar().advance(first.date, 2, ql.Days)


def value_and_convexity(market):
    model = qs.calibrate(market).model
    built = qs.build_curve(market, model)
    with market.activated():
        index = ql.Sofr(built.handle)
        swap = ql.MakeOIS(ql.Period("3Y"), index, 0.034, effectiveDate=start, nominal=1e8)
        cap = qs.SofrCap("3Y", 0.04, start=start, notional=5e7)
        model.curve = built.curve
        cap.setPricingEngine(qs.CapEngine(model))
        futures = (
            200 * contract.bp_value * 100 * (market.futures[contract] - first.futures[contract])
        )
        row = next(row for row in built.contracts if row.symbol == contract.symbol)
        return swap.NPV() + cap.NPV() + futures, row.convexity_bp


def with_first_volatilities(market):
    """The market with the first day's volatilities, which for listed options means new prices."""
    rough = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01)  # good enough to discount with
    old_curve, new_curve = (qs.build_curve(day, rough).curve for day in (first, market))

    def carried(quote):
        if not isinstance(quote, qs.FutureOptionQuote):
            return quote
        kind, strike = quote.option_type, quote.strike
        option = qs.SofrFutureOption(quote.code, kind, strike, expiry=quote.expiry)
        if option.expiry <= market.date or option.underlying not in live:
            return None
        old_time, new_time = ((option.expiry - day.date) / 365 for day in (first, market))
        old_discount, new_discount = (c.discount(option.expiry) for c in (old_curve, new_curve))
        old = quote.future_price or live[option.underlying]
        new = old + (market.futures[option.underlying] - live[option.underlying])

        def repriced(price):
            if not price or price <= old_discount * kind * (old - strike):  # it has no volatility
                return price
            terms = kind, strike, old, old_time, price, old_discount
            vol = ql.bachelierBlackFormulaImpliedVol(*terms)
            before = ql.bachelierBlackFormula(kind, strike, old, vol * old_time**0.5, old_discount)
            after = ql.bachelierBlackFormula(kind, strike, new, vol * new_time**0.5, new_discount)
            return price * (after / before)  # so that the solver's rounding cancels

        prices = {name: repriced(getattr(quote, name)) for name in ("price", "bid", "ask")}
        return replace(quote, future_price=new, **prices)

    with first.activated():
        return replace(market, option_quotes=[*filter(None, map(carried, first.option_quotes))])


aged = replace(second, futures=live, ois=first.ois)  # the second day, at the first day's rates
try:
    steps = first, with_first_volatilities(aged), with_first_volatilities(second), second
    values = [value_and_convexity(market) for market in steps]
except (qs.SofrSmileError, RuntimeError) as error:  # QuantLib's own, as for a missing fixing
    sys.exit(f"The book cannot be carried from {first.date.ISO()} to {second.date.ISO()}: {error}")

print(f"From {first.date.ISO()} to {second.date.ISO()}")
print(f"{'':<12}{'Book, $':>12}{contract.symbol + ' convexity, bp':>24}")
for name, a, b in [("Time", 0, 1), ("Rates", 1, 2), ("Volatility", 2, 3), ("Total", 0, 3)]:
    print(f"{name:<12}{values[b][0] - values[a][0]:>+12,.0f}{values[b][1] - values[a][1]:>+24.3f}")
