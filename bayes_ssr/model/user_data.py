"""The data of a study, in the form in which they were given."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.data.sample import Sample, origin_of
from bayes_ssr.families.scipy_laws import Distribution
from bayes_ssr.numerics.arrays import Array

type Source = Sample | PassFail | Distribution | float


@dataclass(frozen=True, eq=False)
class UserData:
    """What a user gave for each variable.

    Attributes
    ----------
    sources : mapping
        By the variable's name: a sample, pass/fail counts, a known distribution or a number.
    rows : ndarray or None
        The one strength sample again, if it came as a table.
    notes : tuple of str
        What was left out or assumed in reading them.
    """

    sources: Mapping[str, Source]
    rows: Array | None = None
    notes: tuple[str, ...] = ()

    @property
    def samples(self) -> tuple[Sample, ...]:
        return tuple(each for each in self.sources.values() if isinstance(each, Sample))

    @property
    def warnings(self) -> list[str]:
        """Doubts from reading their file."""
        return list(dict.fromkeys(w for each in self.samples for w in origin_of(each).warnings))

    @cached_property
    def columns_alike_p(self) -> float:
        """The Kruskal-Wallis p-value for one law behind every column of `rows`."""
        if self.rows is None or not np.ptp(self.rows):
            return 1.0
        return float(stats.kruskal(*self.rows.T).pvalue)
