"""The checked, unchanging problem that every method takes.

Parameter values are (batch, point) arrays throughout: a row for each data set or prior, and a
column for each draw or quadrature node.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from bayes_ssr._util.arrays import NUMPY, Array, Tensor
from bayes_ssr.data.sample import Sample, origin_of
from bayes_ssr.families.base import Family
from bayes_ssr.priors.distributions import Prior
from bayes_ssr.priors.preliz_adapter import PriorLike
from bayes_ssr.probability.given import Bounds, Condition, Given, resolve
from bayes_ssr.probability.integral import Probabilities, SystemIntegral
from bayes_ssr.probability.laws import FamilyLaw, Law
from bayes_ssr.probability.quadrature import TOLERANCE
from bayes_ssr.probability.scipy_laws import Distribution
from bayes_ssr.problem.features import Feature
from bayes_ssr.problem.variables import FittedVariable, KnownVariable, Members, Parameter, Side
from bayes_ssr.systems.structure import Name
from bayes_ssr.systems.system import System

# The components that each strength sample stands for; None when one sample stands for all.
type Types = tuple[tuple[Name, ...], ...] | None


@dataclass(frozen=True)
class Design:
    """The arguments of a study, apart from its data.

    Attributes
    ----------
    unstated_sides : frozenset
        The sides for which the user chose no family, and so got Weibull.
    flat_defaults : bool
        False in what was saved in format 1, whose default priors were all of the weak kind.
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

    def family_of(self, side: Side) -> Family:
        return self.stress_family if side == "stress" else self.strength_family

    @cached_property
    def condition(self) -> Condition:
        return resolve(self.given, self.system)


@dataclass(frozen=True, eq=False)
class UserData:
    """The data of a study, in the form in which they were given.

    Attributes
    ----------
    strengths : tuple of Sample
        One for each type of component.
    stress : Sample, distribution or float
    types : tuple or None
        The components of each type.
    rows : ndarray or None
        The one strength sample again, as systems by components, if it came as such a table.
    notes : tuple of str
        What was left out or assumed in reading them.
    """

    strengths: tuple[Sample, ...]
    stress: Sample | Distribution | float
    types: Types = None
    rows: Array | None = None
    notes: tuple[str, ...] = ()

    @property
    def samples(self) -> tuple[Sample, ...]:
        """The strengths, and then the stress if it was measured."""
        return (*self.strengths, self.stress) if isinstance(self.stress, Sample) else self.strengths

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

    @cached_property
    def strengths(self) -> tuple[FittedVariable | KnownVariable, ...]:
        """The variable of each component in turn."""
        of_component = {name: each for each in self.variables for name in each.components}
        return tuple(of_component[name] for name in self.system.components)

    @cached_property
    def fitted(self) -> tuple[FittedVariable, ...]:
        return tuple(each for each in self.variables if isinstance(each, FittedVariable))

    @property
    def fitted_strengths(self) -> tuple[FittedVariable, ...]:
        return self.fitted_on("strength")

    @property
    def fitted_sides(self) -> tuple[Side, ...]:
        return tuple(dict.fromkeys(each.side for each in self.fitted))

    def fitted_on(self, *sides: Side) -> tuple[FittedVariable, ...]:
        return tuple(each for each in self.fitted if each.side in sides)

    def has_stated_prior(self, *sides: Side) -> bool:
        """Whether the user gave a prior for any parameter on these sides."""
        variables = self.fitted_on(*sides)
        return any(p.prior_is_stated for v in variables for p in (v.theta, *v.others.values()))

    @cached_property
    def sides_with_no_family(self) -> tuple[Side, ...]:
        """The fitted sides whose family nobody chose, by its name or by naming its parameters."""
        named = {v.side for v in self.fitted if v.fixed or self.has_stated_prior(v.side)}
        return tuple(
            side for side in self.fitted_sides if side in self.design.unstated_sides - named
        )

    @cached_property
    def samples(self) -> dict[str, Sample]:
        """The user's sample for each fitted variable, by its name."""
        assert self.user_data is not None
        names = (each.name for each in self.fitted_strengths)
        samples = dict(zip(names, self.user_data.strengths, strict=True))
        if isinstance(self.user_data.stress, Sample):
            samples[self.stress.name] = self.user_data.stress
        return samples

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
        """The classes and the stress, where they are fitted."""
        every = [*self.classes, Bounded(self.stress, self.condition.stress)]
        return [(each, bounds) for each, bounds in every if isinstance(each, FittedVariable)]

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What a method must handle to solve this problem."""
        bounds = [*(each.bounds for each in self.classes), self.condition.stress]
        is_present = {
            Feature.SYSTEM: len(self.system.components) > 1,
            Feature.COMPONENT_TYPES: len(set(self.strengths)) > 1,
            Feature.ROWS: self.rows is not None,
            Feature.PAIRED: self.design.paired,
            Feature.LOWER_BOUNDS: any(each.low is not None for each in bounds),
            Feature.UPPER_BOUNDS: any(each.high is not None for each in bounds),
            Feature.SHARED_BASELINE: any(len(each) > 1 for each in self.by_baseline.values()),
        }
        own = frozenset(feature for feature, present in is_present.items() if present)
        return own.union(*(each.features for each in self.variables))

    def laws(self, members: Members) -> dict[str, Law]:
        """Each variable's law in service, before its bounds, by the variable's name."""
        return {
            each.name: each.law
            if isinstance(each, KnownVariable)
            else FamilyLaw(members[each.name])
            for each in self.variables
        }

    def probabilities(
        self, members: Members, condition: Condition | None = None, tolerance: float = TOLERANCE
    ) -> Probabilities:
        """R and 1 - R at these parameters, under the problem's own condition by default."""
        laws = self.laws(members)
        strengths, stress = [laws[each.name] for each in self.strengths], laws[self.stress.name]
        condition = condition or self.condition
        integral = SystemIntegral.of(self.system, strengths, stress, condition, tolerance)
        return integral.probabilities()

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
        return named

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
