"""Imports point only down the layers, and modules keep out of each other's private members."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import ql_sofr_smile as qs

PACKAGE = Path(qs.__file__).parent
# From the bottom up. A module may import from its own entry and from earlier lines only.
LAYERS = [
    "errors settings version",
    "numerics",
    "core",
    "model instruments",
    "engines market",
    "curves reading",
    "replication",
    "calibration",
    "desk structures",
    "cli storing",
    "__init__ __main__",
]
NOT_OURS = ("_replace", "_asdict", "_fields", "_getframe")
HEIGHT = {name: height for height, line in enumerate(LAYERS) for name in line.split()}


def module_imports():
    """Each module's dotted name, with that of each thing that it imports, as lists."""
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((parts, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), ".".join(parts[:-1])
                )
                yield from ((parts, f"{base}.{alias.name}".split(".")) for alias in node.names)


def imports():
    return ((source[1], target) for source, target in module_imports())


def test_no_modules_import_each_other_in_a_circle():
    modules, graph = {tuple(source) for source, _ in module_imports()}, {}
    for source, target in module_imports():
        graph.setdefault(source, set()).update(modules & {tuple(target), tuple(target[:-1])})
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 100


def test_the_calibrations_folders_point_down_and_only_the_routes_know_each_route():
    height = {"quotes": 0, "solver": 1, "routes": 2, "diagnostics": 3}
    inner = [(s, t) for s, t in module_imports() if s[1] == "calibration" and t[1:2] == [s[1]]]
    assert [(s, t) for s, t in inner if height.get(t[2], 0) > height.get(s[2], 3)] == []
    naming = {s[2] for s, t in module_imports() if re.fullmatch(r"\w+Route", t[-1])}
    assert naming == {"routes"}


def test_imports_point_down():
    inner = {(source, target[1]) for source, target in imports() if target[0] == qs.__name__}
    assert ("desk", "calibration") in inner
    assert [(a, b) for a, b in inner if a != b and HEIGHT[b] >= HEIGHT[a]] == []
    assert not {b for a, b in inner if a == "reading"} & {"model", "engines", "curves"}


def test_numerics_knows_nothing_of_quantlib_or_dates():
    assert not {target[0] for source, target in imports() if source == "numerics"} & {
        "QuantLib",
        "datetime",
    }


def test_no_module_reaches_into_anothers_private_members():
    reached = []
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        members = [n for n in nodes if isinstance(n, ast.Attribute)]
        own = {n.name for n in nodes if isinstance(n, ast.FunctionDef)}
        own |= {n.id for n in nodes if isinstance(n, ast.Name)}
        own |= {n.attr for n in members if getattr(n.value, "id", "") == "self"}
        reached += [
            (path.name, n.attr)
            for n in members
            if re.fullmatch(r"_[a-z]\w*", n.attr) and n.attr not in {*own, *NOT_OURS}
        ]
    assert reached == []
