"""A sample that is more than plain values, as one observed variable. Importing this loads PyMC.

Its value for each specimen is the one on record: the upper end of its range, or the level that a
survivor reached. For a summary it is the mean.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise

from bayes_ssr.data.sample import (
    Sample,
    recorded_values,
    some_entries,
    summary_sds,
    without_summaries,
)
from bayes_ssr.errors import InputError
from bayes_ssr.families.laws import Bounds, FamilyLaw, Law, TruncatedLaw
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.entries import TRUNCATION_KINDS, Entries, EntryKind, entries_by_kind
from bayes_ssr.model.evidence.summaries import Summaries, draw_means
from bayes_ssr.model.evidence.terms import log_terms
from bayes_ssr.model.variables import FittedVariable
from bayes_ssr.numerics.arrays import Array, Tensor, pytensor_namespace
from bayes_ssr.pymc.names import entry_names, kind_prefix

# Counts that would add more terms than this stay as weights, since each term costs time.
_MOST_REPEATS = 10_000


class _Columns(NamedTuple):
    """What each term needs besides its value. A weight is how many specimens it stands for."""

    weight: Tensor
    low: Tensor
    truncated_below: Tensor
    truncated_above: Tensor
    screened_weight: Tensor


def term_positions(sample: Sample) -> tuple[Array, bool]:
    """Each term's entry in the sample, and whether every specimen has a term of its own."""
    repeats = np.where(summary_sds(sample) > 0, 1, sample.counts)
    is_by_specimen = repeats.sum() - repeats.size <= _MOST_REPEATS
    if not is_by_specimen:
        repeats = np.minimum(repeats, 1)
    return np.repeat(np.arange(repeats.size), repeats), bool(is_by_specimen)


def observe_specimens(variable: FittedVariable, member: Member, sample: Sample) -> None:
    positions, is_by_specimen = term_positions(sample)
    dimension = f"{variable.name}_{'specimen' if is_by_specimen else 'entry'}"
    pm.modelcontext(None).add_coord(dimension, np.arange(positions.size))
    values, columns, places = _from_model_data(variable, sample, positions)
    law = _law_at(variable, member, positions)
    likelihood = _Likelihood(law, some_entries(sample, positions), places)
    pm.CustomDist(
        f"{variable.name}_observed" if variable.name in ("R", "failure") else variable.name,
        *columns,
        *law.values,
        logp=likelihood.logp,
        random=likelihood.random,
        observed=values,
        dims=dimension,
    )
    for kind, terms in likelihood.by_kind(values, columns, law):
        pm.Deterministic(kind_prefix(variable, kind), terms.sum())


def _from_model_data(
    variable: FittedVariable, sample: Sample, positions: Array
) -> tuple[Tensor, _Columns, dict[EntryKind, Array]]:
    """Add a `pm.Data` for each kind of entry, and spread its values over the likelihood's terms.

    `positions` has each term's entry in the sample. The result is the observed values, the other
    columns, and the places of each kind's terms.
    """
    values, low = (pt.as_tensor(x[positions]) for x in (recorded_values(sample), sample.low))
    below, above = (
        pt.as_tensor(x[positions]) for x in (sample.truncated_below, sample.truncated_above)
    )
    weight = screened_weight = pt.ones(positions.size)
    places, repeats = {}, np.bincount(positions)[positions]
    for kind, chosen, entries in entries_by_kind(without_summaries(sample), variable.support_start):
        at = places[kind] = np.flatnonzero(chosen[positions])
        rows = (np.cumsum(chosen) - 1)[positions[at]]
        named = zip(entry_names(variable, kind), entries, strict=True)
        own = Entries(
            *(None if x is None else _data_of_fixed_size(name, x[0])[rows] for name, x in named)
        )
        share = 1.0 if own.weights is None else own.weights / repeats[at]
        if kind in TRUNCATION_KINDS:
            screened_weight = screened_weight[at].set(share)
            if kind is not EntryKind.UPPER_TRUNCATION:
                below = below[at].set(own.values)
            if kind is not EntryKind.TRUNCATION:
                above = above[at].set(own.values if own.upper is None else own.upper)
            continue
        values = values[at].set(own.values if own.upper is None else own.upper)
        weight = weight[at].set(share)
        if kind in (EntryKind.RIGHT, EntryKind.INTERVAL):
            low = low[at].set(own.values)
    # PyMC would take an observed variable that ends in `set` for one with missing values.
    return values + 0.0, _Columns(weight, low, below, above, screened_weight), places


