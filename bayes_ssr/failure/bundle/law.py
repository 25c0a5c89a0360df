"""The law of the load at which a bundle breaks."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_ssr.failure.bundle import counts
from bayes_ssr.families.batched_law import MixtureLaw
from bayes_ssr.families.laws import Law
from bayes_ssr.numerics.arrays import Array, ArrayMap, Tensor, map_if_array

_LIMITS_AT_ONCE = 500_000


def strength_of_equals(strength: Tensor, size: int) -> Tensor:
    """Of a bundle whose components all have this strength, which may be below zero."""
    return np.maximum(size * strength, strength)


@dataclass(frozen=True, eq=False)
class BundleLaw(MixtureLaw):
    """Of max over i of (n - i + 1) x_(i), for `size` independent values of the `component`."""

    component: Law
    size: int
    loc: Tensor = 0.0

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return *self.component.parameters, self.loc

    def mapped(self, function: ArrayMap) -> "BundleLaw":
        component, loc = self.component.mapped(function), map_if_array(function, self.loc)
        return replace(self, component=component, loc=loc)

    def shifted(self, origin: Tensor) -> "BundleLaw":
        return replace(self, loc=self.loc - origin)

    def with_checked_tails(self) -> Law:
        component = self.component.with_checked_tails()
        return self if component is self.component else replace(self, component=component)

    def support(self) -> tuple[Tensor, Tensor]:
        lowest, highest = (strength_of_equals(x, self.size) for x in self.component.support())
        return self.loc + lowest, self.loc + highest

    def outcomes(self, loads: Array, negligible: float = counts.NEGLIGIBLE) -> counts.Outcomes:
        """For flat `loads`, with an entry for each in any array parameter."""
        sharing = np.arange(self.size, 0, -1)[:, None]
        step, found = max(1, _LIMITS_AT_ONCE // self.size), np.empty((2, loads.size))
        for at in (slice(first, first + step) for first in range(0, loads.size, step)):
            component = self.component.mapped(lambda values: values[at])  # noqa: B023
            # Under a load below zero, it is the last limit that binds.
            limits = np.fmin(loads[at] / sharing, loads[at])
            found[:, at] = counts.outcomes(*component.tails(limits), negligible)
        return counts.Outcomes(*found)

    def log_intact(self, loads: Array) -> Array:
        """That no component breaks."""
        return self.size * self.component.logsf(np.fmin(loads / self.size, loads))

    def flat_tails(self, level: Array) -> Array:
        loads = level - self.loc
        breaks, holds_damaged = self.outcomes(loads)
        return np.minimum([breaks, np.exp(self.log_intact(loads)) + holds_damaged], 1.0)
