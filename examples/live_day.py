"""A desk's day: a live curve takes ticks while another process refits the model under it.

    python examples/live_day.py

The ticks and the later volatilities are made up from the sample. One refit fails, and the desk
carries on with the model that it has.
"""

import random
from concurrent.futures import ProcessPoolExecutor, wait
from dataclasses import replace

import QuantLib as ql

import ql_sofr_smile as qs


def option_feed(market):
    """The option quotes at each refit."""

    def times(factor):
        return [replace(q, normal_vol=factor * q.normal_vol) for q in market.option_quotes]

    yield "10:00", times(1.05)
    yield "12:00", []  # the feed is down
    yield "14:00", times(0.95)


def main():
    market = qs.read_market()
    market.activate()  # sets the evaluation date and stores the fixings
    model = qs.calibrate(market).model
    prices = {c: ql.SimpleQuote(price) for c, price in market.futures.items() if c.is_quarterly}
    helpers = qs.futures_helpers(prices, model)
    curve = ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), helpers, ql.Actual365Fixed())
    model.curve = curve
    last = qs.SofrFuture(list(prices)[-1], curve)
    last.setPricingEngine(model)
    chance = random.Random(1)

    def tick():
        contract = chance.choice(list(prices))
        prices[contract].setValue(market.futures[contract] + chance.choice([-0.005, 0, 0.005]))
        last.NPV()  # the curve is rebuilt when it is next read

    def show(clock, event):
        forward, convexity_bp = last.forward_rate(), 1e4 * last.convexityAdjustment()
        figures = f"at {last.NPV():.3f}, forward {forward:.4%}, convexity {convexity_bp:.2f} bp"
        print(f"{clock}  {last.contract.symbol} {figures}  {event}")

    show("08:00", "First fit")
    # Not a thread: the fit would share QuantLib's date and fixings with the live curve.
    with ProcessPoolExecutor(1) as pool:
        for clock, option_quotes in option_feed(market):
            futures = {**market.futures, **{c: quote.value() for c, quote in prices.items()}}
            snapshot = replace(market, futures=futures, option_quotes=option_quotes)
            refit = pool.submit(qs.calibrate, snapshot)
            while wait([refit], timeout=0.01).not_done:
                tick()
            try:
                fit = refit.result()
            except qs.SofrSmileError as error:
                show(clock, f"Model kept: {error}")
                continue
            if fit.converged:
                model.update_from(fit.model)
                show(clock, f"New fit, with an RMS error of {fit.rms_bp:.2f} bp")
            else:
                show(clock, f"Model kept: {' '.join(fit.warnings)}")


if __name__ == "__main__":  # the other process may import this file
    main()
