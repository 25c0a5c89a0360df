"""Specimens one at a time, for pointwise likelihoods and predictive checks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.sample import Sample, record_of, some_entries
from bayes_ssr.families.laws import Bounds, FamilyLaw, TruncatedLaw
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.base import Evidence
from bayes_ssr.model.evidence.entries import entries_by_kind
from bayes_ssr.model.evidence.regression import Regression
from bayes_ssr.model.evidence.terms import log_likelihood_of_rate, log_terms
from bayes_ssr.numerics.arrays import NUMPY, Array

_NUMBERS_AT_ONCE = 500_000
_CENSORED_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Specimens(Evidence):
    """A sample's specimens, exact or censored. Any summaries in it must have a count of zero."""

    sample: Sample
    regression: Regression | None
    support_start: float

    @property
    def term_count(self) -> int:
        return len(self.sample)

    def entry_terms(self, member: Member, at_once: int) -> Iterator[tuple[Array, Array]]:
        """For a few entries at a time: what one specimen of each adds, and their counts.

        The terms are (draw, entry). With batches, they are given the drawn batch effects.
        """
        counted = np.flatnonzero(self.sample.counts)
        for start in range(0, counted.size, at_once):
            positions = counted[start : start + at_once]
            part = some_entries(self.sample, positions)
            terms = np.zeros((member.unbounded_theta.size, positions.size))
            for kind, chosen, entries in entries_by_kind(part, self.support_start):
                columns = slice(None) if chosen.all() else chosen  # a slice is much quicker
                law = member_of_entries(self.regression, member, positions[chosen])
                terms[:, columns] += log_terms(NUMPY, law, kind, entries)
            if record := record_of(self.sample):  # each peak has an equal share of the record
                share = record.periods / len(self.sample)
                terms += log_likelihood_of_rate(member, 1, share).T
            yield terms if part.weight is None else terms * part.weight, part.counts

    def pointwise(self, member: Member) -> Iterator[Array]:
        at_once = max(1, _NUMBERS_AT_ONCE // member.unbounded_theta.size)
        for terms, counts in self.entry_terms(member, at_once):
            yield np.repeat(terms, counts, axis=1)

    def _one_by_one(self) -> "SingleSpecimens":
        return SingleSpecimens.of(self.sample, self.sample.counts, self.regression)

    def observed(self, member: Member, rng: np.random.Generator) -> Array:
        """Each censored one takes its own draw. A few shared ones would show up as a misfit."""
        specimens = self._one_by_one()
        values, censored = np.array(specimens.low), np.flatnonzero(specimens.low < specimens.high)
        for start in range(0, censored.size, _CENSORED_AT_ONCE):
            at = censored[start : start + _CENSORED_AT_ONCE]
            some = specimens.some(at)
            draws = rng.integers(member.unbounded_theta.size, size=at.size)
            law = some.law(member.mapped(partial(np.take, indices=draws, axis=1))).untruncated
            low = np.maximum(some.low, some.truncated_below)
            high = np.minimum(some.high, some.truncated_above)
            drawn = TruncatedLaw.of(law, Bounds(low, high)).draw(rng, (at.size, at.size))
            values[at] = np.diagonal(drawn)
        return values

    def simulated(self, member: Member, rng: np.random.Generator) -> Array:
        """They are screened as the data were."""
        shape = member.unbounded_theta.size, self.term_count
        return self._one_by_one().law(member).draw(rng, shape)


class SingleSpecimens(NamedTuple):
    """A `Sample` with an entry for each specimen, and so with no counts."""

    low: Array
    high: Array
    truncated_below: Array
    truncated_above: Array
    positions: Array  # in the sample
    regression: Regression | None

    @classmethod
    def of(
        cls, sample: Sample, repeats: Array, regression: Regression | None = None
    ) -> "SingleSpecimens":
        at = np.repeat(np.arange(sample.low.size), repeats)
        below, above = sample.truncated_below[at], sample.truncated_above[at]
        return cls(sample.low[at], sample.high[at], below, above, at, regression)

    def some(self, places: Array) -> "SingleSpecimens":
        return SingleSpecimens(
            self.low[places],
            self.high[places],
            self.truncated_below[places],
            self.truncated_above[places],
            self.positions[places],
            self.regression,
        )

    def law(self, member: Member) -> TruncatedLaw:
        """Each specimen's law under (1, draw) parameters, as (draw, specimen)."""
        below, above = (
            levels if np.any(levels != levels[0]) else levels[0]
            for levels in (self.truncated_below, self.truncated_above)
        )
        bounds = Bounds(below, above if np.isfinite(above).any() else None)
        return TruncatedLaw.of(
            FamilyLaw(member_of_entries(self.regression, member, self.positions)), bounds
        )

    def probability_transform(
        self, member: Member, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """(cdf, sf) at each specimen: uniform if the model is right. Censored ones are drawn."""
        law = self.law(member)
        cdf, sf = law.tails(self.low)
        if np.all(self.low == self.high):
            return cdf, sf
        (upper_cdf, upper_sf), share = law.tails(self.high), rng.random(cdf.shape)
        return cdf + share * (upper_cdf - cdf), sf + share * (upper_sf - sf)


def member_of_entries(regression: Regression | None, member: Member, positions: Array) -> Member:
    """From (1, draw) parameters to the law of these entries of the sample, as (draw, entry)."""
    member = member.mapped(np.transpose)
    if regression is None:
        return member
    return regression.member_of_entries(member, positions)
