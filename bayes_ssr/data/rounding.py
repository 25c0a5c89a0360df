"""Finding the step that values were rounded to, so that tests of fit can allow for it."""

import numpy as np
import pandas as pd

from bayes_ssr.data.sample import Sample, changed, some_entries, weights_of
from bayes_ssr.numerics.arrays import Array

_OFF_STEP = 0.05  # of a step: values in converted units were rounded a second time
# Rounding adds about n (step / sd)² / 25 to the Anderson-Darling distance.
_NEGLIGIBLE = 0.25


def rounding_step(values: Array, counts: Array) -> float | None:
    """None unless some values are tied, all are whole steps apart, and the step matters."""
    distinct = np.unique(values[counts > 0])
    size = counts.sum()
    if not 2 <= distinct.size < size:
        return None
    gaps = np.diff(distinct)
    gaps = gaps[gaps > 1e-9 * gaps.max()]  # the others are floating point's doing
    step = gaps[gaps < 1.5 * gaps.min()].mean()
    steps = np.round(gaps / step)
    if np.any(np.abs(gaps / step - steps) > _OFF_STEP * steps):
        return None
    variance = np.average((values - np.average(values, weights=counts)) ** 2, weights=counts)
    return float(step) if size * step**2 / variance > _NEGLIGIBLE else None


def unrounded(sample: Sample) -> Sample:
    """Each rounded value as the range that rounds to it; `sample` itself if none is rounded."""
    is_exact = sample.low == sample.high
    step = rounding_step(sample.low[is_exact], sample.counts[is_exact])
    if step is None or sample.scheme:  # a scheme ties other entries to the exact values
        return sample
    half = is_exact * step / 2
    return changed(sample, low=sample.low - half, high=sample.high + half)


def tallied(sample: Sample) -> Sample:
    """Entries with the same value, truncation and weight become one, with their total count."""
    columns = sample.low, sample.high, sample.truncated_below, sample.truncated_above
    table = pd.DataFrame(dict(enumerate([*columns, weights_of(sample)])))
    groups = table.groupby(list(table), sort=False).ngroup().to_numpy()
    representatives = np.empty(groups.max() + 1, dtype=int)
    representatives[groups] = np.arange(groups.size)
    counts = np.bincount(groups, sample.counts).astype(sample.counts.dtype)
    return changed(some_entries(sample, representatives), counts=counts)
