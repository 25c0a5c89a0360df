"""Plots of R for each batch, and along a covariate."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_ssr.display.numbers import percent
from bayes_ssr.display.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Scale,
    axes,
    legend_above,
    literal,
)
from bayes_ssr.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS, _LONGEST_LABEL = 60, 30
_WIDEST_RANGE = 1e-12  # on a log axis, the least failure probability shown over the greatest


def plot_batches(
    table: pd.DataFrame, *, target: float | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Each batch's own R and that of a new batch, from `Estimate.batches`."""
    return _side_by_side(table, target, ax)


def plot_along(
    table: pd.DataFrame, *, target: float | None = None, ax: "Axes | None" = None
) -> "Axes":
    """R and its lower bound along a covariate, from `Estimate.along`."""
    if "in_service" not in table.attrs:
        raise InputError("plot_along takes the table that an estimate's .along() gives.")
    if "tested" not in table.attrs:  # categories
        return _side_by_side(table, target, ax)
    ax, scale, table = axes(ax), _scale_of(table), table.sort_index()
    x, (value, low, high) = table.index.to_numpy(), table[scale.columns].to_numpy().T
    level, marker = percent(table.attrs["level"]), "o" if len(table) < 5 else None
    ax.plot(x, value, color=BLUE, marker=marker, label="estimate")
    ax.fill_between(x, low, high, color=BLUE, alpha=0.15, linewidth=0, label=f"{level} interval")
    bound = scale.choose(table["lower_bound"], table["failure_bound"])
    ax.plot(x, bound, "--", color=ORANGE, marker=marker, label=_bound_label(scale, level))
    ax.axvline(table.attrs["in_service"], color="black", linewidth=0.8, label="in service")
    first, last = table.attrs["tested"]
    untested = [span for span in ((x[0], first), (last, x[-1])) if span[0] < span[1]]
    for number, span in enumerate(untested):
        label = None if number else "outside the data"
        ax.axvspan(*span, color=GREY, alpha=0.12, linewidth=0, label=label)
    if target is not None:
        ax.axhline(scale.place(target), color=GREEN, linestyle=":", label=f"target {target:.12g}")
    ax.set(xlabel=literal(table.index.name), ylabel=scale.label, yscale=scale.axis_scale)
    if scale.is_failure:
        ax.set_ylim(_log_limits(table, target))
    legend_above(ax, 3)
    return ax


def _scale_of(table: pd.DataFrame) -> Scale:
    """These tables often span many decades, so one small failure probability is enough."""
    return Scale.suited_to(table["failure"][table["failure"] > 0].min())


def _bound_label(scale: Scale, level: str) -> str:
    return f"{level} {'upper' if scale.is_failure else 'lower'} bound"


def _log_limits(table: pd.DataFrame, target: float | None) -> tuple[float, float]:
    shown = table.filter(like="failure").to_numpy().ravel()
    low, high = max(shown.min(), _WIDEST_RANGE * shown.max()), shown.max()
    if target is not None:
        low, high = min(low, 1 - target), max(high, 1 - target)
    return low / 2, min(2 * high, 1.0)


def _shortened(label: object) -> str:
    text = str(label)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"


def _side_by_side(table: pd.DataFrame, target: float | None, ax: "Axes | None") -> "Axes":
    if len(table) > _MOST_ROWS:
        raise InputError(f"{len(table):,} rows are too many to label. Plot at most {_MOST_ROWS}.")
    ax, scale = axes(ax, (6.4, 1.4 + 0.3 * len(table))), _scale_of(table)
    rows = np.arange(len(table))
    if "lower_bound" in table:
        _, low, high = table[scale.columns].to_numpy().T
        level, bound = percent(table.attrs["level"]), scale.choose("lower_bound", "failure_bound")
        ax.hlines(rows, low, high, color=BLUE, alpha=0.4, linewidth=2, label=f"{level} interval")
        ax.plot(table[bound], rows, "D", color=ORANGE, label=_bound_label(scale, level))
    ax.plot(table[scale.columns[0]], rows, "o", color=BLUE, label="estimate")
    if target is not None:
        ax.axvline(scale.place(target), color=GREEN, linestyle=":", label=f"target {target:.12g}")
    ax.set_yticks(rows, [literal(_shortened(each)) for each in table.index])
    ax.set(xscale=scale.axis_scale, xlabel=scale.label, ylim=(len(table) - 0.5, -0.5))
    ax.set_ylabel(literal(table.index.name))
    if scale.is_failure:
        ax.set_xlim(_log_limits(table, target))
    legend_above(ax, 2)
    return ax
