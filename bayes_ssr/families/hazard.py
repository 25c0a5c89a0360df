"""The two hazard classes: S(x) = exp(-θ K(x)), and its mirror image F(x) = exp(-θ K(x))."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_ssr.families.base import Family
from bayes_ssr.numerics.arrays import (
    NEGLIGIBLE_LOG,
    NUMPY,
    Array,
    Namespace,
    Tensor,
    log_difference,
)

type Formula = Callable[[Namespace, Tensor, Tensor], Tensor]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HazardFamily(Family):
    """A family with S = exp(-θK), or with F = exp(-θK) if it `is_reversed`.

    Attributes
    ----------
    log_k : callable
        log K, from (xp, x, b).
    log_slope : callable
        log |K'|, from (xp, x, b, log K).
    inverse : callable
        x, from (xp, log K, b).
    """

    log_k: Formula
    log_slope: Callable[[Namespace, Tensor, Tensor, Tensor], Tensor]
    inverse: Formula
    is_reversed: bool = False

    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        log_k = self.log_k(xp, x, b)
        return u + self.log_slope(xp, x, b, log_k) - xp.exp(u + log_k)

    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        log_hazard = u + self.log_k(xp, x, b)
        return -xp.exp(log_hazard) if self.is_reversed else log_complement(xp, log_hazard)

    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        log_hazard = u + self.log_k(xp, x, b)
        return log_complement(xp, log_hazard) if self.is_reversed else -xp.exp(log_hazard)

    def log_between(self, xp: Namespace, low: Tensor, high: Tensor, u: Tensor, b: Tensor) -> Tensor:
        """The chance of getting to the end with the lesser K, and then not to the other."""
        near, far = (
            self.log_k(xp, x, b) for x in ((high, low) if self.is_reversed else (low, high))
        )
        return log_complement(xp, u + log_difference(xp, far, near)) - xp.exp(u + near)

    def tails(self, x: Array, u: Tensor, b: Tensor) -> tuple[Array, Array]:
        exponent = -np.exp(u + self.log_k(NUMPY, x, b))
        if self.is_reversed:
            return np.exp(exponent), -np.expm1(exponent)
        return -np.expm1(exponent), np.exp(exponent)

    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        exponent, log_other_tail = (log_p, log_q) if self.is_reversed else (log_q, log_p)
        # A tiny hazard equals the other tail, which still has all its digits.
        log_hazard = np.where(log_other_tail < -NEGLIGIBLE_LOG, log_other_tail, np.log(-exponent))
        return np.asarray(self.inverse(NUMPY, log_hazard - u, b))

    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        return -self.log_k(xp, x, b)


def log_complement(xp: Namespace, log_t: Tensor) -> Tensor:
    """log(1 - exp(-t)) from log t, finite however small t is."""
    inside = xp.minimum(xp.maximum(log_t, -NEGLIGIBLE_LOG), 7.0)
    return xp.where(log_t < -NEGLIGIBLE_LOG, log_t, xp.log1mexp(-xp.exp(inside)))


def log_minus_log1mexp(xp: Namespace, t: Tensor) -> Tensor:
    """log(-log(1 - exp(-t)))."""
    edge = 4 * NEGLIGIBLE_LOG
    if xp is NUMPY and np.max(t, initial=0) < edge:  # the guards below would only cost time
        return np.log(np.log1p(1 / np.expm1(t)))
    moderate = xp.log(xp.log1p(1 / xp.expm1(xp.minimum(t, edge))))
    return xp.where(t > edge, -t, moderate)


def log_minus_log1mexp_of_log(log_t: Array) -> Array:
    """The same from log t, since t itself may underflow. This function is its own inverse."""
    return np.where(
        log_t < -NEGLIGIBLE_LOG, np.log(-log_t), log_minus_log1mexp(NUMPY, np.exp(log_t))
    )


def log_expm1(xp: Namespace, log_t: Tensor) -> Tensor:
    """log(exp(t) - 1) from log t."""
    t = xp.exp(xp.maximum(log_t, -NEGLIGIBLE_LOG))
    return xp.where(log_t < -NEGLIGIBLE_LOG, log_t, t + xp.log(-xp.expm1(-t)))


def log_log1p(xp: Namespace, log_t: Tensor) -> Tensor:
    """log(log(1 + t)) from log t: the inverse of `log_expm1`."""
    moderate = xp.log(xp.softplus(xp.maximum(log_t, -NEGLIGIBLE_LOG)))
    return xp.where(log_t < -NEGLIGIBLE_LOG, log_t, moderate)
