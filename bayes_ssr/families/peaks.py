"""Peaks over a threshold: the law of one peak, and that of the largest load in a period."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from bayes_ssr.families.base import ExtraParameter, Family
from bayes_ssr.families.gev import extreme_value_score
from bayes_ssr.families.hazard import log_complement
from bayes_ssr.families.laws import Law
from bayes_ssr.families.threshold import THRESHOLD
from bayes_ssr.numerics.arrays import (
    NEGLIGIBLE_LOG,
    NUMPY,
    Array,
    ArrayMap,
    Namespace,
    Tensor,
    log1mexp,
    map_if_array,
)

SHAPE = "shape"
LOWEST_SHAPE = -1.0  # below it, the likelihood is infinite where the support ends on a peak
# The default prior is uniform between these. From 1 up, a peak has no mean.
SHAPE_RANGE = (-0.8, 1.0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GeneralizedParetoFamily(Family):
    """S(x) = (1 + shape · (x - start) / scale)^(-1 / shape), and u is the log of the scale.

    A positive `shape` is a heavy tail, as in Coles. With a negative one the support has an end.
    """

    shape: Tensor = 0.0
    start: Tensor = 0.0

    def _hazard(self, xp: Namespace, x: Tensor, u: Tensor) -> Tensor:
        return extreme_value_score(xp, (x - self.start) * xp.exp(-u), self.shape)

    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        hazard = self._hazard(xp, x, u)
        is_inside = hazard < np.inf
        return xp.where(is_inside, -(1 + self.shape) * xp.where(is_inside, hazard, 0) - u, -np.inf)

    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return xp.log1mexp(-xp.minimum(self._hazard(xp, x, u), 1e3))

    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return -self._hazard(xp, x, u)

    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        inside = self.start - np.exp(u) * log_q * special.exprel(-self.shape * log_q)
        return np.asarray(np.where(np.isneginf(log_q), self.support(u, b)[1], inside))

    def support(self, u: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        end = self.start - np.divide(np.exp(u), self.shape)
        return self.start, np.where(self.shape < 0, end, np.inf)

    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        return xp.log((x - self.start) / np.log(2))


_with_formulas = partial(GeneralizedParetoFamily, name="generalized_pareto", theta="scale")
GENERALIZED_PARETO = _with_formulas(
    support_start=lambda b: -np.inf,
    threshold=THRESHOLD,
    extra=(
        # A search that starts from a heavy tail has every peak inside the support.
        ExtraParameter(SHAPE, guess=lambda data: 0.1, is_positive=False),
        ExtraParameter(THRESHOLD, is_positive=False),
    ),
    with_extra=lambda shape, threshold: _with_formulas(
        shape=shape, start=threshold, support_start=lambda b: threshold
    ),
)


@dataclass(frozen=True, eq=False)
class LargestInPeriod(Law):
    """Peaks with the law `peak` come at a Poisson `rate` a period, so that log G = -rate · S.

    The data say nothing below the threshold. A period with no peak counts as a load right at it.
    """

    peak: Law
    rate: Tensor

    @property
    def loc(self) -> Tensor:
        return self.peak.loc

    @property
    def threshold(self) -> Tensor:
        return self.peak.support()[0]

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return *self.peak.parameters, self.rate

    def mapped(self, function: ArrayMap) -> "LargestInPeriod":
        return LargestInPeriod(self.peak.mapped(function), map_if_array(function, self.rate))

    def shifted(self, origin: Tensor) -> "LargestInPeriod":
        return replace(self, peak=self.peak.shifted(origin))

    def support(self) -> tuple[Tensor, Tensor]:
        """It starts just short of the threshold, so that a bound there leaves out calm periods."""
        return np.nextafter(self.threshold, -np.inf), self.peak.support()[1]

    def kinks(self) -> list[Tensor]:
        return [self.threshold]

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        log_count, is_below = np.log(self.rate) + self.peak.logsf(x), x < self.threshold
        return (
            np.where(is_below, -np.inf, -np.exp(log_count)),
            np.where(is_below, 0.0, log_complement(NUMPY, log_count)),
        )

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        log_count = np.where(log_q < -NEGLIGIBLE_LOG, log_q, np.log(-log_p))
        log_sf = np.minimum(log_count - np.log(self.rate), 0.0)
        return self.peak.quantile(log1mexp(log_sf), log_sf)
