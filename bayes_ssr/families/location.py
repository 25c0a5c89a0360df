"""Moving a member's location and changing its spread, as covariates and batches do.

Both are those of log x in a family on the positive numbers, and those of x in the others. A
threshold stays where it is, and x is then the excess over it.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bayes_ssr.families.base import ExtraParameter, Family, Summary
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor


def moved(xp: Namespace, member: Member, shift: Tensor) -> Member:
    """The law of X · exp(`shift`), or of X + `shift`. It has no effects of its own."""
    family, u, b = member.family, member.unbounded_theta, member.baseline
    if family.u_is_location or (family.without_threshold or family).theta_sets_location:
        return Member(family, u + theta_slope(xp, family, b) * shift, b, member.extra)
    if "log_factor" in member.extra:
        return Member(family, u, b, {"log_factor": member.extra["log_factor"] + shift})
    return Member(_with_factor(family), u, b, {"log_factor": shift})


def has_spread_parameter(family: Family) -> bool:
    """Whether the baseline sets the spread, and leaves the shape as it is."""
    if family.u_is_location:
        return not family.is_on_log_scale
    return (family.without_threshold or family).is_location_scale


def widened(xp: Namespace, member: Member, log_factor: Tensor) -> Member:
    """With the same location, and the spread times exp(`log_factor`). It keeps its effects."""
    family, b = member.family, member.baseline
    is_a_width = width(NUMPY, family, 2.0) > width(NUMPY, family, 1.0)  # a Weibull's shape is not
    changed = b * xp.exp(log_factor if is_a_width else -log_factor)
    u = member.unbounded_theta * theta_slope(xp, family, changed) / theta_slope(xp, family, b)
    return replace(member, unbounded_theta=u, baseline=changed)


def theta_sets_scale(family: Family) -> bool:
    """Whether a multiple of a member is the member with another θ."""
    return family.theta_sets_location and family.is_on_log_scale and not family.extra


def theta_slope(xp: Namespace, family: Family, b: Tensor) -> Tensor:
    """The change in u for a shift of 1, in a family whose θ sets the location."""
    if family.u_is_location:
        return 1.0
    family = family.without_threshold or family
    start, end = (np.float64(1), np.exp(1)) if family.is_on_log_scale else np.arange(2.0)
    return family.centred_at(xp, end, b) - family.centred_at(xp, start, b)


def location(xp: Namespace, member: Member, x: Tensor) -> Tensor:
    """How far the member lies above the one centred at x, in a family whose θ sets the location."""
    family, b = member.family, member.baseline
    return (member.unbounded_theta - family.centred_at(xp, x, b)) / theta_slope(xp, family, b)


def width(xp: Namespace, family: Family, b: Tensor) -> Tensor:
    """About the spread of x, or of log x, in a family whose θ sets the location."""
    return family.u_scale(b) / abs(theta_slope(xp, family, b))


def to_additive_scale(family: Family, x: Tensor) -> Tensor:
    """log x or x: the scale on which shifts add."""
    return np.log(x) if family.is_on_log_scale else x


def from_additive_scale(family: Family, value: Tensor) -> Tensor:
    return np.exp(value) if family.is_on_log_scale else value


def additive_spread(family: Family, summary: Summary) -> float:
    """The sd of log x or of x, for one data set."""
    return float((summary.log_spread if family.is_on_log_scale else summary.spread).item())


@np.errstate(all="ignore")
def moved_back(member: Member, x: Array, shift: Tensor, log_factor: Tensor = None) -> Array:
    """Values of the member once `widened` and `moved`, as values of the member itself.

    Infinite ones stay.
    """
    family = member.family
    origin = np.ravel(member.support_start) if family.without_threshold else 0.0
    excess = (x - origin) * np.exp(-shift) if family.is_on_log_scale else x - shift
    if log_factor is not None:
        centre = np.ravel(member.unbounded_theta / theta_slope(NUMPY, family, member.baseline))
        distance = to_additive_scale(family, excess) - centre
        narrowed = from_additive_scale(family, centre + distance * np.exp(-log_factor))
        excess = np.where(np.isfinite(distance), narrowed, excess)
    return np.asarray(origin + excess)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ScaledFamily(Family):
    """The members of `original`, each multiplied by exp(`log_factor`)."""

    original: Family
    log_factor: Tensor = 0.0

    def _unscaled(self, xp: Namespace, x: Tensor) -> Tensor:
        return xp.exp(xp.log(x) - self.log_factor)

    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self.original.logpdf(xp, self._unscaled(xp, x), u, b) - self.log_factor

    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self.original.logcdf(xp, self._unscaled(xp, x), u, b)

    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self.original.logsf(xp, self._unscaled(xp, x), u, b)

    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        unscaled = self.original.quantile(log_p, log_q, u, b)
        return np.asarray(np.exp(np.log(unscaled) + self.log_factor))

    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        return self.original.centred_at(xp, self._unscaled(xp, x), b)


@cache
def _with_factor(family: Family) -> Family:
    """The family with the logarithm of a factor as an extra parameter, which is never fitted."""

    def formulas(log_factor: Tensor) -> Family:
        return ScaledFamily(
            name=family.name, theta=family.theta, original=family, log_factor=log_factor
        )

    return ScaledFamily(
        name=family.name,
        theta=family.theta,
        baseline=family.baseline,
        original=family,
        extra=(ExtraParameter("log_factor", is_positive=False),),
        with_extra=formulas,
    )
