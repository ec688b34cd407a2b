import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.worksheet.formula import ArrayFormula

import ql_sofr_smile as qs
from ql_sofr_smile.reading.positions import read_positions
from tests.support import refused, warned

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
    with pytest.warns(warned, match="a hidden sheet"):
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


def rewritten(path, *changes):
    """The workbook with its XML changed, since openpyxl cannot store a formula's value."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            for pattern, replacement in changes:
                text = re.sub(pattern, replacement, text)
            archive.writestr(name, text)
    return path


def stored(value, formula=""):
    return rf"({re.escape(formula)}</f>)<v ?(/>|></v>)", rf"\1<v>{value}</v>"


NO_FLAG = ' fullCalcOnLoad="1"', ""


@pytest.mark.parametrize("changes", [[], [NO_FLAG]], ids=["flagged", "no result at all"])
@pytest.mark.parametrize(
    ("what", "rows"),
    [
        ("ois", [["tenor", "rate_pct"], ["2Y", 4.1], ["5Y", "=4+0.25"]]),
        ("ois", [["2Y", "=4+0.25"], ["5Y", 4.1]]),
        ("ois", [["=Z9", "=4+0.25"], ["5Y", 4.1]]),
        ("ois", [["tenor", "rate_pct"], ["2Y", 4.1], ["=Z9", "=4+0.25"]]),
        ("ois", [["tenor", "rate_pct"], ["2Y", 4.1], ["5Y", ArrayFormula("B3", "=SUM(Z1:Z2)")]]),
        ("fixings", [["date", "rate_pct"], ["2025-01-14", "=4+0.25"]]),
        ("caps", [["normal_vol_bp", 3, 4, "=C1+1"], ["2Y", 100, 101, 102]]),
        ("swaptions", [["expiry", "tenor", "offset_bp", "normal_vol"], ["1Y", "1Y", "=50", 90]]),
        ("options", [["contract", "type", "strike", "price"], ["SR3H25", "C", 96, "=1/8"]]),
        ("convexities", [["contract", "convexity_bp"], ["SR3H28", "=5"]]),
    ],
)
def test_the_zero_that_a_program_stores_for_a_formula_is_no_value(save, what, rows, changes):
    path = rewritten(save(book=rows), stored(0), *changes)
    with pytest.raises(refused, match="with no saved value"):
        qs.read_market(date=DATE, futures={"SR3H25": 95.8}, **{what: path})


@pytest.mark.parametrize("rest", [0, None])
def test_every_cell_of_an_array_formula_needs_a_value(save, rest):
    rows = [["contract", "lots", "price"], ["SR3Z25", 5, ArrayFormula("C2:C3", "=Z1:Z2")]]
    path = rewritten(save(book=[*rows, ["SR3H26", 5, rest]]), stored(96))
    with pytest.raises(refused, match="line 3, cell 3: the price is a formula"):
        read_positions(path)


def test_formulas_that_were_worked_out_are_read_even_if_one_is_zero(save):
    rows = [["contract", "convexity_bp"], ["SR3H25", "=1-1"], ["SR3H28", "=2+3"]]
    path = rewritten(save(book=rows), stored(0, "1-1"), stored(5), NO_FLAG)
    quotes = qs.read_market(date=DATE, convexities=path).option_quotes
    assert [quote.convexity for quote in quotes] == [0, 0.0005]


def test_a_value_that_awaits_recalculation_is_read_with_a_warning_if_it_is_used(save):
    path = rewritten(save(book=[["tenor", "rate_pct"], ["5Y", "=4+0.25"]]), stored(4.25))
    with pytest.warns(warned, match="formulas: their saved values are read.*line 2"):
        assert qs.read_market(date=DATE, ois=path).ois == {"5Y": 0.0425}
    path = rewritten(save(book=[["tenor", "rate_pct", "note"], ["5Y", 4.25, "=B2"]]), stored(0))
    assert qs.read_market(date=DATE, ois=path).ois == {"5Y": 0.0425}


def test_an_unsaved_formula_is_named_as_the_cause_in_a_column_that_is_only_checked(save):
    path = save(ois=[["tenor", "rate_pct", "spread"], ["5Y", 4.25, "=D2"]])
    with pytest.raises(refused, match="cell 3: the spread is a formula with no saved value"):
        qs.read_market(date=DATE, ois=path)


def test_a_zero_is_no_value_in_a_workbook_that_was_saved_without_calculating(save):
    rows = [["tenor", "rate_pct"], ["2Y", "=4.3"], ["5Y", "=4+0.25"]]
    manual = NO_FLAG[0], ' calcMode="manual" calcOnSave="0"'
    path = rewritten(save(book=rows), stored(4.3, "4.3"), stored(0), manual)
    with pytest.raises(refused, match="line 3, cell 2: the rate is a formula with no saved"):
        qs.read_market(date=DATE, ois=path)


@pytest.mark.filterwarnings("ignore:Skipped in the inputs. column")
@pytest.mark.parametrize("label", [None, "Expiry"])
@pytest.mark.parametrize("corner", [None, "normal_vol_bp", r"Expiry\Tenor"])
def test_a_grid_may_start_in_cell_b2(save, corner, label):
    grid = [
        ["Normal vols"],
        [None, corner, "2Y", "5Y"],
        [label, "1Y", 90, 95],
        [None, "3Y", 80, 85],
    ]
    path = save(Sheet1=grid)
    expected = [("1Y", "2Y", 90), ("1Y", "5Y", 95), ("3Y", "2Y", 80), ("3Y", "5Y", 85)]
    for source in path, pd.read_excel(path), pd.read_excel(path, header=None):
        market = qs.read_market(date="2025-01-15", ois={"1Y": 0.04}, swaptions=source)
        assert market.option_quotes == tuple(
            qs.SwaptionQuote(expiry, tenor, normal_vol=vol / 1e4) for expiry, tenor, vol in expected
        )


def test_a_label_down_the_side_can_show_that_a_grid_is_transposed(save):
    rows = [None, None, "2Y", "5Y"], [None, "1Y", 90, 95], ["Swap tenor", "2Y", 90, 95]
    path = save(Sheet1=[["Normal vols"], *rows])
    with pytest.raises(refused, match="expiries seem to run across the top"):
        qs.read_market(date="2025-01-15", ois={"1Y": 0.04}, swaptions=path)
