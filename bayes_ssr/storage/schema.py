"""The keys of saved fits and checkpoints, written out. docs/saved-format.md describes them.

No key here comes from the name of a class or a field, or from wording that users see, so those can
change freely. A change to a key, or to what it means, needs a new format version and an upgrade.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bayes_ssr._util.arrays import Array
from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.data.sample import Sample
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import RESERVED, as_family, is_built_in
from bayes_ssr.families.member import Member
from bayes_ssr.families.scipy_adapter import FamilyGenerator, distribution
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.registry import METHODS
from bayes_ssr.methods.result import PosteriorDraws, Result
from bayes_ssr.methods.settings import Settings
from bayes_ssr.priors.distributions import (
    AnchoredGamma,
    Beta,
    Gamma,
    HalfStudentT,
    LogNormal,
    Normal,
    Prior,
    Uniform,
)
from bayes_ssr.priors.preliz_adapter import PrelizCall, PrelizPrior
from bayes_ssr.probability.dependence.copula import Copula
from bayes_ssr.probability.given import Given, stated_bounds
from bayes_ssr.probability.scipy_laws import named_distribution
from bayes_ssr.problem.build import make_problem
from bayes_ssr.problem.features import Feature, in_words
from bayes_ssr.problem.joint_prior import stated_priors
from bayes_ssr.problem.problem import Design, Evidence, Problem, Types, UserData
from bayes_ssr.problem.variables import FittedVariable, Parameter
from bayes_ssr.storage import samples
from bayes_ssr.systems.structure import Gate, Name, Network
from bayes_ssr.systems.system import System, structure_function
from bayes_ssr.target import Target

type Record = dict[str, Any]
type OwnFamilies = Mapping[str, Family]
type Arrays = dict[str, Array]

FIT_FORMAT = 5
CHECKPOINT_FORMAT = 4


def _fit_from_1(record: Record, arrays: Arrays) -> None:
    """Format 1 does not say who chose the families. Weibull on both sides was the default."""
    is_default = record["design"]["families"] == ["weibull", "weibull"]
    record["design"]["flat_defaults"] = False
    record["unstated_sides"] = ["strength", "stress"] if is_default else []
    record["samples"] = [{"unit": None, "warnings": []} for name in arrays if name.endswith("_low")]


def _fit_from_2(record: Record, arrays: Arrays) -> None:
    """Up to format 2, every strength is a sample, with one family and no covariates or batches."""
    record["strengths"] = [{"kind": "sample"} for _ in record["types"] or [None]]
    record["component_families"], record["at"], record["priors"]["effects"] = [], {}, {}


def _fit_from_3(record: Record, arrays: Arrays) -> None:
    record["design"]["loads"] = 1.0


def _fit_from_4(record: Record, arrays: Arrays) -> None:
    """Up to format 4, a name such as "chen" could only be that of the user's own family."""
    laws = [each for each in (*record["strengths"], record["known_stress"]) if each]
    names = [*record["design"]["families"], *(name for _, name in record["component_families"])]
    names += [each["name"] for each in laws if each["kind"] == "family"]
    record["own_families"] = [name for name in names if name not in RESERVED]
    record["design"]["copula"], record["priors"]["extra"] = None, {}


def _checkpoint_from_1(record: Record) -> None:
    record["flat_defaults"] = False


def _checkpoint_from_2(record: Record) -> None:
    record["loads"] = 1.0
    record["target_failure"] = None if record.get("target") is None else 1 - record["target"]


def _checkpoint_from_3(record: Record) -> None:
    level, share = record.pop("censor_above", None), record.pop("censor_share", None)
    scheme = None if level is None else {"call": "type_i", "arguments": {"stop_at": level}}
    if share is not None:
        scheme = {"call": "type_ii", "arguments": {"share": share}}
    record |= {"schemes": [scheme, None], "copula": None, "true_copula": None, "losses": []}


