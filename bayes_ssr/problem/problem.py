"""The checked, unchanging problem that every method takes.

Parameter values are (batch, point) arrays throughout: a row for each data set or prior, and a
column for each draw or quadrature node.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bayes_ssr.data.pass_fail import PassFail, as_go_no_go
from bayes_ssr.data.regression import ServicePoint
from bayes_ssr.data.sample import Sample, origin_of
from bayes_ssr.failure.common_stress.dependent_integral import DependentIntegral
from bayes_ssr.failure.common_stress.given import Condition, Given, resolve
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.failure.common_stress.new_batch import system_integral
from bayes_ssr.families.base import Family
from bayes_ssr.families.copula import Copula
from bayes_ssr.families.copula_forms import FORMS
from bayes_ssr.families.laws import Bounds, Law, PointLaw
from bayes_ssr.families.scipy_laws import Distribution
from bayes_ssr.model.evidence.pairs import Pairs, tau_of
from bayes_ssr.model.features import Feature
from bayes_ssr.model.variables import (
    COPULA_PREFIX,
    FittedVariable,
    KnownVariable,
    Members,
    Parameter,
    Side,
    Variable,
)
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor
from bayes_ssr.numerics.probabilities import Probabilities
from bayes_ssr.numerics.quadrature import TOLERANCE
from bayes_ssr.priors.distributions import Prior
from bayes_ssr.priors.preliz_adapter import PriorLike
from bayes_ssr.systems.structure import Name
from bayes_ssr.systems.system import System

# The components that each strength sample stands for; None when one sample stands for all.
type Types = tuple[tuple[Name, ...], ...] | None
type Evidence = Sample | PassFail | Distribution
# The samples that take one family together: "strength", "stress", or the name of a variable whose
# components have a family of their own.
type Part = str


@dataclass(frozen=True)
class Design:
    """The arguments of a study, apart from its data.

    Attributes
    ----------
    unstated_sides : frozenset
        The sides for which the user chose no family, and so got Weibull.
    flat_defaults : bool
        False in what was saved in format 1, whose default priors were all of the weak kind.
    component_families : mapping
        For the components that have a family of their own, in place of `strength_family`.
    at : mapping
        The covariates' values in service.
    loads : float
        How many independent stresses the system meets in its life.
    strength_factors : tuple of float, or None
        A multiplier on each component's strength in service. Only the search for a margin sets it.
    copula : Copula or None
        With pairs it is part of the likelihood, and its tau may be left to estimate.
    """

    strength_family: Family
    stress_family: Family
    shared: bool
    system: System
    given: Given
    prior: Mapping[str, PriorLike]
    fixed: Mapping[str, float]
    paired: bool = False
    unstated_sides: frozenset[Side] = frozenset()
    flat_defaults: bool = True
    component_families: Mapping[Name, Family] = field(default_factory=dict)
    at: ServicePoint = field(default_factory=dict)
    loads: float = 1.0
    strength_factors: tuple[float, ...] | None = None
    copula: Copula | None = None

    def family_of(self, side: Side) -> Family:
        return self.stress_family if side == "stress" else self.strength_family

    def own_family(self, variable: Variable) -> Family | None:
        """The family that was stated for the variable's components by name, if any."""
        return self.component_families.get(variable.components[0]) if variable.components else None

    def part_of(self, variable: Variable) -> Part:
        return variable.name if self.own_family(variable) else variable.side

    @cached_property
    def condition(self) -> Condition:
        condition = resolve(self.given, self.system, self.loads)
        return condition._replace(strength_factors=self.strength_factors)


@dataclass(frozen=True, eq=False)
class UserData:
    """The data of a study, in the form in which they were given.

    Attributes
    ----------
    strengths : tuple
        For each type of component: a sample, pass/fail counts or a known distribution.
    stress : Sample, distribution or float
    types : tuple or None
        The components of each type.
    rows : ndarray or None
        The one strength sample again, as systems by components, if it came as such a table.
    notes : tuple of str
        What was left out or assumed in reading them.
    """

    strengths: tuple[Evidence, ...]
    stress: Sample | Distribution | float
    types: Types = None
    rows: Array | None = None
    notes: tuple[str, ...] = ()

    @property
    def samples(self) -> tuple[Sample, ...]:
        """The strengths that were measured, and then the stress if it was."""
        return tuple(each for each in (*self.strengths, self.stress) if isinstance(each, Sample))

    @property
    def warnings(self) -> list[str]:
        """Doubts from reading their file."""
        return list(dict.fromkeys(w for each in self.samples for w in origin_of(each).warnings))

    @cached_property
    def columns_alike_p(self) -> float:
        """The Kruskal-Wallis p-value for one law behind every column of `rows`."""
        if self.rows is None or not np.ptp(self.rows):
            return 1.0
        return float(stats.kruskal(*self.rows.T).pvalue)


