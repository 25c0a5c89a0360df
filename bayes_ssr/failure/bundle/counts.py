"""The chance that a bundle breaks, from the law of the count of components below each limit.

Under the load y, the i-th limit is y / (n - i + 1): what each carries once i - 1 have broken. The
bundle breaks if, for every i, at least i components lie below that limit. The count is carried from
one limit to the next as that of a Poisson process which is known to end at n. A step is then a
convolution, and every term is positive.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from bayes_ssr.numerics.arrays import Array

_NUMBERS_AT_ONCE = 24_000
NEGLIGIBLE = 1e-15
_LOG_TINY = -700.0
_FIRST_GUESS = np.log(1e-4)  # the chance of breaking, over its upper bound
_STEPS_BETWEEN_TRIMS = 8
_LARGEST_UNTRIMMED = 12


class Outcomes(NamedTuple):
    """The chances that it breaks, and that it holds though a component has broken."""

    breaks: Array
    holds_damaged: Array


@np.errstate(all="ignore")
def outcomes(cdf: Array, sf: Array, negligible: float = NEGLIGIBLE) -> Outcomes:
    """From one component's tails at each limit, as (limit, load).

    A term is left out if it is less than this `negligible` share of the smaller outcome.
    """
    size, count = cdf.shape
    if size <= _LARGEST_UNTRIMMED:
        return _of_small_bundle(cdf, sf)
    log_at_rest = _log_at_rest(cdf, sf)
    log_holds = np.maximum(log_at_rest[1:].max(axis=0), _LOG_TINY)  # at least this, about
    log_breaks = _log_bound_on_breaking(cdf, sf) + _FIRST_GUESS
    found = np.zeros((2, count))
    found[1] = -np.expm1(size * np.log1p(-cdf[0]))  # where a break is too rare for floating point
    found[:, np.isnan(cdf).any(axis=0)] = np.nan
    pending = np.flatnonzero(log_breaks > _LOG_TINY + _FIRST_GUESS)
    for _ in range(2):
        pending = pending[np.argsort((log_breaks - log_holds)[pending])]  # like loads go together
        step = max(1, _NUMBERS_AT_ONCE // size)
        for at in (pending[first : first + step] for first in range(0, pending.size, step)):
            least = np.minimum(log_breaks[at], log_holds[at]) + np.log(negligible)
            matters = (log_at_rest[:, at] > least).any(axis=1)
            matters[0] = True
            found[:, at] = _carried(cdf[:, at], sf[:, at], np.flatnonzero(matters), least)
        # Leaving terms out can only lower the result, so that is a safe guess for a second try.
        log_found = np.maximum(np.log(found[0]), _LOG_TINY)
        pending, log_breaks = pending[(log_found < log_breaks)[pending]], log_found
    return Outcomes(*found)


def _masses_between(cdf: Array, sf: Array) -> Array:
    """Below the first limit, and between each two. They come from the smaller tail."""
    below, above = np.diff(cdf, axis=0, prepend=0.0), -np.diff(sf, axis=0, prepend=1.0)
    return np.maximum(np.where(cdf < 0.5, below, above), 0.0)


def _of_small_bundle(cdf: Array, sf: Array) -> Outcomes:
    """With every term. A state is the multinomial's product of mass^count / count!."""
    size, masses = len(cdf), _masses_between(cdf, sf)
    states = np.zeros((size + 1, cdf.shape[1]))
    states[0], holds = special.factorial(size), np.zeros(cdf.shape[1])
    for broken, mass in enumerate(masses):
        if broken:
            left = size - broken
            holds += states[broken] * sf[broken] ** left / special.factorial(left)
        term = states[broken:]
        for added in range(1, size - broken + 1):
            term = term[:-1] * (mass / added)
            states[broken + added :] += term
    return Outcomes(states[size], holds)


def _log_poisson(counts: Array, means: Array) -> Array:
    """As (count, load)."""
    column = counts[:, None]
    powers = np.where(column == 0, 0.0, column * np.log(means))
    return np.asarray(powers - means - special.gammaln(column + 1))


