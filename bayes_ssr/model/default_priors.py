"""Default priors. They are scaled by the data, so that units do not matter.

Where theory gives a prior with exact bounds, the default is *flat*: that prior, but for a cut-off
so far out that it hardly matters. For a location μ and a scale σ it is the right-Haar prior
dμ dσ / σ, and for θ alone it is dθ / θ. Other families, and data that would leave a flat prior's
posterior improper, get a *weak* prior. docs/priors.md has the formulas.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from bayes_ssr.families.base import ExtraParameter, Family, Summary
from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.families.gev import GevFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.location_scale import LocationScaleFamily
from bayes_ssr.model.evidence.entries import TRUNCATION_KINDS, EntryKind
from bayes_ssr.model.evidence.observations import Observations, weighted_median
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import ParametricVariable
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor, scalar_if_single
from bayes_ssr.priors.distributions import AnchoredGamma, Gamma, LogNormal, Normal, Prior, Uniform

# The weight of θ's Gamma prior, in specimens.
_FLAT_WEIGHT, _WEAK_WEIGHT = 1e-6, 0.1
# With no failure, a small weight would put nearly all belief on a rate of zero.
_WEIGHT_WITHOUT_FAILURES = 1.0
_FLAT_LOG_SD, _WEAK_LOG_SD = 30.0, 2.0  # of a baseline
FLAT_LOCATION_SPREADS, WEAK_LOCATION_SPREADS = 1_000.0, 30.0
_WIDEST_WEAK_LOG_LOCATION = 20.0
_LOG_SD_OF_A_SCALE = 5.0
# The range that stands for a flat prior in plots and prior draws.
_PLAUSIBLE_SPREADS, _PLAUSIBLE_FACTOR = 5.0, 10.0
PLAUSIBLE_RANGE_NOTE = (
    "A flat default prior has no typical values. Its draws are spread evenly over a range instead: "
    f"a location within about {_PLAUSIBLE_SPREADS:g} spreads of the sample's median, and a spread "
    f"within a factor of {_PLAUSIBLE_FACTOR:g} of the sample's."
)


class Default(NamedTuple):
    """A default prior, and for each row of the batch whether it is flat."""

    prior: Prior
    is_flat: Tensor


def baseline_can_be_flat(sharing: Mapping[ParametricVariable, Observations]) -> Tensor:
    """For each row, whether the samples that share a baseline make the right-Haar posterior proper.

    The scale must be kept from 0 by data that no single value fits, and from infinity by one more
    located value than there are locations. A truncated likelihood levels off far from the data.
    """
    if not all(v.family.is_location_scale and not data.is_screened for v, data in sharing.items()):
        return False
    located = [data.count(EntryKind.EXACT, EntryKind.INTERVAL) for data in sharing.values()]
    has_spread = reduce(np.logical_or, (data.shows_spread for data in sharing.values()))
    return has_spread & (reduce(np.minimum, located) >= 1) & (reduce(np.maximum, located) >= 2)


def theta_can_be_flat(family: Family, data: Observations) -> Tensor:
    """For each row, whether dθ / θ (or dμ) gives a proper posterior where the baseline is known."""
    if family.extra or isinstance(family, ScipyFamily):
        return False
    if data.is_screened and not _counts_from_truncation(family, data):
        return False
    return ~data.is_one_sided


def for_baseline(
    family: Family, summaries: Sequence[Summary], is_flat: Tensor
) -> tuple[Array, Prior]:
    """A starting value for a baseline parameter, and a prior around it."""
    assert family.baseline_guess is not None
    centre = sum(np.log(family.baseline_guess(summary)) for summary in summaries) / len(summaries)
    return np.exp(centre), around(centre, is_flat)


def around(log_centre: Array, is_flat: Tensor) -> Prior:
    """The prior on a positive parameter other than θ."""
    log_sd = np.where(is_flat, _FLAT_LOG_SD, _WEAK_LOG_SD)
    return LogNormal(scalar_if_single(log_centre), scalar_if_single(log_sd))


def for_extra(parameter: ExtraParameter, guess: Array) -> Prior:
    """A prior around a starting value of an extra parameter."""
    if parameter.limits:
        return Uniform(*parameter.limits)
    if parameter.is_positive:
        return LogNormal(scalar_if_single(np.log(guess)), parameter.prior_sd)
    return Normal(scalar_if_single(guess), parameter.prior_sd)


def for_location_or_scale(family: Family, summary: Summary, u: Array) -> Prior:
    """A weak prior around u, where θ is the location or the scale beside one or more shapes."""
    if family.theta_is_positive:
        return LogNormal(scalar_if_single(u), _LOG_SD_OF_A_SCALE)
    return Normal(scalar_if_single(u), scalar_if_single(WEAK_LOCATION_SPREADS * summary.spread))


def for_theta(
    variable: ParametricVariable,
    data: Observations,
    summary: Summary,
    is_flat: Tensor,
    *,
    allow_flat: bool,
    minimum: Array | None = None,
) -> Default:
    """A Gamma prior on θ K(median), or a normal one on a location.

    `minimum` is a rough value of Pareto's, where that is estimated.
    """
    family, fixed = variable.family, variable.fixed_baseline
    if isinstance(family, LocationScaleFamily):
        return Default(_for_location(family, summary, fixed, is_flat), is_flat)
    if isinstance(family, GevFamily):
        return Default(for_location_or_scale(family, summary, summary.typical), False)
    if allow_flat and not family.extra:
        # Gamma(1, 0) is flat in θ itself, which gives the classical bound after no failure.
        is_flat = is_flat | _is_all_survivors(family, data)
    weak_weight = np.where(data.is_one_sided, _WEIGHT_WITHOUT_FAILURES, _WEAK_WEIGHT)
    rate = scalar_if_single(np.where(is_flat, _FLAT_WEIGHT, weak_weight))
    shape = scalar_if_single(np.where(data.is_one_sided, _WEIGHT_WITHOUT_FAILURES, rate))
    if variable.side == "strength" and _levels_off_at_small_theta(family, data):
        shape = _WEIGHT_WITHOUT_FAILURES
    anchor, truncation = scalar_if_single(summary.typical), None
    if (
        data.truncation
        and data.is_screened
        and _counts_from_truncation(family, data)
        and not variable.estimates_threshold
    ):
        level = weighted_median(data.truncation.values, data.truncation.counts)
        if np.all((2 * data.count(EntryKind.TRUNCATION) > data.size) & (level < anchor)):
            truncation = scalar_if_single(level)
    prior: Prior
    if family.baseline_guess is None:  # K has no parameter to learn: a plain prior on θ will do
        b = fixed if minimum is None else scalar_if_single(minimum)
        log_k = family.log_k_between(NUMPY, truncation, anchor, b)
        prior = Gamma(shape, scalar_if_single(rate * np.exp(log_k)))
    elif (
        fixed is None
        and isinstance(family.without_threshold or family, HazardFamily)
        and (power := _spread_power(family))
    ):
        reference = scalar_if_single(family.baseline_guess(summary))
        prior = AnchoredGamma(shape, rate, anchor, truncation, reference, power)
    else:
        prior = AnchoredGamma(shape, rate, anchor, truncation)
    return Default(prior, is_flat)


def plausible_range(xp: Namespace, parameter: Parameter, prior: Prior) -> tuple[Tensor, Tensor]:
    """The centre and half-width of the range that stands for a flat prior, on its unbounded scale.

    `prior` is the parameter's, with numbers or with PyMC's variables as its hyper-parameters.
    """
    if isinstance(prior, AnchoredGamma):
        return 0.0, _PLAUSIBLE_SPREADS
    if isinstance(prior, Gamma):
        return xp.log(_FLAT_WEIGHT / prior.rate), _PLAUSIBLE_SPREADS
    assert isinstance(prior, Normal)
    if parameter.guess is not None and parameter.is_positive:  # a baseline
        return prior.mu, np.log(_PLAUSIBLE_FACTOR)
    return prior.mu, _PLAUSIBLE_SPREADS * prior.sigma / FLAT_LOCATION_SPREADS


def _counts_from_truncation(family: Family, data: Observations) -> bool:
    """Whether a specimen screened at t adds |K(x) - K(t)| to the total.

    An extra parameter may move the support past t, where K is not defined.
    """
    if not isinstance(family, HazardFamily) or family.extra:
        return False
    counted = EntryKind.UPPER_TRUNCATION if family.is_reversed else EntryKind.TRUNCATION
    return data.kinds & TRUNCATION_KINDS <= {counted}


def _levels_off_at_small_theta(family: Family, data: Observations) -> bool:
    """Whether truncation from above keeps the likelihood from vanishing as θ goes to 0."""
    is_reversed = isinstance(family, HazardFamily) and family.is_reversed
    from_above = data.kinds & {EntryKind.UPPER_TRUNCATION, EntryKind.DOUBLE_TRUNCATION}
    return data.is_screened and bool(from_above) and not is_reversed


def _is_all_survivors(family: Family, data: Observations) -> Tensor:
    """Whether the likelihood is exp(-θ Σ K). In the reversed class, that takes left censoring."""
    if not isinstance(family, HazardFamily):
        return False
    return data.count(EntryKind.LEFT) == data.size if family.is_reversed else data.is_all_survivors


def _for_location(
    family: LocationScaleFamily, summary: Summary, fixed: float | None, is_flat: Tensor
) -> Prior:
    spread = summary.log_spread if family.of_logarithm else summary.spread
    spread = np.maximum(spread, 0.0 if fixed is None else family.width(fixed))
    weak_width = WEAK_LOCATION_SPREADS * spread
    if family.of_logarithm:
        weak_width = np.minimum(weak_width, _WIDEST_WEAK_LOG_LOCATION)
    width = np.where(is_flat, FLAT_LOCATION_SPREADS * spread, weak_width)
    centre = family.centred_at(NUMPY, summary.typical, fixed)
    prior_class = LogNormal if family.theta_is_positive else Normal
    return prior_class(scalar_if_single(centre), scalar_if_single(width))


@lru_cache(maxsize=64)
def _spread_power(family: Family) -> float:
    """1 if a larger baseline makes a narrower law, -1 if a wider one, and 0 if neither."""
    assert family.baseline_guess is not None
    narrow, wide = (family.baseline_guess(Summary(*np.array([1, x, x]))) for x in (0.1, 0.2))
    return float(np.sign(narrow - wide))
