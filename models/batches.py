"""Weibull strength that varies from batch to batch: R for each batch, and for the next one."""

import arviz as az
import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

import bayes_ssr as ssr


def build(
    strength: ArrayLike, batch: ArrayLike, stress: object, system: str = "2-of-4"
) -> pm.Model:
    names, index = np.unique(batch, return_inverse=True)
    with pm.Model(coords={"batch": names}) as model:
        shape = pm.Gamma("shape", alpha=4, beta=0.4)
        typical_scale = pm.Gamma("typical_scale", alpha=4, beta=4 / 500)
        spread = pm.Gamma("spread", alpha=2, beta=20)  # the sd of log scale between batches
        offset = pm.Normal("offset", dims="batch")
        scale = pm.Deterministic(
            "scale", typical_scale * pm.math.exp(spread * offset), dims="batch"
        )

        pm.Weibull("strength", alpha=shape, beta=scale[index], observed=strength)

        # A system's components all come from one batch.
        seen = pm.Weibull.dist(alpha=shape, beta=scale)
        ssr.deterministic("R", strength=seen, stress=stress, system=system, dims="batch")
        next_scale = typical_scale * pm.math.exp(spread * pm.Normal("next_offset"))
        unseen = pm.Weibull.dist(alpha=shape, beta=next_scale)
        ssr.deterministic("R_next", strength=unseen, stress=stress, system=system)
    return model


def main() -> xr.DataTree:
    rng = np.random.default_rng(1)  # simulated: six batches of eight specimens
    batch = np.repeat(np.arange(6), 8)
    strength = 500 * rng.lognormal(0, 0.1, 6)[batch] * rng.weibull(10, batch.size)
    model = build(strength, batch, ssr.distribution("gumbel", loc=300, scale=30))
    return pm.sample(model=model, draws=500, chains=4, target_accept=0.95, random_seed=1)


if __name__ == "__main__":
    print(az.summary(main(), ci_prob=0.95))
