"""The standard variates behind the posterior draws: independent, or evenly spread."""

import itertools
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from bayes_ssr.methods.conjugate.splines import spline_matrix
from bayes_ssr.methods.settings import Settings
from bayes_ssr.numerics.arrays import Array, Tensor, by_distinct_rows
from bayes_ssr.priors.distributions import log_gamma_draws

_SCORES, _REFINEMENT = np.linspace(-6, 6, 25), 32
_EVEN_DIMENSIONS = 8  # Halton's higher dimensions are less even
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

    def inverse_of(self, cdf: Array, count: int) -> Array:
        """Inverse-cdf draws, as fractional indices into each row. A row need not end at 1."""
        places, nodes = np.empty((len(cdf), count)), np.arange(cdf.shape[1], dtype=float)
        # In order, each search starts where the last one ended.
        for own, row, (levels, order) in zip(places, cdf, self._sorted(places.shape), strict=True):
            own[order] = np.interp(levels * row[-1], row, nodes)
        return places

    def _sorted(self, size: tuple[int, int]) -> Iterable[tuple[Array, Array]]:
        return map(_with_order, self.uniform(size))


class EvenVariates(Variates):
    """Halton points with a random shift, in random order (randomised quasi-Monte Carlo).

    Each is a draw from the right law, but together they cover it more evenly than independent
    ones. Every row has the same, so that rows differ by their priors or data and not by luck.
    """

    def __init__(self, seed: int) -> None:
        self._seed, self._dimensions = seed, itertools.count()

    def _levels(self, count: int) -> Array:
        return _even_levels(self._seed, count, next(self._dimensions))

    def uniform(self, size: tuple[int, int]) -> Array:
        return np.broadcast_to(self._levels(size[1]), size)

    def _sorted(self, size: tuple[int, int]) -> Iterable[tuple[Array, Array]]:
        return [_sorted_even_levels(self._seed, size[1], next(self._dimensions))] * size[0]

    def normal(self, size: tuple[int, int]) -> Array:
        return np.broadcast_to(special.ndtri(self._levels(size[1])), size)

    def log_gamma(self, shape: Tensor, size: tuple[int, int]) -> Array:
        least, most = shape.min(axis=-1, keepdims=True), shape.max(axis=-1, keepdims=True)
        if least.min() < 1:  # the quantiles themselves would underflow
            return np.asarray(self.log_gamma(shape + 1, size) + np.log(self.uniform(size)) / shape)
        widest = (most / least).max()
        if widest > _NEARLY_CONSTANT:
            return np.asarray(np.log(special.gammaincinv(shape, self._levels(size[1]))))
        # The log quantile is smooth in the normal score, so a few of them give all the rest.
        cell, part = _cells_of_levels(self._seed, size[1], next(self._dimensions))

        def log_quantiles(shape: Array) -> Array:
            at_scores = np.log(special.gammaincinv(shape, special.ndtr(_SCORES)))
            fine = at_scores @ spline_matrix(_SCORES.size, _REFINEMENT)
            steps = fine[..., 1:] - fine[..., :-1]
            return np.asarray(fine.take(cell, axis=-1) + part * steps.take(cell, axis=-1))

        low = by_distinct_rows(log_quantiles, least)
        if widest < 1 + 1e-6:
            return np.broadcast_to(low, size)
        share = np.log(shape / least) / np.maximum(np.log(most / least), 1e-300)
        return np.broadcast_to(low + share * (log_quantiles(most) - low), size)


def variates_for(settings: Settings) -> Variates:
    return EvenVariates(settings.seed) if settings.even_draws else Variates(settings.seed)


@lru_cache(maxsize=4)
def _halton_points(count: int) -> Array:
    """As (dimension, point). The first dimension is an even grid, as in Hammersley's set."""
    rest = qmc.Halton(_EVEN_DIMENSIONS - 1, scramble=False).random(count)
    return np.vstack([np.arange(count) / count, rest.T])


@lru_cache(maxsize=8)
def _order(seed: int, count: int, group: int) -> Array:
    return np.random.default_rng([seed, 5, group]).permutation(count)


@lru_cache(maxsize=8)
def _cells_of_levels(seed: int, count: int, dimension: int) -> tuple[Array, Array]:
    """Where each even level's normal score lies among the refined `_SCORES`: cell, and share."""
    scores = special.ndtri(_even_levels(seed, count, dimension))
    cells = (_SCORES.size - 1) * _REFINEMENT
    position = cells * (scores - _SCORES[0]) / (_SCORES[-1] - _SCORES[0])
    cell = np.clip(position.astype(int), 0, cells - 1)
    return cell, position - cell


@lru_cache(maxsize=16)
def _even_levels(seed: int, count: int, dimension: int) -> Array:
    """Each group of dimensions has its own order, and so is independent of the other groups."""
    group, place = divmod(dimension, _EVEN_DIMENSIONS)
    shift = np.random.default_rng([seed, 6, dimension]).random()
    levels = (_halton_points(count)[place, _order(seed, count, group)] + shift) % 1
    # Folding joins the two ends, so that the shift leaves no seam.
    return np.asarray(np.clip(np.abs(2 * levels - 1), 1e-16, 1 - 1e-16))


@lru_cache(maxsize=8)
def _sorted_even_levels(seed: int, count: int, dimension: int) -> tuple[Array, Array]:
    return _with_order(_even_levels(seed, count, dimension))


def _with_order(levels: Array) -> tuple[Array, Array]:
    """The levels sorted, and the place that each came from."""
    order = levels.argsort()
    return levels[order], order
