"""Plots of the tables that studies and simulations return."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from bayes_ssr.display.numbers import with_level
from bayes_ssr.display.plots.canvas import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    Scale,
    axes,
    in_words,
    legend_above,
    literal,
)
from bayes_ssr.display.plots.grids import column_label, draw_curve, draw_map
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.target import TargetLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELLED_ROWS = 30
_LABEL_WIDTH = 48
_MEASURES = {
    "bias": "Bias of the estimate of R",
    "mse": "Mean squared error of R",
    "coverage": "Coverage of the interval",
    "length": "Mean length of the interval",
    "bound_coverage": "Coverage of the lower bound",
    "assurance": "Chance of meeting the target",
}


def plot_methods(
    table: pd.DataFrame, *, target: TargetLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Estimates and intervals side by side, from `Study.compare` or `Study.compare_families`."""
    table = table[table["value"].notna()]
    ax, scale = axes(ax, (6.4, 1.2 + 0.4 * len(table))), Scale.suited_to(table["failure"])
    value, low, high = table[scale.columns].to_numpy().T
    rows = np.arange(len(table))
    if scale.is_failure:  # zero has no place on a log axis: those run off its left end
        ends = np.concatenate([value, low, high, [scale.place(target)] if target else []])
        floor = ends[ends > 0].min() / 3
        ax.plot(np.full(np.sum(value <= 0), floor), rows[value <= 0], "<", color=BLUE)
        value, low = np.where(value > 0, value, np.nan), np.maximum(low, floor)
    ax.hlines(rows, low, high, color=BLUE, linewidth=2)
    ax.plot(value, rows, "o", color=BLUE)
    if target is not None:
        scale.mark_target(ax.axvline, target)
        legend_above(ax, 1)
    ax.set_yticks(rows, map(literal, table.index))
    ax.set(
        xscale=scale.axis_scale,
        xlabel=f"{scale.label}, with {with_level(table.attrs.get('level'), 'intervals')}",
        ylim=(len(table) - 0.5, -0.5),
    )
    return ax


