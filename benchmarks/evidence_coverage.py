"""How often the 95% bound holds with batches, covariates, pass/fail counts and censored ranks."""

import argparse
import itertools
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import bayes_ssr as ssr
from bayes_ssr.analysis.assessment.method import ASSESS
from bayes_ssr.methods.settings import Settings
from bayes_ssr.study import problem_of

FAILURE = 1e-3
BATCHES, SHARES = (3, 5, 10), (0.0, 0.5, 0.8)
_SHAPE, _SCALE, _PER_BATCH = 20.0, 500.0, 5
_WITHIN = np.pi / np.sqrt(6) / _SHAPE  # the sd of log strength in a batch
_LEVELS = (np.arange(4_001) + 0.5) / 4_001
_SCORES = np.linspace(-12, 12, 1_201)
# Degrees of freedom, and the scale in sds within a batch.
_HALF_T_PRIORS = ((30, 1), (1, 1), (1, 2), (0.5, 1), (0.5, 2), (0.25, 2))


def signed_failure_bound(study: ssr.Study, seed: int) -> float:
    """As `study.assess()` gives it, but with 1,000 draws and none of its reasons."""
    return ASSESS.run(problem_of(study), Settings(seed, draws=1_000)).limit(0.05)[1].item()


def _prior_row(case: tuple[int, float], replicates: int) -> dict[str, Any]:
    """For six normal specimens a batch, where the posterior needs only a grid over the ratio."""
    (batches, share), size, draws = case, 6, 1_000
    rng = np.random.default_rng([100, batches, round(100 * share)])
    ratios = np.geomspace(1e-3, 1e4, 400)  # of the sd between batches to that within
    of_a_mean, total = share + (1 - share) / size, batches * size
    mean = rng.normal(0, np.sqrt(of_a_mean / batches), (replicates, 1))
    between = of_a_mean * rng.chisquare(batches - 1, (replicates, 1))
    within = (1 - share) * rng.chisquare(total - batches, (replicates, 1))
    variances = ratios**2 + 1 / size
    squares = within + between / variances
    log_likelihood = -((batches - 1) * np.log(variances) + (total - 1) * np.log(squares)) / 2
    chi_squared, scores = rng.chisquare(total - 1, draws), rng.normal(size=draws)
    row: dict[str, Any] = {"batches": batches, "share": share}
    for freedom, scale in _HALF_T_PRIORS:
        log_prior = stats.t.logpdf(ratios / scale, freedom) + np.log(ratios)
        below = special.softmax(log_likelihood + log_prior, axis=1).cumsum(axis=1)
        at = np.array([np.searchsorted(each, (np.arange(draws) + 0.5) / draws) for each in below])
        sigma = np.sqrt(np.take_along_axis(squares, at, axis=1) / chi_squared)
        mu = mean + scores * sigma * np.sqrt(variances[at] / batches)
        margins = (special.ndtri(FAILURE) - mu) / (sigma * np.hypot(1, ratios[at]))
        holds = special.ndtr(np.quantile(margins, 0.95, axis=1)) >= FAILURE
        row[f"nu {freedom}, scale {scale}"] = 100 * holds.mean()
    # With batches ignored, the bound is the noncentral t bound.
    margins = (mean - special.ndtri(FAILURE)) / np.sqrt((within + size * between) / (total - 1))
    highest = stats.nct.ppf(0.95, total - 1, -special.ndtri(FAILURE) * np.sqrt(total))
    return row | {"pooled": 100 * np.mean(margins * np.sqrt(total) <= highest)}


def _load_for(effects: Any) -> Any:
    """The Gumbel load at which a part from a new batch fails with the probability `FAILURE`."""
    shifts = np.sign(_SCORES) * effects.isf(special.ndtr(-np.abs(_SCORES)))
    weights = special.softmax(-(_SCORES**2) / 2)
    strengths = stats.weibull_min(_SHAPE, scale=_SCALE * np.exp(np.clip(shifts, -5, 5)))

    def load(loc: float) -> Any:
        return stats.gumbel_r(loc, 0.05 * loc)

    def excess(loc: float) -> float:
        return np.log(ssr.failure_probability(strengths, load(loc)) @ weights / FAILURE)

    return load(optimize.brentq(excess, 20, 450))


def _between(share: float) -> float:
    return max(_WITHIN * np.sqrt(share / (1 - share)), 1e-12)


