"""The posterior by NUTS, compiling each structure of model once."""

import math
from collections.abc import Hashable
from dataclasses import replace
from threading import Lock
from typing import Any

import numpy as np
from tqdm import tqdm

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import FitError
from bayes_ssr.families.member import Member
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import Result, posterior_result
from bayes_ssr.methods.settings import Settings
from bayes_ssr.problem.features import Feature
from bayes_ssr.problem.problem import Problem

_KEPT_MODELS = 32
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
_compiled: dict[Hashable, Any] = {}
_compiling = Lock()


def estimate(problem: Problem, settings: Settings) -> Result:
    import arviz_stats.base

    trace = _sample(problem, settings)
    posterior, statistics = trace["posterior"], trace["sample_stats"]

    def flat(name: str) -> Array:
        return np.asarray(posterior[name].values).reshape(1, -1)

    others = {each.name: flat(each.name) for each in problem.other_parameters}
    members = {
        each.name: Member(each.family, flat(f"{each.name}_u"), *each.baseline_and_extra(others))
        for each in problem.fitted
    }
    kept = {ours: statistics[theirs].values for theirs, ours in _STATISTICS.items()}
    result = posterior_result(problem, members, settings.chains, kept)
    assert result.draws is not None
    small = result.draws.failure if result.failure[0] < 0.5 else result.draws.reliability
    size = small.max() or 1.0  # ArviZ takes draws as constant if they differ by less than 1e-15
    error = arviz_stats.base.array_stats.mcse(small.reshape(settings.chains, -1) / size) * size
    return replace(result, value_error=np.atleast_1d(error))


def _sample(problem: Problem, settings: Settings) -> Any:
    import nutpie

    from bayes_ssr.problem import pymc_model

    centre, jitter = np.array(pymc_model.starts(problem)).T
    draws = math.ceil(settings.draws / settings.chains)

    def initial_point(seed: int) -> Array:
        return np.asarray(centre + jitter * np.random.default_rng(seed).uniform(-1, 1, centre.size))

    total = settings.chains * (draws + settings.tune)
    compiled = _compiled_model(problem)
    used = {variable.name for variable in compiled.shared_var_keys}
    data = {name: value for name, value in pymc_model.inputs(problem).items() if name in used}
    with tqdm(total=total, desc="Sampling", unit="draw", delay=2, leave=False) as bar:
        try:
            return nutpie.sample(
                replace(compiled.with_data(**data), initial_point_func=initial_point),
                draws=draws,
                tune=settings.tune,
                chains=settings.chains,
                seed=settings.seed,
                target_accept=settings.target_accept,
                save_warmup=False,
                progress_bar=False,
                progress_callback=lambda chains: bar.update(
                    sum(chain.finished_draws for chain in chains) - bar.n
                ),
            )
        except RuntimeError as error:
            raise FitError(
                f"NUTS could not run ({str(error).splitlines()[0]}). The usual cause is a prior "
                "that rules out the data: check its units."
            ) from error


def _compiled_model(problem: Problem) -> Any:
    """R is left out and computed from the draws, so any system and condition share the model."""
    import nutpie
    import pymc as pm

    from bayes_ssr.problem import pymc_model

    key = pymc_model.cache_key(problem)
    with _compiling:
        if key not in _compiled:
            with tqdm(desc="Compiling the model (once)", bar_format="{desc}", leave=False):
                built, members = pymc_model.parameter_model(problem)
                for name, member in members.items():
                    pm.Deterministic(f"{name}_u", member.unbounded_theta, model=built)
                _compiled[key] = nutpie.compile_pymc_model(built)
            if len(_compiled) > _KEPT_MODELS:
                del _compiled[next(iter(_compiled))]
        return _compiled[key]


NUTS = Method(
    name="nuts",
    label="Bayesian posterior mean, sampled by NUTS",
    estimate=estimate,
    supports=frozenset(
        {
            Feature.SYSTEM,
            Feature.COMPONENT_TYPES,
            Feature.ROWS,
            Feature.PAIRED,
            Feature.COUNTS,
            Feature.RIGHT_CENSORING,
            Feature.LEFT_CENSORING,
            Feature.INTERVAL_CENSORING,
            Feature.TRUNCATION,
            Feature.LOWER_BOUNDS,
            Feature.UPPER_BOUNDS,
            Feature.KNOWN_STRESS,
            Feature.KNOWN_STRENGTH,
            Feature.ESTIMATED_BASELINE,
            Feature.SHARED_BASELINE,
            Feature.EXTRA_PARAMETERS,
        }
    ),
    options=("chains", "tune", "target_accept"),
    is_bayesian=True,
    is_markov_chain=True,
    is_default=True,
)
