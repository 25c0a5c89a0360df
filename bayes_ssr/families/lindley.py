"""The Lindley family, S(x) = (1 + θx / (1 + θ)) exp(-θx)."""

from dataclasses import dataclass

import numpy as np

from bayes_ssr.families.base import Family
from bayes_ssr.families.hazard import log_complement
from bayes_ssr.numerics.arrays import NEGLIGIBLE_LOG, NUMPY, Array, Namespace, Tensor

_SERIES_BELOW = 0.01
_NEWTON_STEPS = 6


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LindleyFamily(Family):
    """u is log θ."""

    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return 2 * u - xp.softplus(u) + xp.log1p(x) - xp.exp(u) * x

    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return log_complement(xp, xp.log(_cumulative_hazard(xp, x, u)))

    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return -_cumulative_hazard(xp, x, u)

    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        """By Newton's method, since the closed form in Lambert's W loses the lower tail."""
        hazard, theta = np.where(log_p < -NEGLIGIBLE_LOG, np.exp(log_p), -log_q), np.exp(u)
        w = np.minimum(hazard / theta, (hazard + np.sqrt(2 * hazard)) / (1 + theta))
        x = w * (1 + theta) / theta
        for _ in range(_NEWTON_STEPS):
            slope = theta**2 * (1 + x) / (1 + theta + theta * x)
            x = np.where(np.isfinite(x), x - (_cumulative_hazard(NUMPY, x, u) - hazard) / slope, x)
        return np.asarray(x)

    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        return xp.log((1 + 2 * x) / (1 + x) / x)


def _cumulative_hazard(xp: Namespace, x: Tensor, u: Tensor) -> Tensor:
    """θw + (w - log(1 + w)) with w = θx / (1 + θ). Both terms are positive."""
    w = xp.minimum(x * xp.exp(-xp.softplus(-u)), 1e300)
    small = xp.minimum(w, _SERIES_BELOW)
    series = sum((-small) ** power / power for power in range(2, 10))
    return xp.exp(u) * w + xp.where(w < _SERIES_BELOW, series, w - xp.log1p(w))
