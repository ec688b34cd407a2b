"""Columns that are not used, units in headings, impossible quotes, and other markets' tickers."""

import re
from dataclasses import replace

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.cli.main import main
from ql_sofr_smile.reading.positions import read_positions
from tests.support import refused, rows, shared, warned

DATE = "2025-01-16"  # a Thursday; Monday is a holiday, so spot is Tuesday the 21st
TABLES = {
    "futures": ("contract,price", "SR3H25,95.8"),
    "ois": ("tenor,rate_pct", "5Y,4"),
    "fixings": ("date,rate_pct", "2025-01-15,4.3"),
    "caps": ("tenor,strike_pct,normal_vol_bp", "5Y,4,100"),
    "swaptions": ("expiry,tenor,strike_offset_bp,normal_vol_bp", "1Y,5Y,0,100"),
    "options": ("contract,type,strike,price", "SR3Z25,C,96,0.25"),
    "convexities": ("contract,convexity_bp", "SR3H28,5"),
    "positions": ("instrument,quantity,type,rate_pct", "5Y,100m,pay,4"),
}


@pytest.fixture
def read(write):
    def read(what, text):
        if what == "positions":
            return [row[:4] for row in read_positions(write("in.csv", text))]
        return qs.read_market(
            date=DATE, **{"futures": {"SR3H25": 95.8}, what: write("in.csv", text)}
        )

    return read


def table(what, heading=None, cell=None):
    header, row = TABLES[what]
    return f"{header} / {row}" if heading is None else f"{header},{heading} / {row},{cell}"


@pytest.mark.parametrize("what", TABLES)
def test_in_every_input_an_unknown_column_is_named_and_another_market_stops_the_read(read, what):
    named = "'desk', 'haircut'" + ", 'Volume'" * (what == "positions")  # a book is no download
    with pytest.warns(warned, match=rf"columns {named}: not used \(.*in.csv\)") as caught:
        read(what, table(what, "desk,haircut,empty,Volume,my note", "NY,2,,10,checked"))
    assert len(caught) == 1
    for heading, cell in [
        ("ccy", "NOK"),
        ("Index", "Prime"),
        ("curve", "Fed Funds"),
        ("market", "EUR"),
    ]:
        with pytest.raises(refused, match=rf"line 2, cell \d: .*{cell}"):
            read(what, table(what, heading, cell))


