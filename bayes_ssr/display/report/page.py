"""One self-contained HTML page for a fit."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from bayes_ssr._util.advice import in_report
from bayes_ssr.analysis import breakdowns, comparison, discounting, fitting, sensitivity
from bayes_ssr.analysis.decisions import service_life
from bayes_ssr.diagnostics import goodness_of_fit, predictive, prior_checks, prior_influence
from bayes_ssr.diagnostics.diagnose import diagnose, remedies_of
from bayes_ssr.display import summaries
from bayes_ssr.display.assessment import (
    Assessment,
    findings_of,
    signed_bound,
    target_of,
    verdict_of,
)
from bayes_ssr.display.design_text import Margin
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.plots import breakdown_plots, posterior_plots, table_plots
from bayes_ssr.display.plots.canvas import SIZE
from bayes_ssr.display.report import (
    common_stress,
    design_answers,
    fitted_model,
    limit_state,
    rerun,
    verdict,
)
from bayes_ssr.display.report.parts import (
    POWERS,
    attempt,
    cells,
    figure,
    render_template,
    table_and_plot,
)
from bayes_ssr.methods import registry
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.settings import DEFAULT_DRAWS, Settings
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.target import Target


def beside_other_methods(fit: Fit) -> dict[str, Fit | str]:
    """`fit` and the other methods' fits.

    "direct" runs only if there are no independent draws yet, and "nuts" only if there is no
    posterior at all.
    """
    fits: dict[str, Fit | str] = {fit.method.name: fit}
    for method in sorted(registry.METHODS.values(), key=lambda each: each.is_markov_chain):
        posteriors = [
            f.method for f in fits.values() if isinstance(f, Fit) and f.method.is_bayesian
        ]
        if method.is_markov_chain:
            is_wanted = not posteriors
        else:
            has_draws = any(each.gives_independent_draws for each in posteriors)
            is_wanted = method.is_default or not (method.is_bayesian and has_draws)
        if is_wanted and method.name not in fits:
            settings = registry.settings_for([method], seed=fit.settings.seed, draws=DEFAULT_DRAWS)
            fits |= comparison.fit_methods(fit.problem, settings)
    return {name: fits[name] for name in registry.METHODS if name in fits}


def render(
    fit: Fit,
    fits: Mapping[str, Fit | str],
    assessment: Assessment,
    *,
    title: str,
    versions: Mapping[str, str],
    origin: Sequence[str] = (),
    command: str | None = None,
    margin: Margin | None = None,
) -> str:
    """`fit` gives the estimate, and `fits` stand beside it. `origin` describes the data's file.

    `margin` is the assessment's, if that has been found already.
    """
    level, target = assessment.level, target_of(assessment)
    problem, fitted = fit.problem, [each for each in (fit, *fits.values()) if isinstance(each, Fit)]
    bayesian = next((each for each in fitted if each.method.is_bayesian), None)
    parametric = next((each for each in fitted if each.method.is_parametric), None)
    signed = fitted_model.fit_of_signed_model(parametric, findings_of(assessment))
    diagnosis = diagnose(bayesian, signed_bound(assessment)) if bayesian else None
    concerns = [
        *fitting.warnings_for(fit),
        *(remedies_of(diagnosis) if diagnosis and fit.method.is_parametric else []),
    ]
    table, data = comparison.methods_table(fits, level), fitted_model.data_table(problem.model)
    table.attrs["notes"] = []
    context: dict[str, Any] = {
        "title": title,
        "models": cells(assessment.table),
        "answer": _answer(fit, level, target),
        "warnings": [in_report(x) for x in dict.fromkeys(concerns) if x not in assessment.warnings],
        "notes": [
            in_report(each)
            for each in fitting.notes_for(fit)
            if not any(each in said for said in (*concerns, *assessment.reasons))
        ],
        "meaning_of_r": problem.failure.meaning_of_r,
        "origin": origin,
        "data": None if data.empty else cells(data),
        "methods": cells(table),
        "methods_plot": figure(
            lambda ax: table_plots.plot_methods(table, target=target, ax=ax), (SIZE[0], 2.6)
        ),
        "command": command,
        "script": rerun.script(fit, assessment),
        "versions": versions,
        **design_answers.of_study(problem.model, assessment),
        "parameters": fitted_model.parameter_tables(parametric, signed, level),
        "bound_has_families": all(findings_of(assessment).signed_trial.model.values()),
        "is_row_signed": verdict_of(assessment).signed_row is not None,
    }

    # The plots and design answers follow the model behind the bound, so as to agree with it.
    if shown := signed if isinstance(signed, Fit) else bayesian or parametric:
        if problem.model.measured:
            context |= fitted_model.plots(shown)
        context |= _breakdowns(shown, level, target) | design_answers.of_fit(shown)
    if isinstance(problem, CommonStressProblem):
        context |= common_stress.parts(problem, shown, assessment)
    if isinstance(problem, LimitStateProblem):
        context |= limit_state.parts(problem, shown, level)
    if parametric and goodness_of_fit.can_be_repeated(problem.model):
        context["tests"] = attempt(
            lambda: cells(goodness_of_fit.quick_tests(problem.model, fit.settings.seed))
        )
    if bayesian and diagnosis:
        checks = diagnosis.table.rename(columns={"value": "found"})
        if bayesian is fit:
            context["shortest"] = summaries.shortest_interval_text(fit, level)
        context |= {
            "bayesian": bayesian.method.name,
            "posterior": figure(
                lambda ax: posterior_plots.plot_posterior(bayesian, ax, level, target)
            ),
            "predictive": attempt(lambda: cells(predictive.predictive_check(bayesian))),
            "checks": cells(checks),
            "failed_checks": len(diagnosis.remedies),
            "priors": [
                text
                for _, text in summaries.prior_lines(problem.model)
                + summaries.implied_prior_lines(problem, fit.settings.seed)
            ],
            "conflict": attempt(lambda: cells(prior_checks.conflict(problem))),
            "scaling": attempt(
                lambda: cells(prior_influence.power_scale(bayesian, POWERS, level, target))
            ),
        }
        settings = Settings(fit.settings.seed, sensitivity.DEFAULT_DRAWS, even_draws=True)
        if discounting.has_discounted_data(problem.model):
            context["weights"] = attempt(
                lambda: cells(
                    discounting.weight_table(problem, None, settings, level).drop(
                        columns=["sd", "method"]
                    )
                )
            )
        if problem.model.with_batches:
            context["spread_priors"] = attempt(
                lambda: cells(
                    sensitivity.sensitivity(problem, None, settings, level).drop(
                        columns=["prior", "method"]
                    )
                )
            )
    largest_share = context.get("shares", {}).get("largest")
    context |= verdict.first_page(problem, assessment, margin, largest_share)
    return render_template("page.html", context)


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
        found["is_for_new_batch"] = not fit.problem.model.batches_in_service
        table = summaries.batch_table(fit, level)
        found["batches"] = table_and_plot(table, breakdown_plots.plot_batches, target)
    return found


def _answer(fit: Fit, level: float, target: Target | None) -> dict[str, Any]:
    failure = float(fit.result.failure[0])
    families = dict.fromkeys(each.family.name for each in fit.problem.model.measured)
    return {
        "value": summaries.value_text(fit),
        "odds": f"{float(f'{1 / failure:.2g}'):,.0f}" if 1e-15 < failure < 0.1 else None,
        "bound": summaries.lower_bound_text(fit, level, target).of_reliability,
        "level": percent(level),
        "index": summaries.beta_and_bound_text(fit, level, target),
        "method": fit.method.label,
        "families": " and ".join(families) if fit.method.is_parametric else None,
    }
