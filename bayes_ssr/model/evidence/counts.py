"""Pass/fail counts. A member's θ is the odds of failing."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from bayes_ssr.families.base import Summary
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.base import Evidence, Likelihood
from bayes_ssr.model.features import Feature
from bayes_ssr.numerics.arrays import Array, impossible_if_undefined, logit_tails


@dataclass(frozen=True)
class Counts(Likelihood, Evidence):
    """One data set. Its terms are the trials that passed, and then those that failed."""

    passed: int
    failed: int

    def _log_chances(self, member: Member) -> tuple[Array, Array]:
        """Of passing, and of failing."""
        return logit_tails(-np.asarray(member.unbounded_theta))

    def log_likelihood(self, member: Member) -> Array:
        of_pass, of_failure = self._log_chances(member)
        return impossible_if_undefined(self.passed * of_pass + self.failed * of_failure)

    def summary(self, lowest: float) -> Summary:
        """Searches start at even odds."""
        return Summary(np.zeros((1, 1)), np.ones((1, 1)), np.ones((1, 1)))

    def of_rows(self, rows: Array | slice) -> Self:
        return self

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({Feature.PASS_FAIL})

    @property
    def batch_size(self) -> int:
        return 1

    @property
    def entry_count(self) -> int:
        return 2

    @property
    def size(self) -> Array:
        return np.array([[float(self.term_count)]])

    @property
    def values_seen(self) -> Array:
        return np.array([[float(self.failed)]])

    @property
    def is_one_sided(self) -> Array:
        return np.array([[not (self.passed and self.failed)]])

    @property
    def term_count(self) -> int:
        return self.passed + self.failed

    def pointwise(self, member: Member) -> Iterator[Array]:
        yield np.repeat(np.vstack(self._log_chances(member)).T, [self.passed, self.failed], axis=1)

    def observed(self, member: Member, rng: np.random.Generator) -> Array:
        return np.repeat([1, 0], [self.passed, self.failed])

    def simulated(self, member: Member, rng: np.random.Generator) -> Array:
        holds = special.expit(-member.unbounded_theta.T)
        return np.asarray(rng.random((len(holds), self.term_count)) < holds, dtype=np.int64)
