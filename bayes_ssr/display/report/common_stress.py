"""The page's parts that only a system under a common stress has."""

import math
from functools import partial
from typing import Any

from bayes_ssr.analysis.decisions import importance, mode_shares
from bayes_ssr.display import design_text
from bayes_ssr.display.plots import load_plots, overlap, system_diagram
from bayes_ssr.display.report.parts import attempt, cells, figure
from bayes_ssr.display.tables import ROWS_SHOWN
from bayes_ssr.methods.fit import Fit
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.systems.system import is_bundle


def of_study(problem: CommonStressProblem) -> dict[str, Any]:
    """The parts that no fit decides."""
    return {"is_bundle": True} if is_bundle(problem.system) else _structure(problem)


def of_fit(problem: CommonStressProblem, fit: Fit, level: float) -> dict[str, Any]:
    """`problem` is the fit's."""
    found = {}
    if problem.model.measured:
        found["overlap"] = attempt(lambda: figure(partial(overlap.plot_overlap, fit), overlap.SIZE))
    if problem.model.with_modes and problem.has_comparable_samples:
        found["modes"] = attempt(
            lambda: cells(mode_shares.mode_table(fit, level, mode_shares.DRAWS))
        )
    if problem.model.with_peaks:
        found["return_levels"] = attempt(
            lambda: figure(partial(load_plots.plot_return_level, fit, level))
        )
    if 1 < len(problem.strengths) <= ROWS_SHOWN and problem.has_comparable_samples:
        found["importance"] = attempt(
            lambda: cells(importance.importance_table(fit, level, importance.DRAWS))
        )
    return found


def _structure(problem: CommonStressProblem) -> dict[str, Any]:
    found: dict[str, Any] = {"is_system": True, "copula": problem.failure.copula}
    if len(problem.system.components) > 1:
        found["diagram"] = figure(
            lambda ax: system_diagram.plot_system(problem.system, ax=ax),
            system_diagram.diagram_size(problem.system),
        )
    types = list(map(problem.components_of, dict.fromkeys(problem.strengths)))
    has_like_components = len(types) < len(problem.strengths)
    if has_like_components and math.prod(1 + len(each) for each in types) <= ROWS_SHOWN:
        found["signature"] = cells(design_text.signature_table(problem.system, types))
    return found
