"""CMH-17's screen for outliers, by the maximum normed residual. It names them and drops none."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bayes_ssr.data.covariates.columns import as_category
from bayes_ssr.data.sample import (
    Sample,
    covariates_of,
    is_screened,
    origin_of,
    record_of,
    summary_sds,
)
from bayes_ssr.model.evidence.regression import covariates_used
from bayes_ssr.numerics.arrays import Array

SIGNIFICANCE = 0.05
MOST_NAMED = 20  # in one group; with more, the law is simply not normal
_FEWEST_SPECIMENS = 3


class Outlier(NamedTuple):
    """An entry that stands out.

    Attributes
    ----------
    position : int
        In the sample, from 0.
    row : int or None
        In the file that it was read from.
    value : float
    within : str
        The condition or the batch in which it stands out; empty for the whole sample.
    residual, critical : float
        Its distance from the mean in sds, and the largest that passes.
    """

    position: int
    row: int | None
    value: float
    within: str
    residual: float
    critical: float


class Screen(NamedTuple):
    """`unscreened` counts the specimens that were in no group that could be screened."""

    outliers: list[Outlier]
    screened: int
    unscreened: int
    is_cut_short: bool


def critical_residual(size: int) -> float:
    t = stats.t.isf(SIGNIFICANCE / (2 * size), size - 2)
    return float((size - 1) / math.sqrt(size) * t / math.sqrt(size - 2 + t**2))


def screen(sample: Sample) -> Screen:
    """Within each condition, and within each batch of it."""
    is_plain = (sample.low == sample.high) & ~is_screened(sample) & (summary_sds(sample) == 0)
    is_random = not (sample.scheme or record_of(sample))
    origin, was_screened = origin_of(sample), np.zeros(sample.low.size, bool)
    rows = origin.rows if len(origin.columns) == 1 else None
    outliers, is_cut_short = [], False
    for name, positions in _groups(sample) if is_random else ():
        values, counts = sample.low[positions], sample.counts[positions]
        if counts.sum() < _FEWEST_SPECIMENS or not is_plain[positions].all():
            continue
        was_screened[positions] = True
        for found, (index, residual, critical) in enumerate(_standing_out(values, counts)):
            if found == MOST_NAMED:
                is_cut_short = True
                break
            at = int(positions[index])
            row = None if rows is None else int(rows[at])
            outliers.append(Outlier(at, row, float(values[index]), name, residual, critical))
    screened = int(sample.counts[was_screened].sum())
    return Screen(outliers, screened, len(sample) - screened, is_cut_short)


def _groups(sample: Sample) -> Iterator[tuple[str, Array]]:
    """Each one's name, and the positions of its entries."""
    present = np.flatnonzero(sample.counts > 0)
    conditions = [(name, covariates_of(sample)[name]) for name in covariates_used(sample)]
    groupings = [conditions]
    if sample.batch is not None and np.unique(sample.batch.astype(str)).size > 1:
        groupings.append([*conditions, ("batch", sample.batch)])
    for columns in groupings:
        if not columns:
            yield "", present
            continue
        keys = [column[present] for _, column in columns]
        for members in pd.Series(present).groupby(keys, sort=False).indices.values():
            first = present[members[0]]
            name = ", ".join(f"{title} {as_category(column[first])}" for title, column in columns)
            yield name, present[members]


def _standing_out(values: Array, counts: Array) -> Iterator[tuple[int, float, float]]:
    """Each one's index, residual and critical value. The test is repeated on the rest."""
    left = np.arange(values.size)
    while (size := int(counts[left].sum())) >= _FEWEST_SPECIMENS and np.ptp(values[left]):
        distances = np.abs(values[left] - np.average(values[left], weights=counts[left]))
        furthest = int(distances.argmax())
        relative = distances / distances[furthest]  # so that the squares cannot overflow
        residual = math.sqrt((size - 1) / (counts[left] @ relative**2))
        if residual <= (critical := critical_residual(size)):
            return
        yield int(left[furthest]), residual, critical
        left = np.delete(left, furthest)
