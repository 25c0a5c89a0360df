"""`Problem`: a model joined to a failure, so that values of the parameters give R."""

import itertools
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes_ssr.failure.protocol import Failure
from bayes_ssr.model.model import Model
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.specification import SIDES, Part
from bayes_ssr.model.variables import FittedVariable, KnownVariable, Members, Variable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import Probabilities
from bayes_ssr.numerics.quadrature import TOLERANCE

_MOST_WAYS = 32  # combinations of modes, for one set of strengths


@dataclass(frozen=True, eq=False)
class Problem:
    """What every method takes. The failure reads the laws of the model's variables by name."""

    model: Model
    failure: Failure

    @cached_property
    def features(self) -> frozenset[Enum]:
        """What a short cut must handle to solve this problem."""
        return self.failure.features | self.model.features

    def probabilities(self, members: Members, tolerance: float = TOLERANCE) -> Probabilities:
        """R and 1 - R at these parameters."""
        return self.failure.probabilities(self.model.laws(members), tolerance)

    @cached_property
    def is_sampled(self) -> bool:
        """Whether R comes from a sample of points, and so is good to about 1% and not to 1e-9."""
        return self.failure.is_sampled(self.model.known_laws)

    @cached_property
    def prior_on_r(self) -> PriorOnR | None:
        """It is on R in this problem's service, so fit the user's own before any change to that."""
        law = self.model.spec.prior_on_r
        return PriorOnR(law, self.model, self.probabilities) if law else None

    def batch_probabilities(
        self, members: Members, variable: FittedVariable, tolerance: float = TOLERANCE
    ) -> Probabilities:
        """If the variable's parts come from each of its own batches, along a last axis."""
        widened = {
            name: each.mapped(lambda values: values[..., None]) for name, each in members.items()
        }
        effects = np.stack(members[variable.name].batch_effects, axis=-1)
        return self.probabilities_in_batch(widened, variable, effects, tolerance)

    def probabilities_in_batch(
        self, members: Members, variable: FittedVariable, effect: Array, tolerance: float
    ) -> Probabilities:
        """If the variable's parts come from a batch with this effect."""
        own = {variable.name: self.model.law_of(variable, members, effect)}
        return self.failure.probabilities(self.model.laws(members) | own, tolerance)

    def ways(self, *, to_fail: bool) -> list[tuple[str, ...]]:
        """The sets of fitted variables that could by themselves make R low, or else high."""
        fitted, found = self.model.fitted, list[tuple[str, ...]]()
        for names in self.failure.ways(to_fail=to_fail) or [(v.stated_name,) for v in fitted]:
            by_strength: dict[str, list[str]] = {}
            for variable in (each for each in fitted if each.stated_name in names):
                by_strength.setdefault(variable.stated_name, []).append(variable.name)
            if to_fail:  # any one mode breaks a part
                found += itertools.islice(itertools.product(*by_strength.values()), _MOST_WAYS)
            else:
                found.append(tuple(itertools.chain(*by_strength.values())))
        return list(dict.fromkeys(filter(None, found)))

    @cached_property
    def parts_in_series(self) -> dict[tuple[str, ...], Self]:
        """By their variables, the problems of the parts that each must hold, on their own data.

        There are none if a shared parameter or a prior on R makes one part's data tell of another.
        """
        if self.model.spec.shared or self.prior_on_r:
            return {}
        return {
            names: replace(self, model=self.model.of_names(names), failure=failure)
            for names, failure in self.failure.parts_in_series().items()
        }

    @property
    def has_comparable_samples(self) -> bool:
        """Whether all samples are of one quantity, so that their values can be compared."""
        return False

    @property
    def calls_outside_data(self) -> list[str]:
        """Warnings where the failure takes a variable at covariates beyond those tested."""
        return []

    def check(self) -> None:
        """Raise `InputError` if the failure has no meaning under this model."""

    def with_model(self, model: Model) -> Self:
        return self if model is self.model else replace(self, model=model)

    def in_service(self, **changes: Any) -> Self:
        """Under another service. That changes R, and not the likelihood or the priors."""
        return replace(self, failure=self.failure.in_service(**changes))

    def in_service_of(self, other: Self) -> Self:
        """With this problem's likelihood and priors, but the other's failure and known laws."""
        known = [each for each in other.model.variables if isinstance(each, KnownVariable)]
        return replace(self, model=self.model.with_variables(known), failure=other.failure)

    def without_unused(self) -> Self:
        """Without the variables that R does not depend on."""
        return self

    @property
    def life_in_words(self) -> str:
        """How long R is for, to follow "for"."""
        loads = self.failure.loads
        return "one load" if loads == 1 else f"a life of {loads:,.12g} loads"

    @property
    def _periods_in_words(self) -> str:
        periods = self.failure.loads
        return "one period" if periods == 1 else f"a life of {periods:,.12g} periods"

    def variable_in_words(self, variable: Variable, most_names: int | None = None) -> str:
        return variable.name

    def part_in_words(self, part: Part) -> str:
        """To follow "the"."""
        variables = self.model.measured_in(part)
        if part not in SIDES:
            return self.variable_in_words(self.model.stated.get(part, variables[0]))
        if part == "strength" and len(variables) == 1 and variables[0].mode:
            return self.variable_in_words(variables[0])
        has_others = len(variables) < len(self.model.measured_strengths)
        return "other strengths" if part == "strength" and has_others else part
