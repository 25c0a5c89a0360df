"""R_φ for a coherent system of exponential components (Rostami et al.)."""

import arviz as az
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

import bayes_ssr as ssr


def build(strength: ArrayLike, stress: ArrayLike, system: str | ssr.System = "radar") -> pm.Model:
    with pm.Model() as model:
        # The paper's priors. Gamma(alpha, beta) weighs as alpha specimens that add up to beta.
        strength_rate = pm.Gamma("strength_rate", alpha=1.75, beta=1)
        stress_rate = pm.Gamma("stress_rate", alpha=2.75, beta=1)

        pm.Exponential("strength", lam=strength_rate, observed=strength)
        pm.Exponential("stress", lam=stress_rate, observed=stress)

        ssr.deterministic(
            "R",
            strength=pm.Exponential.dist(lam=strength_rate),
            stress=pm.Exponential.dist(lam=stress_rate),
            system=system,
        )
    return model


def main() -> xr.DataTree:
    jute = ssr.datasets.load("jute")
    model = build(jute["10mm"], jute["20mm"])
    return pm.sample(model=model, chains=4, random_seed=1)


if __name__ == "__main__":
    print(az.summary(main(), ci_prob=0.95))
