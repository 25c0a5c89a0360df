"""The highest peak of a block's likelihood: by Newton's method, or else by a simplex search."""

from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.methods.mle.surface import Surface
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import NUMPY, Array
from bayes_ssr.numerics.differences import expansion, stencil
from bayes_ssr.numerics.peaks import HAS_PEAK, LEAST_DROP, find_modes
from bayes_ssr.numerics.simplex import climb

_AT_ZERO = 1e-3  # in standard errors
_NEGLIGIBLE_DROP = 1e-9
_FURTHEST = 9.0  # a search that moves a coordinate further has found no peak
_SMALLEST_GAP = 1e-6  # in spreads, between a threshold and the lowest value
_HIGHEST_DENSITY = 1e3  # times the spread
_LEAST_FALL_FROM_A_POLE = 1e-4
_THETA_SHIFTS = np.array([0.0, 0.3, -0.3, 1.0, -1.0, 2.5, -2.5, 5.0])
_DISTANCES = np.geomspace(1e-5, _FURTHEST, 30)
_WIDEST_UNIT, _LEAST_CURVATURE = 1.0, 0.01


class Peaks(NamedTuple):
    """The arrays have a first axis for the rows of the batch.

    Attributes
    ----------
    points, axes : ndarray
        As in a `Mode`.
    flat_coordinates : ndarray
        The coordinate in which there is no peak, or `HAS_PEAK`.
    is_unbounded : ndarray
        Whether that is because the likelihood grows without limit at an end of the support.
    is_smooth : ndarray
        Whether the peak is close enough to a normal one for standard errors to mean much.
    edge_counts : ndarray
        How many ends of a support lie right on a specimen at the peak.
    reaches : ndarray
        How far along each axis the parameters still change. It may be infinite.
    """

    points: Array
    axes: Array
    flat_coordinates: Array
    is_unbounded: Array
    is_smooth: Array
    edge_counts: Array
    reaches: Array

    @classmethod
    def smooth(cls, points: Array, axes: Array, flat_coordinates: Array) -> "Peaks":
        count = len(points)
        is_unbounded, is_smooth = np.zeros(count, bool), np.ones(count, bool)
        edge_counts, reaches = np.zeros(count, int), np.full(points.shape, np.inf)
        return cls(points, axes, flat_coordinates, is_unbounded, is_smooth, edge_counts, reaches)

    def of_rows(self, rows: Array) -> "Peaks":
        return Peaks(*(each[rows] for each in self))

    def positions(self, steps: Array, axes: Array | slice) -> Array:
        """On the surface, after (row, point, axis) `steps` from the peak along these `axes`."""
        reaches = self.reaches[:, None, axes]
        moves = np.clip(steps, -reaches, reaches) @ self.axes[:, :, axes].mT
        return np.asarray(self.points[:, None] + moves)


def peaks_of(surface: Surface) -> Peaks:
    rows, block = np.arange(surface.count), surface.block
    starts = _best_starts(surface)
    if surface.thresholds:
        return _with_thresholds(surface, starts)
    points, axes, flat = find_modes(surface.log_likelihood, starts, surface.units)
    is_folded = np.array(list(map(surface.is_folded, block.parameters)))
    points = np.where(
        is_folded & (np.abs(points) < _AT_ZERO * np.linalg.norm(axes, axis=2)), 0, points
    )
    found = Peaks.smooth(points, axes, flat)
    failed = rows[flat != HAS_PEAK]
    if failed.size and (block.pairs or _from_scipy(surface)):
        rough = _described(
            surface, failed, _climbed(surface, failed, starts[failed])[0], starts[failed]
        )
        for column, values in zip(found, rough, strict=True):
            column[failed] = values
    return found


def _from_scipy(surface: Surface) -> list[ScipyFamily]:
    return [v.family for v in surface.block.variables if isinstance(v.family, ScipyFamily)]


def _best_starts(surface: Surface) -> Array:
    """The law that is centred on the data may not reach them all, if its support has ends."""
    starts, rows = surface.starts, np.arange(surface.count)
    if not _from_scipy(surface):
        return starts
    is_theta = np.arange(starts.shape[1]) >= len(surface.block.others)
    tried = starts[:, None] + _THETA_SHIFTS[:, None] * is_theta
    return np.asarray(tried[rows, surface.log_likelihood(tried, rows).argmax(axis=1)])


def _climbed(surface: Surface, rows: Array, starts: Array) -> tuple[Array, Array]:
    """With each folded coordinate at exactly zero, where that is as high."""
    points, heights = climb(
        lambda tried, some: surface.log_likelihood(tried, rows[some]), starts, surface.units[rows]
    )
    for index, parameter in enumerate(surface.block.parameters):
        if surface.is_folded(parameter):
            at_zero = points * (np.arange(points.shape[1]) != index)
            found = surface.log_likelihood(at_zero[:, None], rows)[:, 0]
            points = np.where((found > heights - _NEGLIGIBLE_DROP)[:, None], at_zero, points)
    return points, heights


