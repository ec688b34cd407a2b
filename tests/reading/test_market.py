import datetime
import shutil
import sys
import warnings

import openpyxl
import pandas as pd
import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.reading.tables import source
from tests.support import real_fixings, refused, shared, warned

DATE = "2025-01-15"
FUTURES = {"SR3H25": 95.8, "SR1G25": 95.7125}
OIS = {"6M": 0.0425, "1Y": 0.04125}
FIXINGS = {"2025-01-10": 0.043, "2025-01-13": 0.0429, "2025-01-14": 0.0428}
CAPS = [
    qs.CapQuote(t, k, normal_vol=v)
    for t, k, v in [
        ("1Y", -0.005, 0.01105),
        ("1Y", "ATM", 0.009),
        ("2Y", -0.005, 0.012),
        ("2Y", "ATM", 0.01),
    ]
]
SWAPTIONS = [
    qs.SwaptionQuote("1Y", "5Y", offset=-0.005, normal_vol=0.0105),
    qs.SwaptionQuote("1Y", "5Y", normal_vol=0.01),
]
OPTIONS = [
    qs.FutureOptionQuote("SR3H25", ql.Option.Call, 96.0, 0.05),
    qs.FutureOptionQuote("S2H25", ql.Option.Put, 95.5, 0.125),
]
EXPECTED = {
    "futures": FUTURES,
    "ois": OIS,
    "fixings": FIXINGS,
    "caps": CAPS,
    "swaptions": SWAPTIONS,
    "options": OPTIONS,
}
EXCHANGE = """\
"BizDt","Sym","ID","StrkPx","SecTyp","MMY","PutCall","SettlePrice"
"2025-01-15","SR3","SR3","","FUT","202503","","95.8"
"2025-01-15","SR1","SR1","","FUT","202502","","95.7125"
"2025-01-15","ES","ES","6000","OOF","202503","1","12.5"
"2025-01-15","SR3","SR3","96.0","OOF","202503","1","0.05"
"2025-01-15","S2","S2","95.5","OOF","202503","0","0.125"
"""


def contents(market, name):
    if name == "futures":
        return {contract.symbol: price for contract, price in market.futures.items()}
    if name == "fixings":
        return {date.ISO(): rate for date, rate in market.fixings.items()}
    return market.ois if name == "ois" else list(market.option_quotes)


@pytest.fixture
def read(tmp_path):
    def read(name, content, encoding="utf-8", date=DATE, **options):
        if isinstance(content, str):
            (tmp_path / "in.csv").write_bytes(content.encode(encoding))
            content = tmp_path / "in.csv"
        return contents(
            qs.read_market(date=date, **{"futures": FUTURES, name: content}, **options), name
        )

    return read


@pytest.mark.parametrize(
    "name",
    [
        "caps-grid.csv",
        "fixings-fred-old.csv",
        "fixings-fred.csv",
        "fixings-nyfed.csv",
        "futures-bloomberg-paste.txt",
        "futures-cme-settlements.csv",
        "futures-month-and-length.csv",
        "futures-start-and-end.csv",
        "futures-vendor-symbols.csv",
        "ois-excel-europe.csv",
        "ois-years.csv",
    ],
)
def test_each_input_form_equals_its_clean_twin(name):
    folder, kind = shared("market/2024-03-19"), name.split("-")[0]
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        market = qs.read_market(folder, **{kind: shared(f"input-forms/{name}")})
    assert contents(market, kind) == contents(qs.read_market(folder), kind)
    assert [row.quote for row in market.skipped] == ["SFRM7 Comdty"] * ("bloomberg" in name)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_separators_and_line_endings(read, encoding, separator, ending):
    lines = ["Clôture – desk", "", "Note,Rate (%),TENOR", "é,4.25,6m", ",,", "x,4.125,12M"]
    text = ending.join(lines).replace(",", separator)
    assert read("ois", text if separator == "," else text.replace(".", ","), encoding) == OIS


