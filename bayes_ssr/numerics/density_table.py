"""Tails and quantiles from a density alone, for laws whose cdf is itself an integral.

SciPy integrates such a density afresh for every cdf, and searches over that for every quantile.
Here it is integrated once, panel by panel, and a tail is a sum of panels and a part of one more.
The panels lie on an axis t, with x = sinh(t), or x = start + exp(t) if the support has a start.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import elementwise

from bayes_ssr.numerics.arrays import Array

_NODES, _WEIGHTS = legendre.leggauss(16)
_FIRST_EDGES = np.linspace(-350, 350, 1_401)
_TOLERANCE = 1e-12
_TOTAL_TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-290
_MOST_ROUNDS = 40
_MOST_PANELS = 20_000


@dataclass(frozen=True)
class _Density:
    pdf: Callable[[Array], Array]
    start: float

    def point(self, t: Array) -> Array:
        return np.asarray(np.sinh(t) if np.isinf(self.start) else self.start + np.exp(t))

    def position(self, x: Array) -> Array:
        if np.isinf(self.start):
            return np.asarray(np.arcsinh(x))
        return np.asarray(np.log(np.maximum(x - self.start, 0)))

    def mass(self, left: Array, right: Array) -> Array:
        half = (right - left) / 2
        t = left[..., None] + half[..., None] * (1 + _NODES)
        stretch = np.cosh(t) if np.isinf(self.start) else np.exp(t)
        # Far out, a formula may overflow. If that hid any mass, the total shows it.
        values = np.nan_to_num(self.pdf(self.point(t)) * stretch, nan=0.0, posinf=0.0)
        return np.asarray(values @ _WEIGHTS * half)


@dataclass(frozen=True)
class DensityTable:
    """The probability below and above each edge of the panels. Make one with `tabulate`."""

    density: _Density
    edges: Array
    below: Array
    above: Array

    def tail(self, x: Array, upper: bool) -> Array:
        """The sf if `upper`, or else the cdf."""
        t = np.clip(self.density.position(x), self.edges[0], self.edges[-1])
        panel = np.minimum(np.searchsorted(self.edges, t, "right"), self.edges.size - 1) - 1
        return self._tail_in(panel, t, upper)

    def _tail_in(self, panel: Array, t: Array, upper: bool) -> Array:
        if upper:
            return np.asarray(self.above[panel + 1] + self.density.mass(t, self.edges[panel + 1]))
        return np.asarray(self.below[panel] + self.density.mass(self.edges[panel], t))

    def quantile(self, tail: Array, upper: bool) -> Array:
        """The point that has this sf if `upper`, or else this cdf."""
        tail = np.maximum(tail, _NEGLIGIBLE)
        after = np.searchsorted(-self.above, -tail) if upper else np.searchsorted(self.below, tail)
        panel = np.clip(after - 1, 0, self.edges.size - 2)

        def excess(t: Array, panel: Array, tail: Array) -> Array:
            return np.asarray(self._tail_in(panel.astype(int), t, upper) / tail - 1)

        ends = self.edges[panel], self.edges[panel + 1]
        found = elementwise.find_root(excess, ends, args=(panel, tail), tolerances={"fatol": 1e-14})
        # Rounding can put a root that lies on an edge just outside its panel.
        nearer_end = np.where(np.abs(found.f_bracket[0]) < np.abs(found.f_bracket[1]), *ends)
        return self.density.point(np.where(found.success, found.x, nearer_end))


def tabulate(pdf: Callable[[Array], Array], start: float) -> DensityTable | None:
    """For a support from `start` to infinity. None if the panels do not settle, or miss mass."""
    density, edges = _Density(pdf, start), _FIRST_EDGES
    for _ in range(_MOST_ROUNDS):
        left, right = edges[:-1], edges[1:]
        middle, masses = (left + right) / 2, density.mass(left, right)
        error = np.abs(density.mass(left, middle) + density.mass(middle, right) - masses)
        below = np.concatenate([[0.0], masses.cumsum()])
        above = np.concatenate([masses[::-1].cumsum()[::-1], [0.0]])
        is_rough = error > _TOLERANCE * np.minimum(below[1:], above[:-1]) + _NEGLIGIBLE
        if not is_rough.any():
            is_whole = abs(below[-1] - 1) < _TOTAL_TOLERANCE
            return DensityTable(density, edges, below, above) if is_whole else None
        edges = np.union1d(edges, middle[is_rough])
        if edges.size > _MOST_PANELS:
            break
    return None
