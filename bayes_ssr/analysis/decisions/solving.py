"""The life, or the value of one of a limit state's numbers, that just reaches a target."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayes_ssr._util.progress import working
from bayes_ssr.analysis import fitting
from bayes_ssr.analysis.assessment.verdict import Verdict
from bayes_ssr.analysis.decisions import search, service_life
from bayes_ssr.errors import FitError, InputError
from bayes_ssr.failure.limit_state.state import PERIOD
from bayes_ssr.methods.fit import Fit, OneSidedLimit
from bayes_ssr.numerics.roots import least_value
from bayes_ssr.problem.limit_state import LimitStateProblem, as_limit_state
from bayes_ssr.problem.problem import Problem
from bayes_ssr.target import Target

LOADS = "loads"
_FIRST_STEP, _TOLERANCE = 0.1, 2e-4  # in the logarithm of the number, or else in its own size
_FURTHEST = 20.0
_NOISE = 0.25  # in the log odds of failing


def names_the_life(problem: Problem, name: object) -> bool:
    """A limit state's own variable of that name comes first."""
    is_life = name == LOADS or (name == PERIOD and problem.failure.ages)
    return is_life and name not in problem.model.stated


def _changed(problem: Problem, name: str, value: float) -> Problem:
    if names_the_life(problem, name):
        return problem.in_service(loads=float(value))
    return as_limit_state(problem, "Solving for a number").with_number(name, value)


def _search(
    problem: Problem, name: str, limit_at: Callable[[float], OneSidedLimit], target: Target
) -> float:
    if names_the_life(problem, name):
        return service_life.longest_life(problem, limit_at, target)
    return _solved(as_limit_state(problem, "Solving for a number"), name, limit_at, target)


@working("Solving for the target")
def for_fit(fit: Fit, name: str, target: Target, level: float) -> float:
    def limit_at(value: float) -> OneSidedLimit:
        return fitting.limit_after(fit, partial(_changed, name=name, value=value), 1 - level)

    value = _search(fit.problem, name, limit_at, target)
    search.warn_of_new_calls(fit.problem, _changed(fit.problem, name, value))
    return value


@working("Solving for the target")
def for_signed_bound(verdict: Verdict, name: str, target: Target) -> float:
    """Under the model that is signed; and again if another is the worst at that value."""
    problem = verdict.findings.problem
    if not names_the_life(problem, name):
        as_limit_state(problem, "Solving for a number").number_named(name)
    verdict.require_all_rows()
    tail, bounds = 1 - verdict.findings.level, [verdict.signed]

    def limit_at(value: float) -> OneSidedLimit:
        found = (x.limit_after(partial(_changed, name=name, value=value), tail) for x in bounds)
        return max(found, key=lambda each: each.failure)

    for _ in verdict.kept_bounds:
        value = _search(problem, name, limit_at, target)
        there = verdict.after(partial(_changed, name=name, value=value)).signed
        if there.limit.reaches(target) or there.limit.is_near(target, there.error):
            break
        bounds.append(there)
    search.warn_of_new_calls(problem, _changed(problem, name, value))
    return value


def _solved(
    problem: LimitStateProblem,
    name: str,
    limit_at: Callable[[float], OneSidedLimit],
    target: Target,
) -> float:
    """The value next to the present one at which the limit just reaches the target.

    The search is in proportion to the value, and keeps its sign. If that finds none, it goes on
    across zero.
    """
    start = problem.number_named(name)
    scales: list[Callable[[float], float]] = [lambda x: start + (abs(start) or 1.0) * np.sinh(x)]
    if start:
        scales.insert(0, lambda x: start * np.exp(x))
    for value_at in scales:
        place = _crossing(lambda x: search.shortfall(limit_at(float(value_at(x))), target))  # noqa: B023
        if place is not None:
            return float(value_at(place))
    raise InputError(
        f"No value of {name} was found at which the bound just reaches {target}: it stays on one "
        "side of the target. Another variable or mode may decide R."
    )


def _crossing(shortfall: Callable[[float], float]) -> float | None:
    """Near zero, on whichever side the shortfall moves towards it."""
    tried: dict[float, float] = {}

    def remembered(place: float) -> float:
        if place not in tried:
            tried[place] = shortfall(place)
        return tried[place]

    step = _FIRST_STEP
    while abs(rise := remembered(step) - remembered(-step)) < _NOISE and step < _FURTHEST:
        step *= 3
    if abs(rise) < _NOISE:
        return None
    sign = -float(np.sign(rise))  # of the direction in which it gets safer
    found = least_value(
        lambda x: remembered(sign * x),
        -step if remembered(-sign * step) <= 0 else step,
        2 * step,
        lowest=-_FURTHEST - step,
        highest=_FURTHEST + step,
        tolerance=_TOLERANCE,
    )
    if found is None or found == -_FURTHEST - step:
        return None
    if remembered(sign * found) < -4 * _NOISE:
        raise FitError("The bound jumps past the target, so no value just reaches it.")
    return sign * found
