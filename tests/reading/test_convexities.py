import pandas as pd
import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.market.quotes import ConvexityQuote
from tests.support import refused, rows, set_date, shared, warned

DATE = "2025-03-18"
QUOTES = (ConvexityQuote("SR3H26", 0.00009), ConvexityQuote("SR3H28", 0.00051))


def read(source):
    return qs.read_market(date=DATE, convexities=source).option_quotes


@pytest.mark.parametrize(
    "source",
    [
        "contract,convexity_bp / SR3H6,0.9 / SFRH8 Comdty,5.1",
        "Ticker;Cvx Adj (%) / MAR 26+3;0,009 / MAR 28+3;0,051",
        "Convexity in bp / contract,convexity / SR3H6,0.9 / SR3H8,5.1",
        "SR3H6,0.9bp / SR3H8,5.1 bp",
        "date,contract,convexity_decimal / 2025-03-18,SR3H6,0.00009 / 2025-03-18,SR3H8,0.00051",
        {"SR3H6": 0.00009, qs.SofrContract("SR3", 3, 2028): 0.00051},
        pd.DataFrame({"contract": ["SR3H6", "SR3H8"], "convexity_bp": [0.9, 5.1]}),
        pd.Series({"SR3H6": 0.9, "SR3H8": 5.1}, name="convexity_bp"),
        [ConvexityQuote("SR3H6", 0.00009), ConvexityQuote("sfrh8", 0.00051)],
    ],
)
def test_each_form_is_read_on_the_markets_date(write, source):
    set_date("2031-01-02")  # on which SR3H6 would be the contract of 2036
    assert read(write("c.csv", source) if isinstance(source, str) else source) == QUOTES


def test_a_pack_a_weight_and_a_blank_in_a_folder_of_their_own(write):
    text = "contract,last,convexity_bp,weight / SR3H8,SR3Z8,6.6,2 / SR3H6,,0.9, / SR3M6,,,"
    with pytest.warns(warned, match="SR3M6: no value"):
        market = qs.read_market(write("convexities.csv", text).parent, date=DATE)
    pack = ConvexityQuote("SR3H28", 0.00066, "SR3Z28", weight=2)
    assert (market.option_quotes, market.futures, market.ois) == ((pack, QUOTES[0]), {}, {})


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("contract,convexity / SR3H8,5.1", "line 2, cell 2.*ambiguous.*convexity_bp"),
        ("SR3H8,0.00051", "ambiguous"),
        (pd.DataFrame({"contract": ["SR3H8"], "convexity": [0.00051]}), "ambiguous"),
        ({"SR3H8": 5.1}, "51,000 bp. Check its units"),
        ("contract,last,convexity_bp / SR3Z8,SR3H8,5", "line 2.*runs backwards"),
        ("contract,convexity_bp / SR3H8,5 / SR3H28,6", "line 3.*repeated"),
    ],
)
def test_refusals(write, source, message):
    with pytest.raises(refused, match=message):
        read(write("c.csv", source) if isinstance(source, str) else source)


def test_a_history_of_convexities_alone(write):
    text = "date,contract,convexity_bp / 2025-03-17,SR3H6,0.9 / 2025-03-18,SR3H8,5.1"
    path = write("convexities.csv", text)
    for markets in (qs.read_history(convexities=path), qs.read_history(path.parent)):
        assert [market.option_quotes for market in markets] == [QUOTES[:1], QUOTES[1:]]


def test_bloombergs_screen():
    name = "market/bloomberg-convexity-2025-03-18.csv"
    assert {q.contract: 1e4 * q.convexity for q in read(shared(name))} == pytest.approx(
        {row["contract"]: float(row["convexity_bp"]) for row in rows(name)}
    )
