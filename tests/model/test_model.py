import copy
import datetime
import json
import math
import pickle

import numpy as np
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import BP, TODAY, flat, hull_white, model, priced, refused, set_date, warned

VERSION_1 = {
    "format": "ql-sofr-smile/model",
    "version": 1,
    "mean_reversion": 0.03,
    "volatility": {"breaks": ["2026-01-02"], "values": [0.006, 0.012]},
    "smile": {"breaks": [2.0], "values": [50, 25]},
    "skew": 0.004,
}


def normal_states(model, t):
    """Nodes and weights for y(t), out to five deviations."""
    u = np.linspace(-5, 5, 81)
    weights = np.exp(-(u**2) / 2)
    return u * np.sqrt(model.kernel.sigma_rr(0, t)), weights / weights.sum()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"volatility": 100}, "volatility is 100.*100 bp is 0.01"),
        ({"volatility": -0.01}, "volatility is -0.01"),
        ({"volatility": qs.Piecewise([1], [0.01, math.nan])}, r"volatility \(piece 2\) is nan"),
        ({"mean_reversion": 3}, "mean_reversion is 3.*3% is 0.03"),
        ({"smile": -1}, "smile is -1"),
        ({"skew": "0.01"}, "skew is '0.01'"),
        ({"smile": ql.SimpleQuote()}, "smile is an empty quote"),
        ({"smile": ql.QuoteHandle()}, "smile is an empty quote"),
        ({"curve": ql.Estr()}, "Give a QuantLib yield curve"),
    ],
)
def test_bad_parameters_are_named(given, message):
    with pytest.raises(refused, match=message):
        qs.SmileHullWhite(**{"mean_reversion": 0.03, "volatility": 0.01, **given})


@pytest.mark.parametrize(
    ("breaks", "values", "message"),
    [
        ([2, 1], [1, 2, 3], "Sort the breaks"),
        ([0], [1, 2], "above 0"),
        (["2027-01-01", "2026-01-01"], [1, 2, 3], "Sort the breaks"),
        ([1, "2026-01-01"], [1, 2, 3], "among dates"),
        ([1], [1], "one more value"),
    ],
)
def test_bad_breaks_are_refused(breaks, values, message):
    with pytest.raises(refused, match=message):
        qs.Piecewise(breaks, values)


def test_year_breaks_roll_and_date_breaks_stay():
    rolling = hull_white(None, 0, qs.Piecewise([1.0], [0.01, 0.02]))
    dated = hull_white(None, 0, qs.Piecewise([datetime.date(2026, 1, 2)], [0.01, 0.02]))
    assert rolling.kernel.sigma_rr(0, 2) == pytest.approx(dated.kernel.sigma_rr(0, 2))
    set_date("2026-06-01")
    assert rolling.kernel.sigma_rr(0, 2) == pytest.approx(0.01**2 + 0.02**2)
    assert dated.kernel.sigma_rr(0, 2) == pytest.approx(2 * 0.02**2)


def test_a_refused_or_misspelt_change_leaves_the_model_alone():
    changed = hull_white()
    with pytest.raises(refused):
        changed.volatility = 100
    with pytest.raises(AttributeError):
        changed.volatilty = 0.02
    assert changed.volatility == 0.01


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_is_a_separate_model(duplicate):
    original = hull_white(flat())
    other = duplicate(original)
    other.smile = 5
    assert (original.smile, other.volatility, bool(other.curve)) == (0, 0.01, True)


def test_with_no_volatility_a_state_just_decays():
    certain = qs.SmileHullWhite(flat(), mean_reversion=0, volatility=0, smile=20)
    assert certain.discount_bond(0.01, 1, 5) == pytest.approx(
        math.exp(-4 * (0.04 + math.sinh(0.2) / 20))
    )


def test_a_version_1_file_opens_and_saves_as_version_3(tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(VERSION_1))
    loaded = qs.SmileHullWhite.load(path)
    assert loaded.volatility == qs.Piecewise([ql.Date(2, 1, 2026)], [0.006, 0.012])
    loaded.skew = ql.SimpleQuote(0.004)
    loaded.save(path)
    added = {"version": 3, "made_with": qs.__version__, "date": None}
    assert json.loads(path.read_text()) == VERSION_1 | added
    assert [p.name for p in tmp_path.iterdir()] == ["model.json"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps({**VERSION_1, "version": 4}), "version 4.*upgrade"),
        (json.dumps({**VERSION_1, "version": 2, "date": "soon"}), "its date is 'soon'"),
        (json.dumps({**VERSION_1, "smiles": 3}), '"smiles" is unknown'),
        (json.dumps({**VERSION_1, "volatility": 100}), "model.json: volatility is 100"),
        (
            json.dumps({**VERSION_1, "smile": {"breaks": [2, 1], "values": [1, 2, 3]}}),
            "in smile.*Sort",
        ),
        ("[]", "format"),
        ("contract,price", "not JSON"),
    ],
)
def test_bad_model_files_are_refused(tmp_path, text, message):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(refused, match=message):
        qs.SmileHullWhite.load(tmp_path / "model.json")


