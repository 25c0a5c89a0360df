"""MCCSSP: an s-out-of-k system of exponential components, given bounds (Khorshidian & Taheri)."""

import arviz as az
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

import bayes_ssr as ssr


def build(
    strength: ArrayLike,
    stress: ArrayLike,
    s: int = 2,
    k: int = 4,
    strength_above: float | list[float | None] = 45,
    stress_above: float = 50,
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
            system=ssr.System.k_out_of_n(s, k),
            # One number is Definition 1; [45, None, None, None] is 2; a bound each is 4.
            given=ssr.Given(strength_above=strength_above, stress_above=stress_above),
        )
    return model


def main() -> xr.DataTree:
    jute = ssr.datasets.load("jute")
    model = build(jute["10mm"], jute["20mm"])
    return pm.sample(model=model, chains=4, random_seed=1)


if __name__ == "__main__":
    print(az.summary(main(), ci_prob=0.95))
