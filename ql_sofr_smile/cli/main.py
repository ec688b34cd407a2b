"""The `ql-sofr-smile` command. Results go to standard output, and messages to standard error."""

import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from ..errors import SofrSmileError, SofrSmileWarning
from ..model.tails import said_once
from .arguments import parser
from .commands import Run, tell


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. A failure prints no result at all."""
    try:
        arguments = parser().parse_args(argv)
    except SystemExit:  # after --help, whose text may still be in the buffer
        if failure := _print(""):
            sys.exit(f"error: {failure}")
        raise
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows console may lack ε or a position's name
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SofrSmileWarning)

        def messages() -> list[str]:
            texts = [_text_of(warning.message) for warning in caught]
            # In a history, each day has its own.
            return texts if arguments.command == "history" else said_once(texts)

        try:
            output, failure = getattr(Run(arguments, messages), arguments.command)(), None
        except (SofrSmileError, OSError) as error:
            output, failure = "", str(error)
        except RuntimeError as error:
            output, failure = "", f"QuantLib could not use these inputs: {error}"
        except KeyboardInterrupt:
            return 130
    failure = _print(output) or failure
    for message in messages():
        tell(f"warning: {message}")
    if failure:
        tell(f"error: {failure}")
    return 1 if failure else 0


def _text_of(warning: Warning | str) -> str:
    """Our own warning's text as it was given, so that it keeps its type."""
    return warning.args[0] if isinstance(warning, SofrSmileWarning) else str(warning)


def _print(output: str) -> str | None:
    """Write to standard output, and say what went wrong, if anything."""
    try:
        # Under python -u, a write that is cut short raises nothing, but the next one does.
        for part in output[:-1], output[-1:]:
            print(part, end="", flush=True)
    except OSError as error:
        with suppress(OSError), open(os.devnull, "w") as nowhere:  # or Python tries again at exit
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as head has all that it wants
            return f"The output is incomplete: {error.strerror}. Free some space, and run again."
    return None
