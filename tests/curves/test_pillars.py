"""An SR1 that ends on a weekend or a holiday, beside QuantLib's own helpers."""

from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.curves.test_helpers import bootstrap, worst_error
from tests.support import BP, CALENDAR, hull_white, model, priced, set_date, store_flat, warned

needs_pillars = pytest.mark.skipif(ql.__version__ < "1.42", reason="its helpers take no pillar")


@needs_pillars
@pytest.mark.parametrize("kind", [ql.PiecewiseLogLinearDiscount, ql.PiecewiseLinearZero])
@pytest.mark.parametrize(
    ("date", "symbols"),
    [
        pytest.param("2025-01-02", "SR1J25 SR1K25 SR1M25", id="Sunday"),
        pytest.param("2025-01-02", "SR1F25 SR1G25 SR1H25", id="two Saturdays"),
        pytest.param("2025-01-02", "SR1N25 SR1Q25 SR1U25", id="Labor Day"),
        pytest.param("2025-01-02", "SR1X25 SR1Z25 SR3H26", id="New Year's Day, before an SR3"),
        pytest.param("2025-05-30", "SR1K25 SR1M25 SR1N25", id="on its last trading day"),
    ],
)
def test_an_sr1_that_ends_on_a_weekend_or_holiday_reprices_after_every_tick(kind, date, symbols):
    set_date(date)
    store_flat("2024-12-31", 0.04)
    quotes = {symbol: ql.SimpleQuote(96) for symbol in symbols.split()}
    curve = bootstrap(qs.futures_helpers(quotes, model()), kind)
    for quote in list(quotes.values())[1:]:
        quote.setValue(95)
        prices = {symbol: quote.value() for symbol, quote in quotes.items()}
        assert worst_error(curve, prices, model()) < 0.001 * BP


@pytest.mark.skipif(ql.__version__ >= "1.42", reason="its helpers take a pillar")
def test_an_sr1_that_ends_on_a_weekend_warns_on_an_old_quantlib_and_the_advice_works():
    prices = {"SR1J25": 96, "SR1K25": 96, "SR1M25": 95}
    with pytest.warns(warned, match=r"^SR1K25.*Upgrade.*recalculate"):
        curve = bootstrap(qs.futures_helpers(prices, model()))
    assert worst_error(curve, prices, model()) > 2 * BP
    for _ in range(4):
        curve.recalculate()
    assert worst_error(curve, prices, model()) < 0.001 * BP


def test_a_lone_sr1_that_ends_on_a_saturday_this_month_keeps_its_pillar_and_warns():
    set_date("2025-02-19")
    store_flat("2025-01-31", 0.04)
    with pytest.warns(warned, match="^SR1G25") as caught:
        (helper,) = qs.futures_helpers({"SR1G25": 96}, model())
    assert "recalculate" in str(caught[-1].message)
    assert helper.pillarDate().ISO() == "2025-03-01"


@needs_pillars
def test_a_last_contract_that_ends_on_a_weekend_needs_extrapolation():
    prices = {"SR1J25": 96, "SR1K25": 95}
    with pytest.warns(warned, match=r"^SR1K25.*enableExtrapolation"):
        curve = bootstrap(qs.futures_helpers(prices, model()))
    curve.enableExtrapolation()
    assert worst_error(curve, prices, model()) < 0.001 * BP


def test_a_convexity_quote_warns_of_a_weekend_end_too():
    with pytest.warns(warned, match="^SR1K25: an SR1 that ends"):
        qs.convexity_quote("SR1K25", 96, model())


def stepped_index():
    """SOFR on a curve that steps by up to 25 bp after each meeting."""
    dates = [ql.Date(2, 1, 2024), *(d + 1 for d in qs.fomc_meetings() if d.year() >= 2024)]
    steps = np.random.default_rng(1).choice([-25 * BP, 0, 25 * BP], len(dates) + 1)
    curve = ql.ForwardCurve(
        [*dates, ql.Date(1, 1, 2040)], list(0.05 + steps.cumsum()), ql.Actual360()
    )
    return ql.Sofr(ql.YieldTermStructureHandle(curve))


def go_to(day, index, with_its_fixing):
    ql.Settings.instance().evaluationDate = day
    curve, known = index.forwardingTermStructure(), index.timeSeries().dates()
    days = CALENDAR.businessDayList(
        known[-1] + 1 if known else day - 40, day - (not with_its_fixing)
    )
    terms = ql.Actual360(), ql.Simple
    rates = [curve.forwardRate(d, CALENDAR.advance(d, 1, ql.Days), *terms).rate() for d in days]
    index.addFixings(days, rates)


def strip(day, index):
    """The prices of three SR1 that have a fixing to come after `day`, and of two later SR3."""
    listed = qs.SofrContract.listed(day)
    monthly = [c for c in listed if c.product == "SR1" and c.last_trading_day > day][:3]
    quarterly = [c for c in listed if c.is_quarterly and c.end > monthly[-1].end + 30][:2]
    curve = index.forwardingTermStructure()
    noise = np.random.default_rng(day.serialNumber())  # of a tick, as between real quotes
    return {
        c: priced(qs.SofrFuture(c, curve), hull_white()).NPV() + noise.normal(0, 0.005)
        for c in monthly + quarterly
    }


