import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import BP, CALENDAR, TODAY, flat, refused

DAY_COUNT = ql.Actual365Fixed()
TENORS = [ql.Period(text) for text in ("1Y", "2Y", "5Y")]
needs_coupon_pricer = pytest.mark.skipif(
    not hasattr(ql, "CappedFlooredOvernightIndexedCoupon"), reason="needs a newer QuantLib"
)


def cap_price(quote):
    """The quote's price under the conventions of calibrate, by Bachelier's formula."""
    curve, price = flat(), 0
    for a, b in qs.SofrCap(quote.tenor, quote.strike).periods:
        forward = curve.forwardRate(a, b, ql.Actual360(), ql.Simple).rate()
        deviation = quote.normal_vol * ((a - TODAY + (b - a) / 3) / 365) ** 0.5
        weight = (b - a) / 360 * curve.discount(b)
        price += ql.bachelierBlackFormula(ql.Option.Call, quote.strike, forward, deviation, weight)
    return price


def quantlibs_cap_price(quote, structure, effective=False):
    price, handle = 0, ql.OptionletVolatilityStructureHandle(structure)
    for start, end in qs.SofrCap(quote.tenor, quote.strike).periods:
        coupon = ql.OvernightIndexedCoupon(end, 1.0, start, end, ql.Sofr(flat()))
        capped = ql.CappedFlooredOvernightIndexedCoupon(coupon, quote.strike)
        capped.setPricer(ql.BlackCompoundingOvernightIndexedCouponPricer(handle, effective))
        price += (coupon.amount() - capped.amount()) * flat().discount(end)
    return price


@needs_coupon_pricer
@pytest.mark.parametrize("variance_time", ["decay", "end"])
@pytest.mark.parametrize(("settlement", "day_count"), [(0, DAY_COUNT), (2, ql.Actual360())])
@pytest.mark.parametrize(
    ("kind", "level", "shift"), [(ql.Normal, 0.01, 0), (ql.ShiftedLognormal, 0.2, 0.01)]
)
def test_optionlets_carry_quantlibs_prices(
    variance_time, settlement, day_count, kind, level, shift
):
    vols = [[ql.makeQuoteHandle(level * k * s) for s in (1.1, 0.9)] for k in (0.7, 1.4, 1.1)]
    dates, index = [TODAY + 7, TODAY + 400, TODAY + 1200], ql.Sofr(flat())
    terms = dates, [0.01, 0.08], vols, day_count, kind, shift
    structure = ql.StrippedOptionletAdapter(
        ql.StrippedOptionlet(settlement, CALENDAR, ql.Following, index, *terms)
    )
    quotes = qs.quotes_from(structure, flat(), variance_time=variance_time)
    assert len(quotes) == 3 * 7  # yearly, as far as the structure goes
    for quote in quotes:
        expected = quantlibs_cap_price(quote, structure, variance_time == "end")
        assert cap_price(quote) == pytest.approx(expected, rel=1e-7)


def surface(level):
    vols = ql.Matrix([[level * (1 + i / 10 + j / 50) for j in range(3)] for i in range(3)])
    return ql.CapFloorTermVolSurface(0, CALENDAR, ql.Following, TENORS, [0.03, 0.04, 0.05], vols)


def test_a_flat_surface_gives_its_own_quotes():
    quotes = qs.quotes_from(surface(0.01), flat())
    assert [(q.tenor, q.strike) for q in quotes[2:4]] == [("1Y", 0.05), ("2Y", 0.03)]
    assert [q.normal_vol for q in quotes[2:4]] == pytest.approx([0.0104, 0.011])
    black = qs.quotes_from(surface(0.3), flat(), volatility_type=ql.ShiftedLognormal, shift=0.02)
    assert (black[0].black_vol, black[0].shift) == (pytest.approx(0.3), 0.02)
    with pytest.raises(refused, match=r"0.3 is normal or lognormal"):
        qs.quotes_from(surface(0.3), flat())
    with pytest.raises(refused, match=r"does not hold caplet volatilities.*quotes_from"):
        qs.quotes_from_optionlets(surface(0.01), flat(), volatility_type=ql.Normal)


@needs_coupon_pricer
def test_a_flat_quote_has_quantlibs_price_at_that_volatility():
    for quote in qs.quotes_from(surface(0.01), flat())[1::3]:
        constant = ql.ConstantOptionletVolatility(
            0, CALENDAR, ql.Following, quote.normal_vol, DAY_COUNT, ql.Normal
        )
        # QuantLib's variance stops at each last fixing, a day or so before ours does.
        assert cap_price(quote) == pytest.approx(quantlibs_cap_price(quote, constant), rel=5e-3)


