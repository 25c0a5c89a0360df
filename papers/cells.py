"""One printed number beside ours, and the verdict on it."""

import json
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from bayes_ssr.numerics.arrays import Array

# The papers' printed numbers, by paper and table.
PRINTED = json.loads((Path(__file__).parent / "printed.json").read_text())
ERRORS_ALLOWED = 4.0


@dataclass(frozen=True)
class Cell:
    table: str
    label: str
    printed: float
    ours: float
    error: float = 0.0  # Monte Carlo error of the difference
    places: int = 4  # decimals printed
    erratum: str = ""  # a heading of docs/errata.md
    by_erratum: float = np.nan  # what the paper's own procedure gives
    erratum_error: float | None = None

    def _matches(self, value: float, error: float) -> bool:
        # The papers sometimes cut digits off where others would round.
        return bool(abs(self.printed - value) <= 10.0**-self.places + ERRORS_ALLOWED * error)

    @property
    def verdict(self) -> str:
        if self._matches(self.ours, self.error):
            return "agrees"
        if self._matches(self.by_erratum, self.erratum_error or self.error):
            return "erratum, reproduced"
        return "erratum, not reproduced" if self.erratum else "UNEXPLAINED"


def places_of(printed: float) -> int:
    return max(2, -int(Decimal(repr(printed)).as_tuple().exponent))


def difference_error(our_error: float, ours: int, theirs: int) -> float:
    """The Monte Carlo error between our run and theirs, from the numbers of replicates."""
    return float(our_error * np.sqrt(1 + ours / theirs))


def mean_and_error(values: Array, theirs: int) -> tuple[float, float]:
    error = values.std() / np.sqrt(values.size)
    return float(values.mean()), difference_error(error, values.size, theirs)


def totals(rate: float, size: int, replicates: int, seed: int) -> Array:
    """Sums of exponential samples, which are all that the papers' estimators use."""
    return np.random.default_rng([seed, size]).gamma(size, 1 / rate, replicates)
