import math
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

import ql_sofr_smile as qs
from ql_sofr_smile.numerics.lattice import Lattice
from ql_sofr_smile.replication import gaussian, sabr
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


def replicated(market, quotes=None, field="convexity_bp", **options):
    market = market if quotes is None else replace(market, option_quotes=quotes)
    return two_to_nine(qs.replicated_convexity(market, **options), market.date, field)


def changed(market, name, factor):
    quotes = market.option_quotes
    return [replace(q, normal_vol=factor * q.normal_vol) if name in f"{q};" else q for q in quotes]


@pytest.mark.parametrize("name", WORLDS)
def test_the_true_convexity_of_a_simulated_market_with_no_lattice(name, monkeypatch):
    monkeypatch.delattr(Lattice, "__init__")
    market = world(name)
    with market.activated():
        rows = qs.replicated_convexity(market.option_quotes, flat())
    assert two_to_nine(rows, market.date) == pytest.approx(truth(name), rel=0.04)
    assert not rows.left_out
    assert pickle.loads(pickle.dumps(rows)).left_out == ()


@pytest.mark.parametrize("alpha", [0.0, 0.08])
@starts_at_a_year
def test_hull_whites_swaptions_give_back_its_convexity_for_every_kind_of_contract(alpha):
    model = hull_white(flat(0.05), alpha)
    engine, quotes = qs.SwaptionEngine(model), []
    for expiry in (1, 2, 3, 5, 7, 9):
        for tenor in (t for t in (1, 2, 3, 5, 9) if expiry + t <= 10):
            terms = f"{expiry}Y", f"{tenor}Y"
            for strike in (0.04, 0.05, 0.06):
                vol = priced(qs.SofrSwaption(*terms, strike), engine).implied_volatility()
                quotes.append(qs.SwaptionQuote(*terms, strike, normal_vol=vol))
    rows = qs.replicated_convexity(quotes, model.curve, decorrelation=0)
    expected = [row.convexity_bp for row in qs.convexity_table(model)]
    assert [row.convexity_bp for row in rows] == pytest.approx(expected, rel=0.01, abs=0.02)
    assert max(abs(row.smile_bp) + abs(row.correlation_bp) for row in rows) < 0.02


def test_the_covariances_are_ho_lees_with_one_factor_and_less_with_more():
    times, logs = np.array([0, 0.1, 1, 1.25, 5]), np.repeat([math.log(0.01), 0, 0], 8)
    a, b = np.minimum.outer(times, times), np.maximum.outer(times, times)
    exact = 1e-4 * a**2 * (3 * b - a) / 6
    assert gaussian.GaussianModel(logs, 0.0, None).covariances(times) == pytest.approx(
        exact, abs=1e-15
    )
    # Two forwards, 1 and 4 years ahead over a short first step, by the stated correlation.
    times = np.array([0, 1e-6, 1, 1 + 1e-3, 4, 4 + 1e-3])
    _, correlation = gaussian._on_grid(times, 0.12)
    assert correlation[0, 2, 4] == pytest.approx(math.exp(-0.12 * math.log(3.4) ** 2), abs=1e-3)


def test_a_smiles_variance_is_twice_the_integral_of_its_out_of_the_money_prices():
    curve = sabr.Sabr(2.0, 0.01, 0.7, 0.3)

    def price(k):
        return ql.bachelierBlackFormula(ql.Option.Call, abs(k), 0, curve.vols(np.array(k)) * 2**0.5)

    expected = 2 * sum(quad(price, *ends, limit=200)[0] for ends in [(-2, 0), (0, 2)]) / 2.0
    assert curve.variance(np.array([-0.02, 0.02])) == pytest.approx(expected, rel=1e-4)
    assert curve.variance(np.zeros(1), wings=0) == pytest.approx(0.01**2, rel=1e-4)
    assert curve.vols(np.array(0.01)) > curve.vols(np.array(-0.01))


def test_each_part_is_what_taking_it_away_changes():
    market = world("humped")
    full, money = replicated(market), [q for q in market.option_quotes if not q.offset]
    one_factor = replicated(market, decorrelation=0)
    assert replicated(market, field="correlation_bp") == pytest.approx(full - one_factor)
    with pytest.warns(warned, match="no smiles"):
        plain = replicated(market, money)
    assert replicated(market, field="smile_bp") == pytest.approx(full - plain, rel=0.02)
    assert ((plain < full) & (full < one_factor)).all()


