"""A study's data one specimen at a time, for pointwise likelihoods and predictive checks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.sample import (
    FIELDS,
    Sample,
    changed,
    some_entries,
    summary_sds,
    without_summaries,
)
from bayes_ssr.errors import InputError
from bayes_ssr.families.laws import Bounds, FamilyLaw, TruncatedLaw
from bayes_ssr.families.location import moved, moved_values
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.observations import entries_by_kind
from bayes_ssr.model.evidence.observing import with_stand_ins
from bayes_ssr.model.evidence.pairs import tau_of
from bayes_ssr.model.evidence.terms import log_terms
from bayes_ssr.model.variables import FittedVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array
from bayes_ssr.problem.problem import Problem

MAX_POINTWISE = 100_000_000  # draws × specimens
_NUMBERS_AT_ONCE = 500_000


class Specimens(NamedTuple):
    """A `Sample` with an entry for each specimen, and so with no counts.

    `variable` is needed only where it has covariates or batches.
    """

    low: Array
    high: Array
    truncated_below: Array
    truncated_above: Array
    positions: Array  # in the sample
    variable: FittedVariable | None

    @classmethod
    def of(
        cls, sample: Sample, repeats: Array, variable: FittedVariable | None = None
    ) -> "Specimens":
        at = np.repeat(np.arange(sample.low.size), repeats)
        below, above = sample.truncated_below[at], sample.truncated_above[at]
        return cls(sample.low[at], sample.high[at], below, above, at, variable)

    def some(self, places: Array) -> "Specimens":
        return Specimens(
            self.low[places],
            self.high[places],
            self.truncated_below[places],
            self.truncated_above[places],
            self.positions[places],
            self.variable,
        )

    def law(self, member: Member) -> TruncatedLaw:
        """Each specimen's law under (1, draw) parameters, as (draw, specimen)."""
        below, above = (
            levels if np.any(levels != levels[0]) else levels[0]
            for levels in (self.truncated_below, self.truncated_above)
        )
        bounds = Bounds(below, above if np.isfinite(above).any() else None)
        return TruncatedLaw.of(
            FamilyLaw(_of_entries(self.variable, member, self.positions)), bounds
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


def _of_entries(variable: FittedVariable | None, member: Member, positions: Array) -> Member:
    """From (1, draw) parameters to the law of these entries of the sample, as (draw, entry)."""
    member = member.mapped(np.transpose)
    if variable is None or variable.regression is None:
        return member
    return moved(NUMPY, member, variable.shifts(member, positions))


def in_service(sample: Sample, variable: FittedVariable, member: Member) -> Sample:
    """The values as they would have been at the service point, in a typical batch.

    The member has one value for each parameter, as (1, 1) arrays.
    """
    if variable.regression is None:
        return sample
    (shifts,) = variable.shifts(member, np.arange(sample.low.size))
    ends = {name: getattr(sample, name) for name in FIELDS if name != "counts"}
    return changed(
        sample, **{name: moved_values(variable.family, x, -shifts) for name, x in ends.items()}
    )


def specimen_count(problem: Problem) -> int:
    """The terms of the pointwise likelihood: one for each specimen or trial, or a whole summary."""
    return sum(term_counts(problem).values())


def term_counts(problem: Problem) -> dict[str, int]:
    """`specimen_count` for each fitted variable in turn, by its name."""
    samples = {each.name: problem.entries_of(each) for each in problem.fitted}
    return {
        name: len(without_summaries(each)) + int(np.count_nonzero(summary_sds(each)))
        for name, each in samples.items()
    }


def specimens_of(problem: Problem, draws: int) -> dict[str, Specimens]:
    """Those that were measured, by the variable's name. `draws` values will be held for each."""
    _check_size(problem, draws)
    found = {}
    for variable in problem.measured:
        sample = without_summaries(problem.samples[variable.name])
        if len(sample):
            found[variable.name] = Specimens.of(sample, sample.counts, variable)
    return found


def parts_of(sample: Sample, size: int) -> Iterator[Array]:
    """The positions of the entries that have specimens, `size` at a time."""
    counted = np.flatnonzero(sample.counts)
    return (counted[start : start + size] for start in range(0, counted.size, size))


def entry_log_likelihood(
    sample: Sample, positions: Array, variable: FittedVariable, member: Member, draws: int
) -> Array:
    """At (1, draw) parameters, as (draw, entry): what one specimen of each of these entries adds.

    With batches, it is given the drawn batch effects.
    """
    return _terms(some_entries(sample, positions), positions, variable, member, draws)


def _terms(
    part: Sample, positions: Array, variable: FittedVariable, member: Member, draws: int
) -> Array:
    terms = np.zeros((draws, part.low.size))
    for kind, chosen, entries in entries_by_kind(part, variable.support_start):
        columns = slice(None) if chosen.all() else chosen  # a slice is several times quicker
        law = _of_entries(variable, member, positions[chosen])
        terms[:, columns] += log_terms(NUMPY, law, kind, entries)
    return terms


def pointwise_log_likelihood(problem: Problem, members: Members, draws: int) -> Array:
    """At (1, draw) parameters, as (draw, specimen) over one sample after another.

    A sample's summaries come after its specimens.
    """
    _check_size(problem, draws)
    result, filled = np.empty((draws, specimen_count(problem))), 0
    for variable in problem.fitted:
        sample, member = problem.entries_of(variable), members[variable.name]
        for positions in parts_of(without_summaries(sample), max(1, _NUMBERS_AT_ONCE // draws)):
            terms = entry_log_likelihood(sample, positions, variable, member, draws)
            counts = sample.counts[positions]
            result[:, filled : filled + counts.sum()] = np.repeat(terms, counts, axis=1)
            filled += counts.sum()
        for position in np.flatnonzero(summary_sds(sample)):
            stand_ins, _ = with_stand_ins(some_entries(sample, np.array([position])), variable)
            terms = _terms(
                stand_ins, np.full(stand_ins.low.size, position), variable, member, draws
            )
            result[:, filled] = terms @ stand_ins.counts
            filled += 1
    if pairs := problem.pairs:  # each strength's term is then given its stress
        strength, stress = (
            members[each.name].mapped(lambda x: x[..., None]) for each in problem.fitted
        )
        theta = pairs.form.theta(NUMPY, tau_of(pairs.copula, members))
        (terms,) = pairs.terms(strength, stress, np.expand_dims(theta, -1))
        result[:, : terms.shape[1]] += terms
    return result


def _check_size(problem: Problem, draws: int) -> None:
    if draws * specimen_count(problem) > MAX_POINTWISE:
        raise InputError(
            f"{draws:,} draws of {specimen_count(problem):,} specimens are too many to hold one by "
            f"one (the limit is {MAX_POINTWISE:,} in all). Use fewer draws."
        )
