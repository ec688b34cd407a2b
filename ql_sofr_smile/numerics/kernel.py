"""The paper's perturbative kernel and first-order theorems, under the paper's names.

Source: Romero-Bermúdez and Turfus, "Analytic Pricing of SOFR Futures Contracts with Smile and
Skew", arXiv:2401.15728. docs/model.md lists where these formulas correct its text.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SofrSmileError, warn
from .dynamics import Array, Dynamics, sinh_over, time_grid
from .panels import Panels


class Kernel:
    """The first-order expansion for one fixed set of parameters; `model.kernel` gives today's.

    Times are years, Act/365 Fixed, from the evaluation date. Arguments broadcast as arrays, except
    the times and state of `density` and `expectation`. Nothing here depends on the curve.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics

    def phi(self, t: ArrayLike, v: ArrayLike) -> Array:
        """φ(t, v) = exp(-∫ α du)."""
        return self._dynamics.phi(*_ordered(t, v))

    def sigma_rr(self, t: ArrayLike, v: ArrayLike) -> Array:
        """Σrr(t, v) = ∫ φ(u, v)² σ(u)² du."""
        return self._dynamics.sigma_rr(*_ordered(t, v))

    def psi(self, t: ArrayLike, v: ArrayLike) -> Array:
        """ψ(t, v) = exp(½ γ(v)² Σrr(t, v))."""
        return np.exp(self._gamma(v) ** 2 * self.sigma_rr(t, v) / 2)

    def epsilon(self, t: ArrayLike) -> Array:
        """ε(t) = γ(t)² Σrr(0, t), the parameter that the expansion takes to be small."""
        return self._gamma(t) ** 2 * self.sigma_rr(0, t)

    def sigma_rz(self, t: ArrayLike, v: ArrayLike) -> Array:
        """Σrz(t, v) = ∫ ψ(t, u) φ(u, v) Σrr(t, u) du."""
        return self._span(t, v).sigma_rz

    def sigma_zz(self, t: ArrayLike, v: ArrayLike) -> Array:
        """Σzz(t, v) = 2 ∫ ψ(t, u) Σrz(t, u) du."""
        return self._span(t, v).sigma_zz

    def b_star(self, t: ArrayLike, v: ArrayLike) -> Array:
        """B*(t, v) = ∫ ψ(t, u) φ(t, u) du."""
        return self._span(t, v).b_star

    def b_plus(self, t: ArrayLike, t1: ArrayLike, v: ArrayLike) -> Array:
        """B⁺(t, t1, v) = ∫ ψ(t, u) φ(t1, u) du, from t1 to v."""
        span = self._span(t1, v)
        return span.integral(span.psi_u * span.phi_u * span.spread(self.sigma_rr(t, t1)))

    def mu_star(self, y: ArrayLike, t: ArrayLike, v: ArrayLike) -> Array:
        """μ*(y, t, v) = B*(t, v) (y + Σrz(0, t)) + ½ B*(t, v)² Σrr(0, t)."""
        b = self.b_star(t, v)
        return b * (np.asarray(y) + self.sigma_rz(0, t)) + b**2 * self.sigma_rr(0, t) / 2

    def v_c(self, t: ArrayLike, u: ArrayLike, v: ArrayLike) -> Array:
        """V_C(t, u, v) = B*(u, v)² Σrr(t, u) + Σzz(u, v)."""
        span = self._span(u, v)
        return span.b_star**2 * self.sigma_rr(t, u) + span.sigma_zz

    def r1_star(self, t: ArrayLike) -> Array:
        """R₁*(t) = -ψ(0, t) (sinh Y*(t, t) / γ(t) - ∫ ψ(0, u) φ(u, t) Σrr(0, u) (cosh Y* - 1) du),

        where Y* = Y*(u, t) = γ(u) (y*(u) - B⁺(0, u, t) Σrr(0, u) - Σrz(0, u)). The paper prints a
        plus before the integral; F₁(0, 0, T) = 0 needs the minus.
        """
        span = self._span(0, t)
        cosh = np.cosh(span.gamma * (span.y_star - span.cov_z))
        bend = span.phi * span.integral(span.psi_u * span.sigma_rr_u / span.phi_u * (cosh - 1))
        y_star = self._dynamics.y_star[self._dynamics.piece(t)]
        return -self.psi(0, t) * (sinh_over(self._gamma(t), y_star - span.sigma_rz) - bend)

    def r1_star_integral(self, t: ArrayLike, v: ArrayLike) -> Array:
        """∫ R₁* from t to v. From 0 to T it is -∫ ψ(0, u) sinh Y*(u, T) / γ du - ½ Σzz(0, T)."""
        span = self._span(0, np.stack(np.broadcast_arrays(*_ordered(t, v))))
        from_zero = -span.mean_x(-span.cov_z) - span.sigma_zz / 2
        return np.asarray(from_zero[1] - from_zero[0])

    def f1(self, y: ArrayLike, t: ArrayLike, v: ArrayLike) -> Array:
        """F₁(y, t, v) = ∫ ψ sinh γ [φ y + y* - B⁺ Σrr - Σrz] / γ + R₁* du - μ* + ½ Σzz."""
        span = self._span(t, v)
        drift = span.mean_x(span.phi_u * _column(y) - span.cov_z) + self.r1_star_integral(t, v)
        return drift - self.mu_star(y, t, v) + span.sigma_zz / 2

    def bond(self, y: ArrayLike, t: ArrayLike, v: ArrayLike) -> Array:
        """F(y, t, v) / D(t, v) = exp(-μ*(y, t, v)) (1 - F₁(y, t, v))."""
        return np.exp(-self.mu_star(y, t, v)) * (1 - self.f1(y, t, v))

    def forward(self, y: ArrayLike, t: ArrayLike, t1: ArrayLike, t2: ArrayLike) -> Array:
        """(1 + V_Forward) D(T1, T2) = exp(μ*(T2) - μ*(T1)) (1 - F₁(T1) + F₁(T2)), from (y, t)."""
        growth = np.exp(self.mu_star(y, t, t2) - self.mu_star(y, t, t1))
        return growth * (1 - self.f1(y, t, t1) + self.f1(y, t, t2))

    def averaged(self, y: ArrayLike, t: ArrayLike, t1: ArrayLike, t2: ArrayLike) -> Array:
        """The 1M theorem: V + ln D(T1, T2) = ∫ ψ(t, u) sinh γ [φ(t, u) y + y*] / γ + R₁* du."""
        span = self._span(t1, t2)
        shift = span.phi_u * _column(self.phi(t, t1) * np.asarray(y))
        return span.mean_x(shift, self.sigma_rr(t, t1)) + self.r1_star_integral(t1, t2)

    def compounded(self, y: ArrayLike, t: ArrayLike, t1: ArrayLike, t2: ArrayLike) -> Array:
        """The 3M theorem: (1 + V) D(T1, T2) = (1 + Φ) exp(μ* + ½ V_C), where

            Φ = ∫ ψ(t, u) sinh γ [φ(t, u) y + y* + B*(T1, T2) φ(T1, u) Σrr(t, T1)
                                  + Σrz(T1, u) + B⁺(T1, u, T2) Σrr(T1, u)] / γ + R₁* du - μ* - V_C

        and μ* = μ*(φ(t, T1) y, T1, T2). The paper's explicit form lacks the B⁺ term.
        """
        return self._future(y, t, t1, t2, compounded=True)

    def term(self, y: ArrayLike, t: ArrayLike, t1: ArrayLike, t2: ArrayLike) -> Array:
        """The forward-looking future, (1 + V⁽⁰⁾ + V⁽¹⁾) D(T1, T2).

        As `compounded`, but with Ṽ_C = B*² Σrr(t, T1) for V_C, the Σrz and B⁺ terms subtracted, and
        ½ Σzz(T1, T2) added to Φ.
        """
        return self._future(y, t, t1, t2, compounded=False)

    def _future(
        self, y: ArrayLike, t: ArrayLike, t1: ArrayLike, t2: ArrayLike, compounded: bool
    ) -> Array:
        span, variance = self._span(t1, t2), self.sigma_rr(t, t1)
        y1 = self.phi(t, t1) * np.asarray(y)
        shift = span.phi_u * _column(y1 + span.b_star * variance)
        v_c = span.b_star**2 * variance
        if compounded:
            drift, v_c = span.mean_x(shift + span.cov_z, variance), v_c + span.sigma_zz
        else:
            drift = span.mean_x(shift - span.cov_z, variance) + span.sigma_zz / 2
        mu = self.mu_star(y1, t1, t2)
        return (1 + drift + self.r1_star_integral(t1, t2) - mu - v_c) * np.exp(mu + v_c / 2)

    def density(
        self,
        y: float,
        z: float,
        t: float,
        eta: ArrayLike,
        zeta: ArrayLike,
        v: float,
        *,
        order: int = 1,
    ) -> Array:
        """G₀ + G₁ at (y, z, t; η, ζ, v), or G₀ alone with `order=0`.

        G₀ is the normal density of p = (η - φ y, ζ - z - μ*) with covariance Σ(t, v). Carrying out
        the paper's shift operators gives G₁ = -∂(c G₀)/∂ζ, a form that holds at γ = 0 too:

            c = ∫ ψ exp(-½ γ² d'Σ⁻¹d) sinh γ [φ y + y* + d'Σ⁻¹p] / γ + R₁* du - (ζ - z),
            d(u) = (φ(u, v) Σrr(t, u), Σrz(t, u) + B⁺(t, u, v) Σrr(t, u)).

        The sum has mass 1 but, as a truncated series, can dip below zero in the tails.
        """
        if order not in (0, 1):
            raise SofrSmileError(f"order is {order!r}. Give 0 for G₀ or 1 for G₀ + G₁.")
        span, mean, covariance = self._gaussian(y, z, t, v)
        precision = np.linalg.inv(covariance)
        p = np.stack(np.broadcast_arrays(np.asarray(eta), np.asarray(zeta)), axis=-1) - mean
        score = p @ precision
        g0 = np.exp(-(score * p).sum(-1) / 2) / (2 * np.pi * np.sqrt(np.linalg.det(covariance)))
        if order == 0:
            return g0
        # Where G₀ has underflowed, sinh could overflow and make the product NaN.
        score = np.where(g0[..., None] > 0, score, 0)
        c, c_zeta = self.r1_star_integral(t, v) - (np.asarray(zeta) - z), -1.0
        d = np.stack([span.phi / span.phi_u * span.sigma_rr_u, span.cov_z], axis=-1)
        pulls = d @ precision
        weights = span.weights * span.psi_u * np.exp(-(span.gamma**2) * (pulls * d).sum(-1) / 2)
        for i, gamma in enumerate(span.gamma):  # a loop keeps memory to the size of the output
            argument = span.phi_u[i] * y + span.y_star[i] + score @ d[i]
            c = c + weights[i] * sinh_over(gamma, argument)
            c_zeta = c_zeta + weights[i] * np.cosh(gamma * argument) * pulls[i, 1]
        return g0 * (1 + score[..., 1] * c - c_zeta)

    def expectation(
        self,
        payoff: Callable[[Array, Array], ArrayLike],
        y: float,
        z: float,
        t: float,
        v: float,
        *,
        order: int = 1,
        points: int = 201,
    ) -> float:
        """∬ G(y, z, t; η, ζ, v) payoff(η, ζ) dη dζ, for a payoff that takes arrays.

        The rule is the trapezoid on `points` squared nodes, out to nine standard deviations. It is
        exact to rounding for smooth payoffs; kinks and jumps converge slowly, and it warns if
        halving the nodes moves the result by more than 0.5% of the mean absolute payoff.
        """
        if points < 21:
            raise SofrSmileError(f"points is {points}. Give at least 21.")
        _, mean, covariance = self._gaussian(y, z, t, v)
        root = np.linalg.cholesky(covariance)
        axis, step = np.linspace(-9, 9, points, retstep=True)
        nodes = mean + np.stack(np.meshgrid(axis, axis), axis=-1) @ root.T
        eta, zeta = nodes[..., 0], nodes[..., 1]
        terms = self.density(y, z, t, eta, zeta, v, order=order) * np.asarray(payoff(eta, zeta))
        terms *= step**2 * np.linalg.det(root)
        if not np.isfinite(terms).all():
            raise SofrSmileError("The payoff is NaN or infinite on the grid. Bound it.")
        change = abs(terms.sum() - 4 * terms[::2, ::2].sum())
        if change > 5e-3 * np.abs(terms).sum():
            warn(f"The expectation moves by {change:.2g} on half as many points. Raise points.")
        return float(terms.sum())

    def _gaussian(self, y: float, z: float, t: float, v: float) -> tuple["_Span", Array, Array]:
        span, sigma_rr = self._span(t, v), self.sigma_rr(t, v)
        covariance = np.array([[sigma_rr, span.sigma_rz], [span.sigma_rz, span.sigma_zz]])
        mean = np.array([span.phi * y, z + self.mu_star(y, t, v)])
        if not (np.isfinite(mean).all() and np.linalg.det(covariance) > 0):
            raise SofrSmileError(
                f"There is no density from y={y}, z={z}, t={t} to v={v}. "
                "Give a finite state, v after t, and a volatility above zero."
            )
        return span, mean, covariance

    def _gamma(self, t: ArrayLike) -> Array:
        return np.asarray(self._dynamics.gamma[self._dynamics.piece(t)])

    def _span(self, t: ArrayLike, v: ArrayLike) -> "_Span":
        return _Span(self._dynamics, *_ordered(t, v))


