"""What has been released keeps working.

interface.json holds `interface()` as of each release. Entries are added to it, and never removed.
"""

import contextlib
import dataclasses
import inspect
import io
import json
from pathlib import Path

import pytest
import QuantLib as ql

import ql_sofr_smile as qs
from ql_sofr_smile.calibration.diagnostics.convexity_range import RangeRow
from ql_sofr_smile.calibration.quotes.errors import QuoteFit
from ql_sofr_smile.cli.arguments import parser
from ql_sofr_smile.cli.main import main
from ql_sofr_smile.curves.packs import Pack
from ql_sofr_smile.curves.suspects import Suspect
from ql_sofr_smile.desk.risk_tables import SwaptionVega
from ql_sofr_smile.replication.table import ReplicatedRow

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface.json").read_text())


def arguments(function):
    """Each argument with its position, if it has one, and its default."""
    for i, p in enumerate(inspect.signature(function).parameters.values()):
        if not p.name.startswith("_"):
            name = p.name if p.kind == p.KEYWORD_ONLY else f"{i}:{p.name}"
            yield name
            if isinstance(p.default, str | float | int):
                yield f"{name}={p.default}"


def members(thing):
    if thing not in (qs.SofrSmileError, qs.SofrSmileWarning, qs.BuiltCurve, qs.Calibration):
        yield from (f"({argument})" for argument in arguments(thing))
    if dataclasses.is_dataclass(thing):
        yield from (f.name for f in dataclasses.fields(thing) if f.name[0] != "_")
    for base in getattr(thing, "__mro__", ()):
        for name in vars(base) if base.__module__.startswith(qs.__name__) else ():
            if name[0] != "_":
                yield name
                if callable(method := getattr(thing, name)) and inspect.isroutine(method):
                    yield from (f"{name}({argument})" for argument in arguments(method))


def paths(value, prefix=""):
    if isinstance(value, list):
        yield from (path for item in value for path in paths(item, prefix))
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from paths(item, f"{prefix}{key}.")


def interface():
    found = {name: set(members(getattr(qs, name))) for name in qs.__all__}
    for name, command in parser()._subparsers._group_actions[0].choices.items():
        found[f"flags of {name}"] = set(command._option_string_actions)
    for name in (
        "strip",
        "strip --interpolation fomc",
        "calibrate",
        "risk",
        "convexity --range",
    ):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            main([*name.split(), "--format", "json", "--max-tenor", "2Y"])
        found[f"JSON of {name}"] = set(paths(json.loads(out.getvalue())))
    rows = Suspect, Pack, QuoteFit, RangeRow, ReplicatedRow, SwaptionVega
    found |= {
        f"fields of {row.__name__}": {f.name for f in dataclasses.fields(row)} for row in rows
    }
    return found


def test_released_names_arguments_flags_and_fields_stay():
    now = interface()
    lost = {name: set(items.split()) - now[name] for name, items in RELEASED.items()}
    assert {name: items for name, items in lost.items() if items} == {}
    assert all(getattr(qs, name).__doc__ for name in qs.__all__)


@pytest.mark.parametrize(("version", "printed_then_bp"), [(2, 38.866), (3, 46.883)])
def test_a_released_model_file_opens_whole(tmp_path, version, printed_then_bp):
    path = HERE / f"model-version-{version}.json"
    model = qs.SmileHullWhite.load(path)
    model.save(again := tmp_path / "again.json")
    saved = json.loads(path.read_text())
    assert json.loads(again.read_text()) == saved | {"version": 3, "made_with": qs.__version__}
    ql.Settings.instance().evaluationDate = model.date
    assert qs.convexity_table(model)[-1].convexity_bp == pytest.approx(printed_then_bp, abs=0.001)


def test_a_model_file_that_release_0_1_wrote_opens_whole():
    saved = json.loads((HERE / "model-version-1.json").read_text())
    model = qs.SmileHullWhite.load(HERE / "model-version-1.json")
    assert (saved["version"], model.mean_reversion) == (1, saved["mean_reversion"])
    for name in ("volatility", "smile", "skew"):
        assert getattr(model, name) == qs.Piecewise(**saved[name])
    ql.Settings.instance().evaluationDate = ql.Date(13, 10, 2026)
    for symbol, printed_then_bp in {"SR3U32": 19.289, "SR3H36": 47.585}.items():
        convexity = qs.convexity_quote(symbol, 96.07, model).value()
        assert 1e4 * convexity == pytest.approx(printed_then_bp, abs=0.02)
