import pickle
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.calibration.diagnostics.convexity_range import CAUSES
from ql_sofr_smile.calibration.quotes.fixed_parameters import FixedParameters
from tests.calibration.support import CALL, CHAINS, caps, known, real, shared_fit
from tests.support import TODAY, flat, priced, world


def escapes(rows, model, slack_bp=0.0, skip=0):
    pairs = zip(rows, qs.convexity_table(model)[skip:], strict=True)
    return [
        r.symbol
        for r, c in pairs
        if not r.low_bp - slack_bp <= c.convexity_bp <= r.high_bp + slack_bp
    ]


def test_each_cause_is_the_move_that_a_fresh_fit_gives():
    market = world("humped", "caps")
    market.activate()
    fit = qs.calibrate(market)
    rows, before = fit.convexity_range(), fit.model.curve.discount(9.0)
    assert [r.convexity_bp for r in rows] == pytest.approx(
        [r.convexity_bp for r in qs.convexity_table(fit.model)], abs=1e-4
    )
    i, row = next((i, row) for i, row in enumerate(rows) if row.symbol == "SR3H29")
    for cause, choice in {
        "mean_reversion": {"mean_reversion": 0.0},
        "cap_convention": {"variance_time": "end"},
        "strike_range": {"strike_range_bp": 150},
    }.items():
        moved = qs.convexity_table(qs.calibrate(market, **choice).model)[i].convexity_bp
        assert getattr(row, f"{cause}_bp") == pytest.approx(abs(moved - row.convexity_bp), abs=0.05)
    assert (row.main_cause, row.quote_kind_bp, row.extrapolation_bp) == ("mean_reversion", 0, 0)
    for row in rows:  # causes act together: further than any one, and less far than their sum
        sizes = [getattr(row, f"{cause}_bp") for cause in CAUSES]
        widest = max(row.high_bp - row.convexity_bp, row.convexity_bp - row.low_bp)
        assert max(sizes) < widest < sum(sizes)
    assert fit.model.curve.discount(9.0) == before


def test_caps_without_their_last_five_years_hold_the_full_fit():
    market = real("2024-03-19")
    rows = qs.calibrate(market, max_tenor="5Y").convexity_range()
    assert escapes(rows, shared_fit(market).model) == []
    assert rows[-1].extrapolation_bp > 0.4 * rows[-1].convexity_bp


@pytest.mark.filterwarnings("ignore:The fit ended at the limit")
@pytest.mark.parametrize("day", CHAINS)
def test_a_chain_without_its_last_three_expiries_holds_the_full_fit(day):
    market = real(day)
    full = shared_fit(market)
    expiries = {q.code: qs.SofrFutureOption(q.code, CALL, 96).expiry for q in market.option_quotes}
    cut = sorted({expiries[row.section] for row in full.quotes})[-3]
    short = replace(
        market, option_quotes=[q for q in market.option_quotes if expiries[q.code] < cut]
    )
    rows = qs.calibrate(short).convexity_range()
    # On the thin chain, three contracts with under 0.25 bp of convexity miss by up to 0.02 bp.
    assert escapes(rows, full.model, 0.025 if day == "2025-07-31" else 0) == []


@pytest.mark.filterwarnings("ignore:The fit to the caps is poor|The convexity is far")
def test_mixed_quotes_are_also_fitted_a_kind_at_a_time():
    rows = shared_fit(real("joint"), fit_to="options").convexity_range()
    assert rows[-1].main_cause == "quote_kind"
    assert rows[-1].mean_reversion_bp == 0  # the swaptions fix it
    assert escapes(rows, shared_fit(real("2024-03-19"), fit_to="options").model, 0.1) == []


def test_a_bad_quote_outside_the_fits_strikes_does_not_widen_the_range():
    market = qs.Market(TODAY, ois={"5Y": 0.04})
    without = caps(known(), ["2Y", "3Y"], np.arange(1, 8) / 100)
    quotes = [*without[:-1], replace(without.pop(), normal_vol=0.1)]
    clean, spoilt = (
        qs.calibrate(replace(market, option_quotes=given)).convexity_range()
        for given in (without, quotes)
    )
    assert spoilt == clean


@pytest.mark.filterwarnings("ignore:The convexity is far|.*depends on its tails|.*is poor")
def test_a_fit_to_swaptions_is_also_made_without_short_ones_and_with_other_limits(monkeypatch):
    market = real("2025-03-18")
    longer = [quote for quote in market.option_quotes if "Y" in str(quote.expiry)]
    rows = shared_fit(market, fit_to="options").convexity_range()
    model = qs.calibrate(replace(market, option_quotes=longer), fit_to="options").model
    assert "SR3H27" not in escapes(rows, model, slack_bp=0.05)
    asked = FixedParameters.asked
    monkeypatch.setattr(
        FixedParameters, "asked", lambda *given: asked(*given)._replace(most_strength=1.0)
    )
    weaker = qs.convexity_table(qs.calibrate(market, fit_to="options").model)["SR3H28"]
    row = rows["SR3H28"]
    assert row.strength_limit_bp == pytest.approx(row.convexity_bp - weaker.convexity_bp, abs=0.02)
    assert row.strength_limit_bp > 0.5


