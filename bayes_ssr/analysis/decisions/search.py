"""The search for the least value that reaches a target: a factor, a load or a sample size."""

from collections.abc import Callable

import numpy as np

from bayes_ssr.analysis.bound_rules import BoundKind
from bayes_ssr.errors import FitError, FitWarning, warn
from bayes_ssr.methods.fit import OneSidedLimit
from bayes_ssr.numerics.probabilities import to_logit
from bayes_ssr.numerics.roots import least_value
from bayes_ssr.problem.problem import Problem
from bayes_ssr.target import Target

_TINY = 1e-300
# The largest jump, in the log odds of failing, that is no sign of a fault. Most bounds have only
# Monte Carlo noise. r* jumps where the likeliest way to fail changes, and a distribution-free
# bound is a step function.
NOISE_ONLY, RSTAR_JUMP, ANY_JUMP = 0.25, 10.0, np.inf


def allowed_jump_of(kind: BoundKind) -> float:
    if kind.is_by_likelihood:  # r* may be the worse at another margin
        return RSTAR_JUMP
    return ANY_JUMP if kind is BoundKind.DISTRIBUTION_FREE else NOISE_ONLY


def shortfall(limit: OneSidedLimit, target: Target) -> float:
    """The log odds of failing at the limit, less those that the target allows."""
    reached = to_logit(*np.maximum(limit, _TINY))
    return float(to_logit(target.reliability, target.failure) - reached)


def least_reaching(
    limit_at: Callable[[float], OneSidedLimit],
    target: Target,
    start: float,
    step: float,
    *,
    lowest: float,
    highest: float,
    tolerance: float,
    allowed_jump: float,
) -> float | None:
    """`least_value` for a bound on R, which must rise with the value.

    A bound that falls, or passes the target by more than `allowed_jump`, has broken down, and
    its root means nothing.
    """
    shortfalls: dict[float, float] = {}

    def remembered(value: float) -> float:
        shortfalls[value] = shortfall(limit_at(value), target)
        return shortfalls[value]

    found = least_value(
        remembered, start, step, lowest=lowest, highest=highest, tolerance=tolerance
    )
    in_order = np.array([shortfalls[x] for x in sorted(shortfalls) if found is None or x < found])
    has_fallen = np.any(in_order > np.minimum.accumulate(in_order) + min(allowed_jump, RSTAR_JUMP))
    has_jumped = found is not None and found > lowest and shortfalls[found] < -allowed_jump
    if has_fallen or has_jumped:
        raise FitError(
            f"The search for {target} has no answer, since the bound does not rise steadily with "
            "the margin. That happens with a Wald interval in a small sample, and with r* where "
            "the data hardly settle the parameters. Use another interval or a Bayesian method."
        )
    return found


def warn_of_new_calls(stated: Problem, *changed: Problem) -> list[str]:
    """Where another service calls a variable outside its data. It gives the warnings too."""
    every = dict.fromkeys(message for each in changed for message in each.calls_outside_data)
    messages = [each for each in every if each not in stated.calls_outside_data]
    for each in messages:
        warn(each, FitWarning)
    return messages
