"""The maximum-likelihood estimate of R."""

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.mle import intervals
from bayes_ssr.methods.mle.bootstrap import bootstrap_limit, why_no_bootstrap
from bayes_ssr.methods.mle.maximum import SEARCH_SUPPORTS, maximise
from bayes_ssr.methods.mle.profile import profile_limit
from bayes_ssr.methods.mle.rstar import rstar_limit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import Result, blank_rows
from bayes_ssr.methods.settings import Settings
from bayes_ssr.problem.problem import Problem


def estimate(problem: Problem, settings: Settings) -> Result:
    kind = _interval_kind(problem, settings.interval)
    maximum = maximise(problem)
    delta, reasons = intervals.delta_method(problem, maximum), maximum.reasons
    logit_sd = delta.logit_sd_given_baseline if kind is IntervalKind.RAO else delta.logit_sd
    sd = delta.reliability * delta.failure * logit_sd
    warnings = []
    if kind is IntervalKind.EXACT:
        limit = intervals.exact_limit(problem, maximum)
    elif kind is IntervalKind.LOGIT:
        limit = intervals.logit_limit(delta)
    elif kind is IntervalKind.PROFILE:
        limit = profile_limit(problem, maximum)
    elif kind is IntervalKind.RSTAR:
        limit = rstar_limit(problem, maximum)
    elif kind is IntervalKind.BOOTSTRAP:
        limit, lost = bootstrap_limit(problem, maximum, settings)
        if lost:
            warnings.append(
                f"{lost:,} bootstrap resamples had no maximum, and are not in the interval."
            )
    else:
        assert kind in (IntervalKind.WALD, IntervalKind.RAO)
        limit = intervals.wald_limit(delta, sd)
    if np.delete(delta.is_inaccurate, list(reasons)).any():
        warnings.append(
            "R is at the limits of floating point here: neither it nor its interval has the usual "
            "nine digits."
        )
    members = maximum.members
    parameters = problem.named_values(members, with_fixed=True)
    return Result(
        value=blank_rows(delta.reliability, reasons),
        failure=blank_rows(delta.failure, reasons),
        sd=blank_rows(sd, reasons),
        limit=limit,
        interval_kind=kind,
        parameters={name: blank_rows(each[:, 0], reasons) for name, each in parameters.items()},
        members=members,
        reasons=reasons,
        warnings=tuple(warnings),
    )


def _interval_kind(problem: Problem, wanted: IntervalKind | None) -> IntervalKind:
    if wanted is None:
        return IntervalKind.LOGIT if intervals.why_not_exact(problem) else IntervalKind.EXACT
    if wanted is IntervalKind.EXACT and (reason := intervals.why_not_exact(problem)):
        raise NotApplicableError(f"There is no exact interval: {reason}. Use interval='profile'.")
    if wanted is IntervalKind.BOOTSTRAP and (reason := why_no_bootstrap(problem)):
        raise NotApplicableError(f"The bootstrap {reason}. Use interval='profile'.")
    return wanted


MLE = Method(
    name="mle",
    label="maximum-likelihood estimate",
    estimate=estimate,
    supports=SEARCH_SUPPORTS,
    options=("interval",),
    is_batched=True,
)
