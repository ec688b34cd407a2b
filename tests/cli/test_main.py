import csv
import io
import json
import re
import shutil
import subprocess
import sys

import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.cli.main import main
from ql_sofr_smile.reading.market import SAMPLE
from tests.support import model, shared


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model().save("model.json")

    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return run


def test_the_real_strip_with_its_saved_model(run):
    folder, saved = shared("market/2024-03-19"), shared("market/model-2024-03-19.json")
    out, err = run("strip", folder, "--model", saved, "--format", "json")
    result = json.loads(out)
    last = result["contracts"][-1]
    assert (err, result["date"], len(result["contracts"])) == ("", "2024-03-19", 18)
    assert [last[key] for key in ("symbol", "start", "end", "price", "used")] == [
        "SR3H27",
        "2027-03-17",
        "2027-06-16",
        96.305,
        True,
    ]
    simulated = run(
        "strip", folder, "--model", saved, "--format", "json", "--engine", "monte-carlo"
    )
    check = json.loads(simulated.out)["contracts"][-1]
    assert last["convexity_bp"] == pytest.approx(
        check["convexity_bp"], abs=4 * check["engine_error_bp"]
    )
    assert last["futures_rate"] - last["forward_rate"] == pytest.approx(last["convexity_bp"] / 1e4)
    discounts = {node["date"]: node["discount"] for node in result["curve"]}
    assert (discounts["2027-03-17"] / discounts["2027-06-16"] - 1) * 360 / 91 == pytest.approx(
        last["forward_rate"]
    )
    assert "calibration" not in result
    assert "give --interpolation fomc" in result["notes"][0]


@pytest.mark.parametrize("day", [None, "2025-08-12"])
def test_a_saved_calibration_gives_the_same_curve(run, day):
    folder = [shared(f"market/{day}")] if day else []
    fitted = json.loads(run("strip", *folder, "--format", "json").out)
    summary = json.loads(run("calibrate", *folder, "--output", "fit.json", "--format", "json").out)
    reloaded = json.loads(run("strip", *folder, "--model", "fit.json", "--format", "json").out)
    assert reloaded["curve"] == fitted["curve"]
    assert summary["calibration"] == fitted["calibration"]
    assert ("price_rms_bp" in fitted["calibration"]) == bool(day)
    last = fitted["contracts"][-1]
    assert 0 < last["hull_white_convexity_bp"] < last["convexity_bp"]


def test_the_sample_says_that_it_is_made_up_and_marks_extrapolation(run):
    out, err = run("strip", "--max-tenor", "3Y", "--engine", "perturbative")
    assert "made-up" in err
    assert "warning" not in err
    assert out.startswith("SOFR futures on 2026-10-13: convexity is")
    assert re.search(r"^SR3M29 .*^SR3U29\^ .*^SR3U32\^ ", out, re.M | re.S)
    assert "Mean reversion 0.03 is an assumption" in out
    assert max(map(len, out.splitlines())) <= 100


def test_the_engines_agree_and_simulation_shows_progress_only_on_a_terminal(run, monkeypatch):
    def last(*flags):
        out, err = run("strip", "--model", "model.json", "--format", "csv", *flags)
        row = list(csv.DictReader(io.StringIO(out)))[-1]
        return float(row["convexity_bp"]), float(row["engine_error_bp"]), "Simulating" in err

    exact, first = last()[0], last("--engine", "perturbative")
    assert first[0] - first[1] == pytest.approx(exact, abs=1e-4)
    flags = "--engine", "monte-carlo", "--paths", "4096"
    simulated, error, shown = last(*flags)
    assert (simulated, shown) == (pytest.approx(exact, abs=4 * error), False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert last(*flags)[2]


def test_the_comparisons_doubts_are_not_taken_for_the_main_fits(run):
    folder, swaptions = shared("market/2024-03-19"), shared("market/swaptions-2024-03-19.csv")
    out, err = run("strip", folder, "--swaptions", swaptions)
    assert (err.count("is poor"), err.count("Hull-White comparison is rough")) == (1, 1)
    assert "See the warnings" in out


def test_the_samples_risk(run):
    out, err = run("risk", "--model", "model.json")
    assert re.search(r"^SR3Z27 +200 +35,000 +-5,000.00$", out, re.M)
    assert "warning" not in err


def test_a_users_text_stays_text(run, tmp_path):
    name = "=HYPERLINK(1)" + " long" * 30
    (tmp_path / "book.csv").write_text(f"name,contract,lots\n{name},SR3Z27,1\n")
    flags = "--positions", "book.csv", "--model", "model.json", "--exclude", "SR1,OIS"
    assert f"positions,'{name},quantity,1.0" in run("risk", *flags, "--format", "csv").out
    assert max(map(len, run("risk", *flags).out.splitlines())) <= 100

    folder = shutil.copytree(SAMPLE, tmp_path / "a&b")
    with (folder / "futures.csv").open("a") as file:
        file.write("<script>alert(1)</script>\n")
    run("report", folder, "--model", "model.json", "--output", "day.html")
    page = (tmp_path / "day.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "a&amp;b" in page


def test_the_report_is_whole_and_self_contained(run, tmp_path):
    assert run("report").out == ""
    page = (tmp_path / "sofr-report-2026-10-13.html").read_text(encoding="utf-8")
    for part in (
        "made-up",
        "SR3U32",
        "First order",
        "Red Z27",
        '<polygon class="band"',
        "mainly through mean reversion",
        "not a confidence interval",
        "Hull-White",
        "Market-implied",
        "Forward curve",
        "10Y cap",
        "Epsilon",
        qs.__version__,
        "QuantLib 1.",
    ):
        assert part in page
    assert not re.search(r"https?:|src=|href=|\bnan\b", page)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("strip --date 2026-10-17", "weekend"),
        ("strip --date 2026-10-16", "SR1V26 needs the SOFR fixing of 2026-10-13"),
        ("strip --date soon", "'soon'"),
        ("strip nowhere", "nowhere is not a folder"),
        ("strip --model missing.json", "missing.json"),
        ("strip --model model.json --smile 3", "would do nothing"),
        ("strip --volatility 100", "100 bp is 0.01"),
        ("strip --smile 400", "Lower smile"),
        ("strip --date 2026-10-14", "--carry-fixing"),
        ("strip --meetings model.json", "model.json"),
        ("convexity --volatility 0.01", "Give --date"),
        ("convexity --date 2026-10-13 --model model.json --range", "--range refits"),
        ("convexity --date 2026-10-13 --volatility 0.01 --max-tenor 5Y", "would do nothing"),
        ("calibrate --output b.xlsx", "Name it b.json"),
        ("report --output b.pdf", "Name it b.html"),
        ("history", "Give a folder"),
        ("strip --paths 100", "--engine monte-carlo"),
        ("calibrate --max-tenor 1Y --output no/where.json", "Cannot write"),
        ("report --model model.json --output model.json", "one of the inputs"),
        ("risk --positions model.json --model model.json", "no table of positions"),
    ],
)
def test_a_failure_prints_a_message_and_no_result(run, arguments, message):
    out, err = run(*arguments.split(), status=1)
    assert out == ""
    assert message in err.splitlines()[-1]


