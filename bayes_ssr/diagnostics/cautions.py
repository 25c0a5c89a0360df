"""What a user should be told about a fit without having to ask."""

import itertools
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bayes_ssr._util.advice import USE_SIGNED_BOUND
from bayes_ssr.data.support import MAGNITUDES, is_all_negative
from bayes_ssr.diagnostics import prior_checks
from bayes_ssr.errors import FitError, FitWarning, NotApplicableError, warn
from bayes_ssr.failure.common_stress.given import Condition
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.failure.common_stress.new_batch import ONE_COMPONENT
from bayes_ssr.methods.fit import Answer, Fit
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.mle.joint import JOINT_SUPPORTS, JointMaximum, find_maximum
from bayes_ssr.methods.record import Method
from bayes_ssr.model import default_priors
from bayes_ssr.model.dependence import without_dependence
from bayes_ssr.model.evidence.counts import without_pass_fail
from bayes_ssr.model.evidence.observations import EntryKind
from bayes_ssr.model.features import Feature
from bayes_ssr.model.variables import FittedVariable, KnownVariable
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.priors.distributions import LogNormal
from bayes_ssr.problem.problem import Problem

_LEAST_DRAWS_BEYOND = 5
_UNLIKE_COLUMNS_P = 0.001
_FEW_VALUES = 10
_FEW_BATCHES = 5
_HOLD_IN_SMALL_SAMPLES = (IntervalKind.EXACT, IntervalKind.RSTAR)
_DRAWS_FOR_EXTRAPOLATION = 51
_KNOWN_LAW_SAMPLE_SIZE = 10.0  # what a known law counts as, in judging extrapolation


def prior_decides(problem: Problem) -> list[str]:
    """Where the data cannot identify the model at all."""
    messages = [
        f"No {variable.name} value was seen (every specimen is censored on the same side), so the "
        "prior decides R. Test to failure, or state a prior that you can defend."
        for variable in problem.measured
        if variable.data.is_one_sided.item()
    ]
    for baseline, variables in problem.by_baseline.items():
        if not messages and not any(map(_shows_spread, variables)):
            messages.append(
                f"The values seen show no spread, so the prior decides {baseline.name} and with it "
                "R. Test more specimens, give it a known value (fixed=), or state a prior that you "
                "can defend."
            )
    if not messages and (reason := _why_no_maximum(problem)):
        messages.append(
            f"The prior decides R, since {reason}. Test more specimens, choose another family, or "
            "state a prior that you can defend."
        )
    return messages


@lru_cache(maxsize=1)  # a study of priors asks once for each row of a batch
@np.errstate(all="ignore")
def _why_no_maximum(problem: Problem) -> str | None:
    # The search is skipped for data that are known to have a maximum.
    has_maximum = all(
        np.all(default_priors.baseline_can_be_flat({each: each.data for each in variables}))
        for variables in problem.by_baseline.values()
    ) and all(
        each.baseline or np.all(default_priors.theta_can_be_flat(each.family, each.data))
        for each in problem.measured
    )
    has_maximum &= all(each.theta.prior_is_flat for each in problem.measured if each.regression)
    if has_maximum or not problem.features <= JOINT_SUPPORTS:
        return None
    margins = without_dependence(without_pass_fail(problem))
    found = find_maximum(replace(margins, batch_size=1))
    if isinstance(found, JointMaximum) and found.is_unbounded.item():
        return None  # the spike has little mass, so it is the MLE's trouble alone
    return found.reasons.get(0)


def all_equal(problem: Problem) -> str | None:
    """The usual cause of a fit that fails, if it is the cause."""
    for variables in problem.by_baseline.values():
        if all(each.data.is_complete and not _shows_spread(each) for each in variables):
            message = f"Every {variables[0].name} value is the same, which leaves no spread to fit."
            if variables[0].side == "stress":
                message += " Write a fixed load as one number."
            return message
    return None


def _shows_spread(variable: FittedVariable) -> bool:
    seen = [
        each.values for kind, each in variable.data.specimens.items() if kind is not EntryKind.RIGHT
    ]
    return len(seen) > 1 or any(np.ptp(values) > 0 for values in seen)


def weakly_identified(fit: Fit) -> list[str]:
    """Baselines whose posterior is more than half as wide as their default prior."""
    messages = []
    for baseline, variables in fit.problem.by_baseline.items():
        prior = baseline.prior
        if baseline.prior_is_stated or not isinstance(prior, LogNormal):
            continue
        if np.log(fit.draws.members[variables[0].name].baseline).std() > prior.sigma / 2:
            messages.append(
                f"The data say little about {baseline.name}: the default prior decides much of it. "
                "Check whether R depends on that with study.sensitivity()."
            )
    return messages


def conflicts(problem: Problem) -> list[str]:
    if not problem.design.prior:
        return []
    try:
        table = prior_checks.conflict(problem)
    except FitError:  # no estimate to be in conflict with; `prior_decides` covers that
        return []
    except NotApplicableError as error:
        return [f"The priors could not be checked for conflict with the data. {error}"]
    return [
        f"The prior on {name} conflicts with the data: it expects {row.prior_lower:.3g} to "
        f"{row.prior_upper:.3g}, and they say {row.estimate:.3g}. Check its units, or widen it."
        for name, row in table[table["conflict"]].iterrows()
    ]


