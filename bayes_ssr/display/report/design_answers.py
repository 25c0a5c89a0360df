"""The page's parts on service life, basis values and what to do next."""

import math
from typing import Any

from bayes_ssr.analysis.decisions import basis, importance, service_life, uncertainty
from bayes_ssr.analysis.decisions.basis import BasisValues
from bayes_ssr.data.regression import formula_of
from bayes_ssr.display import design_text
from bayes_ssr.display.assessment import Assessment
from bayes_ssr.display.plots.breakdown_plots import plot_service_life
from bayes_ssr.display.report.parts import attempt, cells, table_and_plot
from bayes_ssr.display.tables import ROWS_SHOWN
from bayes_ssr.errors import FitError, InputError
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.settings import DEFAULT_DRAWS
from bayes_ssr.model.variables import FittedVariable
from bayes_ssr.problem.problem import Problem
from bayes_ssr.target import Target


def of_study(problem: Problem, assessment: Assessment) -> dict[str, Any]:
    """The parts that no one fit decides."""
    found: dict[str, Any] = {}
    if 0 < len(problem.measured_strengths) <= ROWS_SHOWN:
        values = {v.name: _basis_values(problem, v, assessment) for v in problem.measured_strengths}
        shares = list(basis.SHARES.values())
        found["basis"] = cells(design_text.basis_table(values, shares, assessment.level, "sample"))
    types = [each.components for each in dict.fromkeys(problem.strengths)]
    has_like_components = len(types) < len(problem.strengths)
    if has_like_components and math.prod(1 + len(each) for each in types) <= ROWS_SHOWN:
        found["signature"] = cells(design_text.signature_table(problem.system, types))
    return found


def _basis_values(
    problem: Problem, variable: FittedVariable, assessment: Assessment
) -> BasisValues | str:
    """Its warnings are left out, since the assessment gives them."""
    sample, design = problem.samples[variable.name], problem.design
    formula = formula_of(sample)
    at = {name: design.at[name] for name in formula.names} if formula else None
    is_stated = design.part_of(variable) not in problem.parts_with_no_family
    try:
        alone = basis.one_component_problem(
            sample, variable.family if is_stated else None, at, variable.fixed
        )
        shares = list(basis.SHARES.values())
        found = basis.signed_values(alone, shares, assessment.level, assessment.seed)
    except (InputError, FitError) as error:
        return str(error)
    return found._replace(warnings=[])


def of_fit(fit: Fit, level: float, target: Target | None) -> dict[str, Any]:
    """The parts that rest on the laws of one parametric fit."""

    def life() -> dict[str, Any]:
        table = service_life.for_fit(fit, None, level, DEFAULT_DRAWS)
        return table_and_plot(table, plot_service_life, target, unprinted=("lower", "upper"))

    def shares() -> dict[str, Any]:
        table = uncertainty.uncertainty_table(fit, DEFAULT_DRAWS)
        largest = (
            f"More {table['share'].idxmax()} data would help most: that sample accounts for "
            f"{table['share'].max():.0%} of the uncertainty in R."
        )
        return cells(table) | {"largest": largest}

    problem, found = fit.problem, {}
    if problem.design.loads > 1:
        found["service_life"] = attempt(life)
    if 1 < len(problem.strengths) <= ROWS_SHOWN:
        found["importance"] = attempt(
            lambda: cells(importance.importance_table(fit, level, importance.DRAWS))
        )
    if 1 < len(problem.fitted) <= ROWS_SHOWN:
        found["shares"] = attempt(shares)
    return found
