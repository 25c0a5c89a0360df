"""R as the share of systems in the data that hold. A tie is a failure, or counts a half."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bayes_ssr._util.advice import Advice, Wording, argument, aside
from bayes_ssr.data.schemes.selection import RankedSet, Records
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.families.laws import Bounds, PointLaw
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.nonparametric import kaplan_meier
from bayes_ssr.methods.nonparametric.ranks import Ranks, kept_rows, rank, system_strengths, within
from bayes_ssr.methods.nonparametric.u_statistic import UStatistic, binomial_limit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import Result, blank_rows
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.evidence.entries import EntryKind
from bayes_ssr.model.features import Feature, in_words
from bayes_ssr.model.variables import KnownVariable, MeasuredVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.common_stress import CommonStressProblem

_FAILURE, _HALF = (False,), (False, True)  # whether ties hold, in each estimate to average
_NEGLIGIBLE_FOR_TIES = 0.05  # standard errors
_WAY_OUT = "Loosen the bounds, or use a parametric method."
_AT_EXTREME = (
    "Every system in the data does the same, so the estimate is at its extreme: read the bound, "
    "which assumes no family."
)
# With these, each pair is one independent trial of the system.
_PAIRED_SUPPORTS = frozenset(
    {
        Feature.PAIRED,
        Feature.PAIRED_COPULA,
        SystemFeature.SYSTEM,
        Feature.ROWS,
        Feature.TRUNCATION,
        SystemFeature.LOWER_BOUNDS,
        SystemFeature.UPPER_BOUNDS,
        Feature.ESTIMATED_BASELINE,
        Feature.SHARED_BASELINE,
        Feature.EXTRA_PARAMETERS,
        Feature.THRESHOLD,
        Feature.SCIPY_FAMILY,
    }
)
_KAPLAN_MEIER_SUPPORTS = frozenset(
    {
        SystemFeature.SYSTEM,
        SystemFeature.COMPONENT_TYPES,
        Feature.MIXED_FAMILIES,
        Feature.COUNTS,
        Feature.RIGHT_CENSORING,
        Feature.TRUNCATION,
        SystemFeature.LOWER_BOUNDS,
        SystemFeature.LOADS,
        Feature.KNOWN_STRESS,
        Feature.KNOWN_STRENGTH,
        Feature.ESTIMATED_BASELINE,
        Feature.SHARED_BASELINE,
        Feature.EXTRA_PARAMETERS,
        Feature.THRESHOLD,
        Feature.SCIPY_FAMILY,
    }
)
_REFUSALS = {
    Feature.UPPER_TRUNCATION: "it cannot see above the level, or above the first lower record",
    SystemFeature.COPULA: "it has no margins for the copula to join",
    Feature.BATCHES: "it takes specimens as independent, and those of a batch are not",
    Feature.COVARIATES: "it has no model that carries the data to the service point",
    Feature.WEIGHTS: "it has no likelihood to raise to a power",
    Feature.SUMMARY: "it needs each specimen's value",
    Feature.PASS_FAIL: "it needs each specimen's value",
}


def check(problem: CommonStressProblem) -> None:
    for feature, reason in _REFUSALS.items():
        if feature in problem.features:
            raise NotApplicableError(
                f"'nonparametric' does not take {feature.value}: {reason}. Use a parametric method."
            )
    if SystemFeature.LOADS in problem.features and isinstance(problem.stress, MeasuredVariable):
        raise NotApplicableError(
            "'nonparametric' takes several loads in a life only if the stress's law is known: the "
            "largest load of a life may lie above every one that was measured. Use a parametric "
            "method."
        )
    is_stress_a_law = isinstance(problem.stress, KnownVariable) and problem.fixed_load is None
    if Feature.KNOWN_STRENGTH in problem.features and is_stress_a_law:
        raise NotApplicableError(
            "'nonparametric' takes a known strength only against measured loads, or a fixed one. "
            "Use a parametric method."
        )
    for variable in problem.model.measured:
        bounds = _bounds_on(problem, variable)
        if isinstance(variable.data.procedure, Records | RankedSet):
            raise NotApplicableError(
                f"'nonparametric' takes random samples, and the {variable.name} data are "
                f"{variable.data.procedure}. Use a parametric method."
            )
        levels = variable.data.truncation
        if levels and any(each.low is None or each.low < levels.values.max() for each in bounds):
            raise NotApplicableError(
                Advice(
                    f"'nonparametric' cannot see below where the {variable.name} data were "
                    "truncated. State that level as a known bound",
                    Wording(" (given=)", " (--strength-above, --stress-above)"),
                    ", or use a parametric method.",
                )
            )
        if not variable.data.kinds <= {EntryKind.EXACT, EntryKind.TRUNCATION, EntryKind.RIGHT}:
            raise NotApplicableError(
                f"'nonparametric' takes right censoring only, and the {variable.name} data are "
                "censored in other ways. Use a parametric method."
            )
        if len({each.high for each in bounds}) > 1 and problem.model.rows is None:
            raise NotApplicableError(
                "'nonparametric' takes different upper bounds only for rows of systems, or for "
                "components with samples of their own. Use a parametric method."
            )
    if problem.model.with_modes:
        raise NotApplicableError(
            "'nonparametric' does not take competing failure modes. Leave the labels out, since it "
            "needs only the values."
        )
    if _is_for_kaplan_meier(problem) and (missing := problem.features - _KAPLAN_MEIER_SUPPORTS):
        raise NotApplicableError(
            f"With censored data or a known strength, 'nonparametric' does not take "
            f"{in_words(missing)}. Use a parametric method."
        )


def _is_for_kaplan_meier(problem: CommonStressProblem) -> bool:
    if Feature.KNOWN_STRENGTH in problem.features:
        return not _has_binomial_trials(problem)
    return not all(_can_be_ranked(problem, each) for each in problem.model.measured)


def _has_binomial_trials(problem: CommonStressProblem) -> bool:
    """Whether the strengths are fixed, and each load is known to lie on one side of them."""
    stress = problem.stress
    is_fixed = problem.fixed_strengths is not None
    return is_fixed and isinstance(stress, MeasuredVariable) and stress.data.survivors is None


def _bounds_on(problem: CommonStressProblem, variable: MeasuredVariable) -> list[Bounds]:
    return [each for owner, each in problem.fitted_with_bounds if owner is variable]


def _can_be_ranked(problem: CommonStressProblem, variable: MeasuredVariable) -> bool:
    """Survivors of a load above every stress and bound are known to hold."""
    survivors, stress = variable.data.survivors, problem.stress
    bounds = _bounds_on(problem, variable)
    if survivors is None:
        return True
    if variable is stress or problem.model.spec.paired or any(b.high is not None for b in bounds):
        return False
    if isinstance(stress, KnownVariable):
        _, highest = stress.law.support()
    elif isinstance(stress, MeasuredVariable) and stress.data.exact:
        highest = stress.data.exact.values.max(axis=1, keepdims=True)
    else:
        highest = np.inf
    highest = np.maximum(highest, max(-np.inf if b.low is None else b.low for b in bounds))
    return bool(np.all((survivors.values >= highest) | (survivors.counts == 0)))


def estimate(problem: CommonStressProblem, settings: Settings) -> Result:
    is_half = settings.ties == "half"
    result = _estimate(problem, _HALF if is_half else _FAILURE)
    if not (problem.model.user_data and _may_have_ties(problem)):
        return result
    other = _estimate(problem, _FAILURE if is_half else _HALF)
    as_failure, as_half = (other, result) if is_half else (result, other)
    return replace(result, notes=(*result.notes, *_note_on_ties(as_failure, as_half, is_half)))


def _may_have_ties(problem: CommonStressProblem) -> bool:
    """Whether any value stands both among the strengths and among the stresses."""
    values: dict[str, list[Array]] = {"strength": [np.empty(0)], "stress": [np.empty(0)]}
    for variable in problem.model.variables:
        if isinstance(variable, MeasuredVariable):
            values[variable.side].append(variable.data.ranges()[0])
        elif isinstance(variable, KnownVariable) and isinstance(variable.law, PointLaw):
            values[variable.side].append(np.ravel(variable.law.loc))
    strengths, stresses = map(np.concatenate, values.values())
    return bool(np.isin(strengths, stresses).any())


def _note_on_ties(as_failure: Result, as_half: Result, is_half: bool) -> list[str]:
    if not as_failure.failure - as_half.failure > _NEGLIGIBLE_FOR_TIES * as_failure.sd:
        return []
    other = as_failure if is_half else as_half
    holds, fails = other.value.item(), other.failure.item()
    found = f"1 - R is {fails:.2g}" if fails < 0.01 else f"R is {holds:.3f}"
    if is_half:
        return [
            f"Some strengths equal a stress, and count a half. If they count as failures, {found}."
        ]
    return [
        Advice(
            "Some strengths equal a stress, and count as failures. If they count a half",
            aside(argument("ties", "half")),
            f", {found}.",
        )
    ]


def _estimate(problem: CommonStressProblem, ties_hold: Sequence[bool]) -> Result:
    """The mean over these rules for a tie."""
    if _is_for_kaplan_meier(problem):
        return kaplan_meier.estimate(problem, ties_hold)
    if _has_binomial_trials(problem):
        return _against_fixed_strengths(problem, ties_hold)
    if problem.model.spec.paired:
        return _paired(problem, ties_hold)
    rankings = [rank(problem, ties_hold=each) for each in ties_hold]
    ranks = rankings[0]
    statistic = UStatistic(rankings, stress_is_known=isinstance(problem.stress, KnownVariable))
    reasons = _shortages(problem, ranks, statistic)
    if problem.model.user_data and reasons:
        raise NotApplicableError(f"'nonparametric' has too little data: {reasons[0]}. {_WAY_OUT}")
    return Result(
        value=blank_rows(statistic.holds, reasons),
        failure=blank_rows(statistic.fails, reasons),
        sd=blank_rows(statistic.sd, reasons),
        limit=statistic.limit,
        interval_kind=IntervalKind.U_STATISTIC,
        reasons=reasons,
        notes=_notes(problem, ranks, statistic) if problem.model.user_data else (),
    )


def _shortages(problem: CommonStressProblem, ranks: Ranks, statistic: UStatistic) -> dict[int, str]:
    reasons = {}
    given = problem.failure.given
    for index, row, _ in np.argwhere(ranks.eligible < statistic.needed).tolist():
        name = problem.model.measured_strengths[ranks.pool_of[index]].name
        reasons[row] = (
            f"given {given}, {ranks.eligible[index, row, 0]:g} of the {name} data remain, and a "
            f"system needs {statistic.needed[index, 0, 0]}"
        )
    for row in np.flatnonzero(statistic.stresses == 0).tolist():
        reasons[row] = f"given {given}, none of the stress data remain"
    return reasons


def _notes(problem: CommonStressProblem, ranks: Ranks, statistic: UStatistic) -> tuple[str, ...]:
    pools = dict(zip(problem.model.measured_strengths, ranks.pools, strict=True))
    if isinstance(problem.stress, MeasuredVariable):
        pools[problem.stress] = ranks.stress
    left_out = []
    for variable, pool in pools.items():
        if problem.model.rows is not None and variable.side == "strength":
            total, what = len(problem.model.rows), "rows"
        else:
            total, what = int(variable.data.size.item()), f"{variable.name} values"
        if dropped := total - int(pool.counts.sum()):
            left_out.append(f"{dropped:,} of {total:,} {what}")
    notes = [f"The bounds leave out {' and '.join(left_out)}."] if left_out else []
    if min(statistic.holds[0], statistic.fails[0]) == 0:
        notes.append(_AT_EXTREME)
    elif np.isnan(statistic.variance[0]):
        notes.append("Too few data for a variance: the interval is the binomial one, and wide.")
    return tuple(notes)


def _paired(problem: CommonStressProblem, ties_hold: Sequence[bool]) -> Result:
    if missing := problem.features - _PAIRED_SUPPORTS:
        raise NotApplicableError(f"With pairs, 'nonparametric' does not take {in_words(missing)}.")
    strengths, stresses = (
        each.data.by_kind[EntryKind.EXACT].values for each in problem.model.measured
    )
    table = strengths.reshape(stresses.size, -1)
    kept = kept_rows(problem, table).reshape(stresses.shape) & within(
        stresses, problem.condition.stress
    )
    holding = _holding(
        system_strengths(problem, table).reshape(stresses.shape), stresses, ties_hold
    )
    return _from_trials(problem, holding, kept, np.ones(kept.shape, dtype=int), "pair")


def _against_fixed_strengths(problem: CommonStressProblem, ties_hold: Sequence[bool]) -> Result:
    (stress,), strengths = problem.model.measured, problem.fixed_strengths
    loads = stress.data.by_kind[EntryKind.EXACT]
    assert strengths is not None
    holding = _holding(system_strengths(problem, strengths[None]), loads.values, ties_hold)
    kept = within(loads.values, problem.condition.stress)
    return _from_trials(problem, holding, kept, loads.counts.astype(int), "load")


def _holding(strengths: Array, stresses: Array, ties_hold: Sequence[bool]) -> Array:
    return np.asarray((strengths > stresses) + np.mean(ties_hold) * (strengths == stresses))


def _from_trials(
    problem: CommonStressProblem, holding: Array, kept: Array, counts: Array, what: str
) -> Result:
    """Each entry is so many independent trials of the system. Only the `kept` meet the bounds."""
    trials, held = (kept * counts).sum(axis=1), (kept * holding * counts).sum(axis=1)
    if not trials.all():
        raise NotApplicableError(f"Given {problem.failure.given}, no {what} remains. {_WAY_OUT}")
    holds, fails = held / trials, (trials - held) / trials
    limit = partial(binomial_limit, holds, fails, trials)
    notes = []
    if left_out := counts.sum() - trials.sum():
        notes.append(f"The bounds leave out {left_out:,} of {counts.sum():,} {what}s.")
    sd = np.sqrt(holds * fails / np.maximum(trials - 1, 1))
    if not sd.all():
        notes.append(_AT_EXTREME)
        half_width = (limit(0.8413)[0] - limit(0.1587)[0]) / 2  # a normal law's mean ± 1 sd
        sd = np.where(sd > 0, sd, half_width)
    return Result(holds, fails, sd, limit, IntervalKind.CLOPPER_PEARSON, notes=tuple(notes))


NONPARAMETRIC = Method(
    name="nonparametric",
    label="nonparametric estimate",
    estimate=estimate,
    supports=frozenset(
        {
            SystemFeature.SYSTEM,
            SystemFeature.COMPONENT_TYPES,
            Feature.MIXED_FAMILIES,
            Feature.ROWS,
            Feature.PAIRED,
            Feature.PAIRED_COPULA,
            Feature.COUNTS,
            SystemFeature.LOWER_BOUNDS,
            Feature.KNOWN_STRESS,
            Feature.ESTIMATED_BASELINE,
            Feature.SHARED_BASELINE,
            Feature.EXTRA_PARAMETERS,
            Feature.THRESHOLD,
            Feature.SCIPY_FAMILY,
        }
    ),
    supports_if={
        Feature.RIGHT_CENSORING: "as far as the data reach; no pairs, rows or upper bound",
        Feature.TRUNCATION: "with a lower bound at or above its level",
        SystemFeature.UPPER_BOUNDS: "one for each sample, or rows",
        SystemFeature.LOADS: "with a known stress",
        Feature.KNOWN_STRENGTH: "against measured loads or a fixed one; no upper bound",
    },
    problem_type=CommonStressProblem,
    check=check,
    options=("ties",),
    is_batched=True,
    is_parametric=False,
)
