"""`Interval`: the one map between a range of values and the real line."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.numerics.arrays import Array, Tensor, logit_tails


class Interval(NamedTuple):
    """Its ends may be infinite, and may be arrays."""

    low: Tensor = -np.inf
    high: Tensor = np.inf

    @property
    def _has_ends(self) -> tuple[bool, bool]:
        return bool(np.isfinite(self.low).all()), bool(np.isfinite(self.high).all())

    def to_real_line(self, value: Tensor) -> Array:
        """It rises with the value, and is NaN outside the interval."""
        has_low, has_high = self._has_ends
        if not (has_low or has_high):
            return np.asarray(value)
        from_low = np.log(value - self.low) if has_low else 0
        return np.asarray(from_low - (np.log(self.high - value) if has_high else 0))

    def from_real_line(self, x: Array) -> Array:
        low, high = self
        match self._has_ends:
            case True, True:
                gap = (high - low) * special.expit(-np.abs(x))
                return np.asarray(np.where(x < 0, low + gap, high - gap))
            case True, False:
                return np.asarray(low + np.exp(x))
            case False, True:
                return np.asarray(high - np.exp(-x))
        return x

    def log_jacobian(self, x: Array) -> Tensor:
        """The logarithm of the slope of `from_real_line`."""
        match self._has_ends:
            case True, True:
                return np.log(self.high - self.low) + np.add(*logit_tails(x))
            case True, False:
                return x
            case False, True:
                return -x
        return 0.0