# For each older version, the function that changes its contents, in place, into the next one's.
FIT_UPGRADES: dict[int, Callable[[Record, Arrays], None]] = {
    1: _fit_from_1,
    2: _fit_from_2,
    3: _fit_from_3,
    4: _fit_from_4,
}
CHECKPOINT_UPGRADES: dict[int, Callable[[Record], None]] = {
    1: _checkpoint_from_1,
    2: _checkpoint_from_2,
    3: _checkpoint_from_3,
}

GROUP = "bayes_ssr"
RECORD_VARIABLE = "record"
FORMAT_ATTRIBUTE = "bayes_ssr_format"
CHECKSUM_ATTRIBUTE = "bayes_ssr_sha256"
GROUP_CHECKSUMS_ATTRIBUTE = "bayes_ssr_group_sha256"
FIRST_FORMAT_WITH_CHECKSUMS = 2  # of ArviZ's groups in a fit, and of the chunks in a checkpoint
CHUNK_CHECKSUM = "sha256"
LOCK_FILE = ".lock"
SETTINGS_FILE = "settings.json"
CHUNK_FILES = "chunk-*.json"

# The features that the format has a place for. A fit with any other is not written down.
FORMAT_SUPPORTS = frozenset(
    {
        Feature.SYSTEM,
        Feature.COMPONENT_TYPES,
        Feature.MIXED_FAMILIES,
        Feature.ROWS,
        Feature.PAIRED,
        Feature.COUNTS,
        Feature.RIGHT_CENSORING,
        Feature.LEFT_CENSORING,
        Feature.INTERVAL_CENSORING,
        Feature.TRUNCATION,
        Feature.UPPER_TRUNCATION,
        Feature.SUMMARY,
        Feature.PASS_FAIL,
        Feature.COVARIATES,
        Feature.BATCHES,
        Feature.LOWER_BOUNDS,
        Feature.UPPER_BOUNDS,
        Feature.LOADS,
        Feature.KNOWN_STRESS,
        Feature.KNOWN_STRENGTH,
        Feature.ESTIMATED_BASELINE,
        Feature.SHARED_BASELINE,
        Feature.EXTRA_PARAMETERS,
        Feature.THRESHOLD,
        Feature.SCIPY_FAMILY,
        Feature.COPULA,
        Feature.PAIRED_COPULA,
    }
)
_RESULT_INTERVALS = {
    "equal-tailed credible": IntervalKind.CREDIBLE,
    "exact": IntervalKind.EXACT,
    "Wald on the logit scale": IntervalKind.LOGIT,
    "profile-likelihood": IntervalKind.PROFILE,
    "rstar": IntervalKind.RSTAR,
    "percentile bootstrap": IntervalKind.BOOTSTRAP,
    "Wald": IntervalKind.WALD,
    "Wald with the baseline taken as known": IntervalKind.RAO,
    "U-statistic": IntervalKind.U_STATISTIC,
    "kaplan_meier": IntervalKind.KAPLAN_MEIER,
    "Clopper-Pearson": IntervalKind.CLOPPER_PEARSON,
}
_SETTINGS_INTERVALS = {
    None: None,
    "exact": IntervalKind.EXACT,
    "logit": IntervalKind.LOGIT,
    "profile": IntervalKind.PROFILE,
    "rstar": IntervalKind.RSTAR,
    "bootstrap": IntervalKind.BOOTSTRAP,
    "wald": IntervalKind.WALD,
    "rao": IntervalKind.RAO,
}
# From a key to the field that it holds. The field's name on the right is the one that may change.
SETTINGS_FIELDS = {
    "seed": "seed",
    "draws": "draws",
    "chains": "chains",
    "tune": "tune",
    "target_accept": "target_accept",
    "interval": "interval",
    "exact_mean": "exact_mean",
    "even_draws": "even_draws",
}
_PRIORS: dict[str, tuple[type[Prior], dict[str, str]]] = {
    "Gamma": (Gamma, {"shape": "shape", "rate": "rate"}),
    "Normal": (Normal, {"mu": "mu", "sigma": "sigma"}),
    "LogNormal": (LogNormal, {"mu": "mu", "sigma": "sigma"}),
    "HalfStudentT": (HalfStudentT, {"nu": "nu", "sigma": "sigma"}),
    "Uniform": (Uniform, {"lower": "lower", "upper": "upper"}),
    "Beta": (Beta, {"alpha": "alpha", "beta": "beta"}),
    "AnchoredGamma": (
        AnchoredGamma,
        {
            "shape": "shape",
            "rate": "rate",
            "at": "anchor",
            "since": "truncation",
            "pivot": "reference_baseline",
            "power": "spread_power",
        },
    ),
}


