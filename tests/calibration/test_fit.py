import copy
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.calibration.solver import least_squares
from tests.calibration.support import (
    CALL,
    CHAINS,
    PUT,
    STRIKES,
    caps,
    convexities,
    known,
    largest_kink,
    listed,
    quarterlies,
    real,
    shared_fit,
)
from tests.support import (
    BP,
    CALENDAR,
    ROOT,
    TODAY,
    flat,
    hull_white,
    model,
    priced,
    refused,
    set_date,
    shared,
    warned,
)


@pytest.fixture
def march():
    return real("2024-03-19")


def test_the_real_cap_surface(march):
    fit = qs.calibrate(march)
    assert fit.converged
    assert len(fit.quotes) >= 80
    assert len(fit.quotes) + len(fit.left_out) == 260
    assert fit.rms_bp <= 1.05
    assert len(fit.pieces) == 10
    assert "0.2 is an assumption" in fit.notes[0]
    # Every listed contract prices with no warning, and the model's curve is its own bootstrap.
    assert convexities(fit.model, 2040)[-1] > 40 * BP
    built = qs.build_curve(march, fit.model)
    assert fit.model.curve.discount(9.0) == pytest.approx(built.curve.discount(9.0), abs=1e-12)
    row = fit.quotes[40]
    cap = priced(qs.SofrCap(row.section, row.strike), qs.CapEngine(fit.model))
    assert cap.implied_volatility() / BP == pytest.approx(row.model_vol_bp, abs=1e-3)


def test_the_real_fit_is_deterministic_and_steady(march):
    def five_year(market, **options):
        return qs.convexity_quote("SR3H29", 96.3, qs.calibrate(market, **options).model).value()

    base, rng = five_year(march), np.random.default_rng(0)
    assert five_year(march) == base
    for start in (
        hull_white(None, 0.03, 0.004),
        qs.SmileHullWhite(mean_reversion=0.1, volatility=0.02, smile=200, skew=-0.01),
    ):
        assert five_year(march, start=start) == pytest.approx(base, abs=0.2 * BP)
    for _ in range(3):
        noisy = [
            replace(q, normal_vol=q.normal_vol + 0.1 * BP * rng.normal())
            for q in march.option_quotes
        ]
        assert five_year(replace(march, option_quotes=noisy)) == pytest.approx(base, abs=0.2 * BP)


def test_the_real_option_chain():
    market = qs.read_market(shared("market/2025-08-12"))
    fit = shared_fit(market)
    assert len(fit.quotes) >= 135
    assert fit.price_rms_bp <= 0.6
    assert (fit.is_extrapolated("SR3H28"), fit.is_extrapolated("SR3M28")) == (False, True)
    market.activate()
    assert (np.diff(convexities(fit.model, 2040)) > 0).all()
    option = qs.SofrFutureOption("SR3H28", PUT, 96.5, future_price=96.72)
    row = next(row for row in fit.quotes if row.quote == str(option))
    assert priced(option, qs.FutureOptionEngine(fit.model)).NPV() == pytest.approx(
        row.model_price, abs=1e-7
    )


def test_real_caps_with_swaptions_say_that_one_factor_fits_poorly():
    market = qs.read_market(
        shared("market/2024-03-19"), swaptions=shared("market/swaptions-2024-03-19.csv")
    )
    with pytest.warns(warned) as caught:
        fit = shared_fit(market, fit_to="options")
    assert "caps is poor" in str(caught[0].message)
    assert [(kind.kind, kind.quotes) for kind in fit.kinds] == [("cap", 86), ("swaption", 156)]
    assert fit.converged
    assert "mean_reversion" in fit.fitted


@pytest.mark.parametrize("conventions", [{}, {"first_caplet": False}, {"variance_time": "end"}])
def test_caps_give_back_a_known_models_convexities(conventions):
    fit = qs.calibrate(caps(known(), **conventions), flat(), mean_reversion=0.03, **conventions)
    assert np.abs(convexities(fit.model) - convexities(known())).max() < 0.05 * BP
    assert ("first caplet left out" in fit.notes[1]) == ("first_caplet" in conventions)
    assert ("variance to T2" in fit.notes[1]) == ("variance_time" in conventions)


