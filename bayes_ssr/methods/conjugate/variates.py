"""The standard variates behind the posterior draws: independent, or evenly spread."""

import itertools
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline
from scipy.stats import qmc

from bayes_ssr._util.arrays import Array, Tensor
from bayes_ssr.methods.settings import Settings
from bayes_ssr.priors.distributions import log_gamma_draws

_SCORES = np.linspace(-6, 6, 25)
_SOBOL_DIMENSIONS = 16
_NEARLY_CONSTANT = 1.02  # over such a range of shapes the log quantile is linear, to 1e-4


class Variates:
    """Independent (batch, draw) variates."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def uniform(self, size: tuple[int, int]) -> Array:
        return self._rng.random(size)

    def normal(self, size: tuple[int, int]) -> Array:
        return self._rng.standard_normal(size)

    def log_gamma(self, shape: Tensor, size: tuple[int, int]) -> Array:
        return log_gamma_draws(self._rng, shape, size)


class SobolVariates(Variates):
    """The same Sobol points for every row, so that rows differ by their priors and not by luck."""

    def __init__(self, seed: int) -> None:
        self._seed, self._dimensions = seed, itertools.count()

    def _levels(self, count: int) -> Array:
        return _sobol_levels(self._seed, count, next(self._dimensions))

    def uniform(self, size: tuple[int, int]) -> Array:
        return np.broadcast_to(self._levels(size[1]), size)

    def normal(self, size: tuple[int, int]) -> Array:
        return np.broadcast_to(special.ndtri(self._levels(size[1])), size)

    def log_gamma(self, shape: Tensor, size: tuple[int, int]) -> Array:
        if np.min(shape) < 1:  # the quantiles themselves would underflow
            return np.asarray(self.log_gamma(shape + 1, size) + np.log(self.uniform(size)) / shape)
        least, most = shape.min(axis=-1, keepdims=True), shape.max(axis=-1, keepdims=True)
        if np.any(most > _NEARLY_CONSTANT * least):
            return np.asarray(np.log(special.gammaincinv(shape, self._levels(size[1]))))
        # The log quantile is smooth in the normal score, so a few of them give all the rest.
        spline = _spline(self._seed, size[1], next(self._dimensions))
        low, high = (
            np.log(special.gammaincinv(end, special.ndtr(_SCORES))) @ spline
            for end in (least, most)
        )
        share = np.log(shape / least) / np.maximum(np.log(most / least), 1e-300)
        return np.broadcast_to(low + share * (high - low), size)


def variates_for(settings: Settings) -> Variates:
    return SobolVariates(settings.seed) if settings.even_draws else Variates(settings.seed)


@lru_cache(maxsize=16)
def _sobol_levels(seed: int, count: int, dimension: int) -> Array:
    points = qmc.Sobol(_SOBOL_DIMENSIONS, rng=seed).random_base2((count - 1).bit_length())
    levels = points[:count, dimension % _SOBOL_DIMENSIONS] + 2.0**-31
    if dimension >= _SOBOL_DIMENSIONS:  # shuffled, so as to be independent of its first use
        levels = np.random.default_rng([seed, dimension]).permutation(levels)
    return np.asarray(levels)


@lru_cache(maxsize=16)
def _spline(seed: int, count: int, dimension: int) -> Array:
    scores = special.ndtri(_sobol_levels(seed, count, dimension))
    return np.asarray(CubicSpline(_SCORES, np.eye(_SCORES.size))(scores).T)
