"""The forms of `family=`: one name, a (strength, stress) pair, or a mapping by component."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayes_ssr._util.validation import DefaultText
from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import FamilyLike, as_family, is_built_in
from bayes_ssr.model.variables import Side
from bayes_ssr.problem.problem import Design
from bayes_ssr.systems.structure import Name
from bayes_ssr.systems.system import System, by_component

# One for both sides, or (strength, stress). None leaves a side's family unstated.
type Families = FamilyLike | Sequence[FamilyLike | None] | None
# In a study, also by a component's name, a tuple of names, "strength" (the rest) or "stress".
type StudyFamilies = Families | Mapping[Any, FamilyLike | None]

UNSTATED_FAMILY = DefaultText("weibull")
SIDES: tuple[Side, Side] = ("strength", "stress")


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


def split_families(family: Any, system: System) -> tuple[Families, dict[Name, Family]]:
    """A study's `family=` as the families of the two sides, and those of named components."""
    if not isinstance(family, Mapping):
        return family, {}
    for side in SIDES:
        if side in family and side in system.components:
            raise InputError(f"In family=, {side!r} could mean a component. Rename the component.")
    named = {key: each for key, each in family.items() if key not in SIDES}
    own = by_component(system, named, "family")
    sides = family.get("strength"), family.get("stress")
    return sides, {name: as_family(each) for name, each in own.items() if each is not None}


def _as_argument(family: Family) -> FamilyLike:
    return family.name if is_built_in(family) else family


def family_argument(design: Design) -> StudyFamilies:
    """The `family=` that gives the design again, with unstated sides still unstated."""
    if design.component_families:
        stated = {s: design.family_of(s) for s in SIDES if s not in design.unstated_sides}
        named = (*design.component_families.items(), *stated.items())
        return {key: _as_argument(each) for key, each in named}

    def argument(side: Side) -> FamilyLike:
        if side in design.unstated_sides:
            return UNSTATED_FAMILY
        return _as_argument(design.family_of(side))

    strength, stress = map(argument, SIDES)
    is_same = strength == stress and len(design.unstated_sides) != 1
    return strength if is_same else (strength, stress)
