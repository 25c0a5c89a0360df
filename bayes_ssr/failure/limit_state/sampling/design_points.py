"""Design points: where the surface of failure comes locally nearest to the origin.

They only place the samples. No probability is ever taken from one.
"""

from typing import NamedTuple

import numpy as np

from bayes_ssr.failure.limit_state.sampling.margin import ANY_CUT_SET, Margin
from bayes_ssr.numerics.arrays import Array

_DIFFERENCE = 1e-3
_LONGEST_STEP, _FURTHEST = 3.0, 40.0
_NUMBERS_AT_ONCE = 300_000
_PLANES, _SAME_PLANE, _CORNER_STEPS, _SWEEPS = 6, 0.9, 12, 8
_ON_SURFACE, _NEAR_SURFACE = 0.1, 0.5
_START_RADIUS, _MOST_AXIS_STARTS = 3.0, 40
_RADII = np.arange(0.5, 12.1, 0.5)


class DesignPoints(NamedTuple):
    """Where each search ended.

    Attributes
    ----------
    points, axes : ndarray
        As (score, search). An axis is the unit vector in which the margin falls.
    index : ndarray
        The distance β along the axis. It is negative if the origin fails.
    is_found : ndarray
        Whether the search reached the surface.
    cut_sets : ndarray
        The one that each point belongs to.
    """

    points: Array
    axes: Array
    index: Array  # type: ignore[assignment]
    is_found: Array
    cut_sets: Array

    def at(self, places: Array | int) -> "DesignPoints":
        return DesignPoints(*(each[..., places] for each in self))


class _Searches(NamedTuple):
    """The row of each search, and the cut set that it is held to."""

    margin: Margin
    rows: Array
    cut_sets: Array

    def at(self, places: Array | slice) -> "_Searches":
        return _Searches(self.margin, self.rows[places], self.cut_sets[places])

    def values(self, points: Array) -> Array:
        return self.margin.of_cut_sets(self.rows, points, self.cut_sets)

    def cut_set_at(self, points: Array) -> Array:
        """Its own, or else the one that is nearest to failing there."""
        count = self.margin.cut_set_count
        if not count or np.all(self.cut_sets != ANY_CUT_SET):
            return self.cut_sets
        repeated = np.repeat(points[:, None], count, axis=1)
        by_cut_set = self.margin.of_cut_sets(self.rows, repeated, np.arange(count)[:, None])
        return np.where(self.cut_sets == ANY_CUT_SET, by_cut_set.argmin(axis=0), self.cut_sets)


