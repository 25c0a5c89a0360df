"""Shorter data with the same likelihood, up to a constant factor.

Equal entries become one with a weight. Where a kind of entry has sufficient statistics, one or two
weighted values with the same statistics stand for all of that kind.
"""

from dataclasses import replace

import numpy as np

from bayes_ssr.families.gamma import GammaFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.location_scale import LocationScaleFamily
from bayes_ssr.methods.conjugate.kernels import KERNEL_SUPPORTS, conjugate_kinds
from bayes_ssr.model.evidence.entries import Entries, EntryKind
from bayes_ssr.model.features import Feature
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import NUMPY, Array, log_sum_exp

# With these, the specimens of a sample have one (u, b).
_STATISTICS_SUPPORTS = KERNEL_SUPPORTS | {Feature.INTERVAL_CENSORING}
_MERGING_SUPPORTS = _STATISTICS_SUPPORTS | {
    Feature.EXTRA_PARAMETERS,
    Feature.THRESHOLD,
    Feature.SCIPY_FAMILY,
}
_BOTH_SIDES = np.array([-1.0, 1.0])


def condensed(model: Model) -> Model:
    """The model with shorter data. They give its posterior, and serve no other purpose."""
    if model.pairs:
        return model
    return model.with_variables(map(_condensed_variable, model.measured))


def _condensed_variable(variable: MeasuredVariable) -> MeasuredVariable:
    if variable.is_of_peaks:
        return replace(variable, data=variable.data.with_binned_peaks)
    if not variable.features <= _MERGING_SUPPORTS:
        return variable
    by_kind = {
        kind: _same_statistics(variable, kind, entries) or _merged(entries)
        for kind, entries in variable.data.by_kind.items()
    }
    return replace(variable, data=replace(variable.data, by_kind=by_kind))


def _merged(entries: Entries) -> Entries:
    if len(entries.values) > 1:  # each row of a batch would come to another length
        return entries
    # As complex numbers, intervals sort by both their ends.
    keys = entries.values if entries.upper is None else entries.values + 1j * entries.upper
    distinct, position = np.unique(keys[0], return_inverse=True)
    weights = np.bincount(position, entries.counts[0])
    upper = None if entries.upper is None else distinct.imag[None]
    return Entries(np.ascontiguousarray(distinct.real)[None], weights[None], upper)


@np.errstate(all="ignore")
def _same_statistics(
    variable: MeasuredVariable, kind: EntryKind, entries: Entries
) -> Entries | None:
    family = variable.family
    if not variable.features <= _STATISTICS_SUPPORTS or kind not in conjugate_kinds(family):
        return None
    # A row with no specimens of this kind still needs a value inside the support.
    size = entries.counts.sum(axis=1, keepdims=True)
    shares = np.where(size > 0, entries.counts / size, 1 / entries.values.shape[1])

    def mean(terms: Array) -> Array:
        return np.asarray((shares * terms).sum(axis=1, keepdims=True))

    if isinstance(family, HazardFamily):  # the mean of K
        if variable.baseline:
            return None
        b = variable.fixed_baseline
        log_k = log_sum_exp(family.log_k(NUMPY, entries.values, b), shares)[:, None]
        values = family.inverse(NUMPY, log_k, b)
    elif isinstance(family, GammaFamily):  # the arithmetic and the geometric mean
        average = mean(entries.values)
        log_ratio = 2 * np.minimum(mean(np.log(entries.values / average)), 0.0)
        upper = 1 + np.sqrt(-np.expm1(log_ratio))
        values = average * np.hstack([np.exp(log_ratio) / upper, upper])
    else:  # the mean and the variance
        assert isinstance(family, LocationScaleFamily)
        scores = family.centred_at(NUMPY, entries.values, None)
        centre = mean(scores)
        values = centre + np.sqrt(mean((scores - centre) ** 2)) * _BOTH_SIDES
        values = np.exp(values) if family.of_logarithm else values
    if not np.all(
        np.isfinite(values) & (values > variable.support_start) & (values < family.support_end)
    ):
        return None
    return Entries(values, np.broadcast_to(size / values.shape[1], values.shape))
