import math
from dataclasses import replace
from statistics import fmean

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import BP, TODAY, flat, hull_white, model, priced, refused, shared, warned

WILD = {"mean_reversion": 0.03, "volatility": 0.012, "smile": 40}


def flat_market(gap_bp=0.0):
    return market_on(flat(), "6M 1Y 18M 2Y 3Y 4Y 5Y", gap_bp)


def market_on(curve, tenors, gap_bp=0.0):
    """Twelve futures, with `gap_bp` added to their rates, and swaps; and the true convexities."""
    strip = [c for c in qs.SofrContract.listed() if c.is_quarterly][1:13]
    futures = [priced(qs.SofrFuture(c, curve), hull_white()) for c in strip]
    ois = {
        t: ql.MakeOIS(ql.Period(t), ql.Sofr(curve), 0.0, settlementDays=2, paymentLag=2).fairRate()
        for t in tenors.split()
    }
    prices = {c: f.NPV() - gap_bp / 100 for c, f in zip(strip, futures, strict=True)}
    return qs.Market(TODAY, prices, ois), [f.convexityAdjustment() / BP for f in futures]


@pytest.mark.parametrize("gap_bp", [0, -4])
def test_packs_on_a_known_curve(gap_bp):
    market, truth = flat_market(gap_bp)
    built = qs.build_curve(market, hull_white())
    assert (len(built.packs), built.packs[-1].name) == (9, "Silver")
    red = built.packs[1]
    assert (red.name, red.first, red.last) == ("Red", "SR3H26", "SR3Z26")
    for i, pack in enumerate(built.packs[:3]):
        mean = fmean(truth[4 * i : 4 * i + 4])
        figures = pack.convexity_bp, pack.market_convexity_bp, pack.net_of_front_bp
        assert figures == pytest.approx((mean, mean + gap_bp, mean), abs=0.001)
    assert ["4.0 bp below" in note for note in built.notes] == [True] * bool(gap_bp)

    blue, table = built.packs[3], {r.symbol: r for r in qs.convexity_table(hull_white())}
    assert (blue.market_convexity_bp, blue.net_of_front_bp) == (None, None)
    assert blue.convexity_bp == pytest.approx(
        fmean(table[f"SR3{m}28"].convexity_bp for m in "HMUZ")
    )


def test_suspects_stay_out_of_the_markets_figures():
    market, truth = flat_market()
    changes = {"18M": market.ois["18M"] + 0.003, "SR3M27": market.futures["SR3M27"] + 0.4}
    with pytest.warns(warned, match="SR3M27 looks 40 bp off.*18M looks 30 bp off"):
        built = qs.build_curve(market.with_quotes(changes), hull_white())
    assert [row.market_convexity_bp for row in built.contracts] == pytest.approx(
        [*truth[:9], None, *truth[10:]], abs=0.001
    )
    assert [pack.market_convexity_bp is None for pack in built.packs[:3]] == [False, False, True]


def test_far_contracts_that_are_not_quoted_neither_warn_nor_use_up_the_models_warning():
    market, wild = replace(flat_market()[0], ois={}), qs.SmileHullWhite(**WILD)
    near = replace(market, futures=dict(list(market.futures.items())[:4]))
    built = qs.build_curve(near, wild)
    assert 1 < len(built.packs) < 9
    (note,) = built.notes
    assert "depends on its tails" in note
    with pytest.warns(warned, match="tails"):
        qs.convexity_quote(note.split()[1], 96.0, wild).value()
    with pytest.raises(refused, match="tails"):
        qs.convexity_table(wild)


def falling():
    """Forwards that fall from 5% towards 3.5%, as when cuts are priced."""
    days = range(0, 4100, 10)
    forwards = [0.035 + 0.015 * math.exp(-day / 365) for day in days]
    curve = ql.ForwardCurve([TODAY + day for day in days], forwards, ql.Actual365Fixed())
    return ql.YieldTermStructureHandle(curve)


@pytest.mark.parametrize(
    ("tenors", "interpolation", "shown"),
    [
        ("3M 6M 9M 1Y 15M 18M 21M 2Y 3Y 4Y", "log-linear", "White Red Green"),
        ("3M 6M 9M 1Y 15M 18M 21M 2Y 5Y", "log-linear", "White"),
        ("1Y 2Y 3Y 4Y", "log-linear", "Red Green"),  # a year is too long while the curve bends
        ("2Y 3Y 4Y", "log-linear", "Green"),
        *[("2Y 5Y 10Y", name, "") for name in ("log-linear", "linear-zero", "log-cubic", "fomc")],
        ("10Y", "log-linear", ""),
    ],
)
def test_a_market_figure_is_near_the_truth_or_else_empty_with_the_reason(
    tenors, interpolation, shown
):
    if interpolation == "log-cubic" and ql.__hexversion__ < 0x01440000:
        pytest.skip("Before QuantLib 1.44 a cubic cannot be bootstrapped on such uneven pillars")
    market, truth = market_on(falling(), tenors)
    built = qs.build_curve(market, hull_white(), interpolation=interpolation)
    notes = " ".join(note for note in built.notes if "too sparse" in note)
    for i, pack in enumerate(built.packs[:3]):
        mean = pytest.approx(fmean(truth[4 * i : 4 * i + 4]), abs=2.5)
        assert pack.market_convexity_bp == (mean if pack.name in shown else None)
        assert pack.net_of_front_bp == (mean if pack.name in shown and "White" in shown else None)
        assert (pack.name in notes) == (pack.name not in shown)
    for row, true_bp in zip(built.contracts, truth, strict=True):
        assert row.market_convexity_bp in (None, pytest.approx(true_bp, abs=10))
        assert row.market_convexity_bp is not None or "SR3" in notes
    assert not any("different times" in note for note in built.notes)