@pytest.mark.parametrize("margin", [0, 1, 3])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("futures", "SR3H5,95.8\nsr1g25,95.7125"),
        ("futures", "SFRH5 Comdty   95.8\nSERG5 Comdty   95.7125"),
        ("futures", "Symbol,Last,Settle\nSR3H5,1,95.8\nSR1G5,1,95.7125"),
        ("futures", "Product,Month,Year,Price\nSR3,Mar,2025,95.8\nSR1,2,2025,95.7125"),
        ("futures", "ticker,bid,ask\nSR3H5,95.8,95.8\nSR1G5,95.7,95.725"),
        ("futures", EXCHANGE),
        ("futures", "contract,price\n12MAR 25+3,95.8\n3) FEB 25-1,95.7125"),
        ("futures", "Product,Contract,Last\n3M SOFR,Mar-25,95.8\nSR1,February 2025,95.7125"),
        ("futures", "start,price\n2025-03-19,95.8\n2025-02-01,95.7125"),
        ("futures", "start,end,price\n2025-03-19,2025-06-17,95.8\n2025-02-03,2025-02-28,95.7125"),
        ("futures", "RIC,Close\nSRAH25,95.8\nCME:SR1G2025,95.7125"),
        ("futures", "symbol,last\nSQH25,95.8\n/SR1G25:XCME,95.7125"),
        ("futures", "Dates,SFRZ3 Comdty,SFRH5 Comdty,SERG5 Comdty\n2025-01-15,,95.8,95.7125"),
        ("futures", "contract,price,cvx_adj\nMAR 25+3,95.8,0.1\nFEB 25+1,95.7125,0.1"),
        ("futures", "Strip\n\nTicker\tPX_LAST\nSFRH5 Comdty\t95.8\nSERG25 Comdty\t95.7125"),
        ("futures", "symbol,close\nSR3H25.CME,95.8\nCME:SR1G2025,95.7125"),
        ("futures", "start,end,price\n19/03/2025,18/06/2025,95.8\n01/02/2025,01/03/2025,95.7125"),
        ("ois", "\ufeffTenor;Rate\n6m;4,25 %\n1y;4,125 %\n;"),
        ("ois", "# in percent\ntenor_years,rate\n0.500,4.25\n1.000,4.125"),
        ("fixings", "DATE,SOFR\n2025-01-01,.\n2025-01-10,4.3\n2025-01-13,4.29\n2025-01-14,4.28"),
        ("caps", "normal_vol,-0.50%,ATM\n1Yr,0.01105,0.009\n2Yr,0.012,0.01"),
        ("ois", "tenor,rate\n0.5,4.25\n1,4.125"),
        ("ois", "date,USOSFRF Curncy,USOSFR1 Curncy\nmaturity,0.5,1\n2025-01-15,4.25,4.125"),
        ("options", EXCHANGE),
        ("options", "Code;Put/Call;Strike;Premium\nSR3H5;Call;96;0,05\ns2h5;p;95,5;0,125"),
        (
            "futures",
            "Contract,Symbol,Security "
            "Type,Last,Bid,Ask\nMar,SR3H5,Future,90,95.8,95.8\nFeb,SR1G5,Future,95.7125s,,",
        ),
        ("options", "Ticker\tPrice (bp)\nSFRH5C 96.00 Comdty\t5\n2QH5P 95.5 Comdty\t12.5"),
        ("ois", "Ticker\tPX_LAST\nUSOSFRF Curncy\t4.25\nUSOSFR1 BGN Curncy\t4.125"),
        ("ois", "Term\tUnit\tMarket Rate\tZero Rate\n6\tMO\t4.25\t1\n1\tYR\t4.125\t1"),
        ("ois", "SOFR OIS in bp\nTenor (years),Rate\n0.5,425\n1,412.5"),
        ("caps", "Normal vols in bp\nTenor / Strike (%),-0.5,ATM Vol\n1Y,110.5,90\n2Y,120,100"),
        ("ois", "6 months,4.25\n1 year,4.125"),
        ("ois", "term,rate_bp\n6M,425\n1Y,412.5"),
        ("ois", "tenor,rate_decimal\n6M,0.0425\n1Y,4.125%"),
        ("fixings", "date,rate\n1/10/2025,4.3\n1/13/2025,4.29\n1/14/25 17:00,4.28"),
        ("fixings", "date;rate\n10.01.2025;4,3\n13.01.2025;4,29\n14.01.2025;4,28"),
        ("fixings", 'date,rate\n10-Jan-25,4.3\n"January 13, 2025",4.29\n2025-01-14T00:00:00Z,4.28'),
        (
            "fixings",
            "20250110,4.3\n2025-01-11,4.3\n45670,4.29\n2025/01/14,4.28\n2025-01-15,9\n2025-01-16,9",
        ),
        (
            "fixings",
            "Effective Date,Rate Type,Rate "
            "(%)\n01/14/2025,EFFR,4.33\n01/14/2025,SOFR,4.28\n01/13/2025,SOFR,4.29\n01/10/2025,SOFR,4.3",
        ),
        ("caps", "Normal vol (bp),-0.5%,ATM\n1Y,110.5,90\n2Y,120,100"),
        ("caps", "SOFR caps: normal volatility\n,-0.5,ATM\n1Y,110.5,90\n2Y,120,100"),
        ("caps", "(0.5%),atm,tenor\n110.5 bp,90bp,1Y\n120bp,100bp,2Y"),
        ("swaptions", "Expiry,Tenor,Offset (bp),Normal Vol\n1Y,5Y,-50,105\n1Y,5Y,0,100"),
        ("swaptions", "Normal vols\nexpiry,tenor,-50,ATM\n1Y,5Y,105,100"),
    ],
)
def test_layouts(read, name, text, margin):
    separator = next((mark for mark in "\t;," if mark in text), " ")
    shifted = "\n".join(separator * margin + line for line in [""] * margin + text.split("\n"))
    assert read(name, shifted) == EXPECTED[name]


