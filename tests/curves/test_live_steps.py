"""Live helpers, walked day by day as a back-test does, against the curve that priced them."""

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import CALENDAR, hull_white, priced, refused, set_date


def stepping_curve(start):
    """A cut of 10 bp at every meeting."""
    steps = [CALENDAR.advance(d, 1, ql.Days) for d in qs.fomc_meetings() if d > start - 120]
    rates = [0.05, *(0.05 - 0.001 * i for i in range(len(steps)))]
    return ql.ForwardCurve([start - 120, *steps], rates, ql.Actual360())


def fix(truth, day):
    if CALENDAR.isBusinessDay(day):
        rate = truth.forwardRate(day, CALENDAR.advance(day, 1, ql.Days), ql.Actual360(), ql.Simple)
        ql.Sofr().addFixing(day, rate.rate(), True)


def curve_of(helpers):
    return ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), helpers, ql.Actual365Fixed())


@pytest.mark.filterwarnings("ignore:The curve is dated")  # the true curve stays where it is
@pytest.mark.parametrize(
    ("first", "days"),
    [
        pytest.param("2025-06-10", 11, id="an SR3's end, a decision, and a holiday after it"),
        pytest.param("2025-07-22", 11, id="a decision and a month's end"),
        pytest.param(
            "2025-08-27", 7, id="an SR1 ends on a weekend and the next opens on a holiday"
        ),
    ],
)
def test_meeting_helpers_give_the_true_curve_on_every_day(first, days):
    start, model = set_date(first), hull_white()
    truth = stepping_curve(start)
    for back in range(1, 110):
        fix(truth, start - back)
    strip = [c for c in qs.SofrContract.listed() if c.end < start + 400]
    futures = {c: priced(qs.SofrFuture(c, truth), model) for c in strip}
    prices = {c: ql.SimpleQuote(future.NPV()) for c, future in futures.items()}
    live = curve_of(qs.meeting_helpers(prices, model))

    for day in (start + n for n in range(days)):
        set_date(day.ISO())
        for fixed in (day - 1, day):
            fix(truth, fixed)
            for contract in (c for c in strip if c.last_trading_day > fixed):
                prices[contract].setValue(futures[contract].NPV())
            later = [day + n for n in (1, 10, 45, 300)]
            expected = [truth.discount(d) / truth.discount(day) for d in later]
            assert [live.discount(d) for d in later] == pytest.approx(expected, abs=2e-6)


def test_meeting_helpers_with_nothing_left_to_fit_raise_as_fresh_ones_do():
    start = set_date("2025-07-28")
    truth, prices = stepping_curve(start), {"SR1N25": 95.2}
    for back in range(1, 30):
        fix(truth, start - back)
    live = curve_of(qs.meeting_helpers(prices, hull_white()))
    last = set_date("2025-07-31")
    for back in range(4):
        fix(truth, last - back)
    with pytest.raises(RuntimeError):
        live.discount(last + 1)
    with pytest.raises(refused, match="SR1N25 has all its fixings"):
        qs.meeting_helpers(prices, hull_white())
