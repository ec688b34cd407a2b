"""The convexity trade: receive fixed on a forward swap, and sell the futures that hedge it.

    python examples/convexity_trade.py [FOLDER]

A future pays $25 a bp wherever rates are, but the swap pays more a bp as rates fall. So the hedged
trade gains from a large move either way. It pays for that gamma as the futures' convexity runs off.
"""

import sys

import QuantLib as ql

import ql_sofr_smile as qs

market = qs.read_market(sys.argv[1] if sys.argv[1:] else None)
market.activate()
strip = [c for c in market.futures if c.is_quarterly and c.start > market.date]
if len(strip) < 5:
    sys.exit("The trade needs prices for at least five quarterly SR3 that have not begun.")
pack = sorted(strip, key=lambda c: c.end)[-5:-1]
fit = qs.calibrate(market)
built = qs.build_curve(market, fit.model)


def bp_value(symbol):
    return qs.SofrContract.parse(symbol).bp_value


def receiver(curve, rate):
    """$1bn over the pack's own dates. With no rate, it is struck at par."""
    dates = {"effectiveDate": pack[0].start, "terminationDate": pack[-1].end}
    index = ql.Sofr(curve.handle)
    return ql.MakeOIS(ql.Period("1Y"), index, rate, **dates, nominal=1e9, receiveFixed=True)


strike = receiver(built, None).fairRate()
risk = qs.risk([receiver(built, strike)], built, fit)
hedge = {row.quote: round(row.hedge_contracts or 0) for row in risk.buckets}
hedge = {symbol: lots for symbol, lots in hedge.items() if lots}
print(f"Receive {strike:.4%} on $1bn from {pack[0].start.ISO()} to {pack[-1].end.ISO()}")
print("Hedge:", ", ".join(f"{lots:+d} {symbol}" for symbol, lots in hedge.items()))


def gain(bp):
    """The hedged trade's gain if every quote rises by so many bp in rate."""
    moved = {}
    for contract, price in market.futures.items():
        still_to_fix = min((contract.end - market.date) / (contract.end - contract.start), 1)
        moved[contract.symbol] = price - still_to_fix * bp / 100
    moved |= {tenor: rate + bp / 1e4 for tenor, rate in market.ois.items()}
    curve = qs.build_curve(market.with_quotes(moved), fit.model)
    futures = sum(n * bp_value(s) * 100 * (moved[s] - market.futures[s]) for s, n in hedge.items())
    return receiver(curve, strike).NPV() + futures


print(f"Gamma: the delta grows by ${risk.gamma:,.1f} a bp for each bp that rates rise")
print(f"A fall of 50 bp makes ${gain(-50):,.0f}, and a rise ${gain(50):,.0f}")

# If the forwards stand still, each futures price rises as its convexity rolls down the strip.
# Ageing the model would rest on its volatility for the coming weeks, which a fit hardly sees.
roll_bp = {row.symbol: row.roll_bp for row in qs.convexity_table(fit.model)}
carry = sum(lots * bp_value(symbol) * roll_bp[symbol] for symbol, lots in hedge.items())
print(f"Carry: {carry:+,.0f} dollars in three months")

# In a time t, a volatility v earns gamma × v² × t / 2.
print(f"It breaks even at a volatility of {(-2 * carry / risk.gamma / 0.25) ** 0.5:.0f} bp a year")

# The futures are worth their quoted prices, so they add no gamma and no vega to the swap's.
print(f"Vega: {risk.positions[0].vega:+,.0f} dollars for 1 bp on every quoted volatility")
