"""R against the number of loads, and the chance of failing at the next one."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util import limits
from bayes_ssr._util.advice import Advice, argument
from bayes_ssr._util.progress import working
from bayes_ssr.analysis import fitting
from bayes_ssr.analysis.decisions.search import shortfall, warn_of_new_calls
from bayes_ssr.analysis.medians import keep_medians
from bayes_ssr.errors import AccuracyWarning, InputError, NotApplicableError, warn
from bayes_ssr.failure.common_stress.known import warn_if_inaccurate
from bayes_ssr.failure.common_stress.loads import checked_loads
from bayes_ssr.failure.known_laws import warn_if_rough
from bayes_ssr.methods.fit import Fit, OneSidedLimit
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import SMALLEST
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE, TOLERANCE
from bayes_ssr.problem.common_stress import as_common_stress
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.problem import Problem
from bayes_ssr.target import Target

_MOST_ROWS = 1_000
_SHORT_LIFE = 100  # up to here the default rows go 1, 2, 5, 10, ...; beyond it, by powers of ten
_MOST_EVEN_STEPS = 8
_SAMPLED_DRAWS = 1_000  # for the next failure, where R is sampled
_ROUND_STEPS = [multiple * 10.0**power for power in range(7) for multiple in (1, 2, 5)]
_LONGEST_LIFE, _GROWTH = 10**15, 4


def is_shown_unasked(problem: Problem) -> bool:
    """Each row takes long where R is sampled, so a limit state has the table only if it ages."""
    return problem.failure.loads > 1 and (problem.failure.ages or not problem.is_sampled)


@working("Finding R over the life")
def for_fit(fit: Fit, loads: Any, level: float, draws: int) -> pd.DataFrame:
    stated = fit.problem
    _require_a_life(stated)
    counts, rows, summaries = _counts(loads, stated), [], []
    for count in counts:
        problem = stated.in_service(loads=count)
        summary = fitting.in_other_service(fit, problem, draws)
        fit.limit(1 - level, summary)  # raises if the limit cannot be found
        row = {name: each.item() for name, each in summary.columns(level).items() if name != "sd"}
        if fit.method.is_bayesian:
            members = fit.thinned(min(draws, _SAMPLED_DRAWS) if problem.is_sampled else draws)
            row |= _next_failure(problem, members, DRAW_TOLERANCE, level)
        elif fit.method.is_parametric:
            row |= _next_failure(problem, fit.members, TOLERANCE)
        rows.append(row)
        summaries.append(summary)
    table = _table(rows, counts, stated)
    table.attrs["level"] = level
    if fit.method.is_bayesian:
        keep_medians(table, summaries)
    return table


@working("Finding R over the life")
def for_known_laws(problem: Problem, loads: Any) -> pd.DataFrame:
    _require_a_life(problem)
    counts, rows = _counts(loads, problem), []
    for count in counts:
        in_service = problem.in_service(loads=count)
        found = in_service.probabilities({})
        check = warn_if_rough if problem.is_sampled else warn_if_inaccurate
        check(np.minimum(found.reliability, found.failure), found)
        row = {"value": float(found.reliability), "failure": float(found.failure)}
        rows.append(row | _next_failure(in_service, {}, TOLERANCE))
    return _table(rows, counts, problem)


def longest_life(problem: Problem, limit_at: Callable[[int], OneSidedLimit], target: Target) -> int:
    """The most loads or periods at which the limit reaches the target, to 1 part in 1,000."""
    _require_a_life(problem)
    most = limits.AGEING_PERIODS if problem.failure.ages else _LONGEST_LIFE
    shortfalls: dict[int, float] = {}

    def is_met(loads: int) -> bool:
        limit = limit_at(loads)
        shortfalls[loads] = shortfall(limit, target)
        return limit.reaches(target)

    low = high = max(1, min(round(float(problem.failure.loads)), most))
    if is_met(low):
        while is_met(high := min(_GROWTH * low, most)):
            if high == most:
                raise InputError(f"The bound still reaches {target} after {most:,} loads.")
            low = high
    else:
        while high == 1 or not is_met(low := max(high // _GROWTH, 1)):
            if high == 1:
                raise InputError(f"The bound does not reach {target} even for a single load.")
            high = low
    for step in itertools.count():
        if high - low <= max(1, low // 1_000):
            break
        gap = shortfalls[high] - shortfalls[low]
        share = -shortfalls[low] / gap if step % 3 < 2 and gap > 0 else 0.5
        middle = int(np.clip(round(low * (high / low) ** share), low + 1, high - 1))
        low, high = (middle, high) if is_met(middle) else (low, middle)
    return low


def _require_a_life(problem: Problem) -> None:
    if isinstance(problem, LimitStateProblem):
        if not (problem.failure.repeated or problem.failure.ages):
            raise NotApplicableError(
                Advice(
                    "Nothing in the limit state changes from one period to the next. Use t in it, "
                    "or name the variables that are drawn anew with ",
                    argument("repeated"),
                    ".",
                )
            )
    elif as_common_stress(problem, "A service life").failure.copula:
        raise NotApplicableError(
            "A service life has several loads, and a copula ties a strength to only one."
        )


def _counts(loads: Any, problem: Problem) -> list[float]:
    """The user's numbers of loads; or round ones, to ten times the study's or to 1,000.

    Where the failure ages, they are even steps to the study's own life: its formula may not hold
    for longer.
    """
    in_service = problem.failure.loads
    if loads is not None:
        counts = np.ravel(checked_loads(loads))
        limits.check("The number of values in loads", counts.size, _MOST_ROWS)
        if not counts.size:
            raise InputError("loads is empty. Give one or more numbers, or leave it out.")
        return list(counts.tolist())
    if problem.failure.ages:
        step = min(x for x in _ROUND_STEPS if x * _MOST_EVEN_STEPS >= in_service)
        return sorted({1.0, *np.arange(step, in_service, step).tolist(), in_service})
    most = 1_000 if in_service == 1 else 10 * in_service
    multiples = (1, 2, 5) if in_service <= _SHORT_LIFE else (1,)
    steps = [
        m * 10.0**power for power in range(math.floor(math.log10(most)) + 1) for m in multiples
    ]
    return sorted({in_service, *(each for each in steps if each <= most)})


@np.errstate(all="ignore")
def _next_failure(
    problem: Problem, members: Members, tolerance: float, level: float | None = None
) -> dict[str, float]:
    """P(failing at the next load | all so far were survived), and with a `level` its bound.

    Survival favours the stronger draws, so each is weighted by its own R.
    """
    laws = problem.model.laws(members)
    survived, failed_next, is_accurate = problem.failure.next_load(laws, tolerance)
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


def _table(rows: list[dict[str, float]], counts: list[float], problem: Problem) -> pd.DataFrame:
    are_whole = all(each.is_integer() and each < 2**53 for each in counts)
    table = pd.DataFrame(rows, pd.Index(counts, int if are_whole else float, name="loads"))
    notes = []
    if "next_failure" in table:
        when = "in the next period" if problem.failure.ages else "at the next load"
        notes.append(f"The next failure is the chance of failing {when}, after surviving these.")
    if problem.failure.ages and max(counts) > problem.failure.loads:
        notes += warn_of_new_calls(problem, problem.in_service(loads=max(counts)))
    if (table["value"] <= SMALLEST).any():
        notes.append("Where R is zero no system survives, so there is no next load.")
    if problem.model.pass_fail:
        notes.append("Pass/fail components fail once in a life or never, whatever its length.")
    table.attrs.update(
        loads_in_service=problem.failure.loads, ages=problem.failure.ages, notes=notes
    )
    return table
