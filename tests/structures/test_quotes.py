import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import BP, CALENDAR, TODAY, flat, refused, set_date, warned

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
    said = {} if hasattr(structure, "volatilityType") else {"volatility_type": kind, "shift": shift}
    quotes = qs.quotes_from(structure, flat(), variance_time=variance_time, **said)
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


def swap_index(overnight=ql.Sofr, rate=0.04):
    terms = ql.Period("2Y"), 2, ql.USDCurrency(), overnight(flat(rate))
    return ql.OvernightIndexedSwapIndex("Swap", *terms)


def cube(reach_bp=200, index=None, kind="Interpolated", money=None):
    index, is_formula = index or swap_index(), kind != "Interpolated"
    if not money:
        black = matrix(0.2, ql.ShiftedLognormal, 0.01 * (kind == "Sabr"))  # ZABR takes no shift
        money = black if is_formula else matrix(0.01, ql.Normal)
    spreads = [[ql.makeQuoteHandle(bp * BP) for bp in (8, 0, 12)]] * 9
    terms = [TENORS, TENORS, [-reach_bp * BP, 0, reach_bp * BP], spreads, index, index, False]
    if is_formula:
        guess = [0.2, 1.0, 0.3, 0.0, 1.0][: 4 + (kind == "Zabr")]
        terms += [[list(map(ql.makeQuoteHandle, guess))] * 9]
        terms += [[False, True, False, False, True][: len(guess)], False]
    make = getattr(ql, f"{kind}SwaptionVolatilityCube", None) or pytest.skip(
        "needs a newer QuantLib"
    )
    return make(ql.SwaptionVolatilityStructureHandle(money), *terms)


def offsets(quotes):
    return sorted({round(quote.offset / BP) for quote in quotes})


