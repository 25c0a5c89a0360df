"""The copulas from their definitions: in mpmath, and as constructions to draw from."""

import mpmath as mp
import numpy as np
from scipy import stats

CDFS = {
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "gumbel": lambda u, v, t: mp.exp(-(((-mp.log(u)) ** t + (-mp.log(v)) ** t) ** (1 / t))),
    "frank": lambda u, v, t: -mp.log1p(mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
}


def conditional_cdf(name, theta, u, v):
    """∂C/∂v, by a complex step."""
    if name == "gaussian":
        x, y = (mp.sqrt(2) * mp.erfinv(2 * each - 1) for each in (u, v))
        return mp.ncdf((x - theta * y) / mp.sqrt(1 - theta**2))
    step = min(v, 1 - v) * mp.mpf(10) ** -25
    return mp.im(CDFS[name](u, mp.mpc(v, step), theta)) / step


def uniform_pairs(copula, rng, size):
    """(u, v), by Marshall and Olkin's frailties, which use no conditional cdf."""
    theta, waits = copula.theta, rng.standard_exponential((2, size))
    if copula.name == "gaussian":
        return stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, theta], [theta, 1]], size).T)
    if copula.name == "clayton":
        return (1 + waits / rng.standard_gamma(1 / theta, size)) ** (-1 / theta)
    if copula.name == "gumbel":  # a positive stable frailty, by Kanter's formula
        a, angle, wait = 1 / theta, rng.uniform(0, np.pi, size), rng.standard_exponential(size)
        frailty = np.sin(a * angle) / np.sin(angle) ** theta
        frailty *= (np.sin((1 - a) * angle) / wait) ** (theta - 1)
        return np.exp(-((waits / frailty) ** a))
    frailty = rng.logseries(-np.expm1(-abs(theta)), size)
    u, v = -np.log1p(np.expm1(-abs(theta)) * np.exp(-waits / frailty)) / abs(theta)
    return np.array([u if theta > 0 else 1 - u, v])
