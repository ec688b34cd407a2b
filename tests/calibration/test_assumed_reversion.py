"""The mean reversion that is assumed where the quotes do not fix it, which rises with the smile."""

import pickle
import runpy
from dataclasses import replace

import numpy as np
import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.calibration.calibrate import hull_white_beside
from tests.calibration.support import caps, convexities, known, listed, shared_fit, strip_of
from tests.support import ROOT, flat, hull_white, shared, world

quiet = pytest.mark.filterwarnings("ignore::ql_sofr_smile.SofrSmileWarning")
TENORS = "1Y", "2Y", "3Y", "5Y"


def with_strength(strength):
    """A model whose ε is the square of this at every date."""
    t = np.arange(1, 49) / 4
    model = hull_white(flat())
    model.smile = qs.Piecewise(t[:-1], strength / np.sqrt(model.kernel.sigma_rr(0, t)))
    return model


def at_the_money(*tenors):
    return [qs.CapQuote(tenor, normal_vol=0.01) for tenor in tenors]


def test_it_rises_from_that_of_hull_white_with_no_jump_and_costs_the_caps_nothing():
    strengths = 0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9
    markets = [caps(with_strength(strength), TENORS) for strength in strengths]
    fits = [qs.calibrate(quotes, flat()) for quotes in markets]
    alphas = np.array([fit.model.mean_reversion for fit in fits])
    assert alphas[[0, 1, -2, -1]] == pytest.approx([0.03, 0.03, 0.2, 0.2], abs=1e-4)
    assert -1e-4 < np.diff(alphas).min() < np.diff(alphas).max() < 0.06
    plain = convexities(hull_white())
    for fit in fits[:3]:
        assert convexities(fit.model) == pytest.approx(plain, rel=0.015)
    assert max(fit.rms_bp for fit in fits) < 0.1
    assert "decorrelation" in fits[-1].notes[0]
    assert (fits[-1].sources.mean_reversion, "mean_reversion" in fits[-1].fitted) == (
        ("default",),
        False,
    )


@quiet
@pytest.mark.parametrize(
    "options", [{"fit_to": "options"}, {"smile": 0}, {"at_the_money": True}, {"volatility": 0.0095}]
)
def test_it_stays_at_the_default_for_options_with_no_smile_and_under_a_given_volatility(options):
    assert qs.calibrate(caps(known(), TENORS), flat(), **options).model.mean_reversion == 0.03


def test_a_given_smile_raises_it_too():
    model = with_strength(0.9)
    fit = qs.calibrate(caps(model, TENORS), flat(), smile=model.smile, skew=0.0)
    assert (fit.model.mean_reversion, fit.rms_bp < 0.5) == (pytest.approx(0.2), True)


def test_past_a_chain_the_variance_grows_as_it_does_with_the_default():
    chain, years = listed(with_strength(0.8), ["SR3U25", "SR3H26", "SR3Z26"]), np.array([3, 5, 9])
    fit, plain = (qs.calibrate(chain, flat(), mean_reversion=alpha) for alpha in (None, 0.03))
    assert fit.model.mean_reversion > 0.18
    shaped = [
        qs.calibrate(chain, flat(), shape=fit.model, fit_to=t) for t in ("convexity", "options")
    ]
    expected = plain.model.kernel.sigma_rr(0, years)
    for one in (fit, *shaped):  # on its own clock, the last would be half as large
        variances = one.model.kernel.sigma_rr(0, years)
        assert variances / variances[0] == pytest.approx(expected / expected[0], rel=0.01)


def test_the_far_convexity_moves_smoothly_with_a_shapes_mean_reversion():
    def far(alpha):
        shape = qs.calibrate(quotes, flat(), mean_reversion=alpha).model
        return convexities(qs.calibrate(at_the_money("1Y", "2Y"), flat(), shape=shape).model, 2033)

    quotes = caps(with_strength(0.9), TENORS)
    steps = np.diff(np.log([far(alpha)[-1] for alpha in (0.185, 0.19, 0.195, 0.2, 0.205)]))
    assert -0.06 < steps.min() < steps.max() < 0


def test_a_given_one_holds_past_the_quotes_too():
    truth = hull_white(flat(), mean_reversion=0.2)
    quotes = [replace(quote, strike="ATM") for quote in caps(truth, ["1Y", "2Y"], [0.04])]
    fit = qs.calibrate(quotes, flat(), mean_reversion=0.2)
    assert convexities(fit.model, 2033) == pytest.approx(convexities(truth, 2033), rel=0.005)


def test_the_hull_white_comparison_keeps_its_own_unless_one_is_given():
    quotes = caps(with_strength(0.9), TENORS)
    fit = qs.calibrate(quotes, flat())
    shaped = qs.calibrate(at_the_money(*TENORS), flat(), shape=fit.model)
    given = qs.calibrate(quotes, flat(), mean_reversion=0.1)
    assert shaped.model.mean_reversion == fit.model.mean_reversion == pytest.approx(0.2)
    alphas = [hull_white_beside(one).model.mean_reversion for one in (fit, shaped, given)]
    assert alphas == [0.03, 0.03, 0.1]


def test_the_range_does_not_count_the_basis_to_swaptions_twice():
    market = world("humped", "caps")
    fits = shared_fit(market), shared_fit(market, mean_reversion=0.03)
    raised, plain = (fit.convexity_range()["SR3H29"] for fit in fits)
    assert raised.convexity_bp < 0.85 * plain.convexity_bp < raised.high_bp / 1.1
    lows = [row.convexity_bp - row.swaption_basis_bp for row in (raised, plain)]
    assert lows[0] == pytest.approx(lows[1], rel=0.05)
    assert pickle.loads(pickle.dumps(fits[0])).convexity_range()["SR3H29"] == raised


@quiet
@pytest.mark.parametrize("day", ["2024-03-19", "2025-02-10"])
def test_real_caps_are_near_the_same_days_cube(day):
    files = {"swaptions": shared(f"market/swaptions-{day}.csv")} if day < "2025" else {}
    market = qs.read_market(shared(f"market/{day}"), date=day, **files)
    alone = [quote for quote in market.option_quotes if isinstance(quote, qs.CapQuote)]
    fits = shared_fit(replace(market, option_quotes=alone)), shared_fit(market)
    ours, theirs = (strip_of(fit, market)[:21] for fit in fits)
    assert ours == pytest.approx(theirs, rel=0.2)
    assert np.median(np.abs(ours / theirs - 1)) < 0.1


@quiet
def test_caps_with_a_real_shape_give_the_convexity_that_the_market_prices():
    script = runpy.run_path(str(ROOT / "examples" / "long_strip.py"))
    shape = qs.calibrate(qs.read_market(shared("market/2024-03-19")), variance_time="end").model
    days = qs.read_history(shared("market/long-strip"))[::3]
    errors = [script["model_packs"](day, shape=shape) - script["market_packs"](day) for day in days]
    assert np.abs(np.mean(errors, axis=0)).max() < 2