@pytest.mark.parametrize(
    ("make", "engine", "count"),
    [
        (lambda: matrix(0.01, ql.Normal), ql.BachelierSwaptionEngine, 9),
        (lambda: matrix(0.2, ql.ShiftedLognormal, 0.01), ql.BlackSwaptionEngine, 9),
        (cube, ql.BachelierSwaptionEngine, 63),
        (lambda: cube(25), ql.BachelierSwaptionEngine, 27),
        (lambda: cube(50, kind="Sabr"), ql.BlackSwaptionEngine, 27),
        (lambda: cube(50, kind="Zabr"), ql.BlackSwaptionEngine, 27),
    ],
)
@pytest.mark.filterwarnings("ignore:This cube does not say")  # on QuantLib 1.40
def test_swaptions_carry_quantlibs_prices(make, engine, count):
    structure, curve = make(), flat()
    kind = ql.Normal if engine is ql.BachelierSwaptionEngine else ql.ShiftedLognormal
    own = hasattr(structure, "volatilityType")
    quotes = qs.quotes_from(structure, curve, volatility_type=None if own else kind)
    assert len(quotes) == count
    for quote in quotes:
        expiry = qs.SofrSwaption(quote.expiry, quote.tenor, 0).expiry
        terms = {"effectiveDate": CALENDAR.advance(expiry, 2, ql.Days), "paymentLag": 2}
        strike = (
            ql.MakeOIS(ql.Period(quote.tenor), ql.Sofr(curve), 0.0, **terms).fairRate()
            + quote.offset
            + 1e-9  # at its very forward, the ZABR formula is noisy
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


HELD = {
    "bare": lambda structure: structure,
    "in a handle": ql.SwaptionVolatilityStructureHandle,
    "with a spread": lambda structure: ql.SpreadedSwaptionVolatility(
        ql.SwaptionVolatilityStructureHandle(structure), ql.makeQuoteHandle(0.0)
    ),
}


def however_held(test):
    starts_at_a_year = pytest.mark.filterwarnings("ignore:.*(own grid|after 3M, 6M, 9M, which)")
    return starts_at_a_year(pytest.mark.parametrize("held", HELD)(test))


@however_held
@pytest.mark.parametrize(
    ("reach_bp", "expected"), [(25, [-25, 0, 25]), (75, [-75, -50, 0, 50, 75])]
)
def test_a_cube_is_read_as_far_as_it_is_quoted(held, reach_bp, expected):
    assert offsets(qs.quotes_from(HELD[held](cube(reach_bp)), flat(), tenors="1Y")) == expected


@however_held
@pytest.mark.parametrize("kind", ["Sabr", "Zabr"])
def test_a_cube_of_formulas_is_not_read_far_beyond_its_quotes(held, kind):
    def read(**options):
        structure = HELD[held](cube(100, kind=kind))
        return offsets(
            qs.quotes_from(structure, flat(), volatility_type=ql.ShiftedLognormal, **options)
        )

    assert read(offsets_bp=[-100, 0, 100]) == [-100, 0, 100]
    if held == "bare" and hasattr(ql.SwaptionVolatilityCube, "strikeSpreads"):
        assert read() == [-100, -50, 0, 50, 100]
    else:
        with pytest.warns(warned, match="out to 50 bp.*offsets_bp") as caught:
            assert read() == [-50, 0, 50]
        assert sum("out to 50 bp" in str(warning.message) for warning in caught) == 1


@however_held
@pytest.mark.parametrize(
    "index",
    [
        lambda: ql.UsdLiborSwapIsdaFixAm(ql.Period("2Y"), flat()),
        lambda: ql.EuriborSwapIsdaFixA(ql.Period("2Y"), flat()),
        lambda: swap_index(rate=0.041),
    ],
    ids=["Libor", "Euribor", "another curve"],
)
def test_a_cube_that_is_off_centre_is_doubted(held, index):
    with pytest.warns(warned, match="its smiles are off centre"):
        qs.quotes_from(HELD[held](cube(index=index())), flat(), tenors="1Y")


@pytest.mark.skipif(not hasattr(ql.SwaptionVolatilityCube, "swapIndexBase"), reason="too old")
def test_a_fed_funds_cube_is_named_even_on_the_same_curve():
    with pytest.warns(warned, match="is on FedFunds"):
        qs.quotes_from(cube(index=swap_index(ql.FedFunds)), flat())


@however_held
@pytest.mark.parametrize("make", [lambda money: money, lambda money: cube(money=money)])
def test_the_users_type_and_shift_stand_where_quantlibs_defaults_were_left(held, make):
    def vols(money, **options):
        quotes = qs.quotes_from(HELD[held](make(money)), flat(), tenors="1Y", **options)
        return [quote.normal_vol for quote in quotes]

    default = matrix(0.01, ql.ShiftedLognormal)
    assert vols(default, volatility_type=ql.Normal) == vols(matrix(0.01, ql.Normal))
    black = {"volatility_type": ql.ShiftedLognormal}
    shifted = matrix(0.2, ql.ShiftedLognormal, 0.02)
    assert vols(matrix(0.2, ql.ShiftedLognormal), shift=0.02, **black) == pytest.approx(
        vols(shifted, **black)
    )
    with pytest.raises(refused, match=r"shift is 0.01, but the structure's own is 0.02"):
        vols(shifted, shift=0.01, **black)
    with pytest.raises(refused, match="cannot be a normal one"):
        vols(shifted, volatility_type=ql.Normal)


def test_a_type_that_the_size_belies_is_refused():
    for structure, kind in [
        (matrix(0.01, ql.ShiftedLognormal), None),
        (matrix(0.01, ql.Normal), ql.ShiftedLognormal),
    ]:
        with pytest.raises(refused, match=r"normal or lognormal.*volatility_type=ql.Normal"):
            qs.quotes_from(structure, flat(), volatility_type=kind)


@however_held
@pytest.mark.parametrize("make", [lambda: matrix(0.01, ql.Normal), cube])
def test_a_structure_keeps_its_last_expiry_after_the_date_moves(held, make):
    structure = HELD[held](make())
    qs.quotes_from(structure, flat(), tenors="1Y")
    set_date("2025-03-03")
    quotes = qs.quotes_from(structure, flat(), tenors="1Y")
    assert quotes[-1].expiry == "5Y"
    assert quotes == qs.quotes_from(HELD[held](make()), flat(), tenors="1Y")


DAY_COUNTS = [ql.Actual360(), ql.Thirty360(ql.Thirty360.USA), ql.ActualActual(ql.ActualActual.ISDA)]


@pytest.mark.parametrize("day_count", DAY_COUNTS, ids=str)
def test_a_flat_surface_keeps_its_variance_on_any_day_count(day_count):
    terms = TENORS, [0.03, 0.05], ql.Matrix(3, 2, 0.01), day_count
    quote = qs.quotes_from(ql.CapFloorTermVolSurface(0, CALENDAR, ql.Following, *terms), flat())[-1]
    end = TODAY + ql.Period("5Y")
    constant = ql.ConstantOptionletVolatility(0, CALENDAR, ql.Following, 0.01, day_count, ql.Normal)
    assert quote.normal_vol**2 * (end - TODAY) / 365 == pytest.approx(
        constant.blackVariance(end, 0.04), rel=1e-9
    )


STRIKES = [0.03, 0.04, 0.05]


def stripper(index, level=0.01, slope=0.1, days=0, day_count=DAY_COUNT, calendar=CALENDAR, **terms):
    vols = ql.Matrix([[level * (1 + slope * (i + j / 5)) for j in range(3)] for i in range(3)])
    caps = ql.CapFloorTermVolSurface(
        days, calendar, ql.ModifiedFollowing, TENORS, STRIKES, vols, day_count
    )
    terms = {"type": ql.Normal, "optionletFrequency": ql.Period("3M")} | terms
    return ql.OptionletStripper1(caps, index, **terms)


STRIPPERS = {
    "bare": lambda stripped: stripped,
    "adapter": ql.StrippedOptionletAdapter,
    "handle": lambda s: ql.OptionletVolatilityStructureHandle(ql.StrippedOptionletAdapter(s)),
}


@pytest.mark.skipif(ql.__version__ < "1.44", reason="its stripper fails on an overnight index")
@pytest.mark.filterwarnings("ignore:QuantLib's stripper accrues")
@pytest.mark.parametrize("held", STRIPPERS)
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"slope": 0},
        {"days": 2},
        {"days": 2, "calendar": ql.TARGET()},
        {"day_count": ql.Actual360(), "calendar": ql.NullCalendar()},
        {"days": 2, "level": 0.2, "type": ql.ShiftedLognormal, "displacement": 0.01},
    ],
    ids=["sloped", "flat", "from spot", "on another calendar", "Act/360", "lognormal"],
)
def test_optionlets_stripped_on_sofr_reprice_the_stripped_caps(held, terms):
    stripped = stripper(ql.Sofr(flat()), **terms)
    # Unless the stripper's caps start at spot as ours do, they accrue up to two days more or less.
    tolerance = 1e-5 if terms.get("days") and "calendar" not in terms else 0.008
    structure = STRIPPERS[held](stripped)
    for years in (1, 2, 5):
        (money,) = qs.quotes_from(structure, flat(), tenors=f"{years}Y", offsets_bp=0)
        offset = (0.05 - money.strike) / BP
        (quote,) = qs.quotes_from(structure, flat(), tenors=f"{years}Y", offsets_bp=offset)
        expected = stripped.capFloorPrices()[4 * years - 1][2]
        assert cap_price(quote) == pytest.approx(expected, rel=tolerance)
    assert qs.quotes_from(STRIPPERS[held](stripped), flat())[-1].tenor == "5Y"