def _with_thresholds(surface: Surface, starts: Array) -> Peaks:
    """The likelihood grows without limit as a threshold nears the lowest value, under some shapes.

    That spike is no estimate. The MLE is the highest peak apart from it, which may lie at the
    lowest threshold allowed. So the search starts both in the middle and from there.
    """
    rows, parameters = np.arange(surface.count), surface.block.parameters
    places = np.array([parameters.index(each) for each in surface.thresholds])
    has_spike = np.array([not surface.peaks_at_its_ceiling(each) for each in surface.thresholds])
    from_lowest = starts * ~np.isin(range(len(parameters)), places)
    found, heights, in_spike = [], [], []
    for start in (starts, from_lowest) if has_spike.any() else (starts,):
        points, height = _climbed(surface, rows, start)
        in_spike.append(has_spike & (surface.gaps(points) < _SMALLEST_GAP))
        found.append(points)
        heights.append(np.where(in_spike[-1].any(axis=1), -np.inf, height))
    best = np.argmax(heights, axis=0), rows
    peaks, spikes = (
        _described(surface, rows, np.array(found)[best], starts),
        np.array(in_spike)[best],
    )
    is_unbounded = spikes.any(axis=1)
    return peaks._replace(
        flat_coordinates=np.where(
            is_unbounded, places[spikes.argmax(axis=1)], peaks.flat_coordinates
        ),
        is_unbounded=is_unbounded | peaks.is_unbounded,
        edge_counts=peaks.edge_counts + np.count_nonzero(~has_spike),
    )


def _described(surface: Surface, rows: Array, points: Array, starts: Array) -> Peaks:
    """The points that a search without derivatives ended at, with rough axes."""
    size = points.shape[1]
    steps = np.einsum("s,d,ij->sidj", [-1.0, 1.0], _DISTANCES, np.eye(size)).reshape(-1, size)
    top = surface.log_likelihood(points[:, None], rows)
    drops = top - surface.log_likelihood(points[:, None] + steps, rows)
    drops = drops.reshape(rows.size, 2, size, _DISTANCES.size)
    is_folded = np.array(list(map(surface.is_folded, surface.block.parameters)))
    is_flat = ~(drops.max(axis=3).min(axis=1) > LEAST_DROP) | (np.abs(points - starts) > _FURTHEST)
    is_flat &= ~is_folded | ~np.isfinite(top)
    is_unbounded = _has_a_spike(surface, rows, points)
    flat = np.where(is_flat.any(axis=1) | is_unbounded, is_flat.argmax(axis=1), HAS_PEAK)
    is_at_cliff = np.isinf(drops[..., 0]).any(axis=(1, 2))
    ends = sum(1 + each.has_location for each in _from_scipy(surface))
    # On its gentler side, each coordinate's unit is where the likelihood has fallen by a half.
    has_fallen = drops > 0.5
    units = np.where(has_fallen.any(axis=3), _DISTANCES[has_fallen.argmax(axis=3)], np.inf)
    units = np.minimum(units.max(axis=1), _WIDEST_UNIT)
    axes = _axes(surface, rows, points, units)
    is_smooth, reaches = np.zeros(rows.size, bool), np.full(points.shape, np.inf)
    return Peaks(points, axes, flat, is_unbounded, is_smooth, ends * is_at_cliff, reaches)


def _axes(surface: Surface, rows: Array, points: Array, units: Array) -> Array:
    """From the curvature in these units; or the units themselves, where it tells nothing."""
    size = points.shape[1]
    heights = surface.log_likelihood(points[:, None] + stencil(size) * units[:, None], rows)
    hessian = expansion(heights, size).hessian
    is_usable = np.all(np.abs(hessian) < 1 / _LEAST_CURVATURE, axis=(1, 2), keepdims=True)
    curvatures, directions = np.linalg.eigh(np.where(is_usable, -hessian, np.eye(size)))
    lengths = np.maximum(curvatures, _LEAST_CURVATURE) ** -0.5
    return np.asarray(units[:, :, None] * directions * lengths[:, None])


def _has_a_spike(surface: Surface, rows: Array, points: Array) -> Array:
    """Whether a family from SciPy has put a pole of its density on a specimen.

    Close to a pole the log density falls by about as much as it does a hundred times further off.
    """
    members, found = surface.members(points[:, None], rows), np.zeros(rows.size, bool)
    for variable in surface.block.variables:
        if not (
            isinstance(variable, MeasuredVariable)
            and isinstance(variable.family, ScipyFamily)
            and variable.data.exact
        ):
            continue
        x, spread = variable.data.exact.values[rows], variable.summary.spread[rows]
        logpdf = partial(members[variable.name].logpdf, NUMPY)
        near, far = (
            logpdf(x) - np.fmax(logpdf(x - step * spread), logpdf(x + step * spread))
            for step in (_SMALLEST_GAP, 100 * _SMALLEST_GAP)
        )
        is_pole = near > np.maximum(_LEAST_FALL_FROM_A_POLE, far / 3)
        found |= np.any(is_pole | (np.exp(logpdf(x)) * spread > _HIGHEST_DENSITY), axis=1)
    return found
