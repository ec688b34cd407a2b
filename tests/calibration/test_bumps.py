"""The moves of a fit to a matrix with a proxy smile, against fresh calibrations."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import ql_sofr_smile as qs
from ql_sofr_smile.calibration.diagnostics.result import fit_of
from ql_sofr_smile.calibration.routes.bumps import bumped, bumped_by_bucket
from tests.calibration.support import caps, convexities, known
from tests.support import BP, flat, warned


def quotes():
    """No swaption's tenor is also an expiry, so the two cannot be confused unseen."""
    return caps(known(), ["2Y", "3Y", "5Y"]) + [
        qs.SwaptionQuote(expiry, tenor, normal_vol=0.0095)
        for expiry in ("6M", "2Y", "4Y")
        for tenor in ("1Y", "3Y")
    ]


def four_years(model):
    return convexities(model, 2028)[-1]


def fresh_gain(is_moved, bump):
    def fitted(shift):
        moved = [replace(q, normal_vol=q.normal_vol + shift * is_moved(q)) for q in quotes()]
        return four_years(qs.calibrate(moved, flat()).model)

    return (fitted(bump) - fitted(-bump)) / 2


def test_a_bump_to_every_quote_moves_the_proxy_smile_too():
    fit = fit_of(qs.calibrate(quotes(), flat()))
    gain = (four_years(bumped(fit, 2 * BP)) - four_years(bumped(fit, -2 * BP))) / 2
    assert gain == pytest.approx(fresh_gain(lambda quote: True, 2 * BP), rel=0.01)


def test_each_bucket_holds_the_caps_of_one_tenor_or_one_swaption():
    fit, step = qs.calibrate(quotes(), flat()), 0.02 * BP
    models, weights = bumped_by_bucket(fit_of(fit), step)
    in_models = [(four_years(model) - four_years(fit.model)) * BP / step for model in models]
    gains = {bucket: own @ in_models for bucket, own in weights.items()}
    swaptions = [f"{expiry}x{tenor}" for kind, expiry, tenor in gains if kind == "swaption"]
    assert swaptions == ["6Mx1Y", "6Mx3Y", "2Yx1Y", "2Yx3Y", "4Yx1Y", "4Yx3Y"]
    for tenor in "1Y", "3Y":
        expected = fresh_gain(lambda quote, name=f"2Yx{tenor}": name in str(quote), BP)
        assert gains["swaption", "2Y", tenor] == pytest.approx(expected, rel=0.1)
    expected = fresh_gain(lambda quote: getattr(quote, "expiry", None) == "2Y", BP)
    whole = gains["swaption", "2Y", "1Y"] + gains["swaption", "2Y", "3Y"]
    assert whole == pytest.approx(expected, rel=0.05)
    from_caps = np.sum([gain for (kind, *_), gain in gains.items() if kind == "cap"])
    expected = fresh_gain(lambda quote: isinstance(quote, qs.CapQuote), 2 * BP) / 2
    assert from_caps == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("held", [{"mean_reversion": "piecewise"}, {"volatility": 0.009}])
def test_where_smiles_are_targets_too_the_buckets_still_add_up_to_a_refit(held):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", warned)  # a held level fits poorly
        fit, step = qs.calibrate(quotes(), flat(), **held), 0.02 * BP
    models, weights = bumped_by_bucket(fit_of(fit), step)
    in_models = [(four_years(model) - four_years(fit.model)) * BP / step for model in models]
    high, low = (four_years(bumped(fit_of(fit), bump)) for bump in (BP, -BP))
    assert sum(weights.values()) @ in_models == pytest.approx((high - low) / 2, rel=0.1)
