"""Changes that are made while QuantLib's notifications are switched off."""

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import TODAY, disabled, flat, hull_white, priced, refused

pytestmark = pytest.mark.skipif(
    not hasattr(ql, "ObservableSettings"), reason="this QuantLib cannot disable updates"
)
SYMBOLS = [f"SR3{code}{year}" for year in range(25, 30) for code in "HMUZ"]


@pytest.fixture(params=["quote", "piece", "handle", "attribute", "update_from"])
def changing(request):
    """A model with a volatility of 0.01, and a function that makes it 0.012."""
    quote = ql.SimpleQuote(0.01)
    handle = ql.RelinkableQuoteHandle(quote)
    volatility, change = {
        "quote": (quote, lambda: quote.setValue(0.012)),
        "piece": (qs.Piecewise([2], [quote, handle]), lambda: quote.setValue(0.012)),
        "handle": (handle, lambda: handle.linkTo(ql.SimpleQuote(0.012))),
        "attribute": (0.01, lambda: setattr(model, "volatility", 0.012)),
        "update_from": (0.01, lambda: model.update_from(hull_white(None, 0.03, 0.012))),
    }[request.param]
    model = hull_white(flat(), 0.03, volatility)
    return model, change


def curve_of(helpers):
    return ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), helpers, ql.Actual365Fixed())


def test_a_model_prices_with_a_parameter_that_changed_unheard(changing):
    def readers(model):
        return [
            priced(qs.SofrFuture("SR3Z29", flat()), model).NPV,
            priced(qs.SofrFuture("SR3Z29", flat()), qs.PerturbativeFuturesEngine(model)).NPV,
            priced(qs.SofrCap("3Y", 0.04), qs.CapEngine(model)).NPV,
            lambda: qs.convexity_table(model)[-1].convexity_bp,
            lambda: qs.convexity_quote("SR3Z29", 96, model).value(),
            lambda: model.kernel.sigma_rr(0, 5),
        ]

    model, change = changing
    ours = readers(model)
    before = [read() for read in ours]
    with disabled():
        change()
    expected = [read() for read in readers(hull_white(flat(), 0.03, 0.012))]
    assert [read() for read in ours] == pytest.approx(expected, abs=1e-8)
    assert expected[4] / before[4] == pytest.approx(1.2**2, rel=1e-3)


@pytest.mark.parametrize("helpers", [qs.futures_helpers, qs.meeting_helpers])
@pytest.mark.parametrize("deferred", [False, True])
def test_a_curve_catches_up_when_it_is_told(changing, helpers, deferred):
    (model, change), prices = changing, dict.fromkeys(SYMBOLS, 96)
    curve = curve_of(helpers(prices, model))
    curve.discount(5.0)
    with disabled(deferred):
        change()
    if not deferred:
        model.update_from(model)
    fresh = curve_of(helpers(prices, hull_white(None, 0.03, 0.012)))
    assert curve.discount(5.0) == pytest.approx(fresh.discount(5.0), abs=1e-10)


def test_a_quote_that_was_emptied_unheard_is_named():
    volatility = ql.SimpleQuote(0.01)
    model = hull_white(None, 0.03, volatility)
    qs.convexity_table(model)
    with disabled():
        volatility.reset()
    with pytest.raises(refused, match="volatility is an empty quote"):
        qs.convexity_table(model)


@pytest.mark.parametrize("deferred", [False, True])
def test_risk_is_the_same_while_updates_are_off(deferred):
    model, prices = hull_white(), {symbol: ql.SimpleQuote(96) for symbol in SYMBOLS}
    model.curve = curve_of(qs.futures_helpers(prices, model))
    built = qs.build_curve(qs.Market(TODAY, dict.fromkeys(SYMBOLS, 96)), model)
    book = {"tenor": ["2Y"], "notional": [1e8], "rate_pct": [4.0], "side": ["pay"]}

    def deltas():
        return [qs.risk(book, curve, model=own).dollars_per_bp for curve, own in curves]

    curves = (prices, model), (built, None)
    expected = deltas()
    with disabled(deferred):
        assert deltas() == pytest.approx(expected)
    # A bp on each quarter's rate is worth about a bp on the notional for two years, discounted.
    assert all(0.92 < delta / (2 * 365 / 360 * 1e4) < 1 for delta in expected)


@pytest.mark.parametrize("is_set", [False, True])
@pytest.mark.filterwarnings("ignore:No meeting is known")  # once the clock is past the calendar
def test_a_deferred_batch_stays_deferred_on_the_clocks_own_date(is_set):
    settings, now = ql.Settings.instance(), ql.Date.todaysDate()
    settings.evaluationDate = now if is_set else ql.Date()
    ahead = [c for c in qs.SofrContract.listed() if c.is_quarterly and c.start > now + 7][:8]
    prices, quote, heard = dict.fromkeys(ahead, 96), ql.SimpleQuote(1), []
    observer = ql.Observer(lambda: heard.append(quote.value()))
    observer.registerWith(quote)
    with disabled(deferred=True):
        quote.setValue(2)
        qs.futures_helpers(prices, hull_white())
        qs.meeting_helpers(prices, hull_white())
        qs.convexity_quote(ahead[0], 96, hull_white())
        qs.build_curve(qs.Market(now, prices), hull_white())
        quote.setValue(3)
    assert heard == [3]


def test_a_date_that_is_set_inside_an_activated_market_is_put_back_while_updates_are_deferred():
    with disabled(deferred=True), qs.Market(TODAY, {"SR3H26": 96}).activated():
        ql.Settings.instance().evaluationDate = TODAY + 30
    assert ql.Settings.instance().evaluationDate == TODAY