@np.errstate(all="ignore")
def extrapolation(fit: Fit) -> list[str]:
    """Warn when not even one pairing of a strength and a stress in the data should fail."""
    problem = fit.problem
    with_tails = [each for each in problem.classes if each.variable not in problem.pass_fail]
    if not fit.method.is_parametric or not with_tails or not problem.measured:
        return []
    if beyond := bounds_beyond_data(problem) + life_beyond_data(problem):
        return beyond
    laws, stress = problem.laws(fit.thinned(_DRAWS_FOR_EXTRAPOLATION)), problem.stress
    expected = 0.0
    for variable, bounds in with_tails:
        condition = Condition((bounds,), problem.condition.stress)
        integral = SystemIntegral.of(
            ONE_COMPONENT, [laws[variable.name]], laws[stress.name], condition, DRAW_TOLERANCE
        )
        pairs = _sample_size(variable) * _sample_size(stress)
        expected += pairs * float(np.median(integral.probabilities().failure))
    if expected >= 1 or fit.result.failure[0] == 0:
        return []
    return [
        "R rests on extrapolation: failures are too rare to show in samples of this size, so the "
        "family's tail decides, more than any prior. See study.compare_families()."
    ]


def _sample_size(variable: FittedVariable | KnownVariable) -> float:
    if isinstance(variable, KnownVariable):
        return _KNOWN_LAW_SAMPLE_SIZE
    return float(variable.data.size.item())


def unchosen_family(fit: Fit) -> list[str]:
    """Where R is extrapolated from a family that is only the default."""
    parts = list(map(fit.problem.part_in_words, fit.problem.parts_with_no_family))
    if not parts or not extrapolation(fit):
        return []
    return [
        f"No family was stated for the {' or the '.join(parts)}, so R is extrapolated from the "
        f"Weibull tail, which nobody chose. {USE_SIGNED_BOUND} It tries the usual families. Or "
        "state a family (family=)."
    ]


def bounds_beyond_data(problem: Problem) -> list[str]:
    """Bounds that no specimen would meet."""
    messages = []
    for variable, bounds in problem.fitted_with_bounds:
        sample = problem.samples[variable.name]
        ends = np.concatenate([sample.low, sample.high])
        seen = ends[np.isfinite(ends)]
        above = bounds.low is not None and bounds.low > seen.max()
        if above or (bounds.high is not None and bounds.high < seen.min()):
            messages.append(
                f"The bound of {bounds.low if above else bounds.high:g} lies beyond every "
                f"{variable.name} value ({seen.min():g} to {seen.max():g}), so R rests "
                "on the family's tail. Check the bound's units."
            )
    return list(dict.fromkeys(messages))


def life_beyond_data(problem: Problem) -> list[str]:
    """A life with more loads than were measured."""
    stress, loads = problem.stress, problem.design.loads
    if isinstance(stress, KnownVariable) or loads <= _sample_size(stress):
        return []
    return [
        f"The life has {loads:,.12g} loads, and only {_sample_size(stress):,.0f} were measured. "
        "Its largest load probably lies above them all, so R rests on the stress family's tail."
    ]


def unlike_columns(problem: Problem) -> list[str]:
    if problem.user_data is None or problem.user_data.columns_alike_p >= _UNLIKE_COLUMNS_P:
        return []
    return [
        "The columns of strength are pooled, but they differ (Kruskal-Wallis p = "
        f"{problem.user_data.columns_alike_p:.1g}). Give each component its own sample "
        "(pass a mapping, such as dict(table))."
    ]


def doubts_about_data(problem: Problem) -> list[str]:
    """What holds whatever the method and the family."""
    if problem.user_data is None:
        return []
    negative = [name for name, sample in problem.samples.items() if is_all_negative(sample)]
    signs = [f"No {' or '.join(negative)} value is above zero. {MAGNITUDES}"] if negative else []
    outside = [x for each in problem.fitted if each.regression for x in each.regression.doubts]
    return problem.user_data.warnings + signs + outside + _repeated_batches(problem)


def _repeated_batches(problem: Problem) -> list[str]:
    return [
        f"{first.name} and {second.name} have the same specimens, but are taken to come from "
        "independent batches. If they come from one, give the sample once, under a tuple of names."
        for first, second in itertools.combinations(problem.with_batches, 2)
        if problem.samples[first.name] == problem.samples[second.name]
    ]


