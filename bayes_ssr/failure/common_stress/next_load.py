"""The chance of surviving N loads and failing at the next: R(N) - R(N + 1).

For large N the two differ in their last digits only, so the difference is integrated itself. With
f(y) the chance of failing at the stress y, and q the chance that one load exceeds y,

    N (R(N) - R(N + 1)) = ∫ (f(y) - f(y₀)) (1 - (N + 1) q) dG^N(y).

That holds for any y₀. At the one where q = 1 / (N + 1), the two factors always have the same sign.
"""

from functools import partial

import numpy as np

from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.numerics.arrays import Array, log1mexp
from bayes_ssr.numerics.probabilities import NextLoad


def failure_at_next_load(integral: SystemIntegral, loads: float) -> NextLoad:
    """From the integral for R over so many `loads`."""
    value, error = integral.averages(partial(_outputs, loads=loads), 3)
    return NextLoad(np.asarray(value[0]), np.asarray(value[2] / loads), np.asarray(error[2] == 0))


def _outputs(integral: SystemIntegral, level: Array, log_p: Array, *, loads: float) -> Array:
    def system_tails(stresses: Array) -> Array:
        both = integral.structure.probabilities(*integral.component_tails(stresses))
        return both.reshape(2, *stresses.shape)

    log_p_at_y0 = np.full((len(level), 1), -loads * np.log1p(1 / loads))
    y0 = integral.stress.quantile(log_p_at_y0, log1mexp(log_p_at_y0))
    (holds, fails), (holds_at_y0, fails_at_y0) = system_tails(level), system_tails(y0)
    rise = np.where(fails_at_y0 < 0.5, fails - fails_at_y0, holds_at_y0 - holds)
    weight = 1 + (loads + 1) * np.expm1(log_p / loads)
    return np.array([holds, fails, np.abs(rise * weight)]).reshape(3, -1)
