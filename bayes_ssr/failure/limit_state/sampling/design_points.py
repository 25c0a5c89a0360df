"""Design points: where the surface of failure comes locally nearest to the origin.

They only place the samples. No probability is ever taken from one.
"""

from typing import NamedTuple

import numpy as np

from bayes_ssr.failure.limit_state.sampling.margin import Margin
from bayes_ssr.numerics.arrays import Array

_DIFFERENCE = 1e-3
_LONGEST_STEP, _FURTHEST = 3.0, 40.0
_NUMBERS_AT_ONCE = 300_000
_START_RADIUS, _MOST_AXIS_STARTS = 3.0, 40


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
    """

    points: Array
    axes: Array
    index: Array  # type: ignore[assignment]
    is_found: Array

    def at(self, places: Array | int) -> "DesignPoints":
        return DesignPoints(*(each[..., places] for each in self))


def search(margin: Margin, rows: Array, starts: Array, steps: int, settled: float) -> DesignPoints:
    """By the iteration of Hasofer, Lind, Rackwitz and Fiessler, damped where it zigzags."""
    size = max(1, _NUMBERS_AT_ONCE // margin.dimension**2)
    parts = [
        _search(margin, rows[at : at + size], starts[:, at : at + size], steps, settled)
        for at in range(0, rows.size, size)
    ]
    return DesignPoints(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


def _search(margin: Margin, rows: Array, starts: Array, steps: int, settled: float) -> DesignPoints:
    dimension, count = starts.shape
    offsets = _DIFFERENCE * np.eye(dimension, dimension + 1, 1)[:, :, None]
    points, axes, last_step = np.array(starts), np.zeros(starts.shape), np.zeros(starts.shape)
    damping, gap, active = np.ones(count), np.full(count, np.inf), np.arange(count)
    for _ in range(steps):
        here = points[:, active]
        values = margin(rows[active], here[:, None] + offsets)
        gradient = (values[1:] - values[0]) / _DIFFERENCE
        largest = np.abs(gradient).max(axis=0)  # its square may overflow
        length = largest * np.linalg.norm(gradient / largest, axis=0)
        axis, ahead = -gradient / length, values[0] / length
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
    # At a corner the gradient is that of one side, and the point's own direction is better.
    distance, sign = np.linalg.norm(points, axis=0), np.copysign(1, np.sum(axes * points, axis=0))
    axes = np.where(distance > 0.5, sign * points / distance, axes)
    return DesignPoints(points, axes, sign * distance, (gap < 0.5) & (distance < _FURTHEST))


def from_many_starts(margin: Margin, steps: int, settled: float) -> DesignPoints:
    """For each row, from the origin and from both ends of the axes. Arrays end in (row, start)."""
    dimension, rows = margin.dimension, np.arange(margin.count)
    ends = _START_RADIUS * np.hstack([np.eye(dimension), -np.eye(dimension)])
    starts = np.broadcast_to(ends[:, None], (dimension, rows.size, 2 * dimension))
    if 2 * dimension > _MOST_AXIS_STARTS:
        lowest = np.argsort(margin(rows[:, None], starts), axis=1)[:, :_MOST_AXIS_STARTS]
        starts = ends[:, lowest]
    starts = np.concatenate([np.zeros((dimension, rows.size, 1)), starts], axis=2)
    # Off the axes, so that a symmetry does not hold a search on a saddle.
    starts = starts + 0.05 * np.cos(np.arange(1.0, dimension + 1))[:, None, None]
    each_row = np.repeat(rows, starts.shape[2])
    found = search(margin, each_row, starts.reshape(dimension, -1), steps, settled)
    return DesignPoints(*(each.reshape(*each.shape[:-1], rows.size, -1) for each in found))