def test_a_cap_curve_gives_quotes_at_the_money():
    curve = ql.CapFloorTermVolCurve(0, CALENDAR, ql.Following, TENORS, [0.008, 0.01, 0.0105])
    quotes = qs.quotes_from(ql.CapFloorTermVolatilityStructureHandle(curve), flat())
    assert [(q.tenor, q.strike) for q in quotes] == [(f"{n}Y", "ATM") for n in range(1, 6)]
    assert (quotes[1].normal_vol, qs.calibrate(quotes, flat()).model.smile) == (
        pytest.approx(0.01),
        0,
    )


def matrix(level, kind, shift=0.0):
    vols = ql.Matrix([[level * (1 + i / 10 - j / 20) for j in range(3)] for i in range(3)])
    terms = vols, ql.Actual360(), False, kind, ql.Matrix(3, 3, shift)
    return ql.SwaptionVolatilityMatrix(CALENDAR, ql.ModifiedFollowing, TENORS, TENORS, *terms)


def cube():
    spreads = [[ql.makeQuoteHandle(bp * BP) for bp in (8, 0, 12)]] * 9
    index = ql.OvernightIndexedSwapIndex(
        "SOFR", ql.Period("2Y"), 2, ql.USDCurrency(), ql.Sofr(flat())
    )
    money = ql.SwaptionVolatilityStructureHandle(matrix(0.01, ql.Normal))
    terms = TENORS, TENORS, [-0.02, 0, 0.02], spreads, index, index, False
    return ql.InterpolatedSwaptionVolatilityCube(money, *terms)


@pytest.mark.parametrize(
    ("make", "engine", "count"),
    [
        (lambda: matrix(0.01, ql.Normal), ql.BachelierSwaptionEngine, 9),
        (lambda: matrix(0.2, ql.ShiftedLognormal, 0.01), ql.BlackSwaptionEngine, 9),
        (cube, ql.BachelierSwaptionEngine, 63),
    ],
)
def test_swaptions_carry_quantlibs_prices(make, engine, count):
    structure, curve = make(), flat()
    quotes = qs.quotes_from(structure, curve)
    assert len(quotes) == count
    for quote in quotes:
        expiry = qs.SofrSwaption(quote.expiry, quote.tenor, 0).expiry
        terms = {"effectiveDate": CALENDAR.advance(expiry, 2, ql.Days), "paymentLag": 2}
        strike = (
            ql.MakeOIS(ql.Period(quote.tenor), ql.Sofr(curve), 0.0, **terms).fairRate()
            + quote.offset
        )
        swap = ql.MakeOIS(ql.Period(quote.tenor), ql.Sofr(curve), strike, **terms)
        option, prices = ql.Swaption(swap, ql.EuropeanExercise(expiry)), []
        for pricer in (
            engine(curve, ql.SwaptionVolatilityStructureHandle(structure)),
            ql.BachelierSwaptionEngine(curve, ql.makeQuoteHandle(quote.normal_vol)),
        ):
            option.setPricingEngine(pricer)
            prices.append(option.NPV())
        assert prices[0] == pytest.approx(prices[1], rel=1e-6)


def test_anything_else_is_refused():
    with pytest.raises(refused, match="Cannot make quotes from a FlatForward"):
        qs.quotes_from(ql.FlatForward(TODAY, 0.04, DAY_COUNT), flat())
    with pytest.raises(refused, match="empty handle"):
        qs.quotes_from(ql.SwaptionVolatilityStructureHandle(), flat())


def test_a_constant_structure_gives_nearly_flat_caps_that_fit():
    structure = ql.ConstantOptionletVolatility(
        0, CALENDAR, ql.Following, 0.009, DAY_COUNT, ql.Normal
    )
    quotes = qs.quotes_from_optionlets(
        structure, flat(), tenors=["1Y", "3Y"], volatility_type=ql.Normal
    )
    assert [quote.normal_vol for quote in quotes] == pytest.approx(
        [0.009] * 14, abs=0.4 * BP
    )  # as above
    assert qs.calibrate(quotes, flat()).rms_bp < 0.1


def test_a_structure_of_another_day_and_other_mistakes_are_named():
    def dated(days):
        terms = CALENDAR, ql.Following, 0.01, DAY_COUNT, ql.Normal
        return ql.ConstantSwaptionVolatility(TODAY + days, *terms)

    with pytest.warns(qs.SofrSmileWarning, match="dated 2024-12-26.*stale"):
        qs.quotes_from(dated(-7), flat())
    for arguments, options, message in [
        ((dated(200), flat()), {}, "dated 2025-07-21"),
        ((dated(0), ql.YieldTermStructureHandle()), {}, "curve is an empty handle"),
        ((dated(0), flat()), {"offsets_bp": []}, "offsets_bp is empty"),
    ]:
        with pytest.raises(refused, match=message):
            qs.quotes_from(*arguments, **options)
    assert qs.quotes_from(dated(0), flat(), offsets_bp=0) == qs.quotes_from(dated(0), flat())
