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
from tests.calibration.support import CALL, chain
from tests.support import ROOT, model, shared, truth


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
    assert last["hull_white_convexity_bp"] == pytest.approx(last["convexity_bp"], rel=0.2)


def test_the_sample_says_that_it_is_made_up_and_marks_extrapolation(run):
    out, err = run("strip", "--max-tenor", "3Y", "--engine", "perturbative")
    assert "made-up" in err
    assert "warning" not in err
    assert out.startswith("SOFR futures on 2026-10-13: convexity is")
    assert re.search(r"^SR3M29 .*^SR3U29\^ .*^SR3U32\^ ", out, re.M | re.S)
    assert ("^ Extrapolated" in out, "mean reversion assumed" in out) == (True, True)
    assert max(map(len, out.splitlines())) <= 100


def test_strip_leaves_the_key_the_notes_and_the_unquoted_packs_to_verbose(run):
    short, long = run("strip").out, run("strip", "--verbose").out
    assert re.search(r"^Pack .* Model vol +Market vol$", short, re.M)
    assert len(short.partition("Purple Z31")[2].splitlines()) == 5
    for text in (
        "Silver Z34",
        "Market vol: the",
        "is an assumption",
        "cover its period",
        "misses SR1",
    ):
        assert (text in short, text in long) == (False, True)
    packs = json.loads(run("strip", "--format", "json").out)["packs"]
    assert (len(packs), packs[-1]["market_volatility_bp"]) == (9, None)
    assert re.search(rf"^Gold .* {packs[4]['volatility_bp']:.0f} +\d+$", short, re.M)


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


@pytest.fixture
def cube(tmp_path):
    """A simulated market as a folder, with futures to three years."""
    folder = shutil.copytree(ROOT / "tests/reference/worlds/humped", tmp_path / "2024-03-20")
    for name in ("caps.csv", "truth.csv"):
        (folder / name).unlink()
    strip = [c for c in qs.SofrContract.listed("2024-03-20") if c.is_quarterly][:13]
    rows = "".join(f"{c.symbol},{96.035 - 0.00045 * i**2:.3f}\n" for i, c in enumerate(strip))
    (folder / "futures.csv").write_text(f"contract,price\n{rows}")
    return folder


def test_caps_beside_a_cube_move_none_of_the_three_figures(run, cube):
    alone = run("convexity", cube, "--format", "csv").out
    shutil.copy(ROOT / "tests/reference/worlds/flat/caps.csv", cube)
    assert run("convexity", cube, "--format", "csv").out == alone


def test_a_cube_shows_three_figures_side_by_side_over_the_whole_strip(run, cube, tmp_path):
    out, err = run("strip", cube)
    assert err == ""
    assert "Level from swaptions; smile from swaptions; mean reversion assumed." in out
    assert "as is expected where the level is fitted to the convexity" in " ".join(out.split())
    verbose = run("strip", cube, "--verbose").out
    assert re.search(r"^Silver M32( +4\d.\d+){3} +\d+$", verbose, re.M)
    last = json.loads(run("strip", cube, "--format", "json").out)["contracts"][-1]
    listed = list(csv.DictReader(io.StringIO(run("convexity", cube, "--format", "csv").out)))
    row = next(row for row in listed if row["symbol"] == "SR3H27")
    for field in ("convexity_bp", "replicated_convexity_bp", "hull_white_convexity_bp"):
        assert last[field] == pytest.approx(float(row[field]), rel=2e-4)
        assert last[field] == pytest.approx(truth("humped")[4], rel=0.07)
    one_factor = json.loads(run("convexity", cube, "--decorrelation", 0, "--format", "json").out)
    assert one_factor["contracts"][-1]["convexity_bp"] > 1.05 * float(listed[-1]["convexity_bp"])
    run("report", cube, "--output", "cube.html")
    page = (tmp_path / "cube.html").read_text(encoding="utf-8")
    assert all(f'<polyline class="{line}"' in page for line in ("replicated", "plain", "far"))
    assert "That is not a poor fit" in page.partition("Fitted smiles")[2]


def test_our_own_table_calibrates_back_to_itself(run, tmp_path):
    day = "--date", "2026-10-13"
    table = run("convexity", "--format", "csv").out
    (tmp_path / "own.csv").write_text(table)
    out, err = run("convexity", *day, "--convexities", "own.csv", "--format", "csv")
    given, fitted = (
        [float(r["convexity_bp"]) for r in csv.DictReader(io.StringIO(t))] for t in (table, out)
    )
    assert fitted == pytest.approx(given, rel=0.01, abs=0.02)
    assert "warning" not in err
    assert "This is Hull-White" in err