def test_missing_and_uneven_quotes():
    market, rng = world("falling"), np.random.default_rng(0)
    quotes = market.option_quotes
    for kept in (
        [q for q in quotes if rng.random() < 0.5],
        [q for q in quotes if not q.offset or (q.tenor == "2Y" and q.expiry in ("1Y", "3Y", "7Y"))],
        [q for q in quotes if q.offset <= 50 * BP],
        [replace(q, normal_vol=q.normal_vol + (4 * BP if not q.offset else 0)) for q in quotes],
        [replace(q, normal_vol=q.normal_vol + rng.normal() * BP) for q in quotes],
    ):
        assert replicated(market, kept) == pytest.approx(truth("falling"), rel=0.08)


@pytest.mark.parametrize("rho", [-0.5, 0.5])
@starts_at_a_year
def test_a_pair_quoted_at_one_strike_takes_the_skew_of_its_neighbours(rho):
    """Its level at the money must be read back along that skew, from 50 bp away."""

    def quote(expiry, tenor, offset):
        # At a high forward, the terms of QuantLib's formula that a normal model lacks are nil.
        terms = 1 + offset, 1.0, expiry, 0.01, 0.0, 0.5 / expiry**0.5, rho
        vol = ql.sabrVolatility(*terms, ql.Normal)
        return qs.SwaptionQuote(f"{expiry}Y", tenor, offset=offset, normal_vol=vol)

    def convexities(*offsets):
        quotes = [quote(expiry, "2Y", k) for expiry in (1, 2, 3, 5, 7) for k in smile]
        quotes += [quote(e, t, k) for e in (1, 2, 3, 5, 7) for t in ("1Y", "3Y") for k in offsets]
        return [row.convexity_bp for row in qs.replicated_convexity(quotes, flat())]

    smile = -0.02, -0.01, 0.0, 0.01, 0.02
    assert convexities(0.005) == pytest.approx(convexities(*smile), rel=0.01, abs=0.01)


def test_a_lone_far_strike_counts_for_little():
    market = world("humped")
    others = [q for q in market.option_quotes if "1Yx1Y" not in str(q)]
    vols = {q.offset: q.normal_vol for q in market.option_quotes if "1Yx1Y" in str(q)}
    lone = qs.SwaptionQuote("1Y", "1Y", offset=-0.02, normal_vol=0.01)
    far, near = (
        replicated(market, [*others, replace(lone, offset=offset, normal_vol=1.05 * vol)])
        - replicated(market, [*others, replace(lone, offset=offset, normal_vol=vol)])
        for offset, vol in [(-0.02, vols[-0.02]), (0.0, vols[0.0])]
    )
    assert np.abs(far).max() < np.abs(near).max() / 2


@starts_at_a_year
def test_the_one_smile_that_reaches_furthest_does_not_set_the_far_end():
    market = world("flat")
    grid = [q for q in market.option_quotes if {q.expiry, q.tenor} <= {"1Y", "2Y", "3Y"}]
    moved = changed(replace(market, option_quotes=grid), "3Yx3Y", 1.03)
    assert replicated(market, moved) == pytest.approx(replicated(market, grid), rel=0.25)


@pytest.mark.parametrize("name", ["1Yx1Y ATM-200bp", "5Yx1Y ATM-200bp", "5Yx1Y ATM+200bp"])
def test_one_lost_wing_does_little_where_a_vendor_has_every_wing_wrong(name):
    market, factors = world("humped"), {-0.02: 0.75, 0.02: 1.15}
    quotes = [
        replace(q, normal_vol=q.normal_vol * factors.get(q.offset, 1)) for q in market.option_quotes
    ]
    fewer = [q for q in quotes if name not in str(q)]
    assert len(fewer) == len(quotes) - 1
    assert replicated(market, fewer)[:13] == pytest.approx(
        replicated(market, quotes)[:13], abs=0.05
    )


def test_uneven_smiles_are_pulled_towards_the_usual_volatility_of_volatility():
    offsets = np.linspace(-0.02, 0.02, 5)
    quotes = np.array([offsets, sabr.Sabr(2.0, 0.01, 0.4, 0.0).vols(offsets), np.ones(5)])
    found = [sabr.fitted(2.0, quotes, 0.8, doubt)[0].n for doubt in (0, 0.05, 10)]
    assert found[0] == pytest.approx(0.4, abs=1e-3)
    assert found[0] + 0.05 < found[1] < found[2] == pytest.approx(0.8, abs=1e-3)


@starts_at_a_year
def test_the_noise_holds_the_truth_when_the_short_swaptions_are_missing():
    market = world("humped")
    long = [q for q in market.option_quotes if q.tenor in ("2Y", "5Y") and "M" not in q.expiry]
    with pytest.warns(warned, match="too few or too uneven"):
        rows = qs.replicated_convexity(replace(market, option_quotes=long))
    errors = np.abs(two_to_nine(rows, market.date) - truth("humped"))
    noise = two_to_nine(rows, market.date, "noise_bp")
    assert (replicated(market, field="noise_bp") < noise / 2).all()
    assert (errors < noise).all()


