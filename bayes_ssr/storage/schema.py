"""Designs as plain data, for saved fits and checkpoints. This is part of the saved format."""

from collections.abc import Mapping, Sequence
from typing import Any

from scipy import stats

from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import FAMILIES
from bayes_ssr.families.scipy_adapter import FamilyGenerator, distribution
from bayes_ssr.priors import distributions
from bayes_ssr.priors.distributions import ExternalPrior, Prior
from bayes_ssr.probability.given import Given
from bayes_ssr.probability.scipy_laws import frozen_arguments
from bayes_ssr.problem.problem import Design
from bayes_ssr.systems.structure import Gate, Name, Network
from bayes_ssr.systems.system import System

type Record = dict[str, Any]

_PRIORS = {
    kind.__name__: kind
    for kind in (
        distributions.Gamma,
        distributions.AnchoredGamma,
        distributions.Normal,
        distributions.LogNormal,
    )
}


def design_record(design: Design) -> Record:
    stated = {
        name: distributions.as_prior(name, prior, positive=_is_positive(design, name))
        for name, prior in design.prior.items()
    }
    return {
        "families": [design.strength_family.name, design.stress_family.name],
        "shared": design.shared,
        "system": {
            "structure": _structure_record(design.system._structure),
            "label": design.system._label,
        },
        "given": {
            name: {"by_component": list(bound.items())} if isinstance(bound, dict) else bound
            for name, bound in design.given._stated().items()
        },
        "prior": {name: prior_record(prior) for name, prior in stated.items()},
        "fixed": dict(design.fixed),
        "paired": design.paired,
    }


def design_from(record: Record, own_families: Sequence[Family]) -> Design:
    strength, stress = (_family(name, own_families) for name in record["families"])
    bounds = {
        name: {
            tuple(key) if isinstance(key, list) else key: each
            for key, each in bound["by_component"]
        }
        if isinstance(bound, dict)
        else bound
        for name, bound in record["given"].items()
    }
    return Design(
        strength,
        stress,
        record["shared"],
        System(_structure_from(record["system"]["structure"]), record["system"]["label"]),
        Given(**bounds),
        {name: prior_from(each) for name, each in record["prior"].items()},
        record["fixed"],
        record["paired"],
    )


def _is_positive(design: Design, parameter: str) -> bool:
    family = design.stress_family if parameter.startswith("stress_") else design.strength_family
    return family.is_positive(parameter.rpartition("_")[2])


def _family(name: str, own_families: Sequence[Family]) -> Family:
    known = {**FAMILIES, **{family.name: family for family in own_families}}
    if name not in known:
        raise InputError(
            f"The fit uses {name!r}, a family of your own, whose K a file cannot hold. Declare it "
            "again and pass it: ssr.load(path, families=[...])."
        )
    return known[name]


def _structure_record(structure: Gate | Network | Name) -> Any:
    if isinstance(structure, Gate):
        return {"need": structure.need, "of": list(map(_structure_record, structure.operands))}
    return vars(structure) if isinstance(structure, Network) else structure


def _structure_from(record: Any) -> Any:
    if not isinstance(record, Mapping):
        return record
    if "need" in record:
        return Gate(record["need"], tuple(map(_structure_from, record["of"])))
    return Network(**{**record, "edges": tuple(map(tuple, record["edges"]))})


def prior_record(prior: Prior) -> Record:
    if isinstance(prior, ExternalPrior):
        return {"kind": "PreliZ", "recipe": prior.recipe, "on_positive": prior.on_positive}
    return {
        "kind": type(prior).__name__,
        "arguments": {n: float(v) for n, v in prior.hyperparameters.items()},
    }


def prior_from(record: Record) -> Prior:
    if record["kind"] == "PreliZ":
        return ExternalPrior(_preliz_from(record["recipe"]), record["on_positive"])
    return _PRIORS[record["kind"]](**record["arguments"])


def _preliz_from(item: Any) -> Any:
    import preliz.distributions

    if isinstance(item, list):
        return list(map(_preliz_from, item))
    if not isinstance(item, dict):
        return item
    allowed = [*preliz.distributions.all_continuous, preliz.Truncated, preliz.Mixture]
    kind = {each.__name__: each for each in allowed}[item["kind"]]
    return kind(**{name: _preliz_from(value) for name, value in item["arguments"].items()})


def law_record(law: Any) -> Record:
    """A known stress."""
    if isinstance(law, float):
        return {"kind": "number", "value": law}
    if isinstance(law, stats.Normal):
        law = stats.norm(law.mu, law.sigma)
    generator: Any = law.dist if hasattr(law, "dist") else law
    if isinstance(generator, FamilyGenerator):
        values = dict(zip(generator.parameter_names, map(float, law.args), strict=True))
        return {"kind": "family", "name": generator.family.name, "arguments": values}
    if type(getattr(stats, getattr(generator, "name", ""), None)) is not type(generator):
        raise InputError(
            "This known stress is an object that a file cannot hold. State it as one of SciPy's "
            "named, frozen distributions, or with ssr.distribution."
        )
    values = {name: float(value) for name, value in frozen_arguments(law).items()}
    return {"kind": "scipy", "name": law.dist.name, "arguments": values}


def law_from(record: Record, own_families: Sequence[Family]) -> Any:
    if record["kind"] == "number":
        return float(record["value"])
    if record["kind"] == "family":
        return distribution(_family(record["name"], own_families), **record["arguments"])
    generator = getattr(stats, record["name"])
    if not isinstance(generator, stats.rv_continuous):
        raise KeyError(record["name"])
    return generator(**record["arguments"])
