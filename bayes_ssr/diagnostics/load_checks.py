"""Doubts about a load record that has only its high values."""

from dataclasses import replace

import numpy as np

from bayes_ssr._util.advice import Advice, Wording, argument, aside
from bayes_ssr.data.load_record import USE_PEAKS
from bayes_ssr.failure.common_stress.loads import lifetime_stress
from bayes_ssr.families.laws import Law, PointLaw
from bayes_ssr.families.peaks import SHAPE, SHAPE_RANGE
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.problem import Problem

_DRAWS = 400
_FAR_BELOW = -1e300
_SHARE_THAT_DECIDES = 0.25  # of 1 - R
_NEAR_THE_LIMIT, _MOST_NEAR_THE_LIMIT = 0.1, 0.25  # in the shape, and as a share of the draws


def unseen_loads(problem: Problem) -> list[str]:
    """Where the loads were recorded only above a level, and R is for those below it too."""
    if isinstance(problem, LimitStateProblem):
        return [
            Advice(
                f"{each.name} was recorded only above a level, but R is for values that may lie "
                "below that, among those never seen. So it can be far too high. If these are the "
                "peaks of a record, use ",
                USE_PEAKS,
                ".",
            )
            for each in problem.model.measured
            if each.side == "stress" and _unseen_below(problem, each) is not None
        ]
    if not isinstance(problem, CommonStressProblem) or problem.has_only_pass_fail:
        return []
    stress, bound = problem.stress, problem.condition.stress.low
    level = _unseen_below(problem, stress) if isinstance(stress, MeasuredVariable) else None
    if level is None or (bound is not None and bound >= level):
        return []
    given = f"--stress-above {level:.12g}"
    return [
        Advice(
            f"The loads were recorded only above {level:g}, but R is for one that may lie below "
            "that, among loads that were never seen. So it can be far too high for the loads on "
            "record. If these are the peaks of a record, use ",
            USE_PEAKS,
            ". If R is for loads like these, state that they exceed the level",
            aside(Wording(f"given=Given(stress_above={level:.12g})", given)),
            ".",
        )
    ]


def _unseen_below(problem: Problem, loads: MeasuredVariable) -> float | None:
    if not loads.data.is_screened:
        return None
    sample = problem.model.samples[loads.name]
    level = float(sample.truncated_below[sample.counts > 0].min())
    return level if level > loads.support_start else None


@np.errstate(all="ignore")
def doubts_about_peaks(fit: Fit) -> list[str]:
    problem, messages = fit.problem, []
    for peaks in problem.model.with_peaks:
        if isinstance(problem, LimitStateProblem):
            share = _calm_share_of_limit_state(fit, problem, peaks)
        elif isinstance(problem, CommonStressProblem) and not problem.has_only_pass_fail:
            share = _calm_share(fit, problem, peaks)
        else:
            continue
        messages += _calm_periods_decide(share, peaks) + _prior_limits_the_shape(fit, peaks)
    return messages


def _calm_share_of_limit_state(
    fit: Fit, problem: LimitStateProblem, peaks: MeasuredVariable
) -> float:
    members, failure = fit.thinned(_DRAWS), problem.failure
    laws = problem.model.laws(members)
    periods = failure.loads if peaks.name in failure.repeated else 1
    has_no_peak = laws[peaks.name].tails(np.array(peaks.support_start))[0] ** periods
    if has_no_peak.max() < _SHARE_THAT_DECIDES:
        return 0.0

    def fails(load: Law) -> Array:
        return failure.probabilities(laws | {peaks.name: load}, DRAW_TOLERANCE).failure

    # What fails with no load at all, as another mode may, is not the threshold's doing.
    anyway = fails(PointLaw(0.0)) if peaks.support_start > 0 else 0.0
    from_calm = np.mean(has_no_peak * (fails(PointLaw(peaks.support_start)) - anyway))
    return float(from_calm / np.mean(fails(laws[peaks.name])))


def _calm_share(fit: Fit, problem: CommonStressProblem, peaks: MeasuredVariable) -> float:
    members, threshold = fit.thinned(_DRAWS), peaks.support_start
    largest = lifetime_stress(problem.model.law_of(peaks, members), problem.condition)
    has_no_peak, _ = largest.tails(np.array(threshold))
    given = replace(problem.failure.given, stress_above=None, stress_below=None)
    at_threshold = problem.with_load(threshold).in_service(given=given)
    fails = at_threshold.probabilities(members, DRAW_TOLERANCE).failure
    # What fails at any load, as a pass/fail part may, is not the threshold's doing.
    anyway = at_threshold.with_load(_FAR_BELOW).probabilities(members, DRAW_TOLERANCE).failure
    from_calm = np.mean(has_no_peak * (fails - anyway))
    return float(from_calm / np.mean(problem.probabilities(members, DRAW_TOLERANCE).failure))


def _calm_periods_decide(share: float, peaks: MeasuredVariable) -> list[str]:
    """A life with no peak counts as one with a load at the threshold, which may be too high."""
    threshold = peaks.support_start
    if not share >= _SHARE_THAT_DECIDES:
        return []
    return [
        f"The peaks say nothing of loads below the threshold of {threshold:g}, so those count as "
        f"that high. They make up {min(share, 1):.0%} of 1 - R, so R may be far too low. Lower the "
        "threshold, or fit a family to the whole record."
    ]


def _prior_limits_the_shape(fit: Fit, peaks: MeasuredVariable) -> list[str]:
    shape, highest = peaks.others.get(SHAPE), SHAPE_RANGE[1]
    if shape is None or shape.prior_is_stated or not fit.method.is_bayesian:
        return []
    drawn = fit.members[peaks.name].extra[SHAPE]
    if np.mean(drawn > highest - _NEAR_THE_LIMIT) < _MOST_NEAR_THE_LIMIT:
        return []
    return [
        Advice(
            "The peaks point to a tail that is heavier than the default prior allows: it ends at "
            f"a {shape.name} of {highest:g}, and so the bound may be too bold. Check the highest "
            "peaks for errors, or state a wider prior",
            aside(argument("prior")),
            ".",
        )
    ]
