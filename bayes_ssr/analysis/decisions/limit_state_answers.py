"""Design answers for a limit state: its design point, its modes, and R along one of its numbers."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util import limits
from bayes_ssr._util.coercion import as_numbers, require_finite
from bayes_ssr.analysis import fitting
from bayes_ssr.analysis.decisions.search import warn_of_new_calls
from bayes_ssr.analysis.medians import keep_medians
from bayes_ssr.data.covariates.columns import as_category
from bayes_ssr.errors import InputError, NotApplicableError
from bayes_ssr.failure.limit_state.design_point import design_point_table
from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.sampled import failures_by_mode
from bayes_ssr.methods.fit import Fit
from bayes_ssr.problem.limit_state import as_limit_state

_MOST_VALUES = 1_000
_DEFAULT_FACTORS = np.array([0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.5])


def design_point(fit: Fit) -> pd.DataFrame:
    problem = as_limit_state(fit.problem, "A design point")
    table = design_point_table(problem.margin(fit.median_members))
    if any(units := list(map(problem.model.unit_of, table.index))):
        table["unit"] = [each or "" for each in units]
    where = "posterior medians" if fit.method.is_bayesian else "estimates"
    table.attrs["notes"].append(f"It is at the parameters' {where}.")
    for name in problem.model.call_terms:
        point = problem.model.spec.point_of(name)
        own = ", ".join(
            f"{x} = {as_category(point[x])}" for x in problem.model.call_terms[name].covariates
        )
        table.attrs["notes"].append(f"The value of {name} is that at {own}.")
    return table


def mode_table(fit: Fit, level: float, draws: int) -> pd.DataFrame:
    problem = as_limit_state(fit.problem, "A table of modes")
    return shares_table(problem.margin(fit.thinned(draws)), level)


@np.errstate(all="ignore")
def shares_table(margin: LimitStateMargin, level: float) -> pd.DataFrame:
    """The mean over the margin's rows, and if it has several, the interval."""
    modes = margin.modes
    if not modes.is_named:
        raise NotApplicableError(
            "The limit state has no named modes. Give it a mapping: {'bending': ..., 'shear': ...}."
        )
    by_mode, names = failures_by_mode(margin), list(modes.by_name)
    by_mode = by_mode[:, by_mode.sum(axis=0) > 0]
    if not by_mode.size:
        raise NotApplicableError("Nothing fails here, so there are no failures to share.")
    shares = by_mode / by_mode.sum(axis=0)
    columns = {"share": shares.mean(axis=1)}
    notes = ["share is that of the failures. Modes that fail together share that failure equally."]
    if margin.worst_periods:
        notes.append("Each failure is put down to the modes that fail in the worst period.")
    if margin.count > 1:
        lower, upper = np.quantile(shares, [(1 - level) / 2, (1 + level) / 2], axis=1)
        columns |= {"share_lower": lower, "share_upper": upper}
    table = pd.DataFrame(columns, pd.Index(names, name="mode"))
    table.attrs.update(level=level, notes=notes)
    return table


def along(fit: Fit, name: str, values: Any, level: float, draws: int) -> pd.DataFrame:
    problem = as_limit_state(fit.problem, "R along a number")
    in_service = problem.number_named(name)
    if values is None:
        if not in_service:
            raise InputError(f"{name} is 0, which gives no scale. Give the values to try.")
        values = [float(f"{each:.12g}") for each in in_service * _DEFAULT_FACTORS]
    chosen = np.ravel(as_numbers(values, "values"))
    require_finite(chosen, "values")
    limits.check("The number of values", chosen.size, _MOST_VALUES)
    if not chosen.size:
        raise InputError("values is empty. Give one or more, or leave it out.")
    rows, summaries = [], []
    for value in chosen.tolist():
        summary = fitting.in_other_service(fit, problem.with_number(name, value), draws)
        fit.limit(1 - level, summary)  # raises if the limit cannot be found
        rows.append({column: each.item() for column, each in summary.columns(level).items()})
        summaries.append(summary)
    label = f"{name} (variable)" if name in rows[0] else name
    table = pd.DataFrame(rows, pd.Index(chosen, name=label))
    table.attrs.update(level=level, in_service=in_service, tested=(chosen.min(), chosen.max()))
    if fit.method.is_bayesian:
        keep_medians(table, summaries)
    ends = (problem.with_number(name, each) for each in (chosen.min(), chosen.max()))
    table.attrs["notes"] = warn_of_new_calls(problem, *ends)
    return table