def test_a_failed_save_keeps_the_earlier_file(tmp_path, monkeypatch):
    path = tmp_path / "model.json"
    path.write_text("earlier")

    def disk_full(self, text, encoding):
        self.write_bytes(text[:10].encode())
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(path), "write_text", disk_full)
    with pytest.raises(refused, match="No space"):
        hull_white().save(path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("model.json", "earlier")]


@pytest.mark.parametrize("first_order", [False, True])
def test_bonds_reprice_todays_curve_whatever_its_day_count(first_order):
    curve = ql.ZeroCurve([TODAY, TODAY + 900, TODAY + 4000], [0.05, 0.035, 0.04], ql.Actual360())
    bond = model("fitted_2024", curve).discount_bond(
        0.0, 0.0, TODAY + 2500, first_order=first_order
    )
    assert bond == pytest.approx(curve.discount(TODAY + 2500), rel=1e-10)


def test_bonds_and_forwards_at_smile_zero_are_quantlibs():
    curve, y, t = flat(), np.array([-0.03, 0.0, 0.1]), 2.0
    theirs, ours = ql.HullWhite(curve, 0.03, 0.01), hull_white(curve)
    rates = 0.04 + (0.01 * (1 - math.exp(-0.03 * t)) / 0.03) ** 2 / 2 + y
    near, far = (np.array([theirs.discountBond(t, end, r) for r in rates]) for end in (4.0, 7.0))
    assert ours.discount_bond(y, t, 7.0) == pytest.approx(far, rel=1e-8)
    assert ours.discount_bond(y, t, 7.0, first_order=True) == pytest.approx(far, rel=1e-8)
    for first_order in (False, True):
        forwards = ours.forward_rate(y, t, 4.0, 7.0, first_order=first_order)
        assert forwards == pytest.approx((near / far - 1) / (3 * 365 / 360), abs=1e-8)


def test_first_order_bonds_are_near_the_exact_ones_for_a_mild_smile():
    mild, y = model("mild_smile", flat()), np.array([[-0.02, 0.0], [0.01, 0.02]])
    exact, plain = mild.discount_bond(y, 2, 5), hull_white(flat()).discount_bond(y, 2, 5)
    error = mild.discount_bond(y, 2, 5, first_order=True) - exact
    assert exact.shape == (2, 2)
    assert np.abs(error).max() < np.abs(plain - exact).max() / 50


@pytest.mark.filterwarnings("ignore:.*bound on the tails")
def test_the_mean_of_a_future_bonds_inverse_is_the_term_rate_future():
    smile, start, end = model("negative_skew", flat()), TODAY + 1000, TODAY + 1091
    y, weights = normal_states(smile, 1000 / 365)
    future = priced(qs.TermRateFuture(start, end, smile.curve), smile)
    mean = weights @ smile.forward_rate(y, start, start, end)
    assert mean == pytest.approx(future.futures_rate(), abs=0.002 * BP)


@pytest.mark.filterwarnings("ignore:.*bound on the tails")
@pytest.mark.parametrize("engine", [qs.SpectralFuturesEngine, qs.PerturbativeFuturesEngine])
@pytest.mark.parametrize("symbol", ["SR3H28", "SR1H28", "term"])
def test_futures_prices_are_martingales(engine, symbol):
    smile = model("negative_skew")
    future = (
        qs.TermRateFuture("2028-03-15", "2028-06-15", flat())
        if symbol == "term"
        else qs.SofrFuture(symbol, flat())
    )
    future.setPricingEngine(engine(smile))
    assert future.price_at(0.0, 0.0) == pytest.approx(future.NPV(), abs=1e-9)
    for t in (0.5, 3.1):
        y, weights = normal_states(smile, t)
        prices = future.price_at(y, t)
        assert (np.diff(prices) < 0).all()
        assert weights @ prices == pytest.approx(future.NPV(), abs=100 * 0.002 * BP)


def test_bad_states_are_refused_or_doubted():
    smile = model("fitted_2024", flat())
    future = priced(qs.SofrFuture("SR3H29", flat()), smile)
    with pytest.raises(refused, match="start of the period"):
        future.price_at(0.0, "2029-03-22")
    with pytest.raises(refused, match="no meaningful value at y = nan"):
        future.price_at([0.0, math.nan], 1.0)
    with pytest.warns(warned, match="states from"):
        future.price_at([0.0, 0.09], 2.0)
    with pytest.raises(refused, match="no meaningful value"):
        smile.discount_bond(0.08, 2, 9, first_order=True)
    with pytest.raises(refused, match="in that order"):
        smile.discount_bond(0.0, 3.0, 2.0)
    with pytest.raises(refused, match="needs a curve"):
        model().discount_bond(0.0, 1.0, 2.0)