def test_lognormal_quotes_with_a_shift_and_a_weight(read):
    quotes = read("caps", "tenor,strike_pct,black_vol_pct,shift_pct,weight\n1Y,0,35,2,0.5")
    assert quotes == [qs.CapQuote("1Y", 0.0, black_vol=0.35, shift=0.02, weight=0.5)]


def test_the_whole_real_history_of_fixings_reads(read):
    assert read("fixings", shared("market/sofr-fixings.csv")) == pytest.approx(real_fixings(DATE))


def test_freds_small_numbers_are_percent(read):
    text = "observation_date,SOFR\n2021-07-01,0.05\n2021-07-02,0.05\n2021-07-05,\n"
    assert read("fixings", text, date="2021-07-06") == {"2021-07-01": 0.0005, "2021-07-02": 0.0005}


def test_day_first_settles_an_ambiguous_file(read):
    assert read("fixings", "date,rate\n10/01/2025,4.3", day_first=True) == {"2025-01-10": 0.043}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "fixings",
            "date,rate\n2025-01-10,0.05",
            "line 2, cell 2: the units of 0.05 are ambiguous.*rate_pct",
        ),
        ("fixings", "date,sofr\n2025-01-10,0.0431", "ambiguous"),
        ("fixings", "date,rate\n10/01/2025,4.3", "line 2, cell 1.*ambiguous.*--day-first"),
        ("fixings", "date,rate\n13/01/2025,4.3\n01/14/2025,4.3", "day first.*month first"),
        ("fixings", "date,rate\n2025-02-30,4.3", "line 2, cell 1: '2025-02-30' is not a date"),
        ("fixings", "date,rate\n2025-01-10,4.3\n2025-01-11,4.4", "line 3.*weekend or holiday"),
        ("ois", "tenor,rate_pct\n6M,4,25", "line 2, cell 3.*more cells"),
        ("ois", "tenor,discount factor\n6M,0.98", "no table of ois.*tenor,rate_pct"),
        ("ois", "tenor,rate_pct\n1Y,4.1\n12M,4.2", "line 3.*1Y is repeated.*line 2"),
        ("ois", "tenor,rate,rate\n1Y,4.1,4.2", "two columns"),
        (
            "futures",
            "contract,price\nSR3H5,95.8\nSR3X,95.7",
            "in.csv, line 3, cell 1: 'SR3X' is an unknown",
        ),
        ("futures", "contract,price\nSFR1 Comdty,95.8", "generic"),
        ("futures", "contract,price\nSR3H5,4.2", "line 2, cell 2.*SR3H25 is 4.2"),
        ("futures", "contract,price\nSR3H5,NaN", "SR3H5 is NaN"),
        ("futures", "contract,price\nSR3H5,95.8x", "line 2, cell 2: '95.8x' is not a number"),
        ("futures", EXCHANGE.replace("01-15", "01-14"), "dated 2025-01-14"),
        ("futures", "", "it is empty"),
        ("futures", "contract,price\nMar25,95.8", "line 2.*SR1 or an SR3. Give --product"),
        ("futures", "contract,price\n2025-03-01,95.8", "SR1 or an SR3"),
        ("futures", "start,end,price\n2025-03-19,2025-04-19,95.8", "no contract runs from"),
        ("options", "ticker,type,price\nSFRH5C 96 Comdty,P,0.05", "type is P, but the ticker"),
        ("options", "ticker,strike,price\nSFRH5C 96 Comdty,96.5,0.05", "96.5, but the ticker"),
        ("options", "strike,call,put\n96,0.05,0.2", "does not say which option"),
        ("options", "contract,type,strike,price,expiry\nSR3H5,C,96,0.1,#REF!", "expiry is #REF"),
        ("caps", "tenor,black_vol_pct,shift_pct\n1Y,35,#N/A", "cell 3: the shift is #N/A"),
        ("caps", "tenor,black_vol_pct,shift_pct\n1Y,35,-1", "the shift is -1.00%"),
        ("caps", "tenor,vol\n1Y,0.009", "normal_vol_decimal"),
        ("caps", "tenor,model,normal_vol\n1Y,black,0.3", "the model is black"),
        ("swaptions", "Normal vols ATM-100\n,5Y,7Y\n1Y,105,100", "read as at the money"),
        ("futures", "SR3H5 95.8\nSR3M5\t95.9", "line 1.*not split like"),
        ("futures", 'contract,price,note\nSR3H5,95.8,"stale\nSR3M5,95.9,', "open quotation mark"),
        ("futures", "contract,price,,ticker,last\nSR3H5,95.8,,SR1G5,95.7", "second table"),
        ("futures", "contract,bid,ask\nSR3H5,95.8,94.8", "crossed"),
        ("futures", "contract,price\nSR3U4,95.8", "line 2, cell 1: SR3U24 expired"),
        ("ois", "tenor,bid,ask\n1Y,5.07,4.07", "too wide"),
        (
            "futures",
            "date,contract,price\n2025-01-14,SR3H5,95\n,SR3M5,95\n2025-01-15,SR3H5,96",
            "line 3.*blank",
        ),
        ("ois", "tenor,rate_pct\n5Y5Y,4", "'5Y5Y'"),
        ("fixings", "date,rate_pct\n2025-01-13,4.3\n2025-01-14,0.043", "line 3.*their units"),
        ("caps", "normal_vol_bp,-1%,ATM,1%\n1Y,99,90,95", "distances from the money"),
        (
            "caps",
            "tenor,strike_offset_bp,normal_vol_bp\n1Y,50,90",
            "the strike is 50, under 'strike_offset_bp'",
        ),
        ("caps", "Cap premiums (bp),3%,4%\n1Y,99,40", "yearly volatility"),
        ("swaptions", "Normal vols\nTenor/Expiry,1Y,2Y\n5Y,99,98", "down the side"),
        (
            "options",
            "underlying,type,strike,price,exp\nSR3H7,C,96,0.1,2025-03-14",
            "2025-03-14 contradicts SR3H7.*headed expiry",
        ),
        ("futures", "\0\1\2\3" * 9, "neither text nor"),
        ("caps", "tenor,strike_pct,vol\n1Y,4,35", "normal or lognormal"),
        ("caps", "tenor,strike_pct,normal_vol_bp\n1Y,4,-90", "line 2, cell 3: cap 1Y 4%.*positive"),
        ("caps", "Shifted Black vols\ntenor,strike_pct,vol_pct\n1Y,4,35", "shift_pct"),
        ("options", "contract,type,strike,price\nSR3H5,1,96,0.05", "Write C or P"),
    ],
)
def test_refusals_say_where_and_what_to_do(read, name, text, message):
    with pytest.raises(refused, match=message):
        read(name, text)


