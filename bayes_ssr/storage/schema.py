"""The keys of a saved fit, written out. docs/saved-format.md describes them.

No key here comes from the name of a class or a field, or from wording that users see, so those can
change freely. A change to a key, or to what it means, needs a new format version and an upgrade.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from bayes_ssr._util.advice import message_from, message_record
from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.errors import InputError
from bayes_ssr.failure.kinds import FAILURE_KINDS
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import is_built_in
from bayes_ssr.families.member import Member
from bayes_ssr.families.scipy_adapter import FamilyGenerator
from bayes_ssr.methods.conjugate.exact_limits import exact_credible_limit
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.registry import METHODS
from bayes_ssr.methods.result import PosteriorDraws, Result
from bayes_ssr.model.build import make_model
from bayes_ssr.model.features import IID_SUPPORTS, Feature, in_words
from bayes_ssr.model.model import Model
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.user_data import UserData
from bayes_ssr.model.variables import FittedVariable, Variable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.kinds import checked_problem
from bayes_ssr.storage import samples
from bayes_ssr.storage.records import (
    SETTINGS_FIELDS,
    SETTINGS_INTERVALS,
    Arrays,
    OwnFamilies,
    Record,
    declared_families,
    family_from,
    key_of,
    law_from,
    prior_from,
    prior_record,
    settings_from,
    settings_record,
    source_record,
    specification_from,
    specification_record,
)
from bayes_ssr.storage.upgrades import FIT_UPGRADES

FIT_FORMAT = 6


GROUP = "bayes_ssr"
RECORD_VARIABLE = "record"
FORMAT_ATTRIBUTE = "bayes_ssr_format"
CHECKSUM_ATTRIBUTE = "bayes_ssr_sha256"
GROUP_CHECKSUMS_ATTRIBUTE = "bayes_ssr_group_sha256"
FIRST_FORMAT_WITH_CHECKSUMS = 2  # of ArviZ's groups

# The features that the format has a place for. A fit with any other is not written down.
FORMAT_SUPPORTS = IID_SUPPORTS | {
    Feature.WEIGHTS,
    Feature.SUMMARY,
    Feature.PASS_FAIL,
    Feature.COVARIATES,
    Feature.SPREAD_TERMS,
    Feature.BATCHES,
    Feature.TESTED_BATCH,
    Feature.COMPETING_MODES,
    Feature.PEAKS,
    Feature.EXTRA_PARAMETERS,
    Feature.THRESHOLD,
    Feature.SCIPY_FAMILY,
    Feature.PAIRED_COPULA,
}
_RESULT_INTERVALS = {
    "equal-tailed credible": IntervalKind.CREDIBLE,
    "exact": IntervalKind.EXACT,
    "Wald on the logit scale": IntervalKind.LOGIT,
    "profile-likelihood": IntervalKind.PROFILE,
    "rstar": IntervalKind.RSTAR,
    "percentile bootstrap": IntervalKind.BOOTSTRAP,
    "bootstrap_t": IntervalKind.BOOTSTRAP_T,
    "Wald": IntervalKind.WALD,
    "Wald with the baseline taken as known": IntervalKind.RAO,
    "U-statistic": IntervalKind.U_STATISTIC,
    "kaplan_meier": IntervalKind.KAPLAN_MEIER,
    "Clopper-Pearson": IntervalKind.CLOPPER_PEARSON,
}


def fit_contents(fit: Fit, versions: Mapping[str, str]) -> tuple[Record, Arrays]:
    problem, result, data = fit.problem, fit.result, fit.problem.model.user_data
    if missing := problem.model.features - FORMAT_SUPPORTS:
        raise InputError(f"A fit with {in_words(missing)} cannot be saved.")
    if FAILURE_KINDS.get(problem.failure.kind) is not type(problem.failure):
        raise InputError(
            f"A fit with a failure of the kind {problem.failure.kind!r} cannot be saved."
        )
    assert data is not None
    settings = settings_record(fit.settings)
    settings["interval"] = key_of(SETTINGS_INTERVALS, _chosen_interval(fit))
    used = {"seed", *fit.arguments}
    if result.draws and result.draws.are_even:
        used.add("even_draws")
    stored = [samples.contents(each, f"sample{index}") for index, each in enumerate(data.samples)]
    effects = [p for each in problem.model.fitted for p in each.effect_parameters]
    record = {
        "versions": dict(versions),
        "design": specification_record(problem.model.spec),
        "unstated_sides": sorted(problem.model.spec.unstated_parts),
        "by_variable": problem.model.spec.is_by_variable,
        "two_sided": sorted(problem.model.spec.two_sided),
        "own_families": _own_family_names(problem.model),
        "at": dict(problem.model.spec.at),
        "called": {name: dict(each) for name, each in problem.model.spec.called.items()},
        **_parts_record(problem.model),
        "variables": [_variable_record(problem.model, x) for x in problem.model.stated.values()],
        "failure": {"kind": problem.failure.kind, **problem.failure.record()},
        "data_notes": data.notes,
        "samples": [about for about, _ in stored],
        # What the defaults came to is kept, so that a later change of default alters no saved fit.
        "priors": {
            "groups": [prior_record(each.theta.prior) for each in problem.model.fitted],
            "baselines": {
                each.name: prior_record(each.prior) for each in problem.model.by_baseline
            },
            "extra": {
                each.name: prior_record(each.prior) for each in _extra_parameters(problem.model)
            },
            "effects": {each.name: prior_record(each.prior) for each in effects},
        },
        "settings": {key: each for key, each in settings.items() if SETTINGS_FIELDS[key] in used},
        "result": {
            "method": fit.method.name,
            "value": result.value.item(),
            "failure": result.failure.item(),
            "sd": result.sd.item(),
            "value_error": None if result.value_error is None else result.value_error.item(),
            "interval_kind": key_of(_RESULT_INTERVALS, result.interval_kind),
            "parameters": {name: each.item() for name, each in result.parameters.items()},
            "chains": result.draws.chains if result.draws else None,
            "has_exact_limits": result.has_exact_limits,
            "weighted_size": result.weighted_size if np.isfinite(result.weighted_size) else None,
            "notes": list(map(message_record, result.notes)),
            "warnings": list(map(message_record, result.warnings)),
        },
    }
    return record, {name: x for _, own in stored for name, x in own.items()} | _arrays(fit)


def _parts_record(model: Model) -> Record:
    """What goes by the name of a failure mode's variable, or may."""
    spec = model.spec
    of_modes = {name: x.name for name, x in spec.own_families.items() if name not in model.stated}
    return {"size_ratio": spec.size_ratio, "batch": spec.batch, "mode_families": of_modes}


