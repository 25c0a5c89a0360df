"""Tests of whole systems update the components: 38 of 40 assembled systems survived."""

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

import bayes_ssr as ssr

SYSTEM = "2-of-3"
TEST_LOAD = ssr.distribution("normal", mu=400, sigma=30)  # harsher than service
SERVICE_LOAD = ssr.distribution("gumbel", loc=250, scale=20)


def build(strength: ArrayLike, tested: int, survived: int) -> pm.Model:
    with pm.Model() as model:
        shape = pm.LogNormal("shape", mu=np.log(8), sigma=0.5)
        scale = pm.LogNormal("scale", mu=np.log(500), sigma=0.3)
        pm.Weibull("strength", alpha=shape, beta=scale, observed=strength)

        # Each system had new components, and met its own draw of the test load.
        component = pm.Weibull.dist(alpha=shape, beta=scale)
        in_test = ssr.deterministic("R_test", strength=component, stress=TEST_LOAD, system=SYSTEM)
        pm.Binomial("survived", n=tested, p=in_test, observed=survived)

        ssr.deterministic("R", strength=component, stress=SERVICE_LOAD, system=SYSTEM)
    return model


def specimens() -> np.ndarray:
    return 500 * np.random.default_rng(1).weibull(8, 8)  # simulated


def main() -> xr.DataTree:
    model = build(specimens(), tested=40, survived=38)
    return pm.sample(model=model, draws=1000, tune=400, chains=4, random_seed=1)


if __name__ == "__main__":
    print(ssr.from_idata(main()))
