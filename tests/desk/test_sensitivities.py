from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.errors import collected_warnings
from tests.desk.support import listed, moved, own_build, payer, smile
from tests.support import BP, hull_white, priced, shared, warned


def without(market, *symbols):
    kept = {c: price for c, price in market.futures.items() if c.symbol not in symbols}
    return replace(market, futures=kept)


@pytest.mark.parametrize("own_curve", [False, True])
@pytest.mark.parametrize("symbol", ["SR1F27", "SR3F28", "SR3M30"])
def test_a_future_that_is_no_pillar_pays_its_bp_value_through_the_quotes_that_move_it(
    market, symbol, own_curve
):
    def rate_bp(shifts):
        curve = qs.build_curve(moved(market, shifts), model, exclude=["SR1"]).curve
        return priced(qs.SofrFuture(symbol, curve), model).futures_rate() / BP

    model = smile()
    if own_curve:
        quotes, model.curve = own_build(market, model)
        curve = {"quotes": quotes, "model": model}
    else:
        curve = {"built": qs.build_curve(market, model, exclude=["SR1"])}
    with pytest.warns(warned, match=f"{symbol}: the curve does not use.*spread over"):
        result = qs.risk({"contract": [symbol], "lots": [-300]}, **curve)
    paid = 300 * qs.SofrContract.parse(symbol).bp_value
    buckets = {row.quote: row.dollars_per_bp for row in result.buckets}
    assert [result.dollars_per_bp, sum(buckets.values())] == pytest.approx([paid, paid])
    assert result.gamma == pytest.approx(0, abs=1e-6)
    moves = {q: (rate_bp({q: 1}) - rate_bp({q: -1})) / 2 for q in buckets if abs(buckets[q]) > 0.01}
    lacking, size = 1 - sum(moves.values()), sum(map(abs, moves.values()))
    for quote, move in moves.items():
        assert buckets[quote] == pytest.approx(paid * (move + lacking * abs(move) / size), abs=0.1)


def test_only_a_future_with_no_quote_feels_the_model(market):
    def price(model):
        return priced(qs.SofrFuture("SR3M30", qs.build_curve(market, model).curve), model).NPV()

    built = qs.build_curve(market, smile())
    with pytest.warns(warned, match="does not use"):
        quoted, unquoted = (
            qs.risk({"contract": [symbol], "lots": [100]}, built).model["scaled"].total
            for symbol in ("SR1F27", "SR3M30")
        )
    expected = 100 * 2500 * (price(smile().scaled(1.01)) - price(smile().scaled(0.99))) / 2
    assert (quoted, unquoted) == (0, pytest.approx(expected, rel=1e-3))


def test_an_option_on_a_future_that_is_no_pillar_has_the_delta_of_that_future(market):
    built = qs.build_curve(without(market, "SR3Z28", "SR3H29"), model := smile())
    model.curve = built.curve
    option = listed(model, "S2Z26", american=False)
    time = (option.expiry - market.date) / 365
    expected = -1000 * (25 * option.delta() + 2500 * option.NPV() * time * BP)
    assert qs.risk([(option, 1000)], built).dollars_per_bp == pytest.approx(expected, rel=0.001)


@pytest.mark.parametrize("interpolation", ["log-linear", "fomc"])
def test_gamma_is_the_change_in_dollars_per_bp_when_every_quote_rises(market, interpolation):
    def risk(bp):
        names = [*(contract.symbol for contract in market.futures), *market.ois]
        shifted, model = moved(market, dict.fromkeys(names, bp)), smile()
        built = qs.build_curve(shifted, model, interpolation=interpolation)
        option = listed(model, american=False), 1000
        cap = priced(qs.SofrCap("2Y", 0.035, notional=1e8), qs.CapEngine(model))
        future = priced(qs.SofrFuture("SR3Z27", built.curve), model)
        return qs.risk([payer(built, "54M"), option, cap, (future, 100)], built)

    now, up, down = risk(0), risk(1), risk(-1)
    pairs = zip(up.positions, down.positions, strict=True)
    expected = [(high.dollars_per_bp - low.dollars_per_bp) / 2 for high, low in pairs]
    assert [row.gamma for row in now.positions] == pytest.approx(expected, rel=0.002, abs=1e-6)
    assert now.gamma == pytest.approx(sum(row.gamma for row in now.positions))
    assert now.positions[0].gamma < 0 < now.positions[1].gamma