def few_values(fit: Fit) -> list[str]:
    """Where intervals are known to cover too seldom. Survivors add little to a sample's size."""
    variables = list(fit.problem.measured)
    if fit.method.is_bayesian:
        variables = [
            v
            for v in variables
            if v.baseline and not (v.baseline.prior_is_stated or np.all(v.baseline.prior_is_flat))
        ]
        remedy = "A prior that you can defend, or more failures, would steady it."
    elif fit.method.is_parametric and fit.result.interval_kind not in _HOLD_IN_SMALL_SAMPLES:
        remedy = "Compare it with a Bayesian one."
    else:
        return []
    variable = min(variables, key=_values_seen, default=None)
    if variable is None or not 0 < _values_seen(variable) < _FEW_VALUES:
        return []
    return [
        f"Only {_values_seen(variable)} {variable.name} value(s) were seen, so the lower bound may "
        f"hold less often than its level says. {remedy}"
    ]


def credible_bound_falls_short(problem: Problem, *, in_assessment: bool = False) -> list[str]:
    """The cases in which a credible bound is known to hold less often than its level says.

    An assessment allows for some of them itself.
    """
    cases = []
    if len(problem.measured_strengths) > 1:
        cases.append("several types of component")
    stopped = [each for each in problem.measured_strengths if each.data.is_stopped_at_a_level.any()]
    if stopped and (problem.design.prior or not in_assessment):
        cases.append("a test stopped at a fixed level")
    if problem.pass_fail and not in_assessment:
        cases.append("pass/fail counts")
    if (
        any(each.threshold and each.family.without_threshold for each in problem.measured_strengths)
        and not in_assessment
    ):
        cases.append("an estimated threshold")
    if has_bound_on_unknown_shape(problem):
        cases.append("a known bound on the strength")
    if is_truncated_from_above(problem):
        cases.append("truncation from above")
    elif has_screened_loads(problem):
        cases.append("screened loads")
    if not cases:
        return []
    return [
        f"With {' and '.join(cases)}, the credible bound can hold less often than its level says."
    ]


def has_bound_on_unknown_shape(problem: Problem) -> bool:
    """Whether a bounded strength has an estimated baseline. No prior is then exact."""
    return any(
        variable.side == "strength" and variable.baseline and not bounds.is_open
        for variable, bounds in problem.fitted_with_bounds
    )


def is_truncated_from_above(problem: Problem) -> bool:
    """Whether any sample is. Lower records have a truncated likelihood, but do not count."""
    return any(
        Feature.UPPER_TRUNCATION in each.features and each.data.is_screened
        for each in problem.measured
    )


def has_screened_loads(problem: Problem) -> bool:
    """Whether the stress data are truncated, and their baseline is estimated."""
    return any(v.side == "stress" and v.baseline and v.data.is_screened for v in problem.measured)


def _values_seen(variable: FittedVariable) -> int:
    return int((variable.data.size - variable.data.count(EntryKind.RIGHT)).item())


def warn_if_few_draws(count: int, tail: float) -> None:
    """A limit with hardly a draw beyond it is only the most extreme draw."""
    tail = min(tail, 1 - tail)
    if round(count * tail, 6) < _LEAST_DRAWS_BEYOND:
        warn(
            f"At this level only {count * tail:.2g} of the {count:,} draws lie beyond the limit, "
            "so it is rough, and tends to be too tight. Take more draws "
            f"(draws={round(100 / tail)}).",
            FitWarning,
        )


def warn_if_limit_is_rough(fit: Answer, tail: float) -> None:
    if fit.result.interval_kind.uses_draws:
        warn_if_few_draws(fit.draw_count, tail)


def model_notes(problem: Problem, method: Method) -> list[str]:
    notes = list(problem.user_data.notes if problem.user_data else ())
    notes += _load_notes(problem)
    if method.is_parametric:
        notes += dict.fromkeys(v.family.caveat for v in problem.fitted if v.family.caveat)
        if problem.rows is not None:
            notes.append("The columns of strength are pooled, as specimens of one distribution.")
        notes += _batch_notes(problem)
        if problem.design.at:
            notes.append(
                "Covariates move a distribution's location. Its shape is taken to stay the same."
            )
        if problem.design.paired and not problem.design.copula:
            notes.append(
                "This method takes strength and stress as independent, and ignores the pairing."
            )
    return notes


def _load_notes(problem: Problem) -> list[str]:
    if problem.design.loads == 1:
        return []
    notes = []
    if problem.pass_fail:
        notes.append(
            "Each pass/fail trial is taken to stand for a whole life, and not for one load."
        )
    if problem.fixed_load is not None and not problem.has_only_pass_fail:
        notes.append("The stress is a fixed number, so the number of loads does not change R.")
    return notes


def _batch_notes(problem: Problem) -> list[str]:
    notes = [
        f"R is for a new batch, like the {len(each.batch_labels)} in the {each.name} data."
        for each in problem.with_batches
    ]
    if len(problem.with_batches) > 1:
        notes.append("Each sample's batches are taken as independent of the other samples'.")
    return notes


def few_batches(problem: Problem) -> list[str]:
    return [
        f"With {len(each.batch_labels)} batches the spread between them is uncertain, and the "
        f"prior on it ({each.name}_batch_sd) matters. More batches would tighten the bound more "
        "than more specimens."
        for each in problem.with_batches
        if len(each.batch_labels) <= _FEW_BATCHES
    ]
