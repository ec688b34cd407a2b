import math
from dataclasses import replace
from decimal import Decimal
from itertools import count, pairwise

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.model.parameters import LiveParameters
from tests.desk.support import listed, moved, own_build, payer, smile
from tests.support import BP, CALENDAR, TODAY, hull_white, priced, refused, warned


@pytest.mark.parametrize(
    ("symbol", "dollars"), [("SR3Z27", 25), ("SR3U26", 25), ("SR1X26", 41.67), ("SR1V26", 41.67)]
)
def test_a_used_future_shows_its_own_bp_value_and_nothing_else(market, symbol, dollars):
    model = smile()
    built = qs.build_curve(market, model)
    result = qs.risk([priced(qs.SofrFuture(symbol, built.curve), model)], built)
    for bucket in result.buckets:
        assert bucket.dollars_per_bp == pytest.approx(-dollars * (bucket.quote == symbol), abs=1e-4)
    assert {b.quote: b.hedge_contracts for b in result.buckets}[symbol] == pytest.approx(-1)
    assert [row.total for row in result.model] == pytest.approx([0] * 5, abs=1e-3)


def test_a_swap_with_its_hedge_is_flat_to_a_small_move(market):
    built = qs.build_curve(market, smile())
    hedges = {
        b.quote: b.hedge_contracts
        for b in qs.risk([payer(built)], built).buckets
        if b.hedge_contracts
    }
    shifts = {symbol: 0.3 + 0.1 * (i % 4) for i, symbol in enumerate(hedges)}
    swap = payer(qs.build_curve(moved(market, shifts), smile())).NPV() - payer(built).NPV()
    futures = sum(-n * qs.SofrContract.parse(s).bp_value * shifts[s] for s, n in hedges.items())
    assert swap > 5000
    assert abs(swap + futures) < 2


def test_the_figures_agree_with_full_rebuilds(market):
    def book(quotes, model):
        built = qs.build_curve(quotes, model)
        model.curve = built.curve
        option = priced(
            qs.SofrFutureOption("SR3Z27", ql.Option.Put, 96.5), qs.FutureOptionEngine(model)
        )
        return built, payer(built, "54M"), option

    def values(quotes, model):
        _, swap, option = book(quotes, model)
        return swap.NPV(), 100 * 2500 * option.NPV()

    def change(up, down):
        return [(a - b) / 2 for a, b in zip(values(*up), values(*down), strict=True)]

    built, swap, option = book(market, smile())
    result = qs.risk([swap, (option, 100)], built)
    assert result.value == pytest.approx(sum(values(market, smile())))
    buckets = {bucket.quote: bucket.dollars_per_bp for bucket in result.buckets}
    for name in ("SR3Z27", "5Y"):
        expected = change((moved(market, {name: 1}), smile()), (moved(market, {name: -1}), smile()))
        assert buckets[name] == pytest.approx(sum(expected), abs=0.01)
    sizes = {"volatility": BP, "smile": 1, "skew": BP, "mean_reversion": 0.01}
    assert result.model[4].factor == "scaled"
    assert result.model[4].total == pytest.approx(
        sum(change((market, smile().scaled(1.01)), (market, smile().scaled(0.99)))), rel=1e-3
    )
    for row in result.model[:4]:
        level, size = getattr(smile(), row.factor), sizes[row.factor]
        expected = change(*((market, smile(**{row.factor: level + s * size})) for s in (1, -1)))
        assert [row.through_convexity, row.on_options] == pytest.approx(
            expected, rel=5e-3, abs=0.05
        )


