"""How often the Hanson-Koopmans value holds, and how often the outlier screen names clean data."""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.analysis.decisions.outliers import screen

LAWS = {
    "normal": stats.norm(500, 30),
    "lognormal, cov 6%": stats.lognorm(0.06, scale=500),
    "lognormal, cov 31%": stats.lognorm(0.3, scale=500),
    "Weibull, shape 20": stats.weibull_min(20, scale=500),
}
WITH_WEAK_PARTS = stats.Mixture(
    [stats.Normal(mu=350, sigma=30), stats.Normal(mu=500, sigma=15)], weights=[0.12, 0.88]
)


def false_alarms(replicates: int) -> pd.DataFrame:
    """The percentage of samples in which the screen names a specimen."""
    rng, found = np.random.default_rng(1), {}
    layouts = {"6": (6, 1), "18": (18, 1), "18, in 3 batches": (18, 3), "100": (100, 1)}
    for name, (size, batches) in layouts.items():
        lots = np.arange(size) % batches if batches > 1 else None
        found[name] = {}
        for law_name, law in LAWS.items():
            samples = (ssr.Sample(x, batch=lots) for x in law.rvs((replicates, size), rng))
            found[name][law_name] = 100 * np.mean([bool(screen(x).outliers) for x in samples])
    return pd.DataFrame(found)


def coverage(replicates: int) -> pd.DataFrame:
    """The percentage of B-basis values that lie below the true 10% quantile."""
    rng, found = np.random.default_rng(2), {}
    quantiles = {name: law.ppf for name, law in LAWS.items()}
    quantiles["12% are weak"] = WITH_WEAK_PARTS.icdf
    for size in (5, 15, 28):
        found[size] = {}
        for name, quantile in quantiles.items():
            samples = quantile(rng.uniform(size=(replicates, size)))
            values = [ssr.basis(x, "B", method="hanson_koopmans") for x in samples]
            found[size][name] = 100 * np.mean(values <= quantile(0.1))
    return pd.DataFrame(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000)
    replicates = parser.parse_args().replicates
    for measure in (coverage, false_alarms):
        print(measure.__doc__, measure(replicates).round(1).to_string(), sep="\n", end="\n\n")


if __name__ == "__main__":
    main()
