"""Files that could pass for something else. Each is read rightly, or refused."""

import pandas as pd
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.reading.positions import read_positions
from tests.support import refused, warned

pytestmark = pytest.mark.filterwarnings("ignore:Skipped in the inputs")


def read(what, source):
    return qs.read_market(date="2024-03-19", **{"futures": {"SR3M24": 94.85}, what: source})


@pytest.mark.parametrize(
    ("name", "text", "symbols"),
    [
        ("f.csv", "3M SOFR / contract,price / Jun24,95 / 1M SOFR / Apr24,95", "SR3M24 SR1J24"),
        ("sr3.csv", "contract,end,price / Jun24,2024-07-01,95", "SR1M24"),
        ("sr3.csv", "contract,tenor,price / Jun24,1M,95", "SR1M24"),
        ("f.csv", "month,year,tenor,price / Jun,2024,3M,95", "SR3M24"),
        ("f.csv", "start,price / 2024-04-01,95 / 2024-05-01,95", "SR1J24 SR1K24"),
        ("f.csv", "contract,price,Serial,SR3 vol / SR3M24,95,no,x", "SR3M24"),
        ("f.csv", "contract,product,end,price / SR3M24,#N/A,#N/A,95", "SR3M24"),
        ("f.csv", "2024-03-19 / SR3M24,95 / 2024-03-19 16:00", "SR3M24"),
        ("f.csv", "SFRM4 Comdty,date / 95,2024-03-19", "SR3M24"),
        ("sr3.csv", "contract,price / 1) Jun24,95 / SQU24 (Sep '24),95", "SR3M24 SR3U24"),
    ],
)
def test_futures_that_are_read(write, name, text, symbols):
    futures = read("futures", write(name, text)).futures
    assert {c.symbol: price for c, price in futures.items()} == dict.fromkeys(symbols.split(), 95)


@pytest.mark.parametrize(
    ("what", "name", "text", "message"),
    [
        ("futures", "f.csv", "start,price / Jun24,95 / Sep24,95", "SR1 or an SR3"),
        ("futures", "f.csv", "start,price / 2024-06-01,95 / 2024-09-01,95", "SR1 or an SR3"),
        ("futures", "sr3.csv", "contract,product,price / Sep24,3M Euribor,95", "3M Euribor"),
        ("ois", "o.csv", ",USOSFR1,,USOSFR2 / 2024-03-19,5,2024-03-20,4.4", "two dates"),
        ("ois", "o.csv", "tenor,rate_pct / 0.25,5 / 6,5 / 12,5 / 24,5", "0.25"),
        ("caps", "c.csv", "Normal vols / tenor,vol,model / 1Y,25,SABR", "ambiguous"),
        ("caps", "c.csv", "normal_vol_bp,ATM,3%,4% / 1Y,5.07%,113,93", "atm_strike"),
        ("caps", "c.csv", "Normal vols / Strike/Tenor,1,2 / 3.5,90,95 / 4,90,95", "down the side"),
        ("swaptions", "vcub-100.csv", "normal_vol_bp,1Y,2Y / 1Y,90,90", "at the money"),
        ("swaptions", "vcub_down50.csv", "normal_vol_bp,1Y,2Y / 1Y,90,90", "at the money"),
        ("swaptions", "v.csv", "normal_vol_bp ATM-100,1Y,2Y / 1Y,90,90", "at the money"),
        ("options", "SR3Z26.csv", "strike,call_price,put_price_bp / 96,0.9,9", "one unit"),
        ("options", "o.csv", "Mid-curves on SR3Z26 / strike,call,put / 96,1,1", "which option"),
    ],
)
def test_files_that_are_refused(write, what, name, text, message):
    with pytest.raises(refused, match=message):
        read(what, write(name, text))


def test_rows_that_are_not_swaps(write):
    text = "tenor,kind,settlement,rate_pct / 1 day,,,5 / 2D,MM,,5 / 1Y,,cash,5"
    assert read("ois", write("o.csv", text)).ois == {"1Y": 0.05}
    assert read("ois", write("o.csv", "Tenor (Y),rate_pct / 2,5")).ois == {"2Y": 0.05}


def test_tickers_across_lose_nothing(write):
    columns = pd.MultiIndex.from_tuples([("USOSFR12 L160 Curncy", "PX_LAST")])
    assert read("ois", pd.DataFrame([[4.0]], ["2024-03-19"], columns)).ois == {"12Y": 0.04}
    caps = write("c.csv", "date,USCNSQ1F SMKO Curncy / 2024-03-19,90")
    assert [*read("caps", caps).option_quotes] == [qs.CapQuote("18M", normal_vol=0.009)]
    with pytest.warns(warned, match="SFRM4 Comdty: no value, but #REF!"):
        read("futures", write("f.csv", "date,SFRM4 Comdty,SFRU4 Comdty / 2024-03-19,#REF!,95"))


