"""The bound without each assumption, against the target."""

from typing import TYPE_CHECKING

import numpy as np

from bayes_ssr.analysis.assessment.verdict import Verdict
from bayes_ssr.display.numbers import is_near_one
from bayes_ssr.display.plots.canvas import BLUE, GREY, ORANGE, Scale, axes, in_words, legend_above

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_SPAN = 100  # of a log axis


def plot_size(verdict: Verdict) -> tuple[float, float]:
    return 6.4, 1.5 + 0.33 * (len(verdict.rows) + 1)


def plot_assumptions(verdict: Verdict, ax: "Axes | None") -> "Axes":
    rows, target = verdict.rows, verdict.findings.target
    bounds = [verdict.findings.signed, *(each.found for each in rows)]
    holds, fails = np.array([each.limit if each else (np.nan, np.nan) for each in bounds]).T
    failures = np.append(fails, target.failure if target else np.nan)
    scale = Scale(any(map(is_near_one, failures)))
    ax, places = axes(ax, plot_size(verdict)), np.arange(len(bounds))
    values = scale.choose(holds, fails)
    if scale.is_failure:  # zero has no place on a log axis: it runs off the left end
        floor = failures[failures > 0].min() / 10
        ax.plot(np.full(np.sum(fails == 0), floor), places[fails == 0], "<", color=GREY, ms=13)
        values = np.where(fails == 0, floor, fails)
    ax.hlines(places, values[0], values, color=GREY, linewidth=1)
    ax.axvline(values[0], color=GREY, linewidth=1)
    is_against = np.array([False, *(each.evidence.is_against for each in rows)])
    ax.plot(values[~is_against], places[~is_against], "o", color=BLUE)
    if is_against.any():
        label = "the data are against the assumption"
        ax.plot(values[is_against], places[is_against], "D", color=ORANGE, label=label)
    for place in places[np.isnan(values)]:
        ax.annotate("no bound", (values[0], place), (5, -3), textcoords="offset points", color=GREY)
    scale.mark_target(ax.axvline, target)
    if target or is_against.any():
        legend_above(ax, 2)
    ax.set_yticks(places, ["none", *(in_words(each.assumption.name) for each in rows)])
    ax.set(
        xscale=scale.axis_scale,
        xlabel=f"{scale.label}: {scale.bound_label(verdict.findings.level)}",
        ylabel="Assumption dropped",
        ylim=(len(bounds) - 0.5, -0.5),
    )
    low, high = ax.get_xlim()
    if scale.is_failure and high < _LEAST_SPAN * low:  # or the labels of minor ticks would collide
        margin = np.sqrt(_LEAST_SPAN * low / high)
        ax.set_xlim(low / margin, min(high * margin, 1.0))
    return ax