def test_the_model_and_a_curve_that_depends_on_it_settle_together():
    prices = {
        c: priced(qs.SofrFuture(c, flat()), known()).NPV()
        for c in qs.SofrContract.listed()
        if c.is_quarterly and 2024 < c.year < 2032
    }
    market = qs.Market(TODAY, prices, option_quotes=caps(known()))

    def own_curve(smile):
        return ql.PiecewiseLogLinearDiscount(
            0, CALENDAR, qs.futures_helpers(prices, smile), ql.Actual365Fixed()
        )

    for arguments in ([market], [market.option_quotes, own_curve]):
        fit = qs.calibrate(*arguments, mean_reversion=0.03)
        assert fit.model.curve.zeroRate(7.0, ql.Continuous).rate() == pytest.approx(
            0.04, abs=0.01 * BP
        )
        assert np.abs(convexities(fit.model) - convexities(known())).max() < 0.05 * BP


def swaptions(truth, count=3):
    engine, pairs = qs.SwaptionEngine(truth), [("1Y", "2Y"), ("2Y", "5Y"), ("3Y", "2Y")][:count]
    options = [priced(qs.SofrSwaption(*pair, 0.04), engine) for pair in pairs]
    return [
        qs.SwaptionQuote(*pair, 0.04, normal_vol=option.implied_volatility())
        for pair, option in zip(pairs, options, strict=True)
    ]


@pytest.mark.parametrize("alpha", [-0.01, 0.09])
def test_caps_and_swaptions_give_back_mean_reversion(alpha):
    quotes = caps(known(alpha)) + swaptions(known(alpha))
    assert qs.calibrate(quotes, flat()).pieces[0].mean_reversion == pytest.approx(alpha, abs=0.005)
    assert qs.calibrate(quotes, flat(), mean_reversion=alpha).fitted == (
        "volatility",
        "smile",
        "skew",
    )


def test_mid_curves_give_back_mean_reversion():
    truth = qs.SmileHullWhite(flat(), mean_reversion=0.08, volatility=0.01, smile=30, skew=0.003)
    quotes = listed(truth, ["SR3N25", "SR3Z25", "SR3Z26", "S0Z25", "S2Z25"])
    through_variance = convexities(qs.calibrate(quotes, flat()).model, 2027)
    assert through_variance == pytest.approx(convexities(truth, 2027), rel=0.025)
    fit = qs.calibrate(quotes, flat(), fit_to="options")
    assert fit.model.mean_reversion == pytest.approx(0.08, abs=0.005)
    assert fit.price_rms_bp < 0.02


def test_shifted_black_caplets_give_the_same_model():
    quotes, engine = [], qs.CapEngine(known())
    for start, end in qs.SofrCap("3Y", 0.04).periods[3::4]:
        for strike in STRIKES:
            caplet = priced(qs.SofrCap.caplet(start, end, strike), engine)
            annuity, time = (
                (end - start) / 360 * flat().discount(end),
                (start - TODAY + (end - start) / 3) / 365,
            )
            deviation = ql.blackFormulaImpliedStdDev(
                CALL, strike, caplet.forward_rate(), caplet.NPV(), annuity, 0.01, 0.2, 1e-12
            )
            quotes.append(
                qs.CapletQuote(
                    start, end, strike, black_vol=deviation / math.sqrt(time), shift=0.01
                )
            )
    fit = qs.calibrate(quotes, flat(), mean_reversion=0.03)
    assert np.abs(convexities(fit.model, 2027) - convexities(known(), 2027))[:-1].max() < 0.05 * BP


def test_at_the_money_quotes_fit_hull_white_and_say_so():
    fit = qs.calibrate(
        [qs.CapQuote(t, normal_vol=v) for t, v in [("1Y", 0.008), ("2Y", 0.01), ("5Y", 0.0105)]],
        flat(),
    )
    assert (fit.model.smile, fit.model.skew) == (0, 0)
    assert "Hull-White" in fit.notes[0]
    assert fit.rms_bp < 0.05


def test_hull_white_at_the_money_matches_the_smiles_at_the_money_volatility():
    plain = qs.calibrate(
        caps(known(), strikes=(0.03, 0.0395, 0.04, 0.05)), flat(), at_the_money=True
    ).model
    strike = priced(qs.SofrCap("5Y", 0.04), qs.CapEngine(plain)).forward_rate()
    vols = [
        priced(qs.SofrCap("5Y", strike), qs.CapEngine(m)).implied_volatility()
        for m in (plain, known())
    ]
    assert vols[0] == pytest.approx(vols[1], abs=0.1 * BP)


def test_an_at_the_money_fit_follows_the_weights():
    vols = {"1Y": 0.008, "2Y": 0.012}
    quotes = [
        qs.CapQuote(t, k, normal_vol=vols[t], weight=1e-6 if t == "2Y" else 1)
        for t in vols
        for k in (0.03, 0.05)
    ]
    with pytest.warns(warned, match="is poor"):
        plain = qs.calibrate(quotes, flat(), at_the_money=True)
    assert [row.weight for row in plain.quotes] == pytest.approx([1, 1e-6])
    assert abs(plain.quotes[0].error_bp) < 0.1 < 10 < abs(plain.quotes[1].error_bp)