def search(
    margin: Margin,
    rows: Array,
    starts: Array,
    steps: int,
    settled: float,
    cut_sets: Array | int = ANY_CUT_SET,
) -> DesignPoints:
    """A search that is held to one cut set cannot stray to the design point of another."""
    searches = _Searches(margin, rows, np.broadcast_to(cut_sets, rows.shape))
    size = max(1, _NUMBERS_AT_ONCE // margin.dimension**2)
    places = (slice(first, first + size) for first in range(0, rows.size, size))
    parts = [_search(searches.at(each), starts[:, each], steps, settled) for each in places]
    return DesignPoints(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


def _search(searches: _Searches, starts: Array, steps: int, settled: float) -> DesignPoints:
    points, axes, gap = _by_one_plane(searches, starts, steps, settled)
    allowed_gap = max(_ON_SURFACE, 2 * settled)
    stuck = np.flatnonzero((gap > allowed_gap) & np.isfinite(gap))
    if stuck.size:
        corners, corner_gap = _by_several_planes(searches.at(stuck), points[:, stuck], settled)
        is_better = corner_gap < np.minimum(gap[stuck], allowed_gap)
        better = stuck[is_better]
        points[:, better] = axes[:, better] = corners[:, is_better]
        axes[:, better] /= np.linalg.norm(axes[:, better], axis=0)
        gap[better] = corner_gap[is_better]
    # At a corner the gradient is that of one side, and the point's own direction is better.
    distance, sign = np.linalg.norm(points, axis=0), np.copysign(1, np.sum(axes * points, axis=0))
    axes = np.where(distance > 0.5, sign * points / distance, axes)
    is_found = (gap < _NEAR_SURFACE) & (distance < _FURTHEST)
    return DesignPoints(points, axes, sign * distance, is_found, searches.cut_set_at(points))


def _tangent_plane(
    searches: _Searches, points: Array, *, is_central: bool = False
) -> tuple[Array, Array]:
    """The unit vector in which the margin falls, and how far ahead it would reach zero.

    On an edge, forward differences can show no slope. Central ones mix those of its two sides.
    """
    offsets = _DIFFERENCE * np.eye(len(points), len(points) + 1, 1)[:, :, None]
    values = searches.values(points[:, None] + offsets)
    gradient = (values[1:] - values[0]) / _DIFFERENCE
    if is_central:
        behind = searches.values(points[:, None] - offsets[:, 1:])
        gradient = (values[1:] - behind) / (2 * _DIFFERENCE)
    largest = np.abs(gradient).max(axis=0)  # its square may overflow
    length = largest * np.linalg.norm(gradient / largest, axis=0)
    return -gradient / length, values[0] / length


def _by_one_plane(
    searches: _Searches, starts: Array, steps: int, settled: float
) -> tuple[Array, Array, Array]:
    """The iteration of Hasofer, Lind, Rackwitz and Fiessler, damped where it zigzags.

    It gives the points, the axes, and how far each point is from the surface.
    """
    count = searches.rows.size
    points, axes, last_step = np.array(starts), np.zeros(starts.shape), np.zeros(starts.shape)
    damping, gap, active = np.ones(count), np.full(count, np.inf), np.arange(count)
    for _ in range(steps):
        here = points[:, active]
        axis, ahead = _tangent_plane(searches.at(active), here)
        step = axis * (np.sum(axis * here, axis=0) + ahead) - here
        has_slope = np.isfinite(step).all(axis=0)
        step = np.where(has_slope, step, -last_step[:, active])
        turns_back = np.sum(step * last_step[:, active], axis=0) < 0
        damping[active] = np.where(turns_back, 0.5, 1.3) * damping[active]
        damping = np.minimum(damping, 1.0)
        step *= np.minimum(damping[active], _LONGEST_STEP / np.linalg.norm(step, axis=0))
        points[:, active], last_step[:, active] = here + step, step
        axes[:, active] = np.where(has_slope, axis, axes[:, active])
        gap[active] = np.where(has_slope, np.abs(ahead), np.inf)
        is_moving = np.linalg.norm(step, axis=0) > settled
        active = active[is_moving & (np.linalg.norm(here, axis=0) < _FURTHEST)]
        if not active.size:
            break
    return points, axes, gap


def _by_several_planes(searches: _Searches, starts: Array, settled: float) -> tuple[Array, Array]:
    """For a corner, as of modes in parallel, where one plane at a time stops short of the surface.

    Each step goes to the nearest point that lies beyond the latest tangent plane of every side.
    It gives the points, and how far each is from the surface.
    """
    count = searches.rows.size
    points, gap, active = np.array(starts), np.full(count, np.inf), np.arange(count)
    normals, distances = np.zeros((count, _PLANES, len(starts))), np.zeros((count, _PLANES))
    for step in range(_CORNER_STEPS):
        here = points[:, active]
        axis, ahead = _tangent_plane(searches.at(active), here, is_central=True)
        gap[active] = np.where(np.isfinite(axis).all(axis=0), np.abs(ahead), np.inf)
        goes_on = np.isfinite(gap[active]) & (gap[active] > settled)
        active, here, axis, ahead = (x[..., goes_on] for x in (active, here, axis, ahead))
        if not active.size:
            break
        likeness = np.einsum("rps,sr->rp", normals[active], axis)
        is_known = likeness.max(axis=1) > _SAME_PLANE
        place = np.where(is_known, likeness.argmax(axis=1), step % _PLANES)
        normals[active, place] = axis.T
        distances[active, place] = np.sum(axis * here, axis=0) + ahead
        points[:, active] = _nearest_beyond(normals[active], distances[active])
    return points, gap


def _nearest_beyond(normals: Array, distances: Array) -> Array:
    """By Hildreth's method, from (row, plane, score) unit normals. A normal of zero is no plane."""
    points, multipliers = np.zeros(normals.shape[::2]), np.zeros(distances.shape)
    planes = np.flatnonzero(normals.any(axis=(0, 2)))
    for plane in np.tile(planes, _SWEEPS):
        shortfall = distances[:, plane] - np.einsum("rs,rs->r", normals[:, plane], points)
        change = np.maximum(shortfall, -multipliers[:, plane])
        multipliers[:, plane] += change
        points += change[:, None] * normals[:, plane]
    return points.T


def first_failure(margin: Margin, rows: Array, directions: Array) -> Array:
    """About how far from the origin it first fails, along (score, ray) unit vectors; or else inf.

    That needs no slope, and so finds a region beyond a plateau, as after a time to initiation.
    """
    found, step = np.empty(rows.size), max(1, _NUMBERS_AT_ONCE // (_RADII.size * len(directions)))
    for at in (slice(first, first + step) for first in range(0, rows.size, step)):
        fails = margin(rows[at], directions[:, None, at] * _RADII[:, None]) <= 0
        found[at] = np.where(fails.any(axis=0), _RADII[fails.argmax(axis=0)], np.inf)
    return found


def both_ways_along_axes(dimension: int) -> Array:
    return np.hstack([np.eye(dimension), -np.eye(dimension)])


def _far_starts(margin: Margin) -> Array:
    """Where an axis first fails, if that is beyond its usual start, as (score, row, start)."""
    axes, rows = both_ways_along_axes(margin.dimension), np.arange(margin.count)
    radii = first_failure(margin, np.repeat(rows, axes.shape[1]), np.tile(axes, rows.size))
    radii = radii.reshape(rows.size, -1)
    is_far = np.isfinite(radii) & (radii > _START_RADIUS)
    nearest = np.argsort(np.where(is_far, radii, np.inf).min(axis=0))
    chosen = nearest[: min(is_far.any(axis=0).sum(), _MOST_AXIS_STARTS)]
    return np.asarray(axes[:, None, chosen] * np.where(is_far, radii, _START_RADIUS)[:, chosen])


def from_many_starts(margin: Margin, steps: int, settled: float) -> DesignPoints:
    """From the origin, also for each cut set alone, and from near and far along the axes.

    The arrays end in (row, start).
    """
    dimension, rows = margin.dimension, np.arange(margin.count)
    ends = _START_RADIUS * both_ways_along_axes(dimension)
    starts = np.broadcast_to(ends[:, None], (dimension, rows.size, 2 * dimension))
    if 2 * dimension > _MOST_AXIS_STARTS:
        lowest = np.argsort(margin(rows[:, None], starts), axis=1)[:, :_MOST_AXIS_STARTS]
        starts = ends[:, lowest]
    starts = np.concatenate([starts, _far_starts(margin)], axis=2)
    cut_sets = np.concatenate(
        [np.arange(margin.cut_set_count), np.full(1 + starts.shape[2], ANY_CUT_SET)]
    )
    origins = np.zeros((dimension, rows.size, margin.cut_set_count + 1))
    starts = np.concatenate([origins, starts], axis=2)
    # Off the axes, so that a symmetry does not hold a search on a saddle.
    starts = starts + 0.05 * np.cos(np.arange(1.0, dimension + 1))[:, None, None]
    each_row = np.repeat(rows, starts.shape[2])
    found = search(
        margin,
        each_row,
        starts.reshape(dimension, -1),
        steps,
        settled,
        np.tile(cut_sets, rows.size),
    )
    return DesignPoints(*(each.reshape(*each.shape[:-1], rows.size, -1) for each in found))
