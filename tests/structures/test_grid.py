"""Which quotes are read from a structure, whatever its calendar and however it is held."""

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import CALENDAR, TODAY, flat, refused, set_date, warned

pytestmark = pytest.mark.filterwarnings("ignore:A handle hides its own grid")
DAY_COUNT = ql.Actual365Fixed()


def matrix(expiries, tenors, *, level_outside=False, calendar=CALENDAR, rule=ql.Following, tilt=1):
    rows, columns = ([ql.Period(text) for text in side.split()] for side in (expiries, tenors))
    vols = [
        [0.01 + tilt * (3e-4 * i**0.5 - 2e-4 * j**0.5) for j in range(len(columns))]
        for i in range(len(rows))
    ]
    terms = ql.Matrix(vols), DAY_COUNT, level_outside, ql.Normal
    return ql.SwaptionVolatilityMatrix(calendar, rule, rows, columns, *terms)


def read(structure, **options):
    quotes = qs.quotes_from(structure, flat(), volatility_type=ql.Normal, **options)
    sides = ([quote.expiry for quote in quotes], [quote.tenor for quote in quotes])
    return [" ".join(dict.fromkeys(side)) for side in sides]


def hidden(*sides, **options):
    return ql.SwaptionVolatilityStructureHandle(matrix(*sides, **options))


@pytest.mark.parametrize("level_outside", [False, True])
@pytest.mark.parametrize("expiries", ["1M 3M 6M 1Y 2Y 5Y 10Y", "3M 6M 1Y 10Y", "1M 3M 1Y 10Y"])
def test_a_whole_matrix_in_a_handle_gives_the_usual_swaptions(expiries, level_outside):
    structure = hidden(expiries, "1Y 2Y 5Y 10Y", level_outside=level_outside)
    assert read(structure) == ["3M 6M 9M 1Y 2Y 3Y 4Y 5Y 7Y", "1Y 2Y 3Y 5Y"]


@pytest.mark.parametrize(
    ("expiries", "tenors", "level_outside", "expected"),
    [
        ("6M 1Y 2Y", "1Y 2Y 5Y", True, ["6M 9M 1Y 2Y", "1Y 2Y 3Y 5Y"]),
        ("6M 1Y 2Y", "1Y 2Y 5Y", False, ["9M 1Y 2Y", "1Y 2Y 3Y 5Y"]),
        ("1Y 18M 2Y", "1Y 2Y 5Y", False, ["1Y 2Y", "1Y 2Y 3Y 5Y"]),
        ("2Y 3Y 5Y 10Y", "1Y 2Y 5Y", False, ["2Y 3Y 4Y 5Y 7Y", "1Y 2Y 3Y 5Y"]),
        ("2Y 5Y 10Y", "1Y 2Y 5Y", True, ["2Y 3Y 4Y 5Y 7Y", "1Y 2Y 3Y 5Y"]),
        ("2Y 5Y", "1Y 2Y 5Y", False, ["4Y 5Y", "1Y 2Y 3Y 5Y"]),
        ("3M 6M 1Y", "2Y 5Y 10Y", True, ["3M 6M 9M 1Y", "2Y 3Y 5Y"]),
        ("3M 6M 1Y", "2Y 5Y 10Y", False, ["3M 6M 9M 1Y", "5Y"]),
    ],
)
def test_a_matrix_in_a_handle_gives_nothing_before_its_first_row_or_column(
    expiries, tenors, level_outside, expected
):
    structure = hidden(expiries, tenors, level_outside=level_outside)
    with pytest.warns(warned, match="handle or curve hides.*left out"):
        assert read(structure) == expected
    assert read(structure, expiries=expiries.split(), tenors=tenors.split()) == [expiries, tenors]


def test_a_handle_that_does_not_show_where_its_matrix_starts_says_so():
    with pytest.raises(
        refused, match=r"handle or curve hides.*expiries.*Give the matrix or surface"
    ):
        read(hidden("5Y 10Y 20Y", "1Y 2Y 5Y"))
    with pytest.warns(warned, match="may be extrapolated"):
        assert read(hidden("2Y 5Y", "2Y 5Y", tilt=0)) == ["3M 6M 9M 1Y 2Y 3Y 4Y 5Y", "1Y 2Y 3Y 5Y"]


@pytest.mark.parametrize(
    ("calendar", "rule"),
    [(ql.TARGET(), ql.Following), (ql.NullCalendar(), ql.Following), (CALENDAR, ql.Preceding)],
    ids=["TARGET", "no holidays", "preceding"],
)
def test_a_matrix_on_another_calendar_gives_its_last_expiry_on_every_day(calendar, rule):
    structure = matrix("1Y 5Y", "1Y 2Y", calendar=calendar, rule=rule)
    for day in CALENDAR.businessDayList(TODAY, TODAY + 365):
        set_date(day.ISO())
        quotes = qs.quotes_from(structure, flat(), tenors="1Y", volatility_type=ql.Normal)
        assert [quote.expiry for quote in quotes] == ["1Y", "5Y"]
        # On a holiday of its own, a matrix counts time from the next day, up to four days on.
        assert [quote.normal_vol for quote in quotes] == pytest.approx([0.01, 0.0103], rel=2 / 365)