@pytest.mark.filterwarnings("ignore:The fit ended at the limit")
@pytest.mark.parametrize("given", [{"normal_vol": 6.3e-4}, {"black_vol": 0.063}])
@pytest.mark.parametrize("tenors", [["1Y", "2Y"], ["2Y", "5Y", "10Y"]])
def test_volatilities_in_bp_a_day_are_doubted(given, tenors):
    with pytest.warns(warned, match="very low.*√252"):
        qs.calibrate([qs.CapQuote(tenor, **given) for tenor in tenors], flat())


def test_an_at_the_money_level_is_never_extrapolated():
    quotes = caps(known(), ["1Y"], (0.02, 0.03)) + caps(known(), ["2Y"])
    with pytest.warns(warned, match="do not reach the money"):
        fit = qs.calibrate(quotes, flat(), at_the_money=True)
    assert [row.quote for row in fit.quotes] == ["cap 2Y ATM"]


def test_tenors_without_strikes_leave_the_smile_extrapolated():
    fit = qs.calibrate(caps(known(), ["1Y"]) + caps(known(), ["2Y", "5Y"], [0.04]), flat())
    assert (fit.is_extrapolated("SR3U25"), fit.is_extrapolated("SR3H27")) == (False, True)
    assert "extrapolated after 2026-01-06" in fit.notes[-1]


def test_quotes_that_do_not_fix_mean_reversion_say_so():
    quotes = [qs.SwaptionQuote(expiry, "1Y", normal_vol=0.01) for expiry in ("1Y", "2Y", "3Y")]
    with pytest.warns(warned, match="hardly fix mean reversion"):
        qs.calibrate(quotes, flat())


def test_caps_past_the_curves_last_pillar_are_left_out_even_with_extrapolation():
    curve = ql.ZeroCurve([TODAY, TODAY + 1100], [0.04, 0.04], ql.Actual365Fixed())
    curve.enableExtrapolation()
    fit = qs.calibrate(caps(known()), curve)
    assert [row.reason for row in fit.left_out] == ["ends after the curve does"] * 10


def test_limits_weights_and_held_parameters():
    quotes, skew = caps(known()), known().skew
    quotes[7] = replace(quotes[7], normal_vol=0.02)
    fit = qs.calibrate(
        quotes,
        flat(),
        max_tenor="5Y",
        strike_range_bp=150,
        skew=skew,
        weights=lambda q: float(q is not quotes[7]),
    )
    assert fit.model.skew == skew
    assert fit.rms_bp < 0.05
    assert fit.notes[-1].startswith(
        "14 of 25 quotes left out: 1 zero weight; 5 longer than 5Y; 8 strike over 150"
    )
    assert (fit.is_extrapolated("SR3U29"), fit.is_extrapolated("SR3Z29")) == (False, True)


@pytest.mark.filterwarnings("ignore:The fit to the caps is poor")
def test_an_unconverged_fit_says_so(monkeypatch):
    monkeypatch.setattr(least_squares, "_MAX_STEPS", 1)
    with pytest.warns(warned, match="did not converge"):
        assert not qs.calibrate(caps(known()), flat()).converged


@pytest.mark.filterwarnings("ignore:.*depends on its tails")
@pytest.mark.filterwarnings("ignore:Outlying")
def test_a_steep_smile_stops_at_its_limit_and_fades_past_the_quotes():
    quotes = [
        qs.CapQuote(t, k, normal_vol=0.01 + 0.5 * abs(k - 0.04))
        for t in ("1Y", "2Y")
        for k in STRIKES
    ]
    with pytest.warns(warned, match="is poor"):
        fit = qs.calibrate(quotes, flat(), keep_outliers=True)
    assert "smile is at its limit" in " ".join(fit.notes)
    assert fit.model.kernel.epsilon(np.linspace(0.1, 10, 200)).max() <= 1.3**2 + 1e-9
    assert fit.model.kernel.epsilon(9.0) <= 0.8**2


