"""Rows that say two things, or leave one in doubt. None is read silently as one of them."""

import math

import pandas as pd
import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.core.dates import to_date
from ql_sofr_smile.reading.positions import read_positions
from ql_sofr_smile.reading.tables import table
from tests.support import CALENDAR, refused, warned

DATE = "2025-08-12"
OPTION = "contract,type,strike"
SWAP = "notional,rate_pct,side"


@pytest.fixture
def read(write):
    def read(what, text, date=DATE):
        source = write("in.csv", text) if isinstance(text, str) else text
        if what == "positions":
            return read_positions(source, date=to_date(date))
        return qs.read_market(date=date, **{"ois": {"1Y": 0.04}, what: source})

    return read


def prices(market):
    return {contract.symbol: price for contract, price in market.futures.items()}


def value(market):
    quotes = [quote.mid for quote in market.option_quotes]
    return next(iter(quotes or market.futures.values() or market.ois.values()))


@pytest.mark.parametrize("heading", ["close", "Mid", "PX_MID"])
@pytest.mark.parametrize(
    ("what", "text", "middle"),
    [
        ("futures", "contract,bid,ask,{} / SR3H26,96.495,96.505,96.38", 96.5),
        ("ois", "tenor,bid,ask,{} / 5Y,3.51,3.49,3.62", 0.035),
        ("options", OPTION + ",bid,ask,{} / SR3H26,C,96,0.25,0.27,0.2", 0.26),
        ("options", "SR3H26 / strike,call_bid,call_ask,call_{},put / 96,0.25,0.27,0.2,1", 0.26),
    ],
)
def test_two_sides_outrank_a_close_or_a_mid_outside_them(read, what, text, middle, heading):
    with pytest.warns(warned, match="gives way to the middle of the bid and ask.*line"):
        assert value(read(what, text.format(heading))) == pytest.approx(middle)


def test_which_price_stands_beside_a_bid_and_an_ask(read):
    def price(heading, row):
        return value(read("futures", f"contract,bid,ask,{heading} / SR3H26,{row}"))

    assert price("mid", "96.49,96.51,96.505") == 96.505
    assert price("close", ",96.49,96.38") == price("close", "0,0,96.38") == 96.38
    for row, sides in [("96.49,,96.38", "96.49 and none"), ("0,96.3,96.38", "0 and 96.3")]:
        with pytest.warns(warned, match=f"the close, 96.38, is used, though .* outside.*{sides}"):
            assert price("close", row) == 96.38
    with pytest.warns(warned, match="the close, 96.505, gives way"):
        assert price("close", "96.49,96.51,96.505") == 96.5
    with pytest.warns(warned, match="the settle, 96.38, is used, though it lies outside"):
        assert price("settle", "96.49,96.51,96.38") == 96.38


@pytest.mark.parametrize(
    ("what", "text", "last"),
    [
        ("ois", "tenor,bid,ask,last / 2Y,0,0,3.6", 0.036),
        ("ois", "tenor,bid,ask,last / 2Y,0,3.61,3.6", 0.036),
        ("futures", "contract,bid,ask,last / SR3Z30,0,0,96.1", 96.1),
        ("futures", "contract,bid,ask,last / SR3Z30,0,96.39,96.38", 96.38),
        ("options", OPTION + ",bid,ask,last / SR3H26,C,96,0,0,0.25", 0.25),
    ],
)
def test_a_side_of_zero_is_no_order_and_leaves_the_last_trade(read, what, text, last):
    assert value(read(what, text)) == pytest.approx(last)


def test_a_side_of_zero_counts_only_beside_a_small_one(read):
    with pytest.warns(warned, match="2Y: no value"):
        market = read("ois", "tenor,bid_pct,ask_pct / 1Y,0,0.02 / 2Y,0,0 / 5Y,0.3,0.32")
    assert market.ois == {"1Y": 0.0001, "5Y": 0.0031}
    option = read("options", OPTION + ",bid,ask,last / SR3H26,C,99,0,0.01,0.05").option_quotes[0]
    assert (option.price, option.bid, option.ask) == (None, 0, 0.01)