def _log_at_rest(cdf: Array, sf: Array) -> Array:
    """The log chance that exactly i - 1 strengths lie below the i-th limit, as (limit, load).

    Only then can the bundle hold with i - 1 components broken.
    """
    size = len(cdf)
    broken = np.arange(size)[:, None]
    ways = special.gammaln(size + 1) - special.gammaln(broken + 1)
    ways = ways - special.gammaln(size - broken + 1)
    return np.asarray(ways + special.xlogy(broken, cdf) + (size - broken) * np.log(sf))


def _log_bound_on_breaking(cdf: Array, sf: Array) -> Array:
    """Chernoff's bound, at the limit that is hardest to pass."""
    size = len(cdf)
    needed = np.arange(1, size + 1)[:, None] / size
    divergence = special.rel_entr(needed, cdf) + special.rel_entr(1 - needed, sf)
    return np.asarray(-size * np.where(needed <= cdf, 0.0, divergence).max(axis=0))


def _carried(cdf: Array, sf: Array, limits: Array, log_least: Array) -> tuple[Array, Array]:
    """Through these `limits`, without the terms whose log probability is below `log_least`."""
    size, loads = cdf.shape
    log_whole = _log_poisson(np.array([size]), np.array([float(size)]))

    def log_to_chances(counts: Array, limit: int) -> Array:
        """What turns a state into a probability: the rest must all lie above the limit."""
        return np.asarray(_log_poisson(size - counts, size * sf[limit]) - log_whole)

    means = size * _masses_between(cdf[limits], sf[limits])
    states, lowest = np.ones((1, loads)), 0  # as (count less `lowest`, load)
    breaks, holds, log_alive = np.zeros((3, loads))
    for step, (limit, mean) in enumerate(zip(limits.tolist(), means, strict=True)):
        unplaced = (size - lowest) / size / (sf[limits[step - 1]] if step else 1.0)
        longest = _longest_jump(mean * unplaced, log_least - log_alive, size - lowest)
        kernel = np.exp(_log_poisson(np.arange(longest + 1), mean))
        states = _convolved(states, kernel, size - lowest + 1)
        if (short := limit + 1 - lowest) > 0:
            if limit:
                counts = lowest + np.arange(len(states[:short]))
                holds += np.sum(states[:short] * np.exp(log_to_chances(counts, limit)), axis=0)
            states, lowest = states[short:], limit + 1
        if step % _STEPS_BETWEEN_TRIMS == 0 and len(states):
            log_chances = np.log(states) + log_to_chances(lowest + np.arange(len(states)), limit)
            undecided = limits[-1] + 1 - lowest  # a higher count passes every limit that is left
            breaks += np.exp(log_chances[undecided:]).sum(axis=0)
            states, log_chances = states[:undecided], log_chances[:undecided]
            log_alive = log_chances.max(axis=0, initial=-np.inf) + np.log(size)
            kept = np.flatnonzero((log_chances > log_least).any(axis=1))
            if kept.size:
                states, lowest = states[kept[0] : kept[-1] + 1], lowest + int(kept[0])
        if not len(states):
            return breaks, holds
    counts = lowest + np.arange(len(states))
    return breaks + np.sum(states * np.exp(log_to_chances(counts, limits[-1])), axis=0), holds


def _longest_jump(means: Array, log_least: Array, most: int) -> int:
    """The largest count in one step whose chance matters, for any of the loads."""
    matters = log_least < 0
    mean, log_least = np.nan_to_num(means[matters]).max(initial=0.0), log_least.min()
    counts = np.arange(most + 1)
    is_kept = (counts <= mean) | (_log_poisson(counts, np.array([mean]))[:, 0] > log_least)
    return int(counts[is_kept].max())


def _convolved(states: Array, kernel: Array, most: int) -> Array:
    """For each load, with at most so many terms."""
    shorter, longer = sorted((states, kernel), key=len)
    padding = np.zeros((len(shorter) - 1, states.shape[1]))
    windows = sliding_window_view(np.vstack([padding, longer, padding]), len(shorter), axis=0)
    return np.asarray(np.einsum("jlk,kl->jl", windows[:most], shorter[::-1]))
