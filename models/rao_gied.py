"""An s-out-of-k system with generalized inverted exponential laws that share a scale (Rao)."""

import arviz as az
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

import bayes_ssr as ssr


def build(strength: ArrayLike, stress: ArrayLike, system: str = "1-of-3") -> pm.Model:
    def logp(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        leading = pm.math.log(shape * scale / x**2) - scale / x
        return leading + (shape - 1) * pm.math.log1mexp(-scale / x)

    with pm.Model() as model:
        strength_shape = pm.Gamma("strength_shape", alpha=1, beta=0.01)
        stress_shape = pm.Gamma("stress_shape", alpha=1, beta=0.1)
        scale = pm.Gamma("scale", alpha=1, beta=0.01)  # shared by both sides

        pm.CustomDist("strength", strength_shape, scale, logp=logp, observed=strength)
        pm.CustomDist("stress", stress_shape, scale, logp=logp, observed=stress)

        family = "generalized_inverted_exponential"
        ssr.deterministic(
            "R",
            strength=ssr.distribution(family, shape=strength_shape, scale=scale),
            stress=ssr.distribution(family, shape=stress_shape, scale=scale),
            system=system,
        )
    return model


def main() -> xr.DataTree:
    model = build(
        ssr.datasets.load("aircraft_glass")["strength"],
        ssr.datasets.load("ball_bearings")["revolutions"],
    )
    return pm.sample(model=model, chains=4, random_seed=1)


if __name__ == "__main__":
    print(az.summary(main(), ci_prob=0.95))
