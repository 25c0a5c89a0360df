"""One exponential component, known to have passed a proof load (Saber & Khorshidian)."""

import arviz as az
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

import bayes_ssr as ssr


def build(
    strength: ArrayLike, stress: ArrayLike, strength_above: float = 50, stress_above: float = 100
) -> pm.Model:
    with pm.Model() as model:
        # Gamma(alpha, beta) weighs as much as alpha more specimens that add up to beta.
        strength_rate = pm.Gamma("strength_rate", alpha=2, beta=700)
        stress_rate = pm.Gamma("stress_rate", alpha=2, beta=700)

        pm.Exponential("strength", lam=strength_rate, observed=strength)
        pm.Exponential("stress", lam=stress_rate, observed=stress)

        ssr.deterministic(
            "R",
            strength=pm.Exponential.dist(lam=strength_rate),
            stress=pm.Exponential.dist(lam=stress_rate),
            given=ssr.Given(strength_above=strength_above, stress_above=stress_above),
        )
    return model


def main() -> xr.DataTree:
    jute = ssr.datasets.load("jute")
    return pm.sample(model=build(jute["10mm"], jute["20mm"]), chains=4, random_seed=1)


if __name__ == "__main__":
    print(az.summary(main(), ci_prob=0.95))
