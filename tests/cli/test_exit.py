"""How the command ends."""

import os
import subprocess
import sys

import pytest

CONVEXITY = "convexity --volatility 0.01 --date 2025-01-02"


def python(*arguments, **streams):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUNBUFFERED": ""}
    return subprocess.run([sys.executable, *arguments], text=True, env=environment, **streams)


def test_a_script_that_calls_main_keeps_its_unflushed_files(tmp_path):
    script = """
import sys
from ql_sofr_smile.cli.main import main
main(["convexity", "--volatility", "0.01", "--date", "2025-01-02"])
class Log:
    def __del__(self):
        self.file.close()
file, log = open(sys.argv[1], "w"), Log()
log.file, log.cycle = file, log  # only the last garbage collection can free it
file.write("kept")
del log
"""
    python("-c", script, tmp_path / "log", capture_output=True)
    assert (tmp_path / "log").read_text() == "kept"


def on_a_full_disk(*arguments, flags=(), **streams):
    """Run the command where no file can grow past 200 bytes."""
    resource = pytest.importorskip("resource")
    return python(
        *("-B", *flags, "-m", "ql_sofr_smile", *arguments),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200)),
        stderr=subprocess.PIPE,
        **streams,
    )


@pytest.mark.parametrize(
    ("arguments", "flags"),
    [(CONVEXITY, []), (CONVEXITY, ["-u"]), ("--help", [])],
)
def test_a_disk_that_fills_under_standard_output_is_one_error(tmp_path, arguments, flags):
    with (tmp_path / "out").open("w") as out:
        done = on_a_full_disk(*arguments.split(), flags=flags, stdout=out)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert done.stderr.startswith("error: The output is incomplete")


def test_a_disk_that_fills_under_an_output_file_leaves_the_old_one(tmp_path):
    (path := tmp_path / "model.json").write_text("old")
    done = on_a_full_disk("calibrate", "--max-tenor", "2Y", "--output", path)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "disk with room" in done.stderr
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"model.json": "old"}
