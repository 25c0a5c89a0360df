"""Distributions, as the integral for R needs them. Parameters are arrays that broadcast.

Callers silence NumPy's floating-point warnings: infinities are ordinary values in log tails.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_ssr.errors import InputError
from bayes_ssr.families.location import moved, theta_sets_scale
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.arrays import (
    LOG_HALF,
    NUMPY,
    Array,
    ArrayMap,
    Tensor,
    common_shape,
    log1mexp,
    log_mass,
    logit_tails,
    map_if_array,
)

LOG_ROUNDING = 2e-15  # the relative error that each unit of a log probability brings


class Bounds(NamedTuple):
    """The ends of one variable's known range; None where there is none."""

    low: Tensor = None
    high: Tensor = None

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for bounds that are the same numbers or the same arrays."""
        if self.is_open:
            return self
        return tuple(("array", id(end)) if isinstance(end, np.ndarray) else end for end in self)

    def shifted(self, origin: Tensor) -> "Bounds":
        """The bounds on X - origin."""
        return Bounds(*(None if end is None else end - origin for end in self))

    @property
    def is_open(self) -> bool:
        return self.low is None and self.high is None


class Law(ABC):
    """The distribution of a strength or of the stress, or an array of such distributions.

    It is what the integral for R works on, whether it was fitted or known. Probabilities go in and
    out as pairs of log tails, so that neither tail is ever found by subtraction.

    Attributes
    ----------
    loc
        The shift of its support. The integral measures from the stress's, to keep all digits.
    """

    loc: Tensor

    @property
    @abstractmethod
    def parameters(self) -> tuple[Tensor, ...]:
        """Every value that may be an array. Together they give the law's `shape`."""

    @abstractmethod
    def mapped(self, function: ArrayMap) -> "Law":
        """The law with `function` applied to each parameter that is an array."""

    @abstractmethod
    def shifted(self, origin: Tensor) -> "Law":
        """The law of X - origin."""

    @abstractmethod
    def support(self) -> tuple[Tensor, Tensor]:
        """The lowest and highest values, which may be infinite."""

    @abstractmethod
    def log_tails(self, x: Array) -> tuple[Array, Array]:
        """(log cdf, log sf) at any real x, both to full relative precision."""

    @abstractmethod
    def quantile(self, log_p: Array, log_q: Array) -> Array:
        """The x whose log cdf is `log_p` and whose log sf is `log_q`."""

    def tails(self, x: Array) -> tuple[Array, Array]:
        log_cdf, log_sf = self.log_tails(x)
        return np.exp(log_cdf), np.exp(log_sf)

    def logsf(self, x: Array) -> Array:
        return self.log_tails(x)[1]

    def kinks(self) -> list[Tensor]:
        """The values inside the support at which the density is known to jump."""
        return []

    def with_checked_tails(self) -> "Law":
        """A slower version that checks the small tails that a library gave, if there is one."""
        return self

    @property
    def has_slow_quantiles(self) -> bool:
        """Whether each quantile takes a numerical search."""
        return False

    @property
    def has_quantiles(self) -> bool:
        """False for a strength that has only its tails: R must then integrate over the stress."""
        return True

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return common_shape(*[getattr(each, "shape", ()) for each in self.parameters])

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        log_q = -rng.standard_exponential(shape)
        with np.errstate(all="ignore"):
            return self.quantile(log1mexp(log_q), log_q)