def _key_of[K](table: Mapping[K, object], value: object) -> K:
    return {each: key for key, each in table.items()}[value]


# A saved fit


def fit_contents(fit: Fit, versions: Mapping[str, str]) -> tuple[Record, Arrays]:
    problem, result, data = fit.problem, fit.result, fit.problem.user_data
    if missing := problem.features - FORMAT_SUPPORTS:
        raise InputError(f"A fit with {in_words(missing)} cannot be saved.")
    assert data is not None
    settings = _settings_record(fit.settings)
    settings["interval"] = _key_of(_SETTINGS_INTERVALS, _chosen_interval(fit))
    used = {"seed", *fit.arguments}
    if result.draws and result.draws.are_even:
        used.add("even_draws")
    stored = [samples.contents(each, f"sample{index}") for index, each in enumerate(data.samples)]
    effects = [p for each in problem.fitted for p in each.effect_parameters]
    record = {
        "versions": dict(versions),
        "design": _design_record(problem.design),
        "unstated_sides": sorted(problem.design.unstated_sides),
        "component_families": [
            [name, family.name] for name, family in problem.design.component_families.items()
        ],
        "own_families": _own_family_names(problem),
        "at": dict(problem.design.at),
        "types": data.types,
        "strengths": list(map(_evidence_record, data.strengths)),
        "known_stress": None if isinstance(data.stress, Sample) else _law_record(data.stress),
        "data_notes": data.notes,
        "samples": [about for about, _ in stored],
        # What the defaults came to is kept, so that a later change of default alters no saved fit.
        "priors": {
            "groups": [_prior_record(each.theta.prior) for each in problem.fitted],
            "baselines": {each.name: _prior_record(each.prior) for each in problem.by_baseline},
            "extra": {each.name: _prior_record(each.prior) for each in _extra_parameters(problem)},
            "effects": {each.name: _prior_record(each.prior) for each in effects},
        },
        "settings": {key: each for key, each in settings.items() if SETTINGS_FIELDS[key] in used},
        "result": {
            "method": fit.method.name,
            "value": result.value.item(),
            "failure": result.failure.item(),
            "sd": result.sd.item(),
            "value_error": None if result.value_error is None else result.value_error.item(),
            "interval_kind": _key_of(_RESULT_INTERVALS, result.interval_kind),
            "parameters": {name: each.item() for name, each in result.parameters.items()},
            "chains": result.draws.chains if result.draws else None,
            "notes": result.notes,
            "warnings": result.warnings,
        },
    }
    return record, {name: x for _, own in stored for name, x in own.items()} | _arrays(fit)


def _extra_parameters(problem: Problem) -> list[Parameter]:
    return [v.others[x.name] for v in problem.fitted for x in v.family.extra if x.name in v.others]


def _own_family_names(problem: Problem) -> list[str]:
    """Those of the families that a file cannot hold. One may have a built-in family's name."""
    design, generators = (
        problem.design,
        (getattr(x, "dist", None) for x in problem.evidence.values()),
    )
    families = [design.strength_family, design.stress_family, *design.component_families.values()]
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
    if problem.rows is not None:
        arrays["rows"] = problem.rows
    if members:
        for index, variable in enumerate(problem.fitted):
            arrays[f"u{index}"] = members[variable.name].unbounded_theta
            if variable.baseline:
                arrays[f"b{index}"] = members[variable.name].baseline
            for number, (name, values) in enumerate(members[variable.name].extra.items()):
                if name not in variable.fixed:
                    arrays[f"extra{index}_{number}"] = values
            if variable.regression or variable.tau:
                arrays[f"effects{index}"] = np.array(list(members[variable.name].effects.values()))
            if variable.batch_sd:
                arrays[f"batch_effects{index}"] = np.array(members[variable.name].batch_effects)
    if draws:
        arrays |= {"R": draws.reliability, "failure": draws.failure}
        # These are the names in ArviZ's sample_stats group, which are public.
        arrays |= {f"sampler_{name}": each for name, each in draws.sampler_statistics.items()}
    return arrays


