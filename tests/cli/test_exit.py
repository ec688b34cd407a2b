"""How the command ends."""

import os
import subprocess
import sys


def python(*arguments, **streams):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.run([sys.executable, *arguments], text=True, env=environment, **streams)


def test_a_script_that_calls_main_keeps_its_unflushed_files(tmp_path):
    script = """
import sys
from ql_sofr_smile.cli.main import main
main(["convexity", "--volatility", "0.01"])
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
