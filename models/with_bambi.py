"""R from a regression that Bambi fitted: the strength of jute against its gauge length.

It needs `pip install bambi`. Bambi's model stays as it is, and R is worked out from its draws.
"""

import bambi as bmb
import numpy as np
import pandas as pd
import xarray as xr

import bayes_ssr as ssr

LOAD = ssr.distribution("gumbel", loc=60, scale=15)
LENGTHS = [10, 15, 20]


def build(table: pd.DataFrame) -> bmb.Model:
    return bmb.Model("log(MPa) ~ log(mm)", table)


def add_reliability(idata: xr.DataTree) -> None:
    """Add R and 1 - R for each of the gauge lengths, draw by draw."""
    posterior = idata.posterior
    lengths = xr.DataArray(LENGTHS, coords={"length": LENGTHS})
    mu, sigma = xr.broadcast(
        posterior["Intercept"] + posterior["log(mm)"] * np.log(lengths), posterior["sigma"]
    )
    strength = ssr.distribution("lognormal", mu=mu.values, sigma=sigma.values)
    posterior["R"] = mu.copy(data=ssr.reliability(strength, LOAD))
    posterior["R_failure"] = mu.copy(data=ssr.failure_probability(strength, LOAD))


def specimens() -> pd.DataFrame:
    jute = ssr.datasets.load("jute").rename(columns=lambda name: name.removesuffix("mm"))
    return jute.melt(var_name="mm", value_name="MPa").astype(float)


def main() -> xr.DataTree:
    idata = build(specimens()).fit(chains=4, random_seed=1)
    add_reliability(idata)
    return idata


if __name__ == "__main__":
    print(ssr.from_idata(main(), coords={"length": 15}))
