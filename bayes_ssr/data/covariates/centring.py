"""A formula's center(), scale() and poly(), for entries that each count several specimens."""

from dataclasses import dataclass

import numpy as np

from bayes_ssr.numerics.arrays import Array


@dataclass
class WeightedTransforms:
    """They give what the plain ones would if each entry were written out `counts` times.

    A column has the entries first. Any further values are points at which the term is wanted.
    """

    counts: Array
    names = ("center", "scale", "poly")

    def _total(self, values: Array) -> float:
        return float(self.counts @ values[: self.counts.size])

    def center(self, column: Array) -> Array:
        values = np.asarray(column, dtype=float)
        return values - self._total(values) / float(self.counts.sum())

    def scale(self, column: Array) -> Array:
        centred = self.center(column)
        return np.asarray(centred / np.sqrt(self._total(centred**2) / self.counts.sum()))

    def poly(self, column: Array, degree: int) -> Array:
        """Orthonormal polynomials, by Gram and Schmidt's method."""
        values = self.center(column)
        basis = [np.ones(values.size) / np.sqrt(self.counts.sum())]
        for _ in range(degree):
            higher = values * basis[-1]
            for lower in basis:
                higher = higher - self._total(higher * lower) * lower
            basis.append(higher / np.sqrt(self._total(higher**2)))
        return np.column_stack(basis[1:])
