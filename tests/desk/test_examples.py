import re
import runpy
import shutil
import sys

import pytest

from ql_sofr_smile.reading.market import SAMPLE
from tests.support import ROOT, shared


@pytest.fixture
def run(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_the_real_convexity_trade_breaks_even_near_the_markets_115_to_125_bp(run):
    printed = run("convexity_trade.py", shared("market/2024-03-19"))
    assert int(re.search(r"volatility of (\d+) bp", printed)[1]) == pytest.approx(120, abs=10)


def test_unchanged_volatilities_explain_nothing(run, tmp_path):
    earlier = shutil.copytree(SAMPLE, tmp_path / "earlier")
    for path in earlier.iterdir():
        path.write_text(path.read_text().replace("2026-10-13: not", "2026-10-09: not"))
    lines = run("explain_change.py", earlier, SAMPLE).replace(",", "").splitlines()[2:]
    dollars = {line.split()[0]: float(line.split()[1]) for line in lines}
    assert dollars["Volatility"] == 0 != dollars["Total"]


def test_a_chain_carried_to_its_own_day_keeps_its_prices(run):
    day = shared("market/2025-08-12")
    lines = run("explain_change.py", day, day).splitlines()[2:]
    assert [float(figure) for line in lines for figure in line.split()[1:]] == [0] * 8


def test_one_folder_is_refused_with_what_to_give(run):
    with pytest.raises(SystemExit, match="Give two folders"):
        run("explain_change.py", SAMPLE)
