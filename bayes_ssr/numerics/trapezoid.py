"""The trapezoid rule over a normal score t = Φ⁻¹(p), with an error estimate for each row.

There the integrand for R is usually a smooth bump, on which the rule converges exponentially. Its
error has two parts:

- The step. The error is the integrand's Fourier transform at the nodes' frequency. The estimate is
  the transform at under half that frequency, which is far larger, and shows any sharp drop.
- The tails. The probability of failing rises with t, so its values at the end nodes bound them.
"""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.numerics.arrays import Array

# From (log p, log (1 - p)) at the nodes, and some rows: P(holds) and P(fails), as (node, row).
type NodeFunction = Callable[[Array, Array, Array], tuple[Array, Array]]
# For j = 0..n, how many of a system's states with j working components hold. The rule then weighs
# p as h(p), the system's reliability polynomial.
type HoldingStates = tuple[int, ...]

ONE_COMPONENT = (0, 1)
_FREQUENCY = 0.9 * np.pi  # for each step; just short of π, so that no phase can hide a drop
_SAFETY = 3.0  # a drop right at a node needs a little over 2
_SCAN_STEP, _FURTHEST = 0.5, 37.0
_FINEST_INTERVALS = 240
_STRIDES = (12, 10, 8, 6, 5, 4, 3, 2, 1)
_PILOT_SHARE = 0.85  # of the pilot rows, which include the extreme ones, that a rule must suit


class Rule(NamedTuple):
    """Evenly spaced normal scores.

    Attributes
    ----------
    log_p, log_q : ndarray
        log p and log (1 - p), as (node, 1).
    below, above : ndarray
        The mass on either side of each node, as (node, 1).
    projection : ndarray
        Its rows give the integral, and the two parts of the Fourier transform.
    checked : tuple
        The first, the middle and the last node; whether p is the smaller tail there; and that tail.
    """

    log_p: Array
    log_q: Array
    below: Array
    above: Array
    projection: Array
    checked: tuple[slice, Array, Array]

    @property
    def size(self) -> int:
        return len(self.log_p)

    def sums(self, holds: Array, fails: Array) -> Array:
        """Rows R, 1 - R, and the error in the smaller."""
        of_holds, of_fails = self.projection.dot(holds), self.projection.dot(fails)
        is_unlikely = of_holds[0] < of_fails[0]
        smaller = np.where(is_unlikely, of_holds, of_fails)
        cosine, sine, below, above = smaller[1], smaller[2], self.below[0, 0], self.above[-1, 0]
        tails = np.where(is_unlikely, below + above * holds[-1], below * fails[0] + above)
        return np.array([of_holds[0], of_fails[0], _SAFETY * np.hypot(cosine, sine) + tails])


@lru_cache(maxsize=512)
def rule_between(
    low: float, high: float, intervals: int, states: HoldingStates = ONE_COMPONENT
) -> Rule:
    shares = [Fraction(each, math.comb(len(states) - 1, j)) for j, each in enumerate(states)]
    scores, step = np.linspace(low, high, intervals + 1, retstep=True)
    log_p, log_q = special.log_ndtr(scores)[:, None], special.log_ndtr(-scores)[:, None]

    def polynomial(coefficients: list[Fraction]) -> Array:
        """Σ c_j Binomial(j; n, p), of positive terms."""
        count, working = len(coefficients) - 1, np.arange(len(coefficients))
        scaled = [float(math.comb(count, j) * each) for j, each in enumerate(coefficients)]
        return np.asarray(np.exp(working * log_p + (count - working) * log_q) @ scaled)

    slope = polynomial([(len(shares) - 1) * (b - a) for a, b in itertools.pairwise(shares)])
    weights = step * slope * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    phases = _FREQUENCY * np.arange(intervals + 1)
    some = np.s_[:: intervals // 2]
    return Rule(
        log_p,
        log_q,
        below=polynomial(shares)[:, None],
        above=polynomial([1 - each for each in shares])[:, None],
        projection=weights * np.array([np.ones(intervals + 1), np.cos(phases), np.sin(phases)]),
        checked=(some, (log_p < log_q)[some], np.exp(np.minimum(log_p, log_q)[some])),
    )


def general_rule(states: HoldingStates) -> Rule:
    """A rule that gives nine digits for most single pairs of smooth laws."""
    return rule_between(-8.0, 11.0, 228, states)


def is_accurate(sums: Array, tolerance: float) -> Array:
    holds, fails, error = sums[0], sums[1], sums[2]  # unpacking an array is slow
    return np.asarray(error <= tolerance * np.minimum(holds, fails))


def fitted_rule(
    function: NodeFunction, pilot: Array, tolerance: float, states: HoldingStates
) -> Rule | None:
    """The smallest rule that is accurate for most of the `pilot` rows, if there is one."""
    ends = _range(function, pilot, tolerance, states)
    if ends is None:
        return None
    finest = rule_between(*ends, _FINEST_INTERVALS, states)
    holds, fails = function(finest.log_p, finest.log_q, pilot)
    for stride in _STRIDES:
        rule = rule_between(*ends, _FINEST_INTERVALS // stride, states)
        share = is_accurate(rule.sums(holds[::stride], fails[::stride]), tolerance).mean()
        if share >= (_PILOT_SHARE if stride > 1 else 0.5):
            return rule
    return None


def _range(
    function: NodeFunction, pilot: Array, tolerance: float, states: HoldingStates
) -> tuple[float, float] | None:
    """The scores beyond which the tails are negligible for the pilot rows."""
    for reach in (9.0, _FURTHEST):
        scan = rule_between(-reach, reach, round(2 * reach / _SCAN_STEP), states)
        holds, fails = function(scan.log_p, scan.log_q, pilot)
        reliability, failure, _ = scan.sums(holds, fails)
        allowed = tolerance / 20 * np.minimum(reliability, failure)
        below = scan.below * np.where(reliability < failure, 1.0, fails)
        above = scan.above * np.where(reliability < failure, holds, 1.0)
        is_covered = (below[0] < allowed) & (above[-1] < allowed)
        if is_covered.mean() >= _PILOT_SHARE:
            break
    if not is_covered.any():
        return None
    nodes_below, nodes_above = (
        (tail < allowed)[:, is_covered].all(axis=1).sum() - 1 for tail in (below, above)
    )
    low, high = -reach + _SCAN_STEP * nodes_below, reach - _SCAN_STEP * nodes_above
    return (float(low), float(high)) if low < high else None
