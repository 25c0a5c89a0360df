"""The posterior of u = log θ (or a location) given the baseline, as draws or quadrature nodes."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.methods.conjugate.variates import Variates
from bayes_ssr.numerics.arrays import Array, Tensor

# Distances from the mode, in standard deviations, at which to look for the end of a tail.
# Small Gamma shapes need the long ones.
_DISTANCES = np.geomspace(2, 2e3, 56)
_LONG_DISTANCES = np.geomspace(1e-20, 1e22, 240)
_BEND_WIDTH = 4.0
_LARGEST_EXPONENT = 600.0
_LONG_TAIL_BELOW = 4.0  # a Gamma shape


class GammaPosterior(NamedTuple):
    """The law of u where exp(u) is Gamma distributed."""

    shape: Tensor
    log_rate: Tensor

    def draw(self, variates: Variates, size: tuple[int, int]) -> Array:
        return np.asarray(variates.log_gamma(self.shape, size) - self.log_rate)

    def quantile(self, levels: Array) -> Array:
        return np.asarray(np.log(special.gammaincinv(self.shape, levels)) - self.log_rate)

    @property
    def mode(self) -> Tensor:
        return np.log(self.shape) - self.log_rate

    def nodes(self, count: int, depth: float) -> tuple[Array, Array]:
        """Nodes for u, on a new last axis, out to `depth` below the peak; and log weights."""
        shape = self.shape[..., None]
        x, log_weight = log_gamma_nodes(shape, np.inf, count, depth)
        return self.mode[..., None] + x, log_weight


class NormalPosterior(NamedTuple):
    """A normal law of u, with the methods of `GammaPosterior`."""

    mode: Tensor
    sd: Tensor

    def draw(self, variates: Variates, size: tuple[int, int]) -> Array:
        return np.asarray(self.mode + self.sd * variates.normal(size))

    def quantile(self, levels: Array) -> Array:
        return np.asarray(self.mode + self.sd * special.ndtri(levels))

    def nodes(self, count: int, depth: float) -> tuple[Array, Array]:
        scores = np.linspace(-1, 1, count)[None, None] * np.sqrt(2 * depth)
        return self.mode[..., None] + self.sd[..., None] * scores, -(scores**2) / 2


type Conditional = GammaPosterior | NormalPosterior


def log_gamma_nodes(
    numerator: Array, denominator: Tensor, count: int, depth: float
) -> tuple[Array, Array]:
    """Nodes and log weights for the log of a ratio of Gamma variables, about its mode.

    `numerator` and `denominator` are their shapes. An infinite denominator leaves one variable.
    """
    # Written about the smaller shape, the density does not cancel.
    lesser = np.minimum(numerator, denominator)
    direction = np.where(numerator <= denominator, 1, -1)
    share = lesser / (numerator + denominator)

    def log_density(x: Array) -> Array:
        if not share.any():
            return np.asarray(numerator * (x - np.expm1(x)))
        x = direction * x
        capped = np.minimum(x, _LARGEST_EXPONENT)
        log_sum = np.log1p(share * np.expm1(capped)) + (x - capped)
        return np.asarray(lesser * x - (numerator + denominator) * log_sum)

    sd = np.sqrt(1 / numerator + 1 / denominator)
    has_long_tail = lesser < _LONG_TAIL_BELOW
    if has_long_tail.any():
        distances = _LONG_DISTANCES
    else:  # the log density then falls by more than 1 for each sd, beyond the first three
        distances = _DISTANCES[: np.searchsorted(_DISTANCES, depth + 3) + 1]

    def end_of_tail(step: Array) -> Array:
        is_beyond = log_density(step * distances) < -depth
        return np.asarray(step * distances[np.argmax(is_beyond, axis=-1, keepdims=True)])

    low, high = end_of_tail(-sd), end_of_tail(sd)
    steps = np.arange(count) / (count - 1)
    nodes, log_jacobian = low + (high - low) * steps, np.zeros(1)
    if has_long_tail.any():
        # A tail of length 1 / shape ends in a sharp bend, so the nodes are packed there.
        bend = np.log(np.minimum(denominator, 1) / np.minimum(numerator, 1))
        first, last = (np.arcsinh((end - bend) / _BEND_WIDTH) for end in (low, high))
        angles = first + (last - first) * steps
        nodes = np.where(has_long_tail, bend + _BEND_WIDTH * np.sinh(angles), nodes)
        log_jacobian = np.where(has_long_tail, np.log(np.cosh(angles)), 0.0)
    return nodes, log_density(nodes) + log_jacobian
