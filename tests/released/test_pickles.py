"""Pickles that a release wrote load whole.

Each archive holds pickles of the made-up sample and of tests/reference, and beside each one the
`figures` that the object showed in that release. `record` adds an archive; none is made again.
"""

import json
import os
import pickle
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.reading.market import SAMPLE
from tests.released.figures import figures
from tests.support import ROOT


def archived():
    for path in sorted(Path(__file__).parent.glob("pickles-*.tar.xz")):
        with tarfile.open(path) as archive:
            files = {file.name: archive.extractfile(file).read() for file in archive}
        release = path.name.removeprefix("pickles-").removesuffix(".tar.xz")
        for name in (file.removesuffix(".json") for file in files if file.endswith(".json")):
            yield f"{release}: {name}", (files[f"{name}.pickle"], files[f"{name}.json"])


ARCHIVED = dict(archived())


def assert_shows(now, then, place=""):
    """Whatever was shown then is shown now. A later release may show more."""
    if place.endswith(".range"):  # made by refits, which a later release may do better
        for row, old in zip(now["items"], then["items"], strict=True):
            assert row["convexity_bp"] == pytest.approx(old["convexity_bp"], abs=1e-6)
            assert row["low_bp"] <= row["convexity_bp"] <= row["high_bp"]
    elif isinstance(then, dict):
        for name in then:
            assert_shows(now[name], then[name], f"{place}.{name}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for i, pair in enumerate(zip(now, then, strict=True)):
            assert_shows(*pair, f"{place}[{i}]")
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then), place


@pytest.mark.parametrize("name", ARCHIVED)
def test_a_released_pickle_shows_what_it_showed(name):
    stored, shown = ARCHIVED[name]
    assert_shows(figures(pickle.loads(stored)), json.loads(shown))


@pytest.mark.parametrize(
    ("name", "level", "smile", "mean_reversion"),
    [
        ("to caps", "caps", "caps", "default"),
        ("to a chain", "options", "options", "default"),
        ("to a cube", "swaptions", "swaptions", "swaptions"),
        ("to a matrix and caps", "swaptions caps", "caps", "swaptions"),
        ("to a matrix with a shape", "swaptions", "shape", "shape"),
        ("to convexities", "convexities", "", "default"),
        ("to caps and convexities", "caps convexities", "caps", "default"),
        ("at the money", "caps", "", "default"),
        ("on a user's curve", "caps", "caps", "given"),
    ],
)
def test_a_calibration_of_release_0_3_says_how_it_was_made(name, level, smile, mean_reversion):
    sources = pickle.loads(ARCHIVED[f"0.3: fit {name}"][0]).sources
    expected = {"level": level, "smile": smile, "mean_reversion": mean_reversion}
    assert vars(sources) == {question: tuple(names.split()) for question, names in expected.items()}


@pytest.mark.filterwarnings("ignore:.*the fit saw no swaption")
def test_a_curve_and_a_calibration_of_release_0_3_give_the_risk_that_they_gave():
    built, fit = (pickle.loads(ARCHIVED[f"0.3: {name}"][0]) for name in ("curve", "fit to caps"))
    now, then = (
        qs.risk(SAMPLE / "positions.csv", built, fit),
        pickle.loads(ARCHIVED["0.3: risk"][0]),
    )
    assert now.value == pytest.approx(then.value, abs=1)
    vega = then.model["quoted_volatility"].total
    assert now.model["quoted_volatility"].total == pytest.approx(vega, rel=0.01)


def test_pickles_of_release_0_3_need_none_of_todays_internal_classes(tmp_path):
    """In a copy of the package, calibration/ and replication/ are moved whole."""
    package = shutil.copytree(ROOT / "ql_sofr_smile", tmp_path / "ql_sofr_smile")
    for path in package.rglob("*.py"):
        moved = re.sub(
            r"(from \.+)(calibration|(?<=\.\.)replication)\b",
            r"\1moved_\2",
            path.read_text("utf-8"),
        )
        path.write_text(moved, "utf-8")
    for name in ("calibration", "replication"):
        (package / name).rename(package / f"moved_{name}")
    for i, name in enumerate(("fit to a cube", "fit to a matrix with a shape", "history")):
        (tmp_path / f"{i}.pickle").write_bytes(ARCHIVED[f"0.3: {name}"][0])
    script = (
        "import pickle\n"
        "*fits, history = (pickle.load(open(f'{i}.pickle', 'rb')) for i in range(3))\n"
        "assert 'moved' in type(fits[0]).__module__\n"
        "print([fit.convexity_range()[-1].convexity_bp for fit in fits])"
    )
    # Without -S, an editable install would supply the old modules from the checkout.
    command, paths = [sys.executable, "-S", "-c", script], os.pathsep.join(sys.path)
    run = subprocess.run(
        command,
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    shown = [json.loads(ARCHIVED[f"0.3: fit to a {n}"][1]) for n in ("cube", "matrix with a shape")]
    last = [fit["range"]["items"][-1]["convexity_bp"] for fit in shown]
    assert json.loads(run.stdout) == pytest.approx(last, abs=1e-6)