def test_what_a_volatility_file_says_of_itself(write):
    text = "Normal vols / tenor,vol,model / 1Y,25,LN"
    assert read("caps", write("c.csv", text)).option_quotes[0].black_vol == 0.25
    text = "tenor,normal_vol_bp,quote_type / 1Y,90,Mid Price"
    assert read("caps", write("c.csv", text)).option_quotes[0].normal_vol == 0.009
    dated = write("swaptions_atm-2024-03-19.csv", "normal_vol_bp,1Y,2Y / 1Y,90,90")
    assert len(read("swaptions", dated).option_quotes) == 2


@pytest.mark.parametrize(
    "text",
    [
        "strike,call,put / 96,1,1 / SR3H27 / 96,1,1",
        "month,strike,call,put / Dec26,96,1,1 / Mar27,96,1,1",
    ],
)
def test_a_chain_takes_each_rows_own_month(write, text):
    quotes = read("options", write("SR3Z26.csv", text)).option_quotes
    assert [quote.code for quote in quotes] == ["SR3Z26", "SR3Z26", "SR3H27", "SR3H27"]


def test_two_sides_outrank_a_last_trade_side_by_side(write):
    text = "strike,call_last,call_bid,call_ask,put_last / 96,0.5,0.1,0.2,0.3"
    call = read("options", write("SR3Z26.csv", text)).option_quotes[0]
    assert (call.option_type, call.mid) == (ql.Option.Call, pytest.approx(0.15))


def test_positions(write):
    for text, message in [
        ("instrument,quantity,side / SFRZ4C 96,10,put", "both a call and a put"),
        ("instrument,quantity,side / SR3Z24,10,sell / SR3H25,10,N/A", "the side is N/A"),
    ]:
        with pytest.raises(refused, match=message):
            read_positions(write("p.csv", text))
    (row,) = read_positions(write("p.csv", "instrument,quantity,name / SR3Z24,10,#N/A"))
    assert (row.quantity, row.name) == (10, "")


@pytest.mark.parametrize(
    "text",
    [
        "SOFR swaps; changes in bp / tenor,rate,change / 2Y,3.41,-1.5",
        "SOFR swaps, with the 1-day move (bp) / tenor,rate,1d / 2Y,3.41,-1.5",
        "Carry is shown in basis points / tenor,rate,carry / 2Y,3.41,-1.5",
        "Rates in percent, spreads in bp / tenor,bid,ask / 2Y,3.4,3.42",
        "Rates in bp, changes in % / tenor,rate,change / 2Y,341,0.4",
        "SOFR swaps (daily changes in bp) / tenor,rate,change / 2Y,3.41,-1.5",
        "SOFR swaps, changes in bp / tenor,rate,change / 2Y,3.41,-1.5",
        "Rates and changes in bp / tenor,rate,change / 2Y,341,-1.5",
    ],
)
def test_a_title_may_give_the_unit_of_another_column(write, text):
    assert read("ois", write("o.csv", text)).ois == {"2Y": 0.0341}


@pytest.mark.parametrize(
    ("what", "text"),
    [
        ("ois", "SOFR swaps, and the rest in bp / tenor,rate,change / 2Y,3.41,-1.5"),
        ("ois", "SOFR swaps (bp) / 2Y,0.0341"),
        ("ois", "SOFR swaps (%) / 2Y,0.0341"),
        ("fixings", "In percent / date,rate / 2024-03-18,0.0531"),
        ("ois", "In decimals / tenor,rate / 2Y,3.41"),
        ("ois", "Changes in % / tenor,rate,change / 2Y,0.0341,0.4"),
        ("fixings", "SOFR (bp) / date,rate / 2024-03-18,5.31"),
        ("caps", "Normal vols in bp / tenor,vol / 2Y,0.95"),
        ("caps", "Black vols in percent / tenor,vol / 2Y,0.25"),
        ("swaptions", "Vols; offsets in bp / expiry,tenor,-50,50 / 1Y,5Y,25,24"),
        ("convexities", "Rates in % / contract,convexity,futures_rate / SR3H27,0.4,4"),
        ("ois", "SOFR swaps; change on day in % / tenor,rate,change / 2Y,0.0341,-1.5"),
        ("ois", "SOFR swap spreads (bp) / tenor,mid / 2Y,8.5"),
        ("convexities", "In % / contract,convexity / SR3H27,4.1"),
        ("convexities", "In bp / contract,convexity / SR3H27,0.00041"),
    ],
)
def test_a_title_does_not_overrule_the_size(write, what, text):
    with pytest.raises(refused, match=r"line \d, cell \d: .*ambiguous"):
        read(what, write("in.csv", text))