def test_a_suspect_is_named_once_and_every_table_can_be_had_as_csv(run, tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "day")
    prices = (folder / "futures.csv").read_text()
    price = re.search(r"SR3Z27,(.*)", prices)[1]
    (folder / "futures.csv").write_text(
        prices.replace(f"SR3Z27,{price}", f"SR3Z27,{float(price) + 0.5}")
    )
    flags = "strip", folder, "--model", "model.json", "--exclude", "OIS"
    err = run(*flags).err
    assert (err.count("SR3Z27 looks 50 bp off"), "--exclude SR3Z27" in err) == (1, True)
    assert "excluded on request" in run(*flags, "--verbose").out
    document = json.loads(run(*flags, "--format", "json").out)
    for name in ("curve", "suspects", "packs", "swaps"):
        rows = list(csv.DictReader(io.StringIO(run(*flags, "--table", name).out)))
        assert [list(row) for row in rows] == [list(row) for row in document[name]] != []


def test_the_short_outputs_leave_the_long_tables_to_verbose(run, tmp_path):
    short, long = (run("calibrate", *flags).out.splitlines() for flags in ([], ["--verbose"]))
    assert len(short) < 40 < 80 < len(long)
    assert sum(bool(re.match(r"\d+Y cap +\d", line)) for line in short) == 7
    (tmp_path / "book.csv").write_text("instrument,quantity,type,rate_pct\n1Y,100m,pay,3.4\n")
    flags = "risk", "--positions", "book.csv", "--model", "model.json"
    assert ("SR3Z30" in run(*flags).out, "SR3Z30" in run(*flags, "--verbose").out) == (False, True)


def test_extrapolated_values_are_marked_and_rounded(run):
    out = run("convexity", "--max-tenor", "3Y").out
    assert re.search(
        r"^SR3Z28 .* \d\.\d +\d\.\d +0\.\d\d$.*^SR3H36\^ +\S+ +\S+ +\d\d +\d\d +\d\.\d$",
        out,
        re.M | re.S,
    )


def test_heavy_tails_are_warned_of_once_in_a_traders_terms(run):
    err = run("convexity", "--smile", 60, "--max-tenor", "5Y").err
    (warning,) = (line for line in err.splitlines() if "tails" in line)
    assert ("SR3" in warning, "scaled" in warning, len(warning) < 200) == (True, False, True)


def test_risk_warns_that_a_fit_to_the_convexity_may_misprice_options(run, cube, tmp_path):
    (tmp_path / "book.csv").write_text("instrument,quantity,type,strike\nSR3Z24,100,C,96\n")
    assert "may be mispriced" in run("risk", cube, "--positions", "book.csv").err


def test_the_samples_risk(run):
    out, err = run("risk", "--model", "model.json")
    assert re.search(r"^SR3Z27 +200 +35,000 +-5,000.00 +0.00$", out, re.M)
    assert ("hold the model still" in out, "warning" in err) == (True, False)


def test_gamma_and_vegas_show_in_every_format(run):
    flags = "risk", "--max-tenor", "2Y", "--exclude", "SR1"
    out, err = run(*flags, "--format", "json")
    result = json.loads(out)
    assert (result["made_with"], "hold the model still" in result["notes"][0]) == (
        qs.__version__,
        True,
    )
    assert "warning: S2H27 96.25 put: the fit saw no swaption" in err
    assert result["gamma"] == pytest.approx(sum(row["gamma"] for row in result["positions"]))
    vega = result["vegas"][-1]
    out, err = run(*flags, "--format", "csv")
    rows = {(r["table"], r["name"], r["measure"]): r for r in csv.DictReader(io.StringIO(out))}
    assert float(rows["vegas", "cap 2Y", "dollars"]["value"]) == pytest.approx(vega["dollars"])
    assert {("positions", "5Y payer", "gamma"), ("positions", "5Y payer", "vega")} < rows.keys()
    assert "hold the model still" in err
    assert re.search(rf"^cap +2Y +[-+]{abs(vega['dollars']):,.2f}$", run(*flags).out, re.M)


