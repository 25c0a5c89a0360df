"""Default priors: proper, weak, and scaled by the data, so that units do not matter."""

from collections.abc import Sequence

import numpy as np

from bayes_ssr._util.arrays import NUMPY, Array, Tensor
from bayes_ssr.families.base import ExtraParameter, Family, Summary
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.location_scale import LocationScaleFamily
from bayes_ssr.priors.distributions import AnchoredGamma, Gamma, LogNormal, Normal, Prior
from bayes_ssr.problem.observations import EntryKind, Observations, weighted_median

# A tenth of a specimen keeps the posterior near Jeffreys', whose intervals have exact coverage.
_WEIGHT = 0.1
# With no failure, that would put nearly all belief on a rate of zero. A whole specimen gives
# the classical zero-failure bound instead.
_WEIGHT_WITHOUT_FAILURES = 1.0
_BASELINE_LOG_SD = 2.0
_LOCATION_SDS = 30.0
_WIDEST_LOG_LOCATION = 20.0


def for_baseline(family: Family, summaries: Sequence[Summary]) -> tuple[Array, Prior]:
    """A starting value for a baseline parameter, and a prior around it."""
    assert family.baseline_guess is not None
    centre = sum(np.log(family.baseline_guess(summary)) for summary in summaries) / len(summaries)
    return np.exp(centre), LogNormal(_scalar_if_single(centre), _BASELINE_LOG_SD)


def for_extra(parameter: ExtraParameter, summary: Summary) -> tuple[Array, Prior]:
    """A starting value for an extra parameter, and a prior around it."""
    guess = np.broadcast_to(parameter.guess(summary), summary.typical.shape)
    sd = _scalar_if_single(parameter.prior_sd(summary))
    if parameter.is_positive:
        return guess, LogNormal(_scalar_if_single(np.log(guess)), sd)
    return guess, Normal(_scalar_if_single(guess), sd)


def for_theta(family: Family, data: Observations, summary: Summary, fixed: float | None) -> Prior:
    """A Gamma prior on θ K(median) with mean 1, or a wide normal one on a location.

    `fixed` is the baseline, if the user fixed it.
    """
    if isinstance(family, LocationScaleFamily):
        return _for_location(family, summary, fixed)
    weight = _scalar_if_single(np.where(data.is_one_sided, _WEIGHT_WITHOUT_FAILURES, _WEIGHT))
    anchor, truncation = _scalar_if_single(summary.typical), None
    # An extra parameter may move the support past the truncation level, where K is not defined.
    counts_from_level = isinstance(family, HazardFamily) and not (
        family.is_reversed or family.extra
    )
    if data.truncation and counts_from_level:
        level = weighted_median(data.truncation.values, data.truncation.counts)
        if np.all((2 * data.count(EntryKind.TRUNCATION) > data.size) & (level < anchor)):
            truncation = _scalar_if_single(level)
    if family.baseline_guess is None:  # K has no parameter to learn: a plain prior on θ will do
        log_k = family.log_k_between(NUMPY, truncation, anchor, fixed)
        return Gamma(weight, _scalar_if_single(weight * np.exp(log_k)))
    if fixed is None and isinstance(family, HazardFamily) and (power := _spread_power(family)):
        reference = _scalar_if_single(family.baseline_guess(summary))
        return AnchoredGamma(weight, weight, anchor, truncation, reference, power)
    return AnchoredGamma(weight, weight, anchor, truncation)


def _for_location(family: LocationScaleFamily, summary: Summary, fixed: float | None) -> Prior:
    spread = summary.log_spread if family.of_logarithm else summary.spread
    width = _LOCATION_SDS * np.maximum(spread, 0.0 if fixed is None else family.width(fixed))
    if family.of_logarithm:
        width = np.minimum(width, _WIDEST_LOG_LOCATION)
    centre = family.centred_at(NUMPY, summary.typical, fixed)
    prior_class = LogNormal if family.theta_is_positive else Normal
    return prior_class(_scalar_if_single(centre), _scalar_if_single(width))


def _spread_power(family: Family) -> float:
    """1 if a larger baseline makes a narrower law, -1 if a wider one, and 0 if neither."""
    assert family.baseline_guess is not None
    narrow, wide = (family.baseline_guess(Summary(*np.array([1, x, x]))) for x in (0.1, 0.2))
    return float(np.sign(narrow - wide))


def _scalar_if_single(value: Tensor) -> Tensor:
    return float(np.ravel(value)[0]) if np.size(value) == 1 else value