@pytest.mark.parametrize("own_curve", [False, True])
@pytest.mark.parametrize("left_out", [False, True], ids=["quoted", "not in the curve"])
def test_a_given_future_price_moves_with_its_future(market, own_curve, left_out):
    model = smile()
    if left_out:
        market = replace(
            market, futures={c: p for c, p in market.futures.items() if c.symbol != "SR3Z27"}
        )
    if own_curve:
        quotes, model.curve = own_build(market, model)
        curve = {"quotes": quotes, "model": model}
    else:
        curve = {"built": qs.build_curve(market, model)}
        model.curve = curve["built"].curve
    price = priced(qs.SofrFuture("SR3Z27", model.curve), model).NPV()
    option = listed(model, future_price=price)
    given, modelled = (qs.risk([(one, 1000)], **curve) for one in (option, listed(model)))
    assert given.dollars_per_bp == pytest.approx(-1000 * 25 * option.delta(), rel=0.02)
    for table in ("buckets", "model"):
        expected = [pytest.approx(row, abs=0.1) for row in getattr(modelled, table).records()]
        assert getattr(given, table).records() == expected
    assert option.future_price == price
    option.future_price = price + 0.5  # the delta is then that of the price given
    assert qs.risk([(option, 1000)], **curve).dollars_per_bp == pytest.approx(
        -1000 * 25 * option.delta(), rel=0.02
    )


@pytest.mark.parametrize("kind", [ql.Option.Call, ql.Option.Put])
def test_a_long_listed_option_gains_bacheliers_vega_when_quoted_volatilities_rise(market, kind):
    def quote(code, strike):
        option = qs.SofrFutureOption(code, kind, strike)
        time = (option.expiry - market.date) / 365
        future, weight = market.futures[option.underlying], curve.discount(option.expiry)
        price = ql.bachelierBlackFormula(kind, strike, future, 0.9 * time**0.5, weight)
        vega = ql.bachelierBlackFormula(kind, strike, future, 0.91 * time**0.5, weight) - price
        return qs.FutureOptionQuote(code, kind, strike, price), vega

    curve = qs.build_curve(market, smile()).curve
    (near, _), (far, vega) = quote("SR3M27", 96.5), quote("SR3Z27", 96.5)
    fit = qs.calibrate(replace(market, option_quotes=[near, far]), smile=0, skew=0)
    built = qs.build_curve(market, fit.model)
    rows = qs.risk([(listed(fit.model, kind=kind), 100)], built, fit).model
    assert rows[-1].on_options == pytest.approx(100 * 2500 * vega, rel=0.012)
    assert rows[0].on_options > 0


def test_a_multiplier_beside_a_position_scales_it(market):
    model = smile()
    built = qs.build_curve(market, model)
    future = priced(qs.SofrFuture("SR3Z27", built.curve), model)
    held = qs.Position(future, 10, "mine", price=market.futures["SR3Z27"] - 0.01)
    for book in ([(held, -5)], [[held, -5]], {held: -5}, (held, -5), iter([(held, -5)])):
        (row,) = qs.risk(book, built).positions
        assert (row.name, row.quantity) == ("mine", -50)
        assert (row.value, row.dollars_per_bp) == pytest.approx((-50 * 25, 50 * 25))
    for terms, message in [((-5, "other"), "at most a multiplier"), (("5",), "multiplier of mine")]:
        with pytest.raises(refused, match=message):
            qs.risk([(held, *terms)], built)


def test_the_quoted_volatility_figure_agrees_with_fresh_calibrations(market):
    def value(shift):
        quotes = [replace(q, normal_vol=q.normal_vol + shift) for q in market.option_quotes]
        return payer(
            qs.build_curve(market, qs.calibrate(replace(market, option_quotes=quotes)).model), "30M"
        ).NPV()

    fit = qs.calibrate(market)
    built, volatility = qs.build_curve(market, fit.model), fit.model.volatility
    row = qs.risk([payer(built, "30M")], built, fit).model[-1]
    assert row.factor == "quoted_volatility"
    assert row.through_convexity == pytest.approx((value(BP) - value(-BP)) / 2, rel=0.02)
    assert fit.model.volatility == volatility


