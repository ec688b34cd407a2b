import gc
import pickle
import weakref
from collections import defaultdict

import numpy as np
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.model.model import parameters_of
from tests.support import (
    BP,
    CALENDAR,
    model,
    priced,
    real_fixings,
    refused,
    rows,
    set_date,
    store_flat,
    warned,
)


def known_market(day, products=("SR1", "SR3"), move=-0.0010, meetings=None):
    """Prices off a curve that moves by the same amount at each meeting, and that curve."""
    date = set_date(day)
    steps = [CALENDAR.advance(d, 1, ql.Days) for d in qs.fomc_meetings() if date <= d < date + 560]
    steps = steps[:meetings]
    dates = [date, *steps, date + 9000]
    curve = ql.ForwardCurve(
        dates, [0.05, *(0.05 + move * np.arange(len(dates) - 1))], ql.Actual360()
    )
    fixings = dict.fromkeys(CALENDAR.businessDayList(date - 110, date - 1), 0.05)
    qs.Market(date, fixings=fixings).activate()
    strip = [c for c in qs.SofrContract.listed() if c.product in products and c.end < date + 480]
    prices = {c: priced(qs.SofrFuture(c, curve), model()).NPV() for c in strip}
    index, tenors = (
        ql.Sofr(ql.YieldTermStructureHandle(curve)),
        ("1M", "3M", "6M", "9M", "1Y", "3Y"),
    )
    spot = CALENDAR.advance(date, 2, ql.Days)  # QuantLib 1.40 counts otherwise from a holiday
    ois = {
        t: ql.MakeOIS(ql.Period(t), index, 0.0, effectiveDate=spot, paymentLag=2).fairRate()
        for t in tenors
    }
    return qs.Market(date, prices, ois, fixings), curve


def stepped(market, **options):
    return qs.build_curve(market, model(), interpolation="fomc", **options)


@pytest.mark.parametrize("products", [("SR1", "SR3"), ("SR3",), ()], ids=["all", "SR3", "OIS"])
@pytest.mark.parametrize(
    ("day", "first"),
    [
        pytest.param("2024-09-17", "2024-09-18 2024-09-19", id="the day before"),
        pytest.param("2024-09-18", "2024-09-18 2024-09-19", id="the day of"),
        pytest.param("2024-09-19", "2024-11-07 2024-11-08", id="the day after, and a Thursday"),
        pytest.param("2025-06-17", "2025-06-18 2025-06-20", id="before a holiday; SR3's last day"),
        pytest.param("2024-05-31", "2024-06-12 2024-06-13", id="SR1's last day"),
        pytest.param("2025-09-01", "2025-09-17 2025-09-18", id="an SR1 opens on a holiday"),
        pytest.param("2024-10-14", "2024-11-07 2024-11-08", id="a holiday"),
    ],
)
def test_known_steps_come_back(day, first, products):
    market, _ = known_market(day, products)
    built = stepped(market)
    assert f"{built.meetings[0].date.ISO()} {built.meetings[0].effective.ISO()}" == first
    assert [row.step_bp for row in built.meetings[:6]] == pytest.approx([-10] * 6, abs=0.05)
    assert built.meetings[5].total_bp == pytest.approx(-60, abs=0.1)
    assert all(row.used and abs(row.error_bp) < 0.002 for row in built.contracts)
    assert built.swaps[-1].used
    assert built.swaps[-1].error_bp == pytest.approx(0, abs=0.001)


def test_the_real_history():
    days, fixings = defaultdict(dict), real_fixings()
    for row in rows("market/history/futures.csv"):
        days[row["date"]][row["contract"]] = float(row["price"])
    fitted, predicted, far = [], [], []
    for day, prices in list(days.items())[::4]:
        market = qs.Market(day, prices, fixings={d: r for d, r in fixings.items() if d > "2023-12"})
        contracts = stepped(market).contracts
        monthly = [row for row in contracts if row.symbol < "SR3"]
        fitted += [row.error_bp for row in contracts]
        far += [row.error_bp for row in contracts if row.start >= monthly[-1].end]
        for hidden in monthly:
            again = stepped(market, exclude=[hidden.symbol]).contracts
            predicted += [row.error_bp for row in again if not row.used]
        steps = [row.step_bp for row in stepped(market, exclude=["SR1"]).meetings]
        assert max(steps) < 2  # only cuts were priced, so a zigzag would show as a hike
    rms = [np.sqrt(np.mean(np.square(errors))) for errors in (fitted, predicted, far)]
    assert (np.array(rms) <= [0.25, 1.1, 0.05]).all()