def test_every_skipped_row_is_reported(read):
    text = (
        "contract,price\nSR3H5,95.8\nSR3M5,#N/A\nSFRH25,95.80\nSR1G5,95.7125\nSource: our "
        "desk\nTotal,2"
    )
    with pytest.warns(warned) as caught:
        assert read("futures", text) == FUTURES
    for part in (
        "SR3M5: no value",
        "line 3",
        "SR3H25: repeated from line 2",
        "Source: our desk",
        "Total",
    ):
        assert part in str(caught[0].message)


def test_the_exchanges_weeklies_are_counted(read):
    with pytest.warns(warned, match="2 weekly options"):
        assert read("options", EXCHANGE + "2025-01-15,S01,S01,96,OOF,202502,1,0.1\n" * 2) == OPTIONS


def test_a_workbook_with_typed_dates_and_percent_formats(read, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("SOFR")
    sheet.append(["Date", "Rate"])
    for date, rate in FIXINGS.items():
        sheet.append([datetime.datetime.fromisoformat(date), rate])
        sheet.cell(sheet.max_row, 2).number_format = "0.00%"
    book.save(path := tmp_path / "book.xlsx")
    assert read("fixings", path) == FIXINGS
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(refused, match="excel extra"):
        read("fixings", path)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("futures", pd.Series(FUTURES)),
        ("futures", list(FUTURES.items())),
        ("futures", pd.DataFrame({"Ticker": FUTURES.keys(), "PX_LAST": FUTURES.values()})),
        ("ois", {ql.Period("6M"): 0.0425, "12m": ql.SimpleQuote(0.04125)}),
        ("ois", {"tenor": ["6M", "1Y"], "rate_pct": [4.25, 4.125]}),
        ("ois", [{"tenor": t, "rate": r} for t, r in OIS.items()]),
        ("fixings", pd.Series([4.3, 4.29, 4.28], pd.to_datetime(list(FIXINGS)), name="SOFR")),
        ("fixings", {datetime.date.fromisoformat(d): r for d, r in FIXINGS.items()}),
        (
            "caps",
            pd.DataFrame(
                {"-0.5%": [110.5, 120], "ATM": [90, 100]},
                pd.Index(["1Y", "2Y"], name="normal_vol_bp"),
            ),
        ),
        ("caps", CAPS),
    ],
)
def test_python_objects(read, name, given):
    assert read(name, given) == EXPECTED[name]


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_small_fixings_in_a_series_need_their_units(read, dtype):
    series = pd.Series([0.03, 0.02], pd.to_datetime(["2021-03-01", "2021-03-02"]), dtype=dtype)
    with pytest.raises(refused, match="ambiguous"):
        read("fixings", series)
    for name in ("SOFR", "overnight_pct"):
        assert list(read("fixings", series.rename(name)).values()) == pytest.approx([3e-4, 2e-4])