@pytest.mark.parametrize(
    ("what", "heading", "cell"),
    [
        *[
            (what, heading, cell)
            for what in ("ois", "caps", "swaptions")
            for heading, cell in [
                ("start", "2025-03-19"),
                ("Effective Date", "03/19/2025"),
                ("SW_EFF_DT", "2025-01-22"),
                ("settlement", "2025-03-19"),
                ("IMM", "H25"),
                ("forward_start", "#REF!"),
                ("fwd_years", "0.5"),
                ("forward", "1Y"),
                ("kind", "IMM swap"),
                ("index", "Term SOFR"),
                ("Fixed Freq", "2"),
                ("style", "Semi bond"),
                ("DayCount", "ACT/365F"),
                ("spread_bp", "26.161"),
            ]
        ],
        ("caps", "forward_start", "5Y"),
        ("swaptions", "forward_start", "5Y"),
        ("ois", "maturity", "2030-03-20"),
        ("ois", "from", "2025-03-19"),
        ("ois", "payments", "Quarterly"),
        ("ois", "expiry", "5Y"),
        ("ois", "instrument", "1Yx5Y"),
        ("ois", "Spread", "10"),
        ("ois", "Margin", "10"),
        ("ois", "Spread vs SOFR", "25"),
        ("ois", "Variable Leg Spread", "25"),
        ("ois", "Forward Start Tenor", "1Y"),
        ("ois", "Starts In", "1Y"),
        ("ois", "Curve ID", "EUR-ESTR"),
        ("ois", "Float Leg", "Fed Funds"),
        ("ois", "BBG Ticker", "EESWE5 Curncy"),
        ("ois", "Quote Type", "Zero"),
        ("ois", "Pmt Freq", "Semi"),
        ("ois", "Day Count Conv", "30/360"),
        ("caps", "Surface Type", "Caplet"),
        ("caps", "SABR Shift", "3"),
        ("options", "Exp Month", "Mar-25"),
        ("options", "Expiration Time", "2025-03-14 16:00"),
        ("swaptions", "Exercise Style", "Bermudan"),
        ("positions", "Margin (bp)", "25"),
        ("positions", "Book Side", "Sell"),
        ("positions", "Account Position", "Short"),
        ("positions", "Buy/Sell Ind", "SLD"),
        ("positions", "Long Short Indicator", "-1"),
        ("ois", "Floating Leg Spread (bp)", "10"),
        ("ois", "FLOATSPREAD", "10"),
        ("ois", "Spread over SOFR", "10"),
        ("ois", "Benchmark", "Fed Funds"),
        ("ois", "Curve Name", "UST"),
        ("ois", "Fixed Leg Day Count", "30/360"),
        ("ois", "Basis", "Act/365"),
        ("positions", "Float Margin", "10"),
        ("positions", "Trade Ccy", "EUR"),
        ("positions", "Product Type", "Swaption"),
        ("swaptions", "Exercise", "Bermudan"),
        ("ois", "frequency", "quarterly"),
        ("ois", "ticker", "USSO5 Curncy"),
        ("ois", "rate type", "zero"),
        ("caps", "frequency", "annual"),
        ("caps", "maturity", "10Y"),
        ("caps", "kind", "caplet"),
        ("caps", "weights_used", "2"),
        ("swaptions", "start", "2027-01-20"),
        ("swaptions", "style", "Bermudan"),
        ("futures", "start", "2024-12-18"),
        ("fixings", "tenor", "1M"),
        ("options", "underlying", "SR3Z27"),
        ("options", "series", "Weekly"),
        ("options", "unit", "bp"),
        ("convexities", "kind", "pack"),
        ("positions", "Pay Frequency", "Quarterly"),
        ("positions", "day_count", "30/360"),
        ("positions", "spread", "10"),
        ("positions", "amortising", "yes"),
        ("positions", "notional_mm", "25"),
        ("positions", "premium_ticks", "8"),
        ("positions", "roll", "IMM"),
        ("positions", "settlement_date", "2025-03-19"),
        ("positions", "", "sell"),
        ("positions", "eff_date", "2025-03-19"),
        ("positions", "from", "2025-03-19"),
        ("positions", "fwd_tenor", "1Y"),
        ("positions", "end", "2027-03-19"),
        ("positions", "TrdDt", "2024-12-16"),
        ("ois", "from date", "2025-03-19"),
        ("ois", "contract", "H5"),
        ("ois", "index", "USD-SOFR-CME-Term"),
    ],
)
def test_a_column_that_could_change_a_row_stops_the_read(read, what, heading, cell):
    with pytest.raises(refused, match=rf"line 2, cell {TABLES[what][0].count(',') + 2}: "):
        read(what, table(what, heading, cell))


@pytest.mark.parametrize(
    ("what", "heading", "cell"),
    [
        *[
            (what, heading, cell)
            for what in ("ois", "caps", "swaptions")
            for heading, cell in [
                ("start", "2025-01-21"),
                ("Effective Date", "21/01/2025"),
                ("forward_start", "0D"),
                ("start", "Spot"),
                ("ccy,index,day count,spread", "USD,USD-SOFR-COMPOUND,ACT/360,"),
            ]
        ],
        ("ois", "maturity,freq,spread_bp", "2030-01-22,Annual,0.0"),
        ("swaptions", "Settlement", "CCP"),
        ("ois", "Today", "2025-01-16"),
        ("caps", "frequency,atm_strike", "3M,4.1"),
        ("swaptions", "start", "2026-01-21"),
        ("futures", "start,PX_OPEN,OPEN_INT,CHG_NET_1D", "2025-03-19,95.7,1000,0.1"),
        ("futures", "MatDt,LastTrdDt,DHighPrice,PrevDayOI,BankBusDay", "2025-06-17,x,96,1,x"),
        ("fixings", "99th Percentile (%),Volume ($Billions),SOFR Index", "4.4,2000,1.17"),
        ("options", "underlying,SettleDelta,UndlyMMY", "SR3Z5,0.5,202512"),
        ("positions", "start,currency,frequency", "spot,USD,annual"),
    ],
)
def test_a_column_that_states_what_is_assumed_or_comes_with_a_download_is_quiet(
    read, what, heading, cell
):
    assert read(what, table(what, heading, cell)) == read(what, table(what))


