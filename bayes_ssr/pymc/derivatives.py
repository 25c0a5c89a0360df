"""The derivatives of R in its laws' parameters, by central differences of fourth order.

They are taken of logit R, which is smooth and keeps its digits far into both tails. All the shifted
parameters go through the quadrature as one batch, which costs little more than one value.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np

from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import SMALLEST, Probabilities
from bayes_ssr.numerics.quadrature import TOLERANCE

_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])  # in steps
_FIRST_STEP = 2.0**-15  # as a share of the parameter's size
_SHRINKING = 2.0**-4
_ATTEMPTS = 8
# Differences over one step and over two may differ by this share. The error is near its square.
_AGREEMENT = 1e-4
_LARGEST_CHANGE = 0.1  # in logit R, over one step
_NOISE = 10 * TOLERANCE  # in logit R


class ReliabilityFunction(Protocol):
    """What the derivatives and PyTensor's operations need of a `node.SymbolicReliability`."""

    @property
    def tolerance(self) -> float: ...

    @property
    def known_shape(self) -> tuple[int, ...]: ...

    def probabilities(self, values: Sequence[Array]) -> Probabilities:
        """R and 1 - R. It raises `InputError` if the values are not those of any laws."""

    def sizes(self, values: Sequence[Array]) -> list[Array]:
        """For each argument, a change that is large enough to matter: see `parameter_sizes`."""


class WithDerivatives(NamedTuple):
    """R and 1 - R; and the derivatives of R, with a first axis for the arguments."""

    reliability: Array
    failure: Array
    derivatives: Array


def parameter_sizes(values: Sequence[Array], are_positive: Sequence[bool]) -> list[Array]:
    """For the parameters of one law. Too large a size costs time, and too small a one digits."""
    magnitudes = [np.where(np.isfinite(each), np.abs(each), 0.0) for each in values]
    largest = reduce(np.maximum, magnitudes, np.array(1.0))
    return [
        own if is_positive else largest
        for own, is_positive in zip(magnitudes, are_positive, strict=True)
    ]


@np.errstate(all="ignore")
def differentiate(
    function: ReliabilityFunction, values: Sequence[Array], varied: Sequence[int]
) -> WithDerivatives:
    """The derivatives in the arguments at the places `varied`."""
    shape = np.broadcast_shapes(function.known_shape, *map(np.shape, values))
    sizes = function.sizes(values)
    # Powers of two, so that adding a step does not round.
    steps = np.array([np.broadcast_to(sizes[index], shape) for index in varied])
    steps = _FIRST_STEP * np.exp2(np.floor(np.log2(steps)))
    of_logit, is_pending = np.full(steps.shape, np.nan), np.ones(steps.shape, dtype=bool)
    centre = None
    for _ in range(_ATTEMPTS):
        try:
            found = function.probabilities(_shifted(values, varied, steps))
        except InputError:
            # A step left the parameters' range, unless they were outside it already.
            centre = centre or function.probabilities(values)
            steps = steps * _SHRINKING
            continue
        centre = Probabilities(*(each[0] for each in found))
        logits = np.log(found.reliability[1:]) - np.log(found.failure[1:])
        far_below, below, above, far_above = logits.reshape(_OFFSETS.size, *steps.shape)
        near, far = (above - below) / 2, (far_above - far_below) / 4
        is_flat = np.minimum(centre.reliability, centre.failure) < SMALLEST
        change = np.where(is_flat, 0.0, near + (near - far) / 3)
        of_logit = np.where(is_pending & np.isfinite(change), change / steps, of_logit)
        agree = abs(near - far) <= _AGREEMENT * abs(change) + _NOISE
        has_settled = agree & (abs(change) <= _LARGEST_CHANGE)
        is_pending &= ~(is_flat | has_settled)
        if not is_pending.any():
            break
        steps = np.where(is_pending, steps * _SHRINKING, steps)
    assert centre is not None
    return WithDerivatives(
        centre.reliability, centre.failure, centre.reliability * centre.failure * of_logit
    )


def _shifted(values: Sequence[Array], varied: Sequence[int], steps: Array) -> list[Array]:
    """The values along a new first axis: as they are, then at each offset for each argument."""
    shifted = list(values)
    for place, index in enumerate(varied):
        shifts = np.zeros((_OFFSETS.size, *steps.shape))
        shifts[:, place] = np.multiply.outer(_OFFSETS, steps[place])
        unshifted = np.zeros((1, *steps.shape[1:]))
        shifted[index] = values[index] + np.concatenate([unshifted, *shifts])
    return shifted
