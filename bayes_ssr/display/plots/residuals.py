"""Residuals of a sample with covariates, against each covariate and against the fitted value.

A residual is the normal score of the specimen's probability under its own fitted law. Under the
right model the residuals are standard normal at every setting, whatever the family.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_ssr.data.sample import covariates_of, without_summaries
from bayes_ssr.data.thinning import specimens_to_show
from bayes_ssr.display.plots.canvas import BLUE, GREY, ORANGE, axes, literal, split_axes, with_unit
from bayes_ssr.display.plots.fitted_samples import variable_label
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.families.location_scale import STANDARD_NORMAL
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.evidence.regression import covariates_used
from bayes_ssr.model.evidence.specimens import SingleSpecimens
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import LOG_HALF, Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANEL_SIZE = (4.2, 3.2)
_MOST_PANELS, _MOST_COLUMNS, _MOST_POINTS = 12, 3, 2_000
_USUAL_RESIDUAL = 1.96


class Panel(NamedTuple):
    """One sample's residuals against one quantity. `is_right` and `is_left` mark censored ones."""

    sample: str
    quantity: str
    x: Array
    residuals: Array
    is_right: Array
    is_left: Array


def panels_of(fit: Fit, only: str | None = None) -> list[Panel]:
    model = fit.problem.model
    variables = {
        each.name: each
        for each in model.measured
        if each.coefficients and len(without_summaries(model.samples[each.name]))
    }
    if not variables:
        raise NotApplicableError(
            "A residual plot needs specimens with covariates. For others, see the probability plot."
        )
    if only is not None and only not in variables:
        raise unknown_name("sample with covariates:", only, variables)
    chosen = (each for name, each in variables.items() if only in (None, name))
    return [panel for each in chosen for panel in _panels_of_sample(fit, each)]


def _panels_of_sample(fit: Fit, variable: MeasuredVariable) -> Iterator[Panel]:
    model = fit.problem.model
    sample = specimens_to_show(model.samples[variable.name])
    specimens = SingleSpecimens.of(sample, np.minimum(sample.counts, 1), variable.regression)
    count = specimens.low.size
    specimens = specimens.some(np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(int))
    is_right, is_left = np.isinf(specimens.high), np.isinf(specimens.low)
    with np.errstate(all="ignore"):
        law = specimens.law(fit.median_members[variable.name])
        # A censored value stands at its limit, and a range at the middle of its probability.
        low = law.log_tails(np.where(is_left, specimens.high, specimens.low))
        high = law.log_tails(np.where(is_right, specimens.low, specimens.high))
        (residuals,) = STANDARD_NORMAL.quantile(*(np.logaddexp(low, high) + LOG_HALF))
        (medians,) = law.untruncated.quantile(np.array(LOG_HALF), np.array(LOG_HALF))
    columns = covariates_of(sample)
    against = {literal(x): columns[x][specimens.positions] for x in covariates_used(sample)}
    against[with_unit("Fitted median", model.unit_of(variable.stated_name))] = medians
    for quantity, x in against.items():
        label = variable_label(fit.problem, variable)
        yield Panel(label, quantity, x, residuals, is_right, is_left)


def plot_residuals(fit: Fit, only: str | None, ax: "Axes | None") -> "Axes":
    panels = panels_of(fit, only)
    if len(panels) > _MOST_PANELS:
        raise InputError(f"{len(panels)} panels are too many for one figure. Choose with sample=.")
    columns = 2 if len(panels) == 4 else min(len(panels), _MOST_COLUMNS)
    ax = axes(ax, (PANEL_SIZE[0] * columns, PANEL_SIZE[1] * math.ceil(len(panels) / columns)))
    for place, panel in zip(split_axes(ax, len(panels), columns), panels, strict=True):
        draw_panel(place, panel)
    return ax


def draw_panel(ax: "Axes", panel: Panel) -> None:
    ax, x = axes(ax), panel.x
    if x.dtype == object:
        categories, x = np.unique(x, return_inverse=True)
        ax.set_xticks(range(categories.size), list(map(literal, categories)))
        ax.set_xlim(-0.5, categories.size - 0.5)
    elif x.min() > 0 and x.max() > 30 * x.min():
        ax.set_xscale("log")
    ax.axhspan(-_USUAL_RESIDUAL, _USUAL_RESIDUAL, color=GREY, alpha=0.12, linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    is_seen = ~(panel.is_right | panel.is_left)
    ax.plot(x[is_seen], panel.residuals[is_seen], "o", color=BLUE, markersize=3.5, alpha=0.7)
    for label, marker, chosen in (
        ("at least", "^", panel.is_right),
        ("at most", "v", panel.is_left),
    ):
        if chosen.any():
            shown = x[chosen], panel.residuals[chosen]
            ax.plot(*shown, marker, color=ORANGE, markerfacecolor="none", label=label)
    if not is_seen.all():
        ax.legend(fontsize="small")
    ax.set(xlabel=panel.quantity, ylabel="Residual, as a normal score")
    ax.set_title(panel.sample[:1].upper() + panel.sample[1:], fontsize="medium")
