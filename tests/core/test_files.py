import os
import stat

import pytest

from ql_sofr_smile.core.files import check_writable, write_whole
from tests.support import hull_white, refused

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes and links")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("given", [0o600, 0o664])
def test_a_rewritten_file_keeps_its_mode_and_its_link(tmp_path, given):
    (real := tmp_path / "real.json").write_text("old")
    real.chmod(given)
    (link := tmp_path / "link.json").symlink_to(real)
    hull_white().save(link)
    assert (mode(real), link.is_symlink(), "volatility" in real.read_text()) == (given, True, True)
    assert sorted(tmp_path.iterdir()) == [link, real]


def test_a_new_file_has_the_usual_mode_and_a_check_leaves_nothing(tmp_path):
    check_writable(new := tmp_path / ("n" * 250))
    assert list(tmp_path.iterdir()) == []
    write_whole(new, "text")
    (plain := tmp_path / "plain").write_text("text")
    assert mode(new) == mode(plain)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("no/where.json", "there is no folder .*no"),
        ("dangling", "there is no folder .*gone"),
        ("loop", "symbolic links"),
        (".", "not a regular file"),
        ("new/", "not a regular file"),
        ("file/inside.json", "Not a directory"),
    ],
)
def test_a_path_that_cannot_be_written_is_refused_with_its_cause(tmp_path, name, cause):
    (tmp_path / "dangling").symlink_to(tmp_path / "gone" / "model.json")
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    (tmp_path / "file").touch()
    for call in (check_writable, hull_white().save):
        with pytest.raises(refused, match=f"Cannot write .*{cause}"):
            call(f"{tmp_path}/{name}")


@pytest.mark.parametrize(("locked", "cause"), [(".", "denied"), ("model.json", "read-only")])
def test_a_read_only_file_or_folder_is_left_as_it_was(tmp_path, locked, cause):
    (path := tmp_path / "model.json").write_text("old")
    (tmp_path / locked).chmod(0o555)
    if os.access(tmp_path / locked, os.W_OK):
        pytest.skip("this user may write anywhere")
    for call in (check_writable, hull_white().save):
        with pytest.raises(refused, match=cause):
            call(path)
    assert path.read_text() == "old"
