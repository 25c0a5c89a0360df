"""Confidence limits for R by the delta method."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.methods.estimand import Estimand
from bayes_ssr.methods.mle.maximum import Maximum
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import from_logit, to_logit

_STEP = 2e-3  # in standard errors


class DeltaEstimate(NamedTuple):
    """The MLE of R for each row, with the delta method's standard error of logit R.

    `logit_sd_given_baseline` takes the baselines as known, and holds only for the axes of
    `peaks_by_profile`. `is_inaccurate` marks the rows whose R missed the usual tolerance,
    and `error` is that of the integral.
    """

    reliability: Array
    failure: Array
    logit_sd: Array
    logit_sd_given_baseline: Array
    is_inaccurate: Array
    error: Array


def delta_method(problem: Estimand, maximum: Maximum) -> DeltaEstimate:
    found = problem.probabilities(members_either_side(maximum))
    slopes = slopes_of(found.logit)
    slopes = np.where(np.isfinite(slopes).all(axis=1, keepdims=True), slopes, 0.0)
    return DeltaEstimate(
        reliability=found.reliability[:, 0],
        failure=found.failure[:, 0],
        logit_sd=np.linalg.norm(slopes, axis=1),
        logit_sd_given_baseline=np.linalg.norm(slopes[:, : len(problem.model.fitted)], axis=1),
        is_inaccurate=found.is_inaccurate()[:, 0],
        error=found.error[:, 0],
    )


def members_either_side(maximum: Maximum) -> Members:
    """At the MLE, a step up each standard coordinate, and then a step down each."""
    steps = _STEP * np.eye(len(maximum.model.parameters))
    return maximum.members_at(np.vstack([np.zeros(len(steps)), steps, -steps])[None])


def slopes_of(values: Array) -> Array:
    """Of a quantity at `members_either_side`. The norm of a row is its standard error."""
    ahead, behind = np.hsplit(values[:, 1:], 2)
    return np.asarray((ahead - behind) / (2 * _STEP))


def wald_limit(estimate: DeltaEstimate, sd: Array) -> LimitFunction:
    def limit(tail: float) -> tuple[Array, Array]:
        shift = special.ndtri(tail) * sd
        return estimate.reliability + shift, estimate.failure - shift

    return limit


def logit_limit(estimate: DeltaEstimate) -> LimitFunction:
    logit = to_logit(estimate.reliability, estimate.failure)
    return lambda tail: from_logit(logit + special.ndtri(tail) * estimate.logit_sd)
