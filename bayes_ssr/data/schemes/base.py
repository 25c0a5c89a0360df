"""What every kind of sampling scheme provides."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from bayes_ssr.numerics.arrays import Array, Tensor, log1mexp


class Population(Protocol):
    """The law that specimens come from. Probabilities are pairs of log tails: (log cdf, log sf)."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array: ...

    def quantile(self, log_p: Array, log_q: Array) -> Array: ...

    def log_tails(self, x: Array) -> tuple[Array, Array]: ...


class Outcomes(NamedTuple):
    """What some runs of a test showed, as (run, entry) arrays with the meanings of a `Sample`'s.

    A column is exact in every run, or censored the same way in every run. A count may be zero.
    """

    low: Array
    high: Array
    counts: Array
    truncated_below: Array
    truncated_above: Array

    @classmethod
    def of(
        cls,
        low: Tensor,
        high: Tensor,
        counts: Tensor = 1,
        truncated_below: Tensor = -np.inf,
        truncated_above: Tensor = np.inf,
    ) -> "Outcomes":
        return cls(*np.broadcast_arrays(low, high, counts, truncated_below, truncated_above))

    def beside(self, *others: "Outcomes") -> "Outcomes":
        return Outcomes(*map(np.hstack, zip(self, *others, strict=True)))


@dataclass(frozen=True)
class Procedure(ABC):
    """One kind of scheme with its checked settings, which are its fields. `Scheme` wraps it.

    Attributes
    ----------
    call : str
        The constructor of `Scheme` that makes it, from arguments named as its fields.
    """

    call: ClassVar[str]

    @property
    def arguments(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    @property
    def size(self) -> int | None:
        """The only size that it can have, if its settings fix one."""
        return None

    @property
    def least_size(self) -> int:
        return 1

    def size_of(self, specimens: int) -> int:
        """Its size, from the number of specimens in the sample that it gave."""
        return specimens

    @abstractmethod
    def run(self, law: Population, rng: np.random.Generator, runs: int, size: int) -> Outcomes:
        """Simulate the test."""

    @abstractmethod
    def __str__(self) -> str:
        """In words."""


def values_at(law: Population, cumulative_hazards: Array) -> Array:
    """The x with -log P(X > x) at these values."""
    return law.quantile(log1mexp(-cumulative_hazards), -cumulative_hazards)
