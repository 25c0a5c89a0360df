"""The little that the quadrature needs of a distribution. Parameters are arrays that broadcast.

Callers silence NumPy's floating-point warnings: infinities are ordinary values in log tails.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_ssr._util.arrays import LOG_HALF, NUMPY, Array, Tensor, common_shape, log1mexp, log_mass
from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.probability.given import Bounds

type Pick = Callable[[Array], Array]


class Law(ABC):
    loc: Tensor

    @property
    @abstractmethod
    def parameters(self) -> tuple[Tensor, ...]: ...

    @abstractmethod
    def mapped(self, pick: Pick) -> "Law":
        """The law with `pick` applied to each parameter that is an array."""

    @abstractmethod
    def shifted(self, origin: Tensor) -> "Law":
        """The law of X - origin."""

    @abstractmethod
    def support(self) -> tuple[Tensor, Tensor]: ...

    @abstractmethod
    def log_tails(self, x: Array) -> tuple[Array, Array]:
        """(log cdf, log sf), both to full relative precision."""

    @abstractmethod
    def quantile(self, log_p: Array, log_q: Array) -> Array: ...

    def tails(self, x: Array) -> tuple[Array, Array]:
        log_cdf, log_sf = self.log_tails(x)
        return np.exp(log_cdf), np.exp(log_sf)

    def logsf(self, x: Array) -> Array:
        return self.log_tails(x)[1]

    def careful(self) -> "Law":
        """A slower version that trusts less of its source, if there is one."""
        return self

    @property
    def shape(self) -> tuple[int, ...]:
        return common_shape(*{getattr(each, "shape", ()) for each in self.parameters})

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        log_q = -rng.standard_exponential(shape)
        with np.errstate(all="ignore"):
            return self.quantile(log1mexp(log_q), log_q)


def picked(pick: Pick, value: Tensor) -> Tensor:
    return pick(value) if getattr(value, "ndim", 0) else value


@dataclass(frozen=True, eq=False)
class FamilyLaw(Law):
    family: Family
    u: Tensor
    b: Tensor = None
    loc: Tensor = 0.0

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return self.u, self.b, self.loc

    def mapped(self, pick: Pick) -> "FamilyLaw":
        return FamilyLaw(self.family, *(picked(pick, each) for each in self.parameters))

    def shifted(self, origin: Tensor) -> "FamilyLaw":
        return replace(self, loc=self.loc - origin)

    def support(self) -> tuple[Tensor, Tensor]:
        return self.loc + self.family.lowest(self.b), np.inf

    def inside(self, x: Tensor) -> Tensor:
        """x on the family's own axis, with what lies below the support moved to its end."""
        return np.maximum(x - self.loc, self.family.lowest(self.b))

    def tails(self, x: Array) -> tuple[Array, Array]:
        return self.family.tails(self.inside(x), self.u, self.b)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return self.family.logcdf(NUMPY, self.inside(x), self.u, self.b), self.logsf(x)

    def logsf(self, x: Array) -> Array:
        return np.asarray(self.family.logsf(NUMPY, self.inside(x), self.u, self.b))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return np.asarray(self.loc + self.family.quantile(log_p, log_q, self.u, self.b))


@dataclass(frozen=True, eq=False)
class PointLaw(Law):
    """A stress that is a fixed number."""

    loc: Tensor

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return (self.loc,)

    def mapped(self, pick: Pick) -> "PointLaw":
        return PointLaw(picked(pick, self.loc))

    def shifted(self, origin: Tensor) -> "PointLaw":
        return PointLaw(self.loc - origin)

    def support(self) -> tuple[Tensor, Tensor]:
        return self.loc, self.loc

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return np.where(x < self.loc, -np.inf, 0.0), np.where(x < self.loc, 0.0, -np.inf)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return np.asarray(self.loc + np.zeros_like(log_p))


