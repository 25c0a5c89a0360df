"""Many one-dimensional densities at once, each on its own adaptive grid.

Between two nodes the log density is taken as a straight line. Nodes are added wherever a cell may
hold mass and the curvature says that the line is poor, and beyond an end that the density reaches.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_ssr.numerics.arrays import Array, Tensor, log_sum_exp

# From (row, node) points, and which rows those are, to the log density there up to a constant.
type LogDensity = Callable[[Array, Array], Array]

_LINE_TOLERANCE = 0.05  # in the log density
_LOG_NEGLIGIBLE_MASS = np.log(1e-6)
_END_DEPTH = 18.0  # how far below its peak the log density must be at both ends
_FLOOR = 1e12  # this far below the peak, a finite number stands for log 0
_MOST_PIECES, _MOST_NEW_NODES, _MOST_NODES = 8, 48, 600
_SMALL_ROUND = 2_000  # nodes; up to here a round costs about the same whatever its size


@dataclass(frozen=True, eq=False)
class Grid:
    """A piecewise log-linear density in each row.

    Attributes
    ----------
    nodes, values : ndarray
        As (row, node): the sorted nodes and the log density. A short row repeats its last node.
    is_resolved : ndarray
        For each row, whether the refinement finished.
    """

    nodes: Array
    values: Array
    is_resolved: Array

    @classmethod
    def joined(cls, grids: Sequence["Grid"]) -> "Grid":
        """The rows of one grid after another."""
        width = max(each.nodes.shape[1] for each in grids)
        columns = [np.minimum(np.arange(width), each.nodes.shape[1] - 1) for each in grids]
        pairs = list(zip(grids, columns, strict=True))
        return cls(
            np.vstack([each.nodes[:, at] for each, at in pairs]),
            np.vstack([each.values[:, at] for each, at in pairs]),
            np.concatenate([each.is_resolved for each in grids]),
        )

    def of_rows(self, rows: Array) -> "Grid":
        return Grid(self.nodes[rows], self.values[rows], self.is_resolved[rows])

    @cached_property
    def _heights(self) -> Array:
        return _below_peak(self.values)

    @cached_property
    def _curvature_corrections(self) -> Array:
        """For each cell, how far the log density lies above its line on average."""
        widths = np.diff(self.nodes)
        _, curvatures = _divided_differences(widths, self._heights)
        corrections = -(curvatures[:, :-1] + curvatures[:, 1:]) * widths**2 / 12
        return np.where(np.abs(corrections) < 2 * _LINE_TOLERANCE, corrections, 0.0)

    @cached_property
    def _log_masses(self) -> Array:
        return np.asarray(
            _log_cell_masses(np.diff(self.nodes), self._heights) + self._curvature_corrections
        )

    @cached_property
    def _log_mass(self) -> Array:
        return log_sum_exp(self._log_masses)

    @cached_property
    def _shares(self) -> Array:
        return np.asarray(np.exp(self._log_masses - self._log_mass[:, None]))

    @property
    def log_integral(self) -> Array:
        return np.asarray(self._log_mass + self.values.max(axis=1))

    @property
    def peak(self) -> Array:
        """The highest node of each row."""
        return self.nodes[np.arange(len(self.nodes)), self.values.argmax(axis=1)]

    @cached_property
    def mean_and_sd(self) -> tuple[Array, Array]:
        widths, rises = np.diff(self.nodes), np.diff(self._heights)
        # Within a cell the law is a truncated exponential. These approximate its mean and variance,
        # and are exact for a flat cell and in the limit of a steep one.
        centres = self.nodes[:, :-1] + widths * (0.5 + rises / np.sqrt(144 + 4 * rises**2))
        mean = (self._shares * centres).sum(axis=1)
        squares = (centres - mean[:, None]) ** 2 + widths**2 / (12 + rises**2)
        return mean, np.sqrt((self._shares * squares).sum(axis=1))

    @cached_property
    def _running_cdf(self) -> Array:
        """Each row's cdf at its nodes plus twice the row's number: one sorted list for all."""
        cdf = np.zeros_like(self.nodes)
        np.cumsum(np.nan_to_num(self._shares), axis=1, out=cdf[:, 1:])
        return np.ravel(cdf + 2 * np.arange(len(cdf))[:, None])

    def quantile(self, uniforms: Array, rows: Array) -> tuple[Array, Array, Array]:
        """The quantiles in these rows, the log of the normalised density there, and their cells."""
        width, cdf = self.nodes.shape[1], self._running_cdf
        targets = uniforms + 2 * rows
        cells = np.minimum(np.searchsorted(cdf, targets, "right") - 1 - rows * width, width - 2)
        left = rows * width + cells
        within = (targets - cdf[left]) / (cdf[left + 1] - cdf[left])
        nodes, heights = self.nodes.ravel(), self._heights.ravel()
        rise = heights[left + 1] - heights[left]
        # Measured from the cell's higher end, the exponential cannot overflow.
        fall, is_rising = np.minimum(-np.abs(rise), -1e-9), rise > 0
        distance = np.log1p(np.where(is_rising, 1 - within, within) * np.expm1(fall)) / fall
        share = np.where(is_rising, 1 - distance, distance)
        height = np.maximum(heights[left], heights[left + 1]) + fall * distance
        log_density = (
            height + self._curvature_corrections.ravel()[left - rows] - self._log_mass[rows]
        )
        return nodes[left] + share * (nodes[left + 1] - nodes[left]), log_density, cells


def adaptive_grid(log_density: LogDensity, starting_nodes: Array) -> Grid:
    """A grid for each row of `starting_nodes`, which must put a node on a slope of each peak."""
    rows, nodes = np.arange(len(starting_nodes)), _distinct(starting_nodes)
    values = log_density(nodes, rows)
    finished, finished_rows = [], []
    while True:
        heights = _below_peak(values)
        wanted, open_ends = _nodes_wanted(nodes, values, heights), _open_ends(nodes, heights)
        is_resolved = ~(wanted.any(axis=1) | open_ends.any(axis=1)) | np.isneginf(values).all(1)
        is_done = is_resolved | (nodes.shape[1] >= _MOST_NODES)
        if is_done.any():
            finished.append(Grid(nodes[is_done], values[is_done], is_resolved[is_done]))
            finished_rows.append(rows[is_done])
            if is_done.all():
                return Grid.joined(finished).of_rows(np.argsort(np.concatenate(finished_rows)))
            rows, nodes, values, wanted, open_ends = (
                each[~is_done] for each in (rows, nodes, values, wanted, open_ends)
            )
        added = [_nodes_within_cells(nodes, wanted)] if wanted.any() else []
        if open_ends.any():
            added.append(_nodes_beyond_ends(nodes, values, open_ends))
        new_nodes = np.hstack(added)
        nodes = np.hstack([nodes, new_nodes])
        values = np.hstack([values, log_density(new_nodes, rows)])
        order = np.argsort(nodes, axis=1) + nodes.shape[1] * np.arange(len(nodes))[:, None]
        nodes, values = nodes.take(order), values.take(order)


def _distinct(starting_nodes: Array) -> Array:
    """The nodes, sorted. Those that are repeated or not finite move into the gap that follows."""
    is_finite = np.isfinite(starting_nodes)
    lowest = np.where(is_finite, starting_nodes, np.inf).min(axis=1, keepdims=True)
    nodes = np.sort(np.where(is_finite, starting_nodes, np.where(np.isfinite(lowest), lowest, 0.0)))
    is_new = np.diff(nodes, prepend=-np.inf) > 1e-12 * np.abs(nodes) + 1e-300
    if is_new.all():
        return nodes
    count, span = nodes.shape[1], nodes[:, -1:] - nodes[:, :1]
    places = np.arange(count)
    before = np.maximum.accumulate(np.where(is_new, places, 0), axis=1)
    after = np.minimum.accumulate(np.where(is_new, places, count)[:, ::-1], axis=1)[:, ::-1]
    extended = np.hstack([nodes, nodes[:, -1:] + np.where(span > 0, span / count, 1.0)])
    gaps = np.take_along_axis(extended, after, axis=1) - nodes
    return np.asarray(nodes + gaps * (places - before) / np.maximum(after - before, 1))


def _below_peak(values: Array) -> Array:
    return np.asarray(np.fmax(values - values.max(axis=1, keepdims=True), -_FLOOR))


def _divided_differences(widths: Array, heights: Array) -> tuple[Array, Array]:
    """The slope in each cell, and half the second derivative at each node (0 at the ends)."""
    slopes, curvatures = (heights[:, 1:] - heights[:, :-1]) / widths, np.zeros_like(heights)
    curvatures[:, 1:-1] = (slopes[:, 1:] - slopes[:, :-1]) / (widths[:, 1:] + widths[:, :-1])
    return slopes, curvatures


def _log_cell_masses(widths: Array, heights: Array) -> Tensor:
    left, right = heights[:, :-1], heights[:, 1:]
    fall = np.maximum(np.abs(right - left), 1e-9)
    return np.maximum(left, right) + np.log(widths * -np.expm1(-fall) / fall)


def _nodes_wanted(nodes: Array, values: Array, heights: Array) -> Array:
    """How many nodes each cell needs."""
    widths = nodes[:, 1:] - nodes[:, :-1]
    slopes, curvatures = _divided_differences(widths, heights)
    curvatures = np.abs(curvatures)
    errors = np.maximum(curvatures[:, :-1], curvatures[:, 1:]) * widths**2 / 4
    # A peak inside a cell lies below the lines of both neighbouring cells, as in Gilks's envelope.
    from_left, from_right = heights[:, :-1].copy(), heights[:, 1:].copy()
    from_left[:, 1:] += np.maximum(slopes[:, :-1], 0) * widths[:, 1:]
    from_right[:, :-1] -= np.minimum(slopes[:, 1:], 0) * widths[:, :-1]
    tops = np.maximum(
        np.minimum(from_left, from_right), np.maximum(heights[:, :-1], heights[:, 1:])
    )
    log_mass = log_sum_exp(_log_cell_masses(widths, heights))[:, None]
    log_shares_in_doubt = tops + np.log(widths * np.minimum(errors, 1)) - log_mass
    rounding = 1e-13 * np.abs(values.max(axis=1, keepdims=True))
    is_poor = (errors > _LINE_TOLERANCE + rounding) & (log_shares_in_doubt > _LOG_NEGLIGIBLE_MASS)
    is_poor &= widths > 1e-13 * np.abs(nodes[:, 1:])
    pieces = np.minimum(np.ceil(np.sqrt(errors / _LINE_TOLERANCE)), _MOST_PIECES)
    return np.where(is_poor, np.maximum(pieces - 1, 1), 0.0)


def _open_ends(nodes: Array, heights: Array) -> Array:
    """As (row, 2): whether the density may have mass beyond each end.

    Weighing the density by its distance from the peak allows for tails that fall as a power.
    """
    peak = nodes[np.arange(len(nodes)), heights.argmax(axis=1), None]
    weighed = heights + np.log(np.abs(nodes - peak))
    is_high = weighed[:, [0, -1]] > weighed.max(axis=1, keepdims=True) - _END_DEPTH
    ends = heights[:, [0, -1]]
    return np.asarray(is_high | (ends > heights[:, [1, -2]]) | (ends == 0))


def _nodes_within_cells(nodes: Array, wanted: Array) -> Array:
    """The same number of new nodes in each row, shared among its cells as they are `wanted`."""
    needs = wanted.sum(axis=1)
    is_small = needs.size * needs.max() <= _SMALL_ROUND
    count = int(min(needs.max() if is_small else 1.3 * needs.mean() + 2, _MOST_NEW_NODES))
    running = np.cumsum(wanted + (needs == 0)[:, None], axis=1)
    given = np.diff(np.floor(running * count / running[:, -1:]).astype(int), prepend=0).ravel()
    cells = np.repeat(np.arange(given.size), given)
    places = np.arange(1, cells.size + 1) - (given.cumsum() - given)[cells]
    left, widths = nodes[:, :-1].ravel()[cells], np.diff(nodes).ravel()[cells]
    return np.asarray(left + widths * places / (given[cells] + 1)).reshape(len(nodes), count)


def _nodes_beyond_ends(nodes: Array, values: Array, open_ends: Array) -> Array:
    """A node beyond each open end. Rows must stay equally long, so other ends get one inside."""
    peak = nodes[np.arange(len(nodes)), values.argmax(axis=1), None]
    ends = nodes[:, [0, -1]]
    last_steps = ends - nodes[:, [1, -2]]
    reach = np.where(np.abs(ends - peak) > np.abs(last_steps), ends - peak, last_steps)
    # An irrational share of the cell meets no node that divides it evenly.
    return np.asarray(ends + np.where(open_ends, 2 * reach, -last_steps / np.e))