def test_a_bid_and_an_ask_that_are_not_read_are_named(read):
    with pytest.warns(warned, match="gives way"):
        assert value(read("futures", "contract,Bid Px,Ask Px,close / SR3Z25,96.4,96.6,96")) == 96.5
    with pytest.warns(warned, match="columns 'bid1', 'ask1': not used"):
        read("futures", "contract,bid1,ask1,close / SR3Z25,96.495,96.505,96.38")
    with pytest.warns(warned, match="columns 'bid', 'ask': not used"):
        read("caps", "tenor,bid,ask,normal_vol_bp / 2Y,99,101,120")
    assert value(read("futures", "contract,bid,ask,bid size / SR3Z25,96.4,96.6,10")) == 96.5


def test_an_expiry_that_cannot_be_checked_is_named(read):
    with pytest.warns(warned, match="column 'expiry': not used"):
        read("futures", "contract,price,expiry / SR3Z25,96.1,Sep-25")


ENDS = "expiry", "Expiration Date", "end", "maturity", "MatDt", "Last Trade", "LAST_TRADEABLE_DT"


@pytest.mark.parametrize("heading", [*ENDS, "final settlement", "delivery_date", "Last Day"])
@pytest.mark.parametrize(
    ("what", "text"),
    [
        ("futures", "contract,price,{} / SR3Z25,96,{}"),
        ("futures", "product,month,price,{} / SR3,202512,96,{}"),
        ("futures", "contract,price,{} / DEC 25+3,96,{}"),
        ("futures", "start,price,{} / 2025-12-17,96,{}"),
        ("convexities", "contract,convexity_bp,{} / SR3Z25,1,{}"),
    ],
)
def test_a_future_named_by_its_last_month_is_refused(read, what, text, heading):
    with pytest.raises(refused, match=r"line 2.*(period starts, not|no contract runs)"):
        read(what, text.format(heading, "2025-12-16"))
    assert "SR3Z25" in str(vars(read(what, text.format(heading, "03/17/2026"))))


@pytest.mark.parametrize(
    ("what", "text", "right", "wrong"),
    [
        ("futures", "contract,price,month / SR3Z5,96,{}", "Dec 25", "Sep 25"),
        ("futures", "contract,price,IMM date / SR3Z5,96,{}", "2025-12-17", "2025-09-17"),
        ("futures", "contract,price,last_trade_date / SR3Z5,96,{}", "2025-08-11", "2025-12-16"),
        ("futures", "contract,price,effective / SR3Z5,96,{}", DATE, "2025-09-17"),
        ("convexities", "contract,convexity_bp,ENDDATE / SR3Z5,1,{}", "2026-03-18", "2025-12-17"),
        ("futures", "contract,price,expiry / SR1Z5,96,{}", "2025-12-31", "2025-11-28"),
        ("convexities", "first,last,convexity_bp,end / SR3H7,SR3Z7,1,{}", "2028-03-15", "20271215"),
        ("options", OPTION + ",price,MatDt / SR3Z5,C,96,1,{}", "2025-12-12", "2025-12-05"),
        ("options", OPTION + ",price,month / SR3Z5,C,96,1,{}", "202512", "202612"),
        ("ois", "tenor,rate_pct,MatDt / 5Y,4,{}", "2030-08-14", "2029-08-14"),
        ("caps", "tenor,normal_vol_bp,mat_date / 5Y,90,{}", "2030-08-14", "2029-08-14"),
        ("swaptions", "expiry,tenor,nvol,expiry_date / 1Y,5Y,90,{}", "2026-08-12", "2027-08-12"),
        ("swaptions", "expiry,tenor,nvol,end / 1Y,5Y,90,{}", "2031-08-14", "2030-08-14"),
        ("positions", "contract,lots,expiry / SR3Z5,10,{}", "2026-03-17", "2025-12-16"),
        ("positions", "contract,lots,start / SR3Z27,10,{}", "2027-12-15", "2027-09-15"),
        ("positions", "contract,lots,effective / SR3Z27,10,{}", "2025-06-18", "2027-09-15"),
        ("positions", "contract,lots,maturity / SR3Z25,10,{}", "2026-03-18", "2025-12-17"),
        ("positions", OPTION + ",lots,maturity / SR3Z5,C,96,1,{}", "2025-12-12", "2025-10-10"),
        ("positions", f"instrument,maturity,{SWAP} / 5Y,{{}},1m,4,pay", "60M", "10Y"),
        ("positions", f"tenor,start,maturity,{SWAP} / {{}},20250103,20280103,1m,4,pay", "3Y", "5Y"),
    ],
)
@pytest.mark.filterwarnings("ignore:Skipped in the inputs. column")
def test_a_date_or_a_month_must_agree_with_the_rest_of_its_row(read, what, text, right, wrong):
    assert read(what, text.format(right))
    with pytest.raises(refused, match=r"line 2.*(contradicts|but the row would be read)"):
        read(what, text.format(wrong))


