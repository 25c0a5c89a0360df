"""A problem whose failure is a `CommonStress`, as the short cuts and design answers read it."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr.errors import InputError, NotApplicableError
from bayes_ssr.failure.common_stress.dependent_integral import require_one_random_stress
from bayes_ssr.failure.common_stress.failure import STRESS, CommonStress
from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.failure.common_stress.given import Condition, Given
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.families.laws import Bounds, PointLaw, restrict
from bayes_ssr.model.build import known_variable
from bayes_ssr.model.features import Feature, in_words
from bayes_ssr.model.pairs import tau_of
from bayes_ssr.model.variables import (
    CompetingModes,
    FittedVariable,
    KnownVariable,
    MeasuredVariable,
    Members,
    StatedVariable,
    Variable,
)
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import Probabilities
from bayes_ssr.numerics.quadrature import TOLERANCE
from bayes_ssr.problem.by_name import Names
from bayes_ssr.problem.problem import Problem
from bayes_ssr.systems.structure import Name
from bayes_ssr.systems.system import System

_MOST_COMPONENTS_BY_STATES = 10
_NOT_WITH_A_COPULA = {Feature.COMPETING_MODES, Feature.SIZE_RATIO, Feature.PEAKS}


class Bounded(NamedTuple):
    """A variable with the bounds that it is known to meet in service."""

    variable: StatedVariable
    bounds: Bounds


@dataclass(frozen=True, eq=False)
class CommonStressProblem(Problem):
    """It sets each component of the system beside its variable in the model."""

    failure: CommonStress

    @property
    def system(self) -> System:
        return self.failure.system

    @property
    def condition(self) -> Condition:
        return self.failure.condition

    @cached_property
    def stress(self) -> FittedVariable | KnownVariable:
        return next(each for each in self.model.variables if each.name == STRESS)

    @cached_property
    def strengths(self) -> tuple[StatedVariable, ...]:
        """The variable of each component in turn."""
        return tuple(self.model.stated[name] for name in self.failure.strengths)

    @property
    def names(self) -> Names:
        return Names(self.failure, self.model.variables)

    def components_of(self, variable: Variable) -> tuple[Name, ...]:
        return self.failure.components_of[variable.stated_name]

    @property
    def fixed_load(self) -> float | None:
        """The stress, if it is one number."""
        law = self.stress.law if isinstance(self.stress, KnownVariable) else None
        return float(law.loc) if isinstance(law, PointLaw) else None

    @property
    def fixed_strengths(self) -> Array | None:
        """Each component's strength, if all are fixed numbers."""
        laws = [each.law for each in self.strengths if isinstance(each, KnownVariable)]
        numbers = [each.loc for each in laws if isinstance(each, PointLaw)]
        return np.array(numbers) if len(numbers) == len(self.strengths) else None

    @property
    def has_comparable_samples(self) -> bool:
        return self.failure.sharing == 1

    @property
    def has_only_pass_fail(self) -> bool:
        """Whether every component is known by pass/fail counts, so that the stress has no part."""
        return all(each in self.model.pass_fail for each in self.strengths)

    @cached_property
    def bounded_components(self) -> list[Bounded]:
        """Each component's variable and bounds."""
        return list(map(Bounded, self.strengths, self.condition.strengths))

    @cached_property
    def classes(self) -> list[Bounded]:
        """The distinct ones among `bounded_components`. Those in a class have one law."""
        return list(dict.fromkeys(self.bounded_components))

    @property
    def fitted_with_bounds(self) -> list[tuple[MeasuredVariable, Bounds]]:
        """The classes and the stress, where they are fitted to a sample."""
        every = [*self.classes, Bounded(self.stress, self.condition.stress)]
        return [
            (each, bounds)
            for variable, bounds in every
            for each in (variable.modes if isinstance(variable, CompetingModes) else [variable])
            if isinstance(each, MeasuredVariable)
        ]

    @cached_property
    def features(self) -> frozenset[Enum]:
        """A copula with pairs is the model's feature, and not also that of a known one."""
        found = self.failure.features | self.model.features
        return found - {SystemFeature.COPULA} if self.model.pairs else found

    def integral(self, members: Members, tolerance: float) -> SystemIntegral:
        pairs = self.model.pairs
        tau = tau_of(pairs.copula, members) if pairs else None
        return self.failure.integral(self.model.laws(members), tolerance, tau)

    def probabilities(self, members: Members, tolerance: float = TOLERANCE) -> Probabilities:
        return self.integral(members, tolerance).probabilities()

    @property
    def life_in_words(self) -> str:
        if self.has_only_pass_fail:
            return "a life like that of the trials"
        if self.fixed_load is not None:
            return f"a fixed load of {self.fixed_load:g}"
        if self.model.with_peaks:
            return self._periods_in_words
        return super().life_in_words

    def variable_in_words(self, variable: Variable, most_names: int | None = None) -> str:
        in_mode = f" in mode {variable.mode.label}" if variable.mode else ""
        if variable.stated_name == variable.side:
            return variable.side + in_mode
        names = list(map(str, self.components_of(variable)))
        return f"strength of {abbreviated_list(names, most_names or len(names))}{in_mode}"

    def with_load(self, load: float) -> Self:
        """With this fixed load in place of the stress."""
        model = self.model.with_variables([known_variable(self.stress, load)])
        data = model.user_data and replace(model.user_data, sources={**model.sources, STRESS: load})
        return self.with_model(replace(model, user_data=data))

    def without_unused(self) -> Self:
        """Where every component is known by pass/fail counts, any stress will do."""
        if not self.has_only_pass_fail:
            return self
        model = self.with_load(0.0).model
        prior = {v.theta.name: v.theta.prior for v in model.pass_fail if v.theta.prior_is_stated}
        spec = replace(model.spec, prior=prior, fixed={}, at={})
        return self.with_model(replace(model, spec=spec)).in_service(given=Given())

    def check(self) -> None:
        self._require_possible_bounds()
        if self.failure.copula:
            law = self.stress.law if isinstance(self.stress, KnownVariable) else None
            require_one_random_stress(law, self.failure.loads)
            if any(isinstance(getattr(each, "law", None), PointLaw) for each in self.strengths):
                raise NotApplicableError(
                    "A fixed strength cannot depend on the stress. Leave the copula out."
                )
            if others := self.model.features & _NOT_WITH_A_COPULA:
                raise NotApplicableError(
                    f"A copula does not go with {in_words(others)}. Leave out one or the other."
                )
            if self.model.has_regression:
                raise NotApplicableError(
                    "A copula does not go with covariates or batches. Leave out one or the other."
                )
        sizes = [len(self.components_of(each)) for each in self.model.with_batches]
        sizes = [each for each in sizes if each > 1]
        if len(sizes) > 1 and sum(sizes) > _MOST_COMPONENTS_BY_STATES:
            raise NotApplicableError(
                f"{len(sizes)} types have batches and several components each, {sum(sizes)} in "
                f"all. R can then be computed for at most {_MOST_COMPONENTS_BY_STATES}."
            )

    @np.errstate(all="ignore")
    def _require_possible_bounds(self) -> None:
        if isinstance(self.stress, KnownVariable):
            restrict(self.stress.law, self.condition.stress, "the stress")
        named = zip(self.system.components, self.bounded_components, strict=True)
        for name, (strength, bounds) in named:
            if isinstance(strength, KnownVariable):
                restrict(strength.law, bounds, f"the strength of component {name!r}")
        for variable, (low, high) in self.fitted_with_bounds:
            if high is not None and high <= variable.support_start:
                beyond = f"below {high:g}"
            elif low is not None and low >= variable.family.support_end:
                beyond = f"above {low:g}"
            else:
                continue
            raise InputError(
                f"The condition has probability zero: in the {variable.family.name} family, "
                f"{variable.name} is never {beyond}."
            )


def as_common_stress(problem: Problem, what: str) -> CommonStressProblem:
    """Refuse any other kind of failure. `what` starts the refusal, as "A proof load" does."""
    if not isinstance(problem, CommonStressProblem):
        raise NotApplicableError(f"{what} needs a system of components under a common stress.")
    return problem


def variables_of(failure: CommonStress) -> list[Variable]:
    """The strength of each type of component, and then the stress."""
    strengths = [Variable(name=name, side="strength") for name in failure.components_of]
    return [*strengths, Variable(name=STRESS, side="stress")]
