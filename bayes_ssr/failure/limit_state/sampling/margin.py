"""`Margin`: all that the sampling methods know of a limit state.

Points are (score, ...) arrays. A margin has a row for each set of laws, and `rows` broadcasts
against a point's other axes.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics.arrays import Array

ANY_CUT_SET = -1


class Periods(NamedTuple):
    """The scores that `is_repeated` marks are drawn anew in each of `loads` periods.

    Attributes
    ----------
    edges : tuple of int
        If the margin changes with the period, the ends of spans in which it does so smoothly.
    is_survived : bool
        Whether what is wanted is the chance of surviving them all, and then failing in one more.
    """

    loads: float
    is_repeated: Array
    edges: tuple[int, ...] = ()
    is_survived: bool = False


class Margin(ABC):
    """It fails where it is at most zero.

    Attributes
    ----------
    count : int
        Of its rows.
    periods : Periods or None
    """

    count: int
    periods: Periods | None

    @property
    @abstractmethod
    def dimension(self) -> int: ...

    @property
    @abstractmethod
    def varying_count(self) -> int:
        """How many variables differ between the rows. Each takes memory for every row."""

    @abstractmethod
    def raw(self, rows: Array, points: Array) -> Array:
        """NaN where it is undefined."""

    def raw_in_period(self, rows: Array, scores: Sequence[Array], period: Array | None) -> Array:
        """For one with `periods`. The scores need only broadcast. With no period, it is `raw`."""
        raise NotImplementedError

    @abstractmethod
    def of_rows(self, rows: Array) -> "Margin": ...

    @abstractmethod
    def profiles(self) -> Array:
        """A low and a high value of each law, in sds, as (row, value). Like rows lie close."""

    @property
    def stencils(self) -> Array:
        """A number for each row. Rows with the same one may be the points of a derivative."""
        return np.arange(self.count)

    @property
    def cut_set_count(self) -> int:
        """How many cut sets are known. It fails where all the terms of any one of them do."""
        return 0

    def of_cut_sets(self, rows: Array, points: Array, cut_sets: Array) -> Array:
        """For each point, the margin of that cut set alone; for `ANY_CUT_SET`, the whole one."""
        return self(rows, points)

    def __call__(self, rows: Array, points: Array) -> Array:
        """An undefined point fails, so that the search finds such points too."""
        return np.asarray(np.fmax(self.raw(rows, points), -np.inf))


@dataclass(frozen=True, eq=False)
class Opposite(Margin):
    """It fails where the `original` holds for one period. That gives a small R its digits."""

    original: Margin
    count: int
    periods: None = None

    @property
    def dimension(self) -> int:
        return self.original.dimension

    @property
    def varying_count(self) -> int:
        return self.original.varying_count

    def raw(self, rows: Array, points: Array) -> Array:
        found = self.original(rows, points)
        return np.where(found == 0, np.finfo(float).tiny, -found)

    def of_rows(self, rows: Array) -> "Opposite":
        return Opposite(self.original.of_rows(rows), rows.size)

    def profiles(self) -> Array:
        return self.original.profiles()

    @property
    def stencils(self) -> Array:
        return self.original.stencils
