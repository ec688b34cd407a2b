import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.desk.comparison import compare
from ql_sofr_smile.market import leave_one_out
from tests.calibration.support import (
    CHAINS,
    PUT,
    caps,
    chain,
    is_in_matrix,
    known,
    quarterlies,
    real,
    shared_fit,
)
from tests.support import BP, TODAY, flat, shared, warned, world


def times(quote, factor):
    if isinstance(quote, (qs.CapQuote, qs.SwaptionQuote)):
        return replace(quote, normal_vol=factor * quote.normal_vol)
    return replace(quote, bid=factor * quote.bid, ask=factor * quote.ask)


def outliers(fit):
    return {row.quote for row in fit.left_out if row.reason.startswith("outlier")}


def spoilt_and_without(market, bad, years):
    """The fit with these quotes replaced, once it agrees with the fit that lacks them."""
    quotes = list(enumerate(market.option_quotes))
    fit = qs.calibrate(replace(market, option_quotes=[bad.get(i, q) for i, q in quotes]))
    clean = shared_fit(replace(market, option_quotes=[q for i, q in quotes if i not in bad]))
    t, expected = quarterlies(clean.model)
    assert quarterlies(fit.model)[1][t < years] == pytest.approx(expected[t < years], abs=0.2)
    return fit


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("day", ["made-up caps", "2024-03-19"])
def test_eight_percent_of_the_caps_mistyped(day, seed):
    market, rng = real(day), np.random.default_rng(seed)
    used = {row.quote for row in shared_fit(market).quotes}
    quotes = {i: q for i, q in enumerate(market.option_quotes) if str(q) in used}
    picked = rng.choice(list(quotes), round(0.08 * len(quotes)), False)
    bad = {i: times(quotes[i], rng.choice([0.1, 10])) for i in picked}
    with pytest.warns(warned, match="Outlying, and left out"):
        fit = spoilt_and_without(market, bad, 5.3)
    names = {str(quote) for quote in bad.values()}
    assert names <= {row.quote for row in fit.left_out}
    assert outliers(fit) <= names


@pytest.mark.filterwarnings("ignore:Outlying")
@pytest.mark.parametrize("day", ["made-up chain", *CHAINS])
@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda q: times(q, 10), id="times ten"),
        pytest.param(lambda q: times(q, 0.1), id="over ten"),
        pytest.param(lambda q: replace(q, option_type=-q.option_type), id="wrong side"),
        pytest.param(lambda q: replace(q, ask=q.ask + 0.25), id="wide ask"),
    ],
)
def test_one_bad_listed_option(day, spoil):
    market = real(day)
    rows = [row for row in shared_fit(market).quotes if row.market_price > 0.05]
    name = np.random.default_rng(int(day[-2:], 10 if day in CHAINS else 36)).choice(
        [row.quote for row in rows]
    )
    i, quote = next((i, q) for i, q in enumerate(market.option_quotes) if str(q) == name)
    assert outliers(spoilt_and_without(market, {i: spoil(quote)}, 3)) <= {str(spoil(quote))}


@pytest.mark.parametrize(("factor", "why"), [(10, "its neighbours have"), (1.6, "put-call parity")])
def test_the_lone_put_of_2025_07_31_gives_way_to_its_call(factor, why):
    market = real("2025-07-31")
    quotes = enumerate(market.option_quotes)
    i, put = next((i, q) for i, q in quotes if (q.code, q.option_type) == ("SR3M27", PUT))
    with pytest.warns(warned, match=f"SR3M27 96 put.*{why}"):
        fit = spoilt_and_without(market, {i: times(put, factor)}, 2.2)
    assert "SR3M27 96 call" in [row.quote for row in fit.quotes]


@pytest.mark.parametrize("strike", [95.5, 96.5])
def test_an_option_that_breaks_parity_is_told_from_its_twin_on_either_side(strike):
    quotes = chain()
    assert not outliers(qs.calibrate(quotes, flat()))  # a wrong sign would find every pair broken
    side = PUT if strike > 96 else -PUT  # in the money, so only parity can show it
    i = next(
        i
        for i, q in enumerate(quotes)
        if (q.code, q.strike, q.option_type) == ("SR3Z25", strike, side)
    )
    quotes[i] = replace(quotes[i], bid=quotes[i].bid + 0.1, ask=quotes[i].ask + 0.1)
    with pytest.warns(warned, match="breaks put-call parity by (8|9|10)"):
        assert outliers(qs.calibrate(quotes, flat())) == {str(quotes[i])}


