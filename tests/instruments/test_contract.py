import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import real_fixings, refused, rows, set_date, store, store_flat

parse = qs.SofrContract.parse


@pytest.mark.parametrize(
    "symbol",
    [
        "SR3Z5",
        "sr3z25",
        "SFRZ5 Comdty",
        " sfrz25  comdty ",
        "SR3Z2025",
        ("SR3", 12, 2025),
        ("sfr", ql.December, 2025),
    ],
)
def test_spellings_of_one_contract(symbol):
    assert parse(symbol).symbol == "SR3Z25"


@pytest.mark.parametrize(
    ("symbol", "start", "end", "last_day", "bp_value"),
    [
        ("SERF6", "2026-01-01", "2026-02-01", "2026-01-30", 41.67),
        ("SR1H24", "2024-03-01", "2024-04-01", "2024-03-28", 41.67),  # Good Friday
        ("SR3Z25", "2025-12-17", "2026-03-18", "2026-03-17", 25),
        ("SR3X25", "2025-11-19", "2026-02-18", "2026-02-17", 25),
        ("SR3H24", "2024-03-20", "2024-06-19", "2024-06-18", 25),  # Juneteenth
        ("SR3M24", "2024-06-19", "2024-09-18", "2024-09-17", 25),
    ],
)
def test_terms(symbol, start, end, last_day, bp_value):
    c = parse(symbol)
    assert (c.start.ISO(), c.end.ISO(), c.last_trading_day.ISO(), c.bp_value) == (
        start,
        end,
        last_day,
        bp_value,
    )


@pytest.mark.parametrize(
    ("symbol", "date", "expected"),
    [
        ("SR3Z3", "2024-03-19", "SR3Z23"),  # still in its period
        ("SR3Z3", "2024-03-20", "SR3Z23"),  # just expired, and Z33 is not yet listed
        ("SR3Z3", "2024-06-20", "SR3Z33"),
        ("SR3U3", "2024-03-20", "SR3U33"),
        ("SR3H0", "2024-03-19", "SR3H30"),
        ("SR1G4", "2024-03-19", "SR1G24"),
        ("SR1Z7", "2026-03-18", "SR1Z27"),  # settled in CME's bulletin of that day
        ("SR1F8", "2026-10-13", "SR1F28"),
        ("SR3F4", "2024-12-02", "SR3F24"),  # no serial is listed ten years out
    ],
)
def test_one_digit_years(symbol, date, expected):
    assert parse(symbol, date).symbol == expected


@pytest.mark.parametrize(
    ("symbol", "message"),
    [
        ("SFR1", "'SFR1' is a generic"),
        ("SER12 Comdty", "generic"),
        ("EDZ5", "'EDZ5' is an unknown contract"),
        ("SR3A25", "unknown contract"),
        ("SR3H05", "before SOFR"),
        (("SR3", 13, 2025), "month from 1 to 12"),
    ],
)
def test_bad_symbols(symbol, message):
    with pytest.raises(refused, match=message):
        parse(symbol)


def test_the_listed_strip():
    strip = qs.SofrContract.listed("2024-03-19")
    monthly = [c.symbol for c in strip if c.product == "SR1"]
    quarterly = [c.symbol for c in strip if c.is_quarterly]
    assert (monthly[0], monthly[-1], len(monthly)) == ("SR1H24", "SR1H25", 13)
    assert (quarterly[0], quarterly[-1], len(quarterly)) == ("SR3Z23", "SR3M33", 39)
    assert len(strip) == 13 + 39 + 6


def test_all_published_final_settlements_exactly():
    store(real_fixings())
    published = {
        row["contract"]: float(row["price"]) for row in rows("market/final-settlements.csv")
    }
    assert len(published) == 15
    assert {symbol: qs.SofrFuture(symbol).final_settlement() for symbol in published} == published


def test_an_sr3_settles_at_its_compounded_rate():
    """SR3U25 runs for 91 nights from 2025-09-17: 13 weeks, with three holidays.

    Columbus Day makes one weekend 4 nights. Veterans Day and Thanksgiving make two weekdays 2. That
    leaves 12 weekends of 3 nights and 47 single nights. All are at 4%, except Thanksgiving's.
    """
    set_date("2025-12-18")
    store_flat("2025-09-17", 0.04)
    ql.Sofr().addFixing(ql.Date(26, 11, 2025), 0.05, True)
    night = 0.04 / 360
    growth = (1 + night) ** 47 * (1 + 3 * night) ** 12 * (1 + 4 * night) * (1 + 2 * night)
    growth *= 1 + 2 * 0.05 / 360
    assert parse("SR3U25").final_settlement() == round(100 - 100 * (growth - 1) * 360 / 91, 4)


def test_a_tie_rounds_the_rate_up():
    set_date("2025-03-03")
    store_flat("2025-01-31", 0.0430)
    ql.Sofr().addFixing(ql.Date(4, 2, 2025), 0.0437, True)  # the mean is 4.3025 over 28 days
    assert parse("SR1G25").final_settlement() == 95.697


def test_a_final_settlement_needs_every_fixing():
    with pytest.raises(refused, match="SR1X24 needs the SOFR fixing of 2024-11-01"):
        parse("SR1X24").final_settlement()
