import gc
import math
import weakref

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.numerics import futures
from tests.instruments.made_up import made_up_fixings
from tests.support import (
    BP,
    CALENDAR,
    hull_white,
    model,
    priced,
    refused,
    set_date,
    store,
    store_flat,
    warned,
)

PRICES = {
    f"SR3{code}{year}": 96.0 + 0.01 * (year - 26) for year in range(26, 34) for code in "HMUZ"
}


def bootstrap(helpers, kind=ql.PiecewiseLogLinearDiscount):
    return kind(0, CALENDAR, helpers, ql.Actual365Fixed())


def worst_error(curve, prices, smile):
    return (
        max(abs(priced(qs.SofrFuture(s, curve), smile).NPV() - p) for s, p in prices.items()) / 100
    )


@pytest.mark.parametrize(
    "kind",
    [
        ql.PiecewiseLogLinearDiscount,
        ql.PiecewiseFlatForward,
        ql.PiecewiseLinearZero,
        ql.PiecewiseCubicZero,
    ],
)
def test_helpers_reprice_in_any_curve_beside_swaps(kind):
    prices = {"SR3H25": 96, "SR3M25": 96, "SR3U25": 96, "SR3Z25": 96, **PRICES}
    swap = ql.OISRateHelper(2, ql.Period("15Y"), ql.QuoteHandle(ql.SimpleQuote(0.038)), ql.Sofr())
    curve = bootstrap([*qs.futures_helpers(prices, model()), swap], kind)
    assert worst_error(curve, prices, model()) < 0.001 * BP
    assert swap.impliedQuote() == pytest.approx(0.038, abs=1e-10)


def test_a_curve_follows_prices_parameters_and_the_date_with_no_refresh():
    price, volatility = ql.SimpleQuote(96.0), ql.RelinkableQuoteHandle(ql.SimpleQuote(0.008))
    smile = qs.SmileHullWhite(
        mean_reversion=0.03, volatility=qs.Piecewise([1], [0.01, volatility]), smile=20
    )
    curve = bootstrap(qs.futures_helpers({**PRICES, "SR3Z29": price}, smile))
    for change in (
        lambda: price.setValue(95.0),
        lambda: volatility.linkTo(ql.SimpleQuote(0.011)),
        lambda: setattr(smile, "skew", 0.01),
        lambda: set_date("2025-09-02"),
    ):
        before = curve.discount(ql.Date(1, 1, 2033))
        change()
        fresh = qs.SmileHullWhite(
            mean_reversion=0.03,
            volatility=qs.Piecewise([1], [0.01, volatility.value()]),
            smile=20,
            skew=smile.skew,
        )
        assert curve.discount(ql.Date(1, 1, 2033)) != pytest.approx(before, abs=1e-5)
        assert worst_error(curve, {**PRICES, "SR3Z29": price.value()}, fresh) < 0.001 * BP


def test_a_curve_rolls_past_a_contracts_start_and_end(caplog):
    prices = {"SR3H25": 95.8, "SR3M25": 95.9, "SR3U25": 96.0}
    curve = bootstrap(qs.futures_helpers(prices, model()))
    set_date("2025-07-01")
    with pytest.raises(RuntimeError) as caught:
        curve.discount(0.1)
    assert "2025-06-18" in caplog.text or "June 18th, 2025" in str(caught.value)
    store_flat("2025-03-19", 0.042)
    del prices["SR3H25"]
    assert worst_error(curve, prices, model()) < 0.001 * BP


def test_convexity_quotes_work_in_quantlibs_own_helpers_and_share_one_pass(monkeypatch):
    smile, helpers, passes, exact = model(), [], [], futures.exact
    monkeypatch.setattr(futures, "exact", lambda *args: passes.append(1) or exact(*args))
    for symbol, value in PRICES.items():
        price, contract = ql.QuoteHandle(ql.SimpleQuote(value)), qs.SofrContract.parse(symbol)
        convexity = qs.convexity_quote(symbol, price, smile)
        helpers.append(
            ql.SofrFutureRateHelper(price, contract.month, contract.year, ql.Quarterly, convexity)
        )
    curve = bootstrap(helpers)
    curve.discount(1.0)
    assert len(passes) == 1
    assert worst_error(curve, PRICES, smile) < 0.001 * BP


