"""One composite rule for many rows, where the law to integrate over is a histogram.

The trapezoid rule needs a smooth integrand, and the adaptive one works out its nodes anew for each
row. Here every panel gets the 7-node Kronrod extension of the 4-node Lobatto rule.
"""

import numpy as np

from bayes_ssr.numerics.arrays import Array, logit_tails
from bayes_ssr.numerics.trapezoid import NodeFunction

_INNER = np.array([np.sqrt(2 / 3), np.sqrt(1 / 5)])
_END = 1 - 1e-9  # just inside, so that a jump at a cut belongs to neither panel
_NODES = np.array([-_END, *-_INNER, 0.0, *_INNER[::-1], _END])
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 1470
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 6
_FURTHEST, _WIDEST = 36.0, 1.0  # in z, the logit of the law's cdf
_ONE_PANEL_TOLERANCE = 1e-6  # for less, each is cut in three
_NUMBERS_AT_ONCE = 400_000


def sums(function: NodeFunction, cuts: Array, count: int, tolerance: float) -> Array:
    """Rows R, 1 - R and the error in the smaller. `cuts` has the z of each kink."""
    even = np.arange(-_FURTHEST, _FURTHEST + _WIDEST, _WIDEST)
    edges = np.union1d(even, cuts[np.abs(cuts) < _FURTHEST])
    if tolerance < _ONE_PANEL_TOLERANCE:
        edges = np.interp(np.arange(3 * edges.size - 2) / 3, range(edges.size), edges)
    half = np.diff(edges)[:, None] / 2
    log_p, log_q = logit_tails(edges[:-1, None] + half * (1 + _NODES))
    density = half * np.exp(log_p + log_q)
    rules = np.stack([density * _KRONROD, density * (_KRONROD - _LOBATTO)], axis=1)
    found, step = np.empty((3, count)), max(1, _NUMBERS_AT_ONCE // density.size)
    for start in range(0, count, step):
        rows = np.arange(start, min(start + step, count))
        values = np.array(function(log_p.reshape(-1, 1), log_q.reshape(-1, 1), rows))
        areas, gaps = np.moveaxis(rules @ values.reshape(2, *density.shape, rows.size), 2, 0)
        totals, errors = areas.sum(axis=1), np.abs(gaps).sum(axis=1)
        errors += np.exp(-_FURTHEST) * values[:, [0, -1]].sum(axis=1)
        found[:, rows] = *totals, np.where(totals[0] < totals[1], *errors)
    return found
