import datetime
import math

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.instruments.made_up import made_up_fixings
from tests.support import (
    BP,
    flat,
    hull_white,
    model,
    priced,
    refused,
    set_date,
    store,
    store_flat,
    warned,
)


def by_hand(contract, fixings):
    """The settlement rate from a walk over calendar days, with no QuantLib calendar."""
    nights, day = {}, contract.start.to_date()
    while day < contract.end.to_date():
        latest = day
        while latest.isoformat() not in fixings:
            latest -= datetime.timedelta(1)
        nights[latest.isoformat()] = nights.get(latest.isoformat(), 0) + 1
        day += datetime.timedelta(1)
    interest = [fixings[d] * n / 360 for d, n in nights.items()]
    total = sum(interest) if contract.product == "SR1" else math.prod(1 + i for i in interest) - 1
    return total * 360 / sum(nights.values()), nights


@pytest.mark.parametrize(
    ("symbol", "date", "nights"),
    [
        pytest.param("SR3M24", "2024-06-18", 1, id="starts on Juneteenth"),
        pytest.param("SR3H24", "2024-06-18", 1, id="ends on Juneteenth"),
        pytest.param("SR1F23", "2022-12-30", 2, id="starts on a Sunday and a holiday"),
        pytest.param("SR1J23", "2023-04-06", 4, id="Good Friday 2023, averaged"),
        pytest.param("SR3H23", "2023-04-06", 4, id="Good Friday 2023, compounded"),
    ],
)
def test_holidays(symbol, date, nights):
    fixings, contract = made_up_fixings(), qs.SofrContract.parse(symbol)
    rate, covered = by_hand(contract, fixings)
    assert covered[date] == nights
    # On the last trading day the curve supplies only the last rate, here equal to its fixing.
    last = set_date(contract.last_trading_day.ISO())
    store(made_up_fixings(before=last.ISO()))
    curve = ql.FlatForward(last, fixings[last.ISO()], ql.Actual360(), ql.Simple)
    assert qs.SofrFuture(symbol, curve).forward_rate() == pytest.approx(rate, abs=1e-12)
    store(fixings)
    assert contract.final_settlement() == round(100 - 100 * rate, 3 if symbol < "SR3" else 4)


def test_a_valuation_on_a_holiday_start_is_doubted():
    set_date("2024-06-19")
    store({"2024-06-18": 0.0533})
    with pytest.warns(warned, match="SR3M24 starts today, a holiday"):
        qs.SofrFuture("SR3M24", flat()).forward_rate()


def test_a_fully_fixed_contract_that_ends_on_a_holiday_is_right_or_refused():
    set_date("2024-06-18")
    store(fixings := made_up_fixings(before="2024-06-19"))
    future = qs.SofrFuture("SR3H24", flat())
    if ql.__version__ == "1.40":
        with pytest.raises(refused, match="final_settlement"):
            future.forward_rate()
    else:
        assert future.forward_rate() == pytest.approx(by_hand(future.contract, fixings)[0])


@pytest.mark.parametrize("wrap", [lambda h: h, lambda h: h.currentLink(), ql.Sofr])
def test_it_takes_a_curve_a_handle_or_an_index(wrap):
    future = qs.SofrFuture("SR3Z27", wrap(flat()))
    assert future.forward_rate() == pytest.approx(math.expm1(0.04 * 91 / 365) * 360 / 91)


def test_cpp_callers_see_the_adjusted_price_and_follow_changes():
    rate, smile = ql.SimpleQuote(0.04), model()
    curve = ql.FlatForward(0, ql.NullCalendar(), ql.QuoteHandle(rate), ql.Actual365Fixed())
    future = priced(qs.SofrFuture("SR3Z29", curve), smile)
    book = ql.CompositeInstrument()
    book.add(future)
    seen = [book.NPV()]
    assert seen[0] == pytest.approx(
        100 * (1 - future.forward_rate() - future.convexityAdjustment())
    )
    for change in (
        lambda: rate.setValue(0.05),
        lambda: setattr(smile, "smile", 0),
        lambda: set_date("2025-06-02"),
    ):
        change()
        assert book.NPV() == pytest.approx(future.NPV(), abs=1e-12)
        assert abs(book.NPV() - seen[-1]) > 100 * 0.1 * BP
        seen.append(book.NPV())


def test_observers_hear_of_every_change():
    smile, heard = model(), []
    future = priced(qs.SofrFuture("SR3Z29", flat()), smile)
    observer = ql.Observer(lambda: heard.append(smile.smile))
    observer.registerWith(future)
    for value in (10, 20):
        future.NPV()
        smile.smile = value
    assert set(heard) == {10, 20}


def test_no_engine_is_an_error_in_python_and_in_cpp(caplog):
    future = qs.SofrFuture("SR3Z27", flat())
    with pytest.raises(refused, match=r"SR3Z27 has no pricing engine.*setPricingEngine"):
        future.NPV()
    with pytest.raises(RuntimeError):
        ql.Instrument.NPV(future)
    assert "SR3Z27 has no pricing engine" in caplog.text
    with pytest.raises(refused, match="CapEngine cannot price futures"):
        future.setPricingEngine(qs.CapEngine(model()))


def test_missing_fixings_weekends_and_expiry_are_named():
    future = priced(qs.SofrFuture("SR3Z24", flat()), hull_white())
    with pytest.raises(refused, match=r"SR3Z24 needs the SOFR fixing of 2024-12-18.*addFixing"):
        future.NPV()
    set_date("2025-01-03")
    store_flat("2024-12-18")
    assert 95 < future.NPV() < 97
    set_date("2025-01-04")
    with pytest.raises(refused, match=r"SR3Z24.*2025-01-04 is a weekend.*business day"):
        future.NPV()
    set_date("2025-03-19")
    with pytest.raises(refused, match=r"SR3Z24 has expired.*final_settlement"):
        future.NPV()


def test_a_fixing_stored_in_percent_is_refused():
    store_flat("2024-12-18", 4.3)
    with pytest.raises(refused, match=r"fixing of 2024-12-18 is 4.3"):
        qs.SofrFuture("SR3Z24", flat()).forward_rate()


def test_negative_rates_give_prices_above_100():
    assert priced(qs.SofrFuture("SR3Z26", flat(-0.005)), model()).NPV() > 100.4


def test_a_term_rate_future_stops_at_its_fixing():
    future = priced(qs.TermRateFuture("2025-01-02", "2025-04-02", flat()), model())
    assert future.convexityAdjustment() == pytest.approx(0, abs=1e-12)
    set_date("2025-01-03")
    with pytest.raises(refused, match="fixed on 2025-01-02"):
        future.NPV()


def test_a_curve_dated_at_spot_or_earlier_is_named():
    store_flat("2024-12-18")
    from_spot = ql.FlatForward(2, ql.Sofr().fixingCalendar(), 0.04, ql.Actual365Fixed())
    with pytest.raises(refused, match=r"before 2025-01-06.*0 settlement days"):
        qs.SofrFuture("SR3Z24", from_spot).forward_rate()
    expected = math.expm1(0.04 * 91 / 365) * 360 / 91
    assert qs.SofrFuture("SR3H25", from_spot).forward_rate() == pytest.approx(expected)
    with pytest.warns(warned, match="dated 2023-08-01, before the evaluation date 2025-01-02"):
        qs.SofrFuture(
            "SR3H25", ql.FlatForward(ql.Date(1, 8, 2023), 0.04, ql.Actual360())
        ).forward_rate()
