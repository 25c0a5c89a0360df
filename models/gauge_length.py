"""Strength that depends on a covariate: a longer jute fibre has more places to break."""

import arviz as az
import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

import bayes_ssr as ssr


def build(
    strength: ArrayLike,
    length: ArrayLike,
    stress: object,
    lengths: tuple[float, ...] = (10, 20, 50),
) -> pm.Model:
    with pm.Model(coords={"length": lengths}) as model:
        shape = pm.Gamma("shape", alpha=2, beta=1)
        scale_at_10 = pm.Gamma("scale_at_10", alpha=2, beta=2 / 400)
        # The hazard grows as length^exponent. Weakest-link theory says 1.
        exponent = pm.Normal("exponent", mu=0.5, sigma=0.5)

        def scale(millimetres: ArrayLike) -> Tensor:
            return scale_at_10 * (np.asarray(millimetres) / 10) ** (-exponent / shape)

        pm.Weibull("strength", alpha=shape, beta=scale(length), observed=strength)

        in_service = pm.Weibull.dist(alpha=shape, beta=scale(lengths))
        ssr.deterministic("R", strength=in_service, stress=stress, dims="length")
    return model


def main() -> xr.DataTree:
    jute = ssr.datasets.load("jute").melt(var_name="gauge", value_name="strength")
    length = jute["gauge"].str.removesuffix("mm").astype(float)
    model = build(jute["strength"], length, ssr.distribution("lognormal", mu=4, sigma=0.3))
    return pm.sample(model=model, draws=500, chains=4, random_seed=1)


if __name__ == "__main__":
    print(az.summary(main(), ci_prob=0.95))
