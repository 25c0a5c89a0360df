"""The worst bound among the models that the data do not rule out, as a method for simulations."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_ssr.analysis.assessment import family_search
from bayes_ssr.analysis.assessment.bounds import Bound, FamilyChoice, bounds_under
from bayes_ssr.analysis.assessment.candidates import Candidate, Choice, FamiliesBySide, choices
from bayes_ssr.analysis.assessment.family_search import Picked
from bayes_ssr.failure.protocol import UndefinedError
from bayes_ssr.families.base import Family
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import Result
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.features import BLOCK_SUPPORTS
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import to_logit
from bayes_ssr.problem.problem import Problem

_SEARCHED_TAIL = 0.05


class Combination(NamedTuple):
    """One candidate from each choice, and the rows in which the data rule none of them out.

    `exceptions` has the types that take another family in those rows.
    """

    model: FamilyChoice
    candidates: tuple[Candidate, ...]
    rows: Array
    exceptions: Mapping[str, Family]

    @property
    def model_with_exceptions(self) -> FamilyChoice:
        return {**self.model, **self.exceptions}


def combinations(screened: Sequence[Choice]) -> Iterator[Combination]:
    for candidates in _candidate_sets(screened):
        yield from combinations_of(screened, candidates)


def combinations_of(screened: Sequence[Choice], candidates: Picked) -> Iterator[Combination]:
    """Of one candidate from each choice. Rows may differ in their exceptions."""
    pairs = zip(screened, candidates, strict=True)
    model = {part: candidate.family for choice, candidate in pairs for part in choice.parts}
    is_kept = np.all([each.is_kept for each in candidates], axis=0)
    rows_with: dict[tuple[tuple[str, Family], ...], list[int]] = {}
    for row in np.flatnonzero(is_kept).tolist():
        own = (x for each in candidates if each.exceptions for x in each.exceptions[row].items())
        rows_with.setdefault(tuple(own), []).append(row)
    for exceptions, rows in (rows_with or {(): []}).items():
        yield Combination(model, candidates, np.array(rows, dtype=int), dict(exceptions))


def _candidate_sets(screened: Sequence[Choice]) -> Iterator[tuple[Candidate, ...]]:
    """Every combination. With more than two choices, only one takes a rival at a time."""
    every = [[*each.candidates, each.no_family] for each in screened]
    if len(screened) <= 2:
        yield from itertools.product(*every)
        return
    own = [
        [
            each
            for each in listed
            if not choice.is_rival(each) and (each.family or each.is_kept.any())
        ]
        for choice, listed in zip(screened, every, strict=True)
    ]
    yield from itertools.product(*own)
    for index, choice in enumerate(screened):
        rivals = list(filter(choice.is_rival, choice.candidates))
        yield from itertools.product(*own[:index], rivals, *own[index + 1 :])


def estimate(
    problem: Problem, settings: Settings, families: FamiliesBySide | None = None
) -> Result:
    screened = choices(problem, families or {}, with_rivals=False)
    if problem.model.spec.is_by_variable:
        return spanning(_searched_bounds(problem, screened, settings), problem.model.batch_size)
    bounds = [
        bound
        for each in combinations(screened)
        if each.rows.size
        for bound in bounds_under(problem, each.model_with_exceptions, each.rows, settings)
    ]
    return spanning(bounds, problem.model.batch_size)


def _searched_bounds(
    problem: Problem, screened: Sequence[Choice], settings: Settings
) -> list[Bound]:
    bounds, size, refusals = list[Bound](), problem.model.batch_size, []

    def severity(picked: Picked, rows: Array) -> Array:
        try:
            model = next(combinations_of(screened, picked)).model
            own = bounds_under(problem, model, rows, settings)
        except UndefinedError as error:
            if size > 1:  # the caller finds the row at fault
                raise
            refusals.append(error)
            return np.full(1, -np.inf)
        bounds.extend(own)
        return -to_logit(*spanning(own, size).limit(_SEARCHED_TAIL))[rows]

    family_search.search(screened, severity, size)
    if not bounds:
        raise refusals[0]
    return bounds


def spanning(bounds: Sequence[Bound], batch_size: int) -> Result:
    """For each row, the lowest estimate, and limits that span those of all its bounds."""

    def extreme(values: Sequence[Array], *, lowest: bool) -> Array:
        """For each row, the values with the lowest R, or the highest. They start (R, 1 - R)."""
        found = np.full((len(values[0]), batch_size), np.nan)
        is_further = np.less if lowest else np.greater
        for bound, own in zip(bounds, values, strict=True):
            so_far = found[:, bound.rows]
            is_beyond = is_further(to_logit(*own[:2]), to_logit(*so_far[:2]))
            found[:, bound.rows] = np.where(is_beyond | np.isnan(so_far[0]), own, so_far)
        return found

    def limit(tail: float) -> tuple[Array, Array]:
        holds, fails = extreme([each.limit(tail) for each in bounds], lowest=tail <= 0.5)
        return holds, fails

    summaries = (each.summary for each in bounds)
    value, failure, sd = extreme(
        [np.array([s.value, s.failure, s.sd]) for s in summaries], lowest=True
    )
    return Result(value, failure, sd, limit, IntervalKind.CREDIBLE)


ASSESS = Method(
    name="assess",
    label="lowest estimate among the models that the data do not rule out",
    estimate=estimate,
    supports=BLOCK_SUPPORTS,
    is_batched=True,
)
