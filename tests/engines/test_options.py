import itertools
import math

import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.optimize import brentq

import ql_sofr_smile as qs
from tests import support
from tests.support import (
    BP,
    CALENDAR,
    TODAY,
    flat,
    hull_white,
    model,
    priced,
    refused,
    set_date,
    years,
)

CALL, PUT = ql.Option.Call, ql.Option.Put


def hull_white_caplet(curve, start, end, strike, accrued=1.0):
    """The compounded growth is lognormal, so Black's formula is exact."""
    first = max(start, TODAY)
    growth = accrued * curve.discount(first) / curve.discount(end)
    variance = support.hull_white_variance(0.03, 0.01, years(first), years(end))
    return ql.blackFormula(
        CALL, 1 + strike * (end - start) / 360, growth, math.sqrt(variance), curve.discount(end)
    )


@pytest.mark.parametrize("strike", [0.02, 0.04, 0.065])
def test_a_cap_at_smile_zero_is_hull_whites(strike):
    cap = priced(qs.SofrCap("5Y", strike, notional=1e6), qs.CapEngine(hull_white(flat())))
    assert (len(cap.periods), cap.periods[0][0].ISO()) == (20, "2025-01-06")
    expected = sum(hull_white_caplet(flat(), *period, strike) for period in cap.periods)
    assert cap.NPV() == pytest.approx(1e6 * expected, rel=1e-4)


def test_a_long_caplet_at_smile_zero_is_hull_whites():
    dates = TODAY + 200, TODAY + 900
    caplet = priced(qs.SofrCap.caplet(*dates, 0.045), qs.CapEngine(hull_white(flat())))
    assert caplet.NPV() == pytest.approx(hull_white_caplet(flat(), *dates, 0.045), rel=1e-4)


def test_a_caplet_that_has_begun_uses_its_fixings():
    start, end = ql.Date(2, 12, 2024), ql.Date(3, 3, 2025)
    caplet = priced(qs.SofrCap.caplet(start, end, 0.041), qs.CapEngine(hull_white(flat())))
    with pytest.raises(refused, match="needs the SOFR fixing of 2024-12-02"):
        caplet.NPV()
    support.store_flat("2024-12-02")
    past = ql.OvernightIndexedCoupon(TODAY, 1.0, start, TODAY, ql.Sofr(flat()))
    expected = hull_white_caplet(flat(), start, end, 0.041, accrued=1 + past.amount())
    assert caplet.NPV() == pytest.approx(expected, rel=1e-4)
    from_spot = ql.FlatForward(2, CALENDAR, 0.04, ql.Actual365Fixed())
    assert priced(caplet, qs.CapEngine(hull_white(from_spot))).NPV() == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize("strike", [-0.01, 0.03, 0.2])
def test_cap_less_floor_is_the_swap(strike):
    curve, engine = flat(), qs.CapEngine(model("fitted_2024", flat()))
    cap, floor = (
        priced(qs.SofrCap("7Y", strike, floor=f, first_caplet=False), engine) for f in (False, True)
    )
    swap = sum(
        curve.discount(a) - curve.discount(b) * (1 + strike * (b - a) / 360) for a, b in cap.periods
    )
    assert len(cap.periods) == 27
    assert cap.NPV() - floor.NPV() == pytest.approx(swap, abs=1e-13)


@pytest.mark.parametrize(("convention", "share"), [("decay", 1 / 3), ("end", 1)])
def test_a_caps_implied_volatility_reprices_it(convention, share):
    curve = flat()
    cap = priced(qs.SofrCap("3Y", 0.05), qs.CapEngine(model("fitted_2024", curve)))
    vol, price = cap.implied_volatility(convention), 0
    for a, b in cap.periods:
        forward = curve.forwardRate(a, b, ql.Actual360(), ql.Simple).rate()
        deviation = vol * math.sqrt(years(a) + share * (b - a) / 365)
        price += (
            (b - a)
            / 360
            * ql.bachelierBlackFormula(CALL, 0.05, forward, deviation, curve.discount(b))
        )
    assert price == pytest.approx(cap.NPV(), rel=1e-9)


