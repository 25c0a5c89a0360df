"""The forms of `family=`: one name, a (strength, stress) pair, or a mapping by component."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr._util.validation import DefaultText
from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import FamilyLike, as_family, is_built_in
from bayes_ssr.model.specification import SIDES
from bayes_ssr.model.variables import Side
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.systems.system import System

# One for both sides, or (strength, stress). None leaves a side's family unstated.
type Families = FamilyLike | Sequence[FamilyLike | None] | None
# In a study, also by a component, a tuple of them, a mode, "strength" (the rest) or "stress".
type StudyFamilies = Families | Mapping[Any, FamilyLike | None]

UNSTATED_FAMILY = DefaultText("weibull")


def by_side(family: Any) -> dict[Side, Any]:
    if isinstance(family, Mapping):
        raise InputError("Only Study takes a family for each component. Give a name or a pair.")
    pair = family if isinstance(family, list | tuple) else (family, family)
    if len(pair) != 2:
        raise InputError(f"family must be one name or a (strength, stress) pair, not {family!r}.")
    return {
        side: UNSTATED_FAMILY if each is None else each
        for side, each in zip(SIDES, pair, strict=True)
    }


def family_pair(family: Any) -> tuple[Family, Family]:
    strength, stress = by_side(family).values()
    return as_family(strength), as_family(stress)


def split_families(family: Any, system: System) -> tuple[Families, dict[Any, Family]]:
    """A study's `family=` as the families of the two sides, and those of components or modes."""
    if not isinstance(family, Mapping):
        return family, {}
    for side in SIDES:
        if side in family and side in system.components:
            raise InputError(
                Advice(
                    "In ",
                    argument("family"),
                    f", {side!r} could mean a component. Rename the component.",
                )
            )
    named = {key: each for key, each in family.items() if key not in SIDES}
    sides = family.get("strength"), family.get("stress")
    return sides, {key: as_family(each) for key, each in named.items() if each is not None}


def as_family_argument(family: Family) -> FamilyLike:
    return family.name if is_built_in(family) else family


def component_families(problem: CommonStressProblem) -> dict[Any, Family]:
    """For the components and the failure modes that have a family of their own."""
    return problem.names.as_argument(problem.model.spec.own_families)


def family_argument(problem: CommonStressProblem) -> StudyFamilies:
    """The `family=` that gives the problem again, with unstated sides still unstated."""
    spec = problem.model.spec
    if spec.own_families:
        stated = {s: spec.family_of(s) for s in SIDES if s not in spec.unstated_parts}
        named = (*component_families(problem).items(), *stated.items())
        return {key: as_family_argument(each) for key, each in named}

    def argument(side: Side) -> FamilyLike:
        if side in spec.unstated_parts:
            return UNSTATED_FAMILY
        return as_family_argument(spec.family_of(side))

    strength, stress = map(argument, SIDES)
    is_same = strength == stress and len(spec.unstated_parts) != 1
    return strength if is_same else (strength, stress)
