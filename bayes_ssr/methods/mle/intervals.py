"""Confidence limits for R that come by formula: the delta method's, and the exact ones."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr._util.arrays import Array
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.methods.conjugate.kernels import conjugate_kinds
from bayes_ssr.methods.mle.maximum import RIDGE_STEP, Maximum
from bayes_ssr.methods.result import Limit, from_logit
from bayes_ssr.probability.integral import Chance
from bayes_ssr.problem.problem import Group, Problem

_U_STEP = 2e-5


class Spread(NamedTuple):
    """The estimate, and the delta method's sd of logit R for each row."""

    reliability: Array
    failure: Array
    full: Array
    baseline_known: Array
    is_rough: Array


def logit_of(chance: Chance) -> Array:
    return np.asarray(np.log(chance.reliability) - np.log(chance.failure))


def delta_method(problem: Problem, maximum: Maximum) -> Spread:
    """The information matrix is diagonal in each u given b, and each b along its ridge."""
    centre, count = maximum.members, len(problem.groups)
    points = 1 + 2 * (count + len(problem.blocks))
    members = [
        (np.repeat(u, points, axis=1), np.repeat(b, points, axis=1) if np.ndim(b) else b)
        for u, b in centre
    ]
    steps_in_sds = []
    for index, (group, fit) in enumerate(zip(problem.groups, maximum.fits, strict=True)):
        u, b = members[index]
        step = _U_STEP * group.family.u_scale(centre[index][1])
        u[:, 1 + 2 * index : 3 + 2 * index] += step * np.array([-1, 1])
        steps_in_sds.append(step / fit.sd)
        if group.baseline and group.is_free:
            column = 1 + 2 * (count + list(problem.blocks).index(group.baseline))
            u[:, column : column + 2], b[:, column : column + 2] = fit.u[:, ::2], fit.b[:, ::2]
    steps_in_sds += [RIDGE_STEP / maximum.log_b_sd[baseline] for baseline in problem.blocks]
    chance = problem.chance(members)
    logit = logit_of(chance)
    shifts = (logit[:, 2::2] - logit[:, 1::2]) / (2 * np.hstack(steps_in_sds))
    squares = np.where(np.isfinite(logit).all(axis=1, keepdims=True), shifts**2, 0.0)
    sds = np.sqrt(squares.sum(axis=1)), np.sqrt(squares[:, :count].sum(axis=1))
    return Spread(chance.reliability[:, 0], chance.failure[:, 0], *sds, chance.misses()[:, 0])


def wald_limit(spread: Spread, sd: Array) -> Limit:
    def limit(tail: float) -> tuple[Array, Array]:
        shift = special.ndtri(tail) * sd
        return spread.reliability + shift, spread.failure - shift

    return limit


def logit_limit(spread: Spread) -> Limit:
    logit = np.log(spread.reliability) - np.log(spread.failure)
    return lambda tail: from_logit(logit + special.ndtri(tail) * spread.full)


def why_not_gamma(group: Group) -> str | None:
    """Why θ Σ K over the group's data does not follow a Gamma law exactly; None if it does."""
    family, data = group.family, group.data
    if not isinstance(family, HazardFamily):
        return f"the {family.name} family is in neither hazard class"
    if group.baseline and group.is_free:
        return f"K is not known, since {group.baseline.name} is estimated (it can be set by fixed=)"
    stopped = data.left if family.is_reversed else data.right
    if data.exact is not None and data.kinds <= conjugate_kinds(group):
        if stopped is None:
            return None
        failures = np.where(data.exact.counts > 0, data.exact.values, np.nan)
        ends = zip(stopped.values, stopped.counts, failures, strict=True)
        if all(np.isin(values[counts > 0], seen).all() for values, counts, seen in ends):
            return None
    return f"the {group.name} data are neither complete nor of Type II (stopped at failures)"


def why_not_exact(problem: Problem) -> str | None:
    if reason := next(filter(None, map(why_not_gamma, problem.groups)), None):
        return reason
    if len(problem.groups) == 1 or problem.depends_on_ratio_alone:
        return None
    return "R depends on more than the ratio of the two θ (the bounds or the K differ)"


def exact_limit(problem: Problem, maximum: Maximum) -> Limit:
    """R is monotone in ν, and ν / ν̂ follows an F law; with a known stress, θ / θ̂ a Gamma law."""
    (u, b), *others = maximum.members
    strength, *rest = problem.groups
    assert isinstance(strength.family, HazardFamily)
    rises_with_theta = strength.family.is_reversed
    failures = np.maximum(strength.data.count("exact"), 1)

    def limit(tail: float) -> tuple[Array, Array]:
        level = tail if rises_with_theta else 1 - tail
        if rest:
            factor = special.fdtri(
                2 * failures, 2 * np.maximum(rest[0].data.count("exact"), 1), level
            )
        else:
            factor = special.gammaincinv(failures, level) / failures
        chance = problem.chance([(u + np.log(factor), b), *others])
        return chance.reliability[:, 0], chance.failure[:, 0]

    return limit
