"""Explain the change in a book's value, and in a convexity, from one day to another.

    python examples/explain_change.py [FIRST_FOLDER SECOND_FOLDER]

The book is valued four times, and each step changes one more thing: the date, then the futures and
swaps, then the model. So the three parts add up to the whole change. With no folders, the first day
is the made-up sample, and the second is the next day with rates 5 bp and volatilities 2 bp higher.
"""

import sys
from dataclasses import replace

import QuantLib as ql

import ql_sofr_smile as qs

if sys.argv[1:]:
    first, second = (qs.read_market(folder) for folder in sys.argv[1:3])
else:
    first = qs.read_market()
    second = qs.Market(
        first.date + 1,
        {contract: price - 0.05 for contract, price in first.futures.items()},
        {tenor: rate + 0.0005 for tenor, rate in first.ois.items()},
        {**first.fixings, first.date: 0.0364},
        [replace(quote, normal_vol=quote.normal_vol + 0.0002) for quote in first.option_quotes],
    )

# Put your own book here. Its dates are fixed, so that it ages from one day to the next.
contract = max((c for c in first.futures if c in second.futures), key=lambda c: c.end)
start = ql.Sofr().fixingCalendar().advance(first.date, 2, ql.Days)


def value_and_convexity(market, model):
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


old, new = qs.calibrate(first).model, qs.calibrate(second).model
live = {c: price for c, price in first.futures.items() if c in second.futures}
aged = replace(second, futures=live, ois=first.ois)  # the second day, at the first day's quotes
values = [
    value_and_convexity(*step) for step in [(first, old), (aged, old), (second, old), (second, new)]
]

print(f"From {first.date.ISO()} to {second.date.ISO()}")
print(f"{'':<12}{'Book, $':>12}{contract.symbol + ' convexity, bp':>24}")
for name, a, b in [("Time", 0, 1), ("Rates", 1, 2), ("Volatility", 2, 3), ("Total", 0, 3)]:
    print(f"{name:<12}{values[b][0] - values[a][0]:>+12,.0f}{values[b][1] - values[a][1]:>+24.3f}")
