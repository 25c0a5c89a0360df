"""Limits for R from its draws, and their Monte Carlo error."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from bayes_ssr.numerics.arrays import Array

# A quantile of even draws is smoothed if independent ones would leave it this relative error.
_NOISY = 0.015
_BANDWIDTH = 0.55  # in normal scores
_FEWEST_BEYOND_FOR_SMOOTHING = 20
EVEN_ERROR_RATIO = 0.2  # the error from even draws, over that from independent ones


@dataclass(frozen=True, eq=False)
class ReliabilityDraws:
    """Draws of R and of 1 - R, as (batch, draw) arrays. `are_even` marks quasi-random ones."""

    reliability: Array
    failure: Array
    are_even: bool = field(default=False, kw_only=True)

    @cached_property
    def is_near_one(self) -> Array:
        """For each row, whether R is above a half."""
        return np.asarray(self.failure.mean(axis=1) < 0.5)

    @cached_property
    def sorted_smaller(self) -> Array:
        """The sorted draws of whichever of R and 1 - R is small, and so has all its digits."""
        return np.sort(np.where(self.is_near_one[:, None], self.failure, self.reliability))

    def limit(self, tail: float) -> tuple[Array, Array]:
        """The `LimitFunction` by quantiles of the draws."""
        return self._as_pair(self._smoothed(tail) if self.are_even else self._quantile(tail))

    def shortest_interval(self, level: float) -> tuple[Array, Array]:
        """The lower and the upper end for R, and the same two for 1 - R, as (end, batch) arrays."""
        ordered = self.sorted_smaller
        span = int(level * ordered.shape[1])
        first = np.argmin(ordered[:, span:] - ordered[:, : ordered.shape[1] - span], axis=1)
        ends = ordered[np.arange(len(ordered)), np.array([first, first + span])]
        return self._as_pair(np.where(self.is_near_one, ends[::-1], ends))

    def _as_pair(self, small: Array) -> tuple[Array, Array]:
        """(R, 1 - R), from values on the scale of `sorted_smaller`."""
        near_one = self.is_near_one
        return np.where(near_one, 1 - small, small), np.where(near_one, small, 1 - small)

    def limit_error(self, tail: float) -> Array:
        """About the standard error of `limit`, if the draws are not a Markov chain's."""
        _, low, high = self._with_error_band(tail)
        return np.asarray((high - low) / 2 * (EVEN_ERROR_RATIO if self.are_even else 1.0))

    def _quantile(self, tail: float | Array) -> Array:
        """`tail` may be a column of several."""
        ordered = self.sorted_smaller
        position = np.where(self.is_near_one, 1 - tail, tail) * (ordered.shape[1] - 1)
        below = np.minimum(position.astype(int), ordered.shape[1] - 2)
        rows, share = np.arange(len(ordered)), position - below
        return np.asarray(ordered[rows, below] * (1 - share) + ordered[rows, below + 1] * share)

    def _with_error_band(self, tail: float) -> tuple[Array, Array, Array]:
        """The quantile, and the lower and the higher at one binomial standard error from it."""
        error = np.sqrt(tail * (1 - tail) / self.failure.shape[1])
        tails = np.array([[tail], [max(tail - error, 0.0)], [min(tail + error, 1.0)]])
        quantile, before, after = self._quantile(tails)
        return quantile, np.minimum(before, after), np.maximum(before, after)

    @np.errstate(all="ignore")
    def _smoothed(self, tail: float) -> Array:
        """A quantile depends on one or two draws. Even draws pay off in an average over many.

        The average stays within the quantile's own error band, so that it cannot go far wrong
        where the quantile function is not smooth.
        """
        (quantile, low, high), count = self._with_error_band(tail), self.failure.shape[1]
        if count * min(tail, 1 - tail) < _FEWEST_BEYOND_FOR_SMOOTHING:
            return quantile
        is_noisy = high - low > 2 * _NOISY * quantile
        if not is_noisy.any():
            return quantile
        for rows, level in ((self.is_near_one, 1 - tail), (~self.is_near_one, tail)):
            if (rows := np.flatnonzero(rows & is_noisy)).size:
                window, weights = _smoothing_weights(count, level)
                logit = special.logit(self.sorted_smaller[rows, window]) @ weights
                smoothed = np.clip(special.expit(logit), low[rows], high[rows])
                quantile[rows] = np.where(np.isfinite(logit), smoothed, quantile[rows])
        return quantile


@lru_cache(maxsize=32)
def _smoothing_weights(count: int, level: float) -> tuple[slice, Array]:
    """Which order statistics, and with what weights, give a local cubic in normal scores."""
    offsets = special.ndtri((np.arange(count) + 0.5) / count) - special.ndtri(level)
    window = slice(*np.searchsorted(offsets, [-3 * _BANDWIDTH, 3 * _BANDWIDTH]))
    root_kernel = np.exp(-((offsets[window] / _BANDWIDTH) ** 2) / 4)
    design = np.vander(offsets[window], 4, increasing=True) * root_kernel[:, None]
    return window, np.linalg.pinv(design)[0] * root_kernel
