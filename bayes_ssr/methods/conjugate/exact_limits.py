"""Credible limits with no draws, where R is monotone in one quantity with a known posterior."""

from functools import cache

import numpy as np

from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.conditionals import Conditional, GammaPosterior
from bayes_ssr.methods.conjugate.kernels import required_kernel
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.methods.shortcuts import depends_on_ratio_alone
from bayes_ssr.model.variables import FittedVariable
from bayes_ssr.numerics.arrays import Array, by_distinct_rows
from bayes_ssr.priors.distributions import Beta
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.problem import Problem

# Outside this range of Gamma shapes the quantiles underflow, or SciPy's lose their digits.
_LEAST_SHAPE, _GREATEST_SHAPE = 0.5, 1e9


def posterior_with_known_k(variable: FittedVariable) -> Conditional:
    b = variable.fixed_baseline
    return required_kernel(variable)(b).posterior(variable, b)


def exact_credible_limit(problem: Problem) -> LimitFunction | None:
    """For a conjugate model. None unless R depends on one θ alone, or on the ratio of two."""
    model = problem.model
    if not isinstance(problem, CommonStressProblem) or problem.failure.copula or model.by_baseline:
        return None
    if len(model.fitted) > 1 and not depends_on_ratio_alone(problem):
        return None
    posteriors = list(map(posterior_with_known_k, model.fitted))
    shapes = (each.shape for each in posteriors if isinstance(each, GammaPosterior))
    if not all(np.all((each >= _LEAST_SHAPE) & (each <= _GREATEST_SHAPE)) for each in shapes):
        return None
    return _limit_from(problem, posteriors)


def _quantiles(posteriors: list[Conditional], levels: Array) -> list[Array]:
    """Each u. Of two, the first stays at its mode, and the second sets their ratio's quantile."""
    if len(posteriors) == 1:
        return [posteriors[0].quantile(levels)]
    first, second = posteriors
    assert isinstance(first, GammaPosterior)
    assert isinstance(second, GammaPosterior)
    # log(G₂ / G₁) of two standard Gamma variables is the log odds of a Beta variable.
    log_odds = by_distinct_rows(
        lambda a, b, p: Beta(a, b).quantile(p), first.shape, second.shape, levels
    )
    log_ratio = log_odds + first.log_rate - second.log_rate
    return [first.mode + np.zeros(levels.shape), first.mode + log_ratio]


def _limit_from(problem: Problem, posteriors: list[Conditional]) -> LimitFunction:
    @cache
    @np.errstate(all="ignore")
    def limit(tail: float) -> tuple[Array, Array]:
        """R may rise or fall with u, so both of u's quantiles are tried."""
        levels = np.tile([tail, 1 - tail], (problem.model.batch_size, 1))
        pairs = zip(problem.model.fitted, _quantiles(posteriors, levels), strict=True)
        found = problem.probabilities(
            {v.name: Member(v.family, u, v.fixed_baseline) for v, u in pairs}
        )
        end = found.logit.argmin(axis=1) if tail <= 0.5 else found.logit.argmax(axis=1)
        rows = np.arange(len(end))
        return found.reliability[rows, end], found.failure[rows, end]

    return limit
