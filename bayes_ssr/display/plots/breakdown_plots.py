"""Plots of R for each batch, along a covariate, and against the number of loads."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_ssr.display.numbers import percent
from bayes_ssr.display.plots.canvas import (
    BLUE,
    GREY,
    ORANGE,
    PURPLE,
    Scale,
    axes,
    legend_above,
    literal,
)
from bayes_ssr.errors import InputError
from bayes_ssr.target import TargetLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS, _LONGEST_LABEL = 60, 30
_WIDEST_RANGE = 1e-12  # on a log axis, the least failure probability shown over the greatest


def plot_batches(
    table: pd.DataFrame, *, target: TargetLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Each batch's own R and that of a new batch, from `Estimate.batches`."""
    return _side_by_side(table, target, ax)


def plot_along(
    table: pd.DataFrame, *, target: TargetLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """R and its lower bound along a covariate, from `Estimate.along`."""
    if "loads_in_service" in table.attrs:
        return plot_service_life(table, target=target, ax=ax)
    if "in_service" not in table.attrs:
        raise InputError("plot_along takes the table that an estimate's .along() gives.")
    if "tested" not in table.attrs:  # categories
        return _side_by_side(table, target, ax)
    ax, table = axes(ax), table.sort_index()
    _draw_curve(ax, table, table.attrs["in_service"], target)
    first, last = table.attrs["tested"]
    ends = (table.index[0], first), (last, table.index[-1])
    for number, span in enumerate(each for each in ends if each[0] < each[1]):
        label = None if number else "outside the data"
        ax.axvspan(*span, color=GREY, alpha=0.12, linewidth=0, label=label)
    ax.set_xlabel(literal(table.index.name))
    legend_above(ax, 3)
    return ax


def plot_service_life(
    table: pd.DataFrame, *, target: TargetLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """R against the number of loads, from `Estimate.service_life` or `service_life`."""
    if "loads_in_service" not in table.attrs:
        raise InputError("plot_service_life takes the table that service_life() gives.")
    ax, loads = axes(ax), table.attrs["loads_in_service"]
    _draw_curve(ax, table.sort_index(), loads if loads > 1 else None, target)
    if not table.attrs.get("ages"):
        ax.set(xlabel="Number of loads in the life", xscale="log")
    else:
        ax.set(xlabel="Number of periods in the life")
        if _scale_of(table).is_failure and "next_failure" in table:
            rate = table["next_failure"].sort_index()
            ax.plot(rate.index, rate, "-.", color=PURPLE, label="failure rate in the next period")
    legend_above(ax, 3)
    return ax


def _draw_curve(
    ax: "Axes", table: pd.DataFrame, in_service: float | None, target: TargetLike | None
) -> None:
    """R against the table's index, with its interval and bound if it has them."""
    scale, x, marker = _scale_of(table), table.index.to_numpy(), "o" if len(table) < 5 else None
    value, low, high = scale.columns
    label = "estimate" if "lower_bound" in table else "known distributions"
    ax.plot(x, table[value].to_numpy(), color=BLUE, marker=marker, label=label)
    if "lower_bound" in table:
        level, band = percent(table.attrs["level"]), table[[low, high]].to_numpy().T
        ax.fill_between(x, *band, color=BLUE, alpha=0.15, linewidth=0, label=f"{level} interval")
        bound, label = table[scale.bound_column].to_numpy(), scale.bound_label(table.attrs["level"])
        ax.plot(x, bound, "--", color=ORANGE, marker=marker, label=label)
    if in_service is not None:
        ax.axvline(in_service, color="black", linewidth=0.8, label="in service")
    scale.mark_target(ax.axhline, target)
    ax.set(ylabel=scale.label, yscale=scale.axis_scale)
    if scale.is_failure:
        ax.set_ylim(_log_limits(table, target))


def _scale_of(table: pd.DataFrame) -> Scale:
    """These tables often span many decades, so one small failure probability is enough."""
    failures = table["failure"][table["failure"] > 0]
    return Scale.suited_to(failures.min()) if len(failures) else Scale(is_failure=False)


def _log_limits(table: pd.DataFrame, target: TargetLike | None) -> tuple[float, float]:
    shown = table.filter(regex="^failure").to_numpy().ravel()
    low, high = max(shown.min(), _WIDEST_RANGE * shown.max()), shown.max()
    if target is not None:
        allowed = Scale(is_failure=True).place(target)
        low, high = min(low, allowed), max(high, allowed)
    return low / 2, min(2 * high, 1.0)


def _shortened(label: object) -> str:
    text = str(label)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"


def _side_by_side(table: pd.DataFrame, target: TargetLike | None, ax: "Axes | None") -> "Axes":
    if len(table) > _MOST_ROWS:
        raise InputError(f"{len(table):,} rows are too many to label. Plot at most {_MOST_ROWS}.")
    ax, scale = axes(ax, (6.4, 1.4 + 0.3 * len(table))), _scale_of(table)
    rows = np.arange(len(table))
    if "lower_bound" in table:
        _, low, high = table[scale.columns].to_numpy().T
        level, bound = table.attrs["level"], table[scale.bound_column]
        label = f"{percent(level)} interval"
        ax.hlines(rows, low, high, color=BLUE, alpha=0.4, linewidth=2, label=label)
        ax.plot(bound, rows, "D", color=ORANGE, label=scale.bound_label(level))
    ax.plot(table[scale.columns[0]], rows, "o", color=BLUE, label="estimate")
    scale.mark_target(ax.axvline, target)
    ax.set_yticks(rows, [literal(_shortened(each)) for each in table.index])
    ax.set(xscale=scale.axis_scale, xlabel=scale.label, ylim=(len(table) - 0.5, -0.5))
    ax.set_ylabel(literal(table.index.name))
    if scale.is_failure:
        ax.set_xlim(_log_limits(table, target))
    legend_above(ax, 2)
    return ax
