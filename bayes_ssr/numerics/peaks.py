"""The peaks of many functions at once, by Newton's method on central differences."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.numerics.differences import Expansion, expansion, stencil

# From (row, point, coordinate) points, and which rows they are in, to a log density with no NaN.
type RowDensity = Callable[[Array, Array], Array]

_STEP_SHARES = np.array([4.0, 2.0, 1.0, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4])
_CONVERGED, _STALLED = 1e-5, 1e-2  # the length of Newton's step, in standard errors
HAS_PEAK = -1
LEAST_DROP = 0.02  # one standard error from a peak; it is 0.5 where the peak is normal
_MOST_STEPS = 100
LINE_STENCIL = np.array([-1.0, 0.0, 1.0])
_DIFFERENCE_STEP = 1e-4
_LINE_CONVERGED = 2e-5  # Newton's method then has twice as many digits


class Mode(NamedTuple):
    """Where a log density is highest.

    Attributes
    ----------
    point : ndarray
    axes : ndarray
        Its columns are steps of one standard error, so the covariance is axes @ axes.T.
    flat_coordinate : int or None
        If there is no peak, the coordinate that most follows the direction in which none was found.
    """

    point: Array
    axes: Array
    flat_coordinate: int | None


class Modes(NamedTuple):
    """A `Mode` in each row. `flat_coordinates` holds `HAS_PEAK` where there is one."""

    points: Array
    axes: Array
    flat_coordinates: Array


def find_mode(log_density: Callable[[Array], Array], start: Array, units: Array) -> Mode:
    """`log_density` takes (point, coordinate) arrays, and `units` are rough standard errors."""
    found = find_modes(lambda points, rows: log_density(points[0])[None], start[None], units[None])
    (point,), (axes,), (flat,) = found
    return Mode(point, axes, None if flat == HAS_PEAK else int(flat))


@np.errstate(all="ignore")
def find_modes(log_density: RowDensity, starts: Array, units: Array) -> Modes:
    """`find_mode` for many functions at once. `starts` and `units` are (row, coordinate) arrays."""
    count, size = starts.shape
    points, axes = starts.astype(float), units[:, None] * np.eye(size)
    is_converged, active = np.zeros(count, dtype=bool), np.ones(count, dtype=bool)
    for _ in range(_MOST_STEPS):
        rows = np.flatnonzero(active)
        if not rows.size:
            break
        found = expansion(
            log_density(points[rows, None] + stencil(size) @ axes[rows].mT, rows), size
        )
        is_finite = np.isfinite(found.hessian).all(axis=(1, 2))
        active[rows[~np.isfinite(found.value)]] = False
        axes[rows[~is_finite]] /= 10
        if is_finite.any():
            rows, finite = rows[is_finite], Expansion(*(each[is_finite] for each in found))
            points[rows], axes[rows], is_converged[rows] = _newton_step(
                log_density, rows, points[rows], axes[rows], finite
            )
            active &= ~is_converged

    # A density that levels off can look like a peak at a small scale, so each axis is tried.
    principal, lengths, _ = np.linalg.svd(np.nan_to_num(axes / units[:, :, None]))
    steps = (units[:, :, None] * principal * lengths[:, None]).mT
    tried = points[:, None] + np.concatenate([np.zeros((count, 1, size)), steps, -steps], axis=1)
    heights = log_density(tried, np.arange(count))
    drops = (heights[:, :1] - heights[:, 1:]).reshape(count, 2, size).min(axis=1)
    weakest = np.where(is_converged, np.nan_to_num(drops).argmin(axis=1), 0)
    flattest = np.abs(principal[np.arange(count), :, weakest]).argmax(axis=1)
    has_peak = is_converged & (drops.min(axis=1) > LEAST_DROP)
    return Modes(points, axes, np.where(has_peak, HAS_PEAK, flattest))


def _newton_step(
    log_density: RowDensity, rows: Array, points: Array, axes: Array, found: Expansion
) -> tuple[Array, Array, Array]:
    """The new points and axes, and whether each row has converged."""
    curvatures, directions = np.linalg.eigh(-found.hessian)
    along = (found.gradient[:, None] @ directions) / np.maximum(np.abs(curvatures), 0.01)[:, None]
    move = along @ directions.mT
    candidates = points[:, None] + _STEP_SHARES[:, None] * (move @ axes.mT)
    heights = log_density(candidates, rows)
    has_risen = heights.max(axis=1) > found.value
    best = candidates[np.arange(rows.size), heights.argmax(axis=1)]
    is_standard = np.all((curvatures > 0.5) & (curvatures < 2), axis=1)
    is_short = np.linalg.norm(move[:, 0], axis=1) < np.where(has_risen, _CONVERGED, _STALLED)
    return (
        np.where(has_risen[:, None], best, points),
        axes @ directions / np.sqrt(np.clip(np.abs(curvatures), 0.01, 1e6))[:, None],
        is_standard & is_short,
    )


def find_peaks_on_line(
    height: Callable[[Array], Array],
    x: Array,
    unit: Tensor,
    bracket: tuple[Tensor, Tensor],
    wanted: Array,
) -> tuple[Array, Array, Array]:
    """Maximise `height` from x by Newton's method on finite differences, inside the bracket.

    `unit` is the scale of x, and `wanted` says which entries to search. It gives the maxima, the
    curvatures there, and which searches converged.

    It is Newton's method as in `find_modes`, but a bracket replaces that one's nine trial steps.
    """
    low, high = bracket
    step, longest_step = _DIFFERENCE_STEP * unit + np.zeros_like(x), unit + np.zeros_like(x)
    active = np.broadcast_to(wanted, x.shape).copy()
    converged, curvature = np.zeros(x.shape, dtype=bool), np.full(x.shape, np.nan)
    move = np.full(x.shape, np.inf)
    for _ in range(80):
        stencil = (x[..., None] + step[..., None] * LINE_STENCIL).reshape(len(x), -1)
        below, here, above = np.moveaxis(height(stencil).reshape(*x.shape, 3), -1, 0)
        slope = (above - below) / (2 * step)
        curvature = np.where(active, (2 * here - below - above) / step**2, curvature)
        # Past the edge of floating point there is no slope: turn back the way we came.
        rising = np.where(np.isnan(slope), move < 0, slope > 0)
        low, high = np.where(rising, x, low), np.where(rising, high, x)
        newton = slope / curvature
        # Where the function is exponential, Newton's steps are all alike, and would take very long.
        is_trusted = (curvature > 0) & (
            np.abs(newton) <= np.minimum(longest_step, 0.7 * np.abs(move))
        )
        target = x + np.where(is_trusted, newton, np.where(rising, longest_step, -longest_step))
        target = np.where((low <= target) & (target <= high), target, (low + high) / 2)
        target = np.where(is_trusted | np.isinf(high - low), target, (low + high) / 2)
        longest_step = np.where(is_trusted, longest_step, 2 * longest_step)
        move, x = target - x, np.where(active, target, x)
        converged |= active & (np.abs(move) < np.where(is_trusted, _LINE_CONVERGED, 1e-9) * unit)
        active &= ~converged
        if not active.any():
            break
    return x, curvature, converged & np.isfinite(curvature)
