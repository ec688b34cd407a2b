"""Fits to what the convexity depends on: cubes, mid-curves and quotes of convexity."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.calibration.diagnostics.result import fit_of
from ql_sofr_smile.calibration.routes.bumps import bumped
from ql_sofr_smile.replication.cube import NO_SHORT_EXPIRY
from tests.calibration.support import (
    caps,
    convexities,
    known,
    largest_kink,
    listed,
    quarterlies,
    shared_fit,
    strip_of,
)
from tests.support import (
    BP,
    WORLDS,
    flat,
    hull_white,
    priced,
    refused,
    shared,
    starts_at_a_year,
    truth,
    two_to_nine,
    warned,
    world,
)


def small(name="humped"):
    """The same market with a quarter of its swaptions, which is quicker."""
    market = world(name)
    kept = [q for q in market.option_quotes if q.tenor in ("1Y", "5Y") and "M" not in q.expiry]
    return replace(market, option_quotes=kept)


@pytest.mark.parametrize("name", WORLDS)
def test_a_cube_gives_the_true_convexity_and_its_short_tenors_smiles(name):
    market = world(name)
    fit = shared_fit(market)  # any warning would fail the test
    assert strip_of(fit, market) == pytest.approx(truth(name), rel=0.065)
    assert strip_of(fit, market) == pytest.approx(
        two_to_nine(fit.replicated, market.date), rel=0.005
    )
    assert fit.replicated == qs.replicated_convexity(market)
    assert {row.section for row in fit.quotes} == {f"{n}Yx1Y" for n in range(1, 10)}
    assert np.sqrt(np.mean(fit_of(fit).first_step.errors ** 2)) < 0.5
    assert {row.reason for row in fit.left_out} == {"counted through its variance"}
    assert len(fit.quotes) + len(fit.left_out) == len(market.option_quotes)
    assert f"{len(fit.unfitted)} other swaptions count only through" in fit.notes[1]
    market.activate()
    assert largest_kink(fit.model) < 0.15
    assert (np.diff(quarterlies(fit.model)[1]) > 0).all()
    for row in (fit.quotes[13], next(r for r in fit.unfitted if r.quote == "swaption 2Yx5Y ATM")):
        option = priced(
            qs.SofrSwaption(*row.section.split("x"), row.strike), qs.SwaptionEngine(fit.model)
        )
        assert option.implied_volatility() / BP - row.market_vol_bp == pytest.approx(
            row.error_bp, abs=0.01
        )


@pytest.mark.filterwarnings("ignore:The fit to the swaptions is poor|.*tails")
def test_a_fit_to_the_options_prices_them_better_and_warns_of_its_convexity():
    market = world("flat")
    kept = [q for q in market.option_quotes if q.tenor in ("1Y", "5Y") and q.expiry < "4"]
    market = replace(market, option_quotes=kept)
    with pytest.warns(warned, match="far from the one replicated.*fit_to"):
        fit = qs.calibrate(market, fit_to="options")
    assert not fit.unfitted
    assert fit.rms_bp < np.sqrt(np.mean([r.error_bp**2 for r in shared_fit(market).unfitted]))
    with pytest.raises(refused, match="fit_to is 'swaptions'"):
        qs.calibrate(market, fit_to="swaptions")


@pytest.mark.filterwarnings("ignore::ql_sofr_smile.SofrSmileWarning")
def test_a_fit_that_meets_a_bound_goes_on_to_the_same_end_from_any_start():
    market = world("flat")
    fit = qs.calibrate(market, fit_to="options")
    assert any("the smile is at its limit" in note for note in fit.notes)
    again = qs.calibrate(market, fit_to="options", start=fit.model)
    assert strip_of(again, market) == pytest.approx(strip_of(fit, market), abs=0.05)


@pytest.mark.parametrize("factor", [10, 0.1])
@starts_at_a_year
def test_one_mistyped_swaption_hardly_moves_the_convexity(factor):
    market = small()
    quotes = list(market.option_quotes)
    quotes[22] = replace(quotes[22], normal_vol=factor * quotes[22].normal_vol)
    spoilt = replace(market, option_quotes=quotes)
    with pytest.warns(warned, match="Outlying, and left out"):
        fit = qs.calibrate(spoilt)
    assert [r.quote for r in fit.left_out if "outlier" in r.reason] == [str(quotes[22])]
    clean = strip_of(shared_fit(market), market)
    assert strip_of(fit, market)[:13] == pytest.approx(clean[:13], abs=0.05)
    with pytest.warns(warned) as caught:
        qs.calibrate(spoilt, keep_outliers=True)
    assert any(f"kept in the fit: {quotes[22]}" in str(warning.message) for warning in caught)


def test_a_cube_that_gives_an_absurd_convexity_blames_its_swaptions():
    market = small()
    quotes = [replace(q, normal_vol=5 * q.normal_vol) for q in market.option_quotes]
    with pytest.raises(refused, match=r"swaptions give a convexity of [\d,]+ bp.*Check"):
        qs.calibrate(replace(market, option_quotes=quotes))


@starts_at_a_year
def test_a_vendors_uneven_strikes_are_no_poor_fit_and_no_outliers():
    market, bumps = small(), {0.0: 6 * BP, -0.02: -15 * BP}
    quotes = [
        replace(q, normal_vol=q.normal_vol + bumps.get(q.offset, 0)) for q in market.option_quotes
    ]
    fit = qs.calibrate(replace(market, option_quotes=quotes))
    assert (fit.rms_bp > 3, fit.warnings) == (True, (NO_SHORT_EXPIRY,))
    from_the_smooth_smiles = fit_of(fit).first_step.errors
    assert np.sqrt(np.mean(from_the_smooth_smiles**2)) < 1
    assert strip_of(fit, market) == pytest.approx(
        two_to_nine(fit.replicated, market.date), rel=0.03
    )


@pytest.mark.filterwarnings("ignore:The fit to the swaptions is poor")
@starts_at_a_year
def test_a_held_mean_reversion_or_shape_stays_and_the_level_gives_the_convexity():
    market = small()
    for options in ({"mean_reversion": 0.03}, {"shape": known()}):
        fit = qs.calibrate(market, **options)
        assert "mean_reversion" not in fit.fitted
        replicated = two_to_nine(fit.replicated, market.date)
        assert strip_of(fit, market) == pytest.approx(replicated, rel=0.03)


@starts_at_a_year
def test_caps_beside_a_cube_are_priced_and_widen_the_range():
    market = small()
    dear = [
        replace(q, normal_vol=1.15 * q.normal_vol) for q in world("humped", "caps").option_quotes
    ]
    with pytest.warns(warned, match="caps disagree with the swaptions"):
        fit = qs.calibrate(replace(market, option_quotes=[*dear, *market.option_quotes]))
    assert strip_of(fit, market) == pytest.approx(strip_of(shared_fit(market), market))
    assert {row.kind for row in fit.unfitted} == {"cap", "swaption"}
    alone = strip_of(qs.calibrate(replace(market, option_quotes=dear)), market)
    rows = pickle.loads(pickle.dumps(fit)).convexity_range()
    move, high = (two_to_nine(rows, market.date, field) for field in ("quote_kind_bp", "high_bp"))
    assert move == pytest.approx(np.abs(alone - strip_of(fit, market)), abs=0.01)
    assert (high > 0.99 * alone).all()


@starts_at_a_year
def test_the_risk_to_quoted_volatility_goes_through_the_cube():
    def value(bump):
        quotes = [replace(q, normal_vol=q.normal_vol + bump) for q in market.option_quotes]
        fit = qs.calibrate(replace(market, option_quotes=quotes))
        built = qs.build_curve(market, fit.model)
        swap = ql.MakeOIS(ql.Period("5Y"), ql.Sofr(built.handle), 0.04, nominal=1e8)
        return swap, built, fit

    market = small()
    market.activate()
    strip = [c for c in qs.SofrContract.listed() if c.is_quarterly][:22]
    market = replace(market, futures=dict.fromkeys(strip, 96.0), ois={"10Y": 0.04})
    (swap, built, fit), (up, *_), (down, *_) = value(0), value(4 * BP), value(-4 * BP)
    vega = qs.risk([swap], built, fit).model[-1].total
    assert vega == pytest.approx((up.NPV() - down.NPV()) / 8, rel=0.03)


@pytest.mark.filterwarnings("ignore:The fit to the swaptions is poor|.*tails")
@pytest.mark.parametrize("smiles", [("1Y1Y",), ("3M5Y", "1Y5Y")])
def test_a_matrix_with_a_smile_or_two_is_a_cube(smiles):
    market = world("humped")
    kept = [q for q in market.option_quotes if not q.offset or q.expiry + q.tenor in smiles]
    fit = qs.calibrate(replace(market, option_quotes=kept))
    assert strip_of(fit, market) == pytest.approx(truth("humped"), rel=0.065)


def test_mid_curves_alone_are_fitted_with_a_warning():
    with pytest.warns(warned, match="from S0M25 on, all expire long before their underlying"):
        fit = qs.calibrate(listed(known(), ["S0M25", "S2M25"]), flat(), mean_reversion=0.03)
    assert not fit.unfitted


def test_a_few_swaptions_count_through_their_variance_with_a_warning():
    market = world("falling", "caps")
    smile = [q for q in world("falling").option_quotes if (q.expiry, q.tenor) == ("1Y", "5Y")]
    with pytest.warns(warned, match="too few to replicate"):
        fit = qs.calibrate(replace(market, option_quotes=[*market.option_quotes, *smile]))
    assert (len(fit.unfitted), fit.replicated) == (9, ())
    assert fit.unfitted[0].error_bp < -5 < 0 < fit.unfitted[4].error_bp


def test_a_steep_mid_curve_smile_counts_through_its_variance_and_not_its_shape():
    standard = listed(known(), ["SR3M25", "SR3Z25", "SR3Z26"])
    steep = []
    for code in ("S0M25", "S2M25"):
        price = priced(
            qs.SofrFuture(qs.SofrFutureOption(code, 1, 96).underlying, flat()), known()
        ).NPV()
        options = [
            qs.SofrFutureOption(code, 1 if k > price else -1, k, future_price=price)
            for k in 94.5 + np.arange(13) / 4
        ]
        own = np.array([priced(o, qs.FutureOptionEngine(known())).NPV() for o in options])
        # Move value from the money to the wings, and leave its integral, the variance, as it is.
        shape = np.exp(-np.abs(np.arange(13) - 6) / 2.2)
        values = 0.4 * own + 0.6 * shape * own.sum() / shape.sum()
        steep += [
            qs.FutureOptionQuote(code, o.option_type, o.strike, value, future_price=price)
            for o, value in zip(options, values, strict=True)
        ]
    fit = qs.calibrate(standard + steep, flat())
    assert {row.section for row in fit.unfitted} == {"S0M25", "S2M25"}
    assert {row.section for row in fit.quotes} == {"SR3M25", "SR3Z25", "SR3Z26"}
    assert convexities(fit.model, 2026) == pytest.approx(convexities(known(), 2026), abs=0.03 * BP)
    assert max(abs(row.price_error_bp) for row in fit.unfitted) > 1


def quoted(model, step=1):
    rows = [
        row for row in qs.convexity_table(model) if qs.SofrContract.parse(row.symbol).is_quarterly
    ]
    return [qs.ConvexityQuote(row.symbol, row.convexity_bp * BP) for row in rows[1::step]]


def test_convexities_alone_give_hull_white_and_need_no_curve():
    fit = qs.calibrate(quoted(hull_white(volatility=0.012), step=3))
    assert (fit.model.smile, fit.fitted, bool(fit.model.curve)) == (0, ("volatility",), False)
    assert [piece.volatility for piece in fit.pieces] == pytest.approx(
        [0.012] * len(fit.pieces), rel=1e-3
    )
    assert fit.quotes[-1].model_convexity_bp == pytest.approx(
        fit.quotes[-1].market_convexity_bp, abs=1e-3
    )
    assert all(row.low_bp <= row.convexity_bp <= row.high_bp for row in fit.convexity_range())


def test_packs_set_the_level_of_a_shape():
    fit = qs.calibrate(packs_of(quoted(known().scaled(1.2))[:20]), shape=known())
    assert convexities(fit.model) == pytest.approx(convexities(known().scaled(1.2)), abs=0.05 * BP)
    assert (fit.is_extrapolated("SR3Z29"), fit.is_extrapolated("SR3H30")) == (False, True)


def packs_of(singles):
    return [
        qs.ConvexityQuote(own[0].contract, np.mean([q.convexity for q in own]), own[-1].contract)
        for own in (singles[i : i + 4] for i in range(0, len(singles), 4))
    ]


@pytest.mark.parametrize("count", [12, 16, 20])
def test_a_few_packs_give_no_zigzag_to_spoil_the_contracts_after_them(count):
    market = world("humped")
    market.activate()
    strip = [row for row in qs.replicated_convexity(market) if row.start > market.date]
    strip = [row for row in strip if qs.SofrContract.parse(row.symbol).is_quarterly]
    packs = packs_of([qs.ConvexityQuote(r.symbol, r.convexity_bp * BP) for r in strip[:count]])
    fit = qs.calibrate(packs)
    assert abs(fit.worst_bp) < 0.1
    assert strip_of(fit, market) == pytest.approx(truth("humped"), rel=0.12)


@starts_at_a_year
def test_a_cubes_shape_carries_its_own_term_structure_past_the_quotes():
    market = small()
    whole = shared_fit(market)
    market.activate()
    front = [replace(q, convexity=0.8 * q.convexity) for q in quoted(whole.model)[:12]]
    fit = qs.calibrate(front, shape=whole.model)
    assert strip_of(fit, market) == pytest.approx(0.8 * strip_of(whole, market), rel=0.05)


def test_convexities_beside_options_fix_the_mean_reversion():
    fit = qs.calibrate(caps(known(0.1)) + quoted(known(0.1), step=4)[:7], flat())
    assert [kind.unit for kind in fit.kinds] == ["normal volatility", "convexity"]
    assert convexities(fit.model) == pytest.approx(convexities(known(0.1)), abs=0.05 * BP)
    assert fit.pieces[-2].mean_reversion == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize(("position", "weight"), [(0, 1), (11, 1e-9)])
def test_a_convexity_too_small_or_too_light_to_fix_the_mean_reversion_leaves_it(position, weight):
    options = world("humped", "caps")
    alone = qs.calibrate(options)
    with options.activated():
        quote = replace(quoted(alone.model)[position], weight=weight)
    fit = qs.calibrate(replace(options, option_quotes=[*options.option_quotes, quote]))
    assert fit.model.mean_reversion == pytest.approx(alone.model.mean_reversion, abs=0.001)
    assert strip_of(fit, options) == pytest.approx(strip_of(alone, options), rel=0.02)


def test_one_convexity_fixes_the_mean_reversion_only_up_to_its_own_date():
    fit = qs.calibrate([*caps(known(0.1)), quoted(known(0.1))[11]], flat())
    assert fit.pieces[1].mean_reversion == pytest.approx(0.1, abs=0.02)
    assumed = qs.calibrate(caps(known(0.1)), flat()).model.mean_reversion
    assert fit.pieces[-1].mean_reversion == pytest.approx(assumed, abs=0.005)
    after = f"assumed to be {fit.pieces[-1].mean_reversion:.3g} after them"
    assert any(after in note for note in fit.notes)
    assert fit.convexity_range()[-1].mean_reversion_bp > 3


def test_convexities_that_only_an_odd_mean_reversion_can_meet_are_doubted():
    low = [replace(q, convexity=0.6 * q.convexity) for q in quoted(known())[11:20:4]]
    with pytest.warns(warned) as caught:
        qs.calibrate(caps(known()) + low, flat())
    assert any("disagree with the options" in str(warning.message) for warning in caught)


def test_a_convexity_that_the_options_contradict_is_doubted_if_mean_reversion_is_held():
    quote = quoted(known())[15]
    assert not qs.calibrate([*caps(known()), quote], flat(), mean_reversion=0.03).warnings
    low = replace(quote, convexity=quote.convexity - BP)
    with pytest.warns(warned, match=f"the options alone give {quote.convexity / BP:.1f}"):
        qs.calibrate([*caps(known()), low], flat(), mean_reversion=0.03)


def test_mid_curves_follow_a_mean_reversion_that_varies_in_time():
    model = known(qs.Piecewise([1.0, 2.0], [-0.3, -0.1, 0.1]))
    codes = ["SR3U25", "SR3Z25", "SR3H26", "SR3Z26", "S0U25", "S0Z25", "S2U25", "S2Z25"]
    fit = qs.calibrate(listed(model, codes), flat())
    assert convexities(fit.model, 2027) == pytest.approx(convexities(model, 2027), abs=0.25 * BP)


def test_a_mid_curve_of_a_few_months_is_too_weak_to_free_the_mean_reversion():
    early = listed(known(), ["SR3Z25"], expiry="2025-06-13")
    fit = qs.calibrate(listed(known(), ["SR3M25", "SR3U25", "SR3Z26"]) + early, flat())
    assert {row.section for row in fit.unfitted} == {"SR3Z25 2025-06-13"}
    assert ("mean_reversion" in fit.fitted, fit.sources.mean_reversion) == (False, ("default",))


def test_the_risk_to_quoted_volatility_moves_a_convexity_as_its_ho_lee_volatility():
    fit = qs.calibrate(quoted(hull_white(None, 0.0, 0.01), step=4), mean_reversion=0.0)
    higher = convexities(bumped(fit_of(fit), 10 * BP)) / convexities(fit.model)
    assert higher[4:] == pytest.approx(1.1**2, rel=0.005)


@starts_at_a_year
def test_a_mistyped_convexity_beside_a_cube_is_left_out():
    market = small()
    quote = qs.ConvexityQuote("SR3H27", -truth("humped")[4] * BP)
    with pytest.warns(warned, match=r"Outlying.*SR3H27 \(-\d.\d bp, where"):
        fit = qs.calibrate(replace(market, option_quotes=[*market.option_quotes, quote]))
    assert strip_of(fit, market) == pytest.approx(strip_of(shared_fit(market), market))


@starts_at_a_year
def test_an_at_the_money_cube_says_what_its_replication_lacks():
    market = small()
    fit = qs.calibrate(
        replace(market, option_quotes=[q for q in market.option_quotes if not q.offset])
    )
    assert fit.replicated
    assert any("lacks what a smile adds" in note for note in fit.notes)


@starts_at_a_year
def test_quoted_convexities_outrank_the_cubes():
    market = small()
    quote = qs.ConvexityQuote("SR3H27", 0.97 * truth("humped")[4] * BP, weight=100)
    fit = qs.calibrate(replace(market, option_quotes=[*market.option_quotes, quote]))
    assert strip_of(fit, market)[4] * BP == pytest.approx(quote.convexity, rel=0.01)


@pytest.mark.parametrize("position", [3, -1])
def test_a_mistyped_convexity_is_left_out(position):
    quotes = quoted(hull_white(), step=4)
    quotes[position] = replace(quotes[position], convexity=10 * quotes[position].convexity)
    with pytest.warns(warned, match=f"Outlying.*{quotes[position]}"):
        assert qs.calibrate(quotes).rms_bp < 0.01


def test_convexities_with_the_other_sign_are_doubted():
    with pytest.warns(warned) as caught:
        qs.calibrate([replace(q, convexity=-q.convexity) for q in quoted(hull_white(), step=8)])
    assert "near 0, or negative" in str(caught[0].message)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (("SR3H27", 5.1), "5 bp is 0.0005"),
        (("SR1H27", 5e-4, "SR3Z27"), "not a quarterly"),
        (("SR3Z27", 5e-4, "SR3H27"), "runs backwards"),
        (("SR3H24", 5e-4), "expired"),
    ],
)
def test_bad_convexities_are_refused(terms, message):
    with pytest.raises(refused, match=message):
        qs.calibrate([qs.ConvexityQuote(*terms)])


@pytest.mark.parametrize("day", ["2024-03-19", "2024-05-23", "2024-09-03"])
def test_a_whole_real_cube_loses_no_quote_and_follows_its_replication(day):
    folder = shared("market")
    with pytest.warns(warned, match="Skipped"):
        market = qs.read_market(
            date=day, ois=folder / "history" / "ois.csv", swaptions=folder / "swaptions-history.csv"
        )
    fit = shared_fit(market)
    assert strip_of(fit, market) == pytest.approx(
        two_to_nine(fit.replicated, market.date), rel=0.015
    )
    market.activate()
    assert largest_kink(fit.model) < 0.15
