"""Hanson and Koopmans's bound, x(j) · (x(1) / x(j))^z, which CMH-17 uses where no family fits.

It holds its level for any law under which the logarithm of the strength has a log-concave cdf.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import integrate, optimize, special, stats

from bayes_ssr.analysis.decisions.basis import SHARES, BasisValues
from bayes_ssr.analysis.decisions.plain_specimens import (
    plain_specimens,
    require_positive,
    share_used,
)
from bayes_ssr.data.sample import Sample, has_summary, origin_of
from bayes_ssr.data.support import MAGNITUDES, is_all_negative
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.model.evidence.regression import ServicePoint

# CMH-17's choice of j for a B-basis value, from 2 specimens to 28. No formula gives all of them.
_B_BASIS_RANKS = dict(enumerate(
    (2, 3, 4, 4, 5, 5, 6, 6, 6, 7, 7, 7, 8, 8, 8, 8, 9, 9, 10, 10, 10, 11, 11, 11, 11, 11, 12), 2
))  # fmt: skip
_TOLERANCE, _LARGEST_ERROR = 1e-11, 1e-7


def upper_rank(size: int, share: float) -> int:
    """j. Any choice holds the level, if it does not depend on the values."""
    return _B_BASIS_RANKS.get(size, size) if share <= SHARES["B"] else size


@lru_cache(maxsize=1_024)
def exponent(size: int, rank: int, share: float, level: float) -> float:
    """z, for a sample whose lowest value is no bound by itself. It is then above 1."""
    log_tail = math.log1p(-share)
    beyond = special.betaincc(rank, size - rank + 1, 1 - share)

    def chance_too_high(z: float) -> float:
        """On uniform data. Given x(j), the values below it are uniform up to it."""

        def given_upper(chance_above: float) -> float:
            upper = special.betainccinv(rank, size - rank + 1, chance_above)
            return float(max(-math.expm1((log_tail - math.log(upper)) / z), 0.0) ** (rank - 1))

        chance, error, *_ = integrate.quad(
            given_upper, 0, beyond, epsabs=0, epsrel=_TOLERANCE, limit=200, full_output=True
        )
        if not error <= _LARGEST_ERROR * max(chance, 1 - level):
            raise FitError(
                "The Hanson-Koopmans factor cannot be computed for this share and level."
            )
        return float(chance)

    if chance_too_high(1.0) <= 1 - level:  # the lowest value misses the level only by rounding
        return 1.0
    # At this z the chance is at most (-log_tail / z)^(j - 1), which is below 1 - level.
    largest = -2 * log_tail / (1 - level) ** (1 / (rank - 1))
    return float(optimize.brentq(lambda z: chance_too_high(z) - (1 - level), 1.0, largest))


def hanson_koopmans_values(
    sample: Sample, at: ServicePoint, shares: Sequence[float], level: float
) -> BasisValues:
    specimens = plain_specimens(sample, at, "Hanson-Koopmans")
    if has_summary(specimens):
        raise NotApplicableError(
            "The Hanson-Koopmans method takes no summary: it needs the lowest values themselves."
        )
    values, rules = zip(*(_bound(specimens, each, level) for each in shares), strict=True)
    warnings = list(origin_of(sample).warnings)
    if is_all_negative(specimens):
        warnings.append(f"No value is above zero. {MAGNITUDES}")
    model = f"no family, {' / '.join(dict.fromkeys(rules))}{share_used(specimens, sample, at)}"
    return BasisValues(list(values), model, warnings)


def _bound(specimens: Sample, share: float, level: float) -> tuple[float, str]:
    """With the ranks that it uses, in words."""
    size = len(specimens)
    # Between two values the assumption gives no bound, so a z below 1 is never used.
    if rank := _rank_that_suffices(size, share, level):
        return _order_statistic(specimens, rank), f"rank {rank:,}"
    if size < 2:
        raise NotApplicableError("The Hanson-Koopmans method needs two or more specimens.")
    require_positive(specimens, "The Hanson-Koopmans method")
    rank = upper_rank(size, share)
    lowest, upper = _order_statistic(specimens, 1), _order_statistic(specimens, rank)
    if lowest == upper:
        raise NotApplicableError(
            f"The Hanson-Koopmans method needs a spread among the lowest {rank:,} values, and they "
            f"are tied at {lowest:g}. Record more digits, or leave the method out."
        )
    return upper * (lowest / upper) ** exponent(size, rank, share, level), f"ranks 1 and {rank:,}"


def _rank_that_suffices(size: int, share: float, level: float) -> int:
    """The highest whose value is a bound for any law; 0 if there is none."""
    return int(size - stats.binom.ppf(level, size, share))


def _order_statistic(specimens: Sample, rank: int) -> float:
    order = np.argsort(specimens.low)
    return float(specimens.low[order[np.searchsorted(specimens.counts[order].cumsum(), rank)]])
