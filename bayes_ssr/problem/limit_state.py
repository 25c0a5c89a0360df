"""A problem whose failure is a limit state."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.failure.limit_state.calls_made import calls_made
from bayes_ssr.failure.limit_state.failure import LimitStateFailure
from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.statement import LimitState
from bayes_ssr.families.base import Family
from bayes_ssr.families.covariate_law import Covariates
from bayes_ssr.model.build import known_variable
from bayes_ssr.model.calls import as_keyword
from bayes_ssr.model.evidence.regression import covariates_used
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.specification import Part
from bayes_ssr.model.variables import Members, Variable
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.rough_laws import rough_laws


@dataclass(frozen=True, eq=False)
class LimitStateProblem(Problem):
    """The model has a variable for each of the limit state's, by the same name."""

    failure: LimitStateFailure

    @cached_property
    def prior_on_r(self) -> PriorOnR | None:
        if self.model.spec.prior_on_r:
            raise NotApplicableError(
                "A prior on R needs a system of components under a common stress. With a limit "
                "state, put priors on the variables' parameters."
            )
        return None

    @cached_property
    def is_sampled(self) -> bool:
        """A load from a new batch has no quantiles, which the quadrature would need."""
        has_batched_load = any(each.side == "stress" for each in self.model.with_batches)
        return has_batched_load or self.failure.is_sampled(self.model.known_laws)

    def check(self) -> None:
        assert self.prior_on_r is None
        names = [each.name for each in self.model.parameters]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two parameters would be called {repeated[0]}. Rename a variable.")

    @property
    def life_in_words(self) -> str:
        if self.failure.repeated or self.failure.ages or self.model.with_peaks:
            return self._periods_in_words
        return "one value of each variable"

    def variable_in_words(self, variable: Variable, most_names: int | None = None) -> str:
        in_mode = f" in mode {variable.mode.label}" if variable.mode else ""
        return variable.stated_name + in_mode

    def part_in_words(self, part: Part) -> str:
        return f"variable {part}"

    def margin(self, members: Members) -> LimitStateMargin:
        return self.failure.margin(self.model.laws(members), as_one_life=True)

    @cached_property
    def calls(self) -> dict[str, list[Covariates]]:
        """For each variable with covariates that it calls, where it does so."""
        if not self.model.call_terms:
            return {}
        margin = self.failure.margin(rough_laws(self.model.sources, self.model.spec))
        found: dict[str, list[Covariates]] = {}
        for name, covariates in calls_made(margin, self.failure.loads):
            found.setdefault(name, []).append(covariates)
        return found

    def states_every(self, covariate: str) -> bool:
        """Whether each use of this covariate is in a call that gives its value."""
        users = [
            x for x, each in self.model.stated_samples.items() if covariate in covariates_used(each)
        ]
        calls = (call for name in users for call in self.calls.get(name, [{}]))
        return all(covariate in call or as_keyword(covariate) in call for call in calls)

    @cached_property
    def calls_outside_data(self) -> list[str]:
        regressions = {each.stated_name: each.regression for each in self.model.measured}
        return [
            message
            for name, calls in self.calls.items()
            if (regression := regressions[name])
            for message in self.model.call_terms[name].doubts(calls, regression)
        ]

    @property
    def limit_state(self) -> LimitState:
        """As a user would state it again."""
        modes = self.failure.modes
        system = modes.system if modes.is_named else None
        variables = self.model.sources
        return LimitState(modes.statement, variables, system=system, repeated=self.failure.repeated)

    @property
    def stated_families(self) -> dict[str, Family]:
        """Those that the user chose, by variable."""
        spec, of_peaks = self.model.spec, [each.name for each in self.model.with_peaks]
        own = spec.own_families.items()
        return {name: x for name, x in own if name not in (*spec.unstated_parts, *of_peaks)}

    @property
    def numbers(self) -> dict[str, float]:
        """The variables that are fixed numbers."""
        return {name: x for name, x in self.model.sources.items() if isinstance(x, float)}

    def number_named(self, name: Any) -> float:
        if not isinstance(name, str) or name not in self.numbers:
            if isinstance(name, str) and name in self.model.stated:
                raise InputError(
                    f"{name} is random, and not a number. Multiply it in the formula by a variable "
                    "that is 1, and name that."
                )
            raise unknown_name("number among the variables:", name, self.numbers)
        return self.numbers[name]

    def with_number(self, name: str, value: float) -> Self:
        """That changes R, and not the likelihood or the priors."""
        model = self.model.with_variables([known_variable(self.model.stated[name], value)])
        data = model.user_data and replace(model.user_data, sources={**model.sources, name: value})
        return self.with_model(replace(model, user_data=data))


def as_limit_state(problem: Problem, what: str) -> LimitStateProblem:
    """Refuse any other kind of failure. `what` starts the refusal, as "A design point" does."""
    if not isinstance(problem, LimitStateProblem):
        raise NotApplicableError(f"{what} needs a limit state. State the failure as a LimitState.")
    return problem
