import math

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests import support
from tests.support import BP, TODAY, flat, hull_white, model, priced, refused, warned, years

ENGINES = [qs.SpectralFuturesEngine, qs.PerturbativeFuturesEngine, qs.MonteCarloFuturesEngine]


def tolerance(future, engine):
    return 0.0002 * BP + (engine is qs.MonteCarloFuturesEngine) * (
        0.001 * BP + future.errorEstimate() / 25
    )


def wild(smile):
    return qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=smile, skew=0.005)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("symbol", ["SR3Z24", "SR1F25", "SR1Z25", "SR3H30"])
def test_smile_zero_is_hull_white(engine, symbol):
    support.store_flat("2024-12-18")
    future = priced(qs.SofrFuture(symbol, flat()), engine(hull_white()))
    start, end = future.contract.start, future.contract.end
    terms, accrual = (0.03, 0.01, max(years(start), 0), years(end)), (end - start) / 360
    drift = support.hull_white_drift(*terms)
    expected = drift / accrual
    if symbol.startswith("SR3"):
        log_m = drift + support.hull_white_variance(*terms) / 2
        expected = (future.forward_rate() + 1 / accrual) * math.expm1(log_m)
    assert future.convexityAdjustment() == pytest.approx(expected, abs=tolerance(future, engine))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_term_rate_future_at_smile_zero_has_quantlibs_convexity_bias(engine):
    start, end = TODAY + 1825, TODAY + 1916
    future = priced(qs.TermRateFuture(start, end, flat()), engine(hull_white()))
    to_365 = 365 / 360  # QuantLib accrues over model time
    price = 100 * (1 - future.futures_rate() * to_365)
    bias = ql.HullWhite.convexityBias(price, years(start), years(end), 0.01, 0.03)
    assert future.convexityAdjustment() == pytest.approx(
        bias / to_365, abs=tolerance(future, engine)
    )


def test_the_first_order_engine_reports_its_distance_from_exact():
    exact = priced(qs.SofrFuture("SR3Z29", flat()), model())
    first = priced(qs.SofrFuture("SR3Z29", flat()), qs.PerturbativeFuturesEngine(model()))
    assert first.errorEstimate() == pytest.approx(first.NPV() - exact.NPV(), rel=1e-3)
    assert first.errorEstimate() > 100 * BP


def test_simulation_is_seeded_precise_and_shares_its_paths():
    def run(seed):
        calls = []
        engine = qs.MonteCarloFuturesEngine(model(), seed=seed, progress=calls.append)
        strip = [priced(qs.SofrFuture(s, flat()), engine) for s in ("SR3H30", "SR3H26", "SR1N25")]
        prices = [future.NPV() for future in strip]
        assert calls == sorted(set(calls))
        assert calls[-1] == 1
        return prices[0], strip[0].errorEstimate()

    price, error = run(3)
    assert run(3) == (price, error) != run(4)
    assert 0 < error < 100 * 0.1 * BP
    assert price == pytest.approx(
        priced(qs.SofrFuture("SR3H30", flat()), model()).NPV(), abs=4 * error
    )


def test_tails_warn_and_then_refuse_by_name():
    far = qs.SofrFuture("SR3U34", flat())
    assert priced(far, wild(29)).errorEstimate() < 100 * 0.1 * BP
    with pytest.warns(warned, match=r"^SR3U34: convexity is uncertain by up to \d.*moves\)\.$"):
        assert 90 < priced(far, wild(38)).NPV() < 96
    for smile in (55, 400, 1e6):
        with pytest.raises(refused, match=r"SR3U34.*no price.*Lower smile.*model.scaled"):
            priced(far, wild(smile)).NPV()
    with pytest.raises(refused, match=r"SR3U34.*no price"):
        priced(far, qs.MonteCarloFuturesEngine(wild(55), paths=1024)).NPV()
    with pytest.warns(warned, match=r"SR3U34.*tails"):
        priced(far, qs.PerturbativeFuturesEngine(wild(55))).NPV()


def test_a_live_strip_gives_one_short_warning_for_a_run_of_contracts():
    smile = wild(20)
    prices = dict.fromkeys(qs.SofrContract.listed()[-30:], 96)
    helpers = qs.futures_helpers(prices, smile)
    curve = ql.PiecewiseLogLinearDiscount(TODAY, helpers, ql.Actual365Fixed())
    smile.smile = 38
    with pytest.warns(warned, match=r"^SR3[HMUZ]3\d to SR3M34 \(\d+ contracts\)") as caught:
        curve.discount(1.0)
    assert [len(str(warning.message)) < 160 for warning in caught] == [True]


def test_a_refused_contract_does_not_spoil_its_neighbours():
    engine = qs.SpectralFuturesEngine(wild(60))
    near, far = (priced(qs.SofrFuture(symbol, flat()), engine) for symbol in ("SR3H26", "SR3U34"))
    alone = priced(qs.SofrFuture("SR3H26", flat()), wild(60))
    assert near.NPV() == pytest.approx(alone.NPV(), abs=1e-8)
    with pytest.raises(refused, match=r"^SR3U34:"):
        far.NPV()


@pytest.mark.parametrize("settings", [{"paths": 0}, {"paths": 1e4}, {"seed": -1}])
def test_bad_simulation_settings(settings):
    with pytest.raises(refused, match=next(iter(settings))):
        qs.MonteCarloFuturesEngine(model(), **settings)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_change_that_a_future_would_not_follow_is_refused(engine):
    with pytest.raises(refused, match=r"Setting model.*would do nothing.*new engine"):
        engine(hull_white()).model = model()
    with pytest.raises(AttributeError):
        qs.SofrFuture("SR3Z27").contract = qs.SofrContract.parse("SR3H28")
