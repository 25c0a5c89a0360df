"""The laws of the largest of several loads, and of the weakest of several strengths."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.laws import FamilyLaw, Law, PassFailLaw, PointLaw, from_smaller_tail
from bayes_ssr.numerics.arrays import (
    NEGLIGIBLE_LOG,
    Array,
    ArrayMap,
    Tensor,
    log1mexp,
    map_if_array,
)


def powered_tails(log_cdf: Array, log_sf: Array, exponent: Tensor) -> tuple[Array, Array]:
    """(log cdf, log sf) of G ** exponent, from those of G."""
    log_cdf, _ = from_smaller_tail(log_cdf, log_sf)
    log_powered = exponent * log_cdf
    # Far in the upper tail log G underflows, and there 1 - G ** exponent is exponent · (1 - G).
    linear = log_sf + np.log(exponent)
    is_far = np.maximum(linear, log_sf) < -NEGLIGIBLE_LOG
    return log_powered, np.where(is_far, linear, log1mexp(log_powered))


@dataclass(frozen=True, eq=False)
class _ExtremeOfMany(Law):
    """Of `count` independent values that each have the law `single`. It need not be whole."""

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

    def mapped(self, function: ArrayMap) -> Self:
        return type(self)(self.single.mapped(function), map_if_array(function, self.count))

    def shifted(self, origin: Tensor) -> Self:
        return replace(self, single=self.single.shifted(origin))

    def with_checked_tails(self) -> Law:
        single = self.single.with_checked_tails()
        return self if single is self.single else replace(self, single=single)

    def support(self) -> tuple[Tensor, Tensor]:
        return self.single.support()

    def kinks(self) -> list[Tensor]:
        return self.single.kinks()


class LargestLoad(_ExtremeOfMany):
    """The largest of so many loads."""

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return powered_tails(*self.single.log_tails(x), self.count)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.single.quantile(*powered_tails(log_p, log_q, 1 / self.count))


def weakest_link_tails(log_cdf: Array, log_sf: Array, count: Tensor) -> tuple[Array, Array]:
    """(log cdf, log sf) of the law whose sf is S ** count, from those of S."""
    powered_sf, powered_cdf = powered_tails(log_sf, log_cdf, count)
    return powered_cdf, powered_sf


class WeakestLink(_ExtremeOfMany):
    """The weakest of so many specimens. Make one with `sized`."""

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return weakest_link_tails(*self.single.log_tails(x), self.count)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.single.quantile(*weakest_link_tails(log_p, log_q, 1 / self.count))


def sized(law: Law, ratio: float) -> Law:
    """The strength of a part that is as weak as the weakest of `ratio` specimens.

    It stays in its family where it can, for the closed forms.
    """
    if ratio == 1 or isinstance(law, PointLaw | PassFailLaw):
        return law
    if type(law) is FamilyLaw:
        member, family = law.member, law.member.family
        if isinstance(family, HazardFamily) and not family.is_reversed:
            u = member.unbounded_theta + np.log(ratio)
            return replace(law, member=replace(member, unbounded_theta=u))
    return WeakestLink(law, ratio)


@dataclass(frozen=True, eq=False)
class WeakestMode(Law):
    """The least of independent strengths, one for each mode of failure."""

    modes: tuple[Law, ...]
    loc: Tensor = 0.0  # each mode has its own

    @property
    def has_quantiles(self) -> bool:
        return False

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return tuple(value for each in self.modes for value in each.parameters)

    def mapped(self, function: ArrayMap) -> "WeakestMode":
        return WeakestMode(tuple(each.mapped(function) for each in self.modes))

    def shifted(self, origin: Tensor) -> "WeakestMode":
        return WeakestMode(tuple(each.shifted(origin) for each in self.modes))

    def with_checked_tails(self) -> Law:
        modes = tuple(each.with_checked_tails() for each in self.modes)
        return self if modes == self.modes else WeakestMode(modes)

    def support(self) -> tuple[Tensor, Tensor]:
        starts, ends = zip(*(each.support() for each in self.modes), strict=True)
        return reduce(np.minimum, starts), reduce(np.minimum, ends)

    def kinks(self) -> list[Tensor]:
        return [x for each in self.modes for x in (each.support()[0], *each.kinks())]

    def tails(self, x: Array) -> tuple[Array, Array]:
        cdf, sf = self.modes[0].tails(x)
        for mode in self.modes[1:]:
            own_cdf, own_sf = mode.tails(x)
            cdf, sf = cdf + sf * own_cdf, sf * own_sf
        return cdf, sf

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        log_cdf, log_sf = self.modes[0].log_tails(x)
        for mode in self.modes[1:]:
            own_cdf, own_sf = mode.log_tails(x)
            log_cdf, log_sf = np.logaddexp(log_cdf, log_sf + own_cdf), log_sf + own_sf
        return from_smaller_tail(log_cdf, log_sf)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        raise TypeError("The weakest of several modes has no quantile function.")
