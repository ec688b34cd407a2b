import numpy as np
import pytest

from ql_sofr_smile.model import tails
from ql_sofr_smile.numerics import futures, simulation
from ql_sofr_smile.numerics.futures import Payoff
from tests.support import BP, MODELS, dynamics, reference

FIELDS = {Payoff.COMPOUNDED: "log_m", Payoff.AVERAGED: "a", Payoff.TERM: "log_m_term"}


def strip(name, column):
    """All of a model's reference periods and payoffs as one mixed strip."""
    cases = [
        (row["t1"], row["t2"], payoff, row[column][field])
        for row in reference("futures")["futures"]
        for payoff, field in FIELDS.items()
        if row["model"] == name
    ]
    return np.array(cases).T


@pytest.mark.parametrize("name", MODELS)
def test_exact_matches_the_reference(name):
    t1, t2, payoffs, expected = strip(name, "exact")
    numbers, moved = futures.exact(dynamics(name), t1, t2, payoffs)
    assert np.abs((numbers - expected) / (t2 - t1)).max() < 0.003 * BP
    assert tails.is_sound(moved / (t2 - t1), numbers / (t2 - t1)).all()


@pytest.mark.parametrize("name", MODELS)
def test_first_order_matches_the_reference(name):
    t1, t2, payoffs, expected = strip(name, "first_order")
    numbers = futures.first_order(dynamics(name), t1, t2, payoffs)
    assert np.abs((numbers - expected) / (t2 - t1)).max() < 0.0002 * BP


@pytest.mark.parametrize("name", ["ho_lee_steps", "negative_skew", "fitted_2024"])
def test_simulation_matches_the_reference_within_its_standard_error(name):
    t1, t2, payoffs, expected = strip(name, "exact")
    numbers, errors = simulation.simulate(dynamics(name), t1, t2, payoffs, 2**15, seed=1)
    assert (np.abs(numbers - expected) < 4 * errors + 0.002 * BP * (t2 - t1)).all()
    assert (errors / (t2 - t1)).max() < 0.1 * BP


def test_the_standard_error_is_the_scatter_between_seeds():
    terms = dynamics("fitted_2024"), np.array([2.0]), np.array([2.25]), np.array([0])
    runs = np.array([simulation.simulate(*terms, 2**11, seed) for seed in range(20)])[..., 0]
    assert runs[:, 0].std(ddof=1) == pytest.approx(runs[:, 1].mean(), rel=0.4)
