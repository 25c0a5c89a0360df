"""A system and its bounds as JSON holds them. docs/saved-format.md describes the keys."""

from collections.abc import Mapping
from typing import Any

from bayes_ssr.failure.common_stress.given import Given, stated_bounds
from bayes_ssr.systems.structure import Gate, Name, Network
from bayes_ssr.systems.system import System, is_bundle, structure_function


def system_record(system: System) -> dict[str, Any]:
    if is_bundle(system):
        return {"bundle": len(system.components)}
    function = structure_function(system)
    return {"structure": _structure_record(function.structure), "label": function.label}


def system_from(record: Mapping[str, Any]) -> System:
    if "bundle" in record:
        return System.bundle(record["bundle"])
    return System(_structure_from(record["structure"]), record["label"])


def given_record(given: Given) -> dict[str, Any]:
    """The keys are the arguments of `Given`, which are public and so never change."""
    return {
        name: {"by_component": list(bound.items())} if isinstance(bound, dict) else bound
        for name, bound in stated_bounds(given).items()
    }


def given_from(record: Mapping[str, Any]) -> Given:
    return Given(**{name: _bound_from(each) for name, each in record.items()})


def _bound_from(item: Any) -> Any:
    if not isinstance(item, dict):
        return item
    # JSON has turned each tuple of names into a list.
    return {tuple(key) if isinstance(key, list) else key: x for key, x in item["by_component"]}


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