@pytest.mark.parametrize("symbol", ["SR1X24", "SR1Z24", "SR1F25", "SR1G25", "SR1H25", "SR3Z24"])
def test_a_bad_price_is_named_first(symbol):
    market, _ = known_market("2024-09-17")
    with pytest.warns(warned, match=f"^{symbol} looks 25 bp off") as caught:
        stepped(market.with_quotes({symbol: market.futures[symbol] + 0.25}))
    assert len(caught) == 1


def test_steps_on_the_wrong_dates_are_doubted_and_no_quote_is_blamed():
    market, _ = known_market("2024-09-17", move=-0.0025)
    with pytest.warns(warned, match="meeting steps miss SR1.*meeting dates"):
        assert not stepped(market, meetings=[]).suspects


def test_other_dates_replace_the_scheduled_ones_and_the_notes_say_so():
    market, _ = known_market("2024-09-17", ["SR3"], move=0)
    built = stepped(market, meetings=["2024-10-04", "2024-12-18"])
    assert [row.effective.ISO() for row in built.meetings] == ["2024-10-07", "2024-12-19"]
    assert "on SR3 dates from 2025-03-19: no later one is known" in built.notes[0]
    assert "leave out scheduled meetings: 2024-09-18, 2024-11-07" in built.notes[1]
    assert pickle.loads(pickle.dumps(built)).curve.dates() == built.curve.dates()
    with pytest.raises(refused, match="meetings would do nothing"):
        qs.build_curve(market, model(), meetings=["2024-10-04"])


def test_buckets_add_up_and_a_hedged_book_is_flat():
    market, _ = known_market("2024-09-17")

    def payer(built):
        return ql.MakeOIS(ql.Period("9M"), ql.Sofr(built.handle), 0.045, nominal=1e8, paymentLag=2)

    def value(shift):
        moved = {c: price - shift / 100 for c, price in market.futures.items()}
        return payer(stepped(market.with_quotes(moved))).NPV()

    built, smile = stepped(market), model()
    result = qs.risk([payer(built)], built)
    assert result.dollars_per_bp == pytest.approx((value(1) - value(-1)) / 2, rel=1e-5)
    hedges = [
        (priced(qs.SofrFuture(b.quote, built.curve), smile), b.hedge_contracts)
        for b in result.buckets
        if b.hedge_contracts
    ]
    hedged = qs.risk([payer(built), *hedges], built)
    assert max(abs(bucket.dollars_per_bp) for bucket in hedged.buckets) < 0.01


def own_curve(helpers):
    return ql.PiecewiseLogLinearDiscount(0, CALENDAR, helpers, ql.Actual365Fixed())


def test_live_helpers_give_build_curves_front_after_every_change():
    market, _ = known_market("2024-09-17")
    price, smile = ql.SimpleQuote(market.futures["SR3H25"]), model()
    prices = {**market.futures, qs.SofrContract.parse("SR3H25"): price}
    swap = ql.OISRateHelper(2, ql.Period("3Y"), market.ois["3Y"], ql.Sofr(), paymentLag=2)
    curve, seen = own_curve([*qs.meeting_helpers(prices, smile), swap]), []

    def roll_past_the_meeting():
        set_date("2024-09-20")
        store_flat("2024-09-17", 0.05)

    for change in (
        lambda: price.setValue(price.value() + 0.005),
        lambda: setattr(smile, "mean_reversion", 0.1),
        roll_past_the_meeting,
    ):
        change()
        today = ql.Settings.instance().evaluationDate
        live = {
            c: p
            for c, p in market.with_quotes({"SR3H25": price.value()}).futures.items()
            if c.end > today
        }
        built = qs.build_curve(
            qs.Market(today, live, {"3Y": market.ois["3Y"]}), smile, interpolation="fomc"
        )
        seen.append([curve.discount(node.date) for node in built.nodes])
        assert seen[-1] == pytest.approx([node.discount for node in built.nodes], abs=1e-10)
    assert seen[0] != pytest.approx(seen[1], abs=1e-6)


def test_live_helpers_name_a_bad_tick_recover_and_leak_nothing(caplog):
    market, _ = known_market("2024-09-17")
    price, smile = ql.SimpleQuote(good := market.futures["SR1H25"]), model()
    smile.curve = curve = own_curve(
        qs.meeting_helpers({**market.futures, qs.SofrContract.parse("SR1H25"): price}, smile)
    )
    before = curve.discount(1.0)
    price.setValue(4.0)
    with pytest.raises(RuntimeError):
        curve.discount(1.0)
    assert "price of SR1H25 is 4" in caplog.text
    price.setValue(good + 0.1)
    with pytest.warns(warned, match="fit badly: SR1H25"):
        curve.discount(1.0)
    price.setValue(good)
    assert curve.discount(1.0) == pytest.approx(before, abs=1e-6 * BP)
    parameters = weakref.ref(parameters_of(smile))
    del smile, curve
    gc.collect()
    assert parameters() is None
