"""The two hazard classes: S(x) = exp(-θ K(x)), and its mirror image F(x) = exp(-θ K(x))."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_ssr._util.arrays import NEGLIGIBLE_LOG, NUMPY, Array, Namespace, Tensor
from bayes_ssr.families.base import Family

type Formula = Callable[[Namespace, Tensor, Tensor], Tensor]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HazardFamily(Family):
    """Declared by log K, log |K'| and the inverse of log K, each a function of (xp, value, b)."""

    log_k: Formula
    log_slope: Callable[[Namespace, Tensor, Tensor, Tensor], Tensor]  # is also given log K
    inverse: Formula
    is_reversed: bool = False

    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        log_k = self.log_k(xp, x, b)
        return u + self.log_slope(xp, x, b, log_k) - xp.exp(u + log_k)

    def _log_tail(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor, *, plain: bool) -> Tensor:
        log_hazard = u + self.log_k(xp, x, b)
        return -xp.exp(log_hazard) if plain else log_complement(xp, log_hazard)

    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self._log_tail(xp, x, u, b, plain=self.is_reversed)

    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self._log_tail(xp, x, u, b, plain=not self.is_reversed)

    def tails(self, x: Array, u: Tensor, b: Tensor) -> tuple[Array, Array]:
        log_plain = self._log_tail(NUMPY, x, u, b, plain=True)
        plain, other = np.exp(log_plain), -np.expm1(log_plain)
        return (plain, other) if self.is_reversed else (other, plain)

    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        plain, other = (log_p, log_q) if self.is_reversed else (log_q, log_p)
        log_hazard = np.where(other < -NEGLIGIBLE_LOG, other, np.log(-plain))
        return np.asarray(self.inverse(NUMPY, log_hazard - u, b))

    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        return -self.log_k(xp, x, b)


def log_complement(xp: Namespace, log_t: Tensor) -> Tensor:
    """log(1 - exp(-t)) from log t, finite however small t is."""
    inside = xp.minimum(xp.maximum(log_t, -NEGLIGIBLE_LOG), 7.0)
    return xp.where(log_t < -NEGLIGIBLE_LOG, log_t, xp.log1mexp(-xp.exp(inside)))


def flip(xp: Namespace, t: Tensor) -> Tensor:
    """log(-log(1 - exp(-t)))."""
    edge = 4 * NEGLIGIBLE_LOG
    is_moderate = xp is NUMPY and np.max(t, initial=0) < edge  # then the guards only cost time
    moderate = xp.log(xp.log1p(1 / xp.expm1(t if is_moderate else xp.minimum(t, edge))))
    return moderate if is_moderate else xp.where(t > edge, -t, moderate)


def log_flip(log_t: Array) -> Array:
    """`flip` from log t, which may be too small for t itself. It is its own inverse."""
    return np.where(log_t < -NEGLIGIBLE_LOG, np.log(-log_t), flip(NUMPY, np.exp(log_t)))


def log_expm1(xp: Namespace, log_t: Tensor) -> Tensor:
    """log(exp(t) - 1) from log t."""
    t = xp.exp(xp.maximum(log_t, -NEGLIGIBLE_LOG))
    return xp.where(log_t < -NEGLIGIBLE_LOG, log_t, t + xp.log(-xp.expm1(-t)))


def log_log1p(xp: Namespace, log_t: Tensor) -> Tensor:
    """log(log(1 + t)) from log t: the inverse of `log_expm1`."""
    moderate = xp.log(xp.softplus(xp.maximum(log_t, -NEGLIGIBLE_LOG)))
    return xp.where(log_t < -NEGLIGIBLE_LOG, log_t, moderate)
