"""Many integrals of φ(z) f(z) at once, where φ is the standard normal density and log f is concave.

Such an integrand has one peak, and falls at least as fast as φ on either side of it. The two sides
can differ greatly in width, as where f is a cdf, so each gets a Gauss-Legendre rule of its own.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics.arrays import Array, impossible_if_undefined

# From z as (node, row, ...) for some `rows`, to log f there.
type LogFunction = Callable[[Array, Array | slice], Array]

_STENCIL = np.array([-1.0, 0.0, 1.0])
_DIFFERENCE_STEP = 0.05  # of the peak's width
_NEAR_PEAK = 0.3  # the same
_MOST_STEPS = 100
_CELLS = 24  # on each side, for drawing


class Precision(NamedTuple):
    """The rule on each side of the peak.

    Attributes
    ----------
    nodes : int
    depth : float
        How far log φf must fall at the rule's end.
    crowding : float
        A node's distance is this power of Gauss's. Above 1 it resolves a step beside the peak.
    """

    nodes: int
    depth: float
    crowding: float


# ROUGH gives six digits for a bell, but only three for a cdf that is a sharp step.
ROUGH, MEDIUM, FINE = Precision(10, 13.0, 1.0), Precision(20, 14.0, 2.0), Precision(48, 26.0, 2.0)


class LogConcaveIntegrand:
    """`start` is a guess at each peak, and `width` at its standard deviation."""

    def __init__(
        self, log_f: LogFunction, start: Array, width: Array, precision: Precision
    ) -> None:
        self._log_f, self._precision = log_f, precision
        self.peak, self.curvature, self._height = self._find_peak(start, width)
        self._reach = self._find_ends()

    def _log_integrand(self, z: Array, rows: Array | slice = slice(None)) -> Array:
        return impossible_if_undefined(self._log_f(z, rows) - z**2 / 2)

    def log_integral(self) -> Array:
        total = np.zeros(self.peak.shape)
        nodes, weights = _unit_rule(self._precision)
        for reach in self._reach:
            values = self._log_integrand(self.peak + np.multiply.outer(nodes, reach))
            total += np.abs(reach) * np.tensordot(weights, np.exp(values - self._height), 1)
        return impossible_if_undefined(self._height + np.log(total / np.sqrt(2 * np.pi)))

    def quantile(self, levels: Array) -> Array:
        """Of the density that is proportional to the integrand, taken as even in small cells."""
        below, above = self._reach
        shares = np.linspace(0, 1, _CELLS + 1) ** 1.5  # the cells are smallest at the peak
        offsets = [np.multiply.outer(np.flip(shares), below), np.multiply.outer(shares[1:], above)]
        edges = self.peak + np.concatenate(offsets)
        heights = np.exp(self._log_integrand((edges[1:] + edges[:-1]) / 2) - self._height)
        masses = heights * np.diff(edges, axis=0)
        running = masses.cumsum(axis=0)
        wanted = levels * running[-1]
        cell = np.minimum((running < wanted).sum(axis=0, keepdims=True), len(masses) - 1)

        def in_cell(values: Array) -> Array:
            return np.asarray(np.take_along_axis(values, cell, axis=0)[0])

        share_above = (in_cell(running) - wanted) / in_cell(masses)
        return np.asarray(in_cell(edges[1:]) - share_above * in_cell(np.diff(edges, axis=0)))

    def _find_peak(self, start: Array, width: Array) -> tuple[Array, Array, Array]:
        """By Newton's method, within a bracket. It gives z, the curvature and the height there."""
        z, longest = np.array(start), 3 * np.broadcast_to(width, start.shape)
        step = _DIFFERENCE_STEP * np.broadcast_to(width, start.shape)
        low, high = np.full(z.shape, -np.inf), np.full(z.shape, np.inf)
        last_move = np.full(z.shape, np.inf)
        curvature, height = np.ones(z.shape), np.zeros(z.shape)
        rows: Array | slice = slice(None)
        for _ in range(_MOST_STEPS):
            h = step[rows]
            stencil = z[rows] + np.multiply.outer(_STENCIL, h)
            below, middle, above = self._log_integrand(stencil, rows)
            slope = (above - below) / (2 * h)
            bend = np.fmax((2 * middle - below - above) / h**2, 1.0)
            curvature[rows], height[rows] = bend, middle
            # Where f has underflowed there is no slope: turn back, or give up at the first step.
            is_lost = np.isneginf(middle) & np.isinf(last_move[rows])
            is_done = (np.abs(slope) < _NEAR_PEAK * np.sqrt(bend)) | is_lost
            unfinished = _rows_with_any(~is_done)
            if not unfinished.size:
                return z, curvature, height
            rows = np.arange(len(z))[rows][unfinished]
            slope, bend, is_done = slope[unfinished], bend[unfinished], is_done[unfinished]
            here, previous, limit = z[rows], last_move[rows], longest[rows]
            is_rising = np.where(np.isnan(slope), previous < 0, slope > 0)
            left = low[rows] = np.where(is_rising, here, low[rows])
            right = high[rows] = np.where(is_rising, high[rows], here)
            newton = slope / bend
            is_trusted = np.abs(newton) < np.minimum(limit, 0.7 * np.abs(previous))
            target = here + np.where(is_trusted, newton, np.where(is_rising, limit, -limit))
            target = np.where((left < target) & (target < right), target, (left + right) / 2)
            longest[rows] = np.where(is_trusted, limit, 2 * limit)
            z[rows] = np.where(is_done, here, target)
            last_move[rows] = np.where(is_done, previous, target - here)
        height[rows] = self._log_integrand(z[rows][None], rows)[0]
        return z, curvature, height

    def _find_ends(self) -> Array:
        """The signed distances from the peak at which the integrand has fallen far enough."""
        depth = self._precision.depth
        wanted = 1.3 * depth
        signs = np.multiply.outer([-1.0, 1.0], np.ones(self.peak.shape))
        distance = np.abs(signs) * np.sqrt(2 * wanted / np.minimum(self.curvature, 1e300))
        too_near, too_far = np.zeros(distance.shape), np.full(distance.shape, np.inf)
        rows: Array | slice = slice(None)
        for attempt in range(_MOST_STEPS):
            d, height = distance[:, rows], self._height[rows]
            drop = height - self._log_integrand(self.peak[rows] + signs[:, rows] * d, rows)
            near = too_near[:, rows] = np.where(drop < depth, d, too_near[:, rows])
            far = too_far[:, rows] = np.where(drop < depth, too_far[:, rows], d)
            is_done = (drop >= depth) & ((drop < 2 * depth) | (far < 1.02 * near))
            is_done |= np.isneginf(height)
            unfinished = _rows_with_any(~is_done.all(axis=0))
            if not unfinished.size:
                break
            # The drop grows about as a power of the distance: 1 in a gentle tail, more in a steep.
            power = np.where(drop < depth, 1.3, 3.0)
            target = d * np.clip(wanted / np.maximum(drop, 1e-3), 0.01, 30) ** (1 / power)
            is_useful = (near < target) & (target < far) & (attempt < 3)
            is_bracketed = (near > 0) & np.isfinite(far)
            target = np.where(is_bracketed & ~is_useful, np.sqrt(near * far), target)
            distance[:, rows] = np.where(is_done, d, target)
            rows = np.arange(len(self.peak))[rows][unfinished]
        return np.asarray(signs * distance)


def _rows_with_any(mask: Array) -> Array:
    return np.flatnonzero(mask.reshape(len(mask), -1).any(axis=1))


@cache
def _unit_rule(precision: Precision) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(precision.nodes)
    nodes, power = (nodes + 1) / 2, precision.crowding
    return nodes**power, weights / 2 * power * nodes ** (power - 1)