def test_a_running_caplets_variance_fades_with_the_days_that_are_left():
    """A shock at time t moves the rate by the share (T2 - t) / (T2 - T1) of itself."""
    start, end = ql.Date(2, 12, 2024), ql.Date(3, 3, 2025)
    support.store_flat("2024-12-02", 0.04)
    caplet = priced(qs.SofrCap.caplet(start, end, 0.04), qs.CapEngine(hull_white(flat(), 0.0)))
    time, _ = quad(lambda t: ((years(end) - t) * 365 / (end - start)) ** 2, 0, years(end))
    vol, weight = caplet.implied_volatility(), (end - start) / 360 * flat().discount(end)
    assert caplet.NPV() == pytest.approx(
        ql.bachelierBlackFormula(CALL, 0.04, caplet.forward_rate(), vol * time**0.5, weight)
    )
    assert vol == pytest.approx(0.01 * 1.01 * 360 / 365, abs=0.1 * BP)


def test_zero_volatility_leaves_intrinsic_value_and_no_implied_volatility():
    caplet = priced(
        qs.SofrCap.caplet(TODAY + 365, TODAY + 455, 0.03), qs.CapEngine(hull_white(flat(), 0.03, 0))
    )
    assert caplet.NPV() == pytest.approx(math.exp(-0.04) - math.exp(-0.04 * 455 / 365) * 1.0075)
    with pytest.raises(refused, match="too little time value"):
        caplet.implied_volatility()


@pytest.mark.parametrize("strike", [0.03, 0.04, 0.055])
def test_a_swaption_at_smile_zero_is_jamshidians(strike):
    curve = flat()
    swaption = priced(qs.SofrSwaption("2Y", "5Y", strike), qs.SwaptionEngine(hull_white(curve)))
    swap = ql.MakeOIS(
        ql.Period("5Y"),
        ql.Sofr(curve),
        strike,
        effectiveDate=CALENDAR.advance(swaption.expiry, 2, ql.Days),
        paymentLag=2,
    )
    assert swaption.forward_rate() == pytest.approx(swap.fairRate(), abs=1e-12)

    theirs, t = ql.HullWhite(curve, 0.03, 0.01), years(swaption.expiry)
    dates = list(swap.fixedSchedule())
    start, ends = years(dates[0]), [years(d) for d in dates[1:]]
    flows = [strike * (b - a) / 360 + (b == dates[-1]) for a, b in itertools.pairwise(dates)]

    def bonds(rate):
        return [
            theirs.discountBond(t, end, rate) / theirs.discountBond(t, start, rate) for end in ends
        ]

    root = brentq(lambda r: sum(c * p for c, p in zip(flows, bonds(r), strict=True)) - 1, -1, 1)
    spread = 0.01 * math.sqrt(-math.expm1(-0.06 * t) / 0.06) / 0.03
    expected = sum(
        flow
        * ql.blackFormula(
            PUT,
            level * curve.discount(start),
            curve.discount(end),
            spread * (math.exp(-0.03 * (start - t)) - math.exp(-0.03 * (end - t))),
        )
        for flow, level, end in zip(flows, bonds(root), ends, strict=True)
    )
    # Paying both legs two days late discounts the whole swap by about that long.
    lag = sum(c.date() - d for c, d in zip(swap.fixedLeg(), dates[1:], strict=True)) / 5 / 365
    assert swaption.NPV() == pytest.approx(expected * math.exp(-0.04 * lag), rel=1e-4)

    receiver = priced(
        qs.SofrSwaption("2Y", "5Y", strike, receiver=True),
        qs.SwaptionEngine(model("fitted_2024", curve)),
    )
    swaption.setPricingEngine(qs.SwaptionEngine(model("fitted_2024", curve)))
    assert swaption.NPV() - receiver.NPV() == pytest.approx(swap.NPV(), abs=1e-12)


@pytest.mark.parametrize(
    ("code", "expiry", "future"),
    [
        ("SR3Z25", "2025-12-12", "SR3Z25"),
        ("SR3V25", "2025-10-10", "SR3Z25"),
        ("sfrf6 comdty", "2026-01-16", "SR3H26"),
        ("S0X5", "2025-11-14", "SR3Z26"),
        ("S2H26", "2026-03-13", "SR3H28"),
        ("S5M25", "2025-06-13", "SR3M30"),
        ("SR3Z4", "2024-12-13", "SR3Z24"),  # expired, not ten years away
        ("SR3J22", "2022-04-14", "SR3M22"),  # the Friday was Good Friday
    ],
)
def test_listed_option_terms(code, expiry, future):
    option = qs.SofrFutureOption(code, CALL, 96)
    assert (option.expiry.ISO(), option.underlying.symbol) == (expiry, future)


