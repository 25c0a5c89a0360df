import numpy as np
from scipy import stats

import bayes_ssr as ssr

PANEL = "steel * area - dead - 0.06 * wind**2"
STEEL, WIND, DEAD = stats.weibull_min(20, scale=490), stats.gumbel_r(24, 3), stats.norm(120, 8)
RESONANCE = "r - load / sqrt((1 - (f / 12)**2)**2 + (2 * damping * f / 12)**2)"
FAMILIES = {"steel": "weibull", "wind": "gumbel"}


def panel(g=PANEL, *, loads=50, family=FAMILIES, **changes):
    rng = np.random.default_rng(1)
    measured = {"steel": STEEL.rvs(30, rng), "wind": WIND.rvs(30, rng)}
    variables = measured | {"area": 0.8, "dead": DEAD} | changes
    return ssr.Study(ssr.LimitState(g, variables, repeated=["wind"]), family=family, loads=loads)


def panel_failure(shape, scale, location, spread, area=0.8, loads=50):
    """By quadrature over the dead load and the largest wind, for arrays of parameters."""
    scores, weights = np.polynomial.hermite_e.hermegauss(20)
    dead = 120 + 8 * scores[:, None, None]
    reduced = np.arange(-3, 30, 0.1)[:, None]
    wind = location + spread * (reduced + np.log(loads))
    fails = -np.expm1(-(((dead + 0.06 * wind**2) / (area * scale)) ** shape))
    given_dead = np.sum(0.1 * stats.gumbel_r.pdf(reduced) * fails, axis=1)
    return weights @ given_dead / weights.sum()


def resonance_failure(damping, mean, sd):
    """For a normal f, if r / load is lognormal with a median of 0.75 / damping."""
    f = np.arange(11.5, 12.5, 0.001)[:, None]
    gain = 1 / np.hypot(1 - (f / 12) ** 2, 2 * damping * f / 12)
    fails = stats.norm.cdf(np.log(gain * damping / 0.75) / np.hypot(0.1, 0.2))
    return np.sum(0.001 * stats.norm.pdf(f, mean, sd) * fails, axis=0)
