"""What each quote is for, and how the user is told."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.stats import norm

import ql_sofr_smile as qs
from ql_sofr_smile.calibration.diagnostics.result import fit_of
from ql_sofr_smile.calibration.quotes.plan import Role
from tests.calibration.support import caps, convexities, known, listed, real, strip_of
from tests.support import BP, flat, hull_white, priced, shared

pytestmark = pytest.mark.filterwarnings("ignore::ql_sofr_smile.SofrSmileWarning")
PAIRS = [(expiry, tenor) for expiry in ("1Y", "2Y", "3Y") for tenor in ("1Y", "2Y")]


def swaptions(pairs=PAIRS, offsets=(0,)):
    return [
        qs.SwaptionQuote(*pair, offset=offset, normal_vol=np.hypot(0.0095, 0.2 * offset))
        for pair in pairs
        for offset in offsets
    ]


QUOTES = {
    "caps": lambda: caps(known(), ["1Y", "2Y", "3Y"]),
    "level": lambda: [qs.CapQuote(tenor, normal_vol=0.01) for tenor in ("2Y", "3Y")],
    "chain": lambda: listed(known(), ["SR3U25", "SR3H26", "SR3Z26"]),
    "matrix": swaptions,
    "cube": lambda: swaptions(
        [*PAIRS, ("1Y", "5Y"), ("2Y", "5Y"), ("3Y", "5Y")], (-0.02, -0.01, 0, 0.01, 0.02)
    ),
    "packs": lambda: [qs.ConvexityQuote("SR3H26", 1.5 * BP, last="SR3Z26")],
}


@pytest.mark.parametrize(
    ("kinds", "options", "expected"),
    [
        ("caps", {}, ("caps", "caps", "default")),
        ("caps", {"mean_reversion": 0.1, "smile": 0}, ("caps", "", "given")),
        ("caps", {"volatility": 0.0095}, ("given", "caps", "default")),
        ("caps", {"at_the_money": True}, ("caps", "", "default")),
        ("level", {}, ("caps", "", "default")),
        ("level", {"shape": known}, ("caps", "shape", "shape")),
        ("chain", {}, ("options", "options", "default")),
        ("matrix", {}, ("swaptions", "", "swaptions")),
        ("matrix level", {}, ("swaptions", "", "swaptions")),
        ("matrix caps", {}, ("swaptions", "caps", "default")),
        ("matrix chain", {}, ("swaptions", "options", "default")),
        ("matrix", {"shape": known}, ("swaptions", "shape", "shape")),
        ("matrix caps", {"fit_to": "options"}, ("swaptions caps", "caps", "swaptions")),
        ("cube caps", {}, ("swaptions", "swaptions", "default")),
        ("cube", {"mean_reversion": "piecewise"}, ("swaptions", "swaptions", "swaptions")),
        ("packs", {}, ("convexities", "", "default")),
    ],
)
def test_the_first_source_that_is_present_wins(kinds, options, expected):
    quotes = [quote for kind in kinds.split() for quote in QUOTES[kind]()]
    options = {name: value() if callable(value) else value for name, value in options.items()}
    fit = qs.calibrate(quotes, flat(), **options)
    assert astuple(fit.sources) == tuple(tuple(names.split()) for names in expected)


def test_the_output_says_when_swaptions_take_over_the_level():
    few, enough = (qs.calibrate(QUOTES["caps"]() + swaptions(PAIRS[:n]), flat()) for n in (4, 5))
    assert str(few.sources) == "Level from caps; smile from caps; mean reversion fitted."
    assert any("too few for a cube, so the level comes from caps" in note for note in few.notes)
    assert ["too few for a cube" in warning for warning in few.warnings].count(True) == 1
    assert not any("too few for a cube" in warning for warning in enough.warnings)
    assert str(enough.sources) == "Level from swaptions; smile from caps; mean reversion assumed."
    assert any("take over the level from the 15 caps" in note for note in enough.notes)
    assert {fit_of(enough).route.role(i) for i in range(15)} == {Role.PROXY}


def test_a_matrix_that_loses_its_long_swaps_is_a_warning_but_three_swaptions_are_not():
    matrix = [(expiry, tenor) for expiry in ("1Y", "2Y", "3Y") for tenor in ("2Y", "10Y")]
    for pairs, warns in ((matrix, True), (matrix[::2], False)):
        fit = qs.calibrate(QUOTES["caps"]() + swaptions(pairs), flat())
        assert any("too few for a cube" in warning for warning in fit.warnings) == warns


def test_a_pooled_smile_weights_its_strikes_by_their_vegas():
    """Bachelier's vega goes as the normal density of the distance from the money."""
    offsets = np.array([-0.02, -0.01, -0.005, 0, 0.01, 0.02])
    far = [qs.SwaptionQuote("1Y", "5Y", offset=offset, normal_vol=0.009) for offset in offsets]
    (pool,) = fit_of(qs.calibrate(caps(known()) + far, flat())).route.pools
    expected = norm.pdf(offsets / 0.009) * [0.01, 0.0075, 0.005, 0.0075, 0.01, 0.01]
    assert pool.shares == pytest.approx(expected / expected.sum(), rel=0.01)


def test_a_strike_that_crosses_the_limit_does_not_make_the_convexity_jump():
    quotes = caps(known(), ["2Y", "3Y", "5Y"], (0.025, 0.03, 0.04, 0.05, 0.06))
    dear = [replace(q, strike=0.0152, normal_vol=q.normal_vol + 16 * BP) for q in quotes[::5]]
    fits = [qs.calibrate(quotes + dear, flat(rate)) for rate in (0.037, 0.0405, 0.0406)]
    assert [len(fit.left_out) for fit in fits] == [0, 0, 3]
    whole, inside, outside = (convexities(fit.model)[-1] for fit in fits)
    assert abs(whole / outside - 1) > 0.01  # so those quotes do matter
    assert inside == pytest.approx(outside, rel=0.001)


