"""The validated, frozen problem that every estimator takes.

Parameter values are (batch, point) arrays throughout: a row for each data set or prior, and a
column for each draw or node.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from bayes_ssr._util.arrays import NUMPY, Array, Tensor
from bayes_ssr.data.sample import Sample
from bayes_ssr.families.base import Family, Summary
from bayes_ssr.families.gamma import GammaFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.priors.distributions import AnchoredGamma, Prior
from bayes_ssr.probability.closed_forms import hazard_starts
from bayes_ssr.probability.given import Bounds, Condition, Given, resolve
from bayes_ssr.probability.integral import Assembly, Chance
from bayes_ssr.probability.laws import FamilyLaw, Law
from bayes_ssr.probability.quadrature import TOLERANCE
from bayes_ssr.problem.likelihood import log_exposure
from bayes_ssr.problem.observations import Observations
from bayes_ssr.systems.structure import Name
from bayes_ssr.systems.system import System

# The components that each strength sample stands for; None when one sample stands for all.
type Types = tuple[tuple[Name, ...], ...] | None


@dataclass(frozen=True)
class Design:
    """Everything that a user states, apart from the data."""

    strength_family: Family
    stress_family: Family
    shared: bool
    system: System
    given: Given
    prior: Mapping[str, object]
    fixed: Mapping[str, float]
    paired: bool = False

    @cached_property
    def condition(self) -> Condition:
        return resolve(self.given, self.system)


@dataclass(frozen=True, eq=False)
class Data:
    """A user's data, as given. The stress is a sample, or else a known distribution or number."""

    strengths: tuple[Sample, ...]
    stress: Any
    components: Types = None
    rows: Array | None = None  # the one sample again, as systems by components
    notes: tuple[str, ...] = ()

    @cached_property
    def columns_alike_p(self) -> float:
        """The Kruskal-Wallis p-value for one law behind every column of `rows`."""
        if self.rows is None or not np.ptp(self.rows):
            return 1.0
        return float(stats.kruskal(*self.rows.T).pvalue)


@dataclass(frozen=True, eq=False)
class Baseline:
    """One baseline parameter, which several groups may share. It is known or has a prior."""

    name: str
    known: float | None = None
    prior: Prior | None = None
    prior_is_stated: bool = False
    guess: Tensor = None


@dataclass(frozen=True, eq=False)
class Group:
    """One sample and its law: the stress, the strength, or one type of component."""

    name: str
    family: Family
    data: Observations
    summary: Summary
    baseline: Baseline | None
    prior: Prior
    prior_on: str  # the family's own name for the parameter
    prior_is_stated: bool  # by the user, as against a default

    @property
    def known_b(self) -> float | None:
        return self.baseline.known if self.baseline else None

    @property
    def is_free(self) -> bool:
        """Whether it has a baseline parameter to estimate."""
        return self.baseline is not None and self.baseline.known is None

    def prior_given(self, b: Tensor) -> tuple[Prior, Tensor]:
        """The prior at this baseline, and the log of the factor by which its quantity exceeds θ."""
        prior = self.prior
        if not isinstance(prior, AnchoredGamma):
            return prior, 0.0
        return prior.given(b), log_exposure(NUMPY, self.family, prior.at, prior.since, b)

    @property
    def reported(self) -> dict[str, str]:
        """From the full to the family's name, for each parameter of its own that results show."""
        names = [self.family.own_parameter]
        if self.prior_is_stated:
            names.append(self.prior_on)
        return {f"{self.name}_{name}": name for name in names}


type Member = tuple[Tensor, Tensor]  # (u, b)