def batch_row(case: tuple[int, tuple[int, float]], replicates: int) -> dict[str, Any]:
    number, (batches, share) = case
    effects, rng = stats.norm(0, _between(share)), np.random.default_rng([5100, number])
    load, labels = _load_for(effects), np.repeat(range(batches), _PER_BATCH)
    bounds: dict[str, list[float]] = {"weibull": [], "no family": [], "pooled": []}
    for seed in range(replicates):
        x = _SCALE * np.exp(effects.rvs(batches, rng))[labels] * rng.weibull(_SHAPE, labels.size)
        study = ssr.Study(ssr.Sample(x, batch=labels), load)
        bounds["weibull"].append(signed_failure_bound(study.replace(family="weibull"), seed))
        bounds["pooled"].append(signed_failure_bound(ssr.Study(x, load, "weibull"), seed))
        if seed < 0.4 * replicates:
            bounds["no family"].append(signed_failure_bound(study, seed))
    row: dict[str, Any] = {"batches": batches, "share": share}
    for name, found in bounds.items():
        row[name] = 100 * np.mean(np.array(found) >= FAILURE)
        row[f"{name}, ratio"] = np.median(found) / FAILURE
    return row


type Trial = Callable[[np.random.Generator], ssr.Study]


def _batches_from(effects: Any, sizes: list[int], family: str = "weibull") -> tuple[Trial, float]:
    load, labels = _load_for(effects), np.repeat(range(len(sizes)), sizes)

    def trial(rng: np.random.Generator) -> ssr.Study:
        x = _SCALE * np.exp(effects.rvs(len(sizes), rng))[labels] * rng.weibull(_SHAPE, labels.size)
        return ssr.Study(ssr.Sample(x, batch=labels), load, family)

    return trial, FAILURE


def _regression(
    size: int, at: float, batches: int = 0, stop: float = np.inf
) -> tuple[Trial, float]:
    """Strength falls by 0.2% a degree. `stop` is the level at which each test ends."""
    effects = stats.norm(0, _between(0.5 if batches else 0.0))
    load, celsius = _load_for(effects), np.resize([20.0, 50.0, 80.0], size)
    labels = np.arange(size) * (batches or 1) // size

    def trial(rng: np.random.Generator) -> ssr.Study:
        shifts = effects.rvs(batches or 1, rng)[labels] - 0.002 * (celsius - at)
        x = _SCALE * np.exp(shifts) * rng.weibull(_SHAPE, size)
        sample = ssr.Sample(
            np.minimum(x, stop),
            censored=x > stop,
            batch=labels if batches else None,
            covariates={"celsius": celsius},
        )
        return ssr.Study(sample, load, "weibull", at={"celsius": at})

    return trial, FAILURE


def _with_counts(system: str, holds: float) -> tuple[Trial, float]:
    """Ten specimens of each of a and b, and 60 trials of the seal, against a load of 400."""
    law, names = stats.weibull_min(8, scale=500), ssr.System.parse(system).components

    def trial(rng: np.random.Generator) -> ssr.Study:
        passed = int(rng.binomial(60, holds))
        strength = {name: law.rvs(10, rng) for name in names}
        strength["seal"] = ssr.PassFail(passed=passed, failed=60 - passed)
        return ssr.Study(strength, 400, "weibull", system=system)

    seal = stats.norm(400 + special.ndtri(holds), 1)
    laws = {name: seal if name == "seal" else law for name in names}
    return trial, ssr.failure_probability(laws, 400, system)


def _wider_when_hot(factor: float) -> tuple[Trial, float]:
    """Sixty normal specimens at 20 degrees, and 15 at 80 whose sd is `factor` times theirs."""
    celsius = np.repeat([20, 80], [60, 15])

    def trial(rng: np.random.Generator) -> ssr.Study:
        x = rng.normal(520 - celsius, np.where(celsius == 20, 10, 10 * factor))
        sample = ssr.Sample(x, covariates={"celsius": celsius})
        return ssr.Study(
            sample, 440 + 10 * factor * special.ndtri(FAILURE), "normal", at={"celsius": 80}
        )

    return trial, FAILURE


