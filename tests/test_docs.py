"""The examples, and the code and commands in the docs, run as written."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
import sys

import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.cli.arguments import parser
from ql_sofr_smile.reading.market import SAMPLE
from tests.support import ROOT, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = {
    "benchmark.py": (["--quick"], "Rebuild after one price changes"),
    "existing_build.py": ([], "3.9300% with no convexity"),
    "turn_and_imm_swap.py": ([], "is 15 bp above the day before"),
    "typed_script.py": ([], "3 helpers"),
    "paper_figures.py": ([], "Term rate against SOFR"),
}


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture
def run_script(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_its_commands_parse_and_its_links_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", text(page), re.S)), {})
    for command in re.findall(r"^(?:.* && )?ql-sofr-smile ([a-z].*)$", text(page), re.M):
        assert parser().parse_args(shlex.split(command, comments=True)).command
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text(page))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_public_name_is_in_the_docs_and_ci_runs_the_readmes_test_command():
    manual = "\n".join(map(text, PAGES))
    assert [name for name in qs.__all__ if not re.search(rf"\b{name}\b", manual)] == []
    (command,) = re.findall(r"^pip install .*pytest", text(PAGES[0]), re.M)
    assert command in text(ROOT / ".ci" / "run")


def test_the_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(qs.__path__, "ql_sofr_smile.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("name", qs.__all__)
def test_every_public_name_has_an_example_that_can_be_pasted(name):
    example = doctest.DocTestParser().get_doctest(getattr(qs, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


def test_every_example_is_run_here():
    found = {path.name for path in (ROOT / "examples").glob("*.py")}
    assert found == {
        *SCRIPTS,
        "live_day.py",  # in tests/model
        "make_sample.py",
        "validation.py",
        "real_markets.py",
        "market_verdict.py",
        "long_strip.py",
        "curve_checks.py",
        "explain_change.py",
        "convexity_trade.py",
    }


@pytest.mark.parametrize("name", SCRIPTS)
def test_examples(run_script, name):
    arguments, expected = SCRIPTS[name]
    assert expected in run_script(name, *arguments)


def test_the_parts_of_a_days_change_add_up_and_have_their_sizes(run_script):
    lines = run_script("explain_change.py").replace(",", "").splitlines()[2:]
    (time, rates, vol, total) = ([float(x) for x in line.split()[1:]] for line in lines)
    assert [sum(parts) for parts in zip(time, rates, vol, strict=True)] == pytest.approx(
        total, abs=2
    )
    # Convexity goes as the square of volatility and about so of time: 15.1 bp, 90 bp and 6.2 years.
    assert vol[1] == pytest.approx(15.1 * 2 * 2 / 90, rel=0.15)
    assert time[1] == pytest.approx(-15.1 * 2 / (6.2 * 365), rel=0.3)


def test_the_convexity_trade_breaks_even_at_about_the_quoted_volatility(run_script):
    printed = run_script("convexity_trade.py")
    assert re.search(r"Hedge: -\d+ SR3U31.*Carry: -.*Vega: \+", printed, re.S)
    assert int(re.search(r"volatility of (\d+) bp", printed)[1]) == pytest.approx(90, abs=10)


def test_the_sample_is_what_its_script_writes(run_script, tmp_path):
    run_script("make_sample.py", "made")
    written = {path.name: text(path) for path in (tmp_path / "made").iterdir()}
    assert written == {path.name: text(path) for path in SAMPLE.iterdir()}


def test_the_validation_page_shows_what_its_script_prints(run_script):
    page = text(ROOT / "docs" / "validation.md")
    assert run_script("validation.py", "first-order").strip() in page
    daily = [float(x) for x in re.findall(r"[-+]0\.\d+", run_script("validation.py", "daily"))]
    shown = re.search(r"SR3's by (\S+) bp.*SR1's by (\S+) bp.*by (\S+) at five", page, re.S)
    sr3, listed, far = map(float, shown.groups())
    assert [*daily[:3], *(round(-x, 3) for x in daily[3:])] == [sr3, sr3, sr3, listed, far]


def test_the_engines_table_agrees_with_itself(run_script):
    rows = [
        line.split("|")[2:6] for line in run_script("validation.py", "engines").splitlines()[2:-1]
    ]
    assert len(rows) == 6
    for exact, _, simulated, error in (map(float, row) for row in rows):
        assert simulated == pytest.approx(exact, abs=4 * error + 0.002)


@pytest.mark.filterwarnings("ignore::ql_sofr_smile.SofrSmileWarning")  # as the script does
@pytest.mark.parametrize("world", ["flat", "two-factor"])
def test_the_validation_page_shows_the_errors_in_a_simulated_market(world):
    def figures(row):
        return [int(x) for x in re.findall(r"[-+]\d+", row)]

    printed = runpy.run_path(str(ROOT / "examples" / "validation.py"))["world_row"](world)
    shown = re.search(rf"^\| `{world}` .*", text(ROOT / "docs" / "validation.md"), re.M)[0]
    assert len(figures(shown)) == 12
    assert figures(" ".join(printed)) == pytest.approx(figures(shown), abs=1)  # the last digit


def test_the_validation_page_shows_the_real_fits(run_script):
    def figures(table):
        return [float(x) for x in re.findall(r"-?\d+\.\d+", table)]

    printed = run_script("real_markets.py", "fits", str(shared("market")))
    page = text(ROOT / "docs" / "validation.md")
    shown = page[page.index(printed.splitlines()[0]) :].split("\n\n")[0]
    assert figures(printed) == pytest.approx(figures(shown), abs=0.101)  # the last digit


def test_the_markets_packs_are_those_that_the_futures_were_made_with():
    script = runpy.run_path(str(ROOT / "examples" / "long_strip.py"))
    market = qs.read_market()
    model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.0098)
    table = qs.convexity_table(model, date=market.date)
    made_with = script["by_pack"]([table[s].convexity_bp for s in script["pack_symbols"](market)])
    assert script["market_packs"](market) == pytest.approx(made_with, abs=0.3)


def test_the_verdict_finds_the_convexity_that_the_swaps_hold():
    script = runpy.run_path(str(ROOT / "examples" / "market_verdict.py"))
    market = qs.read_market()  # whose futures were made with this convexity
    model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.0098)
    assert script["gap_bp"](market, model, "fomc") == pytest.approx(0, abs=0.25)
    assert script["gap_bp"](market, model.scaled(0.01), "fomc") > 1
    # By hand: the lag-0 and lag-1 products sum to 4 and 1, and the latter have half weight.
    assert script["standard_error"]([1, 1, -1, -1], lags=1) == pytest.approx(5**0.5 / 4)


def test_the_method_page_gives_the_example_cubes_convexity():
    """The page's figures were checked by a separate program, written from the page alone."""
    example = {}
    exec(
        re.search(r"```python\n(.*?)row =", text(ROOT / "docs" / "swaptions.md"), re.S)[1], example
    )
    rows = qs.replicated_convexity(example["cube"], example["curve"])
    shown = re.findall(r"(SR3Z\d\d)\s+(\d+\.\d+)\s+bp", text(ROOT / "docs" / "method.md"))
    assert len(shown) == 2
    for symbol, bp in shown:
        assert rows[symbol].convexity_bp == pytest.approx(float(bp), abs=0.001)


def test_each_link_to_a_heading_has_that_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", text(page), re.M)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    links = [(p, *link) for p in PAGES for link in re.findall(r"\]\(([\w/.]*)#(.*?)\)", text(p))]
    assert len(links) > 30
    assert [a for p, to, a in links if a not in anchors(p.parent / to if to else p)] == []
