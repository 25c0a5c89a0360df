"""Design answers for a limit state: its design point, its modes, and R along one of its numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util import limits
from bayes_ssr._util.coercion import as_numbers, require_finite
from bayes_ssr.analysis import fitting
from bayes_ssr.analysis.assessment.verdict import Verdict
from bayes_ssr.errors import FitError, InputError, NotApplicableError
from bayes_ssr.failure.limit_state.design_point import design_point_table
from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.sampled import failures_by_mode
from bayes_ssr.methods.fit import Fit, OneSidedLimit
from bayes_ssr.numerics.probabilities import to_logit
from bayes_ssr.numerics.roots import least_value
from bayes_ssr.problem.limit_state import LimitStateProblem, as_limit_state
from bayes_ssr.target import Target

_MOST_VALUES = 1_000
_DEFAULT_FACTORS = np.array([0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.5])
_FIRST_STEP, _TOLERANCE = 0.1, 2e-4  # in the logarithm of the number, or else in its own size
_FURTHEST = 20.0
_NOISE = 0.25  # in the log odds of failing
_TINY = 1e-300


def design_point(fit: Fit) -> pd.DataFrame:
    problem = as_limit_state(fit.problem, "A design point")
    table = design_point_table(problem.margin(fit.median_members))
    if any(units := list(map(problem.model.unit_of, table.index))):
        table["unit"] = [each or "" for each in units]
    where = "posterior medians" if fit.method.is_bayesian else "estimates"
    table.attrs["notes"].append(f"It is at the parameters' {where}.")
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
    rows = []
    for value in chosen.tolist():
        summary = fitting.in_other_service(fit, problem.with_number(name, value), draws)
        fit.limit(1 - level, summary)  # raises if the limit cannot be found
        rows.append({column: each.item() for column, each in summary.columns(level).items()})
    label = f"{name} (variable)" if name in rows[0] else name
    table = pd.DataFrame(rows, pd.Index(chosen, name=label))
    table.attrs.update(level=level, in_service=in_service, tested=(chosen.min(), chosen.max()))
    return table


def solve_for_fit(fit: Fit, name: str, target: Target, level: float) -> float:
    problem = as_limit_state(fit.problem, "Solving for a number")

    def limit_at(value: float) -> OneSidedLimit:
        return fitting.limit_after(fit, lambda each: each.with_number(name, value), 1 - level)

    return _solved(problem, name, limit_at, target)


def solve_for_signed_bound(verdict: Verdict, name: str, target: Target) -> float:
    """Under the model that is signed; and again if another is the worst at that value."""
    problem = as_limit_state(verdict.findings.problem, "Solving for a number")
    problem.number_named(name)
    verdict.require_all_rows()
    tail, bounds = 1 - verdict.findings.level, [verdict.signed]

    def limit_at(value: float) -> OneSidedLimit:
        found = (x.limit_after(lambda each: each.with_number(name, value), tail) for x in bounds)
        return max(found, key=lambda each: each.failure)

    for _ in verdict.kept_bounds:
        value = _solved(problem, name, limit_at, target)
        there = verdict.after(lambda each: each.with_number(name, value)).signed  # noqa: B023
        if there.limit.reaches(target) or there.limit.is_near(target, there.error):
            break
        bounds.append(there)
    return value


def _solved(
    problem: LimitStateProblem,
    name: str,
    limit_at: Callable[[float], OneSidedLimit],
    target: Target,
) -> float:
    """The value next to the present one at which the limit just reaches the target.

    The search is in proportion to the value, and keeps its sign. If that finds none, it goes on
    across zero.
    """
    start = problem.number_named(name)
    scales: list[Callable[[float], float]] = [lambda x: start + (abs(start) or 1.0) * np.sinh(x)]
    if start:
        scales.insert(0, lambda x: start * np.exp(x))
    for value_at in scales:
        place = _crossing(lambda x: _shortfall(limit_at(float(value_at(x))), target))  # noqa: B023
        if place is not None:
            return float(value_at(place))
    raise InputError(
        f"No value of {name} was found at which the bound just reaches {target}: it stays on one "
        "side of the target. Another variable or mode may decide R."
    )


def _shortfall(limit: OneSidedLimit, target: Target) -> float:
    reached = to_logit(*np.maximum(limit, _TINY))
    return float(to_logit(target.reliability, target.failure) - reached)


def _crossing(shortfall: Callable[[float], float]) -> float | None:
    """Near zero, on whichever side the shortfall moves towards it."""
    tried: dict[float, float] = {}

    def remembered(place: float) -> float:
        if place not in tried:
            tried[place] = shortfall(place)
        return tried[place]

    step = _FIRST_STEP
    while abs(rise := remembered(step) - remembered(-step)) < _NOISE and step < _FURTHEST:
        step *= 3
    if abs(rise) < _NOISE:
        return None
    sign = -float(np.sign(rise))  # of the direction in which it gets safer
    found = least_value(
        lambda x: remembered(sign * x),
        -step if remembered(-sign * step) <= 0 else step,
        2 * step,
        lowest=-_FURTHEST - step,
        highest=_FURTHEST + step,
        tolerance=_TOLERANCE,
    )
    if found is None or found == -_FURTHEST - step:
        return None
    if remembered(sign * found) < -4 * _NOISE:
        raise FitError("The bound jumps past the target, so no value just reaches it.")
    return sign * found