class _Span(Panels):
    """The kernel's functions from t: to each node u (suffix `_u`) and to the end v (no suffix)."""

    def __init__(self, dynamics: Dynamics, t: Array, v: Array) -> None:
        super().__init__(t, v, time_grid(dynamics, 0.0, np.max(v, initial=0), 1.0), order=8)
        piece = dynamics.piece(self.nodes)
        self.gamma, self.y_star = dynamics.gamma[piece], dynamics.y_star[piece]
        self.phi_u = dynamics.phi(_column(t), self.nodes)
        self.sigma_rr_u = dynamics.sigma_rr(_column(t), self.nodes)
        self.psi_u = np.exp(self.gamma**2 * self.sigma_rr_u / 2)
        source = self.psi_u * self.sigma_rr_u / self.phi_u
        sigma_rz_u = self.phi_u * self.up_to(source)
        b_plus_u = self.onward(self.psi_u * self.phi_u) / self.phi_u
        self.cov_z = sigma_rz_u + b_plus_u * self.sigma_rr_u  # Σrz(t, u) + B⁺(t, u, v) Σrr(t, u)
        self.phi = dynamics.phi(t, v)
        self.sigma_rz: Array = self.phi * self.integral(source)
        self.sigma_zz: Array = 2 * self.integral(self.psi_u * sigma_rz_u)
        self.b_star: Array = self.integral(self.psi_u * self.phi_u)

    def spread(self, variance: ArrayLike) -> Array:
        """ψ(s, u) / ψ(t, u), for an earlier time s with Σrr(s, t) = `variance`."""
        return np.exp((self.gamma * self.phi_u) ** 2 * _column(variance) / 2)

    def mean_x(self, shift: Array, variance: ArrayLike = 0.0) -> Array:
        """∫ ψ sinh γ [y* + shift] / γ du, with ψ taken from where y(t) has `variance`."""
        x = sinh_over(self.gamma, self.y_star + shift)
        return self.integral(self.psi_u * self.spread(variance) * x)


def _column(values: ArrayLike) -> Array:
    return np.asarray(values, float)[..., None]


def _ordered(*times: ArrayLike) -> list[Array]:
    arrays = [np.asarray(t, float) for t in times]
    if not all(np.all((a >= 0) & (a <= b) & (b <= 150)) for a, b in pairwise(arrays)):
        shown = ", ".join(str(t) for t in times)
        raise SofrSmileError(f"Kernel times are {shown}. Give years from 0 to 150, earliest first.")
    return arrays
