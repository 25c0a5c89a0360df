"""Profile-likelihood limits for R."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bayes_ssr.methods.estimand import Estimand
from bayes_ssr.methods.mle import contour
from bayes_ssr.methods.mle.coordinates import standard_coordinates
from bayes_ssr.methods.mle.intervals import logit_of
from bayes_ssr.methods.mle.joint import AnyMaximum, JointMaximum
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.model.build import with_data
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import from_logit

_STEP = 1e-4
_ROUNDS_FOR_AN_SD = 5
_OFF_CENTRE = 0.2  # in standard errors


class _Point(NamedTuple):
    logit: float
    log_likelihood: float
    logit_gradient: Array
    log_likelihood_gradient: Array


def profile_limit(problem: Estimand, maximum: AnyMaximum) -> LimitFunction:
    """The extremes of R over the parameters that a likelihood-ratio test accepts."""

    def limit(tail: float) -> tuple[Array, Array]:
        logits = np.full(problem.model.batch_size, np.nan)
        with np.errstate(all="ignore"):
            for row in set(range(problem.model.batch_size)) - set(maximum.reasons):
                if isinstance(maximum, JointMaximum) and not maximum.is_smooth[row]:
                    logits[row] = contour.extreme_logit(problem, maximum, row, tail)
                else:
                    logits[row] = _extreme_logit(problem, maximum, row, float(special.ndtri(tail)))
        return from_logit(logits)

    return cache(limit)


def profile_sd(problem: Estimand, maximum: JointMaximum, row: int) -> float:
    """Half the width of a rough 68% interval, where the delta method does not hold."""
    tails = special.ndtr([-1.0, 1.0])
    ends = [contour.extreme_logit(problem, maximum, row, each, _ROUNDS_FOR_AN_SD) for each in tails]
    holds, fails = from_logit(np.array(ends))
    return float(np.ptp(fails if ends[0] > 0 else holds) / 2)


def _extreme_logit(problem: Estimand, maximum: AnyMaximum, row: int, score: float) -> float:
    """The extreme logit R whose signed likelihood root is `score`; NaN if the search fails."""
    single = with_data(
        problem.model,
        {each.name: each.data.of_rows(np.array([row])) for each in problem.model.fitted},
    )
    coordinates = standard_coordinates(problem.model, maximum, [row])
    size = len(problem.model.parameters)
    stencil = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    @cache
    def evaluate(*point: float) -> _Point:
        members = coordinates.members_at((np.array(point) + stencil)[None])
        logit = np.clip(logit_of(problem.probabilities(members)), -700, 700)
        values = np.vstack([logit, np.maximum(single.log_likelihood(members), -1e100)])
        gradients = (values[:, 1 : 1 + size] - values[:, 1 + size :]) / (2 * _STEP)
        return _Point(*values[:, 0], *gradients)

    centre, top, gradient, _ = evaluate(*np.zeros(size))
    steepness = np.linalg.norm(gradient)
    if score == 0 or steepness == 0:
        return float(centre if abs(centre) < 700 else centre * np.inf)
    sign = -np.sign(score) / steepness
    start = 0.5 * score * gradient / steepness
    if problem.model.with_batches or problem.model.pairs:
        # If the MLE of the batch sd or of tau is at zero, every gradient in it is zero there too.
        start = start + _OFF_CENTRE
    found = optimize.minimize(
        lambda point: (sign * evaluate(*point).logit, sign * evaluate(*point).logit_gradient),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(-40, 40)] * size,
        constraints={
            "type": "ineq",
            "fun": lambda point: evaluate(*point).log_likelihood - top + score**2 / 2,
            "jac": lambda point: evaluate(*point).log_likelihood_gradient,
        },
        options={"ftol": 1e-9, "maxiter": 200},
    )
    # SLSQP can report failure at the optimum, when rounding stalls its line search. So test the
    # point itself: on the contour, with R rising straight across it.
    logit, height, rise, slope = evaluate(*found.x)
    alignment = sign * rise @ slope / np.linalg.norm(sign * rise) / np.linalg.norm(slope)
    is_optimal = abs(height - top + score**2 / 2) < 1e-5 and alignment > 1 - 1e-6
    return float(logit) if found.success or is_optimal else np.nan