def test_a_smaller_slip_is_found_by_the_fit_and_can_be_kept():
    quotes = caps(known())
    quotes[12] = replace(quotes[12], normal_vol=quotes[12].normal_vol + 15 * BP)
    with pytest.warns(warned, match=r"left out.*cap 3Y 4% \(\+1\d"):
        assert outliers(qs.calibrate(quotes, flat())) == {"cap 3Y 4%"}
    with pytest.warns(warned, match="kept in the fit: cap 3Y 4%"):
        assert len(qs.calibrate(quotes, flat(), keep_outliers=True).quotes) == 25


def test_a_whole_tenor_in_other_units_is_found():
    quotes = [
        times(q, 0.1) if q.tenor == "3Y" else q
        for q in caps(known(), strikes=np.linspace(0.035, 0.045, 6))
    ]
    with pytest.warns(warned, match="left out"):
        assert {name[:6] for name in outliers(qs.calibrate(quotes, flat()))} == {"cap 3Y"}


def test_many_bad_quotes_are_not_trimmed_into_a_good_fit():
    quotes = [times(q, 4) if i % 3 == 1 else q for i, q in enumerate(caps(known()))]
    with pytest.warns(warned) as caught:
        fit = qs.calibrate(quotes, flat())
    assert any("a unit, a convention" in str(warning.message) for warning in caught)
    assert (outliers(fit), fit.rms_bp > 20) == (set(), True)


def test_a_wide_market_counts_for_less():
    market = real("made-up chain")
    fit, spreads = shared_fit(market), {str(q): q.ask - q.bid for q in market.option_quotes}
    rows = sorted(fit.quotes, key=lambda row: spreads[row.quote])
    tight, wide = (1 + (50 * spreads[row.quote]) ** 2 for row in (rows[0], rows[-1]))
    assert tight < wide
    assert rows[0].weight / rows[-1].weight == pytest.approx(wide / tight)
    inside = [abs(row.price_error_bp) <= 50 * spreads[row.quote] for row in rows]
    assert fit.inside_spread == pytest.approx(np.mean(inside))


def test_a_steep_curve_at_low_rates_loses_nothing_but_its_typing_error():
    vols = {"1Y": 12, "2Y": 22, "5Y": 59, "7Y": 67, "10Y": 71}
    quotes = [qs.CapQuote(tenor, normal_vol=bp * BP) for tenor, bp in vols.items()]
    assert len(qs.calibrate(quotes, flat(0.005)).quotes) == 5
    quotes[3] = times(quotes[3], 0.1)
    with pytest.warns(warned, match="Outlying, and left out"):
        assert outliers(qs.calibrate(quotes, flat(0.005))) == {str(quotes[3])}


def test_a_chain_that_has_lost_its_sides_is_not_trimmed_into_a_good_fit():
    market = real("made-up chain")
    out_of_the_money = (q for q in market.option_quotes if q.option_type * (q.strike - 96) > 0)
    puts = [replace(quote, option_type=PUT) for quote in out_of_the_money]
    with pytest.warns(warned) as warnings:
        qs.calibrate(replace(market, option_quotes=puts))
    assert any("listed options look wrong" in str(warning.message) for warning in warnings)


def test_a_volatility_too_small_to_read_is_still_named():
    quotes = caps(known())
    quotes[0] = times(quotes[0], 0.1)
    with pytest.warns(warned, match=r"Outlying.*1Y 2%.*a fraction"):
        qs.calibrate(quotes, flat())


def test_no_option_is_read_against_a_future_that_is_excluded_by_name():
    quotes = chain()
    futures = {q.code: q.future_price for q in quotes} | {"SR3Z26": 95.0}  # which is mistyped
    options = [replace(quote, future_price=None) for quote in quotes]
    market = qs.Market(TODAY, futures, {"10Y": 0.0402}, option_quotes=options)
    (day,) = qs.history([market], exclude="SFRZ6").days
    assert {row.section for row in day.fit.quotes} == futures.keys() - {"SR3Z26"}


def hull_white_bp(market):
    comparison = compare(qs.calibrate(market))
    return qs.convexity_table(comparison.hull_white)["SR3H27"].convexity_bp