def test_a_title_settles_what_the_size_leaves_open(write):
    def first(what, text):
        return read(what, write("in.csv", text)).option_quotes[0]

    low = write("o.csv", "In percent / 1Y,0.0341")
    fixings = write("f.csv", "In percent / 2021-02-26,0.01")
    market = qs.read_market(date="2021-03-01", ois=low, fixings=fixings)
    assert [*market.ois.values(), *market.fixings.values()] == [0.000341, 0.0001]
    assert first("caps", "Normal vols; strikes in % / ,3,4 / 2Y,95,90").normal_vol == 0.0095
    assert first("caps", "Black vols; changes in bp / tenor,vol / 2Y,25").black_vol == 0.25
    assert first("convexities", "In bp / contract,convexity / SR3H27,4.1").convexity == 0.00041
    assert first("caps", "Cap vols by strike (bp) / tenor,3%,4% / 1Y,80,85").normal_vol == 0.008
    text = "Futures rate minus forward rate (bp) / contract,convexity / SR3H27,1.2"
    assert first("convexities", text).convexity == 0.00012
    text = "P&L in bp / tenor,notional,type,rate,P&L / 5Y,1m,pay,3.41,2"
    assert read_positions(write("p.csv", text))[0].terms.rate == 0.0341
    text = "SOFR swaps in bp / tenor,rate,Swap Spread / 2Y,341,-19"
    assert read("ois", write("o.csv", text)).ois == {"2Y": 0.0341}


@pytest.mark.parametrize(
    "heading", ["curve_date", "Quote Date", "COB", "PX_CLOSE_DT", "snapshotDate", "As at", "day"]
)
@pytest.mark.parametrize(
    ("what", "header", "rows"),
    [
        ("ois", "tenor,rate_pct", ("2Y,4.6", "5Y,4.1")),
        ("futures", "contract,price", ("SR3M24,95", "SR3U24,95.1")),
        ("swaptions", "normal_vol_bp,2Y,5Y", ("1Y,90,91", "2Y,92,93")),
        ("options", "contract,type,strike,price", ("SR3Z24,C,96,0.1", "SR3Z24,C,95,0.5")),
    ],
)
def test_a_column_of_one_date_is_the_markets(write, what, header, rows, heading):
    def dated(day):
        lines = (f"{day} 16:0{minute},{row}" for minute, row in enumerate(rows))
        return write("in.csv", " / ".join([f"{heading},{header}", *lines]))

    with pytest.raises(refused, match="dated 2024-02-20, but the market's date is 2024-03-19"):
        read(what, dated("2024-02-20"))
    market = qs.read_market(**{"ois": {"1Y": 0.05}, what: dated("2024-03-19")})
    assert (market.date.ISO(), len(market.skipped)) == ("2024-03-19", 0)


def test_such_a_column_may_date_a_history_but_not_each_row_in_its_own_way(write):
    text = "curve_date,tenor,rate_pct / 2024-03-18,2Y,4.5 / 2024-03-19,{},4.6"
    markets = qs.read_history(ois=write("o.csv", text.format("2Y")))
    assert [market.ois for market in markets] == [{"2Y": 0.045}, {"2Y": 0.046}]
    assert read("ois", write("o.csv", text.format("5Y"))).ois == {"2Y": 0.045, "5Y": 0.046}


@pytest.mark.parametrize("heading", ["Timestamp", "Last Update", "run_date", "Settlement Date"])
def test_time_stamps_are_doubted_only_if_none_is_near_the_markets_date(write, heading):
    text = f"contract,price,{heading} / SR3M24,95,2024-02-16 / SR3U24,95,{{}}"
    with pytest.warns(warned, match="it says 2024-02-16, but the market's date is 2024-03-19"):
        read("futures", write("f.csv", text.format("2024-02-20")))
    skipped = read("futures", write("f.csv", text.format("2024-03-20"))).skipped
    assert not any("market's date" in entry.reason for entry in skipped)


def test_a_last_trading_day_is_no_time_stamp(write):
    path = write("f.csv", "contract,price,Last Trade Date / SR3M24,95,2024-09-17")
    assert len(read("futures", path).skipped) == 0


def test_one_day_at_several_times_may_be_written_either_way_round(write):
    text = "quote_date,tenor,rate_pct / 03/04/2024 15:59,2Y,4.5 / 03/04/2024 16:00,5Y,4.1"
    for day in "2024-03-04", "2024-04-03":
        assert len(qs.read_market(date=day, ois=write("o.csv", text)).ois) == 2


def test_a_curves_date_outranks_a_reports(write):
    text = "report_date,curve_date,tenor,rate_pct / 2024-03-20,2024-03-19,2Y,4.5"
    assert qs.read_market(ois=write("o.csv", text)).date.ISO() == "2024-03-19"


def test_a_description_is_named_where_no_symbol_tells_the_market(write):
    assert not read("futures", write("f.csv", "contract,price,Name / SR3M24,95,3M SOFR")).skipped
    for what, text in (
        ("futures", "month,price,Name / Jun24,95,ER"),
        ("fixings", "date,rate,Name / 2024-03-18,5.3,FF"),
    ):
        assert read(what, write("sr3.csv", text)).skipped[0].quote == "column 'Name'"
