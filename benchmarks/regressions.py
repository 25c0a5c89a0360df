"""A regression and a fit with batches, against the same models in Bambi."""

import logging
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import bambi as bmb
import numpy as np
import pandas as pd
from scipy import stats

import bayes_ssr as ssr
from benchmarks.timing import Row, against, seconds_in_turn

_METHODS = ("direct", "nuts")
_LOAD = stats.gumbel_r(250, 20)
_rng = np.random.default_rng(1)


def _at_three_temperatures() -> pd.DataFrame:
    celsius = np.repeat([20.0, 50.0, 80.0], 20)
    strengths = 500 * np.exp(-0.002 * celsius) * _rng.weibull(20, 60)
    return pd.DataFrame({"MPa": strengths, "celsius": celsius})


def _from_five_batches() -> pd.DataFrame:
    strengths = 500 * _rng.lognormal(0, 0.06, 5).repeat(6) * _rng.weibull(20, 30)
    return pd.DataFrame({"MPa": strengths, "lot": np.repeat(list("ABCDE"), 6)})


def _regression(method: str) -> tuple[float, float]:
    table = _at_three_temperatures()
    sample = ssr.Sample(table["MPa"], covariates=table[["celsius"]])
    study = ssr.Study(sample, _LOAD, "weibull", at={"celsius": 80})
    return study.estimate(method, seed=1).interval()


def _batches(method: str) -> tuple[float, float]:
    table = _from_five_batches()
    study = ssr.Study(ssr.Sample(table["MPa"], batch=table["lot"]), _LOAD, "weibull")
    return study.estimate(method, seed=1).interval()


def _by_bambi(formula: str, data: Callable[[], pd.DataFrame]) -> None:
    model = bmb.Model(formula, data(), family="weibull")
    model.fit(chains=4, inference_method="nutpie", progressbar=False, random_seed=1)


def rows() -> Iterator[Row]:
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    cases = (
        ("A 60-specimen regression", _regression, "MPa ~ celsius", _at_three_temperatures),
        ("Five batches of six", _batches, "MPa ~ 1 + (1 | lot)", _from_five_batches),
    )
    with warnings.catch_warnings(action="ignore"):
        for task, ours, formula, data in cases:
            works = [partial(_by_bambi, formula, data), *(partial(ours, each) for each in _METHODS)]
            theirs, *times = seconds_in_turn(works, 15)
            for method, time in zip(_METHODS, times, strict=True):
                yield against(f"{task}, {method}", time, "warm Bambi", theirs, 10)
