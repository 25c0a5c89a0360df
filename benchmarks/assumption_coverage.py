"""How often the bound of `assess` holds when an assumption is wrong, and what `robust=True` costs.

Each replicate is a user's own study. Its target is the true R, so "met" is wrong whenever the bound
misses.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, optimize, signal, special, stats

import bayes_ssr as ssr
from bayes_ssr.display.assessment import verdict_of
from benchmarks.signed_bound import law

# From a generator and a sample size to a study and its true 1 - R.
type Case = Callable[[np.random.Generator, int], tuple[ssr.Study, float]]

REPLICATES, SIZES, FAILURE = 200, (25, 100), 1e-3


@cache
def _strength_for(stress: Any, loads: int, family: str, variation: float) -> Any:
    factor = ssr.strength_factor(law(family, 200, variation), stress, 1 - FAILURE, loads=loads)
    return law(family, 200 * factor, variation)


def two_samples(rng, n, stress, loads=1, strength=("weibull", 0.07), family=None):
    truth = _strength_for(stress, loads, *strength)
    return ssr.Study(truth.rvs(n, rng), stress.rvs(n, rng), family, loads=loads), FAILURE


@cache
def _strength_for_squares(speed: Any, loads: int) -> Any:
    scores = np.linspace(-8, 8, 801)

    def excess(median: float) -> float:
        speeds = np.sqrt(median * np.exp(0.08 * scores))
        fails = -np.expm1(loads * speed.logcdf(speeds))
        return np.log(integrate.trapezoid(fails * stats.norm.pdf(scores), scores) / FAILURE)

    median = optimize.brentq(excess, speed.mean() ** 2, 30 * speed.mean() ** 2)
    return stats.lognorm(0.08, scale=median)


def squared(rng, n, speed, loads):
    """Wind pressure, against a known strength."""
    strength = _strength_for_squares(speed, loads)
    return ssr.Study(strength, speed.rvs(n, rng) ** 2, loads=loads), FAILURE


def flaws(rng, n, laws, load, family):
    """A specimen breaks at the weaker of two flaws, and nobody recorded which."""
    strengths = np.min([each.rvs(n, rng) for each in laws], axis=0)
    return ssr.Study(strengths, load, family), ssr.failure_probability(laws, load, "2-of-2")


def correlated(rng, n, stress, correlation, family):
    """The loads' normal scores are a first-order autoregression."""
    shocks = rng.standard_normal(n) * np.where(np.arange(n), np.sqrt(1 - correlation**2), 1)
    loads = stress.ppf(special.ndtr(signal.lfilter([1], [1, -correlation], shocks)))
    return ssr.Study(_strength_for(stress, 1, "lognormal", 0.06), loads, (None, family)), FAILURE


def rising(rng, n, rise):
    """Gumbel loads, whose location rises by so many scales over the record."""
    at_end = stats.gumbel_r(100 + 10 * rise, 10)
    loads = rng.gumbel(100 + 10 * rise * np.linspace(0, 1, n), 10)
    return ssr.Study(at_end.isf(FAILURE), loads, (None, "gumbel")), FAILURE


def regression(rng, n, law_at, family, at=1.0):
    """Five settings from 0 to 1, and a fixed load."""
    x = np.resize(np.linspace(0, 1, 5), n)
    sample = ssr.Sample(law_at(x).rvs(n, rng), covariates={"x": x})
    return ssr.Study(sample, law_at(at).ppf(FAILURE), family, at={"x": at}), FAILURE


def normal_at(x, growth):
    return stats.norm(500 - 60 * x, 15 * growth**x)


def weibull_at(x, growth):
    return stats.weibull_min(18 / growth**x, scale=500 * np.exp(-0.2 * x))


def life_at(x, bend):
    return stats.lognorm(0.35, scale=np.exp(14 - 3 * x - bend * x**2))


def shared(rng, n, shapes):
    stress = stats.weibull_min(shapes[1], scale=100)
    strength = stats.weibull_min(shapes[0], scale=100 * _factor(shapes))
    return ssr.Study(strength.rvs(n, rng), stress.rvs(n, rng), "weibull", shared=True), FAILURE


@cache
def _factor(shapes: tuple[float, float]) -> float:
    laws = (stats.weibull_min(each, scale=100) for each in shapes)
    return ssr.strength_factor(*laws, 1 - FAILURE)


def with_prior(rng, n, shape):
    """The prior on the shape lies about 14, and a shape of None is drawn from it."""
    import preliz as pz

    truth = stats.weibull_min(shape or rng.lognormal(np.log(14), 0.15), scale=500)
    prior = {"strength_shape": pz.LogNormal(np.log(14), 0.15)}
    return ssr.Study(truth.rvs(n, rng), truth.ppf(FAILURE), "weibull", prior=prior), FAILURE


def _weibulls(*shapes_and_scales):
    return [stats.weibull_min(shape, scale=scale) for shape, scale in shapes_and_scales]