def fit_from(
    version: int, record: Record, arrays: Arrays, families: Sequence[Family]
) -> tuple[Fit, dict[str, str]]:
    """The fit, and the versions of the libraries that made it."""
    for older in range(version, FIT_FORMAT):
        FIT_UPGRADES[older](record, arrays)
    problem, stored = _problem_from(record, arrays, _declared(record, families)), record["result"]
    method, settings = METHODS[stored["method"]], _settings_from(record["settings"])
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
        for index, each in enumerate(problem.fitted)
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
    result = Result(
        value=np.array([stored["value"]]),
        failure=np.array([stored["failure"]]),
        sd=np.array([stored["sd"]]),
        limit=draws.limit if draws else lambda tail: rerun().limit(tail),
        interval_kind=_RESULT_INTERVALS[stored["interval_kind"]],
        parameters={name: np.array([each]) for name, each in stored["parameters"].items()},
        members=members if members and not draws else None,
        draws=draws,
        value_error=None if stored["value_error"] is None else np.array([stored["value_error"]]),
        notes=tuple(stored["notes"]),
        warnings=tuple(stored["warnings"]),
    )
    return Fit(method, problem, settings, result), record["versions"]


def _effects_from(variable: FittedVariable, stored: Iterable[Array]) -> dict[str, Array]:
    """They are stored in the order of the terms, and then the spread between batches or tau."""
    names = (each.name_in_family for each in variable.effect_parameters)
    return dict(zip(names, stored, strict=True))


def _problem_from(record: Record, arrays: Arrays, families: OwnFamilies) -> Problem:
    remaining = [
        samples.sample_from(about, arrays, f"sample{index}")
        for index, about in enumerate(record["samples"])
    ]

    def evidence(about: Record) -> Any:
        if about["kind"] == "sample":
            return remaining.pop(0)
        if about["kind"] == "pass_fail":
            return PassFail(passed=about["passed"], failed=about["failed"])
        return _law_from(about, families)

    types = tuple(map(tuple, record["types"])) if record["types"] else None
    data = UserData(
        strengths=tuple(map(evidence, record["strengths"])),
        stress=evidence(record["known_stress"] or {"kind": "sample"}),
        types=types,
        rows=arrays.get("rows"),
        notes=tuple(record["data_notes"]),
    )
    design = replace(
        _design_from(record["design"], families),
        unstated_sides=frozenset(record["unstated_sides"]),
        component_families={name: _family(x, families) for name, x in record["component_families"]},
        at=record["at"],
    )
    problem = make_problem(design, data)
    thetas = zip(problem.fitted, record["priors"]["groups"], strict=True)
    stored = {variable.theta.name: prior for variable, prior in thetas}
    stored |= {each.name: record["priors"]["baselines"][each.name] for each in problem.by_baseline}
    stored |= record["priors"]["extra"] | record["priors"]["effects"]
    return problem.with_priors({name: _prior_from(each) for name, each in stored.items()})


# A checkpoint


class Total(StrEnum):
    """The sums over replicates that a checkpoint holds for each chunk and method."""

    COUNT = "count"
    ERROR = "error"
    ERROR_SQUARED = "error2"
    ERROR_FOURTH = "error4"
    LENGTH = "length"
    LENGTH_SQUARED = "length2"
    COVERED = "covered"
    BOUND_COVERED = "bound_covered"
    TARGET_SHOWN = "shown"


class Tally(NamedTuple):
    """One method on one chunk: its sums, and how often each reason left it without an answer."""

    totals: dict[Total, float]
    reasons: dict[str, int]


