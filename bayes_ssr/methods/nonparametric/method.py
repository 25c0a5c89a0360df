"""R as the share of systems in the data that hold. A tie is a failure."""

from functools import partial

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.methods.nonparametric.ranks import Ranks, kept_rows, rank, system_strengths, within
from bayes_ssr.methods.nonparametric.u_statistic import UStatistic, binomial_limit
from bayes_ssr.methods.result import Result, Settings
from bayes_ssr.probability.given import Bounds
from bayes_ssr.problem.problem import Group, Problem

_WAY_OUT = "Loosen the bounds, or use a parametric method."
_AT_EXTREME = (
    "Every system in the data does the same, so the estimate is at its extreme: read the bound, "
    "which assumes no family."
)


def check(problem: Problem) -> None:
    has_rows = problem.source is not None and problem.source.rows is not None
    for group in problem.groups:
        bounds = [each for owner, each in problem.bounded_groups if owner is group]
        floor = group.data.floor
        if floor and any(each.low is None or each.low < floor.values.max() for each in bounds):
            raise NotApplicableError(
                f"'nonparametric' cannot see below where the {group.name} data were truncated. "
                "Condition on that level with given=, or use a parametric method."
            )
        if not _can_be_ranked(problem, group, bounds):
            raise NotApplicableError(
                "'nonparametric' needs to know which value of each pair is larger, and the "
                f"{group.name} data are censored. Use a parametric method."
            )
        if len({each.high for each in bounds}) > 1 and not has_rows:
            raise NotApplicableError(
                "'nonparametric' takes different upper bounds only for rows of systems, or for "
                "components with samples of their own. Use a parametric method."
            )


def _can_be_ranked(problem: Problem, group: Group, bounds: list[Bounds]) -> bool:
    """Survivors of a load above every stress and bound are known to hold."""
    survivors = group.data.right
    if not group.data.kinds <= {"exact", "floor", "right"}:
        return False
    if survivors is None:
        return True
    if group.name == "stress" or problem.design.paired or any(b.high is not None for b in bounds):
        return False
    if problem.known_stress:
        highest = problem.known_stress.support()[1]
    else:
        stress = problem.groups[-1].data.exact
        highest = np.inf if stress is None else stress.values.max(axis=1, keepdims=True)
    highest = np.maximum(highest, max(-np.inf if b.low is None else b.low for b in bounds))
    return bool(np.all((survivors.values >= highest) | (survivors.counts == 0)))


def estimate(problem: Problem, settings: Settings) -> Result:
    if problem.design.paired:
        return _paired(problem)
    ranks = rank(problem)
    statistic = UStatistic(ranks, stress_is_known=problem.known_stress is not None)
    reasons = _shortages(problem, ranks, statistic)
    if problem.source and reasons:
        raise NotApplicableError(f"'nonparametric' has too little data: {reasons[0]}. {_WAY_OUT}")
    found = np.ones(problem.batch)
    found[list(reasons)] = np.nan
    return Result(
        "nonparametric",
        statistic.holds * found,
        statistic.fails * found,
        statistic.sd * found,
        statistic.limit,
        "U-statistic",
        reasons=reasons,
        notes=_notes(problem, ranks, statistic) if problem.source else (),
    )


def _shortages(problem: Problem, ranks: Ranks, statistic: UStatistic) -> dict[int, str]:
    reasons = {}
    given = problem.design.given
    for index, row, _ in np.argwhere(ranks.eligible < statistic.needed).tolist():
        name = problem.groups[ranks.pool_of[index]].name
        reasons[row] = (
            f"given {given}, {ranks.eligible[index, row, 0]:g} of the {name} data remain, and a "
            f"system needs {statistic.needed[index, 0, 0]}"
        )
    for row in np.flatnonzero(statistic.stresses == 0).tolist():
        reasons[row] = f"given {given}, none of the stress data remain"
    return reasons


def _notes(problem: Problem, ranks: Ranks, statistic: UStatistic) -> tuple[str, ...]:
    assert problem.source is not None
    rows = problem.source.rows
    left_out = []
    for group, pool in zip(problem.groups, [*ranks.pools, ranks.stress], strict=False):
        is_rows = rows is not None and group.name == "strength"
        total = len(rows) if rows is not None and is_rows else int(group.data.size.item())
        if dropped := total - int(pool.counts.sum()):
            left_out.append(
                f"{dropped:,} of {total:,} {'rows' if is_rows else group.name + ' values'}"
            )
    notes = [f"The bounds leave out {' and '.join(left_out)}."] if left_out else []
    if min(statistic.holds[0], statistic.fails[0]) == 0:
        notes.append(_AT_EXTREME)
    elif np.isnan(statistic.variance[0]):
        notes.append("Too few data for a variance: the interval is the binomial one, and wide.")
    return tuple(notes)


def _paired(problem: Problem) -> Result:
    assert problem.source is not None
    stress: Array = problem.source.stress.low
    kept = kept_rows(problem) & within(stress, problem.condition.stress)
    trials = np.array([kept.sum()])
    if not kept.any():
        raise NotApplicableError(f"Given {problem.design.given}, no pair remains. {_WAY_OUT}")
    held = (system_strengths(problem) > stress)[kept].sum()
    holds, fails = held / trials, (trials - held) / trials
    limit = partial(binomial_limit, holds, fails, trials)
    notes = (
        [] if kept.all() else [f"The bounds leave out {(~kept).sum():,} of {kept.size:,} pairs."]
    )
    sd = np.sqrt(holds * fails / np.maximum(trials - 1, 1))
    if not sd.all():
        notes.append(_AT_EXTREME)
        sd = (limit(0.8413)[0] - limit(0.1587)[0]) / 2
    return Result("nonparametric", holds, fails, sd, limit, "Clopper-Pearson", notes=tuple(notes))
