from dataclasses import replace
from statistics import fmean

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import BP, TODAY, doubted, flat, hull_white, priced, refused

WILD = {"mean_reversion": 0.03, "volatility": 0.012, "smile": 40}


def flat_market(gap_bp=0.0):
    """Twelve futures on a flat curve, with `gap_bp` added to their rates; and their convexities."""
    strip = [c for c in qs.SofrContract.listed() if c.is_quarterly][1:13]
    futures = [priced(qs.SofrFuture(c, flat()), hull_white()) for c in strip]
    ois = {
        t: ql.MakeOIS(ql.Period(t), ql.Sofr(flat()), 0.0, settlementDays=2, paymentLag=2).fairRate()
        for t in ("6M", "1Y", "18M", "2Y", "3Y", "4Y", "5Y")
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
    with pytest.warns(doubted, match="SR3M27 looks 40 bp off.*18M looks 30 bp off"):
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
    with pytest.warns(doubted, match="tails"):
        qs.convexity_quote(note.split()[1], 96.0, wild).value()
    with pytest.raises(refused, match="tails"):
        qs.convexity_table(wild)
