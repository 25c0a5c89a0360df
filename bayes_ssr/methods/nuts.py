"""The posterior by NUTS, compiling each structure of model once."""

import math
from collections.abc import Hashable, Mapping
from threading import Lock
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ssr._util.interrupts import interruptible
from bayes_ssr._util.progress import progress_bar
from bayes_ssr.errors import FitError
from bayes_ssr.methods.estimand import BayesianEstimand
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import Result, posterior_result, with_error_of_draws
from bayes_ssr.methods.settings import Settings
from bayes_ssr.methods.sufficient import condensed
from bayes_ssr.model.features import PYMC_SUPPORTS
from bayes_ssr.model.model import Model
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array

if TYPE_CHECKING:
    from bayes_ssr.pymc.compiler import CompiledModel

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
_compiled: dict[Hashable, "CompiledModel"] = {}
_compiling = Lock()


def estimate(problem: BayesianEstimand, settings: Settings) -> Result:
    members, statistics = draw(problem.model, settings, problem.prior_on_r)
    result = posterior_result(problem, members, settings.chains, statistics)
    assert result.draws is not None
    return with_error_of_draws(result, result.draws.chain_error_of_mean())


def draw(
    model: Model, settings: Settings, on_r: PriorOnR | None = None
) -> tuple[Members, dict[str, Array]]:
    """The draws of the parameters, and the sampler's statistics."""
    with interruptible():
        return _sample(condensed(model), settings, on_r)


def _sample(
    model: Model, settings: Settings, on_r: PriorOnR | None
) -> tuple[Members, dict[str, Array]]:
    import nutpie

    from bayes_ssr.pymc.nuts_coordinates import sampler_inputs

    inputs, starts = sampler_inputs(model, on_r)
    centre, jitter = np.array(starts).T
    draws = math.ceil(settings.draws / settings.chains)

    def initial_point(seed: int) -> Array:
        return np.asarray(centre + jitter * np.random.default_rng(seed).uniform(-1, 1, centre.size))

    total = settings.chains * (draws + settings.tune)
    compiled = _compiled_model(model, inputs, on_r)
    with progress_bar("Sampling", total=total, unit="draw", delay=2) as bar:
        try:
            sampler = nutpie.sample(
                compiled.for_nutpie(inputs, centre.size, initial_point),
                draws=draws,
                tune=settings.tune,
                chains=settings.chains,
                seed=settings.seed,
                target_accept=settings.target_accept,
                progress_bar=False,
                cores=1 if on_r else None,  # its calls to Python would only wait for each other
                blocking=False,  # or it would catch Ctrl-C, and give the draws so far
                return_raw_trace=True,  # making ArviZ's data of it takes as long as sampling
                progress_callback=lambda chains: bar.update(
                    sum(chain.finished_draws for chain in chains) - bar.n
                ),
            )
            trace = _finished(sampler)
        except RuntimeError as error:
            raise FitError(
                f"NUTS could not run ({str(error).splitlines()[0]}). The usual cause is a prior "
                "that rules out the data: check its units."
            ) from error
    positions, statistics = _read_trace(trace, settings, draws)
    return compiled.members(model, inputs, positions), statistics


def _finished(sampler: Any) -> Any:
    try:
        return sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise


def _read_trace(trace: Any, settings: Settings, draws: int) -> tuple[Array, dict[str, Array]]:
    """From nutpie's Arrow tables: (draw, coordinate) positions, and (chain, draw) statistics."""
    recorded, statistics = trace.get_arrow_trace()
    if [chain.num_rows for chain in recorded] != [settings.tune + draws] * settings.chains:
        raise FitError("NUTS stopped before it had made all its draws.")

    def after_tuning(chains: Any, name: str) -> Array:
        return np.array([chain.column(name).to_numpy()[settings.tune :] for chain in chains])

    columns = [after_tuning(recorded, name).ravel() for name in recorded[0].column_names]
    kept = {ours: after_tuning(statistics, theirs) for theirs, ours in _STATISTICS.items()}
    return np.column_stack(columns), kept


def _compiled_model(
    model: Model, inputs: Mapping[str, Array], on_r: PriorOnR | None
) -> "CompiledModel":
    """Unless R has a prior, it is left out, so that every kind of failure shares the model."""
    from bayes_ssr.pymc import builder
    from bayes_ssr.pymc.compiler import CompiledModel

    key = builder.cache_key(model), on_r
    with _compiling:
        if key not in _compiled:
            with progress_bar("Compiling the model", bar_format="{desc}"):
                _compiled[key] = CompiledModel(model, inputs, on_r)
            if len(_compiled) > _KEPT_MODELS:
                del _compiled[next(iter(_compiled))]
        return _compiled[key]


NUTS = Method(
    name="nuts",
    heading="Bayes, NUTS",
    label="Bayesian posterior mean, sampled by NUTS",
    estimate=estimate,
    supports=PYMC_SUPPORTS,
    options=("chains", "tune", "target_accept"),
    is_bayesian=True,
    estimates_parameters=True,
    is_markov_chain=True,
    is_default=True,
)