def test_a_european_option_at_smile_zero_is_blacks_on_the_futures_growth():
    a, sigma, curve, plain = 0.03, 0.01, flat(), hull_white(flat())
    option = priced(
        qs.SofrFutureOption("S2H26", PUT, 95.5, american=False), qs.FutureOptionEngine(plain)
    )
    contract = option.underlying
    t, t1, t2, accrual = (
        years(option.expiry),
        years(contract.start),
        years(contract.end),
        (contract.end - contract.start) / 360,
    )
    loading = (math.exp(-a * (t1 - t)) - math.exp(-a * (t2 - t))) / a
    growth = 1 + accrual * priced(qs.SofrFuture(contract, curve), plain).futures_rate()
    to_forward_measure = -loading * (sigma * math.expm1(-a * t) / a) ** 2 / 2
    growth *= math.exp(to_forward_measure)
    deviation = loading * sigma * math.sqrt(-math.expm1(-2 * a * t) / (2 * a))
    expected = ql.blackFormula(CALL, 1 + accrual * 0.045, growth, deviation, curve.discount(t))
    assert option.NPV() == pytest.approx(100 / accrual * expected, abs=1e-5)


@pytest.mark.parametrize("strike", [94.5, 96.0, 97.5])
def test_a_european_call_less_a_put_is_the_discounted_future_less_the_strike(strike):
    """Paying up front makes it the future's forward price, known in closed form at smile 0."""
    engine = qs.FutureOptionEngine(hull_white(flat(), 0.0))
    options = [
        qs.SofrFutureOption("SR3Z26", kind, strike, american=False, future_price=96.0)
        for kind in (CALL, PUT)
    ]
    call, put = engine.prices(options)
    t, accrual = years(options[0].expiry), 91 / 360
    growth = (1 + 0.04 * accrual) * math.exp(-91 / 365 * (0.01 * t) ** 2 / 2)
    forward = 100 * (1 - (growth - 1) / accrual)
    assert call - put == pytest.approx(math.exp(-0.04 * t) * (forward - strike), abs=1e-6)


def test_american_options_dominate_and_one_pass_gives_the_same_prices():
    smile = model("fitted_2024", flat())
    engine, price = (
        qs.FutureOptionEngine(smile),
        priced(qs.SofrFuture("SR3Z26", flat()), smile).NPV(),
    )
    terms = [(kind, strike) for kind in (CALL, PUT) for strike in (85, 95, 96, 97, 105)]
    americans = [priced(qs.SofrFutureOption("SR3Z26", *t), engine) for t in terms]
    europeans = engine.prices(qs.SofrFutureOption("SR3Z26", *t, american=False) for t in terms)
    assert engine.prices(americans) == pytest.approx(
        [option.NPV() for option in americans], abs=1e-12
    )
    for (kind, strike), option, european in zip(terms, americans, europeans, strict=True):
        assert option.NPV() >= max(european, kind * (price - strike) - 1e-12)
    assert americans[-1].NPV() == pytest.approx(105 - price, abs=2e-4)


def test_delta_and_volatility_are_bacheliers_for_a_short_option_at_smile_zero():
    option = qs.SofrFutureOption(
        "SR3H25", CALL, 96.1, expiry="2025-02-07", future_price=96.0, american=False
    )
    option.setPricingEngine(qs.FutureOptionEngine(hull_white(flat(), 0.0)))
    time, vol = 36 / 365, option.implied_volatility()
    discount, deviation = math.exp(-0.04 * time), 100 * vol * math.sqrt(time)
    assert option.NPV() == pytest.approx(
        ql.bachelierBlackFormula(CALL, 96.1, 96.0, deviation, discount)
    )
    assert vol == pytest.approx(0.01 * 1.01 * 360 / 365, abs=0.3 * BP)
    assert option.delta() == pytest.approx(
        discount * ql.CumulativeNormalDistribution()(-0.1 / deviation), abs=1e-3
    )


