"""The peer for posteriors: each model as a PyMC user would write it. It imports no bayes_ssr.

`python -m benchmarks.by_hand` fits the default model once, to time a new process.
"""

import itertools
import logging

import numpy as np
import pymc as pm
from scipy import special

_seeds = itertools.count()
# R is a 64-node Gauss-Legendre sum where it has no closed form: quicker and rougher than ours.
_NODES, _WEIGHTS = special.roots_sh_legendre(64)


def weibull_data() -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(next(_seeds))
    return 1.5 * rng.weibull(3, 30), rng.weibull(3, 30)


def weibull_and_gumbel_data() -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(next(_seeds))
    return 600 * rng.weibull(12, 30), rng.gumbel(300, 35, 30)


def _interval() -> np.ndarray:
    logging.getLogger("pymc").setLevel(logging.ERROR)
    idata = pm.sample(1_000, chains=4, progressbar=False, random_seed=1)
    return np.quantile(idata["posterior"]["R"], [0.025, 0.975])


def weibull(shared: bool = False) -> np.ndarray:
    strength, stress = weibull_data()
    with pm.Model():
        shape = pm.LogNormal("shape", 1, 2, shape=() if shared else 2) * np.ones(2)
        rate = pm.Gamma("rate", 0.1, 0.1, shape=2)
        scale = rate ** (-1 / shape)
        pm.Weibull("strength", shape[0], scale[0], observed=strength)
        pm.Weibull("stress", shape[1], scale[1], observed=stress)
        if shared:
            pm.Deterministic("R", rate[1] / rate.sum())
        else:
            loads = scale[1] * (-np.log1p(-_NODES)) ** (1 / shape[1])
            pm.Deterministic("R", (_WEIGHTS * pm.math.exp(-rate[0] * loads ** shape[0])).sum())
        return _interval()


def weibull_against_gumbel() -> np.ndarray:
    """For a 2-of-4 system."""
    strength, stress = weibull_and_gumbel_data()
    with pm.Model():
        shape, scale = pm.LogNormal("shape", 2.5, 1), pm.LogNormal("scale", 6.4, 0.5)
        location, width = pm.Normal("location", 300, 100), pm.LogNormal("width", 3.5, 1)
        pm.Weibull("strength", shape, scale, observed=strength)
        pm.Gumbel("stress", location, width, observed=stress)
        loads = pm.math.maximum(location - width * np.log(-np.log(_NODES)), 0)
        fails = 1 - pm.math.exp(-((loads / scale) ** shape))
        pm.Deterministic("R", 1 - (_WEIGHTS * fails**3 * (4 - 3 * fails)).sum())
        return _interval()


if __name__ == "__main__":
    weibull()
