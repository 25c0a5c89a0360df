"""One self-contained HTML page for a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayes_ssr._util.advice import in_report
from bayes_ssr._util.progress import working
from bayes_ssr.analysis import comparison
from bayes_ssr.analysis.medians import WHY_MEDIAN
from bayes_ssr.display.assessment import target_of
from bayes_ssr.display.design_text import Margin
from bayes_ssr.display.plots import table_plots
from bayes_ssr.display.plots.canvas import SIZE
from bayes_ssr.display.report import (
    common_stress,
    design_answers,
    evidence,
    fitted_model,
    rerun,
    verdict,
)
from bayes_ssr.display.report.parts import cells, figure, render_template
from bayes_ssr.display.story import Story, families_text, methods_table
from bayes_ssr.methods import registry
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.settings import DEFAULT_DRAWS
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.limit_state import LimitStateProblem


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


@working("Writing the report")
def render(
    story: Story,
    fits: Mapping[str, Fit | str],
    *,
    title: str,
    versions: Mapping[str, str],
    origin: Sequence[str] = (),
    command: str | None = None,
    margin: Margin | None = None,
) -> str:
    """`fits` has each method's fit of the user's study. `origin` describes the data's file.

    `margin` is the assessment's, if that has been found already.
    """
    assessment, problem = story.assessment, story.asked.problem
    data = fitted_model.data_table(problem.model)
    context: dict[str, Any] = {
        "title": title,
        "meaning_of_r": problem.failure.meaning_of_r,
        "origin": origin,
        "data": None if data.empty else cells(data),
        "has_batches": bool(problem.model.with_batches),
        "is_limit_state": isinstance(problem, LimitStateProblem),
        "models": cells(assessment.table),
        "command": command,
        "script": rerun.script(story.asked, assessment),
        "versions": versions,
        **design_answers.of_study(problem.model, assessment),
        **_of_models(story, fits),
        **_of_methods(story, fits),
    }
    if isinstance(problem, CommonStressProblem):
        context |= common_stress.of_study(problem)
    largest_share = context.get("signed", {}).get("shares", {}).get("largest")
    context |= verdict.first_page(problem, assessment, margin, largest_share)
    return render_template("page.html", context)


def _of_models(story: Story, fits: Mapping[str, Fit | str]) -> dict[str, Any]:
    """The signed model's fit. If there is none, the study's own model goes in the appendix."""
    estimate, posterior = story.estimate, story.posterior
    if isinstance(estimate, Fit):
        shown = posterior if isinstance(posterior, Fit) else estimate
        about = f"{story.about_signed_model} {story.about_own_bounds(estimate)}"
        return {"signed": evidence.of_model(estimate, shown, story.assessment) | {"about": about}}
    found: dict[str, Any] = {"why_no_model": in_report(estimate)}
    fitted = [each for each in (story.asked, *fits.values()) if isinstance(each, Fit)]
    if own := next((each for each in fitted if each.method.is_parametric), None):
        shown = next((each for each in fitted if each.method.is_bayesian), own)
        about = f"The model is {families_text(own.problem)}. The bound does not rest on it."
        found["unsigned"] = evidence.of_model(own, shown, story.assessment) | {"about": about}
    return found


def _of_methods(story: Story, fits: Mapping[str, Fit | str]) -> dict[str, Any]:
    asked, level = story.asked, story.assessment.level
    table, target = methods_table(fits, level), target_of(story.assessment)
    table.attrs["notes"] = [each for each in table.attrs["notes"] if each == WHY_MEDIAN]
    return {
        "about_methods": story.about_study_model,
        "asked": None if asked is story.estimate else evidence.answer(asked, story.assessment),
        "methods": cells(table),
        "methods_plot": figure(
            lambda ax: table_plots.plot_methods(table, target=target, ax=ax), (SIZE[0], 2.6)
        ),
    }
