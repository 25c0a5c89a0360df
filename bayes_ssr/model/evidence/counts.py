"""Problems that differ from a given one in what they do with its pass/fail counts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayes_ssr.data.pass_fail import PassFail, as_go_no_go
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.families.laws import PassFailLaw, PointLaw
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.variables import KnownVariable
from bayes_ssr.problem.problem import Problem


def without_pass_fail(problem: Problem) -> Problem:
    """For fits of the samples alone: pass/fail components are known, and priors are defaults."""
    if not problem.pass_fail:
        return problem
    variables = tuple(
        KnownVariable(name=v.name, side=v.side, components=v.components, law=PassFailLaw(0.0))
        if v in problem.pass_fail
        else v
        for v in problem.variables
    )
    return replace(problem, design=replace(problem.design, prior={}), variables=variables)


def without_unused_stress(problem: Problem) -> Problem:
    """Where every component is known by pass/fail counts, any stress will do: it becomes a load."""
    if not problem.has_only_pass_fail:
        return problem
    prior = {v.theta.name: v.theta.prior for v in problem.pass_fail if v.theta.prior_is_stated}
    design = replace(problem.design, given=Given(), prior=prior, fixed={}, at={})
    load = KnownVariable(name="stress", side="stress", law=PointLaw(0.0))
    data = problem.user_data and replace(problem.user_data, stress=0.0)
    return Problem(design, (*problem.pass_fail, load), data)


def with_counts(problem: Problem, change: Callable[[float, float], tuple[float, float]]) -> Problem:
    """With each set of (passed, failed) counts changed."""
    variables = list(problem.variables)
    for variable in problem.pass_fail:
        passed, failed = map(int, change(*variable.passed_and_failed))
        data = Observations.of(as_go_no_go(PassFail(passed=passed, failed=failed)), -np.inf)
        variables[variables.index(variable)] = replace(variable, data=data)
    return replace(problem, variables=tuple(variables))


def with_both_outcomes(problem: Problem) -> Problem:
    """With a count of zero raised to one, so that the likelihood has a maximum."""
    return with_counts(problem, lambda passed, failed: (passed or 1, failed or 1))
