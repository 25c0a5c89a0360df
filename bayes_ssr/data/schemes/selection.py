"""Schemes in which only some of the specimens are measured or written down."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayes_ssr.data.schemes.base import Outcomes, Population, Procedure, values_at
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import NUMPY, Array, log1mexp, log_mass


@dataclass(frozen=True)
class Records(Procedure):
    """Of a long sequence, the first value and each that beats all before it."""

    call: ClassVar[str] = "records"
    lower: bool

    def outcomes(self, values: Array) -> Outcomes:
        """Each record is truncated at the one before it."""
        unbounded = np.full((len(values), 1), np.inf if self.lower else -np.inf)
        previous = np.hstack([unbounded, values[:, :-1]])
        if self.lower:
            return Outcomes.of(values, values, truncated_above=previous)
        return Outcomes.of(values, values, truncated_below=previous)

    def run(self, law: Population, rng: np.random.Generator, runs: int, size: int) -> Outcomes:
        """On the scale of -log S, or of -log F, records are a Poisson process."""
        arrivals = np.cumsum(rng.standard_exponential((runs, size)), axis=1)
        if self.lower:
            return self.outcomes(law.quantile(-arrivals, log1mexp(-arrivals)))
        return self.outcomes(values_at(law, arrivals))

    def __str__(self) -> str:
        return f"{'lower' if self.lower else 'upper'} records"


@dataclass(frozen=True)
class RankedSet(Procedure):
    """Each set is ranked without measuring, and one specimen of a set rank is measured."""

    call: ClassVar[str] = "ranked_set"
    set_size: int
    ranks: tuple[int, ...] | None

    @property
    def size(self) -> int | None:
        return None if self.ranks is None else len(self.ranks)

    def size_of(self, specimens: int) -> int:
        return specimens // self.set_size

    def _ranks(self, size: int) -> Array:
        return 1 + np.arange(size) % self.set_size if self.ranks is None else np.array(self.ranks)

    def outcomes(self, values: Array) -> Outcomes:
        """The rest of each set is known to lie below or above the measured value."""
        ranks = self._ranks(values.shape[1])
        below, above = ranks - 1, self.set_size - ranks
        return Outcomes.of(values, values).beside(
            Outcomes.of(values[:, above > 0], np.inf, above[above > 0]),
            Outcomes.of(-np.inf, values[:, below > 0], below[below > 0]),
        )

    def run(self, law: Population, rng: np.random.Generator, runs: int, size: int) -> Outcomes:
        """The cdf at an order statistic has a Beta law."""
        ranks = self._ranks(size)
        below = rng.standard_gamma(ranks, (runs, size))
        above = rng.standard_gamma(self.set_size + 1 - ranks, (runs, size))
        return self.outcomes(values_at(law, np.log1p(below / above)))

    def __str__(self) -> str:
        return f"ranked sets of {self.set_size}"


@dataclass(frozen=True)
class Truncated(Procedure):
    """Specimens beyond a level were never written down, nor counted."""

    call: ClassVar[str] = "truncated"
    below: float | None
    above: float | None

    @property
    def levels(self) -> tuple[float, float]:
        return (
            -np.inf if self.below is None else self.below,
            np.inf if self.above is None else self.above,
        )

    def outcomes(self, values: Array) -> Outcomes:
        return Outcomes.of(values, values, 1, *self.levels)

    def run(self, law: Population, rng: np.random.Generator, runs: int, size: int) -> Outcomes:
        low, high = self.levels
        at_low, at_high = law.log_tails(np.array(low)), law.log_tails(np.array(high))
        kept = log_mass(NUMPY, at_low, at_high)
        if not np.all(kept > -np.inf):
            raise InputError(f"The law has no values that {self} would keep. Check the units.")
        log_share_above = -rng.standard_exponential((runs, size))
        log_p = np.logaddexp(at_low[0], kept + log1mexp(log_share_above))
        log_q = np.logaddexp(at_high[1], kept + log_share_above)
        is_lower = log_p < log_q  # only the smaller tail has all its digits
        tails = (
            np.where(is_lower, log_p, log1mexp(log_q)),
            np.where(is_lower, log1mexp(log_p), log_q),
        )
        return self.outcomes(np.clip(law.quantile(*tails), low, high))

    def __str__(self) -> str:
        return "truncation " + " and ".join(f"{side} {x:g}" for side, x in self.arguments.items())
