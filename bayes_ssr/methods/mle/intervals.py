"""Confidence limits for R that come by formula: the delta method's, and the exact ones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.data.schemes.censoring import Hybrid
from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.kernels import conjugate_kinds
from bayes_ssr.methods.mle.joint import AnyMaximum, JointMaximum
from bayes_ssr.methods.mle.maximum import PROFILE_STEP, Maximum
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.methods.shortcuts import depends_on_ratio_alone
from bayes_ssr.model.evidence.counts import without_unused_stress
from bayes_ssr.model.evidence.observations import EntryKind
from bayes_ssr.model.features import Feature, in_words
from bayes_ssr.model.variables import FittedVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import Probabilities, from_logit, to_logit
from bayes_ssr.priors.distributions import Beta
from bayes_ssr.problem.problem import Problem

_U_STEP = 2e-5
_EXACT_SUPPORTS = frozenset(
    {
        Feature.SYSTEM,
        Feature.ROWS,
        Feature.PAIRED,
        Feature.COUNTS,
        Feature.RIGHT_CENSORING,
        Feature.LEFT_CENSORING,
        Feature.TRUNCATION,
        Feature.UPPER_TRUNCATION,
        Feature.SUMMARY,
        Feature.LOWER_BOUNDS,
        Feature.UPPER_BOUNDS,
        Feature.LOADS,
        Feature.STRENGTH_FACTORS,
        Feature.KNOWN_STRESS,
    }
)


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


def delta_method(problem: Problem, maximum: AnyMaximum) -> DeltaEstimate:
    if isinstance(maximum, JointMaximum):
        return _delta_in_standard_coordinates(problem, maximum)
    return _delta_along_profiles(problem, maximum)


def delta_points(problem: Problem) -> Array:
    """The points for central differences: the MLE, a step up each axis, then a step down each.

    They are in coordinates where the MLE is 0 and its covariance is the identity. The shape is
    (1, point, coordinate).
    """
    size = len(problem.parameters)
    return np.asarray(PROFILE_STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])[None])


def delta_standard_error(values: Array) -> Array:
    """The delta-method standard error of a quantity, from each row of values at `delta_points`."""
    ahead, behind = np.hsplit(values[:, 1:], 2)
    return np.asarray(np.linalg.norm((ahead - behind) / (2 * PROFILE_STEP), axis=1))


def _delta_in_standard_coordinates(problem: Problem, maximum: JointMaximum) -> DeltaEstimate:
    found = problem.probabilities(maximum.members_at(delta_points(problem)))
    logit_sd = delta_standard_error(logit_of(found))
    return DeltaEstimate(
        reliability=found.reliability[:, 0],
        failure=found.failure[:, 0],
        logit_sd=np.where(np.isfinite(logit_sd), logit_sd, 0.0),
        logit_sd_given_baseline=np.full(logit_sd.shape, np.nan),  # "rao" is refused here
        is_inaccurate=found.is_inaccurate()[:, 0],
    )


def _delta_along_profiles(problem: Problem, maximum: Maximum) -> DeltaEstimate:
    """By central differences, in directions that make the information matrix diagonal.

    They are each u with b held, and each b with its u following the profile likelihood. Column 0
    holds the maximum, and each direction then has two columns: a step back and a step on.
    """
    directions = [*(each.theta for each in problem.fitted), *problem.by_baseline]
    columns = {each: slice(1 + 2 * i, 3 + 2 * i) for i, each in enumerate(directions)}
    centres, members, steps_in_sds = maximum.members, {}, []
    for variable in problem.fitted:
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
    steps_in_sds += [PROFILE_STEP / maximum.log_baseline_sd[each] for each in problem.by_baseline]
    found = problem.probabilities(members)
    logit = logit_of(found)
    shifts = (logit[:, 2::2] - logit[:, 1::2]) / (2 * np.hstack(steps_in_sds))
    squares = np.where(np.isfinite(logit).all(axis=1, keepdims=True), shifts**2, 0.0)
    return DeltaEstimate(
        reliability=found.reliability[:, 0],
        failure=found.failure[:, 0],
        logit_sd=np.sqrt(squares.sum(axis=1)),
        logit_sd_given_baseline=np.sqrt(squares[:, : len(problem.fitted)].sum(axis=1)),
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


def why_not_gamma(variable: FittedVariable) -> str | None:
    """Why θ Σ K over the variable's data does not follow a Gamma law exactly; None if it does."""
    family, data = variable.family, variable.data
    if variable.is_pass_fail:
        return f"{variable.name} has only pass/fail counts"
    if variable.regression:
        return f"the {variable.name} data have {'batches' if variable.batch_sd else 'covariates'}"
    if isinstance(family, ScipyFamily):
        return f"{family.name} is a family from SciPy, whose form is not known"
    if not isinstance(family, HazardFamily) or family.extra:
        return f"the {family.name} family has neither proportional hazards nor reversed ones"
    if variable.others:
        name = next(iter(variable.others.values())).name
        return f"{name} is estimated, and not given a known value (fixed=)"
    if isinstance(data.procedure, Hybrid):  # even if this run happened to stop at a failure
        return f"under hybrid censoring, the number of {variable.name} failures is random"
    stopped = data.by_kind.get(EntryKind.LEFT if family.is_reversed else EntryKind.RIGHT)
    if data.exact is not None and data.kinds <= conjugate_kinds(family):
        if stopped is None:
            return None
        failures = np.where(data.exact.counts > 0, data.exact.values, np.nan)
        ends = zip(stopped.values, stopped.counts, failures, strict=True)
        if all(np.isin(values[counts > 0], seen).all() for values, counts, seen in ends):
            return None
    return f"the {variable.name} data are neither complete nor of Type II (stopped at failures)"