@pytest.mark.parametrize("calls", [6, 45], ids=["in a quote", "in a parameter"])
def test_everything_is_restored_after_an_error(market, calls):
    volatility = ql.SimpleQuote(0.009)
    model = smile(volatility=volatility)
    built = qs.build_curve(market, model)
    cap, countdown = priced(qs.SofrCap("2Y", 0.035), qs.CapEngine(model)), iter(range(calls))

    class Fragile:
        def NPV(self):
            return 1 / (1 + next(countdown, -1))

    ql.Settings.instance().evaluationDate = TODAY
    ql.IndexManager.instance().clearHistories()
    with pytest.raises(ZeroDivisionError):
        qs.risk([Fragile(), cap], built)
    assert [built.curve.discount(n.date) for n in built.nodes] == pytest.approx(
        [n.discount for n in built.nodes], abs=1e-11
    )
    assert (model.volatility is volatility, model.smile, bool(model.curve)) == (True, 30.0, False)
    assert (ql.Settings.instance().evaluationDate, len(ql.Sofr().timeSeries().dates())) == (
        TODAY,
        0,
    )


@pytest.mark.parametrize(
    ("owner", "method"), [(ql.SimpleQuote, "setValue"), (LiveParameters, "update")]
)
@pytest.mark.parametrize("calls", range(1, 5))
def test_a_timeout_in_the_undoing_of_a_bump_leaves_nothing_bumped(
    monkeypatch, owner, method, calls
):
    model, price = smile(), ql.SimpleQuote(96)
    helpers = qs.futures_helpers({"SR3H26": price}, model)
    model.curve = ql.PiecewiseLogLinearDiscount(TODAY, helpers, ql.Actual365Fixed())
    future = priced(qs.SofrFuture("SR3H26", model.curve), model)
    real, counter = getattr(owner, method), count(1)

    def time_out_once(*arguments, **named):
        if next(counter) == calls:
            raise TimeoutError
        return real(*arguments, **named)

    before = repr(model)
    monkeypatch.setattr(owner, method, time_out_once)
    with pytest.raises(TimeoutError):
        qs.risk([future], {"SR3H26": price}, model=model)
    assert (price.value(), repr(model)) == (96, before)


def test_set_ups_that_would_give_partial_risk_are_caught(market):
    model = smile()
    built = qs.build_curve(market, model)
    with pytest.warns(warned, match="does not move with the curve"):
        qs.risk([payer(qs.build_curve(market, model))], built)
    with pytest.raises(refused, match="SR3Z27 is priced with another model"):
        qs.risk([priced(qs.SofrFuture("SR3Z27", built.curve), hull_white())], built)
    model.smile = 0
    with pytest.raises(refused, match="model has changed"):
        qs.risk([payer(built)], built)


def test_a_positions_table(market, tmp_path):
    built = qs.build_curve(market, hull_white())
    (path := tmp_path / "book.csv").write_text(
        "Instrument;Qty;Type;Strike;Rate %;Start;Trade price\n"
        "SFRZ7 Comdty;1.000;sell;;;;96,5\n"
        "SR3M7;(10);C;96,75;;;\n"
        "2Y;100m;pay;;3,3;;\n"
        "2027-09-15;5m;receive;;3,5;2026-09-15;\n"
    )
    future, option, swap, seasoned = qs.risk(path, built).positions
    price = market.futures[qs.SofrContract.parse("SR3Z27")]
    assert (future.quantity, future.value) == (-1000, pytest.approx(-1000 * 2500 * (price - 96.5)))
    assert option.quantity == -10
    assert swap.value == pytest.approx(payer(built).NPV())
    # SR3U26 is quoted over its whole period, fixed days too, so the swap's whole year moves. The
    # floating leg is then worth its growth so far, which is held, less the last discount factor;
    # by hand, each bp on a quarter's simple rate takes accrual / (1 + rate × accrual) from its log.
    rates = [market.futures[s] for s in ("SR3U26", "SR3Z26", "SR3H27", "SR3M27")]
    per_bp = sum(BP * 91 / 360 / (1 + (1 - price / 100) * 91 / 360) for price in rates)
    final = 5e6 * (1 + 0.035 * 365 / 360) * built.curve.discount(ql.Date(17, 9, 2027))
    assert seasoned.dollars_per_bp == pytest.approx(-final * per_bp, rel=0.002)


