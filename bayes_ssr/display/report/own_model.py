"""One self-contained HTML page for the draws of a user's own model."""

from collections.abc import Mapping

from bayes_ssr._util.advice import in_report
from bayes_ssr.analysis import own_model
from bayes_ssr.diagnostics.diagnose import Diagnosis, remedies_of
from bayes_ssr.display import summaries
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.own_model import credible_bound, source_lines
from bayes_ssr.display.plots import posterior_plots
from bayes_ssr.display.report.parts import POWERS, attempt, cells, figure, render_template
from bayes_ssr.methods.model_fit import ModelFit
from bayes_ssr.target import Target


def render(
    fit: ModelFit,
    diagnosis: Diagnosis,
    target: Target | None,
    level: float,
    *,
    title: str,
    versions: Mapping[str, str],
) -> str:
    bound = credible_bound(fit, target, level)
    shortest = f"shortest {percent(level)} interval", summaries.shortest_interval_text(fit, level)
    context = {
        "title": title,
        "verdict": bound.verdict,
        "met": None if target is None else bound.limit.reaches(target),
        "warnings": list(map(in_report, remedies_of(diagnosis))),
        "estimate": [*summaries.answer_lines(fit, level, target), shortest, *source_lines(fit)],
        "notes": own_model.notes_for(fit),
        "posterior": figure(lambda ax: posterior_plots.plot_posterior(fit, ax, level, target)),
        "checks": cells(diagnosis.table.rename(columns={"value": "found"})),
        "scaling": attempt(lambda: cells(own_model.power_scale(fit, POWERS, level, target))),
        "versions": versions,
    }
    return render_template("own_model.html", context)
