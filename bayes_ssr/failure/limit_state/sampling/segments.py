"""The parts of straight lines on which a margin fails.

Each line is scanned for changes of sign, so the margin need not be monotone along it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.numerics.arrays import Array

type AlongLines = Callable[[Array, Array], Array]  # from lines and distances to the margin there

_MOST_STEPS = 60
_DIP_STEPS, _GOLDEN = 12, (3 - 5**0.5) / 2


class Segments(NamedTuple):
    """Each lies on one of the `lines`, from its `start` to its `end`. Either may be infinite."""

    lines: Array
    start: Array
    end: Array

    def _in_lower_tail(self) -> tuple[Array, Array, Array]:
        """The cdf at both ends, after a reflection that keeps their digits; and its sign."""
        sign = np.where(self.start > -self.end, -1.0, 1.0)
        return special.ndtr(sign * self.start), special.ndtr(sign * self.end), sign

    def masses(self) -> Array:
        at_start, at_end, _ = self._in_lower_tail()
        return np.asarray(np.abs(at_end - at_start))

    def drawn(self, shares: Array) -> Array:
        """The distance on each that leaves this share of its probability before it."""
        at_start, at_end, sign = self._in_lower_tail()
        found = sign * special.ndtri(at_start + shares * (at_end - at_start))
        return np.asarray(np.clip(found, self.start, self.end))


def failing_segments(margin: AlongLines, nodes: Array, values: Array, tolerance: float) -> Segments:
    """`values` has the margin at rising `nodes`, as (line, node). Signs hold beyond the ends."""
    fails = np.zeros((len(values), values.shape[1] + 2), dtype=bool)
    fails[:, 1:-1] = values <= 0
    lines, after = np.nonzero(fails[:, 1:] != fails[:, :-1])
    ends = np.where(after == 0, -np.inf, np.inf)
    inner = np.flatnonzero((after > 0) & (after < values.shape[1]))
    own, right = lines[inner], after[inner]
    bracket = nodes[own, right - 1], nodes[own, right], values[own, right - 1], values[own, right]
    ends[inner] = _crossings(margin, own, *bracket, tolerance)
    return Segments(lines[::2], ends[::2], ends[1::2])


def with_dips_followed(margin: AlongLines, nodes: Array, values: Array) -> tuple[Array, Array]:
    """With a node in each line's deepest dip, moved to any point that fails there.

    A thin region, as at a resonance, may show at the nodes only as a dip. This is a golden-section
    search of it.
    """
    middle = values[:, 1:-1]
    is_dip = (middle > 0) & (middle < values[:, :-2]) & (middle < values[:, 2:])
    lines = np.flatnonzero(is_dip.any(axis=1))
    if not lines.size:
        return nodes, values
    places = 1 + np.where(is_dip[lines], middle[lines], np.inf).argmin(axis=1)
    low, best, high = (nodes[lines, places + step] for step in (-1, 0, 1))
    at_best, nodes, values = values[lines, places], nodes.copy(), values.copy()
    for _ in range(_DIP_STEPS):
        new = best + _GOLDEN * (np.where(high - best > best - low, high, low) - best)
        at_new = margin(lines, new)
        is_lower = at_new < at_best
        best, other = np.where(is_lower, new, best), np.where(is_lower, best, new)
        at_best = np.minimum(at_new, at_best)
        low, high = np.where(other < best, other, low), np.where(other > best, other, high)
    nodes[lines, places], values[lines, places] = best, at_best
    return nodes, values


def _crossings(
    margin: AlongLines, lines: Array, a: Array, b: Array, at_a: Array, at_b: Array, tolerance: float
) -> Array:
    """By Chandrupatla's method, which bisects wherever the margin is not smooth.

    SciPy's has a fixed cost for each call that would exceed all the rest.
    """
    found, active = np.empty(lines.size), np.arange(lines.size)
    share = np.clip(np.nan_to_num(at_a / (at_a - at_b), nan=0.5), 0.05, 0.95)
    new = a + share * (b - a)
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        at_new = margin(lines[active], new)
        replaces_a = (at_new <= 0) == (at_a <= 0)
        old, at_old = np.where(replaces_a, a, b), np.where(replaces_a, at_a, at_b)
        b, at_b = np.where(replaces_a, b, a), np.where(replaces_a, at_b, at_a)
        a, at_a = new, at_new
        place, height = (a - b) / (old - b), (at_a - at_b) / (at_old - at_b)
        is_smooth = (height**2 < place) & ((1 - height) ** 2 < 1 - place)
        by_parabola = at_a / (at_b - at_a) * at_old / (at_b - at_old)
        by_parabola += (old - a) / (b - a) * at_a / (at_old - at_a) * at_b / (at_old - at_b)
        step = np.where(is_smooth, by_parabola, 0.5) * (b - a)
        found[active] = new = a + step
        # The error after a parabola's step is far below that step.
        goes_on = np.flatnonzero(np.abs(step) > np.where(is_smooth, 10 * tolerance, tolerance))
        active, new, a, b, at_a, at_b = (x[goes_on] for x in (active, new, a, b, at_a, at_b))
    return found