def test_one_huge_weight_makes_no_outlier_of_another_quote():
    market = world("humped")
    quotes = [
        replace(q, weight=1e6 if "2Yx2Y ATM+50" in str(q) else 1) for q in market.option_quotes
    ]
    assert replicated(market, quotes) == pytest.approx(replicated(market), rel=0.01)


@starts_at_a_year
def test_black_quotes_at_fixed_strikes_give_the_same():
    market, quotes = world("flat"), []
    with market.activated():
        engine = qs.SwaptionEngine(hull_white(flat()))
        for q in (q for q in market.option_quotes if q.expiry in ("1Y", "3Y", "5Y")):
            option = priced(qs.SofrSwaption(q.expiry, q.tenor, 0.04), engine)
            forward, root = option.forward_rate(), ((option.expiry - market.date) / 365) ** 0.5
            terms = ql.Option.Call, forward + q.offset, forward
            price = ql.bachelierBlackFormula(*terms, q.normal_vol * root)
            black = ql.blackFormulaImpliedStdDev(*terms, price, 1, 0.01, 0.3, 1e-12) / root
            quotes.append(
                (q, qs.SwaptionQuote(q.expiry, q.tenor, terms[1], black_vol=black, shift=0.01))
            )
    normal, black = (replicated(market, given, curve=flat()) for given in zip(*quotes, strict=True))
    assert black == pytest.approx(normal, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "factor", "count"),
    [
        ("2Yx1Y ATM;", 10, 1),
        ("3Mx1Y ATM-200bp", 0.1, 1),
        ("9Yx1Y ATM+200bp", 10, 1),
        ("3Yx2Y ATM+50bp", 1.15, 1),
        ("3Yx2Y", 1.4, 9),
        ("1Yx1Y", 0.1, 9),
    ],
)
def test_bad_quotes_are_named_and_do_no_harm(name, factor, count):
    market = world("humped")
    with pytest.warns(warned, match="Outlying"):
        rows = qs.replicated_convexity(replace(market, option_quotes=changed(market, name, factor)))
    assert [name in f"{row.quote};" for row in rows.left_out] == [True] * count
    assert two_to_nine(rows, market.date)[:13] == pytest.approx(replicated(market)[:13], abs=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda q: q.normal_vol / 252**0.5, "√252"),
        (lambda q: q.normal_vol * (10 if q.offset in (0.0025, -0.01) else 1), "look wrong"),
        (lambda q: 0.01 + 40 * q.offset**2, "too steep"),
        (
            lambda q: q.normal_vol * {"2Y": 0.7, "5Y": 1.4}.get(q.expiry, 1),
            "Outlying.*swaption 5Yx",
        ),
    ],
)
def test_a_whole_cube_that_cannot_be_right_is_a_warning(change, message):
    market = world("flat")
    with pytest.warns(warned) as caught:
        replicated(market, [replace(q, normal_vol=change(q)) for q in market.option_quotes])
    assert any(re.search(message, str(warning.message)) for warning in caught)


@pytest.mark.parametrize(
    "keep", [lambda q: q.tenor == "1Y", lambda q: q.expiry in ("1Y", "2Y"), lambda q: False]
)
def test_too_few_swaptions_are_refused(keep):
    market = world("flat")
    with pytest.raises(refused, match=r"too few swaptions.*three expiries and two tenors"):
        replicated(market, list(filter(keep, market.option_quotes)))


@starts_at_a_year
def test_rows_past_the_last_expiry_are_marked_and_a_bad_decorrelation_is_refused():
    market = world("flat")
    short = [q for q in market.option_quotes if q.expiry in ("1Y", "2Y", "3Y")]
    assert replicated(market, short, "extrapolated").tolist() == [False] * 5 + [True] * 24
    with pytest.raises(refused, match="decorrelation is 12"):
        qs.replicated_convexity(market, decorrelation=12)


@starts_at_a_year
def test_a_real_cube_against_a_prototypes_figures():
    folder = shared("market")
    market = qs.read_market(folder / "2024-03-19", swaptions=folder / "swaptions-2024-03-19.csv")
    assert replicated(market)[[0, 4, 12, 28]] == pytest.approx([4.0, 7.6, 18.6, 52.4], rel=0.015)


def test_a_smiles_level_at_the_money_has_no_rounding_noise_to_mislead_its_fit():
    """The fit takes differences of 1e-8. At the money the volatility is α, whatever ρ is."""
    rhos = 0.3 + 1e-8 * np.arange(20)
    levels = [sabr.Sabr(1.0, 0.01, 0.5, rho).vols(np.zeros(1))[0] for rho in rhos]
    assert np.abs(np.diff(levels) / 1e-8).max() < 1e-7
