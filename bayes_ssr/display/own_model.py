"""How the estimate from a user's own model reads."""

from collections.abc import Iterable

from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr.diagnostics.diagnose import SignedBound
from bayes_ssr.display import summaries
from bayes_ssr.display.numbers import percent
from bayes_ssr.methods.model_fit import ModelFit
from bayes_ssr.target import Target

_PARAMETERS_LISTED = 12


def credible_bound(fit: ModelFit, target: Target | None, level: float) -> SignedBound:
    """With no study to assess, the verdict is that of the posterior alone."""
    limit = fit.limit(1 - level)
    bound = summaries.lower_bound_text(fit, level, target).of_reliability
    verdict = f"Under this model, R ≥ {bound} with {percent(level)} posterior probability."
    if target is not None:
        verdict += f" The target of {target} is {'met' if limit.reaches(target) else 'not met'}."
        if limit.is_near(target, fit.limit_error(1 - level)):
            verdict += " That is within the Monte Carlo error, and so not settled: draw more."
    return SignedBound(limit, level, target, verdict)


def source_lines(fit: ModelFit) -> summaries.Lines:
    chains, draws = fit.failure.shape
    lines = [("draws", f"{fit.name}, from {chains} chain(s) of {draws:,}")]
    means = [f"{name}={each[0]:.4g}" for name, each in fit.result.parameters.items()]
    if means:
        lines.append(("posterior means", abbreviated_list(means, _PARAMETERS_LISTED)))
    return lines


def estimate_lines(fit: ModelFit, warnings: Iterable[str], notes: Iterable[str]) -> summaries.Lines:
    return [
        *summaries.answer_lines(fit),
        *(("WARNING", each) for each in warnings),
        *source_lines(fit),
        *(("note", each) for each in notes),
    ]
