"""A year-end turn and an IMM-dated swap in your own QuantLib curve.

    python examples/turn_and_imm_swap.py

`build_curve` takes neither. But the model's helpers are ordinary rate helpers, so they go into any
curve that QuantLib can build.
"""

import QuantLib as ql

import ql_sofr_smile as qs

market = qs.read_market()
market.activate()
prices = {c: price for c, price in market.futures.items() if c.is_quarterly and c.year < 2030}
helpers = qs.futures_helpers(prices, qs.calibrate(market).model)

# A five-year swap from the next IMM date, quoted at 3.43%.
start = ql.IMM.nextDate(market.date)
end = ql.Date.nthWeekday(3, ql.Wednesday, start.month(), start.year() + 5)
swap = ql.OISRateHelper.forDates(start, end, ql.makeQuoteHandle(0.0343), ql.Sofr(), paymentLag=2)

# SOFR is 15 bp higher over the year's last fixing. QuantLib takes that as a jump in the discount.
calendar = ql.Sofr().fixingCalendar()
turn = calendar.endOfMonth(ql.Date(1, 12, market.date.year()))
nights = calendar.advance(turn, 1, ql.Days) - turn
jump = ql.makeQuoteHandle(1 / (1 + 0.0015 * nights / 360))

day_count = ql.Actual365Fixed()
curve = ql.PiecewiseLogLinearDiscount(market.date, [*helpers, swap], day_count, [jump], [turn])
sofr = ql.Sofr(ql.YieldTermStructureHandle(curve))

usual = sofr.fixing(calendar.advance(turn, -1, ql.Days))
print(f"SOFR on {turn.ISO()} is {1e4 * (sofr.fixing(turn) - usual):.0f} bp above the day before")
print(f"The swap from {start.ISO()} to {end.ISO()} reprices at {swap.impliedQuote():.4%}")
print(f"The worst future is {100 * max(abs(h.quoteError()) for h in helpers):.4f} bp off its price")
