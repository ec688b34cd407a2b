"""SR1K25 ends on a Sunday, so QuantLib's own helper for it reads the curve past its pillar."""

import warnings

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.desk import bootstrap_convergence
from tests.support import hull_white, set_date, warned

PRICES = {"SR1J25": 95.70, "SR1K25": 95.75, "SR1M25": 95.80, "SR3M25": 95.95, "SR3U25": 96.20}


def quantlibs_helpers(quotes, model):
    for symbol, quote in quotes.items():
        contract = qs.SofrContract.parse(symbol)
        length = ql.Monthly if contract.product == "SR1" else ql.Quarterly
        terms = ql.QuoteHandle(quote), contract.month, contract.year, length
        yield ql.SofrFutureRateHelper(*terms, qs.convexity_quote(symbol, quote, model))


def build(helpers_of, prices, model):
    set_date("2025-04-01")
    quotes = {symbol: ql.SimpleQuote(price) for symbol, price in prices.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", warned)  # of that same weekend
        helpers = list(helpers_of(quotes, model))
    curve = ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), helpers, ql.Actual365Fixed())
    curve.enableExtrapolation()
    index = ql.Sofr(ql.YieldTermStructureHandle(curve))
    return quotes, curve, ql.MakeOIS(ql.Period("6M"), index, 0.035, nominal=1e9)


@pytest.mark.parametrize("helpers_of", [quantlibs_helpers, qs.futures_helpers])
@pytest.mark.parametrize("prefix", ["", "my "], ids=["by symbol", "under other names"])
def test_an_sr1_that_ends_on_a_weekend_gives_the_risk_of_the_settled_curve(helpers_of, prefix):
    def settled(rise_bp=0, symbols=(), scale=1):
        prices = {s: price - rise_bp / 100 * (s in symbols) for s, price in PRICES.items()}
        _, curve, swap = build(helpers_of, prices, hull_white().scaled(scale))
        for _ in range(20):
            curve.recalculate()
        return swap.NPV()

    quotes, _, swap = build(helpers_of, PRICES, model := hull_white())
    result = qs.risk([swap], {prefix + s: quote for s, quote in quotes.items()}, model=model)
    assert [result.value, swap.NPV()] == pytest.approx([settled()] * 2, abs=0.01)
    expected = [(settled(1, [symbol]) - settled(-1, [symbol])) / 2 for symbol in PRICES]
    assert [row.dollars_per_bp for row in result.buckets] == pytest.approx(expected, abs=0.01)
    gamma = settled(1, PRICES) + settled(-1, PRICES) - 2 * settled()
    assert result.gamma == pytest.approx(gamma, abs=0.01)
    vega = (settled(scale=1.01) - settled(scale=0.99)) / 2
    assert result.model["scaled"].total == pytest.approx(vega, abs=0.1)  # 50 × QuantLib's noise


def test_settling_is_noted_and_does_not_hide_a_model_that_no_helper_uses():
    quotes, _, swap = build(quantlibs_helpers, PRICES, hull_white())
    with pytest.warns(warned, match="No helper or convexity quote uses this model"):
        assert "rebuilt until it settled" in qs.risk([swap], quotes, model=hull_white()).notes[0]


def test_a_curve_that_does_not_settle_is_warned_of_once_by_its_contract(monkeypatch):
    monkeypatch.setattr(bootstrap_convergence, "_MOST_BUILDS", 1)
    quotes, _, swap = build(quantlibs_helpers, PRICES, model := hull_white())
    with pytest.warns(warned, match="does not settle.*Leave out SR1K25, which") as caught:
        qs.risk([swap], quotes, model=model)
    assert len(caught) == 1
