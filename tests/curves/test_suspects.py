import pickle
import runpy
from dataclasses import replace

import numpy as np
import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.curves.bootstrap import INTERPOLATIONS
from ql_sofr_smile.errors import collected_warnings
from ql_sofr_smile.numerics.cross_check import CrossCheck
from tests.curves.test_meeting_steps import known_market
from tests.support import ROOT, TODAY, hull_white, model, refused, shared

SCRIPT = runpy.run_path(str(ROOT / "examples" / "curve_checks.py"))
spoiled = SCRIPT["spoiled"]


@pytest.fixture(scope="module")
def sample():
    return qs.read_market()


def checked(market, engine=None, **options):
    with collected_warnings() as warnings:
        return qs.build_curve(market, engine or hull_white(), **options), warnings


def named(built):
    return [row.quote for row in built.suspects]


def test_an_outliers_error_is_that_of_a_ridge_fit_to_the_others():
    rng = np.random.default_rng(1)
    effects, noise = 10 * rng.normal(size=(12, 3)), rng.uniform(1, 2, 12)
    quoted = effects @ rng.normal(size=3) + 40 * (np.arange(12) == 5)
    kept, (outlier,) = CrossCheck(effects, noise, quoted).split(range(12))
    rows = np.vstack([effects[kept] / noise[kept, None], np.eye(3)])
    amounts = np.linalg.lstsq(rows, np.r_[quoted[kept] / noise[kept], 0, 0, 0], rcond=None)[0]
    assert outlier.position == 5
    assert outlier.error == pytest.approx(effects[5] @ amounts - quoted[5])


@pytest.mark.parametrize("bp", [15, -15, -150])
@pytest.mark.parametrize(
    "quote", ["SR1F27", "SR3Z26", "SR3Z27", "SR3U32", "6M", "18M", "5Y", "15Y"]
)
def test_one_bad_quote_is_named_with_its_size(sample, quote, bp):
    built, (warning,) = checked(spoiled(sample, quote, bp))
    assert named(built) == [quote]
    assert built.suspects[0].error_bp == pytest.approx(-bp, abs=1.5)
    assert f"exclude=['{quote}'] in Python or --exclude {quote} " in warning


@pytest.mark.parametrize("bp", [15, -25])
@pytest.mark.parametrize("first", [6, -3])
def test_stale_far_contracts_are_named_together_and_no_good_quote_is_blamed(sample, first, bp):
    tail = sorted((c for c in sample.futures if c.is_quarterly), key=lambda c: c.end)[first:]
    built, (warning,) = checked(sample.with_quotes({c: sample.futures[c] + bp / 100 for c in tail}))
    assert warning.startswith(f"The SR3 from {tail[0].symbol} on are together about ")
    assert int(warning.split()[8]) == pytest.approx(abs(bp), abs=2)
    assert not built.suspects


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_every_interpolation_names_a_typo_once_and_keeps_it_in_the_curve(sample, interpolation):
    built, warnings = checked(spoiled(sample, "SR3Z28", -54), interpolation=interpolation)
    assert (named(built), len(warnings)) == (["SR3Z28"], 1)
    row = next(row for row in built.contracts if row.symbol == "SR3Z28")
    assert row.used
    assert abs(row.error_bp) < 1
    assert pickle.loads(pickle.dumps(built)).suspects == built.suspects


def test_the_reason_gives_the_value_that_was_meant(sample):
    for quote, meant in (("SR3Z28", sample.futures["SR3Z28"]), ("5Y", 100 * sample.ois["5Y"])):
        reason = checked(spoiled(sample, quote, 40))[0].suspects[0].reason
        assert float(reason.split()[-1].rstrip("%")) == pytest.approx(meant, abs=0.01)


def test_two_bad_quotes_come_worst_first_and_excluding_them_ends_the_warning(sample):
    market = spoiled(spoiled(sample, "SR3H28", 20), "SR3M28", -45)
    built, (warning,) = checked(market)
    assert named(built) == ["SR3M28", "SR3H28"]
    assert "--exclude SR3M28,SR3H28 " in warning
    assert checked(market, exclude=named(built))[1] == []


