"""R for two Weibull laws of different shapes, quickly, to the tolerance of a draw.

It serves any hazard family of locations and scales: the Fréchet and the two Gumbels as well. In
each, one law's log hazard is a straight line in the other's. With z the log hazard of the narrower
law, whose density is exp(z - e^z), that of the wider is `intercept + slope · z` with a slope of at
most 1. The integrand is then never sharper than that density, so one trapezoid rule suits every
pair, and needs neither a pilot nor an estimate of its error.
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
_RARE_FROM = 2.0  # below this intercept, the narrower law comes first with a chance above 6e-4
_COLUMNS_AT_ONCE = 2_048  # keeps the work in the processor's cache
_ANY_LEVEL = np.float64(2)


class _Rule(NamedTuple):
    """For each node: a row of (1, z, e^z), its width in z, and its probability until that ends."""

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
    own_u, other_u = strength.unbounded_theta, stress.unbounded_theta
    own, other = (family.log_k(NUMPY, _ANY_LEVEL, each.baseline) for each in (strength, stress))
    ratio = own / other
    strength_is_wider, slope = ratio < 1, np.minimum(ratio, 1 / ratio)
    least_slope, largest_u = slope.min(), np.maximum(np.abs(own_u), np.abs(other_u)).max()
    if not (least_slope * _MOST_WIDTH_RATIO >= 1 and largest_u < _LARGEST_U):
        return None
    intercept = np.where(strength_is_wider, own_u - slope * other_u, other_u - slope * own_u)
    lines = np.empty((2, *intercept.shape))
    lines[0], lines[1] = intercept, slope
    found = _first_to_come(lines.reshape(2, -1), _rule(math.ceil(1 / least_slope)))
    wider, narrower = found.reshape(lines.shape)
    # In a reversed family the hazard runs downwards, so the first to come is the greater.
    wider_fails = strength_is_wider != family.is_reversed
    return np.where(wider_fails, narrower, wider), np.where(wider_fails, wider, narrower)


def _first_to_come(lines: Array, rule: _Rule) -> Array:
    """For columns of (intercept, slope): the chance that it is the wider, and the narrower."""
    found = np.empty(lines.shape)
    for start in range(0, lines.shape[1], _COLUMNS_AT_ONCE):
        part, (wider, narrower) = (x[:, start : start + _COLUMNS_AT_ONCE] for x in (lines, found))
        is_rare = part[0] > _RARE_FROM  # one less the other chance would then lose digits
        rare_count = np.count_nonzero(is_rare)
        if rare_count < is_rare.size:
            wider[:] = _wider_first(part, rule)
            narrower[:] = 1 - wider
        if rare_count:
            narrower[is_rare] = _narrower_first(part[:, is_rare], rule)
            wider[is_rare] = 1 - narrower[is_rare]
    return found


def _wider_first(lines: Array, rule: _Rule) -> Array:
    """E[1 - exp(-hazard)]."""
    hazard = rule.terms[: rule.masses.size, :2] @ lines
    np.exp(hazard, out=hazard)
    return np.asarray(-rule.masses @ np.expm1(np.negative(hazard, out=hazard), out=hazard))


def _narrower_first(lines: Array, rule: _Rule) -> Array:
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
    masses = (widths * np.exp(z - np.exp(z)))[np.exp(z) < _DEPTH + 2 * z.clip(0)]
    return _Rule(np.column_stack([np.ones(z.size), z, np.exp(z)]), widths, masses / masses.sum())
