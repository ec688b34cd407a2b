"""A matrix at the money, with the smile of caps, listed options or a shape."""

from dataclasses import replace

import numpy as np
import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.calibration.diagnostics.result import fit_of
from tests.calibration.support import (
    caps,
    is_in_matrix,
    known,
    matrix,
    matrix_and_caps,
    shared_fit,
    strip_of,
)
from tests.support import (
    ALL_WORLDS,
    BP,
    flat,
    priced,
    shared,
    starts_at_a_year,
    truth,
    two_to_nine,
    warned,
    world,
)

quiet = pytest.mark.filterwarnings("ignore::ql_sofr_smile.SofrSmileWarning")


@quiet
@pytest.mark.parametrize("name", ALL_WORLDS)
def test_a_matrix_with_caps_gives_the_true_convexity(name):
    market = matrix_and_caps(name)
    far_from_our_assumptions = name in ("decorrelated", "zero-floor")
    assert strip_of(shared_fit(market), market) == pytest.approx(
        truth(name), rel=0.2 if far_from_our_assumptions else 0.13
    )


def test_the_replication_borrows_from_caps_or_a_shape_and_warns_if_it_has_neither():
    market, shape = matrix_and_caps("humped"), shared_fit(world("humped", "caps")).model
    bare = replace(market, option_quotes=matrix("humped"))
    with pytest.warns(warned, match="smile"):
        flat_smile = two_to_nine(qs.replicated_convexity(bare), bare.date)
    for rows in (qs.replicated_convexity(market), qs.replicated_convexity(bare, shape=shape)):
        borrowed = two_to_nine(rows, market.date)
        assert borrowed == pytest.approx(truth("humped"), rel=0.08)
        assert (borrowed > 1.05 * flat_smile).all()
    fit = qs.calibrate(bare, shape=shape)
    assert strip_of(fit, bare) == pytest.approx(truth("humped"), rel=0.13)


def test_the_level_of_the_caps_is_not_borrowed():
    market = matrix_and_caps("flat")
    dear = [
        q if is_in_matrix(q) else replace(q, normal_vol=1.1 * q.normal_vol)
        for q in market.option_quotes
    ]
    fit = qs.calibrate(replace(market, option_quotes=dear))
    # Their own convexity is 21% higher.
    assert strip_of(fit, market) == pytest.approx(strip_of(shared_fit(market), market), rel=0.04)


@pytest.mark.parametrize("slope", [-0.08, 0.08])
@starts_at_a_year
def test_a_borrowed_smile_leans_the_way_of_the_lenders(slope):
    source = [
        replace(q, normal_vol=np.hypot(0.0095, 0.2 * (q.strike - 0.04)) + slope * (q.strike - 0.04))
        for q in caps(known())
    ]
    level = [
        qs.SwaptionQuote(expiry, tenor, normal_vol=0.0095)
        for expiry in ("1Y", "2Y", "3Y", "5Y")
        for tenor in ("1Y", "2Y")
    ]
    fit = qs.calibrate(source + level, flat())
    low, high = (
        priced(
            qs.SofrSwaption("3Y", "1Y", strike), qs.SwaptionEngine(fit.model)
        ).implied_volatility()
        for strike in (0.03, 0.05)
    )
    assert (high - low) / 0.02 == pytest.approx(slope, rel=0.35)
    assert (np.sign(fit_of(fit).route.cube.proxy.rho) == np.sign(slope)).all()


@quiet
def test_the_first_wing_quotes_hardly_move_the_convexity():
    wings = [  # 10 bp under the market, so that they contradict the borrowed smile
        replace(q, normal_vol=q.normal_vol - 10 * BP)
        for q in world("humped").option_quotes
        if (q.expiry, q.tenor, abs(q.offset)) == ("1Y", "1Y", 0.01)
    ]
    markets = [matrix_and_caps("humped", *wings[:count]) for count in (0, 1, 2)]
    fits = [shared_fit(market) for market in markets]
    five_years = [strip_of(fit, markets[0])[12] for fit in fits]
    assert five_years == pytest.approx([five_years[0]] * 3, rel=0.05)
    assert (len(wings), fits[-1].sources.smile) == (2, ("swaptions", "caps"))


@quiet
@pytest.mark.parametrize("day", ["2024-03-19", "2025-02-10"])
def test_a_real_matrix_with_caps_or_their_shape_is_near_the_whole_cube(day):
    def fitted(keep, **options):
        kept = [quote for quote in market.option_quotes if keep(quote)]
        return qs.calibrate(replace(market, option_quotes=kept), **options)

    def is_cap(quote):
        return isinstance(quote, qs.CapQuote)

    files = {"swaptions": shared(f"market/swaptions-{day}.csv")} if day < "2025" else {}
    market = qs.read_market(shared(f"market/{day}"), date=day, **files)
    whole = strip_of(fitted(lambda quote: not is_cap(quote)), market)
    for fit in (
        fitted(lambda quote: is_in_matrix(quote) or is_cap(quote)),
        fitted(is_in_matrix, shape=fitted(is_cap).model),
    ):
        assert strip_of(fit, market) == pytest.approx(whole, rel=0.12)


@pytest.mark.filterwarnings("ignore:The fit to the swaptions is poor")  # its mean reversion is held
def test_a_shape_with_no_smile_lends_a_flat_one_and_the_result_does_not_jump():
    market = world("two-factor-slow")
    bare = replace(market, option_quotes=matrix("two-factor-slow"))
    shapes = [qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=s) for s in (0, 0.1)]
    flat, faint = (
        qs.convexity_table(qs.calibrate(bare, shape=shape).model, date=market.date)["SR3H26"]
        for shape in shapes
    )
    assert flat.convexity_bp == pytest.approx(faint.convexity_bp, rel=0.005)
    replicated = qs.replicated_convexity(bare, shape=shapes[0])["SR3H26"]
    assert flat.convexity_bp == pytest.approx(replicated.convexity_bp, rel=0.05)


@starts_at_a_year
def test_a_bad_cap_that_would_lend_its_smile_is_left_out_of_the_whole_fit():
    surface = caps(known())
    surface[12] = replace(surface[12], normal_vol=10 * surface[12].normal_vol)
    level = [
        qs.SwaptionQuote(expiry, tenor, normal_vol=0.0095)
        for expiry in ("1Y", "2Y", "3Y")
        for tenor in ("1Y", "2Y")
    ]
    with pytest.warns(warned, match="lends the smile: Outlying.*cap 3Y 4%"):
        fit = qs.calibrate(surface + level, flat())
    assert fit.left_out["cap 3Y 4%"].reason.startswith("outlier")
    assert "cap 3Y 4%" not in [row.quote for row in fit.unfitted]
