import openpyxl
import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.reading.positions import read_positions
from tests.support import doubted, refused

DATE = "2025-01-15"


@pytest.fixture
def save(tmp_path):
    def save(change=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if change:
            change(book)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize("column", ["side", "price", "start"])
@pytest.mark.parametrize(
    ("cell", "message"),
    [("=Z9", "a formula with no saved value"), ("#N/A", "#N/A"), ("#REF!", "#REF!")],
)
def test_a_cell_that_failed_is_not_a_blank(save, column, cell, message):
    path = save(book=[["contract", "lots", column], ["SR3Z25", 5, cell]])
    with pytest.raises(refused, match=f"line 2, cell 3: the {column} is {message}"):
        read_positions(path)


def test_a_merged_side_holds_for_all_its_rows(save):
    rows = [
        ["contract", "lots", "side"],
        ["SR3Z25", 5, "sell"],
        ["SR3H26", 6],
        ["SR3M26", 7, "buy"],
    ]
    path = save(lambda book: book["book"].merge_cells("C2:C3"), book=rows)
    assert [row.quantity for row in read_positions(path)] == [-5, -6, 7]


def test_a_visible_sheet_beats_a_hidden_one(save):
    def hide(book):
        book["futures"].sheet_state = "hidden"

    old, new = ([["contract", "price"], ["SR3H25", price]] for price in (95.0, 95.8))
    assert (
        qs.read_market(date=DATE, futures=save(hide, futures=old, today=new)).futures["SR3H25"]
        == 95.8
    )
    with pytest.warns(doubted, match="a hidden sheet"):
        qs.read_market(date=DATE, futures=save(hide, futures=old, notes=[["none"]]))


def test_the_named_sheet_is_the_one_blamed(save):
    path = save(options=[["contract", "price"], ["SR3H25", 96]], futures=[["thing", "level"]])
    with pytest.raises(refused, match=r"\[futures\]: no table.*'thing level'"):
        qs.read_market(date=DATE, futures=path)


@pytest.mark.parametrize(
    ("value", "style"), [(4.25, "0.00_%"), (4.25, '0.00"%"'), (0.0425, "0.00%")]
)
def test_only_a_real_percent_format_scales(save, value, style):
    def restyle(book):
        book["ois"]["B2"].number_format = style

    path = save(restyle, ois=[["tenor", "rate"], ["6M", value]])
    assert qs.read_market(date=DATE, ois=path).ois == {"6M": 0.0425}


def test_bloombergs_history_on_two_sheets(save):
    path = save(
        cap=[["date", "USCNSQ1 SMKO Curncy"], ["maturity", 1], [DATE, 85.8]],
        sofr=[[None, "USOSFRC Curncy", "USOSFR1F Curncy"], [None, 0.25, 1.5], [DATE, 4.3, 4.1]],
    )
    market = qs.read_market(ois=path, caps=path)
    assert (market.date.ISO(), market.ois) == (DATE, {"3M": 0.043, "18M": 0.041})
    assert market.option_quotes == (qs.CapQuote("1Y", normal_vol=0.00858),)


def test_a_tall_row_is_one_position_and_a_cell_merged_across_is_no_blank(save):
    rows = [["instrument", "quantity", "note", "side"], ["SR3Z25", 10, "x", "sell"], []]

    def merging(*ranges):
        return save(lambda book: [*map(book["book"].merge_cells, ranges)], book=rows)

    assert [row.quantity for row in read_positions(merging("A2:A3", "B2:B3", "D2:D3"))] == [-10]
    with pytest.raises(refused, match="the side is #MERGED!"):
        read_positions(merging("C2:D2"))


def test_histories_on_sheets_of_any_name(save):
    def history(root, level):
        return [["date", f"{root}1 Curncy", f"{root}2 Curncy"], ["maturity", 1, 2], [DATE, *level]]

    path = save(Sheet1=history("USCNSQ", (90, 95)), Sheet2=history("USOSFR", (4.2, 4.1)))
    market = qs.read_market(date=DATE, ois=path, caps=path)
    assert market.ois == {"1Y": 0.042, "2Y": 0.041}
    assert [quote.normal_vol for quote in market.option_quotes] == [0.009, 0.0095]
