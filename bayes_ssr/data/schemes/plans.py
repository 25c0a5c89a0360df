"""Schemes whose data are more than values: a record's peaks, and covariates and batches.

Each replicate of these is analysed as a study of its own.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayes_ssr.data.schemes.base import Outcomes, Population, Procedure
from bayes_ssr.numerics.arrays import Array


@dataclass(frozen=True)
class Peaks(Procedure):
    """A record with `per_period` independent loads in each period, of which the high ones count."""

    call: ClassVar[str] = "peaks"
    threshold: float | None
    share: float | None
    per_period: int

    def run(self, law: Population, rng: np.random.Generator, runs: int, size: int) -> Outcomes:
        """The whole record of `size` periods."""
        values = law.draw(rng, (runs, size * self.per_period))
        return Outcomes.of(values, values)

    def threshold_for(self, record: Array) -> float:
        if self.threshold is not None:
            return self.threshold
        assert self.share is not None
        return float(np.quantile(record, 1 - self.share, method="lower"))

    def __str__(self) -> str:
        if self.threshold is None:
            return f"peaks in the top {100 * (self.share or 0):g}% of a record"
        return f"peaks over {self.threshold:g}"


@dataclass(frozen=True)
class SpecimenDesign(Procedure):
    """Specimens take the settings of the covariates in turn, and fill one batch after another."""

    call: ClassVar[str] = "design"
    covariates: dict[str, list[float | str]] | None
    batches: int | None
    formula: str | None
    spread_formula: str | None
    stop_at: float | None

    @property
    def setting_count(self) -> int:
        return len(next(iter(self.covariates.values()))) if self.covariates else 1

    @property
    def least_size(self) -> int:
        return max(self.setting_count, 1 + (self.batches or 0))

    def columns(self, size: int) -> dict[str, Array]:
        return {name: np.resize(each, size) for name, each in (self.covariates or {}).items()}

    def batch_index(self, size: int) -> Array | None:
        return np.arange(size) * self.batches // size if self.batches else None

    def run(self, law: Population, rng: np.random.Generator, runs: int, size: int) -> Outcomes:
        """The `law` is an array, with one for each specimen. They keep their order."""
        values, level = (
            law.draw(rng, (runs, size)),
            np.inf if self.stop_at is None else self.stop_at,
        )
        return Outcomes.of(np.minimum(values, level), np.where(values > level, np.inf, values))

    def __str__(self) -> str:
        batches = [f"{self.batches} batches"] if self.batches else []
        return f"a design with {' and '.join([*(self.covariates or ()), *batches])}"
