"""4,000 posterior draws with their interval, against hand-written PyMC; and grids of priors."""

import itertools
import logging
from collections.abc import Iterator

import numpy as np
import pymc as pm
from scipy import special

import bayes_ssr as ssr
from benchmarks.timing import Row, against, seconds

_seeds = itertools.count()


def _new_data() -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(next(_seeds))
    return 1.5 * rng.weibull(3, 30), rng.weibull(3, 30)


def _by_hand(shared: bool) -> np.ndarray:
    """With separate shapes, R is a 64-node Gauss-Legendre sum: quicker and rougher than ours."""
    strength, stress = _new_data()
    with pm.Model():
        shape = pm.LogNormal("shape", 1, 2, shape=() if shared else 2) * np.ones(2)
        rate = pm.Gamma("rate", 0.1, 0.1, shape=2)
        scale = rate ** (-1 / shape)
        pm.Weibull("strength", shape[0], scale[0], observed=strength)
        pm.Weibull("stress", shape[1], scale[1], observed=stress)
        if shared:
            pm.Deterministic("R", rate[1] / rate.sum())
        else:
            nodes, weights = special.roots_sh_legendre(64)
            loads = scale[1] * (-np.log1p(-nodes)) ** (1 / shape[1])
            pm.Deterministic("R", (weights * pm.math.exp(-rate[0] * loads ** shape[0])).sum())
        idata = pm.sample(1_000, chains=4, progressbar=False, random_seed=1)
    return np.quantile(idata["posterior"]["R"], [0.025, 0.975])


def _ours(method: str, shared: bool, family: str = "weibull") -> tuple[float, float]:
    return ssr.Study(*_new_data(), family, shared).estimate(method, seed=1).interval()


def rows() -> Iterator[Row]:
    logging.getLogger("pymc").setLevel(logging.ERROR)
    for shared, conjugate_target, nuts_target in ((True, 300, 8), (False, 10, 10)):
        theirs = seconds(lambda s=shared: _by_hand(s), 3)
        model = f"{'Shared' if shared else 'Separate'}-shape Weibull"
        for method, name, target in (
            ("conjugate", "conjugate", conjugate_target),
            ("nuts", "NUTS refit", nuts_target),
        ):
            ours = seconds(lambda m=method, s=shared: _ours(m, s), 11)
            yield against(f"{model}, {name}", ours, "warm pm.sample", theirs, target)

    grid = {"shape": np.linspace(0.5, 10, 25), "rate": np.geomspace(0.1, 10, 40)}
    priors = ssr.prior_grid(strength_rate=grid)
    for name, shared, target in (
        ("exponential", False, 1),
        ("shared-shape Weibull", True, None),
        ("separate-shape Weibull", False, None),
    ):
        family = name.split()[-1].lower()
        study = ssr.Study(*_new_data(), family, shared)
        ours = seconds(lambda s=study: s.sensitivity(priors, seed=1), 3)
        refit = seconds(lambda s=shared, f=family: _ours("nuts", s, f), 11)
        yield against(f"1,000 priors, {name}", ours, "5 NUTS refits", 5 * refit, target)
