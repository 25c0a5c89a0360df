"""Confidence limits for R by the delta method."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.methods.estimand import Estimand
from bayes_ssr.methods.mle.joint import AnyMaximum, JointMaximum
from bayes_ssr.methods.mle.maximum import PROFILE_STEP, Maximum
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.model.model import Model
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import Probabilities, from_logit, to_logit

_U_STEP = 2e-5


class DeltaEstimate(NamedTuple):
    """The MLE of R for each row, with the delta method's standard error of logit R.

    `logit_sd_given_baseline` takes the baselines as known. `is_inaccurate` marks the rows whose R
    could not be computed to the usual tolerance.
    """

    reliability: Array
    failure: Array
    logit_sd: Array
    logit_sd_given_baseline: Array
    is_inaccurate: Array


def logit_of(found: Probabilities | DeltaEstimate) -> Array:
    return to_logit(found.reliability, found.failure)


def delta_method(problem: Estimand, maximum: AnyMaximum) -> DeltaEstimate:
    if isinstance(maximum, JointMaximum):
        return _delta_in_standard_coordinates(problem, maximum)
    return _delta_along_profiles(problem, maximum)


def delta_points(model: Model) -> Array:
    """The points for central differences: the MLE, a step up each axis, then a step down each.

    They are in coordinates where the MLE is 0 and its covariance is the identity. The shape is
    (1, point, coordinate).
    """
    size = len(model.parameters)
    return np.asarray(PROFILE_STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])[None])


def delta_standard_error(values: Array) -> Array:
    """The delta-method standard error of a quantity, from each row of values at `delta_points`."""
    ahead, behind = np.hsplit(values[:, 1:], 2)
    return np.asarray(np.linalg.norm((ahead - behind) / (2 * PROFILE_STEP), axis=1))


def _delta_in_standard_coordinates(problem: Estimand, maximum: JointMaximum) -> DeltaEstimate:
    found = problem.probabilities(maximum.members_at(delta_points(problem.model)))
    logit_sd = delta_standard_error(logit_of(found))
    return DeltaEstimate(
        reliability=found.reliability[:, 0],
        failure=found.failure[:, 0],
        logit_sd=np.where(np.isfinite(logit_sd), logit_sd, 0.0),
        logit_sd_given_baseline=np.full(logit_sd.shape, np.nan),  # "rao" is refused here
        is_inaccurate=found.is_inaccurate()[:, 0],
    )


def _delta_along_profiles(problem: Estimand, maximum: Maximum) -> DeltaEstimate:
    """By central differences, in directions that make the information matrix diagonal.

    They are each u with b held, and each b with its u following the profile likelihood. Column 0
    holds the maximum, and each direction then has two columns: a step back and a step on.
    """
    directions = [*(each.theta for each in problem.model.fitted), *problem.model.by_baseline]
    columns = {each: slice(1 + 2 * i, 3 + 2 * i) for i, each in enumerate(directions)}
    centres, members, steps_in_sds = maximum.members, {}, []
    for variable in problem.model.fitted:
        centre, (profile, theta_sd) = centres[variable.name], maximum.variables[variable.name]
        member = centre.mapped(lambda values: np.repeat(values, 1 + 2 * len(directions), axis=1))
        step = _U_STEP * variable.family.u_scale(centre.baseline)
        member.unbounded_theta[:, columns[variable.theta]] += step * np.array([-1, 1])
        steps_in_sds.append(step / theta_sd)
        if variable.baseline:
            at, neighbours = columns[variable.baseline], [0, 2]
            member.unbounded_theta[:, at] = profile.unbounded_theta[:, neighbours]
            member.baseline[:, at] = profile.baseline[:, neighbours]
        members[variable.name] = member
    steps_in_sds += [
        PROFILE_STEP / maximum.log_baseline_sd[each] for each in problem.model.by_baseline
    ]
    found = problem.probabilities(members)
    logit = logit_of(found)
    shifts = (logit[:, 2::2] - logit[:, 1::2]) / (2 * np.hstack(steps_in_sds))
    squares = np.where(np.isfinite(logit).all(axis=1, keepdims=True), shifts**2, 0.0)
    return DeltaEstimate(
        reliability=found.reliability[:, 0],
        failure=found.failure[:, 0],
        logit_sd=np.sqrt(squares.sum(axis=1)),
        logit_sd_given_baseline=np.sqrt(squares[:, : len(problem.model.fitted)].sum(axis=1)),
        is_inaccurate=found.is_inaccurate()[:, 0],
    )


def wald_limit(estimate: DeltaEstimate, sd: Array) -> LimitFunction:
    def limit(tail: float) -> tuple[Array, Array]:
        shift = special.ndtri(tail) * sd
        return estimate.reliability + shift, estimate.failure - shift

    return limit


def logit_limit(estimate: DeltaEstimate) -> LimitFunction:
    logit = logit_of(estimate)
    return lambda tail: from_logit(logit + special.ndtri(tail) * estimate.logit_sd)