def plot_sensitivity(
    table: pd.DataFrame,
    *,
    x: str | None = None,
    y: str | None = None,
    target: TargetLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """R under the priors, or weights, in a table from `Study.sensitivity` or `Study.robustness`.

    A grid in two hyper-parameters gives a map with contours, and in one a curve. Where more than
    `x` and `y` vary, the map shows the least R in each cell. Named priors and other lists go side
    by side, each with R and its lower bound. So does a short table with a `target` and no `x`.
    """
    table = table[table["value"].notna()]
    before_results = table.columns[: table.columns.get_loc("value")]
    hyperparameters = [name for name in before_results if name != "name"]
    varied = [name for name in hyperparameters if table[name].nunique(dropna=False) > 1]
    chosen = [name for name in (x, y) if name] or varied
    for name in chosen:
        if name not in hyperparameters:
            raise unknown_name("hyper-parameter", name, hyperparameters)
    fits_side_by_side = target is not None and not (x or y) and len(table) <= _MOST_LABELLED_ROWS
    fits_side_by_side &= "weight" not in table
    is_grid = not fits_side_by_side and all(
        table[name].dtype.kind in "if" and table[name].notna().all() for name in chosen
    )
    if is_grid and len(chosen) == 1 and table[chosen[0]].is_unique:
        return draw_curve(table, chosen[0], target, ax)
    if is_grid and len(chosen) == 2 and len(table) >= table[chosen].nunique().prod():
        return draw_map(table, chosen[0], chosen[1], target, ax)
    if len(table) > _MOST_LABELLED_ROWS:
        numeric = ", ".join(name for name in varied if table[name].dtype.kind in "if")
        remedy = (
            f"Choose a map's two axes with x= and y=, from: {numeric}. Or plot"
            if numeric
            else "Plot"
        )
        raise InputError(
            f"{len(table):,} priors are too many to label. {remedy} at most "
            f"{_MOST_LABELLED_ROWS} rows, such as those of study.robustness()."
        )
    return _priors_side_by_side(table, varied, target, ax)


def _prior_labels(table: pd.DataFrame, varied: list[str]) -> list[str]:
    """Each prior's name, if it has one, and under it its laws."""
    labels = []
    for name, row in table.iterrows():
        names = [name] if table.index.name else []
        names += [row["name"]] if "name" in row else []
        if "prior" in row:
            parts = (each.partition(" ~ ") for each in row["prior"].split("; "))
            laws = [parameter.replace("_", " ") + sign + law for parameter, sign, law in parts]
        else:
            laws = [f"{column_label(table, key)} = {x}" for key, x in row[varied].dropna().items()]
        lines = dict.fromkeys([*map(str, names), *laws])
        labels.append("\n".join(textwrap.fill(line, _LABEL_WIDTH) for line in lines) or "default")
    return labels


def _priors_side_by_side(
    table: pd.DataFrame, varied: list[str], target: TargetLike | None, ax: "Axes | None"
) -> "Axes":
    labels = _prior_labels(table, varied)
    row_height = 0.2 + 0.15 * max(label.count("\n") + 1 for label in labels)
    ax, scale = axes(ax, (7.6, 1.3 + row_height * len(table))), Scale.suited_to(table["failure"])
    rows, (value, low, high) = np.arange(len(table)), table[scale.columns].to_numpy().T
    level = table.attrs.get("level")
    label = with_level(level, "interval")
    ax.hlines(rows, low, high, color=BLUE, alpha=0.4, linewidth=2, label=label)
    ax.plot(value, rows, "o", color=BLUE, label="posterior mean")
    ax.plot(table[scale.bound_column], rows, "D", color=ORANGE, label=scale.bound_label(level))
    scale.mark_target(ax.axvline, target)
    ax.set_yticks(rows, map(literal, labels), fontsize="small")
    ax.set(xscale=scale.axis_scale, xlabel=scale.label, ylim=(len(table) - 0.5, -0.5))
    legend_above(ax, 2)
    return ax


def plot_surface(
    table: pd.DataFrame, *, target: TargetLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """R over the bounds in a table from `BayesianEstimate.surface`: a curve, or a map for two.

    The map has contours of R. With a `target`, a thick line shows where the lower bound meets it.
    """
    names = [name for name in ("strength_above", "stress_above") if name in table]
    if not names:
        raise InputError("plot_surface takes the table that an estimate's .surface() gives.")
    varied = [name for name in names if table[name].nunique() > 1] or names[:1]
    if len(varied) == 1:
        return draw_curve(table, varied[0], target, ax)
    return draw_map(table, varied[0], varied[1], target, ax)


def plot_simulation(
    table: pd.DataFrame, *, measure: str = "coverage", ax: "Axes | None" = None
) -> "Axes":
    """One measure from `simulate` against the sample size, with two Monte Carlo errors."""
    measures = [name.removesuffix("_se") for name in table if name.endswith("_se")]
    if measure not in measures:
        raise unknown_name("measure", measure, measures)
    ax = axes(ax)
    labels = [
        ", ".join(f"{each:.0f}" for each in size if not pd.isna(each))
        for size in zip(table["n"], table["m"], strict=True)
    ]
    names = table.columns.intersection(["method", "prior", "interval"])
    if measure.endswith(("bias", "mse")):  # no interval changes those
        names = names.drop("interval", errors="ignore")
    estimators = np.array([", ".join(filter(None, x)) for x in table[names].fillna("").to_numpy()])
    is_first = ~pd.DataFrame({"size": labels, "name": estimators}).duplicated().to_numpy()
    is_shown = is_first if "interval" in table else np.full(len(table), True)
    sizes, methods = list(dict.fromkeys(labels)), list(dict.fromkeys(estimators))
    places = np.array([sizes.index(label) for label in labels], dtype=float)
    for index, method in enumerate(methods):
        chosen = (estimators == method) & is_shown
        rows, nudge = table[chosen], 0.06 * (index - (len(methods) - 1) / 2)
        ax.errorbar(
            places[chosen] + nudge, rows[measure], 2 * rows[f"{measure}_se"],
            marker="os^D"[index // len(PALETTE) % 4], color=PALETTE[index % len(PALETTE)],
            label=literal(method),
        )  # fmt: skip
    if "coverage" in measure or measure.endswith("bias"):
        ax.axhline(
            0 if measure.endswith("bias") else table.attrs.get("level", 0.95),
            color=GREY,
            linestyle=":",
        )
    ax.set_xticks(range(len(sizes)), sizes)
    ax.set(
        xlabel="Number of strengths, and of stresses",
        ylabel=_MEASURES.get(measure, in_words(measure)),
    )
    legend_above(ax, 3 if len(names) == 1 else 2)
    return ax


def plot_ranks(table: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Each column of ranks from `calibrate` against the uniform law, with a 99% K-S band."""
    ax, grid = axes(ax), np.linspace(0, 1, 201)
    limit = stats.kstwo(len(table)).ppf(0.99)
    ax.axhspan(-limit, limit, color=GREY, alpha=0.15, linewidth=0)
    for name in table:
        below = np.searchsorted(np.sort(table[name]), grid) / len(table)
        ax.plot(grid, below - grid, label=in_words(name))
    ax.set(
        xlabel="Rank of the truth in the posterior",
        ylabel="Share of ranks below, minus that expected",
    )
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
    return ax