_GUMBEL, _NORMAL = law("gumbel", 100, 0.18), law("normal", 100, 0.12)
CASES: dict[str, dict[str, Case]] = {
    "right": {
        "Weibull against Gumbel": partial(two_samples, stress=_GUMBEL),
        "The same, stated, 50 loads": partial(
            two_samples, stress=_GUMBEL, loads=50, family=("weibull", "gumbel")
        ),
        "Lognormal against normal": partial(
            two_samples, stress=_NORMAL, strength=("lognormal", 0.1)
        ),
        "A covariate": partial(regression, law_at=partial(weibull_at, growth=1), family="weibull"),
        "A shared shape": partial(shared, shapes=(9, 9)),
        "A prior": partial(with_prior, shape=None),
    },
    "tails": {
        "Fréchet loads": partial(two_samples, stress=law("frechet", 100, 0.22)),
        "Fréchet loads, 50 in a life": partial(
            two_samples, stress=law("frechet", 100, 0.12), loads=50
        ),
        "Squared Gumbel, 50 in a life": partial(squared, speed=stats.gumbel_r(24, 3.2), loads=50),
        "Squared Gumbel, one load": partial(squared, speed=stats.gumbel_r(30, 2.5), loads=1),
        "Flaws (22, 600) and (5.5, 780)": partial(
            flaws, laws=_weibulls((22, 600), (5.5, 780)), load=260, family=None
        ),
        "Flaws (16, 400) and (5, 540)": partial(
            flaws, laws=_weibulls((16, 400), (5, 540)), load=150, family="weibull"
        ),
    },
    "others": {
        "Normal loads, correlation 0.85": partial(
            correlated, stress=_NORMAL, correlation=0.85, family="normal"
        ),
        "Gumbel loads, correlation 0.92": partial(
            correlated, stress=_GUMBEL, correlation=0.92, family=None
        ),
        "Normal, the sd grows 2.2 times": partial(
            regression, law_at=partial(normal_at, growth=2.2), family="normal"
        ),
        "Weibull, the spread grows 3 times": partial(
            regression, law_at=partial(weibull_at, growth=3), family="weibull"
        ),
        "Shapes 7 and 12, shared": partial(shared, shapes=(7, 12)),
        "Shapes 5 and 7.5, shared": partial(shared, shapes=(5, 7.5)),
        "A rise of 2 scales": partial(rising, rise=2),
        "A curved line": partial(
            regression, law_at=partial(life_at, bend=1.5), family="lognormal", at=1.2
        ),
        "A shape of 8, with a prior about 14": partial(with_prior, shape=8),
    },
}


def measured(case: Case, n: int, replicates: int, seed: Any) -> dict[str, Any]:
    rng, outcomes = np.random.default_rng(seed), []
    for replicate in range(replicates):
        study, truth = case(rng, n)
        with warnings.catch_warnings(action="ignore", category=ssr.FitWarning):
            found = study.assess(ssr.Target(failure=truth), seed=replicate)
        verdict = verdict_of(found)
        # A row with no bound keeps `robust=True` from meeting any target.
        worst = max(found.failure_bound, found.assumptions["failure_bound"].fillna(1.0).max())
        could_warn = any(
            each.evidence.is_strongly_against
            if each.found and each.found.log_odds <= verdict.signed.log_odds
            else each.evidence.is_against
            for each in verdict.rows
        )
        outcomes.append(
            (found.failure_bound / truth, worst / truth, could_warn, bool(verdict.doubted))
        )
    default, robust, could_warn, warned = np.array(outcomes).T
    return {
        "default": 100 * np.mean(default >= 1),
        "over truth": f"{np.median(default):.2g}",
        "robust": 100 * np.mean(robust >= 1),
        "robust over truth": f"{np.median(robust):.2g}",
        "robust over default": f"{np.median(robust) / np.median(default):.2g}",
        "warned at any target": 100 * could_warn.mean(),
        "wrongly met": int(np.sum(default < 1)),
        "of those, warned": 100 * warned[default < 1].sum() / max(np.sum(default < 1), 1),
    }


def _row(numbered: tuple[int, tuple], replicates: int, seed: int) -> dict[str, Any]:
    number, ((part, name), n) = numbered
    return {"setting": name, "n": n} | measured(CASES[part][name], n, replicates, [seed, number])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=REPLICATES)
    parser.add_argument("--seed", type=int, default=9300)
    parser.add_argument("parts", nargs="*", default=list(CASES))
    options = parser.parse_args()
    settings = [(part, name) for part, names in CASES.items() for name in names]
    cases = list(enumerate(itertools.product(settings, SIZES)))
    row = partial(_row, replicates=options.replicates, seed=options.seed)
    with ProcessPoolExecutor(2) as pool:
        for part in options.parts:
            rows = pool.map(row, [each for each in cases if each[1][0][0] == part])
            print(pd.DataFrame(rows).round(1).to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
