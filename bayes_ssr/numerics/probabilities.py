"""R and 1 - R as a pair, so that the small one is never found by subtraction."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.numerics.quadrature import TOLERANCE

SMALLEST = 1e-290  # below this, floating point itself loses digits
SAMPLING_TOLERANCE = 0.03  # the relative error above which a sampled probability is warned of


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


class NextLoad(NamedTuple):
    """R(N), R(N) - R(N + 1), and whether the second is within the tolerance."""

    survived: Array
    failed_next: Array
    is_accurate: Array


@np.errstate(divide="ignore")
def to_logit(reliability: Tensor, failure: Tensor) -> Array:
    """logit R, with all its digits at both ends of the scale."""
    return np.asarray(np.log(reliability) - np.log(failure))


def from_logit(logit: Array) -> tuple[Array, Array]:
    """(R, failure) from logit R."""
    return special.expit(logit), special.expit(-logit)


def doubts_about_sampling(probabilities: Array, errors: Array) -> list[str]:
    """Warnings about a limit state's probabilities of failing, or of holding."""
    if np.any(probabilities == 0):
        return [
            "The limit state never changed its sign, so a probability is given as 0. Either that "
            "cannot happen, or it is too rare or too narrow to find. Check the formula's signs and "
            "units."
        ]
    relative = np.nan_to_num(np.ravel(errors / probabilities))
    if relative.max() > SAMPLING_TOLERANCE:
        return [
            f"The limit state's probability of {np.ravel(probabilities)[relative.argmax()]:.2g} "
            f"may be off by {relative.max():.0%}: its sampling weights degenerate, or subset "
            "simulation disagrees with them. Name each way to fail as a mode of its own, and write "
            "each margin so that it changes smoothly."
        ]
    return []
