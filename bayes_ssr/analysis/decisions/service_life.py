"""R against the number of loads, and the chance of failing at the next one."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util import limits
from bayes_ssr.analysis import fitting
from bayes_ssr.errors import AccuracyWarning, InputError, NotApplicableError, warn
from bayes_ssr.failure.common_stress.known import warn_if_inaccurate
from bayes_ssr.failure.common_stress.loads import checked_loads
from bayes_ssr.failure.common_stress.next_load import failure_at_next_load
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import SMALLEST
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE, TOLERANCE
from bayes_ssr.problem.common_stress import CommonStressProblem, as_common_stress

_MOST_ROWS = 1_000
_SHORT_LIFE = 100  # up to here the default rows go 1, 2, 5, 10, ...; beyond it, by powers of ten


def for_fit(fit: Fit, loads: Any, level: float, draws: int) -> pd.DataFrame:
    stated = as_common_stress(fit.problem, "A service life")
    _require_no_copula(stated)
    counts, rows = _counts(loads, stated.failure.loads), []
    for count in counts:
        problem = stated.in_service(loads=count)
        summary = fitting.in_other_service(fit, problem, draws)
        fit.limit(1 - level, summary)  # raises if the limit cannot be found
        row = {name: each.item() for name, each in summary.columns(level).items() if name != "sd"}
        if fit.method.is_bayesian:
            row |= _next_failure(problem, fit.thinned(draws), DRAW_TOLERANCE, level)
        elif fit.method.is_parametric:
            row |= _next_failure(problem, fit.members, TOLERANCE)
        rows.append(row)
    table = _table(rows, counts, stated)
    table.attrs["level"] = level
    return table


def for_known_laws(problem: CommonStressProblem, loads: Any) -> pd.DataFrame:
    _require_no_copula(problem)
    counts, rows = _counts(loads, problem.failure.loads), []
    for count in counts:
        in_service = problem.in_service(loads=count)
        found = in_service.probabilities({})
        warn_if_inaccurate(np.minimum(found.reliability, found.failure), found)
        row = {"value": float(found.reliability), "failure": float(found.failure)}
        rows.append(row | _next_failure(in_service, {}, TOLERANCE))
    return _table(rows, counts, problem)


def _require_no_copula(problem: CommonStressProblem) -> None:
    if problem.failure.copula:
        raise NotApplicableError(
            "A service life has several loads, and a copula ties a strength to only one."
        )


def _counts(loads: Any, in_service: float) -> list[float]:
    """The user's numbers of loads; or round ones, to ten times the study's or to 1,000."""
    if loads is not None:
        counts = np.ravel(checked_loads(loads))
        limits.check("The number of values in loads", counts.size, _MOST_ROWS)
        if not counts.size:
            raise InputError("loads is empty. Give one or more numbers, or leave it out.")
        return list(counts.tolist())
    most = 1_000 if in_service == 1 else 10 * in_service
    multiples = (1, 2, 5) if in_service <= _SHORT_LIFE else (1,)
    steps = [
        m * 10.0**power for power in range(math.floor(math.log10(most)) + 1) for m in multiples
    ]
    return sorted({in_service, *(each for each in steps if each <= most)})


@np.errstate(all="ignore")
def _next_failure(
    problem: CommonStressProblem, members: Members, tolerance: float, level: float | None = None
) -> dict[str, float]:
    """P(failing at the next load | all so far were survived), and with a `level` its bound.

    Survival favours the stronger draws, so each is weighted by its own R.
    """
    integral = problem.integral(members, tolerance)
    survived, failed_next, is_accurate = failure_at_next_load(integral, problem.failure.loads)
    if np.mean(is_accurate) < 0.99:
        warn("The chance of failing at the next load missed its tolerance.", AccuracyWarning)
    is_possible: Array = survived > SMALLEST
    if not is_possible.any():
        return {}
    found = {"next_failure": float(failed_next.sum() / survived.sum())}
    if level is not None:
        chances, weights = (failed_next / survived)[is_possible], survived[is_possible]
        bound = np.quantile(chances, level, weights=weights, method="inverted_cdf")
        found["next_failure_bound"] = float(bound)
    return found


def _table(
    rows: list[dict[str, float]], counts: list[float], problem: CommonStressProblem
) -> pd.DataFrame:
    are_whole = all(each.is_integer() and each < 2**53 for each in counts)
    table = pd.DataFrame(rows, pd.Index(counts, int if are_whole else float, name="loads"))
    notes = []
    if "next_failure" in table:
        notes.append(
            "next_failure is the chance of failing at the next load, after surviving these."
        )
    if (table["value"] <= SMALLEST).any():
        notes.append("Where R is zero no system survives, so there is no next load.")
    if problem.model.pass_fail:
        notes.append("Pass/fail components fail once in a life or never, whatever its length.")
    table.attrs.update(loads_in_service=problem.failure.loads, notes=notes)
    return table
