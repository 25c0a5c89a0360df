"""Plots of the loads' upper tail: return levels, and the choice of a threshold."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_ssr.analysis import return_levels
from bayes_ssr.data.empirical import plotting_positions
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.plots.canvas import (
    BLUE,
    ORANGE,
    Scale,
    axes,
    legend_above,
    split_axes,
    with_unit,
)
from bayes_ssr.display.plots.fitted_samples import (
    FittedSample,
    fitted_samples,
    strength_colours,
    value_label,
)
from bayes_ssr.errors import InputError
from bayes_ssr.families.laws import Bounds, Law, restrict
from bayes_ssr.methods.fit import Fit
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.target import TargetLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

THRESHOLDS_SIZE = (6.4, 5.2)
_CURVE_POINTS, _MOST_POINTS = 24, 400
_SHORTEST_PERIOD, _BEYOND_THE_DATA = 1.1, 10.0


@np.errstate(all="ignore")
def plot_return_level(fit: Fit, level: float, ax: "Axes | None") -> "Axes":
    problem, stress = return_levels.fitted_stress(fit)
    fitted = next(x for x in fitted_samples(fit, strength_colours()) if x.variable is stress)
    law = return_levels.load_in_one_period(problem, fit.median_members)
    seen_periods, seen = _empirical_periods(fitted, law)
    shortest, longest = _SHORTEST_PERIOD, _BEYOND_THE_DATA * seen_periods.max(initial=10.0)
    if stress.is_of_peaks:  # a little above the threshold, below which nothing is known
        shortest = max(shortest, 1.2 / law.tails(np.array(stress.support_start))[1].item())
    # Evenly spaced on Gumbel paper, since the curve bends most at the shortest periods.
    first, last = -np.log1p(-1 / np.array([shortest, max(longest, 2 * problem.failure.loads)]))
    periods = -1 / np.expm1(-np.geomspace(first, last, _CURVE_POINTS))
    table, ax = return_levels.return_levels(fit, periods, level), axes(ax)
    band = table["lower"].to_numpy(), table["upper"].to_numpy()
    ax.plot(periods, table["value"].to_numpy(), color=BLUE, label="return level")
    label = f"{percent(level)} interval"
    ax.fill_between(periods, *band, color=BLUE, alpha=0.15, linewidth=0, label=label)
    if seen.size:
        ax.plot(seen_periods, seen, "o", color=ORANGE, markersize=3.5, label="data")
    if problem.failure.loads > 1:
        ax.axvline(problem.failure.loads, color="black", linewidth=0.8, label="life")
    ax.set(xscale="log", xlabel="Return period, in periods")
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.set_ylabel(value_label(problem.model, [stress], {"stress"}))
    legend_above(ax, 4)
    return ax


def _empirical_periods(fitted: FittedSample, in_one_period: Law) -> tuple[Array, Array]:
    """The return period that each load's rank gives it, and the loads. The highest are all kept.

    The fit supplies only what the ranks cannot: the rate of peaks, or the share screened out.
    """
    sample = fitted.thinned
    if not len(sample):
        return np.empty(0), np.empty(0)
    values, below = plotting_positions(sample)
    if values.size > _MOST_POINTS:
        ranks = np.unique(np.geomspace(1, values.size, _MOST_POINTS).round().astype(int))
        values, below = values[-ranks], below[-ranks]
    levels = Bounds(float(sample.truncated_below.min()), float(sample.truncated_above.max()))
    recorded = restrict(fitted.at_medians, levels, "the stress")
    _, exceeding = in_one_period.tails(recorded.quantile(np.log(below), np.log1p(-below)))
    exceeding = np.ravel(exceeding)
    is_shown = (exceeding > 0) & (exceeding < 1)
    return 1 / exceeding[is_shown], values[is_shown]


def plot_thresholds(
    table: pd.DataFrame, *, target: TargetLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The bound to sign, and under it the shape, against the threshold: from `Study.thresholds`.

    The two panels take the place of `ax`, and the first is returned.
    """
    if "threshold" not in table.attrs or "shape" not in table:
        raise InputError("plot_thresholds takes a table with answers from a study's .thresholds().")
    table, level = table.dropna(subset="shape").sort_index(), table.attrs["level"]
    of_bound, of_shape = map(axes, split_axes(axes(ax, THRESHOLDS_SIZE), 2, 1))
    x, scale = table.index.to_numpy(), Scale.suited_to(table["failure_bound"])
    bound = table[scale.bound_column].to_numpy()
    of_bound.plot(x, bound, "o-", color=ORANGE, label=scale.bound_label(level))
    if (is_doubtful := table["note"].astype(bool).to_numpy()).any():
        doubtful = x[is_doubtful], bound[is_doubtful]
        of_bound.plot(*doubtful, "o", color=ORANGE, markerfacecolor="white", label="has a warning")
    scale.mark_target(of_bound.axhline, target)
    of_bound.set(ylabel=scale.choose("R", "1 − R"), yscale=scale.axis_scale)
    shape, lower, upper = table[["shape", "shape_lower", "shape_upper"]].to_numpy(float).T
    of_shape.errorbar(x, shape, (shape - lower, upper - shape), fmt="o", color=BLUE)
    of_shape.set_ylabel(f"Shape, with its\n{percent(level)} interval")
    of_shape.set_xlabel(with_unit("Threshold", table.attrs.get("unit")))
    for panel in (of_bound, of_shape):
        panel.axvline(table.attrs["threshold"], color="black", linewidth=0.8, label="in use")
    of_shape.sharex(of_bound)
    legend_above(of_bound, 4)
    return of_bound