@pytest.mark.skipif(ql.__version__ < "1.44", reason="its stripper fails on an overnight index")
@pytest.mark.filterwarnings("ignore:QuantLib's stripper accrues")
@pytest.mark.parametrize("market", ["GovernmentBond", "FederalReserve", "Settlement"])
def test_so_do_those_stripped_on_a_desks_own_index(market):
    set_date("2025-01-06")  # so that a caplet ends just after Good Friday of 2026
    calendar = ql.UnitedStates(getattr(ql.UnitedStates, market))
    index = ql.OvernightIndex("SOFR", 0, ql.USDCurrency(), calendar, ql.Actual360(), flat())
    own, usual = (
        qs.quotes_from(stripper(one), flat(), tenors="1Y", offsets_bp=0)[0].normal_vol
        for one in (index, ql.Sofr(flat()))
    )
    assert own == pytest.approx(usual, rel=0.005)


@pytest.mark.skipif(ql.__version__ < "1.44", reason="its stripper fails on an overnight index")
@pytest.mark.parametrize("held", STRIPPERS)
def test_a_stripper_on_sofr_says_that_it_differs_from_its_flat_surface(held):
    structure = STRIPPERS[held](stripper(ql.Sofr(flat()), slope=0))
    with pytest.warns(warned, match="variance to the end of its period.*flat surface"):
        (quote,) = qs.quotes_from(structure, flat(), tenors="1Y", offsets_bp=0)
    assert quote.normal_vol > 0.011  # where the surface is flat at 0.01


