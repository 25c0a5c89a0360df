"""The page's parts on one fitted model: its estimate, its plots and tables, and its checks."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import in_report
from bayes_ssr.analysis import breakdowns, discounting, sensitivity
from bayes_ssr.analysis.decisions import service_life
from bayes_ssr.analysis.medians import WHY_MEDIAN, has_mean_below_bound
from bayes_ssr.analysis.parameters import parameter_table
from bayes_ssr.diagnostics import goodness_of_fit, predictive, prior_checks, prior_influence
from bayes_ssr.diagnostics.diagnose import diagnose, remedies_of
from bayes_ssr.display import story, summaries
from bayes_ssr.display.assessment import Assessment, signed_bound, target_of
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.plots import breakdown_plots, posterior_plots
from bayes_ssr.display.report import common_stress, design_answers, fitted_model, limit_state
from bayes_ssr.display.report.parts import POWERS, attempt, cells, figure, table_and_plot
from bayes_ssr.display.summaries import PointEstimate
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.settings import DEFAULT_DRAWS, Settings
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.problem import Problem
from bayes_ssr.target import Target

# Under their names in a `Diagnosis`, these checks would seem to contradict the page's notes.
_CHECKS = {
    "Extrapolation beyond the data": "Extrapolation from an unchosen family",
    "Assumptions in doubt": "Doubts that would change the verdict",
}


def of_model(estimate: Fit, shown: Fit, assessment: Assessment) -> dict[str, Any]:
    """`estimate` gives R and the parameters, and `shown` the rest: a posterior, if there is one."""
    level, target, problem = assessment.level, target_of(assessment), shown.problem
    # Those of a posterior that is shown are added below, with its diagnosis.
    is_diagnosed = shown is estimate and shown.method.is_bayesian
    warnings = [] if is_diagnosed else story.warnings_about(estimate, level)
    found: dict[str, Any] = {
        "answer": answer(estimate, assessment),
        "notes": list(map(in_report, story.notes_about(estimate, assessment))),
        "parameters": cells(parameter_table(estimate, level)),
        **_breakdowns(shown, level, target),
        **design_answers.of_fit(shown),
    }
    if problem.model.measured:
        found["papers"] = attempt(partial(fitted_model.probability_plots, shown))
    if isinstance(problem, CommonStressProblem):
        found |= common_stress.of_fit(problem, shown, level)
    if isinstance(problem, LimitStateProblem):
        found |= limit_state.of_fit(problem, shown, level)
    if goodness_of_fit.can_be_repeated(problem.model):
        found["tests"] = attempt(
            lambda: cells(goodness_of_fit.quick_tests(problem.model, shown.settings.seed))
        )
    if shown.method.is_bayesian:
        diagnosis = diagnose(shown, signed_bound(assessment))
        warnings += story.warnings_about(shown, level, remedies_of(diagnosis))
        found |= _of_posterior(shown, level, target) | {
            "checks": cells(diagnosis.table.rename(index=_CHECKS, columns={"value": "found"})),
            "failed_checks": len(diagnosis.remedies),
            "is_estimate_bayesian": is_diagnosed,
        }
    return found | {"warnings": list(map(in_report, warnings))}


def answer(fit: Fit, assessment: Assessment) -> dict[str, Any]:
    level, target = assessment.level, target_of(assessment)
    point = PointEstimate.of(fit, level)
    failure, label = point.failure, fit.method.label
    return {
        "value": point.text,
        "odds": f"{float(f'{1 / failure:.2g}'):,.0f}" if 1e-15 < failure < 0.1 else None,
        "bound": summaries.lower_bound_text(fit, level, target).of_reliability,
        "level": percent(level),
        "index": summaries.beta_and_bound_text(fit, level, target),
        "method": f"posterior median, by {fit.method.name}" if point.is_median else label,
        "by": fit.method.name,
        "mean": summaries.value_text(fit) if point.is_median else None,
        "why_median": WHY_MEDIAN,
    }


def _breakdowns(fit: Fit, level: float, target: Target | None) -> dict[str, Any]:
    """R for each batch, along each covariate and against the life, where the study has them."""

    def life() -> dict[str, Any]:
        table = service_life.for_fit(fit, None, level, DEFAULT_DRAWS)
        plot = breakdown_plots.plot_service_life
        return table_and_plot(table, plot, target, unprinted=("lower", "upper"))

    def along(covariate: str) -> dict[str, Any]:
        table = breakdowns.along(fit, covariate, None, level, DEFAULT_DRAWS)
        return table_and_plot(table, breakdown_plots.plot_along, target)

    found: dict[str, Any] = {
        "along": {name: attempt(partial(along, name)) for name in fit.problem.model.spec.at}
    }
    if fit.problem.model.spec.at or fit.problem.model.spec.called:
        found["curves"] = fitted_model.curve_plots(fit, level)
        found["residuals"] = attempt(partial(fitted_model.residual_plots, fit))
    if service_life.is_shown_unasked(fit.problem):
        found["service_life"] = attempt(life)
    if fit.problem.model.with_batches:
        table = summaries.batch_table(fit, level)
        found["batches"] = table_and_plot(table, breakdown_plots.plot_batches, target)
    return found


def _of_posterior(fit: Fit, level: float, target: Target | None) -> dict[str, Any]:
    problem, seed = fit.problem, fit.settings.seed
    priors = summaries.prior_lines(problem.model) + summaries.implied_prior_lines(problem, seed)
    found = {
        "bayesian": fit.method.name,
        "shortest": summaries.shortest_interval_text(fit, level),
        "posterior": figure(lambda ax: posterior_plots.plot_posterior(fit, ax, level, target)),
        "predictive": attempt(lambda: cells(predictive.predictive_check(fit))),
        "priors": [text for _, text in priors],
        "conflict": attempt(lambda: _conflicts(problem)),
        "scaling": attempt(lambda: _means(prior_influence.power_scale(fit, POWERS, level, target))),
    }
    settings = Settings(seed, sensitivity.DEFAULT_DRAWS, even_draws=True)
    if discounting.has_discounted_data(problem.model):
        found["weights"] = attempt(
            lambda: _means(discounting.weight_table(problem, None, settings, level))
        )
    if problem.model.with_batches:
        found["spread_priors"] = attempt(
            lambda: _means(sensitivity.sensitivity(problem, None, settings, level))
        )
    return found


def _conflicts(problem: Problem) -> dict[str, Any]:
    """Nothing can conflict with a flat prior, so those have no row."""
    table = prior_checks.conflict(problem)
    table = table[np.isfinite(table["prior_upper"]) | table["conflict"]]
    return {} if table.empty else cells(table)


def _means(table: pd.DataFrame) -> dict[str, Any]:
    """For a table of posteriors that has no medians."""
    shown = table.drop(columns=["sd", "prior", "method"], errors="ignore")
    if has_mean_below_bound(table):
        shown.attrs["notes"] = [*table.attrs.get("notes", ()), WHY_MEDIAN]
    return cells(shown, of_means=True)
