"""Evenly spread points. They are the same on every call, and so is every result."""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from bayes_ssr.numerics.arrays import Array


@lru_cache(maxsize=16)
def normal_points(count: int, dimension: int, stream: int = 0) -> Array:
    """As (point, score). Each aligned run of 2^k of them is itself evenly spread."""
    sequence = qmc.Sobol(max(dimension, 1), rng=np.random.default_rng([dimension, stream]))
    uniform = sequence.random_base2(int(np.ceil(np.log2(count))))[:count, :dimension]
    points: Array = special.ndtri(uniform + 2.0**-31)  # they are multiples of 2^-30, and may be 0
    points.flags.writeable = False
    return points
