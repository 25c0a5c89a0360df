"""Line sampling: the exact probability of failing along each line, averaged over the lines.

That is smooth in the laws' parameters, as a count of failed points is not. With several branches,
each failed point is divided among them by weights that add up to 1, so nothing counts twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.failure.limit_state.sampling import life
from bayes_ssr.failure.limit_state.sampling.branches import Branch, Placement, log_density_ratios
from bayes_ssr.failure.limit_state.sampling.margin import Margin
from bayes_ssr.failure.limit_state.sampling.points import normal_points
from bayes_ssr.failure.limit_state.sampling.segments import (
    Segments,
    failing_segments,
    with_dips_followed,
)
from bayes_ssr.numerics.arrays import Array

_NUMBERS_AT_ONCE = 250_000
_LINES_IN_ALL_SETS = 8_192
_BEYOND = 4.5  # how far past a branch its lines are scanned
_NEAR = np.linspace(-3, 3, 11)  # in the branch's own length
_COARSE_NEAR = np.array([-1.0, 0.4])
_FEWEST_INNER_NODES = 16
_SAME_CHANCE = 0.05  # a missed crossing changes it by far more
_SMALLEST_SHARE = 0.05  # of an axis, for the repeated scores to have a branch there


class Effort(NamedTuple):
    """How closely to look.

    Attributes
    ----------
    lines : int
        For each branch and row. It is a power of 2.
    nodes : int
        Spread over each line in its scan. With 0, it takes only enough to bracket one crossing.
    tolerance : float
        Of each crossing, in scores.
    inner_lines : int
        For the chance of failing in one period, at each failed point.
    stream : int
        Which points to use. An estimate must not use those to which its bundles were fitted.
    """

    lines: int
    nodes: int = 32
    tolerance: float = 1e-3
    inner_lines: int = 16
    stream: int = 0


class FailedPoints(NamedTuple):
    """A point from each failing segment. A row's `weights` add up to its probability.

    `lines` numbers each point's line among those of its row. Unless they were asked for, there may
    be no `points`.
    """

    rows: Array
    lines: Array
    weights: Array
    points: Array

    def totals(self, count: int, lines: int) -> tuple[Array, Array]:
        """Each row's probability, and its relative variance if the lines were independent."""
        sums = np.bincount(self.rows * lines + self.lines, self.weights, count * lines)
        by_line = sums.reshape(count, lines)
        total = by_line.sum(axis=1)
        squares = np.sum((by_line / total[:, None]) ** 2, axis=1)
        return total, np.nan_to_num(np.maximum(squares - 1 / lines, 0.0))


