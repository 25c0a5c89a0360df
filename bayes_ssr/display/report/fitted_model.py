"""The page's parts on the data, the fitted parameters, and the plots of one against the other."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import in_report
from bayes_ssr.analysis import fitting
from bayes_ssr.analysis.assessment.findings import Findings
from bayes_ssr.analysis.decisions.failure_region import failure_region
from bayes_ssr.analysis.parameters import parameter_table
from bayes_ssr.data.empirical import exact_moments
from bayes_ssr.data.sample import summary_sds
from bayes_ssr.display.numbers import mean_text
from bayes_ssr.display.plots import curves, probability_paper, residuals
from bayes_ssr.display.plots.fitted_samples import FittedSample
from bayes_ssr.display.reasons import model_text
from bayes_ssr.display.report.parts import attempt, cells, figure
from bayes_ssr.errors import FitError, message_of
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.model import Model
from bayes_ssr.problem.problem import Problem

_PAPER_SIZE = (6.4, 3.9)
_MOST_PAPERS = 12


def _families_text(problem: Problem) -> str:
    families = {part: problem.model.family_in(part) for part in problem.model.parts}
    return model_text(problem, families) if families else "pass/fail counts"


def fit_of_signed_model(own: Fit | None, findings: Findings) -> Fit | str | None:
    """The posterior under the families behind the bound, or why it cannot be drawn.

    It is None if those are the families of the estimate's `own` fit, or the bound uses none.
    """
    model = findings.signed_trial.model
    if not all(model.values()):
        return None
    if own and all(own.problem.model.family_in(part) is family for part, family in model.items()):
        return None
    settings = replace(findings.settings, even_draws=True)
    try:
        return fitting.fit_quickest(findings.signed_problem, settings)
    except FitError as error:
        return message_of(error)


def parameter_tables(
    own: Fit | None, signed: Fit | str | None, level: float
) -> list[tuple[str, dict[str, Any]]]:
    """Each with its caption."""
    tables = []
    for caption, fit in (("The fitted model", own), ("The model behind the bound", signed)):
        if isinstance(fit, Fit):
            table = cells(parameter_table(fit, level))
            tables.append(
                (f"{caption}: {_families_text(fit.problem)}, by {fit.method.name}", table)
            )
        elif fit:
            tables.append((caption, {"missing": in_report(fit)}))
    return tables


def plots(fit: Fit) -> dict[str, Any]:
    return {
        "model": _families_text(fit.problem),
        "papers": attempt(lambda: _probability_plots(fit)),
    }


def _probability_plots(fit: Fit) -> dict[str, Any]:
    """A figure for each paper, so that none is too small on a phone."""
    panels, failures = probability_paper.panels_of(fit), failure_region(fit)

    def drawn(samples: list[FittedSample]) -> dict[str, Any]:
        return figure(
            lambda ax: probability_paper.draw_panel(ax, fit, samples, failures), _PAPER_SIZE
        )

    figures = [attempt(partial(drawn, each)) for each in panels[:_MOST_PAPERS]]
    if left_out := len(panels[_MOST_PAPERS:]):
        figures.append({"missing": f"{left_out} more probability plots are not shown."})
    return {"figures": figures}


def curve_plots(fit: Fit, level: float) -> list[dict[str, Any]]:
    def drawn(name: str) -> dict[str, Any]:
        return figure(
            lambda ax: curves.plot_curve(fit, None, name, curves.B_BASIS, level, ax), curves.SIZE
        )

    return [attempt(partial(drawn, name)) for name in list(curves.subjects_of(fit))[:_MOST_PAPERS]]


def residual_plots(fit: Fit) -> dict[str, Any]:
    panels = residuals.panels_of(fit)
    figures = [figure(partial(residuals.draw_panel, panel=x)) for x in panels[:_MOST_PAPERS]]
    if left_out := len(panels[_MOST_PAPERS:]):
        figures.append({"missing": f"{left_out} more residual plots are not shown."})
    return {"figures": figures}


def data_table(model: Model) -> pd.DataFrame:
    rows, notes = {}, []
    for name, sample in model.stated_samples.items():
        is_specimen = (summary_sds(sample) == 0) & (sample.counts > 0)
        recorded = np.concatenate([sample.low[is_specimen], sample.high[is_specimen]])
        recorded = recorded[np.isfinite(recorded)]
        size, mean, sd = exact_moments(sample)
        rows[name] = {
            "specimens": len(sample),
            "censored": len(sample) - size,
            "unit": model.unit_of(name) or "not stated",
            "mean": mean_text(mean, sd),
            "sd": sd,
            "lowest": recorded.min() if recorded.size else np.nan,
            "highest": recorded.max() if recorded.size else np.nan,
        }
        if 0 < size < len(sample):
            notes.append(
                f"The mean and sd of {name} are those of its {size:,} exact values. The fit uses "
                "the censored ones too."
            )
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("sample")
    table.attrs["notes"] = notes
    return table