@pytest.mark.parametrize(
    ("what", "text"),
    [
        ("futures", "contract,price,start / SR3M1,95.7,2025-06-18 / SR3M2,95.9,2025-09-17"),
        ("futures", "contract,price / SR3M1,95.7 / SR3M2,95.9"),
        ("futures", "contract,price / SR1U5,95.7 / " + " / ".join(f"SR3M{n},96" for n in "123456")),
        ("futures", "contract,price / SR1M1,95.7 / SR1M2,95.9"),
        ("futures", "contract,price / SFRQ1 Comdty,95.7 / SFRQ2 Comdty,95.9"),
        ("futures", "contract,price / SR3M1,95.7"),
        ("futures", "contract,price / SR3M0,95.7 / SR3M1,95.7"),
        ("futures", f"date,SR3M1,SR3M2 / {DATE},95.7,95.9"),
        ("convexities", "contract,convexity_bp / SR3M1,0 / SR3M2,0.1"),
        ("positions", "contract,lots / SR3M1,10 / SR3M2,-10"),
        ("positions", "contract,lots / SR3M1,10"),
        ("futures", "contract,price / SR3M2,95.7"),
        ("futures", "contract,price / SR3M1,95.7 / SR3M2,95.9 / SR3Z6,96"),
    ],
)
def test_generic_tickers_are_not_read_as_junes(read, what, text):
    with pytest.raises(refused, match="generic ticker") as caught:
        read(what, text)
    assert "remove" not in str(caught.value).lower()


@pytest.mark.parametrize(
    "text",
    [
        "contract,price / SR3M1,96 / SR3M2,96 / SR3U1,96",
        "contract,price / SR3M9,96 / SR3M0,96 / SR3M1,96 / SR3M2,96",
        "contract,price,start / SR3M1,96,2031-06-18 / SR3M2,96,2032-06-16",
    ],
)
def test_junes_that_the_table_shows_to_be_junes_are_read(read, text):
    assert prices(read("futures", text)).keys() >= {"SR3M31", "SR3M32"}


@pytest.mark.parametrize(
    "text",
    [
        f"contract,start,price / SR3M5,{DATE},95.7 / SR3U5,2025-09-17,95.9",
        f"start,end,price / {DATE},2025-09-17,95.7 / 2025-09-17,2025-12-17,95.9",
        f"start,price / {DATE},95.7 / 2025-09-17,95.9",
    ],
)
def test_a_running_contract_may_start_on_the_markets_date(read, text):
    assert prices(read("futures", text)) == {"SR3M25": 95.7, "SR3U25": 95.9}


def test_only_a_running_contract_may_and_only_if_it_is_plain_which(read):
    assert prices(read("futures", f"start,end,price / {DATE},2025-09-01,96")) == {"SR1Q25": 96}
    with pytest.raises(refused, match="contradicts SR3U5"):
        read("futures", f"contract,start,price / SR3U5,{DATE},95.9")
    with pytest.raises(refused, match="either SR3M25 or SR3Q25"):  # a third Wednesday
        read("futures", "start,price / 2025-08-20,95.7 / 2025-09-17,95.9", date="2025-08-20")