@pytest.mark.parametrize(
    ("what", "heading", "cell"),
    [
        *[
            (what, heading, cell)
            for what in TABLES
            for heading, cell in [
                ("comment", "rallied with Treasuries"),
                ("Comments", "Fed funds"),
                ("Remarks", "sell"),
                ("Colour", "semi-liquid; IMM roll; wider vs EUR"),
                ("Hedge", "UST"),
                ("trader", "Sonia"),
                ("Business Unit", "Rates"),
                ("Reporting Currency", "EUR"),
                ("Start Time", "08:00"),
                ("Update Frequency", "hourly"),
                ("Days to Exp", "58"),
            ]
        ],
        *[
            ("ois", heading, "-21.5")
            for heading in ("Swap Spread", "Bid/Ask Spread", "Spread to UST", "FF Basis", "Basis")
        ],
        ("ois", "Effective Rate", "4.06"),
        ("ois", "maturity", "5y"),
        ("ois", "Days to Maturity", "1831"),
        ("ois", "Benchmark", "UST 5Y"),
        ("ois", "Description", "tighter vs Treasuries"),
        ("ois", "Trader", "MM"),
        ("positions", "Tenor Bucket", "Short"),
        ("swaptions", "Exercise", "European"),
        ("swaptions", "Exercise Style", "European"),
        ("options", "Exercise", "American"),
        ("options", "Time to Expiry", "0.9"),
        ("positions", "Initial Margin", "120000"),
        ("positions", "Margin", "120000"),
        ("positions", "Next Pay Date", "2026-01-23"),
        ("positions", "Pay Lag", "2"),
        ("positions", "Long Name", "USD 5Y swap"),
        ("positions", "Start of Day PV", "1200"),
        ("positions", "cost_basis", "96.5"),
        ("positions", "book", "IMM"),
    ],
)
def test_a_heading_that_as_a_whole_is_no_term_is_only_named(read, what, heading, cell):
    with pytest.warns(warned, match=rf"column '{heading}': not used \("):
        found = read(what, table(what, heading, cell))
    plain = read(what, table(what))
    assert found == (plain if what == "positions" else replace(plain, skipped=found.skipped))


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,Bid,Offer,Mid,Spread / 2Y,3.355,3.365,3.36,1.0",
        "Tenor,Pay,Receive,Mid,Spread / 2Y,3.355,3.365,3.36,1.0",
        "Tenor,Swap Rate,Govt Yield,Spread / 2Y,3.36,3.55,-19",
        "Tenor,Rate,UST Yield,Swap Spread / 2Y,3.36,3.55,-19",
        "Swaps, and spreads to Treasuries / Tenor,Rate,Treasury,Spread (bp) / 2Y,3.36,3.55,-19",
    ],
)
def test_a_spread_that_other_columns_account_for_is_not_the_floating_legs(read, text):
    with pytest.warns(warned, match=r"Spread.*': not used"):
        assert read("ois", text).ois == {"2Y": 0.0336}
    with pytest.raises(refused, match=r"the spread is .*, under 'Float Spread"):
        read("ois", re.sub("(Swap )?Spread", "Float Spread", text))


def test_beside_a_bid_a_swaptions_spread_may_be_its_width_or_its_strike(read):
    text = "expiry,tenor,bid,ask,normal_vol_bp,Spread (bp) / 1Y,5Y,89,91,90,{}"
    for spread, offset in (2, 0), (50, 0.005):
        with pytest.warns(warned, match="not used"):
            assert read("swaptions", text.format(spread)).option_quotes == (
                qs.SwaptionQuote("1Y", "5Y", offset=offset, normal_vol=0.009),
            )


def test_a_sale_under_any_heading_is_not_read_as_a_purchase(read):
    with pytest.raises(refused, match="line 3, cell 3: the side is Sold, under 'Txn'"):
        read("positions", "instrument,quantity,Txn / SR3Z26,100,Bought / SR3H27,100,Sold")
    with pytest.warns(warned, match="column 'Hedge': not used"):
        (row,) = read("positions", "instrument,quantity,side,Hedge / SR3Z26,100,buy,Short")
    assert row[1] == 100


@pytest.mark.parametrize("command", ["convexity", "convexity --range", "strip"])
def test_our_own_output_reads_quietly_as_convexities(write, capsys, command):
    assert main([*command.split(), "--max-tenor", "2Y", "--format", "csv"]) == 0
    header, *lines = capsys.readouterr().out.splitlines()
    market = qs.read_market(
        date="2026-10-13", convexities=write("c.csv", " / ".join([header, *lines]))
    )
    at = header.split(",").index("convexity_bp")
    assert {q.contract: 1e4 * q.convexity for q in market.option_quotes} == pytest.approx(
        {line.split(",")[0]: float(line.split(",")[at]) for line in lines}
    )


