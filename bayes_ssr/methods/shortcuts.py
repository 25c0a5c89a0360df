"""When R has a form that lets a method take a short cut."""

from bayes_ssr.failure.common_stress.closed_forms import hazard_starts
from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.families.gamma import GammaFamily
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.laws import Bounds
from bayes_ssr.families.location import theta_sets_scale
from bayes_ssr.model.features import Feature
from bayes_ssr.model.variables import FittedVariable
from bayes_ssr.numerics.arrays import Tensor
from bayes_ssr.problem.common_stress import CommonStressProblem

# These leave R an ordinary integral over two members of one family.
_CLOSED_FORM_SUPPORTS = frozenset(
    {
        SystemFeature.SYSTEM,
        Feature.ROWS,
        Feature.PAIRED,
        Feature.COUNTS,
        Feature.WEIGHTS,
        Feature.RIGHT_CENSORING,
        Feature.LEFT_CENSORING,
        Feature.INTERVAL_CENSORING,
        Feature.TRUNCATION,
        Feature.UPPER_TRUNCATION,
        Feature.SUMMARY,
        SystemFeature.LOWER_BOUNDS,
        SystemFeature.UPPER_BOUNDS,
        Feature.ESTIMATED_BASELINE,
        Feature.SHARED_BASELINE,
    }
)
_RATIO_SUPPORTS = _CLOSED_FORM_SUPPORTS | {SystemFeature.LOADS, SystemFeature.STRENGTH_FACTORS}


def effective_bounds(variable: FittedVariable, bounds: Bounds) -> Bounds:
    """`bounds` without an end that the variable's whole support satisfies."""
    low, high = bounds
    return Bounds(
        None if low is not None and low <= variable.support_start else low,
        None if high is not None and high >= variable.family.support_end else high,
    )


def has_hazard_closed_form(problem: CommonStressProblem) -> bool:
    """Whether R is a finite sum, as it is with one K for like components and the stress."""
    return problem.features <= _CLOSED_FORM_SUPPORTS and _hazard_starts(problem) is not None


def depends_on_ratio_alone(problem: CommonStressProblem) -> bool:
    """Whether R is a function of θ_stress / θ_strength and the baseline, and nothing else."""
    if not _differ_in_theta_alone(problem):
        return False
    family = problem.model.fitted[0].family
    has_no_bounds = all(bounds.is_open for _, bounds in problem.fitted_with_bounds)
    if isinstance(family, GammaFamily):
        return has_no_bounds
    if SystemFeature.STRENGTH_FACTORS in problem.features and not (
        has_no_bounds and theta_sets_scale(family)
    ):
        return False
    starts = _hazard_starts(problem)
    return starts is not None and starts[0] == starts[1]


def _differ_in_theta_alone(problem: CommonStressProblem) -> bool:
    """Whether like components and the stress have one family and one baseline."""
    if not problem.features <= _RATIO_SUPPORTS or len(problem.classes) != 1:
        return False
    first, second = problem.model.fitted
    return (
        first.family is second.family
        and first.baseline is second.baseline
        and first.fixed_baseline == second.fixed_baseline
    )


def _hazard_starts(problem: CommonStressProblem) -> list[Tensor] | None:
    family = problem.model.fitted[0].family
    if not isinstance(family, HazardFamily) or not _differ_in_theta_alone(problem):
        return None
    return hazard_starts(family, [effective_bounds(*each) for each in problem.fitted_with_bounds])
