"""What a user should be told about a fit without having to ask."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bayes_ssr._util.advice import Advice, Wording, argument, aside
from bayes_ssr.data.support import MAGNITUDES, is_all_negative
from bayes_ssr.diagnostics import prior_checks
from bayes_ssr.errors import FitError, FitWarning, NotApplicableError, message_of, warn
from bayes_ssr.methods.fit import Answer, Fit
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.mle.maximum import find_maximum
from bayes_ssr.methods.record import Method
from bayes_ssr.model import default_priors
from bayes_ssr.model.calls import point_text
from bayes_ssr.model.evidence.entries import EntryKind
from bayes_ssr.model.features import BLOCK_SUPPORTS, Feature
from bayes_ssr.model.model import Model
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.specification import R
from bayes_ssr.model.variables import FittedVariable, MeasuredVariable
from bayes_ssr.priors.distributions import LogNormal, elicitation_of
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.problem import Problem

_LEAST_DRAWS_BEYOND = 5
_UNLIKE_COLUMNS_P = 0.001
_FEW_VALUES = 10
_FEW_BATCHES = 5
_FEW_IN_A_MODE = 5
_HOLD_IN_SMALL_SAMPLES = (IntervalKind.EXACT, IntervalKind.RSTAR)


def prior_decides(problem: Problem) -> list[str]:
    """Where the data cannot identify the model at all."""
    messages = [
        f"No {variable.name} value was seen (every specimen is censored on the same side), so the "
        "prior decides R. Test to failure, or state a prior that you can defend."
        for variable in problem.model.measured
        if variable.data.is_one_sided.item()
    ]
    is_weighted = Feature.WEIGHTS in problem.model.features
    for baseline, variables in problem.model.by_baseline.items():
        if not messages and not any(map(_shows_spread, variables)):
            messages.append(
                Advice(
                    f"The values seen show no spread, so the prior decides {baseline.name} and "
                    "with it R. Test more specimens, give it a known value",
                    aside(argument("fixed")),
                    ", or state a prior that you can defend.",
                )
            )
        elif not messages and is_weighted and _counts_as_under_two(baseline, variables):
            messages.append(
                f"With their weights the data count as fewer than two values, so the prior decides "
                f"{baseline.name} and with it R. Raise the weights, or test more specimens."
            )
    if not messages and (reason := _why_no_maximum(problem.model)):
        messages.append(
            f"The prior decides R, since {reason}. Test more specimens, choose another family, or "
            "state a prior that you can defend."
        )
    return messages


def _counts_as_under_two(baseline: Parameter, variables: Sequence[MeasuredVariable]) -> bool:
    """Each sample that shares the baseline uses up one value for its own θ."""
    spare = sum(max(each.data.size.item() - 1, 0) for each in variables)
    return not baseline.prior_is_stated and spare < 1


@lru_cache(maxsize=1)  # a study of priors asks once for each row of a batch
@np.errstate(all="ignore")
def _why_no_maximum(model: Model) -> str | None:
    if model.with_peaks:  # a few peaks often have none, and yet the prior has little say in R
        model = model.only(each for each in model.measured if not each.is_of_peaks)
    # The search is skipped for data that are known to have a maximum.
    has_maximum = all(
        np.all(default_priors.baseline_can_be_flat({each: each.data for each in variables}))
        for variables in model.by_baseline.values()
    ) and all(
        each.baseline or np.all(default_priors.theta_can_be_flat(each.family, each.data))
        for each in model.measured
    )
    has_maximum &= all(each.theta.prior_is_flat for each in model.measured if each.regression)
    has_maximum &= Feature.SPREAD_TERMS not in model.features
    if has_maximum or not model.features <= BLOCK_SUPPORTS:
        return None
    margins = model.only(model.measured)
    found = find_maximum(replace(margins, batch_size=1))
    if found.is_unbounded.item():
        return None  # the spike has little mass, so it is the MLE's trouble alone
    return found.reasons.get(0)


def all_equal(model: Model) -> str | None:
    """The usual cause of a fit that fails, if it is the cause."""
    for variables in model.by_baseline.values():
        if all(each.data.is_complete and not _shows_spread(each) for each in variables):
            message = f"Every {variables[0].name} value is the same, which leaves no spread to fit."
            if variables[0].side == "stress":
                message += " Write a fixed load as one number."
            return message
    return None


def _shows_spread(variable: MeasuredVariable) -> bool:
    seen = [
        each.values for kind, each in variable.data.specimens.items() if kind is not EntryKind.RIGHT
    ]
    return len(seen) > 1 or any(np.ptp(values) > 0 for values in seen)


def weakly_identified(fit: Fit) -> list[str]:
    """Baselines whose posterior is more than half as wide as their default prior."""
    messages: list[str] = []
    for baseline, variables in fit.problem.model.by_baseline.items():
        prior = baseline.prior
        if baseline.prior_is_stated or not isinstance(prior, LogNormal):
            continue
        if np.log(fit.draws.members[variables[0].name].baseline).std() > prior.sigma / 2:
            messages.append(
                Advice(
                    f"The data say little about {baseline.name}: the default prior decides much "
                    "of it. Check whether R depends on that ",
                    Wording(
                        "with study.sensitivity()",
                        "with 'bayes-ssr sensitivity'",
                        "under Prior sensitivity",
                    ),
                    ".",
                )
            )
    return messages


def conflicts(problem: Problem) -> list[str]:
    if not (problem.model.spec.prior or problem.prior_on_r):
        return []
    try:
        table = prior_checks.conflict(problem)
    except FitError:  # no estimate to be in conflict with; `prior_decides` covers that
        return []
    except NotApplicableError as error:
        return [
            Advice(
                "The priors could not be checked for conflict with the data. ", message_of(error)
            )
        ]
    return [
        f"The prior on {name} conflicts with the data: it expects "
        f"{prior_checks.against_data(name, row, 'they')}. "
        + ("Check its source, or leave it out." if name == R else "Check its units, or widen it.")
        for name, row in table[table["conflict"]].iterrows()
    ]


def elicited_otherwise(model: Model) -> list[str]:
    """Priors from `elicit` whose family, or whose baseline, the study does not have."""
    messages: list[str] = []
    for variable in model.measured:
        assumed, family = elicitation_of(variable.theta.prior), variable.family
        if assumed is None:
            continue
        start = f"The prior on {variable.theta.name} was elicited for"
        if assumed.family != family.name:
            messages.append(
                f"{start} the {assumed.family} family, and means something else in the "
                f"{family.name}. Elicit it again for that family."
            )
        elif assumed.baseline not in (None, variable.fixed_baseline) and family.baseline:
            name = variable.result_names[family.baseline]
            messages.append(
                Advice(
                    f"{start} {name} = {assumed.baseline:g}, and means something else at any other "
                    f"value. Hold {name} at that value",
                    aside(argument("fixed")),
                    ", or use a family whose prior goes on a scale or a location.",
                )
            )
    return messages


def unlike_columns(model: Model) -> list[str]:
    if model.user_data is None or model.user_data.columns_alike_p >= _UNLIKE_COLUMNS_P:
        return []
    return [
        Advice(
            "The columns of strength are pooled, but they differ (Kruskal-Wallis p = "
            f"{model.user_data.columns_alike_p:.1g}). Give each component its own sample",
            Wording(" (pass a mapping, such as dict(table))", " (--separate)"),
            ".",
        )
    ]


def doubts_about_data(model: Model) -> list[str]:
    """What holds whatever the method and the family."""
    if model.user_data is None:
        return []
    negative = [name for name, each in model.stated_samples.items() if is_all_negative(each)]
    signs = [f"No {' or '.join(negative)} value is above zero. {MAGNITUDES}"] if negative else []
    outside = [x for each in model.fitted if each.regression for x in each.regression.doubts]
    found = model.user_data.warnings + signs + outside + _repeated_batches(model)
    return list(dict.fromkeys(found + rare_modes(model)))


def rare_modes(model: Model) -> list[str]:
    return [
        f"The mode {each.mode.label!r} has only {_values_seen(each)} failure(s) in the "
        f"{each.mode.owner} data, too few to settle its tail. It still counts in R, and may decide "
        "the bound. Test specimens that fail that way, or state a prior on its parameters."
        for each in model.measured
        if each.mode
        and _values_seen(each) < _FEW_IN_A_MODE
        and not any(p.prior_is_stated for p in each.parameters)
    ]


def _repeated_batches(model: Model) -> list[str]:
    return [
        f"{first.name} and {second.name} have the same specimens, but are taken to come from "
        "independent batches. If they come from one, give the sample once, under a tuple of names."
        for first, second in itertools.combinations(model.with_batches, 2)
        if model.samples[first.name] == model.samples[second.name]
    ]


def few_values(fit: Fit) -> list[str]:
    """Where intervals are known to cover too seldom. Survivors add little to a sample's size."""
    variables = list(fit.problem.model.measured)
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