def _data_of_fixed_size(name: str, values: Array) -> Tensor:
    data = pm.Data(name, values)
    message = f"{name} must keep its length of {values.size}. For other data, make another Study."
    return CheckAndRaise(InputError, message)(data, pt.eq(data.shape[0], values.size))


def _law_at(variable: FittedVariable, member: Member, positions: Array) -> Member:
    """The law of these entries of the sample, with their covariates and batches."""
    regression = variable.regression
    if regression is None:
        return member
    effect = (
        member.batch_effects[0][regression.batch_index[positions]] if variable.batch_sd else 0.0
    )
    return regression.member_at(pytensor_namespace(), member, regression.terms[positions], effect)


@dataclass(frozen=True, eq=False)
class _Likelihood:
    """The density and the draws of the observed variable. Both take the `_Columns`, then the law.

    Attributes
    ----------
    law : Member
        Only its family is used.
    terms : Sample
        It has an entry for each term.
    places : mapping
        The terms of each kind. Summaries are of none.
    """

    law: Member
    terms: Sample
    places: Mapping[EntryKind, Array]

    def _split(self, arguments: tuple[Tensor, ...]) -> tuple[_Columns, Member]:
        count = len(_Columns._fields)
        return _Columns(*arguments[:count]), self.law.with_values(arguments[count:])

    def by_kind(
        self, value: Tensor, columns: _Columns, law: Member
    ) -> Iterator[tuple[EntryKind, Tensor]]:
        for kind, at in self.places.items():
            entries = Entries(value[at], columns.weight[at])
            if kind is EntryKind.INTERVAL:
                entries = Entries(columns.low[at], columns.weight[at], upper=value[at])
            elif kind is EntryKind.UPPER_TRUNCATION:
                entries = Entries(columns.truncated_above[at], columns.screened_weight[at])
            elif kind in TRUNCATION_KINDS:
                below, above = columns.truncated_below[at], columns.truncated_above[at]
                entries = Entries(below, columns.screened_weight[at], upper=above)
            yield kind, _weighted_terms(law, kind, entries, at)

    def logp(self, value: Tensor, *arguments: Tensor) -> Tensor:
        (columns, law), total = self._split(arguments), pt.zeros(self.terms.low.size)
        for kind, terms in self.by_kind(value, columns, law):
            total = total[self.places[kind]].inc(terms)
        summaries = Summaries.of(self.terms, self.law.family, None)
        if summaries.term_count:
            at = summaries.positions
            own = law.with_values([_elements(each, at) for each in law.values])
            terms = summaries.log_terms(pytensor_namespace(), own, value[at] - summaries.means)
            total = total[at].inc(terms)
        return total

    def random(self, *arguments: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        columns, member = self._split(arguments)
        ends = columns.low, columns.truncated_below, columns.truncated_above
        return recorded_draws(FamilyLaw(member), self.terms, *ends, rng, size)


@np.errstate(all="ignore")
def recorded_draws(
    law: Law,
    terms: Sample,
    low: Array,
    below: Array,
    above: Array,
    rng: np.random.Generator,
    size: tuple[int, ...],
) -> Array:
    """A new value for each entry of `terms`, with these lower ends and levels of truncation.

    One that falls in a censored entry's range is recorded alike, as with `pm.Censored`.
    """
    bounds = Bounds(below, above if np.isfinite(terms.truncated_above).any() else None)
    drawn = TruncatedLaw.of(law, bounds).draw(rng, size)
    high = np.minimum(terms.high, above)
    is_in_range = (terms.low < terms.high) & (low < drawn) & (drawn <= terms.high)
    drawn = np.where(is_in_range, np.where(np.isinf(high), low, high), drawn)
    if (is_summary := summary_sds(terms) > 0).any():
        drawn = np.where(is_summary, draw_means(law, terms.counts, rng, size), drawn)
    return drawn


def _weighted_terms(law: Member, kind: EntryKind, entries: Entries, places: Array) -> Tensor:
    own = law.with_values([_elements(each, places) for each in law.values])
    return entries.weights * log_terms(pytensor_namespace(), own, kind, entries)


def _elements(parameter: Tensor, places: Array) -> Tensor:
    """The parameter at these places, if it has a value for each."""
    return parameter if all(parameter.type.broadcastable) else parameter[places]
