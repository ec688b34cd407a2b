"""What each command does with its arguments."""

import argparse
import contextlib
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import QuantLib as ql

from ..core.dates import to_date
from ..core.files import check_suffix, check_writable, write_whole
from ..core.pricing import FuturesPricer
from ..curves.bootstrap import CurveOptions
from ..desk.comparison import Comparison, compare, listed_strip
from ..desk.day import Recipe
from ..desk.history import run_days
from ..desk.risk import risk
from ..engines import futures
from ..errors import SofrSmileError, collected_warnings, warn
from ..market.activation import AsOf
from ..market.market import Market
from ..model.model import SmileHullWhite
from ..reading.history import read_history
from ..reading.inputs import LAYOUTS, files_in
from ..reading.market import SAMPLE, read_market, read_meetings
from ..reading.positions import read_positions
from . import views
from .arguments import CURVE_FLAGS, FIT_FLAGS, READER_FLAGS
from .history_page import history_page
from .report import report
from .risk_view import risk_view
from .tables import wrap

_SAMPLE_NOTICE = "This is the packaged sample: a made-up market, not real quotes."
_BAR, _MOST_DAYS = 30, 3


def tell(message: str) -> None:
    """To standard error: wrapped for a person, and on one line for a log."""
    print(wrap(message) if sys.stderr.isatty() else message, file=sys.stderr)


