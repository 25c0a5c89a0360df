"""Plots and exports for the tables that bayes_ssr returns, and a system's diagram.

Each plot takes `ax=` and returns the axes. Matplotlib loads when the first one is drawn.
"""

from bayes_ssr.display.export import to_latex, to_markdown
from bayes_ssr.display.plots.breakdown_plots import plot_along, plot_batches, plot_service_life
from bayes_ssr.display.plots.design_point_plot import plot_design_point
from bayes_ssr.display.plots.load_plots import plot_thresholds
from bayes_ssr.display.plots.posterior_plots import plot_prior
from bayes_ssr.display.plots.system_diagram import plot_system
from bayes_ssr.display.plots.table_plots import (
    plot_methods,
    plot_ranks,
    plot_sensitivity,
    plot_simulation,
    plot_surface,
)

__all__ = [
    "plot_along", "plot_batches", "plot_design_point", "plot_methods", "plot_prior", "plot_ranks",
    "plot_sensitivity", "plot_service_life", "plot_simulation", "plot_surface", "plot_system",
    "plot_thresholds", "to_latex", "to_markdown",
]  # fmt: skip
