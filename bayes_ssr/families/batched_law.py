"""The law of a part from a new batch, whose effect is unknown."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from bayes_ssr.families import like_components
from bayes_ssr.families.extremes import sized
from bayes_ssr.families.laws import FamilyLaw, Law
from bayes_ssr.families.location import moved
from bayes_ssr.families.location_scale import STANDARD_NORMAL
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.arrays import NUMPY, Array, ArrayMap, Tensor, map_if_array
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE, Evaluated, expectation

_LEVELS_AT_ONCE = 8_192


class MixtureLaw(Law):
    """A law that is known only by its tails, which are worked out for flat arrays."""

    @abstractmethod
    def flat_tails(self, level: Array) -> Array:
        """Rows (cdf, sf), where `level` and every array parameter have one axis, of one length."""

    @property
    def has_quantiles(self) -> bool:
        return False

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        raise TypeError("The strength from a new batch has no quantile function.")

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        cdf, sf = self.tails(x)
        return np.log(cdf), np.log(sf)

    def tails(self, x: Array) -> tuple[Array, Array]:
        shape = np.broadcast_shapes(np.shape(x), self.shape)
        flat = self.mapped(lambda values: np.broadcast_to(values, shape).ravel())
        level = np.broadcast_to(x, shape).ravel()
        found = np.empty((2, level.size))
        for start in range(0, level.size, _LEVELS_AT_ONCE):
            at = slice(start, start + _LEVELS_AT_ONCE)
            part = flat.mapped(lambda values: values[at])  # noqa: B023
            assert isinstance(part, MixtureLaw)
            found[:, at] = part.flat_tails(level[at])
        return found[0].reshape(shape), found[1].reshape(shape)


@dataclass(frozen=True, eq=False)
class BatchedLaw(MixtureLaw):
    """One part from a new batch. `member` is the law in a typical one, and `sd` that of effects.

    The part is as weak as the weakest of `size_ratio` specimens, all from its own batch.
    """

    member: Member
    sd: Tensor
    loc: Tensor = 0.0
    size_ratio: float = 1.0

    def sized(self, ratio: float) -> "BatchedLaw":
        typical = sized(FamilyLaw(self.member), ratio)
        if isinstance(typical, FamilyLaw):
            return replace(self, member=typical.member)
        return replace(self, size_ratio=ratio)

    @property
    def is_in_location_family(self) -> bool:
        """Whether a batch's effect changes the part's law in θ alone."""
        return self.member.family.theta_sets_location and self.size_ratio == 1

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return *self.member.values, self.sd, self.loc

    def mapped(self, function: ArrayMap) -> "BatchedLaw":
        sd, loc = (map_if_array(function, each) for each in (self.sd, self.loc))
        return BatchedLaw(self.member.mapped(function), sd, loc, self.size_ratio)

    def shifted(self, origin: Tensor) -> "BatchedLaw":
        return replace(self, loc=self.loc - origin)

    def support(self) -> tuple[Tensor, Tensor]:
        return FamilyLaw(self.member, self.loc).support()

    def in_batch(self, score: Array) -> Law:
        """The law in a batch whose effect is `score` times the sd."""
        specimen = FamilyLaw(moved(NUMPY, self.member, self.sd * score), self.loc)
        return sized(specimen, self.size_ratio)

    def flat_tails(self, level: Array) -> Array:
        if self.is_in_location_family:
            return like_components.tails(self.member, self.sd, 1, 1, level - self.loc)

        def integrand(log_p: Array, log_q: Array, rows: Array) -> Evaluated:
            part = self.mapped(lambda values: values[rows, None])
            law = part.in_batch(STANDARD_NORMAL.quantile(log_p, log_q))
            return Evaluated(np.array(law.tails(level[rows, None])))

        return expectation(integrand, np.empty((level.size, 0)), np.abs, DRAW_TOLERANCE).value