def test_swaption_vegas_show_as_a_grid_and_unhedgeable_factors_only_if_verbose(run, cube):
    (cube / "positions.csv").write_text("tenor,notional,rate_pct,side\n3Y,1e9,4,pay\n")
    result = json.loads(run("risk", cube, "--format", "json").out)
    cells = [row for row in result["swaption_vegas"] if row["expiry"] == "2Y"]
    figures = [row["dollars"] for row in cells]
    out = run("risk", cube).out
    assert re.search(rf"^Expiry +{' +'.join(row['tenor'] for row in cells)} .*Total$", out, re.M)
    (line,) = re.findall(r"^2Y +([-+\d, ]+)$", out, re.M)
    shown = [float(text.replace(",", "")) for text in line.split()]
    assert shown == pytest.approx([*figures, sum(figures)], abs=0.51)
    assert not re.search("^(smile|skew|mean_reversion) ", out, re.M)
    assert re.search("^smile .*^skew ", run("risk", cube, "--verbose").out, re.M | re.S)
    table = list(csv.DictReader(io.StringIO(run("risk", cube, "--table", "swaption_vegas").out)))
    assert [float(row["dollars"]) for row in table if row["expiry"] == "2Y"] == figures
    assert "swaption_vegas,2Yx1Y,dollars," in run("risk", cube, "--format", "csv").out


def test_an_option_model_changes_the_options_and_nothing_else(run):
    def values(*flags):
        out = run("risk", "--model", "model.json", "--format", "json", *flags).out
        return [row["value"] for row in json.loads(out)["positions"]]

    model().scaled(1.1).save("options.json")
    pairs = zip(values(), values("--option-model", "options.json"), strict=True)
    changes = [round(after - before) for before, after in pairs]
    assert changes[:2] == changes[4:] == [0, 0]
    assert changes[2] > 0 > changes[3]  # a call is held, and a put sold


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
        ("strip --table curve --format json", "Drop --format"),
        ("strip --decorrelation 12", "Give 0 to 1"),
        ("strip --paths 100", "--engine monte-carlo"),
        ("calibrate --max-tenor 1Y --output no/where.json", "Cannot write"),
        ("report --model model.json --output model.json", "one of the inputs"),
        ("history --shape model.json --output model.json", "one of the inputs"),
        ("history --output b.xlsx", "HTML or CSV or JSON"),
        ("risk --positions model.json --model model.json", "no table of positions"),
    ],
)
def test_a_failure_prints_a_message_and_no_result(run, arguments, message):
    out, err = run(*arguments.split(), status=1)
    assert out == ""
    assert message in err.splitlines()[-1]


def test_a_new_fit_may_replace_the_file_that_gave_its_shape(run):
    run("calibrate", "--max-tenor", "2Y", "--shape", "model.json", "--output", "model.json")
    assert qs.SmileHullWhite.load("model.json").date.ISO() == "2026-10-13"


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
    assert (table["made_with"], table["contracts"][-1]["roll_bp"] > 0) == (qs.__version__, True)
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


def test_the_csv_columns_of_release_0_3_keep_their_places(run):
    shared_columns = "symbol,start,end,convexity_bp,assumed_rate,"
    assert run("convexity", "--range", "--max-tenor", "3Y", "--format", "csv").out.startswith(
        f"{shared_columns}low_bp,high_bp,main_cause,mean_reversion_bp,cap_convention_bp,"
        "strike_range_bp,quote_kind_bp,noise_bp,extrapolation_bp,correlation_bp,wings_bp,"
        "strength_limit_bp,extrapolated,hull_white_convexity_bp,replicated_convexity_bp,"
    )
    cube = ROOT / "tests/reference/worlds/flat"
    files = "--ois", cube / "ois.csv", "--swaptions", cube / "swaptions.csv"
    assert run("calibrate", *files, "--table", "replicated").out.startswith(
        f"{shared_columns}smile_bp,correlation_bp,noise_bp,extrapolated,"
    )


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


