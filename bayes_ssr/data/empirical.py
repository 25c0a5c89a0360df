"""What a sample shows with no family: its mean and sd, and its distribution function."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr._util.advice import USE_PREDICTIVE_CHECK, Advice
from bayes_ssr.data.sample import Sample, summary_sds
from bayes_ssr.data.schemes.scheme import procedure_of
from bayes_ssr.data.schemes.selection import Records
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.numerics.arrays import Array

_LARGEST_TURNBULL = 4_000_000  # entries × candidate intervals


class Moments(NamedTuple):
    """Of a sample's `size` exact values. Those that too few values cannot give are NaN."""

    size: int
    mean: float
    sd: float


def exact_moments(sample: Sample) -> Moments:
    """Censored specimens are left out, and summaries are pooled with the rest."""
    is_exact = (sample.low == sample.high) & (sample.counts > 0)
    values, counts = sample.low[is_exact], sample.counts[is_exact].astype(float)
    count = int(sample.counts[is_exact].sum())
    if not count:
        return Moments(0, np.nan, np.nan)
    mean = float(np.average(values, weights=counts))
    if count == 1:
        return Moments(1, mean, np.nan)
    # In units of the largest deviation, so that the squares cannot overflow.
    deviations, sds = values - mean, summary_sds(sample)[is_exact]
    unit = max(np.abs(deviations).max(), sds.max()) or 1.0
    squares = counts @ (deviations / unit) ** 2 + (counts - 1) @ (sds / unit) ** 2
    return Moments(count, mean, float(unit * np.sqrt(squares / (count - 1))))


def plotting_positions(sample: Sample) -> tuple[Array, Array]:
    """Values, and the share of specimens below each, within the widest screening levels."""
    procedure = procedure_of(sample.scheme) if sample.scheme else None
    if isinstance(procedure, Records):  # -log S at the k-th upper record has a Gamma(k) law
        beyond = np.exp(-special.gammaincinv(np.arange(1, sample.low.size + 1), 0.5))
        return (sample.low[::-1], beyond[::-1]) if procedure.lower else (sample.low, 1 - beyond)
    if np.any(sample.truncated_above != sample.truncated_above[0]):
        raise NotApplicableError(
            Advice(
                "A probability plot needs one level of truncation from above. ",
                USE_PREDICTIVE_CHECK,
            )
        )
    if np.all((sample.low == sample.high) | np.isinf(sample.high)):
        return _kaplan_meier(sample)
    return _turnbull(sample)


def _kaplan_meier(sample: Sample) -> tuple[Array, Array]:
    broke = (sample.low == sample.high) & (sample.counts > 0)
    values, position = np.unique(sample.low[broke], return_inverse=True)
    failures = np.bincount(position, sample.counts[broke], values.size)

    def count_below(levels: Array, side: str) -> Array:
        order = np.argsort(levels)
        running = np.concatenate([[0], sample.counts[order].cumsum()])
        return np.asarray(running[np.searchsorted(levels[order], values, side)])  # type: ignore[call-overload]

    at_risk = count_below(sample.truncated_below, "right") - count_below(sample.low, "left")
    after = np.cumprod(1 - failures / at_risk)
    return values, 1 - (after + np.concatenate([[1.0], after[:-1]])[: after.size]) / 2


def _turnbull(sample: Sample) -> tuple[Array, Array]:
    """The self-consistent estimate, at the upper ends of the entries."""
    entries, position = np.unique(np.c_[sample.low, sample.high], axis=0, return_inverse=True)
    counts, ends = np.bincount(position.ravel(), sample.counts), np.unique(sample.high)
    levels = sample.truncated_below
    if np.any(levels != levels[0]) or len(entries) * ends.size > _LARGEST_TURNBULL:
        raise NotApplicableError(
            Advice(
                "A probability plot of interval data needs one screening level and at most 2,000 "
                "distinct entries. ",
                USE_PREDICTIVE_CHECK,
            )
        )
    low, high = entries[:, :1], entries[:, 1:]
    covers = ((low < ends) & (ends <= high) | (ends == high)).astype(float)
    mass = np.full(ends.size, 1 / ends.size)
    for _ in range(500):
        mass *= (counts / np.maximum(covers @ mass, 1e-300)) @ covers / counts.sum()
    below = mass.cumsum()
    shown = np.isfinite(ends) & (below < 1 - 1e-9) & (below > 1e-9)
    return ends[shown], below[shown]
