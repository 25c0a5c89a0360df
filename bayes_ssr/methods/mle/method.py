"""The maximum-likelihood estimate of R."""

from dataclasses import replace
from functools import cache

import numpy as np

from bayes_ssr._util.advice import USE_PROFILE_INTERVAL, USE_SIGNED_BOUND, Advice
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.member import Member
from bayes_ssr.methods import exact
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.mle.baseline_profile import PROFILE_SUPPORTS
from bayes_ssr.methods.mle.bootstrap import bootstrap_limit, why_no_bootstrap
from bayes_ssr.methods.mle.delta import delta_method, logit_limit, wald_limit
from bayes_ssr.methods.mle.maximum import find_maximum
from bayes_ssr.methods.mle.profile import profile_limit, profile_sd
from bayes_ssr.methods.mle.rstar import rstar_limit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import LimitFunction, Result, blank_rows
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.features import LIKELIHOOD_SUPPORTS, Feature, in_words
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import doubts_about_sampling
from bayes_ssr.problem.problem import Problem

_ENOUGH_BATCHES = 30
_EVEN_GAIN = 2.0  # a sampled error is that of independent lines, and theirs are evenly spread


def estimate(problem: Problem, settings: Settings) -> Result:
    kind = _interval_kind(problem, settings.interval)
    if problem.model.pass_fail:
        return _with_pass_fail(problem, kind, settings)
    return _estimate(problem, kind, settings)


def _with_pass_fail(problem: Problem, kind: IntervalKind, settings: Settings) -> Result:
    """Counts are discrete, and often show no failure at all.

    So the lower limit allows for one more failure, and the upper for one more pass, as those of
    Clopper and Pearson do.
    """
    result = _estimate(
        problem.with_model(problem.model.with_both_outcomes()), IntervalKind.LOGIT, settings
    )
    if result.reasons:
        return result
    members = dict(result.members or {})
    for variable in problem.model.pass_fail:
        passed, failed = variable.passed_and_failed
        log_odds = np.log([[failed]]) - np.log([[passed]])
        members[variable.name] = Member(variable.family, log_odds)

    @cache
    def limit_with_one_more(*, is_lower: bool) -> LimitFunction:
        if is_lower:
            changed = problem.model.with_counts(lambda passed, failed: (passed, failed + 1))
        else:
            changed = problem.model.with_counts(lambda passed, failed: (passed + 1, failed))
        if any(each.data.is_one_sided.item() for each in changed.pass_fail):  # there is no limit
            holds = np.zeros(1) if is_lower else np.ones(1)
            return lambda tail: (holds, 1 - holds)
        return _estimate(problem.with_model(changed), kind, settings).limit

    def limit(tail: float) -> tuple[Array, Array]:
        return limit_with_one_more(is_lower=tail <= 0.5)(tail)

    found, is_exact = problem.probabilities(members), kind is IntervalKind.EXACT
    parameters = problem.model.named_values(members, with_fixed=True)
    note = "The lower limit allows for one more failed trial, and the upper for one more pass."
    if any(each.data.is_one_sided.item() for each in problem.model.pass_fail):
        note += " Where every trial had the same outcome, the interval is open on that side."
    return replace(
        result,
        value=found.reliability[:, 0],
        failure=found.failure[:, 0],
        limit=exact.clopper_pearson_limit(problem) if is_exact else limit,
        interval_kind=kind,
        parameters={name: each[:, 0] for name, each in parameters.items()},
        members=members,
        notes=result.notes if is_exact else (*result.notes, note),
    )


