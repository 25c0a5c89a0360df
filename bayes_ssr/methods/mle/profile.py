"""Profile-likelihood limits for R."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize, special

from bayes_ssr._util.arrays import NUMPY, Array
from bayes_ssr.methods.mle.intervals import logit_of
from bayes_ssr.methods.mle.maximum import RIDGE_STEP, Maximum
from bayes_ssr.methods.result import Limit, from_logit
from bayes_ssr.problem.build import with_data
from bayes_ssr.problem.likelihood import log_likelihood
from bayes_ssr.problem.problem import Member, Problem


def profile_limit(problem: Problem, maximum: Maximum) -> Limit:
    """The extremes of R over the parameters that a likelihood-ratio test accepts."""

    def limit(tail: float) -> tuple[Array, Array]:
        logits = np.full(problem.batch, np.nan)
        with np.errstate(all="ignore"):
            for row in set(range(problem.batch)) - set(maximum.reasons):
                logits[row] = _extreme_logit(problem, maximum, row, float(special.ndtri(tail)))
        return from_logit(logits)

    return cache(limit)


def _extreme_logit(problem: Problem, maximum: Maximum, row: int, score: float) -> float:
    single = with_data(problem, [group.data.row(row) for group in problem.groups])
    members_at = _standardised(problem, maximum, row)
    size = len(problem.groups) + len(problem.blocks)
    stencil = 1e-4 * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])

    @cache
    def evaluate(*point: float) -> tuple[Array, Array]:
        """(logit R, log-likelihood), and their gradients."""
        members = members_at(np.array(point)[:, None] + stencil)
        pairs = zip(single.groups, members, strict=True)
        height = sum(log_likelihood(group.family, group.data, *each) for group, each in pairs)
        logit = np.clip(logit_of(single.chance(members)), -700, 700)
        values = np.vstack([logit, np.maximum(height, -1e100)])
        return values[:, 0], (values[:, 1 : 1 + size] - values[:, 1 + size :]) / 2e-4

    (centre, top), (gradient, _) = evaluate(*np.zeros(size))
    steepness = np.linalg.norm(gradient)
    if score == 0 or steepness == 0:
        return float(centre if abs(centre) < 700 else centre * np.inf)
    sign = -np.sign(score) / steepness
    found = optimize.minimize(
        lambda point: (sign * evaluate(*point)[0][0], sign * evaluate(*point)[1][0]),
        0.5 * score * gradient / steepness,
        jac=True,
        method="SLSQP",
        bounds=[(-40, 40)] * size,
        constraints={
            "type": "ineq",
            "fun": lambda point: evaluate(*point)[0][1] - top + score**2 / 2,
            "jac": lambda point: evaluate(*point)[1][1],
        },
        options={"ftol": 1e-9, "maxiter": 200},
    )
    # SLSQP can report failure at the optimum, when rounding stalls its line search. So test the
    # point itself: on the contour, with R rising straight across it.
    (logit, height), (rise, slope) = evaluate(*found.x)
    alignment = sign * rise @ slope / np.linalg.norm(sign * rise) / np.linalg.norm(slope)
    is_optimal = abs(height - top + score**2 / 2) < 1e-5 and alignment > 1 - 1e-6
    return float(logit) if found.success or is_optimal else np.nan


def _standardised(problem: Problem, maximum: Maximum, row: int) -> Callable[[Array], list[Member]]:
    """Members from (coordinate, point) arrays, in which the likelihood is near standard normal."""
    blocks = list(problem.blocks)

    def members_at(points: Array) -> list[Member]:
        members = []
        for index, (group, fit) in enumerate(zip(problem.groups, maximum.fits, strict=True)):
            family, typical = group.family, group.summary.typical[row]
            ridge_b = fit.b[row] if group.is_free else fit.b
            # Measured from the bulk of the data, u hardly moves with b.
            unit = family.u_scale(ridge_b) + np.zeros(3)
            offsets = (fit.u[row] - family.centred_at(NUMPY, typical, ridge_b)) / unit
            offset, b = offsets[1] + fit.sd[row] / unit[1] * points[index], ridge_b
            if group.baseline and group.is_free:
                shift = points[len(problem.groups) + blocks.index(group.baseline)]
                shift = np.clip(shift * maximum.log_b_sd[group.baseline][row], -14, 14)
                offset = offset + shift * (offsets[2] - offsets[0]) / (2 * RIDGE_STEP)
                b = ridge_b[1] * np.exp(shift)[None]
            u = family.centred_at(NUMPY, typical, b) + family.u_scale(b) * offset
            members.append((np.reshape(u, (1, -1)), b))
        return members

    return members_at
