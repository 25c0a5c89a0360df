"""Exact confidence limits, where R is a monotone function of one statistic with a known law."""

from dataclasses import replace

import numpy as np
from scipy import special

from bayes_ssr._util.advice import Advice, argument, aside
from bayes_ssr.data.schemes.censoring import Hybrid
from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.kernels import conjugate_kinds
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.methods.shortcuts import depends_on_ratio_alone
from bayes_ssr.model.evidence.entries import EntryKind
from bayes_ssr.model.features import Feature, in_words
from bayes_ssr.model.variables import FittedVariable, MeasuredVariable, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.priors.distributions import Beta
from bayes_ssr.problem.common_stress import CommonStressProblem, as_common_stress
from bayes_ssr.problem.problem import Problem

_EXACT_SUPPORTS = frozenset(
    {
        SystemFeature.SYSTEM,
        Feature.ROWS,
        Feature.PAIRED,
        Feature.COUNTS,
        Feature.RIGHT_CENSORING,
        Feature.LEFT_CENSORING,
        Feature.TRUNCATION,
        Feature.UPPER_TRUNCATION,
        Feature.SUMMARY,
        SystemFeature.LOWER_BOUNDS,
        SystemFeature.UPPER_BOUNDS,
        SystemFeature.LOADS,
        SystemFeature.STRENGTH_FACTORS,
        Feature.KNOWN_STRESS,
    }
)


def why_not_gamma(variable: FittedVariable) -> str | None:
    """Why θ Σ K over the variable's data does not follow a Gamma law exactly; None if it does."""
    if not isinstance(variable, MeasuredVariable):
        return f"{variable.name} has only pass/fail counts"
    family, data = variable.family, variable.data
    if data.is_weighted:
        return f"the {variable.name} data have weights"
    if variable.rate:
        return f"the {variable.name} data are peaks over a threshold"
    if variable.regression:
        return f"the {variable.name} data have {'batches' if variable.batch_sd else 'covariates'}"
    if isinstance(family, ScipyFamily):
        return f"{family.name} is a family from SciPy, whose form is not known"
    if not isinstance(family, HazardFamily) or family.extra:
        return f"the {family.name} family has neither proportional hazards nor reversed ones"
    if variable.others:
        name = next(iter(variable.others.values())).name
        return Advice(f"{name} is estimated, and not given a known value", aside(argument("fixed")))
    if isinstance(data.procedure, Hybrid):  # even if this run happened to stop at a failure
        return f"under hybrid censoring, the number of {variable.name} failures is random"
    censored = EntryKind.LEFT if family.is_reversed else EntryKind.RIGHT
    if data.kinds <= conjugate_kinds(family) and data.lies_at_failures(censored):
        return None
    return f"the {variable.name} data are neither complete nor of Type II (stopped at failures)"


def why_not_exact(problem: Problem) -> str | None:
    if not isinstance(problem, CommonStressProblem):
        return "it needs a system of components under a common stress"
    if rests_on_one_count(problem):
        return None
    for variable in problem.model.fitted:
        if reason := why_not_gamma(variable):
            return reason
    if len(problem.model.fitted) > 1 and not depends_on_ratio_alone(problem):
        return (
            "R is not a function of the ratio of the two rates, since the bounds or shapes differ"
        )
    if missing := problem.features - _EXACT_SUPPORTS:
        return f"it does not take {in_words(missing)}"
    return None


def rests_on_one_count(problem: Problem) -> bool:
    """Whether one set of pass/fail counts is all that is uncertain about R."""
    if not isinstance(problem, CommonStressProblem):
        return False
    return len(problem.model.pass_fail) == 1 and (
        problem.has_only_pass_fail or not problem.model.measured
    )


def clopper_pearson_limit(problem: Problem) -> LimitFunction:
    """For a problem that `rests_on_one_count`. R rises with the component's own reliability."""
    problem = problem.without_unused()
    (variable,) = problem.model.pass_fail
    passed, failed = variable.passed_and_failed

    def limit(tail: float) -> tuple[Array, Array]:
        if tail <= 0.5:
            log_odds = Beta(passed, failed + 1).quantile(np.array(1 - tail)) if passed else np.inf
        else:
            log_odds = Beta(passed + 1, failed).quantile(np.array(1 - tail)) if failed else -np.inf
        found = problem.probabilities({variable.name: Member(variable.family, log_odds)})
        return np.atleast_1d(found.reliability), np.atleast_1d(found.failure)

    return limit


def exact_limit(problem: Problem, members: Members) -> LimitFunction:
    """R is monotone in ν, and ν / ν̂ follows an F law; with a known stress, θ / θ̂ a Gamma law."""
    (strength,) = problem.model.measured_strengths
    stress = as_common_stress(problem, "An exact interval").stress
    assert isinstance(strength.family, HazardFamily)
    rises_with_theta, centre = strength.family.is_reversed, members[strength.name]

    def failures(variable: MeasuredVariable) -> Array:
        return np.maximum(variable.data.count(EntryKind.EXACT), 1)

    def limit(tail: float) -> tuple[Array, Array]:
        level = tail if rises_with_theta else 1 - tail
        if isinstance(stress, MeasuredVariable):
            factor = special.fdtri(2 * failures(strength), 2 * failures(stress), level)
        else:
            factor = special.gammaincinv(failures(strength), level) / failures(strength)
        moved = replace(centre, unbounded_theta=centre.unbounded_theta + np.log(factor))
        found = problem.probabilities({**members, strength.name: moved})
        return found.reliability[:, 0], found.failure[:, 0]

    return limit