def test_a_matrix_on_option_dates_gives_a_quote_at_each():
    dates = [TODAY + 14, TODAY + 104, TODAY + 365, TODAY + 1400, TODAY + 1828]
    vols = [0.008, 0.009, 0.01, 0.011, 0.012]
    tenors, rows = [ql.Period("1Y"), ql.Period("2Y")], ql.Matrix([[v, v] for v in vols])
    structure = ql.SwaptionVolatilityMatrix(
        TODAY, CALENDAR, ql.Following, dates, tenors, rows, DAY_COUNT, False, ql.Normal
    )
    quotes = qs.quotes_from(structure, flat(), tenors="1Y", volatility_type=ql.Normal)
    assert [quote.expiry for quote in quotes] == ["14D", "104D", "1Y", "46M", "5Y"]
    assert [quote.normal_vol for quote in quotes] == pytest.approx(vols, abs=1e-5)
    assert len(qs.calibrate(quotes, flat(), mean_reversion=0.03).quotes) == len(dates)


def test_expiries_and_tenors_asked_for_before_a_matrixs_first_are_doubted():
    with pytest.warns(warned, match="expiries start at 1Y, so 3M is extrapolated"):
        assert read(matrix("1Y 2Y", "2Y 5Y"), expiries=["3M", "1Y"]) == ["3M 1Y", "2Y 5Y"]
    with pytest.warns(warned, match="tenors start at 2Y, so 1Y is extrapolated"):
        read(matrix("1Y 2Y", "2Y 5Y"), tenors="1Y")


@pytest.mark.parametrize("kind", ["Interpolated", "Sabr"])
def test_a_cube_in_a_handle_gives_nothing_before_its_first_row(kind):
    rows, columns = ([ql.Period(n, ql.Years) for n in side] for side in ((2, 3, 5), (1, 2, 5)))
    vols = ql.Matrix([[0.2 + 0.02 * i**0.5 - 0.01 * j**0.5 for j in range(3)] for i in range(3)])
    money = ql.SwaptionVolatilityMatrix(CALENDAR, ql.Following, rows, columns, vols, DAY_COUNT)
    index = ql.OvernightIndexedSwapIndex("Swap", rows[0], 2, ql.USDCurrency(), ql.Sofr(flat()))
    spreads = [[ql.makeQuoteHandle(spread) for spread in (8e-4, 0, 12e-4)]] * 9
    terms = [rows, columns, [-0.01, 0, 0.01], spreads, index, index, False]
    if kind == "Sabr":
        guess = list(map(ql.makeQuoteHandle, [0.2, 1.0, 0.3, 0.0]))
        terms += [[guess] * 9, [False, True, False, False], False]
    make = getattr(ql, f"{kind}SwaptionVolatilityCube")
    handle = ql.SwaptionVolatilityStructureHandle
    options = {"volatility_type": ql.ShiftedLognormal, "offsets_bp": 0}
    with pytest.warns(warned, match="after 3M, 6M, 9M, 1Y, which is left out"):
        quotes = qs.quotes_from(handle(make(handle(money), *terms)), flat(), **options)
    assert {quote.expiry for quote in quotes} == {"2Y", "3Y", "4Y", "5Y"}


def test_a_cube_in_a_handle_is_read_though_its_calendar_lacks_a_sofr_holiday():
    set_date("2025-01-13")  # nine months on is Columbus Day
    money = matrix("1M 3M 1Y 2Y 5Y", "1Y 2Y 5Y", calendar=ql.TARGET())
    index = ql.OvernightIndexedSwapIndex(
        "Swap", ql.Period("2Y"), 2, ql.USDCurrency(), ql.Sofr(flat())
    )
    spreads = [[ql.makeQuoteHandle(spread) for spread in (8e-4, 0, 12e-4)]] * 15
    terms = money.optionTenors(), money.swapTenors(), [-0.01, 0, 0.01], spreads, index, index, False
    handle = ql.SwaptionVolatilityStructureHandle
    cube = ql.InterpolatedSwaptionVolatilityCube(handle(money), *terms)
    assert read(handle(cube)) == ["3M 6M 9M 1Y 2Y 3Y 4Y 5Y", "1Y 2Y 3Y 5Y"]