def test_listed_options_lead_with_the_error_in_price_and_draw_no_deep_calls(run, tmp_path):
    quotes = [q for q in chain() if q.option_type == CALL]  # so that those in the money are fitted
    rows = [f"{q.code},C,{q.strike},{q.bid:.4f},{q.ask:.4f}" for q in quotes]
    (tmp_path / "options.csv").write_text("\n".join(["contract,type,strike,bid,ask", *rows]))
    rows = {f"{q.code},{q.future_price}" for q in quotes}
    (tmp_path / "futures.csv").write_text("\n".join(["contract,price", *rows]))
    flags = "--date", "2025-01-02", "--futures", "futures.csv", "--options", "options.csv"
    headline = " ".join(run("calibrate", *flags).out.split("\n\n")[0].split())
    assert re.search(r"The fit to \d+ listed options has 0.\d\d bp rms in price, with", headline)
    run("report", *flags, "--output", "chain.html")
    page = (tmp_path / "chain.html").read_text(encoding="utf-8")
    fitted = json.loads(run("calibrate", *flags, "--format", "json").out)["quotes"]
    drawn = [row for row in fitted if row["moneyness_bp"] / 100 <= row["market_price"] / 2]
    assert (
        page.split("Fitted smiles")[1].count('<circle class="market"') == len(drawn) < len(fitted)
    )


def test_a_whole_real_chain_prints_under_80_lines(run):
    assert len(run("calibrate", shared("market/2025-08-20")).out.splitlines()) <= 80


def test_a_history_agrees_with_strip_and_draws_its_days(run, tmp_path, monkeypatch):
    for day in ("2026-10-08", "2026-10-09", "2026-10-10", "2026-10-13"):  # with one Saturday
        folder = shutil.copytree(
            SAMPLE, tmp_path / "days" / day, ignore=shutil.ignore_patterns("pos*")
        )
        for path in folder.iterdir():
            path.write_text(path.read_text().replace("2026-10-13: not", f"{day}: not"))
    flags = "history", "days", "--max-tenor", "2Y"
    out, err = run(*flags, "--jobs", 2, "--format", "json", "--output", "days.html")
    result = json.loads(out)
    assert [day["date"][-2:] for day in (*result["days"], *result["failed"])] == [
        "08",
        "09",
        "13",
        "10",
    ]
    assert (err.count("falls on a weekend"), "Running" in err) == (1, False)
    strip = run("strip", "days/2026-10-09", "--max-tenor", "2Y", "--format", "json")
    assert result["days"][1] == json.loads(strip.out)
    page = (tmp_path / "days.html").read_text(encoding="utf-8")
    assert re.search(r"<h1>Convexity 5.75 years out went from \d+ to \d+ bp.*extrapolated", page)
    assert (page.count("<svg"), "Market-implied" in page) == (5, True)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Running [###" in run(*flags, "--jobs", 1, "--output", "days.csv").err
    assert len((tmp_path / "days.csv").read_text().splitlines()) == 1 + 3 * 32


@pytest.mark.parametrize(
    "arguments",
    ["calibrate --output no/a.json", "report --output no/a.html", "history . --output no/a.csv"],
)
def test_an_output_that_cannot_be_written_is_refused_before_any_input_is_read(run, arguments):
    assert "there is no folder" in run(*arguments.split(), "--caps", "absent.csv", status=1).err


def test_mixed_quotes_name_their_sources_and_are_set_side_by_side(run, cube, tmp_path):
    header, *lines = (cube / "swaptions.csv").read_text().splitlines()
    kept = [line for line in lines if float(line.split(",")[2]) == 0]
    kept += [line.replace("1Y,", "18M,", 1) for line in kept if line.startswith("1Y,")]
    (cube / "swaptions.csv").write_text("\n".join([header, *kept]))
    shutil.copy(ROOT / "tests/reference/worlds/humped/caps.csv", cube)
    document = json.loads(run("calibrate", cube, "--format", "json").out)
    sources = {"level": ["swaptions"], "smile": ["caps"], "mean_reversion": ["default"]}
    assert document["calibration"]["sources"] == sources
    assert any("smiles from 1Yx1Y to 9Yx1Y" in note for note in document["calibration"]["notes"])

    out = run("convexity", cube, "--range").out
    assert out.splitlines()[1].startswith("Level from swaptions; smile from caps; mean reversion")
    side_by_side = out.split("\n\n")[1]
    assert re.findall(r"SR3\w+", side_by_side) == [f"SR3H{y}" for y in (25, 26, 27, 29, 33)]

    run("report", cube, "--output", "mixed.html")
    page = " ".join((tmp_path / "mixed.html").read_text(encoding="utf-8").split())
    assert re.search(r"bp \([\d.]+ to [\d.]+\) in the Greens\.", page)  # where the futures end
    assert ("swaptions quoted at one strike" in page, "1Yx1Y swaption" in page) == (True, False)
    by_expiry = run("calibrate", cube, "--verbose").out
    assert re.findall(r"^(\w+) swaption ", by_expiry, re.M)[:3] == ["1Y", "18M", "2Y"]
