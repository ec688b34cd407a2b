import shutil

import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.reading.market import SAMPLE
from ql_sofr_smile.reading.tables import table
from tests.support import refused, shared, warned


def test_the_real_history_agrees_with_its_clean_day():
    markets, clean = (
        qs.read_history(shared("market/history")),
        qs.read_market(shared("market/2024-03-19")),
    )
    assert (len(markets), len(markets.failed), markets[1].date) == (127, 0, clean.date)
    assert (markets[1].futures, markets[1].fixings) == (clean.futures, clean.fixings)
    assert markets[1].ois.items() <= clean.ois.items()
    assert markets[1].option_quotes[0] == qs.CapQuote("1Y", normal_vol=0.00851)


def test_a_bad_day_is_set_aside_and_the_row_limit_is_for_each_day(tmp_path, monkeypatch):
    rows = [
        f"2025-01-{day},{symbol},96" for day in (13, 14, 15, 16) for symbol in ("SR3H5", "SR3M5")
    ]
    rows[2] = rows[2].replace("96", "4.2")
    (tmp_path / "futures.csv").write_text("\n".join(["date,contract,price", *rows]))
    monkeypatch.setattr(table, "MAX_ROWS", 2)
    with pytest.warns(warned, match=r"from 2025-01-14.*line 4"):
        markets = qs.read_history(tmp_path, end="2025-01-15")
    assert [market.date.dayOfMonth() for market in markets] == [13, 15]
    assert "not a rate" in markets.failed[0].reason
    monkeypatch.setattr(table, "MAX_ROWS", 1)
    with pytest.raises(refused, match="for one day"):
        qs.read_history(tmp_path)


def test_a_folder_for_each_day(tmp_path):
    shutil.copytree(SAMPLE, tmp_path / "2026-10-13")
    assert [market.futures for market in qs.read_history(tmp_path)] == [qs.read_market().futures]
    with pytest.raises(refused, match="no futures for those dates"):
        qs.read_history(tmp_path, start="2026-10-14")
    with pytest.raises(refused, match="has no dates"):
        qs.read_history(SAMPLE)


@pytest.mark.parametrize("date", ["", "2025-13-45"])
def test_a_bad_date_or_fixing_fails_only_the_days_that_it_touches(tmp_path, date):
    rows = [f"2025-01-{day},SR3H5,96" for day in (13, 14, 15, 16)]
    rows.insert(2, f"{date},SR3M5,96")
    (tmp_path / "futures.csv").write_text("\n".join(["date,contract,price", *rows]))
    (tmp_path / "fixings.csv").write_text("date,rate_pct\n2025-01-14,4.3\n2025-01-15,43")
    with pytest.warns(warned, match="2 days cannot be read"):
        markets = qs.read_history(tmp_path)
    assert [market.date.dayOfMonth() for market in markets] == [13, 15]


def test_days_share_fixings_and_an_undated_folder_is_named(tmp_path):
    shutil.copytree(SAMPLE, tmp_path / "2026_10_13")
    (tmp_path / "2026_10_13" / "fixings.csv").rename(tmp_path / "fixings.csv")
    (tmp_path / "03-04-2024").mkdir()
    with pytest.warns(warned, match="03-04-2024: not read"):
        (market,) = qs.read_history(tmp_path)
    assert market.fixings == qs.read_market().fixings


def test_a_days_own_fixings_outrank_the_shared_ones_in_any_letter_case(tmp_path):
    day = shutil.copytree(SAMPLE, tmp_path / "2026-10-13")
    (day / "fixings.csv").rename(day / "FIXINGS.CSV")
    (tmp_path / "fixings.csv").write_text("date,rate_pct\n2026-10-09,1.5")
    assert qs.read_history(tmp_path)[0].fixings == qs.read_market().fixings


def test_tickers_across_with_swaptions_on_fewer_days(write):
    days = "2025-01-14", "2025-01-15"
    write("futures.csv", f"date,contract,price / {days[0]},SR3H5,95.8 / {days[1]},SR3H5,95.9")
    write("ois.csv", f"date,USOSFR1F Curncy / {days[0]},4.1 / {days[1]},4.2")
    folder = write("caps.csv", f"date,USCNSQ2 SMKO Curncy / {days[0]},90 / {days[1]},91").parent
    cube = [{"date": days[1], "expiry": "1Y", "tenor": "5Y", "normal_vol_bp": 100}]
    with pytest.warns(warned, match="1 days cannot be read, from 2025-01-14"):
        (market,) = qs.read_history(folder, swaptions=cube)
    assert (market.date.ISO(), market.futures["SR3H25"], market.ois) == (
        days[1],
        95.9,
        {"18M": 0.042},
    )
    assert market.option_quotes == (
        qs.CapQuote("2Y", normal_vol=0.0091),
        qs.SwaptionQuote("1Y", "5Y", normal_vol=0.01),
    )
