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
fit = qs.calibrate(market)
built = qs.build_curve(market, fit.model)
pack = sorted((c for c in market.futures if c.is_quarterly), key=lambda c: c.end)[-5:-1]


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
        moved[contract] = price - still_to_fix * bp / 100
    moved |= {tenor: rate + bp / 1e4 for tenor, rate in market.ois.items()}
    curve = qs.build_curve(market.with_quotes(moved), fit.model)
    return receiver(curve, strike).NPV() - 25 * bp * sum(hedge.values())


gamma = (gain(50) + gain(-50)) / 50**2
print(f"Gamma: the delta grows by ${gamma:,.1f} a bp for each bp that rates rise")
print(f"A fall of 50 bp makes ${gain(-50):,.0f}, and a rise ${gain(50):,.0f}")

# If the forwards stand still for a week, each futures price rises by the convexity that runs off.
before = {row.symbol: row.convexity_bp for row in qs.convexity_table(fit.model)}
ql.Settings.instance().evaluationDate = market.date + 7
after = {row.symbol: row.convexity_bp for row in qs.convexity_table(fit.model)}
ql.Settings.instance().evaluationDate = market.date
carry = sum(25 * lots * (before[s] - after.get(s, 0)) for s, lots in hedge.items())
print(f"Carry: {carry:+,.0f} dollars a week")
print(f"It breaks even at a volatility of {(-2 * carry * 365 / 7 / gamma) ** 0.5:.0f} bp a year")
if fit.follows_convexity:
    print("The carry is rough: a fit to a convexity does not fix the volatility of the coming week")

# The futures are worth their quoted prices, so all of the vega is in the swap.
print(f"Vega: {risk.model[-1].total:+,.0f} dollars for 1 bp on every quoted volatility")