def test_an_american_options_gamma_is_smooth_across_strikes_and_near_the_europeans(market):
    def gammas(american):
        options = [
            qs.SofrFutureOption("SR3Z27", ql.Option.Call, 96 + i / 16, american=american)
            for i in range(12)
        ]
        return np.array([p.gamma for p in qs.risk(options, built, option_model=smile()).positions])

    built = qs.build_curve(market, smile())
    american, european = gammas(True), gammas(False)
    assert american == pytest.approx(european, rel=0.15)
    assert np.diff(american / european) == pytest.approx(0, abs=0.03)


def test_the_gamma_of_a_swap_is_that_of_a_plain_quantlib_build():
    def npv(rate):
        helpers = [
            ql.OISRateHelper(2, ql.Period(t), ql.makeQuoteHandle(rate), ql.Sofr(), paymentLag=2)
            for t in tenors
        ]
        curve = ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), helpers, ql.Actual365Fixed())
        index, terms = ql.Sofr(ql.YieldTermStructureHandle(curve)), {"paymentLag": 2}
        return -ql.MakeOIS(ql.Period("10Y"), index, 0.04, nominal=1e8, **terms).NPV()

    tenors = "1Y", "5Y", "10Y"
    market = qs.Market("2025-01-02", ois=dict.fromkeys(tenors, 0.039))
    row = {"instrument": ["10Y"], "notional": [1e8], "type": ["receive"], "rate_pct": [4.0]}
    result = qs.risk(row, qs.build_curve(market, hull_white()))
    assert result.gamma == pytest.approx(npv(0.0391) + npv(0.0389) - 2 * npv(0.039), abs=0.01)


def test_the_real_days_unused_future_gamma_and_unpaid_swap():
    folder = shared("market/2024-03-19")
    market = qs.read_market(folder, fixings=shared("market/sofr-fixings.csv"))
    book = {
        "instrument": ["SR1N24", "10Y", "2024-03-18"],
        "quantity": [-300, 1e8, 1e8],
        "type": ["", "receive", "pay"],
        "rate_pct": [None, 4.0, 4.0],
        "start": [None, None, "2022-03-18"],
    }
    with pytest.warns(warned, match="SR1N24: the curve does not use"):
        future, swap, ended = qs.risk(book, qs.build_curve(market, smile())).positions
    assert future.dollars_per_bp == pytest.approx(12_501)
    assert (swap.gamma, ended.value) == pytest.approx((83, 1_343_022), abs=0.5)


def test_vegas_by_expiry_and_by_position_agree_with_fresh_calibrations(market):
    def book(model):
        built = qs.build_curve(market, model)
        model.curve = built.curve
        cap = priced(qs.SofrCap("2Y", 0.035, notional=1e6), qs.CapEngine(model))
        return [payer(built, "30M"), cap], built

    def values(tenors, shift):
        quotes = [
            replace(quote, normal_vol=quote.normal_vol + shift * (quote.tenor in tenors))
            for quote in market.option_quotes
        ]
        held, _ = book(qs.calibrate(replace(market, option_quotes=quotes)).model)
        return np.array([instrument.NPV() for instrument in held])

    def gains(*tenors):
        return (values(tenors, BP / 2) - values(tenors, -BP / 2)).tolist()

    fit = qs.calibrate(market)
    result = qs.risk(*book(fit.model), fit)
    total = result.model["quoted_volatility"].total
    assert [row.vega for row in result.positions] == pytest.approx(gains("1Y", "2Y", "3Y"), 0.02)
    assert sum(row.vega for row in result.positions) == pytest.approx(total)
    assert sum(row.dollars for row in result.vegas) == pytest.approx(total)
    expected = {("cap", tenor): sum(gains(tenor)) for tenor in ("1Y", "2Y", "3Y")}
    found = {(row.kind, row.expiry): row.dollars for row in result.vegas}
    assert found == pytest.approx(expected, abs=0.02 * abs(total))


@pytest.mark.parametrize("volatility", [None, 0.009])
def test_vegas_say_so_if_the_refit_holds_the_volatility(market, volatility):
    with collected_warnings():  # a volatility that is held fits poorly
        fit = qs.calibrate(market, volatility=volatility)
        built = qs.build_curve(market, fit.model)
        notes = qs.risk([payer(built)], built, fit).notes
    assert ["too small to hedge with" in note for note in notes] == [True] * bool(volatility)


def test_with_no_calibration_there_is_no_vega(market):
    built = qs.build_curve(market, smile())
    result = qs.risk([payer(built)], built)
    assert (result.positions[0].vega, len(result.vegas), result.notes) == (None, 0, ())
