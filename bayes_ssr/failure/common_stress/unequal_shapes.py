"""R for two Weibull laws of different shapes, quickly, to the tolerance of a draw.

It serves the Fréchet and the two Gumbel families as well. In each, one law's log cumulative hazard
is linear in the other's. Let z be that of the narrower law at its own random value, so that z has
the density exp(z - e^z). That of the wider law is `intercept + slope · z`, with a slope of at most
1. The integrand is then never sharper than that density, so one trapezoid rule suits every pair,
and needs neither a pilot nor an estimate of its error.

"Lesser" is in the order of the cumulative hazard. In a reversed family it is the greater value.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.arrays import NUMPY, Array

_STEP = 0.35  # gives a relative error below 1e-7
_DEPTH = 23.0  # how far below its peak the log of the integrand is followed
_MOST_WIDTH_RATIO = 16  # the nodes grow in number with it
_LARGEST_U = 1e6  # beyond it, rounding in the intercept would show
_RARE_FROM = 2.0  # below this intercept, P(the narrower is the lesser) is above 6e-4
_COLUMNS_AT_ONCE = 2_048  # keeps the work in the processor's cache
_ANY_LEVEL = np.float64(2)  # the ratio of the two log K is the same at every level


class _Rule(NamedTuple):
    """Quadrature nodes in z.

    Attributes
    ----------
    terms : ndarray
        A row of (1, z, e^z) for each node.
    widths : ndarray
        The weights for an integral over z.
    masses : ndarray
        The weights for a mean under the density of z. The last nodes, where it is nil, have none.
    """

    terms: Array
    widths: Array
    masses: Array


def probabilities(strength: Member, stress: Member) -> tuple[Array, Array] | None:
    """(R, failure) for one component, or None if the rule does not cover these laws."""
    family = strength.family
    if not (family is stress.family and isinstance(family, HazardFamily)):
        return None
    if not family.is_location_scale or family.extra:
        return None
    strength_u, stress_u = strength.unbounded_theta, stress.unbounded_theta
    strength_log_k = family.log_k(NUMPY, _ANY_LEVEL, strength.baseline)
    ratio = strength_log_k / family.log_k(NUMPY, _ANY_LEVEL, stress.baseline)
    strength_is_wider, slope = ratio < 1, np.minimum(ratio, 1 / ratio)
    least_slope, largest_u = slope.min(), np.maximum(np.abs(strength_u), np.abs(stress_u)).max()
    if not (least_slope * _MOST_WIDTH_RATIO >= 1 and largest_u < _LARGEST_U):
        return None
    intercept = np.where(
        strength_is_wider, strength_u - slope * stress_u, stress_u - slope * strength_u
    )
    lines = np.empty((2, *intercept.shape))
    lines[0], lines[1] = intercept, slope
    found = _chances_of_being_lesser(lines.reshape(2, -1), _rule(math.ceil(1 / least_slope)))
    wider, narrower = found.reshape(lines.shape)
    wider_fails = strength_is_wider != family.is_reversed
    return np.where(wider_fails, narrower, wider), np.where(wider_fails, wider, narrower)


def _chances_of_being_lesser(lines: Array, rule: _Rule) -> Array:
    """For columns of (intercept, slope): P(the wider is the lesser), and its complement."""
    found = np.empty(lines.shape)
    for start in range(0, lines.shape[1], _COLUMNS_AT_ONCE):
        part, (wider, narrower) = (x[:, start : start + _COLUMNS_AT_ONCE] for x in (lines, found))
        is_rare = part[0] > _RARE_FROM  # the complement would then lose digits
        rare_count = np.count_nonzero(is_rare)
        if rare_count < is_rare.size:
            wider[:] = _wider_is_lesser(part, rule)
            narrower[:] = 1 - wider
        if rare_count:
            narrower[is_rare] = _narrower_is_lesser(part[:, is_rare], rule)
            wider[is_rare] = 1 - narrower[is_rare]
    return found


def _wider_is_lesser(lines: Array, rule: _Rule) -> Array:
    """E[1 - exp(-hazard)]."""
    hazard = rule.terms[: rule.masses.size, :2] @ lines
    np.exp(hazard, out=hazard)
    return np.asarray(-rule.masses @ np.expm1(np.negative(hazard, out=hazard), out=hazard))


def _narrower_is_lesser(lines: Array, rule: _Rule) -> Array:
    """E[exp(-hazard)]. Its mass moves left as the intercept grows, and the nodes follow it."""
    intercept, slope = lines
    shift = np.minimum(-(intercept + np.log(slope)) / slope, 0.0)
    hazard = rule.terms[:, :2] @ np.array([intercept + slope * shift, slope])
    exponent = rule.terms @ np.array([shift, np.ones(shift.size), -np.exp(shift)])
    exponent -= np.exp(hazard, out=hazard)
    return np.asarray(rule.widths @ np.exp(exponent, out=exponent))


@cache
def _rule(width_ratio: int) -> _Rule:
    """For slopes down to 1 / `width_ratio`.

    The nodes are even in x, where z = x - e^-x shortens the long tail on the left.
    """
    # On the right, the log of the integrand is at most z - width_ratio · (e^(z / width_ratio) - 1).
    last = width_ratio * math.log(2 + _DEPTH / width_ratio)
    x = np.arange(-math.log(_DEPTH + width_ratio), last + _STEP, _STEP)
    z, widths = x - np.exp(-x), _STEP * (1 + np.exp(-x))
    # `_wider_is_lesser` integrates the density times at most a multiple of e^z.
    matters = 2 * np.maximum(z, 0) - np.exp(z) > -_DEPTH
    masses = (widths * np.exp(z - np.exp(z)))[matters]
    return _Rule(np.column_stack([np.ones(z.size), z, np.exp(z)]), widths, masses / masses.sum())
