"""The study that the options state, and the methods that they ask for."""

from collections.abc import Sequence
from types import SimpleNamespace as Options
from typing import Any

from bayes_ssr.cli import components, files, limit_state, schemes
from bayes_ssr.cli import values as cli_values
from bayes_ssr.data.empirical import exact_moments
from bayes_ssr.data.sample import Sample
from bayes_ssr.errors import InputError
from bayes_ssr.methods import registry
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.settings import OPTIONS, Settings
from bayes_ssr.model.model import Model
from bayes_ssr.model.specification import PriorArgument
from bayes_ssr.problem.problem import Problem
from bayes_ssr.study import Study, problem_of
from bayes_ssr.systems.system import as_system


def design_of(options: Options) -> dict[str, Any]:
    return {
        "family": (options.family, options.stress_family or options.family),
        "shared": options.shared,
        "system": as_system(options.system),
        "given": cli_values.given(options),
        "loads": options.loads,
        "copula": schemes.copula(options.copula),
        "fixed": cli_values.fixed(options.fixed),
    }


def study_of(options: Options, prior: PriorArgument) -> tuple[Study, list[str]]:
    """The study, and the reader's notes. Its warnings come with the study's results."""
    if limit_state.is_stated(options):
        return limit_state.study(options, prior)
    if (options.stress is None) == (options.stress_law is None):
        raise InputError("Give one of --stress (a column) and --stress-law (a known distribution).")
    if options.stress_file and not options.stress:
        raise InputError("--stress-file needs --stress, the column to read from it.")
    if not (options.strength or options.evidence):
        raise InputError("Give --strength (a column) or --evidence.")
    design = design_of(options)
    strength, stress, notes = files.read_files(options)
    law = files.as_peaks(stress, options) or cli_values.law(options.stress_law)
    system = design["system"]
    strength, matching = components.strength_argument(
        strength, options.strength, options.evidence, system
    )
    design["family"] = components.family_argument(
        design["family"], options.component_family, system
    )
    at = cli_values.service_point(options.at)
    design["size_ratio"] = components.size_ratio(options.size_ratio, system)
    design["batch"] = components.one_or_by_name(options.in_batch, "--in-batch", system)
    study = Study(strength, law, prior=prior, paired=options.paired, at=at, **design)
    data = problem_of(study).model.user_data
    assert data is not None
    return study, [*(each for each in notes if each not in data.warnings), *matching]


def method_settings(options: Options) -> dict[Method, Settings]:
    methods = registry.methods_named(options.method or _usual_methods(options))
    sampler = {name: getattr(options, name) for name in OPTIONS}
    return registry.settings_for(methods, seed=options.seed, draws=options.draws, **sampler)


def _usual_methods(options: Options) -> list[str]:
    """A limit state has no short cut, and a Markov chain would only repeat the direct draws."""
    if not options.limit_state:
        return list(registry.METHODS)
    return [name for name, x in registry.METHODS.items() if x.is_general and not x.is_markov_chain]


def in_order_of_preference(
    options: Options, methods: Sequence[Method], problem: Problem
) -> list[Method]:
    """The first that has an answer gives the headline."""
    if options.method:
        return list(methods)
    first = registry.method_by_default(problem)
    return list(dict.fromkeys([first, *registry.by_preference(methods)]))


def sample_records(model: Model) -> list[dict[str, Any]]:
    samples = model.stated_samples.items()
    return [sample_record(name, sample, model.unit_of(name)) for name, sample in samples]


def sample_record(name: str, sample: Sample, unit: str | None) -> dict[str, Any]:
    """For JSON. The mean and sd are of the `exact` values."""
    exact, mean, sd = exact_moments(sample)
    sizes = {"specimens": len(sample), "exact": exact}
    return {"sample": name, **sizes, "mean": mean, "sd": sd, "unit": unit}