def test_a_product_name_is_not_a_date_and_a_contrary_title_is_doubted(tmp_path):
    (path := tmp_path / "SR3-Apr-2024.csv").write_text("SR3H25,95.8")
    with pytest.raises(refused, match="no date"):
        qs.read_market(futures=path)
    path.write_text("Close of 14 Jan 2025\nSR3H25,95.8")
    with pytest.warns(warned, match="says 2025-01-14"):
        qs.read_market(futures=path, date=DATE)


def test_a_mapping_is_in_decimals(read):
    with pytest.raises(refused, match=r"1Y OIS rate is 4.1"):
        read("ois", {"1Y": 4.1})


def test_results_convert_to_frames():
    built = qs.build_curve(
        qs.read_market(date=DATE, futures=FUTURES),
        qs.SmileHullWhite(mean_reversion=0, volatility=0),
    )
    frame = built.contracts.to_frame().set_index("symbol")
    assert frame.price.to_dict() == FUTURES
    assert frame.start["SR3H25"] == datetime.date(2025, 3, 19)


def test_the_date_comes_from_the_folder_or_the_files_and_never_the_clock(tmp_path):
    folder = tmp_path / "close"
    folder.mkdir()
    (folder / "Futures.CSV").write_text("contract,price\nSR3H25,95.8")
    with pytest.raises(refused, match=r"no date.*--date"):
        qs.read_market(folder)
    assert (
        qs.read_market(shutil.copytree(folder, tmp_path / "eod_20250114")).date.ISO()
        == "2025-01-14"
    )
    for text in (EXCHANGE, "Close of 15 Jan 2025\ncontract,price\nSR3H25,95.8"):
        (folder / "Futures.CSV").write_text(text)
        assert qs.read_market(folder).date.ISO() == DATE