def _estimate(problem: Problem, kind: IntervalKind, settings: Settings) -> Result:
    maximum = find_maximum(problem.model)
    if not maximum.has_peak.any():
        nothing = np.full(problem.model.batch_size, np.nan)
        return Result(
            nothing,
            nothing,
            nothing,
            lambda tail: (nothing, nothing),
            kind,
            reasons=maximum.reasons,
        )
    delta, reasons = delta_method(problem, maximum), maximum.reasons
    logit_sd = delta.logit_sd_given_baseline if kind is IntervalKind.RAO else delta.logit_sd
    sd = delta.reliability * delta.failure * logit_sd
    if irregular := np.flatnonzero(maximum.has_peak & ~maximum.is_smooth).tolist():
        if settings.interval not in (None, IntervalKind.PROFILE):
            raise NotApplicableError(
                Advice(
                    "The likelihood has no smooth peak here, which that interval needs. ",
                    USE_PROFILE_INTERVAL,
                )
            )
        kind = IntervalKind.PROFILE
        sd[irregular] = [profile_sd(problem, maximum, row) for row in irregular]
    warnings = []
    if kind is IntervalKind.EXACT:
        limit = exact.exact_limit(problem, maximum.members)
    elif kind is IntervalKind.LOGIT:
        limit = logit_limit(delta)
    elif kind is IntervalKind.PROFILE:
        limit = profile_limit(problem, maximum)
    elif kind is IntervalKind.RSTAR:
        limit = rstar_limit(problem, maximum)
    elif kind.is_bootstrap:
        studentised_by = delta if kind is IntervalKind.BOOTSTRAP_T else None
        limit, lost = bootstrap_limit(problem, maximum, settings, studentised_by)
        if lost:
            warnings.append(
                f"{lost:,} bootstrap resamples had no maximum, and are not in the interval."
            )
    else:
        assert kind in (IntervalKind.WALD, IntervalKind.RAO)
        limit = wald_limit(delta, sd)
    if problem.is_sampled:
        smaller = np.minimum(delta.reliability, delta.failure)
        warnings += doubts_about_sampling(smaller, delta.error / _EVEN_GAIN)
    elif np.delete(delta.is_inaccurate, list(reasons)).any():
        warnings.append(
            "R is at the limits of floating point here: neither it nor its interval has the usual "
            "nine digits."
        )
    if any(len(each.batch_labels) < _ENOUGH_BATCHES for each in problem.model.with_batches):
        warnings.append(
            Advice(
                f"With fewer than {_ENOUGH_BATCHES} batches, the MLE tends to understate the "
                "spread between them, and its lower bound is too bold. ",
                USE_SIGNED_BOUND,
            )
        )
    notes = []
    if problem.model.with_peaks:
        notes.append(
            Advice(
                "With peaks, a likelihood bound can hold less often than its level says. ",
                USE_SIGNED_BOUND,
            )
        )
    if irregular and Feature.SCIPY_FAMILY in problem.model.features:
        warnings.append(
            "The likelihood has no smooth peak, as where the support ends on a specimen. The "
            "search may have missed a higher one, and the interval is rough. Compare with 'direct'."
        )
    members = maximum.members
    parameters = problem.model.named_values(members, with_fixed=True)
    return Result(
        value=blank_rows(delta.reliability, reasons),
        failure=blank_rows(delta.failure, reasons),
        sd=blank_rows(sd, reasons),
        limit=limit,
        interval_kind=kind,
        parameters={name: blank_rows(each[:, 0], reasons) for name, each in parameters.items()},
        members=members,
        reasons=reasons,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _interval_kind(problem: Problem, wanted: IntervalKind | None) -> IntervalKind:
    if Feature.THRESHOLD in problem.model.features:
        if wanted not in (None, IntervalKind.PROFILE):
            raise NotApplicableError(
                Advice(
                    "With an estimated threshold the likelihood is not regular, and only the "
                    "profile interval carries the threshold's uncertainty. ",
                    USE_PROFILE_INTERVAL,
                )
            )
        return IntervalKind.PROFILE
    if wanted is None and problem.model.with_peaks:  # the likelihood is too skewed for Wald's
        return IntervalKind.PROFILE
    if wanted is None:
        return IntervalKind.LOGIT if exact.why_not_exact(problem) else IntervalKind.EXACT
    if wanted is IntervalKind.EXACT and (reason := exact.why_not_exact(problem)):
        raise NotApplicableError(
            Advice("There is no exact interval: ", reason, ". ", USE_PROFILE_INTERVAL)
        )
    if wanted and wanted.is_bootstrap and (reason := why_no_bootstrap(problem.model)):
        raise NotApplicableError(Advice("The bootstrap ", reason, ". ", USE_PROFILE_INTERVAL))
    if wanted is IntervalKind.RSTAR and problem.model.with_batches:
        raise NotApplicableError(
            Advice(
                "r* needs independent specimens, and those of a batch are not. ",
                USE_PROFILE_INTERVAL,
            )
        )
    if wanted is IntervalKind.RSTAR and problem.model.with_peaks:
        raise NotApplicableError(
            Advice("r* breaks down on peaks over a threshold. ", USE_PROFILE_INTERVAL)
        )
    if wanted is IntervalKind.RSTAR and problem.model.pairs:
        raise NotApplicableError(
            Advice("r* needs independent samples, and a copula joins these. ", USE_PROFILE_INTERVAL)
        )
    if wanted is IntervalKind.RAO and (missing := problem.model.features - PROFILE_SUPPORTS):
        raise NotApplicableError(
            Advice(f"Rao's interval does not take {in_words(missing)}. ", USE_PROFILE_INTERVAL)
        )
    return wanted


MLE = Method(
    name="mle",
    heading="MLE",
    label="maximum-likelihood estimate",
    estimate=estimate,
    supports=LIKELIHOOD_SUPPORTS,
    options=("interval",),
    is_batched=True,
    estimates_parameters=True,
)
