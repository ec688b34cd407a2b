"""Each kind of fit gives the figures that it gave on real days.

These are this library's own results, so they show that nothing has moved, and not that it is right.
After a deliberate change, `python -m tests.calibration.test_real_days` writes them again.
"""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

import ql_sofr_smile as qs
from tests.calibration.support import CHAINS, is_in_matrix, shared_fit
from tests.support import shared, two_to_nine

PINNED = Path(__file__).with_name("real_days.json")
CUBE = "2024-03-19", "swaptions-history.csv"


def is_cap(quote):
    return isinstance(quote, qs.CapQuote)


def is_cap_or_in_matrix(quote):
    return is_cap(quote) or is_in_matrix(quote)


# Each is a day, a file of swaptions, the quotes that are kept, and the arguments of `calibrate`.
FITS = {
    "caps": ("2024-03-19", None, None, {}),
    "caps at the money": ("2024-03-19", None, None, {"at_the_money": True}),
    "caps of 2022": ("2022-03-31", None, is_cap, {"mean_reversion": 0.03}),
    "matrix and caps of 2022": ("2022-03-31", None, None, {}),
    "cube": (*CUBE, None, {}),
    "cube of 2025": ("2025-03-18", "swaptions-2025-03-18.csv", None, {}),
    "part of a cube": ("2024-03-19", "swaptions-2024-03-19.csv", None, {}),
    "matrix": (*CUBE, is_in_matrix, {}),
    "matrix and caps": (*CUBE, is_cap_or_in_matrix, {}),
    "every quote": ("2025-03-18", None, None, {"fit_to": "options"}),
    **{f"chain of {day}": (day, None, None, {}) for day in CHAINS},
}


@cache
def read(day, swaptions):
    files = {"swaptions": shared(f"market/{swaptions}")} if swaptions else {}
    return qs.read_market(shared(f"market/{day}"), date=day, **files)


def figures(day, swaptions, keep, options):
    """The convexity and its range in bp, at two, five and nine years."""
    market = read(day, swaptions)
    market = replace(market, option_quotes=list(filter(keep, market.option_quotes)))
    rows = shared_fit(market, **options).convexity_range()
    return {
        field: two_to_nine(rows, market.date, field)[[0, 12, 28]].round(3).tolist()
        for field in ("convexity_bp", "low_bp", "high_bp")
    }


@pytest.mark.filterwarnings("ignore::ql_sofr_smile.SofrSmileWarning")
@pytest.mark.parametrize("name", FITS)
def test_a_real_days_figures_have_not_moved(name):
    now, then = figures(*FITS[name]), json.loads(PINNED.read_text())[name]
    # Other versions of SciPy and QuantLib change the last digits, most in the range's refits.
    assert now["convexity_bp"] == pytest.approx(then["convexity_bp"], rel=0.003)
    for end in ("low_bp", "high_bp"):
        assert now[end] == pytest.approx(then[end], rel=0.01)


if __name__ == "__main__":
    lines = [f'  "{name}": {json.dumps(figures(*fit))}' for name, fit in FITS.items()]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
