import math

import numpy as np
import pytest
from scipy.integrate import quad

import ql_sofr_smile as qs
from ql_sofr_smile.numerics import futures
from tests import support
from tests.support import BP, hull_white, hull_white_variance, model, refused


def constant(smile=20.0, skew=0.015):
    return qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=smile, skew=skew)


def test_the_definitions_agree_with_adaptive_quadrature():
    spec, kernel, t, v = support.MODELS["negative_skew"], model("negative_skew").kernel, 0.4, 3.7
    breaks = spec["breaks"]

    def at(name, u):
        return spec[name][np.searchsorted(breaks, u)]

    def integral(f, a, b):
        return quad(
            lambda u: float(f(u)),
            a,
            b,
            points=[x for x in breaks if a < x < b],
            epsabs=0,
            epsrel=1e-10,
        )[0]

    def phi(a, b):
        return math.exp(-integral(lambda u: at("mean_reversion", u), a, b))

    # Each line leans only on the ones above it.
    expected = {
        "phi": phi(t, v),
        "sigma_rr": integral(lambda u: (phi(u, v) * at("volatility", u)) ** 2, t, v),
        "psi": math.exp(at("smile", v) ** 2 * kernel.sigma_rr(t, v) / 2),
        "b_star": integral(lambda u: kernel.psi(t, u) * phi(t, u), t, v),
        "sigma_rz": integral(lambda u: kernel.psi(t, u) * phi(u, v) * kernel.sigma_rr(t, u), t, v),
        "sigma_zz": 2 * integral(lambda u: kernel.psi(t, u) * kernel.sigma_rz(t, u), t, v),
    }
    for name, value in expected.items():
        assert getattr(kernel, name)(t, v) == pytest.approx(value, rel=1e-8), name
    assert kernel.b_plus(t, 2.0, v) == pytest.approx(
        (kernel.b_star(t, v) - kernel.b_star(t, 2.0)) / phi(t, 2.0)
    )
    assert kernel.r1_star_integral(t, v) == pytest.approx(integral(kernel.r1_star, t, v), rel=1e-8)
    assert kernel.epsilon(v) == pytest.approx(22**2 * kernel.sigma_rr(0, v))


def test_smile_zero_gives_hull_whites_closed_forms():
    kernel, a, sigma = hull_white().kernel, 0.03, 0.01
    b = (1 - math.exp(-a * 5)) / a
    assert kernel.r1_star(5.0) == pytest.approx((sigma * b) ** 2 / 2)
    assert kernel.v_c(0, 5.0, 5.25) == pytest.approx(hull_white_variance(a, sigma, 5, 5.25))
    drift = support.hull_white_drift(a, sigma, 5, 7) - hull_white_variance(a, sigma, 0, 2) / 2
    assert kernel.mu_star(0.01, 5.0, 7.0) == pytest.approx(
        0.01 * (1 - math.exp(-2 * a)) / a + drift
    )


def test_the_corrected_theorems_give_the_worked_figures():
    kernel = constant().kernel
    assert np.log(kernel.compounded(0, 0, 5, 5.25)) / 0.25 == pytest.approx(
        14.87 * BP, abs=0.005 * BP
    )
    assert kernel.averaged(0, 0, 5, 5.25) / 0.25 == pytest.approx(14.17 * BP, abs=0.005 * BP)


def test_first_order_error_falls_as_epsilon_squared():
    def error(scale):  # ε and (γ y*)² shrink together
        dynamics = constant(20 * scale)._parameters.dynamics()
        terms = np.array([5.0]), np.array([5.25]), np.array([0])
        return (futures.first_order(dynamics, *terms) - futures.exact(dynamics, *terms)[0])[0]

    assert error(0.5) / error(0.25) == pytest.approx(16, rel=0.1)


@pytest.mark.parametrize("name", ["hull_white", "negative_skew", "fitted_2024"])
def test_the_density_has_mass_one(name):
    assert model(name).kernel.expectation(
        lambda eta, zeta: 1.0, 0.004, 0.02, 0.7, 3.2
    ) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("name", ["mild_smile", "fitted_2024"])
def test_integrating_the_payoffs_gives_the_theorems(name):
    kernel, y, t, t1, t2 = model(name).kernel, 0.003, 0.5, 2.9, 3.15
    nodes, weights = np.polynomial.hermite_e.hermegauss(14)
    states = kernel.phi(t, t1) * y + np.sqrt(kernel.sigma_rr(t, t1)) * nodes

    def two_stages(payoff):
        inner = [kernel.expectation(payoff, state, 0.0, t1, t2, points=61) for state in states]
        return weights @ inner / weights.sum()

    assert two_stages(lambda eta, zeta: zeta) == pytest.approx(
        kernel.averaged(y, t, t1, t2), abs=1e-10
    )
    assert two_stages(lambda eta, zeta: np.exp(zeta)) == pytest.approx(
        kernel.compounded(y, t, t1, t2), abs=1e-10
    )


def test_g1_brings_the_density_closer_to_simulated_paths():
    kernel, horizon, steps, paths = constant(25, 0.01).kernel, 3.0, 60, 100_000
    rng, dt = np.random.default_rng(7), horizon / steps
    y, x = np.zeros(paths), np.zeros(paths)
    for _ in range(steps):
        later = y * math.exp(-0.03 * dt) + 0.01 * math.sqrt(
            -math.expm1(-0.06 * dt) / 0.06
        ) * rng.standard_normal(paths)
        x += dt * (np.sinh(25 * (y + 0.01)) + np.sinh(25 * (later + 0.01))) / 50
        y = later
    z = x + math.log(np.exp(-x).mean())  # no arbitrage: E[exp(-z)] = 1

    eta, zeta = np.linspace(-0.12, 0.12, 241), np.linspace(-0.25, 0.3, 551)
    empirical = np.searchsorted(np.sort(z), zeta + 0.0005) / paths
    distances = []
    for order in (0, 1):
        density = kernel.density(0, 0, 0, eta[:, None], zeta, horizon, order=order)
        distances.append(np.abs(density.sum(0).cumsum() * 1e-6 - empirical).max())
    assert distances[1] < distances[0] / 3


def test_a_rough_payoff_on_too_few_points_warns():
    with pytest.warns(support.warned, match="Raise points"):
        constant().kernel.expectation(lambda eta, zeta: eta > 0.001, 0, 0, 0, 2, points=41)


def test_bad_kernel_arguments_are_refused():
    kernel = constant().kernel
    with pytest.raises(refused, match="earliest first"):
        kernel.sigma_rz(2.0, 1.0)
    with pytest.raises(refused, match="no density"):
        kernel.density(0, 0, 1, 0, 0, 1)
    with pytest.raises(refused, match="NaN"):
        kernel.expectation(lambda eta, zeta: np.nan, 0, 0, 0, 1)