USUAL = "3M 6M 9M 1Y 18M 2Y 3Y 4Y 5Y 6Y"


@pytest.mark.parametrize("interpolation", ["log-linear", "linear-zero", "fomc"])
def test_the_usual_swaps_give_the_true_packs_on_any_interpolation(interpolation):
    market, truth = market_on(falling(), USUAL)
    built = qs.build_curve(market, hull_white(), interpolation=interpolation)
    means = [fmean(truth[i : i + 4]) for i in (0, 4, 8)]
    assert [pack.market_convexity_bp for pack in built.packs[:3]] == pytest.approx(means, abs=0.3)


@pytest.mark.skipif(ql.__hexversion__ < 0x01440000, reason="its cubics can diverge")
def test_the_smooth_curve_is_quantlibs_log_cubic():
    market, _ = market_on(falling(), USUAL)
    cubic = qs.build_curve(replace(market, futures={}), hull_white(), interpolation="log-cubic")
    for row in qs.build_curve(market, hull_white()).contracts:
        forward = qs.SofrFuture(row.symbol, cubic.curve).forward_rate()
        assert row.market_convexity_bp == pytest.approx((row.futures_rate - forward) / BP, abs=1e-3)


def test_real_sr1_that_share_one_error_of_interpolation_are_left_empty():
    market = qs.read_market(shared("market/2024-03-19"))
    yearly = replace(market, ois={t: rate for t, rate in market.ois.items() if t.endswith("Y")})
    # It would read 15 bp, where all the swaps give under 1.
    assert qs.build_curve(yearly, hull_white()).contracts["SR1H24"].market_convexity_bp is None


def test_a_small_error_in_a_swap_close_to_another_does_not_ring():
    market, truth = market_on(falling(), "1M 2M 3M 6M 9M 11M 1Y 13M 2Y 3Y 4Y")
    built = qs.build_curve(market.with_quotes({"13M": market.ois["13M"] + BP}), hull_white())
    assert [row.market_convexity_bp for row in built.contracts] == pytest.approx(truth, abs=2.5)


@pytest.mark.parametrize("gap_bp", [0, -1])
def test_hull_white_at_a_packs_volatility_gives_its_convexity(gap_bp):
    def mean_bp(volatility_bp, first):
        plain = hull_white(None, 0.0, volatility_bp * BP)
        prices = list(market.futures.items())[first : first + 4]
        return fmean(qs.convexity_quote(*quote, plain).value() for quote in prices) / BP

    market, _ = flat_market(gap_bp)
    packs = qs.build_curve(market, model()).packs
    for i, pack in enumerate(packs[:3]):
        assert mean_bp(pack.volatility_bp, 4 * i) == pytest.approx(pack.convexity_bp, rel=1e-6)
        if i or not gap_bp:
            market_bp = mean_bp(pack.market_volatility_bp, 4 * i)
            assert market_bp == pytest.approx(pack.market_convexity_bp, rel=1e-6)
    assert (packs[0].market_volatility_bp is None) == bool(gap_bp)  # its figure is negative
    assert packs[3].market_volatility_bp is None


@pytest.mark.parametrize(("volatility", "expected"), [(0.011, pytest.approx(110)), (0.0, None)])
def test_with_no_mean_reversion_every_pack_has_the_models_own_volatility(volatility, expected):
    packs = qs.build_curve(flat_market()[0], hull_white(None, 0.0, volatility)).packs
    assert [pack.volatility_bp for pack in packs] == [expected] * 9


def test_futures_from_another_time_of_day_are_not_taken_for_sparse_swaps():
    built = qs.build_curve(flat_market(gap_bp=-8)[0], hull_white())
    assert None not in [row.market_convexity_bp for row in (*built.contracts, *built.packs[:3])]


@pytest.mark.filterwarnings("ignore:18M looks")
def test_a_real_day_keeps_its_market_figures_with_all_its_swaps_and_has_none_with_three():
    market = qs.read_market(shared("market/2025-03-18"))
    few = replace(market, ois={tenor: market.ois[tenor] for tenor in ("2Y", "5Y", "10Y")})
    for quotes, is_empty in ((market, False), (few, True)):
        built = qs.build_curve(quotes, hull_white())
        rows = *built.contracts, *built.packs[:3]
        assert {row.market_convexity_bp is None for row in rows} == {is_empty}


@pytest.mark.parametrize(
    ("date", "first", "last"),
    [
        ("2025-03-18", "SR3H25", "SR3Z25"),
        ("2025-03-19", "SR3M25", "SR3H26"),
        ("2025-03-20", "SR3M25", "SR3H26"),
    ],
)
def test_the_packs_roll_on_the_imm_date_when_a_contract_starts_to_accrue(date, first, last):
    white = qs.build_curve(qs.Market(date, ois={"2Y": 0.04}), hull_white()).packs[0]
    assert (white.name, white.first, white.last) == ("White", first, last)
