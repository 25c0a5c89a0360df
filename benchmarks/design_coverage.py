"""How often the bound to sign holds over a service life, and how often a basis value does."""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.basis_values import DEFAULT_FAMILY, Question, Way
from benchmarks.signed_bound import USUAL_LOADS, failure_bounds, law

WEIBULL, NORMAL = stats.weibull_min(12, scale=500), stats.norm(500, 30)
_GUMBEL = law("gumbel", 100, 0.15)
# The true stress, the families that are stated, and the number of loads.
LIVES = {
    "Gumbel, 50 loads": (_GUMBEL, ("weibull", "gumbel"), 50),
    "Gumbel, 1e6 loads": (_GUMBEL, ("weibull", "gumbel"), 1e6),
    "Normal, 1e4 loads": (law("normal", 100, 0.15), ("weibull", "normal"), 1e4),
    "Gumbel, 50 loads, no family": (_GUMBEL, None, 50),
    "Lognormal, 1e4 loads, no family": (law("lognormal", 100, 0.15), None, 1e4),
    "Gumbel stated as normal, 50 loads": (_GUMBEL, ("weibull", "normal"), 50),
    "Fréchet, 50 loads, no family": (law("frechet", 100, 0.15), None, 50),
}


def _life_row(case: tuple[int, str], replicates: int) -> dict[str, Any]:
    number, name = case
    stress, family, loads = LIVES[name]
    scale = 500 * ssr.strength_factor(stats.weibull_min(20, scale=500), stress, 0.9999, loads=loads)
    arguments = stats.weibull_min(20, scale=scale), stress, family, 25, replicates, 5100 + number
    truth, signed = failure_bounds(*arguments, loads=loads)
    row = {"setting": name, "holds": 100 * np.mean(signed >= truth)}
    if family is None:
        _, usual = failure_bounds(*arguments, loads=loads, candidates=USUAL_LOADS)
        row["over that with no Fréchet"] = f"{np.median(signed) / np.median(usual):.2f}"
    return row


def _complete(truth: Any, size: int, rng: np.random.Generator) -> ssr.Sample:
    return ssr.Sample(truth.rvs(size, random_state=rng))


def _stopped(rng: np.random.Generator) -> ssr.Sample:
    values, level = WEIBULL.rvs(30, random_state=rng), WEIBULL.ppf(0.25)
    return ssr.Sample(np.minimum(values, level), censored=values > level)


def _batches(count: int, rng: np.random.Generator) -> ssr.Sample:
    """Six specimens from each, with half of the variance between them."""
    lots, sd = np.repeat(np.arange(count), 6), NORMAL.std() / np.sqrt(2)
    return ssr.Sample(rng.normal(rng.normal(NORMAL.mean(), sd, count)[lots], sd), batch=lots)


def _batches_ignored(rng: np.random.Generator) -> ssr.Sample:
    return ssr.Sample(_batches(3, rng).low)


_GAMMA = stats.gamma(40, scale=12)
# The law of a part in service, a way to draw a sample, and the arguments of `basis`.
BASES: dict[str, tuple[Any, Callable[..., ssr.Sample], dict[str, Any]]] = {
    "Weibull, n = 10": (WEIBULL, partial(_complete, WEIBULL, 10), {}),
    "Weibull, n = 30, stopped at a level": (WEIBULL, _stopped, {}),
    "Gamma, n = 10": (_GAMMA, partial(_complete, _GAMMA, 10), {"family": "gamma"}),
    "Weibull, n = 30, no family": (WEIBULL, partial(_complete, WEIBULL, 30), {"family": None}),
    "3 batches": (NORMAL, partial(_batches, 3), {"family": "normal"}),
    "3 batches, anova": (NORMAL, partial(_batches, 3), {"method": "anova"}),
    "Weibull as normal": (WEIBULL, partial(_complete, WEIBULL, 30), {"family": "normal"}),
    "3 batches, ignored": (NORMAL, _batches_ignored, {"family": "normal"}),
}


def _basis_row(case: tuple[int, str], replicates: int) -> dict[str, Any]:
    number, name = case
    (truth, draw, options), rng = BASES[name], np.random.default_rng(5200 + number)
    shares = [0.9, 0.99]
    arguments = {"family": DEFAULT_FAMILY, "method": None, "at": None, "level": 0.95} | options
    way, values = Way(arguments["method"], arguments["family"]), []
    for seed in range(replicates):
        question = Question.of(shares, arguments["level"], arguments["at"], None, seed)
        try:
            values.append(question.values(draw(rng), way).values)
        except ssr.InputError:  # no value is claimed
            values.append([-np.inf, -np.inf])
    of_b, of_a = 100 * np.mean(values <= truth.isf(shares), axis=0)
    return {"setting": name, "B": of_b, "A": of_a, "no value": np.isinf(values)[:, 0].sum()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1_000)
    parser.add_argument("parts", nargs="*", default=["lives", "bases"])
    options = parser.parse_args()
    parts = {"lives": (_life_row, LIVES), "bases": (_basis_row, BASES)}
    ignore_doubts = partial(warnings.simplefilter, "ignore", ssr.FitWarning)
    with ProcessPoolExecutor(2, initializer=ignore_doubts) as pool:
        for row, settings in map(parts.get, options.parts):
            rows = pool.map(partial(row, replicates=options.replicates), enumerate(settings))
            print(pd.DataFrame(rows).round(1).to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
