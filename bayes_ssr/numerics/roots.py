"""Where a monotone function reaches a value."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from bayes_ssr.numerics.arrays import Array, Tensor


def least_value(
    shortfall: Callable[[float], float],
    start: float,
    step: float,
    *,
    lowest: float,
    highest: float,
    tolerance: float | None,
) -> float | None:
    """The least value whose `shortfall` is not above zero; None if there is none up to `highest`.

    The shortfall must fall as the value rises. The search leaves `start` in steps that double, and
    then narrows the bracket to `tolerance`, or to one whole number if that is None. The value that
    it returns was tried, and did reach the target.
    """
    tried: dict[float, float] = {}

    def remembered(value: float) -> float:
        if value not in tried:
            tried[value] = shortfall(value)
        return tried[value]

    is_short = remembered(start) > 0
    while True:
        end = min(start + step, highest) if is_short else max(start - step, lowest)
        if (remembered(end) > 0) != is_short:
            break
        if end == (highest if is_short else lowest):
            return None if is_short else lowest
        start, step = end, 2 * step
    short, enough = sorted((start, end))
    if tolerance is None:
        while enough - short > 1:
            middle = (short + enough) // 2
            short, enough = (middle, enough) if remembered(middle) > 0 else (short, middle)
        return enough
    optimize.brentq(remembered, short, enough, xtol=tolerance, maxiter=500)
    return min(value for value, each in tried.items() if each <= 0)


def invert_increasing(
    function: Callable[[Array], Array], target: Array, low: Tensor, high: Tensor
) -> Array:
    """The least float in [low, high] at which `function` reaches `target`.

    Bisects the ordered bit patterns, so it needs no starting point and no scale.
    """

    def reorder(bits: Array) -> Array:
        return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)

    below, above = (
        reorder(np.full(target.shape, end, dtype=float).view(np.int64)) for end in (low, high)
    )
    for _ in range(64):
        middle = (below >> 1) + (above >> 1) + (below & above & 1)
        short = function(reorder(middle).view(float)) < target
        below, above = np.where(short, middle, below), np.where(short, above, middle)
    return reorder(above).view(float)
