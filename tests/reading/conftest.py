import pytest


@pytest.fixture
def write(tmp_path):
    """Write a file whose lines are parted by " / "."""

    def write(name, text):
        (tmp_path / name).write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return tmp_path / name

    return write
