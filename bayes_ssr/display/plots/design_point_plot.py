"""The chart of a limit state's direction cosines."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_ssr.display.plots.canvas import BLUE, ORANGE, SIZE, axes, legend_above, literal
from bayes_ssr.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 20


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    random = table[table["alpha"] != 0]
    return random.iloc[np.argsort(-random["alpha"].abs().to_numpy(), kind="stable")[:_MOST_BARS]]


def plot_size(table: pd.DataFrame) -> tuple[float, float]:
    return SIZE[0], 1.3 + 0.35 * len(_shown(table))


def plot_design_point(table: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Each variable's α, the largest first, with its value at the design point.

    It takes the table of `Estimate.design_point` or `design_point`, and shows up to 20 variables.
    """
    if "alpha" not in table:
        raise InputError("plot_design_point takes the table that design_point() gives.")
    ax, shown = axes(ax, plot_size(table)), _shown(table)
    alpha, rows = shown["alpha"].to_numpy(), np.arange(len(shown))
    for is_own, colour, label in ((alpha < 0, ORANGE, "load"), (alpha > 0, BLUE, "resistance")):
        if is_own.any():
            bars = ax.barh(rows[is_own], alpha[is_own], 0.6, color=colour, label=label)
            ax.bar_label(bars, [f"{each**2:.0%}" for each in alpha[is_own]], padding=3)
    units = shown["unit"] if "unit" in shown else [""] * len(shown)
    labels = zip(shown.index, shown["value"], units, strict=True)
    ax.set_yticks(
        rows, [literal(f"{name[:30]} = {x:.4g} {unit}".strip()) for name, x, unit in labels]
    )
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set(xlim=(-1.25, 1.25), xticks=np.linspace(-1, 1, 5), ylim=(len(shown) - 0.5, -0.5))
    ax.set_xlabel("α at the design point, labelled with α²")
    legend_above(ax, 2)
    return ax