@dataclass
class Run:
    """One run. Each command is a method that gives the text for standard output."""

    arguments: argparse.Namespace
    warnings: Callable[[], list[str]]

    def __post_init__(self) -> None:
        if self.arguments.table and self.arguments.format not in (None, "csv"):
            raise SofrSmileError("--table chooses what CSV holds. Drop --format, or give csv.")
        self.arguments.format = self.arguments.format or (
            "csv" if self.arguments.table else "table"
        )

    def strip(self) -> str:
        with self._market.activated():
            day, _ = self._recipe.run(self._market)
            listed = _listed_quietly(day.model, day.comparison)
            return self._shown(views.strip_view(day, listed, self.arguments.engine, self._verbose))

    def calibrate(self) -> str:
        path = self._output("A model file", ".json")
        with self._market.activated():
            fit = self._recipe.calibrate(self._market)
            listed = _listed_quietly(fit.model, Comparison(fit, None))
            view = views.calibration_view(fit, listed, self._verbose)
        if path:
            self._save(fit.model.save)
        return self._shown(view)

    def convexity(self) -> str:
        arguments, recipe = self.arguments, self._recipe
        if self._has_no_inputs and (recipe.model or "volatility" in recipe.fit):
            model, fit = recipe.given_model(), None
            if not (date := arguments.date or model.date):
                raise SofrSmileError("There is no date. Give --date YYYY-MM-DD, or a folder.")
        else:
            (model, fit), date = recipe.model_for(self._market), self._market.date
        if arguments.range and fit is None:
            raise SofrSmileError("--range refits option quotes. Give some, and no --model.")
        comparison = compare(fit) if fit else None
        with AsOf(to_date(date, "--date"), {}).activated():
            listed = listed_strip(model, comparison, arguments.range, **self._given(["rate"]))
            notes = comparison.notes if comparison else ()
            return self._shown(views.convexity_view(listed, model, fit, notes, self._verbose))

    def risk(self) -> str:
        market, folder = self._market, SAMPLE if self._has_no_inputs else self.arguments.folder
        source = self.arguments.positions or (folder and files_in(folder)[0].get("positions"))
        if not source:
            raise SofrSmileError(
                "There are no positions. Give --positions FILE, or add positions.csv to the folder."
            )
        book = read_positions(source, self.arguments.day_first, market.date)
        path = self.arguments.option_model
        option_model = None if path is None else SmileHullWhite.load(path)
        model, fit = self._recipe.model_for(market)
        result = risk(book, self._recipe.build(market, model), fit, option_model=option_model)
        return self._shown(risk_view(result, fit, self._verbose))

    def report(self) -> str:
        self.arguments.output = (
            self.arguments.output or f"sofr-report-{self._market.date.ISO()}.html"
        )
        self._output("The report", ".html", ".htm")
        market, is_sample = self._market, self._has_no_inputs
        inputs = self._provenance(
            {"inputs": "the packaged sample"} if is_sample else market.sources
        )
        with market.activated():
            day, built = self._recipe.run(market)
            page = report(
                day,
                built,
                inputs,
                self._verbose,
                lambda: [_SAMPLE_NOTICE] * is_sample + self.warnings(),
            )
        self._save(partial(write_whole, text=page))
        return ""

    def history(self) -> str:
        arguments = self.arguments
        suffix = Path(
            self._output("A history", ".html", ".htm", ".csv", ".json") or ""
        ).suffix.lower()
        if self._has_no_inputs:
            raise SofrSmileError("There is no history to run. Give a folder of dated quotes.")
        options = self._given([*LAYOUTS, *READER_FLAGS])
        if self._recipe.model:  # no option quote is used, so a gap in them must not fail a day
            options |= {name: [] for name in ("caps", "options", "swaptions", "convexities")}
        markets = read_history(
            arguments.folder, start=arguments.first, end=arguments.last, **options
        )
        jobs = _cores() if arguments.jobs is None else arguments.jobs
        result = run_days(markets, self._recipe, jobs, _progress("Running"))
        # The reader has already given one warning for the days that it could not read.
        failed = [day for day in result.failed if self._verbose or day not in markets.failed]
        self._warn_of("failed", [(d.date, f"failed: {d.reason}") for d in failed])
        self._warn_of("have warnings", [(d.date, w) for d in result.days for w in d.warnings])
        if not result.days:
            raise SofrSmileError("Every day failed. Mend the inputs, as the reasons above say.")
        view = views.history_view(result, self._verbose)
        if suffix.startswith(".htm"):
            page = history_page(result, self._provenance(markets[0].sources), self.warnings())
            self._save(partial(write_whole, text=page))
        elif arguments.output:
            form = suffix[1:] if suffix in (".csv", ".json") else arguments.format
            self._save(partial(write_whole, text=view.as_format(form, arguments.table)))
            return ""
        return self._shown(view)

    def _warn_of(self, what: str, messages: list[tuple[ql.Date, str]]) -> None:
        """Give the first few of a history's dated messages, and count the rest."""
        shown = len(messages) if self._verbose else _MOST_DAYS
        for date, message in messages[:shown]:
            warn(f"{date.ISO()}: {message}")
        if others := {date for date, _ in messages[shown:]}:
            warn(f"{len(others)} more days {what}. To see them all, give --verbose.")

    @property
    def _verbose(self) -> bool:
        return self.arguments.verbose

    def _given(self, names: Iterable[str]) -> dict[str, Any]:
        return {
            name: value for name in names if (value := getattr(self.arguments, name)) is not None
        }

    @property
    def _has_no_inputs(self) -> bool:
        return self.arguments.folder is None and not self._given(LAYOUTS)

    @cached_property
    def _market(self) -> Market:
        if self._has_no_inputs:
            tell(f"{_SAMPLE_NOTICE} Give a folder to use your own.")
        return read_market(self.arguments.folder, **self._given(["date", *LAYOUTS, *READER_FLAGS]))

    @cached_property
    def _recipe(self) -> Recipe:
        arguments, fit, curve = self.arguments, self._given(FIT_FLAGS), self._given(CURVE_FLAGS)
        fit |= {name: SmileHullWhite.load(fit[name]) for name in ("start", "shape") if name in fit}
        if arguments.meetings:
            curve["meetings"] = read_meetings(arguments.meetings, arguments.day_first)
        model = None if arguments.model is None else SmileHullWhite.load(arguments.model)
        return Recipe(model, CurveOptions(**curve), fit, self._engine())

    def _engine(self) -> Callable[[SmileHullWhite], FuturesPricer]:
        settings, name = self._given(("paths", "seed")), self.arguments.engine
        if name == "monte-carlo":
            progress = _progress("Simulating")
            return partial(futures.MonteCarloFuturesEngine, **settings, progress=progress)
        if settings:
            raise SofrSmileError("--paths and --seed are for simulation. Add --engine monte-carlo.")
        if name == "perturbative":
            return futures.PerturbativeFuturesEngine
        return futures.SpectralFuturesEngine

    def _provenance(self, sources: Any) -> dict[str, object]:
        return {**sources, **self._given(("model", *READER_FLAGS, *CURVE_FLAGS, *FIT_FLAGS))}

    def _shown(self, view: views.View) -> str:
        is_csv = self.arguments.format == "csv"  # which has no room for notes
        for note in view.notes if is_csv else ():
            tell(note)
        return view.as_format(self.arguments.format, self.arguments.table)

    def _output(self, what: str, *suffixes: str) -> str | None:
        """The path of --output, checked before any work is done."""
        if path := self.arguments.output:
            folder = self.arguments.folder
            # A new fit may replace the model that it started from, but nothing else may.
            earlier = () if self.arguments.command == "calibrate" else ("shape", "start")
            inputs = [*self._given((*LAYOUTS, "model", "meetings", *earlier)).values()]
            for source in [*inputs, *(files_in(folder)[0].values() if folder else ())]:
                with contextlib.suppress(OSError):
                    if os.path.samefile(path, source):
                        raise SofrSmileError(
                            f"--output {path} is one of the inputs. Name another file."
                        )
            check_suffix(path, what, *suffixes)
            check_writable(path)
        return path

    def _save(self, write: Callable[[str], None]) -> None:
        write(self.arguments.output)
        tell(f"Wrote {self.arguments.output}")


def _listed_quietly(model: SmileHullWhite, comparison: Comparison | None) -> list[dict[str, Any]]:
    """The whole strip, as context. Far contracts that were not asked for must not fail a run."""
    with collected_warnings(), contextlib.suppress(SofrSmileError):
        return listed_strip(model, comparison)
    return []


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _progress(label: str) -> Callable[[float], None] | None:
    """A bar that erases itself, on a terminal only."""

    def show(done: float) -> None:
        line = f"{label} [{'#' * int(_BAR * done):<{_BAR}}] {done:4.0%}"
        print(f"\r{line if done < 1 else ' ' * len(line)}\r", end="", file=sys.stderr, flush=True)

    return show if sys.stderr.isatty() else None