@pytest.mark.parametrize(
    "text",
    [
        "normal_vol_bp,3M,6M,1Y / 1Y,70,80,90 / 5Y,90,91,92",
        "Normal vols / Expiry,1M,3M,1Y / 3M,70,80,90 / 5Y,90,91,92",
        "Normal vols / Tenor,1Y,2Y / 1Y,70,80 / 5Y,90,91",
        *(
            f"Normal vols / ,{title} / ,1Y,2Y / 1Y,70,80 / 5Y,90,91"
            for title in ("Option expiry", "Expiry (years)", "Expiry ->", "Option Tenor")
        ),
        pd.DataFrame({"1Y": [70], "2Y": [80]}, ["5Y"]).rename_axis(index="nvol", columns="option"),
        *(
            f"Normal vols / {corner},1Y,2Y / 1Y,70,80 / 5Y,90,91"
            for corner in (r"Maturity\Expiry", "Underlying/Expiry", "Tail", "Swap length", "Swap")
        ),
        "Normal vols: tenor x expiry / ,1Y,2Y / 1Y,70,80 / 5Y,90,91",
        "Normal vols: swap tenor by option expiry / ,1Y,2Y / 1Y,70,80 / 5Y,90,91",
        "Normal vols / swaptenor/expiry,1Y,2Y / 1Y,70,80 / 5Y,90,91",
        "Normal vols / TenorXExpiry,1Y,2Y / 1Y,70,80 / 5Y,90,91",
        pd.DataFrame({"1Y": [70], "2Y": [80]}, ["5Y"]).rename_axis(index="nvol", columns="expiry"),
        pd.DataFrame({"3M": [70], "1Y": [80]}, pd.Index(["5Y"], name="normal_vol_bp")),
    ],
)
def test_a_matrix_with_its_expiries_across_the_top_is_refused(read, text):
    with pytest.raises(refused, match="expiries seem to run across the top"):
        read("swaptions", text)


@pytest.mark.parametrize("corner", [r"Expiry\Tail", "Maturity/Tenor", "Swaption expiry"])
def test_a_corner_that_names_the_expiries_first_is_read(read, corner):
    quotes = read("swaptions", f"Normal vols / {corner},1Y,2Y / 5Y,70,80").option_quotes
    assert [(quote.expiry, quote.tenor) for quote in quotes] == [("5Y", "1Y"), ("5Y", "2Y")]


def test_short_swaps_are_read_beside_short_expiries_or_under_their_own_heading(read):
    quotes = read("swaptions", "normal_vol_bp,6M,1Y / 3M,70,80").option_quotes
    assert [(quote.expiry, quote.tenor) for quote in quotes] == [("3M", "6M"), ("3M", "1Y")]
    with pytest.warns(warned, match="swaps of 3M, which look like expiries"):
        (quote,) = read("swaptions", "expiry,tenor,normal_vol_bp / 5Y,3M,70").option_quotes
    assert (quote.expiry, quote.tenor) == ("5Y", "3M")


@pytest.mark.parametrize(
    ("what", "text"),
    [
        ("swaptions", "Normal vols (bp) / expiry,tenor,-100,-50,ATM,50 / 1Y,5Y,-3,-2,95,4"),
        ("swaptions", "Normal vols (bp) / expiry,tenor,-100,0,100 / 1Y,5Y,8,95,12"),
        ("swaptions", "Normal vols / expiry,tenor,-100,ATM,100 / 1Y,5Y,5,0,8"),
        ("swaptions", "Normal vols (bp) / expiry,tenor,-100,-50,50,100 / 1Y,5Y,-3,-2,4,12"),
        ("swaptions", "Normal vol spreads (bp) / expiry,tenor,-100,100 / 1Y,5Y,12,14"),
        ("swaptions", "expiry,tenor,offset_bp,vol_spread_bp / 1Y,5Y,50,4"),
        ("swaptions", "expiry,tenor,offset,nvol / 1Y,5Y,-50,-2 / 1Y,5Y,0,95 / 1Y,5Y,50,4"),
        ("caps", "normal_vol_bp,ATM,3%,5% / 5Y,95,-2,14"),
        ("caps", "black_vol_pct,ATM,3%,5% / 5Y,28,3,-2"),
    ],
)
def test_wings_given_as_spreads_are_refused_as_such(read, what, text):
    with pytest.raises(refused, match="Add the at-the-money volatility to each wing"):
        read(what, text)


@pytest.mark.parametrize("mark", ["n/a", "NA", "NaN", "null", "None", "-", "."])
@pytest.mark.parametrize("row", ["SR3Z25,,", "SR3Z25,C,96"])
def test_a_mark_for_no_value_is_no_trade_price(read, row, mark):
    with pytest.raises(refused, match=f"line 2, cell 5: the price is {mark}"):
        read("positions", f"{OPTION},lots,price / {row},10,{mark}")


