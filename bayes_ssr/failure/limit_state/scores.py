"""Each variable's values as a function of standard normal scores, for many sets of laws at once.

A law is flat here: each of its arrays has an entry for each row. `rows` says which row each point
belongs to, and broadcasts against the points.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
from scipy import special

from bayes_ssr.failure.limit_state.state import Caller
from bayes_ssr.families.batched_law import BatchedLaw
from bayes_ssr.families.covariate_law import CovariateLaw
from bayes_ssr.families.extremes import WeakestMode
from bayes_ssr.families.laws import Law, PointLaw
from bayes_ssr.numerics.arrays import Array, Tensor, map_if_array

FURTHEST_SCORE = 37.0  # beyond it a probability underflows
_TABLE_END, _TABLE_STEP = 12.0, 0.25
_NODES = np.arange(-_TABLE_END - _TABLE_STEP, _TABLE_END + 2.5 * _TABLE_STEP, _TABLE_STEP)
_CELLS = _NODES.size - 3
# From four neighbouring values to the cubic through them, in the share of the middle cell.
_TO_CUBIC = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0], increasing=True))
_CHECKED_SCORES = np.arange(-_TABLE_END + _TABLE_STEP / 2, _TABLE_END, _TABLE_STEP)
_LARGEST_TABLE_ERROR = 5e-4  # in the score
_CHECKED_ROWS = 8
_COMPARED_SCORES, _SAME_SHAPE = np.array([-10.0, -3.0, 0.0, 3.0, 10.0]), 1e-10


def quantile_at(law: Law, scores: Array) -> Array:
    smaller = special.log_ndtr(-np.minimum(np.abs(scores), FURTHEST_SCORE))
    larger, is_lower = np.log1p(-np.exp(smaller)), scores < 0
    return law.quantile(np.where(is_lower, smaller, larger), np.where(is_lower, larger, smaller))


def law_in_rows(law: Law, rows: Array) -> Law:
    return law.mapped(lambda values: values[rows]) if law.shape else law


class ScoreMap(ABC):
    """One variable. It takes `size` scores, and rises with each."""

    size: int

    def __init__(self, law: Law) -> None:
        self.law = law

    @abstractmethod
    def values(self, rows: Array, scores: Array) -> Tensor:
        """`scores` has a first axis of the length `size`."""

    def exact_values(self, rows: Array, scores: Array) -> Tensor:
        """For a few points in each of many rows, which would not repay a table."""
        return self.values(rows, scores)

    def caller(self, rows: Array, scores: Array, values: Tensor) -> Caller | None:
        """For a variable with covariates, given its `values` at these scores."""
        return None

    def of_rows(self, rows: Array) -> "ScoreMap":
        return type(self)(law_in_rows(self.law, rows)) if self.law.shape else self


class _Number(ScoreMap):
    size = 0

    def values(self, rows: Array, scores: Array) -> Tensor:
        return map_if_array(lambda values: values[rows], self.law.loc)


class _ByQuantiles(ScoreMap):
    size = 1

    def values(self, rows: Array, scores: Array) -> Tensor:
        return quantile_at(law_in_rows(self.law, rows), scores[0])


class _FromNewBatch(ScoreMap):
    """One score for the batch, and one for the part within it."""

    size = 2

    def values(self, rows: Array, scores: Array) -> Tensor:
        law = law_in_rows(self.law, rows)
        assert isinstance(law, BatchedLaw)
        return quantile_at(law.in_batch(scores[0]), scores[1])


class _Weakest(ScoreMap):
    """The least of a specimen's failure modes, each of which has its own scores."""

    def __init__(self, law: Law, modes: Sequence[ScoreMap]) -> None:
        self.law, self._modes, self.size = law, modes, sum(each.size for each in modes)

    def values(self, rows: Array, scores: Array) -> Tensor:
        own = zip(self._modes, self._split(scores), strict=True)
        return reduce(np.minimum, (mode.values(rows, x) for mode, x in own))

    def exact_values(self, rows: Array, scores: Array) -> Tensor:
        own = zip(self._modes, self._split(scores), strict=True)
        return reduce(np.minimum, (mode.exact_values(rows, x) for mode, x in own))

    def caller(self, rows: Array, scores: Array, values: Tensor) -> Caller | None:
        if not isinstance(self._modes[0], _WithCovariates):
            return None
        own = zip(self._modes, self._split(scores), strict=True)
        callers = [mode.caller(rows, x, mode.values(rows, x)) for mode, x in own]
        return lambda given: reduce(np.minimum, (each(given) for each in callers if each))

    def _split(self, scores: Array) -> list[Array]:
        ends = np.cumsum([0, *(each.size for each in self._modes)])
        return [scores[first:last] for first, last in pairwise(ends)]

    def of_rows(self, rows: Array) -> ScoreMap:
        return _Weakest(law_in_rows(self.law, rows), [each.of_rows(rows) for each in self._modes])


