"""A fit's data one specimen at a time, for pointwise likelihoods and predictive checks."""

from typing import NamedTuple

import numpy as np

from bayes_ssr._util.arrays import NUMPY, Array, log_mass
from bayes_ssr.data.sample import Sample
from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.probability.given import Bounds
from bayes_ssr.probability.laws import FamilyLaw, TruncatedLaw
from bayes_ssr.problem.problem import Member, Problem

MAX_POINTWISE = 100_000_000  # draws × specimens


class Specimens(NamedTuple):
    """Each lies in (low, high], or at low where the two are equal, and was screened at floor."""

    low: Array
    high: Array
    floor: Array

    def law(self, family: Family, member: Member) -> TruncatedLaw:
        """Each specimen's law under each of the (1, draw) members, as (draw, specimen)."""
        columns = FamilyLaw(family, *member).mapped(np.transpose)
        return TruncatedLaw.of(
            columns, Bounds(self.floor if np.any(self.floor != self.floor[0]) else self.floor[0])
        )

    def log_likelihood(self, family: Family, member: Member) -> Array:
        law = self.law(family, member)
        assert isinstance(law.whole, FamilyLaw)
        terms = family.logpdf(NUMPY, self.low, law.whole.u, law.whole.b) - law.log_mass
        if np.any(self.low < self.high):
            between = log_mass(NUMPY, law.log_tails(self.low), law.log_tails(self.high))
            terms = np.where(self.low < self.high, between, terms)
        return np.asarray(terms)

    def scores(
        self, family: Family, member: Member, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """(cdf, sf) at each specimen: uniform if the model is right. Censored ones are drawn."""
        law = self.law(family, member)
        low = law.tails(self.low)
        if np.all(self.low == self.high):
            return low
        high, share = law.tails(self.high), rng.random(low[0].shape)
        return low[0] + share * (high[0] - low[0]), low[1] + share * (high[1] - low[1])


def samples_of(problem: Problem) -> list[Sample]:
    assert problem.source is not None
    return [*problem.source.strengths, problem.source.stress][: len(problem.groups)]


def specimen_count(problem: Problem) -> int:
    return sum(map(len, samples_of(problem)))


def specimens_of(problem: Problem, draws: int) -> list[Specimens]:
    """For each group. `draws` is how many values will be held for each specimen."""
    if draws * specimen_count(problem) > MAX_POINTWISE:
        raise InputError(
            f"{draws:,} draws of {specimen_count(problem):,} specimens are too many to hold one by "
            f"one (the limit is {MAX_POINTWISE:,} in all). Use fewer draws."
        )
    return [
        Specimens(*(np.repeat(each, s.counts) for each in (s.low, s.high, s.truncated_below)))
        for s in samples_of(problem)
    ]