@dataclass(frozen=True, eq=False)
class Problem:
    design: Design
    groups: tuple[Group, ...]  # the strengths, then the stress unless it is known
    kinds: tuple[int, ...]  # each component's group
    types: Types
    known_stress: Law | None
    source: Data | None = None  # None for simulated batches
    batch: int = 1

    @property
    def system(self) -> System:
        return self.design.system

    @property
    def condition(self) -> Condition:
        return self.design.condition

    @property
    def strength_groups(self) -> tuple[Group, ...]:
        return self.groups if self.known_stress else self.groups[:-1]

    @cached_property
    def blocks(self) -> dict[Baseline, tuple[Group, ...]]:
        """Each unknown baseline parameter, with the groups that have it."""
        free = [group for group in self.groups if group.is_free]
        baselines = dict.fromkeys(group.baseline for group in free if group.baseline)
        return {each: tuple(g for g in free if g.baseline is each) for each in baselines}

    @cached_property
    def classes(self) -> tuple[list[tuple[int, Bounds]], list[int]]:
        """The distinct (group, bounds) among the components, and each component's."""
        pairs = list(zip(self.kinds, self.condition.strengths, strict=True))
        distinct = list(dict.fromkeys(pairs))
        return distinct, [distinct.index(pair) for pair in pairs]

    @property
    def bounded_groups(self) -> list[tuple[Group, Bounds]]:
        """Each class of component with its bounds, then the stress if it is sampled."""
        pairs = [(self.groups[kind], bounds) for kind, bounds in self.classes[0]]
        return pairs if self.known_stress else [*pairs, (self.groups[-1], self.condition.stress)]

    @property
    def _differs_in_theta_alone(self) -> bool:
        """Whether like components and the stress have one family and one baseline."""
        if self.known_stress or len(self.groups) != 2 or len(self.classes[0]) != 1:
            return False
        strength, stress = self.groups
        same_baseline = strength.baseline is stress.baseline or (
            not strength.is_free and not stress.is_free and strength.known_b == stress.known_b
        )
        return strength.family is stress.family and same_baseline

    @cached_property
    def hazard_starts(self) -> list[Tensor] | None:
        """Where hazard starts to count for (strength, stress), if R has the closed hazard form."""
        strength = self.groups[0]
        family = strength.family
        if not self._differs_in_theta_alone or not isinstance(family, HazardFamily):
            return None
        bounds = [self.condition.strengths[0], self.condition.stress]
        return hazard_starts(family, [binding(strength, each) for each in bounds])

    @property
    def depends_on_ratio_alone(self) -> bool:
        """Whether R is a function of θ_stress / θ_strength and the baseline, and nothing else."""
        if isinstance(self.groups[0].family, GammaFamily):
            bounds = (self.condition.strengths[0], self.condition.stress)
            return self._differs_in_theta_alone and all(each.is_open for each in bounds)
        return self.hazard_starts is not None and self.hazard_starts[0] == self.hazard_starts[1]

    def laws(self, members: Sequence[Member]) -> list[Law]:
        """The law of each group, and last the known stress if there is one."""
        fitted = [FamilyLaw(g.family, *each) for g, each in zip(self.groups, members, strict=True)]
        return [*fitted, *([self.known_stress] if self.known_stress else [])]

    def chance(
        self,
        members: Sequence[Member],
        condition: Condition | None = None,
        tolerance: float = TOLERANCE,
    ) -> Chance:
        laws = self.laws(members)
        strengths = [laws[kind] for kind in self.kinds]
        condition = condition or self.condition
        return Assembly.of(self.system, strengths, laws[-1], condition, tolerance).chance()

    def parameters(self, members: Sequence[Member], *, known: bool = False) -> dict[str, Tensor]:
        """The named parameters at these members, with or without the `known` ones."""
        named: dict[str, Tensor] = {}
        with np.errstate(all="ignore"):
            for group, (u, b) in zip(self.groups, members, strict=True):
                for full_name, name in group.reported.items():
                    named[full_name] = group.family.from_u(NUMPY, name, u, b)
                if group.baseline and (known or group.is_free):
                    named[group.baseline.name] = np.broadcast_to(b, np.shape(u))
        return named


def binding(group: Group, bounds: Bounds) -> Bounds:
    """`bounds` without a lower end that the group's whole support satisfies."""
    is_idle = bounds.low is not None and bounds.low <= group.family.lowest(group.known_b)
    return Bounds(None, bounds.high) if is_idle else bounds