def test_the_figures_beside_a_convexity_are_quiet(read):
    more = "hull_white_convexity_bp,replicated_convexity_bp,extrapolated,correlation_bp,wings_bp"
    text = table("convexities", f"{more},strength_limit_bp", "4,6,true,1,1,1")
    assert read("convexities", text) == read("convexities", table("convexities"))


def test_a_history_names_a_column_once(write, tmp_path):
    for day in ("2025-01-15", "2025-01-16"):
        (tmp_path / day).mkdir()
        write(f"{day}/futures.csv", table("futures", "desk", "NY"))
    with pytest.warns(warned, match="on 2 days.*column 'desk'") as caught:
        markets = qs.read_history(tmp_path)
    assert (len(caught), markets[1].skipped[0].quote) == (1, "column 'desk'")


def test_units_in_headings_apply(read):
    text = "contract,type,strike_bp,premium_bp,weight_pct / SR3Z25,C,9625,8,50"
    assert read("options", text).option_quotes == (
        qs.FutureOptionQuote("SR3Z25", ql.Option.Call, 96.25, 0.08, weight=0.5),
    )
    text = "instrument,lots,type,strike,premium_bp / SR3Z25,10,C,96,8 / SR3Z25,10,,,95.8"
    assert [row[3] for row in read("positions", text)] == [0.08, 95.8]


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ('1Y,90.5,"12,500"', 12500),
        ('1Y,90,"1,250,000"', 1250000),
        ("1Y,90.5,12.500", 12.5),
        ("1Y;90,5;12,500", 12.5),
        ("1Y;90,5;12.500", 12500),
        ("1Y;90;0,125", 0.125),
    ],
)
def test_a_weight_follows_the_tables_decimal_mark(read, text, weight):
    header = "tenor,normal_vol_bp,weight".replace(",", text[2])
    assert read("caps", f"{header} / {text}").option_quotes[0].weight == weight


def test_decimal_commas_with_three_places_still_read(read):
    assert read("ois", "tenor;bid;ask / 5Y;4,125;4,135").ois == {"5Y": 0.0413}
    text = "contract;type;strike;price / SR3Z25;C;95,125;1,250"
    assert read("options", text).option_quotes[0].price == 1.25
    assert read("positions", "contract;lots;price / SR3Z25;1.000;96,125")[0][1::2] == (1000, 96.125)


OPTION, HELD = "contract,type,strike,price", "instrument,type,strike,lots"