def test_listed_quotes_that_say_nothing_are_left_out_and_counted():
    good = listed(model("negative_skew", flat()), ["SR3Z25"])
    price = good[0].future_price

    def quote(kind, strike, *value, **sides):
        return qs.FutureOptionQuote("SR3Z25", kind, strike, *value, **sides, future_price=price)

    bad = {
        "cabinet price": quote(CALL, 98.25, 0.0025),
        "crossed market": quote(CALL, 97, bid=0.05, ask=0.04),
        "one-sided market": quote(CALL, 97.25, ask=0.04),
        "below intrinsic value": quote(CALL, 94, price - 94.1),
        "in-the-money duplicate": quote(CALL, 95.25, 0.8),
        "deep in the money, with no time value": quote(CALL, 93.75, price - 93.75),
        "its future has no quoted price": qs.FutureOptionQuote("SR3H26", CALL, 96, 0.3),
        "expired, or expires today": qs.FutureOptionQuote("SR3Z24", CALL, 96, 0.3),
    }
    fit = qs.calibrate([*good, *bad.values()], flat())
    assert {row.reason: row.quote for row in fit.left_out} == {
        why: str(q) for why, q in bad.items()
    }
    assert len(fit.quotes) == len(good)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: qs.CapQuote("5Y", 0.04, normal_vol=-0.01), "cap 5Y 4%.*positive"),
        (lambda: qs.CapQuote("5Y", 0.04), "cap 5Y 4%.*missing"),
        (lambda: qs.CapQuote("5Y", 0.04, normal_vol=math.nan), "cap 5Y 4%.*nan"),
        (lambda: qs.CapQuote("5Y", 0.04, normal_vol=100), "100 bp is 0.01"),
        (lambda: qs.CapQuote("5Y", 0.0, black_vol=0.3), "cap 5Y 0%.*shift"),
        (
            lambda: qs.calibrate([qs.CapQuote("5Y", 0.01, black_vol=0.3)], flat(-0.005)),
            "cap 5Y 1%.*forward",
        ),
        (lambda: qs.calibrate(caps(known(), strikes=(0.03, 0.05)), flat()), "too few strikes"),
        (lambda: qs.calibrate(caps(known(), strikes=(0.07,)), flat()), "None of the 5.*250 bp"),
        (lambda: qs.calibrate(caps(known())), "needs a curve"),
        (lambda: qs.calibrate(qs.Market(TODAY, {"SR3H25": 96})), "no option quotes"),
    ],
)
def test_bad_quotes_are_refused(action, message):
    with pytest.raises(refused, match=message):
        action()


@pytest.mark.filterwarnings("ignore:The fit to the caps is poor|The convexity is far")
@pytest.mark.parametrize(("day", "limit"), [("2024-03-19", 0.1), ("joint", 0.2)])
def test_the_convexity_is_smooth(day, limit):
    assert largest_kink(shared_fit(real(day), fit_to="options").model) <= limit


@pytest.mark.filterwarnings("ignore:The fit to the caps is poor|.*depends on its tails")
@pytest.mark.filterwarnings("ignore:The convexity is far")
@pytest.mark.parametrize("day", ["2024-03-19", "joint", "2025-03-18", *CHAINS])
def test_every_real_fit_rises_loses_no_quote_and_survives_scenarios(day):
    fit = shared_fit(real(day), fit_to="options")
    _, base = quarterlies(fit.model)
    assert fit.converged
    assert (np.diff(base) > 0).all()
    assert (fit.price_rms_bp or 0) <= 0.6
    assert not [row for row in fit.left_out if row.reason.startswith("outlier")]
    assert fit.model.kernel.epsilon(np.linspace(0.01, 10, 999)).max() <= 1.3**2 + 1e-9
    for k in (0.5, 2):
        assert quarterlies(fit.model.scaled(k))[1][:9] == pytest.approx(k**2 * base[:9], rel=0.05)
    steeper, sigma = copy.copy(fit.model), fit.model.volatility
    steeper.volatility = qs.Piecewise(sigma.breaks, [1.2 * value for value in sigma.values])
    assert (quarterlies(steeper)[1] > 1.4 * base).all()


@pytest.mark.filterwarnings("ignore:.*depends on its tails|The convexity is far")
def test_mean_reversion_by_piece_fits_caps_with_swaptions():
    market, options = real("joint"), {"mean_reversion": "piecewise", "fit_to": "options"}
    in_range = {row.quote for row in qs.calibrate(market, **options).quotes}
    market = replace(market, option_quotes=[q for q in market.option_quotes if str(q) in in_range])
    # The rms counts every quote in full, so none of them may fade in the fit.
    fit = qs.calibrate(market, strike_range_bp=300, **options)
    assert max(kind.rms_bp for kind in fit.kinds) <= 2.7
    assert len(fit.model.mean_reversion.values) == 5


def test_a_negative_mean_reversion_ends_with_the_quotes():
    fit = qs.calibrate(caps(known(-0.05), ["1Y", "3Y", "5Y"]) + swaptions(known(-0.05), 2), flat())
    assert fit.model.kernel.phi(1, 4) == pytest.approx(math.exp(0.15), rel=0.02)
    assert fit.model.kernel.phi(7.1, 30) == pytest.approx(1)


