"""Many independent loads in a life. Strengths do not change, so only the largest load matters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ssr._util.coercion import as_numbers
from bayes_ssr._util.plain_values import plain_values
from bayes_ssr._util.validation import is_number
from bayes_ssr.errors import InputError
from bayes_ssr.failure.common_stress.given import Condition
from bayes_ssr.families.laws import Law, PointLaw, from_smaller_tail, restrict
from bayes_ssr.numerics.arrays import (
    NEGLIGIBLE_LOG,
    Array,
    ArrayMap,
    Tensor,
    log1mexp,
    map_if_array,
)


def checked_loads(loads: Any) -> Tensor:
    """A user's number of loads, as a float or an array of them."""
    if type(loads) in (int, float) and loads == 1:  # the default, which must cost a call nothing
        return 1.0
    remedy = "It is how many independent stresses the system meets in its life"
    entries = np.ravel(np.asarray(plain_values(loads, "loads"), dtype=object))
    if not all(map(is_number, entries)):
        raise InputError(f"loads must be a number, not {loads!r}. {remedy}.")
    numbers = as_numbers(loads, "loads")
    is_valid = np.isfinite(numbers) & (numbers >= 1)
    if not is_valid.all():
        wrong = np.extract(~is_valid, numbers)[0]
        raise InputError(f"loads must be finite and at least 1, not {wrong:g}. {remedy}.")
    return numbers if numbers.ndim else float(numbers)


def powered_tails(log_cdf: Array, log_sf: Array, exponent: Tensor) -> tuple[Array, Array]:
    """(log cdf, log sf) of G ** exponent, from those of G."""
    log_cdf, _ = from_smaller_tail(log_cdf, log_sf)
    log_powered = exponent * log_cdf
    # Far in the upper tail log G underflows, and there 1 - G ** exponent is exponent · (1 - G).
    linear = log_sf + np.log(exponent)
    is_far = np.maximum(linear, log_sf) < -NEGLIGIBLE_LOG
    return log_powered, np.where(is_far, linear, log1mexp(log_powered))


@dataclass(frozen=True, eq=False)
class LargestLoad(Law):
    """The largest of `count` independent loads that each have the law `single`."""

    single: Law
    count: Tensor

    @property
    def loc(self) -> Tensor:
        return self.single.loc

    @property
    def has_slow_quantiles(self) -> bool:
        return self.single.has_slow_quantiles

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return *self.single.parameters, self.count

    def mapped(self, function: ArrayMap) -> "LargestLoad":
        return LargestLoad(self.single.mapped(function), map_if_array(function, self.count))

    def shifted(self, origin: Tensor) -> "LargestLoad":
        return LargestLoad(self.single.shifted(origin), self.count)

    def with_checked_tails(self) -> Law:
        single = self.single.with_checked_tails()
        return self if single is self.single else LargestLoad(single, self.count)

    def support(self) -> tuple[Tensor, Tensor]:
        return self.single.support()

    def kinks(self) -> list[Tensor]:
        return self.single.kinks()

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return powered_tails(*self.single.log_tails(x), self.count)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.single.quantile(*powered_tails(log_p, log_q, 1 / self.count))


def lifetime_stress(law: Law, condition: Condition) -> Law:
    """The largest stress in the life. The condition's bounds hold for each load."""
    single = restrict(law, condition.stress, "the stress")
    if isinstance(single, PointLaw) or np.all(condition.loads == 1):
        return single
    return LargestLoad(single, condition.loads)