class Bounded(NamedTuple):
    """A variable with the bounds that it is known to meet in service."""

    variable: FittedVariable | KnownVariable
    bounds: Bounds


@dataclass(frozen=True, eq=False)
class Problem:
    """A statistical model, its data, and the R that is asked for.

    Attributes
    ----------
    design : Design
    variables : tuple
        Exactly one is the stress, and each component belongs to exactly one of the others. Their
        order is that of results and of random draws, and has no other meaning.
    user_data : UserData or None
        None where the data were simulated.
    batch_size : int
        How many problems this stands for. They differ only in their data or hyper-parameters.
    """

    design: Design
    variables: tuple[FittedVariable | KnownVariable, ...]
    user_data: UserData | None = None
    batch_size: int = 1

    @property
    def system(self) -> System:
        return self.design.system

    @property
    def condition(self) -> Condition:
        return self.design.condition

    @cached_property
    def stress(self) -> FittedVariable | KnownVariable:
        return next(each for each in self.variables if each.side == "stress")

    @property
    def fixed_load(self) -> float | None:
        """The stress, if it is one number."""
        law = self.stress.law if isinstance(self.stress, KnownVariable) else None
        return float(law.loc) if isinstance(law, PointLaw) else None

    @cached_property
    def strengths(self) -> tuple[FittedVariable | KnownVariable, ...]:
        """The variable of each component in turn."""
        of_component = {name: each for each in self.variables for name in each.components}
        return tuple(of_component[name] for name in self.system.components)

    @cached_property
    def fitted(self) -> tuple[FittedVariable, ...]:
        return tuple(each for each in self.variables if isinstance(each, FittedVariable))

    @cached_property
    def measured(self) -> tuple[FittedVariable, ...]:
        """The fitted variables that have a sample, as against pass/fail counts."""
        return tuple(each for each in self.fitted if not each.is_pass_fail)

    @property
    def pass_fail(self) -> tuple[FittedVariable, ...]:
        return tuple(each for each in self.fitted if each.is_pass_fail)

    @property
    def has_only_pass_fail(self) -> bool:
        """Whether every component is known by pass/fail counts, so that the stress has no part."""
        return all(each in self.pass_fail for each in self.strengths)

    @cached_property
    def pairs(self) -> Pairs | None:
        """The paired samples, if a copula joins them in the likelihood."""
        if not (self.design.copula and self.design.paired):
            return None
        strength, stress = self.fitted
        return Pairs(self.design.copula, strength, stress)

    @property
    def has_regression(self) -> bool:
        """Whether any sample has covariates or batches."""
        return any(each.regression for each in self.fitted)

    @property
    def with_batches(self) -> tuple[FittedVariable, ...]:
        """The variables whose samples have batch labels. That is unrelated to `batch_size`."""
        return tuple(each for each in self.fitted if each.batch_sd)

    @property
    def measured_strengths(self) -> tuple[FittedVariable, ...]:
        return tuple(each for each in self.measured if each.side == "strength")

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(dict.fromkeys(map(self.design.part_of, self.measured)))

    def measured_in(self, *parts: Part) -> tuple[FittedVariable, ...]:
        return tuple(each for each in self.measured if self.design.part_of(each) in parts)

    def part_in_words(self, part: Part) -> str:
        """To follow "the"."""
        if part not in ("strength", "stress"):
            return f"strength of {', '.join(map(str, self.measured_in(part)[0].components))}"
        has_others = len(self.measured_in(part)) < len(self.measured_strengths)
        return "other strengths" if part == "strength" and has_others else part

    def family_in(self, part: Part) -> Family:
        return self.measured_in(part)[0].family

    def has_stated_prior(self, *parts: Part) -> bool:
        """Whether the user gave a prior for any parameter in these parts."""
        variables = self.measured_in(*parts)
        return any(p.prior_is_stated for v in variables for p in v.parameters)

    @cached_property
    def parts_with_no_family(self) -> tuple[Part, ...]:
        """Those whose family nobody chose, by its name or by naming its parameters."""
        return tuple(
            part
            for part in self.parts
            if part in self.design.unstated_sides
            and not any(map(self._names_its_family, self.measured_in(part)))
        )

    def _names_its_family(self, variable: FittedVariable) -> bool:
        """Coefficients and the spread between batches belong to no one family."""
        own = set(variable.parameters) - set(variable.effect_parameters)
        has_prior = any(each.prior_is_stated for each in own)
        return bool(has_prior or variable.fixed or self.design.own_family(variable))

    @cached_property
    def evidence(self) -> dict[str, Evidence | float]:
        """What the user gave for each variable, by its name."""
        assert self.user_data is not None
        names = (each.name for each in self.variables if each.side == "strength")
        strengths = dict(zip(names, self.user_data.strengths, strict=True))
        return {**strengths, self.stress.name: self.user_data.stress}

    @cached_property
    def samples(self) -> dict[str, Sample]:
        """The user's sample for each measured variable, by its name."""
        return {name: each for name, each in self.evidence.items() if isinstance(each, Sample)}

    def entries_of(self, variable: FittedVariable) -> Sample:
        """Its sample, or its pass/fail counts in the form of one."""
        evidence = self.evidence[variable.name]
        return (
            as_go_no_go(evidence) if isinstance(evidence, PassFail) else self.samples[variable.name]
        )

    @property
    def coordinates(self) -> dict[str, list[str | int]]:
        """The labels of each sample's terms and batches, by their dimension in PyMC and ArviZ."""
        found: dict[str, list[str | int]] = {}
        for variable in self.fitted:
            if variable.regression and variable.coefficients:
                found[f"{variable.name}_term"] = list(variable.regression.term_names)
            if variable.batch_sd:
                found[f"{variable.name}_batch"] = list(variable.batch_labels)
        return found

    @property
    def rows(self) -> Array | None:
        """The strengths as systems by components, if the user gave them so."""
        return self.user_data.rows if self.user_data else None

    @property
    def unit(self) -> str | None:
        """Of strength and stress, if any sample states one. Those that do all agree."""
        samples = self.user_data.samples if self.user_data else ()
        return next((each.unit for each in samples if each.unit), None)

    @cached_property
    def other_parameters(self) -> tuple[Parameter, ...]:
        """The estimated parameters apart from the θs. A shared one is listed once."""
        return tuple(dict.fromkeys(p for each in self.fitted for p in each.others.values()))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Every estimated parameter: the θ of each fitted variable, then the others."""
        return (*(each.theta for each in self.fitted), *self.other_parameters)

    @cached_property
    def by_baseline(self) -> dict[Parameter, list[FittedVariable]]:
        """Each estimated baseline, with the variables that have it."""
        found: dict[Parameter, list[FittedVariable]] = {}
        for variable in self.fitted:
            if variable.baseline:
                found.setdefault(variable.baseline, []).append(variable)
        return found

    @cached_property
    def bounded_components(self) -> list[Bounded]:
        """Each component's variable and bounds."""
        return list(map(Bounded, self.strengths, self.condition.strengths))

    @cached_property
    def classes(self) -> list[Bounded]:
        """The distinct ones among `bounded_components`. Those in a class have one law."""
        return list(dict.fromkeys(self.bounded_components))

    @property
    def fitted_with_bounds(self) -> list[tuple[FittedVariable, Bounds]]:
        """The classes and the stress, where they are fitted to a sample."""
        every = [*self.classes, Bounded(self.stress, self.condition.stress)]
        fitted = ((each, bounds) for each, bounds in every if isinstance(each, FittedVariable))
        return [(each, bounds) for each, bounds in fitted if not each.is_pass_fail]

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What a method must handle to solve this problem."""
        bounds = [*(each.bounds for each in self.classes), self.condition.stress]
        is_present = {
            Feature.SYSTEM: len(self.system.components) > 1,
            Feature.COMPONENT_TYPES: len(set(self.strengths)) > 1,
            Feature.MIXED_FAMILIES: len({each.family for each in self.measured_strengths}) > 1,
            Feature.ROWS: self.rows is not None,
            Feature.PAIRED: self.design.paired,
            Feature.COPULA: self.design.copula is not None and not self.design.paired,
            Feature.PAIRED_COPULA: self.design.copula is not None and self.design.paired,
            Feature.LOWER_BOUNDS: any(each.low is not None for each in bounds),
            Feature.UPPER_BOUNDS: any(each.high is not None for each in bounds),
            Feature.LOADS: self.design.loads > 1,
            Feature.STRENGTH_FACTORS: self.design.strength_factors is not None,
            Feature.SHARED_BASELINE: any(len(each) > 1 for each in self.by_baseline.values()),
        }
        own = frozenset(feature for feature, present in is_present.items() if present)
        return own.union(*(each.features for each in self.variables))

    def laws(self, members: Members) -> dict[str, Law]:
        """Each variable's law in service, before its bounds, by the variable's name."""
        return {
            each.name: each.law if isinstance(each, KnownVariable) else each.law(members[each.name])
            for each in self.variables
        }

    def probabilities(self, members: Members, tolerance: float = TOLERANCE) -> Probabilities:
        """R and 1 - R at these parameters."""
        return self.integral(members, tolerance).probabilities()

    def batch_probabilities(
        self, members: Members, variable: FittedVariable, tolerance: float = TOLERANCE
    ) -> Probabilities:
        """If the variable's components come from each of its own batches, along a last axis."""
        widened = {
            name: each.mapped(lambda values: values[..., None]) for name, each in members.items()
        }
        effects = np.stack(members[variable.name].batch_effects, axis=-1)
        own = {variable.name: variable.law(widened[variable.name], effects)}
        return self.integral(widened, tolerance, own).probabilities()

    def integral(
        self, members: Members, tolerance: float, other_laws: Mapping[str, Law] | None = None
    ) -> SystemIntegral:
        """The integral for R at these parameters, with `other_laws` for some of the variables."""
        laws, copula = {**self.laws(members), **(other_laws or {})}, self.design.copula
        strengths = [laws[each.name] for each in self.strengths]
        parts = self.system, strengths, laws[self.stress.name], self.condition, tolerance
        if copula is None:
            return system_integral(*parts)
        return DependentIntegral.under(FORMS[copula.name], tau_of(copula, members), *parts)

    @np.errstate(all="ignore")
    def named_values(self, members: Members, *, with_fixed: bool = False) -> dict[str, Tensor]:
        """The parameters as results show them."""
        named = {}
        for variable in self.fitted:
            member = members[variable.name]
            for result_name, name in variable.reported_thetas.items():
                named[result_name] = member.value_of(NUMPY, name)
            for name, result_name in variable.result_names.items():
                if with_fixed or name not in variable.fixed:
                    value = member.value_of(NUMPY, name)
                    named[result_name] = np.broadcast_to(value, np.shape(member.unbounded_theta))
            named |= {variable.others[name].name: each for name, each in member.effects.items()}
        if self.pairs and self.pairs.stress.tau:
            tau = tau_of(self.pairs.copula, members)
            named[f"{COPULA_PREFIX}theta"] = self.pairs.form.theta(NUMPY, tau)
        return named

    def with_design(self, **changes: Any) -> "Problem":
        """A copy for other service. The changes must leave the likelihood and priors alone."""
        return replace(self, design=replace(self.design, **changes))

    def with_parameters(self, changed: Mapping[str, Parameter]) -> "Problem":
        """A copy in which the parameters named in `changed` are replaced."""
        variables = tuple(
            each.with_parameters(changed) if isinstance(each, FittedVariable) else each
            for each in self.variables
        )
        return replace(self, variables=variables)

    def with_priors(self, priors: Mapping[str, Prior]) -> "Problem":
        """A copy with other priors, by the names of their parameters."""
        chosen = (each for each in self.parameters if each.name in priors)
        return self.with_parameters({p.name: replace(p, prior=priors[p.name]) for p in chosen})