def test_mean_reversion_by_piece_needs_swaptions_and_finds_a_constant_one():
    quotes = caps(known(0.09))
    with pytest.raises(refused, match="Add swaptions or mid-curve"):
        qs.calibrate(quotes, flat(), mean_reversion="piecewise")
    fit = qs.calibrate(quotes + swaptions(known(0.09)), flat(), mean_reversion="piecewise")
    assert fit.model.mean_reversion.values[1:] == pytest.approx([0.09] * 4, abs=0.01)


def test_smoothing_keeps_noisy_quotes_from_making_the_parameters_zigzag():
    exact, rng = caps(known(), [f"{n}Y" for n in range(1, 9)]), np.random.default_rng(1)
    noisy = [replace(q, normal_vol=q.normal_vol + 0.7 * BP * rng.normal()) for q in exact]
    fit = qs.calibrate(noisy, flat(), mean_reversion=0.03)
    assert np.abs(np.diff([piece.epsilon**0.5 for piece in fit.pieces], 2)).mean() < 0.05
    assert convexities(fit.model) == pytest.approx(convexities(known()), abs=0.4 * BP)


def test_past_the_quotes_the_variance_goes_on_at_its_pace():
    truth = hull_white(flat(), 0.03, 0.011)
    quotes = [
        qs.CapQuote(q.tenor, normal_vol=q.normal_vol) for q in caps(truth, ["1Y", "2Y"], [0.04])
    ]
    fitted = qs.calibrate(quotes, flat()).model
    assert convexities(fitted, 2040) == pytest.approx(convexities(truth, 2040), rel=0.005)


def test_a_shape_gives_back_a_scaled_model_from_the_money_alone():
    shape = qs.calibrate(caps(known()), flat(), mean_reversion=0.03).model
    truth, date = known().scaled(1.3), set_date("2025-09-02")  # its breaks roll with the date
    engine, quotes = qs.CapEngine(truth), []
    for tenor in ("1Y", "2Y", "3Y", "5Y", "7Y"):
        money = priced(qs.SofrCap(tenor, 0.04), engine).forward_rate()
        quotes += [replace(quote, strike="ATM") for quote in caps(truth, [tenor], [money])]
    fit = qs.calibrate(quotes, flat(), shape=shape, start=shape)  # and no warning of its age
    assert (fit.fitted, fit.model.date) == (("volatility",), date)
    assert quarterlies(fit.model)[1][:20] == pytest.approx(quarterlies(truth)[1][:20], abs=0.1)
    wings = [  # which it was not given, and which lie well above the money
        [quote.normal_vol / BP for quote in caps(model, ["3Y"], (0.02, 0.04, 0.06))]
        for model in (fit.model, truth)
    ]
    assert wings[1][2] - wings[1][1] > 5
    assert wings[0] == pytest.approx(wings[1], abs=0.5)
    with pytest.raises(refused, match="shape sets the smile"):
        qs.calibrate(quotes, flat(), shape=shape, smile=20)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
@pytest.mark.parametrize("own_curve", [False, True])
def test_a_copy_of_a_fit_gives_the_same_numbers(duplicate, own_curve):
    if own_curve:
        fit = qs.calibrate(caps(known(), ["1Y", "2Y"]), lambda _: flat(), weights=lambda _: 2)
    else:
        fit = qs.calibrate(qs.read_market(), max_tenor="2Y")
    other = duplicate(fit)
    set_date("2022-03-01")
    assert (other.quotes, other.model.date) == (fit.quotes, fit.date)
    lows = [[row.low_bp for row in one.convexity_range()] for one in (fit, other)]
    assert lows[0] == pytest.approx(lows[1], abs=1e-5)


def test_a_chain_with_no_smile_is_fitted_no_worse_than_by_hull_white():
    market = qs.read_market(ROOT / "tests" / "reference" / "flat-chain")
    free, plain = qs.calibrate(market), qs.calibrate(market, smile=0)
    assert free.converged
    assert free.price_rms_bp < plain.price_rms_bp + 1e-3
    row = qs.convexity_table(free.model, date=market.date)["SR3H27"]
    assert row.convexity_bp == pytest.approx(3.46, abs=0.02)


def test_with_yearly_tenors_the_pieces_end_with_the_caplets():
    market = qs.read_market()
    breaks = qs.calibrate(market, max_tenor="3Y").model.smile.breaks
    assert min(np.diff([day.serialNumber() for day in (market.date, *breaks)])) > 85
