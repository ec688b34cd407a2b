"""Imports point only down the layers, and modules keep out of each other's private members."""

import ast
import importlib.util
import re
from pathlib import Path

import ql_sofr_smile as qs

PACKAGE = Path(qs.__file__).parent
# From the bottom up. A module may import from its own entry and from earlier lines only.
LAYERS = [
    "errors version",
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


def imports():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((parts[1], alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), ".".join(parts[:-1])
                )
                yield from ((parts[1], f"{base}.{alias.name}".split(".")) for alias in node.names)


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
