"""A seeded load record, and its model written with SciPy alone."""

from functools import cache

import numpy as np
from scipy import optimize, stats

import bayes_ssr as ssr

THRESHOLD, YEARS = 30.0, 25
RECORD = stats.genpareto(0.1, scale=6).rvs(200 * YEARS, np.random.default_rng(4))
PEAKS = RECORD[RECORD > THRESHOLD]


def peaks(**options):
    return ssr.Sample.peaks(RECORD, THRESHOLD, periods=YEARS, **options)


def maximum_likelihood(log_likelihood, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 20_000, "maxfev": 20_000}
    found = optimize.minimize(
        lambda x: -log_likelihood(*x), start, method="Nelder-Mead", options=options
    )
    return found.x, -found.fun


def log_likelihood(scale, shape, values=PEAKS):
    return stats.genpareto.logpdf(values, shape, THRESHOLD, scale).sum(axis=-1)


@cache
def posterior_draws(count=200_000):
    """(scale, shape, rate) under the default prior, from a fine grid."""
    rng = np.random.default_rng(1)
    log_scales, shapes = np.meshgrid(np.linspace(1, 3.4, 400), np.linspace(-0.8, 1, 400))
    scales, shapes = np.exp(log_scales).ravel(), shapes.ravel()
    log_density = log_likelihood(scales[:, None], shapes[:, None])
    weights = np.exp(log_density - log_density.max())
    chosen = rng.choice(scales.size, count, p=weights / weights.sum())
    return scales[chosen], shapes[chosen], rng.gamma(PEAKS.size, 1 / YEARS, count)


def chance_of_exceeding(level, scale, shape, rate, periods=1):
    return -np.expm1(-periods * rate * stats.genpareto.sf(level, shape, THRESHOLD, scale))
