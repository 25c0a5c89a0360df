"""One self-contained HTML page for a fit."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr.analysis import breakdowns, comparison, fitting, sensitivity
from bayes_ssr.data.sample import summary_sds
from bayes_ssr.diagnostics import goodness_of_fit, predictive, prior_checks, prior_influence
from bayes_ssr.diagnostics.diagnose import diagnose
from bayes_ssr.display import summaries
from bayes_ssr.display.assessment import Assessment, signed_bound, target_of
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.plots import breakdown_plots, fit_plots, system_diagram, table_plots
from bayes_ssr.display.plots.canvas import SIZE
from bayes_ssr.display.report import design_answers, rerun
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
) -> str:
    """`fit` gives the estimate, and `fits` stand beside it. `origin` describes the data's file."""
    level, target = assessment.level, target_of(assessment)
    problem, fitted = fit.problem, [each for each in (fit, *fits.values()) if isinstance(each, Fit)]
    bayesian = next((each for each in fitted if each.method.is_bayesian), None)
    parametric = next((each for each in fitted if each.method.is_parametric), None)
    diagnosis = diagnose(bayesian, signed_bound(assessment)) if bayesian else None
    concerns = [
        *fitting.warnings_for(fit),
        *(diagnosis.remedies if diagnosis and fit.method.is_parametric else []),
    ]
    table, data = comparison.methods_table(fits, level), _data_table(fit)
    table.attrs["notes"] = []
    context: dict[str, Any] = {
        "title": title,
        "assessment": assessment,
        "reasons": [each for each in assessment.reasons if each not in assessment.warnings],
        "models": cells(assessment.table),
        "answer": _answer(fit, level),
        "warnings": [each for each in dict.fromkeys(concerns) if each not in assessment.warnings],
        "notes": [
            each
            for each in fitting.notes_for(fit)
            if not any(each in said for said in (*concerns, *assessment.reasons))
        ],
        "setting": summaries.problem_lines(problem),
        "copula": problem.design.copula,
        "origin": origin,
        "data": None if data.empty else cells(data),
        "diagram": figure(
            lambda ax: system_diagram.plot_system(problem.system, ax=ax),
            system_diagram.diagram_size(problem.system),
        ),
        "methods": cells(table),
        "methods_plot": figure(
            lambda ax: table_plots.plot_methods(table, target=target, ax=ax), (SIZE[0], 2.6)
        ),
        "command": command,
        "script": rerun.script(fit, assessment),
        "versions": versions,
        **design_answers.of_study(problem, assessment),
    }
    if parametric:
        context["overlap"] = attempt(
            lambda: figure(lambda ax: fit_plots.plot_overlap(parametric, ax))
        )
        context |= _breakdowns(parametric, level, target)
        context |= design_answers.of_fit(bayesian or parametric, level, target)
        context["probability_plot"] = attempt(
            lambda: figure(lambda ax: fit_plots.plot_probability(parametric, ax))
        )
        if goodness_of_fit.can_be_repeated(problem):
            context["tests"] = attempt(
                lambda: cells(goodness_of_fit.quick_tests(problem, fit.settings.seed))
            )
    if bayesian and diagnosis:
        checks = diagnosis.table.rename(columns={"value": "found"})
        context |= {
            "bayesian": bayesian.method.name,
            "shortest": summaries.shortest_interval_text(bayesian, level),
            "posterior": figure(lambda ax: fit_plots.plot_posterior(bayesian, ax, level, target)),
            "predictive": attempt(lambda: cells(predictive.predictive_check(bayesian))),
            "checks": cells(checks),
            "failed_checks": len(diagnosis.remedies),
            "priors": [text for _, text in summaries.prior_lines(problem)],
            "conflict": attempt(lambda: cells(prior_checks.conflict(problem))),
            "scaling": attempt(
                lambda: cells(prior_influence.power_scale(bayesian, POWERS, level, target))
            ),
        }
        if problem.with_batches:
            settings = Settings(fit.settings.seed, sensitivity.DEFAULT_DRAWS, even_draws=True)
            context["spread_priors"] = attempt(
                lambda: cells(
                    sensitivity.sensitivity(problem, None, settings, level).drop(
                        columns=["prior", "method"]
                    )
                )
            )
    return render_template("page.html", context)


def _breakdowns(fit: Fit, level: float, target: Target | None) -> dict[str, Any]:
    """R for each batch and along each covariate, where the study has them."""

    def along(covariate: str) -> dict[str, Any]:
        table = breakdowns.along(fit, covariate, None, level, DEFAULT_DRAWS)
        return table_and_plot(table, breakdown_plots.plot_along, target)

    found: dict[str, Any] = {
        "along": {name: attempt(partial(along, name)) for name in fit.problem.design.at}
    }
    if fit.problem.has_regression:
        found["parameters"] = summaries.parameter_text(fit)
    if fit.problem.with_batches:
        table = summaries.batch_table(fit, level)
        found["batches"] = table_and_plot(table, breakdown_plots.plot_batches, target)
    return found


def _answer(fit: Fit, level: float) -> dict[str, Any]:
    failure = float(fit.result.failure[0])
    families = dict.fromkeys(each.family.name for each in fit.problem.measured)
    return {
        "value": summaries.value_text(fit),
        "odds": f"{float(f'{1 / failure:.2g}'):,.0f}" if 1e-15 < failure < 0.1 else None,
        "bound": summaries.limit_text(fit, 1 - level),
        "level": percent(level),
        "index": summaries.beta_and_bound_text(fit, level),
        "method": fit.method.label,
        "families": " and ".join(families) if fit.method.is_parametric else None,
    }


def _data_table(fit: Fit) -> pd.DataFrame:
    rows, unit = {}, f" ({fit.problem.unit})" if fit.problem.unit else ""
    for name, sample in fit.problem.samples.items():
        is_specimen = summary_sds(sample) == 0
        recorded = np.concatenate([sample.low[is_specimen], sample.high[is_specimen]])
        if recorded.size:
            recorded = recorded[np.isfinite(recorded)]
            rows[name] = {
                "specimens": int(sample.counts[is_specimen].sum()),
                "censored": int(sample.counts[sample.low < sample.high].sum()),
                f"lowest{unit}": recorded.min(),
                f"highest{unit}": recorded.max(),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("sample")