def _two_types_in_parallel() -> tuple[Trial, float]:
    effects, labels = stats.norm(0, _between(0.5)), np.repeat(range(5), _PER_BATCH)
    strengths = stats.weibull_min(_SHAPE, scale=_SCALE * np.exp(effects.ppf(_LEVELS)))

    def trial(rng: np.random.Generator) -> ssr.Study:
        def sample() -> ssr.Sample:
            x = _SCALE * np.exp(effects.rvs(5, rng))[labels] * rng.weibull(_SHAPE, labels.size)
            return ssr.Sample(x, batch=labels)

        return ssr.Study({1: sample(), 2: sample()}, 410, "weibull", system="1-of-2")

    return trial, strengths.cdf(410).mean() ** 2


OTHER_SETTINGS: dict[str, Callable[[], tuple[Trial, float]]] = {
    "3 batches, 95% between": lambda: _batches_from(stats.norm(0, _between(0.95)), [5] * 3),
    "Batches of 2, 3, 5 and 20, 80% between": lambda: _batches_from(
        stats.norm(0, _between(0.8)), [2, 3, 5, 20]
    ),
    "5 batches, 50% between, stated as normal": lambda: _batches_from(
        stats.norm(0, _between(0.5)), [5] * 5, "normal"
    ),
    "10 batches, 80% between, Student's t (4) effects": lambda: _batches_from(
        stats.t(4, 0, _between(0.8) / np.sqrt(2)), [5] * 10
    ),
    "Two types in parallel, 5 batches each": _two_types_in_parallel,
    "5 batches, a covariate, a third censored": lambda: _regression(30, 80, 5, stop=545),
    "A covariate, n = 12, at the edge": lambda: _regression(12, 80),
    "A covariate, n = 30, far outside": lambda: _regression(30, 140),
    "a & seal": lambda: _with_counts("a & seal", 0.95),
    "a | seal": lambda: _with_counts("a | seal", 0.95),
    "a | b | seal": lambda: _with_counts("a | b | seal", 0.95),
    "A covariate, with an sd 1.5 times as large in service": lambda: _wider_when_hot(1.5),
}


def _other_row(case: tuple[int, str], replicates: int) -> dict[str, Any]:
    number, name = case
    (trial, truth), rng = OTHER_SETTINGS[name](), np.random.default_rng([6200, number])
    found = np.array([signed_failure_bound(trial(rng), seed) for seed in range(replicates // 2)])
    return {
        "setting": name,
        "holds": 100 * np.mean(found >= truth),
        "ratio": np.median(found) / truth,
    }


def _kaplan_meier_row(case: tuple[int, str, float], replicates: int) -> dict[str, Any]:
    """Each strength is censored at a level of its own, as about a third are."""
    size, system, scale = case
    strength, stress = stats.weibull_min(5, scale=100), stats.weibull_min(5, scale=scale)
    truth, rng, found = ssr.reliability(strength, stress, system), np.random.default_rng(7300), []
    for _ in range(2 * replicates):
        x, levels = strength.rvs(size, rng), 115 * rng.weibull(5, size)
        sample = ssr.Sample(np.minimum(x, levels), censored=x > levels)
        try:
            fit = ssr.Study(sample, stress.rvs(size, rng), system=system).estimate("nonparametric")
        except ssr.NotApplicableError:
            continue
        found.append(fit.lower_bound())
    holds, refused = 100 * np.mean(np.array(found) <= truth), 2 * replicates - len(found)
    return {"n": size, "system": system, "R": f"{truth:.3f}", "holds": holds, "refused": refused}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1_000)
    parser.add_argument("parts", nargs="*", default=["priors", "batches", "other", "ranks"])
    options = parser.parse_args()
    parts = {
        "priors": (_prior_row, itertools.product(BATCHES, (*SHARES, 0.95)), 4),
        "batches": (batch_row, enumerate(itertools.product(BATCHES, SHARES)), 1),
        "other": (_other_row, enumerate(OTHER_SETTINGS), 1),
        "ranks": (
            _kaplan_meier_row,
            itertools.product((15, 50), ("1-of-1", "2-of-3"), (55, 85)),
            1,
        ),
    }
    quiet = partial(warnings.simplefilter, "ignore", ssr.FitWarning)
    with ProcessPoolExecutor(2, initializer=quiet) as pool:
        for row, cases, factor in map(parts.get, options.parts):
            rows = pool.map(partial(row, replicates=factor * options.replicates), cases)
            print(pd.DataFrame(rows).round(2).to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
