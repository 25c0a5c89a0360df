"""Where R rests on a family's tail, beyond the data."""

import numpy as np

from bayes_ssr._util.advice import COMPARE_FAMILIES, USE_SIGNED_BOUND, Advice, Wording
from bayes_ssr.failure.common_stress.given import Condition
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.failure.common_stress.new_batch import ONE_COMPONENT
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.variables import (
    CompetingModes,
    KnownVariable,
    MeasuredVariable,
    StatedVariable,
)
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.limit_state import LimitStateProblem

_DRAWS_FOR_EXTRAPOLATION = 51

_KNOWN_LAW_SAMPLE_SIZE = 10.0  # what a known law counts as, in judging extrapolation


@np.errstate(all="ignore")
def extrapolation(fit: Fit) -> list[str]:
    """Warn when not even one pairing of a strength and a stress in the data should fail."""
    problem = fit.problem
    if isinstance(problem, LimitStateProblem):
        return _of_limit_state(fit)
    if not isinstance(problem, CommonStressProblem):
        return []
    with_tails = [each for each in problem.classes if each.variable not in problem.model.pass_fail]
    if not fit.method.is_parametric or not with_tails or not problem.model.measured:
        return []
    if beyond := bounds_beyond_data(problem) + life_beyond_data(problem):
        return beyond
    laws, stress = problem.model.laws(fit.thinned(_DRAWS_FOR_EXTRAPOLATION)), problem.stress
    expected = 0.0
    for variable, bounds in with_tails:
        condition = Condition((bounds,), problem.condition.stress, 1.0, (problem.failure.sharing,))
        integral = SystemIntegral.of(
            ONE_COMPONENT, [laws[variable.name]], laws[stress.name], condition, DRAW_TOLERANCE
        )
        pairs = _sample_size(variable) * _sample_size(stress)
        expected += pairs * float(np.median(integral.probabilities().failure))
    if expected >= 1 or fit.result.failure[0] == 0:
        return []
    deciding = "and your prior decide" if problem.model.spec.has_stated_prior else "decides"
    return [
        Advice(
            "R rests on extrapolation: failures are too rare to show in samples of this size, so "
            f"the family's tail {deciding}. ",
            COMPARE_FAMILIES,
        )
    ]


def _of_limit_state(fit: Fit) -> list[str]:
    """As for a pair, with the two largest samples."""
    sizes = sorted(map(_sample_size, fit.problem.model.measured), reverse=True)
    pairs = np.prod([*sizes, _KNOWN_LAW_SAMPLE_SIZE][:2])
    typical = np.median(fit.draws.failure) if fit.result.draws else fit.result.failure[0]
    if pairs * typical >= 1 or fit.result.failure[0] == 0:
        return []
    return [
        "R rests on extrapolation: failures are too rare to show in samples of this size, so the "
        "families' tails decide."
    ]


def _sample_size(variable: StatedVariable) -> float:
    """For peaks it is the number of periods, each of which has a largest load."""
    if isinstance(variable, KnownVariable):
        return _KNOWN_LAW_SAMPLE_SIZE
    if isinstance(variable, CompetingModes):
        return _sample_size(variable.modes[0])
    if isinstance(variable, MeasuredVariable) and variable.data.periods:
        return variable.data.periods
    return float(variable.data.size.item())


def unchosen_family(fit: Fit) -> list[str]:
    """Where R is extrapolated from a family that is only the default."""
    unstated = fit.problem.model.parts_with_no_family
    parts = list(map(fit.problem.part_in_words, unstated))
    tails = dict.fromkeys(fit.problem.model.family_in(each).name.capitalize() for each in unstated)
    if not parts or not extrapolation(fit):
        return []
    flags = "--family" if fit.problem.model.spec.is_by_variable else "--family, --stress-family"
    return [
        Advice(
            f"No family was stated for the {' or the '.join(parts)}, so R is extrapolated from "
            f"the {' and the '.join(tails)} tail, which nobody chose. ",
            USE_SIGNED_BOUND,
            " It tries the usual families. Or state a family",
            Wording(" (family=)", f" ({flags})"),
            ".",
        )
    ]


def bounds_beyond_data(problem: CommonStressProblem) -> list[str]:
    """Bounds that no specimen would meet."""
    messages = []
    for variable, bounds in problem.fitted_with_bounds:
        sample = problem.model.samples[variable.name]
        ends = np.concatenate([sample.low, sample.high])
        seen = ends[np.isfinite(ends) & np.tile(sample.counts > 0, 2)]
        above = bounds.low is not None and bounds.low > seen.max()
        if above or (bounds.high is not None and bounds.high < seen.min()):
            messages.append(
                f"The bound of {bounds.low if above else bounds.high:g} lies beyond every "
                f"{variable.stated_name} value ({seen.min():g} to {seen.max():g}), so R rests "
                "on the family's tail. Check the bound's units."
            )
    return list(dict.fromkeys(messages))


def life_beyond_data(problem: CommonStressProblem) -> list[str]:
    """A life with more loads than were measured."""
    stress, loads = problem.stress, problem.failure.loads
    if isinstance(stress, KnownVariable) or loads <= _sample_size(stress):
        return []
    what = "periods" if problem.model.with_peaks else "loads"
    return [
        f"The life has {loads:,.12g} {what}, and only {_sample_size(stress):,.6g} were measured. "
        "Its largest load probably lies above them all, so R rests on the stress family's tail."
    ]
