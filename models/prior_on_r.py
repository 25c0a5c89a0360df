"""A prior on R itself: an expert puts 1 - R between 1e-4 and 1e-2, with 95% probability.

The judgement is a potential, which multiplies the prior that the parameters already give R. Theirs
must be wide, so that it is nearly flat over the expert's range. The script samples the model with
no data first, to show the prior that results. It is a judgement about R, and says nothing of the
shape, which needs a prior of its own.
"""

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

import bayes_ssr as ssr

LOAD = ssr.distribution("gumbel", loc=250, scale=20)
FAILURE_RANGE = (1e-4, 1e-2)


def build(strength: ArrayLike | None) -> pm.Model:
    low, high = special.logit(FAILURE_RANGE)
    expert = pm.Normal.dist(mu=(low + high) / 2, sigma=(high - low) / (2 * 1.96))
    with pm.Model() as model:
        shape = pm.LogNormal("shape", mu=np.log(10), sigma=0.3)
        scale = pm.LogNormal("scale", mu=np.log(500), sigma=1)
        if strength is not None:
            pm.Weibull("strength", alpha=shape, beta=scale, observed=strength)

        component = pm.Weibull.dist(alpha=shape, beta=scale)
        holds = ssr.deterministic("R", strength=component, stress=LOAD)
        # R_failure keeps the digits that 1 - R would lose.
        log_odds = pm.math.log(model["R_failure"]) - pm.math.log(holds)
        pm.Potential("expert", pm.logp(expert, log_odds))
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
