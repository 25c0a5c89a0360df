"""The page's parts that only a limit state has."""

from typing import Any

from bayes_ssr.analysis.decisions import limit_state_answers, mode_shares
from bayes_ssr.display.plots import design_point_plot
from bayes_ssr.display.report.parts import attempt, cells, figure
from bayes_ssr.methods.fit import Fit
from bayes_ssr.problem.limit_state import LimitStateProblem


def of_fit(problem: LimitStateProblem, fit: Fit, level: float) -> dict[str, Any]:
    """`problem` is the fit's."""
    found = {"design_point": attempt(lambda: _design_point(fit))}
    if len(problem.failure.modes.by_name) > 1:
        found["modes"] = attempt(
            lambda: cells(mode_shares.mode_table(fit, level, mode_shares.DRAWS))
        )
    return found


def _design_point(fit: Fit) -> dict[str, Any]:
    table = limit_state_answers.design_point(fit)
    plot = figure(
        lambda ax: design_point_plot.plot_design_point(table, ax=ax),
        design_point_plot.plot_size(table),
    )
    return {"table": cells(table), "plot": plot}