def test_an_option_is_worth_its_intrinsic_value_on_its_last_day_and_then_expires():
    option = priced(
        qs.SofrFutureOption("SR3H25", CALL, 95.5, future_price=96.0),
        qs.FutureOptionEngine(model("fitted_2024", flat())),
    )
    set_date("2025-03-14")
    assert option.NPV() == pytest.approx(0.5)
    set_date("2025-03-17")
    with pytest.raises(refused, match=r"SR3H25 95.5 call has expired"):
        option.NPV()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: qs.SofrCap("5Y", 4.0), "strike is 4"),
        (lambda: qs.SofrCap("5X", 0.04), "maturity is '5X'"),
        (lambda: qs.SofrCap("5Y", 0.04).NPV(), "no pricing engine.*CapEngine"),
        (lambda: priced(qs.SofrCap("5Y", 0.04), qs.SwaptionEngine(model())), "Give CapEngine"),
        (lambda: priced(qs.SofrCap("5Y", 0.04), qs.CapEngine(model())).NPV(), "needs a curve"),
        (
            lambda: priced(
                qs.SofrCap("30Y", 0.04), qs.CapEngine(model("fitted_2024", flat()))
            ).NPV(),
            "cap from.*tails",
        ),
        (lambda: qs.SofrFutureOption("S1H26", CALL, 96), "unknown option"),
        (lambda: qs.SofrFutureOption("SR3H26", "call", 96), "ql.Option.Call"),
        (lambda: qs.SofrFutureOption("SR3H26", CALL, 0.04), "not a rate"),
        (lambda: qs.SofrFutureOption("SR3H26", CALL, 96, expiry="2026-04-01"), "no later than"),
    ],
)
def test_bad_options_are_refused(action, message):
    with pytest.raises(refused, match=message):
        action()


@pytest.mark.parametrize(
    ("code", "expiry", "future"),
    [
        pytest.param("SR3V25", "2025-10-10", "SR3Z25", id="a serial's own expiry"),
        pytest.param("SR3V25", "2025-10-03", "SR3Z25", id="a serial, earlier"),
        pytest.param("S2H26", "2026-03-06", "SR3H28", id="a mid-curve"),
        pytest.param("SR3Z26", "2025-08-22", "SR3Z26", id="a weekly, by its future"),
        pytest.param("SFRZ0 Comdty", "2025-08-22", "SR3Z30", id="on a future with no options"),
    ],
)
def test_an_expiry_does_not_change_the_future(code, expiry, future):
    option = qs.SofrFutureOption(code, CALL, 96.25, expiry=expiry)
    assert (option.expiry.ISO(), option.underlying.symbol) == (expiry, future)


def test_quantlibs_own_options_are_told_what_to_use():
    leg = ql.IborLeg([1.0], ql.MakeSchedule(TODAY, TODAY + 400, ql.Period("3M")), ql.Euribor3M())
    for given in (ql.Cap(leg, [0.04]), [ql.Cap(leg, [0.04])]):
        with pytest.raises(refused, match=r"cannot price a Cap.*SofrCap"):
            qs.CapEngine(model()).prices(given)


OPTIONS = {
    qs.CapEngine: lambda: qs.SofrCap("3Y", 0.04),
    qs.SwaptionEngine: lambda: qs.SofrSwaption("1Y", "2Y", 0.04),
    qs.FutureOptionEngine: lambda: qs.SofrFutureOption("SR3Z26", ql.Option.Put, 96),
}


@pytest.mark.parametrize("kind", OPTIONS)
def test_an_engine_given_another_model_takes_its_curve_and_its_parameters(kind):
    engine, other = kind(hull_white(flat(0.04))), hull_white(flat(0.03), volatility=0.015)
    option = priced(OPTIONS[kind](), engine)
    option.NPV()
    engine.model = other
    assert option.NPV() == priced(OPTIONS[kind](), kind(other)).NPV()
    with pytest.raises(refused, match="Give a SmileHullWhite"):
        engine.model = flat()


@pytest.mark.parametrize("kind", OPTIONS)
def test_a_strips_vega_is_the_slope_of_bacheliers_price(kind):
    strip = priced(OPTIONS[kind](), kind(hull_white(flat())))._valuation().strip
    slope = (strip.time_value(0.010001) - strip.time_value(0.009999)) / 2e-6
    assert strip.vega(0.01) == pytest.approx(slope, rel=1e-6)


def test_an_option_given_another_code_takes_its_expiry_and_its_future():
    engine = qs.FutureOptionEngine(hull_white(flat()))
    option = priced(qs.SofrFutureOption("SR3Z25", CALL, 96.0), engine)
    option.code = "S2H26"
    assert option.NPV() == priced(qs.SofrFutureOption("S2H26", CALL, 96.0), engine).NPV()


def test_swaptions_priced_in_batches_have_the_prices_that_each_has_alone(monkeypatch):
    monkeypatch.setattr("ql_sofr_smile.engines.swaptions._SWAPS_AT_ONCE", 2)
    terms = [(e, t, k) for k in (0.03, 0.05) for t in ("1Y", "3Y") for e in ("7M", "1Y", "3M")]
    engine, options = qs.SwaptionEngine(model(curve=flat())), [qs.SofrSwaption(*t) for t in terms]
    alone = [priced(qs.SofrSwaption(*own), engine).NPV() for own in terms]
    assert engine.prices(options) == pytest.approx(alone, rel=1e-4)
