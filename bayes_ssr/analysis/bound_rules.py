"""The cases in which the default credible bound misses its level, and what is signed instead.

`assess` chooses its bound from this table, the notes on an estimate come from it, and a test holds
the manual's table to it. docs/coverage.md has the measurements behind each row.
"""

from collections.abc import Callable, Sequence
from enum import Enum
from functools import partial
from typing import NamedTuple

from bayes_ssr.model.features import Feature
from bayes_ssr.model.variables import Side
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.problem import Problem

_FEWEST_FOR_RSTAR, _SMALL_SAMPLE = 5, 20
_WITH_NO_RSTAR = {Feature.BATCHES, Feature.PAIRED_COPULA, Feature.THRESHOLD, Feature.PEAKS}


class BoundKind(Enum):
    """Each value is the kind's name in the table of models."""

    CREDIBLE = "credible"
    RSTAR = "r*"
    PROFILE = "profile"
    WIDENED_PROFILE = "widened profile"
    CLOPPER_PEARSON = "Clopper-Pearson"
    DISTRIBUTION_FREE = "distribution-free"
    NONE = "none"

    @property
    def is_by_likelihood(self) -> bool:
        return self in (BoundKind.RSTAR, BoundKind.PROFILE, BoundKind.WIDENED_PROFILE)


class Cure(Enum):
    """What `assess` signs in place of the credible bound. Each value is the manual's wording."""

    RSTAR = "r*"
    # The likelihood is flat where most of the law is truncated away, and r* overcorrects.
    RSTAR_AND_PROFILE = "the worse of r* and the profile bound"
    NEXT_FAILURE = "the worse of the bounds with and without one more failure at that level"
    FAILED_TRIAL = "a bound that allows for one more failed trial"
    ZERO_THRESHOLD = "the worse of its bound and that with a threshold of zero"


class Rule(NamedTuple):
    """One case.

    Attributes
    ----------
    case : str
        In words, to follow "With".
    applies : callable
    cure : Cure
    is_too_bold : bool
        False if the credible bound errs only on the safe side.
    """

    case: str
    applies: Callable[[Problem], bool]
    cure: Cure
    is_too_bold: bool = True


def _has_several_types(problem: Problem) -> bool:
    if isinstance(problem, LimitStateProblem):
        return False
    return len({each.stated_name for each in problem.model.measured_strengths}) > 1


def _has_redundant_modes(problem: Problem) -> bool:
    is_redundant = isinstance(problem, LimitStateProblem) and problem.failure.modes.has_redundancy
    return is_redundant and len({each.stated_name for each in problem.model.measured}) > 1


def _has_stopped_test(problem: Problem) -> bool:
    return any(each.data.is_stopped_at_a_level.any() for each in problem.model.measured_strengths)


def _has_counts(problem: Problem) -> bool:
    return bool(problem.model.pass_fail)


def _has_threshold(problem: Problem) -> bool:
    return any(v.threshold and v.family.without_threshold for v in problem.model.measured_strengths)


def _has_bound_on_unknown_shape(problem: Problem) -> bool:
    """No prior is then exact."""
    return isinstance(problem, CommonStressProblem) and any(
        variable.side == "strength" and variable.baseline and not bounds.is_open
        for variable, bounds in problem.fitted_with_bounds
    )


def _is_truncated_from_above(problem: Problem) -> bool:
    """Lower records have a truncated likelihood, but do not count."""
    return any(
        Feature.UPPER_TRUNCATION in each.features and each.data.is_screened
        for each in problem.model.measured
    )


def _has_no_location_and_scale(problem: Problem) -> bool:
    return any(
        (each.baseline or each.family.extra)
        and not (each.family.is_location_scale or each.threshold or each.is_of_peaks)
        for each in problem.model.measured
    )


def _is_screened(side: Side, problem: Problem) -> bool:
    """From below, with an estimated baseline."""
    return any(
        each.side == side
        and each.baseline
        and each.data.is_screened
        and Feature.UPPER_TRUNCATION not in each.features
        for each in problem.model.measured
    )


def _is_small_with_two_shapes(problem: Problem) -> bool:
    """With ten a side, the 95% credible bound holds up to 98.5% of the time."""
    model = problem.model
    are_complete = all(each.data.is_complete for each in model.measured)
    if len(model.by_baseline) != 2 or not are_complete or problem.is_sampled:
        return False
    return bool(_FEWEST_FOR_RSTAR <= min(v.data.size.min() for v in model.measured) < _SMALL_SAMPLE)


RULES = (
    Rule("several types of component", _has_several_types, Cure.RSTAR),
    Rule("redundant modes in a limit state", _has_redundant_modes, Cure.RSTAR),
    Rule("a test stopped at a fixed level", _has_stopped_test, Cure.NEXT_FAILURE),
    Rule("pass/fail counts", _has_counts, Cure.FAILED_TRIAL),
    Rule("an estimated threshold", _has_threshold, Cure.ZERO_THRESHOLD),
    Rule("a known bound on the strength", _has_bound_on_unknown_shape, Cure.RSTAR),
    Rule("truncation from above", _is_truncated_from_above, Cure.RSTAR_AND_PROFILE),
    Rule("screened loads", partial(_is_screened, "stress"), Cure.RSTAR_AND_PROFILE),
    Rule("screened strengths", partial(_is_screened, "strength"), Cure.RSTAR_AND_PROFILE),
    Rule("a family that is not a location-scale one", _has_no_location_and_scale, Cure.RSTAR),
    Rule(
        "a small sample and a shape for each side",
        _is_small_with_two_shapes,
        Cure.RSTAR,
        is_too_bold=False,
    ),
)
_BY_LIKELIHOOD = (Cure.RSTAR, Cure.RSTAR_AND_PROFILE)


def rules_for(problem: Problem) -> list[Rule]:
    return [each for each in RULES if each.applies(problem)]


def likelihood_rules(problem: Problem) -> list[Rule]:
    """Those that call for r*. There are none under a stated prior, or where r* does not exist."""
    model = problem.model
    never_passed = any(not each.data.passed for each in model.pass_fail)
    has_no_rstar = never_passed or model.features & _WITH_NO_RSTAR
    if model.spec.has_stated_prior or has_no_rstar:
        return []
    return [each for each in rules_for(problem) if each.cure in _BY_LIKELIHOOD]


def kinds_to_sign(problem: Problem) -> list[BoundKind]:
    """The worst of these is signed."""
    cures = likelihood_rules(problem)
    if cures and problem.model.is_screened:
        return [BoundKind.PROFILE, BoundKind.RSTAR]
    return [BoundKind.RSTAR if cures else BoundKind.CREDIBLE]


def shortfalls_of_estimate(problem: Problem) -> list[str]:
    """A note on the cases in which an estimate's own credible bound is too bold."""
    return _note_on(rules_for(problem))


def shortfalls_of_signed_bound(problem: Problem) -> list[str]:
    """The same for a credible bound that is signed, less the cases that `assess` has cured."""
    uncured = [
        *_BY_LIKELIHOOD,
        *([Cure.NEXT_FAILURE] if problem.model.spec.has_stated_prior else []),
    ]
    return _note_on([each for each in rules_for(problem) if each.cure in uncured])


def _note_on(rules: Sequence[Rule]) -> list[str]:
    cases = " and ".join(each.case for each in rules if each.is_too_bold)
    if not cases:
        return []
    return [f"With {cases}, the credible bound can hold less often than its level says."]