def _variable_record(model: Model, variable: Variable) -> Record:
    family = model.spec.own_family(variable)
    return {
        "name": variable.name,
        "side": variable.side,
        "family": family.name if family else None,
        "source": source_record(model.sources[variable.name]),
    }


def _extra_parameters(model: Model) -> list[Parameter]:
    return [v.others[x.name] for v in model.fitted for x in v.family.extra if x.name in v.others]


def _own_family_names(model: Model) -> list[str]:
    """Those of the families that a file cannot hold. One may have a built-in family's name."""
    spec = model.spec
    generators = (getattr(x, "dist", None) for x in model.sources.values())
    families = [spec.strength_family, spec.stress_family, *spec.own_families.values()]
    families += [each.family for each in generators if isinstance(each, FamilyGenerator)]
    names = [each.name for each in dict.fromkeys(families)]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"Two different families are called {min(repeated)!r}. Rename your own.")
    return sorted({each.name for each in families if not is_built_in(each)})


def _chosen_interval(fit: Fit) -> IntervalKind | None:
    """The interval that was used, even if by default: a later default may be another."""
    return fit.result.interval_kind if "interval" in fit.method.options else None


def _arrays(fit: Fit) -> Arrays:
    problem, draws = fit.problem, fit.result.draws
    members = draws.members if draws else fit.result.members
    arrays = {}
    if problem.model.rows is not None:
        arrays["rows"] = problem.model.rows
    if members:
        for index, variable in enumerate(problem.model.fitted):
            arrays[f"u{index}"] = members[variable.name].unbounded_theta
            if variable.baseline:
                arrays[f"b{index}"] = members[variable.name].baseline
            for number, (name, values) in enumerate(members[variable.name].extra.items()):
                if name not in variable.fixed:
                    arrays[f"extra{index}_{number}"] = values
            if variable.effect_parameters:
                arrays[f"effects{index}"] = np.array(list(members[variable.name].effects.values()))
            if variable.batch_sd:
                arrays[f"batch_effects{index}"] = np.array(members[variable.name].batch_effects)
    if draws:
        arrays |= {"R": draws.reliability, "failure": draws.failure}
        # These are the names in ArviZ's sample_stats group, which are public.
        arrays |= {f"sampler_{name}": each for name, each in draws.sampler_statistics.items()}
    return arrays