@pytest.mark.parametrize("mark", ["n/a", "NaN"])
@pytest.mark.parametrize(
    ("what", "text", "name"),
    [
        ("positions", f"tenor,{SWAP},start / 5Y,1m,4,pay,{{}}", "start"),
        ("positions", f"tenor,{SWAP},trade_date / 5Y,1m,4,pay,{{}}", "traded"),
        ("positions", "contract,lots,side / SR3Z25,1,sell / SR3H26,1,{}", "side"),
        ("caps", "tenor,black_vol_pct,shift_pct / 5Y,30,{}", "shift"),
        ("convexities", "contract,convexity_bp,weight / SR3H28,5,{}", "weight"),
    ],
)
def test_a_mark_for_no_value_does_not_ask_for_the_default(read, what, text, name, mark):
    assert read(what, text.format(""))
    with pytest.raises(refused, match=f"the {name} is {mark}"):
        read(what, text.format(mark))


def test_a_trade_price_of_nan_in_python(read):
    columns = {"contract": ["SR3Z25"], "lots": [10], "price": [math.nan]}
    with pytest.raises(refused, match="the price is nan"):
        read("positions", columns)
    with pytest.warns(warned, match="SR3Z25: no trade price"):  # to pandas it is a blank
        assert read("positions", pd.DataFrame(columns))[0].price is None
    with pytest.warns(warned, match="SR3Z25: no trade price, so its value is its whole premium"):
        read("positions", pd.DataFrame(columns | {"type": ["C"], "strike": [96]}))
    with pytest.raises(refused, match="trade price of SR3Z25 is nan"):
        qs.Position(qs.SofrFuture("SR3Z25"), 10, price=math.nan)
    assert read("positions", f"tenor,{SWAP},price / 5Y,1m,4,pay,n/a")[0].price is None


@pytest.mark.parametrize(
    ("what", "text"),
    [
        ("positions", "notional,rate_pct,maturity,side / 10m,4.0,5,payer"),
        ("positions", "instrument,notional,rate_pct,maturity,side / OIS,10m,4.0,5,payer"),
        ("positions", "notional,rate_pct,maturity,side / 10m,4.0,5,P"),
        ("positions", "notional,rate_pct,maturity / 10m,4.0,5"),
        ("ois", "tenor,rate_pct / 5,4"),
        ("caps", "tenor,normal_vol_bp / 5,90"),
        ("swaptions", "expiry,tenor,normal_vol_bp / 5,1Y,90"),
    ],
)
def test_a_maturity_with_no_unit_is_blamed(read, what, text):
    with pytest.raises(refused, match="maturity 5 has no unit"):
        read(what, text)


def test_a_swaps_maturity_takes_its_unit_from_the_heading(read):
    (row,) = read("positions", f"maturity_years,{SWAP} / 5,10m,4.0,payer")
    assert (row.terms[:3], row.quantity) == (("5Y", 0.04, True), 1e7)
    with pytest.raises(refused, match="tenor is 'FRA'"):
        read("positions", f"instrument,maturity,{SWAP} / FRA,5Y,10m,4.0,payer")


def test_blank_rows_count_towards_no_limit(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 2)
    blanks = " / ,," * 150 + " /  / "
    market = read("ois", f"{blanks}tenor,rate_pct{blanks}2Y,4{blanks}5Y,4.1{blanks}")
    assert market.ois == {"2Y": 0.04, "5Y": 0.041}


def test_a_curve_headed_yield_is_read_unless_it_is_the_treasurys(read):
    for text in ("Tenor,Yield / 5Y,4", "Tenor,Bid Yield,Ask Yield / 5Y,3.99,4.01"):
        assert read("ois", text).ois == {"5Y": 0.04}
    for title in ("US Treasury yields", "US Treasury"):
        with pytest.raises(refused, match="stands for Treasuries"):
            read("ois", f"{title} / Tenor,Yield / 5Y,4")


def test_a_curve_that_is_said_to_hold_zero_rates_is_not_read_as_par(read):
    for title in ("Zero curve", "SOFR zero-coupon yields", "SOFR zero rates"):
        with pytest.raises(refused, match="Give par swap rates"):
            read("ois", f"{title} / Tenor,Yield / 2Y,3.7")
    assert read("ois", "Par and zero rates / tenor,par_rate / 2Y,3.7").ois == {"2Y": 0.037}


def test_a_fixed_rate_of_zero_is_named(read):
    with pytest.warns(warned, match="5Y: its fixed rate of 0 is used"):
        assert read("positions", f"tenor,{SWAP} / 5Y,1m,0,pay / 7Y,1m,4,pay")[0].terms.rate == 0