@pytest.mark.parametrize("tenor", ["1Y", "5Y"])
def test_a_tenor_that_loses_its_third_strike_does_not_make_the_convexity_jump(tenor):
    def fitted(distance):
        quotes = caps(known(), [tenor], (forward - distance, 0.04, 0.055))
        steeper = [
            replace(q, normal_vol=q.normal_vol + 0.03 * abs(q.strike - 0.04)) for q in quotes
        ]
        return qs.calibrate(others + steeper, flat())

    others = caps(known(), [t for t in ("1Y", "2Y", "3Y", "5Y") if t != tenor])
    forward = priced(qs.SofrCap(tenor, 0.04), qs.CapEngine(known())).forward_rate()
    fits = fitted(249.99 * BP), fitted(250.01 * BP)
    assert [len(fit.left_out) for fit in fits] == [0, 1]
    inside, outside = (convexities(fit.model, 2032)[3:] for fit in fits)
    assert inside == pytest.approx(outside, rel=0.003)


def test_a_real_smile_on_its_limit_does_not_make_the_smoothing_swing_with_rates():
    market, found = qs.read_market(shared("market/2025-02-10"), date="2025-02-10", swaptions=[]), []
    for bp in (10, 12):
        ois = {tenor: rate + bp * BP for tenor, rate in market.ois.items()}
        found.append(strip_of(qs.calibrate(replace(market, ois=ois)), market))
    assert found[0] == pytest.approx(found[1], rel=0.005)


def test_the_error_that_a_smile_on_its_limit_leaves_counts_as_noise():
    steep = [
        qs.CapQuote("1Y", strike, normal_vol=np.hypot(0.009, 0.8 * (strike - 0.04)))
        for strike in (0.02, 0.025, 0.04, 0.06)
    ]
    fit = fit_of(qs.calibrate(steep, flat(), keep_outliers=True))
    assert fit.unknowns.at_limits(fit.x) == ["smile"]
    # Four quotes and three unknowns leave one degree of freedom.
    assert fit.standard_error == pytest.approx(np.linalg.norm(fit.errors), rel=0.02)


def test_real_caps_move_smoothly_as_rates_carry_strikes_out_of_range():
    market, found = real("2024-03-19"), []
    for bp in (2.0, 2.5, 3.0, 3.5):
        futures = {contract: price + bp / 100 for contract, price in market.futures.items()}
        ois = {tenor: rate - bp * BP for tenor, rate in market.ois.items()}
        fit = qs.calibrate(replace(market, futures=futures, ois=ois))
        found.append(qs.convexity_table(fit.model)["SR3H29"].convexity_bp)
    assert np.abs(np.diff(np.log(found))).max() < 0.005


@pytest.mark.parametrize("fit_to", ["convexity", "options"])
@pytest.mark.parametrize("source", ["caps", "shape"])
def test_a_fits_replicated_table_is_that_of_replicated_convexity(source, fit_to):
    quotes = swaptions() + (QUOTES["caps"]() if source == "caps" else [])
    shape = known() if source == "shape" else None
    fit = qs.calibrate(quotes, flat(), shape=shape, fit_to=fit_to)
    assert fit.replicated == qs.replicated_convexity(quotes, flat(), shape=shape)
    assert fit.replicated["SR3H28"].smile_bp > 0.3


@pytest.mark.parametrize("more", [[], swaptions()], ids=["caps", "matrix and caps"])
def test_a_smile_that_is_dropped_has_no_source(more):
    fit = qs.calibrate(caps(hull_white(flat())) + more, flat())
    assert (fit.model.smile, fit.sources.smile) == (0, ())
    assert "no smile" in str(fit.sources)


@pytest.mark.parametrize("count", [2, 5])
def test_swaptions_with_next_to_no_weight_take_over_nothing_and_are_listed(count):
    light = [replace(quote, weight=1e-6) for quote in swaptions(PAIRS[:count])]
    alone, beside = (qs.calibrate(QUOTES["caps"]() + more, flat()) for more in ([], light))
    assert convexities(beside.model) == pytest.approx(convexities(alone.model))
    assert beside.sources == alone.sources
    assert [row.reason for row in beside.left_out] == [
        "next to no weight beside the other options"
    ] * count


def test_with_no_rival_for_the_level_the_scale_of_the_weights_does_not_matter():
    light = [replace(quote, weight=1e-6) for quote in swaptions()]
    assert qs.calibrate(light, flat()).sources.level == ("swaptions",)
    usual, scaled = (
        qs.replicated_convexity(QUOTES["caps"]() + own, flat()) for own in (swaptions(), light)
    )
    assert scaled["SR3H28"].convexity_bp == pytest.approx(usual["SR3H28"].convexity_bp)


def test_only_a_usable_quote_can_outweigh_the_swaptions_and_only_in_a_fit_for_curves():
    far = qs.CapQuote("2Y", 0.09, normal_vol=0.015, weight=1000)
    assert qs.calibrate([*swaptions(), far], flat()).sources.level == ("swaptions",)
    heavy = [replace(quote, weight=1000) for quote in QUOTES["caps"]()]
    assert not qs.calibrate(swaptions() + heavy, flat(), fit_to="options").left_out
    assert "too few for a cube" in qs.calibrate(swaptions() + heavy, flat()).warnings[0]
