"""The class of problem for each kind of failure that has one of its own."""

from bayes_ssr.failure.bundle.failure import Bundle
from bayes_ssr.failure.common_stress.failure import CommonStress
from bayes_ssr.failure.limit_state.failure import LimitStateFailure
from bayes_ssr.failure.protocol import Failure
from bayes_ssr.model.model import Model
from bayes_ssr.problem.bundle import BundleProblem
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.problem import Problem

_PROBLEM_OF: dict[type[Failure], type[Problem]] = {
    CommonStress: CommonStressProblem,
    Bundle: BundleProblem,
    LimitStateFailure: LimitStateProblem,
}


def checked_problem(model: Model, failure: Failure) -> Problem:
    problem = _PROBLEM_OF.get(type(failure), Problem)(model, failure)
    problem.check()
    return problem
