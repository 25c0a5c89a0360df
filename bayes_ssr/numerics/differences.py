"""Derivatives by central differences."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics.arrays import Array

STEP = 4e-3  # in standard errors
_NEGLIGIBLE_PATTERN = 1e-4  # to divide by less would only magnify rounding


class Expansion(NamedTuple):
    """A function's value, gradient and Hessian at one point in each row."""

    value: Array
    gradient: Array
    hessian: Array


@cache
def _all_pairs(size: int) -> Array:
    return np.array(np.triu_indices(size, 1))


@cache
def stencil(size: int) -> Array:
    """The centre, then a step along each axis and each pair of axes, then the opposite steps."""
    return _stencil_of(size, _all_pairs(size))


def _stencil_of(size: int, pairs: Array) -> Array:
    axes, (first, second) = np.eye(size), pairs
    steps = np.vstack([axes, axes[first] + axes[second]])
    return np.asarray(STEP * np.vstack([np.zeros(size), steps, -steps]))


def expansion(values: Array, size: int, pairs: Array | None = None) -> Expansion:
    """By central differences, from (row, point) values on the stencil."""
    half = values.shape[1] // 2
    ahead, behind = values[:, 1 : 1 + half], values[:, 1 + half :]
    curvatures = (ahead + behind - 2 * values[:, :1]) / STEP**2
    first, second = _all_pairs(size) if pairs is None else pairs
    hessian = curvatures[:, :size, None] * np.eye(size)
    mixed = (curvatures[:, size:] - curvatures[:, first] - curvatures[:, second]) / 2
    hessian[:, first, second] = hessian[:, second, first] = mixed
    return Expansion(values[:, 0], (ahead - behind)[:, :size] / (2 * STEP), hessian)


def unit_vectors(vectors: Array) -> Array:
    """Along the last axis. One that has no direction becomes zero."""
    return np.nan_to_num(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def sparse_expansion(
    function: Callable[[Array], Array], point: Array, is_differenced: Array
) -> Expansion:
    """With differences for only those entries of the Hessian that `is_differenced` marks.

    The others are a multiple of the gradient's outer product, which gives the true curvature along
    the gradient. That is exact for any function of a sum of terms whose own entries are marked.
    """
    size, pairs = point.shape[1], np.array(np.nonzero(np.triu(is_differenced, 1)))
    found = expansion(function(point[:, None] + _stencil_of(size, pairs)), size, pairs)
    unit = unit_vectors(found.gradient)
    along = function(point[:, None] + stencil(1) * unit[:, None])
    curvature = expansion(along, 1).hessian[:, 0, 0]
    missing = curvature - np.einsum("ri,rij,rj->r", unit, found.hessian, unit)
    pattern = unit[:, :, None] * unit[:, None, :] * ~is_differenced
    multiple = missing / np.maximum((pattern**2).sum(axis=(1, 2)), _NEGLIGIBLE_PATTERN)
    return found._replace(hessian=found.hessian + multiple[:, None, None] * pattern)
