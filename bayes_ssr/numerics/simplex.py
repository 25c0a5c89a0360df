"""Nelder and Mead's search for many maxima at once. SciPy's takes one function at a time.

It is for peaks at which Newton's method fails, and is far slower: see the searches in
docs/benchmarks.md.
"""

import numpy as np

from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.peaks import RowDensity

# From the centre of the other corners, in steps away from the worst one.
_EXPANDED, _REFLECTED, _OUTSIDE, _INSIDE = range(4)
_MOVES = np.array([2.0, 1.0, 0.5, -0.5])
_CONVERGED = 1e-7  # the simplex's width, in units
_LEVEL = 1e-15  # the relative difference in height that rounding leaves
_MOST_STEPS_A_COORDINATE = 300
_MOST_RESTARTS, _GAIN = 12, 1e-6


def climb(log_density: RowDensity, starts: Array, units: Array) -> tuple[Array, Array]:
    """The highest points found from (row, coordinate) `starts`, and their heights.

    It needs no derivatives, so a peak may be a corner or lie at the edge of a cliff. A simplex can
    collapse along such an edge, so the search starts again, turned another way, while it gains.
    """
    (count, size), rng = starts.shape, np.random.default_rng(0)
    rows = np.arange(count)
    points, heights = _search(log_density, rows, starts, units, np.eye(size))
    for _ in range(_MOST_RESTARTS):
        turned, _ = np.linalg.qr(rng.standard_normal((size, size)))
        points[rows], found = _search(log_density, rows, points[rows], units[rows], turned / 3)
        has_gained, heights[rows] = found > heights[rows] + _GAIN, found
        if not (rows := rows[has_gained]).size:
            break
    return points, heights


def _search(
    all_densities: RowDensity, chosen: Array, starts: Array, units: Array, edges: Array
) -> tuple[Array, Array]:
    """For the `chosen` rows. The first simplex has these `edges`, in `units`."""

    def log_density(points: Array, rows: Array) -> Array:
        return all_densities(points, chosen[rows])

    count, size = starts.shape
    corners = starts[:, None] + units[:, None] * np.vstack([np.zeros(size), edges])
    rows = np.arange(count)
    heights = log_density(corners, rows)
    for _ in range(_MOST_STEPS_A_COORDINATE * size):
        order = np.argsort(-heights[rows], axis=1)
        corners[rows] = np.take_along_axis(corners[rows], order[..., None], axis=1)
        heights[rows] = np.take_along_axis(heights[rows], order, axis=1)
        is_wide = np.abs(np.ptp(corners[rows], axis=1) / units[rows]).max(axis=1) > _CONVERGED
        is_sloped = np.ptp(heights[rows], axis=1) > _LEVEL * np.abs(heights[rows, 0])
        rows = rows[is_wide & is_sloped]
        if not rows.size:
            break
        corners[rows], heights[rows] = _step(log_density, rows, corners[rows], heights[rows])
    best = np.arange(count), heights.argmax(axis=1)
    return corners[best], heights[best]


def _step(
    log_density: RowDensity, rows: Array, corners: Array, heights: Array
) -> tuple[Array, Array]:
    """The corners come from the highest to the lowest."""
    centre = corners[:, :-1].mean(axis=1, keepdims=True)
    tried = centre + _MOVES[:, None] * (centre - corners[:, -1:])
    found = log_density(tried, rows)
    expanded, reflected, outside, inside = found.T
    choice = np.select(
        [
            (reflected > heights[:, 0]) & (expanded > reflected),
            reflected > heights[:, -2],
            (reflected > heights[:, -1]) & (outside >= reflected),
            (reflected <= heights[:, -1]) & (inside > heights[:, -1]),
        ],
        [_EXPANDED, _REFLECTED, _OUTSIDE, _INSIDE],
        -1,
    )
    moved, stuck = np.flatnonzero(choice >= 0), np.flatnonzero(choice < 0)
    corners[moved, -1], heights[moved, -1] = (
        tried[moved, choice[moved]],
        found[moved, choice[moved]],
    )
    if stuck.size:  # shrink towards the best corner
        corners[stuck] = (corners[stuck] + corners[stuck, :1]) / 2
        heights[stuck] = log_density(corners[stuck], rows[stuck])
    return corners, heights
