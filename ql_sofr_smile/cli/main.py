"""The `ql-sofr-smile` command. Results go to standard output, and messages to standard error."""

import os
import sys
import warnings
from collections.abc import Sequence

from ..errors import SofrSmileError, SofrSmileWarning
from .arguments import parser
from .commands import Run, tell


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. A failure prints no result at all."""
    arguments = parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows console may lack ε or a position's name
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SofrSmileWarning)

        def messages() -> list[str]:
            return list(dict.fromkeys(str(warning.message) for warning in caught))

        try:
            output, failure = getattr(Run(arguments, messages), arguments.command)(), None
        except (SofrSmileError, OSError) as error:
            output, failure = "", str(error)
        except RuntimeError as error:
            output, failure = "", f"QuantLib could not use these inputs: {error}"
        except KeyboardInterrupt:
            return 130
    try:
        sys.stdout.write(output)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    for message in messages():
        tell(f"warning: {message}")
    if failure:
        tell(f"error: {failure}")
    return 1 if failure else 0
