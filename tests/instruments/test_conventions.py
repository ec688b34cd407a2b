import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.instruments.conventions import SWAP
from tests.support import CALENDAR, hull_white, set_date, store_flat


def test_the_curves_swap_and_a_position_agree_on_every_weekday_of_three_years():
    for serial in range(ql.Date(1, 1, 2024).serialNumber(), ql.Date(1, 1, 2027).serialNumber()):
        if not CALENDAR.isWeekend((date := ql.Date(serial)).weekday()):
            set_date(date.ISO())
            spot, rates = SWAP.spot(date), {"1W": 0.05, "1M": 0.048, "18M": 0.04, "2Y": 0.037}
            helpers = [SWAP.helper(spot, t, ql.makeQuoteHandle(r)) for t, r in rates.items()]
            curve = ql.PiecewiseLogLinearDiscount(date, helpers, ql.Actual365Fixed())
            for tenor, rate in rates.items():
                handle = ql.YieldTermStructureHandle(curve)
                swap = SWAP.swap(SWAP.schedule(spot, tenor), rate, handle, pays=True)
                assert 1e8 * swap.NPV() == pytest.approx(0, abs=0.01), (date, tenor)


@pytest.mark.parametrize(
    ("date", "start", "end"),
    [
        pytest.param("2025-08-27", "2025-08-29", "2027-08-31", id="month end"),
        pytest.param("2025-10-13", "2025-10-15", "2027-10-15", id="Columbus Day"),
        pytest.param("2024-02-27", "2024-02-29", "2026-02-27", id="leap day"),
    ],
)
def test_a_swap_at_its_quote_is_worth_nothing_and_options_share_its_dates(date, start, end):
    built = qs.build_curve(qs.Market(date, ois={"1Y": 0.04, "2Y": 0.035}), hull_white())
    book = {"instrument": ["2Y"], "quantity": [1e8], "type": ["pay"], "rate_pct": [3.5]}
    assert qs.risk(book, built).value == pytest.approx(0, abs=0.01)
    assert built.swaps[1].end.ISO() == end
    set_date(date)
    periods = qs.SofrCap("2Y", 0.04).periods
    assert (periods[0][0].ISO(), periods[-1][1].ISO()) == (start, end)


@pytest.mark.parametrize(
    ("start", "tenor", "maturity"),
    [
        ("2021-09-13", "5Y", "2026-09-14"),  # moved on from a Sunday
        ("2021-05-28", "5Y", "2026-05-29"),  # month ends
        ("2023-03-13", "42M", "2026-09-14"),  # with a stub
    ],
)
def test_a_blotters_adjusted_maturity_gives_the_tenors_swap(start, tenor, maturity):
    date = set_date("2024-09-17")
    store_flat("2023-09-01", 0.053)
    built = qs.build_curve(qs.Market(date, ois={"1Y": 0.039, "3Y": 0.032}), hull_white())
    rows = [
        {"instrument": end, "quantity": 1e8, "type": "pay", "rate_pct": 0.8, "start": start}
        for end in (tenor, maturity)
    ]
    by_tenor, by_date = qs.risk(rows, built).positions
    assert by_date == by_tenor


def test_a_cap_to_an_adjusted_date_has_no_stub():
    periods = qs.SofrCap("2026-09-14", 0.04, start="2025-03-13").periods
    assert periods == qs.SofrCap("18M", 0.04, start="2025-03-13").periods
    assert len(periods) == 6


@pytest.mark.skipif(not hasattr(CALENDAR, "addedHolidays"), reason="needs QuantLib 1.43")
def test_a_holiday_that_is_added_after_first_use_moves_the_dates():
    def dates():
        option = qs.SofrFutureOption("SR3H25", ql.Option.Call, 96)
        spot = SWAP.from_spot(ql.Date(12, 3, 2025).serialNumber(), "1Y")[0][0]
        return option.expiry.ISO(), ql.Date(spot).ISO()

    assert dates() == ("2025-03-14", "2025-03-14")
    CALENDAR.addHoliday(ql.Date(14, 3, 2025))
    try:
        assert dates() == ("2025-03-13", "2025-03-17")
    finally:
        CALENDAR.removeHoliday(ql.Date(14, 3, 2025))