@dataclass(frozen=True, eq=False)
class FamilyLaw(Law):
    """A member of a family, shifted by `loc`."""

    member: Member
    loc: Tensor = 0.0

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return *self.member.values, self.loc

    @property
    def has_slow_quantiles(self) -> bool:
        return self.member.family.has_slow_quantiles

    def mapped(self, function: ArrayMap) -> "FamilyLaw":
        return FamilyLaw(self.member.mapped(function), map_if_array(function, self.loc))

    def shifted(self, origin: Tensor) -> "FamilyLaw":
        return FamilyLaw(self.member, self.loc - origin)

    def support(self) -> tuple[Tensor, Tensor]:
        lowest, highest = self.member.support()
        return self.loc + lowest, self.loc + highest

    def _inside(self, x: Tensor) -> Tensor:
        """x on the family's own axis, with what lies outside the support moved to its end."""
        inside = x - self.loc if self._is_shifted else x
        start, end = self.member.support_start, self.member.family.support_end
        if not (isinstance(start, float) and start == -np.inf):
            inside = np.maximum(inside, start)
        return np.minimum(inside, end) if end < np.inf else inside

    @property
    def _is_shifted(self) -> bool:
        return not (isinstance(self.loc, float) and self.loc == 0)

    def tails(self, x: Array) -> tuple[Array, Array]:
        return self.member.tails(self._inside(x))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return self.member.log_tails(NUMPY, self._inside(x))

    def logsf(self, x: Array) -> Array:
        return np.asarray(self.member.logsf(NUMPY, self._inside(x)))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        point = self.member.quantile(log_p, log_q)
        return np.asarray(self.loc + point if self._is_shifted else point)


@dataclass(frozen=True, eq=False)
class PointLaw(Law):
    """A stress or a strength that is a fixed number."""

    loc: Tensor

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return (self.loc,)

    def mapped(self, function: ArrayMap) -> "PointLaw":
        return PointLaw(map_if_array(function, self.loc))

    def shifted(self, origin: Tensor) -> "PointLaw":
        return PointLaw(self.loc - origin)

    def support(self) -> tuple[Tensor, Tensor]:
        return self.loc, self.loc

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return np.where(x < self.loc, -np.inf, 0.0), np.where(x < self.loc, 0.0, -np.inf)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return np.asarray(self.loc + np.zeros_like(log_p))


