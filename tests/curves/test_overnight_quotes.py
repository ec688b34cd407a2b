"""The convexity of a future that is given by its dates, on any overnight index."""

import math

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.curves.test_helpers import bootstrap
from tests.support import (
    BP,
    hull_white,
    hull_white_drift,
    hull_white_variance,
    model,
    refused,
    set_date,
    warned,
    years,
)

COMPOUND, SIMPLE = ql.RateAveraging.Compound, ql.RateAveraging.Simple
START, END = ql.Date(20, 3, 2030), ql.Date(20, 6, 2030)


@pytest.mark.parametrize(("symbol", "averaging"), [("SR3Z29", COMPOUND), ("SR1M27", SIMPLE)])
def test_a_sofr_contracts_dates_give_what_its_symbol_does(symbol, averaging):
    contract = qs.SofrContract.parse(symbol)
    dates = contract.start.ISO(), contract.end
    ours = qs.overnight_convexity_quote(96, *dates, ql.Sofr(), model(), averaging)
    assert ours.value() == pytest.approx(qs.convexity_quote(symbol, 96, model()).value(), rel=1e-12)


@pytest.mark.parametrize(("index", "year"), [(ql.FedFunds, 360), (ql.Sonia, 365)])
def test_hull_whites_closed_forms_with_the_indexs_own_accrual(index, year):
    terms, accrual = (0.03, 0.01, years(START), years(END)), (END - START) / year
    drift, variance = hull_white_drift(*terms), hull_white_variance(*terms)
    compounded, averaged = (
        qs.overnight_convexity_quote(96, START, END, index(), hull_white(), averaging).value()
        for averaging in (COMPOUND, SIMPLE)
    )
    assert averaged == pytest.approx(drift / accrual, abs=1e-4 * BP)
    expected = (0.04 + 1 / accrual) * -math.expm1(-drift - variance / 2)
    assert compounded == pytest.approx(expected, abs=1e-4 * BP)


def test_a_fed_funds_curve_follows_its_inputs_with_no_sofr_fixings():
    set_date("2025-03-05")
    index, price, smile = ql.FedFunds(), ql.SimpleQuote(96), model()
    index.addFixings([ql.Date(28, 2, 2025), ql.Date(3, 3, 2025), ql.Date(4, 3, 2025)], [0.04] * 3)
    months = [(ql.Date(1, 3, y), ql.Date(1, 4, y)) for y in (2025, 2026, 2027)]

    def curve(convexity):
        terms = [(ql.QuoteHandle(price), *month, index) for month in months]
        return bootstrap(
            [ql.OvernightIndexFutureRateHelper(*t, convexity(*t), SIMPLE) for t in terms]
        )

    def live(*terms):
        return qs.overnight_convexity_quote(*terms, smile, SIMPLE)

    ours = curve(live)
    for change in (
        lambda: price.setValue(95.9),
        lambda: setattr(smile, "volatility", 0.006),
        lambda: (set_date("2025-03-31"), fill(index)),
        lambda: set_date("2025-04-02"),  # the first contract has expired
    ):
        before = ours.discount(months[-1][1])
        change()
        months = [month for month in months if years(month[1]) > 0]
        typed_in = curve(lambda *terms: ql.makeQuoteHandle(live(*terms).value()))
        assert ours.discount(months[-1][1]) == pytest.approx(
            typed_in.discount(months[-1][1]), 1e-11
        )
        assert abs(ours.discount(months[-1][1]) - before) > 1e-6


def fill(index):
    days = index.fixingCalendar().businessDayList(ql.Date(5, 3, 2025), ql.Date(28, 3, 2025))
    index.addFixings(days, [0.041] * len(days))


def test_an_average_that_ends_on_a_holiday_of_its_own_index_warns():
    dates = "2026-04-01", "2026-05-01"  # a holiday in the euro area alone
    assert qs.overnight_convexity_quote(96, *dates, ql.FedFunds(), model(), SIMPLE).value() > 0
    with pytest.warns(warned, match="2026-05-01: an averaged future that ends on a non-business"):
        qs.overnight_convexity_quote(98, *dates, ql.Estr(), model(), SIMPLE)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"price": 0.04}, "price of FedFunds.*is 0.04"),
        ({"start": END}, "has no days"),
        ({"end": "soon"}, "end is 'soon'"),
        ({"start": "2024-11-01", "end": "2024-12-02"}, "to 2024-12-02 has expired"),
        ({"index": ql.Euribor3M()}, "index is a Euribor3M"),
        ({"model": ql.makeQuoteHandle(0.0)}, "QuoteHandle cannot price"),
        ({"averaging": "simple"}, "averaging is 'simple'"),
    ],
)
def test_bad_terms_are_refused_at_once(wrong, message):
    terms = {"price": 96, "start": START, "end": END, "index": ql.FedFunds(), "model": model()}
    with pytest.raises(refused, match=message):
        qs.overnight_convexity_quote(**terms | wrong)
