"""An s-out-of-k system with generalized exponential laws that share a rate (Rao)."""

import arviz as az
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

import bayes_ssr as ssr


def build(strength: ArrayLike, stress: ArrayLike, system: str = "1-of-3") -> pm.Model:
    def logp(x: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
        return pm.math.log(shape * rate) - rate * x + (shape - 1) * pm.math.log1mexp(-rate * x)

    with pm.Model() as model:
        strength_shape = pm.Gamma("strength_shape", alpha=2, beta=1)
        stress_shape = pm.Gamma("stress_shape", alpha=2, beta=1)
        rate = pm.Gamma("rate", alpha=1, beta=10)  # shared by both sides

        pm.CustomDist("strength", strength_shape, rate, logp=logp, observed=strength)
        pm.CustomDist("stress", stress_shape, rate, logp=logp, observed=stress)

        family = "generalized_exponential"
        ssr.deterministic(
            "R",
            strength=ssr.distribution(family, shape=strength_shape, rate=rate),
            stress=ssr.distribution(family, shape=stress_shape, rate=rate),
            system=system,
        )
    return model


def main() -> xr.DataTree:
    model = build(
        ssr.datasets.load("ball_bearings")["revolutions"],
        ssr.datasets.load("air_conditioning")["hours"],
    )
    return pm.sample(model=model, chains=4, random_seed=1)


if __name__ == "__main__":
    print(az.summary(main(), ci_prob=0.95))
