"""The range holds the truth whatever the input, and says what to bring."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

import ql_sofr_smile as qs
from tests.calibration.support import caps, known, matrix, matrix_and_caps, shared_fit, strip_of
from tests.support import BP, ROOT, WORLDS, flat, two_to_nine, world

WIDEST = {
    "Whole cube": 0.30,
    "Matrix and caps": 0.45,
    "Matrix and a `shape`": 0.45,
    "Matrix": 0.55,
    "Caps": 0.75,
    "At-the-money caps and a `shape`": 0.80,
    "At-the-money caps": 0.80,
}


@pytest.mark.filterwarnings("ignore::ql_sofr_smile.SofrSmileWarning")
@pytest.mark.parametrize("name", [*WORLDS, "stochastic"])
def test_the_range_of_every_input_holds_the_truth_and_is_no_wider_than_it_need_be(name):
    script = runpy.run_path(str(ROOT / "examples" / "validation.py"))
    trials = dict(script["trials"](*script["world"](name)))
    assert {key: trial.held.all() for key, trial in trials.items()} == dict.fromkeys(WIDEST, True)
    assert [key for key, trial in trials.items() if trial.width > WIDEST[key]] == []


@pytest.mark.parametrize(
    ("kind", "causes", "advice"),
    [
        ("cube", {"correlation", "wings"}, None),
        ("caps", {"swaption_basis"}, "An at-the-money swaption matrix would narrow this most."),
        ("matrix", {"assumed_smile", "correlation"}, "A smile, from swaptions, caps or listed"),
    ],
)
def test_each_input_has_the_causes_that_it_cannot_show(kind, causes, advice):
    market = world("humped", "caps" if kind == "caps" else "swaptions")
    if kind == "matrix":
        market = replace(market, option_quotes=matrix("humped"))
    row = shared_fit(market).convexity_range()["SR3H29"]
    every = {"correlation", "wings", "swaption_basis", "assumed_smile"}
    assert {c for c in every if getattr(row, f"{c}_bp") > 0.01 * row.convexity_bp} == causes
    assert row.advice is None if advice is None else row.advice.startswith(advice)


def test_mixed_quotes_show_what_each_kind_gives_alone():
    market = matrix_and_caps("falling")
    rows = shared_fit(market).convexity_range()
    alone = {
        "from_caps_bp": world("falling", "caps"),
        "from_swaptions_bp": replace(market, option_quotes=matrix("falling")),
    }
    for field, own in alone.items():
        shown = two_to_nine(rows, market.date, field)
        assert shown == pytest.approx(strip_of(qs.calibrate(own), own), rel=0.01)
        assert np.all(two_to_nine(rows, market.date, "low_bp") <= shown)
        assert np.all(two_to_nine(rows, market.date, "high_bp") >= shown)
    assert {row.from_options_bp for row in rows} == {None}
    assert rows["SR3H29"].assumed_smile_bp > 0 == rows["SR3H29"].swaption_basis_bp


def test_quoted_convexities_close_the_basis_to_swaptions_as_far_as_they_go():
    quotes = caps(known())
    table = qs.convexity_table(known())
    quoted = [qs.ConvexityQuote(s, table[s].convexity_bp * BP) for s in ("SR3H27", "SR3H29")]
    alone, beside = (qs.calibrate(q, flat()).convexity_range() for q in (quotes, quotes + quoted))
    assert alone["SR3H28"].swaption_basis_bp > 0.1 * alone["SR3H28"].convexity_bp
    assert beside["SR3H28"].swaption_basis_bp == 0 < beside["SR3H33"].swaption_basis_bp
