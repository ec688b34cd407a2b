"""A cube gives the model the shape of its smile, and then its convexity gives the level."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.calibration.support import is_in_matrix, matrix, matrix_and_caps, shared_fit, strip_of
from tests.support import CALENDAR, shared, two_to_nine, warned, world

quiet = pytest.mark.filterwarnings("ignore::ql_sofr_smile.SofrSmileWarning")


def misses_bp(fit):
    """Model less replication, for each contract."""
    table = qs.convexity_table(fit.model, date=fit.date)
    return {r.symbol: r.convexity_bp - fit.replicated[r.symbol].convexity_bp for r in table}


def real_cube(day):
    folder = shared("market")
    return qs.read_market(
        date=day, ois=folder / "history" / "ois.csv", swaptions=folder / "swaptions-history.csv"
    )


def test_the_smile_keeps_its_shape_and_the_note_gives_the_level_that_is_lost():
    fit = shared_fit(world("humped"))
    smile = [row for row in fit.quotes if row.section == "3Yx1Y"]
    money = next(row for row in smile if abs(row.moneyness_bp) < 1)
    wings = [
        (r.model_vol_bp - money.model_vol_bp, r.market_vol_bp - money.market_vol_bp) for r in smile
    ]
    ours, theirs = np.transpose(wings)
    assert (ours, theirs.max() > 10) == (pytest.approx(theirs, abs=1.5), True)
    errors = [row.error_bp for row in fit.quotes if abs(row.moneyness_bp) < 1]
    assert f"on average {-np.mean(errors):.1f} bp below the quotes" in fit.notes[0]
    assert (fit.fitted, fit.warnings) == (("volatility", "smile", "skew"), ())
    assert len(set(fit.model.mean_reversion.values)) == 1


@quiet
@pytest.mark.parametrize("day", [None, "2024-06-11"])
def test_a_days_change_is_the_replications(day):
    market = real_cube(day) if day else world("falling")
    later = replace(market, date=CALENDAR.advance(market.date, 1, ql.Days))
    before, after = (misses_bp(qs.calibrate(one)) for one in (market, later))
    symbols = [s for s in before.keys() & after.keys() if int(s[-2:]) < 30]
    assert max(abs(after[symbol] - before[symbol]) for symbol in symbols) < 0.03


@quiet
@pytest.mark.parametrize("day", [None, "2024-03-19", "2024-06-11"])
def test_a_cubes_fit_serves_as_the_shape_of_its_own_matrix(day):
    market = real_cube(day) if day else world("flat")
    whole = shared_fit(market)
    bare = replace(market, option_quotes=list(filter(is_in_matrix, market.option_quotes)))
    shaped = qs.calibrate(bare, shape=whole.model)
    assert strip_of(shaped, market) == pytest.approx(strip_of(whole, market), rel=0.08)


def test_a_matrix_fitted_beside_caps_serves_as_its_own_shape():
    market = matrix_and_caps("humped")
    fit = shared_fit(market)
    again = qs.calibrate(replace(market, option_quotes=matrix("humped")), shape=fit.model)
    assert strip_of(again, market) == pytest.approx(strip_of(fit, market), rel=0.06)
    assert not any("extrapolated" in note for note in again.notes)


@pytest.mark.parametrize(
    "held",
    [
        {"smile": 0.0},
        {"smile": 30.0},
        {"skew": 0.005},
        {"smile": 25.0, "skew": 0.005},
        {"volatility": 0.01},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:The fit to the swaptions is poor")
def test_what_is_held_stays_and_the_rest_meets_the_convexity(held):
    market = world("falling")
    fit = qs.calibrate(market, max_tenor="7Y", **held)
    assert {name: getattr(fit.model, name) for name in held} == held
    assert isinstance(fit.model.mean_reversion, qs.Piecewise)
    replicated = two_to_nine(fit.replicated, market.date)
    assert strip_of(fit, market)[:19] == pytest.approx(replicated[:19], rel=0.015)


def test_a_mean_reversion_by_piece_brings_the_level_closer():
    market = world("humped")
    constant, varying = (qs.calibrate(market, mean_reversion=a) for a in (None, "piecewise"))
    assert np.ptp(varying.model.mean_reversion.values) > 0.05
    assert varying.rms_bp < 0.75 * constant.rms_bp
    assert strip_of(varying, market) == pytest.approx(strip_of(constant, market), rel=0.015)
    assert pickle.loads(pickle.dumps(varying)).convexity_range() == varying.convexity_range()


@pytest.mark.parametrize("held", [{"skew": -0.01}, {"smile": 30, "skew": -0.01}], ids=str)
def test_a_shape_that_the_model_cannot_follow_is_a_warning(held):
    with pytest.warns(warned, match="shape of the model's smile is .* bp rms.*held: .*skew"):
        qs.calibrate(world("humped"), **held)


def test_a_convexity_that_the_level_cannot_reach_is_a_warning():
    with pytest.warns(warned) as caught:
        fit = qs.calibrate(world("humped"), mean_reversion=-0.15)
    assert max(map(abs, misses_bp(fit).values())) > 0.5
    assert any("far from the one replicated" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(("factor", "warns"), [(0.85, True), (1.0, False), (1.15, True)])
@quiet
def test_caps_are_judged_by_the_swaptions_and_not_by_the_models_level(factor, warns):
    market = world("flat")
    caps = [
        replace(q, normal_vol=factor * q.normal_vol) for q in world("flat", "caps").option_quotes
    ]
    fit = qs.calibrate(replace(market, option_quotes=[*caps, *market.option_quotes]))
    assert ["caps disagree" in warning for warning in fit.warnings] == [True] * warns


def test_a_smile_that_grows_from_nothing_moves_the_convexity_smoothly():
    def cube(curvature):
        return [
            replace(q, offset=offset, normal_vol=np.hypot(q.normal_vol, curvature * offset))
            for q in matrix("two-factor")
            if q.tenor in ("1Y", "2Y", "5Y")
            for offset in (-0.02, 0.0, 0.02)
        ]

    market = world("two-factor")
    fits = [qs.calibrate(replace(market, option_quotes=cube(c))) for c in (0, 0.005, 0.01)]
    assert fits[0].model.mean_reversion.values == pytest.approx([0.03] * 2, abs=1e-4)
    for fit in fits[1:]:
        assert strip_of(fit, market) == pytest.approx(strip_of(fits[0], market), rel=0.005)