def _values_seen(variable: FittedVariable) -> int:
    return int(variable.data.values_seen.item())


def warn_if_few_draws(count: int, tail: float) -> None:
    """A limit with hardly a draw beyond it is only the most extreme draw."""
    tail = min(tail, 1 - tail)
    if round(count * tail, 6) < _LEAST_DRAWS_BEYOND:
        warn(
            Advice(
                f"At this level only {count * tail:.2g} of the {count:,} draws lie beyond the "
                "limit, so it is rough, and tends to be too tight. Take more draws",
                aside(argument("draws", round(100 / tail))),
                ".",
            ),
            FitWarning,
        )


def warn_if_limit_is_rough(fit: Answer, tail: float) -> None:
    if fit.result.interval_kind.uses_draws and not fit.result.has_exact_limits:
        warn_if_few_draws(fit.draw_count, tail)


def model_notes(problem: Problem, method: Method) -> list[str]:
    notes = list(problem.model.user_data.notes if problem.model.user_data else ())
    notes += _load_notes(problem)
    if method.is_parametric:
        notes += dict.fromkeys(v.family.caveat for v in problem.model.fitted if v.family.caveat)
        if problem.model.rows is not None:
            notes.append("The columns of strength are pooled, as specimens of one distribution.")
        notes += _batch_notes(problem.model) + _notes_on_parts(problem.model)
        notes += _notes_on_calls(problem.model)
        if problem.model.spec.at or problem.model.spec.called:
            what = " and spread" if Feature.SPREAD_TERMS in problem.features else ""
            notes.append(
                f"Covariates move a distribution's location{what}. Its shape is taken to stay the "
                "same."
            )
        if problem.model.spec.paired and not problem.model.pairs:
            notes.append(
                "This method takes strength and stress as independent, and ignores the pairing."
            )
    return notes