@pytest.mark.parametrize("day", ["made-up caps", "2024-03-19"])
def test_hull_white_beside_a_fit_leaves_out_what_the_fit_rejected(day):
    market = real(day)
    quotes = market.option_quotes
    (bad,) = (quote for quote in quotes if (quote.tenor, quote.strike) == ("5Y", 0.04))
    spoilt = replace(market, option_quotes=[times(q, 1.5) if q == bad else q for q in quotes])
    with pytest.warns(warned, match="Outlying, and left out"):
        assert hull_white_bp(spoilt) == pytest.approx(hull_white_bp(market), abs=0.05)


NEAR_ZERO = {  # made up, in bp, for swaps of 1, 2, 3, 5 and 7 years: the shape of 2021
    "3M": [12, 24, 37, 56, 65],
    "6M": [13, 27, 42, 59, 66],
    "1Y": [27, 48, 58, 64, 68],
    "2Y": [52, 61, 66, 70, 71],
    "3Y": [68, 71, 72, 73, 72],
}


def near_zero(expiries, tenors):
    return [
        qs.SwaptionQuote(expiry, f"{years}Y", normal_vol=bp * BP)
        for expiry in expiries.split()
        for years, bp in zip((1, 2, 3, 5, 7), NEAR_ZERO[expiry], strict=True)
        if years in tenors
    ]


def named(work, quotes):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", warned)
        return outliers(work(quotes, flat(0.005)))


@pytest.mark.parametrize("factor", [1, 10, 0.1])
def test_near_zero_rates_low_volatilities_are_sound_and_a_typo_is_still_found(factor):
    quotes = [
        times(quote, factor) if (quote.expiry, quote.tenor) == ("1Y", "3Y") else quote
        for quote in near_zero("3M 6M 1Y 2Y 3Y", (1, 2, 3, 5, 7))
    ]
    expected = set() if factor == 1 else {"swaption 1Yx3Y ATM"}
    assert named(qs.replicated_convexity, quotes) == named(qs.calibrate, quotes) == expected


@pytest.mark.parametrize("factor", [10, 0.1])
def test_near_zero_rates_a_typo_anywhere_in_a_matrix_is_the_only_quote_blamed(factor):
    quotes = near_zero("3M 6M 1Y 2Y 3Y", (1, 2, 3, 5, 7))
    for bad in quotes[1:]:  # a tenth of the first is a steep rise like any other
        spoilt = [times(quote, factor) if quote == bad else quote for quote in quotes]
        assert named(qs.replicated_convexity, spoilt) == {str(bad)}


@pytest.mark.parametrize(
    ("expiries", "tenors"), [("3M 2Y 3Y", (1, 5)), ("6M 2Y 3Y", (1, 5)), ("3M 1Y", (1, 2, 7))]
)
def test_near_zero_rates_a_sparse_matrix_keeps_its_lowest_corner(expiries, tenors):
    assert not named(qs.calibrate, near_zero(expiries, tenors))


@pytest.mark.parametrize(("tenor", "factor"), [("1Y", 10), ("2Y", 0.1), ("3Y", 0.1), ("5Y", 0.1)])
def test_near_zero_rates_caps_may_rise_steeply_but_not_fall_so(tenor, factor):
    vols = {"1Y": 8, "2Y": 14, "3Y": 24, "5Y": 42}
    vols[tenor] *= factor
    quotes = [qs.CapQuote(own, normal_vol=bp * BP) for own, bp in vols.items()]
    assert named(qs.calibrate, quotes) == {f"cap {tenor} ATM"}


def test_near_zero_rates_a_typo_among_swaptions_too_few_for_a_cube_is_found():
    quotes = near_zero("3M 1Y", (1, 2, 3))
    quotes[1] = times(quotes[1], 0.1)
    assert named(qs.calibrate, quotes) == {"swaption 3Mx2Y ATM"}


