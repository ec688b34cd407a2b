"""Futures and options against the independent solver, as examples/validation.py measures them."""

import runpy

import numpy as np
import pytest

from tests.support import ROOT


@pytest.fixture(scope="module")
def errors():
    return runpy.run_path(ROOT / "examples" / "validation.py")["reference_errors"]()


@pytest.mark.parametrize(
    ("name", "count", "limit"),
    [
        ("Futures, exact", 105, 0.003),  # bp of rate; the nodes resolve the bound's kink coarsely
        ("Futures, first order", 105, 0.0002),
        ("Caplets", 36, 0.1),  # bp of normal volatility
        ("Swaptions", 27, 0.05),
        ("Options on futures, European", 45, 0.00003),  # price points
        ("Options on futures, American", 45, 0.0002),
    ],
)
def test_every_reference_value(errors, name, count, limit):
    assert len(errors[name][0]) == count
    assert np.abs(errors[name][0]).max() < limit
