"""Tolerance bounds for normal data that come by formula: the exact one, and CMH-17's ANOVA."""

import numpy as np
from scipy import special, stats

from bayes_ssr._util.advice import LABEL_BATCHES, Advice
from bayes_ssr.data.sample import Sample, is_screened, summary_sds
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.families.location import from_additive_scale, to_additive_scale
from bayes_ssr.families.location_scale import STANDARD_NORMAL, LocationScaleFamily
from bayes_ssr.model.features import Feature
from bayes_ssr.model.variables import MeasuredVariable

_EXACT_SUPPORTS = frozenset(
    {Feature.COUNTS, Feature.SUMMARY, Feature.COVARIATES, Feature.ESTIMATED_BASELINE}
)


def _tolerance_factor(share: float, level: float, size: float, degrees_of_freedom: float) -> float:
    """k in mean - k · sd, for a mean that is as precise as that of `size` specimens."""
    root = np.sqrt(size)
    factor = float(stats.nct.ppf(level, degrees_of_freedom, special.ndtri(share) * root) / root)
    if not np.isfinite(factor):
        raise FitError("The noncentral t quantile cannot be computed for this share and level.")
    return factor


def has_exact_bound(variable: MeasuredVariable) -> bool:
    family = variable.family
    is_normal = isinstance(family, LocationScaleFamily) and family.standard is STANDARD_NORMAL
    has_flat_priors = variable.baseline and np.all(variable.theta.prior_is_flat)
    return bool(is_normal and has_flat_priors and variable.features <= _EXACT_SUPPORTS)


def exact_bound(variable: MeasuredVariable, share: float, level: float) -> float:
    """The noncentral t bound in service. It is also the credible bound under the flat prior."""
    entries = variable.data.exact
    assert entries is not None
    values, counts = to_additive_scale(variable.family, entries.values[0]), entries.counts[0]
    columns = np.ones((values.size, 1))
    if variable.regression:  # the terms are zero in service
        terms = variable.regression.terms[entries.positions[0]]
        columns = np.hstack([columns, terms / np.abs(terms).max(axis=0)])
    weights = np.sqrt(counts)
    inverse = np.linalg.pinv(weights[:, None] * columns)
    coefficients = inverse @ (weights * values)
    degrees_of_freedom = counts.sum() - columns.shape[1]
    sd = np.sqrt(counts @ (values - columns @ coefficients) ** 2 / degrees_of_freedom)
    factor = _tolerance_factor(share, level, 1 / (inverse[0] @ inverse[0]), degrees_of_freedom)
    return float(from_additive_scale(variable.family, coefficients[0] - factor * sd))


def anova_bound(sample: Sample, share: float, level: float) -> float:
    """Vangel's bound for a one-way random-effects model, as CMH-17 gives it."""
    if sample.batch is None:
        raise NotApplicableError(Advice("The ANOVA method needs batches. ", LABEL_BATCHES))
    if np.any(sample.low < sample.high) or is_screened(sample).any():
        raise NotApplicableError(
            "The ANOVA method takes no censored or screened specimens. Leave the method out."
        )
    _, batch = np.unique(sample.batch.astype(str), return_inverse=True)
    values, counts = sample.low, sample.counts.astype(float)
    sizes = np.bincount(batch, counts)
    total, batches = sizes.sum(), sizes.size
    if batches < 2 or total == batches:
        raise NotApplicableError(
            "The ANOVA method needs two or more batches, and two or more specimens in one of them."
        )
    mean, batch_means = counts @ values / total, np.bincount(batch, counts * values) / sizes
    squares = counts @ (values - batch_means[batch]) ** 2 + (counts - 1) @ summary_sds(sample) ** 2
    within = squares / (total - batches)
    between = sizes @ (batch_means - mean) ** 2 / (batches - 1)
    batch_size = (total - sizes @ sizes / total) / (batches - 1)
    sd = np.sqrt((between + (batch_size - 1) * within) / batch_size)
    if sd == 0:
        raise FitError("Every value is the same, which leaves no spread to fit.")
    # The factor runs from that of independent specimens to that of one specimen for each batch.
    pooled, by_batch = (_tolerance_factor(share, level, n, n - 1) for n in (total, batches))
    larger = max(between, within)
    weight = np.sqrt(larger / (larger + (batch_size - 1) * within))
    least_weight = 1 / np.sqrt(batch_size)
    factor = pooled + (by_batch - pooled) * (weight - least_weight) / (1 - least_weight)
    return float(mean - factor * sd)
