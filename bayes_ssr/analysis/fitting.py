"""Running a method on one user's problem, with what they should be warned of."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bayes_ssr._util.advice import USE_SIGNED_BOUND, Advice, argument, aside
from bayes_ssr._util.progress import working
from bayes_ssr.analysis import bound_rules
from bayes_ssr.analysis.variants import Change
from bayes_ssr.diagnostics import beyond_data, cautions, load_checks, model_checks, priors_on_r
from bayes_ssr.diagnostics.diagnose import Check, error_check, reference_check, sampler_checks
from bayes_ssr.diagnostics.spread_checks import spread_doubts
from bayes_ssr.errors import FitError, NotApplicableError, message_of
from bayes_ssr.methods import nuts, registry
from bayes_ssr.methods.conjugate import method as conjugate
from bayes_ssr.methods.conjugate.exact_limits import exact_credible_limit
from bayes_ssr.methods.direct import method as direct
from bayes_ssr.methods.draws import ReliabilityDraws
from bayes_ssr.methods.fit import Fit, OneSidedLimit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import ReliabilitySummary
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem.problem import Problem


@contextmanager
def _naming_equal_values(model: Model) -> Iterator[None]:
    """Give the usual cause of a fit that fails, if it is the cause."""
    try:
        yield
    except FitError:
        if cause := cautions.all_equal(model):
            raise FitError(
                Advice(
                    cause,
                    " Otherwise give the shape or spread a known value",
                    aside(argument("fixed")),
                    ", or a prior.",
                )
            ) from None
        raise


@working("Fitting")
def fit(method: Method, problem: Problem, settings: Settings) -> Fit:
    """Run the method, and raise `FitError` if it has no answer."""
    try:
        with _naming_equal_values(problem.model):
            result = method.run(problem, settings)
    except FitError:
        if method.is_bayesian:
            priors_on_r.require_reachable(problem)
        raise
    if result.reasons:
        raise FitError(
            Advice(
                f"{method.name!r} has no answer: ",
                result.reasons[0],
                ". Choose another family, give the parameter a known value",
                aside(argument("fixed")),
                ", or use a Bayesian method with a prior that you can defend.",
            )
        )
    if method.is_bayesian and (doubts := cautions.elicited_otherwise(problem.model)):
        # They go with the result, since a saved prior does not say where it came from.
        result = replace(result, warnings=(*result.warnings, *doubts))
    return Fit(method, problem, settings, result)


def fit_quickest(problem: Problem, settings: Settings, chain_draws: int | None = None) -> Fit:
    """By independent draws. Where they cannot reach their accuracy, by the default Markov chain."""
    method, default = registry.quickest_bayesian(problem), registry.default_method(problem)
    if default.is_markov_chain and chain_draws:
        default_settings = replace(settings, draws=chain_draws)
    else:
        default_settings = settings
    if method is default:
        return fit(default, problem, default_settings)
    try:
        return fit(method, problem, settings)
    except FitError as refusal:
        try:
            return fit(default, problem, default_settings)
        except NotApplicableError as error:
            raise FitError(
                Advice(
                    "Neither method can take this study. ",
                    message_of(refusal),
                    " ",
                    message_of(error),
                )
            ) from None


@np.errstate(all="ignore")
def draw_parameters(model: Model, settings: Settings) -> Members:
    """Posterior draws with no R, by the methods of `fit_quickest`."""
    with _naming_equal_values(model):
        if all(map(conjugate.is_conjugate, model.fitted)):
            return conjugate.draw(model, settings)[0]
        try:
            return direct.draw(model, settings)[0]
        except FitError:
            if not model.features <= nuts.NUTS.supports:
                raise
            return nuts.draw(model, settings)[0]


@np.errstate(all="ignore")
def in_other_service(fitted: Fit, problem: Problem, draws: int | None = None) -> ReliabilitySummary:
    """R for a problem with the fit's likelihood and priors, from at most so many of its draws.

    A method with no posterior is run again, with the same kind of interval.
    """
    if not fitted.method.is_bayesian:
        settings = fitted.settings
        if "interval" in fitted.method.options:
            settings = replace(settings, interval=fitted.result.interval_kind)
        return fit(fitted.method, problem, settings).result
    takes_all = draws is None or draws >= fitted.draws.failure.size
    members = fitted.members if draws is None else fitted.thinned(draws)
    found = problem.probabilities(members, DRAW_TOLERANCE)
    are_even = fitted.draws.are_even and takes_all  # a part of them is not
    summary = ReliabilitySummary.of_draws(
        ReliabilityDraws(found.reliability, found.failure, are_even=are_even)
    )
    exact = exact_credible_limit(problem) if fitted.result.has_exact_limits else None
    return replace(summary, limit=exact) if exact else summary


def limit_after(fitted: Fit, change: Change, tail: float) -> OneSidedLimit:
    """The fit's limit after a change of service."""
    return fitted.limit(tail, in_other_service(fitted, change(fitted.problem)))


