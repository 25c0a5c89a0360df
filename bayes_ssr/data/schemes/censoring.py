"""Schemes in which some specimens are taken off test before they fail."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from bayes_ssr.data.schemes.base import Outcomes, Population, Procedure, values_at
from bayes_ssr.numerics.arrays import Array

type Timing = Literal["first", "last", "evenly"]
type Whichever = Literal["first", "last"]


def _left_unbroken(share: float, size: int) -> int:
    """At least one specimen is seen to fail."""
    return min(round(share * size), size - 1)


@dataclass(frozen=True)
class TypeOne(Procedure):
    """The test stops at a set level."""

    call: ClassVar[str] = "type_i"
    stop_at: float

    def run(self, law: Population, rng: np.random.Generator, runs: int, size: int) -> Outcomes:
        return _stopped(law.draw(rng, (runs, size)), np.full((runs, 1), self.stop_at))

    def __str__(self) -> str:
        return f"Type I censoring at {self.stop_at:g}"


def _stopped(values: Array, levels: Array) -> Outcomes:
    broke, seen = values <= levels, np.minimum(values, levels)
    survivors = Outcomes.of(levels, np.inf, (~broke).sum(axis=1, keepdims=True))
    return Outcomes.of(seen, seen, broke.astype(int)).beside(survivors)


@dataclass(frozen=True)
class TypeTwo(Procedure):
    """The test stops at a failure, when a set share of the specimens is left."""

    call: ClassVar[str] = "type_ii"
    share: float

    def run(self, law: Population, rng: np.random.Generator, runs: int, size: int) -> Outcomes:
        values, left = law.draw(rng, (runs, size)), _left_unbroken(self.share, size)
        if not left:
            return Outcomes.of(values, values)
        seen = np.sort(values)[:, : size - left]
        return Outcomes.of(seen, seen).beside(Outcomes.of(seen[:, -1:], np.inf, left))

    def __str__(self) -> str:
        return f"Type II censoring of {100 * self.share:g}%"


@dataclass(frozen=True)
class Hybrid(Procedure):
    """The test stops at a set level or at a set number of failures, whichever is first or last."""

    call: ClassVar[str] = "hybrid"
    stop_at: float
    failures: int | None
    share: float | None
    whichever: Whichever

    @property
    def least_size(self) -> int:
        return self.failures or 1

    def run(self, law: Population, rng: np.random.Generator, runs: int, size: int) -> Outcomes:
        values = np.sort(law.draw(rng, (runs, size)))
        wanted = self.failures or size - _left_unbroken(self.share or 0.0, size)
        choose = np.minimum if self.whichever == "first" else np.maximum
        return _stopped(values, choose(values[:, wanted - 1 : wanted], self.stop_at))

    def __str__(self) -> str:
        count = (
            f"failure {self.failures}" if self.failures else f"{100 * (self.share or 0):g}% left"
        )
        return f"hybrid censoring at {count} or at {self.stop_at:g}, whichever is {self.whichever}"


@dataclass(frozen=True)
class Progressive(Procedure):
    """At each failure, some groups are taken off test, along with the rest of the failed one."""

    call: ClassVar[str] = "progressive"
    removed: tuple[int, ...] | None
    share: float | None
    at: Timing | None
    group_size: int

    @property
    def size(self) -> int | None:
        return None if self.removed is None else len(self.removed) + sum(self.removed)

    def size_of(self, specimens: int) -> int:
        return specimens // self.group_size

    def survivors(self, size: int) -> Array:
        """How many unbroken specimens leave the test at each failure."""
        if self.removed is not None:
            return self.group_size * (np.array(self.removed) + 1) - 1
        left = _left_unbroken(self.share or 0.0, size)
        removed = np.zeros(size - left, dtype=int)
        if self.at == "evenly":
            removed = np.diff(np.arange(removed.size + 1) * left // removed.size)
        else:
            removed[0 if self.at == "first" else -1] = left
        return self.group_size * (removed + 1) - 1

    def outcomes(self, values: Array, size: int) -> Outcomes:
        """From the (run, failure) values."""
        survivors = self.survivors(size)
        at = np.flatnonzero(survivors)
        return Outcomes.of(values, values).beside(Outcomes.of(values[:, at], np.inf, survivors[at]))

    def run(self, law: Population, rng: np.random.Generator, runs: int, size: int) -> Outcomes:
        """Each step in the cumulative hazard is an exponential over the number at risk."""
        at_risk = np.cumsum((self.survivors(size) + 1)[::-1])[::-1]
        hazards = np.cumsum(rng.standard_exponential((runs, at_risk.size)) / at_risk, axis=1)
        return self.outcomes(values_at(law, hazards), size)

    def __str__(self) -> str:
        if self.group_size == 1:
            return "progressive Type II censoring"
        is_progressive = any(self.removed) if self.removed else bool(self.share)
        kind = "progressive first-failure" if is_progressive else "first-failure"
        return f"{kind} censoring in groups of {self.group_size}"
