"""The factor on the strengths that reaches a target, and the load that it allows."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Self

from bayes_ssr.analysis import fitting
from bayes_ssr.analysis.assessment.findings import Findings
from bayes_ssr.analysis.decisions.search import least_value, shortfall_of
from bayes_ssr.analysis.variants import Change
from bayes_ssr.errors import InputError, NotApplicableError
from bayes_ssr.methods.fit import Fit, OneSidedLimit
from bayes_ssr.probability.known import warn_if_inaccurate
from bayes_ssr.probability.laws import PointLaw
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.variables import KnownVariable
from bayes_ssr.systems.structure import Name, checked_name
from bayes_ssr.systems.system import by_component
from bayes_ssr.target import Target

type Components = Name | Iterable[Name] | None

_LARGEST_LOG_FACTOR = math.log(1e30)
_FIRST_STEP = 0.1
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


def for_fit(fit: Fit, target: Target, level: float, components: Components) -> StrengthFactor:
    def limit_after(change: Change) -> OneSidedLimit:
        return fitting.limit_in_other_service(fit, change(fit.problem), 1 - level)

    return _search(fit.problem, [limit_after], target, components)


def for_signed_bound(findings: Findings, target: Target, components: Components) -> StrengthFactor:
    """Every model that could be signed must reach the target, since the worst may change."""
    limits = [partial(each.limit_after, tail=1 - findings.level) for each in findings.kept_bounds]
    return _search(findings.problem, limits, target, components)


def for_known_laws(problem: Problem, target: Target, components: Components) -> StrengthFactor:
    def limit_after(change: Change) -> OneSidedLimit:
        found = change(problem).probabilities({})
        return OneSidedLimit(float(found.reliability), float(found.failure))

    factor = _search(problem, [limit_after], target, components)
    if factor > 0:
        found = _scaling(_is_chosen(problem, components), factor)(problem).probabilities({})
        warn_if_inaccurate(min(found.reliability, found.failure), found)
    return factor


def _search(
    problem: Problem,
    limits: Sequence[Callable[[Change], OneSidedLimit]],
    target: Target,
    components: Components,
) -> StrengthFactor:
    """The least factor at which all of the `limits` reach the target."""
    is_chosen = _is_chosen(problem, components)

    def shortfall(limit_after: Callable[[Change], OneSidedLimit], log_factor: float) -> float:
        return shortfall_of(limit_after(_scaling(is_chosen, math.exp(log_factor))), target)

    needed = -_LARGEST_LOG_FACTOR
    for limit_after in limits:
        found = least_value(
            partial(shortfall, limit_after),
            needed if needed > -_LARGEST_LOG_FACTOR else 0.0,
            _FIRST_STEP,
            lowest=needed,
            highest=_LARGEST_LOG_FACTOR,
            tolerance=_FITTED_TOLERANCE if problem.fitted else _KNOWN_TOLERANCE,
        )
        if found is None:
            best = limit_after(_scaling(is_chosen, math.exp(_LARGEST_LOG_FACTOR)))
            raise _out_of_reach(problem, is_chosen, target, best)
        needed = found
    factor = math.exp(needed) if needed > -_LARGEST_LOG_FACTOR else 0.0
    if not all(is_chosen):
        return StrengthFactor(factor)
    stress_factor, stress = 1 / factor if factor else math.inf, problem.stress
    if (
        isinstance(stress, KnownVariable)
        and isinstance(stress.law, PointLaw)
        and stress.law.loc > 0
    ):
        return StrengthFactor(factor, stress_factor, float(stress.law.loc) * stress_factor)
    return StrengthFactor(factor, stress_factor)


def _scaling(is_chosen: Sequence[bool], factor: float) -> Change:
    factors = tuple(float(factor) if each else 1.0 for each in is_chosen)
    return lambda problem: problem.with_design(strength_factors=factors)


def _is_chosen(problem: Problem, components: Components) -> list[bool]:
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
    if all(variable in problem.pass_fail for variable, chosen in pairs if chosen):
        raise NotApplicableError(
            "A component that is known only by pass/fail counts has no strength to multiply."
        )
    return is_chosen


def _out_of_reach(
    problem: Problem, is_chosen: Sequence[bool], target: Target, best: OneSidedLimit
) -> InputError:
    if not all(is_chosen):
        cause = "The other components set that limit."
    elif problem.pass_fail:
        cause = "No factor changes the pass/fail counts."
    else:
        cause = (
            "Either a law gives strengths below zero, as the normal does, or the data are too few "
            "for any higher bound."
        )
    what = "the bound on 1 - R" if problem.fitted else "1 - R"
    return InputError(
        f"No strength factor reaches the target of {target}. However large the factor, {what} "
        f"stays at {best.failure:.2g}. {cause}"
    )