@dataclass(frozen=True, eq=False)
class Bundles:
    """The branches, with the place of each in every row of the `margin`.

    Rows with the same number in `sets` share their lines' offsets. The errors of other rows are
    independent, and so average out over posterior draws.
    """

    margin: Margin
    branches: Sequence[Branch]
    placements: Sequence[Placement]
    sets: Array

    @classmethod
    def in_own_row(cls, margin: Margin, branches: Sequence[Branch]) -> "Bundles":
        return cls(margin, branches, [each.in_own_row() for each in branches], np.zeros(1, int))

    def failed_points(self, index: int, effort: Effort, *, with_points: bool) -> FailedPoints:
        """Those of one branch, in every row."""
        margin, dimension = self.margin, self.margin.dimension
        normal = self._normal_points(index, effort)
        set_count = normal.shape[1]
        offsets, log_weights = self.branches[index].offsets(normal[:-1])
        weights, shares = np.exp(log_weights) / effort.lines, special.ndtr(normal[-1])
        needs_points = with_points or len(self.branches) > 1 or margin.periods is not None

        parts, total = [], margin.count * effort.lines
        nodes = effort.nodes + _NEAR.size if effort.nodes else 2 + _COARSE_NEAR.size
        step = max(1, _NUMBERS_AT_ONCE // (nodes * dimension))
        for first in range(0, total, step):
            rows, lines = np.divmod(np.arange(first, min(first + step, total)), effort.lines)
            drawn = self.sets[rows] % set_count * effort.lines + lines
            own = offsets.reshape(dimension, -1).take(drawn, axis=1)
            at, masses, points = self._on_lines(
                index, rows, own, shares.take(drawn) if needs_points else None, effort
            )
            parts.append((rows[at], lines[at], masses * weights.take(drawn[at]), points))
        found = FailedPoints(*(np.concatenate(x, axis=-1) for x in zip(*parts, strict=True)))
        if len(self.branches) > 1:
            ratios = log_density_ratios(self.branches, self.placements, found.rows, found.points)
            found = found._replace(weights=found.weights * special.softmax(ratios, axis=0)[index])
        if margin.periods and found.rows.size:
            gains = self.gain_from_periods(found.rows, found.points, effort, found.lines)
            found = found._replace(weights=found.weights * gains)
        return found

    def _normal_points(self, index: int, effort: Effort) -> Array:
        """As (score, set, line). Each branch has its own, so that their errors are independent."""
        count, dimension = len(self.branches), self.margin.dimension
        set_count = max(1, min(_LINES_IN_ALL_SETS // (count * effort.lines), self.sets.max() + 1))
        size = set_count * effort.lines
        every = normal_points(2 ** int(np.ceil(np.log2(count * size))), dimension, effort.stream)
        return every[index * size : (index + 1) * size].T.reshape(dimension, set_count, -1)

    def _on_lines(
        self, index: int, rows: Array, offsets: Array, shares: Array | None, effort: Effort
    ) -> tuple[Array, Array, Array]:
        """Each failing segment's line, its probability, and with `shares` a point on it."""
        axes = self.placements[index].axes.take(rows, axis=1)
        offsets = self.branches[index].turned(offsets, axes)
        segments = self._segments(index, rows, offsets, axes, effort)
        masses = segments.masses()
        kept = masses > 0
        if shares is None:
            return segments.lines[kept], masses[kept], np.empty((len(axes), 0))
        along = segments.drawn(shares[segments.lines])
        kept &= np.isfinite(along)
        lines = segments.lines[kept]
        return lines, masses[kept], _points_on(offsets, axes, lines, along[kept])

    def _segments(
        self, index: int, rows: Array, offsets: Array, axes: Array, effort: Effort
    ) -> Segments:
        nodes = _nodes(self.placements[index], self.branches[index].length, effort.nodes, rows)

        def margin_at(lines: Array, along: Array) -> Array:
            return self.margin(rows[lines], _points_on(offsets, axes, lines, along))

        scan = nodes.T, self.margin(rows, offsets[:, None] + nodes * axes[:, None]).T
        if effort.nodes:
            scan = with_dips_followed(margin_at, *scan)
        return failing_segments(margin_at, *scan, effort.tolerance)

    def share_overlooked(self, points: Array, effort: Effort) -> float:
        """Of these failed points of the first row, those that a scan through them would miss."""
        rows = np.zeros(points.shape[1], dtype=int)
        ratios = log_density_ratios(self.branches, self.placements, rows, points)
        shares, overlooked = special.softmax(ratios, axis=0), 0.0
        shifts = special.ndtr(normal_points(2 ** rows.size.bit_length(), 1)[:, 0]) - 0.5
        for index, placement in enumerate(self.placements):
            own = np.flatnonzero(shares[index] > _SMALLEST_SHARE)
            axes = placement.axes.take(rows[own], axis=1)
            # Each line has its origin moved, so that no region is seen by the luck of a node.
            along = np.sum(axes * points[:, own], axis=0) + shifts[own]
            found = self._segments(index, rows[own], points[:, own] - along * axes, axes, effort)
            outside = np.maximum(found.start - along[found.lines], along[found.lines] - found.end)
            seen = found.lines[outside < 20 * effort.tolerance]
            overlooked += np.delete(shares[index, own], seen).sum()
        return overlooked / rows.size

    def gain_from_periods(self, rows: Array, points: Array, effort: Effort, sets: Array) -> Array:
        """At each failed point, the chance of failing in any period over that of failing in one.

        Both are given the scores that are not repeated. Its mean over the failed points turns the
        probability for one period into that for the life.
        """
        periods = self.margin.periods
        assert periods is not None
        if not rows.size:
            return np.empty(0)

        def chances(effort: Effort, at: Array, period: Array | None) -> Array:
            margin = _OnePeriod(self.margin, rows[at], points[:, at], period, at.size)
            return self._chances(margin, effort, sets[at])

        tolerance = life.TOLERANCE if self.margin.count == 1 else life.TOLERANCE_FOR_ROWS
        if periods.is_repeated.sum() > 1:
            inner = effort._replace(lines=effort.inner_lines)
        else:
            inner = effort._replace(lines=1, nodes=max(effort.nodes, _FEWEST_INNER_NODES))
            # With many periods to go through, a scan is dropped where a trial shows no need of it.
            if periods.edges and not effort.nodes:
                trial = life.trial_points(rows.size)
                at, period = np.tile(trial, 2), np.repeat([1.0, periods.loads], trial.size)
                scanned, bracketed = (
                    chances(x, at, period) for x in (inner, inner._replace(nodes=0))
                )
                if np.allclose(bracketed, scanned, rtol=_SAME_CHANCE, atol=0):
                    inner = inner._replace(nodes=0)
        return life.gains(periods, partial(chances, inner), rows.size, tolerance)

    def _chances(self, margin: "_OnePeriod", effort: Effort, sets: Array) -> Array:
        found, step = np.zeros(margin.count), max(1, _NUMBERS_AT_ONCE // effort.lines)
        for at in np.split(np.arange(margin.count), range(step, margin.count, step)):
            inner = self._in_one_period(margin.of_rows(at), sets[at])
            for index in range(len(inner.branches)):
                failed = inner.failed_points(index, effort, with_points=False)
                found[at] += np.bincount(failed.rows, failed.weights, at.size)
        return found

    def _in_one_period(self, margin: "_OnePeriod", sets: Array) -> "Bundles":
        """With a row for each point, and bundles in the space of the repeated scores."""
        periods, rows, points = self.margin.periods, margin.whole_rows, margin.points
        assert periods is not None
        if margin.dimension == 1:  # one line is the whole space, and has a node at the failed point
            axes, zeros = np.ones((1, rows.size)), np.zeros(rows.size)
            placement = Placement(axes, points[periods.is_repeated][0], zeros)
            return Bundles(margin, [Branch(np.ones(1), 0.0, 0.0)], [placement], sets)
        shares = [np.linalg.norm(each.axis[periods.is_repeated]) for each in self.branches]
        branches, placements = list[Branch](), []
        for index in np.argsort(shares)[::-1]:
            axis = _unit(self.branches[index].axis[periods.is_repeated])
            is_new = all(axis @ each.axis < 0.95 for each in branches)
            if branches and not (is_new and shares[index] > _SMALLEST_SHARE):
                continue
            outer = self.placements[index].at(rows)
            axes = _unit(outer.axes[periods.is_repeated])
            axes = np.where(axis @ axes > 0, axes, axis[:, None])
            distance = np.linalg.norm(points[periods.is_repeated], axis=0)
            branches.append(Branch(axis, 0.0, 0.0))
            placements.append(Placement(axes, distance, np.zeros(rows.size)))
        return Bundles(margin, branches, placements, sets)


def _points_on(offsets: Array, axes: Array, lines: Array, along: Array) -> Array:
    return np.asarray(offsets.take(lines, axis=1) + along * axes.take(lines, axis=1))


def _unit(vectors: Array) -> Array:
    """Along the first axis. One with no direction gets the diagonal's."""
    vectors = np.where(np.any(vectors, axis=0), vectors, 1.0)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=0))


def _nodes(placement: Placement, length: float, count: int, rows: Array) -> Array:
    """As (node, line), rising. What lies beyond them is negligible beside the branch."""
    distance, radius = placement.distance[rows], np.sqrt(np.abs(2 * placement.log_mass[rows]))
    end = np.maximum(np.abs(distance), radius - 1) + _BEYOND
    if not count:
        return np.vstack([-end, distance + _COARSE_NEAR[:, None], end])
    spread = np.linspace(-1, 1, count)[:, None] * end
    return np.sort(np.vstack([spread, distance + min(length, 1.0) * _NEAR[:, None]]), axis=0)


@dataclass(frozen=True, eq=False)
class _OnePeriod(Margin):
    """A margin of the repeated scores. In each row, the others are held at one of the `points`.

    `period` has each row's, where the whole margin ages.
    """

    whole: Margin
    whole_rows: Array
    points: Array
    period: Array | None
    count: int
    periods: None = None

    @property
    def _is_repeated(self) -> Array:
        assert self.whole.periods is not None
        return self.whole.periods.is_repeated

    @property
    def dimension(self) -> int:
        return int(self._is_repeated.sum())

    @property
    def varying_count(self) -> int:
        return self.whole.varying_count

    def raw(self, rows: Array, points: Array) -> Array:
        repeated, pairs = iter(points), zip(self.points, self._is_repeated, strict=True)
        scores = [next(repeated) if is_repeated else held[rows] for held, is_repeated in pairs]
        period = None if self.period is None else self.period[rows]
        found = self.whole.raw_in_period(self.whole_rows[rows], scores, period)
        return np.broadcast_to(found, points.shape[1:])

    def of_rows(self, rows: Array) -> "_OnePeriod":
        period = None if self.period is None else self.period[rows]
        return _OnePeriod(
            self.whole, self.whole_rows[rows], self.points[:, rows], period, rows.size
        )

    def profiles(self) -> Array:
        return self.points.T
