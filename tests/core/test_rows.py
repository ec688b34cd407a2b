import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.core.rows import LeftOut, Rows
from tests.support import hull_white, refused


def test_a_table_is_short_in_a_terminal_and_says_what_it_hides():
    contracts = qs.build_curve(qs.read_market(), hull_white()).contracts
    lines = repr(contracts).splitlines()
    assert (len(lines), lines[0].split()[0], lines[-2].split()[0]) == (17, "symbol", "SR3U32")
    assert max(map(len, lines)) <= 100
    assert lines[-1].startswith(f"[{len(contracts)} rows; also ")
    assert "convexity_bp" in lines[0]
    assert len(repr(contracts[:2]).splitlines()) == 4
    assert repr(Rows()) == "[0 rows]"


def test_a_row_is_found_by_its_name():
    built = qs.build_curve(qs.read_market(), hull_white())
    assert built.contracts["SR3U32"] is built.contracts[-1]
    assert (built.swaps["10Y"].tenor, built.packs["Red"]) == ("10Y", built.packs[1])
    with pytest.raises(refused, match=r"No rows .* 'convexity_bp'.*to_frame"):
        built.contracts["convexity_bp"]
    with pytest.raises(refused, match="2 rows"):
        Rows([LeftOut("5Y", "one"), LeftOut("5Y", "other")])["5Y"]


def test_a_table_is_escaped_html_in_a_notebook():
    page = Rows([LeftOut("<b>", "why")])._repr_html_()
    assert "<tr><th>quote</th><th>reason</th></tr><tr><td>&lt;b&gt;</td>" in page
