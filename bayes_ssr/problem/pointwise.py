"""A study's data one specimen at a time, for pointwise likelihoods and predictive checks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.arrays import NUMPY, Array
from bayes_ssr.data.sample import Sample
from bayes_ssr.errors import InputError
from bayes_ssr.families.member import Member
from bayes_ssr.probability.given import Bounds
from bayes_ssr.probability.laws import FamilyLaw, TruncatedLaw
from bayes_ssr.problem.likelihood import log_terms
from bayes_ssr.problem.observations import entries_by_kind
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.variables import FittedVariable, Members

MAX_POINTWISE = 100_000_000  # draws × specimens
_NUMBERS_AT_ONCE = 500_000


class Specimens(NamedTuple):
    """A `Sample` with an entry for each specimen, and so with no counts."""

    low: Array
    high: Array
    truncated_below: Array

    @classmethod
    def of(cls, sample: Sample, repeats: Array) -> "Specimens":
        columns = sample.low, sample.high, sample.truncated_below
        return cls(*(np.repeat(each, repeats) for each in columns))

    def law(self, member: Member) -> TruncatedLaw:
        """Each specimen's law under (1, draw) parameters, as (draw, specimen)."""
        levels = self.truncated_below
        bounds = Bounds(levels if np.any(levels != levels[0]) else levels[0])
        return TruncatedLaw.of(FamilyLaw(member.mapped(np.transpose)), bounds)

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


def specimen_count(problem: Problem) -> int:
    return sum(map(len, problem.samples.values()))


def specimens_of(problem: Problem, draws: int) -> dict[str, Specimens]:
    """By the variable's name. `draws` is how many values will be held for each specimen."""
    _check_size(problem, draws)
    return {name: Specimens.of(each, each.counts) for name, each in problem.samples.items()}


def parts_of(sample: Sample, size: int) -> Iterator[Sample]:
    """The entries that have specimens, `size` at a time."""
    counted = np.flatnonzero(sample.counts)
    for start in range(0, counted.size, size):
        at = counted[start : start + size]
        yield Sample.intervals(
            sample.low[at],
            sample.high[at],
            counts=sample.counts[at],
            truncated_below=sample.truncated_below[at],
        )


def entry_log_likelihood(
    sample: Sample, variable: FittedVariable, member: Member, draws: int
) -> Array:
    """At (1, draw) parameters, as (draw, entry): what one specimen of each entry adds."""
    terms, member = np.zeros((draws, sample.low.size)), member.mapped(np.transpose)
    for kind, chosen, entries in entries_by_kind(sample, variable.support_start):
        columns = slice(None) if chosen.all() else chosen  # a slice is several times quicker
        terms[:, columns] += log_terms(NUMPY, member, kind, entries)
    return terms


def pointwise_log_likelihood(problem: Problem, members: Members, draws: int) -> Array:
    """At (1, draw) parameters, as (draw, specimen) over one sample after another."""
    _check_size(problem, draws)
    result, filled = np.empty((draws, specimen_count(problem))), 0
    for variable in problem.fitted:
        for part in parts_of(problem.samples[variable.name], max(1, _NUMBERS_AT_ONCE // draws)):
            terms = entry_log_likelihood(part, variable, members[variable.name], draws)
            result[:, filled : filled + len(part)] = np.repeat(terms, part.counts, axis=1)
            filled += len(part)
    return result


def _check_size(problem: Problem, draws: int) -> None:
    if draws * specimen_count(problem) > MAX_POINTWISE:
        raise InputError(
            f"{draws:,} draws of {specimen_count(problem):,} specimens are too many to hold one by "
            f"one (the limit is {MAX_POINTWISE:,} in all). Use fewer draws."
        )