@dataclass(frozen=True, eq=False)
class TruncatedLaw(Law):
    """`whole`, given that it lies within `bounds`.

    `at_ends` holds (log cdf, log sf) at each bound. They are kept, not worked out again, since a
    shift can round a small bound away.
    """

    whole: Law
    bounds: Bounds
    at_ends: tuple[tuple[Tensor, Tensor], ...]

    @classmethod
    def of(cls, whole: Law, bounds: Bounds) -> "TruncatedLaw":
        low, high = bounds
        at_low = (-np.inf, 0.0) if low is None else whole.log_tails(np.asarray(low))
        at_high = (0.0, -np.inf) if high is None else whole.log_tails(np.asarray(high))
        return cls(whole, bounds, (at_low, at_high))

    @property
    def loc(self) -> Tensor:
        return self.whole.loc

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return *self.whole.parameters, *self.bounds

    def mapped(self, pick: Pick) -> "TruncatedLaw":
        bounds = Bounds(*(picked(pick, end) for end in self.bounds))
        at_ends = tuple((picked(pick, cdf), picked(pick, sf)) for cdf, sf in self.at_ends)
        return TruncatedLaw(self.whole.mapped(pick), bounds, at_ends)

    def shifted(self, origin: Tensor) -> "TruncatedLaw":
        ends = (None if end is None else end - origin for end in self.bounds)
        return TruncatedLaw(self.whole.shifted(origin), Bounds(*ends), self.at_ends)

    def careful(self) -> Law:
        whole = self.whole.careful()
        return self if whole is self.whole else TruncatedLaw.of(whole, self.bounds)

    def support(self) -> tuple[Tensor, Tensor]:
        (lowest, highest), (low, high) = self.whole.support(), self.bounds
        return (
            lowest if low is None else np.maximum(lowest, low),
            highest if high is None else np.minimum(highest, high),
        )

    @cached_property
    def log_mass(self) -> Tensor:
        """The log probability of the condition."""
        if self.bounds.high is None:
            return self.at_ends[0][1]
        return log_mass(NUMPY, *self.at_ends)

    @cached_property
    def _pile(self) -> Array | None:
        """The bound, where even its log tail overflows and so all the law lies on it; else NaN."""
        beyond = np.isneginf(self.at_ends[0][1]), np.isneginf(self.at_ends[1][0])
        return np.select(beyond, self.support(), np.nan) if any(map(np.any, beyond)) else None

    def _or_piled(self, x: Array, log_sf: Array) -> Array:
        if self._pile is None:
            return log_sf
        return np.select([x < self._pile, x >= self._pile], [0.0, -np.inf], log_sf)

    def logsf(self, x: Array) -> Array:
        if self.bounds.high is not None:
            return self.log_tails(x)[1]
        log_sf = np.minimum(self.whole.logsf(x) - self.log_mass, 0.0)
        return np.where(x <= self.bounds.low, 0.0, self._or_piled(x, log_sf))

    def tails(self, x: Array) -> tuple[Array, Array]:
        log_sf = self.logsf(x)
        return -np.expm1(log_sf), np.exp(log_sf)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        if self.bounds.high is None:
            log_sf = self.logsf(x)
            return log1mexp(log_sf), log_sf
        (at_low, at_high), at_x = self.at_ends, self.whole.log_tails(x)
        below = log_mass(NUMPY, at_low, at_x) - self.log_mass
        above = log_mass(NUMPY, at_x, at_high) - self.log_mass
        if self._pile is not None:
            above = self._or_piled(x, above)
            below = np.where(np.isnan(self._pile), below, log1mexp(above))
        return from_smaller_tail(below, above)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        if self.bounds.high is None:
            log_sf = log_q + self.log_mass
            point = self.whole.quantile(log1mexp(log_sf), log_sf)
        else:
            at_low, at_high = self.at_ends
            below = np.logaddexp(at_low[0], log_p + self.log_mass)
            above = np.logaddexp(at_high[1], log_q + self.log_mass)
            point = self.whole.quantile(*from_smaller_tail(below, above))
        if self._pile is not None:
            point = np.where(np.isnan(self._pile), point, self._pile)
        return np.asarray(np.clip(point, *self.support()))


def from_smaller_tail(log_cdf: Array, log_sf: Array) -> tuple[Array, Array]:
    """Both log tails, with the one near zero recomputed from the other."""
    smaller = np.minimum(np.minimum(log_cdf, log_sf), LOG_HALF)
    is_lower, larger = log_cdf < log_sf, np.log1p(-np.exp(smaller))
    return np.where(is_lower, smaller, larger), np.where(is_lower, larger, smaller)


def restrict(law: Law, bounds: Bounds, what: str) -> Law:
    """`law`, given its bounds. Bounds outside the support say nothing, and are dropped."""
    if bounds.is_open:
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
        if isinstance(law.whole, FamilyLaw) and law._pile is not None and not impossible.all():
            impossible = impossible & np.isnan(law._pile)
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
