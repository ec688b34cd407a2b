"""A desk's existing QuantLib bootstrap, before and after it takes its convexity from the model.

python examples/existing_build.py [FOLDER]
"""

import sys

import QuantLib as ql

import ql_sofr_smile as qs

market = qs.read_market(sys.argv[1] if sys.argv[1:] else None)
market.activate()  # sets the evaluation date and stores the fixings
sofr, day_count = ql.Sofr(), ql.Actual365Fixed()
prices = {c: ql.SimpleQuote(price) for c, price in market.futures.items() if c.is_quarterly}
swaps = [
    ql.OISRateHelper(2, ql.Period("10Y"), ql.makeQuoteHandle(market.ois["10Y"]), sofr, paymentLag=2)
]

# Before: QuantLib's helpers, with no convexity.
helpers = [
    ql.SofrFutureRateHelper(ql.QuoteHandle(p), c.month, c.year, ql.Quarterly)
    for c, p in prices.items()
]
before = ql.PiecewiseLogLinearDiscount(0, sofr.fixingCalendar(), helpers + swaps, day_count)
last = list(prices)[-1]
plain = qs.SofrFuture(last, before).forward_rate()

# After: the same build on the model's helpers.
model = qs.calibrate(market).model
helpers = qs.futures_helpers(prices, model)
after = ql.PiecewiseLogLinearDiscount(0, sofr.fixingCalendar(), helpers + swaps, day_count)
future = qs.SofrFuture(last, after)
print(f"{last.symbol} forward: {plain:.4%} with no convexity, {future.forward_rate():.4%} with it")

# The curve follows prices and parameters with no refresh call.
prices[last].setValue(prices[last].value() - 0.01)
print(f"after the price falls 0.01: {future.forward_rate():.4%}")

# To see what the smile does, compare with Hull-White fitted at the money. Setting the smile to 0
# alone would lower the at-the-money volatility too, and so overstate it.
with_smile = future.forward_rate()
model.volatility, model.smile = qs.calibrate(market, at_the_money=True).model.volatility, 0.0
gap_bp = 1e4 * (future.forward_rate() - with_smile)
print(f"Hull-White at the money takes {gap_bp:.1f} bp less convexity off the forward")