def test_near_zero_rates_a_steep_smile_keeps_its_quote_at_the_money():
    def vol(money_bp, offset):  # wings that climb 35 bp in every 100
        return math.hypot(money_bp * BP, 0.35 * offset)

    cube = [
        replace(quote, offset=offset, normal_vol=vol(quote.normal_vol / BP, offset))
        for quote in near_zero("3M 1Y 2Y", (1, 2, 5))
        for offset in (-0.02, -0.0125, 0, 0.0125, 0.02)
    ]
    surface = [
        qs.CapQuote(tenor, strike, normal_vol=vol(bp, strike - 0.005))
        for tenor, bp in {"1Y": 10, "2Y": 25, "3Y": 42}.items()
        for strike in (0.005, 0.0175, 0.02, 0.0225, 0.025)
    ]
    assert named(qs.replicated_convexity, cube) == named(qs.calibrate, surface) == set()


def test_near_zero_rates_a_front_option_is_not_judged_by_the_mid_curves():
    front = {"SR3M25": 8, "SR3U25": 9, "SR3Z25": 12, "SR3H26": 16, "SR3M26": 23}
    vols = front | {f"S{years}{month}25": 70 for years in "234" for month in "MUZ"}
    quotes = []
    for code, bp in vols.items():
        years = (qs.SofrFutureOption(code, PUT, 99.5).expiry - TODAY) / 365
        price = ql.bachelierBlackFormula(PUT, 99.5, 99.5, bp / 100 * years**0.5)
        quotes.append(qs.FutureOptionQuote(code, PUT, 99.5, price=price, future_price=99.5))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", warned)
        fit = qs.calibrate(quotes, flat(0.005))
    assert not [message for message in fit.warnings if "where its neighbours have" in message]


SMALL = ("3M", "6M", "1Y", "2Y", "5Y"), ("1Y", "2Y", "3Y", "5Y", "10Y")


def small_matrix(quotes):
    return [q for q in quotes if is_in_matrix(q) and q.expiry in SMALL[0] and q.tenor in SMALL[1]]


@pytest.mark.filterwarnings("ignore:The swaptions have no smiles")
@pytest.mark.parametrize("factor", [0.75, 1.25])
def test_a_level_of_a_small_matrix_that_is_a_quarter_off_is_named(factor):
    market = world("humped")
    quotes = small_matrix(market.option_quotes)
    assert not qs.replicated_convexity(replace(market, option_quotes=quotes)).left_out
    for bad in quotes[1:]:  # the 3Mx1Y can lie anywhere, as the next few meetings decide
        spoilt = [times(quote, factor) if quote == bad else quote for quote in quotes]
        with pytest.warns(warned, match="Outlying"):
            rows = qs.replicated_convexity(replace(market, option_quotes=spoilt))
        assert outliers(rows) == {str(bad)}


@pytest.mark.filterwarnings("ignore:The fit to the .* is poor|The convexity is far|Skipped")
@pytest.mark.parametrize("options", [{}, {"fit_to": "options"}, {"at_the_money": True}], ids=str)
def test_a_real_5y_by_1y_that_is_30_percent_high_is_left_out_on_every_route(options):
    day = real("2024-03-19")
    file = shared("market/swaptions-history.csv")
    cube = qs.read_market(shared("market/2024-03-19"), date=day.date, swaptions=file)
    quotes = [*day.option_quotes, *small_matrix(cube.option_quotes)]
    (bad,) = (quote for quote in quotes if str(quote) == "swaption 5Yx1Y ATM")
    spoilt = replace(day, option_quotes=[times(q, 1.3) if q == bad else q for q in quotes])
    with pytest.warns(warned, match="Outlying, and left out of the fit: swaption 5Yx1Y ATM"):
        fit = qs.calibrate(spoilt, **options)
    without = qs.calibrate(replace(day, option_quotes=[q for q in quotes if q != bad]), **options)
    assert quarterlies(fit.model)[1] == pytest.approx(quarterlies(without.model)[1], rel=0.001)


@pytest.mark.parametrize("strikes", [(0.04,), (0.03, 0.04, 0.05)], ids=["levels", "smiles"])
@pytest.mark.parametrize(("tenor", "factor"), [("2Y", 1.2), ("5Y", 0.8), ("10Y", 1.2)])
def test_a_whole_cap_tenor_that_is_a_fifth_off_is_left_out(tenor, factor, strikes):
    quotes = caps(known(), ("1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"), strikes)
    with pytest.warns(warned, match=f"Outlying.*cap {tenor}.*where its neighbours have"):
        fit = qs.calibrate([times(q, factor) if q.tenor == tenor else q for q in quotes], flat())
    assert outliers(fit) == {str(quote) for quote in quotes if quote.tenor == tenor}


