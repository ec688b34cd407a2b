"""Imports point only down the layers, and the public list is the frozen one."""

import ast
import importlib.util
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
    "curves",
    "calibration",
    "desk reading",
    "cli",
    "__init__ __main__",
]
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
    assert [(a, b) for a, b in inner if HEIGHT[b] > HEIGHT[a]] == []


def test_numerics_knows_nothing_of_quantlib_or_dates():
    assert not {target[0] for source, target in imports() if source == "numerics"} & {
        "QuantLib",
        "datetime",
    }


def test_the_public_names_stay():
    frozen = """
        BuiltCurve Calibration CapEngine CapQuote CapletQuote FutureOptionEngine FutureOptionQuote
        Market MonteCarloFuturesEngine PerturbativeFuturesEngine Piecewise Position Risk
        SmileHullWhite SofrCap SofrContract SofrFuture SofrFutureOption SofrSmileError
        SofrSmileWarning SofrSwaption SpectralFuturesEngine SwaptionEngine SwaptionQuote
        TermRateFuture build_curve calibrate convexity_quote futures_helpers quotes_from_optionlets
        read_market risk
    """
    assert qs.__all__ == frozen.split()
    assert all(getattr(qs, name).__doc__ for name in qs.__all__)