def test_a_full_exchange_file_reads_and_an_oversized_one_is_refused(read, monkeypatch):
    text = EXCHANGE + '"2025-01-15","CL","CL","70","OOF","202503","1","2.5"\n' * 200_000
    assert read("futures", text) == FUTURES
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    with pytest.raises(refused, match="over 1 MB"):
        read("futures", text)


@pytest.mark.filterwarnings("ignore:Skipped in the inputs. 'Spot'")
@pytest.mark.parametrize(
    ("day", "kind", "name", "count"),
    [
        ("2024-03-19", "futures", "sr3-month-names.csv", 13),
        ("2024-03-19", "caps", "caps-atm-among-strikes.csv", 24),
        ("2025-08-20", "options", "options-SR3Z26-side-by-side.csv", 26),
    ],
)
def test_each_partial_input_form_is_part_of_its_clean_twin(day, kind, name, count):
    folder = shared(f"market/{day}")
    form, twin = (
        qs.read_market(folder, **{kind: shared(f"input-forms/{name}")}),
        qs.read_market(folder),
    )
    if kind == "futures":
        assert len(form.futures) == len(form.futures.items() & twin.futures.items()) == count
    else:
        others = set(form.option_quotes) - set(twin.option_quotes)
        assert (len(form.option_quotes) - len(others), {q.strike for q in others} <= {"ATM"}) == (
            count,
            True,
        )


def test_a_screen_of_month_names_takes_its_product_from_the_files_name(read, write):
    text = "contract,last,bid,ask,yest_settle / Spot,,,, / Mar25,95.5,95.79,95.81,95.7"
    with pytest.warns(warned, match="'Spot': not a row of data"):
        assert read("futures", write("sr3.csv", text)) == {"SR3H25": 95.8}


def test_calls_and_puts_side_by_side(read, write):
    text = "strike,call_bid,call_ask,put_bid,put_ask / 96,0.1,0.11,0.3,0.31"
    assert read("options", write("SR3Z25.csv", text)) == [
        qs.FutureOptionQuote("SR3Z25", ql.Option.Call, 96, bid=0.1, ask=0.11),
        qs.FutureOptionQuote("SR3Z25", ql.Option.Put, 96, bid=0.3, ask=0.31),
    ]


