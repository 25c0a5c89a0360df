"""Families in which x, or log x, is a shifted and scaled copy of one symmetric law."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.families.base import Family
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor, log_difference


class StandardLaw(NamedTuple):
    """A symmetric law with location 0 and scale 1. `quantile` takes (log cdf, log sf)."""

    logpdf: Callable[[Namespace, Tensor], Tensor]
    logcdf: Callable[[Namespace, Tensor], Tensor]
    cdf: Callable[[Array], Array]
    quantile: Callable[[Array, Array], Array]


def _normal_quantile(log_p: Array, log_q: Array) -> Array:
    return np.asarray(np.copysign(special.ndtri_exp(np.minimum(log_p, log_q)), log_p - log_q))


STANDARD_NORMAL = StandardLaw(
    lambda xp, z: -(z**2 + np.log(2 * np.pi)) / 2,
    lambda xp, z: xp.log_ndtr(z),
    special.ndtr,
    _normal_quantile,
)
STANDARD_LOGISTIC = StandardLaw(
    lambda xp, z: -xp.softplus(z) - xp.softplus(-z),
    lambda xp, z: -xp.softplus(-z),
    special.expit,
    np.subtract,
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LocationScaleFamily(Family):
    """u is the location, and `width(b)` the scale, of x or of log x."""

    standard: StandardLaw
    of_logarithm: bool
    width: Callable[[Tensor], Tensor] = lambda b: b
    is_location_scale: bool = True

    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        return xp.log(x) if self.of_logarithm else x

    def u_scale(self, b: Tensor) -> Tensor:
        return self.width(b)

    def _score(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return (self.centred_at(xp, x, b) - u) / self.width(b)

    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        density = self.standard.logpdf(xp, self._score(xp, x, u, b)) - xp.log(self.width(b))
        return density - xp.log(x) if self.of_logarithm else density

    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self.standard.logcdf(xp, self._score(xp, x, u, b))

    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self.standard.logcdf(xp, -self._score(xp, x, u, b))

    def log_tails(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        score = self._score(xp, x, u, b)
        is_low = score < 0
        smaller = self.standard.logcdf(xp, xp.where(is_low, score, -score))
        larger = xp.log1p(-xp.exp(smaller))
        return xp.where(is_low, smaller, larger), xp.where(is_low, larger, smaller)

    def log_between(self, xp: Namespace, low: Tensor, high: Tensor, u: Tensor, b: Tensor) -> Tensor:
        start, end = self._score(xp, low, u, b), self._score(xp, high, u, b)
        is_low = start < -end  # otherwise its mirror image is, which has the same probability
        outer, inner = xp.where(is_low, end, -start), xp.where(is_low, start, -end)
        return log_difference(xp, self.standard.logcdf(xp, outer), self.standard.logcdf(xp, inner))

    def tails(self, x: Array, u: Tensor, b: Tensor) -> tuple[Array, Array]:
        score = self._score(NUMPY, x, u, b)
        smaller = self.standard.cdf(-np.abs(score))
        is_low, larger = score < 0, 1 - smaller
        return np.where(is_low, smaller, larger), np.where(is_low, larger, smaller)

    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        point = u + self.width(b) * self.standard.quantile(log_p, log_q)
        return np.asarray(np.exp(point) if self.of_logarithm else point)
