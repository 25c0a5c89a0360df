"""Derivatives by central differences, and Newton's method on them in several dimensions."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.arrays import Array

STEP = 4e-3  # in standard errors
_STEP_SHARES = np.array([4.0, 2.0, 1.0, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4])
_CONVERGED, _STALLED = 1e-5, 1e-2  # the length of Newton's step, in standard errors
_LEAST_DROP = 0.02  # one standard error from a peak; it is 0.5 where the peak is normal
_MOST_STEPS = 100


class Expansion(NamedTuple):
    """A function's value, gradient and Hessian at one point in each row."""

    value: Array
    gradient: Array
    hessian: Array


@cache
def _pairs(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)


@cache
def stencil(size: int) -> Array:
    """The centre, then a step along each axis and each pair of axes, then the opposite steps."""
    axes, (first, second) = np.eye(size), _pairs(size)
    steps = np.vstack([axes, axes[first] + axes[second]])
    return np.asarray(STEP * np.vstack([np.zeros(size), steps, -steps]))


def expansion(values: Array, size: int) -> Expansion:
    """By central differences, from (row, point) values on the stencil."""
    half = values.shape[1] // 2
    ahead, behind = values[:, 1 : 1 + half], values[:, 1 + half :]
    curvatures = (ahead + behind - 2 * values[:, :1]) / STEP**2
    first, second = _pairs(size)
    hessian = curvatures[:, :size, None] * np.eye(size)
    mixed = (curvatures[:, size:] - curvatures[:, first] - curvatures[:, second]) / 2
    hessian[:, first, second] = hessian[:, second, first] = mixed
    return Expansion(values[:, 0], (ahead - behind)[:, :size] / (2 * STEP), hessian)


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


@np.errstate(all="ignore")
def find_mode(log_density: Callable[[Array], Array], start: Array, units: Array) -> Mode:
    """`log_density` takes (point, coordinate) arrays, and `units` are rough standard errors."""
    point, axes, size = start, np.diag(units), start.size
    is_converged = False
    for _ in range(_MOST_STEPS):
        found = expansion(log_density(point + stencil(size) @ axes.T)[None], size)
        height, gradient, hessian = (each[0] for each in found)
        if not np.isfinite(hessian).all():
            if not np.isfinite(height):
                break
            axes = axes / 10
            continue
        curvatures, directions = np.linalg.eigh(-hessian)
        move = directions @ (gradient @ directions / np.maximum(np.abs(curvatures), 0.01))
        candidates = point + np.outer(_STEP_SHARES, axes @ move)
        heights = log_density(candidates)
        has_risen = heights.max() > height
        if has_risen:
            point = candidates[heights.argmax()]
        axes = axes @ directions / np.sqrt(np.clip(np.abs(curvatures), 0.01, 1e6))
        is_standard = np.all((curvatures > 0.5) & (curvatures < 2))
        if is_standard and np.linalg.norm(move) < (_CONVERGED if has_risen else _STALLED):
            is_converged = True
            break
    # A density that levels off can look like a peak at a small scale, so each axis is tried.
    principal, lengths, _ = np.linalg.svd(np.nan_to_num(axes / units[:, None]))
    steps = (units[:, None] * principal * lengths).T
    heights = log_density(np.vstack([point, point + steps, point - steps]))
    drops = (heights[0] - heights[1:]).reshape(2, size).min(axis=0)
    if is_converged and drops.min() > _LEAST_DROP:
        return Mode(point, axes, None)
    flattest = principal[:, np.nan_to_num(drops).argmin() if is_converged else 0]
    return Mode(point, axes, int(np.abs(flattest).argmax()))
