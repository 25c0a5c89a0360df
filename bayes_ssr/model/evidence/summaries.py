"""New values of the mean that a summary reports, for predictive checks."""

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from bayes_ssr.families.laws import Law
from bayes_ssr.numerics.arrays import Array, Tensor

_MOST_DRAWN = 30


@np.errstate(all="ignore")
def draw_means(law: Law, sizes: Tensor, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """The mean of `sizes` new specimens of `law`. Both broadcast to `shape`.

    It is exact up to `_MOST_DRAWN` specimens. For more, the mean of that many is shrunk to the
    right variance, which is exact for a normal law.
    """
    along_first = (-1, *(1,) * len(shape))
    scores, weights = hermite_e.hermegauss(40)
    scores = scores.reshape(along_first)
    points = law.quantile(special.log_ndtr(scores), special.log_ndtr(-scores))
    mean = np.average(points, axis=0, weights=weights)
    count = np.minimum(sizes, _MOST_DRAWN)
    is_used = np.arange(_MOST_DRAWN).reshape(along_first) < count
    drawn = np.where(is_used, law.draw(rng, (_MOST_DRAWN, *shape)), 0.0).sum(axis=0) / count
    return np.asarray(mean + (drawn - mean) * np.sqrt(count / sizes))
