"""Write the packaged sample: a made-up market at realistic levels.

    python examples/make_sample.py FOLDER

Nothing here uses this library's model, so that fitting the sample is an honest test. The forwards
are a formula, the convexity is QuantLib's Hull-White, and the smile is QuantLib's SABR.
"""

import math
import sys
from itertools import pairwise
from pathlib import Path

import QuantLib as ql
from scipy.optimize import brentq

import ql_sofr_smile as qs

DATE = ql.Date(13, 10, 2026)
CALENDAR = ql.Sofr().fixingCalendar()
POSITIONS = """\
name,instrument,quantity,type,strike,rate_pct,price
,SR3Z27,200,,,,96.70
,SR3Z30,-150,,,,
,SR3M27,500,C,96.75,,
,S2H27,-250,P,96.25,,
5Y payer,5Y,100000000,pay,,3.45,
10Y receiver,10Y,25000000,receive,,3.85,"""


def years(date):
    return (date - DATE) / 365


def forward_curve():
    """Cuts on meeting dates over the first 15 months, then a slow climb."""
    steps = [CALENDAR.advance(day, 1, ql.Days) for day in qs.fomc_meetings() if day >= DATE][:11]
    cuts_bp = [0, -4, -12, -5, -8, -4, -4, -2, -2, -1, 0]
    dates = [DATE, *steps, *(steps[-1] + 7 * week for week in range(1, 53 * 30))]
    front = [0.0369 + sum(cuts_bp[: i + 1]) / 1e4 for i in range(len(steps))]
    back = [
        0.0430 - 0.0165 * math.exp(-years(d) / 5) + 0.0105 * math.exp(-years(d) / 0.8)
        for d in dates[len(steps) + 1 :]
    ]
    # Each rate holds up to its date.
    curve = ql.ForwardCurve(dates, [front[0], *front, *back], ql.Actual365Fixed())
    return ql.YieldTermStructureHandle(curve)


def fixings():
    days = CALENDAR.businessDayList(DATE - 60, DATE - 1)
    return {day: round(0.0364 + 0.0002 * math.sin(1.7 * i), 4) for i, day in enumerate(days)}


def futures(curve):
    listed = qs.SofrContract.listed(DATE)
    strip = [c for c in listed if c.product == "SR1"][:7] + [c for c in listed if c.is_quarterly][
        :25
    ]
    for contract in strip:
        rate = qs.SofrFuture(contract, curve).forward_rate()
        start, end = max(years(contract.start), 0), years(contract.end)
        rate += ql.HullWhite.convexityBias(100 * (1 - rate), start, end, 0.0098, 0.03)
        tick = 0.0025 if start < 0.25 else 0.005
        yield f"{contract.symbol},{round(100 * (1 - rate) / tick) * tick:.4f}"


def swaps(curve):
    for tenor in [
        *(f"{n}M" for n in (1, *range(3, 36, 3), *range(36, 84, 6))),
        *(f"{n}Y" for n in (7, 8, 9, 10, 12, 15, 20, 30)),
    ]:
        swap = ql.MakeOIS(ql.Period(tenor), ql.Sofr(curve), 0.0, settlementDays=2, paymentLag=2)
        yield f"{tenor},{100 * swap.fairRate():.4f}"


def cap_volatility(curve, tenor, strike):
    """The flat normal volatility of a cap whose caplets follow shifted SABR."""
    start = CALENDAR.advance(DATE, 2, ql.Days)
    caplets = []
    for first, last in pairwise(
        ql.MakeSchedule(start, start + ql.Period(tenor), ql.Period("3M"), calendar=CALENDAR)
    ):
        forward = curve.forwardRate(first, last, ql.Actual360(), ql.Simple).rate()
        time, shift = years(first) + (last - first) / 365 / 3, 0.03
        level = 0.0082 + 0.0016 * math.exp(-time / 8) - 0.0045 * math.exp(-time / 0.6)
        nu, rho = 0.26 + 0.55 * math.exp(-time / 1.5), 0.15 - 0.4 * math.exp(-time / 1.5)
        alpha = level / (forward + shift) ** 0.25
        black = ql.sabrVolatility(strike + shift, forward + shift, time, alpha, 0.25, nu, rho)
        side = ql.Option.Call if strike > forward else ql.Option.Put
        price = ql.blackFormula(side, strike, forward, black * math.sqrt(time), 1.0, shift)
        caplets.append(((last - first) / 360 * curve.discount(last), side, forward, time, price))

    def excess(vol):
        return sum(
            weight
            * (ql.bachelierBlackFormula(side, strike, forward, vol * math.sqrt(time)) - price)
            for weight, side, forward, time, price in caplets
        )

    return brentq(excess, 0.001, 0.05)


def caps(curve):
    for tenor in ("1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"):
        for strike in (1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5):
            yield f"{tenor},{strike},{1e4 * cap_volatility(curve, tenor, strike / 100):.1f}"


def main(folder):
    ql.Settings.instance().evaluationDate = DATE
    history = fixings()
    ql.Sofr().addFixings(list(history), list(history.values()))
    curve = forward_curve()
    tables = {
        "futures": ["contract,price", *futures(curve)],
        "ois": ["tenor,rate_pct", *swaps(curve)],
        "fixings": ["date,rate_pct", *(f"{d.ISO()},{100 * r:.2f}" for d, r in history.items())],
        "caps": ["tenor,strike_pct,normal_vol_bp", *caps(curve)],
        "positions": [POSITIONS],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in tables.items():
        title = f"# Made-up sample for {DATE.ISO()}: not real quotes"
        (folder / f"{name}.csv").write_text("\n".join([title, *lines, ""]), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "sample"))
