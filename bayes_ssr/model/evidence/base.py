"""What a kind of data gives the model: its likelihood as a whole, and term by term."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np

from bayes_ssr.families.base import Summary
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.regression import Regression
from bayes_ssr.model.features import Feature
from bayes_ssr.numerics.arrays import Array


class Likelihood(ABC):
    """All that one variable is fitted to, for a batch of data sets. The methods see only this.

    Attributes
    ----------
    regression : Regression or None
        Any covariates and batches. There is then only one data set.
    """

    regression: Regression | None = None

    @abstractmethod
    def log_likelihood(self, member: Member) -> Array:
        """At (row, point) parameters. NaN, from far outside floating point's range, is -inf."""

    @abstractmethod
    def summary(self, lowest: float) -> Summary:
        """Rough statistics of each row, for starting values. The support starts at `lowest`."""

    @abstractmethod
    def of_rows(self, rows: Array | slice) -> Self:
        """Some data sets of the batch. A single one serves every row."""

    @property
    @abstractmethod
    def features(self) -> frozenset[Feature]: ...

    @property
    @abstractmethod
    def batch_size(self) -> int: ...

    @property
    @abstractmethod
    def entry_count(self) -> int:
        """How many terms it takes to work out the likelihood."""

    @property
    @abstractmethod
    def size(self) -> Array:
        """The number of specimens or trials in each row, as (row, 1)."""

    @property
    @abstractmethod
    def values_seen(self) -> Array:
        """The same without survivors, which say less."""

    @property
    @abstractmethod
    def is_one_sided(self) -> Array:
        """Whether all outcomes lie on one side, so that the likelihood has no maximum."""


class Evidence(ABC):
    """One kind of a user's data, term by term, for ArviZ. A member's arrays are (1, draw)."""

    @property
    @abstractmethod
    def term_count(self) -> int: ...

    @abstractmethod
    def pointwise(self, member: Member) -> Iterator[Array]:
        """The log-likelihood of a few terms at a time, as (draw, term)."""

    @abstractmethod
    def observed(self, member: Member, rng: np.random.Generator) -> Array:
        """A value for each term. One that was not seen exactly is drawn, given what was."""

    @abstractmethod
    def simulated(self, member: Member, rng: np.random.Generator) -> Array:
        """New values like those `observed`, as (draw, term)."""
