"""A prior on R in a model of your own: an expert puts 1 - R between 1e-4 and 1e-2, with 95% belief.

R is a free variable, and the strength's scale is worked out from it. A potential on R would count
the prior twice, since the scale's own prior already gives R one. Where the scale has no formula,
state ``prior={"R": law}`` in a `Study`, and add to its `pymc_model()`.
"""

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

import bayes_ssr as ssr

LOAD = 300.0
FAILURE_RANGE = (1e-4, 1e-2)


def build(strength: ArrayLike | None) -> pm.Model:
    low, high = special.logit(FAILURE_RANGE)
    with pm.Model() as model:
        # On the log odds of failing, 1 - R keeps its digits.
        log_odds = pm.Normal("log_odds", mu=(low + high) / 2, sigma=(high - low) / (2 * 1.96))
        shape = pm.LogNormal("shape", mu=np.log(10), sigma=0.3)
        hazard_at_load = pm.math.log1pexp(log_odds)  # -log R
        scale = pm.Deterministic("scale", LOAD * hazard_at_load ** (-1 / shape))

        component = pm.Weibull.dist(alpha=shape, beta=scale)
        if strength is not None:
            ssr.observed("strength", component, strength)
        ssr.deterministic("R", strength=component, stress=LOAD)
    return model


def specimens() -> np.ndarray:
    return 500 * np.random.default_rng(1).weibull(8, 6)  # simulated


def main(strength: ArrayLike | None) -> xr.DataTree:
    model = build(strength)
    return pm.sample(model=model, draws=1000, tune=400, chains=4, target_accept=0.9, random_seed=1)


if __name__ == "__main__":
    low, high = ssr.from_idata(main(None)).failure_interval()
    print(f"With no data, 1 - R lies between {low:.1e} and {high:.1e}.")
    print(ssr.from_idata(main(specimens())))
