"""Characteristic and design values by EN 1990 Annex D: quantiles of the predictive law."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special, stats

from bayes_ssr._util.advice import Advice, argument, aside
from bayes_ssr.analysis.decisions.basis import BasisValues
from bayes_ssr.analysis.decisions.plain_specimens import (
    plain_specimens,
    require_positive,
    share_used,
)
from bayes_ssr.data.empirical import Moments, exact_moments
from bayes_ssr.data.sample import Sample, has_summary, origin_of
from bayes_ssr.data.support import MAGNITUDES, is_all_negative
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.model.evidence.regression import ServicePoint

FAMILIES = ("normal", "lognormal")
CHARACTERISTIC_SHARE, DESIGN_SHARE = 0.95, 0.999
_FEWEST_IN_TABLE_D1, _FEWEST_IN_TABLE_D2 = 3, 4  # where the coefficient of variation is unknown
_CONTRADICTED_BELOW = 0.01


def factor(share: float, size: int, *, is_cov_known: bool) -> float:
    """k in mean - k · sd."""
    quantile = special.ndtri(share) if is_cov_known else stats.t.ppf(share, size - 1)
    return float(quantile * math.sqrt(1 + 1 / size))


def en1990_values(
    sample: Sample, at: ServicePoint, shares: Sequence[float], family: str, cov: float | None
) -> BasisValues:
    """`cov` is the coefficient of variation, if it is known beforehand."""
    specimens, is_lognormal = plain_specimens(sample, at, "EN 1990"), family == "lognormal"
    moments = exact_moments(_logarithms(specimens) if is_lognormal else specimens)
    sd = _own_sd(specimens, moments) if cov is None else _known_sd(cov, moments, is_lognormal)
    factors = np.array([factor(x, moments.size, is_cov_known=cov is not None) for x in shares])
    values = moments.mean - factors * sd
    if is_lognormal:
        values = np.exp(values)

    warnings = list(origin_of(sample).warnings)
    if is_all_negative(specimens):
        warnings.append(f"No value is above zero. {MAGNITUDES}")
    if not is_lognormal and values.min() <= 0 < specimens.low.min():
        warnings.append(
            "The normal value is not above zero, though every specimen is. Use the lognormal "
            "family, or test more specimens."
        )
    warnings += _beyond_the_tables(moments.size, shares) if cov is None else _wider(moments, sd)
    model = family if cov is None else f"{family}, known cov {cov:g}"
    return BasisValues(
        values.tolist(), model + share_used(specimens, sample, at), warnings, has_level=False
    )


def _logarithms(specimens: Sample) -> Sample:
    if has_summary(specimens):
        raise NotApplicableError(
            "A summary does not give the mean and sd of the logarithms, which the lognormal "
            "family needs. Use the normal family."
        )
    require_positive(specimens, "The lognormal family")
    return Sample(np.log(specimens.low), counts=specimens.counts)


def _own_sd(specimens: Sample, moments: Moments) -> float:
    remedy = Advice("State a known coefficient of variation", aside(argument("cov")), ".")
    if moments.size < 2:
        raise NotApplicableError(Advice("One specimen shows no spread. ", remedy))
    if not (np.ptp(specimens.low) or has_summary(specimens)):
        raise FitError(Advice("Every value is the same, which leaves no spread to fit. ", remedy))
    return moments.sd


def _known_sd(cov: float, moments: Moments, is_lognormal: bool) -> float:
    if is_lognormal:
        return math.sqrt(math.log1p(cov**2))
    if moments.mean <= 0:
        raise NotApplicableError(
            f"A coefficient of variation needs a mean above zero, and this one is {moments.mean:g}."
        )
    return cov * moments.mean


def _beyond_the_tables(size: int, shares: Sequence[float]) -> Iterator[str]:
    is_design_value = max(shares) >= DESIGN_SHARE
    if size < (fewest := _FEWEST_IN_TABLE_D2 if is_design_value else _FEWEST_IN_TABLE_D1):
        yield (
            f"With no known coefficient of variation, EN 1990's Table "
            f"{'D2' if is_design_value else 'D1'} starts at {fewest} specimens. The value for "
            f"{size} comes from the formula behind it."
        )


def _wider(moments: Moments, known_sd: float) -> Iterator[str]:
    """By the chi-squared test. A spread that is narrower than the known one is safe."""
    if moments.size < 2:
        return
    ratio, degrees_of_freedom = moments.sd / known_sd, moments.size - 1
    p_value = stats.chi2.sf(degrees_of_freedom * ratio**2, degrees_of_freedom)
    if p_value < _CONTRADICTED_BELOW:
        yield Advice(
            f"The specimens vary {ratio:.2g} times as much as the known coefficient of variation "
            f"allows (p = {p_value:.1g}), so the value may be too high. Check it, or leave it out",
            aside(argument("cov")),
            ".",
        )