def test_a_pickle_holds_quotes_and_the_curve_at_their_current_values():
    volatility, rate = ql.SimpleQuote(0.01), ql.SimpleQuote(0.04)
    curve = ql.FlatForward(TODAY, ql.QuoteHandle(rate), ql.Actual360())
    original = qs.SmileHullWhite(curve, mean_reversion=0.03, volatility=volatility, smile=20)
    cap = priced(qs.SofrCap("5Y", 0.04), qs.CapEngine(original))
    before, other = cap.NPV(), pickle.loads(pickle.dumps(original))
    volatility.setValue(0.02)
    rate.setValue(0.05)
    assert other.volatility == 0.01
    assert priced(cap, qs.CapEngine(other)).NPV() == pytest.approx(before, abs=1e-13)


def test_scaling_multiplies_every_rate_move():
    smile, y = model("fitted_2024", flat()), np.array([-0.01, 0.02])
    bigger = smile.scaled(1.5)
    for t in (0.5, 4.0):
        assert bigger.kernel.epsilon(t) == pytest.approx(smile.kernel.epsilon(t))
        # Over an instant the forward is the short rate, whose moves are what is scaled.
        gaps = (
            np.diff(m.forward_rate(k * y, t, t, t + 1e-4)) for m, k in ((bigger, 1.5), (smile, 1))
        )
        assert next(gaps) == pytest.approx(1.5 * next(gaps), rel=1e-4)
    with pytest.raises(refused, match="factor is 0"):
        smile.scaled(0)


def test_quantlibs_hull_white_converts():
    theirs = ql.HullWhite(flat(), 0.05, 0.012)
    ours = qs.SmileHullWhite.from_hull_white(theirs, flat())
    assert (ours.mean_reversion, ours.volatility, ours.smile, ours.date) == (0.05, 0.012, 0, None)
    assert ours.discount_bond(0.0, 0, 3) == pytest.approx(theirs.discount(3.0))
    with pytest.raises(refused, match=r"got a Vasicek. Give a ql.HullWhite"):
        qs.SmileHullWhite.from_hull_white(ql.Vasicek())


@pytest.mark.parametrize(
    ("used", "warns"), [("2024-12-31", 1), ("2025-01-16", 0), ("2025-01-17", 1)]
)
def test_a_model_used_far_from_its_date_warns_once(tmp_path, recwarn, used, warns):
    (tmp_path / "m.json").write_text(json.dumps(VERSION_1 | {"version": 2, "date": "2025-01-02"}))
    loaded = qs.SmileHullWhite.load(tmp_path / "m.json")
    assert loaded.date == loaded.scaled(2).date == copy.copy(loaded).date == TODAY
    set_date(used)
    for skew in (0.001, 0.002):
        loaded.skew = skew
        qs.convexity_quote("SR3H27", 96, loaded).value()
    assert [f"2025-01-02, and is used on {used}" in str(w.message) for w in recwarn] == [
        True
    ] * warns


def test_a_model_is_not_saved_under_another_formats_name(tmp_path):
    with pytest.raises(refused, match=r"is JSON.*Name it b.json"):
        hull_white().save(tmp_path / "b.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("day_count", "tolerance"),
    [
        (ql.Actual365Fixed(), 1e-4),
        (ql.Actual360(), 1e-4),
        # These two count unequal years as equal, which no constant parameters can follow exactly.
        (ql.Thirty360(ql.Thirty360.BondBasis), 6e-4),
        (ql.ActualActual(ql.ActualActual.ISDA), 6e-4),
    ],
    ids=str,
)
def test_from_hull_white_keeps_quantlibs_prices_on_any_day_count(day_count, tolerance):
    today = ql.Settings.instance().evaluationDate
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, day_count))
    theirs, start, end = ql.HullWhite(curve, 0.1, 0.012), today + 1826, today + 2191
    ours = qs.SmileHullWhite.from_hull_white(theirs, curve)
    # A term rate's convexity and an option on a bond, both by QuantLib's closed forms.
    t1, t2 = map(curve.timeFromReference, (start, end))
    future = qs.TermRateFuture(start, end, curve)
    future.setPricingEngine(ours)
    k = 365 / 360 / (t2 - t1)
    bias = ql.HullWhite.convexityBias(100 * (1 - k * future.futures_rate()), t1, t2, 0.012, 0.1)
    assert k * future.convexityAdjustment() == pytest.approx(bias, rel=4 * tolerance)
    strike = curve.discount(end) / curve.discount(start)
    deviation = ours.kernel.sigma_rr(0, 1826 / 365) ** 0.5 * ours.kernel.b_star(
        1826 / 365, 2191 / 365
    )
    assert ql.blackFormula(
        ql.Option.Put, strike, strike, float(deviation), curve.discount(start)
    ) == (
        pytest.approx(theirs.discountBondOption(ql.Option.Put, strike, t1, t2), rel=3 * tolerance)
    )
