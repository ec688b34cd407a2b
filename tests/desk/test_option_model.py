from dataclasses import replace

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.desk.support import listed, own_build, payer, smile
from tests.support import BP, hull_white, priced, refused, warned


def swaption(model):
    return priced(qs.SofrSwaption("6M", "2Y", 0.035, notional=1e8), qs.SwaptionEngine(model))


def fit_to_swaptions(market, vol=0.012):
    quotes = [qs.SwaptionQuote(expiry, "2Y", 0.035, normal_vol=vol) for expiry in ("6M", "2Y")]
    return qs.calibrate(replace(market, option_quotes=quotes), smile=0, mean_reversion=0.03)


@pytest.mark.parametrize("own_curve", [False, True])
def test_the_option_model_prices_the_options_and_the_curves_model_their_futures(market, own_curve):
    model, other = smile(), hull_white(volatility=0.015)
    if own_curve:
        quotes, model.curve = own_build(market, model)
        curve = {"quotes": quotes, "model": model}
    else:
        curve = {"built": qs.build_curve(market, model)}
        model.curve = curve["built"].curve
    swap = ql.MakeOIS(ql.Period("2Y"), ql.Sofr(model.curve), 0.033, nominal=1e8)
    mine, bare = swaption(model), qs.SofrFutureOption("SR3Z27", ql.Option.Call, 96.5)
    result = qs.risk([swap, mine, (bare, 100)], **curve, option_model=other)
    assert mine.NPV() == swaption(model).NPV()
    assert (bare.future_price, bool(other.curve)) == (None, False)

    def values(factor):
        exclude = ["SR1"] if own_curve else []
        scaled = other.scaled(factor)
        scaled.curve = qs.build_curve(market, model.scaled(factor), exclude=exclude).curve
        option = listed(scaled, future_price=market.futures["SR3Z27"])
        return [swaption(scaled).NPV(), 100 * 2500 * option.NPV()]

    assert [row.value for row in result.positions] == pytest.approx([swap.NPV(), *values(1)])
    alone = qs.risk([swap], **curve).model["scaled"].total
    direct = (sum(values(1.01)) - sum(values(0.99))) / 2
    row = result.model["scaled"]
    assert row.through_convexity == pytest.approx(alone, abs=0.01)
    assert row.on_options == pytest.approx(direct, rel=1e-4)
    assert "hold the model still" in result.notes[0]


def test_each_calibration_gives_the_vega_of_what_it_prices(market):
    fit, options = qs.calibrate(market), fit_to_swaptions(market)
    built = qs.build_curve(market, fit.model)
    book = [payer(built), swaption(fit.model)]
    both = qs.risk(book, built, fit, option_model=options)
    up, down = (swaption(fit_to_swaptions(market, 0.012 + s * BP).model).NPV() for s in (1, -1))
    assert both.positions[1].vega == pytest.approx((up - down) / 2, rel=0.01)
    assert both.positions[0].vega == pytest.approx(qs.risk(book[:1], built, fit).positions[0].vega)
    assert {row.kind for row in both.vegas} == {"cap", "swaption"}

    # With no fit for the curve, the swaption's own volatility rises and the curve stays still.
    moved = [fit_to_swaptions(market, 0.012 + s * BP).model for s in (1, -1)]
    for model in moved:
        model.curve = built.curve
    vegas = both.positions[0].vega, (swaption(moved[0]).NPV() - swaption(moved[1]).NPV()) / 2
    for known, given in enumerate([(fit, options.model), (None, options)]):
        half = qs.risk(book, built, given[0], option_model=given[1])
        row, vega = half.model["quoted_volatility"], vegas[known]
        assert half.positions[1 - known].vega is None
        assert [row.total, sum(v.dollars for v in half.vegas)] == pytest.approx([vega] * 2, 0.01)
        assert row.move.endswith(("no options", "options only")[known])
        assert "came with no calibration" in half.notes[-1]


def test_a_swaption_or_a_mid_curve_on_a_fit_that_saw_none_is_warned_of(market):
    fit = qs.calibrate(market)
    built = qs.build_curve(market, fit.model)
    for option in (swaption(fit.model), listed(fit.model, "S2H27")):
        with pytest.warns(warned, match=f"{option}: the fit saw no swaption.*option_model"):
            qs.risk([option], built, fit)
    with pytest.warns(warned, match="the fit saw no swaption"):
        qs.risk([option], qs.build_curve(market, smile()), option_model=fit)
    qs.risk([listed(fit.model, "SR3F27")], built, fit)  # any warning would fail the test


def test_an_option_with_a_model_of_its_own_is_refused_with_the_remedy(market):
    built = qs.build_curve(market, smile())
    with pytest.raises(refused, match=r"another model.*option_model"):
        qs.risk([swaption(hull_white())], built)
    with pytest.raises(refused, match="option_model got a str"):
        qs.risk([swaption(hull_white())], built, option_model="model.json")
