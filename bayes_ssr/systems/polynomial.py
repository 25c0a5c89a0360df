"""The reliability polynomial, in exact integers, with one variable for each class of components."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.systems.bdd import FAILS, HOLDS, Diagram

MAX_TERMS = 4_096


def coefficients(diagram: Diagram, classes: Sequence[int], most: int = MAX_TERMS) -> Array:
    """c[j, k, ...] multiplies p₀^j p₁^k ..., where component i holds with P = p[classes[i]]."""
    shape = tuple(int(size) + 1 for size in np.bincount(classes))
    terms = math.prod(shape)
    if terms > most:
        raise NotApplicableError(
            f"{len(shape)} kinds of component (by sample and bound) give a polynomial of "
            f"{terms:,} terms; the limit is {most:,}. Use 'conjugate', 'nuts' or 'mle'."
        )
    # A polynomial is packed into one big integer, a coefficient (below 3^n) to each field.
    field_bytes = len(classes) // 5 + 2
    shifts = [8 * field_bytes * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    table = list(diagram.nodes())
    last_use = {child: node for node, row in enumerate(table, 2) for child in row[1:]}
    packed = {FAILS: 0, HOLDS: 1}
    for node, (component, low, high) in enumerate(table, 2):
        packed[node] = packed[low] + ((packed[high] - packed[low]) << shifts[classes[component]])
        for child in {low, high}:
            if last_use[child] == node:
                del packed[child]
    half = 1 << (8 * field_bytes - 1)  # added to every field, so that none borrows from the next
    offset = int.from_bytes(half.to_bytes(field_bytes, "little") * terms, "little")
    raw = (packed[diagram.size - 1] + offset).to_bytes(field_bytes * terms, "little")
    fields = (raw[start : start + field_bytes] for start in range(0, len(raw), field_bytes))
    values = [int.from_bytes(field, "little") - half for field in fields]
    return np.array(values, dtype=object).reshape(shape)


def holding_states(polynomial: Array) -> Array:
    """How many states hold, by the number of working components in each class."""
    for axis in range(polynomial.ndim):
        by_power = np.moveaxis(polynomial, axis, 0)
        counts = np.zeros_like(by_power)
        for power, coefficient in enumerate(by_power):  # Horner's rule for Σ c_j x^j (1 + x)^(n-j)
            counts[1 : power + 1] = counts[1 : power + 1] + counts[:power]
            counts[power] += coefficient
        polynomial = np.moveaxis(counts, 0, axis)
    return polynomial


def all_states(shape: Sequence[int]) -> Array:
    """How many states there are, by the number of working components in each class."""
    rows = [np.array([math.comb(size - 1, j) for j in range(size)], dtype=object) for size in shape]
    return reduce(np.multiply.outer, rows)
