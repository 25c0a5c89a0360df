"""R and 1 - R as a pair, so that the small one is never found by subtraction."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.numerics.quadrature import TOLERANCE

SMALLEST = 1e-290  # below this, floating point itself loses digits


class Probabilities(NamedTuple):
    """R and 1 - R, and an estimate of the absolute error in the smaller."""

    reliability: Array
    failure: Array
    error: Array

    def is_inaccurate(self, tolerance: float = TOLERANCE) -> Array:
        return np.asarray(~(self.error <= tolerance * np.minimum(self.reliability, self.failure)))

    @property
    def logit(self) -> Array:
        return to_logit(self.reliability, self.failure)


@np.errstate(divide="ignore")
def to_logit(reliability: Tensor, failure: Tensor) -> Array:
    """logit R, with all its digits at both ends of the scale."""
    return np.asarray(np.log(reliability) - np.log(failure))


def from_logit(logit: Array) -> tuple[Array, Array]:
    """(R, failure) from logit R."""
    return special.expit(logit), special.expit(-logit)
