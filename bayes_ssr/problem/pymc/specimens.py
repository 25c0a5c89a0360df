"""A sample that is more than plain values, as one observed variable. Importing this loads PyMC.

Its value for each specimen is the one on record: the upper end of its range, or the level that a
survivor reached. For a summary it is the mean.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ssr._util.arrays import Array, Tensor, pytensor_namespace
from bayes_ssr.data.sample import Sample, changed, recorded_values, some_entries, summary_sds
from bayes_ssr.families.location import moved
from bayes_ssr.families.member import Member
from bayes_ssr.probability.given import Bounds
from bayes_ssr.probability.laws import FamilyLaw, TruncatedLaw
from bayes_ssr.problem.evidence.observing import with_stand_ins
from bayes_ssr.problem.evidence.summary_means import draw_means
from bayes_ssr.problem.likelihood.terms import log_terms
from bayes_ssr.problem.observations import Entries, EntryKind, entries_by_kind
from bayes_ssr.problem.variables import FittedVariable

# Counts that would add more terms than this stay as weights, since each term costs time.
_MOST_REPEATS = 10_000


def observe_specimens(variable: FittedVariable, member: Member, sample: Sample) -> None:
    repeats = np.where(summary_sds(sample) > 0, 1, sample.counts)
    is_by_specimen = repeats.sum() - repeats.size <= _MOST_REPEATS
    if not is_by_specimen:
        repeats = np.minimum(repeats, 1)
    positions = np.repeat(np.arange(repeats.size), repeats)
    counts = sample.counts[positions] // repeats[positions]
    terms = changed(some_entries(sample, positions), counts=counts)
    dimension = f"{variable.name}_{'specimen' if is_by_specimen else 'entry'}"
    pm.modelcontext(None).add_coord(dimension, np.arange(positions.size))
    law = _law_at(variable, member, positions)
    likelihood = _Likelihood(variable, law, terms)
    pm.CustomDist(
        variable.name,
        *law.values,
        logp=likelihood.logp,
        random=likelihood.random,
        observed=recorded_values(terms),
        dims=dimension,
    )


def _law_at(variable: FittedVariable, member: Member, positions: Array) -> Member:
    """The law of these entries of the sample, with their covariates and batches."""
    regression = variable.regression
    if regression is None:
        return member
    shift: Tensor = 0.0
    for index, parameter in enumerate(variable.coefficients):
        shift = (
            shift + member.effects[parameter.name_in_family] * regression.terms[positions, index]
        )
    for effects in member.batch_effects:
        shift = shift + effects[regression.batch_index[positions]]
    return moved(pytensor_namespace(), member, shift)


@dataclass(frozen=True, eq=False)
class _Likelihood:
    """`terms` has an entry for each element of the variable. `law` gives only its family."""

    variable: FittedVariable
    law: Member
    terms: Sample

    @cached_property
    def _recorded(self) -> Array:
        return recorded_values(self.terms)

    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        specimens, places = with_stand_ins(self.terms, self.variable)
        total = pt.zeros(self._recorded.shape)
        for kind, chosen, entries in entries_by_kind(specimens, self.variable.support_start):
            at = places[chosen]
            law = self.law.with_values([_elements(each, at) for each in parameters])
            # Another value than the one on record moves its entry, but not a screening level.
            change = 0.0 if kind is EntryKind.TRUNCATION else value[at] - self._recorded[at]
            upper = None if entries.upper is None else entries.upper[0] + change
            ends = Entries(entries.values[0] + change, upper=upper)
            terms = log_terms(pytensor_namespace(), law, kind, ends)
            total = total[at].inc(entries.counts[0] * terms)
        return total

    @np.errstate(all="ignore")
    def random(self, *parameters: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        """One that falls in a censored entry's range is recorded alike, as with `pm.Censored`."""
        terms, law = self.terms, FamilyLaw(self.law.with_values(parameters))
        drawn = TruncatedLaw.of(law, Bounds(terms.truncated_below)).draw(rng, size)
        drawn = np.where((terms.low < drawn) & (drawn <= terms.high), self._recorded, drawn)
        if (is_summary := summary_sds(terms) > 0).any():
            drawn = np.where(is_summary, draw_means(law, terms.counts, rng, size), drawn)
        return drawn


def _elements(parameter: Tensor, places: Array) -> Tensor:
    """The parameter at these places, if it has a value for each."""
    return parameter if all(parameter.type.broadcastable) else parameter[places]
