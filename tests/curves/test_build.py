import copy
import itertools
import math
import pickle

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.curves import bootstrap
from tests.support import (
    BP,
    CALENDAR,
    TODAY,
    flat,
    hull_white,
    model,
    priced,
    refused,
    set_date,
    shared,
    warned,
)


def assert_reprices(market, built, smile):
    with market.activated():
        for row in (row for row in built.contracts if row.used):
            future = priced(qs.SofrFuture(row.symbol, built.curve), smile)
            assert future.futures_rate() == pytest.approx(1 - row.price / 100, abs=0.001 * BP)
            assert future.forward_rate() == pytest.approx(row.forward_rate, abs=0.001 * BP)
        for row in (row for row in built.swaps if row.used):
            swap = ql.MakeOIS(
                ql.Period(row.tenor), ql.Sofr(built.handle), 0.0, settlementDays=2, paymentLag=2
            )
            assert swap.fairRate() == pytest.approx(row.rate, abs=0.001 * BP)


def used(built):
    return [r.symbol for r in built.contracts if r.used] + [r.tenor for r in built.swaps if r.used]


@pytest.mark.parametrize("interpolation", [n for n in bootstrap.INTERPOLATIONS if n != "fomc"])
@pytest.mark.parametrize("day", [None, "2024-03-19", "2025-08-12"])
def test_every_used_quote_reprices(day, interpolation):
    market = qs.read_market(day and shared(f"market/{day}"))
    assert_reprices(market, qs.build_curve(market, model(), interpolation=interpolation), model())


def test_the_rule_on_a_real_strip_leaves_no_zigzag():
    built = qs.build_curve(qs.read_market(shared("market/2024-03-19")), model())
    assert used(built)[:5] == ["SR1H24", "SR1J24", "SR1K24", "SR3H24", "SR3M24"]
    assert used(built)[15:17] == ["SR3H27", "4Y"]
    assert all(bool(row.reason) != row.used for row in (*built.contracts, *built.swaps))
    nodes = built.nodes[1:]
    forwards = [
        math.log(a.discount / b.discount) * 365 / (b.date - a.date)
        for a, b in itertools.pairwise(nodes)
    ]
    across_the_join = forwards[11:21]
    assert max(abs(b - a) for a, b in itertools.pairwise(across_the_join)) < 10 * BP


def test_a_bootstrap_on_2024_06_27():
    futures = {"SR1M24": 94.67, "SR1N24": 94.665, "SR3M24": 94.645, "SR3U24": 94.84}
    fixings = dict.fromkeys(
        CALENDAR.businessDayList(ql.Date(31, 5, 2024), ql.Date(26, 6, 2024)), 0.0533
    )
    market = qs.Market("2024-06-27", futures, fixings=fixings)
    assert_reprices(market, qs.build_curve(market, model()), model())


@pytest.mark.parametrize("months", [3, 2], ids=["in the middle", "last"])
def test_an_sr1_that_ends_on_a_weekend_reprices(months):
    market = qs.Market(TODAY, dict([("SR1J25", 96), ("SR1K25", 96), ("SR1M25", 95.9)][:months]))
    built = qs.build_curve(market, model())
    assert len(used(built)) == months
    assert_reprices(market, built, model())


def test_a_curve_that_does_not_reprice_is_refused(monkeypatch):
    monkeypatch.setattr(bootstrap, "_MAX_PASSES", 1)
    with pytest.raises(refused, match=r"cannot fit.*SR1K25 is off by 2\.\d+ bp"):
        qs.build_curve(qs.Market(TODAY, {"SR1J25": 96, "SR1K25": 96, "SR1M25": 95}), model())


def test_the_choice_of_quotes_and_its_overrides():
    futures = dict.fromkeys(
        ["SR1G25", "SR1M25", "SR3H25", "SR3J25", "SR3M25", "SR3U25", "SR3Z25"], 96.0
    )
    market = qs.Market(TODAY, futures, dict.fromkeys(["1M", "6M", "15M", "2Y", "25M"], 0.0405))

    def chosen(**options):
        return set(used(qs.build_curve(market, model(), **options)))

    default = {"1M", "SR1G25", "SR3H25", "SR3M25", "SR3U25", "SR3Z25", "2Y", "25M"}
    assert chosen() == default
    assert chosen(exclude=["ois", "sfrz5"]) == default - {"1M", "2Y", "25M", "SR3Z25"}
    assert chosen(exclude="SR3", include=["SR3J25"]) >= {"SR3J25", "15M"}
    assert "SR3J25" in chosen(include=["serial"])
    with pytest.raises(refused, match="'7Y' is not among"):
        chosen(include=["7Y"])
    with pytest.raises(refused, match="No quote is left"):
        chosen(exclude=["SR1", "SR3", "OIS"])


