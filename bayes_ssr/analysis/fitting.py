"""Running a method on one user's problem, with what they should be warned of."""

from bayes_ssr.diagnostics import cautions
from bayes_ssr.diagnostics import diagnose as diagnostics
from bayes_ssr.errors import FitError
from bayes_ssr.methods import registry
from bayes_ssr.methods.result import Fit, Settings
from bayes_ssr.problem.problem import Problem


def fit(method: str, problem: Problem, settings: Settings) -> Fit:
    try:
        result = registry.run(method, problem, settings)
    except FitError:
        if cause := cautions.all_equal(problem):
            raise FitError(
                f"{cause} Otherwise set the baseline with fixed=, or state a prior on it."
            ) from None
        raise
    if result.reasons:
        raise FitError(
            f"{method!r} has no answer: {result.reasons[0]}. Choose another family, set the "
            "parameter with fixed=, or use a Bayesian method with a prior that you can defend."
        )
    return Fit(problem, settings, result)


def warnings_for(fitted: Fit, row: int = 0) -> list[str]:
    """The faults that are cheap to see. Independent draws need no sampler checks."""
    messages = list(fitted.result.warnings)
    if fitted.result.method != "nonparametric":
        messages += cautions.unlike_columns(fitted.problem)
    if fitted.result.draws is not None:
        messages += cautions.prior_decides(fitted.problem)
        checks = [diagnostics.error_check(fitted.result, row)]
        if fitted.result.method == "nuts":
            checks = list(diagnostics.sampler_checks(fitted))
        messages += [check.remedy for check in checks if not check.passed]
    return messages


def notes_for(fitted: Fit) -> list[str]:
    notes = [*cautions.model_notes(fitted.problem, fitted.result.method), *fitted.result.notes]
    if fitted.result.draws is not None:
        notes += cautions.conflicts(fitted.problem) + cautions.weakly_identified(fitted)
    return notes + cautions.few_values(fitted) + cautions.extrapolation(fitted)
