"""Adding a copula to a problem whose margins are built, and taking it out again."""

from dataclasses import replace

import numpy as np
from scipy import stats

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.common_stress.dependent_integral import require_one_random_stress
from bayes_ssr.model.evidence.pairs import Pairs
from bayes_ssr.model.variables import COPULA_PREFIX, TAU, FittedVariable, KnownVariable, Parameter
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.priors.distributions import Uniform
from bayes_ssr.problem.problem import Problem

_FURTHEST_GUESS, _LEAST_POSITIVE_GUESS = 0.9, 0.05


def with_dependence(problem: Problem) -> Problem:
    """Check that the design's copula suits the data, and give it a parameter if tau is unknown."""
    stress = problem.stress
    require_one_random_stress(
        stress.law if isinstance(stress, KnownVariable) else None, problem.design.loads
    )
    if problem.has_regression:
        raise NotApplicableError(
            "A copula does not go with covariates or batches. Leave out one or the other."
        )
    pairs = problem.pairs
    if pairs is None:
        return problem
    for variable in problem.fitted:
        if not variable.data.is_complete:
            raise NotApplicableError(
                f"A copula needs pairs of exact values, and the {variable.name} data are censored "
                "or truncated."
            )
    if pairs.copula.tau is not None:
        return problem
    prior = Uniform(pairs.form.lowest_tau, 1.0)
    tau = Parameter(COPULA_PREFIX + TAU, TAU, False, prior, guess=_rough_tau(pairs))
    with_tau = replace(pairs.stress, others={**pairs.stress.others, TAU: tau})
    return replace(problem, variables=(pairs.strength, with_tau))


def without_tau(variable: FittedVariable) -> FittedVariable:
    return replace(variable, others={name: x for name, x in variable.others.items() if name != TAU})


def without_dependence(problem: Problem) -> Problem:
    """For fits of each margin alone."""
    if problem.design.copula is None:
        return problem
    variables = problem.variables
    if pairs := problem.pairs:
        variables = pairs.strength, without_tau(pairs.stress)
    prior = {name: x for name, x in problem.design.prior.items() if name != COPULA_PREFIX + TAU}
    return replace(problem.with_design(copula=None, prior=prior), variables=variables)


@np.errstate(all="ignore")
def _rough_tau(pairs: Pairs) -> Array:
    """From Spearman's correlation, as it would be under the Gaussian copula."""
    ranks = [stats.rankdata(each, axis=1) for each in pairs.values]
    x, y = (each - each.mean(axis=1, keepdims=True) for each in ranks)
    spearman = np.nan_to_num((x * y).sum(axis=1) / np.sqrt((x**2).sum(axis=1) * (y**2).sum(axis=1)))
    tau = 2 / np.pi * np.arcsin(np.clip(2 * np.sin(np.pi / 6 * spearman), -1, 1))
    lowest = _LEAST_POSITIVE_GUESS if pairs.form.lowest_tau == 0 else -_FURTHEST_GUESS
    return np.asarray(np.clip(tau, lowest, _FURTHEST_GUESS)[:, None])