def test_a_zero_that_pandas_may_have_taken_from_a_formula_is_named(read):
    with pytest.warns(warned, match="every other swap's, its rate of 0 is used"):
        read("ois", pd.DataFrame({"tenor": ["2Y", "5Y"], "rate_pct": [0, 0]}))
    with pytest.warns(warned, match="SR3Z25: its quantity of 0 is used"):
        read("positions", pd.DataFrame({"contract": ["SR3Z25"], "lots": [0]}))
    with pytest.warns(warned, match="SR3Z25: its trade price of 0 is used"):
        assert read("positions", f"{OPTION},lots,price / SR3Z25,C,96,10,0")[0].price == 0


def test_a_running_sr3_is_read_on_every_day_but_the_first_of_a_serial(read):
    for day in CALENDAR.businessDayList(to_date("2025-01-01"), to_date("2025-12-31")):
        strip = [contract for contract in qs.SofrContract.listed(day) if contract.is_quarterly][:3]
        starts = [max(contract.start, day).ISO() for contract in strip]
        futures = {"start": starts, "price": [96.0] * 3}
        if day.month() % 3 and day == qs.SofrContract("SR3", day.month(), 2025).start:
            with pytest.raises(refused, match="either SR3"):
                qs.read_market(date=day, futures=futures, product="SR3")
        else:
            assert list(qs.read_market(date=day, futures=futures, product="SR3").futures) == strip


@pytest.mark.parametrize("name", ["end_date", "Expiry", "maturity", "lastTradeDate"])
def test_dates_that_are_said_to_be_ends_are_not_read_as_starts(read, name):
    series = pd.Series([95.9, 96.2], pd.to_datetime(["2025-12-17", "2026-03-18"]))
    for sound in series.rename_axis("start"), series.rename_axis("SR3"):
        assert prices(read("futures", sound)) == {"SR3Z25": 95.9, "SR3H26": 96.2}
    for source in series.rename_axis(name), f"SR3 by {name} / 2025-12-17,95.9":
        with pytest.raises(refused, match=f"read as the contracts' starts.*{name}"):
            read("futures", source)


@pytest.mark.parametrize(("what", "column"), [("options", "price"), ("positions", "lots")])
def test_an_options_expiry_must_fit_its_code_and_not_be_lost(read, what, column):
    text = f"{OPTION},expiry,{column} / {{}},C,96,{{}},1"
    for code in "S0Z25", "SR3X25", "SR3Z26":
        assert read(what, text.format(code, "2025-11-21"))
    for code, expiry in ("S0Z25", "2026-03-13"), ("S0Z25", "2025-12-19"), ("SR3X25", "2025-08-22"):
        with pytest.raises(refused, match=f"expiry contradicts {code}"):
            read(what, text.format(code, expiry))
    with pytest.raises(refused, match="the expiry is n/a"):
        read(what, text.format("SR3Z26", "n/a"))


def test_a_side_that_pandas_has_lost_is_named(read):
    book = pd.DataFrame({"contract": ["SR3Z25", "SR3H26"], "lots": 10, "side": ["sell", None]})
    with pytest.warns(warned, match="SR3H26: no side"):
        assert [row.quantity for row in read("positions", book)] == [-10, 10]


@pytest.mark.parametrize(
    ("what", "text"),
    [("futures", "contract,last,{} / SR3H26,96.5,96.38"), ("ois", "tenor,last,{} / 5Y,3.5,3.6")],
)
def test_a_last_trade_that_gives_way_to_a_close_is_named(read, what, text):
    assert read(what, text.format("mid"))
    with pytest.warns(warned, match="column 'last': not used"):
        read(what, text.format("close"))


def test_a_swap_is_known_by_its_usual_names_and_an_unknown_side_is_blamed(read):
    text = f"instrument,type,maturity,{SWAP} / {{}},vanilla swap,5Y,10m,4.0,{{}}"
    for name in "USD SOFR OIS", "SOFR swap", "Interest Rate Swap":
        assert read("positions", text.format(name, "Rcv"))[0].terms[:3] == ("5Y", 0.04, False)
    with pytest.raises(refused, match="'float' is no side of a swap"):
        read("positions", text.format("OIS", "float"))


