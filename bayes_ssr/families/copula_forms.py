"""The formulas of the four copulas, for NumPy and PyTensor.

u is the strength's cdf and v the stress's. Each comes as the pair (log p, log (1 - p)), so that
both tails keep their digits. h(u | v) = ∂C/∂v is the strength's cdf given the stress.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from bayes_ssr.families.hazard import log_expm1
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor, log1mexp, logit_tails
from bayes_ssr.numerics.roots import invert_increasing

type LogTails = tuple[Tensor, Tensor]

_INDEPENDENT = 1e-30  # a distance from independence that changes no digit, and avoids 0 / 0
_FRANK_DEGREE = 24


class Form(NamedTuple):
    """One family of copulas. θ is its usual parameter, which for the Gaussian is the correlation.

    Attributes
    ----------
    name : str
    lowest_tau : float
        -1, or 0 if it has no negative dependence.
    theta : callable
        From (xp, Kendall's tau).
    conditional : callable
        (log h, log (1 - h)), from (u, v, θ).
    log_density : callable
        From (xp, u, v, θ).
    """

    name: str
    lowest_tau: float
    theta: Callable[[Namespace, Tensor], Tensor]
    conditional: Callable[[LogTails, LogTails, Tensor], LogTails]
    log_density: Callable[[Namespace, LogTails, LogTails, Tensor], Tensor]


def _with_complement(log_h: Array) -> LogTails:
    return log_h, log1mexp(log_h)


# Gaussian


def _normal_score(xp: Namespace, tails: LogTails) -> Tensor:
    log_p, log_q = tails
    return xp.where(log_p < log_q, 1.0, -1.0) * xp.ndtri_exp(xp.minimum(log_p, log_q))


def _gaussian_conditional(u: LogTails, v: LogTails, rho: Tensor) -> LogTails:
    score = _normal_score(NUMPY, u) - rho * _normal_score(NUMPY, v)
    score = score / np.sqrt((1 - rho) * (1 + rho))
    return special.log_ndtr(score), special.log_ndtr(-score)


def _gaussian_density(xp: Namespace, u: LogTails, v: LogTails, rho: Tensor) -> Tensor:
    x, y, variance = _normal_score(xp, u), _normal_score(xp, v), (1 - rho) * (1 + rho)
    return (x**2 - (x - rho * y) ** 2 / variance - xp.log(variance)) / 2


# Clayton: C = (u^-θ + v^-θ - 1)^(-1/θ)


def _clayton_excess(xp: Namespace, u: LogTails, v: LogTails, theta: Tensor) -> Tensor:
    """log(1 + v^θ (u^-θ - 1))."""
    return xp.softplus(theta * v[0] + log_expm1(xp, xp.log(theta) + xp.log(abs(u[0]))))


def _clayton_conditional(u: LogTails, v: LogTails, theta: Tensor) -> LogTails:
    theta = np.maximum(theta, _INDEPENDENT)
    return _with_complement(-(1 + 1 / theta) * _clayton_excess(NUMPY, u, v, theta))


def _clayton_density(xp: Namespace, u: LogTails, v: LogTails, theta: Tensor) -> Tensor:
    theta = xp.maximum(theta, _INDEPENDENT)
    excess = _clayton_excess(xp, u, v, theta)
    return xp.log1p(theta) - (1 + theta) * u[0] + theta * v[0] - (2 + 1 / theta) * excess


# Gumbel: C = exp(-A), with A^θ = (-log u)^θ + (-log v)^θ


def _gumbel_excess(xp: Namespace, u: LogTails, v: LogTails, theta: Tensor) -> Tensor:
    """log(A / -log v)."""
    return xp.softplus(theta * (xp.log(abs(u[0])) - xp.log(abs(v[0])))) / theta


def _gumbel_conditional(u: LogTails, v: LogTails, theta: Tensor) -> LogTails:
    excess = _gumbel_excess(NUMPY, u, v, theta)
    return _with_complement(v[0] * np.expm1(excess) - np.maximum(theta - 1, 1e-300) * excess)


def _gumbel_density(xp: Namespace, u: LogTails, v: LogTails, theta: Tensor) -> Tensor:
    log_a, log_b = xp.log(-u[0]), xp.log(-v[0])
    log_total = log_b + _gumbel_excess(xp, u, v, theta)
    total, powers = xp.exp(log_total), (theta - 1) * (log_a + log_b) + (1 - 2 * theta) * log_total
    return powers - total - u[0] - v[0] + xp.log(total + (theta - 1))


# Frank: C = -log(1 + (exp(-θu) - 1) (exp(-θv) - 1) / (exp(-θ) - 1)) / θ


def _log_exprel(xp: Namespace, x: Tensor) -> Tensor:
    """log((exp(x) - 1) / x)."""
    size = xp.maximum(abs(x), _INDEPENDENT)
    return xp.maximum(x, 0.0) + xp.log(-xp.expm1(-size) / size)


def _frank_parts(xp: Namespace, u: LogTails, v: LogTails, theta: Tensor) -> LogTails:
    """The logarithms of two positive terms whose ratio is h / (1 - h)."""
    below, above = xp.exp(u[0]), xp.exp(u[1])
    return (
        u[0] + _log_exprel(xp, -theta * below) - theta * xp.exp(v[0]),
        u[1] + _log_exprel(xp, -theta * above) - theta * below,
    )


def _frank_conditional(u: LogTails, v: LogTails, theta: Tensor) -> LogTails:
    return logit_tails(np.subtract(*_frank_parts(NUMPY, u, v, theta)))


def _frank_density(xp: Namespace, u: LogTails, v: LogTails, theta: Tensor) -> Tensor:
    first, second = _frank_parts(xp, u, v, theta)
    log_sum = first + xp.softplus(second - first)
    return _log_exprel(xp, -theta) - theta * (xp.exp(u[0]) + xp.exp(v[0])) - 2 * log_sum


@np.errstate(all="ignore")
def _frank_tau(theta: Array) -> Array:
    """For θ ≥ 0, by the Debye function; or by its series, where that would cancel."""
    orders, bernoulli = range(2, 24, 2), special.bernoulli(24)
    series = sum(4 * bernoulli[n] * theta ** (n - 1) / math.factorial(n + 1) for n in orders)
    integral = np.pi**2 / 6 + theta * log1mexp(-theta) - special.spence(-np.expm1(-theta))
    return np.asarray(np.where(theta < 1, series, 1 - 4 / theta + 4 * integral / theta**2))


@cache
def _frank_coefficients() -> Array:
    """Of a Chebyshev series for θ (1 - tau) / tau, which falls smoothly from 9 to 4."""

    def ratio(tau: Array) -> Array:
        return np.asarray(invert_increasing(_frank_tau, tau, 0.0, 1e12) * (1 - tau) / tau)

    return Chebyshev.interpolate(ratio, _FRANK_DEGREE, domain=[0, 1]).coef


def _rough_frank_theta(tau: Tensor) -> Tensor:
    """To about eight digits, by Clenshaw's recurrence."""
    x, (constant, *others) = 2 * abs(tau) - 1, _frank_coefficients()
    last: Tensor = 0.0
    before_last: Tensor = 0.0
    for coefficient in reversed(others):
        last, before_last = coefficient + 2 * x * last - before_last, last
    return tau * (constant + x * last - before_last) / (1 - abs(tau))


def _frank_theta(xp: Namespace, tau: Tensor) -> Tensor:
    rough = _rough_frank_theta(tau)
    if xp is not NUMPY:  # that is enough for a sampler
        return rough
    # The series makes almost the same small error again on its own answer.
    return 2 * rough - _rough_frank_theta(np.sign(rough) * _frank_tau(np.abs(rough)))


FORMS = {
    each.name: each
    for each in (
        Form(
            "gaussian",
            -1.0,
            lambda xp, tau: np.sin(np.pi / 2 * tau),
            _gaussian_conditional,
            _gaussian_density,
        ),
        Form(
            "clayton",
            0.0,
            lambda xp, tau: 2 * tau / (1 - tau),
            _clayton_conditional,
            _clayton_density,
        ),
        Form("gumbel", 0.0, lambda xp, tau: 1 / (1 - tau), _gumbel_conditional, _gumbel_density),
        Form("frank", -1.0, _frank_theta, _frank_conditional, _frank_density),
    )
}