@pytest.mark.parametrize(("drop", "quote"), [("ois", "SR3Z28"), ("futures", "4Y")])
def test_futures_alone_and_swaps_alone_are_checked(sample, drop, quote):
    market = replace(sample, **{drop: {}})
    assert checked(market)[1] == []
    assert named(checked(spoiled(market, quote, 15))[0]) == [quote]


def test_a_typo_that_no_curve_can_fit_is_named_in_the_error(sample):
    with pytest.raises(refused, match=r"^30Y looks \d+ bp off.*cannot fit"):
        qs.build_curve(sample.with_quotes({"30Y": 0.14}), hull_white())


def test_a_gross_typo_is_named_even_among_two_far_swaps():
    (suspect,) = checked(qs.Market(TODAY, ois={"2Y": 0.04, "10Y": 0.02}))[0].suspects
    assert all(tenor in suspect.quote + suspect.reason for tenor in ("2Y", "10Y"))


@pytest.mark.parametrize("day", ["2022-03-17", "2022-06-14", "2022-12-28"])
def test_steps_of_75_bp_are_no_fault_and_hide_none(day):
    market, _ = known_market(day, move=0.0075, meetings=4)
    assert checked(market, model())[1] == []
    quote = [c.symbol for c in market.futures if c.is_quarterly][2]
    assert named(checked(spoiled(market, quote, 15), model())[0])[0] == quote


def test_a_move_at_an_unscheduled_meeting_is_no_fault_once_its_date_is_given():
    market, _ = known_market("2024-09-19", ["SR1"], move=0)
    market = replace(market, ois={})
    cut = {c: price + 0.5 for c, price in market.futures.items() if c.month != 9 or c.year > 2024}
    market = market.with_quotes(cut)
    assert checked(market, model())[1]
    dates = [*qs.fomc_meetings(), "2024-09-30"]
    assert not checked(market, model(), interpolation="fomc", meetings=dates)[0].suspects


def named_by_their_ends(market):
    def later(c):
        return qs.SofrContract("SR3", c.end.month(), c.end.year()) if c.product == "SR3" else c

    return replace(market, futures={later(c): price for c, price in market.futures.items()})


def test_a_strip_named_by_its_end_months_blames_no_quote_but_a_bad_one(sample):
    market = named_by_their_ends(sample)
    built, (warning,) = checked(market)
    assert "named by the month in which they end" in warning
    assert named(built) == []
    assert named(checked(spoiled(market, "SR3Z29", 30))[0]) == ["SR3Z29"]


@pytest.mark.parametrize(("bp", "count"), [(7, 0), (-7, 0), (15, 1), (-15, 1), (300, 1)])
def test_a_gap_between_futures_and_swaps_blames_no_quote(sample, bp, count):
    built, warnings = checked(replace(sample, ois={t: r + bp / 1e4 for t, r in sample.ois.items()}))
    assert named(built) == []
    assert ["out of step with the swaps" in warning for warning in warnings] == [True] * count


def test_sr1_from_another_day_are_out_of_step_as_a_whole(sample):
    moved = {c: price + 0.3 for c, price in sample.futures.items() if c.product == "SR1"}
    built, (warning,) = checked(sample.with_quotes(moved))
    assert "out of step" in warning
    assert named(built) == []


def test_the_scripts_table(sample, capsys):
    with collected_warnings():
        SCRIPT["table"]({"Swaps": [replace(sample, futures={})]}, 2)
    assert capsys.readouterr().out.endswith("| Swaps | 1 | 0 |  |  | 100% / 100% |\n")


def test_real_days_are_clean_but_for_the_one_known_bad_swap():
    days = qs.read_history(shared("market/history"))[::6]
    assert [warning for market in days for warning in checked(market)[1]] == []
    (suspect,) = checked(qs.read_market(shared("market/2025-03-18")))[0].suspects
    # It is 15 bp above the futures, and the swaps before it are about 4 bp above them too.
    assert (suspect.quote, suspect.error_bp) == ("18M", pytest.approx(-11, abs=1.5))
