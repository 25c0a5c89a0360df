"""The generalized extreme-value family, F(x) = exp(-(1 + shape · z)^(-1 / shape))."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_ssr.families.base import Family
from bayes_ssr.families.hazard import log_complement
from bayes_ssr.numerics.arrays import NEGLIGIBLE_LOG, Array, Namespace, Tensor

_SERIES_BELOW = 1e-5


def extreme_value_score(xp: Namespace, z: Tensor, shape: Tensor) -> Tensor:
    """log(1 + shape · z) / shape: z as it would be at a shape of 0. It is infinite outside."""
    z = xp.minimum(xp.maximum(z, -1e300), 1e300)
    product = shape * z
    is_inside, is_small = product > -1, abs(product) < _SERIES_BELOW
    # Each branch is given harmless input where it is not used, to keep NaN out of gradients.
    large = xp.where(is_inside & ~is_small, product, 1.0)
    small = xp.where(is_small, product, 0.0)
    ratio = xp.where(is_small, 1 - small / 2 + small**2 / 3, xp.log1p(large) / large)
    return xp.where(is_inside, z * ratio, xp.where(z > 0, np.inf, -np.inf))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GevFamily(Family):
    """u is the location and b the scale. A positive `shape` is a heavy upper tail, as in Coles.

    Its support moves with all three, so its formulas hold at any x.
    """

    shape: Tensor = 0.0
    u_is_location: bool = True

    def _gumbel_score(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return extreme_value_score(xp, (x - u) / b, self.shape)

    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        score = self._gumbel_score(xp, x, u, b)
        is_inside = abs(score) < np.inf
        score = xp.where(is_inside, score, 0.0)
        return xp.where(is_inside, -(1 + self.shape) * score - xp.exp(-score) - xp.log(b), -np.inf)

    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return -xp.exp(-self._gumbel_score(xp, x, u, b))

    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return log_complement(xp, -self._gumbel_score(xp, x, u, b))

    def log_tails(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        score = self._gumbel_score(xp, x, u, b)
        return -xp.exp(-score), log_complement(xp, -score)

    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        score = -np.where(log_q < -NEGLIGIBLE_LOG, log_q, np.log(-log_p))
        inside = u + b * score * special.exprel(self.shape * score)
        return np.select([np.isneginf(score), np.isposinf(score)], self.support(u, b), inside)

    def support(self, u: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        end = u - np.divide(b, self.shape)
        return np.where(self.shape > 0, end, -np.inf), np.where(self.shape < 0, end, np.inf)

    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        return x + np.log(np.log(2)) * b

    def u_scale(self, b: Tensor) -> Tensor:
        return b