@dataclass(frozen=True, eq=False)
class PassFailLaw(Law):
    """A component that fails with these log odds, whatever the stress."""

    log_odds: Tensor
    loc: Tensor = 0.0

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return (self.log_odds,)

    @property
    def has_quantiles(self) -> bool:
        return False

    def mapped(self, function: ArrayMap) -> "PassFailLaw":
        return PassFailLaw(map_if_array(function, self.log_odds))

    def shifted(self, origin: Tensor) -> "PassFailLaw":
        return self

    def support(self) -> tuple[Tensor, Tensor]:
        never_fails, always_fails = np.isneginf(self.log_odds), np.isposinf(self.log_odds)
        return np.where(never_fails, np.inf, -np.inf), np.where(always_fails, -np.inf, np.inf)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return logit_tails(self.log_odds + np.zeros(np.shape(x)))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return np.where(log_p - log_q < self.log_odds, -np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class TruncatedLaw(Law):
    """`untruncated`, given that it lies within `bounds`.

    `at_ends` holds (log cdf, log sf) at each bound. They are kept, not worked out again, since a
    shift can round a small bound away.
    """

    untruncated: Law
    bounds: Bounds
    at_ends: tuple[tuple[Tensor, Tensor], ...]

    @classmethod
    def of(cls, untruncated: Law, bounds: Bounds) -> "TruncatedLaw":
        low, high = bounds
        at_low = (-np.inf, 0.0) if low is None else untruncated.log_tails(np.asarray(low))
        at_high = (0.0, -np.inf) if high is None else untruncated.log_tails(np.asarray(high))
        return cls(untruncated, bounds, (at_low, at_high))

    @property
    def loc(self) -> Tensor:
        return self.untruncated.loc

    @property
    def has_slow_quantiles(self) -> bool:
        return self.untruncated.has_slow_quantiles

    @property
    def has_quantiles(self) -> bool:
        return self.untruncated.has_quantiles

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return *self.untruncated.parameters, *self.bounds

    def mapped(self, function: ArrayMap) -> "TruncatedLaw":
        bounds = Bounds(*(map_if_array(function, end) for end in self.bounds))
        at_ends = tuple(
            (map_if_array(function, cdf), map_if_array(function, sf)) for cdf, sf in self.at_ends
        )
        return TruncatedLaw(self.untruncated.mapped(function), bounds, at_ends)

    def shifted(self, origin: Tensor) -> "TruncatedLaw":
        return TruncatedLaw(
            self.untruncated.shifted(origin), self.bounds.shifted(origin), self.at_ends
        )

    def with_checked_tails(self) -> Law:
        untruncated = self.untruncated.with_checked_tails()
        return (
            self if untruncated is self.untruncated else TruncatedLaw.of(untruncated, self.bounds)
        )

    def support(self) -> tuple[Tensor, Tensor]:
        (lowest, highest), (low, high) = self.untruncated.support(), self.bounds
        return (
            lowest if low is None else np.maximum(lowest, low),
            highest if high is None else np.minimum(highest, high),
        )

    def kinks(self) -> list[Tensor]:
        return self.untruncated.kinks()

    @cached_property
    def log_mass(self) -> Tensor:
        """The log probability of the condition."""
        if self.bounds.high is None:
            return self.at_ends[0][1]
        return log_mass(NUMPY, *self.at_ends)

    @cached_property
    def point_mass(self) -> Array | None:
        """Where all the probability lies, if a bound is so far out that its log tail overflows.

        It is that bound for each such law in the array, and NaN for the others. If no law is
        affected, it is None.
        """
        beyond = np.isneginf(self.at_ends[0][1]), np.isneginf(self.at_ends[1][0])
        return np.select(beyond, self.support(), np.nan) if any(map(np.any, beyond)) else None

    def _with_point_mass(self, x: Array, log_sf: Array) -> Array:
        if self.point_mass is None:
            return log_sf
        return np.select([x < self.point_mass, x >= self.point_mass], [0.0, -np.inf], log_sf)

    def logsf(self, x: Array) -> Array:
        if self.bounds.high is not None:
            return self.log_tails(x)[1]
        log_sf = np.minimum(self.untruncated.logsf(x) - self.log_mass, 0.0)
        return np.where(x <= self.bounds.low, 0.0, self._with_point_mass(x, log_sf))

    def tails(self, x: Array) -> tuple[Array, Array]:
        log_sf = self.logsf(x)
        return -np.expm1(log_sf), np.exp(log_sf)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        if self.bounds.high is None:
            log_sf = self.logsf(x)
            return log1mexp(log_sf), log_sf
        (at_low, at_high), at_x = self.at_ends, self.untruncated.log_tails(x)
        below = log_mass(NUMPY, at_low, at_x) - self.log_mass
        above = log_mass(NUMPY, at_x, at_high) - self.log_mass
        if self.point_mass is not None:
            above = self._with_point_mass(x, above)
            below = np.where(np.isnan(self.point_mass), below, log1mexp(above))
        return from_smaller_tail(below, above)

    def untruncated_tails(self, log_p: Array, log_q: Array) -> tuple[Array, Array]:
        """The log tails of the whole law, at the point where this one has these."""
        if self.bounds.high is None:
            log_sf = log_q + self.log_mass
            return log1mexp(log_sf), log_sf
        at_low, at_high = self.at_ends
        below = np.logaddexp(at_low[0], log_p + self.log_mass)
        above = np.logaddexp(at_high[1], log_q + self.log_mass)
        return from_smaller_tail(below, above)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        point = self.untruncated.quantile(*self.untruncated_tails(log_p, log_q))
        if self.point_mass is not None:
            point = np.where(np.isnan(self.point_mass), point, self.point_mass)
        return np.asarray(np.clip(point, *self.support()))


@dataclass(frozen=True, eq=False)
class ScaledLaw(Law):
    """The law of `factor` · X, where X has the law `unscaled`. Make one with `scaled`."""

    unscaled: Law
    factor: float

    @property
    def loc(self) -> Tensor:
        return self.factor * self.unscaled.loc

    @property
    def has_slow_quantiles(self) -> bool:
        return self.unscaled.has_slow_quantiles

    @property
    def has_quantiles(self) -> bool:
        return self.unscaled.has_quantiles

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return self.unscaled.parameters

    def mapped(self, function: ArrayMap) -> "ScaledLaw":
        return ScaledLaw(self.unscaled.mapped(function), self.factor)

    def shifted(self, origin: Tensor) -> "ScaledLaw":
        return ScaledLaw(self.unscaled.shifted(origin / self.factor), self.factor)

    def with_checked_tails(self) -> Law:
        unscaled = self.unscaled.with_checked_tails()
        return self if unscaled is self.unscaled else ScaledLaw(unscaled, self.factor)

    def support(self) -> tuple[Tensor, Tensor]:
        lowest, highest = self.unscaled.support()
        return self.factor * lowest, self.factor * highest

    def kinks(self) -> list[Tensor]:
        return [self.factor * each for each in self.unscaled.kinks()]

    def tails(self, x: Array) -> tuple[Array, Array]:
        return self.unscaled.tails(x / self.factor)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return self.unscaled.log_tails(x / self.factor)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.factor * self.unscaled.quantile(log_p, log_q)


def scaled(law: Law, factor: float) -> Law:
    """The law of `factor` · X. It stays in its family where it can, for the closed forms."""
    if factor == 1 or isinstance(law, PassFailLaw):
        return law
    if isinstance(law, PointLaw):
        return PointLaw(factor * law.loc)
    if isinstance(law, TruncatedLaw):
        bounds = Bounds(*(None if end is None else factor * end for end in law.bounds))
        return TruncatedLaw(scaled(law.untruncated, factor), bounds, law.at_ends)
    if type(law) is FamilyLaw and theta_sets_scale(law.member.family):
        return FamilyLaw(moved(NUMPY, law.member, np.log(factor)), factor * law.loc)
    return ScaledLaw(law, factor)


def from_smaller_tail(log_cdf: Array, log_sf: Array) -> tuple[Array, Array]:
    """Both log tails, with the one near zero recomputed from the other."""
    smaller = np.minimum(np.minimum(log_cdf, log_sf), LOG_HALF)
    is_lower, larger = log_cdf < log_sf, np.log1p(-np.exp(smaller))
    return np.where(is_lower, smaller, larger), np.where(is_lower, larger, smaller)


def restrict(law: Law, bounds: Bounds, what: str) -> Law:
    """`law`, given its bounds. Bounds outside the support say nothing, and are dropped."""
    if bounds.is_open or isinstance(law, PassFailLaw):
        return law
    (lowest, highest), (low, high) = law.support(), bounds
    impossible: Tensor = False
    if low is not None:
        impossible = impossible | (low >= highest)
    if high is not None:
        impossible = impossible | (high <= lowest)
    if not np.any(impossible):
        low = None if low is None or np.all(low <= lowest) else low
        high = None if high is None or np.all(high >= highest) else high
        if low is None and high is None:
            return law
        law = TruncatedLaw.of(law, Bounds(low, high))
        impossible = ~(law.log_mass > -np.inf)
        # A family's density is never zero. Among draws from a wide prior, some only overflow.
        if (
            isinstance(law.untruncated, FamilyLaw)
            and law.point_mass is not None
            and not impossible.all()
        ):
            impossible = impossible & np.isnan(law.point_mass)
    if np.any(impossible):
        ends = [
            f"{relation} {np.extract(*np.broadcast_arrays(impossible, end))[0]:g}"
            for relation, end in zip(("above", "below"), bounds, strict=True)
            if end is not None
        ]
        raise InputError(
            f"The condition has probability zero: {what} is never {' and '.join(ends)} under its "
            "distribution. Check the bound and its units."
        )
    return law