def test_a_side_column_signs_futures_and_options(market):
    table = {
        "Instrument": ["SR3Z7", "SR3Z7"],
        "Type": ["Future", "Call"],
        "Strike": [0, 96.5],
        "Lots": [3, 4],
    }
    built = qs.build_curve(market, hull_white())
    assert [p.quantity for p in qs.risk(table | {"B/S": ["S", "Sell"]}, built).positions] == [
        -3,
        -4,
    ]
    with pytest.raises(refused, match="the side is S, under 'Bought or sold'"):
        qs.risk(table | {"Bought or sold": ["S", "S"]}, built)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"Dir": ["Long", "Short"]}, "the side is Short, under 'Dir'"),
        ({"date": ["2026-10-12", "2026-10-13"]}, "several dates"),
        ({"ccy": ["USD", "EUR"]}, "line 3.*currency is EUR"),
    ],
)
def test_columns_that_would_change_a_position_are_refused(market, column, message):
    with pytest.raises(refused, match=message):
        qs.risk(
            {"contract": ["SR3Z7"] * 2, "lots": [1, 2], **column},
            qs.build_curve(market, hull_white()),
        )


def test_a_future_that_the_curve_leaves_out_is_valued_at_its_quote(market):
    price = market.futures[qs.SofrContract.parse("SR1F27")]
    with pytest.warns(warned, match="SR1F27: the curve does not use"):
        result = qs.risk(
            {"contract": ["SR1F27"], "lots": [100], "price": [price]},
            qs.build_curve(market, hull_white()),
        )
    assert result.value == 0


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ('SR3Z7,"1,000",,,', "line 2, cell 2.*could be 1 or 1000"),
        ("SR3Z7,,,,", "no quantity"),
        ("SR3Z7,1,C,,", "needs a type, C or P, and a strike"),
        ("SR3M26,1,,,", "line 2.*SR3M26 has expired"),
        ("USD 5Y,100m,,,", "unknown contract"),
        ("2Y,1m,,,3%", "pay or receive"),
        ("30Y,1m,pay,,3%", "cannot price pay 3.000%"),
    ],
)
def test_bad_positions(market, tmp_path, row, message):
    (path := tmp_path / "book.csv").write_text(f"instrument,quantity,type,strike,rate\n{row}\n")
    with pytest.raises(refused, match=message):
        qs.risk(path, qs.build_curve(market, hull_white()))


def test_a_users_own_curve_gives_the_same_tables(market):
    model, book = (
        smile(),
        {
            "instrument": ["54M", "SR3Z27"],
            "quantity": [1e8, 10],
            "type": ["pay", ""],
            "rate_pct": [3.3, None],
        },
    )
    quotes, curve = own_build(market, model)
    with pytest.raises(refused, match=r"Set model.curve"):
        qs.risk(book, quotes, model=model)
    model.curve, before = curve, [quote.value() for quote in quotes.values()]
    own, built = (
        qs.risk(book, quotes, model=model),
        qs.risk(book, qs.build_curve(market, model, exclude=["SR1"])),
    )
    for table in ("positions", "buckets", "model"):
        expected = [pytest.approx(row, abs=0.02) for row in getattr(built, table).records()]
        assert getattr(own, table).records() == expected
    assert [quote.value() for quote in quotes.values()] == before


def test_mistakes_with_a_users_own_curve_are_named(market):
    model = smile()
    quotes, curve = own_build(market, model)
    swap = ql.MakeOIS(ql.Period("2Y"), ql.Sofr(ql.YieldTermStructureHandle(curve)), 0.033)
    with pytest.warns(warned, match="No helper or convexity quote uses this model"):
        qs.risk([swap], quotes, model=smile())
    for given, message in [
        ({"5Y": 0.04}, "5Y is a float that cannot be bumped"),
        ({"5Y": ql.SimpleQuote(4.0)}, "5Y is 4"),
        ({**quotes, "again": quotes["5Y"]}, "would count twice"),
    ]:
        with pytest.raises(refused, match=message):
            qs.risk([swap], given, model=model)
    with pytest.raises(refused, match="model=model"):
        qs.risk([swap], quotes)


