"""Vega by expiry and tenor, against fresh calibrations."""

import pickle
from dataclasses import replace

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import BP, priced, world


def market_with(is_kept):
    market = world("humped")
    strip = [c for c in qs.SofrContract.listed(market.date) if c.is_quarterly]
    futures = {c: 95.95 for c in strip if c.start >= market.date and c.end < market.date + 2000}
    quotes = list(filter(is_kept, market.option_quotes))
    return replace(market, futures=futures, ois={"10Y": market.ois["10Y"]}, option_quotes=quotes)


def blues(built):
    return ql.MakeOIS(ql.Period("1Y"), ql.Sofr(built.handle), 0.04, ql.Period("3Y"), nominal=1e9)


@pytest.mark.parametrize("has_smiles", [True, False], ids=["a cube", "a matrix"])
def test_the_largest_cells_match_a_full_refit_and_all_add_up_to_the_vegas(has_smiles):
    def value(cell, bump):
        name = f"swaption {cell.expiry}x{cell.tenor} "
        quotes = [
            replace(q, normal_vol=q.normal_vol + bump * (name in f"{q} "))
            for q in market.option_quotes
        ]
        model = qs.calibrate(replace(market, option_quotes=quotes)).model
        return blues(qs.build_curve(market, model)).NPV()

    market = market_with(lambda quote: has_smiles or not quote.offset)
    market.activate()
    fit = qs.calibrate(market)
    built = qs.build_curve(market, fit.model)
    result = qs.risk([blues(built)], built, fit)
    for cell in sorted(result.swaption_vegas, key=lambda cell: -abs(cell.dollars))[:3]:
        assert cell.dollars == pytest.approx((value(cell, BP) - value(cell, -BP)) / 2, rel=0.1)
    for row in result.vegas:
        cells = [cell.dollars for cell in result.swaption_vegas if cell.expiry == row.expiry]
        assert sum(cells) == pytest.approx(row.dollars)
    assert pickle.loads(pickle.dumps(result)).swaption_vegas == result.swaption_vegas


@pytest.mark.filterwarnings("ignore:The model is fitted for its convexity")
def test_a_front_options_cells_match_a_full_refit_too():
    def value(bump):
        quotes = [
            replace(q, normal_vol=q.normal_vol + bump * ((q.expiry, q.tenor) == ("6M", "1Y")))
            for q in market.option_quotes
        ]
        model = qs.calibrate(replace(market, option_quotes=quotes)).model
        return 2500 * priced(put, qs.FutureOptionEngine(model)).NPV()

    market = market_with(lambda quote: True)
    market.activate()
    fit, put = qs.calibrate(market), qs.SofrFutureOption("SR3U24", ql.Option.Put, 96)
    put.future_price = 95.95
    held = priced(put, qs.FutureOptionEngine(fit.model))
    cells = qs.risk([held], qs.build_curve(market, fit.model), fit).swaption_vegas
    (cell,) = [cell for cell in cells if (cell.expiry, cell.tenor) == ("6M", "1Y")]
    assert cell.dollars == pytest.approx((value(BP) - value(-BP)) / 2, rel=0.05)


@pytest.mark.filterwarnings("ignore::ql_sofr_smile.SofrSmileWarning")  # such a fit is poor
def test_a_fit_with_nothing_free_has_no_vega():
    market = market_with(lambda quote: not quote.offset)
    market.activate()
    fit = qs.calibrate(market, volatility=0.01, mean_reversion=0.03)
    built = qs.build_curve(market, fit.model)
    assert {cell.dollars for cell in qs.risk([blues(built)], built, fit).swaption_vegas} == {0}