def quantlibs_helpers(prices):
    averaging = {"SR1": ql.RateAveraging.Simple, "SR3": ql.RateAveraging.Compound}
    zero = ql.makeQuoteHandle(0.0)
    return [
        ql.OvernightIndexFutureRateHelper(
            ql.makeQuoteHandle(price), c.start, c.end, ql.Sofr(), zero, averaging[c.product]
        )
        for c, price in prices.items()
    ]


def swap_helpers(tenors, index):
    rates = [ql.MakeOIS(ql.Period(t), index, 0.0, paymentLag=2).fairRate() for t in tenors]
    return [
        ql.OISRateHelper(2, ql.Period(t), ql.makeQuoteHandle(rate), ql.Sofr(), paymentLag=2)
        for t, rate in zip(tenors, rates, strict=True)
    ]


def globally(helpers):
    terms = 0, CALENDAR, helpers, ql.Actual365Fixed(), ql.GlobalBootstrap(1e-13)
    return ql.GlobalPiecewiseLogLinearDiscount(*terms)


def miss_bp(curve, helpers):
    """The worst error of a helper that has not expired, or None if the curve cannot be built."""
    try:
        curve.discount(0.1)
    except RuntimeError:
        return None
    live = [h for h in helpers if h.maturityDate() > ql.Settings.instance().evaluationDate]
    return max(abs(h.quoteError()) * (100 if h.quote().value() > 50 else 1e4) for h in live)


has_global = pytest.mark.skipif(
    not hasattr(ql, "GlobalPiecewiseLogLinearDiscount"), reason="needs QuantLib 1.44"
)


@needs_pillars
@pytest.mark.filterwarnings("ignore:The curve is dated")  # the one behind every day's prices
@pytest.mark.parametrize("with_its_fixing", [False, True])
@pytest.mark.parametrize("tenors", [[], ["1W", "2W"]], ids=["futures alone", "beside swaps"])
@pytest.mark.parametrize("build", [bootstrap, pytest.param(globally, marks=has_global)])
def test_on_every_day_ours_build_if_quantlibs_do_and_meet_every_price(
    build, tenors, with_its_fixing
):
    index, built, diverged = stepped_index(), 0, 0
    days = CALENDAR.businessDayList(ql.Date(3, 9, 2024), ql.Date(2, 9, 2026))
    go_to(days[0], index, with_its_fixing)
    for day, next_day in pairwise(days):
        prices = strip(next_day if with_its_fixing else day, index)
        sides = quantlibs_helpers(prices), qs.futures_helpers(prices, hull_white())
        sides = [[*futures, *swap_helpers(tenors, index)] for futures in sides]
        curves = list(map(build, sides))
        for date in day, next_day:  # the same two curves, before and after the date moves
            go_to(date, index, with_its_fixing)
            theirs, ours = map(miss_bp, curves, sides)
            # The global bootstrap gives a best fit where the quotes have no solution.
            if theirs is None or (build is globally and theirs > 0.001):
                break
            # A swap that matures just after a weekend SR1 ends fixes nearly the same rate as it.
            after = {CALENDAR.adjust(c.end) for c in prices if CALENDAR.isHoliday(c.end)}
            if ours is None and after & {swap.maturityDate() for swap in sides[1][len(prices) :]}:
                diverged += 1
                break
            assert ours is not None, date
            assert ours < 0.001, date
            built += 1
        go_to(next_day, index, with_its_fixing)
    assert built > 1.3 * len(days)
    assert diverged < 0.01 * len(days)


@needs_pillars
def test_an_sr1_still_counts_when_the_date_moves_to_its_last_day():
    set_date("2024-05-30")
    store_flat("2024-05-01", 0.0531)
    quotes = {s: ql.SimpleQuote(94.69) for s in ("SR1K24", "SR1M24", "SR1N24", "SR3M24")}
    curve = bootstrap(qs.futures_helpers(quotes, model()))
    curve.discount(0.1)
    set_date("2024-05-31")
    ql.Sofr().addFixing(ql.Date(30, 5, 2024), 0.0531)
    quotes["SR1K24"].setValue(94.6925)
    # Only Friday's rate is left, for one night of the 31.
    friday = ql.Sofr(ql.YieldTermStructureHandle(curve)).fixing(ql.Date(31, 5, 2024))
    assert friday == pytest.approx(0.0531 - 31 * 0.25 * BP, abs=0.01 * BP)


@needs_pillars
@pytest.mark.parametrize(
    ("symbols", "early"),
    [
        ("SR1G25 SR1H25 SR3M25", {"SR3M25": "2025-09-16"}),
        ("SR1G25 SR1K25 SR1M25 SR3U25", {"SR1K25": "2025-05-31"}),  # a Saturday
        ("SR1K25 SR1V25 SR3Z25", {"SR3Z25": "2026-03-17"}),  # May does not live as long as October
        ("SR1H25 SR1J25 SR3M25", {}),
    ],
)
def test_at_most_one_pillar_is_not_quantlibs_own(symbols, early):
    helpers = qs.futures_helpers(dict.fromkeys(symbols.split(), 96), model())
    pairs = zip(symbols.split(), helpers, strict=True)
    assert {
        s: h.pillarDate().ISO() for s, h in pairs if h.pillarDate() != h.maturityDate()
    } == early
