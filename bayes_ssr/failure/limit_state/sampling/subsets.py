"""Two ways to find failed points that need no design point and no gradient. They check the lines.

Both take a margin with one row.
"""

from typing import NamedTuple

import numpy as np

from bayes_ssr.failure.limit_state.sampling.margin import Margin
from bayes_ssr.failure.limit_state.sampling.points import normal_points
from bayes_ssr.numerics.arrays import Array

_CHAIN_LENGTH = 8  # and so each level keeps an eighth of the points
_MOST_LEVELS = 36  # which reach 1e-32
_WANTED_ACCEPTANCE = 0.44
_CORRELATION_FACTOR = 5.0  # on a level's variance, for the correlation along and between chains
_INFLATIONS = np.array([1.5, 2.0, 3.0, 4.5])
_ROW = np.zeros(1, dtype=int)


class SubsetEstimate(NamedTuple):
    """The probability, about the sd of its logarithm, and the failed points as (score, point).

    If there are none, the probability is that of the last level, and so is an upper limit.
    """

    probability: float
    log_sd: float
    points: Array


def subset_simulation(margin: Margin, count: int) -> SubsetEstimate:
    """Au and Beck's, with the adaptive conditional sampling of Papaioannou and others."""
    rng, seeds = np.random.default_rng(count), count // _CHAIN_LENGTH
    points = np.array(normal_points(count, margin.dimension).T)
    values = margin(_ROW, points)
    probability, variance, step = 1.0, 0.0, 0.6
    for _ in range(_MOST_LEVELS):
        threshold = np.partition(values, seeds - 1)[seeds - 1]
        if np.mean(values <= threshold) > 0.5 and values.min() < threshold:  # a plateau
            threshold = values[values < threshold].max()
        inside = np.flatnonzero(values <= threshold)
        if threshold <= 0 or inside.size == count:
            break
        probability *= inside.size / count
        variance += _CORRELATION_FACTOR * (1 / inside.size - 1 / count)
        chosen = np.resize(rng.permutation(inside), seeds)
        points, values, step = _chains(
            margin, points[:, chosen], values[chosen], threshold, step, rng
        )
    failed = points[:, values <= 0]
    if found := failed.shape[1]:
        probability *= found / count
        variance += _CORRELATION_FACTOR * (1 / found - 1 / count)
    return SubsetEstimate(probability, float(np.sqrt(variance)), failed)


def relative_error_of_mean(values: Array) -> float:
    """For a value at each of the failed points."""
    return float(np.sqrt(_CORRELATION_FACTOR / values.size) * values.std() / values.mean())


def _chains(
    margin: Margin,
    points: Array,
    values: Array,
    threshold: float,
    step: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """From each point, a Markov chain that stays below the threshold; and the tuned step."""
    every_point, every_value = [], []
    for noise in rng.standard_normal((_CHAIN_LENGTH, *points.shape)):
        proposed = np.sqrt(1 - step**2) * points + step * noise
        at_proposed = margin(_ROW, proposed)
        is_accepted = at_proposed <= threshold
        points = np.where(is_accepted, proposed, points)
        values = np.where(is_accepted, at_proposed, values)
        step = min(1.0, step * float(np.exp((is_accepted.mean() - _WANTED_ACCEPTANCE) / 2)))
        every_point.append(points)
        every_value.append(values)
    return np.hstack(every_point), np.hstack(every_value), step


def failed_among_widened(margin: Margin, count: int) -> Array:
    """From normal laws with wider spreads. It reads only signs, so no value can mislead it."""
    points = normal_points(count, margin.dimension).T * np.repeat(_INFLATIONS, count // 4)
    return np.asarray(points[:, margin(_ROW, points) <= 0])
