"""`CommonStress`: a system of components that all meet one stress."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayes_ssr.failure.common_stress.closed_forms import closed_form
from bayes_ssr.failure.common_stress.dependent_integral import DependentIntegral
from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.failure.common_stress.given import Condition, Given, resolve, stated_bounds
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.failure.common_stress.new_batch import system_integral
from bayes_ssr.failure.common_stress.next_load import failure_at_next_load
from bayes_ssr.failure.common_stress.records import (
    given_from,
    given_record,
    system_from,
    system_record,
)
from bayes_ssr.failure.protocol import Description, Failure
from bayes_ssr.families.base import Family
from bayes_ssr.families.copula import Copula, copula_from, copula_record
from bayes_ssr.families.copula_forms import FORMS
from bayes_ssr.families.laws import Bounds, Law
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.arrays import Namespace, Tensor
from bayes_ssr.numerics.probabilities import NextLoad, Probabilities
from bayes_ssr.systems.modules import series_modules
from bayes_ssr.systems.structure import Name
from bayes_ssr.systems.system import System, headline

# The components that have each strength variable; None when one variable stands for all.
type Types = tuple[tuple[Name, ...], ...] | None

STRESS = "stress"  # the name of that variable
_MOST_COMPONENTS_TO_LIST = 12  # more can have thousands of minimal cuts
_LARGEST_CLOSED_FORM = 16  # components; a longer closed form takes too long to compile


@dataclass(frozen=True)
class CommonStress(Failure):
    """The system fails when the components that the stress exceeds are enough to break it.

    Attributes
    ----------
    system : System
    types : tuple or None
    given : Given
    loads : float or ndarray
        How many independent stresses the system meets in its life.
    copula : Copula or None
        If its tau is estimated, `integral` must be given that.
    strength_factors : tuple of float, or None
        A multiplier on each component's strength in service. Only the search for a margin sets it.
    type_names : tuple of str, or None
        In a part of a system, the names that its types' variables have in the whole.
    """

    kind: ClassVar[str] = "common_stress"

    system: System
    types: Types = None
    given: Given = field(default_factory=Given)
    loads: Tensor = 1.0
    copula: Copula | None = None
    strength_factors: tuple[float, ...] | None = None
    type_names: tuple[str, ...] | None = None

    @cached_property
    def components_of(self) -> dict[str, tuple[Name, ...]]:
        """By the name of each strength variable."""
        groups = self.types or [self.system.components]
        return dict(zip(self.type_names or strength_names(self.types), groups, strict=True))

    @cached_property
    def strengths(self) -> tuple[str, ...]:
        """The name of each component's variable in turn."""
        named = {each: name for name, own in self.components_of.items() for each in own}
        return tuple(named[each] for each in self.system.components)

    @property
    def sharing(self) -> int:
        """How many components share the stress while all of them hold."""
        return 1

    @cached_property
    def condition(self) -> Condition:
        condition = resolve(self.given, self.system, self.loads)
        return condition._replace(strength_factors=self.strength_factors)

    @cached_property
    def features(self) -> frozenset[Enum]:
        bounds = [*self.condition.strengths, self.condition.stress]
        is_present = {
            SystemFeature.SYSTEM: len(self.system.components) > 1,
            SystemFeature.COMPONENT_TYPES: len(self.components_of) > 1,
            SystemFeature.LOWER_BOUNDS: any(each.low is not None for each in bounds),
            SystemFeature.UPPER_BOUNDS: any(each.high is not None for each in bounds),
            SystemFeature.LOADS: self.loads > 1,
            SystemFeature.STRENGTH_FACTORS: self.strength_factors is not None,
            SystemFeature.COPULA: self.copula is not None,
        }
        return frozenset(feature for feature, present in is_present.items() if present)

    def integral(
        self, laws: Mapping[str, Law], tolerance: float, estimated_tau: Tensor = None
    ) -> SystemIntegral:
        strengths = [laws[name] for name in self.strengths]
        parts = self.system, strengths, laws[STRESS], self.condition, tolerance
        if self.copula is None:
            return system_integral(*parts)
        tau = estimated_tau if self.copula.tau is None else self.copula.tau
        return DependentIntegral.under(FORMS[self.copula.name], tau, *parts)

    def probabilities(self, laws: Mapping[str, Law], tolerance: float) -> Probabilities:
        return self.integral(laws, tolerance).probabilities()

    def next_load(self, laws: Mapping[str, Law], tolerance: float) -> NextLoad:
        return failure_at_next_load(self.integral(laws, tolerance), self.loads)

    def ways(self, *, to_fail: bool) -> list[tuple[str, ...]] | None:
        system = self.system
        if len(system.components) > _MOST_COMPONENTS_TO_LIST:
            return None
        variable_of = dict(zip(system.components, self.strengths, strict=True))
        sets = system.min_cuts if to_fail else system.min_paths
        return [*(tuple(variable_of[name] for name in each) for each in sets), (STRESS,)]

    def parts_in_series(self) -> Mapping[tuple[str, ...], Self]:
        systems = series_modules(self.system, self.components_of.values())
        parts = map(self._of_subsystem, systems if len(systems) > 1 else [])
        return {(*each.components_of, STRESS): each for each in parts}

    def _of_subsystem(self, system: System) -> Self:
        kept = {
            v: names for v, names in self.components_of.items() if names[0] in system.components
        }
        places = [self.system.components.index(each) for each in system.components]
        bounds, factors = self.condition.strengths, self.strength_factors
        given = replace(
            self.given,
            strength_above=[bounds[each].low for each in places],
            strength_below=[bounds[each].high for each in places],
        )
        return replace(
            self,
            system=system,
            types=tuple(kept.values()),
            type_names=tuple(kept),
            given=given,
            strength_factors=factors and tuple(factors[each] for each in places),
        )

    def closed_form(
        self, xp: Namespace, members: Mapping[str, Member]
    ) -> tuple[Tensor, Tensor] | None:
        condition = self.condition
        strength, stress = members.get(self.strengths[0]), members.get(STRESS)
        are_alike = len(self.components_of) == len({x.key for x in condition.strengths}) == 1
        if strength is None or stress is None or not are_alike:
            return None
        if len(self.strengths) > _LARGEST_CLOSED_FORM or self.copula or self.strength_factors:
            return None
        if np.ndim(self.loads) or self.loads > 1:
            return None
        bounds = (condition.strengths[0], condition.stress)
        if any(each.high is not None for each in bounds):  # they may leave no probability
            return None
        of_strength = _without_redundant_bound(bounds[0], strength.family)
        of_stress = _without_redundant_bound(bounds[1], stress.family)
        if of_strength is None or of_stress is None:
            return None
        same = strength.baseline is stress.baseline
        return closed_form(
            xp, self.system, strength, stress, (of_strength, of_stress), same_baseline=same
        )

    @property
    def meaning_of_r(self) -> str:
        return (
            "R is the probability that the system holds: that its components' strengths exceed "
            "the stress."
        )

    def describe_condition(self) -> Description:
        given = [("given", str(self.given))] if stated_bounds(self.given) else []
        return [("system", headline(self.system)), *given]

    def describe_service(self) -> Description:
        lines = [("loads", loads_text(self.loads))] if self.loads > 1 else []
        return lines + ([("copula", str(self.copula))] if self.copula else [])

    def record(self) -> dict[str, Any]:
        return {
            "system": system_record(self.system),
            "types": self.types,
            "given": given_record(self.given),
            "loads": self.loads,
            "copula": copula_record(self.copula),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        return cls(
            system_from(record["system"]),
            tuple(map(tuple, record["types"])) if record["types"] else None,
            given_from(record["given"]),
            record["loads"],
            copula_from(record["copula"]),
        )


def with_laws[T](
    failure: CommonStress, laws: Sequence[T], stress: T
) -> tuple[CommonStress, dict[str, T]]:
    """With a type for each distinct law among the components', and the laws by name."""
    components: dict[T, list[Name]] = {}
    for name, law in zip(failure.system.components, laws, strict=True):
        components.setdefault(law, []).append(name)
    types = tuple(map(tuple, components.values())) if len(components) > 1 else None
    named = dict(zip(strength_names(types), components, strict=True))
    return replace(failure, types=types), {**named, STRESS: stress}


def strength_names(types: Types) -> list[str]:
    """Names that are safe in PyMC and netCDF, and distinct."""
    if types is None:
        return ["strength"]
    names = ["strength_" + re.sub(r"\W+", "_", "_".join(map(str, each)))[:60] for each in types]
    return names if len(set(names)) == len(names) else [f"{n}_{i}" for i, n in enumerate(names, 1)]


def loads_text(loads: float) -> str:
    return f"{loads:,.12g} independent stresses in the life, with no loss of strength"


def _without_redundant_bound(bounds: Bounds, family: Family) -> Bounds | None:
    """Drop a lower bound at or below the support, where a closed form's gradient would be NaN.

    None means that the quadrature is needed: only some of an array of bounds are redundant, the
    start of the support is a parameter, or the support has an upper end.
    """
    if bounds.low is None:
        return bounds
    if family.threshold or np.isfinite(family.support_end):
        return None
    start = family.support_start(1.0)
    if np.ndim(bounds.low) == 0 and bounds.low <= start:
        return Bounds()
    return None if np.any(bounds.low <= start) else bounds