def test_left_out_errors_and_market_convexity_against_a_known_curve():
    futures = {
        s: priced(qs.SofrFuture(s, flat()), hull_white())
        for s in ("SR3H25", "SR3J25", "SR3H28", "SR3H31")
    }
    swaps = {
        t: ql.MakeOIS(ql.Period(t), ql.Sofr(flat()), 0.0, settlementDays=2, paymentLag=2).fairRate()
        for t in ("1Y", "5Y")
    }
    prices = {s: f.NPV() + 0.03 * (s == "SR3J25") for s, f in futures.items()}
    built = qs.build_curve(qs.Market(TODAY, prices, swaps), hull_white(), exclude=["SR3J25"])
    rows = {row.symbol: row for row in built.contracts}
    assert rows["SR3J25"].error_bp == pytest.approx(3, abs=1e-4)
    assert rows["SR3H28"].market_convexity_bp == pytest.approx(
        futures["SR3H28"].convexityAdjustment() / BP, abs=1e-4
    )
    assert rows["SR3H31"].market_convexity_bp is None  # the swaps stop short


def test_quotes_in_other_units_than_the_rest_are_doubted():
    with pytest.warns(warned, match=r"^1Y looks 40\d bp off"):
        qs.build_curve(
            qs.Market(
                TODAY,
                dict.fromkeys(["SR3H25", "SR3M25", "SR3U25", "SR3Z25"], 96),
                {"3M": 0.04, "1Y": 0.0004},
            ),
            model(),
        )


def test_a_stored_fixing_for_the_markets_own_date_is_not_used():
    market = qs.read_market()
    before = qs.build_curve(market, model()).nodes
    ql.Sofr().addFixing(market.date, 0.09)
    assert qs.build_curve(market, model()).nodes == before
    assert list(ql.Sofr().timeSeries().values()) == [0.09]


def test_a_mistyped_pillar_is_doubted():
    with pytest.warns(warned, match=r"\dY looks 39\d bp off.*or else \dY is wrong"):
        qs.build_curve(qs.Market(TODAY, ois={"1Y": 0.04, "2Y": 0.0004}), model())


def test_it_leaves_quantlib_as_it_was_and_the_curve_stays_put():
    ql.Sofr().addFixing(ql.Date(30, 12, 2024), 0.044)
    smile = model()
    built = qs.build_curve(qs.read_market(), smile)
    assert ql.Settings.instance().evaluationDate == TODAY
    assert list(ql.Sofr().timeSeries().values()) == [0.044]
    set_date("2027-01-04")
    smile.volatility = 0.001
    assert [built.curve.discount(node.date) for node in built.nodes] == [
        node.discount for node in built.nodes
    ]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (("2025-01-04", {"SR3H25": 96}), "2025-01-04 falls on a weekend.*2025-01-03"),
        ((TODAY, {"SR3Z24": 96}), "SR3Z24 needs the SOFR fixing"),
        ((TODAY, {}, {"1Y": 4.1}), "1Y OIS rate is 4.1"),
        ((TODAY, {}, {"1Y": 0.04, "12M": 0.04}), "1Y OIS is repeated"),
        ((TODAY,), "no futures and no OIS"),
    ],
)
def test_bad_markets_are_refused(terms, message):
    with pytest.raises(refused, match=message):
        qs.build_curve(qs.Market(*terms), model())


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
@pytest.mark.parametrize("interpolation", ["log-linear", "log-cubic"])
def test_a_copy_has_the_same_curve_and_risk(duplicate, interpolation):
    built = qs.build_curve(qs.read_market(), model(), interpolation=interpolation)
    other, book = duplicate(built), {"contract": ["SR3Z27"], "lots": [10]}
    assert (other.contracts, other.packs) == (built.contracts, built.packs)
    assert other.curve.discount(4.321) == pytest.approx(built.curve.discount(4.321), abs=1e-14)
    result = qs.risk(book, other)
    assert result.dollars_per_bp == pytest.approx(-250)
    assert duplicate(result) == result


def test_an_excluded_contract_needs_no_fixings():
    market = qs.Market(TODAY, {"SR3Z24": 95.65, "SR3H25": 95.8})
    running, _ = qs.build_curve(market, model(), exclude=["SR3Z24"]).contracts
    assert (running.used, running.error_bp) == (False, None)
    assert running.convexity_bp > 0