def _notes_on_calls(model: Model) -> list[str]:
    return [
        f"All calls of {name} are of one part, which keeps its quantile at any covariates. Its "
        f"parameters are those at {point_text(reference)}."
        for name, reference in model.spec.called.items()
        if reference
    ]


def _load_notes(problem: Problem) -> list[str]:
    if not isinstance(problem, CommonStressProblem) or problem.failure.loads == 1:
        return []
    notes = []
    if problem.model.pass_fail:
        notes.append(
            "Each pass/fail trial is taken to stand for a whole life, and not for one load."
        )
    if problem.fixed_load is not None and not problem.has_only_pass_fail:
        notes.append("The stress is a fixed number, so the number of loads does not change R.")
    return notes


def _batch_notes(model: Model) -> list[str]:
    notes = []
    for each in model.with_batches:
        which = f"a new batch, like the {len(each.batch_labels)}"
        if each.name in model.batches_in_service:
            label = each.batch_labels[model.batches_in_service[each.name]]
            which = f"parts from batch {label!r}, one of the {len(each.batch_labels)}"
        notes.append(f"R is for {which} in the {each.name} data.")
    if len(model.with_batches) > 1:
        notes.append("Each sample's batches are taken as independent of the other samples'.")
    return notes


def _notes_on_parts(model: Model) -> list[str]:
    notes = []
    if model.with_modes:
        notes.append("A part fails by its weakest mode. The modes are taken as independent.")
    if Feature.WEIGHTS in model.features:
        notes.append(
            "Discounted specimens are still taken to have the same distribution as the others. If "
            "they differ, R is biased, though less than at full weight."
        )
    if Feature.SIZE_RATIO in model.features:
        notes.append(
            "A part is taken to fail at its weakest piece, with its pieces independent and "
            "stressed as the specimens were."
        )
    if any(model.spec.size_ratio_of(each) != 1 for each in model.pass_fail):
        notes.append(
            "Pass/fail trials are of whole parts, so the size ratio leaves them as they are."
        )
    return notes


def few_batches(model: Model) -> list[str]:
    return [
        f"With {len(each.batch_labels)} batches the spread between them is uncertain, and the "
        f"prior on it ({each.name}_batch_sd) matters. More batches would tighten the bound more "
        "than more specimens from these."
        for each in model.with_batches
        if len(each.batch_labels) <= _FEW_BATCHES and each.name not in model.batches_in_service
    ]