def test_help_and_version_with_only_the_core_imported():
    def output(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "ql_sofr_smile", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True)

    version = output("--version")
    assert version.stdout == f"ql-sofr-smile {qs.__version__}\n"
    assert not re.search("pandas|openpyxl|matplotlib|scipy", version.stderr)
    assert "examples:\n  ql-sofr-smile strip" in output("strip", "--help").stdout


def test_one_volatility_is_enough(run, tmp_path):
    table = json.loads(
        run("convexity", "--date", "2026-10-13", "--volatility", 0.01, "--format", "json").out
    )
    assert (table["date"], len(table["contracts"])) == ("2026-10-13", 58)
    assert "4.00% is assumed" in table["notes"][1]
    folder = shutil.copytree(SAMPLE, tmp_path / "day", ignore=shutil.ignore_patterns("caps*"))
    last = json.loads(run("strip", folder, "--volatility", 0.01, "--format", "json").out)[
        "contracts"
    ][-1]
    listed = next(row for row in table["contracts"] if row["symbol"] == last["symbol"])
    assert last["convexity_bp"] == pytest.approx(listed["convexity_bp"], rel=1e-3)


def test_the_range_as_csv(run):
    out, err = run("convexity", "--range", "--max-tenor", "3Y", "--format", "csv")
    last = list(csv.DictReader(io.StringIO(out)))[-1]
    assert float(last["low_bp"]) < float(last["convexity_bp"]) < float(last["high_bp"])
    assert (last["main_cause"], "not a confidence interval" in err) == ("extrapolation", True)


def test_meetings_are_shown_and_can_be_given(run, tmp_path):
    flags = "--model", "model.json", "--interpolation", "fomc"
    out = run("strip", *flags).out
    assert re.search(r"^2026-12-09 +3.4\d\d +-1[12].\d +-1[56].\d +2026-12-10$", out, re.M)  # 12 bp
    assert "on SR3 dates from 2028-03-15" in out
    assert max(map(len, out.splitlines())) <= 100
    (tmp_path / "dates.csv").write_text("2026-10-28\n2026-11-12\n2026-12-09\n")
    result = json.loads(run("strip", *flags, "--meetings", "dates.csv", "--format", "json").out)
    assert [row["date"] for row in result["meetings"]] == ["2026-10-28", "2026-11-12", "2026-12-09"]


def test_the_morning_before_the_fixing_is_out(run):
    flags = "strip", "--date", "2026-10-14", "--max-tenor", "2Y"
    assert "is carried in its place" in run(*flags, "--carry-fixing").err
    assert "SR1V26*" in run(*flags, "--exclude", "SR1V26,SR3U26").out


def test_ois_alone(run):
    flags = "--ois", SAMPLE / "ois.csv", "--volatility", 0.01, "--interpolation", "fomc"
    assert "FOMC meetings" in run("strip", *flags).out
    assert "Wrote" in run("report", *flags).err


def test_listed_options_lead_with_the_error_in_price(run):
    headline = run("calibrate", shared("market/2025-08-12")).out.splitlines()[1]
    assert re.fullmatch(
        r"The fit to 143 listed options has 0.\d\d bp rms in price, with 9\d%.*", headline
    )


def test_a_history_agrees_with_strip_and_draws_its_days(run, tmp_path, monkeypatch):
    folder = shared("market/history")
    flags = "history", folder, "--from", "2024-06-17", "--to", "2024-06-21"
    out, err = run(*flags, "--jobs", 2, "--format", "json", "--output", "days.html")
    result = json.loads(out)
    assert ([day["date"][-2:] for day in result["days"]], result["failed"]) == (
        ["17", "18", "20", "21"],
        [],
    )
    assert result["days"][2] == json.loads(
        run("strip", folder, "--date", "2024-06-20", "--format", "json").out
    )
    page = (tmp_path / "days.html").read_text(encoding="utf-8")
    assert (page.count("<svg"), "Market-implied" in page, "Running" in err) == (3, True, False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Running [###" in run(*flags, "--jobs", 1, "--output", "days.csv").err
    assert len((tmp_path / "days.csv").read_text().splitlines()) == 1 + 4 * 18
