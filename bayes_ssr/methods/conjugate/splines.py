"""Cubic splines on an even grid, as one matrix product."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from bayes_ssr.numerics.arrays import Array


@cache
def spline_matrix(nodes: int, factor: int) -> Array:
    """Takes values at even nodes to their cubic spline at `factor` times as many."""
    finer = np.linspace(0, nodes - 1, (nodes - 1) * factor + 1)
    return np.asarray(CubicSpline(np.arange(nodes), np.eye(nodes))(finer).T)
