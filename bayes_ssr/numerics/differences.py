"""Derivatives by central differences."""

from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics.arrays import Array

STEP = 4e-3  # in standard errors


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
