"""R over a grid of bounds or of hyper-parameters: a curve for one, and a map for two."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_ssr.display.numbers import with_level
from bayes_ssr.display.plots.canvas import (
    BLUE,
    ORANGE,
    Scale,
    axes,
    in_words,
    legend_above,
    with_unit,
)
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.target import TargetLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BOUNDS = {
    "strength_above": "Known lower bound on the strengths",
    "stress_above": "Known lower bound on the stress",
}
_CONTOURS = 6


def column_label(table: pd.DataFrame, column: str) -> str:
    label = table.attrs.get("hyperparameters", {}).get(column) or _BOUNDS.get(column, column)
    return with_unit(in_words(label), table.attrs.get("unit"))


def _axis_scale(values: pd.Series) -> str:
    is_wide = values.min() > 0 and values.max() > 20 * values.min()
    return "log" if is_wide and values.median() < 0.9 * values.mean() else "linear"


def draw_curve(
    table: pd.DataFrame, name: str, target: TargetLike | None, ax: "Axes | None"
) -> "Axes":
    ax, scale, ordered = axes(ax), Scale.suited_to(table["failure"]), table.sort_values(name)
    x, (value, low, high) = ordered[name], ordered[scale.columns].to_numpy().T
    level = table.attrs.get("level")
    ax.plot(x, value, color=BLUE, label="posterior mean")
    label = with_level(level, "interval")
    ax.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0, label=label)
    if scale.bound_column in table:
        ax.plot(x, ordered[scale.bound_column], "--", color=ORANGE, label=scale.bound_label(level))
    scale.mark_target(ax.axhline, target)
    ax.set(
        xlabel=column_label(table, name),
        xscale=_axis_scale(table[name]),
        ylabel=scale.label,
        yscale=scale.axis_scale,
    )
    legend_above(ax, 2)
    return ax


def draw_map(
    table: pd.DataFrame, x: str, y: str, target: TargetLike | None, ax: "Axes | None"
) -> "Axes":
    """Where other columns vary too, each cell shows its worst row."""
    ax, scale = axes(ax, (6.4, 4.6)), Scale.suited_to(table["failure"])
    worst = "max" if scale.is_failure else "min"
    grid = table.pivot_table(scale.columns[0], y, x, worst)
    scales = _axis_scale(table[x]), _axis_scale(table[y])
    ax.set(xscale=scales[0], yscale=scales[1])
    edges = map(_cell_edges, (grid.columns.to_numpy(float), grid.index.to_numpy(float)), scales)
    colours = "Blues" if scale.is_failure else "Blues_r"  # darker is less safe
    mesh = ax.pcolormesh(*edges, grid.to_numpy(), cmap=colours, norm=scale.axis_scale, alpha=0.6)
    prefix = "" if len(table) == grid.size else "Worst case of the rest: "
    ax.figure.colorbar(mesh, ax=ax, label=prefix + scale.label)
    if min(grid.shape) > 1:
        ax.set(xlim=grid.columns[[0, -1]], ylim=grid.index[[0, -1]])  # as far as contours reach
        _draw_contours(ax, grid, scale)
        if target is not None:
            bounds = table.pivot_table(scale.bound_column, y, x, worst)
            _draw_target(ax, bounds, scale, target, table.attrs.get("level"))
    ax.set(xlabel=column_label(table, x), ylabel=column_label(table, y))
    return ax


def _cell_edges(centres: Array, axis_scale: str) -> Array:
    """Halfway between the centres, as the axis shows them."""
    if axis_scale == "log":
        return np.exp(_cell_edges(np.log(centres), "linear"))
    half_steps = np.diff(centres) / 2 if centres.size > 1 else np.array([0.5])
    inner = centres[:-1] + half_steps[: centres.size - 1]
    return np.hstack([centres[0] - half_steps[0], inner, centres[-1] + half_steps[-1]])


def _heights(values: Array, scale: Scale) -> Array:
    """Contours are interpolated on the scale of the colours."""
    return np.log10(np.maximum(values, 1e-300)) if scale.is_failure else values


def _draw_contours(ax: "Axes", grid: pd.DataFrame, scale: Scale) -> None:
    from matplotlib import ticker

    values = grid.to_numpy()
    shown = values[values > 0] if scale.is_failure else values[np.isfinite(values)]
    low, high = shown.min(), shown.max()
    locator: ticker.Locator = ticker.MaxNLocator(_CONTOURS)
    if scale.is_failure and high > 10 * low:
        locator = ticker.LogLocator(
            subs=(1,) if high > 1e3 * low else (1, 3), numticks=_CONTOURS + 2
        )
    levels = np.array([each for each in locator.tick_values(low, high) if low < each < high])
    if levels.size:
        heights = _heights(levels, scale)
        lines = ax.contour(
            grid.columns, grid.index, _heights(values, scale), heights,
            colors="black", linewidths=0.7, linestyles="solid",
        )  # fmt: skip
        labels = {height: f"{each:.6g}" for height, each in zip(heights, levels, strict=True)}
        ax.clabel(lines, fmt=labels, fontsize="small")


def _draw_target(
    ax: "Axes", bounds: pd.DataFrame, scale: Scale, target: TargetLike, level: float | None
) -> None:
    """The line on which the bound meets the target, with hatching where it does not."""
    from matplotlib.patches import Patch

    heights = _heights(bounds.to_numpy(), scale)
    wanted = float(_heights(np.array(scale.place(target)), scale))
    shortfall = heights - wanted if scale.is_failure else wanted - heights
    grid, greatest = (bounds.columns, bounds.index, shortfall), np.nanmax(shortfall)
    bound, of_target = scale.bound_label(level), scale.target_label(target)
    if greatest <= 0:
        key = Patch(visible=False, label=f"the {bound} meets the {of_target} everywhere")
    else:
        hatched = ax.contourf(*grid, [0, greatest], colors="none", hatches=["/"])
        hatched.set(edgecolor=ORANGE, linewidth=0)
        label = f"the {bound} misses the {of_target}"
        key = Patch(facecolor="none", edgecolor=ORANGE, hatch="//", label=label)
    if np.nanmin(shortfall) < 0 < greatest:
        ax.contour(*grid, [0], colors=ORANGE, linewidths=2.5)
    ax.legend(handles=[key], frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))
