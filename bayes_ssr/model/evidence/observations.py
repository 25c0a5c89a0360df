"""Samples as the methods see them: sorted by kind of entry, with a leading batch axis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from bayes_ssr.data.sample import Sample, sample_of_run
from bayes_ssr.data.schemes.base import Outcomes, Population, Procedure
from bayes_ssr.data.schemes.censoring import Hybrid
from bayes_ssr.data.schemes.selection import Records, Truncated
from bayes_ssr.families.base import Summary
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.base import Likelihood
from bayes_ssr.model.evidence.binning import MOST_PEAKS_ONE_BY_ONE, binned
from bayes_ssr.model.evidence.entries import (
    TRUNCATION_KINDS,
    Entries,
    EntryKind,
    columns_by_kind,
    entries_by_kind,
)
from bayes_ssr.model.evidence.regression import Regression
from bayes_ssr.model.evidence.regression_likelihood import regression_log_likelihood
from bayes_ssr.model.evidence.terms import log_likelihood_of_rate, log_terms, over_points
from bayes_ssr.model.features import Feature
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, impossible_if_undefined

_FALLBACK_LOG_SPREAD = 0.5  # for data that show no spread at all
_FEATURES_OF_KIND: dict[EntryKind, tuple[Feature, ...]] = {
    EntryKind.EXACT: (),
    EntryKind.RIGHT: (Feature.RIGHT_CENSORING,),
    EntryKind.LEFT: (Feature.LEFT_CENSORING,),
    EntryKind.INTERVAL: (Feature.INTERVAL_CENSORING,),
    EntryKind.TRUNCATION: (Feature.TRUNCATION,),
    EntryKind.UPPER_TRUNCATION: (Feature.UPPER_TRUNCATION,),
    EntryKind.DOUBLE_TRUNCATION: (Feature.TRUNCATION, Feature.UPPER_TRUNCATION),
}


@dataclass(frozen=True)
class Observations(Likelihood):
    """A batch of data sets for one sample.

    Attributes
    ----------
    by_kind : mapping
        It has only the kinds that occur.
    regression : Regression or None
        The sample's covariates and batches. There is then only one data set.
    has_summary : bool
        Whether the exact entries include the sufficient statistics of `Summaries`.
    procedure : Procedure or None
        The scheme that gave the data, if it is known. It does not change the likelihood.
    periods : float or None
        If the values are peaks, the length of their record. Their number is then data too.
    ran_to_failure : bool
        Set for one failure mode if the test was not stopped, whatever the other modes censored.
    is_weighted : bool
        Whether some specimens are discounted. Their entries' weights then include that.
    """

    by_kind: Mapping[EntryKind, Entries]
    regression: Regression | None = None
    has_summary: bool = False
    procedure: Procedure | None = None
    periods: float | None = None
    ran_to_failure: bool = False
    is_weighted: bool = False

    @classmethod
    def of(cls, sample: Sample, support_start: float) -> "Observations":
        """A batch of one, from a user's sample."""
        return cls({kind: entries for kind, _, entries in entries_by_kind(sample, support_start)})

    @classmethod
    @np.errstate(all="ignore")
    def drawn(
        cls,
        law: Population,
        procedure: Procedure | None,
        rng: np.random.Generator,
        runs: int,
        size: int,
    ) -> "Observations":
        """A data set for each simulated run of a test. With no scheme, the samples are complete."""
        if procedure is None:
            return cls.complete(law.draw(rng, (runs, size)))
        outcomes, by_kind = procedure.run(law, rng, runs, size), {}
        for kind, is_of_kind, values, upper in columns_by_kind(outcomes, -np.inf):
            if (chosen := is_of_kind.any(axis=0)).any():
                weights = outcomes.counts[:, chosen].astype(float)
                by_kind[kind] = Entries(
                    values[:, chosen],
                    None if (weights == 1).all() else weights,
                    None if upper is None else upper[:, chosen],
                )
        return cls(by_kind, procedure=procedure)

    @classmethod
    def complete(cls, values: Array) -> "Observations":
        """From (batch, specimen) values, all exact."""
        return cls({EntryKind.EXACT: Entries(values)})

    @property
    def exact(self) -> Entries | None:
        return self.by_kind.get(EntryKind.EXACT)

    @property
    def survivors(self) -> Entries | None:
        return self.by_kind.get(EntryKind.RIGHT)

    @property
    def truncation(self) -> Entries | None:
        return self.by_kind.get(EntryKind.TRUNCATION)

    @property
    def is_screened(self) -> bool:
        """Whether it is truncated at set levels. Records are so only at each other's values."""
        return bool(self.kinds & TRUNCATION_KINDS) and not isinstance(self.procedure, Records)

    @property
    def specimens(self) -> dict[EntryKind, Entries]:
        """`by_kind` without the truncation levels."""
        return {kind: each for kind, each in self.by_kind.items() if kind not in TRUNCATION_KINDS}

    def log_likelihood(self, member: Member) -> Array:
        if self.regression:
            return regression_log_likelihood(member, self)
        data = self.with_binned_peaks
        by_kind = {kind: entries.with_point_axis() for kind, entries in data.by_kind.items()}

        def total(*values: Tensor) -> list[Array]:
            some = member.with_values(values)
            return [sum(x.total(log_terms(NUMPY, some, kind, x)) for kind, x in by_kind.items())]

        (result,) = over_points(total, data, *member.values)
        if self.periods:
            result = result + log_likelihood_of_rate(member, self.size, self.periods)
        return impossible_if_undefined(result)

    @cached_property
    def with_binned_peaks(self) -> "Observations":
        """Shorter data with the same likelihood, if these are very many peaks."""
        exact = self.exact
        if not (self.periods and exact and exact.values.size > MOST_PEAKS_ONE_BY_ONE):
            return self
        return replace(self, by_kind={**self.by_kind, EntryKind.EXACT: binned(exact)})

    @cached_property
    def features(self) -> frozenset[Feature]:
        regression = self.regression
        is_present = {
            Feature.COUNTS: any(each.weights is not None for each in self.by_kind.values()),
            Feature.WEIGHTS: self.is_weighted,
            Feature.SUMMARY: self.has_summary,
            Feature.PEAKS: self.periods,
            Feature.COVARIATES: regression and regression.term_names,
            Feature.SPREAD_TERMS: regression and regression.spread_count,
            Feature.BATCHES: regression and regression.batch_labels,
        }
        found = frozenset(feature for feature, present in is_present.items() if present)
        return found.union(*(_FEATURES_OF_KIND[kind] for kind in self.kinds))

    @property
    def values_seen(self) -> Array:
        return np.asarray(self.size - self.count(EntryKind.RIGHT))

    def of_rows(self, rows: Array | slice) -> Self:
        if self.batch_size == 1:
            return self
        by_kind = {kind: each.mapped(lambda x: x[rows]) for kind, each in self.by_kind.items()}
        return replace(self, by_kind=by_kind)

    def row(self, index: int) -> "Observations":
        return self.of_rows(slice(index, index + 1))

    def ranges(self, index: int = 0) -> tuple[Array, Array, Array]:
        """The lower end, upper end and count of each entry in one row, as a `Sample` has them."""
        columns = []
        for kind, entries in self.row(index).specimens.items():
            values, endless = entries.values[0], np.full(entries.values.shape[1], np.inf)
            high = values if entries.upper is None else entries.upper[0]
            low = -endless if kind is EntryKind.LEFT else values
            columns.append([low, endless if kind is EntryKind.RIGHT else high, entries.counts[0]])
        low, high, counts = np.hstack(columns)
        return low, high, counts

    def simulated_sample(self, index: int) -> Sample:
        """One row of data that a scheme drew, with each specimen's truncation."""
        low, high, counts = (each[None] for each in self.ranges(index))
        outcomes = Outcomes.of(low, high, counts.astype(int))
        if isinstance(self.procedure, Records | Truncated):
            outcomes = self.procedure.outcomes(low)
        return sample_of_run(outcomes, 0)

    @cached_property
    def kinds(self) -> frozenset[EntryKind]:
        return frozenset(self.by_kind)

    @property
    def is_complete(self) -> bool:
        """Whether nothing is censored or truncated."""
        return self.kinds == {EntryKind.EXACT}

    @cached_property
    def batch_size(self) -> int:
        return len(next(iter(self.by_kind.values())).values)

    @cached_property
    def entry_count(self) -> int:
        return sum(entries.values.shape[1] for entries in self.by_kind.values())

    def count(self, *kinds: EntryKind) -> Array:
        """The number of specimens of these kinds in each row, as a (batch, 1) array."""
        total = np.zeros((self.batch_size, 1))
        for kind, entries in self.by_kind.items():
            if kind not in kinds:
                continue
            if entries.weights is None:
                total += entries.values.shape[1]
            else:
                total += entries.weights.sum(axis=1, keepdims=True)
        return total

    @cached_property
    def size(self) -> Array:
        return self.count(*self.specimens)

    @cached_property
    def is_one_sided(self) -> Array:
        """Whether every specimen is censored the same way, so that nothing locates the law."""
        return np.asarray(
            np.maximum(self.count(EntryKind.RIGHT), self.count(EntryKind.LEFT)) == self.size
        )

    @property
    def is_all_survivors(self) -> Array:
        return np.asarray(self.count(EntryKind.RIGHT) == self.size)

    def highest(self, *kinds: EntryKind) -> Array:
        """The greatest upper end among the specimens of these kinds, or a survivor's level."""
        ends = [np.full((self.batch_size, 1), -np.inf)]
        for kind, entries in self.by_kind.items():
            if kind in kinds:
                values = entries.values if entries.upper is None else entries.upper
                ends.append(np.where(entries.counts > 0, values, -np.inf))
        return np.asarray(np.hstack(ends).max(axis=1, keepdims=True))

    @cached_property
    def shows_spread(self) -> Array:
        """Whether some specimen lies above another, so that no single value fits them all."""
        highest_low, lowest_high = -np.inf, np.inf
        for kind, entries in self.specimens.items():
            counted = True if entries.weights is None else entries.weights > 0
            if kind is not EntryKind.LEFT:
                own = entries.values.max(axis=1, where=counted, initial=-np.inf)
                highest_low = np.maximum(highest_low, own)
            if kind is not EntryKind.RIGHT:
                ends = entries.values if entries.upper is None else entries.upper
                own = ends.min(axis=1, where=counted, initial=np.inf)
                lowest_high = np.minimum(lowest_high, own)
        return np.asarray(highest_low > lowest_high)[:, None]

    @property
    def is_stopped_only_at_failures(self) -> bool:
        """Whether the data are complete, or of Type II: each survivor left at a failure."""
        if isinstance(self.procedure, Hybrid):  # even if this run happened to stop at a failure
            return False
        is_right_censored = self.kinds <= {EntryKind.EXACT, EntryKind.RIGHT}
        return is_right_censored and self.lies_at_failures(EntryKind.RIGHT)

    def lies_at_failures(self, kind: EntryKind) -> bool:
        """Whether there are exact values, and every entry of this kind is at one of them."""
        stopped = self.by_kind.get(kind)
        if self.exact is None or stopped is None:
            return self.exact is not None
        failures = np.where(self.exact.counts > 0, self.exact.values, np.nan)
        ends = zip(stopped.values, stopped.counts, failures, strict=True)
        return all(np.isin(values[counts > 0], seen).all() for values, counts, seen in ends)

    @cached_property
    def is_stopped_at_a_level(self) -> Array:
        """Whether the test ended at a set level (Type I), and not at a failure (Type II).

        With covariates, each setting of them counts as a test of its own.
        """
        if self.ran_to_failure:
            return np.zeros((self.batch_size, 1), dtype=bool)
        if self.regression and self.regression.term_names and self.survivors:
            return np.array([[self._outlasts_its_setting.any()]])
        level = self.highest(EntryKind.RIGHT)
        is_past_ranges = level >= self.highest(EntryKind.LEFT, EntryKind.INTERVAL)
        return np.asarray((level > self.highest(EntryKind.EXACT)) & is_past_ranges)

    @cached_property
    def _outlasts_its_setting(self) -> Array:
        """For each survivor, whether it lies above every failure with the same covariates."""
        assert self.regression is not None
        assert self.survivors is not None
        _, settings = np.unique(self.regression.terms, axis=0, return_inverse=True)
        level, own = self.survivors.values[0], settings[self.survivors.positions[0]]
        outlasts = self.survivors.counts[0] > 0
        for kind, entries in self.specimens.items():
            if kind is not EntryKind.RIGHT:
                highest = np.full(settings.size, -np.inf)
                ends = entries.values if entries.upper is None else entries.upper
                np.maximum.at(highest, settings[entries.positions], ends)
                outlasts &= (
                    level > highest[own] if kind is EntryKind.EXACT else level >= highest[own]
                )
        return np.asarray(outlasts)

    @property
    def last_survivor(self) -> Array:
        """The place of the highest survivor in each row, as (batch, 1).

        With covariates it is that of the stopped test whose setting is nearest to service.
        """
        assert self.survivors is not None
        is_eligible = self.survivors.counts > 0
        if self.regression and self.regression.term_names:
            terms = self.regression.terms
            distances = np.linalg.norm(terms[self.survivors.positions] / terms.std(axis=0), axis=-1)
            distances = np.where(self._outlasts_its_setting, distances, np.inf)
            is_eligible = distances == distances.min()
        levels = np.where(is_eligible, self.survivors.values, -np.inf)
        return np.asarray(levels.argmax(axis=1, keepdims=True))

    @cached_property
    def in_batch_order(self) -> dict[EntryKind, Entries]:
        """`by_kind` sorted by batch. Entries that are the same in every way become one."""
        assert self.regression is not None
        found = {}
        for kind, entries in self.by_kind.items():
            positions = entries.positions[0]
            columns = [self.regression.batch_index[positions], self.regression.terms[positions]]
            columns += [ends[0] for ends in (entries.values, entries.upper) if ends is not None]
            _, first, place = np.unique(
                np.column_stack(columns), axis=0, return_index=True, return_inverse=True
            )
            distinct = entries.mapped(lambda values: values[:, first])  # noqa: B023
            weights = np.bincount(place, entries.counts[0])[None]
            found[kind] = distinct._replace(weights=None if (weights == 1).all() else weights)
        return found

    def midpoints(self, lowest: float) -> tuple[Array, Array]:
        """One value for each entry of `specimens`, and its count, as (batch, entry) arrays."""
        specimens = self.specimens
        values = [_midpoints(kind, each, lowest) for kind, each in specimens.items()]
        counts = [each.counts for each in specimens.values()]
        return np.concatenate(values, axis=1), np.concatenate(counts, axis=1)

    def summary(self, lowest: float) -> Summary:
        """Rough statistics of each row, as (batch, 1) arrays. The support starts at `lowest`."""
        if lowest not in self._summaries:
            self._summaries[lowest] = self._summary(lowest)
        return self._summaries[lowest]

    @cached_property
    def _summaries(self) -> dict[float, Summary]:
        return {}

    def _summary(self, lowest: float) -> Summary:
        specimens, (values, counts) = self.specimens, self.midpoints(lowest)
        weightings = [counts]
        if EntryKind.RIGHT in specimens:  # a crowd of survivors at one level would hide the spread
            without_survivors = [
                np.zeros_like(each.counts) if kind is EntryKind.RIGHT else each.counts
                for kind, each in specimens.items()
            ]
            weightings.append(np.hstack(without_survivors))
        typical = weighted_median(values, counts)
        with np.errstate(all="ignore"):
            spread = _spread(values - typical, weightings)
            log_spread = _spread(np.log(values / typical), weightings) if lowest >= 0 else spread
        fallback = np.where(typical == 0, 1.0, _FALLBACK_LOG_SPREAD * np.abs(typical))
        if lowest > 0:  # values may sit on a Pareto minimum, where K is 0
            typical = np.where(typical > lowest, typical, np.maximum(values.max(), lowest * 1.01))
        return Summary(
            typical,
            np.where(spread > 0, spread, fallback),
            np.where(log_spread > 0, log_spread, _FALLBACK_LOG_SPREAD),
        )


def weighted_median(values: Array, weights: Array) -> Array:
    """The upper median of each row, as a (batch, 1) array."""
    if (weights == 1).all():
        middle = values.shape[1] // 2
        return np.partition(values, middle, axis=1)[:, middle : middle + 1]
    order = np.argsort(values, axis=1)
    running = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    middle = np.argmax(running > running[:, -1:] / 2, axis=1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, middle, axis=1), axis=1)


def _midpoints(kind: EntryKind, entries: Entries, lowest: float) -> Tensor:
    """One value for each entry: the middle of its range, or its only finite end."""
    if kind is EntryKind.INTERVAL:
        return (entries.values + entries.upper) / 2
    if kind is EntryKind.LEFT and np.isfinite(lowest):
        return (lowest + entries.values) / 2
    return entries.values


def _spread(values: Array, weightings: list[Array]) -> Array:
    spreads = []
    for weights in weightings:
        share = weights / weights.sum(axis=1, keepdims=True)
        centred = values - np.vecdot(share, values)[:, None]
        spreads.append(np.sqrt(np.vecdot(share, centred**2))[:, None])
    return reduce(np.fmax, spreads)