def test_helpers_stay_live_after_the_model_is_dropped():
    volatility = ql.SimpleQuote(0.01)
    curve = bootstrap(qs.futures_helpers(PRICES, hull_white(None, 0.03, volatility)))
    curve.discount(1.0)
    gc.collect()
    volatility.setValue(0.012)
    assert worst_error(curve, PRICES, hull_white(None, 0.03, 0.012)) < 0.001 * BP


@pytest.mark.parametrize("fail", [False, True])
def test_a_model_linked_to_its_own_curve_leaks_nothing(fail):
    handle, price = ql.RelinkableYieldTermStructureHandle(), ql.SimpleQuote(96.0)
    smile = model("fitted_2024", handle)
    handle.linkTo(bootstrap(qs.futures_helpers({**PRICES, "SR3H26": price}, smile)))
    future = priced(qs.SofrFuture("SR3H26", handle), smile)
    assert ql.Instrument.NPV(future) == pytest.approx(96.0)
    assert priced(qs.SofrCap("5Y", 0.04), qs.CapEngine(smile)).NPV() > 0
    if fail:
        price.setValue(4.0)
        with pytest.raises(RuntimeError):
            handle.discount(1.0)
    # Everything that C++ holds leads to the parameters, so if they go, it has all gone.
    parameters = weakref.ref(smile._parameters)
    del smile, handle, future
    gc.collect()
    assert parameters() is None


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ({"SR3H26": 96, "SFRH6": 96}, "SR3H26 is repeated"),
        ({"SR3U4": 96}, "SR3U24 has expired"),
        ({"SR3Z24": 96}, "SR3Z24 needs the SOFR fixing"),
        ({"SR3H26": 0.04}, "SR3H26 is 0.04.*not a rate"),
        ({"SR3H26": ql.SimpleQuote(4.0)}, "SR3H26 is 4"),
        ({"SR3H26": math.nan}, "SR3H26 is nan"),
    ],
)
def test_bad_prices_are_refused_at_once(prices, message):
    with pytest.raises(refused, match=message):
        qs.futures_helpers(prices, model())


def test_prices_above_100_bootstrap():
    prices = {"SR3H26": 100.25, "SR3M26": 100.5}
    assert worst_error(bootstrap(qs.futures_helpers(prices, model())), prices, model()) < 0.001 * BP


def test_a_bootstrap_just_after_a_start_on_juneteenth():
    set_date("2024-06-27")
    store(made_up_fixings(before="2024-06-27"))
    prices = {"SR3M24": 94.645, "SR3U24": 94.84, "SR3Z24": 95.12}
    helpers = qs.futures_helpers(prices, model())
    assert helpers[0].earliestDate().ISO() == "2024-06-19"
    assert worst_error(bootstrap(helpers), prices, model()) < 0.001 * BP


def test_an_old_strip_read_ten_years_on_is_doubted():
    set_date("2026-12-18")
    with pytest.warns(warned, match="'SR3U3' is read as SR3U33, since the date is 2026-12-18"):
        qs.futures_helpers({"SR3U3": 94.6, "SR3Z3": 94.6, "SR3H4": 94.8}, hull_white())
    assert len(qs.futures_helpers({"SR3U33": 94.6, "SR3Z33": 94.6}, hull_white())) == 2


def test_a_fixing_is_called_late_only_if_the_one_before_it_is_stored():
    set_date("2024-03-21")
    with pytest.raises(refused, match=r"fixing of 2024-03-20\. Add what is missing"):
        qs.futures_helpers({"SR3H24": 94.7}, hull_white())
    ql.Sofr().addFixing(ql.Date(19, 3, 2024), 0.0531)
    with pytest.raises(refused, match="comes out at about 8:00"):
        qs.futures_helpers({"SR3H24": 94.7}, hull_white())


def test_a_live_contract_with_all_its_fixings_raises():
    set_date("2025-06-17")
    store_flat("2025-03-19")
    convexity = qs.convexity_quote("SR3H25", 95.68, hull_white())
    assert convexity.value() > 0
    store({"2025-06-17": 0.043})
    with pytest.raises(RuntimeError):
        convexity.value()