def checkpoint_record(
    design: Design,
    settings: Mapping[str, Settings],
    *,
    true_laws: Array,
    family_formulas: Array,
    types: Types,
    level: float,
    seed: int,
    schemes: Sequence[Procedure | None],
    true_copula: Copula | None,
    losses: Sequence[tuple[str, float]],
    target: Target | None,
    unstated_sides: Sequence[str] | None,
) -> Record:
    """All that a simulation's results depend on. Laws and formulas are given by some values."""
    return {
        "format": CHECKPOINT_FORMAT,
        **_design_record(design),
        "true laws": [f"{value:.12g}" for value in np.ravel(true_laws)],
        "family formulas": [f"{value:.12g}" for value in np.ravel(family_formulas)],
        "methods": {name: _settings_record(each) for name, each in settings.items()},
        "types": types,
        "level": level,
        "seed": seed,
        "schemes": [each and samples.scheme_record(each) for each in schemes],
        "true_copula": _copula_record(true_copula),
        "losses": losses,
        "target": target and target.reliability,
        "target_failure": target and target.failure,
        "unstated_sides": unstated_sides,
    }


def upgrade_checkpoint(record: Record) -> None:
    """Bring stored settings up to the present format, in place."""
    for older in range(CHECKPOINT_FORMAT):
        if record.get("format") == older and older in CHECKPOINT_UPGRADES:
            CHECKPOINT_UPGRADES[older](record)
            record["format"] = older + 1


def checkpoint_seed(record: Record) -> int | None:
    return record.get("seed")


def checkpoint_has_flat_defaults(record: Record) -> bool:
    return bool(record.get("flat_defaults", True))


def chunk_file(n: int, m: int | None, number: int, replicates: int) -> str:
    return f"chunk-{n}-{m}-{number}-{replicates}.json"


def chunk_record(tallies: Mapping[str, Tally]) -> Record:
    return {name: {"sums": each.totals, "reasons": each.reasons} for name, each in tallies.items()}


def tallies_from(record: Record) -> dict[str, Tally]:
    return {
        name: Tally({Total(key): value for key, value in each["sums"].items()}, each["reasons"])
        for name, each in record.items()
    }


# Their parts


def _settings_record(settings: Settings) -> Record:
    record = {key: getattr(settings, field) for key, field in SETTINGS_FIELDS.items()}
    return record | {"interval": _key_of(_SETTINGS_INTERVALS, settings.interval)}


def _settings_from(record: Record) -> Settings:
    values = record | {"interval": _SETTINGS_INTERVALS[record.get("interval")]}
    return Settings(**{SETTINGS_FIELDS[key]: value for key, value in values.items()})


def _design_record(design: Design) -> Record:
    system = structure_function(design.system)
    return {
        "families": [design.strength_family.name, design.stress_family.name],
        "shared": design.shared,
        "system": {"structure": _structure_record(system.structure), "label": system.label},
        # The keys are the arguments of `Given`, which are public and so never change.
        "given": {
            name: {"by_component": list(bound.items())} if isinstance(bound, dict) else bound
            for name, bound in stated_bounds(design.given).items()
        },
        "prior": {name: _prior_record(prior) for name, prior in stated_priors(design).items()},
        "fixed": dict(design.fixed),
        "paired": design.paired,
        "flat_defaults": design.flat_defaults,
        "loads": design.loads,
        "copula": _copula_record(design.copula),
    }


def _copula_record(copula: Copula | None) -> Record | None:
    return None if copula is None else {"name": copula.name, "tau": copula.tau}


def _design_from(record: Record, families: OwnFamilies) -> Design:
    strength, stress = record["families"]
    return Design(
        strength_family=_family(strength, families),
        stress_family=_family(stress, families),
        shared=record["shared"],
        system=System(_structure_from(record["system"]["structure"]), record["system"]["label"]),
        given=Given(**{name: _bound_from(each) for name, each in record["given"].items()}),
        prior={name: _prior_from(each) for name, each in record["prior"].items()},
        fixed=record["fixed"],
        paired=record["paired"],
        flat_defaults=record["flat_defaults"],
        loads=record["loads"],
        copula=record["copula"] and Copula(record["copula"]["name"], tau=record["copula"]["tau"]),
    )


