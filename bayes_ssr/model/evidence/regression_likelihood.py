"""The likelihood of a sample with covariates or batches. Batch effects are integrated out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Protocol

import numpy as np
from scipy import special

from bayes_ssr.families.gamma import GammaFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.location import moved, theta_slope, to_additive_scale
from bayes_ssr.families.location_scale import STANDARD_NORMAL, LocationScaleFamily
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.entries import TRUNCATION_KINDS, Entries, EntryKind
from bayes_ssr.model.evidence.regression import BATCH_SD, Regression
from bayes_ssr.model.evidence.terms import log_terms
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, impossible_if_undefined, logit_tails
from bayes_ssr.numerics.log_concave import FINE, ROUGH, LogConcaveIntegrand, Precision

# From batch effects as (node, point, batch), for some of the points, to a part of the
# log-likelihood of each batch.
type _Part = Callable[[Array, Array | slice], Array]

# Arrays of about this size stay in the processor's cache. Drawing effects takes more nodes.
_NUMBERS_AT_ONCE, _NUMBERS_AT_ONCE_FOR_DRAWING = 45_000, 12_000
_MANY_POINTS = 2_000  # so many are draws; fewer may be finite differences, which need more digits


class RegressionData(Protocol):
    """What this module reads of `Observations`."""

    @property
    def regression(self) -> Regression | None: ...

    @property
    def by_kind(self) -> Mapping[EntryKind, Entries]: ...

    @property
    def in_batch_order(self) -> Mapping[EntryKind, Entries]: ...

    @property
    def entry_count(self) -> int: ...


def regression_log_likelihood(member: Member, data: RegressionData) -> Array:
    """At (batch, point) parameters."""
    shape = _shape(member)
    precision = ROUGH if np.prod(shape) >= _MANY_POINTS else FINE
    totals = []
    for some in _in_columns(member, data, _NUMBERS_AT_ONCE):
        if BATCH_SD in member.effects:
            totals.append(batch_integrand(some, data, precision).log_integral().sum(axis=1))
        else:
            totals.append(np.sum([_total(some, data, kind) for kind in data.by_kind], axis=0))
    return impossible_if_undefined(np.concatenate(totals)).reshape(shape)


def with_batch_effects(member: Member, data: RegressionData, levels: Array) -> Member:
    """With each batch's effect at these (point, batch) quantiles of its law given the data."""
    shape, effects, start = _shape(member), [], 0
    for some in _in_columns(member, data, _NUMBERS_AT_ONCE_FOR_DRAWING):
        count = len(some.unbounded_theta)
        scores = batch_integrand(some, data, ROUGH).quantile(levels[start : start + count])
        effects.append(some.effects[BATCH_SD] * scores)
        start += count
    return replace(member, batch_effects=tuple(x.reshape(shape) for x in np.vstack(effects).T))


def _shape(member: Member) -> tuple[int, ...]:
    return np.broadcast_shapes((1, 1), *map(np.shape, (*member.values, *member.effects.values())))


