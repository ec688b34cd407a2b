"""QuantLib's own options in a book, whose volatilities `risk` cannot move."""

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import CALENDAR, TODAY, hull_white, priced, warned

PRICES = {f"SR3{code}{year}": 96 for year in range(25, 31) for code in "HMUZ"}
VOL = ql.makeQuoteHandle(0.01)


@pytest.fixture
def built():
    return qs.build_curve(qs.Market(TODAY, PRICES), hull_white())


def schedule():
    return ql.MakeSchedule(TODAY + 91, TODAY + 821, ql.Period("3M"), calendar=CALENDAR)


def term_leg(curve, **terms):
    return ql.IborLeg([1e8], schedule(), ql.USDLibor(ql.Period("3M"), curve), **terms)


def swaption(curve):
    swap = ql.MakeOIS(ql.Period("2Y"), ql.Sofr(curve), 0.04, ql.Period("2Y"), nominal=1e8)
    option = ql.Swaption(swap, ql.EuropeanExercise(swap.startDate()))
    return priced(option, ql.BachelierSwaptionEngine(curve, VOL))


def cap(curve):
    return priced(ql.Cap(term_leg(curve), [0.04]), ql.BachelierCapFloorEngine(curve, VOL))


def capped_leg(curve):
    vols = ql.ConstantOptionletVolatility(
        0, CALENDAR, ql.Following, VOL, ql.Actual365Fixed(), ql.Normal
    )
    leg = term_leg(curve, caps=[0.05])
    ql.setCouponPricer(leg, ql.BlackIborCouponPricer(ql.OptionletVolatilityStructureHandle(vols)))
    return leg


def capped_swap(curve):
    return priced(ql.Swap(term_leg(curve), capped_leg(curve)), ql.DiscountingSwapEngine(curve))


def capped_note(curve):
    return priced(ql.Bond(0, CALENDAR, TODAY, capped_leg(curve)), ql.DiscountingBondEngine(curve))


def composite(curve):
    held = ql.CompositeInstrument()
    held.add(swaption(curve))
    return held


@pytest.mark.parametrize("make", [swaption, composite, cap, capped_swap, capped_note])
def test_an_option_whose_volatility_cannot_be_moved_is_named(built, make):
    with pytest.warns(warned, match="^held: risk cannot move the volatility.*SofrSwaption"):
        qs.risk([qs.Position(make(built.handle), name="held")], built)


def test_plain_coupons_bring_no_warning(built):
    curve = built.handle
    overnight = ql.OvernightLeg([1e8], schedule(), ql.Sofr(curve), spreads=[0.001])
    swap = ql.Swap(term_leg(curve, gearings=[2], spreads=[0.002]), overnight)
    assert qs.risk([priced(swap, ql.DiscountingSwapEngine(curve))], built).dollars_per_bp < 0