def _bound_from(item: Any) -> Any:
    if not isinstance(item, dict):
        return item
    # JSON has turned each tuple of names into a list.
    return {tuple(key) if isinstance(key, list) else key: x for key, x in item["by_component"]}


def _declared(record: Record, families: Sequence[Family]) -> OwnFamilies:
    """The user's own families that the fit needs, from those that were passed."""
    passed = {family.name: family for family in families}
    for name in record["own_families"]:
        if name not in passed:
            raise InputError(
                f"The fit uses {name!r}, a family of your own, whose K a file cannot hold. Declare "
                "it again and pass it: ssr.load(path, families=[...])."
            )
    return {name: passed[name] for name in record["own_families"]}


def _family(name: str, own_families: OwnFamilies) -> Family:
    return own_families.get(name) or as_family(name)


def _structure_record(structure: Gate | Network | Name) -> Any:
    if isinstance(structure, Gate):
        return {"need": structure.need, "of": list(map(_structure_record, structure.operands))}
    if isinstance(structure, Network):
        return {
            "edges": structure.edges,
            "source": structure.source,
            "target": structure.target,
            "is_dual": structure.is_dual,
        }
    return structure


def _structure_from(item: Any) -> Any:
    if not isinstance(item, Mapping):
        return item
    if "need" in item:
        return Gate(item["need"], tuple(map(_structure_from, item["of"])))
    edges = tuple(map(tuple, item["edges"]))
    return Network(edges, item["source"], item["target"], item["is_dual"])


def _prior_record(prior: Prior) -> Record:
    if isinstance(prior, PrelizPrior):
        recipe = _preliz_record(PrelizCall.of(prior.distribution))
        return {"kind": "PreliZ", "recipe": recipe, "on_positive": prior.on_positive}
    kind = _key_of({key: cls for key, (cls, _) in _PRIORS.items()}, type(prior))
    _, fields = _PRIORS[kind]
    values = prior.hyperparameters
    return {"kind": kind, "arguments": {_key_of(fields, f): float(x) for f, x in values.items()}}


def _prior_from(record: Record) -> Prior:
    if record["kind"] == "PreliZ":
        return PrelizPrior(_preliz_from(record["recipe"]), record["on_positive"])
    cls, fields = _PRIORS[record["kind"]]
    return cls(**{fields[key]: value for key, value in record["arguments"].items()})


def _preliz_record(item: Any) -> Any:
    if isinstance(item, list):
        return list(map(_preliz_record, item))
    if not isinstance(item, PrelizCall):
        return item
    arguments = {name: _preliz_record(value) for name, value in item.arguments.items()}
    return {"kind": item.class_name, "arguments": arguments}


def _preliz_from(item: Any) -> Any:
    import preliz.distributions

    if isinstance(item, list):
        return list(map(_preliz_from, item))
    if not isinstance(item, dict):
        return item
    allowed = [*preliz.distributions.all_continuous, preliz.Truncated, preliz.Mixture]
    cls = {each.__name__: each for each in allowed}[item["kind"]]
    return cls(**{name: _preliz_from(value) for name, value in item["arguments"].items()})


def _evidence_record(evidence: Evidence) -> Record:
    if isinstance(evidence, Sample):
        return {"kind": "sample"}
    if isinstance(evidence, PassFail):
        return {"kind": "pass_fail", "passed": evidence.passed, "failed": evidence.failed}
    return _law_record(evidence)


def _law_record(law: object) -> Record:
    if isinstance(law, float):
        return {"kind": "number", "value": law}
    is_family, name, arguments = named_distribution(law)
    return {"kind": "family" if is_family else "scipy", "name": name, "arguments": arguments}


def _law_from(record: Record, families: OwnFamilies) -> Any:
    if record["kind"] == "number":
        return float(record["value"])
    if record["kind"] == "family":
        return distribution(_family(record["name"], families), **record["arguments"])
    generator = getattr(stats, record["name"])
    if not isinstance(generator, stats.rv_continuous):
        raise KeyError(record["name"])
    return generator(**record["arguments"])