def test_a_model_that_is_not_wired_to_a_users_own_curve_is_named(market):
    model, other = smile(), smile()
    quotes, curve = own_build(market, model)
    _, other.curve = own_build(market, other)
    swap = ql.MakeOIS(ql.Period("2Y"), ql.Sofr(ql.YieldTermStructureHandle(curve)), 0.033)
    with pytest.warns(warned, match="No helper or convexity quote uses this model"):
        qs.risk([swap], quotes, model=other)
    model.curve, cap = other.curve, priced(qs.SofrCap("2Y", 0.035), qs.CapEngine(model))
    with pytest.warns(warned, match=r"does not move with the curve.*set model.curve"):
        qs.risk([cap], quotes, model=model)


def test_a_premium_that_looks_like_bp_read_as_points_is_doubted(market):
    built = qs.build_curve(market, smile())
    row = {"instrument": ["SR3Z27"], "quantity": [100], "type": ["C"], "strike": [97.0]}
    qs.risk(row | {"premium_bp": [8]}, built)  # any warning would fail the test
    with pytest.warns(warned, match="is 8 points, and it is worth 0.*premium_bp"):
        qs.risk(row | {"premium": [8]}, built)


def test_a_quantity_and_a_price_may_be_decimals_from_a_database(market):
    built = qs.build_curve(market, model := smile())
    future = priced(qs.SofrFuture("SR3Z27", built.curve), model)
    result = qs.risk([qs.Position(future, Decimal(10), price=Decimal(96))], built)
    assert result.value == pytest.approx(10 * 2500 * (market.futures["SR3Z27"] - 96))


@pytest.mark.parametrize("price", [float("nan"), Decimal("NaN"), "n/a", float("inf")])
def test_a_trade_price_that_is_no_number_is_refused_and_never_worth_zero(market, price):
    built = qs.build_curve(market, model := smile())
    for held in (priced(qs.SofrFuture("SR3Z27", built.curve), model), listed(model), payer(built)):
        with pytest.raises(refused, match=r"The trade price of .* Give a finite number"):
            qs.Position(held, 10, price=price)
        with pytest.raises(refused, match="The trade price of mine"):
            qs.risk([(held, 10, "mine", price)], built)


def test_a_swap_that_has_ended_is_worth_its_last_payment_until_that_is_made():
    today, start = ql.Date(19, 3, 2024), ql.Date(20, 3, 2023)
    days = list(CALENDAR.businessDayList(start, today - 1))
    market = qs.Market(today, ois={"1Y": 0.05}, fixings=dict.fromkeys(days, 0.053))
    built = qs.build_curve(market, hull_white())
    row = {"instrument": ["OIS"], "notional": [1e8], "type": ["pay"], "rate_pct": [4.0]}
    result = qs.risk(row | {"start": ["2022-03-18"], "maturity": ["2024-03-18"]}, built)
    growth = math.prod(1 + 0.053 * (after - day) / 360 for day, after in pairwise(days))
    payment = 1e8 * (growth - 1 - 0.04 * 364 / 360)
    assert result.value == pytest.approx(payment * built.curve.discount(today + 1), abs=0.01)
    assert result.dollars_per_bp == pytest.approx(-payment * BP / 360, rel=0.06)
    with pytest.raises(refused, match="made its last payment on 2024-03-19"):
        qs.risk(row | {"start": ["2023-03-15"], "maturity": ["2024-03-15"]}, built)


def test_a_payment_that_is_too_near_to_feel_any_convexity_does_not_blame_the_model():
    today = ql.Date(19, 3, 2024)
    fixings = dict.fromkeys(CALENDAR.businessDayList(ql.Date(1, 3, 2023), today - 1), 0.053)
    market = qs.Market(today, {"SR1H24": 94.68, "SR3M24": 94.8}, fixings=fixings)
    row = {"instrument": ["2024-03-18"], "start": ["2023-03-18"], "notional": [1e8]}
    row |= {"type": ["pay"], "rate_pct": [4.0]}
    result = qs.risk(row, qs.build_curve(market, hull_white()))  # any warning fails the test
    assert result.buckets["SR1H24"].dollars_per_bp < 0
    assert [factor.total for factor in result.model] == pytest.approx([0] * 5, abs=0.001)