def why_not_exact(problem: Problem) -> str | None:
    if rests_on_one_count(problem):
        return None
    for variable in problem.fitted:
        if reason := why_not_gamma(variable):
            return reason
    if len(problem.fitted) > 1 and not depends_on_ratio_alone(problem):
        return (
            "R is not a function of the ratio of the two rates, since the bounds or shapes differ"
        )
    if missing := problem.features - _EXACT_SUPPORTS:
        return f"it does not take {in_words(missing)}"
    return None


def rests_on_one_count(problem: Problem) -> bool:
    """Whether one set of pass/fail counts is all that is uncertain about R."""
    return len(problem.pass_fail) == 1 and (problem.has_only_pass_fail or not problem.measured)


def clopper_pearson_limit(problem: Problem) -> LimitFunction:
    """For a problem that `rests_on_one_count`. R rises with the component's own reliability."""
    problem = without_unused_stress(problem)
    (variable,) = problem.fitted
    passed, failed = variable.passed_and_failed

    def limit(tail: float) -> tuple[Array, Array]:
        if tail <= 0.5:
            log_odds = Beta(passed, failed + 1).quantile(np.array(1 - tail)) if passed else np.inf
        else:
            log_odds = Beta(passed + 1, failed).quantile(np.array(1 - tail)) if failed else -np.inf
        found = problem.probabilities({variable.name: Member(variable.family, log_odds)})
        return np.atleast_1d(found.reliability), np.atleast_1d(found.failure)

    return limit


def exact_limit(problem: Problem, maximum: Maximum) -> LimitFunction:
    """R is monotone in ν, and ν / ν̂ follows an F law; with a known stress, θ / θ̂ a Gamma law."""
    (strength,), stress, members = problem.measured_strengths, problem.stress, maximum.members
    assert isinstance(strength.family, HazardFamily)
    rises_with_theta, centre = strength.family.is_reversed, members[strength.name]

    def failures(variable: FittedVariable) -> Array:
        return np.maximum(variable.data.count(EntryKind.EXACT), 1)

    def limit(tail: float) -> tuple[Array, Array]:
        level = tail if rises_with_theta else 1 - tail
        if isinstance(stress, FittedVariable):
            factor = special.fdtri(2 * failures(strength), 2 * failures(stress), level)
        else:
            factor = special.gammaincinv(failures(strength), level) / failures(strength)
        moved = replace(centre, unbounded_theta=centre.unbounded_theta + np.log(factor))
        found = problem.probabilities({**members, strength.name: moved})
        return found.reliability[:, 0], found.failure[:, 0]

    return limit