@pytest.mark.parametrize(
    ("what", "text", "message"),
    [
        ("caps", 'tenor,normal_vol_bp,weight / 1Y,90,"12,500"', "could be 12.5 or 12500"),
        ("caps", 'tenor,normal_vol_bp / 1Y,90 / 2Y,"1,050"', "thousands mark"),
        ("options", f'{OPTION} / SR3Z25,C,96.25,"1,250"', "thousands mark"),
        ("positions", f'{HELD},price / SR3Z25,C,96,10,"1,250"', "thousands mark"),
        ("options", f"{OPTION} ($) / SR3Z25,C,96,50", "in money"),
        ("options", f"{OPTION}_ticks / SR3Z25,C,96,5", "Give prices in points or bp"),
        ("options", f"Premiums in bp / {OPTION} / SR3Z25,C,96,5", "unit in 'Premiums in bp'"),
        ("positions", f"{HELD},Premium ($) / SR3Z25,C,96,10,5", "in money"),
        ("positions", "instrument,Amount ($) / SR3Z25,1000000", "in dollars"),
        ("positions", "instrument,Position (%) / SR3Z25,10", "unit in 'Position"),
        ("positions", "tenor,Notional ($m),type,rate / 5Y,25,pay,4", "as in 25m"),
        ("positions", "In millions / tenor,notional,type,rate / 5Y,25,pay,4", "as in 25m"),
        ("options", "contract,type,strike,bid_bp,ask / SR3Z25,C,96,8,9", "one unit"),
        ("caps", 'tenor,strike_bp,normal_vol_bp / 1Y,"1,000",90.5', "thousands mark"),
        ("swaptions", 'expiry,tenor,offset_bp,normal_vol / 1Y,1Y,"1,000",90', "thousands mark"),
        ("ois", "Forward-starting swaps / tenor,rate_pct / 5Y,4", "Only spot starts"),
        ("ois", "tenor,rate_bp,bid_pct,ask_pct / 5Y,,4,4", "two units"),
        ("swaptions", "expiry,tenor,strike_bp,normal_vol / 1Y,1Y,-50,90 / 1Y,1Y,50,90", "offset"),
        ("caps", "tenor,normal_vol_bp_per_day / 1Y,6", "√252"),
        ("caps", "Normal vol (bp/day),3%,4% / 1Y,6,6", "√252"),
        ("caps", "Quoted in bp per day / tenor,normal_vol_bp / 1Y,6", "√252"),
        ("caps", "tenor,normal_vol_bp,unit / 1Y,6,bp/day", "√252"),
        ("caps", "tenor,normal_vol / 1Y,6", "ambiguous.*√252"),
        ("caps", "tenor,vol / 1Y,6", "ambiguous.*√252"),
        ("options", f"{OPTION} / SR3Z25,C,9606,0.2", r"Globex.*96\.0625"),
        ("options", f"{OPTION} / SR3Z25,C,960625,0.2", r"Globex.*96\.0625"),
        ("options", "contract,price / SR3Z5 C9606,0.2", "Globex"),
        ("options", "ticker,price / SFRZ5C 9606 Comdty,0.2", "Globex"),
        ("options", "SR3Z25 / strike,call,put / 9606,0.2,0.2", "Globex"),
        ("positions", f"{HELD} / SR3Z25,C,9606,10", "Globex"),
        ("positions", "contract,lots / SR3Z5 P9606,10", "Globex"),
        ("futures", "contract,price / SR3Z25,9606.5", r"Globex.*96\.065"),
        ("futures", "contract,price / SR3Z25,96 / FFZ6,96", "line 3.*'FFZ6' stands for Fed funds"),
        ("futures", "ZQZ6,96 / ZQF7,96", "Fed funds"),
        ("futures", "ZQZ6,96 / SR3Z6,96", "Fed funds"),
        ("futures", "product,month,price / ZQ,Dec26,96", "Fed funds"),
        ("futures", "date,FFZ6 Comdty,FFF7 Comdty / 2025-01-16,96,96", "Fed funds"),
        ("futures", "contract,price / EDZ6 Comdty,96", "Eurodollar"),
        ("options", "contract,type,strike,implied_vol / SR3Z25,C,96,85", "quoted as volatilities"),
        ("options", "Contract;Strike Price;Normal Vol (bp) / SR3Z25;96;85", "as volatilities"),
        ("options", "SR3Z25 / Strike,Call IV,Put IV / 96,22%,23%", "quoted as volatilities"),
        ("options", "contract,cp,strike,bid_vol,ask_vol / SR3Z25,C,96,84,86", "as volatilities"),
        ("options", "contract,type,strike,Volume / SR3Z25,C,96,85", r"Volume'\. Give it these"),
        ("options", "contract,strike,vol,future price / SR3Z25,96,85,96", "as volatilities"),
        ("ois", "Tenor,Bid,Ask,Spread / 2Y,3.105,3.115,25", "the spread is 25"),
        ("positions", "Book in millions / tenor,notional,type,rate,Book / 5Y,1,pay,4,A", "25m"),
        ("ois", "start,end,rate / 2025-01-21,2030-01-22,4", "given by their dates"),
        ("ois", "Effective;Termination;Par Rate / 21.01.2025;22.01.2030;4,1", "by their dates"),
        ("ois", "start_date,maturity_date,rate_pct / 2025-01-21,2030-01-22,4", "by their dates"),
        ("ois", "start,maturity,rate_pct / 2025-01-21,2030-01-22,4", "line 2.*by their dates"),
        *[
            (what, text, "Futures and swaps stand together")
            for what in ("futures", "ois")
            for text in (
                "instrument,quote / SR3H25,95.8 / 5Y,4.1",
                "Ticker,PX_LAST / SFRH5 Comdty,95.8 / USOSFR5 Curncy,4.1",
                "kind,name,level / Future,Mar25,95.8 / Swap,18M,4.1",
                "contract,tenor,price / SR3H25,,95.8 / ,5Y,4.1",
                "SR3H25,95.8 / 5Y,4.1",
                "5Y,4.1 / SR3H25,95.8",
            )
        ],
        ("ois", "ticker,px_last / USSO2 Curncy,4", "'USSO2' stands for Fed funds"),
        ("ois", "date,USSO1Z Curncy,USSO2 Curncy / 2025-01-16,4,4", "Fed funds"),
        ("ois", "tenor,rate_pct / USSWAP10 Curncy,4", "Libor"),
        ("ois", "Fed funds OIS / tenor,rate_pct / 5Y,4", "Fed funds"),
        ("ois", "SOFR / tenor,rate_pct / 5Y,4 / Fed funds / 7Y,4", "Fed funds"),
        ("fixings", "observation_date,EFFR / 2025-01-15,4.33", "Fed funds"),
        ("options", "ticker,price / EDZ6C 96 Comdty,0.2", "Eurodollar"),
        ("convexities", "contract,convexity_bp / GEZ6,2", "Eurodollar"),
        ("positions", "contract,lots / FFZ6,10", "Fed funds"),
        ("positions", "instrument,notional,type,rate / USSO2,1m,pay,4", "Fed funds"),
    ],
)
def test_refusals_name_the_cause(read, what, text, message):
    with pytest.raises(refused, match=message):
        read(what, text)


