"""The factor on the strengths that reaches a target, and the load that it allows."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Self

import numpy as np

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr._util.progress import working
from bayes_ssr.analysis import fitting
from bayes_ssr.analysis.assessment.verdict import Verdict
from bayes_ssr.analysis.decisions.search import (
    ANY_JUMP,
    NOISE_ONLY,
    RSTAR_JUMP,
    allowed_jump_of,
    least_reaching,
)
from bayes_ssr.analysis.variants import Change
from bayes_ssr.errors import InputError, NotApplicableError
from bayes_ssr.failure.common_stress.known import warn_if_inaccurate
from bayes_ssr.families.laws import restrict
from bayes_ssr.methods.exact import why_not_exact
from bayes_ssr.methods.fit import Fit, OneSidedLimit
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import CountedVariable, KnownVariable
from bayes_ssr.problem.common_stress import Bounded, CommonStressProblem, as_common_stress
from bayes_ssr.systems.structure import Name, checked_name
from bayes_ssr.systems.system import by_component
from bayes_ssr.target import Target

type Components = Name | Iterable[Name] | None

_LARGEST_FACTOR = 1e30
_LARGEST_LOG_FACTOR = math.log(_LARGEST_FACTOR)
_FIRST_STEP = 0.1
_MOST_ROUNDS = 5
_FITTED_TOLERANCE, _KNOWN_TOLERANCE = 1e-7, 1e-11  # of the logarithm of the factor


class StrengthFactor(float):
    """The least factor on the strengths that reaches a target. It is a float.

    Below 1 there is margin to spare. It is 0 if the target is reached however weak the parts are.

    Attributes
    ----------
    stress_factor : float or None
        Its inverse: the greatest factor on the stress that the parts allow as they are. None if
        the factor is for chosen components only.
    allowable_load : float or None
        The stress times `stress_factor`, if the stress is a fixed load.
    """

    stress_factor: float | None
    allowable_load: float | None

    def __new__(
        cls, factor: float, stress_factor: float | None = None, allowable_load: float | None = None
    ) -> Self:
        self = super().__new__(cls, factor)
        self.stress_factor, self.allowable_load = stress_factor, allowable_load
        return self

    def __str__(self) -> str:
        return repr(float(self))

    def __repr__(self) -> str:
        named = (f", {name}={x:.6g}" for name, x in vars(self).items() if x is not None)
        return f"StrengthFactor({self:.6g}{''.join(named)})"


@working("Finding the margin")
def for_fit(fit: Fit, target: Target, level: float, components: Components) -> StrengthFactor:
    problem = as_common_stress(fit.problem, "A strength factor")
    is_chosen = _is_chosen(problem, components)
    if fit.result.interval_kind is IntervalKind.EXACT:
        stronger = _scaling(is_chosen, 2.0)(problem)
        if why_not_exact(stronger):
            raise NotApplicableError(
                Advice(
                    "This fit's exact interval does not carry over to other strengths. Estimate "
                    "with ",
                    argument("interval", "rstar"),
                    ", or by a Bayesian method.",
                )
            )
    allowed_jump = RSTAR_JUMP if fit.result.interval_kind is IntervalKind.RSTAR else NOISE_ONLY
    limit_after = partial(fitting.limit_after, fit, tail=1 - level)
    return _search(problem, [limit_after], target, is_chosen, allowed_jump)


@working("Finding the margin")
def for_signed_bound(verdict: Verdict, target: Target, components: Components) -> StrengthFactor:
    problem = as_common_stress(verdict.findings.problem, "A strength factor")
    is_chosen = _is_chosen(problem, components)

    def needed_by(made: Verdict) -> StrengthFactor:
        """Every model that could be signed must reach the target, since the worst may change."""
        made.require_all_rows()
        kept, tail = made.kept_bounds, 1 - made.findings.level
        limits = [partial(each.limit_after, tail=tail) for each in kept]
        allowed_jump = max(allowed_jump_of(x.kind) for each in kept for x in each.all_bounds)
        return _search(problem, limits, target, is_chosen, allowed_jump)

    factor = needed_by(verdict)
    if not verdict.robust:
        return factor
    # Which strengths count as the lower tail depends on the factor, so the rows are made anew.
    found: list[StrengthFactor] = []
    while factor and len(found) < _MOST_ROUNDS:
        if found and math.isclose(factor, found[-1], rel_tol=10 * _FITTED_TOLERANCE):
            return factor
        found.append(factor)
        factor = needed_by(verdict.after(_scaling(is_chosen, factor)))
    return max([factor, *found[-2:]])  # it swings between two tails


@working("Finding the margin")
def for_known_laws(
    problem: CommonStressProblem, target: Target, components: Components
) -> StrengthFactor:
    def limit_after(change: Change) -> OneSidedLimit:
        found = change(problem).probabilities({})
        return OneSidedLimit(float(found.reliability), float(found.failure))

    is_chosen = _is_chosen(problem, components)
    factor = _search(problem, [limit_after], target, is_chosen, NOISE_ONLY)
    if factor > 0:
        found = _scaling(is_chosen, factor)(problem).probabilities({})
        warn_if_inaccurate(min(found.reliability, found.failure), found)
    return factor


def _search(
    problem: CommonStressProblem,
    limits: Sequence[Callable[[Change], OneSidedLimit]],
    target: Target,
    is_chosen: Sequence[bool],
    allowed_jump: float,
) -> StrengthFactor:
    """The least factor at which all of the `limits` reach the target."""
    _require_magnitudes(problem, is_chosen)
    if _can_become_certain(problem):
        allowed_jump = ANY_JUMP

    def limit_at(
        limit_after: Callable[[Change], OneSidedLimit], log_factor: float
    ) -> OneSidedLimit:
        return limit_after(_scaling(is_chosen, math.exp(log_factor)))

    needed = -_LARGEST_LOG_FACTOR
    for limit_after in limits:
        found = least_reaching(
            partial(limit_at, limit_after),
            target,
            needed if needed > -_LARGEST_LOG_FACTOR else 0.0,
            _FIRST_STEP,
            lowest=needed,
            highest=_LARGEST_LOG_FACTOR,
            tolerance=_FITTED_TOLERANCE if problem.model.fitted else _KNOWN_TOLERANCE,
            allowed_jump=allowed_jump,
        )
        if found is None:
            best = limit_at(limit_after, _LARGEST_LOG_FACTOR)
            raise _out_of_reach(problem.model, is_chosen, target, best)
        needed = found
    factor = math.exp(needed) if needed > -_LARGEST_LOG_FACTOR else 0.0
    if not all(is_chosen):
        return StrengthFactor(factor)
    stress_factor, load = 1 / factor if factor else math.inf, problem.fixed_load
    return StrengthFactor(factor, stress_factor, load * stress_factor if load else None)


def _can_become_certain(problem: CommonStressProblem) -> bool:
    """Whether a factor can make R exactly 1: the stress has a maximum, a strength a minimum."""
    stress = problem.stress
    has_maximum = problem.condition.stress.high is not None or (
        isinstance(stress, KnownVariable) and np.isfinite(stress.law.support()[1])
    )
    return bool(has_maximum) and any(
        bounds.low is not None or isinstance(variable, KnownVariable) or variable.support_start > 0
        for variable, bounds in problem.classes
    )


@np.errstate(all="ignore")
def _require_magnitudes(problem: CommonStressProblem, is_chosen: Sequence[bool]) -> None:
    """Among negative values, a larger factor makes a part weaker."""
    chosen = itertools.compress(problem.bounded_components, is_chosen)
    for variable, bounds in (*chosen, Bounded(problem.stress, problem.condition.stress)):
        if isinstance(variable, KnownVariable):
            law = restrict(variable.law, bounds, variable.name)
            cdf_below_zero, _ = law.tails(np.nextafter(np.zeros(1), -1))
            is_negative = cdf_below_zero.item() > 0.5
        else:
            is_negative = (
                not isinstance(variable, CountedVariable) and variable.summary.typical.item() < 0
            )
        if is_negative:
            raise NotApplicableError(
                f"The {variable.side} is mostly below zero, where a factor is no margin. Give "
                "strength and stress as magnitudes, measured from a true zero."
            )


def _scaling(is_chosen: Sequence[bool], factor: float) -> Change:
    factors = tuple(float(factor) if each else 1.0 for each in is_chosen)
    return lambda problem: problem.in_service(strength_factors=factors)


def _is_chosen(problem: CommonStressProblem, components: Components) -> list[bool]:
    """For each component, whether the factor is on it."""
    system, names = problem.system, problem.system.components
    if components is not None:
        is_one = isinstance(components, str) or not isinstance(components, Iterable)
        names = tuple(map(checked_name, [components] if is_one else components))  # type: ignore[arg-type]
        if not names:
            raise InputError("component is empty. Name one or more, or leave it out for all.")
        by_component(system, {names: None}, "component")  # checks the names
    is_chosen = [name in names for name in system.components]
    pairs = zip(problem.strengths, is_chosen, strict=True)
    if all(variable in problem.model.pass_fail for variable, chosen in pairs if chosen):
        raise NotApplicableError(
            "A component that is known only by pass/fail counts has no strength to multiply."
        )
    return is_chosen


def _out_of_reach(
    model: Model, is_chosen: Sequence[bool], target: Target, best: OneSidedLimit
) -> InputError:
    if not all(is_chosen):
        cause = "The other components set that limit."
    elif model.pass_fail:
        cause = "No factor changes the pass/fail counts."
    else:
        cause = (
            "Test more specimens. If the family allows strengths below zero, as the normal does, "
            "that is a cause too: state one on the positive numbers, if you can defend it."
        )
    what = "the bound on 1 - R" if model.fitted else "1 - R"
    return InputError(
        f"No strength factor reaches the target of {target}. Even at {_LARGEST_FACTOR:g}, {what} "
        f"is {best.failure:.2g}. {cause}"
    )
