"""How often 95% bounds hold with peaks, failure modes, a changing spread, size and a tested batch.

Each replicate is a user's own study, so the table also shows how often `assess` warns.
"""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, special, stats

import bayes_ssr as ssr
from bayes_ssr.display.assessment import findings_of, verdict_of

# From a generator to a study and its true 1 - R.
type Case = Callable[[np.random.Generator], tuple[ssr.Study, float]]

REPLICATES = 500


def peaks(rng, shape, count, strength_sd=0.0, tail=1e-3):
    """Three peaks a year. A life of 20 years exceeds the strength's mean with the chance `tail`."""
    periods, excess = count / 3, stats.genpareto(shape, scale=8)
    mean = 30 + excess.isf(tail / 60)
    loads = ssr.Sample.peaks(30 + excess.rvs(rng.poisson(count), rng), 30, periods=periods)
    if not strength_sd:
        return ssr.Study(mean, loads, loads=20), -np.expm1(-tail)
    strength = stats.lognorm(strength_sd, scale=mean)
    scores, weights = special.roots_hermitenorm(150)
    exceeding = excess.sf(mean * np.exp(strength_sd * scores) - 30)
    truth = np.average(-np.expm1(-60 * exceeding), weights=weights)
    return ssr.Study(strength.rvs(25, rng), loads, ("lognormal", None), loads=20), truth


_FE_SIGMA = np.sqrt(np.log1p((25 / 360) ** 2))
_FE_STRENGTH = stats.lognorm(_FE_SIGMA, scale=360 * np.exp(-(_FE_SIGMA**2) / 2))


def _fe_failure() -> float:
    scores, weights = special.roots_hermitenorm(30)

    def at_wind(wind: float) -> float:
        margins = np.log((120 + 8 * scores + 0.06 * wind**2) / _FE_STRENGTH.median())
        fails = np.average(special.ndtr(margins / np.hypot(_FE_SIGMA, 0.05)), weights=weights)
        return fails * stats.gumbel_r.pdf(wind, 25, 3)

    return integrate.quad(at_wind, 10, 150, points=[40, 55, 70], epsabs=0)[0]


_FE_FAILURE = _fe_failure()


def _fe_loads(rng, runs):
    loads = rng.normal(120, 8, runs) + 0.06 * rng.gumbel(25, 3, runs) ** 2
    return loads * np.exp(rng.normal(0, 0.05, runs))


def finite_elements(rng, runs, coupons=0):
    """Loads of no family, by their top tenth."""
    loads = _fe_loads(rng, runs)
    top = ssr.Sample.peaks(loads, np.sort(loads)[-runs // 10 - 1], periods=runs)
    if not coupons:
        return ssr.Study(_FE_STRENGTH, top), _FE_FAILURE
    return ssr.Study(_FE_STRENGTH.rvs(coupons, rng), top, ("lognormal", None)), _FE_FAILURE


def whole_record(rng, runs):
    return ssr.Study(_FE_STRENGTH, _fe_loads(rng, runs)), _FE_FAILURE


def storms(rng, gap, years=30, memory=0.7):
    """Daily loads that die away after each storm: a max-autoregression, with Gumbel margins."""
    days = np.arange(365 * years)
    shocks = rng.gumbel(size=days.size) + np.log1p(-memory) * (days > 0)
    record = np.maximum.accumulate(shocks - days * np.log(memory)) + days * np.log(memory)
    wall = np.log((1 + (20 * 365 - 1) * (1 - memory)) / -np.log1p(-1e-2))
    loads = ssr.Sample.peaks(record, np.quantile(record, 0.97), periods=years, gap=gap)
    return ssr.Study(wall, loads, loads=20), 1e-2


def dependent_modes(rng, correlation, n=60):
    pair = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]], seed=rng)
    drawn = np.array([x.ppf(special.ndtr(z)) for x, z in zip(_FLAWS, pair.rvs(n).T, strict=True)])
    each_fails = np.array([each.cdf(200) for each in _FLAWS])
    truth = each_fails.sum() - pair.cdf(special.ndtri(each_fails))
    sample = ssr.Sample(drawn.min(axis=0), mode=drawn.argmin(axis=0))
    return ssr.Study(sample, 200, "weibull"), truth