def test_the_product_can_be_given(read):
    assert read("futures", "month,price\nMar25,95.8", product="sr3") == {"SR3H25": 95.8}
    with pytest.raises(refused, match="product is 'ED'"):
        read("futures", "month,price\nMar25,95.8", product="ED")


def test_a_model_column_gives_each_row_its_kind_and_units(read):
    assert read("caps", "tenor,model,vol\n0.083,Normal,90\n2,Black,0.35") == [
        qs.CapQuote("1M", normal_vol=0.009),
        qs.CapQuote("2Y", black_vol=0.35),
    ]


@pytest.mark.parametrize(
    ("text", "strike"),
    [("96.18", 96.1875), ("96.19", 96.1875), ("96.062", 96.0625), ("96.2", 96.2)],
)
def test_a_strike_that_is_cut_short_is_the_listed_one(read, text, strike):
    for table in (f"contract,type,strike,price\nSR3H5,C,{text},0.05", f"SFRH5C {text} Comdty,0.05"):
        assert read("options", table)[0].strike == strike


def test_other_instruments_and_uncovered_options_are_counted(read):
    text = "kind,tenor,rate_pct\ncash,1D,4.3\ndepo,3M,4.3\nswap,6M,4.25\nswap,1Y,4.125"
    with pytest.warns(warned, match=r"1D: marked 'cash'.*3M: marked 'depo'"):
        assert read("ois", text) == OIS
    rows = "".join(f"2025-01-15,{s},{s},96,OOF,202502,1,0.1\n" for s in ("TS2", "SR1", "SR1"))
    with pytest.warns(warned, match=r"1 mid-curves of under a year.*2 options on SR1"):
        assert read("options", EXCHANGE + rows) == OPTIONS


def test_a_slice_of_a_cube_is_not_taken_for_the_money(read, tmp_path):
    for name in ("vcub_minus100.csv", "vcub_2025-01-15.csv"):
        (tmp_path / name).write_text("normal_vol_bp,5Y,7Y\n1Y,100,99")
    assert read("swaptions", tmp_path / "vcub_2025-01-15.csv")[0] == SWAPTIONS[1]
    with pytest.raises(refused, match="says 'minus100'"):
        read("swaptions", tmp_path / "vcub_minus100.csv")


def test_the_last_fixing_is_carried_for_one_day_only(read):
    early = {day: rate for day, rate in FIXINGS.items() if day < "2025-01-14"}
    with pytest.warns(warned, match=r"2025-01-14 is not out, so that of 2025-01-13, 4.29%"):
        assert read("fixings", early, carry_fixing=True) == early | {"2025-01-14": 0.0429}
    assert read("fixings", early, date="2025-01-16", carry_fixing=True) == early
    assert read("fixings", FIXINGS, carry_fixing=True) == FIXINGS


def test_a_download_from_barchart(read):
    text = """\
Contract,Latest,Change,%Change,Open,High,Low,Previous,Volume,"Open Int",Time
"SLY00 (Cash)",95.72s,0,unch,0,95.72,95.72,95.72,N/A,N/A,01/14/25
"SLG25 (Feb '25)",95.7125s,0.005,+0.01%,95.71,95.72,95.7,95.7075,"31,204","250,118",01/15/25
"SQH25 (Mar '25)",95.8,0.02,+0.02%,95.78,95.81,95.77,95.78,"402,551","1,020,331",15:59 CT
"Downloaded from Barchart.com as of 01-15-2025 04:05pm CST"
"""
    with pytest.warns(warned, match="SLY00.*not among the futures.*Downloaded") as caught:
        assert read("futures", text) == FUTURES
    assert "column" not in str(caught[0].message)
    assert qs.SofrContract.parse("SLG25") == qs.SofrContract("SR1", 2, 2025)
