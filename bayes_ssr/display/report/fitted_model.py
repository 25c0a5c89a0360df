"""The page's parts on the data, and the plots of a fitted model against them."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr.analysis.decisions.failure_region import failure_region
from bayes_ssr.data.empirical import exact_moments
from bayes_ssr.data.sample import summary_sds
from bayes_ssr.display.numbers import mean_text
from bayes_ssr.display.plots import curves, probability_paper, residuals
from bayes_ssr.display.plots.fitted_samples import FittedSample
from bayes_ssr.display.report.parts import attempt, figure
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.model import Model

_PAPER_SIZE = (6.4, 3.9)
_MOST_PAPERS = 12


def probability_plots(fit: Fit) -> dict[str, Any]:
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