def modes(rng, laws, n, stress, family, stop_at=np.inf):
    drawn = np.array([each.rvs(n, rng) for each in laws])
    values, labels = drawn.min(axis=0), np.array(["a", "b"], dtype=object)[drawn.argmin(axis=0)]
    survived = values > stop_at
    labels[survived] = None
    sample = ssr.Sample(np.minimum(values, stop_at), censored=survived, mode=labels)
    truth = ssr.failure_probability(laws, stress, "2-of-2")
    return ssr.Study(sample, stress, family), truth


def spread(rng, law_at, settings, n, at, stress, family, stop_at=np.inf):
    x = np.resize(settings, n)
    values = law_at(x).rvs(n, rng)
    sample = ssr.Sample(
        np.minimum(values, stop_at), censored=values > stop_at, covariates={"x": x},
        spread_formula="x",
    )  # fmt: skip
    truth = ssr.failure_probability(law_at(at), stress)
    return ssr.Study(sample, stress, family, at={"x": at}), truth


def wall(age):
    return stats.norm(12 - 0.1 * age, 0.2 * np.exp(0.05 * age))


def late_pitting(age):
    return stats.norm(12 - 0.1 * age, 0.2 * np.exp(0.0025 * age**2))


def fatigue(log_stress):
    return stats.weibull_min(2.5 * np.exp(1.2 * log_stress), scale=100 * np.exp(-4 * log_stress))


def sea_levels(rng, shape, years):
    law_at = partial(stats.genextreme, -shape, scale=0.2)
    year = np.arange(years, dtype=float)
    levels = ssr.Sample(law_at(loc=4 + 0.004 * year).rvs(years, rng), covariates={"year": year})
    wall_height = law_at(loc=4 + 0.004 * year[-1]).isf(1e-3)
    return ssr.Study(wall_height, levels, (None, "gev"), at={"year": year[-1]}), 1e-3


def size(rng, law, family, n):
    load = law.ppf(-np.expm1(np.log1p(-1e-3) / 40))
    return ssr.Study(law.rvs(n, rng), load, family, size_ratio=40), 1e-3


def tested_batch(rng, batches, between):
    effects, lots = rng.normal(0, 20 * between, batches), np.arange(6 * batches) % batches
    sample = ssr.Sample(rng.normal(500 + effects[lots], 20), batch=lots)
    truth = stats.norm.cdf(440, 500 + effects[0], 20)
    return ssr.Study(sample, 440, "normal", batch=0), truth