def warnings_for(fitted: Fit) -> list[str]:
    """The faults that are cheap to see. Independent draws need no sampler checks."""
    return warnings_by_row(fitted)[0]


def warnings_by_row(fitted: Fit) -> list[list[str]]:
    """`warnings_for` each row of the batch."""
    messages = list(fitted.result.warnings)
    if fitted.method.is_parametric:
        messages += cautions.unlike_columns(fitted.problem.model)
        messages += spread_doubts(fitted.problem.model)
        messages += model_checks.unstated_dependence(fitted.problem.model)
        messages += model_checks.threshold_decides(fitted) + model_checks.copula_cannot_fit(fitted)
        messages += model_checks.rstar_breaks_down(fitted)
        messages += load_checks.unseen_loads(fitted.problem)
        messages += load_checks.doubts_about_peaks(fitted)
    if fitted.method.is_bayesian:
        messages += cautions.prior_decides(fitted.problem) + priors_on_r.doubts(fitted)
    by_row = (_checks(fitted, row) for row in range(fitted.problem.model.batch_size))
    return [messages + [each.remedy for each in checks if not each.passed] for checks in by_row]


def _checks(fitted: Fit, row: int) -> list[Check]:
    if not fitted.method.is_markov_chain:
        return [error_check(fitted.result, row)] if fitted.method.is_bayesian else []
    checks = list(sampler_checks(fitted))
    # Chains that all stay in one of two peaks pass those checks.
    if not all(each.prior.has_light_tails for each in fitted.problem.model.parameters):
        checks += reference_check(fitted)
    return checks


def warnings_for_user(fitted: Fit) -> list[str]:
    """`warnings_for` a fit of the user's own study, with doubts about its data and its family."""
    doubts = cautions.doubts_about_data(fitted.problem.model) + fitted.problem.calls_outside_data
    return doubts + warnings_for(fitted) + beyond_data.unchosen_family(fitted)


def notes_for(fitted: Fit) -> list[str]:
    """Context for an estimate, which is no reason by itself to withhold it."""
    notes = [*cautions.model_notes(fitted.problem, fitted.method), *fitted.result.notes]
    if fitted.method.is_bayesian:
        notes += cautions.conflicts(fitted.problem) + cautions.weakly_identified(fitted)
        notes += priors_on_r.cut_off(fitted)
        notes += cautions.few_batches(fitted.problem.model)
        if fitted.problem.model.spec.uses_jeffreys and fitted.problem.model.other_parameters:
            notes.append(
                Advice(
                    "Under Jeffreys's prior, bounds from small samples are too bold. ",
                    USE_SIGNED_BOUND,
                )
            )
        elif not fitted.problem.model.spec.has_stated_prior:
            shortfalls = bound_rules.shortfalls_of_estimate(fitted.problem)
            advice = "" if fitted.problem.model.with_batches else " " + USE_SIGNED_BOUND
            notes += [each + advice for each in shortfalls]
    return notes + cautions.few_values(fitted) + beyond_data.extrapolation(fitted)