@pytest.mark.parametrize("first", ["3M", "1Y", "18M", "3Y"])
@pytest.mark.parametrize("with_strikes", [False, True])
def test_flat_caps_in_a_handle_give_nothing_before_their_first(first, with_strikes, recwarn):
    terms = 0, CALENDAR, ql.Following, [ql.Period(text) for text in (first, "4Y", "5Y")]
    vols = [0.009, 0.0105, 0.0104]
    structure = ql.CapFloorTermVolCurve(*terms, vols)
    if with_strikes:
        structure = ql.CapFloorTermVolSurface(*terms, [0.03, 0.05], [[v, v] for v in vols])
    quotes = qs.quotes_from(ql.CapFloorTermVolatilityStructureHandle(structure), flat())
    assert quotes[0].tenor == {"3M": "1Y", "1Y": "1Y", "18M": "2Y", "3Y": "3Y"}[first]
    assert len(recwarn) == (quotes[0].tenor != "1Y")


def test_tenors_may_come_from_an_iterator():
    constant = ql.ConstantSwaptionVolatility(0, CALENDAR, ql.Following, 0.009, DAY_COUNT, ql.Normal)
    for structure in constant, matrix("1Y 2Y", "1Y 5Y"), hidden("1Y 2Y", "1Y 5Y"):
        given = {"expiries": iter(["1Y", "2Y"]), "tenors": iter(["1Y", "5Y"])}
        assert len(qs.quotes_from(structure, flat(), **given)) == 4


def desk_cube():
    money = matrix("1M 3M 6M 1Y 2Y 3Y 5Y 7Y 10Y", "1Y 2Y 3Y 5Y 7Y", tilt=-1.5)
    index = ql.OvernightIndexedSwapIndex(
        "Swap", ql.Period("2Y"), 2, ql.USDCurrency(), ql.Sofr(flat())
    )
    spreads = [[ql.makeQuoteHandle(spread) for spread in (6e-4, 2e-4, 0, 3e-4, 9e-4)]] * 45
    terms = money.optionTenors(), money.swapTenors(), [-0.02, -0.01, 0, 0.01, 0.02], spreads
    handle = ql.SwaptionVolatilityStructureHandle(money)
    return ql.InterpolatedSwaptionVolatilityCube(handle, *terms, index, index, False)


def replicated(structure, **options):
    rows = qs.replicated_convexity(qs.quotes_from(structure, flat(), **options), flat())
    return [rows[f"SR3H{year}"].convexity_bp for year in (26, 28, 30, 32)]


def test_a_cube_in_a_handle_is_near_the_bare_one_with_a_warning_whose_remedy_makes_it_the_same():
    cube = desk_cube()
    held, bare = ql.SwaptionVolatilityStructureHandle(cube), replicated(cube)
    with pytest.warns(warned, match="hides its own grid.*`expiries` and `tenors`"):
        assert replicated(held) == pytest.approx(bare, rel=0.02)
    own = {"expiries": cube.optionTenors(), "tenors": cube.swapTenors()}
    assert replicated(held, **own) == pytest.approx(bare, rel=1e-9)


def test_swaptions_with_no_expiry_under_a_year_warn_as_a_cube_or_as_a_matrix():
    options = {"expiries": ["1Y", "2Y", "3Y"], "tenors": ["1Y", "2Y", "3Y"]}
    cube = qs.quotes_from(desk_cube(), flat(), **options)
    for call, quotes in [
        (qs.replicated_convexity, cube),
        (qs.calibrate, cube),
        (qs.calibrate, [quote for quote in cube if not quote.offset]),
    ]:
        with pytest.warns(warned, match="expiry under a year.*Add expiries of 3M"):
            call(quotes, flat())


def test_max_tenor_leaves_out_just_what_calibrate_would():
    whole, cut = (qs.quotes_from(desk_cube(), flat(), max_tenor=last) for last in (None, "10Y"))
    late = {row.quote for row in qs.replicated_convexity(whole, flat()).left_out}
    assert {str(q) for q in whole if q.expiry != "1M"} - set(map(str, cut)) == {
        name for name in late if "1Mx" not in name
    }
    assert len(cut) < len(whole)
    surface = ql.CapFloorTermVolCurve(
        0, CALENDAR, ql.Following, [ql.Period(n, ql.Years) for n in (1, 2, 5)], [0.01, 0.012, 0.011]
    )
    assert [q.tenor for q in qs.quotes_from(surface, flat(), max_tenor="2Y")] == ["1Y", "2Y"]
    with pytest.raises(refused, match="within max_tenor, 6M"):
        qs.quotes_from(surface, flat(), max_tenor="6M")


def test_each_smile_is_made_once(monkeypatch):
    made, section = [], ql.SwaptionVolatilityStructure.smileSection
    monkeypatch.delattr(ql.SwaptionVolatilityStructure, "blackVariance")
    monkeypatch.setattr(
        ql.SwaptionVolatilityStructure,
        "smileSection",
        lambda *terms: made.append(1) or section(*terms),
    )
    quotes = qs.quotes_from(desk_cube(), flat(), expiries=["1Y", "2Y"], tenors=["1Y", "5Y"])
    assert (len(made), len(quotes)) == (4, 28)