_FLAWS = [stats.weibull_min(15, scale=500), stats.weibull_min(5, scale=650)]
_RARE_FLAWS = [stats.weibull_min(20, scale=500), stats.weibull_min(4, scale=800)]
_WIRES = [stats.norm(1520, 430), stats.norm(1520, 400)]
_AGES, _LOG_STRESSES = np.linspace(0, 20, 5), np.linspace(-0.3, 0.4, 8)
CASES: dict[str, dict[str, Case]] = {
    "peaks": {
        f"{count} peaks, shape {shape}": partial(peaks, shape=shape, count=count)
        for shape in (-0.2, 0, 0.25)
        for count in (50, 150)
    }
    | {
        f"{count} peaks, shape {shape}, 25 strengths": partial(
            peaks, shape=shape, count=count, strength_sd=0.08, tail=1e-2
        )
        for shape, count in ((-0.2, 50), (0.1, 100), (0.25, 150))
    }
    | {"20 peaks, shape 0.1": partial(peaks, shape=0.1, count=20, tail=1e-2)},
    "elements": {
        f"{runs:,} runs, {f'{n} coupons' if n else 'known strength'}": partial(
            finite_elements, runs=runs, coupons=n
        )
        for runs, n in ((200, 0), (500, 0), (500, 30), (2_000, 0), (10_000, 0))
    },
    "modes": {
        "Weibull flaws, 30": partial(modes, laws=_FLAWS, n=30, stress=200.0, family="weibull"),
        "Weibull flaws, 100": partial(modes, laws=_FLAWS, n=100, stress=200.0, family="weibull"),
        "The same, 60, no family": partial(modes, laws=_FLAWS, n=60, stress=200.0, family=None),
        "The same, 60, stopped": partial(
            modes, laws=_FLAWS, n=60, stress=stats.gumbel_r(180, 15), family="weibull", stop_at=490
        ),
        "A rare mode, 30": partial(modes, laws=_RARE_FLAWS, n=30, stress=200.0, family="weibull"),
        "A rare mode, 60": partial(modes, laws=_RARE_FLAWS, n=60, stress=200.0, family="weibull"),
        "Two like normals, 20": partial(modes, laws=_WIRES, n=20, stress=400.0, family="normal"),
        "Two like normals, 60": partial(modes, laws=_WIRES, n=60, stress=400.0, family="normal"),
    },
    "spread": {
        f"Wall, {n}, at age {age}": partial(
            spread, law_at=wall, settings=_AGES, n=n, at=age, stress=wall(age).ppf(1e-3),
            family="normal",
        )
        for n, age in ((20, 20), (40, 20), (40, 30), (40, 0), (100, 25))
    }
    | {
        f"Fatigue with run-outs, {n}, {family or 'no family'}": partial(
            spread, law_at=fatigue, settings=_LOG_STRESSES, n=n, at=at,
            stress=fatigue(at).ppf(1e-3), family=family, stop_at=300,
        )
        for n, at, family in ((24, -0.2, "weibull"), (64, -0.3, "weibull"), (40, 0.3, None))
    },
    "others": {
        "GEV with a trend, 40 years, shape -0.1": partial(sea_levels, shape=-0.1, years=40),
        "GEV with a trend, 80 years, shape 0.1": partial(sea_levels, shape=0.1, years=80),
        "Size 40, Weibull, 20": partial(size, law=_FLAWS[0], family="weibull", n=20),
        "Size 40, normal, 20": partial(size, law=stats.norm(500, 20), family="normal", n=20),
        "Tested batch, 3 that differ little": partial(tested_batch, batches=3, between=0.3),
        "Tested batch, 8 that differ widely": partial(tested_batch, batches=8, between=2),
    },
    "wrong": {
        "500 runs, all of them, no family": partial(whole_record, runs=500),
        "Storms, no gap": partial(storms, gap=None),
        "Storms, a gap of 3": partial(storms, gap=3),
        "Flaws with a correlation of 0.7": partial(dependent_modes, correlation=0.7),
        "A log spread that curves, 40, at age 25": partial(
            spread, law_at=late_pitting, settings=_AGES, n=40, at=25,
            stress=late_pitting(25).ppf(1e-3), family="normal",
        ),
    },
}  # fmt: skip


def measured(case: tuple[int, tuple[str, str]], replicates: int, seed: int) -> dict[str, Any]:
    number, (part, name) = case
    rng, outcomes = np.random.default_rng([seed, number]), []
    for replicate in range(replicates):
        try:
            study, truth = CASES[part][name](rng)
        except ssr.InputError:  # too few peaks
            continue
        with warnings.catch_warnings(action="ignore", category=ssr.FitWarning):
            verdict = study.assess(seed=replicate)
        doubted = bool(verdict_of(verdict).doubted)
        warned = bool(findings_of(verdict).warnings)
        outcomes.append((verdict.failure_bound / truth, warned, doubted))
    signed, warned, doubted = np.array(outcomes).T
    return {
        "setting": name,
        "assess": 100 * np.mean(signed >= 1),
        "median bound / truth": f"{np.median(signed):.3g}",
        "warned": 100 * warned.mean(),
        "warned of an assumption": 100 * doubted.mean(),
        "missed, unwarned": 100 * np.mean((signed < 1) & (warned + doubted == 0)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=REPLICATES)
    parser.add_argument("--seed", type=int, default=8200)
    parser.add_argument("parts", nargs="*", default=list(CASES))
    options = parser.parse_args()
    cases = list(enumerate((part, name) for part, names in CASES.items() for name in names))
    row = partial(measured, replicates=options.replicates, seed=options.seed)
    with ProcessPoolExecutor(2) as pool:
        for part in options.parts:
            rows = pool.map(row, [each for each in cases if each[1][0] == part])
            print(pd.DataFrame(rows).round(1).to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
