"""A Python script that repeats a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_ssr.data.load_record import LoadRecord
from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.data.sample import (
    Sample,
    changed,
    covariates_of,
    has_summary,
    record_of,
    some_entries,
    summary_sds,
)
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.data.schemes.censoring import Hybrid
from bayes_ssr.data.schemes.scheme import procedure_of
from bayes_ssr.display.assessment import Assessment, findings_of
from bayes_ssr.display.summaries import law_text
from bayes_ssr.errors import InputError
from bayes_ssr.failure.common_stress.failure import STRESS, Types
from bayes_ssr.failure.common_stress.given import stated_bounds
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import is_built_in
from bayes_ssr.families.copula import Copula
from bayes_ssr.families.scipy_laws import named_distribution
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.features import in_words
from bayes_ssr.model.joint_prior import stated_priors
from bayes_ssr.model.specification import JEFFREYS, SIDES
from bayes_ssr.model.user_data import UserData
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.priors.by_density import ScipyPrior
from bayes_ssr.priors.distributions import Gamma, Prior
from bayes_ssr.priors.preliz_adapter import PrelizCall, PrelizPrior
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.family_arguments import component_families
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.parts_in_service import as_argument
from bayes_ssr.storage.schema import FORMAT_SUPPORTS
from bayes_ssr.systems.structure import Network
from bayes_ssr.systems.system import System, is_bundle, structure_function
from bayes_ssr.target import Target, TargetLike

_MOST_VALUES = 2_000
_WIDTH = 80
_OLD_DEFAULTS = "# This fit was saved with weak default priors. A new one uses the present ones."


def script(fit: Fit, assessment: Assessment) -> str:
    """Python code that repeats the fit and the verdict, for the features that can be saved."""
    if missing := fit.problem.model.features - FORMAT_SUPPORTS:
        return f"# No script can be written for a study with {in_words(missing)}."
    problem = fit.problem
    if isinstance(problem, CommonStressProblem):
        of_failure = _common_stress_arguments(problem)
    elif isinstance(problem, LimitStateProblem):
        of_failure = _limit_state_arguments(problem)
    else:
        return "# No script can be written for this kind of failure."
    spec, data = problem.model.spec, problem.model.user_data
    assert data is not None
    priors = ", ".join(f"{name!r}: {_prior(each)}" for name, each in stated_priors(spec).items())
    arguments = {
        **of_failure,
        "prior": repr(JEFFREYS) if spec.uses_jeffreys else priors and f"{{{priors}}}",
        "fixed": dict(spec.fixed),
        "at": dict(spec.at),
        "loads": problem.failure.loads if problem.failure.loads > 1 else None,
    }
    body = "\n".join(f"    {name}={value}," for name, value in arguments.items() if value)
    uses = {
        "inf": "from math import inf",
        "pd.Series": "import pandas as pd",
        "pz.": "import preliz as pz",
        "stats.": "from scipy import stats",
    }
    options = "".join(f", {name}={value!r}" for name, value in fit.arguments.items())
    return "\n".join(
        [
            *(line for mark, line in uses.items() if mark in body),
            "import bayes_ssr as ssr\n",
            *_unit_comment(data),
            f"study = ssr.Study(\n{body}\n)",
            f"fit = study.estimate({fit.method.name!r}{options})",
            *([_OLD_DEFAULTS] if fit.method.is_bayesian and not spec.flat_defaults else []),
            _assess_call(assessment),
        ]
    )


def _common_stress_arguments(problem: CommonStressProblem) -> dict[str, object]:
    spec, failure, data = problem.model.spec, problem.failure, problem.model.user_data
    assert data is not None
    bounds = ", ".join(f"{name}={bound!r}" for name, bound in stated_bounds(failure.given).items())
    return {
        "strength": _strength(data, failure.types),
        "stress": _evidence(data.sources[STRESS]),
        "family": _families(problem),
        "shared": spec.shared,
        "system": _system(failure.system),
        "given": bounds and f"ssr.Given({bounds})",
        "paired": spec.paired,
        "copula": failure.copula and _copula(failure.copula),
        "size_ratio": None if spec.size_ratio == 1 else as_argument(spec.size_ratio, problem.names),
        "batch": None if spec.batch is None else repr(as_argument(spec.batch, problem.names)),
    }


def _limit_state_arguments(problem: LimitStateProblem) -> dict[str, object]:
    """A Python function is left for the reader to fill in."""
    spec, modes = problem.model.spec, problem.failure.modes
    texts = {
        name: repr(each.statement) if isinstance(each.statement, str) else "..."
        for name, each in modes.by_name.items()
    }
    sources = "".join(
        f"        {name!r}: {_evidence(x)},\n" for name, x in problem.model.sources.items()
    )
    arguments = [_mapping(texts) if modes.is_named else texts[None], f"{{\n{sources}    }}"]
    if modes.is_named:
        arguments.append(f"system={_system(modes.system)}")
    if problem.failure.repeated:
        arguments.append(f"repeated={list(problem.failure.repeated)!r}")
    families = {name: _family(each) for name, each in problem.stated_families.items()}
    return {
        "strength": f"ssr.LimitState({', '.join(arguments)})",
        "family": families and _mapping(families),
        "size_ratio": None if spec.size_ratio == 1 else spec.size_ratio,
        "batch": None if spec.batch is None else repr(spec.batch),
    }


def _mapping(texts: Mapping[Any, str]) -> str:
    return "{" + ", ".join(f"{key!r}: {text}" for key, text in texts.items()) + "}"


def _unit_comment(data: UserData) -> list[str]:
    """A table of systems is written as a list of rows, which has no place for a unit."""
    unit = None if data.rows is None else data.samples[0].unit
    return [f"# The strengths are in {unit!r}."] if unit else []


def _copula(copula: Copula) -> str:
    return repr(copula.name) if copula.tau is None else f"ssr.{copula!r}"


def _families(problem: CommonStressProblem) -> str:
    spec = problem.model.spec
    of_sides = {s: None if s in spec.unstated_parts else spec.family_of(s) for s in SIDES}
    if spec.own_families:
        named = (*component_families(problem).items(), *of_sides.items())
        return "{" + ", ".join(f"{key!r}: {_family(each)}" for key, each in named if each) + "}"
    strength, stress = map(_family, of_sides.values())
    return strength if strength == stress else f"({strength}, {stress})"


def _family(family: Family | None) -> str:
    if family is None:
        return "None"
    return repr(family.name) if is_built_in(family) else "..."


def _assess_call(assessment: Assessment) -> str:
    lists = ", ".join(
        f"{side!r}: [{', '.join(map(_family, each))}]"
        for side, each in findings_of(assessment).candidates_given.items()
    )
    families = f", families={{{lists}}}" if lists else ""
    robust = ", robust=True" if assessment.robust else ""
    return (
        f"verdict = study.assess({_target(assessment.target)}, level={assessment.level!r}"
        f"{families}{robust}, seed={assessment.seed})"
    )


def _target(target: TargetLike | None) -> str:
    if isinstance(target, Target):
        return f"ssr.{target!r}"
    return "None" if target is None else repr(float(target))


def _values(values: Array) -> str:
    if values.size > _MOST_VALUES:
        return "..."
    # Lines break only between entries, never inside a label.
    lines = [""]
    for entry in map(repr, values.tolist()):
        if len(lines[-1]) + len(entry) > _WIDTH:
            lines.append("")
        lines[-1] += f"{entry}, "
    return "[" + "\n        ".join(line.rstrip() for line in lines if line).removesuffix(",") + "]"


def _evidence(evidence: object) -> str:
    if isinstance(evidence, PassFail):
        return f"ssr.{evidence!r}"
    if not isinstance(evidence, Sample):
        return _law(evidence)
    if not has_summary(evidence):
        return _sample(evidence)
    is_summary = summary_sds(evidence) > 0
    starts = np.flatnonzero(is_summary[1:] | is_summary[:-1]) + 1
    runs = [some_entries(evidence, at) for at in np.split(np.arange(is_summary.size), starts)]
    parts = [_summary(each) if summary_sds(each).any() else _sample(each) for each in runs]
    return parts[0] if len(parts) == 1 else f"ssr.Sample.concat([{', '.join(parts)}])"


def _summary(sample: Sample) -> str:
    n, mean, sd = (each.item() for each in (sample.counts, sample.low, summary_sds(sample)))
    return f"ssr.Sample.summary(n={n}, mean={mean!r}, sd={sd!r}{_labels(sample)})"


def _under_scheme(sample: Sample, procedure: Procedure) -> str:
    arguments = procedure.arguments
    if isinstance(procedure, Hybrid):
        arguments["n"] = len(sample)
    listed = "".join(
        f", {name}={_values(np.array(x)) if isinstance(x, tuple) else repr(x)}"
        for name, x in arguments.items()
    )
    values = _values(sample.low[sample.low == sample.high])
    return f"ssr.Sample.{procedure.call}({values}{listed}{_labels(sample)})"


def _record(sample: Sample, record: LoadRecord) -> str:
    """The peaks alone give the same fit. The verdict also needs their places in the record."""
    if record.low.size == sample.low.size or np.any(record.counts != 1):
        return _sample(changed(sample, _record=None))

    def in_place(peaks: Array) -> str:
        return (
            f"pd.Series({_values(peaks)},\n        index={_values(record.peak_places)})"
            f".reindex(range({record.low.size}), fill_value={record.threshold!r})"
        )

    if np.array_equal(sample.low, sample.high):
        return f"ssr.Sample({in_place(sample.low)}{_labels(sample)})"
    return f"ssr.Sample.intervals({in_place(sample.low)}, {in_place(sample.high)}{_labels(sample)})"


def _sample(sample: Sample) -> str:
    if record := record_of(sample):
        loads = _record(sample, record)
        return f"ssr.Sample.peaks({loads}, {record.threshold!r}, periods={record.periods!r})"
    if sample.scheme:
        return _under_scheme(sample, procedure_of(sample.scheme))
    extras = "" if np.all(sample.counts == 1) else f", counts={_values(sample.counts)}"
    for name in ("truncated_below", "truncated_above"):
        if np.isfinite(levels := getattr(sample, name)).any():
            extras += f", {name}={_values(levels)}"
    extras += _labels(sample)
    if np.array_equal(sample.low, sample.high):
        return f"ssr.Sample({_values(sample.low)}{extras})" if extras else _values(sample.low)
    return f"ssr.Sample.intervals({_values(sample.low)}, {_values(sample.high)}{extras})"


def _labels(sample: Sample) -> str:
    """The arguments that every kind of sample takes."""
    text = f", unit={sample.unit!r}" if sample.unit else ""
    if sample.batch is not None:
        text += f",\n        batch={_values(sample.batch)}"
    if (weights := sample.weight) is not None:
        text += f",\n        weight={_values(weights) if np.ptp(weights) else weights[0].item()}"
    if sample.mode is not None:
        text += f",\n        mode={_values(sample.mode)}"
    if columns := covariates_of(sample):
        listed = ", ".join(f"{name!r}: {_values(each)}" for name, each in columns.items())
        text += f",\n        covariates={{{listed}}}"
    for name in ("formula", "spread_formula"):
        if formula := getattr(sample, name):
            text += f", {name}={formula!r}"
    return text


def _strength(data: UserData, types: Types) -> str:
    *strengths, _ = data.sources.values()
    if data.rows is not None:
        return _values(data.rows)
    if types is None:
        return _evidence(strengths[0])
    pairs = zip(types, strengths, strict=True)
    return "{\n" + "".join(f"        {names!r}: {_evidence(x)},\n" for names, x in pairs) + "    }"


def _system(system: System) -> str:
    if is_bundle(system):
        return repr(str(system))
    function = structure_function(system)
    network = function.structure
    if function.label:
        return repr(function.label)
    if not isinstance(network, Network):
        return f"ssr.System.parse({str(system)!r})"
    edges = {name: tuple(ends) for name, *ends in network.edges}
    text = f"ssr.System.from_network({edges!r}, {network.source!r}, {network.target!r})"
    return f"{text}.dual" if network.is_dual else text


def _prior(prior: Prior) -> str:
    if isinstance(prior, Gamma):
        return f"ssr.Gamma({float(prior.shape)!r}, {float(prior.rate)!r})"
    if isinstance(prior, PrelizPrior):
        return PrelizCall.of(prior.distribution).text("pz.")
    if isinstance(prior, ScipyPrior):
        return f"stats.{prior.call()}"
    # Normal and LogNormal have PreliZ's names and arguments.
    arguments = {name: float(value) for name, value in prior.hyperparameters.items()}
    return PrelizCall(type(prior).__name__, arguments).text("pz.")


def _law(law: object) -> str:
    if isinstance(law, float):
        return repr(law)
    try:
        is_family, name, values = named_distribution(law)
    except InputError:  # an object with no written form is left for the reader to fill in
        return f"...,  # {' '.join(law_text(law).split())}"
    arguments = ", ".join(f"{key}={value!r}" for key, value in values.items())
    return f"ssr.distribution({name!r}, {arguments})" if is_family else f"stats.{name}({arguments})"