class _WithCovariates(ScoreMap):
    """Its values are those at the reference point. Every call moves the same part from there."""

    law: CovariateLaw

    def __init__(self, law: CovariateLaw, typical: ScoreMap) -> None:
        self.law, self._typical, self.size = law, typical, typical.size

    def values(self, rows: Array, scores: Array) -> Tensor:
        return self._typical.values(rows, scores)

    def exact_values(self, rows: Array, scores: Array) -> Tensor:
        return self._typical.exact_values(rows, scores)

    def caller(self, rows: Array, scores: Array, values: Tensor) -> Caller:
        def pick(parameter: Array) -> Array:
            return np.asarray(parameter[rows])

        batch_effect = 0.0
        if isinstance(self.law.typical, BatchedLaw):
            batch_effect = map_if_array(pick, self.law.typical.sd) * scores[0]
        return lambda given: self.law.value_at(given, values, pick, batch_effect)

    def of_rows(self, rows: Array) -> ScoreMap:
        if not self.law.shape:
            return self
        return _WithCovariates(self.law.mapped(lambda x: x[rows]), self._typical.of_rows(rows))


class _ByTable(ScoreMap):
    """A cubic between tabulated quantiles, which is several times quicker than any of them.

    It is of log(x - start) for a law that has a start, so that no value falls below that.
    """

    size = 1

    @cached_property
    def _start(self) -> Tensor:
        start = self.law.support()[0]
        return start if np.isfinite(start).all() else None

    def _tabulated(self, scores: Array, rows: slice) -> Array:
        """As (row, score)."""
        found = np.atleast_2d(quantile_at(self.law.mapped(lambda x: x[rows, None]), scores))
        if self._start is None:
            return found
        return np.asarray(np.log(found - np.reshape(self._start, (-1, 1))[rows]))

    @cached_property
    def _from_first_row(self) -> tuple[Array, Array] | None:
        """Each row's shift and stretch, if those turn the first row's table into its own.

        They do in a location-scale family, such as the Weibull on this axis.
        """
        if not self.law.shape:
            return None
        found = self._tabulated(_COMPARED_SCORES, slice(None))
        ranges = found[:, -1] - found[:, 0]
        shares = (found - found[:, :1]) / ranges[:, None]
        if not np.all(np.abs(shares - shares[0]) < _SAME_SHAPE):
            return None
        stretch = ranges / ranges[0]
        return found[:, 0] - stretch * found[0, 0], stretch

    @cached_property
    def _table(self) -> Array:
        """As (power, cell), with the cells of one row after those of another."""
        nodes = self._tabulated(_NODES, slice(1 if self._from_first_row else None))
        neighbours = np.stack([nodes[:, at : at + _CELLS] for at in range(4)])
        return np.asarray(_TO_CUBIC @ neighbours.reshape(4, -1))

    def _interpolated(self, rows: Array, scores: Array) -> Array:
        share = np.clip(scores, -_TABLE_END, _TABLE_END)
        share += _TABLE_END
        share /= _TABLE_STEP
        cell = share.astype(np.intp)
        share -= cell
        if self._table.shape[1] > _CELLS:
            cell += _CELLS * rows
        found = self._table[3].take(cell, mode="clip")
        for coefficients in self._table[2::-1]:
            found *= share
            found += coefficients.take(cell, mode="clip")
        if self._from_first_row:
            shift, stretch = self._from_first_row
            found *= stretch.take(rows)
            found += shift.take(rows)
        if self._start is not None:
            np.exp(found, out=found)
            found += map_if_array(lambda values: values[rows], self._start)
        return np.asarray(found)

    def values(self, rows: Array, scores: Array) -> Tensor:
        found = self._interpolated(rows, scores[0])
        is_beyond = (np.abs(scores[0]) > _TABLE_END) | ~np.isfinite(found)
        if is_beyond.any():
            own = np.broadcast_to(rows, found.shape)[is_beyond]
            found[is_beyond] = quantile_at(law_in_rows(self.law, own), scores[0][is_beyond])
        return found

    def exact_values(self, rows: Array, scores: Array) -> Tensor:
        return quantile_at(law_in_rows(self.law, rows), scores[0])

    def is_accurate(self) -> bool:
        """Midway between the nodes, where its error is largest."""
        rows = np.arange(self.law.shape[0] if self.law.shape else 1)[:, None]
        scores = np.broadcast_to(_CHECKED_SCORES, (rows.size, _CHECKED_SCORES.size))
        exact = quantile_at(law_in_rows(self.law, rows), scores)
        slope = np.abs(np.gradient(exact, _TABLE_STEP, axis=1))
        # Near an end of the support, or with a narrow law, rounding alone moves the score.
        allowed = _LARGEST_TABLE_ERROR * slope + 64 * np.spacing(np.abs(exact))
        return not np.any(np.abs(self._interpolated(rows, scores) - exact) > allowed)


def score_map(law: Law) -> ScoreMap:
    if isinstance(law, PointLaw):
        return _Number(law)
    if isinstance(law, CovariateLaw):
        return _WithCovariates(law, score_map(law.typical))
    if isinstance(law, BatchedLaw):
        return _FromNewBatch(law)
    if isinstance(law, WeakestMode):
        return _Weakest(law, list(map(score_map, law.modes)))
    count = law.shape[0] if law.shape else 1
    some = np.unique(np.linspace(0, count - 1, _CHECKED_ROWS).astype(int))
    if not _has_sound_tails(law_in_rows(law, some[:1])):
        law = law.with_checked_tails()
    if not law.kinks() and _ByTable(law_in_rows(law, some)).is_accurate():
        return _ByTable(law)
    return _ByQuantiles(law)


def _has_sound_tails(law: Law) -> bool:
    """SciPy finds some upper quantiles from 1 - q, which ends near a score of 8."""
    return bool(np.isfinite(quantile_at(law, np.array([-_TABLE_END, _TABLE_END]))).all())
