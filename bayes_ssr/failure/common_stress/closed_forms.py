"""R in closed form, as sums of positive terms only, for NumPy and PyTensor alike."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import special

from bayes_ssr.families.gamma import GammaFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.laws import Bounds
from bayes_ssr.families.location_scale import STANDARD_NORMAL, LocationScaleFamily
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.arrays import NUMPY, Namespace, Tensor
from bayes_ssr.systems.system import System, structure_function


def closed_form(
    xp: Namespace,
    system: System,
    strength: Member,
    stress: Member,
    bounds: tuple[Bounds, Bounds],
    *,
    same_baseline: bool,
) -> tuple[Tensor, Tensor] | None:
    """(R, failure) for like components, or None if no formula here covers the case.

    `bounds` are the strength's and the stress's.
    """
    family = strength.family
    if family is not stress.family or family.extra:
        return None
    if isinstance(family, HazardFamily) and same_baseline:
        starts = hazard_starts(family, bounds)
        if starts is None:
            return None
        return _proportional_hazards(xp, system, family, strength, stress, starts)
    if len(system.components) > 1 or not all(each.is_open for each in bounds):
        return None
    if isinstance(family, GammaFamily) and xp is NUMPY:
        return _gamma_pair(strength, stress)
    if isinstance(family, LocationScaleFamily) and family.standard is STANDARD_NORMAL:
        difference = strength.unbounded_theta - stress.unbounded_theta
        sd_ratio = stress.baseline / strength.baseline
        margin = difference / strength.baseline / (1 + sd_ratio**2) ** 0.5
        return xp.exp(xp.log_ndtr(margin)), xp.exp(xp.log_ndtr(-margin))
    return None


def _gamma_pair(strength: Member, stress: Member) -> tuple[Tensor, Tensor] | None:
    """A Beta probability, taken at whichever rate's share of the two is the smaller."""
    log_ratio = stress.unbounded_theta - strength.unbounded_theta
    if np.any(np.abs(log_ratio) > 700):
        return None
    is_strong = log_ratio > 0
    shapes = (
        np.where(is_strong, strength.baseline, stress.baseline),
        np.where(is_strong, stress.baseline, strength.baseline),
    )
    rate_share = special.expit(-np.abs(log_ratio))
    below, above = special.betainc(*shapes, rate_share), special.betaincc(*shapes, rate_share)
    return np.where(is_strong, above, below), np.where(is_strong, below, above)


def hazard_starts(family: HazardFamily, bounds: Sequence[Bounds]) -> list[Tensor] | None:
    """The values from which K counts under these bounds; None if a bound is at the wrong end.

    Given X > a, a hazard family stays one, with K(x) - K(a). So does a reversed one, given X < a.
    """
    lows, highs = [each.low for each in bounds], [each.high for each in bounds]
    starts, others = (highs, lows) if family.is_reversed else (lows, highs)
    return starts if all(each is None for each in others) else None


def _proportional_hazards(
    xp: Namespace,
    system: System,
    family: HazardFamily,
    strength: Member,
    stress: Member,
    starts: Sequence[Tensor],
) -> tuple[Tensor, Tensor]:
    """(R, failure) with one K on both sides. The reversed class goes through the dual system."""
    b = stress.baseline

    def log_k(start: Tensor) -> Tensor:
        if start is None:
            return -math.inf
        inside = xp.minimum(xp.maximum(start, family.support_start(b)), family.support_end)
        return family.log_k(xp, inside, b)

    strength_start, stress_start = starts
    strength_log_k, stress_log_k = log_k(strength_start), log_k(stress_start)
    if xp is NUMPY:
        stress_is_later = bool(np.any(stress_log_k > strength_log_k))
        strength_is_later = bool(np.any(strength_log_k > stress_log_k))
    else:  # the values are not known yet, so any bound may be the later one
        stress_is_later, strength_is_later = stress_start is not None, strength_start is not None
    initial_hazard = None
    if stress_is_later:
        initial_hazard = _hazard_between(xp, strength.unbounded_theta, strength_log_k, stress_log_k)
    holding_share = structure_function(system.dual if family.is_reversed else system).holding_share
    log_ratio = stress.unbounded_theta - strength.unbounded_theta
    holds, fails = _exponential_system(xp, holding_share, log_ratio, initial_hazard)
    if strength_is_later:  # nothing fails unless the stress reaches the strengths' bound
        gap = _hazard_between(xp, stress.unbounded_theta, stress_log_k, strength_log_k)
        holds, fails = holds * xp.exp(-gap) - xp.expm1(-gap), fails * xp.exp(-gap)
    return (fails, holds) if family.is_reversed else (holds, fails)


def _hazard_between(xp: Namespace, u: Tensor, log_from: Tensor, log_to: Tensor) -> Tensor:
    """θ (K(to) - K(from)), or 0 if that is negative."""
    ahead = log_to > log_from
    fraction_of_k = -xp.expm1(xp.where(ahead, log_from - log_to, -1.0))
    return xp.where(ahead, xp.exp(xp.minimum(u + log_to, 690.0)) * fraction_of_k, 0.0)


def _exponential_system(
    xp: Namespace, holding_share: Sequence[Fraction], log_ratio: Tensor, initial_hazard: Tensor
) -> tuple[Tensor, Tensor]:
    """(R, failure) for exponential strengths and stress, with log ν = log θ_stress / θ_strength.

    On the scale of K everything is exponential. With m components unbroken, the next value in
    order is the stress with probability ν / (ν + m), and the system then holds with probability
    `holding_share[m]`. If the stress starts later than the strengths, each component must first
    survive `initial_hazard`.
    """
    count = len(holding_share) - 1
    ratio = xp.exp(xp.minimum(log_ratio, 700.0))
    holds: Tensor = 0.0
    fails: Tensor = 1.0
    mixed_holds: Tensor = 0.0
    mixed_fails: Tensor = 0.0
    if initial_hazard is not None:
        log_lost = xp.log(xp.maximum(-xp.expm1(-initial_hazard), 1e-320))
    for working, holding in enumerate(holding_share):
        if holding > 0:
            total = ratio + working
            stress_next, failure_next = ratio / total, working / total
            holds = failure_next * holds + (
                stress_next if holding == 1 else float(holding) * stress_next
            )
            fails = failure_next * fails + (
                0.0 if holding == 1 else float(1 - holding) * stress_next
            )
        if initial_hazard is not None:
            log_ways = math.log(math.comb(count, working))
            weight = xp.exp(log_ways - working * initial_hazard + (count - working) * log_lost)
            mixed_holds, mixed_fails = mixed_holds + weight * holds, mixed_fails + weight * fails
    return (holds, fails) if initial_hazard is None else (mixed_holds, mixed_fails)