@pytest.mark.filterwarnings("ignore:The fit to the .* is poor")
def test_with_made_up_quotes_each_kind_alone_is_a_cause_and_so_are_short_swaptions():
    def swaptions(short_vol):
        return [
            qs.SwaptionQuote(expiry, tenor, normal_vol=short_vol if expiry == "6M" else 0.009)
            for expiry in ("6M", "2Y", "4Y")
            for tenor in ("1Y", "3Y")
        ]

    def at_three_years(quotes):
        return qs.calibrate(quotes, flat()).convexity_range()["SR3H28"]

    level = [qs.CapQuote(tenor, normal_vol=0.011) for tenor in ("2Y", "5Y")]
    both = at_three_years(level + swaptions(0.009))
    assert both.from_caps_bp == pytest.approx(at_three_years(level).convexity_bp, abs=0.1)
    assert (both.high_bp >= both.from_caps_bp, both.from_options_bp) == (True, None)
    whole, longer = at_three_years(swaptions(0.012)), at_three_years(swaptions(0.012)[2:])
    assert whole.quote_kind_bp > 0.1
    assert whole.quote_kind_bp == pytest.approx(
        abs(whole.convexity_bp - longer.convexity_bp), abs=0.03
    )


def test_the_noise_is_two_deviations_of_fits_to_noisy_quotes():
    """A lone cap gives a convexity that goes as its volatility squared."""
    row = qs.calibrate([qs.CapQuote("5Y", normal_vol=0.01)], flat()).convexity_range()[25]
    assert row.noise_bp == pytest.approx(2 * (2 * 0.5 / 100) * row.convexity_bp, rel=0.01)


def test_past_the_quotes_the_range_widens_by_the_stated_rule_and_holds_the_truth():
    fit = qs.calibrate(caps(known(), ["1Y", "2Y", "3Y"]), flat())
    rows, today = fit.convexity_range(), fit.date
    assert escapes(rows[25:], known(), skip=25) == []
    time, knot = (rows[-1].start - today + 45) / 365, (fit.pieces[-1].knot - today) / 365
    k = np.exp(0.22 * np.log(time / knot) ** 0.5)
    assert rows[-1].extrapolation_bp == pytest.approx((k**2 - 1) * rows[-1].convexity_bp, rel=0.005)
    assert (rows[-1].main_cause, rows[20].extrapolation_bp) == ("extrapolation", 0)


@pytest.mark.filterwarnings("ignore:The fit to the caps is poor|.*depends on its tails")
def test_where_the_smile_is_at_its_limit_that_is_a_cause():
    steep = [
        qs.CapQuote("2Y", k / 100, normal_vol=np.hypot(0.008, 0.6 * (k / 100 - 0.04)))
        for k in (2, 3, 4, 5, 6)
    ]
    row = qs.calibrate(steep, flat(), keep_outliers=True).convexity_range()[22]
    assert row.strength_limit_bp > 0.05 * row.convexity_bp


def test_the_range_is_that_of_the_curve_as_it_was_fitted_and_never_negative():
    rate = ql.SimpleQuote(0.04)
    curve = ql.FlatForward(0, ql.NullCalendar(), ql.QuoteHandle(rate), ql.Actual360())
    fit = qs.calibrate(caps(known(), strikes=(0.035, 0.04, 0.045)), curve)
    before = fit.convexity_range()
    assert min(row.low_bp for row in before) >= 0
    assert pickle.loads(pickle.dumps(fit)).model.curve.discount(2.0) == pytest.approx(np.exp(-0.08))
    rate.setValue(0.05)
    fit.model.curve = None
    assert fit.convexity_range() == pickle.loads(pickle.dumps(fit)).convexity_range() == before


@pytest.mark.parametrize("kind", [ql.PiecewiseLinearZero, ql.PiecewiseNaturalLogCubicDiscount])
def test_a_range_keeps_to_the_fits_quotes_on_a_short_curve_that_extrapolates(kind):
    swaps = [
        ql.OISRateHelper(
            2, ql.Period(n, ql.Years), ql.makeQuoteHandle(0.04 + n**0.5 / 1e3), ql.Sofr()
        )
        for n in (1, 2, 3, 4)
    ]
    curve = kind(0, ql.NullCalendar(), swaps, ql.Actual365Fixed())
    curve.enableExtrapolation()
    rows = qs.calibrate(caps(known()), curve).convexity_range()
    short = qs.calibrate(caps(known(), ["1Y", "2Y", "3Y"]), curve).convexity_range()
    assert [row.high_bp for row in rows] == pytest.approx([row.high_bp for row in short])


def test_a_refit_keeps_to_the_fits_quotes_after_a_tick_puts_a_strike_out_of_range():
    quotes = caps(known(), ["1Y"]) + caps(known(), ["2Y"], (0.0152, 0.04, 0.06))
    rate = ql.SimpleQuote(0.04)
    curve = ql.FlatForward(0, ql.NullCalendar(), ql.QuoteHandle(rate), ql.Actual365Fixed())
    fit = qs.calibrate(quotes, curve)
    assert len(fit.quotes) == 8
    rate.setValue(0.0415)
    cap = priced(qs.SofrCap("2Y", 0.04, notional=1e8), qs.CapEngine(fit.model))
    vega = qs.risk([cap], {"rate": rate}, fit).model[-1].total
    # Bachelier's vega near the money is the annuity times √(t / 2π), for each quarter.
    t = np.arange(8) / 4 + 1 / 12
    expected = 1e4 * np.sum(np.exp(-0.0415 * (t + 1 / 6)) * 91.3 / 360 * np.sqrt(t / 2 / np.pi))
    assert vega == pytest.approx(expected, rel=0.04)
