"""R in closed form, as sums of positive terms only, for NumPy and PyTensor alike."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Protocol

import numpy as np
from scipy import special

from bayes_ssr._util.arrays import NUMPY, Namespace, Tensor
from bayes_ssr.families.base import Family
from bayes_ssr.families.gamma import GammaFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.location_scale import STANDARD_NORMAL, LocationScaleFamily
from bayes_ssr.probability.given import Bounds
from bayes_ssr.systems.system import System


class Member(Protocol):
    @property
    def family(self) -> Family: ...
    @property
    def u(self) -> Tensor: ...
    @property
    def b(self) -> Tensor: ...


def closed_form(
    xp: Namespace,
    system: System,
    members: tuple[Member, Member],
    bounds: tuple[Bounds, Bounds],
    *,
    same_baseline: bool,
) -> tuple[Tensor, Tensor] | None:
    """(R, failure) for like components, from (strength, stress) pairs; or None."""
    strength, stress = members
    family = strength.family
    if family is not stress.family:
        return None
    if isinstance(family, HazardFamily) and same_baseline:
        starts = hazard_starts(family, bounds)
        return None if starts is None else _common_hazard(xp, system, family, members, starts)
    if len(system.components) > 1 or not all(each.is_open for each in bounds):
        return None
    if isinstance(family, GammaFamily) and xp is NUMPY:
        return _gamma_pair(strength, stress)
    if isinstance(family, LocationScaleFamily) and family.standard is STANDARD_NORMAL:
        margin = (strength.u - stress.u) / strength.b / (1 + (stress.b / strength.b) ** 2) ** 0.5
        return xp.exp(xp.log_ndtr(margin)), xp.exp(xp.log_ndtr(-margin))
    return None


def _gamma_pair(strength: Member, stress: Member) -> tuple[Tensor, Tensor] | None:
    """A Beta probability, taken at whichever rate's share of the two is the smaller."""
    log_ratio = stress.u - strength.u
    if np.any(np.abs(log_ratio) > 700):
        return None
    is_strong = log_ratio > 0
    shapes = np.where(is_strong, strength.b, stress.b), np.where(is_strong, stress.b, strength.b)
    share = special.expit(-np.abs(log_ratio))
    below, above = special.betainc(*shapes, share), special.betaincc(*shapes, share)
    return np.where(is_strong, above, below), np.where(is_strong, below, above)


def hazard_starts(family: HazardFamily, bounds: Sequence[Bounds]) -> list[Tensor] | None:
    """The bounds from which hazard gathers afresh; None if any is at the end where it does not."""
    start, end = (1, 0) if family.is_reversed else (0, 1)
    if any(each[end] is not None for each in bounds):
        return None
    return [each[start] for each in bounds]


def _common_hazard(
    xp: Namespace,
    system: System,
    family: HazardFamily,
    members: tuple[Member, Member],
    starts: Sequence[Tensor],
) -> tuple[Tensor, Tensor]:
    strength, stress = members
    log_k = [
        -math.inf
        if x is None
        else family.log_k(xp, xp.maximum(x, family.lowest(stress.b)), stress.b)
        for x in starts
    ]
    strength_gap = stress_gap = None
    if np.any(log_k[1] > log_k[0]) if xp is NUMPY else starts[1] is not None:
        strength_gap = _hazard_between(xp, strength.u, log_k[0], log_k[1])
    if np.any(log_k[0] > log_k[1]) if xp is NUMPY else starts[0] is not None:
        stress_gap = _hazard_between(xp, stress.u, log_k[1], log_k[0])
    share = (system.dual if family.is_reversed else system)._holding_share
    holds, fails = _race(xp, share, stress.u - strength.u, strength_gap)
    if stress_gap is not None:  # the stress must first reach the strengths' bound
        holds, fails = (
            holds * xp.exp(-stress_gap) - xp.expm1(-stress_gap),
            fails * xp.exp(-stress_gap),
        )
    return (fails, holds) if family.is_reversed else (holds, fails)


def _hazard_between(xp: Namespace, u: Tensor, log_from: Tensor, log_to: Tensor) -> Tensor:
    """θ (K(to) - K(from)), or 0 if that is negative."""
    ahead = log_to > log_from
    share = -xp.expm1(xp.where(ahead, log_from - log_to, -1.0))
    return xp.where(ahead, xp.exp(xp.minimum(u + log_to, 690.0)) * share, 0.0)


def _race(
    xp: Namespace, share: Sequence[Fraction], log_ratio: Tensor, head_start: Tensor
) -> tuple[Tensor, Tensor]:
    """(R, failure) from the share of holding states and ν = θ_stress / θ_strength.

    With m components still working, the stress stops next with chance ν / (ν + m), or else one
    more fails. Before that, each component must survive the hazard `head_start`.
    """
    count = len(share) - 1
    ratio = xp.exp(xp.minimum(log_ratio, 700.0))
    holds: Tensor = 0.0
    fails: Tensor = 1.0
    mixed_holds: Tensor = 0.0
    mixed_fails: Tensor = 0.0
    if head_start is not None:
        log_lost = xp.log(xp.maximum(-xp.expm1(-head_start), 1e-320))
    for working, up in enumerate(share):
        if up > 0:
            total = ratio + working
            stops, goes_on = ratio / total, working / total
            holds = goes_on * holds + (stops if up == 1 else float(up) * stops)
            fails = goes_on * fails + (0.0 if up == 1 else float(1 - up) * stops)
        if head_start is not None:
            log_ways = math.log(math.comb(count, working))
            weight = xp.exp(log_ways - working * head_start + (count - working) * log_lost)
            mixed_holds, mixed_fails = mixed_holds + weight * holds, mixed_fails + weight * fails
    return (holds, fails) if head_start is None else (mixed_holds, mixed_fails)