@pytest.mark.skipif(ql.__version__ >= "1.44", reason="a fault of earlier releases")
@pytest.mark.parametrize("held", STRIPPERS)
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"level": 0.0005},
        {"level": 0.002, "optionletFrequency": ql.Period("1M")},
        {"level": 0.2, "type": ql.ShiftedLognormal, "dontThrow": True},
        {"level": 0.002, "type": ql.ShiftedLognormal, "displacement": 1.0},
    ],
    ids=["usual", "low", "monthly", "not thrown", "shifted"],
)
def test_the_nonsense_that_an_older_quantlib_strips_on_sofr_is_refused(held, terms):
    structure = STRIPPERS[held](stripper(ql.Sofr(flat()), **terms))
    options = {"volatility_type": terms.get("type", ql.Normal), "variance_time": "end"}
    with pytest.raises(refused, match="give quotes_from the flat surface"):
        qs.quotes_from(structure, flat(), shift=terms.get("displacement", 0), **options)
    for options in ({}, {"volatility_type": ql.ShiftedLognormal}):  # whatever type it is given
        with pytest.raises(refused, match="give quotes_from the flat surface"):
            qs.quotes_from(structure, flat(), **options)


@pytest.mark.parametrize("held", STRIPPERS)
def test_a_surface_that_cannot_be_stripped_is_refused_in_our_own_words(held):
    with pytest.raises(refused, match="could not bootstrap optionlet"):
        qs.quotes_from(STRIPPERS[held](stripper(ql.Sofr(flat()), slope=-0.4)), flat())


def test_optionlets_that_start_late_say_that_the_first_caplets_are_extrapolated():
    dates = [CALENDAR.advance(TODAY, years, ql.Years) for years in (2, 3, 5)]
    vols = [[ql.makeQuoteHandle(vol)] * 3 for vol in (0.009, 0.0105, 0.01)]
    terms = ql.Following, ql.Sofr(flat()), dates, STRIKES, vols, DAY_COUNT, ql.Normal
    with pytest.warns(warned, match=f"start on {dates[0].ISO()}, so the earlier caplets"):
        qs.quotes_from(ql.StrippedOptionlet(0, CALENDAR, *terms), flat())


@pytest.mark.parametrize("slope", [0, 0.1])
def test_optionlets_stripped_on_a_term_rate_are_read_at_their_start(slope):
    for day in CALENDAR.businessDayList(TODAY, TODAY + 30):
        set_date(day.ISO())
        terms = ql.Period("3M"), 2, ql.USDCurrency(), CALENDAR, ql.ModifiedFollowing, False
        stripped = stripper(ql.IborIndex("Term", *terms, ql.Actual360(), flat()), slope=slope)
        options = {"tenors": "1Y", "offsets_bp": 0}
        assert qs.quotes_from(stripped, flat(), **options) == qs.quotes_from(
            stripped, flat(), variance_time="decay", **options
        )
