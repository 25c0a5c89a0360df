"""The search for the least value that reaches a target: a factor, a load or a sample size."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from bayes_ssr.methods.fit import OneSidedLimit
from bayes_ssr.methods.result import to_logit
from bayes_ssr.target import Target

_TINY = 1e-300


def shortfall_of(limit: OneSidedLimit, target: Target) -> float:
    """The log odds of failing at the limit, less those that the target allows."""
    reached = to_logit(*np.maximum(limit, _TINY))
    return float(to_logit(target.reliability, target.failure) - reached)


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
