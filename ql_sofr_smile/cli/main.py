"""The `ql-sofr-smile` command. Results go to standard output, and messages to standard error."""

import argparse
import contextlib
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..core.files import write_whole
from ..curves.bootstrap import CurveOptions
from ..desk.day import Recipe
from ..desk.risk import risk
from ..engines.futures import (
    FuturesEngine,
    MonteCarloFuturesEngine,
    PerturbativeFuturesEngine,
    SpectralFuturesEngine,
)
from ..errors import SofrSmileError, SofrSmileWarning
from ..market.market import Market
from ..model.model import SmileHullWhite
from ..reading.inputs import LAYOUTS, files_in
from ..reading.market import SAMPLE, read_market
from ..reading.positions import read_positions
from . import views
from .arguments import CURVE_FLAGS, FIT_FLAGS, parser
from .report import report
from .tables import as_csv, as_text, wrap

_SAMPLE_NOTICE = "This is the packaged sample: a made-up market, not real quotes."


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
            output, failure = _run(arguments, messages), None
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
        _tell(f"warning: {message}")
    if failure:
        _tell(f"error: {failure}")
    return 1 if failure else 0


def _tell(message: str) -> None:
    """Wrapped for a person; on one line for a log."""
    print(wrap(message) if sys.stderr.isatty() else message, file=sys.stderr)


def _run(arguments: argparse.Namespace, messages: Callable[[], list[str]]) -> str:
    files = _given(arguments, LAYOUTS)
    is_sample = arguments.folder is None and not files
    if is_sample:
        _tell(f"{_SAMPLE_NOTICE} Give a folder to use your own.")
    market = read_market(
        arguments.folder, date=arguments.date, day_first=arguments.day_first, **files
    )
    with market.activated():
        recipe = _recipe(arguments)
        if arguments.command == "report":
            _report(arguments, market, recipe, is_sample, messages)
            return ""
        if arguments.command == "strip":
            view = views.strip_view(recipe.run(market)[0], arguments.engine)
        elif arguments.command == "risk":
            source = _positions_file(arguments, SAMPLE if is_sample else arguments.folder)
            book = read_positions(source, arguments.day_first)
            model, fit = recipe.model_for(market)
            view = views.risk_view(risk(book, recipe.build(market, model), fit), fit)
        else:
            model, fit = recipe.model_for(market)
            assert fit is not None
            view = views.calibration_view(fit)
            if arguments.output:
                _save(arguments.output, arguments, model.save)
    if arguments.format == "json":
        return json.dumps(view.json, indent=2, default=str, allow_nan=False) + "\n"
    if arguments.format == "table":
        return as_text(view.text)
    for note in view.json.get("calibration", {}).get("notes", ()):  # CSV has no room for them
        _tell(note)
    return as_csv(view.csv)


def _report(
    arguments: argparse.Namespace,
    market: Market,
    recipe: Recipe,
    is_sample: bool,
    messages: Callable[[], list[str]],
) -> None:
    inputs = {"inputs": "the packaged sample"} if is_sample else dict(market.sources)
    inputs |= _given(arguments, ("model", *CURVE_FLAGS, *FIT_FLAGS))
    page = report(*recipe.run(market), inputs, lambda: [_SAMPLE_NOTICE] * is_sample + messages())
    path = arguments.output or f"sofr-report-{market.date.ISO()}.html"
    _save(path, arguments, partial(write_whole, text=page))


def _given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _recipe(arguments: argparse.Namespace) -> Recipe:
    fit_options = _given(arguments, FIT_FLAGS)
    if arguments.model and fit_options:
        raise SofrSmileError(
            f"--model turns calibration off, so the flag for {next(iter(fit_options))} would do "
            "nothing. Drop one of the two."
        )
    if arguments.start:
        fit_options["start"] = SmileHullWhite.load(arguments.start)
    model = SmileHullWhite.load(arguments.model) if arguments.model is not None else None
    return Recipe(
        model, CurveOptions(**_given(arguments, CURVE_FLAGS)), fit_options, _engine(arguments)
    )


def _engine(arguments: argparse.Namespace) -> Callable[[SmileHullWhite], FuturesEngine]:
    settings = _given(arguments, ("paths", "seed"))
    if arguments.engine == "monte-carlo":
        progress = _show_progress if sys.stderr.isatty() else None
        return partial(MonteCarloFuturesEngine, **settings, progress=progress)
    if settings:
        raise SofrSmileError("--paths and --seed are for simulation. Add --engine monte-carlo.")
    return (
        PerturbativeFuturesEngine if arguments.engine == "perturbative" else SpectralFuturesEngine
    )


def _show_progress(done: float) -> None:
    line = f"Simulating {done:4.0%}" if done < 1 else " " * 15
    print(f"\r{line}\r", end="", file=sys.stderr, flush=True)


def _positions_file(arguments: argparse.Namespace, folder: Path | str | None) -> Path | str:
    source = arguments.positions or (folder and files_in(folder)[0].get("positions"))
    if not source:
        raise SofrSmileError(
            "There are no positions. Give --positions FILE, or add positions.csv to the folder."
        )
    return source


def _save(path: str, arguments: argparse.Namespace, write: Callable[[str], None]) -> None:
    inputs = [*_given(arguments, (*LAYOUTS, "model")).values()]
    for source in [*inputs, *(files_in(arguments.folder)[0].values() if arguments.folder else ())]:
        with contextlib.suppress(OSError):
            if os.path.samefile(path, source):
                raise SofrSmileError(f"--output {path} is one of the inputs. Name another file.")
    write(path)
    _tell(f"Wrote {path}")
