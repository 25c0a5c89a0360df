"""R by one trapezoid rule that many neighbouring laws share, with an error estimate for each.

The rule is over t = Φ⁻¹(G(y)), the stress's normal score. There the integrand is usually a smooth
bump, on which the trapezoid rule converges exponentially. Its error has two parts:

- The step. The error is the integrand's Fourier transform at the nodes' frequency. The estimate is
  the transform at under half that frequency, which is far larger, and shows any sharp drop.
- The tails. The probability of failing rises with t, so its values at the end nodes bound them.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr._util.arrays import Array

# From (log cdf, log sf) at the nodes, and some rows: P(holds) and P(fails), as (node, row) arrays.
type NodeFunction = Callable[[Array, Array, Array], tuple[Array, Array]]

_FREQUENCY = 0.9 * np.pi  # for each step; just short of π, so that no phase can hide a drop
_SAFETY = 3.0  # a drop right at a node needs a little over 2
_SCAN_STEP, _FURTHEST = 0.5, 37.0
_FINEST_INTERVALS = 240
_STRIDES = (12, 10, 8, 6, 5, 4, 3, 2, 1)
_PILOT_SHARE = 0.85  # of the pilot rows, which include the extreme ones, that a rule must suit
_NUMBERS_AT_ONCE = 12_000  # keeps the work in the processor's cache


class Rule(NamedTuple):
    """Evenly spaced normal scores, as the stress's log tails, each an (node, 1) array.

    The rows of `projection` give the integral, and the two parts of the Fourier transform.
    `beyond` has the probabilities below the first node and above the last.
    """

    log_p: Array
    log_q: Array
    projection: Array
    beyond: tuple[float, float]

    def sums(self, holds: Array, fails: Array) -> Array:
        """Rows R, 1 - R, and the error in the smaller."""
        of_holds, of_fails = self.projection @ holds, self.projection @ fails
        is_unlikely = of_holds[0] < of_fails[0]
        _, cosine, sine = np.where(is_unlikely, of_holds, of_fails)
        below, above = self.beyond
        tails = np.where(is_unlikely, below + above * holds[-1], below * fails[0] + above)
        return np.array([of_holds[0], of_fails[0], _SAFETY * np.hypot(cosine, sine) + tails])

    def apply(self, function: NodeFunction, rows: Array) -> Array:
        """`sums` for these rows, a few at a time."""
        step = max(1, _NUMBERS_AT_ONCE // len(self.log_p))
        if rows.size <= step:
            return self.sums(*function(self.log_p, self.log_q, rows))
        parts = (rows[start : start + step] for start in range(0, rows.size, step))
        return np.hstack([self.sums(*function(self.log_p, self.log_q, part)) for part in parts])


@lru_cache(maxsize=512)
def rule_between(low: float, high: float, intervals: int) -> Rule:
    scores, step = np.linspace(low, high, intervals + 1, retstep=True)
    weights = step * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    phases = _FREQUENCY * np.arange(intervals + 1)
    return Rule(
        special.log_ndtr(scores)[:, None],
        special.log_ndtr(-scores)[:, None],
        weights * np.array([np.ones(intervals + 1), np.cos(phases), np.sin(phases)]),
        (float(special.ndtr(low)), float(special.ndtr(-high))),
    )


def general_rule() -> Rule:
    """A rule that gives nine digits for most single pairs of smooth laws."""
    return rule_between(-8.0, 11.0, 228)


def is_accurate(sums: Array, tolerance: float) -> Array:
    holds, fails, error = sums
    return np.asarray(error <= tolerance * np.minimum(holds, fails))


def fitted_rule(function: NodeFunction, pilot: Array, tolerance: float) -> Rule | None:
    """The smallest rule that is accurate for most of the `pilot` rows, if there is one."""
    ends = _range(function, pilot, tolerance)
    if ends is None:
        return None
    finest = rule_between(*ends, _FINEST_INTERVALS)
    holds, fails = function(finest.log_p, finest.log_q, pilot)
    for stride in _STRIDES:
        rule = rule_between(*ends, _FINEST_INTERVALS // stride)
        share = is_accurate(rule.sums(holds[::stride], fails[::stride]), tolerance).mean()
        if share >= (_PILOT_SHARE if stride > 1 else 0.5):
            return rule
    return None


def _range(function: NodeFunction, pilot: Array, tolerance: float) -> tuple[float, float] | None:
    """The scores beyond which the tails are negligible for the pilot rows."""
    for reach in (9.0, _FURTHEST):
        scan = rule_between(-reach, reach, round(2 * reach / _SCAN_STEP))
        holds, fails = function(scan.log_p, scan.log_q, pilot)
        reliability, failure, _ = scan.sums(holds, fails)
        allowed = tolerance / 20 * np.minimum(reliability, failure)
        below = np.exp(scan.log_p) * np.where(reliability < failure, 1.0, fails)
        above = np.exp(scan.log_q) * np.where(reliability < failure, holds, 1.0)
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
