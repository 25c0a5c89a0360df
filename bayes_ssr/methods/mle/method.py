"""The maximum-likelihood estimate of R."""

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.methods.mle import intervals
from bayes_ssr.methods.mle.bootstrap import bootstrap_limit
from bayes_ssr.methods.mle.maximum import maximise
from bayes_ssr.methods.mle.profile import profile_limit
from bayes_ssr.methods.result import Result, Settings
from bayes_ssr.problem.problem import Problem

INTERVALS = {
    "exact": "exact",
    "logit": "Wald on the logit scale",
    "profile": "profile-likelihood",
    "bootstrap": "percentile bootstrap",
    "wald": "Wald",
    "rao": "Wald with the baseline taken as known",
}


def check(problem: Problem) -> None:
    """Every problem has a likelihood; whether it has a maximum shows in the fit."""


def estimate(problem: Problem, settings: Settings) -> Result:
    kind = _interval_kind(problem, settings.interval)
    maximum = maximise(problem)
    spread = intervals.delta_method(problem, maximum)
    slope = spread.reliability * spread.failure
    sd = slope * (spread.baseline_known if kind == "rao" else spread.full)
    doubts = []
    if kind == "exact":
        limit = intervals.exact_limit(problem, maximum)
    elif kind == "logit":
        limit = intervals.logit_limit(spread)
    elif kind == "profile":
        limit = profile_limit(problem, maximum)
    elif kind == "bootstrap":
        limit, lost = bootstrap_limit(problem, maximum, settings)
        if lost:
            doubts.append(
                f"{lost:,} bootstrap resamples had no maximum, and are not in the interval."
            )
    else:
        limit = intervals.wald_limit(spread, sd)
    found = np.ones(problem.batch)
    found[list(maximum.reasons)] = np.nan
    if np.any(spread.is_rough & (found == 1)):
        doubts.append(
            "R is at the limits of floating point here: neither it nor its interval has the usual "
            "nine digits."
        )
    parameters = problem.parameters(maximum.members, known=True)
    return Result(
        "mle",
        spread.reliability * found,
        spread.failure * found,
        sd * found,
        limit,
        INTERVALS[kind],
        {name: value[:, 0] * found for name, value in parameters.items()},
        members=maximum.members,
        reasons=maximum.reasons,
        warnings=tuple(doubts),
    )


def _interval_kind(problem: Problem, wanted: str | None) -> str:
    if wanted is None:
        return "logit" if intervals.why_not_exact(problem) else "exact"
    if wanted == "exact" and (reason := intervals.why_not_exact(problem)):
        raise NotApplicableError(f"There is no exact interval: {reason}. Use interval='profile'.")
    for data in (group.data for group in problem.groups if wanted == "bootstrap"):
        if data.floor and (np.ptp(data.floor.values) or np.any(data.count("floor") < data.size)):
            raise NotApplicableError(
                "The bootstrap needs one screening level for all specimens. Use interval='profile'."
            )
    return wanted
