from dataclasses import replace

import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.curves.bootstrap import INTERPOLATIONS, CurveOptions, without
from tests.curves.test_build import used
from tests.curves.test_packs import WILD
from tests.curves.test_suspects import checked, spoiled
from tests.support import TODAY, hull_white, refused


@pytest.fixture(scope="module")
def sample():
    return qs.read_market()


def test_including_a_quote_that_is_used_anyway_changes_nothing(sample):
    plain, included = (qs.build_curve(sample, hull_white(), include=i) for i in ((), "10Y"))
    assert (included.nodes, included.swaps) == (plain.nodes, plain.swaps)


@pytest.mark.parametrize("interpolation", ["log-linear", "fomc"])
def test_an_included_quote_displaces_at_most_one_and_any_miss_is_named(sample, interpolation):
    usual = set(used(checked(sample, interpolation=interpolation)[0]))
    for quote in sorted({*(c.symbol for c in sample.futures), *sample.ois} - usual):
        built, warnings = checked(sample, interpolation=interpolation, include=quote)
        assert set(used(built)) - usual == {quote}
        assert len(usual - set(used(built))) <= (interpolation != "fomc")
        for row in built.contracts:
            assert (abs(row.error_bp) > 5) == (f"{row.symbol} (" in "".join(warnings))


def test_an_included_swap_takes_the_place_of_the_future_that_ends_beside_it():
    futures = dict.fromkeys(["SR3H25", "SR3M25", "SR3U25", "SR3Z25", "SR3H26"], 96.0)
    market = qs.Market(TODAY, futures, {"14M": 0.0408})
    built, (warning,) = checked(market, include="14M")
    (row,) = (row for row in built.contracts if not row.used)
    assert (row.symbol, row.reason) == ("SR3Z25", "an included quote takes its place")
    assert warning.startswith("With 14M included, the curve misses SR3Z25 (+")


def test_two_included_quotes_cannot_share_a_pillar():
    market = qs.Market(TODAY, {"SR3H25": 96.0}, {"23W": 0.04})
    with pytest.raises(refused, match="same pillar date"):
        checked(market, include=["SR3H25", "23W"])


def test_the_same_cause_gives_the_same_reason(sample):
    built = qs.build_curve(sample, hull_white(), exclude="30Y")
    assert {row.reason for row in (*built.contracts, *built.swaps)} <= {
        None,
        "excluded on request",
        "other quotes cover its period",
        "it ends too close to another quote",
    }


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_an_excluded_quote_affects_nothing_but_its_own_row(sample, interpolation):
    gone = ["2Y", "30Y", "SR3U32"]
    market = spoiled(spoiled(sample, "2Y", 30), "SR3U32", 54).with_quotes({"30Y": 0.14})
    excluded = qs.build_curve(market, hull_white(), interpolation=interpolation, exclude=gone)
    absent = qs.build_curve(without(sample, gone), hull_white(), interpolation=interpolation)
    for name in ("nodes", "meetings", "packs", "suspects", "notes"):
        assert getattr(excluded, name) == getattr(absent, name)
    assert tuple(r for r in excluded.contracts if r.symbol not in gone) == absent.contracts
    assert tuple(r for r in excluded.swaps if r.tenor not in gone) == absent.swaps
    assert next(r.error_bp for r in excluded.swaps if r.tenor == "2Y") == pytest.approx(-30, abs=1)
    if interpolation == "log-linear":
        book = {"contract": ["SR3U32"], "lots": [10], "price": [96.5]}
        with pytest.warns(qs.SofrSmileWarning, match="does not use this contract"):
            assert qs.risk(book, excluded) == qs.risk(book, absent)


def test_excluded_contracts_need_no_price_from_the_model():
    near = dict.fromkeys(["SR3H25", "SR3M25"], 96.0)
    market = qs.Market(TODAY, near | {"SR3Z33": 96.0, "SR3M24": 94.6})
    gone, wild = ["SR3Z33", "SR3M24"], qs.SmileHullWhite(**WILD)
    with pytest.raises(refused, match=r"SR3Z33.*tails"):
        qs.build_curve(market, wild, exclude="SR3M24")
    built = qs.build_curve(market, wild, exclude=gone)
    assert built.contracts == qs.build_curve(qs.Market(TODAY, near), wild).contracts
    assert built.notes[0].endswith("no price: SR3M24, SR3Z33.")
    assert qs.risk({"contract": ["SR3M25"], "lots": [1]}, built).dollars_per_bp == pytest.approx(
        -25
    )


def test_a_calibration_ignores_excluded_quotes(sample):
    market = replace(sample, option_quotes=sample.option_quotes[:18])
    bad, options = spoiled(market, "SR3Z27", 150), CurveOptions(exclude=["SR3Z27"])
    fits = qs.calibrate(bad, options), qs.calibrate(without(market, ["SR3Z27"]))
    assert fits[0].quotes == fits[1].quotes


@pytest.mark.parametrize("given", [("SR3", 12, 2027), qs.SofrContract("SR3", 12, 2027)])
def test_a_contract_can_be_excluded_under_any_of_its_spellings(sample, given):
    built = qs.build_curve(sample, hull_white(), include=None, exclude=[given])
    assert built.contracts["SR3Z27"].reason == "excluded on request"