def test_another_markets_ticker_in_a_history_is_named_with_its_cause(read):
    with pytest.warns(warned, match="column 'USSO2 Curncy': not used.*Fed funds"):
        market = read("ois", "date,USOSFR2 Curncy,USSO2 Curncy / 2025-01-16,4,4.1")
    assert market.ois == {"2Y": 0.04}


def caps(*vols):
    return " / ".join(["tenor,normal_vol_bp", *(f"{n}Y,{v}" for n, v in enumerate(vols, 1))])


def options(*prices):
    return " / ".join([OPTION, *(f"SR3Z25,C,{k},{p}" for k, p in enumerate(prices, 95))])


@pytest.mark.parametrize("vol", ["0", "-90", "0.95", "9500"])
def test_one_impossible_volatility_is_left_out_and_named(read, vol):
    with pytest.warns(warned, match=f"cap 2Y ATM: an impossible volatility, {vol} .*line 3"):
        market = read("caps", caps(90, vol, 100))
    assert [quote.normal_vol for quote in market.option_quotes] == [0.009, 0.01]


def test_an_infinite_volatility_is_no_value(read):
    with pytest.warns(warned, match="2Y: no value"):
        assert len(read("caps", caps(90, "inf")).option_quotes) == 1


@pytest.mark.parametrize("price", ["-0.5", "9999"])
def test_one_impossible_price_is_left_out_and_named(read, price):
    with pytest.warns(warned, match=f"SR3Z25 96 call: an impossible price, {price}"):
        market = read("options", options(1, price, 0.1))
    assert [quote.price for quote in market.option_quotes] == [1, 0.1]


@pytest.mark.parametrize(
    ("what", "text", "message"),
    [
        ("caps", caps(0.009, 0.01, 0.011), "Check its units"),
        ("caps", caps(0.95, 1.1, 1.2, 1.15, 1.1), "Check its units"),
        ("caps", caps(90, 95, 0.009, 0.01), "Check its units"),
        ("caps", "tenor,normal_vol_bp,weight / 1Y,90,1 / 2Y,90,1 / 3Y,90,-1", "weight is -1"),
        ("options", options(110, 40, 8, 2), "12.5 bp is 0.125"),
        ("options", options(40, 15, 8, 2), "up to 40 points"),
    ],
)
def test_a_fault_of_the_whole_file_or_of_another_cell_is_refused(read, what, text, message):
    with pytest.raises(refused, match=message):
        read(what, text)


def test_a_run_of_gaps_is_cut_short_in_the_warning_and_hides_nothing_else(read):
    with pytest.warns(warned, match="impossible volatility.*and 20 more like these"):
        market = read("caps", caps(*[""] * 30, 90, 90, 0))
    assert len(market.skipped) == 31


def test_the_real_cube_with_impossible_quotes():
    day, name = "2024-09-12", "market/swaptions-history.csv"
    vols = [float(row["normal_vol_bp"]) for row in rows(name) if row["date"] == day]
    with pytest.warns(warned, match="30Yx1Y ATM-200bp: an impossible volatility"):
        market = qs.read_market(date=day, ois={"1Y": 0.04}, swaptions=shared(name))
    assert len(market.option_quotes) == sum(vol >= 1 for vol in vols) < len(vols)


def test_a_swap_that_starts_a_tenor_ahead_is_skipped_as_another_instrument(write):
    path = write("ois.csv", "start,tenor,rate_pct / 0D,5Y,4.0 / 1Y,5Y,3.9")
    with pytest.warns(qs.SofrSmileWarning, match="marked 'start 1Y'"):
        assert qs.read_market(date="2025-01-02", ois=path).ois == {"5Y": 0.04}