def _in_columns(member: Member, data: RegressionData, numbers_at_once: int) -> Iterator[Member]:
    """A few points at a time, as (point, 1) arrays."""
    shape = _shape(member)
    flat = member.mapped(lambda values: np.broadcast_to(values, shape).reshape(-1, 1))
    step = max(1, numbers_at_once // data.entry_count)
    for start in range(0, int(np.prod(shape)), step):
        yield flat.mapped(lambda values: values[start : start + step])  # noqa: B023


def _covariate_shifts(member: Member, regression: Regression, positions: Array) -> Array:
    """`Regression.shift` as one matrix product, for speed with many terms: (point, entry)."""
    coefficients = np.empty((len(member.unbounded_theta), regression.location_count))
    for index, name in enumerate(regression.coefficient_names[: regression.location_count]):
        coefficients[:, [index]] = member.effects[name]
    return np.asarray(coefficients @ regression.location_terms[positions].T)


def _total(member: Member, data: RegressionData, kind: EntryKind) -> Array:
    regression, entries = data.regression, data.by_kind[kind]
    assert regression is not None
    (positions,) = entries.positions
    law = regression.with_spread_at(NUMPY, member, regression.terms[positions])
    law = moved(NUMPY, law, _covariate_shifts(member, regression, positions))
    return np.asarray(entries.total(log_terms(NUMPY, law, kind, entries)))


def batch_integrand(
    member: Member, data: RegressionData, precision: Precision
) -> LogConcaveIntegrand:
    """Each batch's likelihood against its standardised effect, at (point, 1) parameters."""
    assert data.regression is not None
    kinds = [_Batches(member, data.regression, *each) for each in data.in_batch_order.items()]
    parts = [each.log_likelihood() for each in kinds]
    # NumPy is slow to broadcast along a short last axis, so that is done once.
    sd = member.effects[BATCH_SD] * np.ones(len(data.regression.batch_labels))

    def log_likelihood(scores: Array, points: Array | slice) -> Array:
        effects = sd[points] * scores
        return np.asarray(reduce(np.add, (part(effects, points) for part in parts)))

    kernels = [part for part in parts if isinstance(part, _GammaKernel)]
    if len(kernels) == len(parts):
        return LogConcaveIntegrand(log_likelihood, *_exact_peak(kernels, sd), precision)
    return LogConcaveIntegrand(log_likelihood, *_approximate_peak(member, kinds), precision)


@dataclass(frozen=True)
class _GammaKernel:
    """A `_Part` of the form constant + power · c - exp(log_total + c), for c = slope · effect."""

    constant: Array
    power: Array
    log_total: Array
    slope: Array

    def __call__(self, effects: Array, at: Array | slice) -> Array:
        c = self.slope[at] * effects
        return np.asarray(self.constant[at] + self.power[at] * c - np.exp(self.log_total[at] + c))


def _exact_peak(kernels: list[_GammaKernel], sd: Array) -> tuple[Array, Array]:
    """The peak's place and width, by Lambert's W."""
    slope, power = kernels[0].slope * sd, sum(each.power for each in kernels)
    log_total = reduce(np.logaddexp, (each.log_total for each in kernels))
    w = special.wrightomega(np.log(slope**2) + log_total + slope**2 * power)
    w = np.where(np.isfinite(w), w, 0.0)
    return np.nan_to_num(slope * power - w / slope), 1 / np.sqrt(1 + w)


def _approximate_peak(member: Member, kinds: "list[_Batches]") -> tuple[Array, Array]:
    """The place and width that the peak would have if all were normal and uncensored."""
    family, sd = member.family, member.effects[BATCH_SD]
    low, middle, high = (
        to_additive_scale(family, member.quantile(*logit_tails(np.array(logit))))
        for logit in (-1.67, 0.0, 1.67)
    )
    specimens = [each for each in kinds if each.kind not in TRUNCATION_KINDS]
    sizes = sum(each.sizes for each in specimens)
    residuals = sum(each.location_totals() for each in specimens) / sizes - middle
    noise = ((high - low) / 2) ** 2 / sizes
    return np.nan_to_num(residuals * sd / (noise + sd**2)), np.sqrt(noise / (noise + sd**2))


class _Batches:
    """Entries of one kind, in the order of their batches. The member's arrays are (point, 1)."""

    def __init__(
        self, member: Member, regression: Regression, kind: EntryKind, entries: Entries
    ) -> None:
        self.kind, self._entries, self._has_one_spread = kind, entries, not regression.spread_count
        self._member = regression.with_spread_at(
            NUMPY, member, regression.terms[entries.positions[0]]
        )
        self._batches = regression.batch_index[entries.positions[0]]
        self._present, self._starts = np.unique(self._batches, return_index=True)
        self._count = len(regression.batch_labels)
        self._shifts = _covariate_shifts(member, regression, self._entries.positions[0])
        self.sizes = self._totals(np.ones(self._batches.size))

    def _totals(self, terms: Array) -> Array:
        """The sum over each batch's specimens, along the last axis."""
        if self._entries.weights is not None:
            weights = self._entries.weights[0]
            terms = np.where(weights > 0, terms * weights, 0.0)
        totals = np.zeros((*terms.shape[:-1], self._count))
        totals[..., self._present] = np.add.reduceat(terms, self._starts, axis=-1)
        return totals

    def location_totals(self) -> Array:
        """Of the recorded values, once they are moved to the service point."""
        recorded = to_additive_scale(self._member.family, self._entries.values)
        return self._totals(recorded - self._shifts)

    def log_likelihood(self) -> _Part:
        """Where a batch has sufficient statistics for its effect, they are summed only once."""
        family = self._member.family
        if not self._has_one_spread:
            return self._entry_by_entry
        if isinstance(family, HazardFamily) and family.theta_sets_location:
            stopped = EntryKind.LEFT if family.is_reversed else EntryKind.RIGHT
            if self.kind in (EntryKind.EXACT, stopped):
                return self._of_hazards(family)
        if isinstance(family, GammaFamily) and self.kind is EntryKind.EXACT:
            return self._of_gamma_values()
        is_normal = isinstance(family, LocationScaleFamily) and family.standard is STANDARD_NORMAL
        if is_normal and self.kind is EntryKind.EXACT:
            return self._by_mean()
        return self._entry_by_entry

    def _entry_by_entry(self, effects: Array, points: Array | slice) -> Array:
        member = self._member.mapped(lambda values: values[points])
        law = moved(NUMPY, member, self._shifts[points] + effects[..., self._batches])
        return self._totals(log_terms(NUMPY, law, self.kind, self._entries))

    def _of_hazards(self, family: HazardFamily) -> _Part:
        values, b = self._entries.values, self._member.baseline
        u, log_k = (
            moved(NUMPY, self._member, self._shifts).unbounded_theta,
            family.log_k(NUMPY, values, b),
        )
        if self.kind is not EntryKind.EXACT:
            return self._gamma_kernel(np.zeros(u.shape), 0.0, u + log_k)
        return self._gamma_kernel(u + family.log_slope(NUMPY, values, b, log_k), 1.0, u + log_k)

    def _of_gamma_values(self) -> _Part:
        log_x, shape = np.log(self._entries.values), self._member.baseline
        log_t = moved(NUMPY, self._member, self._shifts).unbounded_theta + log_x
        return self._gamma_kernel(shape * log_t - log_x - special.gammaln(shape), shape, log_t)

    def _gamma_kernel(self, constants: Array, power: Tensor, log_hazards: Array) -> _Part:
        """Where a specimen adds constant + power · c - exp(log_hazard + c), if u changes by c."""
        highest = np.zeros((len(log_hazards), self._count))
        highest[:, self._present] = np.maximum.reduceat(log_hazards, self._starts, axis=1)
        log_total = highest + np.log(self._totals(np.exp(log_hazards - highest[:, self._batches])))
        ones = np.ones(log_total.shape)
        slope = theta_slope(NUMPY, self._member.family, self._member.baseline) * ones
        return _GammaKernel(self._totals(constants), power * ones * self.sizes, log_total, slope)

    def _by_mean(self) -> _Part:
        member = self._member
        mean = self.location_totals() / np.maximum(self.sizes, 1e-300) - member.unbounded_theta
        height = self._entry_by_entry(mean, slice(None))
        precision = self.sizes / member.baseline**2 + np.zeros(mean.shape)
        return lambda effects, at: height[at] - precision[at] * (effects - mean[at]) ** 2 / 2
