"""Pickles that a release wrote load whole.

Each archive holds pickles of the made-up sample and of tests/reference, and beside each one the
`figures` that the object showed in that release. Archives are added, and never made again.
"""

import json
import pickle
import tarfile
from pathlib import Path

import pytest

from tests.released.figures import figures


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