def fit_from(
    version: int, record: Record, arrays: Arrays, families: Sequence[Family], limit_state: object
) -> tuple[Fit, dict[str, str]]:
    """The fit, and the versions of the libraries that made it."""
    for older in range(version, FIT_FORMAT):
        FIT_UPGRADES[older](record, arrays)
    model = _model_from(record, arrays, declared_families(record, families))
    failure = FAILURE_KINDS[record["failure"]["kind"]].from_record(record["failure"])
    problem, stored = checked_problem(model, failure.declared_again(limit_state)), record["result"]
    method, settings = METHODS[stored["method"]], settings_from(record["settings"])
    members = {
        each.name: Member(
            each.family,
            arrays[f"u{index}"],
            arrays[f"b{index}"] if each.baseline else each.fixed_baseline,
            extra={
                x.name: each.fixed[x.name]
                if x.name in each.fixed
                else arrays[f"extra{index}_{number}"]
                for number, x in enumerate(each.family.extra)
            },
            effects=_effects_from(each, arrays.get(f"effects{index}", ())),
            batch_effects=tuple(arrays.get(f"batch_effects{index}", ())),
        )
        for index, each in enumerate(problem.model.fitted)
        if f"u{index}" in arrays
    }
    draws = None
    if stored["chains"]:
        statistics = {
            name.removeprefix("sampler_"): each
            for name, each in arrays.items()
            if name.startswith("sampler_")
        }
        draws = PosteriorDraws(
            arrays["R"],
            arrays["failure"],
            members,
            stored["chains"],
            statistics,
            are_even=settings.even_draws,
        )
    # A confidence limit at any level is a function of the data, so it is worked out again.
    rerun = cache(lambda: method.run(problem, settings))
    exact = exact_credible_limit(problem) if stored["has_exact_limits"] else None
    result = Result(
        value=np.array([stored["value"]]),
        failure=np.array([stored["failure"]]),
        sd=np.array([stored["sd"]]),
        limit=exact or (draws.limit if draws else lambda tail: rerun().limit(tail)),
        has_exact_limits=exact is not None,
        weighted_size=stored["weighted_size"] or np.inf,
        interval_kind=_RESULT_INTERVALS[stored["interval_kind"]],
        parameters={name: np.array([each]) for name, each in stored["parameters"].items()},
        members=members if members and not draws else None,
        draws=draws,
        value_error=None if stored["value_error"] is None else np.array([stored["value_error"]]),
        notes=tuple(map(message_from, stored["notes"])),
        warnings=tuple(map(message_from, stored["warnings"])),
    )
    return Fit(method, problem, settings, result), record["versions"]


def _effects_from(variable: FittedVariable, stored: Iterable[Array]) -> dict[str, Array]:
    """They are stored in the order of the terms, and then the batch sd, tau or the peaks' rate."""
    names = (each.name_in_family for each in variable.effect_parameters)
    return dict(zip(names, stored, strict=True))


def _model_from(record: Record, arrays: Arrays, families: OwnFamilies) -> Model:
    remaining = [
        samples.sample_from(about, arrays, f"sample{index}")
        for index, about in enumerate(record["samples"])
    ]

    def evidence(about: Record) -> Any:
        if about["kind"] == "sample":
            return remaining.pop(0)
        if about["kind"] == "pass_fail":
            return PassFail(passed=about["passed"], failed=about["failed"])
        return law_from(about, families)

    listed = record["variables"]
    sources = {each["name"]: evidence(each["source"]) for each in listed}
    own_families = {x["name"]: x["family"] for x in listed if x["family"]} | record["mode_families"]
    spec = replace(
        specification_from(record["design"], families),
        unstated_parts=frozenset(record["unstated_sides"]),
        own_families={name: family_from(each, families) for name, each in own_families.items()},
        is_by_variable=record["by_variable"],
        two_sided=frozenset(record["two_sided"]),
        at=record["at"],
        called=record["called"],
        size_ratio=record["size_ratio"],
        batch=record["batch"],
    )
    variables = [Variable(name=each["name"], side=each["side"]) for each in listed]
    data = UserData(sources, arrays.get("rows"), tuple(record["data_notes"]))
    model = make_model(spec, variables, data)
    thetas = zip(model.fitted, record["priors"]["groups"], strict=True)
    stored = {variable.theta.name: prior for variable, prior in thetas}
    stored |= {each.name: record["priors"]["baselines"][each.name] for each in model.by_baseline}
    stored |= record["priors"]["extra"] | record["priors"]["effects"]
    return model.with_priors({name: prior_from(each) for name, each in stored.items()})