def test_a_cabinet_bid_does_not_hide_a_stale_close(read):
    with pytest.warns(warned, match="the close, 0.05, is used, though it lies outside"):
        read("options", f"{OPTION},bid,ask,close / SR3H26,C,99,cab,0.005,0.05")


@pytest.mark.parametrize(("heading", "month"), [("end month", "Dec 25"), ("maturity", "202512")])
def test_a_month_that_cannot_be_checked_against_the_symbol_is_named(read, heading, month):
    with pytest.warns(warned, match=f"column '{heading}': not used"):
        read("futures", f"contract,{heading},price / SR3Z25,{month},96")


@pytest.mark.parametrize("day", ["2026-12-01", "12/1/2026", "01.12.2026", "46357", "2026-12-31"])
@pytest.mark.parametrize("heading", ["Maturity", "Expiry", "Delivery", "Start"])
@pytest.mark.parametrize(
    ("what", "text"),
    [
        ("futures", "contract,price,{} / SR3Z6,96.5,{}"),
        ("futures", "contract,price,{} / SR1Z6,96.5,{}"),
        ("convexities", "contract,convexity_bp,{} / SR3Z6,1,{}"),
    ],
)
def test_a_contract_month_may_be_stored_as_a_date(read, what, text, heading, day):
    assert read(what, text.format(heading, day)) == read(what, text.format("", ""))
    with pytest.raises(refused, match="2026-10-01 contradicts"):
        read(what, text.format(heading, "2026-10-01"))


@pytest.mark.parametrize("heading", ["Maturity", "Expiry"])
@pytest.mark.parametrize(
    ("code", "day"), [("SR3Z6", "2026-12-01"), ("S0X5", "2025-11-01"), ("SR3U8", "2028-09-01")]
)
def test_an_options_month_is_not_read_as_a_weeklys_expiry(read, heading, code, day):
    text = f"{OPTION},{heading},{{}} / {code},C,96,{day},1"
    assert read("options", text.format("price")).option_quotes[0].expiry is None
    assert read("positions", text.format("lots"))[0].terms.expiry is None


def test_the_first_of_a_month_may_still_be_a_weeklys_friday_or_a_wrong_end(read):
    market = read("options", f"{OPTION},expiry,price / SR3Z8,C,96,2028-12-01,1", "2028-11-20")
    assert market.option_quotes[0].expiry == to_date("2028-12-01")
    assert read("positions", "contract,lots,maturity / SR3Z6,1,2026-12-01")[0].terms == ("SR3Z6",)
    assert read("futures", "contract,maturity,price / SR3Z6,2027-03-01,96.5")  # when it ends
    text = f"{OPTION},expiry,price / SR3Z8,C,96,2028-12-01,1 / SR3H9,C,96,2029-03-01,1"
    assert {quote.expiry for quote in read("options", text, "2028-11-20").option_quotes} == {None}
    with pytest.raises(refused, match="contradicts SR1Z6"):  # it is the end of SR1X6
        read("futures", "contract,end,price / SR1Z6,2026-12-01,96.5")


@pytest.mark.parametrize(
    ("symbol", "settled", "next_day"),
    [
        ("SR3U5", "2025-12-17", "2025-12-18"),
        ("SR1U25", "2025-10-01", "2025-10-02"),
        ("SR1Q25", "2025-09-02", "2025-09-03"),  # it ends on Labor Day
        ("SR1G25", "2025-03-03", "2025-03-04"),  # it ends on a Saturday
    ],
)
def test_a_final_settlement_is_skipped_on_the_day_that_it_comes_out(
    read, symbol, settled, next_day
):
    text = f"contract,price / {symbol},95.9 / SR3H26,96.5"
    with pytest.warns(warned, match=r"25: expired, so its price is a final settlement .*line 2"):
        assert prices(read("futures", text, settled)) == {"SR3H26": 96.5}
    with pytest.raises(refused, match="expired on"):
        read("futures", text, next_day)


def test_a_history_keeps_the_day_of_a_final_settlement(write):
    text = "date,SFRU5 Comdty,SFRZ5 Comdty / 2025-12-16,95.9,96.3 / 2025-12-17,95.91,96.31"
    with pytest.warns(warned, match="SR3U25: expired"):
        markets = qs.read_history(futures=write("in.csv", text))
    assert [len(market.futures) for market in markets] == [2, 1]
