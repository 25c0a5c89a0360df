"""How saved fits and checkpoints both write a specification, settings, priors and laws.

A change to a key here, or to what it means, needs a new version of both formats.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from scipy import stats

from bayes_ssr._util.advice import Advice, Wording
from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.data.sample import Sample
from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import as_family
from bayes_ssr.families.copula import copula_from, copula_record
from bayes_ssr.families.scipy_adapter import distribution
from bayes_ssr.families.scipy_laws import named_distribution
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.joint_prior import stated_priors
from bayes_ssr.model.specification import JEFFREYS, Specification
from bayes_ssr.model.user_data import Source
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.priors.by_density import ScipyPrior
from bayes_ssr.priors.distributions import (
    AnchoredGamma,
    Beta,
    Gamma,
    HalfStudentT,
    LogNormal,
    Normal,
    Prior,
    TiltedLogNormal,
    Uniform,
)
from bayes_ssr.priors.preliz_adapter import PrelizCall, PrelizPrior

type Record = dict[str, Any]
type OwnFamilies = Mapping[str, Family]
type Arrays = dict[str, Array]

SETTINGS_INTERVALS = {
    None: None,
    "exact": IntervalKind.EXACT,
    "logit": IntervalKind.LOGIT,
    "profile": IntervalKind.PROFILE,
    "rstar": IntervalKind.RSTAR,
    "bootstrap": IntervalKind.BOOTSTRAP,
    "bootstrap_t": IntervalKind.BOOTSTRAP_T,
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
    "ties": "ties",
}
_PRIORS: dict[str, tuple[type[Prior], dict[str, str]]] = {
    "Gamma": (Gamma, {"shape": "shape", "rate": "rate"}),
    "Normal": (Normal, {"mu": "mu", "sigma": "sigma"}),
    "LogNormal": (LogNormal, {"mu": "mu", "sigma": "sigma"}),
    "TiltedLogNormal": (TiltedLogNormal, {"mu": "mu", "sigma": "sigma", "power": "power"}),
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


def key_of[K](table: Mapping[K, object], value: object) -> K:
    return {each: key for key, each in table.items()}[value]


def settings_record(settings: Settings) -> Record:
    record = {key: getattr(settings, field) for key, field in SETTINGS_FIELDS.items()}
    if settings.ties == Settings.ties:  # so that older checkpoints still match
        del record["ties"]
    return record | {"interval": key_of(SETTINGS_INTERVALS, settings.interval)}


def settings_from(record: Record) -> Settings:
    values = record | {"interval": SETTINGS_INTERVALS[record.get("interval")]}
    return Settings(**{SETTINGS_FIELDS[key]: value for key, value in values.items()})


def specification_record(spec: Specification) -> Record:
    """The keys that fits and checkpoints have in common."""
    return {
        "families": [spec.strength_family.name, spec.stress_family.name],
        "shared": spec.shared,
        "prior": {name: prior_record(prior) for name, prior in stated_priors(spec).items()},
        "jeffreys": spec.uses_jeffreys,
        "fixed": dict(spec.fixed),
        "paired": spec.paired,
        "flat_defaults": spec.flat_defaults,
        "copula": copula_record(spec.copula),
    }


def specification_from(record: Record, families: OwnFamilies) -> Specification:
    strength, stress = record["families"]
    prior = {name: prior_from(each) for name, each in record["prior"].items()}
    return Specification(
        strength_family=family_from(strength, families),
        stress_family=family_from(stress, families),
        shared=record["shared"],
        fixed=record["fixed"],
        paired=record["paired"],
        flat_defaults=record["flat_defaults"],
        copula=copula_from(record["copula"]),
    ).with_prior(JEFFREYS if record["jeffreys"] else prior)


def declared_families(record: Record, families: Sequence[Family]) -> OwnFamilies:
    """The user's own families that the fit needs, from those that were passed."""
    passed = {family.name: family for family in families}
    for name in record["own_families"]:
        if name not in passed:
            raise InputError(
                Advice(
                    f"The fit uses {name!r}, a family of your own, whose K a file cannot hold. ",
                    Wording(
                        "Declare it again and pass it:",
                        "Only Python can open it. Declare it again:",
                    ),
                    " ssr.load(path, families=[...]).",
                )
            )
    return {name: passed[name] for name in record["own_families"]}


def family_from(name: str, own_families: OwnFamilies) -> Family:
    return own_families.get(name) or as_family(name)


def prior_record(prior: Prior) -> Record:
    if isinstance(prior, PrelizPrior):
        recipe = _preliz_record(PrelizCall.of(prior.distribution))
        return {"kind": "PreliZ", "recipe": recipe, "on_positive": prior.on_positive}
    if isinstance(prior, ScipyPrior):
        law = {"name": prior.name, "arguments": prior.arguments}
        return {"kind": "SciPy", **law, "on_positive": prior.on_positive}
    kind = key_of({key: cls for key, (cls, _) in _PRIORS.items()}, type(prior))
    _, fields = _PRIORS[kind]
    values = prior.hyperparameters
    return {"kind": kind, "arguments": {key_of(fields, f): float(x) for f, x in values.items()}}


def prior_from(record: Record) -> Prior:
    if record["kind"] == "PreliZ":
        return PrelizPrior(_preliz_from(record["recipe"]), record["on_positive"])
    if record["kind"] == "SciPy":
        _, name, arguments = named_distribution(law_from(record, {}))
        return ScipyPrior(name, arguments, record["on_positive"])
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


def source_record(evidence: Source) -> Record:
    if isinstance(evidence, Sample):
        return {"kind": "sample"}
    if isinstance(evidence, PassFail):
        return {"kind": "pass_fail", "passed": evidence.passed, "failed": evidence.failed}
    return law_record(evidence)


def law_record(law: object) -> Record:
    if isinstance(law, float):
        return {"kind": "number", "value": law}
    is_family, name, arguments = named_distribution(law)
    return {"kind": "family" if is_family else "scipy", "name": name, "arguments": arguments}


def law_from(record: Record, families: OwnFamilies) -> Any:
    if record["kind"] == "number":
        return float(record["value"])
    if record["kind"] == "family":
        return distribution(family_from(record["name"], families), **record["arguments"])
    generator = getattr(stats, record["name"])
    if not isinstance(generator, stats.rv_continuous):
        raise KeyError(record["name"])
    return generator(**record["arguments"])