def test_one_bad_quote_at_the_money_does_not_take_its_tenor_with_it():
    quotes = caps(known(), strikes=(0.03, 0.04, 0.05))
    quotes[7] = times(quotes[7], 1.3)
    with pytest.warns(warned, match="Outlying"):
        assert outliers(qs.calibrate(quotes, flat())) == {"cap 3Y 4%"}


def test_stripped_caplets_may_step_from_one_year_to_the_next():
    dates = [TODAY + ql.Period(3 * n, ql.Months) for n in range(1, 14)]
    vols = np.repeat([0.007, 0.011, 0.009], 4).tolist()
    quotes = [
        qs.CapletQuote(start, end, 0.005, normal_vol=vol)
        for start, end, vol in zip(dates, dates[1:], vols, strict=False)
    ]
    assert not named(qs.calibrate, quotes)


def test_the_errors_from_one_inverse_are_those_of_fits_that_each_leave_a_level_out():
    """The fit to the others is ordinary kriging, solved here with its Lagrange multiplier."""
    places = [(expiry, tenor) for expiry in (0.5, 1, 2, 5) for tenor in (1, 2, 5)]
    vols = np.array([0.008 + 0.001 * np.log(expiry + tenor) for expiry, tenor in places])
    vols[-1] *= 1.5
    smiles = [
        leave_one_out.QuotedSmile(*place, [i], np.zeros(1), vols[[i]])
        for i, place in enumerate(places)
    ]
    covariance = leave_one_out._covariance(smiles, np.zeros(len(smiles)))
    system = np.pad(covariance[:-1, :-1], (0, 1), constant_values=1)
    system[-1, -1] = 0
    weights = np.linalg.solve(system, np.append(covariance[:-1, -1], 1))[:-1]
    expected_bp = np.exp(weights @ np.log(vols[:-1] / BP + 10)) - 10
    assert leave_one_out.bad_level(smiles, 0.1)[11].detail.endswith(f"have {expected_bp:.0f}")


@pytest.mark.filterwarnings("ignore:The swaptions have no smiles")
def test_a_column_that_repeats_a_stale_value_is_blamed_and_not_the_column_beside_it():
    market = world("falling")
    quotes = list(filter(is_in_matrix, market.option_quotes))
    stale = [q for q in quotes if q.tenor == "1Y" and q.expiry in ("6Y", "7Y", "8Y", "9Y")]
    spoilt = [replace(q, normal_vol=0.0153) if q in stale else q for q in quotes]
    with pytest.warns(warned, match="Outlying"):
        rows = qs.replicated_convexity(replace(market, option_quotes=spoilt))
    assert outliers(rows) == set(map(str, stale))


@pytest.mark.parametrize("factor", [10, 0.1, 1.25])
@pytest.mark.parametrize("tenors", [("4Y", "5Y"), ("9Y", "10Y"), ("4Y", "6Y")], ids=str)
def test_two_bad_tenors_close_together_do_not_get_a_sound_one_blamed(tenors, factor):
    quotes = [qs.CapQuote(f"{n}Y", normal_vol=0.012 - 0.005 / n**2) for n in range(1, 11)]
    spoilt = [times(quote, factor) if quote.tenor in tenors else quote for quote in quotes]
    assert named(qs.calibrate, spoilt) == {f"cap {tenor} ATM" for tenor in tenors}


def test_a_level_off_the_money_gets_no_more_leeway_for_being_far_too_low():
    quotes = caps(known(), strikes=[0.035])
    quotes[3] = times(quotes[3], 0.1)
    with pytest.warns(warned, match="Outlying"):
        assert outliers(qs.calibrate(quotes, flat(), smile=0)) == {str(quotes[3])}


def test_near_zero_rates_a_matrix_of_six_keeps_a_front_that_is_under_half_of_the_rest():
    vols = {"1Y": (30, 72), "3Y": (75, 80), "5Y": (81, 79)}  # made up, like April 2021
    quotes = [
        qs.SwaptionQuote(expiry, tenor, normal_vol=bp * BP)
        for expiry, row in vols.items()
        for tenor, bp in zip(("1Y", "5Y"), row, strict=True)
    ]
    assert not named(qs.calibrate, quotes)
